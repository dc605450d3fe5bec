// The map of directions: tracks as SVG, over the spatial spectrum on a canvas. It can be zoomed.

const TRAIL_S = 3;
const TRAIL_SHADES = 12;
const MOST_SCALE = 128;
const LABEL_PX = { digit: 10, height: 17 };
const SPECTRUM = { range_db: 25, step_db: 0.25, colour: [150, 180, 255] };

/** What the map shows: the angles at its middle, its magnification, and its half width unzoomed. */
const lens = { az: 0, el: 0, scale: 1, most_az: 90, plot: null };

/** Multiply the magnification, so that the direction [az, el] keeps its place; or just clamp. */
function magnify(factor, [az, el] = [lens.az, lens.el]) {
  const scale = Math.min(Math.max(lens.scale * factor, 1), MOST_SCALE);
  for (const [angle, held, most] of [["az", az, lens.most_az], ["el", el, 90]]) {
    const wanted = held + ((lens[angle] - held) * lens.scale) / scale;
    const reach = most - most / scale;
    lens[angle] = Math.min(Math.max(wanted, -reach), reach);
  }
  lens.scale = scale;
}

/** An angle that the array cannot see is drawn at 0. */
function isInView(az, el) {
  const apart = [((az ?? 0) - lens.az) / lens.most_az, ((el ?? 0) - lens.el) / 90];
  return apart.every((share) => Math.abs(share) * lens.scale <= 1);
}

/** The wheel zooms about the pointer, and dragging moves a zoomed map. */
function followPointer(svg, redraw) {
  const pointedAt = ({ clientX, clientY }) => {
    const [box, { left, top, width, height }] = [svg.getBoundingClientRect(), lens.plot];
    return [
      lens.az + (((clientX - box.left - left) / width - 0.5) * 2 * lens.most_az) / lens.scale,
      lens.el - (((clientY - box.top - top) / height - 0.5) * 180) / lens.scale,
    ];
  };
  let grabbed = null;
  svg.onwheel = (event) => {
    if (!lens.plot || (lens.scale === 1 && event.deltaY >= 0)) return; // The page scrolls.
    event.preventDefault();
    magnify(1.3 ** -Math.sign(event.deltaY), pointedAt(event));
    redraw();
  };
  svg.onpointerdown = (event) => {
    grabbed = lens.plot && pointedAt(event);
    svg.setPointerCapture(event.pointerId);
  };
  svg.onlostpointercapture = () => (grabbed = null);
  svg.onpointermove = (event) => {
    if (!grabbed) return;
    const [az, el] = pointedAt(event);
    Object.assign(lens, { az: lens.az + grabbed[0] - az, el: lens.el + grabbed[1] - el });
    magnify(1);
    redraw();
  };
}

function mapAxis(middle, most, pixels, apart_px) {
  const half = most / lens.scale;
  const least = (2 * half * apart_px) / Math.max(pixels, apart_px);
  const step = least > 10 ? ([15, 30, 45, 60].find((each) => each >= least) ?? 90) : roundUp(least);
  return { low: middle - half, high: middle + half, step, name: degrees };
}

/** The spectrum with a `picture`: a pixel a cell, the more opaque the stronger. */
function pictured(spectrum) {
  const levels = atob(spectrum.levels);
  const image = new ImageData(spectrum.columns, levels.length / spectrum.columns);
  for (let cell = 0; cell < levels.length; cell++) {
    const share = 1 - (levels.charCodeAt(cell) * SPECTRUM.step_db) / SPECTRUM.range_db;
    image.data.set([...SPECTRUM.colour, 255 * share], 4 * cell);
  }
  const picture = document.createElement("canvas");
  Object.assign(picture, { width: image.width, height: image.height });
  picture.getContext("2d").putImageData(image, 0, 0);
  return { ...spectrum, picture };
}

function drawSpectrum(canvas, spectrum, { x, y, left, top, width, height }) {
  Object.assign(canvas, { width: canvas.clientWidth, height: canvas.clientHeight }); // Clears it.
  if (!spectrum) return;
  // The outer edges of the cells. The one cell of an angle that is not seen fills the map.
  const edges = ([first, last], cells, most) => {
    const half = (last - first) / (cells - 1) / 2;
    return cells > 1 ? [first - half, last + half] : [-most, most];
  };
  const { picture, az_deg, el_deg } = spectrum;
  const [west, east] = edges(az_deg, picture.width, lens.most_az).map(x);
  const [south, north] = edges(el_deg, picture.height, 90).map(y);
  const pen = canvas.getContext("2d");
  pen.rect(left, top, width, height);
  pen.clip();
  pen.transform(east - west, 0, 0, north - south, west, south);
  pen.drawImage(picture, 0, 0, 1, 1);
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

/** Above its mark or else below, where that is inside the plot and clear of the `taken` places. */
function drawLabel(mark, id, [x, y], rim_px, taken) {
  const { left, top, width, height } = lens.plot;
  const half = (LABEL_PX.digit * `${id}`.length) / 2;
  const across = Math.min(Math.max(x, left + half), left + width - half);
  const inColumn = taken.filter((other) => Math.abs(other.across - across) <= half + other.half);
  const isClear = (up) => inColumn.every((other) => Math.abs(other.up - up) > LABEL_PX.height);
  const up = [y - rim_px - 8, y + rim_px + 18].find(
    (up) => up > top + 12 && up < top + height - 4 && isClear(up),
  );
  if (up === undefined) return; // The mark's colour still tells its row of the table.
  taken.push({ across, up, half });
  draw(mark, "text", { "text-anchor": "middle", class: "label", x: across, y: up }, id);
}

function drawMap(svg, canvas, { directions, slotPaths, series, tracking, now_s, zoom, spectrum }) {
  const azimuths = [...directions.map((each) => each.az_deg), ...(spectrum?.az_deg ?? [])];
  const wraps = directions.some((each) => each.az_wraps);
  lens.most_az = wraps || azimuths.some((az) => Math.abs(az) > 90) ? 180 : 90;
  magnify(1);
  svg.classList.toggle("zoomed", lens.scale > 1);
  const across = mapAxis(lens.az, lens.most_az, svg.clientWidth - 80, lens.scale > 1 ? 50 : 38);
  const up = mapAxis(lens.el, 90, svg.clientHeight - 50, 38);
  if (lens.scale === 1) for (const axis of [across, up]) axis.step = Math.max(axis.step, 30);
  lens.plot = frame(svg, across, up, { left: 60, right: 20, bottom: 38, top: 12 });
  const { x, y, left, top, width, height } = lens.plot;
  drawSpectrum(canvas, spectrum, lens.plot);
  const centred = { "text-anchor": "middle" };
  const upright = `translate(10 ${top + height / 2}) rotate(-90)`;
  draw(svg, "text", { ...centred, x: left + width / 2, y: top + height + 34 }, "azimuth");
  draw(svg, "text", { ...centred, transform: upright }, "elevation");
  draw(draw(svg, "clipPath", { id: "inside" }), "rect", { x: left, y: top, width, height });
  const inside = draw(svg, "g", { "clip-path": "url(#inside)" });
  for (const [id, points] of series) {
    const recent = points.filter(({ t_s }) => now_s - t_s < TRAIL_S);
    const pixels = recent.map(({ t_s, az, el }) => [t_s, x(az ?? 0), y(el ?? 0)]);
    // Ever shorter tails, laid over each other, brighten the trail towards its head.
    for (let shade = 1; shade <= TRAIL_SHADES && pixels.length; shade++) {
      const tail = pixels.filter(([t_s]) => now_s - t_s < (TRAIL_S * shade) / TRAIL_SHADES);
      const style = { class: tracking ? "trail" : "trace", color: colourOf(id), opacity: 0.13 };
      draw(inside, "path", { ...style, d: outline(tail, tracking) });
    }
  }
  for (const path of slotPaths) drawEllipse(inside, "slot", lens.plot, path, zoom);
  const labels = [];
  for (const direction of directions.filter((each) => isInView(each.az_deg, each.el_deg))) {
    const style = direction.coasting ? "mark coasting" : "mark";
    const mark = draw(inside, "g", { class: style, color: colourOf(direction.id) });
    const [cx, cy] = [x(direction.az_deg ?? 0), y(direction.el_deg ?? 0)];
    drawEllipse(mark, "spread", lens.plot, direction, zoom);
    draw(mark, "circle", { cx, cy, r: 2.5 });
    const rim_px = Math.min(y(0) - y((direction.el_std_deg ?? 0) * zoom), 30);
    drawLabel(mark, direction.id, [cx, cy], rim_px, labels);
  }
}
