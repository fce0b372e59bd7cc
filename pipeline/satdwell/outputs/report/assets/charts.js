// Every chart is drawn here, so that all answer a pointer, list their data and are saved in one way.

const INK = "#1b2733";
const SOFT = "#566575";
const GRID = "#e6eaef";
const ACCENT = "#1f5fa8";
const ALERT = "#b3261e";
const HALO = "0 0 2px #fff, 0 0 2px #fff, 0 0 2px #fff"; // keeps a label legible on any ground
const AXIS = { gridcolor: GRID, zeroline: false, automargin: true, tickfont: { color: SOFT } };

// A trace's `hovertext` says what each point is, and `onChoice` gets the `customdata` of one that is clicked.
// `layout.meta` may hold more such texts, for the chart's table alone.
function plot(id, traces, layout, onChoice) {
  const chart = byId(id);
  const common = {
    width: chart.clientWidth,
    font: { family: FONT, size: 12, color: INK },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    showlegend: false,
    hovermode: false, // Plotly takes the nearest, which may lie beneath another
  };
  const config = {
    displayModeBar: false,
    showTips: false,
    scrollZoom: false,
    doubleClick: "reset",
    typesetMath: false,
  };
  const isTimeline = layout.xaxis?.type === "date";
  if (!chart.closest("figure")) equip(chart, isTimeline);
  // A double-click returns to the range that a chart was first drawn with, so another range starts afresh.
  if (chart.layout?.uirevision !== layout.uirevision) Plotly.purge(chart);
  Object.assign(chart, { onChoice, things: null, whole: isTimeline && [...layout.xaxis.range] });
  Plotly.react(chart, traces, { ...common, ...layout }, config);
  chart.removeAllListeners("plotly_afterplot");
  chart.on("plotly_afterplot", () => {
    chart.things = null;
    if (chart.listing) showListing(chart);
  });
  if (isTimeline) shareZoom(chart);
  if (chart.listing && !layout.geo) showListing(chart); // only a map is drawn later
}

function equip(chart, isTimeline) {
  const listing = button("Table", () => toggleListing(chart, listing), "Show the chart as a table");
  listing.ariaExpanded = "false";
  const saving = ["PNG", "SVG"].map((format) => button(format, () => save(chart, format), `Save as ${format}`));
  const tools = element("div", { className: "tools screen" }, ...(isTimeline ? zoomButtons(chart) : []), listing, ...saving);
  const figure = element("figure");
  chart.replaceWith(figure);
  figure.append(chart, tools);
  followPointer(chart);
  // Plotly would take a swipe for a zoom. A tap still reaches it, as a click.
  chart.addEventListener("touchstart", (event) => event.stopPropagation(), { capture: true, passive: true });
}

function toggleListing(chart, toggle) {
  chart.listing?.box.remove();
  chart.listing = toggle.ariaExpanded === "true" ? null : { box: element("div", { className: "listing" }) };
  toggle.ariaExpanded = String(Boolean(chart.listing));
  if (!chart.listing) return;
  const headings = ["Kind", "Item", "Details"].map((label) => element("th", {}, label));
  const table = element("table", {}, element("thead", {}, element("tr", {}, ...headings)), element("tbody"));
  chart.listing.box.append(element("h3", {}, chart.ariaLabel), element("div", { className: "scroll" }, table));
  chart.closest(".block").append(chart.listing.box);
  chart.listing.table = new Table(table, ({ lines: [kind, item, ...details] }) =>
    element("tr", {}, cell("", kind), cell("name", item), cell("prose", details.join(" · "))),
  );
  showListing(chart);
  chart.listing.box.scrollIntoView({ block: "nearest" });
}

// All that the chart would tell a pointer, as far as it is zoomed.
function showListing(chart) {
  const kinds = new Map((chart.layout.meta ?? []).map((text) => [text, "totals"]));
  for (const thing of thingsOf(chart)) if (!kinds.has(thing.text())) kinds.set(thing.text(), thing.kind);
  const rows = [...kinds].map(([text, kind]) => linesOf(`${kind}<br>${text}`));
  chart.listing.table.fill(rows.map((lines) => ({ lines, name: lines.join(" ") })));
}
