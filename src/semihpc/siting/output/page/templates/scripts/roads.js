// Everyone's shortest path to their nearest facility: its average length, and the share of the traffic on each edge.

const atJunction = Array.from(data.roads?.entering ?? [], () => []);
data.roads?.ends.forEach((junction, end) => atJunction[junction].push(end)); // end >> 1 is the edge

function nearestRoad([x, y]) {
  let best = { gap: Infinity };
  edges.forEach((line, edge) => {
    if (data.roads.kinds[edge] === MOTORWAY || data.roads.kinds[edge] >= JOIN) return;
    let along = 0;
    for (let i = 1; i < line.length; i++) {
      const [[x0, y0], [x1, y1]] = [line[i - 1], line[i]];
      const length = Math.hypot(x1 - x0, y1 - y0);
      const share = nearestShare(x0, y0, x1, y1, [x, y]);
      const foot = [x0 + share * (x1 - x0), y0 + share * (y1 - y0)];
      const gap = Math.hypot(x - foot[0], y - foot[1]);
      if (gap < best.gap) best = { gap, edge, foot, before: i, along: along + share * length };
      along += length;
    }
    if (best.edge === edge) best.share = best.along / along || 0;
  });
  return best;
}

// A binary heap of [key, value], the least key first.
class Queue {
  items = [];

  push(item) {
    let i = this.items.length;
    for (; i && this.items[(i - 1) >> 1][0] > item[0]; i = (i - 1) >> 1) this.items[i] = this.items[(i - 1) >> 1];
    this.items[i] = item;
  }

  pop() {
    const { items } = this;
    const [least, last] = [items[0], items.pop()];
    let i = 0;
    for (let child = 1; child < items.length; i = child, child = 2 * i + 1) {
      if (child + 1 < items.length && items[child + 1][0] < items[child][0]) child++;
      if (items[child][0] >= last[0]) break;
      items[i] = items[child];
    }
    if (items.length) items[i] = last;
    return least;
  }
}

const existingFeet = data.roads ? data.existing.map(nearestRoad) : [];

// `loads` are each facility's share of everyone, and `travelled` its part of the average.
function tripsTo(layout) {
  const { ends, lengths, entering, approaches } = data.roads;
  // A layout with fewer facilities leaves holes, so that the existing ones keep their numbers.
  const numbered = (added, existing) => Object.assign([...added], { length: data.facilities }).concat(existing);
  const [sites, feet] = [numbered(layout, data.existing), numbered(layout.map(nearestRoad), existingFeet)];
  const shortest = new Float64Array(entering.length).fill(Infinity);
  const owner = new Int32Array(entering.length);
  const [queue, reached] = [new Queue(), []];
  feet.forEach(({ gap, edge, share }, facility) => {
    queue.push([gap + share * lengths[edge], { end: 2 * edge, facility, isLast: true }]);
    queue.push([gap + (1 - share) * lengths[edge], { end: 2 * edge + 1, facility, isLast: true }]);
  });
  while (queue.items.length) {
    const [distance, arrival] = queue.pop();
    const [junction, { facility }] = [ends[arrival.end], arrival];
    if (shortest[junction] < Infinity) continue;
    [shortest[junction], owner[junction]] = [distance, facility];
    reached.push(arrival);
    for (const end of atJunction[junction]) {
      if (shortest[ends[end ^ 1]] === Infinity) queue.push([distance + lengths[end >> 1], { end: end ^ 1, facility }]);
    }
  }

  const [loads, travelled] = [sites.map(() => 0), sites.map(() => 0)];
  entering.forEach((share, junction) => {
    loads[owner[junction]] += share;
    travelled[owner[junction]] += share * shortest[junction] + approaches[junction];
  });
  const passing = Float64Array.from(entering);
  const flows = sites.map((site, facility) => ({
    line: [feet[facility].foot, site],
    share: loads[facility],
    facility,
  }));
  for (const { end, facility, isLast } of reached.reverse()) {
    const [line, { foot, before }] = [edges[end >> 1], feet[facility]];
    const lastPart = () => (end & 1 ? [foot, ...line.slice(before)] : [...line.slice(0, before), foot]);
    flows.push({ line: isLast ? lastPart() : line, share: passing[ends[end]], facility });
    if (!isLast) passing[ends[end ^ 1]] += passing[ends[end]];
  }
  const withoutHoles = flows.filter(Boolean);
  return { average: sum(travelled), flows: withoutHoles, owner, loads, travelled };
}
