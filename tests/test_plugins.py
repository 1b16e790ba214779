"""Users' solvers and objectives: a plan keeps to their sites, and an edit to any of their code is noticed."""

import sys

import numpy as np
import pytest

import semihpc
from semihpc.pareto.dominance import non_dominated
from tests.helpers import SEMIHPC, SMALL, run

SEVEN = np.array([(1, 1), (2, 7), (4, 4), (5, 9), (6, 2), (8, 6), (9.5, 9.5)], dtype=float)


def enumerating(with_certificate, returned=None):
    def search(problem, settings, run):
        pairs = np.array([(*SEVEN[i], *SEVEN[j]) for j in range(7) for i in range(j)])
        x = SEVEN if problem.variables == 2 else pairs
        f = problem.evaluate(x)
        x, f = x[non_dominated(f)], f[non_dominated(f)]
        certificate = semihpc.Certificate(x, f, np.empty((0, 4)), np.ptp(f, axis=0), 0.0, 0.0)
        kept = slice(returned)
        return semihpc.Front(x[kept], f[kept], len(x), certificate=certificate if with_certificate else None)

    return semihpc.Solver(search, budgeted=False, refinable=with_certificate)


@pytest.mark.parametrize("facilities", [1, 2, "1..2"])
@pytest.mark.parametrize("with_certificate", [True, False])
def test_a_plan_keeps_to_the_sites_of_an_exact_solver(facilities, with_certificate):
    semihpc.register_solver("seven", enumerating(with_certificate))
    plan = semihpc.site(SMALL, algorithm="seven", facilities=facilities)
    columns = list(plan.front.coordinates)
    layouts = [plan.sites[columns], plan.scenarios[columns], *(count.proposal.x for count in plan.findings.counts)]
    assert {tuple(site) for rows in layouts for site in np.reshape(rows, (-1, 2))} <= set(map(tuple, SEVEN))
    assert not plan.sites.duplicated(columns).any()
    assert plan.sites["score"][0] == plan.sites["score"].min()
    assert "Proved" not in plan.summary + plan.page
    assert "that seven returned" in plan.summary


def test_the_proposal_may_be_any_site_of_a_plugins_dense_front(small):
    semihpc.register_solver("seven", enumerating(True, returned=1))
    plan = semihpc.site(small, algorithm="seven", weights={"cost": 0}, vary=[])
    best = SEVEN[semihpc.evaluate(small, SEVEN)[:, 1].argmin()]
    assert best.tolist() not in plan.front.x.tolist()
    assert plan.sites.loc[0, ["x", "y"]].tolist() == best.tolist()


FILES = {
    "plugin.py": """
import os, pathlib, signal, sys
import numba, numpy as np, semihpc
sys.path.insert(0, str(pathlib.Path(__file__).parent))
from tools.shapes import bent
from factors import FACTOR

OFFSET, SCRATCH = 1.0, os.environ.get("SCRATCH")

@numba.njit
def nearby(d):
    return d + 2.0

def mine(d_plus, d_minus, share, w_plus, w_minus):
    return bent(nearby(d_plus.max())) * FACTOR + OFFSET

def first_site():
    return 3.0

def search(problem, settings, run):
    import late
    x = np.array([[first_site(), late.Y]])
    if SCRATCH == "stop":
        os.kill(os.getpid(), signal.SIGTERM)
    run.report(0.5, 1, state={"x": x})
    return semihpc.Front(x, problem.evaluate(x), 1)

semihpc.register_objective("mine", mine)
semihpc.register_solver("mine", semihpc.Solver(search, resumable=True, budgeted=False))
""",
    "tools/__init__.py": "",
    "tools/shapes.py": "import numba\nfrom .deeper import POWER\n@numba.njit\ndef bent(d): return d**POWER * 4.0\n",
    "tools/deeper.py": "POWER = 5.0\n",
    "factors.py": "FACTOR = 6.0\n",
    "late.py": "Y = 7.0\n",
}
EDITS = {"1.0": "plugin.py", "2.0": "plugin.py", "3.0": "plugin.py", "4.0": "tools/shapes.py"}
EDITS |= {"5.0": "tools/deeper.py", "6.0": "factors.py", "7.0": "late.py"}
IDENTITIES = f"""
import semihpc
from semihpc.solvers.identity import run_identity
from semihpc.study.base import Job
from semihpc.study.comparison.study import AlgorithmStudy
config = dict(instances=[{str(SMALL)!r}], plugins=["plugin.py"], algorithms=["mine"], objectives="cost,mine")
study = AlgorithmStudy(config)
print(study.identity(Job("n025-01", "mine", 1)))
print(run_identity(study.instance("n025-01"), "mine", semihpc.SolverSettings(), 1, ["cost", "mine"]))
"""


@pytest.fixture
def plugin(tmp_path):
    (tmp_path / "tools").mkdir()
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path / "plugin.py"


def edit(folder, number):
    (folder / EDITS[number]).write_text((folder / EDITS[number]).read_text().replace(number, "8.0"))


def test_an_edit_to_any_helper_changes_the_identity_of_jobs_and_of_checkpoints(plugin):
    def identities():
        return run(sys.executable, "-c", IDENTITIES, cwd=plugin.parent).stdout.splitlines()

    seen = [identities()]
    (plugin.parent / "unrelated.py").write_text("NOT_IMPORTED = 1")
    assert identities() == seen[0]
    for number in EDITS:
        edit(plugin.parent, number)
        seen.append(identities())
    assert [len(set(of_one_kind)) for of_one_kind in zip(*seen, strict=True)] == [len(EDITS) + 1] * 2


def test_a_checkpoint_resumes_in_another_environment_but_not_after_an_edit(plugin):
    solve = [
        *SEMIHPC,
        "solve",
        SMALL,
        "--plugin",
        plugin,
        "--algorithm",
        "mine",
        "--checkpoint",
        plugin.parent / "c.h5",
    ]
    run(*solve, env={"SCRATCH": "stop"}, status=143)
    edit(plugin.parent, "7.0")
    assert "is the checkpoint of another run: its solver's code" in run(*solve, status=2).stderr
    (plugin.parent / "late.py").write_text(FILES["late.py"])
    assert "Resuming" in run(*solve, env={"SCRATCH": "another"}).stderr


def test_a_solver_is_known_by_the_plugin_that_gave_it_its_parameters(plugin):
    (plugin.parent / "maker.py").write_text("def make(step):\n    return lambda problem, settings, run: step\n")
    text = FILES["plugin.py"].replace("semihpc.Solver(search,", "semihpc.Solver(__import__('maker').make(STEP),")
    identities = set()
    for step in (1, 7):
        plugin.write_text(f"STEP = {step}\n{text}")
        identities.add(
            run(
                sys.executable, "-c", IDENTITIES.replace('"cost", "mine"]', '"cost", "gini"]'), cwd=plugin.parent
            ).stdout.splitlines()[1]
        )
    assert len(identities) == 2


def test_a_function_of_a_script_is_known_by_its_helpers_and_constants_and_not_by_the_rest(tmp_path):
    script = """
from semihpc.user_code import code_hash
from settings import OTHER
BASE = 1.0
STEP, OPTIONS = BASE * OTHER, {}
OPTIONS['k'] = 5.0
def helper():
    return STEP * 2.0 + OPTIONS['k']
def make(factor):
    return lambda: helper() * factor
print(*code_hash(make(3.0)))
unrelated = 4.0
"""

    def hashes(number):
        (tmp_path / "script.py").write_text(script.replace(number, "8.0"))
        (tmp_path / "settings.py").write_text("OTHER = 6.0".replace(number, "8.0"))
        return run(sys.executable, "-B", tmp_path / "script.py").stdout.split()

    before = hashes("absent")
    assert hashes("4.0") == before
    assert before[0] not in [hashes(number)[0] for number in ("1.0", "2.0", "5.0", "6.0")]
    assert hashes("3.0")[1] != before[1]
