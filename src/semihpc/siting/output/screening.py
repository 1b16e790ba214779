"""Land screening by itself, as `semihpc prepare --out` writes it. It needs no people."""

from collections.abc import Iterable
from pathlib import Path

from semihpc.atomic import as_bytes
from semihpc.errors import InputError, requires_gis
from semihpc.formats.output import as_csv
from semihpc.gis.outlines import outline
from semihpc.loading.spatial import SpatialData, land_outline
from semihpc.model.instance import Instance
from semihpc.model.land_shares import LandShares
from semihpc.progress import step
from semihpc.siting.output import folder, tables


def check_folder(out: Path) -> None:
    """Raise InputError if the folder holds a plan, which the screening would replace."""
    if (out / "report.html").exists() and (out / folder.RECORD).exists():
        raise InputError(f"{out} holds a plan, which these files would replace; choose another folder")


def save_screening(
    land: Instance | SpatialData, shares: LandShares | None, out: Path, inputs: Iterable[Path], cache_dir: Path | None
) -> None:
    """Write the layer `eligible` of plan.gpkg, land.csv and suitability.tif, all or nothing."""
    with requires_gis("writing the eligible land"):
        from semihpc.siting.output.gis_files import land_files
    with step("Outlining the land"):
        border = outline(land.metadata.area or land.region)
        files = land_files(land, border, land_outline(land.region, border, cache_dir), {})
    if columns := tables.land_rules(land, shares):
        files["land.csv"] = as_bytes(as_csv(columns))
    folder.write(out, files, inputs)
