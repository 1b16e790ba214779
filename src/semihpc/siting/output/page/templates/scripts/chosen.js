// What the page says of the chosen site: the answer under the map, who is affected, and whom each facility serves.

const FEW_PLACES = 8;
const MOST_PLACES = 500;
const MOST_NAMED = 3;
const MOST_SERVED = 4;

function titleOf(site) {
  if (site.number !== undefined) return site.name;
  if (site.moved !== undefined) {
    const spot = isLayout ? `With ${facilityNames[site.moved]} moved here` : "This spot";
    return site.parcel ? `${spot}, in ${site.parcel.name}` : spot;
  }
  if (site.row < data.shortlisted) return `${capitalised(data.noun)} ${site.row + 1}`;
  return `A Pareto-optimal ${data.noun}`;
}

function fullTitleOf(site, winner) {
  const isOtherWinner = site === winner && site.row >= data.shortlisted;
  const weights = site.row === data.proposalFor[site.at.length] ? "" : " for your weights";
  const title = isOtherWinner ? `The best ${data.noun}${weights}` : titleOf(site);
  if (facilityCounts.length > 1) return `${title} (${facilitiesInWords(site.at.length)})`;
  return isLayout || !site.wheres[0] ? title : `${title}: ${site.wheres[0]}`;
}

function factsOf(site, shares) {
  const coordinates = site.coordinates.map((text, k) => (isLayout ? `${facilityNames[k]}: ${text}` : text));
  return `${coordinates.join("; ")}. Score ${scoreInWords(scoreOf(site.f, shares))}; ${labelled(site)}.`;
}

const placesAffectedBy = whenChanged((site) => borneByPlace(burdenOf(site.at)));

// As `SurroundingsText.most_affected`.
function mostAffectedInWords(site) {
  const objectors = measures.find(({ objective }) => objective === "repulsion");
  const named = placesAffectedBy(site)
    .slice(0, MOST_NAMED)
    .filter(({ objecting }) => !data.peoplePerWeight || objecting * data.peoplePerWeight >= 0.5)
    .map(({ name, objecting }) => `${name} (${showBriefly(objecting, objectors)})`);
  if (!named.length) return site.isUndercounted ? "" : "Almost nobody objects.";
  return `Most ${site.isUndercounted ? "counted " : ""}objectors live ${data.places.located} ${listed(named)}.`;
}

const showAnswer = whenChanged((site, winner, shares) => {
  const [title, facts, verdict] = [fullTitleOf(site, winner), factsOf(site, shares), judge(site, shares)];
  byId("chosen-name").textContent = title;
  for (const caption of all(".chosen-title")) caption.textContent = title;
  byId("towns-caution").textContent = undercountInWords(site).join("");
  byId("chosen-facts").textContent = facts;
  byId("chosen-verdict").textContent = verdict.text;
  byId("better").hidden = !verdict.better;
  byId("chosen-parcel").hidden = !site.parcel;
  if (site.parcel)
    byId("chosen-parcel").firstChild.textContent = `${site.parcel.name} as a whole: ${site.parcel.standing}`;
  byId("chosen-affected").textContent = mostAffectedInWords(site);
  const isSaid = site.row === 0 || (site.number !== undefined && !site.isRefused); // in its reasons, or its verdict
  const cautions = isSaid ? [] : (site.cautions ?? undercountInWords(site));
  byId("chosen-cautions").replaceChildren(...cautions.map((text) => element("p", "caution", `Caution. ${text}`)));
  if (byId("plot-choice"))
    byId("plot-choice").firstChild.textContent = [`${title}.`, facts, ...undercountInWords(site)].join(" ");
});

const showPlaces = whenChanged((site, allPlaces) => {
  const places = placesAffectedBy(site);
  const total = (rows, key) => sum(rows.map((row) => row[key]));
  const shown = places.slice(0, allPlaces ? MOST_PLACES : FEW_PLACES);
  const rest = places.slice(shown.length);
  if (rest.length) {
    const totals = ["weight", "objecting", "before"].map((key) => [key, total(rest, key)]);
    shown.push({ name: `${fixed(rest.length, 0)} more`, ...Object.fromEntries(totals) });
  }
  const shareOfAll = (row) => row.objecting / (total(places, "objecting") || 1);
  const cells = shown.map((row) => [
    row.name,
    amount(row.weight),
    percent(row.objecting / row.weight),
    ...(data.existing.length ? [estimate(row.before)] : []),
    estimate(row.objecting),
    percent(shareOfAll(row)),
  ]);
  fillTable("towns", cells).forEach((line, i) => line.style.setProperty("--share", `${100 * shareOfAll(shown[i])}%`));
  byId("more").hidden = places.length <= FEW_PLACES;
  byId("more").textContent = allPlaces ? "Show fewer places" : "Show more places";
});

const showGroups = whenChanged((site) => {
  if (!data.groups.length) return;
  const groups = borneByGroup(burdenOf(site.at));
  const cells = groups.map(({ name, members, share }) => {
    const ratio = share / groups[0].share;
    return [
      name,
      fixed(members, 0),
      members ? percent(share) : "",
      Number.isFinite(ratio) ? `${ratio.toFixed(2)}×` : "",
    ];
  });
  fillTable("groups", cells);
});

const showService = whenChanged(({ wheres, at, coordinates }) => {
  if (isAlone) return;
  const { owner, trips, travelled } = burdenOf(at);
  const everyone = sum(people.served);
  const rows = facilityNames.map((name, k) => ({ name, k, load: 0, length: 0, places: new Map() }));
  for (let i = 0; i < pointCount; i++) {
    if (!people.served[i]) continue;
    const row = rows[owner[i]];
    row.places.set(people.place[i], (row.places.get(people.place[i]) ?? 0) + people.served[i]);
    row.load += people.served[i];
    row.length += trips ? 0 : people.served[i] * travelled[i];
  }
  // By road, the junctions know better than the people, who may have been merged.
  if (trips)
    for (const row of rows) [row.load, row.length] = [trips.loads[row.k] * everyone, trips.travelled[row.k] * everyone];
  const shown = rows.filter(({ k, load }) =>
    k < data.facilities ? k < at.length : load || data.existing.length <= MOST_SERVED,
  );
  const cells = shown.map(({ name, k, load, length, places }) => {
    const largest = [...places].sort((a, b) => b[1] - a[1]).map(([place]) => data.places.names[place] ?? "others");
    const where = k < data.facilities ? (wheres[k] ?? `at ${coordinates[k]}`) : "existing";
    const serves = largest.slice(0, MOST_SERVED).join(", ") + (largest.length > MOST_SERVED ? ",\u00a0…" : "");
    return [
      `${name}, ${where}`,
      serves || "nobody",
      `${data.inTonnes ? fixed(load, 0) : amount(load)} (${fixed((100 * load) / everyone, 0)}%)`,
      load ? show(length / load, { factor: 1, unit: data.unit }) : "",
    ];
  });
  fillTable("service", cells).forEach((line, i) => line.style.setProperty("--colour", facilityColour(shown[i].k)));
});
