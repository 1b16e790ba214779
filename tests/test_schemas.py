"""The schemas for editors accept what semihpc accepts, and refuse what a validator can see."""

import json

import jsonschema
import pytest

from semihpc import InputError
from semihpc.formats.yaml_files import parse_yaml, read_yaml
from semihpc.loading.schema import InstanceKeys
from semihpc.study.config import StudyConfig
from tests.helpers import MURCIA, ROOT, SMALL, command

MODELS = {"instance": InstanceKeys, "config": StudyConfig}
VALIDATORS = {kind: jsonschema.Draft202012Validator(json.loads(command("schema", kind))) for kind in MODELS}
FILES = {
    "instance": [SMALL, MURCIA, *ROOT.glob("examples/district/*.yaml"), *ROOT.glob("tests/data/*/plan/resolved.yaml")],
    "config": list(ROOT.glob("config/*.yaml")),
}


@pytest.mark.parametrize("kind", MODELS)
def test_our_own_files_are_valid(kind):
    jsonschema.Draft202012Validator.check_schema(VALIDATORS[kind].schema)
    assert len(FILES[kind]) > 3
    for file in FILES[kind]:
        VALIDATORS[kind].validate(read_yaml(file))
    undescribed = [name for name, key in VALIDATORS[kind].schema["properties"].items() if "description" not in key]
    assert undescribed in ([], ["record"])


@pytest.mark.parametrize(
    ("kind", "is_valid", "text"),
    [
        ("instance", True, "points: {file: a.csv, where: {year: 2021, open: true, state: [OH, 39]}}"),
        ("instance", True, "{points: [a.tif, b.tif], groups: 'a,b', no_data: -1, district: 12, date: 2026-01-01}"),
        ("instance", True, "{forbidden: a.gpkg, required: {file: [a.tif, b.tif], values: 3, topic: none, band: 2}}"),
        ("instance", True, "{facilities: 1..3, road_clearance_m: none, vary: none, fixed_cost: 1.200 €, credits: Us}"),
        (
            "instance",
            True,
            "{vary: 2, land_cover: {file: a.tif, labels: corine}, objectives: 'cost,gini', sheet: 2021}",
        ),
        ("instance", True, "scenarios: {a: , b: {without: [Roads], criteria: [{name: Soil, weight: 2}], reach: 2}}"),
        ("instance", False, "bufer_km: 1"),
        ("instance", False, "buffer_km: -1"),
        ("instance", False, "objection_km: [1, 2, 3]"),
        ("instance", False, "served: some"),
        ("instance", False, "skip_rows: 3"),
        ("instance", False, "forbidden: [{buffer_km: 1}]"),
        ("instance", False, "forbidden: [{file: a.gpkg, bufer_km: 1}]"),
        ("instance", False, "criteria: [{file: a.tif, measure: height, best: 0, worst: 1}]"),
        ("config", True, "{instances: a.yaml, facilities: 2, objectives: 'cost,gini', yardstick: false}"),
        ("config", True, "{configurations: {short: {algorithm: femoea, levels: 3}}, settings: {short: {trials: 2}}}"),
        ("config", False, "rnus: 3"),
        ("config", False, "runs: 0"),
        ("config", False, "ranks: [{from_points: 1}]"),
    ],
)
def test_the_schema_agrees_with_the_reader(kind, is_valid, text):
    values = parse_yaml(text, "text")
    assert VALIDATORS[kind].is_valid(values) == is_valid
    if is_valid:
        MODELS[kind].checked(values, "text")
    else:
        with pytest.raises(InputError):
            MODELS[kind].checked(values, "text")


def test_the_keys_of_scenarios_and_of_algorithms_are_checked():
    assert not VALIDATORS["instance"].is_valid({"scenarios": {"wide": {"raech": 2}}})
    assert not VALIDATORS["config"].is_valid({"settings": {"femoea": {"level": 3}}})
