// The key below a chart. Its swatches are SVG, so that a saved chart can hold them.

const SWATCH = { width: 14, height: 10 };
const HATCHES = {
  "/": "M-2 5L3 0M-2 10L8 0M3 10L13 0M8 10L18 0",
  "\\": "M-2 5L3 10M-2 0L8 10M3 0L13 10M8 0L18 10",
  x: "M-2 5L8 -5M-2 10L8 0M3 10L13 0M8 10L18 0M-2 0L8 10M3 0L13 10M8 0L18 10",
  ".": "M2 3h1m3 0h1m3 0h1M4 7h1m3 0h1m3 0h1",
};

function svgElement(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

// `fill` is a colour, or several side by side, over a `share` of the height: the lowest, if it has a `border`.
// `hatch` and `sign` are in `colour`.
function swatchOf({ fill = [], share = 1, border, hatch, sign, colour = INK }) {
  const { width, height } = SWATCH;
  const parts = [fill].flat().map((each, position, { length }) => {
    const across = { x: (width * position) / length, width: width / length };
    return svgElement("rect", { ...across, y: (height * (1 - share)) / (border ? 1 : 2), height: height * share, fill: each });
  });
  if (hatch) parts.push(svgElement("path", { d: HATCHES[hatch], stroke: colour }));
  if (border) parts.push(svgElement("rect", { ...SWATCH, fill: "none", stroke: border, "stroke-width": 2 }));
  const middle = { x: width / 2, y: height - 1, "text-anchor": "middle", "font-size": 12 };
  if (sign) parts.push(svgElement("text", { ...middle, fill: colour }, sign));
  return parts.length ? [svgElement("svg", SWATCH, ...parts)] : [];
}

function showKey(id, items) {
  byId(id).replaceChildren(...items.filter(Boolean).map((item) => element("li", {}, ...swatchOf(item), item.label)));
}
