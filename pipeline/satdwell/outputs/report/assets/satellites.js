// The timeline by satellite, with the stations below it.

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

function workNote({ busy_s, duty }) {
  const total = durationText(busy_s);
  return duty ? `${total} · duty ${numberText(duty.peak_s)} of ${numberText(duty.max_on_s)} s` : total;
}

function drawSatellites() {
  if (byId("satellite-chart").closest("[hidden]")) return;
  const shown = satellitePager.shown;
  // A station has a row of its own when there is something to compete for or to lose.
  const limited = stations.filter((station) => station.antennas || station.outages.length).slice(0, MOST_STATION_ROWS);
  const lift = stations.length ? 0.14 : 0;
  const work = shown.flatMap(({ legs: own, wide }, row) =>
    wide ? mergedBars(own, row - lift) : own.map((leg) => legBar(leg, row - lift)),
  );
  const [legs, voided] = [work.filter(({ state }) => state !== VOIDED), work.filter(({ state }) => state === VOIDED)];
  const slews = shown.flatMap((satellite, row) => satellite.slews.map(({ start, end }) => [start, row - lift, end, row - lift]));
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

  const names = [...shown.map(nameOf), ...limited.map((station) => `▲ ${station.name}`)];
  const notes = [
    ...shown.map(workNote),
    ...limited.map((station) => (station.antennas ? counted(station.antennas, "antenna") : "")),
  ];
  const aligned = [names, [...notes, ...levelNotes(shown)]];
  const titled = (kind, spans) => (index) => `${kind}: ${plain(shown[Math.round(spans[index][1])].name)}`;
  const traces = [
    strokes(
      "rows",
      names.map((_, row) => [data.first_s, row + 0.5, data.horizon_s, row + 0.5]),
      { color: GRID, width: 1 },
    ),
    outageBars(outages),
    strokes("recovery", recovery, { color: RECOVERY, width: 2 }, titled("Recovery", recovery)),
    ...legBars(legs, 0.46),
    bars("contacts", unused, 0.16, { color: CONTACT }),
    bars("downlinks", [...downlinks, ...atStations], 0.16, { color: DOWNLINK }),
    voidedBars(voided, 0.46),
    strokes("slews", slews, { color: SLEW, width: 3 }, titled("Slew and settling", slews)),
  ].map((trace) => ({ ...trace, zorder: trace.type === "scatter" ? -1 : 0 }));
  plot(
    "satellite-chart",
    traces,
    lanesLayout("satellite-chart", names, { rowHeight: 26, notes, aligned }),
    chooseAndShow,
  );

  const periods = [...new Set(shown.filter(({ duty }) => duty).map(({ duty }) => durationText(duty.period_s)))];
  showKey("satellite-chart-key", [
    { label: `observation (total ${isNarrow() ? "in the table" : "at the right"})`, fill: ACCENT },
    ...legKeys(legs, voided),
    slews.length && SLEW_KEY,
    shown.some(({ legs: own, observations }) => own.length < observations) && { label: "Not all observations are drawn." },
    recovery.length && { label: "recovery, after each observation", fill: RECOVERY, share: THIN },
    downlinks.length && { label: "downlink (lower line)", fill: DOWNLINK, share: THIN },
    unused.length && { label: data.has_downlinks ? "contact not used" : "contact", fill: CONTACT, share: THIN },
    outages.length && OUTAGE_KEY,
    limited.length && { label: "station", sign: "▲" },
    periods.length && !isNarrow() && { label: `duty: the busiest ${periods.join(" or ")}, against its limit` },
  ]);
  drawLevels(shown, aligned);
}
