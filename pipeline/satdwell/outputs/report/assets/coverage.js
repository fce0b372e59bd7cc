// The coverage report: its figures, and what the reader has chosen.

// The worst first.
const targets = data.targets.name.map((_, index) => ({
  index,
  texts: {},
  ...Object.fromEntries(Object.entries(data.targets).map(([key, values]) => [key, values[index]])),
}));

const lasting = (seconds) => durationText(Math.ceil(seconds));
const degreesText = (degrees) => `${numberText(degrees)}°`;

const FIGURES = [
  { key: "longest_gap_s", label: "Longest gap", text: lasting, worseWhenHigh: true },
  { key: "mean_gap_s", label: "Mean gap", text: lasting, worseWhenHigh: true },
  { key: "wait_p95_s", label: "95% of waits within", text: lasting, worseWhenHigh: true },
  { key: "in_view_share", label: "In view", text: percentText },
  { key: "passes", label: "Passes", text: numberText },
  { key: "longest_watch_s", label: "Longest watch", text: lasting },
  { key: "longest_response_s", label: "Longest response", text: lasting, worseWhenHigh: true },
  { key: "response_p95_s", label: "95% of responses within", text: lasting, worseWhenHigh: true },
].filter(({ key }) => data.figures.includes(key));
// Formatting thousands of numbers is slow, so each target keeps its texts.
const figureText = ({ key, label, text }, target) => (target.texts[key] ??= `${label}: ${text(target[key])}`);

const worstSeen = (list) => list.find((target) => target.passes) ?? list[0];
const fleets = [{ label: "All fleets", figures: data.targets }, ...data.fleets];
const regions = [null, ...[...new Set(targets.map((target) => target.region))].filter((name) => name !== null).sort()];
const LISTS = ["fleet", "region", "figure", "target"];
const MOST_UNSEEN = 3; // they are all alike, and would crowd out the rest
const chosen = {};

// The chosen fleet's figures, on those targets of the chosen region that ask for no other sensor.
function showPlaces() {
  chosen.fleet = fleets[byId("fleet").value];
  const { figures, absent = [] } = chosen.fleet;
  for (const target of targets) {
    for (const key of data.figures) target[key] = figures[key][target.index];
    target.texts = {};
  }
  const left = new Set(absent);
  const own = targets.filter((target) => !left.has(target.index));
  const present = new Set([null, ...own.map((target) => target.region)]);
  for (const option of byId("region").options) option.disabled = !present.has(regions[option.value]);
  if (byId("region").selectedOptions[0].disabled) byId("region").value = 0;
  const region = regions[byId("region").value];
  chosen.shown = own
    .filter((target) => region === null || target.region === region)
    .sort((one, other) => other.longest_gap_s - one.longest_gap_s || one.in_view_share - other.in_view_share);
  byId("target").replaceChildren(...chosen.shown.map((target) => new Option(target.name, target.index)));

  const scope = [data.fleets.length && `Seen by ${chosen.fleet.fleets ? chosen.fleet.label : "all fleets"}`, region !== null && `In ${region}`];
  for (const note of document.querySelectorAll(".scope")) note.textContent = scope.filter(Boolean).map((part) => `${part}. `).join("");
  for (const part of document.querySelectorAll("[data-fleet]")) part.hidden = part.dataset.fleet !== byId("fleet").value;
  drawTables();
  listPlaces();
}

function listPlaces() {
  const seen = chosen.shown.filter((target) => target.passes);
  const unseen = chosen.shown.filter((target) => !target.passes);
  const list = (id, places, textsOf) => {
    byId(id).hidden = !places.length;
    const { paged } = byId(id).querySelector("table");
    paged.rowOf = (target) => {
      const link = choosingLink("#passes", target.index, target.name);
      return element("tr", {}, cell("name", link), ...textsOf(target).map((text) => cell("number", text)));
    };
    paged.fill(places);
  };
  byId("unseen-note").hidden = unseen.length <= MOST_UNSEEN;
  list("worst", [...unseen.slice(0, MOST_UNSEEN), ...seen.filter((target) => target.longest_gap_s)], (target) => [
    ...[target.lat, target.lon].map(degreesText),
    numberText(target.passes),
    percentText(target.in_view_share),
    ...[target.mean_gap_s, target.wait_p95_s, target.longest_gap_s].map(lasting),
    target.passes ? moment(target.longest_gap_start_s) : "never seen",
  ]);
  const slowest = seen
    .filter((target) => target.longest_response_s)
    .sort((one, other) => other.longest_response_s - one.longest_response_s || other.response_p95_s - one.response_p95_s);
  list("slowest", slowest, (target) => [
    lasting(target.longest_response_s),
    target.longest_response_s < data.horizon_s ? moment(target.longest_response_start_s) : "never sent",
    ...[target.response_p95_s, target.longest_gap_s].map(lasting),
  ]);
}

function chooseTarget(index) {
  chosen.target = targets[index];
  chosen.figure = FIGURES[byId("figure").value];
  byId("target").value = index;
  remember(Object.fromEntries(LISTS.map((id) => [id, byId(id).value])));
  drawPlaces();
  drawPasses();
}

// The page may have been written anew since the choices were made.
function restore(choices) {
  for (const id of LISTS) byId(id).value = choices?.[id] < byId(id).length ? choices[id] : 0;
  showPlaces();
  chosen.target = chosen.shown.find((target) => String(target.index) === choices?.target) ?? worstSeen(chosen.shown);
}

function start() {
  const offer = (id, labels) => byId(id).append(...labels.map((label, index) => new Option(label, index)));
  offer("fleet", fleets.map((fleet) => fleet.label));
  offer("region", regions.map((name) => name ?? "All"));
  offer("figure", FIGURES.map((figure) => figure.label));
  byId("fleet-control").hidden = !data.fleets.length;
  byId("region-control").hidden = targets.every((target) => target.region === targets[0].region);
  byId("fleet").onchange = byId("region").onchange = () => {
    showPlaces();
    chooseTarget(worstSeen(chosen.shown).index);
  };
  byId("figure").onchange = byId("target").onchange = () => chooseTarget(byId("target").value);
  const draw = () => chooseTarget(chosen.target.index);
  followHistory((choices) => {
    restore(choices);
    draw();
  }, chooseTarget);
  restore(history.state);
  keepDrawn(draw);
}
