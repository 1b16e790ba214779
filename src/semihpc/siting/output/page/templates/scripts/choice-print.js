// The map on paper. It always shows the proposal, whatever the reader last looked at.
function drawOverview(canvas) {
  const still = overviewMap(canvas);
  const dot = (number, pixels) => disc(plots.at[number], pixels / still.scale);
  still.drawLand([]);
  for (const { ends, colour, width } of flowsOf(proposal)) still.draw(asPath([ends]), null, `${colour}b0`, width);
  plots.isAllowed.forEach((isAllowed, number) => {
    if (isAllowed) still.draw(dot(number, data.candidates > MANY_CANDIDATES ? 1.5 : 4), "#fff", GIVEN, 1.3);
    else still.write("×", still.toPixels(plots.at[number]), GIVEN);
  });
  for (const [number, colour] of coloursOf(proposal)) {
    const corner = ([a, b]) => [
      plots.at[number][0] + (7 * a) / still.scale,
      plots.at[number][1] + (7 * b) / still.scale,
    ];
    const square = asPath([[...CORNERS, CORNERS[0]].map(corner)]);
    still.draw(number < data.candidates ? dot(number, 8) : square, colour, INK, 1.5);
    const [x, y] = still.toPixels(plots.at[number]);
    still.taken.push([x - 8, y - 8, x + 8, y + 8]);
  }
  for (const number of facilitiesOf(proposal)) {
    const [x, y] = still.toPixels(plots.at[number]);
    [-18, 18].some((shift) => still.write(facilityNames[number], [x, y + shift], GIVEN));
  }
  finishOverview(still);
}
drawOverview(byId("overview"));
