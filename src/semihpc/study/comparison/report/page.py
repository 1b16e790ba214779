"""A study's report: report.html, with its tables and figures as files too."""

import base64
import json
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from semihpc.atomic import write_text
from semihpc.formats.output import as_csv
from semihpc.progress import step
from semihpc.report.drawing import save, styled
from semihpc.report.pages import render
from semihpc.study.comparison import statistics
from semihpc.study.comparison.report import figures
from semihpc.study.comparison.report.attainment import attainment_figure
from semihpc.study.comparison.report.summary import compare_with_paper, findings
from semihpc.study.comparison.report.tables import INDICATORS, PAPER_INDICATORS, REFERENCE_INDICATORS, paper_table
from semihpc.study.comparison.stored import Results
from semihpc.study.usage import summarise_usage

PAPER_TABLES = {"table1": ("hypervolume", "cpu_seconds"), "table2": ("epsilon",), "table3": ("spread",)}
INDICATOR_VARIANTS = ("hypervolume_nadir", "epsilon_reversed", "epsilon_closeness")


def write_report(results: Results) -> Path:
    runs = results.runs
    several = len(results.labels) > 2
    rankings = {key: statistics.friedman(runs, key) for key in PAPER_INDICATORS} if several else {}
    with styled(), step("Drawing the figures"):
        images = _write_figures(results, rankings)
    page = render(
        "semihpc.study.comparison.report",
        "study.html",
        results=results,
        config=results.config,
        labels=results.labels,
        findings=findings(results),
        paper=compare_with_paper(results),
        indicators={key: indicator for key, indicator in INDICATORS.items() if key in runs},
        reference_indicators=REFERENCE_INDICATORS,
        indicator_variants=INDICATOR_VARIANTS,
        rankings=rankings,
        least_p=statistics.least_p(results.config.runs),
        level=statistics.LEVEL,
        missed_by=figures.MISSED_BY,
        effort=runs.groupby("algorithm", sort=False),
        versions=_versions(results),
        usage=summarise_usage(results.folder),
        **_write_tables(results),
        **images,
    )
    write_text(results.folder / "report.html", page)
    return results.folder / "report.html"


def _write_tables(results: Results) -> dict[str, Any]:
    """Write the tables and statistical tests to files, and return them as variables for the template."""
    folder, runs = results.folder / "tables", results.runs
    others = {key: (key,) for key in (*REFERENCE_INDICATORS, *INDICATOR_VARIANTS) if key in runs}
    tables = {name: paper_table(results, name, keys) for name, keys in (PAPER_TABLES | others).items()}
    for name, table in tables.items():
        write_text(folder / f"{name}.csv", table.as_csv())
        write_text(folder / f"{name}.tex", table.as_latex())
    with_wall_time = paper_table(results, "table1", ("hypervolume", "seconds", "cpu_seconds"))
    write_text(folder / "table1.csv", with_wall_time.as_csv())
    tests = {}
    for test in (statistics.per_instance_tests, statistics.paired_tests):
        tests[test.__name__] = frame = pd.concat([test(runs, key) for key in PAPER_INDICATORS])
        write_text(folder / f"{test.__name__}.csv", as_csv(frame.to_dict("list")))
    return {"tables": tables, **tests}


def _write_figures(results: Results, rankings: dict[str, statistics.Ranking]) -> dict[str, Any]:
    """Write the figures to files, and return them as data URLs for the template."""
    folder = results.folder / "figures"

    def embedded(name: str, figure: Figure, dpi: int) -> str:
        return "data:image/png;base64," + base64.b64encode(save(figure, folder / f"{name}.png", dpi)).decode()

    summaries = {"box-plots": figures.box_plots(results), "repulsion-curves": figures.repulsion_curves()}
    if len(results.convergence):
        summaries["convergence"] = figures.convergence(results)
    if rankings:
        summaries["critical-differences"] = figures.critical_differences(rankings, results.labels)
    for name, figure in summaries.items():
        save(figure, folder / f"{name}.pdf")
    maps, attainment, labels = {}, {}, (results.labels, results.objective_labels)
    for instance in results.instances():
        name = instance.name
        maps[name] = embedded(f"instance-{name}", figures.instance_figure(instance, *labels), 90)
        if len(results.objective_labels) == 2:
            attainment[name] = embedded(f"attainment-{name}", attainment_figure(instance.values, *labels), 100)
    images = {name: embedded(name, figure, 130) for name, figure in summaries.items()}
    return {"figures": images, "maps": maps, "attainment": attainment}


def _versions(results: Results) -> dict[str, str]:
    seen: dict[str, set[str]] = {}
    for name, version in (item for text in results.versions for item in json.loads(text).items()):
        seen.setdefault(name, set()).add(version)
    return {name: ", ".join(sorted(versions)) for name, versions in sorted(seen.items())}
