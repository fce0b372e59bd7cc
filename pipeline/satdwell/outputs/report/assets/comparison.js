// The one chart of a search with variants.

const MOST_TICKS = 16;

function drawLines() {
  const across = [...new Set(data.lines.flatMap(([, points]) => points.map(({ x }) => x)))];
  const isNumeric = across.every((text) => text.trim() !== "" && !Number.isNaN(Number(text)));
  const place = (text) => (isNumeric ? Number(text) : across.indexOf(text));
  const traces = data.lines.flatMap(([name, unsorted], position) => {
    const color = data.lines.length > 1 ? data.colours[position % data.colours.length] : ACCENT;
    const points = unsorted.toSorted((one, other) => place(one.x) - place(other.x));
    const series = (chosen, rest) => ({
      type: "scatter",
      name: plain(shortened(name, 280)),
      legendgroup: String(position),
      x: chosen.map(({ x }) => place(x)),
      y: chosen.map(({ y }) => y),
      text: chosen.map(({ label }) => label),
      textposition: "top center",
      textfont: { color },
      cliponaxis: false,
      hoverinfo: "text",
      hovertext: chosen.map(({ tip }) => tip.map(plain).join("<br>")),
      ...rest,
    });
    const sure = points.filter((point) => point.is_sure);
    const mode = isNumeric ? "lines+markers+text" : "markers+text";
    return [
      series(sure, { mode, line: { color, width: 1.5 }, marker: { color, size: 9 } }),
      series(
        points.filter((point) => !point.is_sure),
        { mode: "markers+text", marker: { color, size: 9, symbol: "circle-open" }, showlegend: !sure.length },
      ),
    ];
  });
  const room = Math.max(byId("chart").clientWidth / across.length - 20, 120);
  const ticks = { tickvals: across.map(place), ticktext: across.map((text) => plain(shortened(text, room))) };
  const top = Math.max(...data.lines.flatMap(([, points]) => points.map(({ y }) => y))) || 1;
  plot("chart", traces, {
    height: 400,
    margin: { l: 56, r: 32, t: 36, b: 48 },
    showlegend: data.lines.length > 1,
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
    xaxis: { ...AXIS, title: { text: plain(data.x_title) }, ...(isNumeric && across.length > MOST_TICKS ? {} : ticks) },
    yaxis: { ...AXIS, title: { text: data.y_title }, range: [0, 1.15 * top] },
  });
}

function start() {
  keepDrawn(drawLines);
}
