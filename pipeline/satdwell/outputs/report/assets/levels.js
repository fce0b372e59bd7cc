// Lanes that show a level for each satellite: data on board, battery charge and off-nadir angles.

const [FLOOR, LANE] = [0.36, 0.72]; // a lane's bottom below its row, and its height
const ECLIPSE = "rgba(27,39,51,0.2)";

const heightOf = (row, share) => row + FLOOR - LANE * share;
const across = (row, share) => [data.first_s, heightOf(row, share), data.horizon_s, heightOf(row, share)];
const extreme = (pick, values) => values.reduce((one, other) => pick(one, other));
const levelsOf = ({ corners }) => inRows(corners, 2).map(([, level]) => level);
const anglesOf = ({ legs }) => legs.filter((leg) => leg.angle !== null);

function storageNote({ storage }) {
  const capacity = storage.capacity === null ? "" : ` of ${numberText(storage.capacity)}`;
  return `peak ${numberText(extreme(Math.max, levelsOf(storage)))}${capacity} GB`;
}

const batteryNote = ({ battery }) =>
  `lowest ${numberText(extreme(Math.min, levelsOf(battery)))} of ${numberText(battery.capacity)} Wh`;

function angleNote(satellite) {
  const angles = anglesOf(satellite).map((leg) => leg.angle);
  angles.sort((one, other) => one - other);
  return `median ${numberText((angles[(angles.length - 1) >> 1] + angles[angles.length >> 1]) / 2)}°`;
}

const LEVELS = {
  storage: { has: ({ storage }) => storage && levelsOf(storage).some(Boolean), note: storageNote, draw: storageLanes },
  battery: { has: (satellite) => satellite.battery, note: batteryNote, draw: batteryLanes },
  pointing: { has: (satellite) => anglesOf(satellite).length, note: angleNote, draw: angleLanes },
};
const levelCharts = () => Object.entries(LEVELS).filter(([id]) => byId(id));
const levelNotes = (shown) => levelCharts().flatMap(([, { has, note }]) => shown.filter(has).map(note));

function drawLevels(shown, aligned) {
  const rowHeight = 32;
  for (const [id, { has, note, draw }] of levelCharts()) {
    const members = shown.filter(has);
    byId(id).hidden = !members.length;
    if (!members.length) continue;
    const band = (name, items, color, title) => strokes(name, items, { color, width: rowHeight * LANE }, title);
    const lanes = band("lanes", members.map((_, row) => across(row, 0.5)), "rgba(86,101,117,0.07)");
    const { traces, key } = draw(members, band);
    const layout = lanesLayout(`${id}-chart`, members.map(nameOf), { rowHeight, notes: members.map(note), aligned });
    plot(`${id}-chart`, [lanes, ...traces], layout, chooseAndShow);
    showKey(`${id}-key`, key);
  }
}

function levelArea(kind, unit, satellite, row) {
  const corners = inRows(satellite[kind].corners, 2);
  const outline = [[corners[0][0], 0], ...corners, [corners.at(-1)[0], 0]];
  const full = satellite[kind].capacity || extreme(Math.max, levelsOf(satellite[kind])) || 1;
  const describe = ([time, level]) => `<b>${plain(satellite.name)}</b><br>${numberText(level)} ${unit} at ${zoned(moment, time)}`;
  return {
    type: "scatter",
    name: kind,
    mode: "lines",
    x: outline.map(([time]) => stamp(time)),
    y: outline.map(([, level]) => heightOf(row, level / full)),
    fill: "toself",
    fillcolor: `${colourOf(satellite.index)}66`,
    line: { color: colourOf(satellite.index), width: 1, simplify: false },
    hovertext: [corners[0], ...corners, corners.at(-1)].map(describe),
  };
}

const areaKey = (label) => ({ label, fill: `${ACCENT}66`, border: ACCENT });
const limitLines = (name, items, color) => strokes(name, items, { color, width: 0.8, dash: "3px,3px" });

function storageLanes(members) {
  const limits = members.flatMap(({ storage }, row) => (storage.capacity === null ? [] : [across(row, 1)]));
  return {
    traces: [...members.map((each, row) => levelArea("storage", "GB", each, row)), limitLines("capacity", limits, SOFT)],
    key: [areaKey("data on board, for each satellite that ever holds any"), limits.length && { label: "capacity", sign: "┄" }],
  };
}

function batteryLanes(members, band) {
  const eclipses = members.flatMap(({ battery }, row) =>
    inRows(battery.eclipses, 2).map(([start, end]) => [start, row, end, row]),
  );
  const minima = members.map(({ battery }, row) => across(row, battery.minimum / battery.capacity));
  return {
    traces: [
      band("eclipses", eclipses, ECLIPSE, (index) => `Eclipse: ${plain(members[eclipses[index][1]].name)}`),
      ...members.map((each, row) => levelArea("battery", "Wh", each, row)),
      limitLines("minimum", minima, ALERT),
    ],
    key: [
      areaKey("charge, from empty to full"),
      { label: "minimum", sign: "┄", colour: ALERT },
      eclipses.length && { label: "eclipse", fill: ECLIPSE },
    ],
  };
}

function angleLanes(members) {
  const own = members.map(anglesOf);
  const limits = members.map((satellite) => satellite.max_off_nadir_deg);
  const top = Math.ceil(extreme(Math.max, [1, ...limits, ...own.flat().map((leg) => leg.angle)]));
  const points = own.flatMap((legs, row) =>
    legs.map((leg) => ({ ...legBar(leg, heightOf(row, leg.angle / top)), time: (leg.start + leg.end) / 2 })),
  );
  const lines = limits.flatMap((limit, row) => (limit === null ? [] : [across(row, limit / top)]));
  return {
    traces: [
      limitLines("limit", lines, SOFT),
      marks("angles", points, { size: 4, color: points.map((point) => point.colour), line: { width: 0 } }),
    ],
    key: [
      { label: `an observation's greatest angle, from 0° at the bottom of a lane to ${top}° at its top`, sign: "•" },
      lines.length && { label: "the fleet's limit", sign: "┄" },
    ],
  };
}
