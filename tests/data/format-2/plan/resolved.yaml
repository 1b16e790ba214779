# To repeat this plan: semihpc site resolved.yaml --out again
points: ../../../../examples/district/people.tif
places:
  file: ../../../../examples/district/places.csv
groups:
- over_65
people_per_weight: 1.0
region:
  file: ../../../../examples/district/border.geojson
forbidden:
- file: ../../../../examples/district/landcover.tif
  name: Housing
  buffer_km: 0.5
  values:
  - 1.0
- file: ../../../../examples/district/landcover.tif
  name: Lake
  buffer_km: 0.3
  values:
  - 2.0
- file: ../../../../examples/district/river.geojson
  name: River
  buffer_km: 0.3
- file: ../../../../examples/district/elevation.tif
  name: Steep
  slope_above: 8.0
- file: ../../../../examples/district/reserve.geojson
  name: Reserve
required:
- file: ../../../../examples/district/roads.geojson
  where:
    highway:
    - primary
    - secondary
    - unclassified
  name: Near a road
  buffer_km: 1.0
forbidden_buffer_km: 0.0
buffer_km: 0.0
buffer_km_per_weight: 0.0
parcel_ha: 10.0
facilities: 1
separation_km: 0.0
objection_km:
- 1.0
- 6.0
reach: 1.0
roads:
  file: ../../../../examples/district/roads.geojson
b1: 1.0
b2: 1.0
theta: 0.0
objectives:
- cost
- repulsion
- gini-people
exponent: 2.0
aversion: 3.0
compare: ../../../../examples/district/proposals.csv
vary:
- 0.5
- 1.5
title: Exampleshire
credits:
- all made up
record:
  algorithm: certified
  facilities: 1
  seed: 1
  settings:
    size: 300
    max_evaluations: null
    epsilon: 0.003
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
    ../../../../examples/district/people.tif: ccc5ef0b37c4f69465d1ab7904b0b8dc80a8c0e15be29b3eb0821df2f67e033a
    ../../../../examples/district/places.csv: 5a1dcd9f500dad3d17139c4545bb5b1ba7bc1b7d9ab9e07cd2022a07a5ee55c2
    ../../../../examples/district/border.geojson: c09548047a6d8d42bbe6e6701ae0678994e305acaa4e052c824970520f09157d
    ../../../../examples/district/landcover.tif: 3d4cc3bb87e8b0d2777d28088ae62333ac32d5e75b1a8e0cbadc8a9ed4df13c2
    ../../../../examples/district/river.geojson: fdcbdaa48866e926afe70d896b1c1ec576d7e6ed0c9f612c863ea4be6311a9c1
    ../../../../examples/district/elevation.tif: 4bfb1a31bae9bbf99b13eb48fecaea22b031e5c88c2820c2f688b06b0eae8e20
    ../../../../examples/district/reserve.geojson: 2d156e09d86f7b0438a0585a2fc094027c427386ef251c4ae8634f7ff234f050
    ../../../../examples/district/roads.geojson: 22b34c1c2a05be533c112df1f286ef7a45ac8f1b0dc0b0001f4045bdcfaa178e
    ../../../../examples/district/proposals.csv: db43145ad3ca770791b47795b7ee1266e6e9095c947262f6084535f822c66f24
