# How many recycling stations, and on which plots? The plots, amounts and prices are made up.
title: Recycling stations for Exampleshire
credits: all made up
points: people.tif
places: places.csv
region: border.geojson
roads: roads.geojson
objection_km: [0.2, 1.5]
forbidden:
  - {name: Lake, topic: surface-water, file: landcover.tif, values: [2], buffer_km: 0.3}
candidates: plots.csv
facilities: 1..5
tonnes_per_person: 0.35
haul_cost: 1.2
currency: EUR
payload_tonnes: 8
swings: {cost: 40000, repulsion: 1000}
scenarios:
  more-waste: {tonnes_factor: 1.3}
  dearer-fuel: {haul_cost: 2}
  no-sidings: {withdrawn: North Sidings}
