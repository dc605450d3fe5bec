// The map and the histories, as SVG that is drawn afresh from each state.

// Okabe and Ito's colours, which stay apart under colour blindness, lightened for a dark ground.
const COLOURS = ["#f0a830", "#56b4e9", "#e08fc0", "#2fc79b", "#f0e442", "#f07840", "#7f9cff"];
const TRAIL_S = 3;
const TRAIL_SHADES = 12;
const GAP_S = 1; // Points further apart than this are not joined.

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

/** Clear a plot and rule it. An axis is {low, high, step, name}. Gives the maps to pixels. */
function frame(svg, across, up, { left = 52, right = 14, top = 8, bottom = 18 } = {}) {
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
    draw(svg, "text", { x: x(value), y: top + height + 14, "text-anchor": "middle" }, text);
  });
  ticks(up, (value, text, style) => {
    draw(svg, "path", { class: style, d: `M${left} ${y(value)}h${width}` });
    draw(svg, "text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, text);
  });
  return { x, y };
}

/** A path through [t_s, x, y] points. Unjoined, each is a dot. */
function outline(points, joined) {
  const steps = points.map(([t_s, x, y], index) => {
    const place = `${x.toFixed(1)} ${y.toFixed(1)}`;
    return joined && index && t_s - points[index - 1][0] < GAP_S ? `L${place}` : `M${place}h0`;
  });
  return steps.join("");
}

/** The history as a map from each id to its {t_s, az, el} points. */
function byId(history) {
  const series = new Map();
  for (const { t_s, angles_deg } of history) {
    for (const [id, az, el] of angles_deg) {
      if (!series.has(id)) series.set(id, []);
      series.get(id).push({ t_s, az, el });
    }
  }
  return series;
}

/** The one-sigma ellipse of a direction, `zoom` times its true size. */
function drawEllipse(parent, style, { x, y }, direction, zoom) {
  const across = (x(direction.az_std_deg ?? 0) - x(0)) * zoom;
  const up = (y(direction.el_std_deg ?? 0) - y(0)) * zoom;
  // The eigenvalues of the 2 x 2 covariance, in pixels, are middle +- half.
  const mixed = across * up * (direction.az_el_correlation ?? 0);
  const middle = (across ** 2 + up ** 2) / 2;
  const half = Math.hypot(middle - up ** 2, mixed);
  const tilt_deg = (Math.atan2(mixed, middle - up ** 2) * 90) / Math.PI;
  const centre = `${x(direction.az_deg ?? 0)} ${y(direction.el_deg ?? 0)}`;
  draw(parent, "ellipse", {
    class: style,
    rx: Math.sqrt(middle + half),
    ry: Math.max(Math.sqrt(Math.max(middle - half, 0)), 1),
    transform: `translate(${centre}) rotate(${tilt_deg})`,
  });
}

function drawMap(svg, { directions, slotPaths, series, tracking, now_s, zoom }) {
  const axis = { low: -90, high: 90, step: 30, name: degrees };
  const allRound = directions.some((each) => each.az_wraps || Math.abs(each.az_deg) > 90);
  const across = allRound ? { ...axis, low: -180, high: 180, step: 60 } : axis;
  const scales = frame(svg, across, axis, { left: 56, bottom: 34, top: 12 });
  const { x, y } = scales;
  const centred = { "text-anchor": "middle" };
  draw(svg, "text", { ...centred, x: x(0), y: y(-90) + 31 }, "azimuth");
  draw(svg, "text", { ...centred, transform: `translate(10 ${y(0)}) rotate(-90)` }, "elevation");
  for (const [id, points] of series) {
    const recent = points.filter(({ t_s }) => now_s - t_s < TRAIL_S);
    const pixels = recent.map(({ t_s, az, el }) => [t_s, x(az ?? 0), y(el ?? 0)]);
    // Ever shorter tails, laid over each other, brighten the trail towards its head.
    for (let shade = 1; shade <= TRAIL_SHADES && pixels.length; shade++) {
      const tail = pixels.filter(([t_s]) => now_s - t_s < (TRAIL_S * shade) / TRAIL_SHADES);
      const style = { class: tracking ? "trail" : "trace", color: colourOf(id), opacity: 0.13 };
      draw(svg, "path", { ...style, d: outline(tail, tracking) });
    }
  }
  for (const path of slotPaths) drawEllipse(svg, "slot", scales, path, zoom);
  for (const direction of directions) {
    const style = direction.coasting ? "mark coasting" : "mark";
    const mark = draw(svg, "g", { class: style, color: colourOf(direction.id) });
    const [cx, cy] = [x(direction.az_deg ?? 0), y(direction.el_deg ?? 0)];
    drawEllipse(mark, "spread", scales, direction, zoom);
    draw(mark, "circle", { cx, cy, r: 2.5 });
    const rim_deg = Math.min((direction.el_std_deg ?? 0) * zoom, 10);
    const above = y((direction.el_deg ?? 0) + rim_deg) - 8;
    draw(mark, "text", { ...centred, class: "label", x: cx, y: above }, direction.id);
  }
}

/** Lines of {style, points: [t_s, value]} against time. */
function drawHistory(svg, lines, up, { now_s, history_s, joined }) {
  const { x, y } = frame(svg, { low: -history_s, high: 0, step: 5, name: (t_s) => `${t_s} s` }, up);
  for (const { style, points } of lines) {
    const pixels = points.map(([t_s, value]) => [t_s, x(t_s - now_s), y(value)]);
    draw(svg, "path", { class: "trace", ...style, d: outline(pixels, joined) });
  }
}

function drawAngles(svg, angle, { series, tracking, ...clock }) {
  const lines = [...series].map(([id, points]) => ({
    style: { color: colourOf(id) },
    points: points.filter((each) => each[angle] !== null).map((each) => [each.t_s, each[angle]]),
  }));
  const values = lines.flatMap(({ points }) => points.map(([, value]) => value));
  const [low, high] = values.length ? [Math.min(...values), Math.max(...values)] : [-59, 59];
  const step = roundUp((high - low + 1) / Math.max(svg.clientHeight / 24, 2));
  const up = { ...between(low - 0.5, high + 0.5, step), name: degrees };
  drawHistory(svg, lines, up, { ...clock, joined: tracking });
}

/** On a scale of decades, so that the rare spike does not flatten all the rest. */
function drawLatency(svg, history, clock) {
  const lines = ["total", "estimate"].map((stage) => ({
    style: { class: `trace ${stage}` },
    points: history.map((point) => [point.t_s, Math.log10(Math.max(point[`${stage}_us`], 1))]),
  }));
  const decades = lines.flatMap(({ points }) => points.map(([, decade]) => decade));
  const name = (decade) => (decade < 3 ? `${10 ** decade} µs` : `${10 ** (decade - 3)} ms`);
  const up = { ...between(Math.min(2, ...decades), Math.max(3, ...decades), 1), name };
  drawHistory(svg, lines, up, { ...clock, joined: true });
}
