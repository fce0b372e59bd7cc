// The chains that GCOTWA scored for the chosen cycle.

const SCORES = [
  { name: "conflict", color: "#6fa3d8", shape: "" },
  { name: "duration", color: "#e69f00", shape: "/" },
  { name: "timeliness", color: "#3fbfae", shape: "." },
  { name: "priority", color: INK, shape: "" },
];

function drawCandidates() {
  const chains = (chosen.candidates ?? []).map(
    ([rank, start, covered, windows, picked, conflict, duration, timeliness, priority]) => ({
      rank,
      start,
      covered,
      windows,
      picked,
      conflict,
      duration,
      timeliness,
      priority,
    }),
  );
  byId("candidate-title").textContent = chosen.title;
  byId("candidate-chart").hidden = !chains.length;
  byId("candidate-chart").listing?.table.fill([]);
  const facts = byId("candidate-facts");
  if (!chains.length) {
    const kind = chosen.task.max_revisit_s ? "a patrol" : "covered_pct" in chosen && "images";
    facts.textContent = kind ? `GCOTWA scores no candidates for ${kind}. ` : "GCOTWA had no candidate for this cycle. ";
    const other = cycles
      .slice(chosen.index)
      .concat(cycles)
      .find((cycle) => cycle.candidates);
    if (other)
      facts.append(choosingLink("#candidates", other.index, `See ${other.title}.`));
    return;
  }
  const cut = chains.length < chosen.candidate_count ? ` These are the best ${chains.length}.` : "";
  facts.textContent = `GCOTWA scored ${counted(chosen.candidate_count, "chain")} for this cycle.${cut}`;

  const x = chains.map((_, position) => position);
  const about = (chain) =>
    `<b>Rank ${chain.rank}</b><br>from ${zoned(moment, chain.start)}<br>${counted(chain.windows, "window")}, ${durationText(chain.covered)}`;
  const groups = Math.max(chains.length, isNarrow() ? 2 : 5); // keeps a few bars from growing as wide as the page
  const roomy = byId("candidate-chart").clientWidth / groups > 160;
  const traces = SCORES.map(({ name, color, shape }) => ({
    type: "bar",
    name,
    x,
    y: chains.map((chain) => chain[name]),
    text: chains.map((chain) => (roomy ? numberText(chain[name]) : "")),
    textposition: "outside",
    textfont: { size: 10, color: SOFT },
    constraintext: "none",
    hovertext: chains.map((chain) => `${about(chain)}<br>${name} ${numberText(chain[name])}`),
    marker: { color, pattern: { shape, fgcolor: "#fff", fillmode: "overlay", fgopacity: 0.8, size: 6, solidity: 0.2 } },
  }));
  const picked = x.filter((position) => chains[position].picked);
  const spare = (groups - chains.length) / 2;
  const tick = (chain) =>
    roomy
      ? `${zoned(clock, chain.start)}<br>${counted(chain.windows, "window")}<br>${durationText(chain.covered)}`
      : clock(chain.start).slice(0, 5);
  plot("candidate-chart", traces, {
    height: 300,
    margin: { l: 36, r: 8, t: 34, b: 60 },
    barmode: "group",
    bargap: 0.3,
    dragmode: false,
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    xaxis: {
      range: [-0.5 - spare, chains.length - 0.5 + spare],
      tickvals: x,
      ticktext: chains.map(tick),
      ticklabelstandoff: 4,
      tickfont: { size: 11, color: SOFT },
      zeroline: false,
      showgrid: false,
    },
    yaxis: {
      range: [0, 1.22],
      dtick: 0.25,
      ticklabelstandoff: 4,
      gridcolor: GRID,
      tickfont: { size: 11, color: SOFT },
    },
    shapes: picked.map((position) => ({
      type: "rect",
      layer: "below",
      x0: position - 0.46,
      x1: position + 0.46,
      y0: 0,
      y1: 1.22,
      fillcolor: "#e9f0f9",
      line: { width: 0 },
    })),
    annotations: picked.map((position) => ({
      x: position,
      y: 1.16,
      text: "<b>chosen</b>",
      showarrow: false,
      font: { size: 11 },
    })),
  });
}
