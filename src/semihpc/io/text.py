"""Opening users' files: within a size limit, and text however it was encoded."""

import codecs
import contextlib
import logging
import zipfile
from pathlib import Path

from semihpc.errors import InputError

MAX_FILE_BYTES = 500_000_000
LAYERS = (".geojson", ".json", ".gpkg", ".shp", ".zip")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
log = logging.getLogger(__name__)


def check_file(path: Path, limit: int = MAX_FILE_BYTES) -> None:
    try:
        size = path.stat().st_size
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    if path.is_dir():
        raise InputError(f"{path}: is a folder, not a file")
    if size > limit:
        raise InputError(f"{path}: has {size:,} bytes; at most {limit:,} are allowed")
    if path.is_file() and zipfile.is_zipfile(path):
        with contextlib.suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > 2 * limit:
            raise InputError(f"{path}: unpacks to {size:,} bytes; at most {2 * limit:,} are allowed")


def read_text(path: Path, encoding: str | None = None, limit: int = MAX_FILE_BYTES) -> str:
    check_file(path, limit)
    try:
        with path.open("rb") as file:
            data = file.read(limit)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    # Bytes of a code page are all but never valid UTF-8, and `encoding` may be meant for another of the files.
    encoding = marked or _unmarked_utf16(data) or (None if _is_utf8(data) else encoding)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{path}: unknown encoding {encoding!r}; examples: utf-8, cp1252, cp1250") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"{path}: is not {encoding} text ({error})") from None
        # No code page changes a digit, so only names are at stake.
        text = data.decode("cp1252", errors="replace")
        if "\0" not in text:
            log.warning(f"{path} is not UTF-8 and was read as cp1252. If names look wrong, set `encoding`.")
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    return text.lstrip("\ufeff").rstrip("\x1a")


def _is_utf8(data: bytes) -> bool:
    try:
        return bool(data.decode())
    except UnicodeError:
        return False


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[:200:2].count(0), data[1:200:2].count(0)
    if max(even, odd) * 4 <= len(data[:200]):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"
