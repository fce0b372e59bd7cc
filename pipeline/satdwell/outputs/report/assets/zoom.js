// Timelines of the same span zoom together. Their layouts tell so by one `uirevision`.

const LEAST_SPAN_MS = 10_000;
const zooms = new Map();

function applyZoom(chart) {
  const range = zooms.get(chart.layout.uirevision);
  if (range && range.join() !== chart.layout.xaxis.range.join()) Plotly.relayout(chart, { "xaxis.range": [...range] });
}

function zoomTo(chart, range) {
  zooms.set(chart.layout.uirevision, [...range]);
  for (const other of document.querySelectorAll(".chart")) if (other.whole) applyZoom(other);
}

function shareZoom(chart) {
  applyZoom(chart);
  chart.removeAllListeners("plotly_relayout");
  chart.on("plotly_relayout", () => zoomTo(chart, chart.layout.xaxis.range));
}

// For a finger or a keyboard, which cannot drag.
function zoomButtons(chart) {
  const step = (scale, shift) => () => {
    const { r2l, l2r, range } = chart._fullLayout.xaxis;
    const [first, last, start, end] = [...chart.whole, ...range].map((time) => r2l(time));
    const span = Math.min(Math.max(scale * (end - start), LEAST_SPAN_MS), last - first);
    const from = Math.max(first, Math.min((start + end - span) / 2 + shift * span, last - span));
    zoomTo(chart, [l2r(from), l2r(from + span)]);
  };
  return [
    button("‹", step(1, -0.5), "Earlier"),
    button("›", step(1, 0.5), "Later"),
    button("−", step(2, 0), "Zoom out"),
    button("+", step(0.5, 0), "Zoom in"),
  ];
}
