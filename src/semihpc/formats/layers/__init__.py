"""Reading a layer from any GIS file: only the features and attributes that are asked for."""

import importlib
from collections.abc import Callable, Collection
from pathlib import Path, PurePosixPath

import numpy as np
import shapely

from semihpc.errors import InputError, needs_gis
from semihpc.formats import selection
from semihpc.formats.files import READERS, File, layers_in_archive
from semihpc.formats.layers.features import Box, Features, Request, one_layer
from semihpc.formats.memory import MemoryTable
from semihpc.formats.selection import Source
from semihpc.progress import step


def read_layer(
    source: Source,
    encoding: str | None = None,
    *,
    attributes: Callable[[list[str]], list[str]] = lambda fields: [],
    near: Callable[[str | None], Box | None] | None = None,
    dimensions: Collection[int] = (0, 1, 2),
    tags: Collection[str] = (),
) -> Features:
    """The features that match `source.where`. Raises InputError if there are none, or the file cannot be read.

    The other arguments are those of `Request`. Features beyond `near` may be left out, or may not.
    """
    file, layer = (
        (source.file, None) if isinstance(source.file, MemoryTable) else _file_and_layer(source.file, source.layer)
    )

    def needed(fields: list[str]) -> list[str]:
        tested = [fields[selection.find_header(header, fields, file)] for header in source.where]
        return list(dict.fromkeys([*tested, *attributes(fields)]))

    with needs_gis(f"reading {file}"):
        reader = importlib.import_module(f"semihpc.formats.layers.{_reader_of(file)}")
    with step(f"Reading {file}"):
        features = reader.read(file, Request(layer, encoding, source.where, needed, near, dimensions, tags))
        return _matching(features, source) if source.where else features


def whole(features: Features, source: Source) -> Features:
    """The same, after checking that no shape has vanished on the way."""
    xy, owners = shapely.get_coordinates(features.geometries, return_index=True)
    unreadable = shapely.is_missing(features.geometries) | shapely.is_empty(features.geometries)
    unreadable[owners[~np.isfinite(xy).all(axis=1)]] = True
    if unreadable.any():
        number = features.numbers[unreadable.argmax()]
        raise InputError(f"{source.file}: feature {number} has no readable geometry; correct or remove it")
    if not len(unreadable) and not features.is_part:
        raise InputError(f"{source.file}: holds no shapes")
    return features


def _reader_of(file: File | MemoryTable) -> str:
    if isinstance(file, MemoryTable):
        return "parquet" if file.has_shapes else "wkt"
    return READERS.get(file.suffix, "wkt")


def _file_and_layer(path: Path, layer: str | None) -> tuple[File, str | None]:
    """In a zip, the layer is the name of a file, with or without its folder and ending; or a layer of its one file."""
    file = File(path)
    members = layers_in_archive(file) if file.suffix == ".zip" else []
    if not members:
        return file, layer
    for member in members:
        name = PurePosixPath(member.member)
        if layer in (member.member, name.name, str(name.with_suffix(""))):
            return member, None
    stems = [PurePosixPath(member.member).stem for member in members]
    if len(members) == 1:
        return members[0], None if layer == stems[0] else layer
    names = stems if len(set(stems)) == len(stems) else [member.member for member in members]
    return members[names.index(one_layer(file, names, layer))], None


def _matching(features: Features, source: Source) -> Features:
    headers = [features.fields[selection.find_header(header, features.fields, source.file)] for header in source.where]
    kept = np.ones(len(features.numbers), dtype=bool)
    for header, values in zip(headers, source.where.values(), strict=True):
        kept &= np.fromiter(map(selection.matcher(values), features.attributes[header]), bool, len(kept))
    if not kept.any():
        name = f"{source.file}, near the region" if features.is_part else source.file
        if features.note:
            raise InputError(features.note)
        raise selection.nothing_matches(name, source.where, [features.attributes[header] for header in headers])
    return features.only(kept)
