"""Check bounds and certificates against samples."""

import moocore
import numpy as np
import shapely

import semihpc
from semihpc.model.evaluation import Workspace
from semihpc.pareto.dominance import DominanceTree
from semihpc.solvers.certified import cells


def lower_bounds(problem, rectangle):
    found, nothing = np.empty((1, cells.CELL_COLUMNS)), DominanceTree.of(np.full((1, 3), 1e300))
    work, sites = Workspace.of(problem.instance, problem.model), np.empty((1, cells.SITE_COLUMNS))
    model = problem.model, work, problem.layout_cache, problem.region.shape
    cells.examine(*model, nothing, np.array([rectangle]), found, sites)
    return found[0, cells.BOUNDS]


def assert_certificate_holds(instance, front, more=((4.7, 5.1),)):
    """Check with moocore and shapely on 200,000 sites: uniform, on boundaries, at the points, and near the front."""
    proof, region, rng = front.certificate, instance.region, np.random.default_rng(0)
    low, high, margin = np.array(region.bounds[:2]), np.array(region.bounds[2:]), region.diagonal / 14
    near = rng.choice(instance.frame.to_plane(proof.dense_x), 50_000)
    near += margin * rng.normal(size=(50_000, 2)) * 10 ** rng.uniform(-5, -1, (50_000, 1))
    others = np.vstack([near, rng.uniform(low - margin, high + margin, (30_000, 2)), instance.points.xy, more])
    sites = np.vstack([region.sample(120_000, rng), region.repair(others)])
    values = semihpc.Problem(instance, front.objectives).evaluate(sites)
    best = moocore.is_nondominated(values)
    for claimed, epsilon in ((proof.dense_f, proof.epsilon), (front.f, proof.subset_epsilon)):
        assert moocore.epsilon_additive(claimed / proof.scale, ref=values[best] / proof.scale) <= epsilon + 1e-11
    undominated = moocore.is_nondominated(np.vstack([proof.dense_f, values[best]]))[len(proof.dense_f) :]
    pareto_optimal = shapely.points(sites[best][undominated])
    assert len(set(shapely.STRtree(shapely.box(*proof.cells.T)).query(pareto_optimal)[0])) == len(pareto_optimal)
