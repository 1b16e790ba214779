// Lines and rings. Packed ones have their vertices in `xy`, and the number of each one's vertices in `sizes`.

const gapBetween = ([ax, ay], [bx, by]) => Math.hypot(ax - bx, ay - by);

// Unpacks them into arrays of [x, y].
function paths({ xy, sizes }) {
  let next = 0;
  return Array.from(sizes, (size) => Array.from({ length: size }, () => [xy[next++], xy[next++]]));
}

function forEachEdge({ xy, sizes }, visit) {
  let first = 0;
  sizes.forEach((size, ring) => {
    for (let i = first; i < first + 2 * size - 2; i += 2) visit(xy[i], xy[i + 1], xy[i + 2], xy[i + 3], ring);
    first += 2 * size;
  });
}

// Lists the rings that a ray from the point crosses, once for each crossing.
function crossings(rings, [x, y]) {
  const crossed = [];
  forEachEdge(rings, (x0, y0, x1, y1, ring) => {
    if (y0 > y !== y1 > y && x < x0 + ((y - y0) / (y1 - y0)) * (x1 - x0)) crossed.push(ring);
  });
  return crossed;
}

const encloses = (rings, point) => crossings(rings, point).length % 2 === 1;

// The position along an edge, from 0 to 1, that is nearest to a point.
function nearestShare(x0, y0, x1, y1, [x, y]) {
  const [dx, dy] = [x1 - x0, y1 - y0];
  return Math.min(Math.max(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy) || 0, 0), 1);
}

function isWithin(distance, rings, point) {
  let isNear = false;
  forEachEdge(rings, (x0, y0, x1, y1) => {
    if (isNear || Math.min(y0, y1) > point[1] + distance || Math.max(y0, y1) < point[1] - distance) return;
    const share = nearestShare(x0, y0, x1, y1, point);
    isNear = gapBetween(point, [x0 + share * (x1 - x0), y0 + share * (y1 - y0)]) <= distance;
  });
  return isNear;
}

// The ring around a site at which this share of the people object, or null if fewer do everywhere.
function objectionRing(site, share) {
  const [[alpha, beta], [xx, xy, yy]] = [data.curve, data.norm];
  const radius = (Math.log(1 / share - 1) - alpha) / beta;
  if (radius <= 0) return null;
  return Array.from({ length: 97 }, (_, i) => {
    const dy = (radius * Math.sin((i * Math.PI) / 48)) / yy;
    return [site[0] + (radius * Math.cos((i * Math.PI) / 48) - xy * dy) / xx, site[1] + dy];
  });
}

// The owners of the outlines that hold a point: it is inside an odd number of their rings.
function ownersAt(outlines, point) {
  const holding = new Set();
  for (const ring of crossings(outlines, point)) {
    if (!holding.delete(outlines.owners[ring])) holding.add(outlines.owners[ring]);
  }
  return [...holding];
}
