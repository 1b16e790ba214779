// The page's one state, the one function that shows it, and the events that change it.

// The number of facilities is that of the chosen site, so the two cannot disagree.
const PLAN_STATE = Object.freeze({
  site: data.sites[0],
  weights: planShares.map((share) => 100 * share),
  limits: measures.map(() => 1),
  allPlaces: false,
});
let state = PLAN_STATE;
const sharesNow = whenChanged(sharesOf);
const winnerNow = () => winnerOf(state.site.at.length, sharesNow(state.weights));

function render() {
  const { site, weights, limits, allPlaces } = state;
  const [facilities, shares, winner] = [site.at.length, sharesNow(weights), winnerNow()];
  const within = showLimits(limits, facilities);
  showWeights(weights, shares, facilities);
  showScores(shares);
  markRows(site, within);
  showAnswer(site, winner, shares);
  showPlaces(site, allPlaces);
  showGroups(site);
  showService(site);
  drawChosenOnMap(site);
  drawPins(site, winner, within, map.getZoom());
  drawDots(facilities, within);
  drawPlots(site, within);
  drawCountsPlot(shares);
}

function update(changes) {
  state = Object.freeze({ ...state, ...changes });
  render();
}

const choose = (site) => update({ site });

function goTo(site) {
  choose(site);
  zoomTo(site);
  byId("answer").scrollIntoView({ block: "nearest" });
  byId("map").scrollIntoView({ block: "nearest" });
}

// Chooses the best site for these weights and this number, and makes sure that the map shows it.
function chooseWinner(weights, facilities) {
  update({ weights, site: winnerOf(facilities, sharesNow(weights)) });
  if (!isInView(state.site)) showWholeRegion();
}

async function ask(latlng) {
  if (data.suitability && !suitabilityNodes) await suitabilityIsReady;
  choose(siteUnder(latlng, state.site));
  byId("answer").scrollIntoView({ block: "nearest" });
}

if (data.given)
  offerSearch(
    data.given.names,
    (number) => `${givenSite(number).name}: ${givenSite(number).isRefused ? "not allowed" : "allowed"}`,
    (number) => goTo(givenSite(number)),
  );

function listen(selector, type, handle) {
  for (const node of all(selector)) node.addEventListener(type, (event) => handle(node, event));
}

listen("#weights input", "input", () =>
  chooseWinner(
    weightSliders.map((slider) => Number(slider.value)),
    state.site.at.length,
  ),
);
listen("[data-reset]", "click", () => chooseWinner(PLAN_STATE.weights, state.site.at.length));
listen("#counts button", "click", (button) =>
  chooseWinner(state.weights, Number(button.closest("tr").dataset.facilities)),
);
listen("#limits input", "input", () => update({ limits: limitSliders.map((slider) => slider.value / slider.max) }));
listen("[data-site]", "click", (button) => goTo(siteOf(button.dataset.site)));
listen("[data-better]", "click", (button) => goTo(siteOf(button.dataset.better).better));
listen("#show-winner", "click", () => goTo(winnerNow()));
listen("#better", "click", () => goTo(judge(state.site, planShares).better));
listen("#chosen-parcel button", "click", () => goTo(state.site.parcel));
listen("#plot-choice button", "click", () => goTo(state.site));
listen("#more", "click", () => update({ allPlaces: !state.allPlaces }));
map.on("zoomend", render);
map.on("click", ({ latlng }) => ask(latlng));
map.on("keypress", ({ originalEvent: { key, target } }) => {
  if (key === "Enter" && target === map.getContainer()) ask(map.getCenter());
});

// Paper always shows the plan itself. Browsers announce printing by one of these events, or by both.
let stateOnScreen = null;

function setPrinting(isPrinting) {
  if (isPrinting === (stateOnScreen !== null)) return;
  const next = isPrinting ? PLAN_STATE : stateOnScreen;
  stateOnScreen = isPrinting ? state : null;
  if (!isPrinting) map.invalidateSize({ animate: false }); // it was hidden
  update(next);
}

addEventListener("beforeprint", () => setPrinting(true));
addEventListener("afterprint", () => setPrinting(false));
matchMedia("print").addEventListener("change", ({ matches }) => setPrinting(matches));

render();
drawOverview(byId("overview"));
all("canvas[data-sheet]").forEach(drawCloseUp);
