// Asks the view for its state ten times a second, and shows it. All that came over the wire goes
// into the page as text, never as markup.

const POLL_MS = 100;
const PATIENCE_MS = 2000;
const ELLIPSE_DEG = 7; // Deviations are magnified until a slot's are about this large.
const ADVICE_MS = 5000; // A warning can come and go with every slot, but must stay to be read.
const COLUMN_PX = 72;
const POWER_RANGE_DB = 30;
const VIEW_LOST = {
  level: "stale",
  title: "view lost",
  advice: "This page cannot reach hdsrt view. It keeps trying.",
};

const find = (id) => document.getElementById(id);
const chosen = () => Number.parseInt(location.hash.slice(1), 10) || 0;
const median = (values) => values.sort((one, other) => one - other)[values.length >> 1];
const isPressed = (id) => find(id).getAttribute("aria-pressed") === "true";
let latest = null;
let paused = null; // The state that stays on the screen, while `latest` goes on.
let ellipseZoom = 0;
let warned_ms = -Infinity;

function add(parent, tag, text = "") {
  const node = parent.appendChild(document.createElement(tag));
  node.textContent = text;
  return node;
}

function fixed(value, digits) {
  if (value === null || value === undefined || Number.isNaN(value)) return "–";
  const places = { minimumFractionDigits: digits, maximumFractionDigits: digits };
  return value.toLocaleString("en-US", places);
}

function showVerdict({ level, title, advice }, feed = {}) {
  const { name = "", endpoint = "", age_s = null, update = null } = feed;
  const age = age_s === null ? "" : ` The last update is ${fixed(age_s, 0)} s old.`;
  const isHeld = paused && level !== "stale";
  document.body.dataset.level = isHeld ? "paused" : level;
  document.title = `${level === "stale" ? "STALE " : ""}${name} · hdsrt`;
  find("state").textContent = isHeld ? "paused" : title;
  find("endpoint").textContent = endpoint;
  find("banner-title").textContent = `STALE: ${title}`;
  find("banner-advice").textContent = advice + age;
  if (isHeld) return;
  if (level === "warning") {
    const hint = title === "poor fit" && update?.hint;
    find("advice-title").textContent = hint ? `${title} (${hint})` : title;
    find("advice-text").textContent = advice;
    warned_ms = performance.now();
  }
  find("advice").hidden = level === "stale" || performance.now() - warned_ms > ADVICE_MS;
}

function showArrays(feeds, index) {
  const buttons = find("arrays").children;
  while (buttons.length > feeds.length) buttons[feeds.length].remove();
  feeds.forEach(({ name, verdict }, place) => {
    const button = buttons[place] ?? add(find("arrays"), "button");
    if (button.textContent !== name) button.textContent = name;
    button.onclick = () => (location.hash = place);
    button.title = verdict.title;
    button.dataset.level = verdict.level;
    button.setAttribute("aria-current", place === index);
  });
}

function showFigures(feed, history) {
  const show = (id, value, digits, trouble = false) => {
    find(id).textContent = fixed(value, digits);
    find(id).className = trouble ? "trouble" : "";
  };
  show("published", feed.published_per_s, 0);
  show("lost", feed.lost_per_s, 0, feed.lost_per_s > 0);
  show("median", median(history.map((point) => point.total_us)), 0);
  show("misfit", 100 * feed.update?.misfit, 1, feed.update?.status === "poor_fit");
  find("beams").hidden = !feed.beam_state;
  find("beam-state").textContent = feed.beam_state;
  find("beam-state").className = feed.beam_state === "waiting" ? "trouble" : "";
  const delay_ms = 1e3 * feed.beam_delay_s;
  find("beam-delay").textContent = delay_ms ? `${fixed(delay_ms, 0)} ms delay` : "";
  for (const [id, counts] of [["rejected", feed.rejected], ["events", feed.driver_events]]) {
    const causes = Object.entries(counts).filter(([, count]) => count);
    show(id, causes.reduce((sum, [, count]) => sum + count, 0), 0);
    find(id).parentNode.title = causes.map((cause) => cause.join(": ")).join("\n");
  }
}

function showDirections(directions, tracking) {
  find("kind").textContent = tracking ? "Track" : "Path";
  find("directions").replaceChildren();
  const column = (id, key) => !(find(id).hidden = directions.every((each) => each[key] === null));
  const bySource = column("source", "source");
  const hasDelay = column("delay", "delay_s");
  const hasRange = column("range", "curvature_per_m");
  const headings = document.querySelectorAll("th:not([hidden])");
  // Where the table is too narrow for its columns, rows wrap, and each cell shows its own heading.
  const listing = find("listing");
  listing.classList.toggle("cards", listing.offsetWidth < COLUMN_PX * headings.length);
  for (const each of directions) {
    const row = add(find("directions"), "tr");
    row.className = each.coasting ? "coasting" : "";
    add(row, "td", `● ${each.id}`).style.color = colourOf(each.id);
    if (bySource) add(row, "td", each.source ?? "–");
    for (const angle of ["az", "el"]) {
      const cell = add(row, "td", fixed(each[`${angle}_deg`], 3));
      const std_deg = each[`${angle}_std_deg`];
      if (std_deg !== null) add(cell, "small", `± ${fixed(std_deg, 3)}`);
    }
    add(row, "td", fixed(each.az_rate_dps, 1));
    add(row, "td", fixed(each.el_rate_dps, 1));
    add(row, "td", each.coasting ? "coasting" : fixed(each.snr_db, 1));
    if (hasDelay) add(row, "td", fixed(each.delay_s * 1e9, 4));
    if (hasRange) add(row, "td", each.range_m === null ? "far" : each.range_m.toPrecision(4));
    headings.forEach((heading, place) => (row.cells[place].dataset.heading = heading.textContent));
  }
}

function showChains(chains) {
  const top_db = Math.max(...chains.map((chain) => chain.power_db ?? -Infinity));
  find("chains").replaceChildren();
  chains.forEach(({ health, power_db, age_s }, number) => {
    const item = add(find("chains"), "li");
    const power = `${health === "ok" ? "" : `${health} `}${fixed(power_db, 1)} dB`;
    const below_db = top_db - (power_db ?? -Infinity);
    const fill = health === "silent" ? 1 : Math.max(1 - below_db / POWER_RANGE_DB || 0, 0.05);
    item.dataset.health = health;
    item.style.setProperty("--fill", `${100 * fill}%`);
    add(item, "span", `#${number}`);
    add(item, "b", health === "silent" ? `silent ${fixed(age_s, 0)} s` : power);
  });
}

/** A round magnification for the ellipses, which changes only once it is far off. */
function zoomFor(paths, zoom) {
  const stds_deg = paths.map((path) => Math.max(path.az_std_deg ?? 0, path.el_std_deg ?? 0));
  const wanted = Math.max(ELLIPSE_DEG / lens.scale / median(stds_deg), 1);
  if (!Number.isFinite(wanted)) return zoom;
  return zoom > wanted / 3 && zoom < wanted * 3 ? zoom : roundUp(Math.max(wanted / 1.5, 1));
}

/** What is known once a state has come, with the history and spectrum that earlier ones brought. */
function merged({ history: added, spectrum, ...state }) {
  const { now_s, history_s, index } = state;
  // Another array, or a view whose clock has started anew, makes what is held void.
  const goesOn = index === latest?.index && now_s >= latest.now_s;
  const history = goesOn ? [...latest.history, ...added] : [];
  if (spectrum) spectrum = spectrum.levels ? pictured(spectrum) : latest.spectrum;
  return { ...state, spectrum, history: history.filter(({ t_s }) => now_s - t_s < history_s) };
}

function show() {
  if (!latest) return;
  const { now_s, history_s, feed, history, spectrum: held } = paused ?? latest;
  const paths = feed.update && feed.update.status !== "poor_fit" ? feed.update.paths : [];
  const tracking = !feed.update || "tracks" in feed.update;
  const zoom = (ellipseZoom = zoomFor(paths, ellipseZoom)) || 1;
  const spectrum = isPressed("show-spectrum") ? held : null;

  showFigures(feed, history);
  showDirections(feed.directions, tracking);
  showChains(feed.chains);
  find("map-key").textContent =
    `${TRAIL_S} s trails; 1σ ellipses ×${zoom}${tracking ? ", dashed for one slot alone" : ""}`;
  find("spectrum-key").hidden = !spectrum;
  const series = byId(history);
  const scene = { series, tracking, now_s, history_s };
  const marks = { directions: feed.directions, slotPaths: tracking ? paths : [], zoom, spectrum };
  drawMap(find("map"), find("spectrum"), { ...scene, ...marks });
  // The histories follow the zoom, so that one track's small movements fill them.
  scene.series = [...series].filter(([, points]) => isInView(points.at(-1).az, points.at(-1).el));
  drawSeries(find("azimuth"), "az", degrees, [-59, 59], scene);
  drawSeries(find("elevation"), "el", degrees, [-59, 59], scene);
  drawSeries(find("snr"), "snr", (value) => `${value} dB`, [1, 19], scene);
  drawLatency(find("latency"), history, scene);
}

function setPaused(state) {
  paused = state;
  find("pause").setAttribute("aria-pressed", Boolean(paused));
}

/** A button zooms in on the strongest direction in view, since the middle may be empty. */
function zoomIn() {
  const directions = (paused ?? latest)?.feed.directions ?? [];
  const inView = directions.filter((each) => isInView(each.az_deg, each.el_deg));
  const [strongest] = inView.sort((one, other) => other.snr_db - one.snr_db);
  if (strongest) Object.assign(lens, { az: strongest.az_deg ?? 0, el: strongest.el_deg ?? 0 });
  magnify(2);
}

async function poll() {
  try {
    const after_s = latest?.history.at(-1)?.t_s ?? 0;
    const query = new URLSearchParams({ feed: chosen(), after_s });
    if (isPressed("show-spectrum") && !paused && !document.hidden) {
      query.set("spectrum", latest?.spectrum?.id ?? "");
    }
    const answer = await fetch(`state?${query}`, { signal: AbortSignal.timeout(PATIENCE_MS) });
    latest = merged(await answer.json());
    if (paused?.index !== latest.index) setPaused(null);
    showVerdict(latest.feed.verdict, latest.feed);
    showArrays(latest.feeds, latest.index);
    if (!paused) show();
  } catch (error) {
    // Whatever went wrong, what is on the screen is no longer the present.
    console.warn(error);
    showVerdict(VIEW_LOST);
  }
  setTimeout(poll, POLL_MS);
}

const actions = {
  pause: () => setPaused(paused ? null : latest),
  "show-spectrum": (id) => find(id).setAttribute("aria-pressed", !isPressed(id)),
  "zoom-in": zoomIn,
  "zoom-out": () => magnify(1 / 2),
  "zoom-all": () => magnify(0),
};
for (const [id, act] of Object.entries(actions)) {
  find(id).onclick = () => {
    act(id);
    show();
  };
}
find("spectrum-key").append(`−${SPECTRUM.range_db} dB`, document.createElement("i"), "0 dB");
followPointer(find("map"), show);
window.onresize = show;
poll();
