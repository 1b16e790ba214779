"""A district in a national extract, many districts in one, and a large region with fine land cover."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import osmium
import rasterio
import yaml
from rasterio.transform import Affine

from benchmarks.common import RELEASE, ROOT, SEMIHPC, released_source, table
from benchmarks.processes import run
from semihpc.native.opl import scan_lines

WEST, SOUTH, SPACING, NODES_PER_ROAD = 5.0, 45.0, 0.005, 10  # degrees
DISTRICT, REACH = 0.15, 0.13  # degrees: a district's side, and how far beyond it roads are read
LOAD = "import semihpc, sys; semihpc.load_instance(sys.argv[1])"


def write_extract(path: Path, side: int) -> int:
    """Write a lattice of winding roads with `side` junctions along each side, and return the number of roads."""
    rng, inner = np.random.default_rng(0), NODES_PER_ROAD - 2
    shares, next_id, roads = np.arange(1, inner + 1) / (inner + 1), side * side + 1, 0
    with tempfile.TemporaryDirectory() as folder:
        nodes, ways = Path(folder, "nodes.opl"), Path(folder, "ways.opl")
        with nodes.open("w") as node_file, ways.open("w") as way_file:
            for k in range(side * side):
                node_file.write(f"n{k + 1} x{WEST + k % side * SPACING:.7f} y{SOUTH + k // side * SPACING:.7f}\n")
            for k in range(side * side):
                for across, up in [(1, 0)] * (k % side < side - 1) + [(0, 1)] * (k // side < side - 1):
                    steps = np.outer(shares, (across, up)) + rng.normal(0, 0.02, (inner, 2)) + (k % side, k // side)
                    ids = range(next_id, next_id := next_id + inner)
                    for number, (x, y) in zip(ids, ((WEST, SOUTH) + SPACING * steps).tolist(), strict=True):
                        node_file.write(f"n{number} x{x:.7f} y{y:.7f}\n")
                    refs = ",n".join(map(str, [k + 1, *ids, k + 1 + across + up * side]))
                    way_file.write(f"w{(roads := roads + 1)} Thighway=tertiary,name=Road{roads} Nn{refs}\n")
        with osmium.SimpleWriter(str(path)) as writer:
            for file in (nodes, ways):
                osmium.apply(str(file), writer)
    return roads


def write_district(folder: Path, extract: Path, number: int) -> Path:
    west, south = WEST + 0.2 + number % 5 * 2 * DISTRICT, SOUTH + 0.2 + number // 5 * 2 * DISTRICT
    towns = np.random.default_rng(number).uniform(
        (west, south, 100), (west + DISTRICT, south + DISTRICT, 5000), (30, 3)
    )
    np.savetxt(folder / f"{number}.csv", towns.round(5), "%.5f,%.5f,%d", header="lon,lat,population", comments="")
    keys = {"points": f"{number}.csv", "roads": str(extract), "objection_km": [1, 6]}
    (file := folder / f"{number}.yaml").write_text(yaml.safe_dump(keys))
    return file


def district_in_a_country() -> str:
    usage = []
    with tempfile.TemporaryDirectory() as name, released_source() as released:
        folder = Path(name)
        roads = write_extract(extract := folder / "country.osm.pbf", 400)
        write_extract(small := folder / "small.osm.pbf", 240)  # large enough to be indexed
        for source in (released, ROOT / "src"):
            environment = {"PYTHONPATH": str(source), "SEMIHPC_CACHE_DIR": str(folder / f"cache{len(usage)}")}
            for file in (small, extract):  # the first compiles
                used = run(sys.executable, "-c", LOAD, write_district(folder, file, 0), **environment)
            usage.append(used)
        title = f"Loading a district from {roads:,} roads, or {extract.stat().st_size / 1e6:.0f} MB"
    rows = [(what, before, now, before / now) for what, before, now in zip(("Seconds", "MB"), *usage, strict=True)]
    return table(title, ("What", RELEASE, "Now", "Ratio"), rows)


def districts_of_a_country() -> str:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_extract(extract := folder / "country.osm.pbf", 1050)
        files = [write_district(folder, extract, number) for number in range(20)]
        command = [sys.executable, "-m", "benchmarks.country", *map(str, files)]
        environment = os.environ | {"SEMIHPC_CACHE_DIR": str(folder / "cache")}
        seconds = json.loads(subprocess.check_output(command, cwd=ROOT, env=environment))
        title = f"CPU time spent on reading an extract of {extract.stat().st_size / 1e6:.0f} MB"
    row = seconds[0], sum(seconds), sum(seconds) / seconds[0]
    return table(title, ("One district, s", "20 districts, s", "Ratio"), [row])


def _seconds_of_reading(file: str) -> float:
    """Time the reading of a district's roads, as far as it is done from the extract."""
    from semihpc.formats.layers import read_layer
    from semihpc.formats.selection import Source
    from semihpc.gis import road_rules

    keys = yaml.safe_load(Path(file).read_text())
    towns = np.loadtxt(Path(file).with_name(keys["points"]), delimiter=",", skiprows=1)[:, :2]
    box, started = (*(towns.min(axis=0) - REACH), *(towns.max(axis=0) + REACH)), time.process_time()
    source = Source(file=keys["roads"])
    read_layer(source, near=lambda crs: box, dimensions=[1], keys=road_rules.WAY_KEYS, as_network=True)
    read_layer(source, near=lambda crs: box, dimensions=[0], keys=road_rules.NODE_KEYS)
    return time.process_time() - started


def fine_land_cover() -> str:
    side, cell, rng = 80_600, 10, np.random.default_rng(0)  # metres
    with tempfile.TemporaryDirectory() as name:
        folder, count = Path(name), (side + 24_000) // 400
        classes = rng.integers(1, 10, (count, count), dtype=np.uint8).repeat(400 // cell, 0).repeat(400 // cell, 1)
        profile = {"crs": "EPSG:25832", "transform": Affine(cell, 0, 488_000, 0, -cell, 5_712_000 + side)}
        with rasterio.open(
            folder / "cover.tif",
            "w",
            "GTiff",
            *classes.shape,
            1,
            dtype="uint8",
            compress="deflate",
            tiled=True,
            **profile,
        ) as raster:
            raster.write(classes, 1)
        towns = rng.uniform((500_000, 5_700_000, 100), (500_000 + side, 5_700_000 + side, 9000), (200, 3))
        np.savetxt(folder / "towns.csv", towns, "%d", ",", header="x,y,population", comments="")
        scores = [dict(enumerate(rng.uniform(size=9).round(2).tolist(), start=1)) for _ in range(15)]
        keys = {
            "points": "towns.csv",
            "crs": "EPSG:25832",
            "bounds": [500_000, 5_700_000, 500_000 + side, 5_700_000 + side],
            "objection_km": [1, 6],
            "criteria": [{"name": f"C{k}", "file": "cover.tif", "scores": table} for k, table in enumerate(scores)],
            "scenarios": {f"S{k}": {"criteria": [{"name": f"C{k % 15}", "weight": 2 + k // 15}]} for k in range(50)},
            "vary": "none",
        }
        (folder / "plan.yaml").write_text(yaml.safe_dump(keys))
        used = run(
            *SEMIHPC, "site", folder / "plan.yaml", "--out", folder / "plan", "--ground-cache", folder / "ground"
        )
    return table("6,500 km² with land cover of 10 m, 15 criteria and 50 scenarios", ("Seconds", "MB"), [used])


if __name__ == "__main__":
    scan_lines(b"")  # compiles
    print(json.dumps(list(map(_seconds_of_reading, sys.argv[1:]))))
