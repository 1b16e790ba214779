"""How the Pareto set of an instance depends on the objectives: the claims of the paper's section 2.4.

A model is a choice of objectives. The paper's model is compared with each pair of its objectives and with two rivals.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from semihpc.errors import InputError, requires_gis
from semihpc.model.instance import Instance
from semihpc.model.objectives import PAPER_OBJECTIVES
from semihpc.model.problem import Problem
from semihpc.native import Floats, Mask
from semihpc.pareto.dominance import DominanceTree
from semihpc.results.runs import load_front
from semihpc.solvers.front import Certificate

PAIRS = [("cost", "repulsion"), ("cost", "gini"), ("repulsion", "gini")]
RIVALS = [("cost", "inverse-power"), ("cost", "maximin")]
MODELS = [PAPER_OBJECTIVES, *PAIRS, *RIVALS]
DOMINANCE_MARGIN = 0.01  # as a fraction of each objective's range
Certificates = dict[tuple[str, ...], Certificate]


def load_models(instance: Instance, paths: Sequence[Path]) -> Certificates:
    """Load the certificate of each model. Raises InputError unless all are there and belong to `instance`."""
    found = {}
    for path in paths:
        front = load_front(path)
        if front.certificate is None or not front.is_for(instance):
            raise InputError(f"{path}: is not a certified run of {instance.name} as it is now")
        found[front.objectives] = front.certificate
    for model in MODELS:
        if model not in found:
            raise InputError(f"a certified run with --objectives {','.join(model)} is missing")
    return found


def check_claims(instance: Instance, models: Certificates) -> dict[str, list[Any]]:
    """Compare the sites of each other model with the paper's model, and then the paper's sites with the three pairs.

    Returns columns with one row per comparison. `outside` is the fraction of sites outside the cells that enclose the
    other Pareto set, which proves that they are not in it. `clearly_beaten` is the fraction that is dominated by a
    margin of 1% of the range in all three objectives.
    """
    full = models[PAPER_OBJECTIVES]
    problem, tree = Problem(instance), DominanceTree.of(full.dense_f)
    rows: list[tuple] = []
    for model in (*PAIRS, *RIVALS):
        sites = instance.frame.to_plane(models[model].dense_x)
        dominated = tree.dominates(problem.evaluate(sites) - DOMINANCE_MARGIN * full.scale)
        rows.append((model, "three objectives", len(sites), np.mean(~_enclosed(sites, full.cells)), dominated.mean()))
    sites = instance.frame.to_plane(full.dense_x)
    outside = ~_enclosed(sites, np.vstack([models[pair].cells for pair in PAIRS]))
    rows.append((PAPER_OBJECTIVES, "the three pairs", len(sites), outside.mean(), np.nan))
    names, *others = zip(*rows, strict=True)
    columns = [list(map(" + ".join, names)), *map(list, others)]
    return dict(zip(("sites_of", "against", "sites", "outside", "clearly_beaten"), columns, strict=True))


def _enclosed(sites: Floats, cells: Floats) -> Mask:
    with requires_gis("comparing Pareto sets"):
        import shapely
    # The margin absorbs the rounding of sites that were converted to the user's coordinates and back.
    boxes = shapely.box(*(cells + np.array([-1, -1, 1, 1]) * 1e-8).T)
    return np.isin(np.arange(len(sites)), shapely.STRtree(boxes).query(shapely.points(sites))[0])
