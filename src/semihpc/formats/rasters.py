"""Reading a window of a raster as a north-up array of floats, and writing such an array."""

import contextlib
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rasterio
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.transform import Affine
from rasterio.windows import Window

from semihpc.account import count
from semihpc.errors import InputError, RegionError, unknown
from semihpc.formats import longitude_shift
from semihpc.formats.crs import declared_crs, parse_crs
from semihpc.formats.files import RASTER_DRIVERS, File, rasters_in
from semihpc.formats.layers.features import Box, choose_layer
from semihpc.formats.mosaic import Mosaic, OffGrid, open_dataset
from semihpc.formats.no_data import NoData, drop_fill_values, real_extremes
from semihpc.formats.tables.headers import fold
from semihpc.native import Floats, Mask
from semihpc.parallel import ignoring_warnings
from semihpc.phrases import some
from semihpc.progress import step

MARGIN = 2  # cells added around a window, since slope needs each cell's neighbours
CELLS_AT_ONCE = 16_000_000


class RasterGrid(NamedTuple):
    values: Floats  # NaN where there is no data
    transform: Affine  # from (column, row) of cell corners to the raster's CRS

    def coordinates(self, columns: Any, rows: Any) -> Floats:
        return _apply_affine(self.transform, columns, rows)

    def from_row(self, row: int, values: Floats) -> "RasterGrid":
        """Return a grid of other values, whose first row lies where this row does."""
        a, b, _, d, e, _ = self.transform[:6]
        x, y = self.coordinates(0, row)[0]
        return RasterGrid(values, Affine(a, b, x, d, e, y))

    def indices(self, xy: Floats) -> Floats:
        """Return the fractional column and row of each location."""
        return _apply_affine(~self.transform, *xy.T)


class Strip(NamedTuple):
    grid: RasterGrid  # with the adjacent row of each neighbouring strip, which a slope needs
    inner: slice  # the rows without those


def _apply_affine(transform: Affine, x: Any, y: Any) -> Floats:
    a, b, c, d, e, f = transform[:6]
    return np.column_stack([a * x + b * y + c, d * x + e * y + f])


class Raster:
    """A raster, or several tiles of one. `file` names it in messages."""

    def __init__(self, file: File, mosaic: Mosaic, crs: str | None, band: str | None) -> None:
        self.file, self._mosaic, self._band = file, mosaic, band
        self._dataset = dataset = mosaic.first
        code = dataset.crs and dataset.crs.to_authority(confidence_threshold=100)
        declared = declared_crs(":".join(code) if code else dataset.crs and dataset.crs.to_wkt())
        if not declared and not crs:
            raise InputError(f"{file}: has no coordinate system; save it with one, or give it as `crs`")
        self.crs: str = declared or crs or ""
        self.crs_is_assumed = not declared
        self.could_be_degrees = bool((np.abs(mosaic.bounds) <= (361, 91, 361, 91)).all())

    def band(self, name: str | None, kind: str = "band") -> int:
        """Find a band by description or number, and return its number. The default is FILE:BAND, or else band 1."""
        name = name or self._band
        if name is None:
            return 1
        for names in (list(map(fold, self.band_names)), list(map(str, self._dataset.indexes))):
            if fold(name) in names:
                return names.index(fold(name)) + 1
        raise InputError(f"{self.file}: {unknown(kind, name, self.band_names)}")

    @property
    def band_names(self) -> list[str]:
        return [text or str(number) for number, text in enumerate(self._dataset.descriptions, start=1)]

    def default_band_remark(self) -> str:
        """Say that band 1 is taken, if there is a choice and none was made."""
        names = self.band_names
        if self._band is not None or len(names) == 1 or self._dataset.colorinterp[1:] == (ColorInterp.alpha,):
            return ""
        return f"{self.file.name} has the bands {some(names)}, and the first was taken"

    def describe(self, band: int) -> str:
        """Return a band's description and unit as one string."""
        return f"{self._dataset.descriptions[band - 1] or ''} {self.unit(band)}"

    def unit(self, band: int) -> str:
        tags = self._dataset.tags() | self._dataset.tags(band)
        return self._dataset.units[band - 1] or {name.lower(): text for name, text in tags.items()}.get("units", "")

    def contains(self, xy: Floats, margin: float) -> Any:
        """Test which points, given in the raster's CRS, are at least `margin` cells inside its extent."""
        if parse_crs(self.crs).is_geographic:
            west, _, east, _ = self._mosaic.bounds
            if abs(east - west) >= 359.99:
                return np.ones(len(xy), dtype=bool)
            xy = xy + np.array([360, 0]) * np.round(((west + east) / 2 - xy[:, :1]) / 360)
        cells = _apply_affine(~self._mosaic.transform, *xy.T)
        return ((cells >= margin) & (cells <= np.array(self._mosaic.shape[::-1]) - margin)).all(axis=1)

    def windows(self, boxes: Sequence[Box] | None, most_cells: float) -> list[Window]:
        """Return the windows that cover the boxes, or everything. A box across a global raster's seam has two.

        Raises InputError if they have more than `most_cells`.
        """
        height, width = self._mosaic.shape
        found = [Window(0, 0, width, height)] if boxes is None else []
        for box in boxes or ():
            shifts = [0.0]
            if parse_crs(self.crs).is_geographic:
                west, _, east, _ = self._mosaic.bounds
                shifts = sorted({longitude_shift((west + east) / 2, side) for side in (box[0], box[2])})
            found += [window for shift in shifts if (window := self._window(box, shift))]
        cells = sum(window.width * window.height for window in found)
        if cells > most_cells:
            raise (InputError if boxes is None else RegionError)(
                f"{self.file}: the window to read has {cells:,} cells; at most {most_cells:,} are allowed. "
                "Give a smaller region or bounds, or a coarser raster"
            )
        return found

    def _window(self, box: Box, shift: float) -> Window | None:
        corners = _apply_affine(
            ~self._mosaic.transform, np.array([box[0], box[2]] * 2) + shift, np.repeat(box[1::2], 2)
        )
        spans = []
        for indices, length in zip(corners.T, self._mosaic.shape[::-1], strict=True):
            if indices.max() <= 0 or indices.min() >= length:
                return None
            spans.append((max(0, math.floor(indices.min()) - MARGIN), min(length, math.ceil(indices.max()) + MARGIN)))
        return Window.from_slices(spans[1], spans[0])

    def read(self, band: int, window: Window, no_data: NoData = NoData()) -> RasterGrid:  # noqa: B008 immutable
        """Read a window of a band, with its scale and offset applied and NaN for no-data."""

        def read_tile(dataset: Any, part: Window) -> Floats:
            values, is_missing = _read_stored(dataset, band, part)
            is_listed = np.isin(values, [_stored(dataset, band, number) for number in no_data.values or ()])
            values[is_missing] = np.nan
            drop_fill_values(values, no_data, self.file, "cells")
            values *= dataset.scales[band - 1]
            values += dataset.offsets[band - 1]
            values[is_listed] = no_data.replacement
            count(self.file, is_listed, "cells", "listed in `no_data`")
            return values

        with step(f"Reading {self.file}"):
            values = self._mosaic.read(window, read_tile)
        return RasterGrid(values[::-1] if self._mosaic.transform.e > 0 else values, self._transform_of(window))

    def read_strips(self, band: int, window: Window, no_data: NoData) -> Iterator[Strip]:
        """Read a window in strips that fit in memory, from north to south. Fill values are guessed for the whole."""
        step = max(CELLS_AT_ONCE // window.width, 1)
        parts = [
            Window(window.col_off, window.row_off + top, window.width, min(step, window.height - top))
            for top in range(0, window.height, step)
        ]
        if len(parts) == 1:
            yield Strip(self.read(band, window, no_data), slice(0, None))
            return
        no_data = no_data._replace(elsewhere=functools.cache(lambda: self._real_extremes(band, parts)))
        grids = (self.read(band, part, no_data) for part in (parts[::-1] if self._mosaic.transform.e > 0 else parts))
        above = nothing = np.empty((0, window.width))
        for grid, following in itertools.pairwise(itertools.chain(grids, [None])):
            assert grid is not None
            values = np.vstack([above, grid.values, following.values[:1] if following else nothing])
            yield Strip(grid.from_row(-len(above), values), slice(len(above), len(above) + len(grid.values)))
            above = grid.values[-1:].copy()

    def _real_extremes(self, band: int, windows: list[Window]) -> Floats:
        def read_tile(dataset: Any, part: Window) -> Floats:
            values, is_missing = _read_stored(dataset, band, part)
            return np.where(is_missing, np.nan, values)

        return np.concatenate([real_extremes(self._mosaic.read(window, read_tile)) for window in windows])

    def _transform_of(self, window: Window) -> Affine:
        """Return the transform of a window as `read` gives it, which is north up."""
        a, b, c, d, e, f = self._mosaic.transform[:6]
        column, row = window.col_off, window.row_off + window.height * (e > 0)
        c, f = a * column + b * row + c, d * column + e * row + f
        return Affine(a, -b, c, d, -e, f) if e > 0 else Affine(a, b, c, d, e, f)

    def no_data_value(self, band: int) -> float | None:
        """Return the value that the file declares to mean no data, if any."""
        return self._dataset.nodatavals[band - 1]

    def as_stored(self, band: int, number: float) -> float:
        """Round a number to the band's precision, so that 0.1 equals the value that float32 stores for it."""
        unscaled = (self._dataset.scales[band - 1], self._dataset.offsets[band - 1]) == (1, 0)
        return _stored(self._dataset, band, number) if unscaled else number


def _read_stored(dataset: Any, band: int, window: Window) -> tuple[Floats, Mask]:
    """Return the values as they are stored, and a mask of those that the file declares to be missing."""
    stored = dataset.read(band, window=window, masked=not _is_data_taken_for_alpha(dataset, band, window))
    return np.ma.getdata(stored).astype(float), np.ma.getmaskarray(stored)


def _stored(dataset: Any, band: int, number: float) -> float:
    return float(np.float32(number)) if dataset.dtypes[band - 1] == "float32" else number


def _is_data_taken_for_alpha(dataset: Any, band: int, window: Window) -> bool:
    """Test for a fourth band of data, which GDAL labels as transparency unless it is told otherwise."""
    if MaskFlags.alpha not in dataset.mask_flag_enums[band - 1]:
        return False
    alpha = dataset.read(dataset.count, window=window)
    return dataset.count > 2 and not (alpha == np.iinfo(alpha.dtype).max).any()


@contextlib.contextmanager
def open_raster(path: Path, part: str | None, crs: str | None) -> Iterator[Raster]:
    """Open a raster, or its tiles in a pattern, a list or a zip archive. Raises InputError if it cannot be read.

    `part` names a member of a zip archive, or else a band. `crs` is used if the file declares none.
    """
    files = rasters_in(path)
    names = [file.name for file in files]
    named = [file for file in files if file.member and part in (file.member, file.name, Path(file.name).stem)]
    if files[0].member and not named and str(part).lower().endswith(tuple(RASTER_DRIVERS)):
        choose_layer(File(path), names, part)
    files = named or files
    with open_dataset(files[0]) as first:
        try:
            mosaic = Mosaic(files, first)
        except OffGrid:
            if files[0].path == path:  # an archive of different rasters
                choose_layer(File(path), names, part)
            raise
        if len({window.flatten() for window in mosaic.windows}) < len(files):
            if files[0].path == path:
                choose_layer(File(path), names, part)
            raise InputError(f"{path}: some of {some(names)} cover the same area, so they are not tiles; name one")
        count(path, len(files) if files[1:] else 0, "tiles", "read as one raster")
        yield Raster(File(path) if files[1:] else files[0], mosaic, crs, None if named else part)


def as_geotiff(grid: RasterGrid, crs: str, description: str) -> bytes:
    """Return a compressed GeoTIFF of one band, in which NaN is no data."""
    height, width = grid.values.shape
    options = {"dtype": "float32", "nodata": np.nan, "compress": "deflate", "zlevel": 1, "tiled": True}
    with ignoring_warnings(), rasterio.MemoryFile() as memory:
        with memory.open("GTiff", width, height, 1, crs or None, grid.transform, **options) as dataset:
            dataset.write(grid.values.astype(np.float32), 1)
            dataset.set_band_description(1, description)
        return memory.read()
