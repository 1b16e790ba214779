// The close-up on each area's sheet, and the sites on the printed overview.
function drawParcels(still) {
  const weight = parcelNumbers.size > 500 ? 0.3 : 1.2;
  still.draw(asPath(parcelRings(true)), null, GIVEN, weight);
  still.draw(asPath(parcelRings(false)), null, GIVEN, weight, [3, 3]);
}

function drawMark(still, { corner: [x, y], anchor, text = "", kind, colour, hangs }, isChosen) {
  const [pen, isHollow] = [still.inPixels(), /minor|refused/.test(kind)];
  const ink = colour ?? (isChosen ? CHOSEN : hangs ? GIVEN : INK);
  const centre = [x + PIN / 2, y + (hangs ? 8 : PIN / 2)];
  Object.assign(pen, { strokeStyle: ink, fillStyle: isHollow ? "#fff" : ink, lineWidth: 1.5 });
  pen.stroke(asPath([[centre, [x + anchor[0], y + anchor[1]]]]));
  const shape =
    hangs || kind.includes("existing")
      ? new Path2D(`M${x},${y}h${PIN}v${hangs ? 16 : PIN}h${-PIN}z`)
      : disc(centre, PIN / 2);
  pen.fill(shape);
  pen.stroke(shape);
  Object.assign(pen, { fillStyle: isHollow ? ink : "#fff", font: `600 ${hangs ? 10 : 12}px system-ui, sans-serif` });
  pen.fillText(text, ...centre);
  still.taken.push([x, y, x + PIN, y + PIN]);
}

function drawCloseUp(canvas) {
  const [row, facility, side] = [Number(canvas.dataset.sheet), Number(canvas.dataset.facility), isLayout ? 280 : 480];
  const [site, road] = [data.sites[row].at[facility], data.sites[row].roads[facility]];
  const width = Math.max(
    Math.hypot(...data.extent) / 11,
    8 * data.parcelRadius,
    road ? 2.4 * gapBetween(site, road) : 0,
  );
  const still = new StillMap(canvas, side, side, site, side / width);
  still.drawLand([row]);
  drawParcels(still);
  if (road) still.draw(asPath([[site, road]]), null, CHOSEN, 2, [5, 3]);
  still.drawFacility(site, CHOSEN);
  still.drawScale();
  still.writeSignposts(Math.max(5 - still.writeNames(20), 2));
}

function drawOverview(canvas) {
  const [proposal, still] = [data.sites[0], overviewMap(canvas)];
  const { trips, owner } = burdenOf(proposal.at);
  still.drawLand(isLayout ? [0] : indices(data.areas), isAlone ? null : owner);
  drawParcels(still);
  for (const { lines, color, weight } of trafficLines(trips)) still.draw(asPath(lines), null, color, weight);
  proposal.at.forEach((at, k) => still.drawFacility(at, colourOf(k)));
  const rings = proposal.at.flatMap((at, k) =>
    RING_SHARES.map((share) => [objectionRing(at, share), share, colourOf(k)]),
  );
  for (const [ring, , colour] of rings) if (ring) still.draw(asPath([ring]), null, colour, 1.3, [5, 4]);
  for (const mark of sideBySide(marksFor(proposal, proposal), still.toPixels).reverse())
    drawMark(still, mark, mark.site === proposal);
  for (const [ring, share, colour] of rings) if (ring) still.write(percent(share), still.toPixels(ring[72]), colour);
  finishOverview(still);
}
