"""Coordinate reference systems."""

import functools

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError, ProjError

from semihpc.errors import InputError
from semihpc.native import Floats

LONLAT = "EPSG:4326"


def parse_crs(text: str) -> CRS:
    try:
        return CRS.from_user_input(text)
    except CRSError:
        raise InputError(f"crs is {text!r:.100}; it must name a coordinate system, such as EPSG:25830") from None


@functools.cache
def transformer(source: CRS | str, target: CRS | str) -> Transformer:
    """East comes first, whatever order the system's definition has."""
    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        raise InputError(f"crs {source!s:.100} cannot be placed on the Earth") from None


def transform(source: CRS | str, target: CRS | str, sites: Floats) -> Floats:
    return np.column_stack(transformer(source, target).transform(sites[:, 0].tolist(), sites[:, 1].tolist())).reshape(
        -1, 2
    )
