import dataclasses
import json

from hdsrt.bench.live import LiveRun
from tests.support.processes import run_hdsrt


def test_a_short_soak_accounts_for_every_slot():
    result = run_hdsrt("soak", "--seconds", 1, "--rate", 100, "--json", timeout_s=280)
    report = json.loads(result.stdout)
    assert report["adds_up"]
    assert report["received"] >= report["outcomes"]["ok"] > 0
    assert result.returncode == (report["last_mb"] - report["warm_mb"] >= 5)


def test_a_slot_or_an_update_that_went_missing_does_not_add_up():
    outcomes = {"ok": 7, "partial": 1, "no_signal": 0, "poor_fit": 0, "dropped": 2}
    run = LiveRun(10, 10, 0, outcomes, 8, 100.0, 1.0, 1.0, 1.0)
    assert run.adds_up
    for change in ({"sent": 11}, {"sent": 9}, {"received": 7}):
        assert not dataclasses.replace(run, **change).adds_up
