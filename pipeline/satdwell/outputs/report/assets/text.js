// Figures and names as text. A figure is rounded as page.py and study_text.py round it, since one page shows both.

// Plotly reads tags, entities and %{...} in every label, so each name from a user's file goes through this.
const plain = (text) => String(text).replace(/[&<>%]/g, (character) => `&#${character.charCodeAt(0)};`);
const linesOf = (label) =>
  label.split("<br>").map((line) => line.replace(/<\/?b>/g, "").replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code)));

const SMALL_NUMBERS = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 3 });
const NUMBERS = new Intl.NumberFormat("en-US", { maximumFractionDigits: 2 });
const numberText = (value) => (Math.abs(value) < 1 ? SMALL_NUMBERS : NUMBERS).format(value);
const counted = (count, noun) => `${numberText(count)} ${noun}${count === 1 ? "" : "s"}`;
const capitalised = (text) => text.replace(/./, (first) => first.toUpperCase());

// Only nothing reads 0%, and only everything reads 100%.
const percentText = (share) => `${Math.round(1000 * (share % 1 ? Math.min(Math.max(share, 0.001), 0.999) : share)) / 10}%`;

function exactText(seconds) {
  const parts = [
    [Math.floor(seconds / 3600), "h"],
    [Math.floor(seconds / 60) % 60, "min"],
    [seconds % 60, "s"],
  ];
  return parts.flatMap(([count, unit]) => (count ? `${numberText(count)} ${unit}` : [])).join(" ") || "0 s";
}
const durationText = (seconds) => exactText(seconds >= 3600 ? 60 * Math.round(seconds / 60) : seconds);

// Against a goal: a near miss must never read as met.
const gapText = (seconds) => exactText(Math.ceil(seconds));
const servedPct = (share) => Math.floor(share * 1000 + 1e-6) / 10;

const ruler = document.createElement("canvas").getContext("2d");
const FONT = getComputedStyle(document.body).fontFamily;
ruler.font = `12px ${FONT}`;
const widthOf = (text) => ruler.measureText(text).width;

function shortened(text, width) {
  if (widthOf(text) <= width) return text;
  // From the middle, since names tend to differ at their ends.
  const letters = [...text];
  const cut = (kept) => `${letters.slice(0, kept).join("")}…${letters.slice(-kept).join("")}`;
  let kept = Math.min(40, letters.length >> 1);
  while (kept > 1 && widthOf(cut(kept)) > width) kept -= 1;
  return cut(kept);
}
