"""Each case of data/awkward/cases.yaml is a file as people bring it. It gives the numbers of its twin, or a message."""

import re
import shlex
import shutil

import pytest
import yaml

from semihpc import InputError
from tests.helpers import ROOT, command, rows

FOLDER = ROOT / "tests/data/awkward"
CASES = yaml.safe_load((FOLDER / "cases.yaml").read_text(encoding="utf-8"))
ONLY_REPORTED = {"score-for-no-data-class"}  # the file cannot tell which reading is meant


def values(text):
    return [
        cell == "true" if name == "feasible" else float(cell or "nan")
        for row in rows(text)
        for name, cell in row.items()
        if name != "front"
    ]


@pytest.mark.parametrize(("name", "case"), [(name, case) for name, cases in CASES.items() for case in cases])
def test_a_case(tmp_path, monkeypatch, caplog, name, case):
    monkeypatch.chdir(shutil.copytree(FOLDER / name, tmp_path / name))
    try:
        printed, said = command(*shlex.split(case["run"])), caplog.text
    except InputError as error:
        printed, said = None, str(error)
    if "says" in case or printed is None or name in ONLY_REPORTED:
        assert re.search(case.get("says") or case.get("or_says") or "^$", said, re.IGNORECASE), said
    else:
        twin = values(command(*shlex.split(case["same_as"])))
        assert values(printed) == pytest.approx(twin, rel=case.get("within", 1e-6), abs=1e-12, nan_ok=True) != []
