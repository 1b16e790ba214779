// The map on paper. It always shows the proposal, whatever the reader last looked at.

function drawOverview() {
  const [width, height, margin] = [686, 560, 24];
  const scale = Math.min((width - 2 * margin) / data.extent[0], (height - 2 * margin) / data.extent[1]);
  const toPixels = ([x, y]) => [
    width / 2 + scale * (x - data.extent[0] / 2),
    height / 2 - scale * (y - data.extent[1] / 2),
  ];
  const outline = (lines) =>
    lines.map((line) => `M${line.map((at) => toPixels(at).map((v) => v.toFixed(1))).join("L")}`).join("");
  const add = (tag, attributes, text = "") => {
    const shape = byId("overview").appendChild(document.createElementNS(byId("overview").namespaceURI, tag));
    for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
    shape.textContent = text;
  };
  const taken = [];
  const write = (text, [x, y], className) => {
    const box = [x, y - 12, x + 7 * text.length, y + 4];
    const isFree = taken.every(
      (other) => box[0] > other[2] || box[2] < other[0] || box[1] > other[3] || box[3] < other[1],
    );
    if (!isFree || box[0] < 0 || box[2] > width || box[1] < 0 || box[3] > height) return false;
    taken.push(box);
    add("text", { x, y, class: className }, text);
    return true;
  };

  byId("overview").setAttribute("viewBox", `0 0 ${width} ${height}`);
  if (data.rules.length) add("path", { d: outline(paths(data.eligible)), fill: "#cdebdf", "fill-rule": "evenodd" });
  add("path", { d: outline(paths(data.border)), fill: "none", stroke: "#7a5c8f", "stroke-dasharray": "6 3" });
  add("path", {
    d: outline(edges.filter((_, i) => data.roads.kinds[i] % CLOSED_SIDED <= MAIN)),
    fill: "none",
    stroke: "#bbb",
  });
  for (const { ends, colour, width } of flowsOf(proposal)) {
    add("path", { d: outline([ends]), stroke: colour, "stroke-width": 0.8 * width, opacity: 0.6 });
  }
  for (const [cx, cy] of plots.at.slice(0, data.candidates).map(toPixels)) {
    add("circle", { cx, cy, r: data.candidates > MANY_CANDIDATES ? 1.3 : 3.5, fill: "#fff", stroke: GIVEN });
  }
  for (const [number, fill] of coloursOf(proposal)) {
    const [x, y] = toPixels(plots.at[number]);
    add("rect", { x: x - 6, y: y - 6, width: 12, height: 12, rx: number < data.candidates ? 6 : 0, fill, stroke: INK });
    taken.push([x - 7, y - 7, x + 7, y + 7]);
  }
  for (const number of facilitiesOf(proposal)) {
    const [[x, y], name] = [toPixels(plots.at[number]), facilityNames[number]];
    write(name, [x + 9, y + 4], "facility") || write(name, [x - 9 - 7 * name.length, y + 4], "facility");
  }
  for (const i of data.places.areLabels ? indices(data.places.names).slice(0, 25) : []) {
    const [x, y] = toPixels(placeAt(i));
    write(placeLabel(i), [x - 3 * placeLabel(i).length, y + 4], "");
  }
  const length = roundLength(120 / scale);
  add("path", { d: `M10,${height - 8}h${length * scale}`, stroke: INK, "stroke-width": 2 });
  add("text", { x: 10, y: height - 13 }, `${Number(length.toPrecision(1))} ${data.unit}`);
}
drawOverview();
