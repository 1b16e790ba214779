// With more than one facility: whom each serves, and how the plans for fewer compare.
const MOST_SERVED = 4;

function showService({ wheres, at }, { owner, trips, travelled }) {
  const everyone = sum(people.served);
  const rows = facilityNames.map((name, k) => ({ name, k, load: 0, length: 0, places: new Map() }));
  for (let i = 0; i < pointCount; i++) {
    if (!people.served[i]) continue;
    const row = rows[owner[i]];
    row.places.set(people.place[i], (row.places.get(people.place[i]) ?? 0) + people.served[i]);
    row.load += people.served[i];
    row.length += trips ? 0 : people.served[i] * travelled[i];
  }
  // By road, the junctions know better than the people, who may have been merged.
  if (trips)
    for (const row of rows) [row.load, row.length] = [trips.loads[row.k] * everyone, trips.travelled[row.k] * everyone];
  const shown = rows.filter(({ k, load }) => (k < data.facilities ? k < at.length : load || data.existing.length <= MOST_SERVED));
  const cells = shown.map(({ name, k, load, length, places }) => {
    const largest = [...places].sort((a, b) => b[1] - a[1]).map(([place]) => data.places.names[place] ?? "others");
    const where = k < data.facilities ? (wheres[k] ?? "moved here") : "existing";
    const serves = largest.slice(0, MOST_SERVED).join(", ") + (largest.length > MOST_SERVED ? ",\u00a0…" : "");
    return [
      `${name}, ${where}`,
      serves || "nobody",
      `${amount(load)} (${fixed((100 * load) / everyone, 0)}%)`,
      load ? show(length / load, { factor: 1, unit: data.unit }) : "",
    ];
  });
  fillTable("service", cells).forEach((line, i) => line.style.setProperty("--colour", facilityColour(shown[i].k)));
}

function plotCounts() {
  const [a, b] = data.counts.axes;
  const every = data.counts.fronts.flatMap(({ front }) => front.map((f) => ({ f })));
  const { plot, across, up } = framedPlot(byId("counts-plot"), a, b, every);
  data.counts.fronts.forEach(({ front }, i) => {
    const d = asDots(
      front.map((f) => ({ f })),
      across,
      up,
    );
    svg(plot, "path", { d, stroke: facilityColour(i), "stroke-width": 3, "stroke-linecap": "round", opacity: 0.6 });
  });
  data.counts.fronts.forEach(({ facilities, proposed }, i) => {
    const [cx, cy] = [across.of({ f: proposed }), up.of({ f: proposed })];
    svg(plot, "circle", { cx, cy, r: 8, fill: "#fff", stroke: facilityColour(i), "stroke-width": 3 });
    svg(plot, "text", { x: cx, y: cy + 3.5, "font-size": 10, "text-anchor": "middle" }, facilities);
  });
}

if (data.counts) plotCounts();
