"""Flags that several commands share."""

import functools
import inspect
import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from semihpc.errors import InputError

InstancePath = Annotated[
    Path, typer.Argument(metavar="INSTANCE", help="An instance file (.yaml), or a table of points alone.")
]
Objectives = Annotated[str, typer.Option(help="Two or three of cost, repulsion, gini, inverse-power, maximin.")]
Algorithm = Annotated[
    str, typer.Option(help="certified, femoea, moead, moead-normalised, nsga2, sms-emoa, or a plugin's.")
]
Seed = Annotated[int, typer.Option(help="The same seed gives the same front.")]
PAPER = "cost,repulsion,gini"

# Each is (type, help) or (type, help, metavar).
TABLE_FLAGS: dict[str, tuple] = {
    "column": (list[str], "Name a column, as in population=Einwohner or sites.x=Rechts. Repeatable.", "OURS=HEADER"),
    "encoding": (str, "Of text that is not Unicode, such as cp1250."),
    "decimal": (str, "The decimal mark, if the table leaves it open.", ".|,"),
    "thousands": (str, "The thousands separator, if the table leaves it open.", ".|,"),
    "sheet": (str, "The sheet of a spreadsheet, or the layer of a GeoPackage."),
    "skip_row": (list[int], "Leave out this row, as a spreadsheet numbers it. Repeatable."),
}
INSTANCE_FLAGS: dict[str, tuple] = {
    "bounds": (
        tuple[float, float, float, float],
        "The rectangle to search; degrees for lon,lat.",
        "XMIN YMIN XMAX YMAX",
    ),
    "region": (Path, "A GIS file of polygons to search within."),
    "forbidden": (list[Path], "A GIS file of zones to stay out of. Repeatable."),
    "forbidden_buffer_km": (float, "Keep this far from forbidden zones; lines and points need it."),
    "buffer_km": (float, "Keep this far from every town."),
    "buffer_km_per_weight": (float, "And this much farther for each unit of its weight."),
    "crs": (str, "The coordinate system of x and y, such as EPSG:25830."),
    "people_per_weight": (float, "The population that makes one unit of weight.  [default: 1]"),
    "objection_km": (
        tuple[float, float],
        "Nearly everyone objects at NEAR, nearly no one at FAR.",
        "NEAR FAR",
    ),
    "survey": (Path, "Or fit that curve to a table of answers."),
    "preset": (str, "Or take published values: landfill."),
    "alpha": (float, "Or give α and β: the share who object is 1 / (1 + exp(α + β d))."),
    "beta": (float, "See --alpha."),
    "b1": (float, "Distance is √(b1 u² + b2 v²).  [default: 1]"),
    "b2": (float, "See --b1."),
    "theta": (float, "The angle of the u axis, in degrees counter-clockwise from east.  [default: 0]"),
    "b1_minus": (float, "b1 for repulsion, if it differs."),
    "b2_minus": (float, "b2 for repulsion, if it differs."),
    "theta_minus": (float, "theta for repulsion, if it differs."),
    "exponent": (float, "Of the objective inverse-power.  [default: 2]"),
    "points": (Path, "A table of points in place of the instance file's."),
    **TABLE_FLAGS,
}
SOLVER_FLAGS: dict[str, tuple] = {
    "size": (int, "The most sites in the front.  [default: 300]"),
    "max_evaluations": (int, "Stop here at the latest."),
    "epsilon": (float, "certified: the guarantee, as a share of each objective's range.  [default: 0.003]"),
    "subset": (str, "certified: choose the sites for hypervolume (the default) or coverage."),
    "max_memory_mb": (int, "certified: stop early rather than use more.  [default: 1500]"),
    "set": (list[str], "Any other setting of the algorithm, as in levels=10. Repeatable.", "KEY=VALUE"),
}


def _pairs(flag: str, items: Iterable[str]) -> dict[str, str]:
    for item in (item for item in items if "=" not in item):
        raise InputError(f"{flag} is {item!r}; it must have the form name=value")
    return dict(item.split("=", 1) for item in items)


def _value(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text


def _as_keys(given: dict[str, Any]) -> dict[str, Any]:
    if "column" in given:
        given["columns"] = _pairs("--column", given.pop("column"))
    if "skip_row" in given:
        given["skip_rows"] = given.pop("skip_row")
    return {key: _value(text) for key, text in _pairs("--set", given.pop("set", [])).items()} | given


def flags(parameter: str, table: dict[str, tuple]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Show a command's `parameter` as these flags, and pass it those that were given, as a dict of keys."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def collecting(**arguments: Any) -> None:
            given = {name: arguments.pop(name) for name in table}
            command(**arguments, **{parameter: _as_keys({k: v for k, v in given.items() if v not in (None, [])})})

        parameters = [own for own in inspect.signature(command).parameters.values() if own.name != parameter]
        for name, (kind, text, *metavar) in table.items():
            option = typer.Option(f"--{name.replace('_', '-')}", help=text, metavar=next(iter(metavar), None))
            annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
            parameters.append(
                inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            )
        collecting.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        collecting.__annotations__ = {own.name: own.annotation for own in parameters}
        return collecting

    return decorate
