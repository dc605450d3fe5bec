"""The page, served by a real ``hdsrt view``, in a real browser."""

import contextlib
import math
import subprocess
from dataclasses import replace

import pytest

from tests.support.browser import chromium
from tests.support.processes import HDSRT, running, wait_for
from tests.support.stage import PATH, TRACK, Stage

MARKUP = "<img/src=x/onerror=document.title='run'>"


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
            lambda: (
                each(browser, "#map .label") == ["3"] and MARKUP in each(browser, "#endpoint")[0]
            ),
            reporting={"driver_events": {MARKUP: 1}},
            tracks=line_array,
            hint=MARKUP,
            status="poor_fit",
        )
        assert each(browser, "img") == []
        assert MARKUP in browser.title
