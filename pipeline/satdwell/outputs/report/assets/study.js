// The study's charts.

const GROUP_STYLES = [
  ["circle", ACCENT],
  ["square", "#e69f00"],
  ["diamond", "#00795c"],
  ["triangle-up", "#c2579a"],
  ["triangle-down", "#5b3f9e"],
  ["cross", "#56b4e9"],
  ["x", "#b8480f"],
  ["pentagon", "#6b4f2a"],
];
const servedText = (share) => `${servedPct(share)}%`;
const GAP = { name: "longest_gap_s", label: "Longest coverage gap", text: gapText };
const RESPONSE = { ...GAP, name: "longest_response_s", label: "Longest response" };
const HIGH_RESPONSE = { ...GAP, name: "response_p95_s", label: "95% of responses within" };
const OF_PLANS = [
  { name: "value", label: "Value", text: numberText },
  { name: "served_share", label: "Cycles served", text: servedText },
  { name: "longest_possible_chain_s", label: "Longest possible chain", text: durationText },
  { name: "longest_wait_s", label: "Longest wait in plan", text: durationText },
  { name: "handovers", label: "Handovers", text: numberText },
  { name: "satellite_time_s", label: "Satellite time", text: durationText },
];
const WAITS = data.by_response ? [RESPONSE, HIGH_RESPONSE, GAP] : [GAP, RESPONSE, HIGH_RESPONSE];
const has = (variant, { name }) => (variant.metrics?.[name] ?? null) !== null;
const OF_ALL_GAPS = [
  { ...GAP, name: "mean_gap_s", label: "Mean gap" },
  { ...GAP, name: "wait_p95_s", label: "95% wait" },
  { name: "passes_per_day", label: "Passes a day", text: numberText },
];
const METRICS = [...OF_PLANS, ...WAITS, ...OF_ALL_GAPS].filter((metric) => data.variants.some((variant) => has(variant, metric)));
// What variants are ranked by: the most value, or without plans the shortest gap or response.
const resultOf = (metrics) => (data.planned ? metrics.value : metrics[WAITS[0].name] / 3600);
const beats = (one, other) => (resultOf(one) - resultOf(other)) * (data.planned ? 1 : -1) > 0;

const planned = data.variants.filter((variant) => variant.metrics);

function valuesOf(key) {
  const values = [...new Set(data.variants.map((variant) => variant.settings[key]))];
  return values.every(isNumber) ? values.sort(compare) : values;
}

function variantText({ id, settings, metrics, best, meets_goal }, metric) {
  const lines = [
    `<b>Variant ${plain(id)}</b>${best ? " ★ best trade-off" : ""}`,
    ...settings.map((value, key) => `${plain(data.keys[key])} = ${plain(shortened(value, 320))}`),
    counted(metrics.satellites, "satellite") + (meets_goal ? ", which meet the goal" : ""),
    ...(data.planned ? [`value ${numberText(metrics.value)}, ${servedText(metrics.served_share)} of cycles served`] : []),
    `longest coverage gap ${GAP.text(metrics.longest_gap_s)}`,
    ...(has({ metrics }, RESPONSE) ? [`longest response ${RESPONSE.text(metrics.longest_response_s)}`] : []),
  ];
  const isTold = !metric || ["value", "served_share", GAP.name, RESPONSE.name].includes(metric.name);
  return [...lines, ...(isTold ? [] : [`${metric.label.toLowerCase()} ${metric.text(metrics[metric.name])}`])].join("<br>");
}

function drawValues() {
  const points = (variants) => ({
    type: "scatter",
    x: variants.map(({ metrics }) => metrics.satellites),
    y: variants.map(({ metrics }) => resultOf(metrics)),
    cliponaxis: false,
  });
  const key = byId("group-key").value;
  const groups =
    key === ""
      ? [["variant", planned]]
      : valuesOf(key).map((value) => [value, planned.filter(({ settings }) => settings[key] === value)]);
  const best = planned
    .filter((variant) => variant.best)
    .sort((one, other) => one.metrics.satellites - other.metrics.satellites);
  const sizes = [...new Set(planned.map(({ metrics }) => metrics.satellites))];
  // Labels are about 50 pixels wide; one that would run into the last gives way.
  const leastApart = (50 * (Math.max(...sizes) - Math.min(...sizes))) / (byId("value-chart").clientWidth - 100);
  const labelled = [];
  for (const variant of best) {
    if (!labelled.length || variant.metrics.satellites - labelled.at(-1).metrics.satellites > leastApart) labelled.push(variant);
  }
  const traces = [
    {
      ...points(best),
      name: "★ best trade-offs",
      mode: "lines+markers+text",
      line: { color: SOFT, width: 1.2, shape: "hv", dash: "dot" },
      marker: { symbol: "circle-open", size: 21, color: INK, line: { width: 1.4 } },
      text: best.map((variant) => (labelled.includes(variant) ? `★ ${plain(variant.id)}` : "")),
      textposition: "top center",
      legendrank: 2000,
    },
    ...groups.map(([value, variants], position) => ({
      ...points(variants),
      name: plain(shortened(key === "" || data.keys[key] === "case" ? value : `${data.keys[key]} = ${value}`, 240)),
      mode: "markers",
      marker: {
        symbol: GROUP_STYLES[position][0],
        color: GROUP_STYLES[position][1],
        size: 10,
        line: { color: "#fff", width: 0.8 },
      },
      hovertext: variants.map((variant) => variantText(variant)),
    })),
  ];
  const top = Math.max(...planned.map(({ metrics }) => resultOf(metrics))) || 1;
  plot("value-chart", traces, {
    height: 420,
    margin: { l: 56, r: 24, t: 36, b: 48 },
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    xaxis: { ...AXIS, title: { text: "Satellites" }, tickvals: sizes.length <= 12 ? sizes : undefined },
    yaxis: { ...AXIS, title: { text: data.planned ? "Value" : `${WAITS[0].label}, h` }, range: [-0.05 * top, 1.14 * top] },
  });
}

function drawHeat() {
  const [across, down] = [byId("heat-x").value, byId("heat-y").value];
  const metric = METRICS[byId("heat-metric").value];
  const [columns, rows] = [valuesOf(across), valuesOf(down)];
  const cells = rows.map(() => columns.map(() => null));
  let crowded = false;
  for (const variant of planned.filter((each) => has(each, metric))) {
    const [row, column] = [cells[rows.indexOf(variant.settings[down])], columns.indexOf(variant.settings[across])];
    crowded ||= row[column] !== null;
    if (!row[column] || beats(variant.metrics, row[column].metrics)) row[column] = variant;
  }
  const holes = cells.flat().includes(null);
  byId("heat-note").textContent =
    `${crowded ? "Each cell shows its best variant. " : ""}${holes ? "Blank cells have no figures." : ""}`;

  const filled = cells.flatMap((own, row) => own.flatMap((variant, column) => (variant ? { variant, row, column } : [])));
  const values = filled.map(({ variant }) => variant.metrics[metric.name]);
  const labels = filled.map(({ variant }, index) => metric.text(values[index]) + (variant.best ? " ★" : ""));
  const nameWidth = isNarrow() ? 60 : 220;
  const cellWidth = (byId("heat-chart").clientWidth - (isNarrow() ? 90 : 160)) / columns.length;
  const hasLabels = labels.every((label) => widthOf(label) < cellWidth - 4);
  const ends = [Math.min(...values), Math.max(...values)];
  // Bars, since Plotly's heat map is a bitmap even in an SVG file.
  const trace = {
    type: "bar",
    name: "variants",
    x: filled.map(({ column }) => column),
    base: filled.map(({ row }) => row - 0.5),
    y: filled.map(() => 1),
    width: 1,
    text: hasLabels ? labels : [],
    textposition: "inside",
    insidetextanchor: "middle",
    textangle: 0,
    hovertext: filled.map(({ variant }) => variantText(variant, metric)),
    marker: {
      color: values,
      colorscale: [
        [0, "#eef4fb"],
        [0.5, "#8db4dd"],
        [1, "#17497f"],
      ],
      showscale: !hasLabels,
      colorbar: { orientation: "h", thickness: 10, len: 0.7, outlinewidth: 0, tickvals: ends, ticktext: ends.map(metric.text) },
      line: { color: "#fff", width: 2 },
    },
  };
  const axis = (key, values, room) => ({
    ...AXIS,
    title: { text: plain(data.keys[key]), standoff: 10 },
    tickvals: values.map((_, position) => position),
    ticktext: values.map((value) => plain(shortened(value, room))),
    ticks: "",
    ticklabelstandoff: 4,
    range: [-0.5, values.length - 0.5],
    showgrid: false,
    fixedrange: true,
  });
  plot("heat-chart", [trace], {
    height: (hasLabels ? 70 : 120) + rows.length * (rows.length > 10 ? 26 : 46),
    barmode: "overlay",
    margin: { l: 56, r: 8, t: 8, b: 48 },
    xaxis: axis(across, columns, Math.max(cellWidth, 80)),
    yaxis: axis(down, rows, nameWidth),
  });
}

function start() {
  if (!planned.length) return keepDrawn(() => {});
  const offer = (id, keys) => byId(id).append(...keys.map((key) => new Option(data.keys[key], key)));
  const varying = data.keys.map((_, key) => key).filter((key) => valuesOf(key).length > 1);

  // A key that only sets the fleet's size is on the axis already.
  const setsSize = (key) => planned.every(({ settings, metrics }) => Number(settings[key]) === metrics.satellites);
  const groupable = varying.filter((key) => valuesOf(key).length <= GROUP_STYLES.length && !setsSize(key));
  offer("group-key", groupable);
  byId("group-controls").hidden = groupable.length < 2;
  byId("group-key").onchange = drawValues;

  const hasHeat = varying.length >= 2;
  byId("heat").hidden = !hasHeat;
  if (hasHeat) {
    const [across, down] = [byId("heat-x"), byId("heat-y")];
    byId("heat-metric").append(...METRICS.map(({ label }, position) => new Option(label, position)));
    offer("heat-x", varying);
    offer("heat-y", varying);
    down.selectedIndex = 1;
    byId("heat-metric").onchange = drawHeat;
    for (const [changed, other] of [
      [across, down],
      [down, across],
    ]) {
      changed.onchange = () => {
        if (other.value === changed.value) other.selectedIndex = changed.selectedIndex ? 0 : 1;
        drawHeat();
      };
    }
  }
  keepDrawn(() => {
    drawValues();
    if (hasHeat) drawHeat();
  });
}
