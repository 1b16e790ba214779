"""Reading a window of a raster as a north-up array of floats, and writing such an array."""

import contextlib
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rasterio
from rasterio.errors import RasterioError
from rasterio.transform import Affine
from rasterio.windows import Window

from semihpc.errors import InputError, unknown
from semihpc.formats import longitude_shift
from semihpc.formats.crs import declared_crs, parse_crs
from semihpc.formats.files import RASTER_DRIVERS, File, check_file, rasters_in
from semihpc.formats.layers.features import Box, choose_layer
from semihpc.formats.layers.gdal import gdal_name
from semihpc.formats.tables.headers import fold
from semihpc.limits import MAX_CELLS
from semihpc.native import Floats
from semihpc.parallel import ignoring_warnings
from semihpc.progress import step

TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
MARGIN = 2  # cells added around a window, since slope needs each cell's neighbours


class RasterGrid(NamedTuple):
    values: Floats  # NaN where there is no data
    transform: Affine  # from (column, row) of cell corners to the raster's CRS

    def coordinates(self, columns: Any, rows: Any) -> Floats:
        return _apply_affine(self.transform, columns, rows)

    def indices(self, xy: Floats) -> Floats:
        """Return the fractional column and row of each location."""
        return _apply_affine(~self.transform, *xy.T)


def _apply_affine(transform: Affine, x: Any, y: Any) -> Floats:
    a, b, c, d, e, f = transform[:6]
    return np.column_stack([a * x + b * y + c, d * x + e * y + f])


class Raster:
    def __init__(self, file: File, dataset: Any, crs: str | None, band: str | None) -> None:
        self.file, self._dataset, self._band = file, dataset, band
        if dataset.transform.is_identity or dataset.transform.is_degenerate:
            raise InputError(
                f"{file}: has no coordinate system and is not georeferenced; save it as a georeferenced GeoTIFF"
            )
        code = dataset.crs and dataset.crs.to_authority(confidence_threshold=100)
        declared = declared_crs(":".join(code) if code else dataset.crs and dataset.crs.to_wkt())
        if not declared and not crs:
            raise InputError(f"{file}: has no coordinate system; save it with one, or give it as `crs`")
        self.crs: str = declared or crs or ""
        self.crs_is_assumed = not declared

    def band(self, name: str | None, kind: str = "band") -> int:
        """Find a band by description or number, and return its number. The default is FILE:BAND, or else band 1."""
        name = name or self._band
        if name is None:
            return 1
        numbers = range(1, self._dataset.count + 1)
        descriptions = [text or str(number) for number, text in zip(numbers, self._dataset.descriptions, strict=True)]
        for names in (list(map(fold, descriptions)), list(map(str, numbers))):
            if fold(name) in names:
                return names.index(fold(name)) + 1
        raise InputError(f"{self.file}: {unknown(kind, name, descriptions)}")

    def describe(self, band: int) -> str:
        """Return a band's description and unit as one string."""
        return f"{self._dataset.descriptions[band - 1] or ''} {self.unit(band)}"

    def unit(self, band: int) -> str:
        tags = self._dataset.tags() | self._dataset.tags(band)
        return self._dataset.units[band - 1] or {name.lower(): text for name, text in tags.items()}.get("units", "")

    def contains(self, xy: Floats, margin: float) -> Any:
        """Test which points, given in the raster's CRS, are at least `margin` cells inside its extent."""
        if parse_crs(self.crs).is_geographic:
            west, _, east, _ = self._dataset.bounds
            if abs(east - west) >= 359.99:
                return np.ones(len(xy), dtype=bool)
            xy = xy + np.array([360, 0]) * np.round(((west + east) / 2 - xy[:, :1]) / 360)
        cells = _apply_affine(~self._dataset.transform, *xy.T)
        return ((cells >= margin) & (cells <= np.array(self._dataset.shape[::-1]) - margin)).all(axis=1)

    def windows(self, box: Box | None) -> list[Window]:
        """Return the windows that cover `box`: none if it misses the raster, two if it spans a global raster's seam."""
        height, width = self._dataset.shape
        found = [Window(0, 0, width, height)]
        if box is not None:
            shifts = [0.0]
            if parse_crs(self.crs).is_geographic and np.isfinite(box).all():
                west, _, east, _ = self._dataset.bounds
                shifts = sorted({longitude_shift((west + east) / 2, side) for side in (box[0], box[2])})
            found = [window for shift in shifts if (window := self._window(box, shift))]
        cells = sum(window.width * window.height for window in found)
        if cells > MAX_CELLS:
            raise InputError(
                f"{self.file}: the window to read has {cells:,} cells; at most {MAX_CELLS:,} are allowed. "
                "Give a smaller region or bounds, or a coarser raster"
            )
        return found

    def _window(self, box: Box, shift: float) -> Window | None:
        if not np.isfinite(box).all():
            return None
        corners = _apply_affine(
            ~self._dataset.transform, np.array([box[0], box[2]] * 2) + shift, np.repeat(box[1::2], 2)
        )
        spans = []
        for indices, count in zip(corners.T, self._dataset.shape[::-1], strict=True):
            if indices.max() <= 0 or indices.min() >= count:
                return None
            spans.append((max(0, math.floor(indices.min()) - MARGIN), min(count, math.ceil(indices.max()) + MARGIN)))
        return Window.from_slices(spans[1], spans[0])

    def read(self, band: int, window: Window) -> RasterGrid:
        """Read a window of a band, with its scale and offset applied and NaN for no-data."""
        dataset = self._dataset
        with step(f"Reading {self.file}"):
            stored = dataset.read(band, window=window, masked=True)
        values = stored.data.astype(float)
        # The largest float of either sign is a common no-data value, which files do not always declare.
        values[np.ma.getmaskarray(stored) | ~(np.abs(values) < 1e37)] = np.nan
        values *= dataset.scales[band - 1]
        values += dataset.offsets[band - 1]
        a, b, c, d, e, f = dataset.transform[:6]
        column, row = window.col_off, window.row_off
        if e > 0:  # south up
            values, row = values[::-1], row + window.height
        c, f = a * column + b * row + c, d * column + e * row + f
        return RasterGrid(values, Affine(a, -b, c, d, -e, f) if e > 0 else Affine(a, b, c, d, e, f))

    def as_stored(self, band: int, number: float) -> float:
        """Round a number to the band's precision, so that 0.1 equals the value that float32 stores for it."""
        unscaled = (self._dataset.scales[band - 1], self._dataset.offsets[band - 1]) == (1, 0)
        return float(np.float32(number)) if unscaled and self._dataset.dtypes[band - 1] == "float32" else number


@contextlib.contextmanager
def open_raster(path: Path, part: str | None, crs: str | None) -> Iterator[Raster]:
    """Open a raster. Raises InputError if it cannot be read.

    `part` names a member of a zip archive, or else a band. `crs` is used if the file declares none.
    """
    files = rasters_in(path)
    names = [file.name for file in files]
    file = files[names.index(choose_layer(File(path), names, part))] if files[0].member else files[0]
    _check_masks(file)
    try:
        with (
            ignoring_warnings(),
            rasterio.Env(),
            rasterio.open(gdal_name(file), driver=RASTER_DRIVERS[file.suffix]) as dataset,
        ):
            yield Raster(file, dataset, crs, None if file.member else part)
    except RasterioError as error:
        reason = re.sub(r"'?/\S+/", "", str(error.__cause__ or error))
        raise InputError(f"{file}: is not a readable raster; is it damaged or truncated? ({reason:.200})") from None


def _check_masks(file: File) -> None:
    """Refuse a mask or overview that is not a TIFF: GDAL tries every driver on it, and some use the network."""
    check_file(file.path)
    beside = File(file.path).members() if file.member else [File(path) for path in file.path.parent.iterdir()]
    for other in beside:
        is_mask = other.name.lower() in (f"{file.name}.msk".lower(), f"{file.name}.ovr".lower())
        if is_mask and not other.head(4).startswith(TIFF_SIGNATURES):
            raise InputError(f"{other}: is not a TIFF, as a raster's mask or overview must be; remove it")


def as_geotiff(grid: RasterGrid, crs: str, description: str) -> bytes:
    """Return a compressed GeoTIFF of one band, in which NaN is no data."""
    height, width = grid.values.shape
    options = {"dtype": "float32", "nodata": np.nan, "compress": "deflate", "zlevel": 1, "tiled": True}
    with ignoring_warnings(), rasterio.MemoryFile() as memory:
        with memory.open("GTiff", width, height, 1, crs or None, grid.transform, **options) as dataset:
            dataset.write(grid.values.astype(np.float32), 1)
            dataset.set_band_description(1, description)
        return memory.read()
