# The same district, with graded criteria and scenarios.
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
land_cover: {file: landcover.tif, labels: {1: housing, 2: water, 3: forest, 4: farmland}}
criteria:
  - {name: Subsoil, topic: geology, file: geology.geojson, column: rock, scores: {clay: 1, marl: 0.7, sandstone: 0.3, gravel: 0}}
  - {name: Far from the river, topic: surface-water, file: river.geojson, measure: distance_km, worst: 0.3, best: 10}
  - {name: Open land, topic: none, file: landcover.tif, scores: {3: 0.2, 4: 1}}
  - {name: Gentle slope, file: elevation.tif, measure: slope, best: 0, worst: 5}
pairwise: comparisons.csv
weights: {cost: 1, repulsion: 1, unsuitability: 1}
scenarios:
  narrow: {reach: 0.5}
  wide: {reach: 1.5}
  larger-parcel: {parcel_ha: 25}
  roads-built-later: {without: [Near a road]}
