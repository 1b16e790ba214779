// What the reader has chosen and limited, and the text that follows from it.

const FEW_PLACES = 8;
const MOST_PLACES = 500;
const state = { site: null, burden: null, allPlaces: false };

function showWhoBearsIt() {
  const places = borneByPlace(state.burden);
  const total = (rows, key) => sum(rows.map((row) => row[key]));
  const shown = places.slice(0, state.allPlaces ? MOST_PLACES : FEW_PLACES);
  const rest = places.slice(shown.length);
  if (rest.length)
    shown.push({
      name: `${fixed(rest.length, 0)} more`,
      weight: total(rest, "weight"),
      objecting: total(rest, "objecting"),
      before: total(rest, "before"),
    });
  const ofAll = (row) => percent(row.objecting / (total(places, "objecting") || 1));
  const cells = shown.map((row) => [
    row.name,
    amount(row.weight),
    percent(row.objecting / row.weight),
    ...(data.existing.length ? [estimate(row.before)] : []),
    estimate(row.objecting),
    ofAll(row),
  ]);
  fillTable("towns", cells).forEach((line, i) => line.style.setProperty("--share", cells[i].at(-1).replace("<", "")));
  byId("more").hidden = places.length <= FEW_PLACES;
  byId("more").textContent = state.allPlaces ? "Show fewer places" : "Show more places";
  if (!data.groups.length) return;
  const groups = borneByGroup(state.burden);
  fillTable(
    "groups",
    groups.map(({ name, members, share }) => {
      const ratio = share / groups[0].share;
      return [
        name,
        fixed(members, 0),
        members ? percent(share) : "",
        Number.isFinite(ratio) ? `${ratio.toFixed(2)}×` : "",
      ];
    }),
  );
}

const scoreInWords = ({ score }) => (Number.isFinite(score) ? fixed(score, 2) : "not known");

// `choice` is a row of `everySite`, or a spot.
function choose(choice) {
  const site = everySite[choice] ?? choice;
  Object.assign(state, { site, burden: site.burden ?? burdenAt(site.at) });
  const isLayout = data.facilities > 1;
  let name = site.name || `A Pareto-optimal ${data.noun}`;
  if (choice < data.shortlisted) name = `${isLayout ? "Layout" : "Site"} ${choice + 1}`;
  byId("chosen-name").textContent = site.where && !isLayout ? `${name}: ${site.where}` : name;
  const facts = site.texts.map((text, j) => `${measures[j].label.toLowerCase()} ${text}`);
  byId("chosen-facts").textContent = `${site.coordinates}. Score ${scoreInWords(site)}; ${facts.join("; ")}.`;
  byId("chosen-verdict").textContent = site.verdict ?? "";
  const cautions = choice === 0 ? [] : (site.cautions ?? []); // the proposal's are at the top
  byId("chosen-cautions").replaceChildren(...cautions.map((text) => element("p", "caution", `Caution. ${text}`)));
  answer.replaceChildren();
  byId("better").hidden = (site.better ?? null) === null;
  for (const node of document.querySelectorAll("[data-row]"))
    node.classList.toggle("chosen", Number(node.dataset.row) === choice);
  showWhoBearsIt();
  if (!isAlone) showService(site, state.burden);
  drawChosenOnMap(site, state.burden, choice);
  for (const plot of plots) plot.drawChosen(site);
}

function goTo(row) {
  choose(row);
  const sites = L.latLngBounds(state.site.at.map(latLng));
  const margin = Math.hypot(...data.extent) / 14;
  for (const [x, y] of state.site.at) sites.extend([y - margin, x - margin]).extend([y + margin, x + margin]);
  map.fitBounds(sites, { animate: false });
  byId("map").scrollIntoView({ block: "nearest" });
}

// A slider moves through the sites' values in order, so that every part of its travel matters.
const sliders = [...document.querySelectorAll("#limits input")];
const sortedValues = measures.map((_, j) => data.sites.map((site) => site.f[j]).sort((a, b) => a - b));
function applyLimits() {
  const limits = sliders.map(
    (slider, j) => sortedValues[j][Math.round((slider.value / slider.max) * (data.sites.length - 1))],
  );
  const within = data.sites.map((site) => limits.every((limit, j) => site.f[j] <= limit));
  sliders.forEach((slider, j) => {
    slider.previousElementSibling.textContent = show(limits[j], measures[j]);
    slider.setAttribute("aria-valuetext", show(limits[j], measures[j]));
  });
  const count = within.filter(Boolean).length;
  if (byId("count"))
    byId("count").textContent =
      `${fixed(count, 0)} of the ${fixed(within.length, 0)} ${data.noun}s shown meet these limits.`;
  for (const node of document.querySelectorAll("[data-row]"))
    node.classList.toggle("over-limit", within[node.dataset.row] === false);
  drawLimitsOnMap(within);
  for (const plot of plots) plot.drawLimits(within);
}

for (const slider of sliders) slider.addEventListener("input", applyLimits);
for (const button of document.querySelectorAll("[data-site]"))
  button.addEventListener("click", () => goTo(Number(button.dataset.site)));
byId("better").addEventListener("click", () => goTo(state.site.better));
byId("more").addEventListener("click", () => {
  state.allPlaces = !state.allPlaces;
  showWhoBearsIt();
});
// On a phone, each row of such a table is a card whose cells name their columns.
for (const table of document.querySelectorAll("table.cards")) {
  const heads = [...table.tHead.rows[0].cells].map((cell) => cell.textContent);
  for (const { cells } of table.tBodies[0].rows) heads.slice(2).forEach((head, k) => (cells[k + 2].dataset.label = head));
}
applyLimits();
const firstOfFewer = everySite.length - data.withFewer.length;
const byNumber = [0, ...data.withFewer.map((_, k) => firstOfFewer + k)];
choose(byNumber.reduce((best, row) => (everySite[row].score < everySite[best].score ? row : best)));
