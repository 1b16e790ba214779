"""A region as outlines, for maps."""

import numpy as np

from semihpc.model.region import Region
from semihpc.native import Floats


def allowed_rings(region: Region) -> list[Floats]:
    x0, y0, x1, y1 = region.bounds
    return region.rings or [np.array([(x0, y0), (x1, y0), (x1, y1), (x0, y1)])]


def buffer_rings(region: Region) -> list[Floats]:
    """A ring around each buffered segment, all counter-clockwise. They may overlap."""
    rows = region.buffers[region.buffers[:, 4] > 1e-4 * region.diagonal]
    half_turn = np.linspace(-np.pi / 2, np.pi / 2, 24 if len(rows) < 2000 else 4)
    angles = np.arctan2(rows[:, 3] - rows[:, 1], rows[:, 2] - rows[:, 0])[:, None] + half_turn
    cap = rows[:, 4, None, None] * np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    return list(np.hstack([rows[:, None, 2:4] + cap, rows[:, None, :2] - cap]))
