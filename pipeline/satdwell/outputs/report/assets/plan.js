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
  const rows = cycle.legs.map(([satellite, start, end, state, angle, track, beam], position) => {
    const slew = satelliteAt.get(satellite).slewBefore.get(start);
    return { satellite, start, end, state, angle, track, beam, slew, cycle, image: cycle.images?.[position] };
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
const legText = (leg) =>
  [
    `<b>${plain(leg.cycle.title)}</b>`,
    `${plain(data.names[leg.satellite])}, ${durationText(leg.end - leg.start)}`,
    period(leg.start, leg.end),
    leg.image && attitudeText(leg.image),
    leg.angle !== null && !leg.image && `up to ${numberText(leg.angle)}° off nadir`,
    leg.slew && `after a slew of ${slewText(leg.slew)}`,
    leg.cycle.locked && "locked",
    leg.state === FLOWN && "flown",
    leg.state === VOIDED && "flown, but it does not count",
  ]
    .filter(Boolean)
    .join("<br>");

const MOST_ROWS = 300;

let chosen;
let taskPager;
let satellitePager;

// Shows long lists a page at a time, which is what keeps a large plan responsive.
class Pager {
  constructor(id, items, size, draw) {
    Object.assign(this, { items, size, draw, found: items, page: 0 });
    const controls = byId(id);
    controls.hidden = items.length <= size;
    let all;
    [this.search, this.back, this.label, this.forward, all] = controls.children;
    all.hidden = items.length > MOST_ROWS;
    all.onclick = () => {
      this.size = this.size === size ? items.length : size;
      all.textContent = this.size === size ? "Show all" : "Show pages";
      this.turnTo(0);
    };
    this.search.oninput = () => this.turnTo(0);
    this.back.onclick = () => this.turnTo(this.page - 1);
    this.forward.onclick = () => this.turnTo(this.page + 1);
    this.describe();
  }

  get shown() {
    return this.found.slice(this.page * this.size, (this.page + 1) * this.size);
  }

  turnTo(page) {
    const wanted = this.search.value.trim().toLowerCase();
    this.found = this.items.filter((item) => item.name.toLowerCase().includes(wanted));
    this.page = page;
    this.describe();
    this.draw();
  }

  reveal(item) {
    if (!this.found.includes(item)) {
      this.search.value = "";
      this.found = this.items;
    }
    this.turnTo(Math.floor(this.found.indexOf(item) / this.size));
  }

  describe() {
    const [first, total] = [this.page * this.size, this.found.length];
    const last = first + this.shown.length;
    this.label.value = total ? `${numberText(first + 1)}–${numberText(last)} of ${numberText(total)}` : "No match";
    this.back.disabled = first === 0;
    this.forward.disabled = last >= total;
  }
}

function drawChosen() {
  byId("choose-task").value = chosen.task.index;
  const options = chosen.task.cycles.map(
    (cycle) => new Option(`${cycle.label.replace(/./, (first) => first.toUpperCase())} ${STATUS_SIGN[cycle.status]}`, cycle.index),
  );
  byId("choose-cycle").replaceChildren(...options);
  byId("choose-cycle").value = chosen.index;
  byId("previous-cycle").disabled = chosen.index === 0;
  byId("next-cycle").disabled = chosen.index === cycles.length - 1;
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

function start() {
  satellitePager = new Pager("satellite-pager", satellites, 24, drawSatellites);
  if (!cycles.length) {
    for (const id of ["timeline", "unserved", "map", "candidates"]) byId(id).hidden = true;
    return keepDrawn(drawSatellites);
  }
  taskPager = new Pager("task-pager", tasks, 25, drawTasks);

  // Open on what shows a relay best: a served chain of about four satellites, still to fly, on the first page.
  const appeal = (cycle) =>
    cycle.span
      ? 100 - (cycle.task.area ? 0 : Math.min(50, Math.abs(cycle.legs.length - 4.4))) + (cycle.status === "served") - 9 * cycle.legs.at(-1).state
      : 0;
  const firstPage = taskPager.shown.flatMap((task) => task.cycles);
  const pool = firstPage.some((cycle) => cycle.span) ? firstPage : cycles;
  chosen = pool.reduce((best, cycle) => (appeal(cycle) > appeal(best) ? cycle : best));
  taskPager.page = Math.floor(chosen.task.index / taskPager.size);
  taskPager.describe();

  tasks.forEach((task) => byId("choose-task").add(new Option(nameOf(task), task.index)));
  byId("choose-task").onchange = ({ target }) => chooseTask(tasks[target.value]);
  byId("choose-cycle").onchange = ({ target }) => choose(Number(target.value));
  byId("previous-cycle").onclick = () => choose(chosen.index - 1);
  byId("next-cycle").onclick = () => choose(chosen.index + 1);
  document.querySelectorAll("a[data-cycle]").forEach((link) => {
    link.onclick = () => choose(Number(link.dataset.cycle));
  });
  keepDrawn(() => {
    drawTasks();
    drawDelays();
    drawCover();
    drawSatellites();
    drawChosen();
  });
}
