// The parts of a timeline: rows from the top down, one unit high, against time.

const FAINT = "#dde4ec";
const hatching = (colour) => ({
  shape: "/",
  fgcolor: colour,
  bgcolor: "rgba(255,255,255,0.55)",
  size: 5,
  solidity: 0.28,
});
const PAST = "rgba(86,101,117,0.09)";
const FLOWN_OPACITY = 0.5;
const SLEW = "#3d4a57";
const THIN = 0.4; // of a swatch's height
const SLEW_KEY = { label: "slew and settling", fill: SLEW, share: THIN };
const OUTAGE_KEY = { label: "outage", hatch: "/", colour: ALERT };

// Each item has row, start and end, and may have text, colour, label and the index of a cycle to choose.
function bars(name, items, height, marker, extra = {}) {
  return {
    type: "bar",
    name,
    orientation: "h",
    y: items.map((item) => item.row),
    base: items.map((item) => stamp(item.start)),
    x: items.map((item) => (item.end - item.start) * 1000),
    width: height,
    marker: { color: items.map((item) => item.colour), ...marker },
    hovertext: items.map((item) => item.text),
    customdata: items.map((item) => item.choose),
    ...extra,
  };
}

// One path for all, which costs far less than bars do. Items are [start, row, end, row]; `title` names one by its number.
function strokes(name, items, line, title) {
  return {
    type: "scatter",
    name,
    mode: "lines",
    x: items.flatMap(([start, , end]) => [stamp(start), stamp(end), null]),
    y: items.flatMap(([, from, , to]) => [from, to, null]),
    line: { simplify: false, ...line },
    spanText: title && ((index) => `${title(index)}<br>${period(Math.round(items[index][0]), Math.round(items[index][2]))}`),
  };
}

function marks(name, items, marker, extra = {}) {
  return {
    type: "scatter",
    name,
    mode: "markers",
    x: items.map((item) => stamp(item.time)),
    y: items.map((item) => item.row),
    marker,
    hovertext: items.map((item) => item.text),
    customdata: items.map((item) => item.choose),
    ...extra,
  };
}

// One that bars only one satellite runs along the edge of a lane in which others may work.
const outagesOf = (subject, row) =>
  subject.outages.map(([start, end, only]) => ({
    row: only ? row + 0.35 : row,
    height: only ? 0.16 : 0.86,
    only,
    start,
    end,
    text: `<b>Outage of ${plain(subject.name)}${only ? ` for ${plain(only)}` : ""}</b><br>${period(start, end)}`,
  }));
const outageBars = (items) =>
  bars("outages", items, items.map((item) => item.height), { color: ALERT, pattern: hatching(ALERT), opacity: 0.6 });

const cloudColour = (cover, barred) => `rgba(${barred ? "150,75,20" : "52,66,84"},${0.04 + 0.0076 * cover})`;
const cloudsOf = (task, row) =>
  inRows(task.cloud ?? [], 3).map(([start, cover, known], position, all) => {
    const [end, barred] = [all[position + 1]?.[0] ?? data.horizon_s, cover > (task.max_cloud_pct ?? 100)];
    const notes = [!known && "no forecast, so the default", barred && `above its limit of ${task.max_cloud_pct}%`];
    const text = [`<b>${cover}% cloud over ${plain(task.name)}</b>`, period(start, end), ...notes].filter(Boolean).join("<br>");
    return { row, start, end, cover, known, barred, text, colour: cloudColour(cover, barred) };
  });
function cloudBars(items, height, labelled = () => ({})) {
  const [known, assumed] = [true, false].map((wanted) => items.filter((item) => Boolean(item.known) === wanted));
  return [
    bars("cloud", known, height, { line: { width: 0 } }, labelled(known)),
    bars("no forecast", assumed, height, { color: SOFT, pattern: { ...hatching(SOFT), shape: "\\" } }),
  ].filter((trace) => trace.x.length);
}
const cloudKeys = (items) => [
  items.length && {
    label: "cloud cover, 0 to 100%",
    fill: [10, 40, 70, 100].map((cover) => cloudColour(cover)),
  },
  items.some((item) => item.barred) && { label: "above the task's limit on cloud", fill: cloudColour(85, true) },
  items.some((item) => !item.known) && { label: "no forecast", hatch: "\\", colour: SOFT },
];

const legBar = (leg, row) => ({
  ...leg,
  row,
  colour: colourOf(leg.satellite),
  text: legText(leg),
  choose: leg.cycle.index,
});

const slewBar = (slew, row) => ({ ...slew, row, text: `<b>Slew and settling</b><br>${slewText(slew)}` });

// One bar for each stretch in which a wide sensor records, however many targets share it.
function mergedBars(legs, row) {
  const stretches = [];
  for (const leg of [...legs].sort((one, other) => one.start - other.start)) {
    const last = stretches.at(-1);
    if (last && leg.start < last.end && leg.state === last.legs[0].state) {
      last.end = Math.max(last.end, leg.end);
      last.legs.push(leg);
    } else stretches.push({ start: leg.start, end: leg.end, legs: [leg] });
  }
  return stretches.map(({ start, end, legs: own }) => {
    if (own.length === 1) return legBar(own[0], row);
    const bar = { ...legBar(own[0], row), start, end, quality: undefined };
    const names = [...new Set(own.map((leg) => leg.cycle.task.name))];
    const listed = names.slice(0, 6).map(plain).join(", ") + (names.length > 6 ? ", …" : "");
    return { ...bar, text: `<b>${counted(own.length, "observation")} together</b><br>${listed}<br>${period(start, end)}` };
  });
}

// Seconds of a day are less than a pixel, so short bars get an outline of their own colour to be seen at all.
// One of less than full quality is hollow, and filled to that share of its height.
function legBars(items, height, extra = {}, span = data.horizon_s - data.first_s) {
  const isShort = (item) => item.end - item.start < span / 600;
  const isDim = (item) => item.quality < 1;
  const markerOf = (some, lineOf) => ({
    line: { color: some.map((item) => lineOf(item)[0]), width: some.map((item) => lineOf(item)[1]) },
    opacity: some.map((item) => (item.state === FLOWN ? FLOWN_OPACITY : 1)),
  });
  const solid = (item) => [item.colour, isShort(item) ? 1.2 : 0];
  const hollow = (item) => (isShort(item) ? [`${item.colour}60`, 1.2] : [item.colour, 0.7]);
  const dim = items.filter(isDim).map((item) => ({
    ...item,
    row: item.row + (height * (1 - item.quality)) / 2,
    colour: extra.text ? `${item.colour}99` : item.colour, // a label must read on both parts
    text: undefined,
  }));
  const outer = markerOf(items, (item) => (isDim(item) ? hollow(item) : solid(item)));
  outer.color = items.map((item) => (isDim(item) ? "rgba(0,0,0,0)" : item.colour));
  return [
    bars("quality", dim, dim.map((item) => height * item.quality), markerOf(dim, solid)),
    bars("observations", items, height, outer, extra),
  ];
}
const voidedBars = (items, height) =>
  bars("voided", items, height, { color: SOFT, pattern: { ...hatching(SOFT), shape: "x" }, line: { color: SOFT, width: 1 } });

const legKeys = (legs, voided) => [
  legs.some((leg) => leg.quality < 1) && { label: "filled to its quality", fill: ACCENT, share: THIN, border: ACCENT },
  legs.some((leg) => leg.state === FLOWN) && { label: "flown (paler)", fill: `${ACCENT}80` },
  voided.length && { label: "flown, but does not count", border: SOFT, hatch: "x", colour: SOFT },
];

// The past is shaded, and lines mark the replan's time and, once history lies before it, the horizon's start.
function timeMarks([first, last]) {
  const [shapes, annotations] = [[], []];
  const band = (start, end) => ({ x0: stamp(start), x1: stamp(end), yref: "paper", y0: 0, y1: 1 });
  const mark = (time, text, dash, xanchor) => {
    if (time < first || time > last) return;
    shapes.push({ type: "line", ...band(time, time), line: { color: INK, width: dash === "dash" ? 1.5 : 1, dash } });
    const above = { x: stamp(time), xanchor, yref: "paper", y: 1, yanchor: "bottom" };
    annotations.push({ text, ...above, showarrow: false, font: { size: 11 } });
  };
  const past = Math.min(data.history_s ?? first, last);
  if (past > first) shapes.push({ type: "rect", ...band(first, past), layer: "below", fillcolor: PAST, line: { width: 0 } });
  const rolled = data.first_s < 0 && data.from_s !== 0;
  const near = rolled && data.from_s !== null && Math.abs(data.from_s) < (last - first) / 6;
  if (rolled) mark(0, "start", "dot", near && data.from_s < 0 ? "left" : "right");
  if (data.from_s !== null) {
    const side = near ? (data.from_s < 0 ? "right" : "left") : ["left", "center", "right"][Math.floor((2.99 * (data.from_s - first)) / (last - first))];
    mark(data.from_s, `replanned from ${clock(data.from_s)}`, "dash", side);
  }
  return { shapes, annotations };
}

const TWO_LINES_PX = 32;

// On a phone, a long name is broken at a space before it is cut short.
function rowLabel(name, room) {
  const space = name.lastIndexOf(" ");
  const lines = isNarrow() && space > 0 && widthOf(name) > room ? [name.slice(0, space), name.slice(space + 1)] : [name];
  return lines.map((line) => shortened(line, room));
}

// `notes` stand to the right of the rows, or on a phone only in the chart's table.
// `aligned` lists what else the margins must fit, to line charts up.
function lanesLayout(
  id,
  names,
  { rowHeight, notes = [], range = [data.first_s, data.horizon_s], aligned = [names, notes], shapes = [] },
) {
  const room = Math.min(190, byId(id).clientWidth * 0.24);
  const labels = names.map((name) => rowLabel(name, room));
  const widest = (texts) => texts.reduce((most, text) => Math.max(most, widthOf(text)), 0);
  const margin = {
    l: Math.max(54, Math.min(room, widest(aligned[0])) + 14),
    r: isNarrow() ? 16 : Math.max(24, widest(aligned[1]) + 14),
    t: 4,
    b: 40,
  };
  const rows = {
    range: [Math.max(names.length, 1) - 0.5, -0.5],
    tickvals: names.map((_, row) => row),
    ticklabelstandoff: 6,
    fixedrange: true,
    showgrid: false,
    zeroline: false,
  };
  const annotations = [
    {
      text: axisZone.label.replace(/^UTC(?=.)/, ""),
      xref: "paper",
      yref: "paper",
      x: 0,
      y: 0,
      xanchor: "right",
      yanchor: "top",
      xshift: -24,
      yshift: -3,
      showarrow: false,
      font: { color: SOFT, size: 11 },
    },
  ];
  const times = timeMarks(range);
  if (times.annotations.length) margin.t = 20;
  annotations.push(...times.annotations);
  notes.forEach((text, y) => {
    if (text && !isNarrow())
      annotations.push({
        text,
        y,
        xref: "paper",
        x: 1,
        xanchor: "left",
        xshift: 6,
        showarrow: false,
        font: { color: SOFT },
      });
  });
  return {
    height: Math.max(names.length, 1) * (labels.some((lines) => lines[1]) ? Math.max(rowHeight, TWO_LINES_PX) : rowHeight) + margin.t + margin.b,
    margin,
    barmode: "overlay",
    shapes: [...shapes, ...times.shapes],
    annotations,
    meta: notes.flatMap((note, row) => (note ? `${plain(names[row])}<br>${note}` : [])),
    uirevision: range.join(), // a zoom outlasts the choice of another chain
    xaxis: {
      ...TIME_AXIS,
      range: range.map(stamp),
      showgrid: true,
      gridcolor: GRID,
      tickfont: { color: SOFT, size: 11 },
      ticks: "outside",
      ticklen: 3,
      tickcolor: GRID,
    },
    yaxis: { ...rows, ticktext: labels.map((lines) => lines.map(plain).join("<br>")) },
  };
}
