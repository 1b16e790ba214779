"""The planner's page: one file that needs no network."""

from collections.abc import Mapping
from importlib import resources
from typing import Any

from semihpc.loading.schema import InstanceKeys
from semihpc.model.metadata import Metadata
from semihpc.native import Floats
from semihpc.phrases import listed, percent, plural
from semihpc.report.pages import render
from semihpc.siting.analysis.findings import Findings
from semihpc.siting.analysis.sites import Site
from semihpc.siting.output.page.map_data import MapData
from semihpc.siting.wording import PlanText, method
from semihpc.siting.wording.verdicts import DOMINATES

OSM_CREDIT = "© OpenStreetMap contributors (ODbL)"
# After Okabe and Ito, whose colours stay apart for colour-blind readers. Neighbours in this list are hatched apart too.
RULE_COLOURS = ("#555555", "#cc79a7", "#0072b2", "#d55e00", "#7a5195", "#8c6d1f", "#56b4e9")
FACILITY_COLOURS = ("#0072b2", "#d55e00", "#cc79a7", "#c9a000", "#56b4e9", "#7a5195", "#007a5a", "#6b4f2a")


def site_page(findings: Findings, keys: InstanceKeys | None, hashes: Mapping[str, str]) -> str:
    words, instance = PlanText(findings), findings.instance
    map_data = MapData(findings)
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
        "curve": [findings.curve.alpha, findings.curve.beta],
        "norm": findings.curve.norm,
        "peoplePerWeight": instance.people_per_weight,
        "exponent": instance.exponent,
        "aversion": instance.aversion,
        "unit": words.unit,
        "ruleColours": RULE_COLOURS,
    }
    leaflet = resources.files("xstatic.pkg.leaflet") / "data"
    return render(
        "semihpc.siting.output.page",
        "site.html",
        data=data,
        words=words,
        findings=findings,
        instance=instance,
        curve=findings.curve,
        credits=_credits(instance.metadata),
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


def _sites(words: PlanText, origin: Floats) -> dict[str, Any]:
    findings = words.findings
    improvements = [verdict.better for verdict in findings.shown_verdicts if verdict.better]
    shown = list(dict.fromkeys([*findings.shortlist, *improvements, *findings.spread]))

    def as_json(site: Site) -> dict[str, Any]:
        texts = {"name": site.name, "where": site.where, "coordinates": site.coordinates}
        places = {"at": (site.plane.reshape(-1, 2) - origin).tolist(), "wheres": site.wheres}
        return texts | places | {"f": site.values.tolist(), "texts": words.values(site.values), "score": site.score}

    proposals = [
        as_json(verdict.site)
        | {"verdict": words.verdicts.of(verdict), "better": verdict.better and shown.index(verdict.better)}
        for verdict in findings.shown_verdicts
    ]
    sites = list(map(as_json, shown))
    for row, facilities in enumerate(findings.surroundings):
        roads = [None if around.road is None else (around.road - origin).tolist() for around in facilities]
        sites[row] |= {"cautions": words.surroundings.cautions(row), "roads": roads}
    with_fewer = [as_json(count.proposal) | {"verdict": ""} for count in findings.counts[:-1]]
    return {"sites": sites, "shortlisted": len(findings.shortlist), "proposals": proposals, "withFewer": with_fewer}


def _facilities(words: PlanText, origin: Floats) -> dict[str, Any]:
    instance, findings, counts = words.instance, words.findings, None
    if findings.counts:
        objectors = words.measures.index(words.objectors)
        fronts = [
            {"facilities": count.facilities, "proposed": count.proposal.values.tolist(), "front": count.front.tolist()}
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


def _credits(metadata: Metadata) -> str:
    owes_osm = metadata.uses_osm and "OpenStreetMap" not in "".join(metadata.credits)
    return "; ".join([*metadata.credits, OSM_CREDIT] if owes_osm else metadata.credits)
