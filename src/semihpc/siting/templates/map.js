// The map. Its plane is the model's, so it needs no projection and no tiles.

const INK = "#12344d";
const CHOSEN = "#b84a00";
const latLng = ([x, y]) => L.latLng(y, x);
const latLngs = (lines) => lines.map((line) => line.map(latLng));
const wholeRegion = L.latLngBounds(latLng([0, 0]), latLng(data.extent));
const wholeZoom = Math.log2(600 / Math.max(...data.extent));
const map = L.map("map", {
  crs: L.CRS.Simple,
  minZoom: wholeZoom - 2,
  maxZoom: wholeZoom + 8,
  zoomSnap: 0,
  attributionControl: false,
  scrollWheelZoom: false,
  fadeAnimation: false,
});
map.fitBounds(wholeRegion, { padding: [18, 28], animate: false });
function noteSizeForPrint() {
  const { x, y } = map.getSize();
  map.getContainer().style.setProperty("--width", x);
  map.getContainer().style.setProperty("--height", y);
}
map.on("resize", noteSizeForPrint);
noteSizeForPrint();
// Until the map is chosen, the wheel scrolls the page.
map.on("focus", () => map.scrollWheelZoom.enable()).on("blur", () => map.scrollWheelZoom.disable());

// From the bottom up. Each has a canvas of its own, so that one is redrawn without the others.
const PANES = ["border", "people", "eligible", "water", "rules", "roads", "sites", "areas", "chosen", "names"];
const on = Object.fromEntries(
  PANES.map((pane, i) => {
    Object.assign(map.createPane(pane).style, { zIndex: 410 + i, pointerEvents: "none" });
    return [pane, { pane, renderer: L.canvas({ pane, padding: 0.2 }), interactive: false }];
  }),
);
const polygon = (rings, pane, style) =>
  L.polygon(latLngs(paths(rings)), { ...on[pane], stroke: false, smoothFactor: 0.3, ...style });
const polyline = (lines, pane, style) => L.polyline(latLngs(lines), { ...on[pane], ...style });
const label = (at, content, iconAnchor) =>
  L.marker(latLng(at), {
    ...on.names,
    keyboard: false,
    icon: L.divIcon({ html: content, className: "", iconSize: null, iconAnchor }),
  });

function hatching(colour, direction) {
  const tile = Object.assign(document.createElement("canvas"), { width: 6, height: 6 });
  const pen = Object.assign(tile.getContext("2d"), { fillStyle: colour });
  for (let i = 0; i < 6; i++)
    pen.fillRect(
      ...[
        [i, 5 - i],
        [i, i],
        [i, 0],
        [0, i],
      ][direction % 4],
      1.3,
      1.3,
    );
  return pen.createPattern(tile, "repeat");
}

// Cells are shaded by their people, and towns are circles. There may be too many for a layer each.
// With several facilities they take the colour of the one that serves them.
let servedBy = null;
const PeopleLayer = L.GridLayer.extend({
  createTile(place) {
    const [side, scale, density] = [this.getTileSize().x, 2 ** place.z, window.devicePixelRatio];
    const tile = Object.assign(document.createElement("canvas"), { width: side * density, height: side * density });
    const pen = tile.getContext("2d");
    pen.setTransform(density, 0, 0, density, -place.x * side * density, -place.y * side * density);
    Object.assign(pen, { fillStyle: "#c9762b", strokeStyle: "#9c6a35" });
    const [[ax, ay], [bx, by]] = (
      data.cell ?? [
        [0, 0],
        [0, 0],
      ]
    ).map(([x, y]) => [(x * scale) / 2, (-y * scale) / 2]);
    const margin = 30 + Math.abs(ax) + Math.abs(ay) + Math.abs(bx) + Math.abs(by) + side / 2;
    for (let i = 0; i < pointCount; i++) {
      const [x, y] = [people.x[i] * scale, -people.y[i] * scale];
      if (Math.abs(x - (place.x + 0.5) * side) > margin || Math.abs(y - (place.y + 0.5) * side) > margin) continue;
      pen.beginPath();
      if (servedBy) pen.fillStyle = pen.strokeStyle = people.served[i] ? facilityColour(servedBy[i]) : "#999";
      if (data.cell && !data.isMerged) {
        pen.globalAlpha = (servedBy && people.served[i] ? 0.14 : 0.03) + 0.5 * Math.min(1, sizes[i] / crowded) ** 0.7;
        for (const [a, b] of [
          [-1, -1],
          [1, -1],
          [1, 1],
          [-1, 1],
        ])
          pen.lineTo(x + a * ax + b * bx, y + a * ay + b * by);
      } else {
        pen.globalAlpha = 0.45;
        pen.arc(x, y, Math.min(2, largestRadius) + largestRadius * Math.sqrt(sizes[i] / heaviest), 0, 2 * Math.PI);
        if (pointCount < 2000) pen.stroke();
      }
      pen.fill();
    }
    return tile;
  },
});
const sizes = people.weight.map((weight, i) => Math.max(weight, people.served[i]));
const [crowded, heaviest] = [0.98, 1].map((share) => sizes.slice().sort()[Math.round(share * (pointCount - 1))]);
const largestRadius = Math.min(24, 200 / Math.sqrt(pointCount));

const ROAD_STYLES = [
  [MINOR, "#a5a09b", 0.6],
  [SECONDARY, "#85807b", 1],
  [MAIN, "#5f5a56", 1.6],
  [MOTORWAY, "#3b3835", 2.6],
];
const areas = data.areas.map((area) =>
  polygon(area, "areas", { stroke: true, color: INK, weight: 1.2, fillColor: "#f0e442", fillOpacity: 0.7 }),
);

const layers = {
  people: new PeopleLayer({ pane: "people", minZoom: -200, maxZoom: 200 }),
  eligible: polygon(data.eligible, "eligible", { fillColor: "#3cb587", fillOpacity: 0.55 - 0.4 * data.eligibleShare }),
  water: L.layerGroup([
    polygon(data.lakes, "water", { fillColor: "#7db8e3", fillOpacity: 1 }),
    polyline(paths(data.rivers), "water", { color: "#5ba3d9", weight: 1.3 }),
  ]),
  roads: L.layerGroup(
    ROAD_STYLES.map(([kind, color, weight]) =>
      polyline(
        stretches.filter((_, i) => data.roads.kinds[i] === kind),
        "roads",
        { color, weight },
      ),
    ),
  ),
  areas: L.layerGroup(areas),
  sites: L.layerGroup(),
  traffic: L.layerGroup(),
  rings: L.layerGroup(),
  names: L.layerGroup(),
};
data.rules.forEach(({ land }, i) => {
  const color = data.ruleColours[i % data.ruleColours.length];
  layers[`rule ${i}`] = polygon(land, "rules", {
    stroke: true,
    color,
    weight: 0.8,
    fillColor: hatching(color, i),
    fillOpacity: 1,
  });
});
polygon(data.border, "border", { fillColor: "#fff", fillOpacity: 1 }).addTo(map);
polygon(data.border, "roads", { stroke: true, fill: false, color: "#7a5c8f", weight: 2, dashArray: "7 4" }).addTo(map);
for (const box of document.querySelectorAll("[data-layer]")) {
  const follow = () =>
    box.checked ? map.addLayer(layers[box.dataset.layer]) : map.removeLayer(layers[box.dataset.layer]);
  box.addEventListener("change", follow);
  follow();
}

const ScaleBar = L.Control.Scale.extend({
  _updateMetric(most) {
    const power = 10 ** Math.floor(Math.log10(most));
    const length = power * [5, 2, 1].find((step) => step * power <= most);
    this._updateScale(this._mScale, `${Number(length.toPrecision(1))} ${data.unit}`, length / most);
  },
});
new ScaleBar({ imperial: false, maxWidth: 130 }).addTo(map);

const pin = (at, badge, options) =>
  L.marker(latLng(at), {
    icon: L.divIcon({ html: badge, className: "", iconSize: [22, 22], iconAnchor: [11, 27] }),
    keyboard: false,
    ...options,
  });

function facilityPin(at, k) {
  const isNew = k < data.facilities;
  const badge = element("span", isNew ? "marker facility" : "marker facility existing", isNew ? facilityNames[k] : "");
  badge.style.setProperty("--colour", facilityColour(k));
  return pin(at, badge, { title: facilityNames[k] });
}

// The numbered sites, with the areas' on top. Layouts would hide each other, so only the chosen one is shown.
const marked = [...indices(data.sites).slice(0, data.shortlisted), ...indices(everySite).slice(data.sites.length)];
const markers = (data.facilities > 1 ? [] : marked).map((row) => {
  const isProposal = row >= data.sites.length;
  const kind = isProposal ? "proposal" : row >= data.areas.length ? "minor" : "";
  const badge = element("span", `marker ${kind}`, isProposal ? `P${row - data.sites.length + 1}` : row + 1);
  badge.dataset.row = row;
  const marker = pin(everySite[row].at[0], badge, { title: everySite[row].name, zIndexOffset: -100 * row });
  return marker.on("click", () => choose(row)).addTo(map);
});
markers.push(...data.existing.map((at, i) => facilityPin(at, data.facilities + i).addTo(map)));
const lettered = L.layerGroup().addTo(map);

// The largest places first, each where it hides nothing that is already there.
const MOST_NAMES = 70;
const ruler = document.createElement("canvas").getContext("2d");
function placeNames() {
  const size = map.getSize();
  const taken = [...markers, ...lettered.getLayers()]
    .map((marker) => map.latLngToContainerPoint(marker.getLatLng()))
    .map(({ x, y }) => [x - 12, y - 28, x + 12, y + 4]);
  taken.push([0, 0, 48, 80], [0, size.y - 28, 150, size.y]); // the buttons and the scale
  const isFree = ([x0, y0, x1, y1]) =>
    x0 > 0 &&
    y0 > 0 &&
    x1 < size.x &&
    y1 < size.y &&
    taken.every((box) => x0 > box[2] || x1 < box[0] || y0 > box[3] || y1 < box[1]);
  layers.names.clearLayers();
  let count = 0;
  for (const [i, name] of data.places.names.entries()) {
    const at = data.places.xy.subarray(2 * i, 2 * i + 2);
    const { x, y } = map.latLngToContainerPoint(latLng(at));
    if (x < 0 || y < 0 || x > size.x || y > size.y || (!isFree([x, y, x, y]) && count > 20)) continue;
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
if (data.places.areLabels) {
  map.on("moveend", placeNames);
  placeNames();
}

const dots = data.sites.map(({ at }) =>
  at.map((site) => L.circleMarker(latLng(site), { ...on.sites, radius: 1.5, stroke: false }).addTo(layers.sites)),
);

function drawLimitsOnMap(within) {
  dots.forEach((own, i) => {
    for (const dot of own) dot.setStyle({ fillColor: within[i] ? INK : "#aab2ba", fillOpacity: within[i] ? 0.85 : 0.5 });
  });
}

const parcels = L.layerGroup().addTo(map);
const colourOf = (facility) => (isAlone ? CHOSEN : facilityColour(facility));

function drawSite(at, color) {
  const outline = { ...on.chosen, color, fillColor: color };
  if (data.parcelRadius)
    L.circle(latLng(at), { ...outline, radius: data.parcelRadius, weight: 2, fillOpacity: 0.3 }).addTo(parcels);
  L.circleMarker(latLng(at), { ...outline, radius: 3.5, color: "#fff", weight: 1.2, fillOpacity: 1 }).addTo(parcels);
  const [[alpha, beta], [xx, xy, yy]] = [data.curve, data.norm];
  for (const share of data.facilities > 1 ? [0.5] : [0.95, 0.5, 0.05]) {
    const radius = (Math.log(1 / share - 1) - alpha) / beta;
    if (radius <= 0) continue;
    const ring = Array.from({ length: 97 }, (_, i) => {
      const dy = (radius * Math.sin((i * Math.PI) / 48)) / yy;
      return [at[0] + (radius * Math.cos((i * Math.PI) / 48) - xy * dy) / xx, at[1] + dy];
    });
    polyline([ring], "chosen", { color, weight: 1.3, dashArray: "5 4", smoothFactor: 0.2 }).addTo(layers.rings);
    label(ring[72], element("span", "ring", `${Math.round(100 * share)}%`), [10, 4]).addTo(layers.rings);
  }
}

// From which share of everyone on, a road is drawn how wide.
const TRAFFIC = [
  [0.4, 6],
  [0.15, 4],
  [0.05, 2.5],
  [0.02, 1.5],
];

function drawTraffic(flows) {
  const alike = new Map();
  for (const { line, share, facility } of flows) {
    const weight = TRAFFIC.find(([least]) => share >= least)?.[1];
    const key = `${facility} ${weight}`;
    if (weight && !alike.has(key)) alike.set(key, { lines: [], color: colourOf(facility), weight });
    alike.get(key)?.lines.push(line);
  }
  for (const { lines, ...style } of alike.values())
    polyline(lines, "chosen", { ...style, opacity: 0.85 }).addTo(layers.traffic);
}

// `row` is the layout's in `everySite`, if it has one.
function drawChosenOnMap({ at }, { trips, owner }, row) {
  for (const group of [parcels, layers.rings, layers.traffic, lettered]) group.clearLayers();
  at.forEach((site, k) => drawSite(site, colourOf(k)));
  drawTraffic(trips?.flows ?? []);
  if (isAlone) return;
  servedBy = owner;
  layers.people.redraw();
  if (data.facilities === 1) return;
  layers.areas.clearLayers();
  areas[row]?.addTo(layers.areas);
  at.forEach((site, k) => facilityPin(site, k).addTo(lettered));
  if (data.places.areLabels) placeNames();
}

// A click on a dot chooses its site or layout, and one anywhere else asks about the spot.
function ask({ lat, lng }) {
  const gaps = data.sites.map(({ at }) => Math.min(...at.map((site) => gapBetween(site, [lng, lat]))));
  const nearest = Math.min(...gaps);
  const isOnDot = nearest * 2 ** map.getZoom() < 3 && map.hasLayer(layers.sites);
  choose(isOnDot ? gaps.indexOf(nearest) : spotAt([lng, lat], state.site));
}

map.on("click", ({ latlng }) => ask(latlng));
map.on(
  "keypress",
  ({ originalEvent: { key, target } }) => key === "Enter" && target === map.getContainer() && ask(map.getCenter()),
);
