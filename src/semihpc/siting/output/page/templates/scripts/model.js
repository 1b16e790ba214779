// The model once more, for a spot that is clicked. A test holds each formula to the package's.

const norm = (xx, xy, yy, dx, dy) => Math.hypot(xx * dx + xy * dy, yy * dy);

// What these facilities add to each point's burden. `first` is the first one's number.
function withFacilities(earlier, sites, first) {
  const { xx, xy, yy, xxPlus, xyPlus, yyPlus, alpha, beta } = people;
  const burden = Object.fromEntries(Object.entries(earlier).map(([name, column]) => [name, column.slice()]));
  const { share, nuisance, travelled, owner } = burden;
  burden.nearest = new Float64Array(pointCount).fill(Infinity);
  sites.forEach(([x, y], k) => {
    for (let i = 0; i < pointCount; i++) {
      const [dx, dy] = [x - people.x[i], y - people.y[i]];
      const [d, trip] = [norm(xx[i], xy[i], yy[i], dx, dy), norm(xxPlus[i], xyPlus[i], yyPlus[i], dx, dy)];
      if (people.weight[i] > 0) share[i] += (1 - share[i]) / (1 + Math.exp(alpha[i] + beta[i] * d));
      nuisance[i] += Math.max(d, 1e-9) ** -data.exponent;
      burden.nearest[i] = Math.min(burden.nearest[i], d);
      if (trip < travelled[i]) [travelled[i], owner[i]] = [trip, first + k];
    }
  });
  return burden;
}

const filledWith = (value) => new Float64Array(pointCount).fill(value);
const noBurden = {
  share: filledWith(0),
  nuisance: filledWith(0),
  travelled: filledWith(Infinity),
  owner: filledWith(0),
};
const burdenBefore = withFacilities(noBurden, data.existing, data.facilities);

// `at` has a site for each new facility.
function burdenAt(at) {
  const burden = { ...withFacilities(burdenBefore, at, 0), at, trips: data.roads && tripsTo(at) };
  if (people.junction) burden.owner = people.junction.map((junction) => burden.trips.owner[junction]);
  return burden;
}

const burdenOf = whenChanged((at) => burdenAt(at));
const objectors = indices(people.weight).filter((i) => people.weight[i] > 0);
const weighted = (term) => sum(objectors.map((i) => people.weight[i] * term(i)));

function gini(value, weight) {
  let [before, total, pairs] = [0, 0, 0];
  for (const i of [...objectors].sort((a, b) => value(a) - value(b))) {
    pairs += weight(i) * (before * value(i) - total);
    before += weight(i);
    total += weight(i) * value(i);
  }
  return pairs / before / total;
}

const FORMULAS = {
  cost: ({ at, trips, travelled }) => {
    const [[haul, fixedCost, handling], served] = [data.rates, sum(people.served)];
    const summedTrips = trips ? trips.average * served : sum(people.served.map((weight, i) => weight * travelled[i]));
    return haul * summedTrips + handling * served + fixedCost * at.length;
  },
  repulsion: ({ share }) => weighted((i) => share[i]),
  gini: ({ share }) =>
    data.isMerged
      ? NaN
      : gini(
          (i) => people.weight[i] * share[i],
          () => 1,
        ),
  "gini-people": ({ share }) =>
    gini(
      (i) => share[i],
      (i) => people.weight[i],
    ),
  "kolm-pollak": ({ share }) =>
    Math.log1p(weighted((i) => Math.expm1(data.aversion * share[i])) / weighted(() => 1)) / data.aversion,
  "inverse-power": ({ nuisance }) => weighted((i) => nuisance[i]),
  unsuitability: ({ at }) => 1 - sum(at.map((site) => suitabilityAt(site))) / at.length,
  maximin: ({ nearest }) => -objectors.reduce((least, i) => Math.min(least, nearest[i]), Infinity),
};

const valuesOf = (burden) => measures.map(({ objective }) => FORMULAS[objective]?.(burden) ?? NaN);

function borneByPlace({ share }) {
  const rows = [...data.places.names, "All other places"].map((name) => ({ name, weight: 0, objecting: 0, before: 0 }));
  for (const i of objectors) {
    rows[people.place[i]].weight += people.weight[i];
    rows[people.place[i]].objecting += people.weight[i] * share[i];
    rows[people.place[i]].before += people.weight[i] * burdenBefore.share[i];
  }
  return rows.filter((row) => row.weight).sort((a, b) => b.objecting - a.objecting);
}

function borneByGroup({ share }) {
  return data.groups.map(({ name, people: members }) => ({
    name,
    members: sum(members),
    share: sum(share.map((objecting, i) => objecting * members[i])) / sum(members),
  }));
}
