"""Readers and writers of tables, vector layers and rasters. Nothing here knows about facility location."""

LONLAT = "EPSG:4326"
PLANE, DEGREES = ("x", "y"), ("lon", "lat")  # the names of coordinates


def longitude_shift(target: float, longitude: float) -> float:
    """Return the multiple of 360 that, added to `longitude`, brings it nearest to `target`."""
    return 360.0 * round((target - longitude) / 360)
