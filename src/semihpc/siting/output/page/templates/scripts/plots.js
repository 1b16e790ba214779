// A scatter plot for each pair of objectives, and one that compares the numbers of facilities.

const PLOT = {
  ...(innerWidth < 600 ? { width: 360, height: 300 } : { width: 600, height: 420 }),
  left: 68,
  right: 18,
  top: 12,
  bottom: 42,
};

function svg(parent, tag, attributes, text = "") {
  const node = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

// From a site's value to a position between `from` and `to`, with round ticks.
function axis(sites, j, from, to) {
  const { factor, offset, label, unit } = measures[j];
  const values = sites.map((site) => offset + site.f[j] * factor);
  const range = Math.max(...values) - Math.min(...values) || Math.abs(values[0]) || 1;
  const [low, high] = [Math.min(...values) - 0.05 * range, Math.max(...values) + 0.05 * range];
  const power = 10 ** Math.floor(Math.log10(range / 4));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= range / 5);
  const place = (shown) => from + ((shown - low) / (high - low)) * (to - from);
  const first = Math.ceil(low / step);
  const ticks = Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step + 0);
  return {
    of: (site) => place(Math.min(Math.max(offset + site.f[j] * factor, low), high)),
    ticks: ticks.map((tick) => [place(tick), tick.toLocaleString("en", { maximumSignificantDigits: 6 })]),
    title: unit ? `${label} (${unit})` : label,
  };
}

const centred = { "text-anchor": "middle" };
const asDots = (sites, across, up) =>
  sites.map((site) => `M${across.of(site).toFixed(1)},${up.of(site).toFixed(1)}h0`).join("");

function framedPlot(parent, a, b, sites) {
  const { width, height, left, right, top, bottom } = PLOT;
  const [across, up] = [axis(sites, a, left, width - right), axis(sites, b, height - bottom, top)];
  const plot = svg(parent, "svg", {
    viewBox: `0 0 ${width} ${height}`,
    role: "img",
    "aria-label": `${up.title} against ${across.title}`,
  });
  for (const [x, text] of across.ticks) {
    svg(plot, "path", { class: "grid", d: `M${x},${top}V${height - bottom}` });
    svg(plot, "text", { x, y: height - bottom + 14, ...centred }, text);
  }
  for (const [y, text] of up.ticks) {
    svg(plot, "path", { class: "grid", d: `M${left},${y}H${width - right}` });
    svg(plot, "text", { x: left - 4, y: y + 4, "text-anchor": "end" }, text);
  }
  svg(plot, "text", { x: (left + width) / 2, y: height - 8, ...centred }, across.title);
  svg(plot, "text", { transform: `translate(12,${(height - bottom) / 2}) rotate(-90)`, ...centred }, up.title);
  return { plot, across, up };
}

function drawBadge(plot, [cx, cy], text, fill, stroke, ink) {
  svg(plot, "circle", { cx, cy, r: 9, fill, stroke, "stroke-width": 2 });
  svg(plot, "text", { x: cx, y: cy + 4, fill: ink, "font-size": 11, ...centred }, text);
}

// The place of each site's badge. One that would be hidden stands beside the other.
function badgesFor(sites, pixelOf) {
  const badges = [];
  for (const site of sites) {
    const at = pixelOf(site);
    while (badges.some((other) => gapBetween(other.at, at) < 14)) at[0] += 19;
    badges.push({ site, at });
  }
  return badges;
}

function makePlot(a, b, sites) {
  const { plot, across, up } = framedPlot(byId("plots"), a, b, sites);
  const [over, within] = ["#c3cad1", "#0072b2"].map((stroke) =>
    svg(plot, "path", { stroke, "stroke-width": 3.5, "stroke-linecap": "round" }),
  );
  const doubtful = sites.filter(({ isUndercounted }) => isUndercounted);
  svg(plot, "path", {
    d: asDots(doubtful, across, up),
    stroke: "#e69f00",
    "stroke-width": 2.5,
    "stroke-linecap": "round",
  });
  const pixelOf = (site) => [across.of(site), up.of(site)];
  const isListed = (site) => site.row < data.shortlisted;
  const marks = badgesFor(sites.filter(isListed), pixelOf);
  for (const { site, at } of marks) {
    const [fill, ink] = site.row < data.areas.length ? [INK, "#fff"] : ["#fff", INK];
    drawBadge(plot, at, site.row + 1, fill, INK, ink);
  }
  const ring = svg(plot, "circle", { class: "chosen", r: 12, fill: "none", stroke: CHOSEN, "stroke-width": 3 });

  plot.addEventListener("click", ({ clientX, clientY }) => {
    const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(plot.getScreenCTM().inverse());
    const mark = marks.find(({ at }) => gapBetween(at, [x, y]) <= 9);
    choose(mark?.site ?? leastBy(sites, (site) => gapBetween(pixelOf(site), [x, y])));
  });
  return (chosen, meetsLimits) => {
    within.setAttribute(
      "d",
      asDots(
        sites.filter((site) => meetsLimits.has(site)),
        across,
        up,
      ),
    );
    over.setAttribute(
      "d",
      asDots(
        sites.filter((site) => !meetsLimits.has(site)),
        across,
        up,
      ),
    );
    const [cx, cy] = marks.find(({ site }) => site === chosen)?.at ?? pixelOf(chosen);
    ring.setAttribute("cx", cx || -99); // a value may be unknown
    ring.setAttribute("cy", cy || -99);
  };
}

const PAIRS = [
  [0, 1],
  [0, 2],
  [1, 2],
].filter(([, b]) => b < data.objectives);

const plotsFor = whenChanged((facilities) => {
  byId("plots").replaceChildren();
  return PAIRS.map(([a, b]) => makePlot(a, b, frontFor[facilities]));
});

const drawPlots = whenChanged((chosen, within) => {
  for (const mark of byId("plots") ? plotsFor(chosen.at.length) : []) mark(chosen, within);
});

const drawCountsPlot = whenChanged((shares) => {
  if (!byId("counts-plot")) return;
  byId("counts-plot").replaceChildren();
  const objectors = measures.findIndex(({ objective }) => objective === "repulsion");
  const { plot, across, up } = framedPlot(byId("counts-plot"), 0, objectors || 1, data.sites);
  facilityCounts.forEach((count, i) => {
    const style = { stroke: facilityColour(i), "stroke-width": 3, "stroke-linecap": "round", opacity: 0.6 };
    svg(plot, "path", { d: asDots(frontFor[count], across, up), ...style });
  });
  const winners = facilityCounts.map((count) => winnerOf(count, shares));
  badgesFor(winners, (site) => [across.of(site), up.of(site)]).forEach(({ at }, i) =>
    drawBadge(plot, at, facilityCounts[i], "#fff", facilityColour(i), INK),
  );
});
