"""What the two jobs of a cluster's check do: start `semihpc check`, and write down how that went."""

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
from semihpc.study import slurm

PATIENCE_SECONDS = 60  # ranks that cannot find each other may wait for ever


class Attempt(NamedTuple):
    launcher: str
    works: bool
    said: str


def try_launchers(launcher: str, ranks: int, report: Path) -> None:
    """Begin with `launcher`, and go on to srun's other ways until one works."""
    precompile()
    others = [f"srun {option}" for option in slurm.mpi_options()] if ranks > 1 else []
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
            printed, complaint = process.communicate(timeout=PATIENCE_SECONDS)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            return Attempt(launcher, False, f"no answer in {PATIENCE_SECONDS} s")
    if process.returncode:
        lines = [line for line in complaint.splitlines() if any(map(str.isalpha, line))]
        return Attempt(launcher, False, next(iter(lines), f"exit status {process.returncode}").removeprefix("error: "))
    said = dict(line.split(": ", 1) for line in printed.splitlines() if ": " in line)
    return Attempt(launcher, True, f"it ran on {said['hosts']}")


if __name__ == "__main__":
    try_launchers(sys.argv[1], int(sys.argv[2]), Path(sys.argv[3]))
