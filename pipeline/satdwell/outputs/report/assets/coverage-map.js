// The chosen figure on a map, and against latitude.

// Darker is worse, whatever the figure.
const WORSE = ["#fde9a6", "#f9b963", "#ea7d44", "#c6454b", "#862a5c", "#3b1c4a"];
const LATITUDE_BANDS = 36;

// A unit that keeps the numbers on an axis small.
function unitFor({ key }, shown) {
  if (key === "passes") return { size: 1, name: "" };
  if (key === "in_view_share") return { size: 0.01, name: " (%)" };
  const most = shown.reduce((high, target) => Math.max(high, target[key]), 0);
  if (most > 96 * 3600) return { size: 86400, name: " (days)" };
  if (most > 3 * 3600) return { size: 3600, name: " (h)" };
  return most > 180 ? { size: 60, name: " (min)" } : { size: 1, name: " (s)" };
}

// Targets within part of a hemisphere get a view centred on them, which has no edge at a pole or the antimeridian.
function viewOf(shown, width) {
  const sum = shown
    .map(placeOf)
    .map(toVector)
    .reduce((total, vector) => total.map((part, axis) => part + vector[axis]));
  const [lon, lat] = toPlace(sum);
  const reach = 1.12 * shown.reduce((most, target) => Math.max(most, angleBetween([lon, lat], placeOf(target))), 1);
  if (reach > 60) return { projection: { type: "natural earth" }, height: width * WORLD_ASPECT, pixelsPerDegree: width / 360 };
  const height = Math.min(width, 520);
  const projection = {
    type: "azimuthal equal area",
    rotation: { lon, lat },
    scale: 1 / Math.sin((reach * RADIAN) / 2),
  };
  return { projection, height, pixelsPerDegree: height / 2 / reach };
}

// The usual distance to the nearest neighbour, so that the points of a grid just fill it.
function spacingOf(shown) {
  const every = Math.ceil(shown.length / 21);
  const nearest = shown
    .filter((_, position) => position % every === 0)
    .map((one) =>
      shown.reduce(
        (least, other) => (other === one ? least : Math.min(least, angleBetween(placeOf(one), placeOf(other)))),
        180,
      ),
    );
  return nearest.sort((a, b) => a - b)[nearest.length >> 1];
}

function meansByLatitude(shown, valueOf) {
  const [south, north] = [Math.min, Math.max].map((pick) => pick(...shown.map((target) => target.lat)));
  const bands = Array.from({ length: LATITUDE_BANDS + 1 }, () => []);
  for (const target of shown)
    bands[Math.round(((target.lat - south) / (north - south || 1)) * LATITUDE_BANDS)].push(target);
  const means = (of) =>
    bands.filter((band) => band.length).map((band) => band.reduce((sum, each) => sum + of(each), 0) / band.length);
  return { x: means(valueOf), y: means((target) => target.lat) };
}

function drawPlaces() {
  const { figure, shown, target } = chosen;
  // The worst are drawn last, on top. Those never seen would take up the whole scale, so they have a mark instead.
  const seen = shown.filter((each) => each.passes).reverse();
  const unseen = shown.filter((each) => !each.passes);
  const unit = unitFor(figure, seen.length ? seen : shown);
  const valueOf = (each) => each[figure.key] / unit.size;
  const title = { text: plain(figure.label + unit.name), font: { size: 12 } };
  const [low, high] = [Math.min, Math.max].map((pick) => pick(...seen.map(valueOf)));
  const coloured = {
    color: seen.map(valueOf),
    colorscale: WORSE.map((colour, step) => [step / (WORSE.length - 1), colour]),
    reversescale: !figure.worseWhenHigh,
    ...(low === high && { cmin: 0, cmax: high || 1 }),
  };
  const points = (name, list, marker) => ({
    name,
    list,
    marker,
    mode: "markers",
    hovertext: list.map((each) => `<b>${plain(each.name)}</b><br>${plain(figureText(figure, each))}`),
    customdata: list.map((each) => each.index),
  });
  const layers = (size, rest) => [
    points("targets", seen, { ...coloured, size, line: { color: SOFT, width: shown.length > 200 ? 0 : 0.6 }, ...rest }),
    points("never seen", unseen, { symbol: "x-thin", size: Math.min(0.7 * size, 7), line: { color: SOFT, width: 1 } }),
    {
      ...points("chosen", [target], { symbol: "square-open", size: size + 8, color: ACCENT, line: { width: 2 } }),
      hovertext: undefined,
    },
  ];

  const { projection, height, pixelsPerDegree } = viewOf(shown, byId("coverage-map").clientWidth);
  const size = shown.length > 200 ? Math.min(Math.max(0.8 * spacingOf(shown) * pixelsPerDegree, 3), 14) : 10;
  const colorbar = { title: { ...title, side: "top" }, ...COLOUR_BAR };
  const onGlobe = layers(size, { colorbar, showscale: seen.length > 0, opacity: 0.8 }).map(({ list, ...trace }) => ({
    ...trace,
    type: "scattergeo",
    lon: list.map((each) => each.lon),
    lat: list.map((each) => each.lat),
  }));
  const stations = figure.key.includes("response") ? data.stations : [];
  onGlobe.push({
    name: "stations",
    type: "scattergeo",
    mode: "markers",
    lon: stations.map(([, lon]) => lon),
    lat: stations.map(([, , lat]) => lat),
    marker: { symbol: "triangle-up", size: 11, color: ACCENT, line: { color: "#fff", width: 1 } },
    hovertext: stations.map(([name]) => plain(name)),
  });
  const frame = { height: height + 70, dragmode: false };
  const geo = { ...geoLayout(projection), coastlinecolor: SOFT }; // dark enough to show through a grid
  plot("coverage-map", onGlobe, { ...frame, geo, margin: { l: 1, r: 1, t: 1, b: 69 } }, chooseTarget);

  const offScale = (each) => !each.passes && figure.worseWhenHigh && seen.length;
  const onAxes = layers(shown.length > 200 ? 4 : 8).map(({ list, ...trace }) => ({
    ...trace,
    x: list.map((each) => (offScale(each) ? 1.08 * high || 1 : valueOf(each))),
    y: list.map((each) => each.lat),
    cliponaxis: false,
  }));
  const mean = seen.length > 2 * LATITUDE_BANDS && {
    ...meansByLatitude(seen, valueOf),
    name: "mean",
    mode: "lines",
    line: { color: INK, width: 1.5 },
  };
  const axis = { gridcolor: GRID, zeroline: false, fixedrange: true, automargin: true };
  const axes = {
    xaxis: { ...axis, title, rangemode: "tozero" },
    yaxis: { ...axis, title: { text: "Latitude (°)", font: { size: 12 } } },
  };
  plot(
    "latitude-chart",
    [...onAxes, mean].filter(Boolean),
    { ...frame, ...axes, margin: { l: 50, r: 8, t: 1, b: 69 } },
    chooseTarget,
  );

  showKey("map-key", [
    { label: "Darker is worse." },
    { label: "chosen target", border: ACCENT },
    stations.length && { label: "station", sign: "▲", colour: ACCENT },
    unseen.length && { label: "never seen (off the scale)", sign: "✕", colour: SOFT },
    mean && { label: "mean of those seen, by latitude", sign: "—" },
  ]);
}
