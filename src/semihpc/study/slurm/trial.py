"""The body of the two trial jobs of a cluster check: run `semihpc check` and record the outcome as JSON."""

import json
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from semihpc.atomic import write_text
from semihpc.solvers.precompile import precompile
from semihpc.study.slurm import queries

TIMEOUT_SECONDS = 60  # ranks that cannot find each other may wait for ever


class Attempt(NamedTuple):
    launcher: str
    works: bool
    message: str


def try_launchers(launcher: str, ranks: int, report: Path) -> None:
    """Try `launcher`, then `srun` with each of its MPI plugins, until one works. Write the attempts to `report`."""
    precompile()
    others = [f"srun {option}" for option in queries.mpi_options()] if ranks > 1 else []
    attempts = []
    for candidate in dict.fromkeys([launcher, *others]):
        attempts.append(_attempt(candidate, ranks))
        if attempts[-1].works:
            break
    write_text(report, json.dumps(attempts))


def _attempt(launcher: str, ranks: int) -> Attempt:
    check = shlex.join([sys.executable, "-m", "semihpc", "check", "--expect-ranks", str(ranks)])
    command = f"{launcher} -n {ranks} {check}" if launcher else check
    pipe = subprocess.PIPE
    with subprocess.Popen(command, shell=True, stdout=pipe, stderr=pipe, text=True, start_new_session=True) as process:
        try:
            output, errors = process.communicate(timeout=TIMEOUT_SECONDS)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            return Attempt(launcher, False, f"no answer in {TIMEOUT_SECONDS} s")
    if process.returncode:
        lines = [line for line in errors.splitlines() if any(map(str.isalpha, line))]
        return Attempt(launcher, False, next(iter(lines), f"exit status {process.returncode}").removeprefix("error: "))
    fields = dict(line.split(": ", 1) for line in output.splitlines() if ": " in line)
    return Attempt(launcher, True, f"it ran on {fields['hosts']}")


if __name__ == "__main__":
    try_launchers(sys.argv[1], int(sys.argv[2]), Path(sys.argv[3]))
