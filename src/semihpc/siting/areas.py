"""The separate areas that an efficient set falls into, found on a raster."""

from typing import NamedTuple

import numpy as np
from contourpy import contour_generator
from scipy import ndimage
from scipy.spatial import KDTree

from semihpc.model.region import Region
from semihpc.native import Floats, Ints

PIXELS = 400  # along the region's longer side
GAP_WITH_CELLS, GAP_WITH_SITES = 4, 8  # parts nearer than twice this many pixels are one area


class Areas(NamedTuple):
    painted: np.ndarray  # [column, row]
    origin: Floats
    pixel: float
    of_site: Ints  # numbered from 1, the largest first

    @classmethod
    def of(cls, region: Region, sites: Floats, cells: Floats | None) -> "Areas":
        """From the efficient sites, and the certificate's cells that hold them if there are any."""
        origin, extent = np.array(region.bounds[:2]), np.subtract(region.bounds[2:], region.bounds[:2])
        pixel = extent.max() / PIXELS
        shape = np.ceil(extent / pixel).astype(int)

        def at(places: Floats) -> Ints:
            return ((places - origin) // pixel).astype(int).clip(0, shape - 1)

        boxes = np.hstack([sites, sites])
        if cells is not None:  # a cell with no efficient site in it was merely never ruled out
            centres, reach = (cells[:, :2] + cells[:, 2:]) / 2, (cells[:, 2:] - cells[:, :2]).max(axis=1) / 2
            boxes = np.vstack([boxes, cells[KDTree(sites).query(centres, p=np.inf)[0] <= 1.01 * reach]])
        (x0, y0), (x1, y1) = at(boxes[:, :2]).T, at(boxes[:, 2:]).T + 1
        corners = np.zeros(shape + 1, dtype=int)
        for x, y, sign in ((x0, y0, 1), (x1, y0, -1), (x0, y1, -1), (x1, y1, 1)):
            np.add.at(corners, (x, y), sign)
        painted = corners.cumsum(axis=0).cumsum(axis=1)[:-1, :-1] > 0

        gap = GAP_WITH_SITES if cells is None else GAP_WITH_CELLS
        labels = ndimage.label(ndimage.distance_transform_edt(~painted) <= gap)[0]
        used, which = np.unique(labels[tuple(at(sites).T)], return_inverse=True)
        by_size = np.argsort(-np.bincount(labels[painted])[used], kind="stable")
        return cls(painted, origin, pixel, by_size.argsort()[which] + 1)

    def rings(self) -> list[Floats]:
        """Outlines and holes, to be filled by the even-odd rule."""
        heights = np.pad(self.painted.T, 1).astype(float)
        lines = contour_generator(z=heights, line_type="Separate").lines(0.4)
        return [self.origin + (np.asarray(line) - 0.5) * self.pixel for line in lines]
