"""One or more raster files on a common grid, opened safely and read as one array."""

import contextlib
import gzip
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.errors import RasterioError
from rasterio.transform import Affine, array_bounds
from rasterio.windows import Window, intersect, intersection

from semihpc.errors import InputError
from semihpc.formats.files import File, check_file, raster_driver
from semihpc.formats.layers.gdal import gdal_name
from semihpc.native import Floats
from semihpc.parallel import ignoring_warnings

TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
ALIGNED_WITHIN = 0.05  # of a cell


class Mosaic:
    """The tiles' common extent. `first` is the open dataset of the first tile, and describes the bands of all."""

    def __init__(self, files: Sequence[File], first: Any) -> None:
        self.first, self._files = first, files
        corners = [(0, 0, first.width, first.height)]
        for file in files[1:]:
            with open_dataset(file) as dataset:
                corners.append(self._corners(file, dataset))
        column, row = np.min(corners, axis=0)[:2].tolist()
        self.windows = [Window(x0 - column, y0 - row, x1 - x0, y1 - y0) for x0, y0, x1, y1 in corners]
        self.shape = max(y1 for *_, y1 in corners) - row, max(x1 for _, _, x1, _ in corners) - column
        a, b, c, d, e, f = first.transform[:6]
        self.transform = Affine(a, b, c + a * column + b * row, d, e, f + d * column + e * row)
        self.bounds = array_bounds(*self.shape, self.transform) if files[1:] else first.bounds

    def _corners(self, file: File, dataset: Any) -> tuple[int, int, int, int]:
        """Return a tile's first and last column and row in the grid of the first. Raises InputError if it is off it."""
        to_first = np.linalg.solve(np.reshape(self.first.transform, (3, 3)), np.reshape(dataset.transform, (3, 3)))
        corners = (to_first @ [[0, dataset.width], [0, dataset.height], [1, 1]])[:2].T.ravel()
        column, row = corners[:2].round().astype(int).tolist()
        expected = column, row, column + dataset.width, row + dataset.height
        if (dataset.crs, dataset.count) != (self.first.crs, self.first.count) or not np.allclose(
            corners, expected, rtol=0, atol=ALIGNED_WITHIN
        ):
            raise OffGrid(
                f"{file}: has another grid, coordinate system or number of bands than {self._files[0].name}, "
                "so they are not tiles of one raster; merge them first: gdalwarp TILES merged.tif"
            )
        return expected

    def read(self, window: Window, read_tile: Callable[[Any, Window], Floats]) -> Floats:
        """Read a window, with NaN between tiles. In overlaps take the larger value, since tiles pad with 0."""
        if len(self._files) == 1:
            return read_tile(self.first, window)
        values = np.full((window.height, window.width), np.nan)
        for file, tile in zip(self._files, self.windows, strict=True):
            if intersect(window, tile):
                shared = intersection(window, tile)
                target = values[_relative(shared, window).toslices()]
                with open_dataset(file) as dataset:
                    np.fmax(target, read_tile(dataset, _relative(shared, tile)), out=target)
        return values


class OffGrid(InputError):
    """Several rasters are not tiles of one."""


def _relative(window: Window, origin: Window) -> Window:
    return Window(window.col_off - origin.col_off, window.row_off - origin.row_off, window.width, window.height)


@contextlib.contextmanager
def open_dataset(file: File) -> Iterator[Any]:
    """Open a georeferenced raster file. Its errors in the block become InputError."""
    with _opened(file) as dataset:
        if dataset.transform.is_identity or dataset.transform.is_degenerate:
            raise InputError(
                f"{file}: has no coordinate system and is not georeferenced; save it as a georeferenced GeoTIFF"
            )
        if dataset.driver == "AAIGrid":
            _check_length(file, dataset)
        yield dataset


def files_of(file: File) -> list[Path]:
    """List the files on disk that GDAL reads for a raster, such as its world file. Raises InputError."""
    with _opened(file) as dataset:
        return [path for path in map(Path, dataset.files) if path.is_file()]


@contextlib.contextmanager
def _opened(file: File) -> Iterator[Any]:
    _check_masks(file)
    try:
        with (
            ignoring_warnings(),
            rasterio.Env(CPL_VSIL_GZIP_WRITE_PROPERTIES="NO"),  # else GDAL leaves a file beside a compressed one
            rasterio.open(_unpacked_name(file), driver=raster_driver(file)) as dataset,
        ):
            yield dataset
    except RasterioError as error:
        reason = re.sub(r"'?/\S+/", "", str(error.__cause__ or error))
        raise InputError(f"{file}: is not a readable raster; is it damaged or truncated? ({reason:.200})") from None


def _unpacked_name(file: File) -> str:
    if file.decompressor not in (None, gzip.open):
        raise InputError(f"{file}: a raster cannot be read while it is compressed with xz or bzip2; unpack it")
    return f"/vsigzip/{gdal_name(file)}" if file.decompressor else gdal_name(file)


def _check_masks(file: File) -> None:
    """Refuse a mask or overview that is not a TIFF: GDAL tries every driver on it, and some use the network."""
    check_file(file.path)
    target = file.path.resolve()  # GDAL looks beside the target of a link
    name = (file.name if file.member else target.name).lower()
    beside = File(file.path).members() if file.member else [File(path) for path in target.parent.iterdir()]
    for other in beside:
        is_mask = other.name.lower() in (f"{name}.msk", f"{name}.ovr")
        if is_mask and not other.head(4).startswith(TIFF_SIGNATURES):
            raise InputError(f"{other}: is not a TIFF, as a raster's mask or overview must be; remove it")


def _check_length(file: File, dataset: Any) -> None:
    """Refuse an ASCII grid whose header has the wrong size. GDAL would shear it, by starting each row too early."""
    with file.unpacked() as lines:
        found = sum(len(line.split()) for line in lines if not re.match(rb"(?i)\s*(?!nan|null)[a-z\x1a]", line))
    if found != dataset.width * dataset.height:
        raise InputError(
            f"{file}: has {found:,} values, but its header says ncols {dataset.width} and nrows {dataset.height}; "
            "is the header wrong, or the file truncated?"
        )
