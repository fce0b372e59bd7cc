// What all reports share. The scripts are joined into one, which ends by calling start().

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);

const INK = "#1b2733";
const SOFT = "#566575";
const GRID = "#e6eaef";
const ACCENT = "#1f5fa8";
const ALERT = "#b3261e";
const AXIS = { gridcolor: GRID, zeroline: false, automargin: true, tickfont: { color: SOFT } };

// Plotly reads tags, entities and %{...} in every label, so each name from a user's file goes through this.
const plain = (text) => String(text).replace(/[&<>%]/g, (character) => `&#${character.charCodeAt(0)};`);

const numberText = (value) =>
  value.toLocaleString("en-US", Math.abs(value) < 1 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 2 });
const counted = (count, noun) => `${numberText(count)} ${noun}${count === 1 ? "" : "s"}`;

function durationText(seconds) {
  const parts =
    seconds >= 3600
      ? [
          [Math.floor(Math.round(seconds / 60) / 60), "h"],
          [Math.round(seconds / 60) % 60, "min"],
        ]
      : [
          [Math.floor(seconds / 60), "min"],
          [seconds % 60, "s"],
        ];
  return (
    parts
      .filter(([count]) => count)
      .map(([count, unit]) => `${numberText(count)} ${unit}`)
      .join(" ") || "0 s"
  );
}

const ruler = document.createElement("canvas").getContext("2d");
const FONT = getComputedStyle(document.body).fontFamily;
ruler.font = `12px ${FONT}`;
const widthOf = (text) => ruler.measureText(text).width;

function shortened(text, width) {
  if (widthOf(text) <= width) return text;
  // From the middle, since names tend to differ at their ends.
  const letters = [...text];
  const cut = (kept) => `${letters.slice(0, kept).join("")}…${letters.slice(-kept).join("")}`;
  let kept = Math.min(40, letters.length >> 1);
  while (kept > 1 && widthOf(cut(kept)) > width) kept -= 1;
  return cut(kept);
}

function plot(id, traces, layout, onClick) {
  const chart = byId(id);
  const common = {
    width: chart.clientWidth,
    font: { family: FONT, size: 12, color: INK },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    showlegend: false,
    hovermode: "closest",
    hoverlabel: { bgcolor: "#fff", bordercolor: SOFT, align: "left", font: { family: FONT, size: 12, color: INK } },
  };
  const config = {
    displayModeBar: false,
    showTips: false,
    scrollZoom: false,
    doubleClick: "reset",
    typesetMath: false,
  };
  // A double-click returns to the range that a chart was first drawn with, so another range starts afresh.
  if (chart.layout?.uirevision !== layout.uirevision) Plotly.purge(chart);
  Plotly.react(chart, traces, { ...common, ...layout }, config);
  chart.removeAllListeners("plotly_click");
  if (onClick) {
    chart.on("plotly_click", ({ points }) => points[0].customdata === undefined || onClick(points[0].customdata));
  }
}

// Items are { label, fill } for a swatch, or { label, sign, colour } for a character.
function showKey(id, items) {
  const entries = items.filter(Boolean).map(({ label, fill, border, sign = "", colour = INK }) => {
    const swatch = Object.assign(document.createElement("i"), { textContent: sign });
    Object.assign(swatch.style, { background: fill ?? "none", border: border ?? "none", color: colour });
    const entry = document.createElement("li");
    entry.append(fill || border || sign ? swatch : "", label);
    return entry;
  });
  byId(id).replaceChildren(...entries);
}

function keepDrawn(draw) {
  const page = document.querySelector("main");
  let drawnAt;
  const redraw = () => {
    if (page.clientWidth === drawnAt) return;
    drawnAt = page.clientWidth;
    draw();
  };
  const printing = (on) => () => {
    document.body.classList.toggle("printing", on);
    redraw();
  };
  let waiting;
  addEventListener("resize", () => {
    clearTimeout(waiting);
    waiting = setTimeout(redraw, 150);
  });
  addEventListener("beforeprint", printing(true));
  addEventListener("afterprint", printing(false));
  redraw();
}
