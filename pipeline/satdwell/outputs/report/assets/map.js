// Two maps: the world, and a view centred on the chosen target, which has no edge nearby even at a pole.

const MOST_LABELS = 20;

const EARTH_KM = 6371;

// The place that lies so many degrees away, along a bearing.
function placeFrom([lon, lat], radius, bearing) {
  const [up, north, east] = [
    [lon, lat],
    [lon, lat + 90],
    [lon + 90, 0],
  ].map(toVector);
  const along = (axis) => north[axis] * Math.cos(bearing * RADIAN) + east[axis] * Math.sin(bearing * RADIAN);
  return toPlace(up.map((part, axis) => part * Math.cos(radius * RADIAN) + along(axis) * Math.sin(radius * RADIAN)));
}

const between = (from, to, steps) => Array.from({ length: steps + 1 }, (_, step) => from + ((to - from) * step) / steps);

// Clockwise, which is how Plotly tells the inside of a ring on a sphere.
const circle = (place, radius) => between(0, 360, 72).map((bearing) => placeFrom(place, radius, bearing));

// What a squint leaves of the footprint on each side that the sensor looks to, as clockwise rings.
function lobes({ look, squint }, { place, footprint, blind, travel: [heading, climb, altitude] }) {
  // The least and the greatest bearing from the heading, at a distance from the point below.
  function bearings(radius) {
    const nadir = Math.atan2(Math.sin(radius * RADIAN), 1 + altitude / EARTH_KM - Math.cos(radius * RADIAN));
    return [1, -1].map((sign) => {
      const ahead = sign * Math.sin(squint * RADIAN) + Math.cos(nadir) * Math.sin(climb * RADIAN);
      const cosine = ahead / (Math.sin(nadir) * Math.cos(climb * RADIAN));
      return Math.acos(Math.max(-1, Math.min(1, cosine))) / RADIAN;
    });
  }
  // Closer together near the middle, where the edges bend.
  const radii = between(0, 1, 40).map((share) => Math.max(1e-4, blind + (footprint - blind) * share ** 2));
  const arc = (radius) => between(...bearings(radius), 36).map((bearing) => [radius, bearing]);
  const outline = [
    ...radii.map((radius) => [radius, bearings(radius)[0]]),
    ...arc(radii.at(-1)),
    ...radii.map((radius) => [radius, bearings(radius)[1]]).reverse(),
    ...arc(radii[0]).reverse(),
  ];
  const onSide = (sign) => outline.map(([radius, bearing]) => placeFrom(place, radius, heading + sign * bearing));
  return [look !== "left" && onSide(1), look !== "right" && onSide(-1).reverse()].filter(Boolean);
}

// Rows of lon, lat, footprint and blind angle, at even steps through the observation.
const trackOf = (leg) =>
  inRows(
    leg.track.map((hundredths) => hundredths / 100),
    4,
  );

function positionAt(leg, time) {
  const track = trackOf(leg);
  const steps = ((time - leg.start) / (leg.end - leg.start)) * (track.length - 1);
  const index = Math.min(Math.floor(steps), track.length - 2);
  const mix = (from, to) => from.map((part, axis) => part + (to[axis] - part) * (steps - index));
  const [, , footprint, blind] = mix(track[index], track[index + 1]);
  const place = toPlace(mix(toVector(track[index]), toVector(track[index + 1])));
  if (!leg.beam) return { place, footprint, blind };
  const [from, to] = inRows(leg.beam.travel, 3).slice(index);
  to[0] = from[0] + ((to[0] - from[0] + 540) % 360) - 180; // the short way round
  return { place, footprint, blind, travel: mix(from, to) };
}

const onMap = (name, places, rest) => ({
  type: "scattergeo",
  name,
  mode: "lines",
  lon: places.map((place) => place[0]),
  lat: places.map((place) => place[1]),
  ...rest,
});

function footprintTraces(leg, time, alone) {
  const position = positionAt(leg, time);
  const colour = colourOf(leg.satellite);
  const { place, footprint, blind } = position;
  const [outer, inner] = [circle(place, footprint), blind > 0 ? circle(place, blind).reverse() : []];
  const rings = leg.beam ? lobes(leg.beam, position) : [outer, inner];
  const areas = leg.beam ? rings : [inner.length ? [...outer, ...inner, outer[0]] : outer];
  const fill = { fill: "toself", fillcolor: colour + (alone ? "2e" : "10"), line: { width: 0 } };
  return [
    ...areas.map((area) => onMap("footprint area", area, fill)),
    onMap("footprint", [...rings[0], [null, null], ...(rings[1] ?? [])], { line: { color: colour, width: 1 } }),
  ];
}

// One trace for each colour, since a chain may have hundreds of observations.
function trackTraces(legs, width) {
  return data.colours.flatMap((color) => {
    const places = legs
      .filter((leg) => colourOf(leg.satellite) === color)
      .flatMap((leg) => [...trackOf(leg), [null, null]]);
    return places.length ? [onMap("ground track", places, { line: { color, width } })] : [];
  });
}

// History may name a task or a station whose place is no longer known.
const hasPlace = (site) => "lat" in site;
const servedShare = (task) => task.served / task.total;
const isWatched = (task) => task.served || task.cycles.some((cycle) => cycle.covered_s);
const SERVED = data.history_s === null ? "served" : "served or planned";
const TARGET_KINDS = [
  {
    label: `target, ${SERVED} in full`,
    sign: "●",
    symbol: "circle",
    colour: ACCENT,
    test: (task) => !task.left && servedShare(task) === 1,
  },
  {
    label: `target, ${SERVED} in part`,
    sign: "○",
    symbol: "circle-open",
    colour: ACCENT,
    test: (task) => !task.left && servedShare(task) < 1 && isWatched(task),
  },
  {
    label: `target, not ${SERVED}`,
    sign: "✕",
    symbol: "x",
    colour: ALERT,
    test: (task) => !task.left && !isWatched(task),
  },
  { label: "target that has left", sign: "◆", symbol: "diamond", colour: SOFT, test: (task) => task.left },
];

// `pixelsPerDegree` sets how close two labels may stand; the later one gives way.
function siteTraces(pixelsPerDegree, { shows = hasPlace, side = () => "top center" }) {
  const labelled = [];
  const named = tasks.length <= MOST_LABELS ? [chosen.task, ...tasks, ...stations] : [chosen.task];
  for (const site of named.filter(hasPlace)) {
    const clash = (other) =>
      Math.abs(other.lat - site.lat) * pixelsPerDegree < 14 &&
      angleBetween(placeOf(other), placeOf(site)) * pixelsPerDegree <
        (widthOf(shortened(site.name, 120)) + widthOf(shortened(other.name, 120))) / 2;
    if (!labelled.some(clash)) labelled.push(site);
  }
  const sites = (name, list, marker, describe, rest) =>
    onMap(name, list.map(placeOf), {
      mode: "markers+text",
      marker,
      text: list.map((site) =>
        site !== chosen.task && labelled.includes(site) ? plain(shortened(site.name, 120)) : "",
      ),
      textposition: list.map(side),
      textfont: { size: 11, color: INK, shadow: HALO },
      hovertext: list.map(
        (site) =>
          `<b>${plain(site.name)}</b><br>${numberText(site.lat)}°, ${numberText(site.lon)}°<br>${describe(site)}`,
      ),
      ...rest,
    });
  const size = tasks.length > 100 ? 5 : 8;
  const served = (task) => `${tallyText(task)} cycles${"done" in task ? "" : " served"}`;
  return [
    sites("stations", stations.filter(shows), { symbol: "triangle-up", size: 10, color: INK }, () => "ground station"),
    ...TARGET_KINDS.map(({ symbol, colour, test }) => {
      const list = tasks.filter(test).filter(shows);
      return sites(
        "targets",
        list,
        { symbol, size, color: colour, line: { color: "#fff", width: symbol === "circle-open" ? 1.6 : 0.5 } },
        served,
        { customdata: list.map((task) => task.index) },
      );
    }),
    sites("chosen", [chosen.task].filter(hasPlace), { symbol: "square-open", size: 15, color: INK, line: { width: 1.6 } }, served, {
      text: [`<b>${plain(shortened(chosen.task.name, 120))}</b>`],
      hovertext: undefined,
    }),
  ];
}

function plotMap(id, traces, projection) {
  const geo = geoLayout(projection);
  const height = isNarrow() && id === "world-map" ? byId(id).clientWidth * WORLD_ASPECT : byId("chain-map").clientWidth;
  plot(id, traces, { geo, height, dragmode: false, margin: { l: 1, r: 1, t: 1, b: 1 } }, (index) =>
    chooseTask(tasks[index]),
  );
}

// Without a time, the satellites are posed at staggered points of their tracks; a train would pile up otherwise.
function drawChainMap(legs, time) {
  const centre = hasPlace(chosen.task) ? placeOf(chosen.task) : (legs.flatMap(trackOf)[0] ?? [0, 0]);
  const reach = legs
    .flatMap(trackOf)
    .reduce((most, point) => Math.max(most, angleBetween(centre, point) + point[2]), legs.length ? 4 : 30);
  const scale = 1 / Math.sin((Math.min(reach, 180) * RADIAN) / 2);
  const every = Math.ceil(legs.length / 8);
  const posed =
    time === undefined
      ? legs
          .filter((_, position) => position % every === 0)
          .map((leg, position, all) => [leg, leg.start + ((leg.end - leg.start) * (position + 0.5)) / all.length])
      : legs.filter((leg) => leg.start <= time && time <= leg.end).map((leg) => [leg, time]);
  const flying = onMap(
    "satellites",
    posed.map((pose) => positionAt(...pose).place),
    {
      mode: "markers+text",
      marker: { size: 17, color: "#fff", line: { color: posed.map(([leg]) => colourOf(leg.satellite)), width: 2 } },
      text: posed.map(([leg]) => chosen.legs.indexOf(leg) + 1),
      textfont: { size: 10 },
      hovertext: posed.map(([leg]) => legText(leg)),
    },
  );
  const pixelsPerDegree = byId("chain-map").clientWidth / 2 / reach;
  // The antipode has no place in this projection.
  const shows = (site) => hasPlace(site) && angleBetween(centre, placeOf(site)) < 179;
  const footprints = posed.flatMap((pose) => footprintTraces(...pose, posed.length < 3));
  const traces = [...footprints, ...trackTraces(legs, 2.5), flying, ...siteTraces(pixelsPerDegree, { shows })];
  plotMap("chain-map", traces, { type: "azimuthal equal area", rotation: { lon: centre[0], lat: centre[1] }, scale });

  const when = time === undefined ? "at the numbered points" : `at ${zoned(clock, time)}`;
  showKey("map-key", [
    ...TARGET_KINDS.filter(({ test }) => tasks.some(test)),
    stations.length && { label: "station", sign: "▲" },
    ...posed.map(([leg]) => ({
      label: `${chosen.legs.indexOf(leg) + 1}: ${data.names[leg.satellite]}`,
      fill: colourOf(leg.satellite),
    })),
    legs.length && { label: `Lines are ground tracks; outlines are footprints ${when}.` },
    chosen.legs.length && !legs.length && { label: "No ground tracks: the scenario has no orbits for these observations." },
  ]);
}

function drawMaps() {
  const legs = chosen.legs.filter((leg) => leg.track.length);
  byId("map-title").textContent = chosen.title;
  const side = ({ lat, lon }) =>
    `${lat > 70 ? "bottom" : "top"} ${lon > 155 ? "left" : lon < -155 ? "right" : "center"}`;
  const outlines = outlineTrace(tasks.flatMap((task) => task.outline ?? []), 1);
  const world = () => [outlines, ...trackTraces(legs, 1.5), ...siteTraces(byId("world-map").clientWidth / 360, { side })];
  const hasFootprints = chosen.task.outline || chosen.legs.some((leg) => leg.image?.rings.length);
  const draw = (time) => (hasFootprints ? drawFootprints(time) : drawChainMap(legs, time));
  byId("chain-map").closest(".maps").classList.toggle("imaged", Boolean(hasFootprints));
  plotMap("world-map", world(), { type: "natural earth", scale: 0.95 });
  draw();

  const [label, slider] = byId("map-clock").children;
  byId("map-clock").hidden = !legs.length;
  if (!legs.length) return;
  Object.assign(slider, { min: chosen.span[0], max: chosen.span[1], value: chosen.span[Number(Boolean(hasFootprints))] });
  label.value = hasFootprints ? "Go back in time" : "Follow the relay";
  slider.oninput = () => {
    label.value = `${zoned(clock, slider.valueAsNumber)}`;
    draw(slider.valueAsNumber);
  };
}
