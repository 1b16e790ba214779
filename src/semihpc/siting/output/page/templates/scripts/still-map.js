// A map that never changes, on a canvas: a close-up on a sheet, or the overview that is printed.

function asPath(lines) {
  const path = new Path2D();
  for (const line of lines) line.forEach(([x, y], i) => (i ? path.lineTo(x, y) : path.moveTo(x, y)));
  return path;
}

function disc([x, y], radius) {
  const path = new Path2D();
  path.arc(x, y, radius, 0, 2 * Math.PI);
  return path;
}

const shapes = Object.fromEntries(
  ["border", "eligible", "lakes", "rivers"].map((key) => [key, asPath(paths(data[key]))]),
);
const roadPaths = ROAD_STYLES.map(([kind]) =>
  asPath(edges.filter((_, i) => data.roads.kinds[i] % CLOSED_SIDED === kind)),
);
const SHARPNESS = 2; // pixels of the canvas for each of the page

// A canvas of `width` × `height` page pixels, with `scale` of them for each unit of the plane.
class StillMap {
  constructor(canvas, width, height, centre, scale) {
    Object.assign(canvas, { width: SHARPNESS * width, height: SHARPNESS * height });
    Object.assign(this, { pen: canvas.getContext("2d"), width, height, centre, scale, taken: [] });
    this.pen.fillStyle = "#ecebe8";
    this.pen.fillRect(0, 0, canvas.width, canvas.height);
  }

  toPixels = ([x, y]) => [
    this.width / 2 + (x - this.centre[0]) * this.scale,
    this.height / 2 - (y - this.centre[1]) * this.scale,
  ];

  shows(point, margin = 0) {
    const [x, y] = this.toPixels(point);
    return Math.min(x, y, this.width - x, this.height - y) >= margin;
  }

  // A path of the plane. `weight` and `dashes` are in pixels.
  draw(path, fill, stroke, weight = 1, dashes = []) {
    const { pen, scale } = this;
    const [left, top] = this.toPixels([0, 0]);
    pen.setTransform(SHARPNESS * scale, 0, 0, -SHARPNESS * scale, SHARPNESS * left, SHARPNESS * top);
    Object.assign(pen, { fillStyle: fill, strokeStyle: stroke, lineWidth: weight / scale, lineJoin: "round" });
    pen.setLineDash(dashes.map((length) => length / scale));
    if (fill) pen.fill(path, "evenodd");
    if (stroke) pen.stroke(path);
  }

  inPixels() {
    this.pen.setTransform(SHARPNESS, 0, 0, SHARPNESS, 0, 0);
    this.pen.setLineDash([]);
    return Object.assign(this.pen, {
      font: "11.5px system-ui, sans-serif",
      textAlign: "center",
      textBaseline: "middle",
    });
  }

  // Writes a text around a pixel, moved inside the canvas, unless that hides another. Returns whether it did.
  write(text, [x, y], colour = "#1d2329") {
    const pen = this.inPixels();
    const half = pen.measureText(text).width / 2 + 4;
    [x, y] = [Math.min(Math.max(x, half), this.width - half), Math.min(Math.max(y, 10), this.height - 10)];
    const box = [x - half, y - 9, x + half, y + 9];
    if (this.taken.some((other) => box[0] < other[2] && box[2] > other[0] && box[1] < other[3] && box[3] > other[1]))
      return false;
    Object.assign(pen, { fillStyle: colour, strokeStyle: "#fff", lineWidth: 3 });
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
    this.taken.push(box);
    return true;
  }

  drawLand(areaRows, owner) {
    this.draw(shapes.border, "#fff");
    for (let i = 0; i < pointCount; i++) {
      const at = [people.x[i], people.y[i]];
      if (!this.shows(at, -this.width / 2)) continue;
      const isCell = data.cell && !data.isMerged;
      const corner = ([a, b]) => at.map((centre, k) => centre + (a * data.cell[0][k] + b * data.cell[1][k]) / 2);
      const colour = !owner ? "#c9762b" : people.served[i] ? facilityColour(owner[i]) : "#999";
      this.pen.globalAlpha = isCell ? (owner && people.served[i] ? 0.14 : 0.05) + cellShade(i) : 0.45;
      this.draw(isCell ? asPath([CORNERS.map(corner)]) : disc(at, townRadius(i) / this.scale), colour);
    }
    this.pen.globalAlpha = 1;
    if (data.rules.length) this.draw(shapes.eligible, "#3cb58780");
    this.draw(shapes.lakes, "#7db8e3");
    this.draw(shapes.rivers, null, "#5ba3d9", 1.3);
    for (const row of areaRows) this.draw(asPath(paths(data.areas[row])), "#f0e442b0", INK);
    ROAD_STYLES.forEach(([, colour, weight], k) => this.draw(roadPaths[k], null, colour, weight));
    this.draw(shapes.border, null, "#7a5c8f", 2, [7, 4]);
  }

  drawFacility(at, colour) {
    this.draw(disc(at, data.parcelRadius), `${colour}55`, colour, 2);
    this.draw(disc(at, 3.5 / this.scale), colour, "#fff");
    const [x, y] = this.toPixels(at);
    this.taken.push([x - 6, y - 6, x + 6, y + 6]);
  }

  drawScale() {
    const length = roundLength(this.width / this.scale / 4);
    Object.assign(this.inPixels(), { fillStyle: "#1d2329" }).fillRect(10, this.height - 12, length * this.scale, 2.5);
    this.write(`${Number(length.toPrecision(1))} ${data.unit}`, [10 + (length * this.scale) / 2, this.height - 22]);
  }

  // Names the places in view, the largest first, and returns their number.
  writeNames(most) {
    let count = 0;
    for (const i of data.places.areLabels ? data.places.names.keys() : []) {
      if (count >= most || !this.shows(placeAt(i))) continue;
      const [x, y] = this.toPixels(placeAt(i));
      count += [0, 16, -16].some((shift) => this.write(placeLabel(i), [x, y + shift]));
    }
    return count;
  }

  // Points from the edge to the nearest places that are out of view.
  writeSignposts(most) {
    const outside = indices(data.places.names).filter((i) => data.places.areLabels && !this.shows(placeAt(i)));
    const gaps = new Map(outside.map((i) => [i, gapBetween(placeAt(i), this.centre)]));
    for (const i of outside.sort((a, b) => gaps.get(a) - gaps.get(b)).slice(0, most)) {
      const [dx, dy] = [placeAt(i)[0] - this.centre[0], placeAt(i)[1] - this.centre[1]];
      const toEdge = this.width / 2 / Math.max(Math.abs(dx), Math.abs(dy));
      const arrow = "→↗↑↖←↙↓↘".at(Math.round((4 * Math.atan2(dy, dx)) / Math.PI));
      const text = `${arrow}\ufe0e ${placeLabel(i)}, ${rounded(gaps.get(i), 2, data.unit)}`;
      this.write(text, [this.width / 2 + dx * toEdge, this.height / 2 - dy * toEdge]);
    }
  }
}

// The overview fills a page. A wide region is turned on its side.
function overviewMap(canvas) {
  const [isTurned, margin] = [data.extent[0] > 1.15 * data.extent[1], 34];
  const [width, height] = isTurned ? [850, 686] : [686, 850];
  const scale = Math.min((width - 2 * margin) / data.extent[0], (height - 2 * margin) / data.extent[1]);
  canvas.classList.toggle("turned", isTurned);
  return new StillMap(
    canvas,
    width,
    height,
    data.extent.map((length) => length / 2),
    scale,
  );
}

function finishOverview(still) {
  still.drawScale();
  still.write("↑\ufe0e North", [still.width, 14]);
  still.writeNames(70);
}
