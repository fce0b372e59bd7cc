// One target's passes, by satellite, under the times in which any of them sees it.

const MOST_NAMED_LANES = 40;
const LANE_HEIGHT = 18;
const RESPONSE_COLOUR = "#e69f00";

const timeText = (seconds) => stamp(seconds).slice(0, 19).replace("T", " ");

const sensorNote = (satellite) => (data.sensors[satellite] ? `, ${data.sensors[satellite]}` : "");

function passesOf({ windows }) {
  const passes = [];
  for (let at = 0, start = 0; at < windows?.length; at += 3) {
    start += windows[at + 1];
    passes.push({ satellite: windows[at], start, end: start + windows[at + 2] });
  }
  return passes;
}

function watchesOf(passes) {
  const watches = [];
  for (const { start, end } of passes) {
    const last = watches.at(-1);
    if (last?.end >= start) last.end = Math.max(last.end, end);
    else watches.push({ start, end });
  }
  return watches;
}

// A mark in the middle of each bar keeps a short one visible.
function barTraces(name, spans, { colour, width, yaxis, laneOf = () => 0, describe }) {
  const spanText = (span) => `<b>${describe(span)}</b><br>${lasting(span.end - span.start)} from ${zoned(moment, span.start)}`;
  const bars = {
    name,
    yaxis,
    mode: "lines",
    x: spans.flatMap(({ start, end }) => [timeText(start), timeText(end), null]),
    y: spans.flatMap((span) => [laneOf(span), laneOf(span), null]),
    line: { color: colour, width },
    spanText: (index) => spanText(spans[index]),
  };
  const marks = {
    name,
    yaxis,
    mode: "markers",
    x: spans.map(({ start, end }) => timeText((start + end) / 2)),
    y: spans.map(laneOf),
    marker: { symbol: "line-ns", size: width / 1.4, line: { color: colour, width: 1.2 } },
  };
  return spans.length > 10000 ? [bars] : [bars, marks];
}

function drawPasses() {
  const { target } = chosen;
  const region = target.region === null ? "" : `, in ${target.region}`;
  const fleet = chosen.fleet.fleets ? `, seen by ${chosen.fleet.label}` : "";
  byId("target-title").textContent = `${target.name} (${degreesText(target.lat)}, ${degreesText(target.lon)})${region}${fleet}`;
  byId("target-figures").textContent = FIGURES.map((figure) => figureText(figure, target)).join(" · ");

  const passes = passesOf(target).filter((pass) => chosen.fleet.fleets?.includes(data.fleet_of[pass.satellite]) ?? true);
  const satellites = [...new Set(passes.map((pass) => pass.satellite))].sort((a, b) => a - b);
  const lanes = new Map(satellites.map((satellite, lane) => [satellite, lane]));
  const named = satellites.length <= MOST_NAMED_LANES;
  const lanesHeight = LANE_HEIGHT * Math.min(satellites.length, MOST_NAMED_LANES);
  const gap = { start: target.longest_gap_start_s, end: target.longest_gap_start_s + target.longest_gap_s };
  const eventTime = target.longest_response_start_s;
  const response = { start: eventTime, end: eventTime + target.longest_response_s };
  const traces = [
    ...barTraces("longest gap", target.longest_gap_s ? [gap] : [], {
      colour: ALERT,
      width: 5,
      yaxis: "y2",
      describe: () => "Longest gap",
    }),
    ...barTraces("in view", watchesOf(passes), { colour: INK, width: 16, yaxis: "y2", describe: () => "In view" }),
    ...barTraces("longest response", target.longest_response_s ? [response] : [], {
      colour: RESPONSE_COLOUR,
      width: 4,
      yaxis: "y2",
      laneOf: () => 0.75,
      describe: () => "Longest response",
    }),
    ...data.colours.flatMap((colour, number) =>
      barTraces(
        "passes",
        passes.filter((pass) => pass.satellite % data.colours.length === number),
        {
          colour,
          width: Math.max(2, (0.65 * lanesHeight) / (satellites.length || 1)),
          yaxis: "y",
          laneOf: (pass) => lanes.get(pass.satellite),
          describe: (pass) => plain(data.satellites[pass.satellite] + sensorNote(pass.satellite)),
        },
      ),
    ),
  ];
  const split = lanesHeight / (lanesHeight + 34);
  const yAxis = { fixedrange: true, zeroline: false, automargin: true, ticklabelstandoff: 6, gridcolor: GRID };
  const labelled = satellites.filter(
    (_, lane) => named || lane % Math.ceil(satellites.length / MOST_NAMED_LANES) === 0,
  );
  plot("passes-chart", traces, {
    height: lanesHeight + 34 + 46,
    margin: { l: 40, r: 20, t: 2, b: 44 },
    uirevision: target.index,
    xaxis: { ...TIME_AXIS, range: [0, data.horizon_s].map(timeText), gridcolor: GRID, anchor: "free", position: 0 },
    yaxis: {
      ...yAxis,
      visible: satellites.length > 0,
      domain: [0, split || 0.01],
      range: [satellites.length - 0.5, -0.5],
      tickvals: labelled.map((satellite) => lanes.get(satellite)),
      ticktext: labelled.map((satellite) => plain(shortened(data.satellites[satellite], isNarrow() ? 80 : 150))),
    },
    yaxis2: { ...yAxis, domain: [split, 1], range: [-1, 1], tickvals: [0], ticktext: [isNarrow() ? "<b>Any</b>" : "<b>Any satellite</b>"] },
  });
  showKey("passes-key", [
    passes.length && { label: "in view", fill: INK },
    target.longest_gap_s && { label: "longest gap", fill: ALERT },
    target.longest_response_s && { label: "longest response", fill: RESPONSE_COLOUR },
    { label: `Times are ${axisZone.label}.` },
    !named && { label: `${counted(satellites.length, "satellite")} see it; only some are named.` },
    !target.windows && {
      label: "The page has no room for this target's passes. Run a scenario of fewer targets to see them.",
    },
  ]);
}
