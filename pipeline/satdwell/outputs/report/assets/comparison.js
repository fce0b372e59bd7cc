// The charts of a search with variants.

const MOST_TICKS = 16;

function drawLines([id, { lines, x_title, y_title }]) {
  if (!lines.length) return;
  const across = [...new Set(lines.flatMap(([, points]) => points.map(({ x }) => x)))];
  const isNumeric = across.every(isNumber);
  const place = (text) => (isNumeric ? Number(text) : across.indexOf(text));
  const traces = lines.flatMap(([name, unsorted], position) => {
    const color = lines.length > 1 ? data.colours[position % data.colours.length] : ACCENT;
    const points = unsorted.toSorted((one, other) => place(one.x) - place(other.x));
    const series = (chosen, rest) => ({
      type: "scatter",
      name: plain(shortened(name, 280)),
      legendgroup: String(position),
      x: chosen.map(({ x }) => place(x)),
      y: chosen.map(({ y }) => y),
      text: chosen.map(({ label }) => label ?? ""),
      textposition: "top center",
      textfont: { color },
      cliponaxis: false,
      hovertext: chosen.map(({ tip }) => tip.map(plain).join("<br>")),
      ...rest,
    });
    const size = points.length > MOST_TICKS ? 5 : 9;
    const sure = points.filter((point) => point.is_sure);
    const mode = isNumeric ? "lines+markers+text" : "markers+text";
    return [
      series(sure, { mode, line: { color, width: 1.5 }, marker: { color, size } }),
      series(
        points.filter((point) => !point.is_sure),
        { mode: "markers+text", marker: { color, size, symbol: "circle-open" }, showlegend: !sure.length },
      ),
    ];
  });
  const room = Math.max(byId(id).clientWidth / across.length - 20, 120);
  const ticks = { tickvals: across.map(place), ticktext: across.map((text) => plain(shortened(text, room))) };
  const top = Math.max(...lines.flatMap(([, points]) => points.map(({ y }) => y))) || 1;
  plot(id, traces, {
    height: 400,
    margin: { l: 56, r: 32, t: 36, b: 48 },
    showlegend: lines.length > 1,
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
    xaxis: { ...AXIS, title: { text: plain(x_title) }, ...(isNumeric && across.length > MOST_TICKS / (isNarrow() ? 2 : 1) ? {} : ticks) },
    yaxis: { ...AXIS, title: { text: y_title }, range: [0, 1.15 * top] },
  });
}

function start() {
  keepDrawn(() => Object.entries(data.charts).forEach(drawLines));
}
