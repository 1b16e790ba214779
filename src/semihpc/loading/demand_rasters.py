"""Demand points from a population raster, of which only the window around the region is read."""

import itertools
import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from semihpc.account import count, note, warn
from semihpc.errors import InputError
from semihpc.formats import LONLAT
from semihpc.formats.no_data import NoData
from semihpc.formats.rasters import open_raster
from semihpc.formats.tables.numerals import read_numbers
from semihpc.formats.tables.reading import with_sheet
from semihpc.gis.area import SearchArea, objection_range
from semihpc.gis.coordinates import Coordinates
from semihpc.gis.population import EMPTY_FOR_KM, TONNES, read_cells, warn_if_data_ends
from semihpc.gis.projection import Projection
from semihpc.loading.demand_tables import NORM, DemandSource
from semihpc.loading.schema import InstanceKeys
from semihpc.loading.survey import MissingObjectionCurve, given_curve
from semihpc.native import Floats, Mask
from semihpc.phrases import some


class RasterDemand(DemandSource):
    georeferenced: Coordinates
    sides: Floats
    counts_people = True

    def __init__(self, keys: InstanceKeys, area: SearchArea | None, *, everyone: bool) -> None:
        file, options = with_sheet(keys.people, keys)
        assert isinstance(file, Path)
        self._keys, self.name = keys, str(file)
        if keys.where or keys.skip_rows:
            raise InputError(f"{file}: is a raster, which has no rows to choose; give bounds or a region")
        self._shared = self._shared_parameters()
        with open_raster(file, options.sheet, keys.crs) as raster:
            if raster.crs_is_assumed:
                warn(f"{file} has no coordinate system, and was taken to be in {raster.crs:.60}.")
            near = None
            if area:
                frame = Projection(keys.crs or LONLAT, (), area.centre(keys.crs or LONLAT))
                outline = area.in_plane(frame, np.zeros((1, 2)))
                near = None if everyone else (frame, outline, self._reach())
            self.xy, self._people, self._groups, self.sides = cells = read_cells(
                raster, keys.groups, near, self._no_data(), keys.tonnes
            )
            self._band = f"band {raster.band_names[0]!r}" if raster.default_band_remark() else ""
            if area and not keys.neighbours:  # with them, each site's own caution says where people are still missing
                warn_if_data_ends(raster, cells, frame, outline)
            self.georeferenced = Coordinates.of_file(self.xy, raster.crs, keys.crs)

    def _no_data(self) -> NoData:
        listed = self._keys.no_data
        values = None if listed is None else read_numbers(listed, ".")
        if np.isnan(values or []).any():
            raise InputError(f"{self.name}: is a raster, so no_data must list numbers, not {some(listed or ())}")
        return NoData(values, self._keys.no_data_people, may_be_negative=False)

    def _shared_parameters(self) -> dict[str, float]:
        keys, shared = self._keys, {}
        for name, value in given_curve(keys).items():
            if value is None:
                raise MissingObjectionCurve.of(f"{self.name}: nothing")
            shared[name] = value
        shared["beta"] /= keys.reach
        for name in NORM:
            shared[name], for_repulsion = getattr(keys, name), getattr(keys, f"{name}_minus")
            shared[f"{name}_minus"] = shared[name] if for_repulsion is None else for_repulsion
        return shared

    def _reach(self) -> float:
        """Return how far beyond the region to read: enough for objections, buffers and the check of the data's edge."""
        shared, keys = self._shared, self._keys
        objections = objection_range(shared["alpha"], shared["beta"]) / math.sqrt(
            min(shared["b1_minus"], shared["b2_minus"])
        )
        return 1.01 * max(objections, EMPTY_FOR_KM, keys.buffer_km + keys.parcel_radius)

    def keep(self, mask: Mask) -> None:
        super().keep(mask)
        self._people = self._people[mask]
        self._groups = {name: counts[mask] for name, counts in self._groups.items()}

    def parameters(self, *, checked: bool) -> dict[str, Floats]:
        weights = self._people / self._keys.people_per_weight
        shared = {name: np.broadcast_to(value, len(weights)) for name, value in self._shared.items()}
        return {"w_plus": self._groups.get(TONNES, weights), "w_minus": weights, **shared}

    def coarsen(self, served: Mask, most: int) -> Mask:
        """Merge square blocks of cells, as small as leaves at most `most`, and return which blocks are served.

        A block lies at its people's centre, and is all served or all not. All have one size, as gini needs.
        """
        cells = np.linalg.solve(self.sides.T, (self.xy - self.xy[0]).T).round().astype(np.int64)
        cells -= cells.min(axis=1, keepdims=True)
        for size in itertools.count(2):
            column, row = cells // size
            keys, block = np.unique((row << 32) | (column << 1) | served, return_inverse=True)
            if len(keys) <= most:
                break
        warn(
            f"{self.name}: with the neighbours it has {len(block):,} inhabited cells, and at most {most:,} are "
            f"allowed, so blocks of {size} × {size} cells were merged."
        )
        people = np.bincount(block, self._people).astype(float)
        mass = self._people + self._groups.get(TONNES, 0)
        self.xy = np.column_stack([np.bincount(block, mass * axis) / np.bincount(block, mass) for axis in self.xy.T])
        self._groups = {name: np.bincount(block, counts).astype(float) for name, counts in self._groups.items()}
        self._people, self.sides = people, size * self.sides
        self.georeferenced = replace(self.georeferenced, xy=self.xy)
        return keys % 2 == 1

    def count(self, mask: Mask, outcome: str) -> None:
        count(self.name, mask, "cells", outcome)

    def groups(self) -> dict[str, Floats]:
        return {name: people for name, people in self._groups.items() if name != TONNES}

    def names(self) -> tuple[str, ...]:
        return ()

    def error(self, row: int, complaint: str) -> InputError:
        return InputError(f"{self.name}, the cell at {self.xy[row, 0]:.8g}, {self.xy[row, 1]:.8g}: {complaint}")

    def log_summary(self, found: str, remark: str) -> None:
        note(f"{self.name}: {'; '.join(filter(None, [self._band, found, remark]))}.")
