// The sites on the map: pins, the dots of the front, and the chosen one's parcel, rings and traffic.

const PIN = 22; // pixels
const colourOf = (facility) => (isAlone ? CHOSEN : facilityColour(facility));

// What the map marks in this state, the most important first. Layouts would hide each other, so only one is marked.
function marksFor(chosen, winner) {
  const facilityMark = (at, k) => ({ at, kind: "facility", title: facilityNames[k], colour: facilityColour(k) });
  const existing = data.existing.map((at, i) => ({
    ...facilityMark(at, data.facilities + i),
    kind: "facility existing",
  }));
  if (isLayout) return [...chosen.at.map((at, k) => ({ ...facilityMark(at, k), text: facilityNames[k] })), ...existing];
  const marks = shortlist.map((site) => ({
    site,
    text: site.row + 1,
    kind: site.row < data.areas.length ? "" : "minor",
  }));
  if (winner.row >= data.shortlisted) marks.unshift({ site: winner, text: "★", kind: "winner" });
  const given = (data.given?.shown ?? []).map(({ number }, i) => {
    const site = givenSite(number);
    return { site, text: `P${i + 1}`, kind: site.isRefused ? "given refused" : "given", hangs: true };
  });
  const order = ({ site }) => (site === chosen ? 0 : site.rank || Number.MAX_SAFE_INTEGER);
  marks.push(...given.sort((a, b) => order(a) - order(b)));
  return [...marks.map((mark) => ({ ...mark, at: mark.site.at[0], title: titleOf(mark.site) })), ...existing];
}

// Adds each mark's top left corner in pixels. A given site's hangs below its point, and any other stands above it.
// A listed site that would be hidden moves to the right of the mark that hides it. A given one waits for a closer zoom.
function sideBySide(marks, toPixels) {
  const placed = [];
  for (const mark of marks) {
    const [x, y] = toPixels(mark.at);
    const corner = [x - PIN / 2, y + (mark.hangs ? 5 : -PIN - 5)];
    const hiding = () => placed.find((other) => gapBetween(other.corner, corner) < PIN * (mark.hangs ? 1 : 0.7));
    if (mark.hangs && hiding()) continue;
    const isBeside = Boolean(hiding()) && !mark.kind.includes("existing");
    while (isBeside && hiding()) corner[0] = hiding().corner[0] + PIN;
    placed.push({ ...mark, corner, isBeside, anchor: [x - corner[0], y - corner[1]] });
  }
  return placed;
}

const pins = L.layerGroup().addTo(map);

const drawPins = whenChanged((chosen, winner, within, zoom) => {
  pins.clearLayers();
  const marks = sideBySide(marksFor(chosen, winner), ([x, y]) => [x * 2 ** zoom, -y * 2 ** zoom]);
  marks.forEach(({ at, site, text = "", kind, title, colour, anchor, isBeside }, order) => {
    const badge = element("span", `marker ${kind}`, text);
    badge.classList.toggle("beside", isBeside);
    badge.classList.toggle("chosen", site === chosen);
    badge.classList.toggle("over-limit", site?.row !== undefined && !within.has(site));
    if (colour) badge.style.setProperty("--colour", colour);
    const icon = L.divIcon({ html: badge, className: "", iconSize: [PIN, PIN], iconAnchor: anchor });
    const options = { icon, title, keyboard: false, zIndexOffset: -100 * order, interactive: Boolean(site) };
    L.marker(latLng(at), options)
      .on("click", () => choose(site))
      .addTo(pins);
  });
  placeNames();
});

const drawDots = whenChanged((facilities, within) => {
  layers.sites.clearLayers();
  for (const site of frontFor[facilities]) {
    const style = within.has(site) ? { fillColor: INK, fillOpacity: 0.85 } : { fillColor: "#aab2ba", fillOpacity: 0.5 };
    for (const at of site.at)
      L.circleMarker(latLng(at), { ...on.sites, ...style, radius: 1.5, stroke: false }).addTo(layers.sites);
  }
});

const chosenLand = L.layerGroup().addTo(map);
const RING_SHARES = isLayout ? [0.5] : [0.95, 0.5, 0.05];

function drawFacility(at, color) {
  const outline = { ...on.chosen, color, fillColor: color };
  if (data.parcelRadius)
    L.circle(latLng(at), { ...outline, radius: data.parcelRadius, weight: 2, fillOpacity: 0.3 }).addTo(chosenLand);
  L.circleMarker(latLng(at), { ...outline, radius: 3.5, color: "#fff", weight: 1.2, fillOpacity: 1 }).addTo(chosenLand);
  for (const share of RING_SHARES) {
    const ring = objectionRing(at, share);
    if (!ring) continue;
    polyline([ring], "chosen", { color, weight: 1.3, dashArray: "5 4", smoothFactor: 0.2 }).addTo(layers.rings);
    label(ring[72], element("span", "ring", percent(share)), [10, 4]).addTo(layers.rings);
  }
}

// From which share of everyone on, a road is drawn how wide.
const TRAFFIC = [
  [0.4, 6],
  [0.15, 4],
  [0.05, 2.5],
  [0.02, 1.5],
];

// Groups the stretches of road that are drawn alike.
function trafficLines(trips) {
  const alike = new Map();
  for (const { line, share, facility } of trips?.flows ?? []) {
    const weight = TRAFFIC.find(([least]) => share >= least)?.[1];
    const key = `${facility} ${weight}`;
    if (weight && !alike.has(key)) alike.set(key, { lines: [], color: colourOf(facility), weight });
    alike.get(key)?.lines.push(line);
  }
  return [...alike.values()];
}

const drawChosenOnMap = whenChanged((site) => {
  const { trips, owner } = burdenOf(site.at);
  for (const group of [chosenLand, layers.rings, layers.traffic]) group.clearLayers();
  site.at.forEach((at, k) => drawFacility(at, colourOf(k)));
  for (const { lines, ...style } of trafficLines(trips))
    polyline(lines, "chosen", { ...style, opacity: 0.85 }).addTo(layers.traffic);
  const parcel = ringsOfParcel.get((site.parcel ?? site).number);
  if (parcel) polyline(parcel, "chosen", { color: CHOSEN, weight: 3 }).addTo(chosenLand);
  if (isAlone) return;
  servedBy = owner;
  layers.people.redraw();
  if (!isLayout) return;
  layers.areas.clearLayers();
  areas[site.row]?.addTo(layers.areas);
});

function zoomTo(site) {
  const outline = ringsOfParcel.get(site.number)?.flat() ?? [];
  const bounds = L.latLngBounds([...site.at, ...outline].map(latLng));
  const parcelSize = map.distance(bounds.getSouthWest(), bounds.getNorthEast());
  const margin = outline.length ? Math.max(parcelSize, 3 * data.parcelRadius) : Math.hypot(...data.extent) / 14;
  for (const [x, y] of site.at) bounds.extend([y - margin, x - margin]).extend([y + margin, x + margin]);
  map.fitBounds(bounds, { animate: false });
}

const isInView = (site) => site.at.every((at) => map.getBounds().pad(-0.03).contains(latLng(at)));

// What a click on the map means: a listed site or a visible dot under it, or else the spot itself.
function siteUnder({ lat, lng }, chosen) {
  const [spot, pixel] = [[lng, lat], 2 ** -map.getZoom()];
  const gapTo = (site) => Math.min(...site.at.map((at) => gapBetween(at, spot)));
  const nearestListed = leastBy(shortlist, gapTo);
  if (!isLayout && gapTo(nearestListed) < 1.5 * pixel) return nearestListed;
  const nearestDot = leastBy(frontFor[chosen.at.length], gapTo);
  return map.hasLayer(layers.sites) && gapTo(nearestDot) < 3 * pixel ? nearestDot : withFacilityAt(chosen, spot);
}
