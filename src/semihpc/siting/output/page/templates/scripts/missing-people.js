// Whether people are missing from a clicked spot's objectors, as missing_people.py decides it for the other sites.
function missingObjectors(at) {
  const [{ places, weights }, [alpha, beta]] = [data.missing, data.curve];
  const spared = (i, [x, y]) =>
    1 - 1 / (1 + Math.exp(alpha + beta * norm(...data.norm, x - places[2 * i], y - places[2 * i + 1])));
  return sum(weights.map((weight, i) => weight * (1 - at.reduce((share, site) => share * spared(i, site), 1))));
}

function missesPeople(site) {
  const { blank, reach, leastNodes, leastObjectors } = data.missing;
  let nodes = 0;
  for (let i = 0; i < blank.length; i += 2) nodes += gapBetween(site, [blank[i], blank[i + 1]]) <= reach;
  return (nodes > 0 && nodes >= leastNodes) || missingObjectors([site]) >= leastObjectors;
}

// As `CautionText.undercount_briefly`, in a list that is empty if nobody is missing.
function undercountInWords({ at, isUndercounted }) {
  if (!isUndercounted) return [];
  const objectors = missingObjectors(at);
  return objectors < data.missing.leastObjectors
    ? ["The population data end nearby, so people may be missing from its objectors."]
    : [`The population data end nearby, and roughly ${estimate(objectors)} objectors are missing.`];
}
