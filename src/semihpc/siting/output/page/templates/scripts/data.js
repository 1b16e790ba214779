// The page's data, as Python packed it, and helpers that all other scripts use.

const ARRAY_TYPES = { float32: Float32Array, float64: Float64Array, int32: Int32Array };

function fromBase64(text) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
  return bytes;
}

function unpack(_, value) {
  const type = Object.keys(ARRAY_TYPES).find((name) => value?.[name] !== undefined);
  return type ? new ARRAY_TYPES[type](fromBase64(value[type]).buffer) : value;
}

const byId = (id) => document.getElementById(id);
const all = (selector) => [...document.querySelectorAll(selector)];
const indices = (list) => Array.from(list, (_, i) => i);
const sum = (list) => list.reduce((total, value) => total + value, 0);
const leastBy = (list, cost) => {
  const costs = list.map(cost);
  return list[costs.reduce((best, value, i) => (value < costs[best] ? i : best), 0)];
};

const data = JSON.parse(byId("data").textContent, unpack);
const { people, measures, facilityNames } = data;
const isAlone = facilityNames.length === 1;
const isLayout = data.facilities > 1;
const facilityColour = (k) => data.facilityColours[k % data.facilityColours.length];
const placeLabel = (i) => data.places.labels[i] ?? data.places.names[i];
const placeAt = (i) => data.places.xy.subarray(2 * i, 2 * i + 2);
const pointCount = people.place.length;
for (const [name, column] of Object.entries(people)) {
  if (typeof column === "number") people[name] = new Float64Array(pointCount).fill(column);
}

// A site has `at`, with [x, y] for each new facility, and `f`, with a value for each measure. One of the front also
// has its `row`, a given one its `number`, and a clicked one the facility that was `moved`.
data.sites.forEach((site, row) => (site.row = row));
const shortlist = data.sites.slice(0, data.shortlisted);

// Wraps a function so that it runs again only when its arguments change.
function whenChanged(compute) {
  let [earlier, result] = [null, undefined];
  return (...inputs) => {
    if (!earlier || inputs.some((input, i) => input !== earlier[i])) [earlier, result] = [inputs, compute(...inputs)];
    return result;
  };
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
