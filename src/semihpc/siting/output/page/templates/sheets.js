// The close-up on each area's sheet. It is drawn once, so that it prints as it is.

const CLOSE_UP = { pixels: data.facilities > 1 ? 560 : 960, leastWidth: Math.hypot(...data.extent) / 11 };

function asPath(lines) {
  const path = new Path2D();
  for (const line of lines) line.forEach(([x, y], i) => (i ? path.lineTo(x, y) : path.moveTo(x, y)));
  return path;
}

const shapes = Object.fromEntries(["border", "eligible", "lakes", "rivers"].map((key) => [key, asPath(paths(data[key]))]));
const roadPaths = ROAD_STYLES.map(([kind]) => asPath(edges.filter((_, i) => data.roads.kinds[i] % CLOSED_SIDED === kind)));

function drawCloseUp(canvas) {
  const [row, facility, side] = [Number(canvas.dataset.sheet), Number(canvas.dataset.facility), CLOSE_UP.pixels];
  const [site, road] = [data.sites[row].at[facility], data.sites[row].roads[facility]];
  const width = Math.max(CLOSE_UP.leastWidth, 8 * data.parcelRadius, road ? 2.4 * gapBetween(site, road) : 0);
  const [scale, pen] = [side / width, Object.assign(canvas, { width: side, height: side }).getContext("2d")];
  const onCanvas = ([x, y]) => [side / 2 + (x - site[0]) * scale, side / 2 - (y - site[1]) * scale];
  const draw = (path, fill, stroke, pixels = 2, dashes = []) => {
    Object.assign(pen, { fillStyle: fill, strokeStyle: stroke, lineWidth: pixels / scale });
    pen.setLineDash(dashes.map((length) => length / scale));
    if (fill) pen.fill(path, "evenodd");
    if (stroke) pen.stroke(path);
  };
  const disc = ([x, y], radius) => {
    const path = new Path2D();
    path.arc(x, y, radius, 0, 2 * Math.PI);
    return path;
  };

  pen.fillStyle = "#ecebe8";
  pen.fillRect(0, 0, side, side);
  pen.setTransform(scale, 0, 0, -scale, ...onCanvas([0, 0]));
  draw(shapes.border, "#fff");
  for (let i = 0; i < pointCount; i++) {
    const at = [people.x[i], people.y[i]];
    if (gapBetween(at, site) > width) continue;
    const corner = ([a, b]) => at.map((centre, k) => centre + (a * data.cell[0][k] + b * data.cell[1][k]) / 2);
    const shade = `rgb(201 118 43 / ${0.08 + 0.5 * Math.min(1, sizes[i] / crowded) ** 0.7})`;
    draw(data.cell && !data.isMerged ? asPath([CORNERS.map(corner)]) : disc(at, 14 / scale), shade);
  }
  if (data.rules.length) draw(shapes.eligible, "#3cb58780");
  draw(shapes.lakes, "#7db8e3");
  draw(shapes.rivers, null, "#5ba3d9", 3);
  draw(asPath(paths(data.areas[row])), "#f0e442b0", INK);
  ROAD_STYLES.forEach(([, colour, weight], k) => draw(roadPaths[k], null, colour, 2.5 * weight));
  draw(shapes.border, null, "#7a5c8f", 4, [14, 8]);
  if (road) draw(asPath([[site, road]]), null, CHOSEN, 4, [10, 6]);
  draw(disc(site, data.parcelRadius), "#b84a0055", CHOSEN, 4);
  draw(disc(site, 7 / scale), CHOSEN, "#fff");

  pen.resetTransform();
  pen.setLineDash([]);
  Object.assign(pen, { font: "24px system-ui, sans-serif", fillStyle: "#1d2329", strokeStyle: "#fff", lineWidth: 6 });
  const write = (text, x, y) => ["strokeText", "fillText"].forEach((method) => pen[method](text, x, y));
  const taken = [onCanvas(site)];
  data.places.names.forEach((name, i) => {
    const [x, y] = onCanvas(data.places.xy.subarray(2 * i, 2 * i + 2));
    const isFree = () => taken.every((other) => Math.abs(other[0] - x) > 170 || Math.abs(other[1] - y) > 36);
    if (!data.places.areLabels || Math.min(x, y) < 24 || Math.max(x, y + 50) > side || !isFree()) return;
    const length = pen.measureText(name).width;
    write(name, Math.min(Math.max(x - length / 2, 4), side - length - 4), y);
    taken.push([x, y]);
  });
  const length = roundLength(width / 4);
  pen.fillRect(20, side - 24, length * scale, 5);
  write(`${Number(length.toPrecision(1))} ${data.unit}`, 20, side - 34);
}

document.querySelectorAll("canvas[data-sheet]").forEach(drawCloseUp);
