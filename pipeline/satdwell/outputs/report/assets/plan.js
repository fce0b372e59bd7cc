// The plan's data as objects, the chosen cycle, and the controls that change it.

const inRows = (flat, size) =>
  Array.from({ length: flat.length / size }, (_, row) => flat.slice(row * size, (row + 1) * size));
const colourOf = (satellite) => data.colours[satellite % data.colours.length];
const spanOf = (legs) => [legs[0].start, legs.reduce((end, leg) => Math.max(end, leg.end), 0)];
const STATUS_SIGN = { served: "✓", partial: "◐", unserved: "✕", flown: "(flown)" };
const [PLANNED, FLOWN, VOIDED] = [0, 1, 2];

const { tasks, cycles, satellites, stations } = data;
tasks.forEach((task, index) => Object.assign(task, { index, cycles: [] }));
satellites.forEach((satellite) => {
  const slews = inRows(satellite.slews, 3).map(([start, end, angle]) => ({ start, end, angle }));
  Object.assign(satellite, { name: data.names[satellite.index], legs: [], slews });
  satellite.slewBefore = new Map(slews.map((slew) => [slew.end, slew]));
});
const satelliteAt = new Map(satellites.map((satellite) => [satellite.index, satellite]));
cycles.forEach((cycle, index) => {
  cycle.index = index;
  cycle.task = tasks[cycle.task];
  cycle.task.cycles.push(cycle);
  cycle.label = !cycle.task.max_revisit_s ? `cycle ${cycle.number}` : cycle.legs.length ? `look ${cycle.number}` : "last wait";
  cycle.title = `${cycle.task.name}, ${cycle.label}`;
  const rows = cycle.legs.map(([satellite, start, end, state, angle, quality, track, beam], position) => {
    const slew = satelliteAt.get(satellite).slewBefore.get(start);
    return { satellite, start, end, state, angle, quality: quality ?? undefined, track, beam, slew, cycle, image: cycle.images?.[position] };
  });
  rows.sort((one, other) => one.start - other.start || other.end - one.end);
  rows.forEach((leg) => satelliteAt.get(leg.satellite).legs.push(leg));
  cycle.legs = rows.filter((leg) => leg.state !== VOIDED);
  cycle.voided = rows.filter((leg) => leg.state === VOIDED);
  if (cycle.legs.length) cycle.span = spanOf(cycle.legs);
});

const nameOf = ({ name, left }) => (left ? `${name} (left)` : name);
const slewText = ({ start, end, angle }) => `${numberText(angle)}° in ${numberText(end - start)} s`;
const attitudeText = ({ roll, pitch }) => `roll ${numberText(roll)}°${pitch ? `, pitch ${numberText(pitch)}°` : ""}`;
const isImaged = (cycle) => "covered_pct" in cycle || "images" in cycle;

// The first if nothing of its chain is flown, the last if all is.
const byStage = ({ legs }, planned, underWay, flown) =>
  legs.every((leg) => leg.state === FLOWN) ? flown : legs.some((leg) => leg.state === FLOWN) ? underWay : planned;
const deliveryText = ({ delivered_s }) =>
  `${delivered_s > data.history_s ? "due " : ""}on the ground at ${zoned(moment, delivered_s)}`;

// In a line of replans, a cycle has the status of request_status.csv, where only what is flown is served.
function statusText({ status, fate, span }) {
  if (status === "flown") return STATUS_SIGN.flown;
  const part = status === "partial" ? " in part" : "";
  if (fate && fate !== "served") return span ? `${fate}, planned${part}` : fate;
  return `${STATUS_SIGN[status]} ${status}`;
}

function tallyText({ served, total, done, planned }) {
  const parts = done === undefined ? numberText(served) : `${numberText(done)} served + ${numberText(planned)} planned`;
  return `${parts} of ${numberText(total)}`;
}

const legText = (leg) =>
  [
    `<b>${plain(leg.cycle.title)}</b>`,
    `${plain(data.names[leg.satellite])}, ${durationText(leg.end - leg.start)}`,
    period(leg.start, leg.end),
    leg.quality !== undefined && `quality ${numberText(leg.quality)}`,
    leg.image && attitudeText(leg.image),
    leg.angle !== null && !leg.image && `up to ${numberText(leg.angle)}° off nadir`,
    leg.slew && `after a slew of ${slewText(leg.slew)}`,
    leg.cycle.locked && "locked",
    leg.state === PLANNED && data.history_s !== null && "planned",
    leg.state === FLOWN && "flown",
    leg.state === VOIDED && "flown, but it does not count",
  ]
    .filter(Boolean)
    .join("<br>");

let chosen;
let taskPager;
let satellitePager;

function drawChosen() {
  byId("choose-task").value = chosen.task.index;
  const options = chosen.task.cycles.map(
    (cycle) => new Option(`${capitalised(cycle.label)}: ${statusText(cycle)}`, cycle.index),
  );
  byId("choose-cycle").replaceChildren(...options);
  byId("choose-cycle").value = chosen.index;
  byId("previous-cycle").disabled = chosen.index === 0;
  byId("next-cycle").disabled = chosen.index === cycles.length - 1;
  remember(chosen.index);
  drawChain();
  drawMaps();
  drawCandidates();
}

function choose(index) {
  chosen = cycles[index];
  if (taskPager.shown.includes(chosen.task)) moveChosenFrame();
  else taskPager.reveal(chosen.task);
  drawChosen();
}

function chooseAndShow(index) {
  choose(index);
  byId("chain").scrollIntoView({ block: "nearest", behavior: "smooth" });
}

const chooseTask = (task) => choose((task.cycles.find((cycle) => cycle.span) ?? task.cycles[0]).index);

// A search also chooses what it finds, so that the close-up shows no other task.
function drawFound(isSearch) {
  drawTasks();
  const { shown, found, search } = taskPager;
  const isNamed = (task) => task.name.toLowerCase() === search.value.trim().toLowerCase();
  const best = found.find(isNamed) ?? (found.includes(chosen.task) ? chosen.task : shown[0]);
  if (isSearch && best && best !== chosen.task) chooseTask(best);
}

function start() {
  satellitePager = new Pager(byId("satellite-pager"), "Find a satellite", 24, drawSatellites).hold(satellites);
  if (!cycles.length) {
    for (const id of ["timeline", "unserved", "map", "candidates"]) byId(id).hidden = true;
    return keepDrawn(drawSatellites);
  }
  taskPager = new Pager(byId("task-pager"), "Find a task", 25, drawFound).hold(tasks);

  // Open on what shows a relay best: a served chain of about four satellites, still to fly, on the first page.
  const appeal = (cycle) =>
    cycle.span
      ? 100 - (cycle.task.area ? 0 : Math.min(50, Math.abs(cycle.legs.length - 4.4))) + (cycle.status === "served") - 9 * cycle.legs.at(-1).state
      : 0;
  const firstPage = taskPager.shown.flatMap((task) => task.cycles);
  const pool = firstPage.some((cycle) => cycle.span) ? firstPage : cycles;
  chosen = cycles[history.state] ?? pool.reduce((best, cycle) => (appeal(cycle) > appeal(best) ? cycle : best));
  taskPager.hold(tasks, Math.floor(chosen.task.index / taskPager.size));

  tasks.forEach((task) => byId("choose-task").add(new Option(nameOf(task), task.index)));
  byId("choose-task").onchange = ({ target }) => chooseTask(tasks[target.value]);
  byId("choose-cycle").onchange = ({ target }) => choose(Number(target.value));
  byId("previous-cycle").onclick = () => choose(chosen.index - 1);
  byId("next-cycle").onclick = () => choose(chosen.index + 1);
  followHistory(choose, choose);
  keepDrawn(() => {
    drawTasks();
    drawDelays();
    drawCover();
    drawSatellites();
    drawChosen();
  });
}
