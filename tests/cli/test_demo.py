import json
import math
import re
import signal
import socket
import time
from collections import deque
from types import SimpleNamespace

import numpy as np
import pytest
from rich.console import Console

from hdsrt.cli.demo.scoreboard import Scoreboard
from hdsrt.cli.demo.stream import Stream
from hdsrt.formats.capture import open_capture
from hdsrt.simulation.motion import MovingPaths
from hdsrt.transport.client import Feed
from hdsrt.view.monitor import Monitor
from tests.support.demo import demo_running
from tests.support.processes import run_hdsrt, wait_for
from tests.support.stage import UPDATE


def test_json_gives_the_slots_asked_for_with_the_true_angles_and_records_them(tmp_path):
    done = run_hdsrt("demo", "--slots", 200, "--json", "--record", "take", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    updates = [json.loads(line) for line in done.stdout.splitlines()]
    slots = [update["slot"] for update in updates]
    assert len(set(slots)) == len(slots) == 200

    recorded = [slot.number for slot in open_capture(tmp_path / "take.sigmf-meta").slots()]
    assert set(slots) <= set(recorded)
    lost = int(re.search(r"200 slots published, ([\d,]+) lost", done.stderr)[1].replace(",", ""))
    assert lost == slots[-1] + 1 - 200
    # A busy machine loses slots in the middle. Only a late subscription would lose the first.
    assert slots[0] == recorded[0] or "dropping" in done.stderr

    whole = [update for update in updates if update["status"] != "partial"]
    true_deg = MovingPaths().at(np.array([each["slot"] for each in whole]) * 1e-3).arrival_deg
    found_deg = [[(path["az_deg"], path["el_deg"]) for path in each["paths"]] for each in whole]
    assert np.sqrt(np.mean((found_deg - true_deg) ** 2)) < 0.05

    again = run_hdsrt("demo", "--slots", 1, "--record", "take", cwd=tmp_path)
    assert (again.returncode, again.stdout) == (2, "")
    assert "--overwrite" in again.stderr


def test_adaptive_beams_hold_the_paths_through_the_fade():
    done = run_hdsrt("demo", "--adaptive", "--fade", "--slots", 1200, "--json")
    assert done.returncode == 0, done.stderr
    found = [path for line in done.stdout.splitlines() for path in json.loads(line)["paths"]]
    # No single slot through fixed beams shows a path this weak.
    assert sum(path["snr_db"] < -24 for path in found) > 20


class LossyPipeline:
    """Stands for both driver and subscriber. Every third slot is lost on the way."""

    feeds = ()

    def __init__(self):
        self.sent, self.truths, self.updates = 0, deque(), deque()
        self.driver = SimpleNamespace(send=self.send, receive=self.truths.popleft, poll=self.poll)

    def send(self, slots):
        for slot in range(self.sent, self.sent + slots):
            self.truths.append((slot, f"truth {slot}"))
            if slot % 3 != 2:
                self.updates.append(SimpleNamespace(slot=slot))
        self.sent += slots

    def poll(self):
        return bool(self.truths)

    def receive(self, timeout_s):
        return self.updates.popleft() if self.updates else None


@pytest.mark.parametrize(("wanted", "sent"), [(1, 1), (3, 4), (9, 13), (10, 14)])
def test_lost_slots_are_made_up_and_no_more_are_sent(wanted, sent):
    pipeline = LossyPipeline()
    stream = Stream(pipeline, pipeline.driver, [], wanted)
    got = [(update.slot, truth) for update, truth in filter(None, stream)]
    assert got == [(slot, f"truth {slot}") for slot in range(sent) if slot % 3 != 2]
    assert (pipeline.sent, stream.published, stream.lost) == (sent, wanted, sent - wanted)


def test_the_scoreboard_measures_paths_and_tracks_against_the_truth():
    scoreboard, console = Scoreboard(), Console(width=80)
    scoreboard.add(UPDATE, np.array([(-50.0, 0.0), (20.3, -10.4)]))
    feed = Feed("tcp://127.0.0.1:1", UPDATE, time.monotonic())
    with console.capture() as capture:
        console.print(scoreboard.render([Monitor(feed)]))
    *_, track, _, alone, tracked = capture.get().splitlines()
    assert track.split()[-1] == "0.500"
    assert alone.endswith(f"RMSE {math.sqrt((0.2**2 + 0.3**2) / 2):.4f} deg, 50.00% missed")
    assert tracked.endswith(f"RMSE {math.sqrt((0.3**2 + 0.4**2) / 2):.4f} deg, 50.00% missed")


def test_demos_side_by_side_leave_no_process_however_they_end(tmp_path):
    with (
        demo_running(tmp_path / "killed", "--json", "--view") as killed,
        demo_running(tmp_path / "interrupted", "--json") as interrupted,
        demo_running(tmp_path / "bereft") as bereft,
    ):
        assert any(b"live" in line for line in bereft.process.stdout)
        assert set(killed.children) == {"service", "driver", "view"}
        killed.process.kill()
        interrupted.process.send_signal(signal.SIGINT)  # While it is stuck on its full pipe.
        bereft.children["service"].kill()

        for demo, code in ((interrupted, 0), (bereft, 1)):
            assert demo.process.wait(90) == code
            assert demo.survivors() == []
            assert "Traceback" not in demo.log()
        assert re.search(r"alone: RMSE 0\.0[0-4]\d+ deg", bereft.log())
        assert "service ended with signal 9" in bereft.log()
        wait_for(lambda: not killed.survivors())


def test_a_busy_port_is_named():
    with socket.create_server(("127.0.0.1", 0)) as busy:
        endpoint = f"tcp://127.0.0.1:{busy.getsockname()[1]}"
        done = run_hdsrt("demo", "--updates", endpoint)
    assert done.returncode == 2
    assert f"{endpoint}: address already in use" in done.stderr
    assert "Traceback" not in done.stderr
