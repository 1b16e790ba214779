"""Keep the MPI that this machine has, or install the mpich wheel, which hides it. The Makefile runs this."""

import argparse
import os
import subprocess
import sys
from pathlib import Path

from semihpc import InputError
from semihpc.study.launching import BESIDE_OTHER_RUNS, find_mpiexec

WHEEL = Path(sys.prefix, "bin/mpiexec")
SITE = Path(sys.prefix, "site-mpi")  # so that a later install, perhaps without the site's module loaded, keeps it
TWO_RANKS = "from mpi4py import MPI; assert MPI.COMM_WORLD.size == 2"


def starts_two_ranks() -> bool:
    try:
        trial = [find_mpiexec(), "-n", "2", sys.executable, "-c", TWO_RANKS]
        done = subprocess.run(trial, capture_output=True, timeout=60, env=BESIDE_OTHER_RUNS | os.environ)
    except (InputError, subprocess.TimeoutExpired):
        return False
    return done.returncode == 0


def pip(*arguments: str) -> None:
    subprocess.run([sys.executable, "-m", "pip", "--disable-pip-version-check", *arguments], check=True)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("choice", choices=["auto", "site", "wheel"])
choice = parser.parse_args().choice
if choice == "auto":
    choice = "site" if not WHEEL.exists() and (SITE.exists() or starts_two_ranks()) else "wheel"
if choice == "wheel":
    pip("install", "--quiet", "--constraint", "requirements.txt", "mpich")
    SITE.unlink(missing_ok=True)
else:
    if WHEEL.exists():
        pip("uninstall", "--yes", "mpich")
    SITE.touch()
    print("Using the MPI of this machine. For the mpich wheel instead: make install MPI=wheel")
