// What all maps share: the outlines, the look, and places on a sphere.

const RADIAN = Math.PI / 180;
const WORLD_ASPECT = 0.53; // the height of the whole world, by its width
const COLOUR_BAR = { orientation: "h", thickness: 10, len: 0.7, y: 0, yanchor: "top", outlinewidth: 0 };
const MOST_LAND_SCALE = 60; // about 400 km across. Closer than that, the coarse coast would put land at sea.

// Plotly looks here for its outlines before it turns to the network.
data.land.objects.coastlines = data.land.objects.land;
window.PlotlyGeoAssets = { topojson: { world_110m: data.land } };

const toVector = ([lon, lat]) => [
  Math.cos(lat * RADIAN) * Math.cos(lon * RADIAN),
  Math.cos(lat * RADIAN) * Math.sin(lon * RADIAN),
  Math.sin(lat * RADIAN),
];
const toPlace = ([x, y, z]) => [Math.atan2(y, x) / RADIAN, Math.atan2(z, Math.hypot(x, y)) / RADIAN];

function angleBetween(one, other) {
  const [a, b] = [toVector(one), toVector(other)];
  return Math.acos(Math.max(-1, Math.min(1, a[0] * b[0] + a[1] * b[1] + a[2] * b[2]))) / RADIAN;
}

const placeOf = (site) => [site.lon, site.lat];

function geoLayout(projection) {
  const graticule = { showgrid: true, gridcolor: "#dfe5ec", gridwidth: 0.6, dtick: projection.scale > 2 ? 10 : 30 };
  const hasLand = !(projection.scale > MOST_LAND_SCALE);
  return {
    projection,
    center: projection.rotation,
    showland: hasLand,
    showcoastlines: hasLand,
    landcolor: "#eceee9",
    coastlinecolor: "#a9b3ad",
    coastlinewidth: 0.6,
    framecolor: "#b9c3ce",
    lonaxis: { ...graticule, range: [-180, 180] },
    lataxis: { ...graticule, range: [-90, 90] },
    fitbounds: false,
  };
}
