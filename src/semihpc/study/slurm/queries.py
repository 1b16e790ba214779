"""Queries to SLURM. None of them submits a job."""

import bisect
import getpass
import re
import shlex
import subprocess
from collections.abc import Mapping, Sequence
from typing import Any

from semihpc.errors import InputError

TIMEOUT_SECONDS = 60
# The resources that Snakemake's SLURM plugin turns into options. Of several for one option, it takes the first given.
SBATCH_OPTIONS = {
    "--account": ("slurm_account",),
    "--partition": ("slurm_partition",),
    "--clusters": ("cluster", "clusters", "slurm_cluster"),
    "--time": ("runtime",),
    "--constraint": ("constraint",),
    "--qos": ("qos",),
}
_TOO_MANY_JOBS = re.compile(r"(Max|Grp)Submit")  # as in AssocMaxSubmitJobLimit and QOSGrpSubmitJobsLimit


def _query(*command: str) -> subprocess.CompletedProcess[str]:
    """Run a SLURM command. Raises InputError if it is not installed or times out."""
    try:
        return subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=TIMEOUT_SECONDS,
        )
    except FileNotFoundError:
        raise InputError(f"{command[0]} was not found; is this a login node, with SLURM's module loaded?") from None
    except subprocess.TimeoutExpired:
        raise InputError(f"{command[0]} did not answer in {TIMEOUT_SECONDS} s; is SLURM's controller up?") from None


def _on_cluster(options: Sequence[str]) -> list[str]:
    """Return the option, if any, that sends a query to the cluster to which these `sbatch` options submit."""
    return [option.split(",")[0] for option in options if option.startswith("--clusters=")][-1:]


def configuration(options: Sequence[str] = ()) -> dict[str, str]:
    result = _query("scontrol", *_on_cluster(options), "show", "config")
    if result.returncode:
        raise InputError(f"SLURM does not answer: {(result.stderr or result.stdout).strip()}")
    return dict(re.findall(r"^(\w+) +=[ ]?(.*)$", result.stdout, re.MULTILINE))


def sbatch_options(resources: Mapping[str, Any], qos: str | None = None, reservation: str | None = None) -> list[str]:
    """Return those options of a job that decide whether SLURM accepts it, as Snakemake's plugin would give them.

    `resources` are the job's, with `runtime` in minutes. `qos` and `reservation` are the plugin's own settings.
    """
    options = {option: next(filter(None, map(resources.get, names)), None) for option, names in SBATCH_OPTIONS.items()}
    options |= {"--qos": qos or options["--qos"], "--reservation": reservation}
    per_cpu = resources.get("mem_mb_per_cpu")
    options |= {"--mem-per-cpu": per_cpu} if per_cpu else {"--mem": resources.get("mem_mb")}
    named = [f"{option}={value}" for option, value in options.items() if value]
    return named + shlex.split(str(resources.get("slurm_extra") or ""))


def rejection_reason(options: Sequence[str]) -> str:
    """Return SLURM's reason for rejecting a job with these options, or "" if it would accept it."""
    result = _query("sbatch", "--test-only", *options, "--wrap", "true")
    return " ".join(result.stderr.replace("sbatch: error:", "").split()) if result.returncode else ""


def free_submissions(wanted: int, options: Sequence[str]) -> int:
    """Return how many more jobs with these options SLURM would accept now, up to `wanted`.

    Limits can be set on users, accounts, partitions and QOS. A job array counts against all of them, so this searches
    for the largest array that SLURM would accept.
    """

    def is_too_many(count: int) -> bool:
        return bool(_TOO_MANY_JOBS.search(rejection_reason([*options, f"--array=0-{count - 1}"])))

    array_size = min(wanted, int(configuration(options).get("MaxArraySize", 0)))
    if not array_size or not is_too_many(array_size):
        return wanted
    return bisect.bisect_left(range(1, array_size), True, key=is_too_many)


def may_be_queued(job: str, options: Sequence[str] = ()) -> bool:
    """Test whether a job is pending, running or completing. It may be, if SLURM does not answer."""
    try:
        result = _query("squeue", *_on_cluster(options), "--noheader", f"--user={getpass.getuser()}", "--format=%i")
    except InputError:
        return True
    return bool(result.returncode) or job in result.stdout.split()


def cores_by_partition(options: Sequence[str] = ()) -> dict[str, int]:
    """Map each partition to the cores of its smallest node. The default one also appears under the empty name."""
    cores: dict[str, int] = {}
    listed = _query("sinfo", *_on_cluster(options), "--noheader", "--format=%P %c").stdout
    for name, count in re.findall(r"^(\S+) (\d+)\+?$", listed, re.MULTILINE):
        for known_as in (name.rstrip("*"), "") if name.endswith("*") else (name,):
            cores[known_as] = min(int(count), cores.get(known_as, 2**31))
    return cores


def mpi_options() -> list[str]:
    """List an `--mpi` option for each MPI plugin that `srun` offers."""
    result = _query("srun", "--mpi=list")
    names = re.findall(r"^(?:srun:)?\s*(\w+)$", result.stdout + result.stderr, re.MULTILINE)
    return [f"--mpi={name}" for name in names]


def accounts() -> list[str]:
    """List the current user's SLURM accounts."""
    user = getpass.getuser()
    listed = _query("sacctmgr", "--noheader", "--parsable2", "show", "assoc", f"user={user}", "format=account")
    return sorted(set(listed.stdout.split())) if listed.returncode == 0 else []
