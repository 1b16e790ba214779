"""The options with which Snakemake would submit a study's jobs, given its profile."""

import re
from pathlib import Path
from typing import Any

from snakemake.resources import Resource
from snakemake_interface_common.exceptions import WorkflowError

from semihpc.errors import InputError
from semihpc.study.resources import START_MB, START_MINUTES
from semihpc.study.slurm import queries

# Every rule that is submitted sets these itself, so `default-resources` cannot change them. These are their least.
RULE_RESOURCES = {"runtime": START_MINUTES + 1, "mem_mb_per_cpu": START_MB}
FIRST_RULE = "solve"
FORMULA = re.compile(r"[(*]|\b(attempt|threads|input|wildcards)\b")


def options_by_rule(profile: dict[str, Any], path: Path) -> dict[str, list[str]]:
    """Return the `sbatch` options of FIRST_RULE, and of each rule that `set-resources` names. Raises InputError."""
    by_rule: dict[str, Any] = {FIRST_RULE: {}}
    given = profile.get("set-resources") or {}
    if isinstance(given, list):  # of rule:name=value
        for rule, _, setting in (str(item).partition(":") for item in given):
            by_rule.setdefault(rule, {}).update([setting.partition("=")[::2]])
    else:
        by_rule |= _mapping(given, "set-resources", path)
    defaults = _resources(profile.get("default-resources"), "default-resources", path)
    qos, reservation = profile.get("slurm-qos"), profile.get("slurm-reservation")
    return {
        rule: queries.sbatch_options(
            defaults | RULE_RESOURCES | _resources(resources, "set-resources", path), qos, reservation
        )
        for rule, resources in by_rule.items()
    }


def _mapping(given: Any, key: str, path: Path) -> dict[str, Any]:
    if isinstance(given, list):
        return dict(str(item).partition("=")[::2] for item in given)
    if not isinstance(given, dict):
        raise InputError(f"{path}: {key} is {given!r}; it must hold `name: value` lines")
    return given


def _resources(given: Any, key: str, path: Path) -> dict[str, Any]:
    """Read resources as Snakemake does: `2h` is 120 minutes. A formula is left out, since it depends on the job."""
    resources = {}
    for name, value in _mapping(given or {}, key, path).items():
        text = str(value)
        is_quoted = text[:1] in ("'", '"') and text.endswith(text[0])
        if value is not None and (is_quoted or not FORMULA.search(text)):
            try:
                resources[name] = Resource(name, text[1:-1] if is_quoted else text).value
            except WorkflowError:
                raise InputError(f"{path}: {name} is {value!r}, which Snakemake cannot read; write 120 or 2h") from None
    return resources
