import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import semihpc
from semihpc import InputError, Region
from tests.helpers import SMALL, on_square, write_geojson

ALGORITHMS = ["femoea", "moead", "certified", "nsga2"]
QUICK = {"size": 40, "max_evaluations": 4000}


@given(st.integers(0, 10**6))
def test_containment_and_repair_agree_with_shapely(seed):
    rng = np.random.default_rng(seed)
    blobs = shapely.buffer(shapely.points(rng.uniform(0, 10, (9, 2))), rng.uniform(0.5, 3, 9), quad_segs=3)
    area = shapely.union_all(blobs[:6]).difference(shapely.buffer(shapely.union_all(blobs[6:]), -0.8))
    ends, radii = rng.uniform(0, 10, (5, 2, 2)), rng.uniform(0.1, 0.6, 5)
    ends[:2, 1] = ends[:2, 0]
    rings = [ring.coords for ring in shapely.get_rings(shapely.get_parts(area))]
    region = Region((0, 0, 10, 10), rings=rings, buffers=np.column_stack([ends.reshape(-1, 4), radii]))

    def feasible(sites):
        clear = shapely.distance(shapely.points(sites)[:, None], shapely.linestrings(ends)) >= radii
        return shapely.intersects_xy(area, sites) & clear.all(axis=1) & ((sites >= 0) & (sites <= 10)).all(axis=1)

    sites = rng.uniform(-1, 11, (500, 2))
    assert (region.contains(sites) == feasible(sites)).all()
    assert feasible(region.repair(sites)).all()
    assert feasible(region.sample(100, rng)).all()


def test_the_boundary_is_feasible():
    region = Region((0, 0, 10, 10), rings=[[(0, 0), (10, 0), (0, 10)]], buffers=[(2, 2, 2, 2, 1)])
    assert region.contains([(0, 0), (10, 0), (5, 5), (0, 10), (3, 2)]).all()
    assert not region.contains([(5, 5.000001), (2.999999, 2)]).any()


def test_samples_are_uniform():
    region = Region((0, 0, 10, 10), rings=[[(0, 0), (1, 0), (0, 1)]])
    assert stats.kstest(region.sample(3000, np.random.default_rng(0))[:, 0], stats.beta(1, 2).cdf).pvalue > 0.01


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_solvers_honour_zones_from_files(tmp_path, algorithm):
    area = shapely.MultiPolygon(
        [shapely.box(0, 0, 7, 7).difference(shapely.box(4, 4, 6, 6)), shapely.box(8, 8, 10, 10)]
    )
    park, river = shapely.box(1, 1, 3, 3), shapely.LineString([(0, 5), (3, 6), (5, 0)])
    instance = semihpc.load_instance(
        SMALL,
        region=write_geojson(tmp_path / "area.geojson", area),
        forbidden=[
            {"file": write_geojson(tmp_path / "park.geojson", park), "buffer_km": 0.2},
            write_geojson(tmp_path / "river.geojson", river, buffer_km=0.3),
        ],
        buffer_km=0.25,
    )
    sites = shapely.points(semihpc.solve(instance, algorithm, **QUICK).x)
    assert area.contains(sites).all()
    for zone, buffer in ((park, 0.2), (river, 0.3), (shapely.multipoints(instance.points.xy), 0.25)):
        assert zone.distance(sites).min() >= buffer


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_solvers_reach_the_boundary(algorithm):
    instance = on_square(Region((0, 0, 10, 10), buffers=[(5, 5, 5, 5, 2)]), x=[5], y=[5])
    assert semihpc.solve(instance, algorithm, **QUICK).f[:, 0].min() == pytest.approx(2, abs=1e-7)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_tiny_region_is_found(algorithm):
    # Four discs leave a gap 0.0002 across around (3.1, 6.3).
    discs = [(3.1 + dx, 6.3 + dy) * 2 + (30 * 2**0.5 - 1e-4,) for dx in (-30, 30) for dy in (-30, 30)]
    instance = on_square(Region((0, 0, 10, 10), buffers=discs), x=[1, 7], y=[2, 9])
    assert np.abs(semihpc.solve(instance, algorithm, **QUICK).x - (3.1, 6.3)).max() < 2e-4


def test_empty_regions(tmp_path):
    everything = write_geojson(tmp_path / "all.geojson", shapely.box(-1, -1, 11, 11))
    elsewhere = write_geojson(tmp_path / "else.geojson", shapely.box(20, 20, 21, 21))
    for keys in ({"buffer_km": 4}, {"forbidden": everything}, {"region": elsewhere}):
        with pytest.raises(InputError, match="region is empty"):
            semihpc.load_instance(SMALL, **keys)


def test_a_line_needs_a_buffer(tmp_path):
    with pytest.raises(InputError, match="without a buffer"):
        semihpc.load_instance(SMALL, forbidden=write_geojson(tmp_path / "l.json", shapely.LineString([(0, 0), (5, 5)])))


@pytest.mark.parametrize("features", ["", '{"type": "Feature", "geometry": {"type": "Poly", "coordinates": []}}'])
def test_a_zone_never_vanishes_silently(tmp_path, features):
    (tmp_path / "z.geojson").write_text(f'{{"type": "FeatureCollection", "features": [{features}]}}')
    with pytest.raises(InputError, match=r"z\.geojson: (holds no shapes|feature 1 has no readable geometry)"):
        semihpc.load_instance(SMALL, forbidden=tmp_path / "z.geojson")


def test_one_more_zone_adds_to_the_files_own(tmp_path):
    write_geojson(tmp_path / "park.geojson", shapely.box(1, 1, 2, 2), BUFFER_KM=1)
    (tmp_path / "i.yaml").write_text(f"points: {SMALL.with_suffix('.csv')}\nforbidden: park.geojson\n")
    lake = write_geojson(tmp_path / "lake.geojson", shapely.box(6, 6, 7, 7))
    region = semihpc.load_instance(tmp_path / "i.yaml", forbidden=[lake]).region
    assert region.contains([(2.9, 1.5), (6.5, 6.5), (5, 5)]).tolist() == [False, False, True]
