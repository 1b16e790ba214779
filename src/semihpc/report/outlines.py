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


def svg_path(rings: list[Floats], origin: Floats, precision: float) -> str:
    """Relative to `origin`. Vertices that `precision` cannot tell from the one before are left out."""
    paths = []
    for ring in rings:
        snapped = np.round((ring - origin) / precision)
        kept = snapped[np.diff(snapped, axis=0, prepend=np.nan).any(axis=1)] * precision
        paths.append("M" + "L".join(f"{x:.6g},{y:.6g}" for x, y in kept) + "Z")
    return "".join(paths)
