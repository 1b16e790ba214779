// Place names on the map. The largest places first, each where it hides nothing that is already there.
const MOST_NAMES = 70;
const ruler = document.createElement("canvas").getContext("2d");
function placeNames() {
  if (!data.places.areLabels) return;
  const size = map.getSize();
  const taken = pins.getLayers().map((marker) => {
    const { x, y } = map.latLngToContainerPoint(marker.getLatLng()).subtract(marker.getIcon().options.iconAnchor);
    return [x - 1, y - 1, x + 23 + (marker.labelWidth ?? 0), y + 31];
  });
  for (const at of data.plots?.at.length <= MOST_NAMES ? data.plots.at : []) {
    const { x, y } = map.latLngToContainerPoint(latLng(at));
    taken.push([x - 5, y - 5, x + 5, y + 5]);
  }
  const pinned = pins.getLayers().flatMap((marker) => (marker.labelWidth ? [marker.options.title] : []));
  taken.push([0, 0, 48, 80], [size.x - 120, 0, size.x, 44], [0, size.y - 28, 150, size.y]); // the buttons and the scale
  const isFree = ([x0, y0, x1, y1]) =>
    x0 > 0 &&
    y0 > 0 &&
    x1 < size.x &&
    y1 < size.y &&
    taken.every((box) => x0 > box[2] || x1 < box[0] || y0 > box[3] || y1 < box[1]);
  layers.names.clearLayers();
  let count = 0;
  for (const i of data.places.names.keys()) {
    const [name, at] = [placeLabel(i), placeAt(i)];
    const { x, y } = map.latLngToContainerPoint(latLng(at));
    if (pinned.includes(name) || x < 0 || y < 0 || x > size.x || y > size.y || (!isFree([x, y, x, y]) && count > 20))
      continue;
    ruler.font = count < 4 ? "600 13px system-ui, sans-serif" : "11.5px system-ui, sans-serif";
    const width = ruler.measureText(name).width;
    const spots = [
      [-width / 2, -7],
      [-width / 2, 6],
      [14, -7],
      [-width - 14, -7],
      [-width / 2, -20],
    ];
    const spot = spots.find(([dx, dy]) => isFree([x + dx, y + dy, x + dx + width, y + dy + 14]));
    if (!spot) continue;
    taken.push([x + spot[0] - 14, y + spot[1] - 9, x + spot[0] + width + 14, y + spot[1] + 23]);
    label(at, element("span", count < 4 ? "place large" : "place", name), [-spot[0], -spot[1]]).addTo(layers.names);
    if (++count === MOST_NAMES) break;
  }
}
map.on("moveend", placeNames);
