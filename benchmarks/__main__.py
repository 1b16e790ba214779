"""python -m benchmarks [NAME...] prints the tables, and keeps them under results/benchmark."""

import argparse
import platform
from importlib.metadata import version

import llvmlite.binding

from benchmarks import (
    candidates,
    country,
    first_run,
    kernel,
    layouts,
    many,
    parallel,
    plans,
    processes,
    processors,
    quality,
    race,
    scaling,
    swaps,
    workflow,
)
from benchmarks.common import OUT
from benchmarks.numpy_model import restart_with_numpys_faster_sort
from semihpc.atomic import write_text
from semihpc.machine import usable_cores
from semihpc.solvers.precompile import precompile

USUAL = {
    "kernel": kernel.against_numpy,
    "solvers": kernel.solver_overheads,
    "race": race.time_to_quality,
    "ranks": parallel.two_ranks,
    "node": scaling.predicted_speed_up,
    "start-up": processes.start_up,
    "homes": many.homes_against_exact_sums,
    "fft": many.against_fft,
    "reading": many.against_pandas,
    "plan": plans.whole_plan,
    "maximin": layouts.against_published_maximin,
    "layouts": layouts.against_pymoo,
    "swaps": swaps.against_swaps,
    "fasterpam": swaps.against_fasterpam,
    "highs": candidates.against_highs,
    "spopt": candidates.against_spopt,
    "plane": candidates.against_the_plane,
}
ALL = USUAL | {
    "first": first_run.first_plans,
    "country": country.district_in_a_country,
    "extract": country.districts_of_a_country,
    "cover": country.fine_land_cover,
    "study": workflow.whole_study,
    "queue": workflow.through_the_queue,
    "districts": workflow.many_districts,
    "region": candidates.large_region,
    "fairness": plans.fairness,
    "moead": race.moead_against_pygmo,
    "memory": processes.memory,
    "growth": processes.growth,
    "processors": processors.other_processors,
    "quality": quality.front_quality,
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", choices=[[], *ALL], metavar="NAME", help=", ".join(ALL))
names = parser.parse_args().names or USUAL
restart_with_numpys_faster_sort()
precompile(usable_cores())
precompile(usable_cores(), several=True)
software = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "pymoo", "pygmo"))
processor = llvmlite.binding.get_host_cpu_name()
print(f"{usable_cores()} cores of {processor}; Python {platform.python_version()}, {software}\n")
for name in names:
    text = ALL[name]()
    write_text(OUT / f"{name}.md", text)
    print(text, flush=True)
