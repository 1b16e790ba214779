"""The planner's command."""

import logging
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from semihpc.cli.console import print_result
from semihpc.cli.options import INSTANCE_FLAGS, SOLVER_FLAGS, Algorithm, GroundCache, InstancePath, Seed, flags
from semihpc.io.instance_keys import InstanceKeys

log = logging.getLogger(__name__)


@flags("keys", INSTANCE_FLAGS)
@flags("settings", SOLVER_FLAGS)
def site(
    path: InstancePath,
    *,
    out: Annotated[Path, typer.Option(help="The folder for sites.csv, sites.geojson and report.html.")] = Path("plan"),
    compare: Annotated[Path | None, typer.Option(help="A table of sites already proposed, to judge.")] = None,
    algorithm: Algorithm = "certified",
    seed: Seed = 1,
    ground_cache: GroundCache = None,
    settings: dict[str, Any],
    keys: dict[str, Any],
) -> None:
    """From people, land and roads to a map and a short list.

    Example: semihpc site towns.xlsx --objection-km 2 10 --buffer-km 1 --forbidden parks.gpkg --out plan
    """
    from semihpc.io.instances import build_instance
    from semihpc.io.survey import MissingAttitudes
    from semihpc.siting.plan import plan_for
    from semihpc.solvers.registry import checked_settings

    checked, read = checked_settings(algorithm, settings), InstanceKeys.read(path, keys)
    try:
        instance = build_instance(path, read, ground_cache)
    except MissingAttitudes:
        if not sys.stdin or not sys.stdin.isatty():
            raise
        read = InstanceKeys.read(path, keys | _ask_for_attitudes())
        instance = build_instance(path, read, ground_cache)
    print_result(plan_for(instance, read, compare, out, algorithm, checked, seed=seed).summary + "\n")
    log.info(f"Open {out / 'report.html'} for the map.")


def _ask_for_attitudes() -> dict[str, Any]:
    log.info("How far do objections reach? Give two distances, or `landfill` for the values of a survey in Murcia.")
    while True:
        try:
            near = typer.prompt("Nearly everyone objects within (km)", err=True).strip().lower()
            if near == "landfill":
                return {"preset": near}
            far = typer.prompt("Nearly no one objects beyond (km)", err=True)
            distances = [float(answer.replace(",", ".")) for answer in (near, far)]
            if 0 <= distances[0] < distances[1]:
                return {"objection_km": distances}
        except ValueError:
            pass
        log.info("Please give two numbers, the second greater than the first.")
