// Numbers and lists in words, as the package writes them.

function percent(share) {
  if (share > 0 && share < 0.005) return "<1%";
  return share >= 0.995 && share < 1 - 1e-9 ? ">99%" : `${(100 * share).toFixed(0)}%`;
}
const fixed = (value, digits) =>
  value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });

// As Measure.amount and Measure.show do.
function rounded(value, digits, unit = "") {
  const shown = Number(value.toPrecision(digits));
  const isWhole = !shown || (unit === "people" && shown >= 0.5);
  const decimals = isWhole ? 0 : digits - 1 - Math.floor(Math.log10(Math.abs(shown)));
  const text = `${fixed(shown, Math.min(Math.max(decimals, 0), 4))} ${unit}`.trim();
  return text === "1 people" ? "1 person" : text;
}

function show(value, { factor, offset = 0, unit, objective, is_estimate, is_money }, isUndercounted = false) {
  if (!Number.isFinite(value)) return "not known";
  const shown = offset + value * factor;
  if (isUndercounted && objective === "repulsion")
    return unit === "people" && shown < 0.5 ? "not known" : `at least ${rounded(shown, 2, unit)}`;
  if (objective === "unsuitability") return fixed(shown, 2);
  if (is_money && Math.abs(shown) >= 1000) return `${fixed(shown, 0)} ${unit}`.trim();
  if (unit === "people") return shown < 0.5 ? "almost nobody" : `about ${rounded(shown, 2, unit)}`;
  return rounded(shown, is_estimate ? 2 : 3, unit);
}

const amount = (weight) => (data.peoplePerWeight ? fixed(weight * data.peoplePerWeight, 0) : rounded(weight, 3));
const estimate = (weight) =>
  data.peoplePerWeight ? fixed(Number((weight * data.peoplePerWeight).toPrecision(2)), 0) : rounded(weight, 2);

const showBriefly = (value, measure, isUndercounted) =>
  show(value, measure, isUndercounted).replace(/ (people|person)$/, "");
const scoreInWords = (score) => (Number.isFinite(score) ? score.toFixed(2).replace("-0.00", "0.00") : "not known");
const labelled = ({ f, isUndercounted }) =>
  measures.map((measure, j) => `${measure.label.toLowerCase()} ${show(f[j], measure, isUndercounted)}`).join("; ");
const listed = (items) => (items.length > 1 ? `${items.slice(0, -1).join(", ")} and ${items.at(-1)}` : `${items[0]}`);
const capitalised = (text) => text[0].toUpperCase() + text.slice(1);
const facilitiesInWords = (count) => `${count} ${count === 1 ? "facility" : "facilities"}`;
const lengthInWords = (length) =>
  data.unit === "km" && length < 1 ? `${Math.ceil(1000 * length)} m` : rounded(length, 2, data.unit);

function coordinatesOf([x, y]) {
  const { terms, inDegrees } = data.coordinates;
  const [across, up] = [2, 3].map((k) =>
    sum(terms.map((term) => term[k] * (x / data.extent[0]) ** term[0] * (y / data.extent[1]) ** term[1])),
  );
  if (!inDegrees) return `x ${Number(across.toPrecision(7))}, y ${Number(up.toPrecision(7))}`;
  const lon = ((across + 540) % 360) - 180;
  return `${Math.abs(up).toFixed(5)}° ${up < 0 ? "S" : "N"}, ${Math.abs(lon).toFixed(5)}° ${lon < 0 ? "W" : "E"}`;
}
