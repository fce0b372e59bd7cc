// The timeline by satellite, with the stations below it, and storage against capacity.

const MOST_STATION_ROWS = 8;
const CONTACT = "#d0d7df";
const DOWNLINK = "#66778a";
const RECOVERY = INK;

function linksOf(satellite, kind) {
  return inRows(satellite[kind], 3).map(([station, start, end]) => ({
    station,
    start,
    end,
    text: `<b>${kind === "contacts" ? "Contact" : "Downlink"}</b>: ${plain(satellite.name)} and ${plain(stations[station].name)}<br>${period(start, end)}`,
  }));
}

function workNote({ legs, duty }) {
  const total = durationText(legs.reduce((sum, leg) => sum + leg.end - leg.start, 0));
  return duty ? `${total} · duty ${numberText(duty.peak_s)} of ${numberText(duty.max_on_s)} s` : total;
}

function drawSatellites() {
  if (byId("satellite-chart").closest("[hidden]")) return;
  const shown = satellitePager.shown;
  // A station has a row of its own when there is something to compete for or to lose.
  const limited = stations.filter((station) => station.antennas || station.outages.length).slice(0, MOST_STATION_ROWS);
  const lift = stations.length ? 0.14 : 0;
  const legs = shown.flatMap((satellite, row) => satellite.legs.map((leg) => legBar(leg, row - lift)));
  const recovery = shown.flatMap(({ legs: own, recovery_s }, row) =>
    recovery_s ? own.map(({ end }) => [end, row - lift, end + recovery_s, row - lift]) : [],
  );
  const below = (kind) =>
    shown.flatMap((satellite, row) => linksOf(satellite, kind).map((link) => ({ ...link, row: row + 0.26 })));
  const [contacts, downlinks] = [below("contacts"), below("downlinks")];
  const executed = new Set(downlinks.map(({ row, station, start, end }) => [row, station, start, end].join()));
  const unused = contacts.filter(({ row, station, start, end }) => !executed.has([row, station, start, end].join()));
  const atStations = limited.flatMap((station, position) =>
    shown
      .flatMap((satellite) => linksOf(satellite, "downlinks").filter((link) => stations[link.station] === station))
      .map((link) => ({ ...link, row: shown.length + position })),
  );
  const outages = [...shown, ...limited].flatMap(outagesOf);

  const names = [...shown.map((satellite) => satellite.name), ...limited.map((station) => `▲ ${station.name}`)];
  const notes = [
    ...shown.map(workNote),
    ...limited.map((station) => (station.antennas ? counted(station.antennas, "antenna") : "")),
  ];
  const recording = shown.filter((satellite) => satellite.storage);
  const aligned = [names, [...notes, ...recording.map(storageNote)]];
  const traces = [
    strokes(
      "rows",
      names.map((_, row) => [0, row + 0.5, data.horizon_s, row + 0.5]),
      { color: GRID, width: 1 },
    ),
    outageBars(outages),
    strokes("recovery", recovery, { color: RECOVERY, width: 2 }),
    bars("observations", legs, 0.46, {}),
    bars("contacts", unused, 0.16, { color: CONTACT }),
    bars("downlinks", [...downlinks, ...atStations], 0.16, { color: DOWNLINK }),
  ].map((trace) => ({ ...trace, zorder: trace.type === "scatter" ? -1 : 0 }));
  plot(
    "satellite-chart",
    traces,
    lanesLayout("satellite-chart", names, { rowHeight: 26, notes, aligned }),
    chooseAndShow,
  );

  const periods = [...new Set(shown.filter(({ duty }) => duty).map(({ duty }) => durationText(duty.period_s)))];
  const thin = (colour) => `linear-gradient(transparent 30%, ${colour} 30% 70%, transparent 70%)`;
  showKey("satellite-chart-key", [
    { label: "observation (total at the right)", fill: ACCENT },
    recovery.length && { label: "recovery, after each observation", fill: thin(RECOVERY) },
    downlinks.length && { label: "executed contact (lower line)", fill: thin(DOWNLINK) },
    unused.length && { label: "contact not used", fill: thin(CONTACT) },
    outages.length && OUTAGE_KEY,
    limited.length && { label: "station", sign: "▲" },
    periods.length && { label: `duty: the busiest ${periods.join(" or ")}, against its limit` },
  ]);
  drawStorage(recording, aligned);
}

const peakOf = ({ corners }) => inRows(corners, 2).reduce((peak, [, level]) => Math.max(peak, level), 0);

function storageNote({ storage }) {
  const capacity = storage.capacity_gb === null ? "" : ` of ${numberText(storage.capacity_gb)}`;
  return `peak ${numberText(Number(peakOf(storage).toPrecision(3)))}${capacity} GB`;
}

function drawStorage(recording, aligned) {
  byId("storage").hidden = !recording.length;
  if (!recording.length) return;
  const [floor, height] = [0.36, 0.72];
  const levels = recording.map(({ name, index, storage }, row) => {
    const corners = inRows(storage.corners, 2);
    const outline = [[corners[0][0], 0], ...corners, [corners.at(-1)[0], 0]];
    const full = storage.capacity_gb || peakOf(storage) || 1;
    return {
      type: "scatter",
      name: "storage",
      mode: "lines",
      x: outline.map(([time]) => stamp(time)),
      y: outline.map(([, level]) => row + floor - (height * level) / full),
      fill: "toself",
      fillcolor: `${colourOf(index)}66`,
      line: { color: colourOf(index), width: 1, simplify: false },
      hoveron: "points",
      hoverinfo: "text",
      hovertext: outline.map(
        ([time, level]) => `<b>${plain(name)}</b>: ${numberText(level)} GB<br>${moment(time)} UTC`,
      ),
    };
  });
  const limits = recording.flatMap(({ storage }, row) =>
    storage.capacity_gb === null ? [] : [[0, row + floor - height, data.horizon_s, row + floor - height]],
  );
  const layout = lanesLayout(
    "storage-chart",
    recording.map(({ name }) => name),
    { rowHeight: 32, notes: recording.map(storageNote), aligned },
  );
  const lanes = strokes(
    "lanes",
    recording.map((_, row) => [0, row, data.horizon_s, row]),
    { color: "rgba(86,101,117,0.07)", width: 32 * height },
  );
  plot(
    "storage-chart",
    [lanes, ...levels, strokes("capacity", limits, { color: SOFT, width: 0.8, dash: "3px,3px" })],
    layout,
  );
  showKey("storage-key", [
    { label: "data on board", fill: `${ACCENT}66`, border: `1px solid ${ACCENT}` },
    limits.length && { label: "capacity", sign: "┄" },
  ]);
}
