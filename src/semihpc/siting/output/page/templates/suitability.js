// The stored suitability: as a layer of the map, and as the value of a clicked spot.

const RAMP = [
  [255, 250, 240],
  [199, 170, 214],
  [94, 40, 130],
];
let suitabilityAt = () => NaN;

function showSuitability(image) {
  const [{ width, height }, { corner, step }] = [image, data.suitability];
  const pen = Object.assign(document.createElement("canvas"), { width, height }).getContext("2d");
  pen.drawImage(image, 0, 0);
  const pixels = pen.getImageData(0, 0, width, height);
  const values = Float32Array.from({ length: width * height }, (_, i) => ((pixels.data[4 * i] || NaN) - 1) / 254);
  values.forEach((value, i) => {
    const [from, share] = value < 0.5 ? [0, 2 * value] : [1, 2 * value - 1];
    for (let k = 0; k < 3; k++) pixels.data[4 * i + k] = RAMP[from][k] + share * (RAMP[from + 1][k] - RAMP[from][k]);
    pixels.data[4 * i + 3] = value >= 0 ? 255 : 0;
  });
  pen.putImageData(pixels, 0, 0);
  const bounds = [corner, [corner[0] + width * step, corner[1] + height * step]].map(latLng);
  L.svgOverlay(pen.canvas, bounds, { pane: "suitability", opacity: 0.8 }).addTo(layers.suitability);
  suitabilityAt = ([x, y]) => {
    const [column, row] = [Math.floor((x - corner[0]) / step), height - 1 - Math.floor((y - corner[1]) / step)];
    return column >= 0 && column < width ? (values[row * width + column] ?? NaN) : NaN;
  };
}

if (data.suitability) {
  // The colours of these two layers would mix with its own.
  document.querySelector("[data-layer=suitability]").addEventListener("change", ({ target }) => {
    for (const box of document.querySelectorAll("[data-layer=eligible], [data-layer=people]"))
      if (box.checked === target.checked) box.click();
  });
  const image = new Image();
  image.onload = () => showSuitability(image);
  image.src = `data:image/png;base64,${data.suitability.png}`;
}
