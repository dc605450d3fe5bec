// Axes and histories, as SVG that is drawn afresh from each state.

// Okabe and Ito's colours, which stay apart under colour blindness, lightened for a dark ground.
const COLOURS = ["#f0a830", "#56b4e9", "#e08fc0", "#2fc79b", "#f0e442", "#f07840", "#7f9cff"];
const GAP_S = 1; // Points further apart than this are not joined.
const NARROW_PX = 420;
const TICKS_APART_PX = 16; // On an upright axis.

const colourOf = (id) => COLOURS[Math.abs(id) % COLOURS.length];
const degrees = (value) => `${value}°`;

function draw(parent, tag, attributes, text) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== undefined) node.textContent = text;
  return parent.appendChild(node);
}

/** The smallest of 1, 2, 5, 10, 20 and so on that is at least `value`. */
function roundUp(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * ([1, 2, 5].find((step) => step * decade >= value) ?? 10);
}

function between(low, high, step) {
  return { low: step * Math.floor(low / step), high: step * Math.ceil(high / step), step };
}

/** A history's upright axis, with the finest round step whose labels stay apart. */
function fitted(svg, low, high, finest = 0) {
  const most = Math.max((svg.clientHeight - 28) / TICKS_APART_PX, 3);
  let axis = between(low, high, roundUp(Math.max((high - low) / most, finest)));
  while ((axis.high - axis.low) / axis.step > most) {
    axis = between(low, high, roundUp(1.1 * axis.step));
  }
  return axis;
}

/** Clear a plot and rule it. An axis is {low, high, step, name}. Gives the maps to pixels. */
function frame(svg, across, up, { left = 58, right = 14, top = 8, bottom = 20 } = {}) {
  svg.replaceChildren();
  const width = svg.clientWidth - left - right;
  const height = svg.clientHeight - top - bottom;
  const x = (value) => left + (width * (value - across.low)) / (across.high - across.low);
  const y = (value) => top + (height * (up.high - value)) / (up.high - up.low);
  const ticks = ({ low, high, step, name }, mark) => {
    for (let count = Math.ceil(low / step); count * step <= high; count++) {
      const value = count * step;
      mark(value, name(+value.toPrecision(6)), count ? "grid" : "zero");
    }
  };
  ticks(across, (value, text, style) => {
    draw(svg, "path", { class: style, d: `M${x(value)} ${top}v${height}` });
    draw(svg, "text", { x: x(value), y: top + height + 16, "text-anchor": "middle" }, text);
  });
  ticks(up, (value, text, style) => {
    draw(svg, "path", { class: style, d: `M${left} ${y(value)}h${width}` });
    draw(svg, "text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, text);
  });
  return { x, y, left, top, width, height };
}

/** A path through [t_s, x, y] points. Unjoined, each is a dot. */
function outline(points, joined) {
  const steps = points.map(([t_s, x, y], index) => {
    const place = `${x.toFixed(1)} ${y.toFixed(1)}`;
    return joined && index && t_s - points[index - 1][0] < GAP_S ? `L${place}` : `M${place}h0`;
  });
  return steps.join("");
}

/** The history as a map from each id to its {t_s, az, el, snr} points. */
function byId(history) {
  const series = new Map();
  for (const { t_s, angles_deg, snr_db } of history) {
    for (const [place, [id, az, el]] of angles_deg.entries()) {
      if (!series.has(id)) series.set(id, []);
      series.get(id).push({ t_s, az, el, snr: snr_db[place] });
    }
  }
  return series;
}

/** Lines of {style, points: [t_s, value]} against time. */
function drawHistory(svg, lines, up, { now_s, history_s, joined }) {
  const step = svg.clientWidth < NARROW_PX ? 10 : 5;
  const { x, y } = frame(svg, { low: -history_s, high: 0, step, name: (t_s) => `${t_s} s` }, up);
  for (const { style, points } of lines) {
    const pixels = points.map(([t_s, value]) => [t_s, x(t_s - now_s), y(value)]);
    draw(svg, "path", { class: "trace", ...style, d: outline(pixels, joined) });
  }
}

/** Each id's `quantity` against time. With none to show, the axis has the range `empty`. */
function drawSeries(svg, quantity, name, empty, { series, tracking, ...clock }) {
  const lines = [...series].map(([id, points]) => ({
    style: { color: colourOf(id) },
    points: points.map((each) => [each.t_s, each[quantity]]).filter(([, value]) => value !== null),
  }));
  const values = lines.flatMap(({ points }) => points.map(([, value]) => value));
  const [low, high] = values.length ? [Math.min(...values), Math.max(...values)] : empty;
  const up = { ...fitted(svg, low - 0.5, high + 0.5), name };
  drawHistory(svg, lines, up, { ...clock, joined: tracking });
}

/** On a scale of decades, so that the rare spike does not flatten all the rest. */
function drawLatency(svg, history, clock) {
  const lines = ["total", "estimate"].map((stage) => ({
    style: { class: `trace ${stage}` },
    points: history.map((point) => [point.t_s, Math.log10(Math.max(point[`${stage}_us`], 1))]),
  }));
  const decades = lines.flatMap(({ points }) => points.map(([, decade]) => decade));
  const name = (decade) => {
    const thousands = Math.min(Math.floor(decade / 3), 2);
    return `${10 ** (decade - 3 * thousands)} ${["µs", "ms", "s"][thousands]}`;
  };
  const up = { ...fitted(svg, Math.min(2, ...decades), Math.max(3, ...decades), 1), name };
  drawHistory(svg, lines, up, { ...clock, joined: true });
}
