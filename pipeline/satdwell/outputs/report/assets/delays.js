// How soon the data is down: for each half-life, the share of its chains against the delay.

function drawDelays() {
  if (!byId("delay-chart")) return;
  const longest = extreme(Math.max, [60, ...data.delays.flatMap((curve) => curve.delays_s)]);
  const [unit, seconds] = longest > 7200 ? ["hours", 3600] : ["minutes", 60];
  const colour = (index) => (data.delays.length > 1 ? data.colours[index] : ACCENT);
  const traces = data.delays.map(({ name, chains, delays_s, down }, index) => {
    const counts = [0, ...down, down.at(-1) ?? 0];
    const times = [0, ...delays_s, 1.03 * longest];
    return {
      type: "scatter",
      name,
      mode: "lines",
      x: times.map((time) => time / seconds),
      y: counts.map((count) => (100 * count) / chains),
      line: { color: colour(index), width: 2, shape: "hv" },
      hovertext: counts.map(
        (count, at) => `After ${durationText(Math.round(times[at]))}<br>${numberText(count)} of ${counted(chains, "chain")} down`,
      ),
    };
  });
  const axis = { gridcolor: GRID, zeroline: false, fixedrange: true };
  plot("delay-chart", traces, {
    height: 260,
    margin: { l: 64, r: 16, t: 8, b: 44 },
    xaxis: { ...axis, title: { text: `${unit} since the cycle began` }, range: [0, (1.03 * longest) / seconds] },
    yaxis: { ...axis, title: { text: "chains on the ground" }, ticksuffix: "%", range: [-2, 102], dtick: 25 },
  });
  showKey(
    "delay-key",
    data.delays.map(({ name, chains }, index) => ({ label: `${name} (${numberText(chains)})`, fill: colour(index) })),
  );
}
