"""The parameters α and β of the objection curve: from an instance's keys, or fitted to a survey."""

import numpy as np

from semihpc.errors import InputError, prefix_errors
from semihpc.formats.files import Input, is_layer
from semihpc.formats.tables.options import TableOptions
from semihpc.formats.tables.reading import read_table, with_sheet
from semihpc.loading.located import read_located
from semihpc.loading.schema import InstanceKeys
from semihpc.model import objection
from semihpc.ranges import NOT_NEGATIVE, WEIGHT

_ANSWERS = dict.fromkeys(("yes", "y", "true"), 1.0) | dict.fromkeys(("no", "n", "false"), 0.0)


class MissingObjectionCurve(InputError):
    """No key or column gives the objection curve."""

    @classmethod
    def of(cls, what: str) -> "MissingObjectionCurve":
        return cls(
            f"{what} says how far objections reach. "
            "Give --objection-km NEAR FAR (nearly everyone objects at NEAR, nearly no one at FAR), "
            "--survey FILE, --alpha and --beta, or --preset landfill for the values of Fernández et al. (2015)"
        )


def given_curve(keys: InstanceKeys) -> dict[str, float | None]:
    """Return α and β from the keys, with None for one that must come from a column of the table."""
    alpha, beta = keys.alpha, keys.beta
    if keys.preset:
        alpha, beta = objection.PRESETS[keys.preset]
    elif keys.objection_km:
        with prefix_errors("objection_km"):
            alpha, beta = objection.from_distances(*keys.objection_km)
    elif keys.survey:
        alpha, beta = fit_survey(keys.survey, keys.for_other_table("survey"))
    return {"alpha": alpha, "beta": beta}


def fit_survey(path: Input, options: TableOptions | None = None) -> tuple[float, float]:
    """Fit α and β to the columns `distance,objects` or the column `min_distance`. `people` weights the rows."""
    wanted, options = ("distance", "objects", "people", "min_distance"), options or TableOptions()
    if is_layer(with_sheet(path, options)[0]):
        table = read_located(path, wanted, options).table
    else:
        table = read_table(path, wanted, options)
    columns = table.require(["distance", "objects"], ["min_distance"])
    if "objects" in columns:
        cells = table.cells["objects"]
        is_percentage = [str(cell).endswith("%") for cell in cells]
        answers = [_ANSWERS.get(c.lower(), c.rstrip("% \xa0")) if isinstance(c, str) else c for c in cells]
        table.set_cells("objects", answers)
    distance, people = table.numbers(columns[0], NOT_NEGATIVE), table.numbers("people", WEIGHT, 1.0)
    if not people.any():
        raise table.error(0, "people", "at least one row needs more than 0")
    if "objects" not in columns:
        with prefix_errors(path):
            fitted = objection.from_thresholds(distance, people)
    else:
        share = table.numbers_or_nan("objects") / np.where(is_percentage, 100, 1)
        wrong = ~((share >= 0) & (share <= 1))
        if wrong.any():
            raise table.error(
                int(wrong.argmax()), "objects", "it must be yes, no, a share from 0 to 1, or a percentage with %"
            )
        with prefix_errors(path):
            fitted = objection.from_answers(distance, share, people)
    table.log_summary(f"{people.sum():,.0f} answers")
    return fitted
