"""The planner's page: one file that needs no network."""

from collections.abc import Mapping
from importlib import resources
from typing import Any

import numpy as np

from semihpc.formats.files import as_unicode, is_osm
from semihpc.loading.schema import InstanceKeys
from semihpc.model.packing import norm_coefficients
from semihpc.native import Floats
from semihpc.phrases import listed, percent, plural
from semihpc.report.pages import render
from semihpc.siting import method
from semihpc.siting.caveats import Caveats
from semihpc.siting.findings import Findings, Site
from semihpc.siting.gazetteer import coordinates_in_words
from semihpc.siting.map_data import MapData
from semihpc.siting.text import DOMINATES

OSM_CREDIT = "© OpenStreetMap contributors (ODbL)"
# After Okabe and Ito, whose colours stay apart for colour-blind readers. Neighbours in this list are hatched apart too.
RULE_COLOURS = ("#555555", "#cc79a7", "#0072b2", "#d55e00", "#7a5195", "#8c6d1f", "#56b4e9")
FACILITY_COLOURS = ("#0072b2", "#d55e00", "#cc79a7", "#c9a000", "#56b4e9", "#7a5195", "#007a5a", "#6b4f2a")


def site_page(findings: Findings, keys: InstanceKeys | None, hashes: Mapping[str, str]) -> str:
    words, instance = Caveats(findings), findings.instance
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
        "scoring": {name: getattr(findings.scoring, name).tolist() for name in ("shares", "scales", "best")},
        "tie": findings.tie,
        "dominates": DOMINATES,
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
        keys=keys,
        rules=method.rule_texts(instance, keys, words.unit),
        criteria=list(map(method.criterion_text, keys.criteria)) if keys else [],
        inputs=method.input_rows(keys, hashes) if keys else [],
        curve_source=method.curve_source(keys),
        other_settings=method.other_settings(keys),
        join=listed,
        percent=percent,
        plural=plural,
        leaflet_js=(leaflet / "leaflet.js").read_text("utf-8").rpartition("//# sourceMappingURL")[0],
        leaflet_css=(leaflet / "leaflet.css").read_text("utf-8"),
    )


def _sites(words: Caveats, origin: Floats) -> dict[str, Any]:
    findings = words.findings
    improvements = [verdict.better for verdict in findings.shown_verdicts if verdict.better]
    shown = list(dict.fromkeys([*findings.shortlist, *improvements, *findings.spread]))

    def as_json(site: Site) -> dict[str, Any]:
        texts = {"name": site.name, "where": site.where, "coordinates": site.coordinates}
        places = {"at": (site.plane.reshape(-1, 2) - origin).tolist(), "wheres": site.wheres}
        return texts | places | {"f": site.values.tolist(), "texts": words.values(site.values), "score": site.score}

    proposals = [
        as_json(verdict.site)
        | {"verdict": words.verdict(verdict), "better": verdict.better and shown.index(verdict.better)}
        for verdict in findings.shown_verdicts
    ]
    sites = list(map(as_json, shown))
    for row, facilities in enumerate(findings.surroundings):
        roads = [None if own.road is None else (own.road - origin).tolist() for own in facilities]
        sites[row] |= {"cautions": words.cautions(row), "roads": roads}
    with_fewer = []
    for count in findings.counts[:-1]:
        at, name = count.proposed.reshape(-1, 2), f"The best with {plural(count.facilities, 'facility')}"
        wheres, score = list(map(findings.places.where, at)), float(findings.scoring.score(count.values))
        coordinates = coordinates_in_words(words.instance, words.instance.frame.from_plane(at))
        site = Site(name, at, at, count.values, score, np.nan, 1, wheres, "; ".join(coordinates))
        with_fewer.append(as_json(site) | {"verdict": ""})
    return {"sites": sites, "shortlisted": len(findings.shortlist), "proposals": proposals, "withFewer": with_fewer}


def _facilities(words: Caveats, origin: Floats) -> dict[str, Any]:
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
    """Return the credits for the data: the user's own, or else the files' names."""
    if keys is None:
        return ""
    files = keys.model_copy(update={"compare": None}).files()
    credits = keys.credits or [", ".join(dict.fromkeys(as_unicode(file.name) for file in files))]
    owes_osm = any(map(is_osm, files)) and "OpenStreetMap" not in "".join(credits)
    return "; ".join([*credits, OSM_CREDIT] if owes_osm else credits)
