// The page's one state, and the one function that shows it. Every score on the page is for the plan's weights.

const MOST_LOADS = 8;
const sliders = all("#weights input");
// `asked` is the facility that the reader asked about, and `layout` is on the map.
let state = Object.freeze({ layout: proposal, asked: null, weights: data.scoring.shares });

function update(changes) {
  state = Object.freeze({ ...state, ...changes });
  render();
}

function askAbout(number) {
  update({ asked: number, layout: data.sites[plots.rows[number] ?? 0] });
}

function winnerFor(weights) {
  if (weights === data.scoring.shares || !sum(weights)) return proposal;
  const { scales, best } = data.scoring;
  // The small term decides between layouts that differ only in an objective without weight.
  return leastBy(data.sites, ({ f }) =>
    sum(weights.map((weight, k) => ((weight + 1e-9) * (f[k] - best[k])) / scales[k])),
  );
}

function renderAnswer({ layout, asked }) {
  const title = layout === proposal ? "The proposal" : facilitiesInWords(layout.open.length);
  byId("chosen-name").textContent =
    asked === null ? `${title}: ${layout.names}` : `${facilityNames[asked]}, ${plots.wheres[asked]}`;
  byId("chosen-terms").textContent = asked === null ? "" : `${plots.coordinates[asked]}. ${plots.terms[asked]}`;
  byId("chosen-verdict").textContent =
    asked === null ? "" : (plots.verdicts[asked] ?? "It exists already, and stays open.");
  const onMap = asked === null ? "" : `On the map: ${layout === proposal ? "the proposal" : "that layout"}. `;
  byId("chosen-facts").textContent =
    `${onMap}Score ${layout.score.toFixed(3)} with the plan's weights; ${labelled(layout)}. ${layout.caution ?? ""}`.trim();
  const loads = facilitiesOf(layout).map((number, k) => ({
    number,
    text: `${facilityNames[number]} takes ${layout.loads?.[k]}`,
  }));
  const listedLoads = loads.filter(
    ({ number }, k) => number === asked || (k < layout.open.length && layout.open.length <= MOST_LOADS),
  );
  byId("chosen-loads").textContent = !layout.loads
    ? "Its flows are not stored in this page."
    : listedLoads.length
      ? `${listedLoads.map(({ text }) => text).join("; ")}.`
      : "";
  byId("show-proposal").hidden = layout === proposal && asked === null;
}

function renderWeights({ weights }) {
  sliders.forEach((slider, k) => {
    if (weights === data.scoring.shares) slider.value = 100 * weights[k];
    slider.parentElement.querySelector("output").textContent = percent(weights[k] / (sum(weights) || 1));
  });
  const [winner, isPlans] = [winnerFor(weights), weights === data.scoring.shares];
  const among = data.isWholeFront ? "of all layouts" : `of the ${data.sites.length} layouts in this page`;
  byId("ranking").textContent = !sum(weights)
    ? "At least one weight must be above zero."
    : isPlans
      ? `With the plan's weights, the best is the proposal: ${winner.names}.`
      : `With your weights, the best ${among} is ${winner === proposal ? "still the proposal, " : ""}${winner.names}: ${labelled(winner)}. ${winner.caution ?? ""}`.trim();
  byId("reset-weights").hidden = isPlans;
}

function render() {
  drawLayout(state.layout, state.asked);
  renderAnswer(state);
  if (sliders.length) renderWeights(state);
  for (const row of all("tr[data-row]"))
    row.classList.toggle("chosen", state.layout !== proposal && Number(row.dataset.row) === state.layout.row);
}

const showMap = () => byId("answer").scrollIntoView({ block: "nearest" });

function goTo(number) {
  askAbout(number);
  if (!map.getBounds().contains(latLng(plots.at[number]))) map.panTo(latLng(plots.at[number]), { animate: false });
  showMap();
}

offerSearch(facilityNames, (number) => facilityNames[number], goTo);
for (const button of all("[data-plot]")) button.onclick = () => goTo(Number(button.dataset.plot));
for (const button of all("[data-layout]")) {
  button.onclick = () => {
    update({ layout: data.sites[button.dataset.layout], asked: null });
    showMap();
  };
}
// At a close zoom a plot is larger than its dot, so a click anywhere in its outline counts.
map.on("click", ({ latlng }) => {
  const [inside] = ownersAt(plots.outlines, [latlng.lng, latlng.lat]);
  if (inside !== undefined) askAbout(inside);
});
for (const slider of sliders) {
  slider.addEventListener("input", () => {
    const weights = sliders.map(({ value }) => value / 100);
    update({ weights, layout: winnerFor(weights), asked: null });
  });
}
byId("reset-weights")?.addEventListener("click", () =>
  update({ weights: data.scoring.shares, layout: proposal, asked: null }),
);
byId("show-proposal").onclick = () => update({ layout: proposal, asked: null });
render();
