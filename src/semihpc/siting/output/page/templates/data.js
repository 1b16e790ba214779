// The page's data, as map_data.py packed it, and helpers that all other scripts use.

function unpack(_, value) {
  const [text, Type] = value?.float32 !== undefined ? [value.float32, Float32Array] : [value?.int32, Int32Array];
  if (text === undefined) return value;
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
  return new Type(bytes.buffer);
}

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent, unpack);
const { people, measures, facilityNames } = data;
const isAlone = facilityNames.length === 1;
const facilityColour = (k) => data.facilityColours[k % data.facilityColours.length];
const everySite = [...data.sites, ...data.proposals, ...data.withFewer];
const pointCount = people.place.length;
for (const [name, column] of Object.entries(people)) {
  if (typeof column === "number") people[name] = new Float64Array(pointCount).fill(column);
}

const indices = (list) => Array.from(list, (_, i) => i);
const sum = (list) => list.reduce((total, value) => total + value, 0);
const percent = (share) => (share > 0 && share < 0.005 ? "<1%" : `${(100 * share).toFixed(0)}%`);
const fixed = (value, digits) =>
  value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });

// As Measure.amount and Measure.show do.
function rounded(value, digits, unit = "") {
  const shown = Number(value.toPrecision(digits));
  const decimals = shown && unit !== "people" ? digits - 1 - Math.floor(Math.log10(Math.abs(shown))) : 0;
  const text = `${fixed(shown, Math.min(Math.max(decimals, 0), 4))} ${unit}`.trim();
  return text === "1 people" ? "1 person" : text;
}

function show(value, { factor, offset = 0, unit, objective, is_estimate }) {
  if (!Number.isFinite(value)) return "not known";
  const shown = offset + value * factor;
  if (objective === "unsuitability") return fixed(shown, 2);
  if (unit === "people") return shown < 0.5 ? "almost nobody" : `about ${rounded(shown, 2, unit)}`;
  return rounded(shown, is_estimate ? 2 : 3, unit);
}

const amount = (weight) => (data.peoplePerWeight ? fixed(weight * data.peoplePerWeight, 0) : rounded(weight, 3));
const estimate = (weight) =>
  data.peoplePerWeight ? fixed(Number((weight * data.peoplePerWeight).toPrecision(2)), 0) : rounded(weight, 2);
const scoreOf = (f, shares = data.scoring.shares) =>
  sum(shares.map((share, j) => share && (share * (f[j] - data.scoring.best[j])) / data.scoring.scales[j]));

// Packed lines or rings, as arrays of [x, y].
function paths({ xy, sizes }) {
  let next = 0;
  return Array.from(sizes, (size) => Array.from({ length: size }, () => [xy[next++], xy[next++]]));
}

// By the even-odd rule.
function encloses({ xy, sizes }, [x, y]) {
  let [odd, first] = [false, 0];
  for (const size of sizes) {
    for (let i = first; i < first + 2 * size - 2; i += 2) {
      const [x0, y0, x1, y1] = [xy[i], xy[i + 1], xy[i + 2], xy[i + 3]];
      if (y0 > y !== y1 > y && x < x0 + ((y - y0) / (y1 - y0)) * (x1 - x0)) odd = !odd;
    }
    first += 2 * size;
  }
  return odd;
}

function element(tag, className, text) {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

function fillTable(id, rows) {
  const body = byId(id).tBodies[0];
  body.replaceChildren();
  return rows.map((cells) => {
    const line = body.insertRow();
    for (const text of cells) line.insertCell().textContent = text;
    return line;
  });
}
