"""From bytes to tables, features and rasters. Nothing here knows about siting."""

LONLAT = "EPSG:4326"
