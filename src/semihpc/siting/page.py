"""The planner's page: one file that needs no network."""

from importlib import resources
from typing import Any

import numpy as np

from semihpc.ground.file_kinds import is_osm
from semihpc.io.instance_keys import InstanceKeys
from semihpc.io.text import as_unicode
from semihpc.model.packing import norm_coefficients
from semihpc.native import Floats
from semihpc.report.pages import render
from semihpc.siting.account import Account, reach_in_words
from semihpc.siting.map_data import MapData
from semihpc.siting.words import Words

OSM_CREDIT = "© OpenStreetMap contributors (ODbL)"
# After Okabe and Ito, whose colours stay apart for colour-blind readers. Neighbours in this list are hatched apart too.
RULE_COLOURS = ("#555555", "#cc79a7", "#0072b2", "#d55e00", "#7a5195", "#8c6d1f", "#56b4e9")
FACILITY_COLOURS = ("#0072b2", "#d55e00", "#cc79a7", "#c9a000", "#56b4e9", "#7a5195", "#007a5a", "#6b4f2a")


def site_page(words: Words, keys: InstanceKeys | None) -> str:
    findings, instance = words.findings, words.instance
    map_data = MapData(findings)
    repelled = instance.points.w_minus > 0
    points: dict[str, Any] = {name: np.median(values[repelled]) for name, values in instance.points.columns().items()}
    data = {
        **map_data.as_json(),
        **_sites(words, map_data.origin),
        **_facilities(words, map_data.origin),
        "measures": [measure._asdict() for measure in words.measures],
        "objectives": len(findings.front.objectives),
        "spans": findings.siting.scale.span.tolist(),
        "curve": [points["alpha"], points["beta"]],
        "norm": norm_coefficients(points["b1_minus"], points["b2_minus"], points["theta_minus"]).tolist(),
        "peoplePerWeight": instance.people_per_weight,
        "exponent": instance.exponent,
        "aversion": instance.aversion,
        "unit": words.unit,
        "ruleColours": RULE_COLOURS,
    }
    leaflet = resources.files("xstatic.pkg.leaflet") / "data"
    return render(
        "semihpc.siting",
        "site.html",
        data=data,
        words=words,
        account=Account(words),
        findings=findings,
        instance=instance,
        curve=points,
        credits=_credits(keys),
        reach_in_words=reach_in_words,
        leaflet_js=(leaflet / "leaflet.js").read_text("utf-8").rpartition("//# sourceMappingURL")[0],
        leaflet_css=(leaflet / "leaflet.css").read_text("utf-8"),
    )


def _sites(words: Words, origin: Floats) -> dict[str, Any]:
    siting = words.siting
    improvements = [verdict.better for verdict in siting.verdicts if verdict.better is not None]
    rows = list(dict.fromkeys([*siting.shortlist, *improvements, *siting.spread_rows]))

    def site(name: str, x: Floats, plane: Floats, shown: Floats) -> dict[str, Any]:
        texts = {"name": name, "where": words.where(plane), "coordinates": words.coordinates(x)}
        sites = plane.reshape(-1, 2)
        places = {"at": (sites - origin).tolist(), "wheres": list(map(words.where, sites))}
        return texts | places | {"f": shown.tolist(), "texts": words.values(shown)}

    names = [", ".join(siting.shortlist.get(row, [])) for row in rows]
    shown = siting.shown_values(siting.plane[rows], siting.f[rows])
    proposals = [
        site(verdict.name, verdict.x, verdict.plane, siting.shown_values(verdict.plane[None], verdict.f[None])[0])
        | {"verdict": words.verdict(verdict), "better": None if verdict.better is None else rows.index(verdict.better)}
        for verdict in siting.verdicts
    ]
    return {
        "sites": list(map(site, names, siting.x[rows], siting.plane[rows], shown)),
        "shortlisted": len(siting.shortlist),
        "proposals": proposals,
    }


def _facilities(words: Words, origin: Floats) -> dict[str, Any]:
    instance, findings, counts = words.instance, words.findings, None
    if findings.counts:
        objectors = words.siting.shown.index("repulsion")
        fronts = [
            {"facilities": count.facilities, "proposed": count.values.tolist(), "front": count.front.tolist()}
            for count in findings.counts
        ]
        counts = {"axes": [0, objectors or 1], "fronts": fronts}
    return {
        "noun": words.noun,
        "facilities": int(instance.facilities),
        "facilityNames": findings.service.names if findings.service else [""],
        "facilityColours": FACILITY_COLOURS,
        "existing": (instance.existing - origin).tolist(),
        "separation": float(instance.separation_km),
        "counts": counts,
    }


def _credits(keys: InstanceKeys | None) -> str:
    """The user's own, or else the files' names."""
    if keys is None:
        return ""
    files = keys.model_copy(update={"compare": None}).files()
    credits = keys.credits or [", ".join(dict.fromkeys(as_unicode(file.name) for file in files))]
    owes_osm = any(map(is_osm, files)) and "OpenStreetMap" not in "".join(credits)
    return "; ".join([*credits, OSM_CREDIT] if owes_osm else credits)
