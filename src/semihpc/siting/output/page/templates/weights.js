// The sliders that rank the areas by other weights, from their stored values.

const weightSliders = [...document.querySelectorAll("#weights input")];
const cards = [...document.querySelectorAll("#areas article")];

function applyWeights() {
  const weights = weightSliders.map((slider) => Number(slider.value));
  const shares = weights.map((weight) => (sum(weights) ? weight / sum(weights) : 0));
  weightSliders.forEach((slider, j) => {
    slider.previousElementSibling.textContent = `${fixed(100 * shares[j], 0)}%`;
    slider.setAttribute("aria-valuetext", slider.previousElementSibling.textContent);
  });
  const scores = cards.map((_, row) => scoreOf(data.sites[row].f, shares));
  const order = indices(cards).sort((a, b) => scores[a] - scores[b] || a - b);
  cards.forEach((card, row) => (card.querySelector(".score").textContent = fixed(scores[row], 2)));
  byId("areas").append(...order.map((row) => cards[row]));

  const tied = order.filter((row) => scores[row] - scores[order[0]] <= data.tie).map((row) => row + 1);
  const kind = data.facilities > 1 ? "Candidate" : "Area";
  let ranking = `${kind} ${tied[0]} comes first.`;
  if (tied.length > 1) ranking = `${kind}s ${tied.slice(0, -1).join(", ")} and ${tied.at(-1)} are tied for first.`;
  byId("ranking").textContent = sum(weights) ? ranking : "Give at least one criterion a weight.";
  byId("reset-weights").hidden = shares.every((share, j) => Math.abs(share - data.scoring.shares[j]) < 1e-9);
}

function resetWeights() {
  for (const slider of weightSliders) slider.value = slider.defaultValue;
  applyWeights();
}

if (weightSliders.length) {
  for (const slider of weightSliders) slider.addEventListener("input", applyWeights);
  byId("reset-weights").addEventListener("click", resetWeights);
  addEventListener("beforeprint", resetWeights); // the printed page states the plan's weights
  resetWeights();
}
