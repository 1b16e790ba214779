"""Reading a vector layer from any GIS file, with only the features and attributes that are needed."""

import importlib
from collections.abc import Callable, Collection
from pathlib import Path, PurePosixPath

import numpy as np
import shapely

from semihpc.errors import InputError, NoMatchError, requires_gis
from semihpc.formats import selection
from semihpc.formats.files import File, layers_in_archive, reader_of
from semihpc.formats.layers.features import Box, Features, Request, choose_layer
from semihpc.formats.memory import MemoryTable
from semihpc.formats.selection import Source
from semihpc.formats.tables.options import TableOptions
from semihpc.progress import step


def read_layer(
    source: Source,
    encoding: str | None = None,
    *,
    attributes: Callable[[list[str]], list[str]] = lambda fields: [],
    near: Callable[[str | None], Box | None] | None = None,
    dimensions: Collection[int] = (0, 1, 2),
    tags: Collection[str] = (),
    keys: Collection[str] = (),
    as_network: bool = False,
    names_unmatched: bool = True,
    number_format: TableOptions | None = None,
) -> Features:
    """Read the features that match `source.where`. Raises InputError if none does, or the file is unreadable.

    The other arguments are described in `Request`. Features outside the box from `near` may or may not be returned.
    A value in `where` that no feature has gives a warning, if `names_unmatched`.
    """
    file, layer = (
        (source.file, None) if isinstance(source.file, MemoryTable) else _file_and_layer(source.file, source.layer)
    )

    def needed(fields: list[str]) -> list[str]:
        tested = [fields[selection.find_header(header, fields, file)] for header in source.where]
        return list(dict.fromkeys([*tested, *attributes(fields)]))

    with requires_gis(f"reading {file}"):
        reader = importlib.import_module(f"semihpc.formats.layers.{_reader_of(file)}")
    with step(f"Reading {file}"):
        request = Request(
            layer, encoding, source.where, needed, near, dimensions, tags, keys, as_network, number_format
        )
        features = reader.read(file, request)
        return _matching(features, source, names_unmatched) if source.where else features


def check_geometries(features: Features, source: Source) -> Features:
    """Return the features unchanged. Raises InputError if any lacks a readable geometry, or the layer is empty."""
    xy, owners = shapely.get_coordinates(features.geometries, return_index=True)
    unreadable = shapely.is_missing(features.geometries) | shapely.is_empty(features.geometries)
    unreadable[owners[~np.isfinite(xy).all(axis=1)]] = True
    if unreadable.any():
        number = features.numbers[unreadable.argmax()]
        raise InputError(f"{source.file}: feature {number} has no readable geometry; correct or remove it")
    if not len(unreadable) and not features.is_filtered:
        raise InputError(f"{source.file}: holds no shapes")
    return features


def _reader_of(file: File | MemoryTable) -> str:
    if isinstance(file, MemoryTable):
        return "parquet" if file.has_shapes else "wkt"
    return reader_of(file) or "wkt"


def _file_and_layer(path: Path, layer: str | None) -> tuple[File, str | None]:
    """Resolve a layer name. In a zip archive it names a member, or else a layer of the only member."""
    file = File(path)
    members = layers_in_archive(file) if file.suffix == ".zip" else []
    if not members:
        return file, layer
    for member in members:
        name = PurePosixPath(member.member)
        if layer in (member.member, name.name, name.stem, str(name.with_suffix(""))):
            return member, None
    stems = [PurePosixPath(member.member).stem for member in members]
    if len(members) == 1:
        return members[0], None if layer == stems[0] else layer
    names = stems if len(set(stems)) == len(stems) else [member.member for member in members]
    return members[names.index(choose_layer(file, names, layer))], None


def _matching(features: Features, source: Source, names_unmatched: bool) -> Features:
    headers = [features.fields[selection.find_header(header, features.fields, source.file)] for header in source.where]
    name = f"{source.file}, near the region" if features.is_filtered else source.file
    seen = [features.attributes[header] for header in headers]
    selected = np.ones(len(features.numbers), dtype=bool)
    matched = selection.MatchedValues(source.file, source.where, seen)
    for cells, matching in zip(seen, matched.selected, strict=True):
        selected &= np.fromiter((cell in matching for cell in cells), bool, len(selected))
    if not selected.any():
        error = selection.nothing_matches(name, source.where, seen)
        raise NoMatchError(*error.args) if features.is_filtered else error
    if names_unmatched:
        matched.warn_of_unmatched(name)
    return features.only(selected, source, selection.NOT_SELECTED)
