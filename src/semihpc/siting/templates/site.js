"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const { towns, measures } = data;
const everySite = [...data.sites, ...data.proposals];
const sliders = [...document.querySelectorAll("#limits input")];
const state = { chosen: 0, allTowns: false };
const FEW_TOWNS = 8;
const MOST_TOWNS = 500;
const NAMED_TOWNS = 12;

const byId = (id) => document.getElementById(id);
const indices = (list) => list.map((_, i) => i);
const number = (value) =>
  value.toLocaleString("en", Math.abs(value) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });
// Plotly reads its labels as HTML.
const asText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

// A slider moves through the sites' values in order, so that every part of its travel matters.
const sortedValues = measures.map((_, j) => data.sites.map((site) => site.f[j]).sort((a, b) => a - b));
const limit = (j) => sortedValues[j][Math.round((sliders[j].value / sliders[j].max) * (data.sites.length - 1))];
const withinLimits = (site) => site.f.every((value, j) => value <= limit(j));

function siteTraces(place, within) {
  const trace = (rows, marker, more) => ({
    x: rows.map((i) => place(everySite[i])[0]),
    y: rows.map((i) => place(everySite[i])[1]),
    customdata: rows,
    hovertext: rows.map((i) => [everySite[i].name, everySite[i].where, ...everySite[i].values.map(
      (text, j) => `${measures[j].label}: ${text}`)].filter(Boolean).map(asText).join("<br>")),
    hoverinfo: "text",
    mode: "markers",
    marker,
    ...more,
  });
  const rows = indices(data.sites);
  const listed = rows.slice(0, data.shortlisted);
  return [
    trace(rows.filter((i) => !within[i]), { size: 4, color: "#b4bcc4" }, { name: "over" }),
    trace(rows.filter((i) => within[i]), { size: 5, color: "#0072b2", opacity: 0.75 }, { name: "within" }),
    trace(indices(everySite).slice(rows.length), { size: 12, color: "#8b2f8f", symbol: "diamond" }, { name: "proposals" }),
    trace(listed, { size: 17, color: listed.map((i) => (within[i] ? "#12344d" : "#9aa4ad")) },
      { name: "shortlist", mode: "markers+text", text: listed.map((i) => String(i + 1)), textfont: { color: "white", size: 10 } }),
    trace([state.chosen], { size: 25, color: "#d55e00", symbol: "circle-open", line: { width: 3 } },
      { name: "chosen", hoverinfo: "skip" }),
  ];
}

function townTrace() {
  const named = [];
  const apart = (i, j) =>
    Math.abs(towns.x[i] - towns.x[j]) > 0.2 * data.extent[0] || Math.abs(towns.y[i] - towns.y[j]) > 0.04 * data.extent[1];
  for (const i of indices(towns.name)) {
    if (named.length < NAMED_TOWNS && named.every((j) => apart(i, j))) named.push(i);
  }
  const largest = Math.min(26, 400 / Math.sqrt(towns.x.length));
  return {
    name: "towns",
    x: towns.x,
    y: towns.y,
    mode: "markers+text",
    text: towns.name.map((name, i) => (named.includes(i) ? asText(name) : "")),
    textposition: "top center",
    textfont: { size: 11, color: "#333" },
    hovertext: towns.name.map(asText),
    hoverinfo: "text",
    marker: {
      size: towns.size.map((size) => 3 + largest * Math.sqrt(size / towns.size[0])),
      color: "#f0c75e",
      line: { color: "#8a6d1a", width: 0.7 },
    },
  };
}

const map = byId("map");
const townsOnMap = townTrace();
const view = (extent) => [-0.05 * extent, 1.05 * extent];
const hidden = { visible: false };

function scaleBar() {
  const [left, right] = map.layout?.xaxis.range ?? view(data.extent[0]);
  const power = 10 ** Math.floor(Math.log10((right - left) / 4));
  const length = power * [5, 2, 1].find((step) => step * power <= (right - left) / 4);
  const end = 0.03 + length / (right - left);
  const paper = { xref: "paper", yref: "paper" };
  return {
    line: { type: "line", x0: 0.03, x1: end, y0: 0.012, y1: 0.012, line: { width: 4, color: "#1d2329" }, ...paper },
    label: { text: `${number(length)} ${data.unit}`, x: end, y: 0.012, xanchor: "left", yanchor: "middle", showarrow: false, ...paper },
  };
}

function mapLayout() {
  const area = (path, fillcolor, fillrule, width = 0) =>
    ({ type: "path", path, fillcolor, fillrule, layer: "below", line: { width, color: "#8d8781" } });
  const bar = scaleBar();
  return {
    xaxis: { ...hidden, range: map.layout?.xaxis.range ?? view(data.extent[0]) },
    yaxis: { ...hidden, range: map.layout?.yaxis.range ?? view(data.extent[1]), scaleanchor: "x" },
    margin: { l: 0, r: 0, t: 0, b: 0 },
    plot_bgcolor: "#d9d4d0",
    dragmode: "pan",
    shapes: [
      bar.line,
      area(data.allowed, "#fff", "evenodd", 1),
      area(data.areas, "#bfe3d4", "evenodd"),
      area(data.buffers, "#d9d4d0", "nonzero"),
    ].filter((shape) => shape.path !== ""),
    annotations: [bar.label],
  };
}

const plots = indices(measures).flatMap((a) => indices(measures).slice(a + 1).map((b) => {
  const element = byId("plots").appendChild(document.createElement("div"));
  return { element, a, b };
}));

function drawPlots(within) {
  const common = { showlegend: false, hovermode: "closest", font: { family: "system-ui, sans-serif" } };
  const config = { responsive: true, displaylogo: false, modeBarButtons: [["zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]] };
  const axis = (j) => ({ title: { text: measures[j].label + (measures[j].unit && ` (${measures[j].unit})`) }, zeroline: false });
  for (const { element, a, b } of plots) {
    const traces = siteTraces((site) => [a, b].map((j) => site.f[j] * measures[j].factor), within);
    const layout = { xaxis: axis(a), yaxis: axis(b), margin: { l: 60, r: 15, t: 10, b: 45 }, uirevision: 1 };
    Plotly.react(element, traces, { ...common, ...layout }, config);
  }
  return Plotly.react(map, [townsOnMap, ...siteTraces((site) => site.at, within)], { ...common, ...mapLayout() }, config);
}

function burdens([x, y]) {
  const rows = indices(towns.name).filter((i) => towns.weight[i] > 0).map((i) => {
    const [dx, dy] = [x - towns.x[i], y - towns.y[i]];
    const distance = Math.hypot(towns.xx[i] * dx + towns.xy[i] * dy, towns.yy[i] * dy);
    const objecting = 1 / (1 + Math.exp(towns.alpha[i] + towns.beta[i] * distance));
    return { name: towns.name[i], distance, objecting, repulsion: objecting * towns.weight[i] };
  });
  return rows.sort((a, b) => b.repulsion - a.repulsion);
}

function showChosen() {
  const site = everySite[state.chosen];
  byId("chosen-name").textContent = `${site.name || "Chosen site"}: ${site.where}`;
  byId("chosen-facts").textContent =
    `${site.coordinates}. ${site.values.map((text, j) => `${measures[j].label} ${text}`).join("; ")}.`;
  const rows = burdens(site.at);
  const total = rows.reduce((sum, row) => sum + row.repulsion, 0) || 1;
  const percent = (share) => `${(100 * share).toFixed(1)}%`;
  const body = document.querySelector("#towns tbody");
  body.replaceChildren();
  for (const row of rows.slice(0, state.allTowns ? MOST_TOWNS : FEW_TOWNS)) {
    const line = body.insertRow();
    const borne = data.peoplePerWeight ? Math.round(row.repulsion * data.peoplePerWeight) : row.repulsion;
    const share = percent(row.repulsion / total);
    for (const text of [row.name, `${row.distance.toFixed(1)}\u00a0${data.unit}`, percent(row.objecting), number(borne), share]) {
      line.insertCell().textContent = text;
    }
    line.style.setProperty("--share", share);
  }
  byId("more").hidden = rows.length <= FEW_TOWNS;
  byId("more").textContent = state.allTowns ? "Show fewer" : `Show ${Math.min(rows.length, MOST_TOWNS)} towns`;
}

function draw() {
  const within = data.sites.map(withinLimits);
  const count = within.filter(Boolean).length;
  byId("count").textContent = count
    ? `${number(count)} of the ${number(within.length)} sites shown meet these limits.`
    : "No site shown meets all these limits.";
  sliders.forEach((slider, j) => {
    slider.previousElementSibling.textContent = `${number(limit(j) * measures[j].factor)} ${measures[j].unit}`;
  });
  for (const row of document.querySelectorAll("[data-row]")) {
    row.classList.toggle("chosen", Number(row.dataset.row) === state.chosen);
    row.classList.toggle("over-limit", within[row.dataset.row] === false);
  }
  showChosen();
  return drawPlots(within);
}

function change(update) {
  Object.assign(state, update);
  draw();
}

draw().then(() => {
  for (const element of [map, ...plots.map((plot) => plot.element)]) {
    element.on("plotly_click", ({ points }) => {
      if (points[0].customdata !== undefined) change({ chosen: points[0].customdata });
    });
  }
  map.on("plotly_relayout", draw); // for the scale bar
  draw(); // only now is the map's true width known
});
for (const slider of sliders) slider.addEventListener("input", draw);
for (const button of document.querySelectorAll("[data-site]")) {
  button.addEventListener("click", () => {
    change({ chosen: Number(button.dataset.site) });
    map.scrollIntoView({ block: "nearest" });
  });
}
byId("more").addEventListener("click", () => change({ allTowns: !state.allTowns }));
