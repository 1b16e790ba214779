// Whether a site is allowed, and whether another is better. A test holds these verdicts to the package's.

const OUTSIDE = "Outside the region";
const SEPARATION = "Separation";
// The relative error of a value that the page computes. Roads are simplified, and people may be merged.
const VALUE_ERROR = data.isMerged ? 0.02 : 2e-4;
const ROAD_ERROR = 3e-3;

// The rules that one facility breaks, and those whose limits are too near to be sure of.
function landAt(site) {
  const border = { name: "the region", land: data.border, error: data.precision };
  const doubts = [border, ...data.rules].filter(({ land, error }) => isWithin(error, land, site));
  if (!encloses(data.border, site)) return { broken: [OUTSIDE], doubts };
  return { broken: data.rules.filter(({ land }) => encloses(land, site)).map(({ name }) => name), doubts };
}

// Moves the nearest facility of a layout to a spot. Python has checked a facility that was never moved, unless the
// layout was refused.
function withFacilityAt(from, spot) {
  const moved = leastBy(indices(from.at), (k) => gapBetween(from.at[k], spot));
  const at = from.at.with(moved, spot);
  const land = from.land ?? from.at.map((site) => (from.isRefused ? landAt(site) : null));
  return {
    moved,
    at,
    land: land.with(moved, landAt(spot)),
    wheres: at.map((_, k) => (k === moved ? null : (from.wheres[k] ?? null))),
    coordinates: from.coordinates.with(moved, coordinatesOf(spot)),
    f: valuesOf(burdenOf(at)),
    isUndercounted: at.some(missesPeople),
    parcel: parcelAt(spot),
  };
}

// The rules that a layout breaks, in the package's order.
function brokenRules({ at, land }) {
  const broken = new Set(land.flatMap((around) => around?.broken ?? []));
  if (broken.has(OUTSIDE)) return [OUTSIDE];
  const isTooClose = (i, j) => i < j && (land[i] || land[j]) && gapBetween(at[i], at[j]) < data.separation;
  if (indices(at).some((i) => indices(at).some((j) => isTooClose(i, j)))) broken.add(SEPARATION);
  return [...new Set([...data.rules.map(({ name }) => name), SEPARATION])].filter((name) => broken.has(name));
}

// By how much another site must be better in each objective, for that not to be an error of this page.
function errorsOf({ at, f }) {
  return data.spans.map((span, j) => {
    const { objective } = measures[j];
    if (objective === "unsuitability") return (at.every(isOnPlateau) ? -0.5 : 1) / data.suitability.levels;
    return Math.abs(f[j]) * (objective === "cost" && data.roads ? ROAD_ERROR : VALUE_ERROR);
  });
}

// Of the sites that surely dominate a clicked one, the one whose least gain is greatest.
function betterThan(spot) {
  const errors = errorsOf(spot);
  const gains = (site) => data.spans.map((span, j) => (spot.f[j] - site.f[j] - errors[j]) / span);
  const best = leastBy(frontFor[spot.at.length], (site) => -Math.min(...gains(site)));
  return gains(best).every((gain) => gain >= 0) ? best : undefined;
}

function improvementInWords(site, better) {
  if (better.isUndercounted && measures.slice(0, data.objectives).some(({ countsResidents }) => countsResidents))
    return `A ${data.noun} ${listed(better.wheres)} ${data.seemsToDominate}.`;
  const changes = measures.slice(0, data.objectives).flatMap((measure, j) => {
    const [before, after] = [site, better].map(({ f, isUndercounted }) => show(f[j], measure, isUndercounted));
    return before === after ? [] : `${measure.label.toLowerCase()} ${after} in place of ${before}`;
  });
  const claim = `A ${data.noun} ${listed(better.wheres)} ${data.dominates}`;
  return changes.length ? `${claim}: ${changes.join("; ")}.` : `${claim}, though by too little to show.`;
}

function refusalInWords(spot, broken) {
  const offenders = indices(spot.at).filter((k) => spot.land[k]?.broken.length);
  const subject = !isLayout ? "it" : offenders.length === 1 ? `facility ${facilityNames[offenders[0]]}` : "a facility";
  if (broken[0] === OUTSIDE) return `Not allowed: ${subject} is outside the region.`;
  const breaker = isLayout && broken.includes(SEPARATION) ? "the layout" : subject;
  return `Not allowed: ${breaker} breaks the rule${broken.length > 1 ? "s" : ""} ${listed(broken)}.`;
}

function doubtInWords({ land }) {
  const doubts = land.flatMap((around) => around?.doubts ?? []);
  if (!doubts.length) return [];
  const limits = listed([...new Set(doubts.map(({ name }) => name))]);
  const distance = lengthInWords(Math.max(...doubts.map(({ error }) => error)));
  return `The limit of ${limits} is within ${distance}, so confirm this with semihpc evaluate.`;
}

function judgeSpot(spot) {
  const broken = brokenRules(spot);
  if (broken.length) return { text: [refusalInWords(spot, broken)].concat(doubtInWords(spot)).join(" ") };
  const unknown = measures.slice(0, data.objectives).filter((_, j) => Number.isNaN(spot.f[j]));
  const better = unknown.length ? undefined : betterThan(spot);
  let comparison = `No ${data.noun} was found that is clearly better on every criterion.`;
  if (better) comparison = improvementInWords(spot, better);
  if (unknown.length) {
    const labels = listed(unknown.map(({ label }) => label.toLowerCase()));
    comparison = `This page cannot compute the ${labels}, so it gives no verdict. Use semihpc evaluate for that.`;
  }
  return { text: ["Allowed."].concat(doubtInWords(spot), comparison).join(" "), better };
}

// As `VerdictText.of`. A parcel's best site and its score hold for the plan's weights, so others leave them out.
function judgeGiven(site, shares) {
  const sentences = [site.standing];
  if (!site.isRefused && shares === planShares) {
    const [score, least] = [scoreOf(site.f, shares), scoreOf(data.sites[0].f, shares)];
    const subject = parcelNumbers.has(site.number) ? `The score of its best ${data.noun}` : "Its score";
    const against = `${score.toFixed(2)}, against ${least.toFixed(2)} for ${data.noun} 1`;
    sentences.push(
      `${subject} is ${Math.abs(score - least) <= data.tie ? `tied with that of ${data.noun} 1` : against}.`,
    );
  }
  if (!site.isRefused) sentences.push(...undercountInWords(site));
  if (site.better) sentences.push(improvementInWords(site, site.better));
  else if (!site.isRefused) sentences.push(`No ${data.noun} was found that ${data.dominates}.`);
  return { text: sentences.join(" "), better: site.better };
}

// The verdict on any site, and one that dominates it. A site of the front needs none.
function judge(site, shares) {
  if (site.number !== undefined) return judgeGiven(site, shares);
  return site.moved === undefined ? { text: "" } : judgeSpot(site);
}
