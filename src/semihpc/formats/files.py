"""Input files: reading them within a size limit, decompressing and decoding them, and recognising their format.

GIS formats are recognised by their names or first bytes, so that reading a plain table never loads a GIS library.
"""

import bz2
import codecs
import contextlib
import glob
import gzip
import io
import lzma
import os
import re
import shlex
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple, TypeVar

from semihpc.account import warn
from semihpc.errors import InputError
from semihpc.formats.memory import MemoryTable
from semihpc.limits import MAX_FILE_BYTES

_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    b"BZh[1-9]1AY&SY": bz2.open,
}
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# zipfile raises RuntimeError for an encrypted member.
_READ_ERRORS = (OSError, EOFError, lzma.LZMAError, zlib.error, zipfile.BadZipFile, RuntimeError)
# The module of `formats.layers` that reads each vector format.
READERS = {
    **dict.fromkeys((".geojson", ".json", ".geojsonl", ".geojsons", ".topojson"), "geojson"),
    **dict.fromkeys((".gpkg", ".shp", ".fgb", ".gdb"), "gdal"),
    **dict.fromkeys((".kml", ".kmz"), "kml"),
    **dict.fromkeys((".parquet", ".geoparquet"), "parquet"),
    **dict.fromkeys((".pbf", ".osm", ".o5m"), "osm"),
}
_OVERPASS = {".json": rb'"elements"\s*:\s*\[', ".xml": rb"<osm\s"}
# The only GDAL driver tried for each raster format. Others may follow references to other files or to servers.
RASTER_DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".asc": "AAIGrid", ".hgt": "SRTMHGT", ".img": "HFA"}
_ASCII_GRID = re.compile(rb"(?i)\s*(ncols|nrows|[xy]ll(corner|center)|cellsize)[ \t]+[-+.\d]+\s")
_ASCII_GRIDS_IN_ARCHIVES = (".txt", ".dat", ".grd", ".ascii", "")  # opening each of thousands of members is slow
# Formats that are not read, by the command that converts them.
UNSUPPORTED = {
    "a raster format that is not read; convert it to GeoTIFF: gdal_translate {0} converted.tif": {
        **{".nc": "NetCDF", ".nc4": "NetCDF", ".hdf": "HDF", ".vrt": "GDAL's virtual format", ".jp2": "JPEG 2000"},
        **{".bil": "Esri BIL", ".bip": "Esri BIP", ".bsq": "Esri BSQ", ".flt": "Esri GridFloat", ".adf": "Esri Grid"},
        **{".grd": "a Surfer or GMT grid", ".sdat": "a SAGA grid", ".rst": "Idrisi", ".ecw": "ECW", ".sid": "MrSID"},
        **{".dem": "USGS DEM", ".dt1": "DTED", ".dt2": "DTED", ".grib": "GRIB", ".png": "PNG", ".jpg": "JPEG"},
    },
    "a vector format that is not read; convert it to GeoPackage: ogr2ogr converted.gpkg {0}": {
        **{".gml": "GML", ".gpx": "GPX", ".dxf": "DXF", ".dwg": "DWG", ".mif": "MapInfo", ".e00": "ArcInfo export"},
        **{".sqlite": "SpatiaLite", ".mdb": "a personal geodatabase", ".mbtiles": "MBTiles", ".pmtiles": "PMTiles"},
    },
    "an archive that is not read; unpack it: 7z x {0}": {".7z": "7-Zip", ".rar": "RAR", ".tar": "tar", ".tgz": "tar"},
}
Input = Path | MemoryTable
Given = TypeVar("Given", bound=Input)


class File(NamedTuple):
    """A file, or one member of a zip archive."""

    path: Path
    member: str = ""

    def __str__(self) -> str:
        return f"{self.path}:{self.member}" if self.member else str(self.path)

    @property
    def name(self) -> str:
        """The file name without its folders."""
        return PurePosixPath(self.member or self.path.name).name

    @property
    def suffix(self) -> str:
        """The suffix in lower case, ignoring that of compression.

        >>> File(Path("Zones.GeoJSON.gz")).suffix
        '.geojson'
        """
        name = PurePosixPath(self.name.lower())
        return name.with_suffix("").suffix if name.suffix in (".gz", ".xz", ".bz2") else name.suffix

    def members(self) -> list["File"]:
        """List the files of a zip archive, except the hidden ones that macOS adds."""
        check_file(self.path)
        try:
            with zipfile.ZipFile(self.path) as archive:
                names = [name for name in archive.namelist() if not name.endswith("/")]
        except _READ_ERRORS as error:
            raise InputError(f"{self}: is damaged, truncated or not a zip archive ({error})") from None
        return [File(self.path, name) for name in names if not PurePosixPath(name).name.startswith(".")]

    def head(self, count: int) -> bytes:
        """Read the first `count` bytes, without undoing gzip, xz or bzip2 compression."""
        check_file(self.path)
        try:
            with self.open() as file:
                return file.read(count)
        except _READ_ERRORS as error:
            raise self._unreadable(error) from None

    def unpacked_head(self, count: int) -> bytes:
        """Read the first `count` bytes, after undoing any compression."""
        with self.unpacked() as file:
            return file.read(count)

    @property
    def decompressor(self) -> Callable[..., Any] | None:
        """The function that opens the file, if it is compressed with gzip, xz or bzip2."""
        start = self.head(10)
        return next((unpack for magic, unpack in _DECOMPRESSORS.items() if re.match(magic, start)), None)

    @contextlib.contextmanager
    def unpacked(self) -> Iterator[IO[bytes]]:
        """Open the file, undoing any compression. Errors in reading it become InputError."""
        unpack = self.decompressor or contextlib.nullcontext
        try:
            with self.open() as packed, unpack(packed) as file:
                yield file
        except _READ_ERRORS as error:
            raise self._unreadable(error) from None

    def read_bytes(self, limit: int = MAX_FILE_BYTES) -> bytes:
        """Read and decompress the whole file. Raises InputError if it is unreadable or too large."""
        size = check_file(self.path)
        if size > limit:
            raise InputError(f"{self}: has {size:,} bytes; at most {limit:,} are allowed")
        try:
            with self.open() as file:
                data = file.read(2 * limit + 1)
            for magic, unpack in _DECOMPRESSORS.items():
                if re.match(magic, data):
                    with unpack(io.BytesIO(data)) as file:
                        data = file.read(2 * limit + 1)
        except _READ_ERRORS as error:
            raise self._unreadable(error) from None
        if len(data) > 2 * limit:
            raise InputError(f"{self}: unpacks to more than {2 * limit:,} bytes, which is the most allowed")
        return data

    def read_text(self, encoding: str | None = None, limit: int = MAX_FILE_BYTES) -> str:
        """Read and decode the whole file. `encoding` applies only if the text is not Unicode."""
        return _decode(self.read_bytes(limit), encoding, str(self))

    def open(self) -> IO[bytes]:
        if not self.member:
            return self.path.open("rb")
        with zipfile.ZipFile(self.path) as archive:  # the member keeps the file open
            return archive.open(self.member)

    def _unreadable(self, error: Exception) -> InputError:
        reason = getattr(error, "strerror", None) or f"damaged or truncated: {error}"
        return InputError(f"{self}: cannot be read ({reason})")


def check_file(path: Path) -> int:
    """Return a file's size in bytes. Raises InputError if it is missing or a folder."""
    try:
        size = path.stat().st_size
    except OSError as error:
        hint = _found_from_here(path) if isinstance(error, FileNotFoundError) else ""
        raise InputError(f"{path}: cannot be read ({error.strerror}){hint}") from None
    except UnicodeError:
        raise InputError(f"{path}: the locale cannot encode this file name; set LC_ALL=C.UTF-8") from None
    except ValueError as error:
        raise InputError(f"{str(path)!r}: cannot name a file ({error})") from None
    if path.is_dir():
        raise InputError(f"{path}: is a folder, not a file")
    return size


def _found_from_here(missing: Path) -> str:
    """Give a hint if the end of a missing path names a file in the working folder, which is then the likely intent."""
    for start in range(1, len(missing.parts)):
        if os.path.isfile(ending := Path(*missing.parts[start:])):  # noqa: PTH113 never raises
            return f", but {ending} exists. A path in an instance file is relative to that file"
    return ""


def refuse_unsupported(file: File) -> None:
    """Raise InputError if the file is in a known format that is not read."""
    for advice, formats in UNSUPPORTED.items():
        if file.suffix in formats:
            raise InputError(f"{file}: is {formats[file.suffix]}, {advice.format(shlex.quote(file.name))}")


def as_pattern(files: Any) -> Any:
    """Join a list of tiles into one path, FOLDER/{A|B}, which `tiles_of` splits again. Leave anything else as it is."""
    if not isinstance(files, list | tuple) or not files or not all(isinstance(f, str | Path) for f in files):
        return files
    paths = [Path(file).absolute() for file in files]
    folder = Path(os.path.commonpath([path.parent for path in paths]))
    return files[0] if len(files) == 1 else folder / f"{{{'|'.join(str(path.relative_to(folder)) for path in paths)}}}"


def tiles_of(path: Path) -> list[Path]:
    """List the files that a pattern such as tiles/*.tif or a list stands for. Any other path stands for itself."""
    if not re.search(r"[*?|]", str(path)) or os.path.exists(path):  # noqa: PTH110 never raises
        return [path]
    if listed := re.fullmatch(r"(.*?)\{(.*\|.*)\}", str(path)):
        return [tile for name in listed[2].split("|") for tile in tiles_of(Path(listed[1] + name))]
    return sorted(map(Path, glob.glob(str(path).replace("[", "[[]")))) or [path]  # noqa: PTH207 may be absolute


def absolute(file: Input) -> Input:
    """Make a path absolute without resolving a final symbolic link, so that the file keeps its name."""
    return file.parent.resolve() / file.name if isinstance(file, Path) else file


def as_unicode(name: str) -> str:
    """Make a file name valid Unicode, replacing any bytes that the locale could not decode."""
    return name.encode("utf-8", "surrogateescape").decode("utf-8", "replace")


def shortened(message: str, files: Iterable[Input]) -> str:
    """Name these files in a message without their folders, which a plan's reader has no use for."""
    for file in files:
        message = message.replace(str(file), file.name)
    return as_unicode(message)


def split_part(path: Given) -> tuple[Given | Path, str | None]:
    """Split FILE:NAME into the file and the name of a sheet, layer or member, unless the whole path exists."""
    if isinstance(path, MemoryTable):
        return path, None
    text = str(path)
    colons = [index for index, character in enumerate(text) if character == ":" and index]
    if colons and not path.exists():
        for colon in colons:
            if tiles_of(Path(text[:colon]))[0].exists():
                return Path(text[:colon]), text[colon + 1 :]
    return path, None


def _decode(data: bytes, encoding: str | None, name: str) -> str:
    marked = next((codec for mark, codec in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    # Valid UTF-8 overrides `encoding`, which may be meant for another file. Legacy text is almost never valid UTF-8.
    encoding = marked or _unmarked_utf16(data) or (None if _is_utf8(data) else encoding)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{name}: unknown encoding {encoding!r}; examples: utf-8, cp1252, cp1250") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"{name}: is not {encoding} text ({error})") from None
        # Digits are the same in every code page, so a wrong guess can only garble names.
        text = data.decode("cp1252", errors="replace")
        if "\0" not in text:
            warn(f"{name} is not UTF-8 and was read as cp1252. If names look wrong, set `encoding`.")
    if "\0" in text:
        raise InputError(f"{name}: is not a text file")
    return text.lstrip("\ufeff").rstrip("\x1a")


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeError:
        return False


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[:200:2].count(0), data[1:200:2].count(0)
    if max(even, odd) * 4 <= len(data[:200]):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def layers_in_archive(archive: File) -> list[File]:
    """List the vector layers in a zip archive. JSON is a last resort, since it is often just metadata."""
    members = archive.members()
    databases = {match[0] for member in members if (match := re.match(r"(?i).*\.gdb(?=/)", member.member))}
    layers = [File(archive.path, name) for name in sorted(databases)]
    layers += [member for member in members if member.suffix in READERS.keys() - {".json", ".kmz"}]
    has_table = any(member.suffix in (".csv", ".xlsx") for member in members)
    return layers or [member for member in members if member.suffix == ".json" and not has_table]


def rasters_in(path: Path) -> list[File]:
    """List the rasters that a path stands for: itself, its tiles, or the members of zip archives."""
    files = [File(tile) for tile in tiles_of(path)]
    files = [member for file in files for member in (file.members() if file.suffix == ".zip" else [file])]
    return list(filter(raster_driver, files))


def raster_driver(file: File) -> str | None:
    """Name GDAL's driver for a raster, or return None for any other file. An ASCII grid is known by its content."""
    if file.suffix in RASTER_DRIVERS:
        return RASTER_DRIVERS[file.suffix]
    if file.suffix in READERS or (file.member and file.suffix not in _ASCII_GRIDS_IN_ARCHIVES):
        return None
    with contextlib.suppress(InputError):  # the file's reader reports it
        if os.path.isfile(file.path) and _ASCII_GRID.match(file.unpacked_head(100)):  # noqa: PTH113 never raises
            return "AAIGrid"
    return None


def is_raster(given: Input, part: str | None = None, *, if_mixed: bool = True) -> bool:
    """Test for a raster. In a zip archive that also has layers or tables, `part` decides, or else `if_mixed`."""
    if not isinstance(given, Path):
        return False
    rasters = rasters_in(given)
    if not rasters or not rasters[0].member:
        refuse_unsupported(File(tiles_of(given)[0]))
        return bool(rasters)
    others = [member for member in File(rasters[0].path).members() if member not in rasters]
    if part is not None:
        names = {name for other in others for name in (other.member, other.name, PurePosixPath(other.name).stem)}
        return part not in names or any(part in (file.name, PurePosixPath(file.name).stem) for file in rasters)
    return if_mixed or not layers_in_archive(File(rasters[0].path))


def is_layer(given: Input) -> bool:
    if isinstance(given, MemoryTable):
        return given.has_shapes
    file = File(given)
    return bool(reader_of(file)) or (file.suffix == ".zip" and bool(layers_in_archive(file)))


def is_osm(given: Input, part: str | None = None) -> bool:
    """Test for OpenStreetMap data, also in a zip archive, where `part` may name the member."""
    if not isinstance(given, Path):
        return False
    file = File(given)
    files = layers_in_archive(file) if file.suffix == ".zip" else [file]
    named = [layer for layer in files if part and layer.name.startswith(PurePosixPath(part).name)]
    return bool(files) and all(reader_of(layer) == "osm" for layer in named or files)


def reader_of(file: File) -> str | None:
    """Name the module of `formats.layers` that reads a file. Overpass saves its answers as plain .json and .xml."""
    if file.suffix in _OVERPASS and file.path.is_file() and re.search(_OVERPASS[file.suffix], file.unpacked_head(2000)):
        return "osm"
    return READERS.get(file.suffix)
