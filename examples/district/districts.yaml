# One plan for each district of Exampleshire: see config/plans.yaml. Imaginary Heights is all reserve, so it gets none.
credits: all made up
points: people.tif
places: places.csv
region: {file: districts.geojson, each: name}
objection_km: [1, 6]
parcel_ha: 10
forbidden:
  - {name: Housing, file: landcover.tif, values: [1], buffer_km: 0.5}
  - {name: Lake, file: landcover.tif, values: [2], buffer_km: 0.3}
  - {name: River, file: river.geojson, buffer_km: 0.3}
  - {name: Reserve, file: reserve.geojson}
scenarios:
  narrow: {reach: 0.5}
  wide: {reach: 1.5}
  larger-parcel: {parcel_ha: 25}
