// The coverage report: its figures, and what the reader has chosen.

// The worst first.
const targets = data.targets.name.map((_, index) => ({
  index,
  texts: {},
  ...Object.fromEntries(Object.entries(data.targets).map(([key, values]) => [key, values[index]])),
}));

const lasting = (seconds) => durationText(Math.ceil(seconds));
// Only nothing reads 0%, and only everything reads 100%.
const shareText = (share) => `${numberText(share % 1 ? Math.min(100 * share, 99.99) : 100 * share)}%`;

const FIGURES = [
  { key: "longest_gap_s", label: "Longest gap", text: lasting, worseWhenHigh: true },
  { key: "mean_gap_s", label: "Mean gap", text: lasting, worseWhenHigh: true },
  { key: "wait_p95_s", label: "95% of waits within", text: lasting, worseWhenHigh: true },
  { key: "in_view_share", label: "In view", text: shareText },
  { key: "passes", label: "Passes", text: numberText },
  { key: "longest_watch_s", label: "Longest watch", text: lasting },
  { key: "longest_response_s", label: "Longest response", text: lasting, worseWhenHigh: true },
  { key: "response_p95_s", label: "95% of responses within", text: lasting, worseWhenHigh: true },
].filter(({ key }) => data.figures.includes(key));
// Formatting thousands of numbers is slow, so each target keeps its texts.
const figureText = ({ key, label, text }, target) => (target.texts[key] ??= `${label}: ${text(target[key])}`);

const worstSeen = (list) => list.find((target) => target.passes) ?? list[0];
const fleets = [{ label: "All fleets", figures: data.targets }, ...data.fleets];
const chosen = { figure: FIGURES[0], fleet: fleets[0], region: null, target: worstSeen(targets), shown: targets };

// The chosen fleet's figures, on those targets of the chosen region that ask for no other sensor.
function showChosen() {
  const { figures, absent = [] } = chosen.fleet;
  for (const target of targets) {
    for (const key of data.figures) target[key] = figures[key][target.index];
    target.texts = {};
  }
  const left = new Set(absent);
  const own = targets.filter((target) => !left.has(target.index));
  const within = own.filter((target) => chosen.region === null || target.region === chosen.region);
  chosen.shown = (within.length ? within : own).sort((one, other) => other.longest_gap_s - one.longest_gap_s);
  chooseTarget(worstSeen(chosen.shown).index);
}

function chooseTarget(index) {
  chosen.target = targets[index];
  byId("target").value = index;
  drawPlaces();
  drawPasses();
}

function fillSelect(id, labels, onChoice) {
  const select = byId(id);
  labels.forEach((label, index) => select.add(new Option(label, index)));
  select.onchange = () => onChoice(Number(select.value));
}

function start() {
  const regions = [...new Set(targets.map((target) => target.region))].filter((name) => name !== null).sort();
  byId("region-control").hidden = targets.every((target) => target.region === targets[0].region);
  fillSelect("region", ["All", ...regions], (index) => {
    chosen.region = index ? regions[index - 1] : null;
    showChosen();
  });
  byId("fleet-control").hidden = !data.fleets.length;
  fillSelect(
    "fleet",
    fleets.map((fleet) => fleet.label),
    (index) => {
      chosen.fleet = fleets[index];
      showChosen();
    },
  );
  const labels = FIGURES.map((figure) => figure.label);
  fillSelect("figure", labels, (index) => {
    chosen.figure = FIGURES[index];
    drawPlaces();
  });
  fillSelect("target", data.targets.name, chooseTarget);
  for (const link of document.querySelectorAll("[data-target]")) {
    link.onclick = () => chooseTarget(Number(link.dataset.target));
  }
  keepDrawn(() => chooseTarget(chosen.target.index));
}
