// The map. Its plane is the model's, so it needs no projection and no tiles.

const INK = "#12344d";
const CHOSEN = "#b84a00";
const GIVEN = "#7b2580";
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
const showWholeRegion = () => map.fitBounds(wholeRegion, { padding: [18, 28], animate: false });
showWholeRegion();
// Until the map is chosen, the wheel scrolls the page.
map.on("focus", () => map.scrollWheelZoom.enable()).on("blur", () => map.scrollWheelZoom.disable());

// From the bottom up. Each has a canvas of its own, so that one is redrawn without the others.
const PANES = [
  "border",
  "suitability",
  "people",
  "eligible",
  "water",
  "rules",
  "roads",
  "sites",
  "areas",
  "parcels",
  "chosen",
  "names",
];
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

// The i-th pixel of a line that rises, falls, lies and stands.
const STROKES = [(i) => [i, 5 - i], (i) => [i, i], (i) => [i, 0], (i) => [0, i]];

function hatching(colour, direction) {
  const tile = Object.assign(document.createElement("canvas"), { width: 6, height: 6 });
  const pen = Object.assign(tile.getContext("2d"), { fillStyle: colour });
  for (let i = 0; i < 6; i++) pen.fillRect(...STROKES[direction % 4](i), 1.3, 1.3);
  return pen.createPattern(tile, "repeat");
}

const CORNERS = [
  [-1, -1],
  [1, -1],
  [1, 1],
  [-1, 1],
];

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
    const [ax, ay, bx, by] = data.cell?.flatMap(([x, y]) => [(x * scale) / 2, (-y * scale) / 2]) ?? [0, 0, 0, 0];
    const margin = 30 + Math.abs(ax) + Math.abs(ay) + Math.abs(bx) + Math.abs(by) + side / 2;
    for (let i = 0; i < pointCount; i++) {
      const [x, y] = [people.x[i] * scale, -people.y[i] * scale];
      if (Math.abs(x - (place.x + 0.5) * side) > margin || Math.abs(y - (place.y + 0.5) * side) > margin) continue;
      pen.beginPath();
      if (servedBy) pen.fillStyle = pen.strokeStyle = people.served[i] ? facilityColour(servedBy[i]) : "#999";
      if (data.cell && !data.isMerged) {
        pen.globalAlpha = (servedBy && people.served[i] ? 0.14 : 0.03) + cellShade(i);
        for (const [a, b] of CORNERS) pen.lineTo(x + a * ax + b * bx, y + a * ay + b * by);
      } else {
        pen.globalAlpha = 0.45;
        pen.arc(x, y, townRadius(i), 0, 2 * Math.PI);
        if (pointCount < 2000) pen.stroke();
      }
      pen.fill();
    }
    return tile;
  },
});
const sizes = people.weight.map((weight, i) => (data.inTonnes ? weight : Math.max(weight, people.served[i])));
const [crowded, heaviest] = [0.98, 1].map((share) => sizes.slice().sort()[Math.round(share * (pointCount - 1))]);
const largestRadius = Math.min(24, 200 / Math.sqrt(pointCount));
const cellShade = (i) => 0.5 * Math.min(1, sizes[i] / crowded) ** 0.7;
const townRadius = (i) => Math.min(2, largestRadius) + largestRadius * Math.sqrt(sizes[i] / heaviest);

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
        edges.filter((_, i) => data.roads.kinds[i] % CLOSED_SIDED === kind),
        "roads",
        { color, weight },
      ),
    ),
  ),
  areas: L.layerGroup(areas),
  suitability: L.layerGroup(),
  sites: L.layerGroup(),
  parcels: L.layerGroup(),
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
for (const box of all("[data-layer]")) {
  const follow = () =>
    box.checked ? map.addLayer(layers[box.dataset.layer]) : map.removeLayer(layers[box.dataset.layer]);
  box.addEventListener("change", follow);
  follow();
}

const RAMP = [
  [255, 250, 240],
  [199, 170, 214],
  [94, 40, 130],
];
const MOST_PIXELS = 1_000_000;

function drawSuitability() {
  const { corner, step, rows, columns } = data.suitability;
  const stride = Math.ceil(Math.sqrt((rows * columns) / MOST_PIXELS));
  const [width, height] = [Math.ceil(columns / stride), Math.ceil(rows / stride)];
  const pen = Object.assign(document.createElement("canvas"), { width, height }).getContext("2d");
  const image = pen.createImageData(width, height);
  for (let i = 0; i < width * height; i++) {
    const value = suitabilityOfNode((height - 1 - Math.floor(i / width)) * stride, (i % width) * stride);
    const [from, share] = value < 0.5 ? [0, 2 * value] : [1, 2 * value - 1];
    for (let k = 0; k < 3; k++) image.data[4 * i + k] = RAMP[from][k] + share * (RAMP[from + 1][k] - RAMP[from][k]);
    image.data[4 * i + 3] = value >= 0 ? 255 : 0;
  }
  pen.putImageData(image, 0, 0);
  const pixelAt = (column, row) => latLng([corner[0] + column * stride * step, corner[1] + row * stride * step]);
  const bounds = [pixelAt(-0.5, -0.5), pixelAt(width - 0.5, height - 0.5)];
  L.svgOverlay(pen.canvas, bounds, { pane: "suitability", opacity: 0.8 }).addTo(layers.suitability);
}

document.querySelector("[data-layer=suitability]")?.addEventListener("change", async ({ target }) => {
  // The colours of these two layers would mix with its own.
  for (const box of all("[data-layer=eligible], [data-layer=people]")) if (box.checked === target.checked) box.click();
  await suitabilityIsReady;
  if (!layers.suitability.getLayers().length) drawSuitability();
});

function roundLength(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return power * [5, 2, 1].find((step) => step * power <= most);
}

const ScaleBar = L.Control.Scale.extend({
  _updateMetric(most) {
    const length = roundLength(most);
    this._updateScale(this._mScale, `${Number(length.toPrecision(1))} ${data.unit}`, length / most);
  },
});
new ScaleBar({ imperial: false, maxWidth: 130 }).addTo(map);

const wholeButton = Object.assign(L.control({ position: "topright" }), {
  onAdd() {
    const button = Object.assign(element("button", "screen", "Whole region"), {
      id: "whole",
      onclick: showWholeRegion,
    });
    L.DomEvent.disableClickPropagation(button);
    return button;
  },
});
wholeButton.addTo(map);
