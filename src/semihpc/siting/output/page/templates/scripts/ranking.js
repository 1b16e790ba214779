// Scores under any weights, and the site of the front that comes first for them.

const TIE_BREAK = 1e-9; // as in the package: of two sites with the same score, the one that is better otherwise wins
const planShares = data.scoring.shares;
const inSwings = (f, j) => (f[j] - data.scoring.best[j]) / data.scoring.scales[j];
const scoreOf = (f, shares) => sum(shares.map((share, j) => share && share * inSwings(f, j)));

// Weights as shares that sum to 1. Those of the plan give the very array `planShares`, and none at all gives NaN.
function sharesOf(weights) {
  const shares = weights.map((weight) => weight / sum(weights));
  return shares.every((share, j) => Math.abs(share - planShares[j]) < 1e-6) ? planShares : shares;
}

const facilityCounts = Object.keys(data.proposalFor).map(Number);
const frontFor = Object.fromEntries(
  facilityCounts.map((count) => [count, data.sites.filter((site) => site.at.length === count)]),
);

function winnerOf(facilities, shares) {
  if (shares === planShares || Number.isNaN(shares[0])) return data.sites[data.proposalFor[facilities]];
  const weights = shares.map((share) => share + TIE_BREAK);
  return leastBy(frontFor[facilities], (site) => scoreOf(site.f, weights));
}

function rankingInWords(facilities, shares) {
  if (Number.isNaN(shares[0])) return "Give at least one criterion a weight.";
  const winner = winnerOf(facilities, shares);
  const score = scoreOf(winner.f, shares);
  const weights = shares === planShares ? "the plan's weights" : "these weights";
  const kind = facilityCounts.length > 1 ? `layout of ${facilitiesInWords(facilities)}` : data.noun;
  const best = `the best ${kind}${data.basis === "proved" ? "" : " found"}`;
  const place = `${listed(winner.wheres)} (${winner.coordinates.join("; ")})`;
  const sentences = [`With ${weights}, ${best} is ${place}, with a score of ${scoreInWords(score)}.`];
  sentences.push(...undercountInWords(winner));
  if (facilities < data.facilities) return sentences.join(" ");

  const { noun, candidate } = data;
  if (winner.row < data.shortlisted) sentences.push(`It is ${noun} ${winner.row + 1}.`);
  else if (winner.area === undefined) sentences.push(`It is ${isLayout ? "like" : "in"} none of the ${candidate}s.`);
  else sentences.push(`It is ${isLayout ? "close to" : "in or beside"} ${candidate} ${winner.area + 1}.`);
  const tied = indices(data.areas).filter(
    (row) => row !== winner.area && scoreOf(data.sites[row].f, shares) - score <= data.tie,
  );
  const names = `${capitalised(candidate)}${tied.length > 1 ? "s" : ""} ${listed(tied.map((row) => row + 1))}`;
  if (tied.length) sentences.push(`${names} ${tied.length > 1 ? "are" : "is"} tied with it.`);
  return sentences.join(" ");
}
