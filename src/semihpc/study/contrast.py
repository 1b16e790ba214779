"""How efficient sets of one instance differ with the objectives: the claims of the paper's section 2.4."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from semihpc.errors import InputError, needs_gis
from semihpc.model.instance import Instance
from semihpc.model.objectives import PAPER_OBJECTIVES
from semihpc.model.problem import Problem
from semihpc.native import Floats
from semihpc.pareto.dominance import DominanceTree
from semihpc.results.runs import load_front
from semihpc.solvers.front import Certificate

PAIRS = [("cost", "repulsion"), ("cost", "gini"), ("repulsion", "gini")]
RIVALS = [("cost", "inverse-power"), ("cost", "maximin")]
MODELS = [PAPER_OBJECTIVES, *PAIRS, *RIVALS]
CLEARLY = 0.01  # of each objective's range
Certificates = dict[tuple[str, ...], Certificate]


def load_models(instance: Instance, paths: Sequence[Path]) -> Certificates:
    found = {}
    for path in paths:
        front = load_front(path)
        if front.certificate is None or front.instance_sha256 != instance.sha256:
            raise InputError(f"{path}: is not a certified run of {instance.name} as it is now")
        found[front.objectives] = front.certificate
    for model in MODELS:
        if model not in found:
            raise InputError(f"a certified run with --objectives {','.join(model)} is missing")
    return found


def check_claims(instance: Instance, models: Certificates) -> dict[str, list[Any]]:
    """A row for each other model, on its sites against the paper's model; then one on the reverse.

    `outside` is the share of sites outside the cells that enclose the other efficient set, so proved
    not to be in it. `clearly_beaten` is the share that a site beats by 1% of the range in all three objectives.
    """
    whole = models[PAPER_OBJECTIVES]
    problem, tree = Problem(instance), DominanceTree.of(whole.dense_f)
    rows: list[tuple] = []
    for model in (*PAIRS, *RIVALS):
        sites = instance.frame.to_plane(models[model].dense_x)
        beaten = tree.dominates(problem.evaluate(sites) - CLEARLY * whole.scale)
        rows.append((model, "three objectives", len(sites), np.mean(~_enclosed(sites, whole.cells)), beaten.mean()))
    sites = instance.frame.to_plane(whole.dense_x)
    outside = ~_enclosed(sites, np.vstack([models[pair].cells for pair in PAIRS]))
    rows.append((PAPER_OBJECTIVES, "the three pairs", len(sites), outside.mean(), np.nan))
    names, *others = zip(*rows, strict=True)
    columns = [list(map(" + ".join, names)), *map(list, others)]
    return dict(zip(("sites_of", "against", "sites", "outside", "clearly_beaten"), columns, strict=True))


def _enclosed(sites: Floats, cells: Floats) -> NDArray[np.bool_]:
    with needs_gis("contrasting efficient sets"):
        import shapely
    # Sites on a cell's edge have been to the user's coordinates and back.
    boxes = shapely.box(*(cells + np.array([-1, -1, 1, 1]) * 1e-8).T)
    return np.isin(np.arange(len(sites)), shapely.STRtree(boxes).query(shapely.points(sites))[0])
