"""Opening users' files: within a size limit, compressed or not, and text however it was encoded."""

import bz2
import codecs
import gzip
import io
import logging
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from semihpc.errors import InputError
from semihpc.limits import MAX_FILE_BYTES

_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    b"BZh[1-9]1AY&SY": bz2.open,
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
DAMAGED = (OSError, EOFError, lzma.LZMAError, zlib.error, zipfile.BadZipFile, RuntimeError)  # the last: a password
log = logging.getLogger(__name__)


class File(NamedTuple):
    """A file, or one member of a zip archive."""

    path: Path
    member: str = ""

    def __str__(self) -> str:
        return f"{self.path}:{self.member}" if self.member else str(self.path)

    @property
    def name(self) -> str:
        """Without its folders."""
        return PurePosixPath(self.member or self.path.name).name

    @property
    def suffix(self) -> str:
        """In lower case, and that of the content if the file is compressed.

        >>> File(Path("Zones.GeoJSON.gz")).suffix
        '.geojson'
        """
        name = PurePosixPath(self.name.lower())
        return name.with_suffix("").suffix if name.suffix in (".gz", ".xz", ".bz2") else name.suffix

    def members(self) -> list["File"]:
        """Of a zip archive, without the hidden files that macOS adds."""
        check_file(self.path)
        try:
            with zipfile.ZipFile(self.path) as archive:
                names = [name for name in archive.namelist() if not name.endswith("/")]
        except DAMAGED as error:
            raise InputError(f"{self}: is damaged, truncated or no zip archive ({error})") from None
        return [File(self.path, name) for name in names if not PurePosixPath(name).name.startswith(".")]

    def head(self, count: int) -> bytes:
        """The first bytes, as they are stored."""
        check_file(self.path)
        try:
            with self._opened() as file:
                return file.read(count)
        except DAMAGED as error:
            raise self._unreadable(error) from None

    def read_bytes(self, limit: int = MAX_FILE_BYTES) -> bytes:
        """All of it, unpacked. Raises InputError if it cannot be read, or is too large."""
        size = check_file(self.path)
        if size > limit:
            raise InputError(f"{self}: has {size:,} bytes; at most {limit:,} are allowed")
        try:
            with self._opened() as file:
                data = file.read(2 * limit + 1)
            for magic, unpack in _COMPRESSED.items():
                if re.match(magic, data):
                    with unpack(io.BytesIO(data)) as file:
                        data = file.read(2 * limit + 1)
        except DAMAGED as error:
            raise self._unreadable(error) from None
        if len(data) > 2 * limit:
            raise InputError(f"{self}: unpacks to more than {2 * limit:,} bytes, which is the most allowed")
        return data

    def read_text(self, encoding: str | None = None, limit: int = MAX_FILE_BYTES) -> str:
        """`encoding` is for text that is not Unicode."""
        return _decode(self.read_bytes(limit), encoding, str(self))

    def _opened(self) -> IO[bytes]:
        if not self.member:
            return self.path.open("rb")
        with zipfile.ZipFile(self.path) as archive:  # the member keeps the file open
            return archive.open(self.member)

    def _unreadable(self, error: Exception) -> InputError:
        reason = getattr(error, "strerror", None) or f"damaged or truncated: {error}"
        return InputError(f"{self}: cannot be read ({reason})")


def check_file(path: Path) -> int:
    """Its size. Raises InputError if it is missing or a folder."""
    try:
        size = path.stat().st_size
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    except UnicodeError:
        raise InputError(f"{path}: this locale lacks a letter of that name; set LC_ALL=C.UTF-8") from None
    except ValueError as error:
        raise InputError(f"{str(path)!r}: cannot name a file ({error})") from None
    if path.is_dir():
        raise InputError(f"{path}: is a folder, not a file")
    return size


def as_unicode(name: str) -> str:
    """A file's name as text that can be stored, even if the locale could not decode it."""
    return name.encode("utf-8", "surrogateescape").decode("utf-8", "replace")


def split_part(path: Path) -> tuple[Path, str | None]:
    """FILE:NAME is a sheet, a layer or a member of FILE, unless a file has that very name."""
    text = str(path)
    colons = [place for place, letter in enumerate(text) if letter == ":"]
    if colons and not path.exists():
        for colon in colons:
            if colon and Path(text[:colon]).exists():
                return Path(text[:colon]), text[colon + 1 :]
    return path, None


def _decode(data: bytes, encoding: str | None, name: str) -> str:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    # Bytes of a code page are all but never valid UTF-8, and `encoding` may be meant for another of the files.
    encoding = marked or _unmarked_utf16(data) or (None if _is_utf8(data) else encoding)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{name}: unknown encoding {encoding!r}; examples: utf-8, cp1252, cp1250") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"{name}: is not {encoding} text ({error})") from None
        # No code page changes a digit, so only names are at stake.
        text = data.decode("cp1252", errors="replace")
        if "\0" not in text:
            log.warning(f"{name} is not UTF-8 and was read as cp1252. If names look wrong, set `encoding`.")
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
