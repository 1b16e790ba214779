// The model's grid of suitability, interpolated as the model does it. map_data.py says how it is packed.

let suitabilityNodes = null; // until it is unpacked; then 1 + the level of each node, or 0 where it is not known

async function unpackSuitability({ deflated, rows, columns }) {
  const stream = new Blob([fromBase64(deflated)]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const nodes = new Int16Array(rows * columns);
  for (let row = 0, i = 0; row < rows; row++) {
    for (let column = 0, rise = 0; column < columns; column++, i++) {
      const unsigned = bytes[i] | (bytes[nodes.length + i] << 8);
      rise += (unsigned >> 1) ^ -(unsigned & 1);
      nodes[i] = rise + (row ? nodes[i - columns] : 0);
    }
  }
  suitabilityNodes = nodes;
}

const suitabilityIsReady = data.suitability ? unpackSuitability(data.suitability) : Promise.resolve();
const suitabilityOfNode = (row, column) =>
  ((suitabilityNodes?.[row * data.suitability.columns + column] || NaN) - 1) / data.suitability.levels;

// The values at the corners of the grid's square that holds a site, and the site's position in that square.
function squareAround([x, y]) {
  const { corner, step, rows, columns } = data.suitability;
  const [across, up] = [(x - corner[0]) / step, (y - corner[1]) / step];
  const [column, row] = [Math.floor(across), Math.floor(up)];
  const isInside = column >= 0 && column < columns - 1 && row >= 0 && row < rows - 1;
  const values = [0, 1].flatMap((i) => [0, 1].map((j) => (isInside ? suitabilityOfNode(row + i, column + j) : NaN)));
  return { values, right: across - column, above: up - row };
}

function suitabilityAt(site) {
  const { values, right, above } = squareAround(site);
  const [lower, upper] = [0, 2].map((first) => values[first] + right * (values[first + 1] - values[first]));
  return lower + above * (upper - lower);
}

const isOnPlateau = (site) => new Set(squareAround(site).values).size === 1;
