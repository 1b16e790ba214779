// All that follows the weights and the limits: the sliders, every score, and the order of the areas.

const weightSliders = all("#weights input");
const limitSliders = all("#limits input");
const cards = all("#areas article");

// Elements name a site by its row, or as "given 3".
const siteOf = (key) => (key.startsWith("given") ? givenSite(Number(key.split(" ")[1])) : data.sites[key]);

function showOnSlider(slider, value, text) {
  slider.value = value;
  slider.previousElementSibling.textContent = text;
  slider.setAttribute("aria-valuetext", text);
}

const showWeights = whenChanged((weights, shares, facilities) => {
  byId("other-weights").hidden = shares === planShares;
  if (!weightSliders.length) return;
  weightSliders.forEach((slider, j) => showOnSlider(slider, weights[j], `${fixed(100 * shares[j] || 0, 0)}%`));
  byId("ranking").textContent = rankingInWords(facilities, shares);
  byId("reset-weights").hidden = shares === planShares;
});

const showScores = whenChanged((shares) => {
  for (const node of all("[data-score]"))
    node.textContent = scoreInWords(scoreOf(siteOf(node.dataset.score).f, shares));
  const scores = cards.map((_, row) => (shares === planShares ? row : scoreOf(data.sites[row].f, shares)));
  byId("areas").append(
    ...indices(cards)
      .sort((a, b) => scores[a] - scores[b] || a - b)
      .map((row) => cards[row]),
  );
  for (const line of all("#proposals [data-row]")) {
    const site = siteOf(line.dataset.row);
    line.querySelector(".verdict span").textContent = judge(site, shares).text;
    line.querySelector(".rank").textContent = site.isRefused ? "none" : shares === planShares ? site.rank : "–";
  }
  for (const line of all("#counts [data-facilities]")) {
    const { f, isUndercounted } = winnerOf(Number(line.dataset.facilities), shares);
    line.querySelector(".score").textContent = scoreInWords(scoreOf(f, shares));
    line
      .querySelectorAll(".value")
      .forEach((cell, j) => (cell.textContent = showBriefly(f[j], measures[j], isUndercounted)));
  }
});

// A slider's position, from 0 to 1, moves through the sites' values in order, so that all of its travel matters.
// Shows the limits, and returns the sites that meet them.
const showLimits = whenChanged((positions, facilities) => {
  const sites = frontFor[facilities];
  const limits = positions.map((position, j) => {
    const values = Float64Array.from(sites, (site) => site.f[j]).sort();
    return values[Math.round(position * (sites.length - 1))];
  });
  limitSliders.forEach((slider, j) => showOnSlider(slider, positions[j] * slider.max, show(limits[j], measures[j])));
  const within = new Set(sites.filter((site) => limits.every((limit, j) => site.f[j] <= limit)));
  const shown = `${fixed(within.size, 0)} of the ${fixed(sites.length, 0)} ${data.noun}s shown`;
  const doubtful = [...within].filter(({ isUndercounted }) => isUndercounted).length;
  const caution = doubtful ? ` For ${fixed(doubtful, 0)} of them, people may be missing from the objectors.` : "";
  if (byId("count")) byId("count").textContent = `${shown} meet these limits.${caution}`;
  return within;
});

const markRows = whenChanged((chosen, within) => {
  for (const node of all("[data-row]")) {
    const site = siteOf(node.dataset.row);
    node.classList.toggle("chosen", site === chosen);
    node.classList.toggle(
      "over-limit",
      site.row !== undefined && site.at.length === chosen.at.length && !within.has(site),
    );
  }
  for (const line of all("#counts [data-facilities]"))
    line.classList.toggle("chosen", Number(line.dataset.facilities) === chosen.at.length);
});
