"""The map of land classes that tells a plan's reader what kind of land each area is."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from semihpc.account import collecting
from semihpc.errors import prefix_errors, requires_gis
from semihpc.formats.codes import CodeMatch
from semihpc.formats.tables.numerals import CellValue, as_text
from semihpc.gis.schema import LandCover, LandRule
from semihpc.loading.fingerprint import fingerprint_of
from semihpc.loading.prepared import Arrays, as_json, context_key, from_json, load_or_compute, rule_context
from semihpc.loading.schema import InstanceKeys
from semihpc.model.instance import Instance
from semihpc.model.metadata import ClassMap
from semihpc.model.suitability import grid_for

MOST_CLASSES = 1000  # a raster with more holds a quantity
# The nomenclature of CORINE Land Cover (European Environment Agency). Its rasters number these from 1 to 44.
CORINE = {
    111: "continuous urban fabric", 112: "discontinuous urban fabric", 121: "industrial or commercial units",
    122: "road and rail networks", 123: "port areas", 124: "airports", 131: "mineral extraction sites",
    132: "dump sites", 133: "construction sites", 141: "green urban areas", 142: "sport and leisure facilities",
    211: "non-irrigated arable land", 212: "permanently irrigated land", 213: "rice fields", 221: "vineyards",
    222: "fruit trees and berry plantations", 223: "olive groves", 231: "pastures",
    241: "annual with permanent crops", 242: "complex cultivation patterns", 243: "farmland with natural vegetation",
    244: "agro-forestry areas", 311: "broad-leaved forest", 312: "coniferous forest", 313: "mixed forest",
    321: "natural grasslands", 322: "moors and heathland", 323: "sclerophyllous vegetation",
    324: "transitional woodland-shrub", 331: "beaches, dunes and sands", 332: "bare rocks",
    333: "sparsely vegetated areas", 334: "burnt areas", 335: "glaciers and perpetual snow", 411: "inland marshes",
    412: "peat bogs", 421: "salt marshes", 422: "salines", 423: "intertidal flats", 511: "water courses",
    512: "water bodies", 521: "coastal lagoons", 522: "estuaries", 523: "sea and ocean",
}  # fmt: skip
CORINE_LABELS = {str(code): name for code, name in [*enumerate(CORINE.values(), start=1), *CORINE.items()]}


def read_land_cover(instance: Instance, keys: InstanceKeys, cache_dir: Path | None) -> ClassMap | None:
    """Read `land_cover`, or else the first criterion that scores classes, or the first rule that selects `values`."""
    graded = [criterion for criterion in keys.criteria if criterion.scores]
    given = keys.land_cover or next(iter([*graded, *(rule for rule in keys.forbidden if rule.values)]), None)
    if given is None:
        return None
    import shapely

    keep = {"file", "layer", "band", "column", "where", "no_data"}
    source = LandCover.model_construct(**{name: value for name, value in given if name in keep})
    box = shapely.box(*instance.search_area.bounds)
    grid = grid_for(box.bounds, None)

    def compute() -> Arrays:
        with requires_gis("reading land cover"):
            from semihpc.gis.sampling import sample_classes
        with prefix_errors("land_cover"), collecting(quietly=given is not keys.land_cover):  # said already
            codes, classes, *_ = sample_classes(source, rule_context(instance.frame, box, keys), grid)
        if len(classes) > MOST_CLASSES:
            codes, classes = np.full_like(codes, -1), []
        return {"codes": codes.astype(np.int16)} | as_json(classes=classes)

    key = [*context_key(instance.frame, box, keys), fingerprint_of(land_cover=source)]
    stored = load_or_compute("cover", key, compute, cache_dir)
    classes = from_json(stored)["classes"]
    names = class_names(classes, given, keys)
    texts = [name or f"class {as_text(cell)}" for name, cell in zip(names, classes, strict=True)]
    unlabelled = frozenset(text for name, text in zip(names, texts, strict=True) if not name)
    return ClassMap(grid, stored["codes"], tuple(texts), source.file.name, unlabelled)


def class_names(classes: Sequence[CellValue], source: LandRule, keys: InstanceKeys) -> list[str]:
    """Return each class's label, from any key that reads the same map. A code that has none gives ""."""
    same_map = [
        other
        for other in (source, keys.land_cover, *keys.criteria)
        if isinstance(other, LandCover) and other.labels and _map_of(other) == _map_of(source)
    ]
    names = {cell: as_text(cell) for cell in classes if as_text(cell)[:1].isalpha()}
    for other in reversed(same_map):
        labels = other.labels if isinstance(other.labels, dict) else CORINE_LABELS
        names |= {cell: labels[code] for cell, code in CodeMatch(labels, classes).code_of.items()}
    return [names.get(cell, "") for cell in classes]


def _map_of(source: LandRule) -> tuple:
    return source.file, source.layer, source.band or "1", getattr(source, "column", None)
