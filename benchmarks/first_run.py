"""The first plans on a machine, from empty caches, against an earlier release."""

import tempfile
from pathlib import Path

from benchmarks.common import RELEASE, ROOT, SEMIHPC, released_source, table
from benchmarks.processes import run

AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}


def first_plans() -> str:
    seconds = []
    with released_source() as released:
        for source in (released, ROOT / "src"):
            with tempfile.TemporaryDirectory() as folder:
                # Each plans its own copy of the example, since an earlier release does not know every key.
                site = [
                    *SEMIHPC,
                    "site",
                    source.parent / "examples/district/weighted.yaml",
                    "--out",
                    Path(folder, "plan"),
                ]
                environment = AVX2 | {"PYTHONPATH": str(source), "SEMIHPC_CACHE_DIR": str(Path(folder, "cache"))}
                seconds.append([run(*site, "--facilities", count, **environment).seconds for count in (1, 2)])
    names = "The first plan", "Then the first for two facilities"
    rows = [(name, before, now, before / now) for name, before, now in zip(names, *seconds, strict=True)]
    return table("From empty caches, on AVX2", ("What", f"Seconds in {RELEASE}", "Seconds now", "Ratio"), rows)
