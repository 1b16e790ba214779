"""How far objections reach: from an instance's keys, or fitted to a table of answers."""

import numpy as np

from semihpc.errors import InputError, naming
from semihpc.formats.files import Input
from semihpc.formats.tables.options import TableOptions
from semihpc.loading.located import read_any_table
from semihpc.loading.schema import InstanceKeys
from semihpc.model import objection
from semihpc.ranges import NOT_NEGATIVE, WEIGHT

_ANSWERS = dict.fromkeys(("yes", "y", "true"), 1.0) | dict.fromkeys(("no", "n", "false"), 0.0)


class MissingAttitudes(InputError):
    """Nothing says how objections fall with distance."""

    @classmethod
    def of(cls, what: str) -> "MissingAttitudes":
        return cls(
            f"{what} says how far objections reach. "
            "Give --objection-km NEAR FAR (nearly everyone objects at NEAR, nearly no one at FAR), "
            "--survey FILE, --alpha and --beta, or --preset landfill for the values of Fernández et al. (2015)"
        )


def given_attitudes(keys: InstanceKeys) -> dict[str, float | None]:
    """α and β; None where the keys leave one to the table."""
    alpha, beta = keys.alpha, keys.beta
    if keys.preset:
        alpha, beta = objection.PRESETS[keys.preset]
    elif keys.objection_km:
        with naming("objection_km"):
            alpha, beta = objection.from_distances(*keys.objection_km)
    elif keys.survey:
        alpha, beta = fit_survey(keys.survey, keys.for_other_table("survey"))
    return {"alpha": alpha, "beta": beta}


def fit_survey(path: Input, options: TableOptions | None = None) -> tuple[float, float]:
    """α and β from the columns `distance,objects` or the column `min_distance`; `people` weights the rows."""
    table = read_any_table(path, ("distance", "objects", "people", "min_distance"), options or TableOptions())
    columns = table.require(["distance", "objects"], ["min_distance"])
    if "objects" in columns:
        cells = table.cells["objects"]
        is_percentage = [str(cell).endswith("%") for cell in cells]
        table.cells["objects"] = [
            _ANSWERS.get(c.lower(), c.rstrip("% \xa0")) if isinstance(c, str) else c for c in cells
        ]
    distance, people = table.numbers(columns[0], NOT_NEGATIVE), table.numbers("people", WEIGHT, 1.0)
    if not people.any():
        raise table.error(0, "people", "at least one row needs more than 0")
    if "objects" not in columns:
        with naming(path):
            fitted = objection.from_thresholds(distance, people)
    else:
        share = table.numbers_or_nan("objects") / np.where(is_percentage, 100, 1)
        wrong = ~((share >= 0) & (share <= 1))
        if wrong.any():
            raise table.error(
                int(wrong.argmax()), "objects", "it must be yes, no, a share from 0 to 1, or a percentage with %"
            )
        with naming(path):
            fitted = objection.from_answers(distance, share, people)
    table.log_summary(f"{people.sum():,.0f} answers")
    return fitted
