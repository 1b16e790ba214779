// Candidates, open facilities and flows on the map. Facilities are numbered: the candidates, and then the existing ones.

const { plots } = data;
const proposal = data.sites[0];
const existingNumbers = indices(facilityNames).slice(data.candidates);
const facilitiesOf = (layout) => [...layout.open, ...existingNumbers];
const MOST_LABELS = 12; // with more facilities, only the one that was asked about is named
const MANY_CANDIDATES = 100;

// A facility of the proposal keeps its colour in every layout, and the others take the colours that are left.
function coloursOf(layout) {
  const usual = facilitiesOf(proposal);
  const vacant = indices(usual).filter((k) => !facilitiesOf(layout).includes(usual[k]));
  let further = usual.length;
  const position = (number) => (usual.includes(number) ? usual.indexOf(number) : (vacant.shift() ?? further++));
  return new Map(facilitiesOf(layout).map((number) => [number, facilityColour(position(number))]));
}

function flowsOf(layout) {
  const { from, to, shares } = layout.flows ?? { to: [] };
  const [colours, greatest] = [coloursOf(layout), Math.max(...(shares ?? []))];
  return indices(to).map((i) => ({
    ends: [[from[2 * i], from[2 * i + 1]], plots.at[to[i]]],
    colour: colours.get(to[i]),
    width: 0.4 + 5 * Math.sqrt(shares[i] / greatest),
  }));
}

function plotMarker(number, badge, size, zIndexOffset) {
  const icon = L.divIcon({ html: badge, className: "", iconSize: [size, size], iconAnchor: [size / 2, size / 2] });
  const options = { icon, title: facilityNames[number], keyboard: false, zIndexOffset };
  return L.marker(latLng(plots.at[number]), options).on("click", () => askAbout(number));
}

polygon(plots.outlines, "parcels", { stroke: true, color: GIVEN, weight: 1.5, fillOpacity: 0.1 }).addTo(layers.parcels);
byId("map").classList.toggle("many", data.candidates > MANY_CANDIDATES);
const plotBadges = plots.isAllowed.map((isAllowed, number) => {
  const badge = element("span", isAllowed ? "plot-dot" : "plot-dot refused", isAllowed ? "" : "×");
  plotMarker(number, badge, 11, data.candidates > MANY_CANDIDATES ? 0 : 3000).addTo(layers.parcels);
  return badge;
});

const pins = L.layerGroup().addTo(map);

const drawLayout = whenChanged((layout, asked) => {
  layers.traffic.clearLayers();
  for (const { ends, colour, width } of flowsOf(layout)) {
    polyline([ends], "chosen", { color: colour, weight: width, opacity: 0.6 }).addTo(layers.traffic);
  }
  plotBadges.forEach((badge, number) => {
    badge.classList.toggle("asked", number === asked);
    badge.classList.toggle("open", layout.open.includes(number));
  });
  pins.clearLayers();
  for (const [number, colour] of coloursOf(layout)) {
    const isNew = number < data.candidates;
    const badge = element("span", `facility-dot${isNew ? "" : " existing"}${number === asked ? " asked" : ""}`, "");
    badge.style.setProperty("--colour", colour);
    const isNamed = number === asked || (isNew ? layout.open : facilitiesOf(layout)).length <= MOST_LABELS;
    if (isNamed) badge.append(element("b", "", facilityNames[number]));
    const marker = plotMarker(number, badge, 18, isNew ? 2000 : 1000).addTo(pins);
    marker.labelWidth = isNamed ? 8 * facilityNames[number].length : 0;
  }
  placeNames();
});
