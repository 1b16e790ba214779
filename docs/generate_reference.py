"""Write keys.md, commands.md and the schemas from the code. They are committed, so that they read as files."""

import inspect
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import typer

from semihpc.cli import app
from semihpc.cli.options import SOLVER_TOPIC
from semihpc.formats.selection import Source
from semihpc.gis.schema import Criterion, LandCover, LandRule, RegionSource
from semihpc.loading.schema import TOPICS, InstanceKeys
from semihpc.report.measures import WORDS
from semihpc.settings import Settings
from semihpc.solvers.interface import SolverSettings
from semihpc.solvers.registry import find_solver
from semihpc.study.schemas import SCHEMAS

DOCS = Path(__file__).parent
NOTICE = "<!-- Generated from the code by generate_reference.py. Edit the code, and run `make docs`. -->"
DEFAULT = re.compile(r"\s*\[default: (.*)\]")
# Each kind of entry has the keys of the kind that it is derived from, and its own.
ENTRIES = {
    Source: ("Any layer", "A key that takes a layer takes a file's name, or a mapping with these keys."),
    RegionSource: ("A region", "`region` also takes this key."),
    LandRule: ("A land rule", "An entry of `forbidden` or `required` has the keys of any layer, and these."),
    LandCover: ("Land cover", "`land_cover` has the keys of a land rule, except for the buffer, and these."),
    Criterion: ("A criterion", "An entry of `criteria` has the keys of land cover, and these."),
}
ALGORITHMS = {
    "certified": "certified",
    "femoea": "FEMOEA",
    "moead": "MOEA/D",
    "nsga2": "NSGA-II and SMS-EMOA",
    "discrete": "discrete",
}


def table(heads: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    lines = [[cell.replace("|", r"\|") for cell in row] for row in (heads, *rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in [lines[0], ["---"] * len(lines[0]), *lines[1:]])


def split_default(text: str, default: Any) -> tuple[str, str]:
    """Return a description without its note of the default, and the default as text."""
    if stated := DEFAULT.search(text):
        return DEFAULT.sub("", text), stated[1]
    if isinstance(default, bool) or not isinstance(default, int | float | str | Path):
        return text, ""
    return text, f"{default:.3g}" if isinstance(default, float) else str(default)


def key_table(model: type[Settings], names: Iterable[str]) -> str:
    rows = []
    for name in names:
        field, about = model.model_fields[name], model.about(name)
        text = field.description.replace("{objectives}", ", ".join(f"`{objective}`" for objective in WORDS))
        text, default = split_default(text, field.default)
        flag = f" The flag is `--{about.flag.replace('_', '-')}`." if about.flag else ""
        rows.append((f"`{name}`" + " +" * about.adds, default, text + flag))
    return table(["Key", "Default", "Meaning"], rows)


def own_keys(model: type[Settings]) -> list[str]:
    return [name for name in inspect.get_annotations(model) if name in model.model_fields]


def keys_page() -> str:
    parts = [
        "# Keys",
        NOTICE,
        "## Instances",
        "Each key of an [instance file](formats.md#instances) is also a flag (`buffer_km` is `--buffer-km`), and a\n"
        "keyword of `load_instance` and `site`. A flag or keyword replaces the file's value. For a key marked +, it\n"
        "adds to that value instead, and the flag may be repeated.",
    ]
    names = [name for name in InstanceKeys.model_fields if name != "record"]
    for topic in TOPICS.values():
        parts += [
            f"### {topic}",
            key_table(InstanceKeys, [name for name in names if InstanceKeys.topic_of(name) == topic]),
        ]
    parts.append("## Layers, rules and criteria")
    for model, (title, introduction) in ENTRIES.items():
        parts += [f"### {title}", introduction, key_table(model, own_keys(model))]
    parts += [
        "## Settings of the algorithms",
        "Give them as `--set KEY=VALUE`, as keywords of `solve` and `site`, or under `settings` in a study's config.\n"
        "Every algorithm has these two:",
        key_table(SolverSettings, SolverSettings.model_fields),
    ]
    for algorithm, title in ALGORITHMS.items():
        settings = find_solver(algorithm).settings
        parts += [f"### {title}", key_table(settings, own_keys(settings))]
    config = (DOCS.parent / "config/config.yaml").read_text(encoding="utf-8")
    return "\n\n".join([*parts, "## A study's config", f"```yaml\n{config}```"]) + "\n"


def commands_page() -> str:
    parts = [
        "# Commands",
        NOTICE,
        "Results go to standard output, and progress and warnings to standard error. The exit status is 2 for invalid "
        "input,\n1 for a failed write, and 143 after a stop on SIGTERM. Ctrl-C ends a command at once.",
    ]
    for name, command in typer.main.get_command(app).commands.items():
        arguments, rows = [], []
        for parameter in command.params:
            if parameter.param_type_name == "argument":
                shown = parameter.metavar or parameter.name.upper()
                arguments.append(shown if parameter.required else f"[{shown}]")
            elif parameter.rich_help_panel:
                continue
            else:
                shown = parameter.opts[0]
            text, default = split_default(parameter.help or "", parameter.default)
            is_required_option = parameter.required and parameter.param_type_name == "option"
            rows.append((f"`{shown}`", "(required)" if is_required_option else default, text))
        parts += [f"## {name}", f"`{' '.join(['semihpc', name, *arguments])}`", inspect.cleandoc(command.help)]
        parts.append(table(["Argument", "Default", "Meaning"], rows))
        panels = {parameter.rich_help_panel for parameter in command.params}
        if topics := [topic.lower() for topic in (*TOPICS.values(), SOLVER_TOPIC) if topic in panels]:
            parts.append(f"It also takes the [keys](keys.md) of these topics as flags: {'; '.join(topics)}.")
    return "\n\n".join(parts) + "\n"


PAGES = {"keys.md": keys_page, "commands.md": commands_page}
PAGES |= {f"../workflow/schemas/{kind}.schema.json": schema for kind, schema in SCHEMAS.items()}

if __name__ == "__main__":
    for file, page in PAGES.items():
        (DOCS / file).write_text(page(), encoding="utf-8")
