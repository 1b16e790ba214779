// The given parcels on the map: their outlines, and their names once they are large enough.

const MOST_PARCEL_NAMES = 80;
const NAMED_FROM = 24; // pixels across
const ringsOfParcel = new Map([...parcelNumbers].map((number) => [number, []]));
if (data.given)
  paths(data.given.outlines).forEach((ring, i) => ringsOfParcel.get(data.given.outlines.owners[i]).push(ring));

const parcelBoxes = [...ringsOfParcel].map(([number, rings]) => ({
  number,
  box: L.latLngBounds(rings.flat().map(latLng)),
}));
const parcelRings = (isAllowed) =>
  [...ringsOfParcel].flatMap(([number, rings]) => (data.given.ranks[number] > 0 === isAllowed ? rings : []));

for (const isAllowed of parcelNumbers.size ? [false, true] : []) {
  const style = { color: GIVEN, weight: parcelNumbers.size > 500 ? 0.6 : 1.6, fillOpacity: isAllowed ? 0.15 : 0 };
  const options = { ...on.parcels, ...style, dashArray: isAllowed ? null : "3 3", smoothFactor: 0.5 };
  L.polygon(latLngs(parcelRings(isAllowed)), options).addTo(layers.parcels);
}

const parcelNames = L.layerGroup().addTo(layers.parcels);

function nameParcels() {
  const [view, scale] = [map.getBounds(), 2 ** map.getZoom()];
  const isLarge = (box) => (box.getEast() - box.getWest()) * scale >= NAMED_FROM;
  const visible = parcelBoxes.filter(({ box }) => view.intersects(box) && isLarge(box));
  parcelNames.clearLayers();
  for (const { number, box } of visible.length <= MOST_PARCEL_NAMES ? visible : []) {
    const text = data.given.names[number] + (data.given.ranks[number] ? "" : " (not allowed)");
    const { lng, lat } = box.getCenter();
    label([lng, lat], element("span", "parcel-name", text), [3 * text.length, 20]).addTo(parcelNames);
  }
}

if (parcelNumbers.size) map.on("moveend", nameParcels);
