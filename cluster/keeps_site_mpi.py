"""For the Makefile. Exits 0 to keep the MPI that is there, and 1 to install the mpich wheel, which hides it."""

import os
import subprocess
import sys
from pathlib import Path

from semihpc import InputError
from semihpc.study.machine import BESIDE_OTHER_RUNS, find_mpiexec

CHOSEN = Path(sys.prefix, "site-mpi")  # so that a later install, perhaps without the site's module loaded, keeps it
TWO_RANKS = "from mpi4py import MPI; assert MPI.COMM_WORLD.size == 2"


def starts_two_ranks() -> bool:
    try:
        trial = [find_mpiexec(), "-n", "2", sys.executable, "-c", TWO_RANKS]
        return (
            subprocess.run(trial, capture_output=True, timeout=60, env=BESIDE_OTHER_RUNS | os.environ).returncode == 0
        )
    except (InputError, subprocess.TimeoutExpired):
        return False


def main(choice: str) -> int:
    has_wheel = Path(sys.prefix, "bin/mpiexec").exists()
    if choice == "site" and has_wheel:
        print("MPI=site, but the mpich wheel is installed already and hides it. Run: .venv/bin/pip uninstall mpich")
    if choice == "wheel" or has_wheel:
        return 1
    if choice == "site" or CHOSEN.exists() or starts_two_ranks():
        CHOSEN.touch()
        print("Using the MPI of this machine. For the mpich wheel instead: .venv/bin/pip install mpich")
        return 0
    return 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
