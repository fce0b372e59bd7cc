// Times by the clock that the report was asked for.

const zoneAt = (seconds) => data.zones.findLast((zone) => zone.from_s <= seconds) ?? data.zones[0];
// Always text: Plotly would shift numbers and Dates into the reader's time zone.
const textIn = (zone, seconds) => new Date(data.start_ms + 1000 * (seconds + zone.offset_s)).toISOString().slice(0, -1);

// An axis keeps one offset from end to end, so that no hour is missing or comes twice.
let axisZone = zoneAt(0);
const stamp = (seconds) => textIn(axisZone, seconds);

// By the milliseconds between ticks. Without the year, two dates fit side by side on a phone.
const TIME_AXIS = {
  type: "date",
  tickangle: 0,
  tickformatstops: [
    { dtickrange: [null, 59_999], value: "%H:%M:%S\n%-d %b" },
    { dtickrange: [60_000, 86_399_999], value: "%H:%M\n%-d %b" },
    { dtickrange: [86_400_000, null], value: "%-d %b\n%Y" },
  ],
};

function withAxisAt(seconds, draw) {
  axisZone = zoneAt(seconds);
  draw();
  axisZone = zoneAt(0);
}

const wallText = (seconds) => textIn(zoneAt(seconds), seconds);
const clock = (seconds) => wallText(seconds).slice(11, 19);
const dayFormat = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short", timeZone: "UTC" });
const day = (seconds) => dayFormat.format(new Date(`${wallText(seconds)}Z`));
const zoned = (text, seconds) => `${text(seconds)} ${zoneAt(seconds).label}`;
const moment = (seconds) => `${day(seconds)} ${clock(seconds)}`;

function period(start, end) {
  const from = zoneAt(start) === zoneAt(end) ? moment(start) : zoned(moment, start);
  return `${from} to ${zoned(day(start) === day(end) ? clock : moment, end)}`;
}
