// The timeline by task.

const BEFORE = "#7a68ad";
const FRAME_GAP_PX = 5; // so that the frame never hides a short chain
const CHANGE_SIGN = { added: "+", moved: "↔", dropped: "−" };

const qualityText = (quality) => (quality === undefined ? "" : `, quality ${numberText(quality)}`);

const waitText = ({ wait_s, overdue_s }) =>
  `unseen for ${durationText(wait_s)}${overdue_s ? `, of which ${durationText(overdue_s)} is overdue` : ""}`;

function cycleText(cycle) {
  const { title, start_s, end_s, status, covered_s, required_s, quality, wait_s } = cycle;
  if (wait_s !== undefined) return `<b>${plain(title)}</b><br>${period(start_s, start_s + wait_s)}<br>${waitText(cycle)}`;
  if (status === "flown") return `<b>${plain(title)}</b><br>${period(start_s, end_s)}<br>flown`;
  const cover = "convergence_deg" in cycle ? pairText(cycle) : isImaged(cycle) ? `${percentText(cycle.covered_pct / 100)} covered` : `${durationText(covered_s)} of ${durationText(required_s)}`;
  return `<b>${plain(title)}</b><br>${period(start_s, end_s)}<br>${statusText(cycle)}, ${cover}${qualityText(quality)}`;
}

function drawTasks() {
  const shown = taskPager.shown;
  const clouds = shown.flatMap((task, row) => cloudsOf(task, row + 0.35));
  const rowHeight = (shown.length > 12 ? 24 : 28) + (clouds.length ? 10 : 0);
  const placed = shown.flatMap((task, row) => task.cycles.map((cycle) => ({ cycle, row, choose: cycle.index })));
  const where = (test, more) =>
    placed.filter(({ cycle }) => test(cycle)).map((item) => ({ ...item, ...more(item.cycle) }));

  // Successive observations step up and down, so that handovers show without colour and none hides the middle of another.
  const legs = placed.flatMap(({ cycle, row }) =>
    cycle.legs.map((leg, position) => legBar(leg, row + (cycle.legs.length === 1 || leg.image ? 0 : position % 2 ? 0.13 : -0.13))),
  );
  const voided = placed.flatMap(({ cycle, row }) => cycle.voided.map((leg) => legBar(leg, row)));
  const frames = where(
    (cycle) => cycle.status !== "flown" && !cycle.task.max_revisit_s,
    (cycle) => ({ start: cycle.start_s, end: cycle.end_s, text: cycleText(cycle) }),
  );
  const overdue = where(
    (cycle) => cycle.overdue_s,
    (cycle) => {
      const end = cycle.start_s + cycle.wait_s;
      return { start: end - cycle.overdue_s, end, text: `${cycleText(cycle)}<br>${plain(cycle.cause)}` };
    },
  );
  // In a report that had to leave cycles out, an empty stretch must not pass for an idle one.
  const cut = shown.flatMap(({ cycles: own, total }, row) =>
    own.filter(({ status }) => status !== "flown").length < total
      ? [{ row, start: own.at(-1).end_s, end: data.horizon_s, text: "Not all of this task's cycles are drawn" }]
      : [],
  );
  const inView = shown.flatMap((task, row) => inRows(task.in_view, 2).map(([start, end]) => [start, row, end, row]));
  const outages = shown.flatMap(outagesOf);
  const unserved = where(
    (cycle) => !cycle.span && !cycle.task.max_revisit_s,
    (cycle) => ({
      time: (Math.max(cycle.start_s, data.first_s) + Math.min(cycle.end_s, data.horizon_s)) / 2,
      text: cycleText(cycle),
    }),
  );
  const partial = where(
    (cycle) => cycle.status === "partial" && cycle.span && !cycle.overdue_s,
    (cycle) => ({ time: cycle.span[1], text: cycleText(cycle) }),
  );
  const delivered = where(
    (cycle) => "delivered_s" in cycle,
    (cycle) => ({
      time: cycle.delivered_s,
      text: `<b>${plain(cycle.title)}</b><br>${deliveryText(cycle)}`,
    }),
  ).map((item) => ({ ...item, row: item.row - 0.3 }));
  const spacing = where(
    (cycle) => cycle.span && cycle.task.revisit_s,
    () => ({}),
  ).map(({ cycle, row }) => [cycle.span[1], row, cycle.span[1] + cycle.task.revisit_s, row]);
  const before = where(
    (cycle) => cycle.change?.before.length,
    (cycle) => {
      const [start, end] = [cycle.change.before[0][1], Math.max(...cycle.change.before.map((leg) => leg[2]))];
      return { start, end, text: `<b>${plain(cycle.title)}</b><br>${cycle.change.kind}; it was ${period(start, end)}` };
    },
  );
  const changed = where(
    (cycle) => cycle.change,
    (cycle) => ({
      time: cycle.span?.[0] ?? cycle.change.before[0]?.[1] ?? cycle.start_s,
      text: `<b>${plain(cycle.title)}</b><br>${cycle.change.kind}`,
    }),
  );
  const signs = (items, sign, textposition) => ({
    mode: "text",
    text: items.map(sign),
    textposition,
    textfont: { size: 13, color: INK },
  });

  const traces = [
    strokes("in view", inView, { color: FAINT, width: rowHeight * 0.5 }, (index) => `${plain(shown[inView[index][1]].name)} is in view`),
    bars("cycles", frames, 0.8, { color: "rgba(0,0,0,0)", line: { color: "#a3afbc", width: 0.8 } }),
    bars("overdue", overdue, 0.22, { color: ALERT, opacity: 0.55 }),
    ...cloudBars(clouds, 0.17),
    outageBars(outages),
    bars("not drawn", cut, 0.8, { color: "#c3ccd6", pattern: hatching("#c3ccd6") }),
    strokes("revisit spacing", spacing, { color: SOFT, width: 1.2, dash: "2px,2px" }),
    bars("before", before, 0.62, {
      color: BEFORE,
      pattern: { ...hatching(BEFORE), shape: "." },
      line: { color: BEFORE, width: 1 },
    }),
    voidedBars(voided, 0.42),
    ...legBars(legs, 0.42),
    marks("unserved", unserved, { symbol: "x-thin", size: 7, line: { color: ALERT, width: 1.8 } }),
    marks("partial", partial, {}, signs(partial, () => "\u00a0◐", "middle right")),
    marks("delivered", delivered, { symbol: "triangle-down", size: 7, color: INK }),
    marks("changed", changed, {}, signs(changed, ({ cycle }) => `<b>${CHANGE_SIGN[cycle.change.kind]}</b>\u00a0`, "middle left")),
  ].map((trace) => ({ ...trace, zorder: trace.name === "in view" ? -1 : 0 }));

  const notes = shown.map((task) => (task.total ? tallyText(task) : ""));
  const layout = lanesLayout(
    "task-chart",
    shown.map(nameOf),
    { rowHeight, notes, shapes: [chosenFrame()] },
  );
  layout.xaxis.showgrid = false; // its lines would pass for cycle bounds
  plot("task-chart", traces, layout, chooseAndShow);

  showKey("task-key", [
    frames.length && { label: "cycle", border: "#a3afbc" },
    overdue.length && { label: "overdue", fill: `${ALERT}8c` },
    { label: "a satellite in view", fill: FAINT },
    legs.length && { label: "observation, coloured by satellite", fill: [colourOf(0), colourOf(1)] },
    ...cloudKeys(clouds),
    ...legKeys(legs, voided),
    partial.length && { label: "covered in part", sign: "◐" },
    unserved.length && { label: "not served", sign: "✕", colour: ALERT },
    cut.length && { label: "cycles not drawn", hatch: "/", colour: "#c3ccd6" },
    outages.length && OUTAGE_KEY,
    spacing.length && { label: "revisit spacing", sign: "┄" },
    delivered.length && { label: "data on the ground", sign: "▼" },
    before.length && { label: "as planned before", border: BEFORE, hatch: ".", colour: BEFORE },
    ...Object.entries(CHANGE_SIGN).map(
      ([label, sign]) => changed.some(({ cycle }) => cycle.change.kind === label) && { label, sign },
    ),
  ]);
  const used = [...new Set(legs.map((leg) => leg.satellite))].sort((one, other) => one - other);
  const distinct = new Set(used.map(colourOf)).size === used.length;
  showKey("satellite-key", distinct ? used.map((index) => ({ label: data.names[index], fill: colourOf(index) })) : []);
}

function chosenFrame() {
  const row = taskPager.shown.indexOf(chosen.task);
  const [start, end] = chosen.span ?? [chosen.start_s, chosen.end_s];
  const padding = chosen.span ? ((data.horizon_s - data.first_s) * FRAME_GAP_PX) / byId("task-chart").clientWidth : 0;
  const corners = { x0: stamp(start - padding), x1: stamp(end + padding), y0: row - 0.46, y1: row + 0.46 };
  return { type: "rect", visible: row >= 0, ...corners, line: { color: INK, width: 2 } };
}

function moveChosenFrame() {
  Plotly.relayout("task-chart", { shapes: [chosenFrame(), ...byId("task-chart").layout.shapes.slice(1)] });
}
