import time
from dataclasses import replace

import pytest
from rich.console import Console

from hdsrt.transport.client import Feed
from hdsrt.view import terminal
from hdsrt.view.monitor import Monitor
from tests.support.stage import PATH, STATUS, TRACK, UPDATE


@pytest.fixture(autouse=True)
def _clock_stands_at_100(monkeypatch):
    monkeypatch.setattr(time, "monotonic", lambda: 100.0)


def monitor(update=UPDATE, update_s=99.9, status=STATUS, status_s=99.5):
    return Monitor(Feed("tcp://127.0.0.1:1", update, update_s, status, status_s))


def drawn(*monitors):
    console = Console(width=80, color_system=None)
    with console.capture() as capture:
        console.print(terminal.tables(monitors))
    return capture.get()


@pytest.mark.parametrize(
    ("changes", "level", "title"),
    [
        ({}, "live", "live"),
        ({"status": replace(STATUS, state="silent")}, "live", "live"),
        ({"update": None, "status": None}, "stale", "no service"),
        ({"update_s": 98, "status": replace(STATUS, state="silent")}, "stale", "driver silent"),
        ({"update_s": 99, "status": replace(STATUS, state="stopped")}, "stale", "service stopped"),
        ({"update_s": 96, "status_s": 96}, "stale", "service lost"),
        ({"update_s": 97}, "stale", "no updates"),
        ({"update": replace(UPDATE, status="poor_fit")}, "warning", "poor fit"),
        ({"update": replace(UPDATE, clipped=(2,))}, "warning", "clipping"),
        ({"update": replace(UPDATE, warning="time_unit")}, "warning", "driver fault"),
        ({"update": replace(UPDATE, status="of_a_later_release")}, "warning", "of_a_later_release"),
    ],
)
def test_verdicts(changes, level, title):
    judged = monitor(**changes)
    assert (judged.verdict.level, judged.verdict.title) == (level, title)
    for text in (drawn(judged), terminal.line(judged)):
        assert title in text
        assert ("+20.00" in text) == (level != "stale")


def test_rates_come_from_the_counts_and_survive_a_restart():
    watched = monitor()
    for uptime_s, slots, rates in [
        (10, {"ok": 5000}, (None, None)),
        (12, {"ok": 6800, "partial": 100, "dropped": 100}, (950, 50)),
        (1, {"ok": 10}, (950, 50)),
        (2, {"ok": 510}, (500, 0)),
    ]:
        watched.feed.status = replace(STATUS, uptime_s=uptime_s, slots=slots)
        watched.refresh()
        assert (watched.published_per_s, watched.lost_per_s) == rates


def test_chains_are_judged_by_age_and_against_the_median():
    status = replace(STATUS, chain_age_s=(0, 0, 0, 0, 9), chain_power_db=(10, 4, -9, None, None))
    watched = monitor(status=status)
    assert [chain.health for chain in watched.chains] == ["ok", "ok", "weak", "weak", "silent"]
    assert terminal.line(watched).endswith("Silent chains: 4. | Weak chains: 2, 3.")


def test_clipping_and_missing_slots_show_though_no_update_that_was_read_tells_of_them():
    watched = monitor()
    for uptime_s, clipped, chains in [(1, (), []), (2, (0, 4, 0, 0), [1]), (3, (0, 4, 0, 1), [3])]:
        totals = {"chain_clipped": clipped, "missing": 620 * uptime_s}
        watched.feed.status = replace(STATUS, uptime_s=uptime_s, **totals)
        watched.refresh()
        assert watched.clipping == chains
    assert (watched.chains[3].health, watched.lost_per_s) == ("clipping", 620)
    assert terminal.line(watched).endswith("Clipping chains: 3.")


def test_every_source_that_is_still_heard_is_shown_and_judged():
    updates = [replace(UPDATE, source=n, tracks=(replace(TRACK, id=10 + n),)) for n in range(3)]
    updates[1].status = "no_signal"
    watched = monitor(updates[2])
    watched.feed.sources = dict(enumerate(zip(updates, (90, 99.8, 99.9), strict=True)))
    assert [(each.source, each.number) for each in watched.directions] == [(1, 11), (2, 12)]
    assert watched.verdict.advice.startswith("Source 1: ")
    assert "source 2 #12 az +20.00" in terminal.line(watched)
    assert drawn(watched).splitlines()[-1].split()[:2] == ["2", "12"]


def test_a_silence_that_has_ended_is_not_blamed_on_the_chains():
    assert monitor(status=replace(STATUS, state="silent", chain_age_s=(9,) * 4)).chains == []


def test_without_tracks_paths_are_shown_unless_they_fit_poorly():
    assert monitor(replace(UPDATE, tracks=None)).directions == [(1, PATH, None)]
    assert monitor(replace(UPDATE, tracks=None, status="poor_fit")).directions == []


def test_a_line_array_has_no_elevation():
    track = replace(TRACK, el_deg=None, el_std_deg=None, el_rate_dps=None)
    watched = monitor(replace(UPDATE, tracks=(track,)))
    assert "az +20.00 el - " in terminal.line(watched)
    assert drawn(watched).split()[-5:] == ["+-0.020", "-", "+30.0", "-", "12.0"]


def test_names_from_the_wire_stay_text():
    watched = monitor(replace(UPDATE, array="[/b]\x1b[2J\n", status="poor_fit", hint="\x07"))
    for text in (drawn(watched, watched), terminal.line(watched)):
        assert r"[/b]\x1b[2J\n" in text
        assert not {"\x1b", "\x07"} & set(text)
