// A chart as a file, with its title and its key. The PNG is a picture of the SVG.

const PNG_SCALE = 2; // sharp on a slide
const [BORDER_PX, LINE_PX] = [12, 18];

// What the chart shows, and what the reader has chosen for it.
function titleOf(chart) {
  const block = chart.closest(".block");
  const chosenIn = (label) => `${label.firstChild.textContent}${label.querySelector("select").selectedOptions[0]?.text}`;
  return [
    document.querySelector("h1").textContent,
    chart.ariaLabel,
    ...[...block.querySelectorAll("[id$=-title]")].map((title) => title.textContent),
    ...[...block.querySelectorAll("label.caption:not([hidden], [hidden] *)")].map(chosenIn),
  ];
}

// Lays out entries of [swatch, text] in lines from `top`, and returns where they end.
function flow(picture, entries, top, width) {
  let [x, y] = [0, top];
  const wrap = (needed) => {
    if (x && x + needed > width) [x, y] = [0, y + LINE_PX];
  };
  for (const [swatch, text] of entries) {
    const indent = swatch ? SWATCH.width + 5 : 0;
    wrap(indent + widthOf(text));
    if (swatch) picture.append(svgElement("g", { transform: `translate(${x} ${y + 3})` }, swatch.cloneNode(true)));
    x += indent;
    for (const part of x + widthOf(text) > width ? text.split(/(?<= )/) : [text]) {
      wrap(widthOf(part));
      picture.append(svgElement("text", { x, y: y + 12, "font-size": 12, fill: INK }, part));
      x += widthOf(part);
    }
    x += SWATCH.width;
  }
  return entries.length ? y + LINE_PX : top;
}

async function pictureOf(chart) {
  const { width, height } = chart.layout;
  const drawn = await Plotly.toImage(chart, { format: "svg", width, height, imageDataOnly: true });
  const content = svgElement("g", { transform: `translate(${BORDER_PX} ${BORDER_PX})`, "font-family": FONT });
  const top = flow(content, [[null, titleOf(chart).join(" · ")]], 0, width) + 4;
  const plotted = new DOMParser().parseFromString(drawn, "image/svg+xml").documentElement;
  content.append(svgElement("g", { transform: `translate(0 ${top})` }, plotted));
  const keys = [...chart.closest(".block").querySelectorAll(".key li")];
  const entries = keys.map((entry) => [entry.querySelector("svg"), entry.lastChild.textContent]);
  const size = { width: width + 2 * BORDER_PX, height: Math.ceil(flow(content, entries, top + height, width)) + 2 * BORDER_PX };
  const paper = svgElement("rect", { ...size, fill: "#fff" });
  const picture = svgElement("svg", { ...size, viewBox: `0 0 ${size.width} ${size.height}` }, paper, content);
  return new Blob([new XMLSerializer().serializeToString(picture)], { type: "image/svg+xml" });
}

async function asPng(svg) {
  const image = element("img", { src: URL.createObjectURL(svg) });
  await image.decode();
  const canvas = element("canvas", { width: PNG_SCALE * image.width, height: PNG_SCALE * image.height });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  return new Promise((done) => canvas.toBlob(done));
}

async function save(chart, format) {
  const svg = await pictureOf(chart);
  const href = URL.createObjectURL(format === "PNG" ? await asPng(svg) : svg);
  element("a", { href, download: `${titleOf(chart)[0]}-${chart.id}.${format.toLowerCase()}` }).click();
}
