// What a chart tells a pointer: the topmost thing under it answers.

const SLACK_PX = { mouse: 2, touch: 8 }; // by how much a pointer may miss a sliver that lies on something wide
const REACH_PX = 12; // over nothing at all, the nearest thing answers from so far
const SIGN_SHIFT_PX = { "middle left": -8, "middle right": 8 }; // of a character from its point

// Each point that has a text and is in view, as a box with round corners in the chart's pixels. The topmost is last.
// A line of start, end, null, start, ... has a `spanText` of each span's number, in place of `hovertext`.
function thingsOf(chart) {
  const depth = ([{ trace }]) => 2 * (trace.zorder ?? 0) + (trace.type !== "bar");
  chart.things ??= chart.calcdata
    .filter(([{ trace }]) => trace.visible === true)
    .sort((one, other) => depth(one) - depth(other))
    .flatMap((points) => {
      const { trace } = points[0];
      const { name = "", hovertext, spanText, customdata } = chart.data[trace.index];
      if (!hovertext && !spanText) return [];
      const { pixelOf, bounds } = frameOf(chart, trace);
      return points.flatMap((point, index) => {
        if (spanText ? index % 3 : !hovertext[index]) return [];
        const box = boxOf(trace, point, spanText && points[index + 1], pixelOf);
        const text = () => (spanText ? spanText(index / 3) : hovertext[index]);
        return distance(box, bounds) <= 0 ? { ...box, kind: name, text, choice: customdata?.[index] } : [];
      });
    });
  return chart.things;
}

const boxAround = ([x0, y0], [x1, y1], radius = 0) => ({
  left: Math.min(x0, x1),
  right: Math.max(x0, x1),
  top: Math.min(y0, y1),
  bottom: Math.max(y0, y1),
  radius,
});

function distance(one, other) {
  const across = Math.max(0, one.left - other.right, other.left - one.right);
  const down = Math.max(0, one.top - other.bottom, other.top - one.bottom);
  return Math.max(0, Math.hypot(across, down) - one.radius - other.radius);
}

function frameOf({ _fullLayout: layout }, trace) {
  if (trace.geo) {
    const { projection, bounds } = layout.geo._subplot;
    return { pixelOf: ({ lonlat }) => projection(lonlat) ?? [], bounds: boxAround(...bounds) };
  }
  const { xaxis, yaxis } = layout._plots[trace.xaxis + trace.yaxis];
  return {
    pixelOf: ({ x, y }) => [xaxis._offset + xaxis.c2p(x), yaxis._offset + yaxis.c2p(y)],
    bounds: boxAround([xaxis._offset, yaxis._offset], [xaxis._offset + xaxis._length, yaxis._offset + yaxis._length]),
  };
}

function boxOf(trace, point, spanEnd, pixelOf) {
  if (trace.type === "bar") {
    const corner = (size, place) => pixelOf(trace.orientation === "h" ? { x: size, y: place } : { x: place, y: size });
    return boxAround(corner(point.s0, point.p0), corner(point.s1, point.p1));
  }
  const [x, y] = pixelOf(point);
  if (spanEnd) return boxAround([x, y - trace.line.width / 2], [pixelOf(spanEnd)[0], y + trace.line.width / 2]);
  const shift = trace.mode === "text" ? SIGN_SHIFT_PX[trace.textposition] : 0;
  return boxAround([x + shift, y], [x + shift, y], trace.marker ? trace.marker.size / 2 : Math.abs(shift) / 2);
}

function thingAt(chart, { clientX, clientY, pointerType }) {
  const { left, top } = chart.getBoundingClientRect();
  const place = [clientX - left, clientY - top];
  const pointer = boxAround(place, place);
  const slack = SLACK_PX[pointerType] ?? SLACK_PX.mouse;
  const isSliver = (thing) => thing.right - thing.left + 2 * thing.radius < 2 * slack;
  const near = thingsOf(chart).filter((thing) => distance(thing, pointer) <= REACH_PX);
  const under = near.findLast((thing) => distance(thing, pointer) === 0);
  const nearest = (things, boxOfThing) =>
    things.toReversed().sort((one, other) => distance(boxOfThing(one), pointer) - distance(boxOfThing(other), pointer))[0];
  if (!under) return nearest(near, (thing) => thing);
  // A sliver is drawn wider than it is, so one that is not beneath competes, by its middle.
  const isPeer = (thing) => thing.kind === under.kind;
  const rivals = near.filter(
    (thing, index) => isSliver(thing) && distance(thing, pointer) <= slack && (index > near.indexOf(under) || isPeer(thing)),
  );
  const middleOf = (thing) => ({ ...thing, left: (thing.left + thing.right) / 2, right: (thing.left + thing.right) / 2 });
  return nearest(rivals.every(isPeer) ? [...rivals, under] : rivals, middleOf);
}

const tip = document.body.appendChild(element("div", { id: "tip", role: "tooltip", className: "screen", hidden: true }));
addEventListener("pointerdown", () => (tip.hidden = true));

function showTip(thing, { pageX, pageY, clientY }) {
  tip.hidden = !thing;
  if (!thing) return;
  tip.replaceChildren(...linesOf(thing.text()).map((line) => element("p", {}, line)));
  const gap = 14; // clear of the arrow
  const left = Math.min(pageX + gap, scrollX + document.documentElement.clientWidth - tip.offsetWidth - 4);
  const fitsBelow = clientY + gap + tip.offsetHeight < innerHeight;
  tip.style.translate = `${left}px ${fitsBelow ? pageY + gap : pageY - gap - tip.offsetHeight}px`;
}

function followPointer(chart) {
  let press;
  const canChoose = (thing) => chart.onChoice && thing?.choice !== undefined;
  chart.onpointermove = (event) => {
    const thing = event.buttons ? undefined : thingAt(chart, event);
    chart.classList.toggle("choosing", Boolean(canChoose(thing)));
    showTip(thing, event);
  };
  chart.onpointerleave = () => (tip.hidden = true);
  // A click has only whole pixels, and may come twice: from the browser and from Plotly.
  chart.onpointerdown = (event) => (press = event);
  chart.onclick = ({ clientX, clientY }) => {
    if (!press || Math.hypot(clientX - press.clientX, clientY - press.clientY) > REACH_PX) return;
    const thing = thingAt(chart, press);
    showTip(thing, press);
    press = null;
    if (canChoose(thing)) chart.onChoice(thing.choice);
  };
}
