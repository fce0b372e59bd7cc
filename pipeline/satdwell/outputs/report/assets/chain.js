// The chosen chain close up. A cycle without a chain shows the windows that it had.

const MOST_IDLE_ROWS = 16;
const MOST_LEGS = 40; // GCOTWA's chains can have hundreds
const MOST_BAR_LABELS = 60; // Plotly measures each one, slowly

function inkOn(colour) {
  const [red, green, blue] = colour.match(/\w\w/g).map((pair) => parseInt(pair, 16));
  return 0.299 * red + 0.587 * green + 0.114 * blue > 135 ? "#000" : "#fff";
}

// Each observation takes over from the one that reaches furthest before it.
function handoversOf(legs) {
  if (legs.some((leg) => leg.image)) return [];
  let ahead = legs[0];
  return legs.slice(1).map((leg) => {
    const handover = {
      from: ahead,
      to: leg,
      gap: leg.start - ahead.end,
      overlap: Math.min(ahead.end, leg.end) - leg.start,
    };
    if (leg.end > ahead.end) ahead = leg;
    return handover;
  });
}

function chainFacts(cycle, handovers) {
  const asked = durationText(cycle.required_s ?? 0);
  const facts = cycle.fate ? [`The request ${cycle.fate === "expired" ? "has" : "is"} ${cycle.fate}.`] : [];
  if ("wait_s" in cycle) facts.push(`From ${zoned(moment, cycle.start_s)} the place ${cycle.start_s + cycle.wait_s > data.history_s ? "will be" : "was"} ${waitText(cycle)}.`);
  if (cycle.status === "flown") {
    if (cycle.span) facts.push(`Flown ${period(...cycle.span)}, outside this horizon's cycles.`);
  } else if (isImaged(cycle)) {
    facts.push(imageFacts(cycle));
  } else if (cycle.span) {
    const gaps = handovers.filter(({ gap }) => gap > 0);
    const lost = gaps.reduce((sum, { gap }) => sum + gap, 0);
    const holes = gaps.length ? `${counted(gaps.length, "gap")} of ${durationText(lost)} in all` : "no gaps";
    facts.push(
      `${byStage(cycle, "Planned: a watch of", "Under way: a watch of", "Watched for")} ${durationText(cycle.covered_s)} (${asked} asked), ${period(...cycle.span)}, with ${counted(handovers.length, "handover")} and ${holes}.`,
    );
  } else if (!cycle.task.max_revisit_s) {
    facts.push(`No watch: ${asked} asked, starting within ${period(cycle.start_s, cycle.end_s)}.`);
  }
  if ("quality" in cycle) facts.push(`Its mean quality is ${numberText(cycle.quality)}.`);
  if (cycle.costs) facts.push(cycle.costs);
  const flown = cycle.legs.filter((leg) => leg.state === FLOWN).length;
  if (flown && cycle.status !== "flown")
    facts.push(flown === cycle.legs.length ? "It is flown." : `Flown: ${flown} of its ${cycle.legs.length} observations.`);
  if (cycle.voided.length)
    facts.push(`${isImaged(cycle) ? "What" : "An attempt that"} was flown ${period(...spanOf(cycle.voided))} does not count.`);
  if (cycle.locked) facts.push("It is locked, so no replan moves it.");
  if (cycle.task.left) facts.push("The task has left the scenario.");
  const angles = cycle.legs.map((leg) => leg.angle).filter((angle) => angle !== null);
  if (angles.length) facts.push(`It looks up to ${numberText(angles.reduce((a, b) => Math.max(a, b)))}° off nadir.`);
  if (cycle.legs.length === 1 && cycle.legs[0].slew) facts.push(`The slew to it is ${slewText(cycle.legs[0].slew)}.`);
  const sentence = (text) => text.replace(/\.?$/, ".");
  if ("delivered_s" in cycle) facts.push(`Its data is ${deliveryText(cycle)}.`);
  else if (cycle.span && cycle.status !== "flown" && cycle.legs.every((leg) => satelliteAt.get(leg.satellite).sends))
    facts.push("Its data will not all be on the ground within the horizon.");
  if (cycle.reason) facts.push(sentence(`Reason: ${cycle.reason}`));
  if (cycle.change)
    facts.push(sentence(`The replan ${cycle.change.kind} it${cycle.change.reason ? `: ${cycle.change.reason}` : ""}`));
  return facts.join(" ");
}

const drawChain = () => withAxisAt(chosen.span?.[0] ?? chosen.start_s, drawCloseUp);

function drawCloseUp() {
  const { task } = chosen;
  const legs = chosen.legs.slice(0, isImaged(chosen) ? MOST_ROWS : MOST_LEGS);
  const handovers = handoversOf(legs);
  byId("chain-title").textContent = chosen.title;
  byId("chain-facts").textContent = chainFacts(chosen, handoversOf(chosen.legs));
  if (legs.length < chosen.legs.length) byId("chain-facts").append(` These are its first ${legs.length} observations.`);

  const [first, last] = chosen.span ? spanOf(legs) : [chosen.start_s, Math.max(chosen.end_s, chosen.start_s + 1)];
  // A slew can take far longer than a collect, and what the satellite turns from and to explains it.
  const slewing = Math.max(0, ...legs.map(({ slew }) => (slew ? slew.end - slew.start : 0)));
  const padding = Math.max((last - first) * (chosen.span ? 0.14 : 0.01), slewing && 2 * slewing + 45);
  const range = [first - padding, last + padding];
  const inRange = ({ start, end }) => start < range[1] && end > range[0];
  const windows = inRows(task.windows, 3)
    .map(([satellite, start, end]) => ({ satellite, start, end }))
    .filter(inRange);
  const everyone = [...new Set((legs.length ? legs : [...chosen.voided, ...windows]).map((item) => item.satellite))];
  const members = legs.length ? everyone : everyone.slice(0, MOST_IDLE_ROWS);
  if (members.length < everyone.length)
    byId("chain-facts").append(` These are the first ${members.length} of ${everyone.length} satellites in view.`);
  const rowOf = new Map(members.map((satellite, row) => [satellite, row]));
  byId("chain-chart").hidden = byId("chain-key").hidden = !members.length;
  byId("chain-chart").listing?.table.fill([]);
  if (!members.length) return;

  const available = windows
    .filter((item) => rowOf.has(item.satellite))
    .map((item) => ({
      ...item,
      row: rowOf.get(item.satellite),
      text: `<b>${plain(data.names[item.satellite])}</b> in view for ${durationText(item.end - item.start)}<br>${period(item.start, item.end)}`,
    }));
  const own = members.map((index) => satelliteAt.get(index) ?? { legs: [], outages: [], slews: [] });
  const others = (satellite) => satellite.legs.filter((leg) => leg.cycle !== chosen && inRange(leg));
  const elsewhere = own.flatMap((satellite, row) => (satellite.wide ? [] : others(satellite).map((leg) => legBar(leg, row))));
  // A wide sensor's other work does not stand in the way, so it runs below the row.
  const shared = own.flatMap((satellite, row) => (satellite.wide ? mergedBars(others(satellite), row + 0.37) : []));
  const slews = own.flatMap((satellite, row) => satellite.slews.filter(inRange).map((slew) => slewBar(slew, row)));
  const voided = chosen.voided
    .filter((leg) => rowOf.has(leg.satellite) && inRange(leg))
    .map((leg) => legBar(leg, rowOf.get(leg.satellite)));
  const outages = own
    .flatMap((satellite, row) => [
      ...outagesOf(satellite, row),
      ...outagesOf(task, row).flatMap((item) =>
        !item.only ? [item] : item.only === data.names[members[row]] ? [{ ...item, row, height: 0.86 }] : [],
      ),
    ])
    .filter(inRange);
  const clouds = cloudsOf(task, members.length)
    .filter(inRange)
    .map((item) => ({ ...item, start: Math.max(item.start, range[0]), end: Math.min(item.end, range[1]) }));
  const gaps = handovers.filter(({ gap }) => gap > 0);
  const overlaps = handovers.filter(({ overlap }) => overlap > 0);
  const rowsOf = ({ from, to }) => [rowOf.get(from.satellite), rowOf.get(to.satellite)];
  const band = (handover, start, end, fillcolor) => {
    const rows = rowsOf(handover);
    return {
      type: "rect",
      x0: stamp(start),
      x1: stamp(end),
      y0: Math.min(...rows) - 0.4,
      y1: Math.max(...rows) + 0.4,
      fillcolor,
      line: { width: 0 },
    };
  };
  const note = ({ gap, overlap }) =>
    gap > 0 ? `, gap ${durationText(gap)}` : overlap > 0 ? `, overlap ${durationText(overlap)}` : "";
  const points = handovers.map((handover) => ({
    time: handover.to.start,
    row: rowsOf(handover)[1] + (rowsOf(handover)[0] > rowsOf(handover)[1] ? 0.5 : -0.5),
    text: `<b>Handover</b> at ${zoned(clock, handover.to.start)}${note(handover)}<br>${plain(data.names[handover.from.satellite])} → ${plain(data.names[handover.to.satellite])}`,
  }));
  const links = handovers.flatMap((handover) => {
    const [[from, to], time] = [rowsOf(handover), handover.to.start];
    return [
      [Math.min(handover.from.end, time), from, time, from],
      [time, from, time, to],
    ];
  });

  const roomy = legs.length <= 12;
  const inside = (text, color) => ({
    text: text.length <= MOST_BAR_LABELS ? text : [],
    textposition: "inside",
    insidetextanchor: "middle",
    textangle: 0,
    textfont: { size: 11, color },
  });
  const traces = [
    bars("windows", available, 0.56, { color: chosen.span ? FAINT : "#b9c6d4" }),
    bars(
      "other work",
      elsewhere,
      0.36,
      { color: "#fff", line: { color: SOFT, width: 1 } },
      inside(
        elsewhere.map((leg) => plain(leg.cycle.task.name)),
        SOFT,
      ),
    ),
    ...cloudBars(clouds, 0.56, (items) =>
      inside(
        items.map((item) => `${item.cover}%`),
        items.map((item) => (item.cover > 65 ? "#fff" : INK)),
      ),
    ),
    outageBars(outages),
    bars("shared", shared, 0.1, { color: SOFT }),
    bars("slews", slews, 0.14, { color: SLEW }),
    voidedBars(voided, 0.56),
    ...legBars(
      legs.map((leg) => legBar(leg, rowOf.get(leg.satellite))),
      0.56,
      inside(
        legs.map((leg) => durationText(leg.end - leg.start) + qualityText(leg.quality)),
        legs.map((leg) => (leg.state === FLOWN || leg.quality < 1 ? "#000" : inkOn(colourOf(leg.satellite)))),
      ),
      range[1] - range[0],
    ),
    strokes("relay", links, { color: INK, width: roomy ? 1.3 : 0.6 }),
    marks(
      "handovers",
      points,
      { symbol: "diamond", size: roomy ? 10 : 6, color: "#fff", line: { color: INK, width: 1.3 } },
      { cliponaxis: false },
    ),
  ];
  const shapes = [
    ...gaps.map((handover) => band(handover, handover.from.end, handover.to.start, "rgba(179,38,30,0.22)")),
    ...overlaps.map((handover) =>
      band(handover, handover.to.start, handover.to.start + handover.overlap, "rgba(27,39,51,0.14)"),
    ),
  ];
  const layout = lanesLayout(
    "chain-chart",
    [...members.map((index) => data.names[index]), ...(clouds.length ? ["cloud"] : [])],
    {
      rowHeight: roomy && legs.length ? 36 : 22,
      range,
      shapes,
    },
  );
  layout.uniformtext = { mode: "hide", minsize: 10 };
  if (roomy && !isNarrow()) {
    const pixelsPerSecond = (byId("chain-chart").clientWidth - layout.margin.l - layout.margin.r) / (range[1] - range[0]);
    handovers.forEach((handover, position) => {
      const text = clock(handover.to.start) + note(handover);
      const fitsAfter = widthOf(text) < (range[1] - handover.to.start) * pixelsPerSecond;
      layout.annotations.push({
        text,
        x: stamp(handover.to.start),
        y: points[position].row,
        xanchor: fitsAfter ? "left" : "right",
        xshift: fitsAfter ? 7 : -7,
        showarrow: false,
        font: { size: 11, color: handover.gap > 0 ? ALERT : INK },
      });
    });
  }
  plot("chain-chart", traces, layout, choose);
  showKey("chain-key", [
    available.length && { label: "window", fill: chosen.span ? FAINT : "#b9c6d4" },
    handovers.length && { label: "handover", sign: "◇" },
    overlaps.length && { label: "overlap: two satellites on target", fill: "rgba(27,39,51,0.22)" },
    gaps.length && { label: "gap: none on target", fill: "rgba(179,38,30,0.22)" },
    elsewhere.length && { label: "busy with another chain", border: SOFT },
    shared.length && { label: "also recording other targets", fill: SOFT, share: THIN },
    slews.length && SLEW_KEY,
    ...cloudKeys(clouds),
    ...legKeys(legs, voided),
    outages.length && OUTAGE_KEY,
  ]);
}
