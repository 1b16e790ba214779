# To repeat this plan: semihpc site resolved.yaml --out again
points: ../towns.csv
people_per_weight: 1.0
no_data_people: 0.0
bounds:
- 10.06
- 49.99
- 10.1
- 50.04
forbidden_buffer_km: 0.0
buffer_km: 0.0
buffer_km_per_weight: 0.0
parcel_ha: 0.0
min_area_ha: 0.0
facilities: 1
separation_km: 0.0
preset: landfill
reach: 1.0
roads:
  file: ../roads.geojson
vehicle_tonnes: 18.0
b1: 1.0
b2: 1.0
theta: 0.0
objectives:
- cost
- repulsion
- gini
exponent: 2.0
aversion: 3.0
weights:
  cost: 1.0
  repulsion: 1.0
  gini: 0.0
swings:
  cost: 6.35
  repulsion: 210.0
  gini: 0.0686
vary: []
title: towns
record:
  algorithm: certified
  facilities: 1
  seed: 1
  settings:
    size: 300
    max_evaluations: null
    epsilon: 0.05
    subset: hypervolume
    max_memory_mb: 1500
  versions:
    semihpc: 0.1.0
    python: 3.11.7
    numpy: 2.4.6
    numba: 0.68.1
    osmium: 4.3.2
    pyogrio: 0.13.0
    pyproj: 3.7.2
    rasterio: 1.4.4
    scipy: 1.17.1
    shapely: 2.2.0
  inputs:
    ../towns.csv: 07187c17b850055659f94b3a804ff1b1306e4a14278d1da9afe3c0fee5c9bb9a
    ../roads.geojson: c4696039f17cbb40430eaaf7f06e4d6a241919ef900a1917d70d9d252598ef33
