"""The processor, and the cores and memory that this process may use, on any operating system."""

import contextlib
import functools
import math
import os
import platform
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

PROC = Path("/proc/self")


def usable_cores() -> int:
    """Return the number of cores allowed by the process's affinity and CPU quota.

    MPI ranks busy-wait, so running more ranks than this is very slow.
    """
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    quotas = [*_cgroup_values("cpu", "cpu.max"), *_cgroup_values("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")]
    return min(limits + [math.ceil(quota / period) for quota, period in quotas if quota > 0])


def usable_bytes() -> int:
    """Return the machine's memory, or the lower limit set by a container, a SLURM job or `ulimit -v`."""
    limits = [_physical_bytes()]
    with contextlib.suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for name in ("memory.max", "memory.limit_in_bytes"):
        limits += [limit for (limit,) in _cgroup_values("memory", name)]
    return min(limit for limit in limits if limit > 0)


def peak_bytes() -> int:
    """Return the most memory that this process has held."""
    if kilobytes := _field_of(PROC / "status", "VmHWM"):  # unlike `ru_maxrss`, it does not start at the parent's size
        return 1024 * int(kilobytes.split()[0])
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


@functools.cache
def processor_name() -> str:
    return _field_of(Path("/proc/cpuinfo"), "model name") or platform.processor() or platform.machine()


def slurm_job() -> str:
    """Return the id of the SLURM job in which this process runs, if any."""
    return os.environ.get("SLURM_JOB_ID", "")


def _field_of(path: Path, name: str) -> str:
    """Return the value in the first line `name: value` of a file, or "" if there is none."""
    with contextlib.suppress(OSError), path.open(errors="replace") as file:
        return next((line.partition(":")[2].strip() for line in file if line.startswith(name)), "")
    return ""


def _physical_bytes() -> int:
    if hasattr(os, "sysconf"):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    import psutil  # only here, since importing it would slow every run of a study

    return psutil.virtual_memory().total


def _cgroup_values(controller: str, *files: str) -> Iterator[list[int]]:
    """Yield the numbers in these files, for each cgroup of the process that has them and sets a limit."""
    for folder in _cgroup_folders(PROC, controller):
        with contextlib.suppress(OSError, ValueError):  # "max" means no limit
            yield [int(word) for name in files for word in (folder / name).read_text().split()]


@functools.cache
def _cgroup_folders(proc: Path, controller: str) -> list[Path]:
    """List the folders of the process's cgroup (v1 or v2) and of its ancestors, where SLURM sets its limits."""
    try:
        groups, mounts = ((proc / name).read_text(errors="replace").splitlines() for name in ("cgroup", "mountinfo"))
    except OSError:
        return []
    paths = {}
    for _, controllers, path in (line.split(":", 2) for line in groups):
        if not controllers or controller in controllers.split(","):
            paths["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    folders = []
    for fields in map(str.split, mounts):
        root, mount_point, kind, options = fields[3], fields[4], fields[fields.index("-") + 1], fields[-1]
        if kind in paths and (kind == "cgroup2" or controller in options.split(",")):
            # A container may see only its own cgroup, mounted as the top.
            below = paths[kind].relative_to(root) if paths[kind].is_relative_to(root) else PurePosixPath()
            folders += [Path(mount_point, part) for part in (below, *below.parents)]
    return folders
