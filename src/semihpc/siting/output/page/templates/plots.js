// A scatter plot for each pair of objectives.

const PLOT = { width: 400, height: 290, left: 62, right: 14, top: 12, bottom: 40 };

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
  svg(plot, "text", { transform: `translate(10,${(height - bottom) / 2}) rotate(-90)`, ...centred }, up.title);
  return { plot, across, up };
}

function makePlot(a, b) {
  const { plot, across, up } = framedPlot(byId("plots"), a, b, data.sites);
  const [over, within] = ["#c3cad1", "#0072b2"].map((stroke) =>
    svg(plot, "path", { stroke, "stroke-width": 3.5, "stroke-linecap": "round" }),
  );
  for (const row of indices(data.sites).slice(0, data.shortlisted).reverse()) {
    const [cx, cy, isArea] = [across.of(data.sites[row]), up.of(data.sites[row]), row < data.areas.length];
    svg(plot, "circle", { cx, cy, r: 8, fill: isArea ? INK : "#fff", stroke: INK });
    svg(plot, "text", { x: cx, y: cy + 3.5, fill: isArea ? "#fff" : INK, "font-size": 10, ...centred }, row + 1);
  }
  const ring = svg(plot, "circle", { class: "chosen", r: 11, fill: "none", stroke: CHOSEN, "stroke-width": 3 });

  plot.addEventListener("click", ({ clientX, clientY }) => {
    const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(plot.getScreenCTM().inverse());
    const gaps = data.sites.map(
      (site, row) => Math.hypot(across.of(site) - x, up.of(site) - y) - (row < data.shortlisted ? 8 : 0),
    );
    choose(gaps.indexOf(Math.min(...gaps)));
  });
  return {
    drawLimits(isWithin) {
      within.setAttribute(
        "d",
        asDots(
          data.sites.filter((_, i) => isWithin[i]),
          across,
          up,
        ),
      );
      over.setAttribute(
        "d",
        asDots(
          data.sites.filter((_, i) => !isWithin[i]),
          across,
          up,
        ),
      );
    },
    drawChosen(site) {
      ring.setAttribute("cx", across.of(site) || -99); // a value may be unknown
      ring.setAttribute("cy", up.of(site) || -99);
    },
  };
}

const pairs = [
  [0, 1],
  [0, 2],
  [1, 2],
].filter(([, b]) => b < data.objectives);
const plots = byId("plots") ? pairs.map(([a, b]) => makePlot(a, b)) : [];
