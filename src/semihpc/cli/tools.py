"""The commands that generate and prepare instances, compile the kernels, and check a cluster."""

import logging
from pathlib import Path
from typing import Annotated, Any

import typer

import semihpc
from semihpc.cli.console import failing_together, print_result
from semihpc.cli.options import INSTANCE_FLAGS, ExpectRanks, GroundCache, InstancePath, Plugins, flags
from semihpc.errors import InputError

log = logging.getLogger(__name__)


def generate(
    out: Annotated[Path, typer.Option(help="A .yaml file, with its table beside it; with --benchmark, a folder.")],
    points: Annotated[int, typer.Option(help="The number of demand points.")] = 25,
    repelled: Annotated[
        int | None, typer.Option(help="The number of points that object (A-). Random by default.")
    ] = None,
    attracted: Annotated[
        int | None, typer.Option(help="The number of points that are served (A+). Random by default.")
    ] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same instance.")] = 1,
    benchmark: Annotated[bool, typer.Option("--benchmark", help="Write the study's 30 instances.")] = False,
) -> None:
    """Draw a random instance, as in section 3.2 of the paper."""
    from semihpc.model.generator import BENCHMARK
    from semihpc.results.runs import save_generated

    if benchmark:
        for name, arguments in BENCHMARK.items():
            save_generated(semihpc.generate(**arguments), out / f"{name}.yaml")
    elif out.suffix in (".yaml", ".yml"):
        save_generated(semihpc.generate(points, repelled=repelled, attracted=attracted, seed=seed), out)
    else:
        raise InputError(f"--out is {out}; it must end in .yaml")
    log.info(f"Wrote {out}.")


@flags("keys", INSTANCE_FLAGS)
def prepare(
    path: InstancePath,
    *,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write plan.gpkg, land.csv and suitability.tif here.")
    ] = None,
    plugin: Plugins = None,
    ground_cache: GroundCache = None,
    keys: dict[str, Any],
) -> None:
    """Screen the land, and print what each rule removes.

    It also lists what was used of each file, and needs no people.
    If the instance has people, its roads are prepared and the kernels are compiled too.
    """
    from semihpc.errors import prefix_errors
    from semihpc.loading.instance import build_instance, read_keys
    from semihpc.loading.plugins import load_plugins
    from semihpc.loading.spatial import SpatialData, read_land
    from semihpc.machine import usable_cores
    from semihpc.model.instance import Instance
    from semihpc.parallel import on_all_cores
    from semihpc.report.land import account_text, land_report, land_shares
    from semihpc.solvers.precompile import precompile

    load_plugins(plugin)
    file, instance_keys = read_keys(path, keys)
    if out:
        from semihpc.siting.output import screening

        screening.check_folder(out)
    with on_all_cores():
        if instance_keys.points:
            land: Instance | SpatialData = build_instance(file, instance_keys, ground_cache)
        else:
            with prefix_errors(path):
                land = read_land(instance_keys, ground_cache)
    shares = land_shares(land, ground_cache)
    paragraphs = [account_text(land.metadata.account), *land_report(land, shares)]
    print_result("".join(f"{paragraph}\n" for paragraph in paragraphs if paragraph))
    if out:
        screening.save_screening(land, shares, out, instance_keys.paths(), ground_cache)
        log.info(f"Wrote the eligible land to {out / 'plan.gpkg'}.")
    if isinstance(land, Instance) and not land.candidates:
        kind = {"roads": land.roads is not None, "several": not land.is_single_facility}
        precompile(usable_cores(), land.objectives or None, points=len(land.points), **kind)


def compile_kernels(
    objectives: Annotated[
        str | None, typer.Option(metavar="NAME,NAME", help="For these objectives instead of the paper's.")
    ] = None,
    points: Annotated[int, typer.Option(min=0, help="Also for instances with this many points.")] = 0,
    facilities: Annotated[int, typer.Option(min=1, help="Also for this many facilities.")] = 1,
    roads: Annotated[bool, typer.Option("--roads", help="For instances with roads.")] = False,
    candidates: Annotated[bool, typer.Option("--candidates", help="For choices among candidates instead.")] = False,
    plugin: Plugins = None,
) -> None:
    """Compile all kernels now, so that the jobs of a study need not."""
    from semihpc.loading.plugins import load_plugins
    from semihpc.machine import usable_cores
    from semihpc.solvers.precompile import precompile, precompile_discrete

    load_plugins(plugin)
    if candidates:
        precompile_discrete()
        return
    precompile(usable_cores(), objectives, points=points, roads=roads)
    if facilities > 1:
        precompile(usable_cores(), objectives, points=points, roads=roads, several=True)


def check(
    profile: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Try this profile on the cluster, and print what to change.")
    ] = None,
    expect_ranks: ExpectRanks = None,
) -> None:
    """Check that MPI works, or that a cluster can run a study."""
    if profile is None:
        _compare_with_serial_run(expect_ranks)
        return
    from semihpc.study.slurm.check import check_cluster

    report = check_cluster(profile)
    print_result(str(report))
    raise typer.Exit(0 if report.works else 1)


def _compare_with_serial_run(expect_ranks: int | None) -> None:
    import numpy as np

    from semihpc.solvers.mpi import Communicator

    comm = Communicator.launched(expect_ranks)
    with failing_together(comm):
        instance = semihpc.generate(25)
        front = semihpc.solve(instance, "femoea", comm=comm.comm, levels=3)
        same = np.array_equal(front.f, semihpc.solve(instance, "femoea", levels=3).f)
        if not comm.numbers(same).all():
            raise InputError("the ranks disagree with a serial run; do all nodes have the same software?")
        if comm.rank == 0:
            lines = {"ranks": front.ranks, "hosts": " ".join(front.hosts), **front.versions, "same as serial": "yes"}
            print_result("".join(f"{key}: {value}\n" for key, value in lines.items()))
