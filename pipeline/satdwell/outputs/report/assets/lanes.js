// The parts of a timeline: rows from the top down, one unit high, against UTC.

const FAINT = "#dde4ec";
const hatching = (colour) => ({
  shape: "/",
  fgcolor: colour,
  bgcolor: "rgba(255,255,255,0.55)",
  size: 5,
  solidity: 0.28,
});
const stripes = (colour) => `repeating-linear-gradient(135deg, ${colour} 0 1px, #fff 1px 4px)`;
const OUTAGE_KEY = { label: "outage", fill: stripes(ALERT) };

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
    hoverinfo: items.some((item) => item.text) ? "text" : "skip",
    customdata: items.map((item) => item.choose),
    ...extra,
  };
}

// One path for all, which costs far less than bars do. Items are [start, row, end, row].
function strokes(name, items, line) {
  return {
    type: "scatter",
    name,
    mode: "lines",
    x: items.flatMap(([start, , end]) => [stamp(start), stamp(end), null]),
    y: items.flatMap(([, from, , to]) => [from, to, null]),
    line: { simplify: false, ...line },
    hoverinfo: "skip",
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
    hoverinfo: "text",
    customdata: items.map((item) => item.choose),
    ...extra,
  };
}

const outagesOf = (subject, row) =>
  subject.outages.map(([start, end]) => ({
    row,
    start,
    end,
    text: `<b>Outage of ${plain(subject.name)}</b><br>${period(start, end)}`,
  }));
const outageBars = (items) => bars("outages", items, 0.86, { color: ALERT, pattern: hatching(ALERT), opacity: 0.6 });
const legBar = (leg, row) => ({
  ...leg,
  row,
  colour: colourOf(leg.satellite),
  text: legText(leg),
  choose: leg.cycle.index,
});

// `notes` stand to the right of the rows; `aligned` lists what else the margins must fit, to line charts up.
function lanesLayout(
  id,
  names,
  { rowHeight, notes = [], range = [0, data.horizon_s], aligned = [names, notes], shapes = [] },
) {
  const room = Math.min(190, byId(id).clientWidth * 0.2);
  const widest = (texts) => texts.reduce((most, text) => Math.max(most, widthOf(text)), 0);
  const margin = {
    l: Math.max(54, Math.min(room, widest(aligned[0])) + 14),
    r: Math.max(24, widest(aligned[1]) + 14),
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
      text: "UTC",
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
  if (data.from_s !== null && range[0] <= data.from_s && data.from_s <= range[1]) {
    const x = stamp(data.from_s);
    margin.t = 20;
    shapes = [
      ...shapes,
      { type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: { color: INK, width: 1.5, dash: "dash" } },
    ];
    annotations.push({
      text: `replanned from ${clock(data.from_s)}`,
      x,
      yref: "paper",
      y: 1,
      yanchor: "bottom",
      showarrow: false,
      font: { size: 11 },
    });
  }
  notes.forEach((text, y) => {
    if (text)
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
    height: Math.max(names.length, 1) * rowHeight + margin.t + margin.b,
    margin,
    barmode: "overlay",
    shapes,
    annotations,
    uirevision: range.join(), // a zoom outlasts the choice of another chain
    xaxis: {
      type: "date",
      range: range.map(stamp),
      showgrid: true,
      gridcolor: GRID,
      tickfont: { color: SOFT, size: 11 },
      ticks: "outside",
      ticklen: 3,
      tickcolor: GRID,
      tickangle: 0,
    },
    yaxis: { ...rows, ticktext: names.map((name) => plain(shortened(name, room))) },
  };
}
