"""Questions to SLURM. None of them submits a job."""

import bisect
import getpass
import re
import shlex
import subprocess
from collections.abc import Mapping, Sequence
from typing import Any

from semihpc.errors import InputError

PATIENCE_SECONDS = 60
SBATCH_OPTIONS = {
    "slurm_account": "--account",
    "slurm_partition": "--partition",
    "qos": "--qos",
    "constraint": "--constraint",
    "clusters": "--clusters",
    "runtime": "--time",
}
_TOO_MANY_JOBS = re.compile(r"(Max|Grp)Submit")  # as in AssocMaxSubmitJobLimit and QOSGrpSubmitJobsLimit


def ask(*command: str) -> subprocess.CompletedProcess[str]:
    """Raises InputError if SLURM is not there, or does not answer."""
    try:
        return subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=PATIENCE_SECONDS,
        )
    except FileNotFoundError:
        raise InputError(f"{command[0]} was not found; is this a login node, with SLURM's module loaded?") from None
    except subprocess.TimeoutExpired:
        raise InputError(f"{command[0]} did not answer in {PATIENCE_SECONDS} s; is SLURM's controller up?") from None


def configuration() -> dict[str, str]:
    answer = ask("scontrol", "show", "config")
    if answer.returncode:
        raise InputError(f"SLURM does not answer: {(answer.stderr or answer.stdout).strip()}")
    return dict(re.findall(r"^(\w+) +=[ ]?(.*)$", answer.stdout, re.MULTILINE))


def sbatch_options(resources: Mapping[str, Any]) -> list[str]:
    """Those that decide whether a job with these resources of Snakemake's is accepted."""
    named = [f"{option}={resources[name]}" for name, option in SBATCH_OPTIONS.items() if resources.get(name)]
    return named + shlex.split(str(resources.get("slurm_extra") or ""))


def refusal(options: Sequence[str]) -> str:
    """What SLURM has against such a job. Empty if it would take it."""
    answer = ask("sbatch", "--test-only", *options, "--wrap", "true")
    return " ".join(answer.stderr.replace("sbatch: error:", "").split()) if answer.returncode else ""


def free_submissions(wanted: int, options: Sequence[str]) -> int:
    """How many more such jobs SLURM would take now, up to `wanted`.

    Limits sit on users, accounts, partitions and QOS. A job array counts against all of them, so SLURM is asked
    whether it would take one.
    """

    def is_too_many(count: int) -> bool:
        return bool(_TOO_MANY_JOBS.search(refusal([*options, f"--array=0-{count - 1}"])))

    asked = min(wanted, int(configuration().get("MaxArraySize", 0)))
    if not asked or not is_too_many(asked):
        return wanted
    return bisect.bisect_left(range(1, asked), True, key=is_too_many)


def partitions() -> dict[str, int]:
    """The fewest cores on a node of each. The default partition is also there under the name ""."""
    cores: dict[str, int] = {}
    for line in ask("sinfo", "--noheader", "--format=%P %c").stdout.splitlines():
        name, count = line.split()
        for known_as in (name.rstrip("*"), "") if name.endswith("*") else (name,):
            cores[known_as] = min(int(count.rstrip("+")), cores.get(known_as, 2**31))
    return cores


def mpi_options() -> list[str]:
    """For `srun`: one for each of its ways to start ranks."""
    answer = ask("srun", "--mpi=list")
    names = re.findall(r"^(?:srun:)?\s*(\w+)$", answer.stdout + answer.stderr, re.MULTILINE)
    return [f"--mpi={name}" for name in names]


def accounts() -> list[str]:
    """This user's."""
    listed = ask(
        "sacctmgr", "--noheader", "--parsable2", "show", "assoc", f"user={getpass.getuser()}", "format=account"
    )
    return sorted(set(listed.stdout.split())) if listed.returncode == 0 else []
