import numpy as np
import pytest

import semihpc
from semihpc.model import generator
from tests.helpers import BENCHMARK, SEMIHPC, run


def test_the_committed_instances_come_from_their_seeds(tmp_path):
    run(*SEMIHPC, "generate", "--benchmark", "--out", tmp_path)
    committed, fresh = ({file.name: file.read_bytes() for file in path.iterdir()} for path in (BENCHMARK, tmp_path))
    assert len(committed) == 60
    assert fresh == committed


def test_files_hold_the_sizes_and_bits_of_the_generator():
    for name, arguments in generator.BENCHMARK.items():
        instance = semihpc.load_instance(BENCHMARK / f"{name}.yaml")
        assert instance.sha256 == semihpc.generate(**arguments).sha256
        assert np.count_nonzero(instance.points.w_minus) == arguments["repelled"]
        assert np.count_nonzero(instance.points.w_plus) == arguments["attracted"]


def test_a_drawn_overlap_spans_65_to_85_percent():
    drawn = [semihpc.generate(100, seed=seed).points for seed in range(300)]
    overlaps = [np.count_nonzero(points.w_plus * points.w_minus) for points in drawn]
    assert (min(overlaps), max(overlaps)) == (65, 85)
    assert all((points.w_plus + points.w_minus > 0).all() for points in drawn)


def test_parameters_fill_the_ranges_of_the_paper():
    columns = semihpc.generate(5000, repelled=5000, attracted=5000).points.columns()
    for name, ends in {"x": (0, 10), "w_plus": (1, 10), "alpha": (-5, 1), "beta": (1, 6), "b2": (1, 2.5)}.items():
        assert (columns[name].min(), columns[name].max()) == pytest.approx(ends, abs=0.02)


@pytest.mark.parametrize("sizes", [{"repelled": 5}, {"repelled": 4, "attracted": 4}, {"repelled": 11, "attracted": 9}])
def test_impossible_sizes(sizes):
    with pytest.raises(semihpc.InputError, match="repelled"):
        semihpc.generate(10, **sizes)
