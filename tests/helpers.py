"""Instances and real processes for the tests."""

import contextlib
import csv
import io
import json
import os
import resource
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from semihpc import Instance, Points, Region, load_front
from semihpc.cli import app
from semihpc.study.launching import find_mpiexec

ROOT = Path(__file__).parents[1]
BENCHMARK = ROOT / "instances/benchmark"
SMALL = BENCHMARK / "n025-01.yaml"
MURCIA = ROOT / "instances/murcia/murcia.yaml"
EXAMPLE = ROOT / "examples/district/exampleshire.yaml"
WEIGHTED = EXAMPLE.with_name("weighted.yaml")
STATIONS = EXAMPLE.with_name("stations.yaml")
HOSTILE = "=1+1</script><img src=x onerror=alert(1)>$%{x}"
SEMIHPC = [sys.executable, "-m", "semihpc"]
SNAKEMAKE = [str(Path(sys.executable).with_name("snakemake"))]


def as_released(instance, folder):
    """A copy of one of the example's files, whose parcels may cover roads as they could in release 346ab13."""
    copy = shutil.copytree(instance.parent, folder / "as-released") / instance.name
    copy.write_text(copy.read_text(encoding="utf-8") + "road_clearance_m: none\n", encoding="utf-8")
    return str(copy)


def mpiexec(ranks):
    return [find_mpiexec(), "-n", str(ranks)]


def run(*command, status=0, env=None, timeout=600, **options):
    done = subprocess.run(
        list(map(str, command)),
        capture_output=True,
        text=True,
        stdin=options.pop("stdin", subprocess.DEVNULL),
        env=os.environ | (env or {}),
        timeout=timeout,
        **options,
    )
    expected = done.returncode != 0 if status is None else done.returncode == status
    assert expected, f"exit {done.returncode}\n{done.stdout[-3000:]}\n{done.stderr[-6000:]}"
    return done


def run_short_of_space(*command, most_bytes):
    """Run a command that cannot write larger files, and so fails. It records no coverage, which would fail too."""

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))

    return run(*command, status=1, env={"COVERAGE_PROCESS_CONFIG": ""}, preexec_fn=limit)


def command(*arguments):
    """What `semihpc` prints, without the time that a new process takes. Its errors are raised."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        app(list(map(str, arguments)), standalone_mode=False)
    return printed.getvalue()


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def start(*command, **options):
    return subprocess.Popen(list(map(str, command)), stdin=subprocess.DEVNULL, start_new_session=True, **options)


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return value


def on_square(region=None, **columns):
    defaults = {"w_plus": 1, "w_minus": 1, "alpha": -3, "beta": 2}
    return Instance(Points.of(**defaults | columns), region or Region((0, 0, 10, 10)))


def irregular(seed, count=12, steepest=6):
    """Rotated norms, d+ unlike d− for some points, and some points in only one set."""
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0, 10, (2, count))
    weights = rng.uniform(1, 10, (2, count)) * ((rng.random((2, count)) < 0.8) | (np.arange(count) == 0))
    b1, b2 = rng.uniform(0.3, 4, (2, count))
    theta = rng.uniform(-180, 180, count)
    return on_square(
        **dict(x=x, y=y, w_plus=weights[0], w_minus=weights[1], b1=b1, b2=b2, theta=theta),
        theta_minus=np.where(rng.random(count) < 0.5, theta, 30),
        alpha=rng.uniform(-8, 2, count),
        beta=rng.uniform(0.2, steepest, count),
    )


def assert_same_front(a, b):
    np.testing.assert_array_equal(a.x, b.x)
    np.testing.assert_array_equal(a.f, b.f)
    assert (a.evaluations, a.stop_reason) == (b.evaluations, b.stop_reason)
    assert [(n, f.tobytes()) for n, f in a.history] == [(n, f.tobytes()) for n, f in b.history]
    if a.certificate or b.certificate:
        for name, value in vars(a.certificate).items():
            np.testing.assert_array_equal(value, getattr(b.certificate, name), name)


def run_files(results):
    return sorted(
        path.relative_to(results) for part in ("runs", "yardstick") for path in results.glob(f"{part}/**/*.h5")
    )


def assert_same_runs(first, second):
    assert run_files(first) == run_files(second) != []
    for name in run_files(first):
        assert_same_front(load_front(first / name), load_front(second / name))


def write_geojson(path, *geometries, **properties):
    features = [{"type": "Feature", "properties": properties, "geometry": g.__geo_interface__} for g in geometries]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path
