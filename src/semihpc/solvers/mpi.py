"""Loading MPI. It ends the process if it cannot speak to the launcher, so that is looked into first."""

import os
import shutil
import subprocess
from pathlib import Path
from typing import Any

from semihpc.errors import InputError
from semihpc.solvers.launchers import OPEN_MPI, PMI, PMIX, SILENT, Launch


def load_mpi() -> Any:
    """mpi4py's `MPI`, which may not have started yet. Raises InputError if there is no library."""
    import mpi4py

    mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"MPI cannot be loaded ({reason}); load your site's MPI or install mpich") from None
    return MPI


def srun_option() -> str:
    """The one that the library is most likely to speak to."""
    return "--mpi=pmix" if load_mpi().get_vendor()[0] == "Open MPI" else "--mpi=pmi2"


def how_to_launch() -> str:
    return f"Use `srun {srun_option()}`, or the mpiexec of the MPI that mpi4py loads ({load_mpi().get_vendor()[0]})"


def world(launch: Launch) -> Any:
    """Start MPI and return all ranks. Raises InputError if it cannot speak to this launcher."""
    mpi = load_mpi()
    if not mpi.Is_initialized():
        if _is_deaf_to(launch, mpi):
            copies = f"{launch.copies} separate copies" if launch.copies else "separate copies"
            raise InputError(f"{launch.launcher} started {copies}, which this MPI cannot join. {how_to_launch()}")
        _forget_outer_launcher(launch)
        mpi.Init_thread()
    return mpi.COMM_WORLD


def _is_deaf_to(launch: Launch, mpi: Any) -> bool:
    """Only where that is known. A vendor's MPI may have ways of its own, so it gets to try."""
    vendor = mpi.get_vendor()[0]
    if vendor == "MPICH" and "CRAY" not in mpi.Get_library_version():
        return launch.speaks in (PMIX, OPEN_MPI) and "libpmix" not in _loaded_libraries()
    if vendor == "Open MPI" and launch.launcher == "srun":
        return launch.speaks in (PMI, SILENT) and not _open_mpi_speaks_pmi()
    return False


def _loaded_libraries() -> str:
    maps = Path("/proc/self/maps")
    return maps.read_text(errors="replace") if maps.exists() else ""


def _open_mpi_speaks_pmi() -> bool:
    """Up to version 4 it could be built to. Without `ompi_info` we cannot tell, and let it try."""
    if not shutil.which("ompi_info"):
        return True
    components = subprocess.run(["ompi_info", "--parsable"], capture_output=True, text=True, errors="replace").stdout
    return any(f"mca:pmix:{name}:" in components for name in ("s1", "s2", "cray"))


def _forget_outer_launcher(launch: Launch) -> None:
    """MPICH would turn to the PMIx of the `srun` in which its own mpiexec was started."""
    if launch.speaks == PMI:
        for name in [name for name in os.environ if name.startswith("PMIX_")]:
            del os.environ[name]
