"""The planner's page: one file that needs no network."""

from importlib import resources
from typing import Any

import numpy as np

from semihpc.formats.files import as_unicode, is_osm
from semihpc.loading.schema import InstanceKeys
from semihpc.model.packing import norm_coefficients
from semihpc.native import Floats
from semihpc.report.pages import render
from semihpc.siting.findings import Findings, Site
from semihpc.siting.map_data import MapData
from semihpc.siting.text import Sentences, reach_in_words

OSM_CREDIT = "© OpenStreetMap contributors (ODbL)"
# After Okabe and Ito, whose colours stay apart for colour-blind readers. Neighbours in this list are hatched apart too.
RULE_COLOURS = ("#555555", "#cc79a7", "#0072b2", "#d55e00", "#7a5195", "#8c6d1f", "#56b4e9")
FACILITY_COLOURS = ("#0072b2", "#d55e00", "#cc79a7", "#c9a000", "#56b4e9", "#7a5195", "#007a5a", "#6b4f2a")


def site_page(findings: Findings, keys: InstanceKeys | None) -> str:
    words, instance = Sentences(findings), findings.instance
    map_data = MapData(findings)
    repelled = instance.points.w_minus > 0
    points: dict[str, Any] = {name: np.median(values[repelled]) for name, values in instance.points.columns().items()}
    data = {
        **map_data.as_json(),
        **_sites(words, map_data.origin),
        **_facilities(words, map_data.origin),
        "measures": [measure._asdict() for measure in words.measures],
        "objectives": len(findings.front.objectives),
        "spans": findings.spans.tolist(),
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
        findings=findings,
        instance=instance,
        curve=points,
        credits=_credits(keys),
        reach_in_words=reach_in_words,
        leaflet_js=(leaflet / "leaflet.js").read_text("utf-8").rpartition("//# sourceMappingURL")[0],
        leaflet_css=(leaflet / "leaflet.css").read_text("utf-8"),
    )


def _sites(words: Sentences, origin: Floats) -> dict[str, Any]:
    findings = words.findings
    improvements = [verdict.better for verdict in findings.verdicts if verdict.better]
    shown = list(dict.fromkeys([*findings.shortlist, *improvements, *findings.spread]))

    def as_json(site: Site) -> dict[str, Any]:
        texts = {"name": site.name, "where": site.where, "coordinates": site.coordinates}
        places = {"at": (site.plane.reshape(-1, 2) - origin).tolist(), "wheres": site.wheres}
        return texts | places | {"f": site.values.tolist(), "texts": words.values(site.values)}

    proposals = [
        as_json(verdict.site)
        | {"verdict": words.verdict(verdict), "better": verdict.better and shown.index(verdict.better)}
        for verdict in findings.verdicts
    ]
    return {"sites": list(map(as_json, shown)), "shortlisted": len(findings.shortlist), "proposals": proposals}


def _facilities(words: Sentences, origin: Floats) -> dict[str, Any]:
    instance, findings, counts = words.instance, words.findings, None
    if findings.counts:
        objectors = words.measures.index(words.objectors)
        fronts = [
            {"facilities": count.facilities, "proposed": count.values.tolist(), "front": count.front.tolist()}
            for count in findings.counts
        ]
        counts = {"axes": [0, objectors or 1], "fronts": fronts}
    return {
        "noun": words.noun,
        "facilities": int(instance.facilities),
        "facilityNames": findings.facility_names,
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
