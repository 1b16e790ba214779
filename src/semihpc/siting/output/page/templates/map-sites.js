// The sites on the map: markers, dots, and the chosen one's parcel, rings and traffic.

// A given site's marker hangs below its point, or the marker of a listed site nearby would hide it.
const pin = (at, badge, options, hangs = false) =>
  L.marker(latLng(at), {
    icon: L.divIcon({ html: badge, className: "", iconSize: [22, 22], iconAnchor: [11, hangs ? -5 : 27] }),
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
  const marker = pin(everySite[row].at[0], badge, { title: everySite[row].name, zIndexOffset: -100 * row }, isProposal);
  return marker.on("click", () => goTo(row)).addTo(map);
});
markers.push(...data.existing.map((at, i) => facilityPin(at, data.facilities + i).addTo(map)));
const lettered = L.layerGroup().addTo(map);

const dots = data.sites.map(({ at }) =>
  at.map((site) => L.circleMarker(latLng(site), { ...on.sites, radius: 1.5, stroke: false }).addTo(layers.sites)),
);

function drawLimitsOnMap(within) {
  dots.forEach((ofLayout, i) => {
    for (const dot of ofLayout)
      dot.setStyle({ fillColor: within[i] ? INK : "#aab2ba", fillOpacity: within[i] ? 0.85 : 0.5 });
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

// The full answer to a click may be out of sight, so its gist is repeated on the map until the next choice.
const answer = Object.assign(element("p", "screen", ""), { id: "answer", ariaHidden: "true" });
const answerControl = Object.assign(L.control({ position: "bottomright" }), { onAdd: () => answer }).addTo(map);

// A click on a dot chooses its site or layout, and one anywhere else asks about the spot.
function ask({ lat, lng }) {
  const gaps = data.sites.map(({ at }) => Math.min(...at.map((site) => gapBetween(site, [lng, lat]))));
  const nearest = Math.min(...gaps);
  const isOnDot = nearest * 2 ** map.getZoom() < 3 && map.hasLayer(layers.sites);
  choose(isOnDot ? gaps.indexOf(nearest) : spotAt([lng, lat], state.site));
  answerControl.setPosition(lat < map.getCenter().lat ? "topright" : "bottomright"); // away from the spot
  answer.append(
    element("b", "", `${byId("chosen-name").textContent}: score ${scoreInWords(state.site)}. `),
    state.site.verdict ?? "",
  );
}

map.on("click", ({ latlng }) => ask(latlng));
map.on(
  "keypress",
  ({ originalEvent: { key, target } }) => key === "Enter" && target === map.getContainer() && ask(map.getCenter()),
);
