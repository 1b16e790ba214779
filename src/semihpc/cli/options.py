"""Flags that several commands share. The flags of an instance are generated from the keys of its schema."""

import csv
import functools
import inspect
import itertools
import json
import re
import types
import typing
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer
from typer.core import TyperCommand

from semihpc.errors import InputError
from semihpc.formats.selection import Source
from semihpc.formats.tables.options import TableOptions
from semihpc.formats.yaml_files import parse_yaml
from semihpc.loading.schema import AMOUNT, PLAN_KEYS, TOPICS, InstanceKeys
from semihpc.report.measures import WORDS
from semihpc.settings import Settings

InstancePath = Annotated[
    Path, typer.Argument(metavar="INSTANCE", help="An instance file (.yaml), or a table or raster of people alone.")
]
Algorithm = Annotated[
    str | None,
    typer.Option(
        help="certified, femoea, moead, moead-normalised, nsga2, sms-emoa, discrete, or a plug-in's.  "
        "[default: certified, femoea for several facilities or a registered objective, or discrete among candidates]"
    ),
]
Seed = Annotated[int, typer.Option(help="The seed of a heuristic. The same seed gives the same front.")]
ExpectRanks = Annotated[
    int | None,
    typer.Option(min=1, help="Stop unless exactly this many MPI ranks were started. With 1, each process runs alone."),
]
GroundCache = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Keep prepared land and roads here instead of in the user's cache.")
]
Plugins = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE", help="A Python file that registers solvers or objectives. Repeatable."),
]
Command = Callable[..., None]
SOLVER_TOPIC = "Solver settings"


class Flag(NamedTuple):
    name: str
    kind: Any  # the type annotation for typer
    help: str
    metavar: str = ""
    as_keys: Callable[[Any], dict[str, Any]] | None = None  # converts the value; by default to {name: value}
    topic: str = SOLVER_TOPIC


class GroupedCommand(TyperCommand):
    """A command whose help lists its flags by topic. typer does that only with rich, which is slow to import."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Accept `--at x,y` for `--at x y`, and likewise for every flag that takes several numbers."""
        counts = {flag: parameter.nargs for parameter in self.params for flag in parameter.opts if parameter.nargs > 1}
        separated: list[str] = []
        for argument, following in itertools.pairwise([*args, ""]):
            flag, equals, value = argument.partition("=")
            if not equals:
                flag, value = separated[-1] if separated else "", argument
            numbers = [number.strip() for number in value.split(",")]
            has_decimal_commas = re.fullmatch(r"-?\d+,\d+", following)
            if len(numbers) == counts.get(flag) and not has_decimal_commas:
                separated += [flag, *numbers] if equals else numbers
            else:
                separated.append(argument)
        return super().parse_args(ctx, separated)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        records: dict[str, list] = {topic: [] for topic in ("Arguments", "Options", *TOPICS.values(), SOLVER_TOPIC)}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                topic = getattr(parameter, "rich_help_panel", None) or f"{parameter.param_type_name.title()}s"
                records[topic].append(record)
        for topic in filter(records.get, records):
            with formatter.section(topic):
                formatter.write_dl(records[topic])


def _split_pairs(flag: str, items: Iterable[str]) -> list[tuple[str, str]]:
    pairs = []
    for item in items:
        name, equals, value = item.partition("=")
        if not equals:
            raise InputError(f"--{flag} is {item!r}; it must have the form name=value")
        pairs.append((name, value))
    return pairs


def _collect_lists(pairs: list[tuple[str, str]]) -> dict[str, list[str]]:
    """Collect the values of each name: `a=1,2` equals `a=1 a=2`. A value with a comma goes in double quotes."""
    values: dict[str, list[str]] = {}
    for name, text in pairs:
        values.setdefault(name, []).extend(next(csv.reader([text])) or [""])
    return values


def _mapping(flag: str, text: str) -> dict[str, Any]:
    """Parse `a=1,b=2`, `a={b: 2}` or `{a: 1, b: 2}`."""
    if text.lstrip().startswith("{"):
        return parse_yaml(text, f"--{flag}")
    pairs = _split_pairs(flag, [text] if "{" in text else text.split(","))
    return {name.strip(): parse_yaml(value, f"--{flag}") if "{" in value else value for name, value in pairs}


def _flag_for_key(keys: type[Settings], key: str) -> Flag:
    """Derive a flag from the declaration of a key in a settings model."""
    field, about = keys.model_fields[key], keys.about(key)
    kind: Any = field.annotation
    if typing.get_origin(kind) in (types.UnionType, typing.Union):
        kind = typing.get_args(kind)[0]  # the other is None
    container, inner = typing.get_origin(kind), typing.get_args(kind)
    name, metavar = about.flag or key, about.metavar
    text = (field.description or "").replace("{objectives}", ", ".join(WORDS))
    if isinstance(field.default, int | float) and field.default:
        text += f"  [default: {field.default:g}]"
    if about.adds:
        text += " Repeatable."

    def as_keys(value: Any) -> dict[str, Any]:
        if container is dict and key not in TableOptions.model_fields:
            value = {name: entry for item in value for name, entry in _mapping(key, item).items()}
        elif container is dict:
            pairs = _split_pairs(name, value)
            value = dict(pairs) if inner[1] is str else _collect_lists(pairs)
        return {key: value}

    if any(inspect.isclass(part) and issubclass(part, Source) for part in (kind, *inner)):
        metavar = "FILE[:LAYER]"
    if about.adds:
        kind = list[int] if inner == (int,) else list[str]
    elif container is not tuple and (kind not in (float, int, bool, Path) or metavar == AMOUNT or "none" in metavar):
        kind = str
    return Flag(name, kind, text.replace("`", ""), metavar, as_keys, InstanceKeys.topic_of(key))


def _json_or_text(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text


TABLE_FLAGS = [_flag_for_key(TableOptions, key) for key in TableOptions.model_fields]
_TABLE_AND_PLAN_KEYS = (*TableOptions.model_fields, *PLAN_KEYS)
INSTANCE_FLAGS = [
    *(_flag_for_key(InstanceKeys, key) for key in InstanceKeys.model_fields if key not in _TABLE_AND_PLAN_KEYS),
    *TABLE_FLAGS,
]
PLAN_FLAGS = [_flag_for_key(InstanceKeys, key) for key in PLAN_KEYS if key != "record"]
SOLVER_FLAGS = [
    Flag(
        "set",
        list[str],
        "Any setting of the algorithm, as in levels=10. Repeatable.",
        "KEY=VALUE",
        lambda items: {key: _json_or_text(text) for key, text in _split_pairs("set", items)},
    ),
    Flag("size", int, "The maximum number of sites in the front.  [default: 300]"),
    Flag("max_evaluations", int, "The budget of evaluations."),
    Flag("epsilon", float, "certified: the accuracy, as a share of each objective's range.  [default: 0.003]"),
    Flag("subset", str, "certified: choose the sites for hypervolume (the default) or coverage."),
    Flag("sums", str, "certified: exact, clustered, or auto, which clusters 10,000 points or more where it can."),
    Flag("max_memory_mb", int, "certified: stop early rather than use more memory.  [default: 1500]"),
    Flag("gap", float, "discrete: stop at this gap, as a share of the weighted sum of objectives.  [default: 0]"),
    Flag("effort", float, "discrete: the limit on the work of a search, in about minutes of one core.  [default: 1]"),
]


def flags(parameter: str, table: Sequence[Flag]) -> Callable[[Command], Command]:
    """Replace a command's `parameter` by the flags in `table`. It receives those that were given, as a dict of keys."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def collecting(**arguments: Any) -> None:
            keys: dict[str, Any] = {}
            for flag in table:
                value = arguments.pop(flag.name)
                if value not in (None, []):
                    keys |= flag.as_keys(value) if flag.as_keys else {flag.name: value}
            command(**arguments, **{parameter: keys})

        parameters = [each for each in inspect.signature(command).parameters.values() if each.name != parameter]
        parameters += map(_parameter, table)
        collecting.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        collecting.__annotations__ = {each.name: each.annotation for each in parameters}
        return collecting

    return decorate


@functools.cache
def _parameter(flag: Flag) -> inspect.Parameter:
    option = typer.Option(
        f"--{flag.name.replace('_', '-')}", help=flag.help, metavar=flag.metavar or None, rich_help_panel=flag.topic
    )
    annotation = Annotated[flag.kind | None, option]  # type: ignore[name-defined]
    return inspect.Parameter(flag.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
