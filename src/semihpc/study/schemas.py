"""JSON Schemas of an instance file and of a study's config, for editors. They are generated from the declared keys.

A schema checks names, types and ranges. What depends on several keys, or on files, is only checked on loading.
"""

import json
from collections.abc import Callable
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from semihpc.formats.selection import Source
from semihpc.loading.schema import AMOUNT_KEYS, InstanceKeys
from semihpc.model.objectives import OBJECTIVES
from semihpc.settings import FlagInfo, Settings
from semihpc.solvers.registry import BUILT_IN, find_solver
from semihpc.study.config import StudyConfig

Schema = dict[str, Any]
TEXT: Schema = {"type": "string"}
NOTHING: Schema = {"type": "null"}
TILES: Schema = {"type": "array", "items": TEXT}
NONE: Schema = {"enum": ["none", "no", False]}
ANY_CODE: Schema = {"type": ["string", "number", "boolean"]}
# The further forms that a key's validator accepts. Besides, one entry may stand for a list of one.
SHORT_FORMS: dict[str, list[Schema]] = {
    "points": [TILES],
    "file": [TILES],
    "where": [{"type": "object", "additionalProperties": {"anyOf": [ANY_CODE, {"type": "array", "items": ANY_CODE}]}}],
    "topic": [TEXT],
    "road_clearance_m": [NONE],
    "vary": [NONE, TEXT],
    "scenarios": [NOTHING],
    "yardstick": [{"type": "boolean"}],
    **{name: [TEXT] for name in AMOUNT_KEYS},
}
ALWAYS_LISTS = ("curve", "skip_rows", "ranks")


class _ForEditors(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def is_instance_schema(self, schema: Any) -> Schema:
        return TEXT.copy()  # a DataFrame, in place of a file's name

    def model_schema(self, schema: Any) -> Schema:
        model, described = schema["cls"], super().model_schema(schema)
        takes_numbers = bool(model.model_config.get("coerce_numbers_to_str"))
        properties = {name: _key(name, key, takes_numbers) for name, key in described["properties"].items()}
        described = {name: value for name, value in described.items() if name not in ("title", "description")}
        described["properties"] = properties
        return {"anyOf": [TEXT, described]} if issubclass(model, Source) else described


def _key(name: str, key: Schema, takes_numbers: bool) -> Schema:
    """Widen a key's schema to every form in which a file may give it."""
    about = {field: key[field] for field in ("description", "default") if key.get(field) is not None}
    if "description" in about:
        about["description"] = about["description"].replace("{objectives}", ", ".join(OBJECTIVES))
    forms = key.get("anyOf") or [
        {field: key[field] for field in key if field not in (*about, "default", *FlagInfo._fields)}
    ]
    forms = [_with_numbers_as_text(form) if takes_numbers else form for form in forms]
    if name not in ALWAYS_LISTS:
        forms += [form["items"] for form in forms if form.get("type") == "array" and "items" in form]
    distinct = list({json.dumps(form): form for form in (*forms, *SHORT_FORMS.get(name, ()))}.values())
    return about | ({"anyOf": distinct} if distinct[1:] else distinct[0])


def _with_numbers_as_text(form: Any) -> Any:
    if not isinstance(form, dict) or "enum" in form or "const" in form:
        return form
    if form.get("format") == "path":
        return TEXT
    if form.get("type") == "string":
        return form | {"type": ["string", "number"]}
    return {field: _with_numbers_as_text(value) for field, value in form.items()}


def _schema_of(model: type[Settings]) -> Schema:
    return model.model_json_schema(schema_generator=_ForEditors)


def _as_text(title: str, schema: Schema) -> str:
    head = {"$schema": GenerateJsonSchema.schema_dialect, "title": title}
    return json.dumps(head | schema, indent=1, ensure_ascii=False) + "\n"


def instance_schema() -> str:
    schema = _schema_of(InstanceKeys)
    keys = schema["properties"]
    keys["points"]["anyOf"].append({"$ref": "#/$defs/Source"})
    changes: Schema = {name: {"$ref": f"#/properties/{name}"} for name in keys}
    changes["criteria"] = {"description": "An entry with no `file` amends the plan's criterion of that name."}
    changes["without"] = {"description": "The names of the land rules to drop."}
    scenario = {"type": ["object", "null"], "properties": changes, "additionalProperties": False}
    keys["scenarios"]["anyOf"][0]["additionalProperties"] = scenario
    return _as_text("An instance of semihpc", schema)


def config_schema() -> str:
    schema = _schema_of(StudyConfig)
    schema["properties"]["settings"]["properties"] = {name: _schema_of(find_solver(name).settings) for name in BUILT_IN}
    return _as_text("The config of a study with semihpc", schema)


SCHEMAS: dict[str, Callable[[], str]] = {"instance": instance_schema, "config": config_schema}
