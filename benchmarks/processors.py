"""The kernels compiled for older processors. Run as a module, this file measures one target."""

import hashlib
import json
import os
import re
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np

import semihpc
from benchmarks.common import ROOT, instance_of, median_seconds, table
from semihpc.model.evaluation import evaluate_sites

TARGETS = {
    "This machine": "",
    "AVX2 (Haswell)": "haswell",
    "AVX, no FMA (Sandy Bridge)": "sandybridge",
    "Generic": "generic",
}


def other_processors() -> str:
    rows = []
    for label, name in TARGETS.items():
        with tempfile.TemporaryDirectory() as cache:  # cached code cannot be inspected
            target = {"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": ""} if name else {}
            environment = os.environ | target | {"SEMIHPC_CACHE_DIR": cache}
            output = subprocess.check_output([sys.executable, "-m", "benchmarks.processors"], cwd=ROOT, env=environment)
        rows.append((label, *json.loads(output)))
    heads = (
        "Target",
        "Widest register",
        "Vector arithmetic",
        "`evaluate`, µs",
        "Far away, µs",
        "FEMOEA, s",
        "Certified, s",
        "Hash of fronts",
    )
    return table("Other processors, at 500 points", heads, rows)


def _measure() -> list[object]:
    instance, sites = instance_of(500), np.random.default_rng(1).uniform(0, 10, (10_000, 2))
    near, far = median_seconds(
        partial(semihpc.evaluate, instance, sites), partial(semihpc.evaluate, instance, sites + 500)
    )
    fronts = [[semihpc.solve(instance, algorithm) for _ in range(2)][-1] for algorithm in ("femoea", "certified")]
    (code,) = evaluate_sites.inspect_asm().values()
    kinds = re.findall(r"\bv?(?:add|sub|mul|div|sqrt|min|max)([ps])d\b", code)
    register = next(name for name in ("zmm", "ymm", "xmm") if name in code)
    digest = hashlib.sha256(b"".join(front.f.tobytes() for front in fronts)).hexdigest()[:8]
    return [
        register,
        f"{kinds.count('p') / len(kinds):.0%}",
        100 * near,
        100 * far,
        *(f.seconds for f in fronts),
        digest,
    ]


if __name__ == "__main__":
    print(json.dumps(_measure()))
