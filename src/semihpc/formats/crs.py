"""Parsing coordinate reference systems (CRS)."""

import functools

from pyproj import CRS
from pyproj.exceptions import CRSError

from semihpc.errors import InputError


@functools.cache
def parse_crs(text: str) -> CRS:
    try:
        return CRS.from_user_input(text)
    except CRSError:
        raise InputError(f"crs is {text!r:.100}; it must name a coordinate system, such as EPSG:25830") from None


def declared_crs(text: str | None) -> str | None:
    """Return a file's CRS, or None if it is missing or the placeholder that GIS programs write for an unknown one."""
    if not text:
        return None
    crs = parse_crs(text)
    return None if crs.is_engineering or crs.name.lower().startswith("undefined") else text
