// Images: their footprints over the target, and the share of each area that is covered against time.

const MOST_CURVES = 12;
const KM_PER_DEGREE = EARTH_KM * RADIAN;

const pairText = (cycle) =>
  `its views converge by ${numberText(cycle.convergence_deg)}°${cycle.task.outline ? `, and ${percentText(cycle.covered_pct / 100)} of the disc is in both` : ""}`;

function imageFacts(cycle) {
  if (!cycle.span) return `No image counts, from ${period(cycle.start_s, cycle.end_s)}.`;
  if ("convergence_deg" in cycle) return `A pair ${byStage(cycle, "is planned for", "is under way,", "was taken")} ${period(...cycle.span)}: ${pairText(cycle)}.`;
  const images = counted(cycle.legs.length, "strip");
  return `${percentText(cycle.covered_pct / 100)} ${byStage(cycle, "will be", "will be", "is")} covered by ${images}, ${period(...cycle.span)}.`;
}

const apart = (rings) => rings.flatMap((ring) => [...ring, [null, null]]);
const outlineTrace = (rings, width) => onMap("outline", apart(rings), { line: { color: INK, width } });

function middleOf(places) {
  const vectors = places.map(toVector);
  return toPlace([0, 1, 2].map((axis) => vectors.reduce((sum, vector) => sum + vector[axis], 0)));
}

// Up to a time, or all.
function drawFootprints(time = Infinity) {
  const all = [...chosen.voided, ...chosen.legs].filter((leg) => leg.image?.rings.length);
  const legs = all.filter((leg) => leg.start <= time);
  const outline = chosen.task.outline ?? [];
  const places = [...outline, ...(chosen.task.area ? [] : all.flatMap((leg) => leg.image.rings))].flat();
  const centre = middleOf(places);
  const reach = Math.min(180, 1.15 * places.reduce((most, place) => Math.max(most, angleBetween(centre, place)), 1e-3));
  const colour = (leg) => (leg.state === VOIDED ? SOFT : colourOf(leg.satellite));
  // One trace for each colour, since an area may have hundreds of strips.
  const footprints = [...new Set(legs.map(colour))].map((color) =>
    onMap("footprint", apart(legs.filter((leg) => colour(leg) === color).flatMap((leg) => leg.image.rings)), {
      fill: "toself",
      fillcolor: `${color}55`,
      line: { color, width: 1 },
    }),
  );
  const dots = onMap("images", legs.map((leg) => middleOf(leg.image.rings.flatMap((ring) => ring.slice(1)))), {
    mode: "markers+text",
    text: legs.map((leg) => (leg.quality < 1 && legs.length <= MOST_LABELS ? `quality ${numberText(leg.quality)}` : "")),
    textposition: "top center",
    textfont: { size: 11, shadow: HALO },
    marker: { size: 7, color: legs.map(colour), line: { color: "#fff", width: 1 } },
    hovertext: legs.map(legText),
  });
  plotMap("chain-map", [...footprints, outlineTrace(outline, 2), dots], {
    type: "azimuthal equal area",
    rotation: { lon: centre[0], lat: centre[1] },
    scale: 1 / Math.sin((reach * RADIAN) / 2),
  });
  const satellites = [...new Set(legs.filter((leg) => leg.state !== VOIDED).map((leg) => leg.satellite))];
  const covered = legs.reduce((most, leg) => Math.max(most, leg.image.covered_pct), 0);
  const width = numberText(Number((2 * reach * KM_PER_DEGREE).toPrecision(2)));
  showKey("map-key", [
    ...TARGET_KINDS.filter(({ test }) => tasks.some(test)),
    stations.length && { label: "station", sign: "▲" },
    outline.length && { label: "what was asked for", border: INK },
    ...satellites.slice(0, MOST_LABELS).map((index) => ({ label: data.names[index], fill: colourOf(index) })),
    legs.some((leg) => leg.state === VOIDED) && { label: "flown, but does not count", fill: SOFT },
    { label: `${chosen.task.area ? `The footprints cover ${percentText(covered / 100)}. ` : ""}The close-up is ${width} km across.` },
  ]);
}

function drawCover() {
  if (!byId("cover-chart")) return;
  const areas = tasks.filter((task) => task.area);
  const shown = areas.slice(0, MOST_CURVES);
  byId("cover-chart").hidden = !shown.length;
  if (!shown.length) return;
  const colour = (index) => (shown.length > 1 ? data.colours[index % data.colours.length] : ACCENT);
  const traces = shown.map((task, index) => {
    const points = task.cycles
      .filter((cycle) => "covered_pct" in cycle)
      .flatMap((cycle) => [
        [Math.max(cycle.start_s, data.first_s), 0, cycle],
        ...cycle.legs.map((leg) => [leg.end, leg.image.covered_pct, cycle]).sort(([one], [other]) => one - other),
        [Math.min(cycle.end_s, data.horizon_s), cycle.covered_pct, cycle],
        null,
      ]);
    return {
      type: "scatter",
      name: "cover",
      mode: "lines",
      x: points.map((point) => point && stamp(point[0])),
      y: points.map((point) => point && point[1]),
      customdata: points.map((point) => point?.[2].index),
      line: { color: colour(index), width: 2, shape: "hv" },
      hovertext: points.map(
        (point) => point && `<b>${plain(point[2].title)}</b><br>${percentText(point[1] / 100)} by ${zoned(moment, point[0])}`,
      ),
    };
  });
  const layout = lanesLayout("cover-chart", [""], { rowHeight: 220 });
  layout.margin.l = 64;
  layout.yaxis = { gridcolor: GRID, zeroline: false, fixedrange: true, title: { text: "covered" }, ticksuffix: "%", range: [-2, 102], dtick: 25 };
  plot("cover-chart", traces, layout, chooseAndShow);
  showKey("cover-key", [
    ...shown.map((task, index) => ({ label: task.name, fill: colour(index) })),
    areas.length > shown.length && { label: `These are the first ${shown.length} of ${numberText(areas.length)} areas.` },
  ]);
}
