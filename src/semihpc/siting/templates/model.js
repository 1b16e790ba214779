// The model once more, for a spot that is clicked. A test holds each formula to the package's.

const norm = (xx, xy, yy, dx, dy) => Math.hypot(xx * dx + xy * dy, yy * dy);

// What a site does to each point.
function burdenAt([x, y]) {
  const { xx, xy, yy, alpha, beta } = people;
  const distance = Float64Array.from(people.x, (own, i) => norm(xx[i], xy[i], yy[i], x - own, y - people.y[i]));
  const share = distance.map((d, i) => (people.weight[i] > 0 ? 1 / (1 + Math.exp(alpha[i] + beta[i] * d)) : 0));
  return { x, y, distance, share, trips: data.roads && tripsTo([x, y]) };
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

function straightCost({ x, y }) {
  const { xxPlus, xyPlus, yyPlus, served } = people;
  return sum(Array.from(served, (w, i) => w * norm(xxPlus[i], xyPlus[i], yyPlus[i], x - people.x[i], y - people.y[i])));
}

const FORMULAS = {
  cost: (burden) => (burden.trips ? burden.trips.average * sum(people.served) : straightCost(burden)),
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
  "inverse-power": ({ distance }) => weighted((i) => Math.max(distance[i], 1e-9) ** -data.exponent),
  maximin: ({ distance }) => -objectors.reduce((least, i) => Math.min(least, distance[i]), Infinity),
};

// Of the sites that are better on every count, the one whose least gain is greatest.
function betterThan(f) {
  const gains = data.sites.map((site) => Math.min(...data.spans.map((span, j) => (f[j] - site.f[j]) / span)));
  const best = gains.indexOf(Math.max(...gains));
  return gains[best] > 0 ? best : null;
}

function brokenRules(at) {
  if (!encloses(data.border, at)) return null;
  return data.rules.filter((rule) => encloses(rule.land, at)).map((rule) => rule.name);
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

function spotAt(at) {
  const burden = burdenAt(at);
  const f = measures.map(({ objective }) => FORMULAS[objective]?.(burden) ?? NaN);
  const [broken, better] = [brokenRules(at), betterThan(f)];
  let verdict = "No site shown is better on every count.";
  if (better !== null) {
    const { where, texts } = data.sites[better];
    verdict = `A site ${where} is better on every count: ${measures.map((m, j) => `${m.label.toLowerCase()} ${texts[j]}`).join("; ")}.`;
  }
  if (broken === null) verdict = "Not allowed: it is outside the region.";
  else if (broken.length) verdict = `Not allowed: it breaks the rule${broken[1] ? "s" : ""} ${broken.join("; ")}.`;
  else verdict = `Allowed. ${verdict}`;
  const texts = f.map((value, j) => show(value, measures[j]));
  return {
    name: "This spot",
    at,
    f,
    texts,
    verdict,
    better: broken?.length === 0 ? better : null,
    burden,
    coordinates: coordinatesOf(at),
  };
}

function borneByPlace({ share }) {
  const rows = [...data.places.names, "All other places"].map((name) => ({ name, weight: 0, objecting: 0 }));
  for (const i of objectors) {
    rows[people.place[i]].weight += people.weight[i];
    rows[people.place[i]].objecting += people.weight[i] * share[i];
  }
  return rows.filter((row) => row.weight).sort((a, b) => b.objecting - a.objecting);
}

function borneByGroup({ share }) {
  const everyone = { name: "Everyone", people: people.weight.map((weight) => weight * (data.peoplePerWeight ?? 1)) };
  return [everyone, ...data.groups].map(({ name, people: members }) => ({
    name,
    members: sum(members),
    share: sum(share.map((own, i) => own * members[i])) / sum(members),
  }));
}
