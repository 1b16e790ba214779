"""The planner's page: the data for its map and plots, and its text."""

import math
from typing import Any

import numpy as np
from plotly.offline import get_plotlyjs

from semihpc.model.packing import norm_coefficients
from semihpc.native import Floats
from semihpc.pareto.thinning import farthest_first
from semihpc.report.measures import length_unit
from semihpc.report.outlines import allowed_rings, buffer_rings, svg_path
from semihpc.report.pages import render
from semihpc.siting.words import Words

SITES_SHOWN, TOWNS_SHOWN = 1200, 20_000


def site_page(words: Words) -> str:
    siting, instance = words.siting, words.instance
    region, points = instance.region, instance.points
    improvements = [verdict.better for verdict in siting.verdicts if verdict.better is not None]
    rows = list(dict.fromkeys([*siting.shortlist, *improvements, *farthest_first(siting.f, SITES_SHOWN).tolist()]))
    origin = np.array(region.bounds[:2])

    def site(name: str, x: Floats, plane: Floats, f: Floats) -> dict[str, Any]:
        texts = {
            "name": name,
            "where": words.where(plane),
            "coordinates": words.coordinates(x),
            "values": words.values(f),
        }
        return {**texts, "at": (plane - origin).tolist(), "f": f.tolist()}

    sites = [
        site(", ".join(siting.shortlist.get(row, [])), siting.x[row], siting.plane[row], siting.f[row]) for row in rows
    ]
    proposals = [
        site(verdict.name, verdict.x, instance.frame.to_plane(verdict.x[None])[0], verdict.f)
        | {
            "verdict": words.verdict(verdict),
            "better": None if verdict.better is None else rows.index(verdict.better),
        }
        for verdict in siting.verdicts
    ]
    shapes = {
        "allowed": allowed_rings(region),
        "buffers": buffer_rings(region),
        "areas": siting.areas.rings(),
    }
    data = {
        "sites": sites,
        "shortlisted": len(siting.shortlist),
        "proposals": proposals,
        "measures": [measure._asdict() for measure in words.measures],
        "towns": _towns(words, origin),
        "peoplePerWeight": instance.people_per_weight,
        "unit": length_unit(instance),
        "extent": (region.bounds[2:] - origin).tolist(),
        **{name: svg_path(rings, origin, region.diagonal * 1e-4) for name, rings in shapes.items()},
    }
    repelled = points.w_minus > 0
    alpha, beta = np.median(points.alpha[repelled]), np.median(points.beta[repelled])
    return render(
        "semihpc.siting",
        "site.html",
        data=data,
        words=words,
        siting=siting,
        plotly=get_plotlyjs(),
        curve={"alpha": alpha, "beta": beta, "half": -alpha / beta, "few": (math.log(19) - alpha) / beta},
        uniform=np.ptp(points.alpha[repelled]) + np.ptp(points.beta[repelled]) == 0,
    )


def _towns(words: Words, origin: Floats) -> dict[str, list]:
    """The heaviest towns, with all that the page needs to work out their repulsion at any site."""
    points = words.instance.points
    weight = np.maximum(points.w_minus, points.w_plus)
    shown = np.argsort(-weight, kind="stable")[:TOWNS_SHOWN]
    xx, xy, yy = norm_coefficients(points.b1_minus, points.b2_minus, points.theta_minus)
    columns = {
        "x": points.x - origin[0],
        "y": points.y - origin[1],
        "xx": xx,
        "xy": xy,
        "yy": yy,
        "size": weight,
    }
    columns |= {"weight": points.w_minus, "alpha": points.alpha, "beta": points.beta}
    return {"name": [words.town_names[i] for i in shown]} | {
        key: column[shown].tolist() for key, column in columns.items()
    }
