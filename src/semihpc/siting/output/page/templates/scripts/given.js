// The sites, layouts or parcels that were given for comparison. Python has judged them all.

const givenSites = new Map();
const parcelNumbers = new Set(data.given?.outlines.owners);

function givenSite(number) {
  if (!givenSites.has(number)) {
    const { names, at, f, ranks, better, undercounted, standing, standings, shown } = data.given;
    const first = 2 * data.facilities * number;
    const layout = Array.from({ length: data.facilities }, (_, k) => [at[first + 2 * k], at[first + 2 * k + 1]]);
    givenSites.set(number, {
      number,
      name: names[number],
      at: layout,
      wheres: [],
      coordinates: layout.map(coordinatesOf),
      f: [...f.subarray(number * measures.length, (number + 1) * measures.length)],
      rank: ranks[number],
      isUndercounted: undercounted[number] > 0,
      isRefused: !ranks[number],
      better: data.sites[better[number]],
      standing: standings[standing[number]],
      ...shown.find((site) => site.number === number),
    });
  }
  return givenSites.get(number);
}

// The parcel that holds a point. Of several that overlap, the best ranked.
function parcelAt(point) {
  if (!parcelNumbers.size) return undefined;
  const holding = ownersAt(data.given.outlines, point);
  return holding.length ? givenSite(leastBy(holding, (number) => data.given.ranks[number] || Infinity)) : undefined;
}
