"""Readers and writers of tables, vector layers and rasters. Nothing here knows about facility location."""

LONLAT = "EPSG:4326"
