"""The planner's page: one file that needs no network."""

import math
from collections.abc import Mapping
from importlib import resources
from typing import Any

from semihpc.loading.schema import InstanceKeys
from semihpc.model.metadata import Metadata
from semihpc.model.units import length_unit
from semihpc.native import Floats
from semihpc.phrases import listed, percent, plural
from semihpc.report.pages import render
from semihpc.siting.analysis.choice.findings import ChoiceFindings
from semihpc.siting.analysis.findings import Findings
from semihpc.siting.analysis.missing_people import NOTABLE_SHARE, MissingPeople
from semihpc.siting.analysis.spaces.alternatives import LEAST_WEIGHT, NEARLY_FIRST
from semihpc.siting.analysis.spaces.areas import NEARLY_AS_GOOD
from semihpc.siting.output.page.encoding import floats
from semihpc.siting.output.page.map_data import MapData
from semihpc.siting.output.page.notes import notes_as_html
from semihpc.siting.output.page.site_data import SiteData
from semihpc.siting.wording import PlanText, method
from semihpc.siting.wording.cautions import AT_LEAST, reasons_in_words
from semihpc.siting.wording.phrasing import capitalised
from semihpc.siting.wording.sensitivity import scenario_in_words
from semihpc.siting.wording.verdicts import DOMINATES, SEEMS_TO_DOMINATE

OSM_CREDIT = "© OpenStreetMap contributors (ODbL)"
# After Okabe and Ito, whose colours stay apart for colour-blind readers. Neighbours in this list are hatched apart too.
RULE_COLOURS = ("#555555", "#cc79a7", "#0072b2", "#d55e00", "#7a5195", "#8c6d1f", "#56b4e9")
FACILITY_COLOURS = ("#0072b2", "#d55e00", "#cc79a7", "#c9a000", "#56b4e9", "#7a5195", "#007a5a", "#6b4f2a")
# In the order in which they run: data and formulas, then the parts of the page, and last the state that drives them.
SCRIPTS = (
    *(
        "data",
        "format",
        "geometry",
        "road-lines",
        "roads",
        "suitability",
        "model",
        "missing-people",
        "given",
        "verdicts",
        "ranking",
    ),
    *(
        "map",
        "map-sites",
        "map-parcels",
        "map-names",
        "still-map",
        "still-sites",
        "plots",
        "chosen",
        "scores",
        "search",
        "state",
    ),
)


def site_page(findings: Findings, keys: InstanceKeys | None, hashes: Mapping[str, str], index_url: str = "") -> str:
    words, map_data = PlanText(findings), MapData(findings)
    data = map_data.as_json() | SiteData(words, map_data).as_json() | _model(words, map_data)
    thresholds = {"nearly_as_good": NEARLY_AS_GOOD, "nearly_first": NEARLY_FIRST, "least_weight": LEAST_WEIGHT}
    return render_plan(
        "site.html", findings, keys, hashes, data=data, scripts=SCRIPTS, words=words, index_url=index_url, **thresholds
    )


def render_plan(
    template: str,
    findings: Findings | ChoiceFindings,
    keys: InstanceKeys | None,
    hashes: Mapping[str, str],
    **values: Any,
) -> str:
    """Fill in a template with these values, and with those that every plan's page has."""
    instance, leaflet = findings.instance, resources.files("xstatic.pkg.leaflet") / "data"
    return render(
        "semihpc.siting.output.page",
        template,
        findings=findings,
        instance=instance,
        credits=_credits(instance.metadata),
        rules=method.rule_texts(instance, keys, length_unit(instance)),
        criteria=[method.criterion_text(criterion, keys) for criterion in keys.criteria] if keys else [],
        inputs=method.input_rows(keys, hashes) if keys else [],
        curve_source=method.curve_source(keys),
        other_settings=method.other_settings(keys),
        scenario_in_words=scenario_in_words,
        unlabelled_classes=method.unlabelled_classes(keys),
        notes=notes_as_html(instance.metadata.authorship.notes),
        at_least=AT_LEAST,
        reasons_in_words=reasons_in_words,
        capitalised=capitalised,
        join=listed,
        percent=percent,
        plural=plural,
        leaflet_js=(leaflet / "leaflet.js").read_text("utf-8").rpartition("//# sourceMappingURL")[0],
        leaflet_css=(leaflet / "leaflet.css").read_text("utf-8"),
        **values,
    )


def _model(words: PlanText, map_data: MapData) -> dict[str, Any]:
    """Return what the scripts need to evaluate, score and describe a clicked spot."""
    findings, instance = words.findings, words.instance
    return {
        "measures": [measure._asdict() | {"countsResidents": measure.counts_residents} for measure in words.measures],
        "objectives": len(findings.front.objectives),
        "spans": findings.spans.tolist(),
        "scoring": {name: getattr(findings.scoring, name).tolist() for name in ("shares", "scales", "best")},
        "tie": findings.tie,
        "basis": findings.basis,
        "dominates": DOMINATES,
        "seemsToDominate": SEEMS_TO_DOMINATE,
        "missing": _missing_people(findings.missing, map_data.origin),
        "curve": [findings.curve.alpha, findings.curve.beta],
        "norm": findings.curve.norm,
        "peoplePerWeight": instance.people_per_weight,
        "rates": instance.prices.rates,
        "inTonnes": instance.prices.in_tonnes,
        "exponent": instance.exponent,
        "aversion": instance.aversion,
        "unit": words.unit,
        "noun": words.noun,
        "candidate": words.candidate,
        "facilities": int(instance.facilities),
        "facilityNames": findings.facility_names,
        "existing": (instance.existing - map_data.origin).tolist(),
        "separation": instance.separation_km,
        "facilityColours": FACILITY_COLOURS,
        "ruleColours": RULE_COLOURS,
    }


def _missing_people(missing: MissingPeople, origin: Floats) -> dict[str, Any]:
    return {
        "blank": floats(missing.blank - origin),
        "reach": missing.curve.reach,
        "leastNodes": NOTABLE_SHARE * math.pi * (missing.curve.reach / missing.step) ** 2,
        "places": floats(missing.places - origin),
        "weights": floats(missing.weights),
        "leastObjectors": float(missing.least_objectors),
    }


def _credits(metadata: Metadata) -> str:
    owes_osm = metadata.uses_osm and "OpenStreetMap" not in "".join(metadata.credits)
    return "; ".join([*metadata.credits, OSM_CREDIT] if owes_osm else metadata.credits)
