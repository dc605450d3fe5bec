"""The page, served by a real ``hdsrt view``, in a real browser."""

import contextlib
import math
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from selenium.webdriver import ActionChains

from hdsrt import Spectrum
from tests.support.browser import chromium
from tests.support.processes import HDSRT, running, wait_for
from tests.support.stage import PATH, TRACK, Stage

MARKUP = "<img/src=x/onerror=document.title='run'>"

# Every pair of texts whose boxes cross, and every text that leaves the window or its table cell.
OVERLAPS = """
const texts = [], walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
const faults = [], range = document.createRange();
while (walker.nextNode()) {
  const node = walker.currentNode, text = node.textContent.trim(), parent = node.parentElement;
  const scroller = parent.closest("#listing")?.getBoundingClientRect();
  const cell = parent.closest("td, th")?.getBoundingClientRect() ?? {left: 0, right: innerWidth};
  range.selectNodeContents(node);
  for (const box of text ? range.getClientRects() : []) {
    const right = Math.min(cell.right, scroller?.right ?? innerWidth);
    if (box.left < cell.left - 1 || box.right > right + 1) faults.push(text);
    if (!scroller || box.bottom < scroller.bottom) texts.push([text, box]);
  }
}
texts.forEach(([text, a], place) => texts.slice(0, place).forEach(([other, b]) => {
  const across = Math.min(a.right, b.right) - Math.max(a.left, b.left);
  const up = Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top);
  if (across > 0.5 && up > 2) faults.push(`${text} | ${other}`);
}));
return [texts.length, faults];
"""
# The angles of the canvas's most opaque pixel, read off the map's own grid.
BRIGHTEST = """
const canvas = document.getElementById("spectrum"), {width, height} = canvas;
const opacity = canvas.getContext("2d").getImageData(0, 0, width, height).data
  .filter((_, n) => n % 4 == 3);
const most = opacity.reduce((a, b) => Math.max(a, b)), at = opacity.indexOf(most);
const grid = [...document.querySelectorAll("#map .grid, #map .zero")].map((line) => line.getBBox());
return most > 200 && [
  180 * (at % width - grid[3].x) / (grid[6].x - grid[0].x),
  180 * (at / width - grid[10].y) / (grid[13].y - grid[7].y),
];
"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@contextlib.contextmanager
def viewing(browser, *stages):
    command = [*HDSRT, "view", "--listen", "127.0.0.1:0", *(each.endpoint for each in stages)]
    with running(command, stderr=subprocess.PIPE, text=True) as process:
        url = process.stderr.readline().removeprefix("Live view: ").strip()
        browser.get(url)
        yield process


def each(browser, selector, expression="node.textContent"):
    """In one script, since the page replaces its nodes ten times a second."""
    script = f"return [...document.querySelectorAll(arguments[0])].map((node) => {expression})"
    return browser.execute_script(script, selector)


def banner(browser):
    return browser.find_element("id", "banner").text


def test_the_page_draws_what_is_published(browser):
    path = replace(PATH, az_std_deg=0.03, el_std_deg=0.03, az_el_correlation=0.8)
    status = {"chain_age_s": (0, 0, 0, 7.0), "chain_power_db": (10.0, 10.0, -9.0, None)}
    with Stage() as stage, viewing(browser, stage):

        def drawn():
            joined = each(browser, "#azimuth .trace", "node.getAttribute('d').includes('L')")
            return joined == [True] and each(browser, "#state") == ["live"]

        stage.repeat_until(drawn, reporting=status, paths=(path,))
        cells = ["● 7", "20.000± 0.020", "-10.000± 0.010", "30.0", "-4.0", "12.0"]
        assert each(browser, "#directions td") == cells
        assert each(browser, "#chains li", "node.dataset.health") == ["ok", "ok", "weak", "silent"]
        assert each(browser, "#median") == ["200"]
        assert len(each(browser, "#latency .trace")) == 2

        # Read off the map's own grid: its first 7 lines are azimuths, its next 7 elevations.
        shapes = browser.execute_script(
            """const map = document.getElementById('map');
            const zoom = +document.getElementById('map-key').textContent.match(/(\\d+),/)[1];
            const box = (node) => node.getBoundingClientRect().toJSON();
            return ['.grid, .zero', '.spread', '.slot'].map((kind) =>
                [...map.querySelectorAll(kind)].map((node) => ({
                    ...box(node), rx: +node.getAttribute('rx'), ry: +node.getAttribute('ry'),
                    tilt_deg: node.transform.baseVal[1]?.angle,
                    zoom})));"""
        )
        grid, (track,), (slot,) = shapes
        across, up = (grid[6]["x"] - grid[0]["x"]) / 180, (grid[13]["y"] - grid[7]["y"]) / 180
        assert across > 0 > up
        az_deg = (track["x"] + track["width"] / 2 - grid[3]["x"]) / across
        el_deg = (track["y"] + track["height"] / 2 - grid[10]["y"]) / up
        assert (az_deg, el_deg) == pytest.approx((20, -10), abs=0.3)
        assert track["rx"] == pytest.approx(0.02 * track["zoom"] * across, rel=0.01)
        area = 0.03**2 * math.sqrt(1 - 0.8**2) * slot["zoom"] ** 2 * across * -up
        assert slot["rx"] * slot["ry"] == pytest.approx(area, rel=0.01)
        assert -90 < slot["tilt_deg"] < 0  # A positive correlation rises to the right.

        assert browser.get_log("browser") == []
        loaded = browser.execute_script("return performance.getEntriesByType('resource')")
        assert all(entry["name"].startswith(f"{browser.current_url}state?") for entry in loaded)


def test_the_loop_shows_only_where_beams_are_adaptive(browser):
    with Stage() as stage, viewing(browser, stage):
        stage.repeat_until(lambda: each(browser, "#state") == ["live"])
        assert browser.find_element("id", "beams").text == ""
        stage.repeat_until(
            lambda: each(browser, "#beams dd") == ["aimed 23 ms delay"],
            reporting={"beam_state": "aimed", "beam_delay_s": 0.023},
        )
        assert browser.find_element("id", "beams").is_displayed()


def test_stale_states_say_who_is_silent(browser):
    with Stage() as stage, viewing(browser, stage) as view:
        wait_for(lambda: "STALE: no service" in banner(browser))
        stage.repeat_until(lambda: banner(browser) == "")
        wait_for(lambda: stage.status(state="silent") or "STALE: driver silent" in banner(browser))
        assert browser.title.startswith("STALE")
        assert each(browser, "main", "getComputedStyle(node).filter") == ["grayscale(1)"]
        wait_for(lambda: "STALE: service lost" in banner(browser))
        stage.repeat_until(lambda: banner(browser) == "")
        view.terminate()
        assert view.wait(90) == 0
        wait_for(lambda: "STALE: view lost" in banner(browser))


def test_arrays_can_be_chosen_and_their_names_stay_text(browser):
    line_array = (replace(TRACK, id=3, el_deg=None, el_std_deg=None, el_rate_dps=None),)
    with Stage() as first, Stage(MARKUP) as second, viewing(browser, first, second):
        first.repeat_until(lambda: each(browser, "#map .label") == ["7"])
        second.repeat_until(lambda: each(browser, "nav button") == ["rx0", MARKUP])
        browser.find_elements("css selector", "nav button")[1].click()
        second.repeat_until(
            lambda: each(browser, "#map .label") == ["3"] and MARKUP in each(browser, "#advice")[0],
            reporting={"driver_events": {MARKUP: 1}},
            tracks=line_array,
            hint=MARKUP,
            status="poor_fit",
        )
        assert each(browser, "img") == []
        assert MARKUP in browser.title


def test_a_poor_fit_shows_its_remedy_and_a_spectrum_that_is_asked_for_only_while_shown(browser):
    az_deg, el_deg = np.arange(-60.0, 91), np.arange(-45.0, 31)
    spectrum = Spectrum(az_deg, el_deg, -np.hypot(az_deg - 40, el_deg[:, None] + 25))
    with Stage() as stage, viewing(browser, stage):

        def is_told(request):
            return stage.socket.poll(0) and stage.socket.recv() == request

        stage.repeat_until(lambda: is_told(b"\x01spectrum."))
        poor = {"status": "poor_fit", "hint": "pilot_phase", "tracks": ()}
        stage.repeat_until(
            lambda: stage.spectrum(spectrum) or browser.execute_script(BRIGHTEST), **poor
        )
        assert browser.execute_script(BRIGHTEST) == pytest.approx([40, -25], abs=0.7)
        stage.repeat_until(lambda: "(pilot_phase)" in each(browser, "#advice")[0], **poor)
        assert 'set unknown_phase = "pilot"' in browser.find_element("id", "advice").text
        browser.find_element("id", "show-spectrum").click()
        assert not browser.execute_script(BRIGHTEST)
        stage.repeat_until(lambda: is_told(b"\x00spectrum."))


def test_pause_holds_the_picture_and_zoom_follows_the_strongest_track(browser):
    far = replace(TRACK, id=8, az_deg=-50.0, snr_db=3.0)
    with Stage() as stage, viewing(browser, stage):
        stage.repeat_until(lambda: len(each(browser, "#snr .trace")) == 2, tracks=(TRACK, far))
        assert {"5 dB", "10 dB"} <= {*each(browser, "#snr text")}
        browser.find_element("id", "pause").click()
        stage.repeat_until(lambda: each(browser, "#state") == ["paused"], tracks=())
        assert each(browser, "#map .label") == ["7", "8"]
        for _ in range(3):
            browser.find_element("id", "zoom-in").click()
        assert each(browser, "#map .label") == ["7"]
        assert len(each(browser, "#azimuth .trace")) == 1
        (before,) = each(browser, "#map circle", "node.cx.baseVal.value")
        ActionChains(browser).drag_and_drop_by_offset(
            browser.find_element("id", "map"), 50, 0
        ).perform()
        assert each(browser, "#map circle", "node.cx.baseVal.value") == [
            pytest.approx(before + 50, abs=1)
        ]
        browser.find_element("id", "zoom-all").click()
        assert each(browser, "#map .label") == ["7", "8"]
        browser.find_element("id", "pause").click()
        stage.repeat_until(lambda: each(browser, "#map .label") == [], tracks=())


def test_no_text_overlaps_at_any_width(browser):
    distant = {"delay_s": 123e-9, "delay_std_s": 1e-12, "curvature_std_per_m": 0.01}
    wide = replace(TRACK, az_std_deg=12.5, az_rate_dps=-123.4, curvature_per_m=3.0, **distant)
    places = [(-179, -89), (-179, -89), (-120.5, 40), (-120, 41), (-121, 40), (179, 89)]
    tracks = tuple(
        replace(wide, id=1000 + n, az_deg=az, el_deg=el, coasting=n == 2)
        for n, (az, el) in enumerate(places)
    )
    update = {"tracks": tracks, "source": 12345, "status": "poor_fit", "hint": "unknown"}
    with Stage() as stage, viewing(browser, stage):
        stage.repeat_until(lambda: len(each(browser, "#directions td")) == 6 * 9, **update)
        browser.find_element("id", "pause").click()
        for width in (320, 390, 768, 1024, 1360):
            size = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
            browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
            for button in ("zoom-all", *["zoom-in"] * 7):
                stage.update(**update)
                texts, faults = browser.execute_script(
                    f"document.getElementById('{button}').click(); {OVERLAPS}"
                )
                assert (width, texts > 80, faults) == (width, True, [])
        browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


def test_every_source_is_listed_and_a_clipping_chain_is_marked(browser):
    with Stage() as stage, viewing(browser, stage):

        def shown():
            stage.update(source=4, tracks=(replace(TRACK, id=8),))
            return (
                each(browser, "#directions td:nth-child(2)") == ["2", "4"]
                and each(browser, "#state") == ["clipping"]
                and each(browser, "#chains li", "node.dataset.health")[:2] == ["ok", "clipping"]
            )

        stage.repeat_until(shown, source=2, clipped=(1,))
