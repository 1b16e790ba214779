// The model once more, for a spot that is clicked. A test holds each formula to the package's.

const gapBetween = ([ax, ay], [bx, by]) => Math.hypot(ax - bx, ay - by);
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
  cost: ({ trips, travelled }) =>
    trips ? trips.average * sum(people.served) : sum(people.served.map((weight, i) => weight * travelled[i])),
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

// Of the sites that dominate it, the one whose least gain is greatest.
function betterThan(f) {
  const gains = data.sites.map((site) => Math.min(...data.spans.map((span, j) => (f[j] - site.f[j]) / span)));
  const best = gains.indexOf(Math.max(...gains));
  return gains[best] > 0 ? best : null;
}

function brokenRules(spot, others) {
  if (!encloses(data.border, spot)) return null;
  const broken = data.rules.filter((rule) => encloses(rule.land, spot)).map((rule) => rule.name);
  return others.some((other) => gapBetween(other, spot) < data.separation) ? [...broken, "Separation"] : broken;
}

function coordinatesOf([x, y]) {
  const { terms, inDegrees } = data.coordinates;
  const [across, up] = [2, 3].map((k) =>
    sum(terms.map((term) => term[k] * (x / data.extent[0]) ** term[0] * (y / data.extent[1]) ** term[1])),
  );
  if (!inDegrees) return `x ${Number(across.toPrecision(7))}, y ${Number(up.toPrecision(7))}`;
  const lon = ((across + 540) % 360) - 180;
  return `${Math.abs(up).toFixed(5)}° ${up < 0 ? "S" : "N"}, ${Math.abs(lon).toFixed(5)}° ${lon < 0 ? "W" : "E"}`;
}

// The nearest facility of `from` moves to the spot.
function spotAt(spot, chosen = data.sites[0]) {
  const from = chosen.at.length === data.facilities ? chosen : data.sites[0];
  const gaps = from.at.map((site) => gapBetween(site, spot));
  const moved = gaps.indexOf(Math.min(...gaps));
  const at = from.at.with(moved, spot);
  const burden = burdenAt(at);
  const f = measures.map(({ objective }) => FORMULAS[objective]?.(burden) ?? NaN);
  const [broken, better] = [brokenRules(spot, at.toSpliced(moved, 1)), betterThan(f)];
  let verdict = `No ${data.noun} shown ${data.dominates}.`;
  if (better !== null) {
    const { where, texts } = data.sites[better];
    const values = measures.slice(0, data.objectives).map(({ label }, j) => `${label.toLowerCase()} ${texts[j]}`);
    verdict = `A ${data.noun} ${where} ${data.dominates}: ${values.join("; ")}.`;
  }
  if (broken === null) verdict = "Not allowed: it is outside the region.";
  else if (broken.length) verdict = `Not allowed: it breaks the rule${broken[1] ? "s" : ""} ${broken.join("; ")}.`;
  else verdict = `Allowed. ${verdict}`;
  const texts = f.map((value, j) => show(value, measures[j]));
  return {
    name: data.facilities > 1 ? `With ${facilityNames[moved]} moved here` : "This spot",
    at,
    wheres: from.wheres.with(moved, null),
    f,
    texts,
    verdict,
    better: broken?.length === 0 ? better : null,
    burden,
    score: scoreOf(f),
    coordinates: coordinatesOf(spot),
  };
}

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
  const everyone = { name: "Everyone", people: people.weight.map((weight) => weight * (data.peoplePerWeight ?? 1)) };
  return [everyone, ...data.groups].map(({ name, people: members }) => ({
    name,
    members: sum(members),
    share: sum(share.map((objecting, i) => objecting * members[i])) / sum(members),
  }));
}
