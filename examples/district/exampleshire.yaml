# A landfill for a made-up district. ../make_district.py draws the other files in this folder.
title: Exampleshire
credits: all made up
points: people.tif
groups: [over_65]
places: places.csv
region: border.geojson
roads: roads.geojson
objection_km: [1, 6]
parcel_ha: 10
forbidden:
  - {name: Housing, topic: housing, file: landcover.tif, values: [1], buffer_km: 0.5}
  - {name: Lake, topic: surface-water, file: landcover.tif, values: [2], buffer_km: 0.3}
  - {name: River, topic: surface-water, file: river.geojson, buffer_km: 0.3}
  - {name: Steep, file: elevation.tif, slope_above: 8}
  - {name: Reserve, topic: protected-areas, file: reserve.geojson}
required:
  - {name: Near a road, topic: none, file: roads.geojson, where: {highway: [primary, secondary, unclassified]}, buffer_km: 1}
