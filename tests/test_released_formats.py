"""Files written by released versions must always open whole. Never regenerate them; add a folder for a new format."""

import shutil

import numpy as np
import pytest

import semihpc
from semihpc.io.runs import stored_fronts
from semihpc.study.report.page import write_report
from semihpc.study.results import Results
from tests.helpers import ROOT

FORMAT_1 = ROOT / "tests/data/format-1"


@pytest.mark.parametrize("name", ["results/yardstick/n025-01.h5", "results/fronts.h5"])
def test_stored_fronts_open_and_still_describe_their_instance(small, name):
    fronts = [front for _, front in stored_fronts(FORMAT_1 / name)]
    assert [front.algorithm for front in fronts] in (["certified"], ["femoea", "moead"])
    for front in fronts:
        assert front.instance_sha256 == small.sha256
        np.testing.assert_allclose(semihpc.evaluate(small, front.x), front.f, rtol=1e-11)
        assert front.history[-1].evaluations == front.evaluations
        if proof := front.certificate:
            np.testing.assert_allclose(semihpc.evaluate(small, proof.dense_x), proof.dense_f, rtol=1e-11)
            assert (proof.epsilon, proof.cells.shape[1]) == (0.2, 4)


def test_a_stored_study_still_reports(tmp_path):
    results = shutil.copytree(FORMAT_1 / "results", tmp_path / "results")
    assert "n025-01" in write_report(Results(results)).read_text(encoding="utf-8")


@pytest.mark.parametrize(("algorithm", "settings"), [("femoea", {"levels": 2}), ("moead", {"max_evaluations": 200})])
def test_stored_checkpoints_resume(tmp_path, small, algorithm, settings):
    checkpoint = shutil.copy(FORMAT_1 / f"{algorithm}-checkpoint.h5", tmp_path)
    done = []
    front = semihpc.solve(
        small, algorithm, size=20, checkpoint=checkpoint, progress=lambda _, spent: done.append(spent), **settings
    )
    assert front.history[0].evaluations < done[0]
    np.testing.assert_allclose(semihpc.evaluate(small, front.x), front.f, rtol=1e-11)
