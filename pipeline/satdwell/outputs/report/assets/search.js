// The search's charts: the goal against fleet size, and the best design's orbits.

const MOST_LABELS = 12;
// What colours the targets on the map.
const WAIT = data.goal.response_s === null ? { key: "gap_s", name: "coverage gap" } : { key: "response_s", name: "response" };
const those = (test) => data.sizes.filter(test);
const FAINT_LINE = { color: "#aab6c3", width: 1.2 };
const CHOSEN = { symbol: "circle-open", size: 20, color: INK };
const HAS_GOAL = Object.values(data.goal).some((limit) => limit !== null);
const VERDICTS = [
  ["missed", "misses the goal", { color: "#fff", line: { color: SOFT, width: 1.5 } }],
  ["open", "not checked in full", { color: "#fff", line: { color: ACCENT, width: 2.5 } }],
  ["met", HAS_GOAL ? "meets it" : "the best of its size", { color: ACCENT }],
];
const CHART = {
  margin: { l: 56, r: 24, t: 36, b: 44 },
  showlegend: true,
  legend: { orientation: "h", x: 0, y: 1.03, yanchor: "bottom" },
};

function drawFront() {
  if (!byId("front-chart")) return;
  const series = (name, rows, marker, rest) => ({
    type: "scatter",
    mode: "markers",
    name,
    x: rows.map((row) => row.planes),
    y: rows.map((row) => row.size),
    marker: { size: 9, ...marker },
    cliponaxis: false,
    hovertext: rows.map((row) => `<b>${counted(row.size, "satellite")}</b><br>cost ${numberText(row.cost)}<br>${plain(row.text)}`),
    ...rest,
  });
  const front = those((row) => row.on_front).sort((one, other) => one.planes - other.planes);
  // It runs on to the chart's edges, since more of either will do too.
  const most = (key) => Math.max(...data.sizes.map((row) => row[key]));
  const steps = front.length ? [{ ...front[0], size: most("size") }, ...front, { ...front.at(-1), planes: most("planes") }] : [];
  const whole = (values) => ({ ...AXIS, rangemode: "tozero", dtick: Math.max(...values) <= 12 ? 1 : undefined });
  plot(
    "front-chart",
    [
      series("the front", steps, {}, { mode: "lines", line: { color: ACCENT, width: 1.5, shape: "hv" }, hovertext: undefined }),
      ...VERDICTS.map(([verdict, name, marker]) => series(name, those((row) => row.verdict === verdict), marker)),
      series("chosen", those((row) => row.is_best), CHOSEN, { showlegend: false, hovertext: undefined }),
    ],
    {
      ...CHART,
      height: 360,
      xaxis: { ...whole(data.sizes.map((row) => row.planes)), title: { text: "Planes" } },
      yaxis: { ...whole(data.sizes.map((row) => row.size)), title: { text: "Satellites" } },
    },
  );
}

// `better` is 1 where more is better, and -1 where less is.
function drawGoal(id, { name: key, label }, better, limit) {
  if (!byId(id)) return;
  const { title, figureOf, textOf } = scaleOf(key, label, data.sizes.map((row) => row.searched));
  const goal = limit === null ? null : figureOf({ [key]: limit });
  const series = (name, kind, sizes, marker, rest) => {
    const rows = sizes.filter((row) => row[kind] && row[kind][key] !== null);
    return {
      type: "scatter",
      mode: "markers",
      name,
      x: rows.map((row) => row.size),
      y: rows.map((row) => figureOf(row[kind])),
      marker: { size: 9, ...marker },
      cliponaxis: false,
      hovertext: rows.map(
        (row) => `<b>${counted(row.size, "satellite")}</b><br>${name}: ${textOf(row[kind])}<br>${plain(row.text)}`,
      ),
      ...rest,
    };
  };
  const judged = data.one_lost ? "one_lost" : "searched";
  // One more satellite can do worse, since it has other patterns.
  const isRecord = (row, position) =>
    data.sizes.slice(0, position).every((other) => better * (figureOf(row[judged]) - figureOf(other[judged])) >= 0);
  const traces = [
    series("best up to this size", judged, those(isRecord), {}, { mode: "lines", line: { ...FAINT_LINE, shape: "hv" }, hovertext: undefined }),
    ...VERDICTS.map(([verdict, name, marker]) => series(name, judged, those((row) => row.verdict === verdict), marker)),
    series(`over ${data.longer}`, "longer", data.sizes, { symbol: "diamond-open", color: "#e69f00", size: 12, line: { width: 2 } }),
    data.one_lost
      ? series("with none lost", "searched", data.sizes, { symbol: "triangle-up", color: "#8c2155" })
      : series("with one satellite lost", "one_lost", data.sizes, { symbol: "triangle-down", color: "#8c2155" }),
    series("chosen", judged, those((row) => row.is_best), CHOSEN, { showlegend: false, hovertext: undefined }),
  ];
  const sizes = data.sizes.map((row) => row.size);
  plot(id, traces, {
    ...CHART,
    height: isNarrow() ? 400 : 300, // the legend then takes a line for each entry
    xaxis: { ...AXIS, title: { text: "Satellites" }, tickvals: sizes.at(-1) - sizes[0] <= byId(id).clientWidth / 20 ? sizes : undefined },
    yaxis: { ...AXIS, title: { text: title }, rangemode: "tozero" },
    shapes: goal === null ? [] : [{ type: "line", layer: "below", xref: "paper", x0: 0, x1: 1, y0: goal, y1: goal, line: { color: ACCENT, width: 1, dash: "dash" } }],
    annotations: goal === null ? [] : [{ text: "goal", xref: "paper", x: 0, y: goal, xanchor: "left", yanchor: "top", showarrow: false, font: { color: ACCENT } }],
  });
}

// How one figure of study.csv is drawn and worded, given all the rows that have it.
function scaleOf(key, label, rows) {
  const title = capitalised(label);
  if (key === "served_share") {
    const figureOf = (figures) => servedPct(figures[key]);
    return { title: `${title}, %`, figureOf, textOf: (figures) => `${figureOf(figures)}%` };
  }
  if (!key.endsWith("_s")) return { title, figureOf: (figures) => figures[key], textOf: (figures) => numberText(figures[key]) };
  const [unit, seconds] = gapUnit(rows.map((figures) => figures[key]));
  return { title: `${title}, ${unit}`, figureOf: (figures) => figures[key] / seconds, textOf: (figures) => gapText(figures[key]) };
}

function drawGoals() {
  const { served_share, gap_s, response_s } = data.goal;
  drawGoal("served-chart", { name: "served_share", label: "cycles served" }, 1, served_share);
  drawGoal("gap-chart", { name: "longest_gap_s", label: "longest coverage gap" }, -1, gap_s);
  drawGoal("response-chart", { name: "longest_response_s", label: "longest response" }, -1, response_s);
  drawGoal("best-chart", data.best_by, -data.best_by.sign, null);
}

function drawLaunches() {
  for (const { name, label } of data.merits) {
    const rows = data.launches.map((row, position) => ({ ...row, count: position + 1 })).filter((row) => (row.figures?.[name] ?? null) !== null);
    const { title, figureOf, textOf } = scaleOf(name, label, rows.map((row) => row.figures));
    byId(`launch-${name}`).hidden = !rows.length;
    const trace = {
      type: "scatter",
      name: label,
      mode: "lines+markers",
      x: rows.map((row) => row.count),
      y: rows.map((row) => figureOf(row.figures)),
      line: { ...FAINT_LINE, shape: "hv" },
      marker: { size: rows.length > 40 ? 5 : 8, color: rows.map((row) => data.planes[row.plane - 1]?.colour ?? ACCENT) },
      cliponaxis: false,
      hovertext: rows.map((row) => `<b>${counted(row.count, "satellite")}</b><br>${textOf(row.figures)}<br>adds ${plain(row.name)}`),
    };
    plot(`launch-${name}`, [trace], {
      height: 250,
      margin: { l: 56, r: 16, t: 12, b: 44 },
      xaxis: { ...AXIS, title: { text: "Satellites launched" }, dtick: rows.length <= 10 ? 1 : undefined },
      yaxis: { ...AXIS, title: { text: title }, rangemode: "tozero" },
    });
  }
}

const gapUnit = (gaps) => (Math.max(...gaps) > 7200 ? ["h", 3600] : ["min", 60]);

function drawMap() {
  const { planes, places } = data;
  const onMap = ([lon, lat], rest) => ({ type: "scattergeo", lon, lat, ...rest });
  const [unit, seconds] = gapUnit(places.map((place) => place[WAIT.key]));
  const crowded = places.length > 200;
  const labelled = [];
  const width = byId("map").clientWidth;
  const pixels = (degrees) => (Math.abs(degrees) * width) / 360;
  const apart = (one, other) => pixels(one.lat - other.lat) > 16 || pixels(one.lon - other.lon) > 90;
  for (const place of places.length <= MOST_LABELS ? places : []) {
    if (labelled.every((other) => apart(place, other))) labelled.push(place);
  }
  const targets = onMap([places.map((place) => place.lon), places.map((place) => place.lat)], {
    name: "targets",
    mode: "markers+text",
    text: places.map((place) => (labelled.includes(place) ? plain(shortened(place.name, 110)) : "")),
    textposition: places.map((place) => `bottom ${place.lon > 140 ? "left" : place.lon < -140 ? "right" : "center"}`),
    textfont: { size: 11, color: INK, shadow: HALO },
    hovertext: places.map((place) => `<b>${plain(place.name)}</b><br>longest ${WAIT.name} ${gapText(place[WAIT.key])}`),
    marker: {
      symbol: places.map((place) => (place.missed ? "x" : "square")),
      size: crowded ? 4 : 9,
      line: { color: INK, width: crowded ? 0 : 0.8 },
      color: places.map((place) => place[WAIT.key] / seconds),
      cmin: 0,
      cmax: Math.max(1, ...places.map((place) => place[WAIT.key])) / seconds,
      colorscale: [[0, "#fdd9a0"], [1, ALERT]],
      colorbar: { title: { text: `Longest ${WAIT.name}, ${unit}`, side: "top" }, ...COLOUR_BAR },
    },
  });
  const paths = planes.map((plane) => onMap(plane.path, { mode: "lines", line: { color: plane.colour, width: 1.2 } }));
  const satellites = planes.map((plane) => onMap(plane.now, { name: "satellites", mode: "markers", marker: dot(plane), hovertext: plane.names.map(plain) }));
  const height = Math.round(width / 2) + 70;
  plot("map", crowded ? [targets, ...paths, ...satellites] : [...paths, ...satellites, targets], {
    height,
    margin: { l: 1, r: 1, t: 1, b: 69 },
    dragmode: false,
    geo: { fitbounds: false, projection: { type: "equirectangular", rotation: { lon: 0 } }, showland: true, landcolor: "#e6eaef", showcoastlines: false, framecolor: "#b9c3ce" },
  });
  const quarters = { ...AXIS, range: [-10, 370], tickvals: [0, 90, 180, 270, 360], ticktext: ["0°", "90°", "180°", "270°", "360°"], fixedrange: true };
  const pattern = planes.map((plane) => ({
    type: "scatter",
    name: "satellites",
    mode: "markers",
    x: plane.phases_deg.map(() => plane.node_deg),
    y: plane.phases_deg,
    marker: dot(plane),
    hovertext: plane.names.map(
      (name, index) => `${plain(name)}<br>node ${numberText(plane.node_deg)}°, place ${numberText(plane.phases_deg[index])}°`,
    ),
  }));
  plot("pattern", pattern, {
    height: Math.max(height, 240),
    margin: { l: 56, r: 12, t: 4, b: 44 },
    xaxis: { ...quarters, title: { text: "Node of the plane" } },
    yaxis: { ...quarters, title: { text: "Place in the orbit" } },
  });
}

const dot = (plane) => ({ color: plane.colour, size: those((row) => row.is_best)[0].size > 100 ? 5 : 10, line: { color: "#fff", width: 1 } });

function start() {
  showKey("map-key", [
    { label: "satellite", sign: "●", colour: ACCENT },
    { label: "target", sign: "■", colour: ALERT },
    data.places.some((place) => place.missed) && { label: "target with too long a gap or response, or a cycle not served", sign: "✕", colour: ALERT },
  ]);
  keepDrawn(() => {
    drawFront();
    drawGoals();
    drawLaunches();
    drawMap();
  });
}
