import json
import re
import runpy
import subprocess
import sys

import numpy as np
import pytest

from hdsrt.bench.suites import nist
from hdsrt.estimation.estimator import Estimator
from hdsrt.estimation.results import Track
from hdsrt.estimation.tracking.prediction import extrapolate
from hdsrt.model.architectures import REFERENCE_PANEL, generate_codebook
from hdsrt.model.beams import array_gain_db
from hdsrt.model.layout import Layout
from hdsrt.simulation.stream import Simulation
from tests.support.needs import ROOT, need, need_program, outside_data
from tests.support.processes import running
from tests.support.service import serving

EXAMPLES = ROOT / "examples"
BeamFollower = runpy.run_path(EXAMPLES / "beam_daemon.py")["BeamFollower"]
SIGHT_DEG, WALL_DEG = (20, -10), (-35, 25)


@pytest.fixture(scope="module")
def updates(tmp_path_factory):
    """The endpoint of a live service whose line of sight is blocked half of the time."""
    blockage = {"start_s": 0, "duration_s": 0.4, "every_s": 0.8}
    paths = [
        {"az_deg": SIGHT_DEG[0], "el_deg": SIGHT_DEG[1], "blockages": [blockage]},
        {"az_deg": WALL_DEG[0], "el_deg": WALL_DEG[1], "loss_db": 8},
    ]
    tables = {"array": {"slot_s": 0.01}, "driver": {"paths": paths, "snr_db": 20}}
    with serving(tmp_path_factory.mktemp("live"), **tables) as service, service.driving():
        yield service.updates


def track(identity, az_deg, snr_db, coasting=False):
    return Track(identity, az_deg, 0.0, 0.01, 0.01, 0.0, 0.0, coasting, snr_db)


def test_the_daemon_changes_its_beam_only_for_a_reason():
    steer = BeamFollower(REFERENCE_PANEL, 4).steer
    assert steer([]) is None
    assert steer([track(1, 10, 9), track(2, 40, 8)]).track == 1
    assert steer([track(2, 40, 9.2), track(1, 10.01, 9)]) is None
    assert steer([track(1, 10.2, 9, coasting=True)]).az_deg == 10.2
    assert steer([track(1, 10.2, 9, coasting=True), track(2, 40, 0)]).track == 2
    assert steer([track(1, 10.2, 9), track(2, 40, 0)]).track == 1


def test_the_daemon_moves_to_the_reflection_and_back(updates):
    command = [sys.executable, EXAMPLES / "beam_daemon.py", updates]
    with running(command, stdout=subprocess.PIPE) as daemon:
        beams = map(json.loads, daemon.stdout)
        weights = (np.exp(2j * np.pi * np.array(beam["codes"]) / 16) for beam in beams)
        for target in (SIGHT_DEG, WALL_DEG, SIGHT_DEG):
            assert any(array_gain_db(REFERENCE_PANEL, each, *target) > 30 for each in weights)


def test_the_daemon_keeps_its_gain_on_the_nist_walk():
    # In one process and in simulated time, so that load cannot change the result. Slots are five
    # times as long as in the live walk, and a beam takes effect a whole slot later.
    layout = Layout(generate_codebook(), slot_s=0.005)
    motion = nist.walk(outside_data(nist.FILE_NAME))
    simulation, estimator = Simulation(layout, motion), Estimator(layout, track=True)
    follower, beams = BeamFollower(REFERENCE_PANEL, 4), []
    t_s = np.arange(simulation.slots) * layout.slot_s
    for slot, next_s in enumerate(t_s[1:]):
        tracks = estimator.estimate(simulation.observe(slot)).tracks
        if beam := follower.steer(extrapolate(tracks, layout.slot_s)):
            beams.append({"t_s": next_s, "codes": beam.codes})

    true_deg, snr_db = nist.strongest(motion, t_s)
    is_good = runpy.run_path(EXAMPLES / "score_daemon.py")["loss_db"](beams, t_s, true_deg) <= 0.5
    on_reflection = (t_s > 129.5 * nist.STEP_S) & (snr_db > 0)
    assert on_reflection.sum() > 50
    assert is_good[snr_db > 0].mean() >= 0.95
    assert is_good[on_reflection].mean() >= 0.95
    assert not is_good[on_reflection][0], "the daemon cannot know of the loss before it happens"


def test_the_score_of_a_live_daemon_is_printed_and_drawn(tmp_path):
    pytest.importorskip("matplotlib")
    (tmp_path / "still.csv").write_text(
        "step,gain_db,aoa_az_deg,aoa_zenith_deg\n0,-80,30,70\n20,-80,30,70\n"
    )
    command = [sys.executable, EXAMPLES / "score_daemon.py", "still.csv", "--plot", "walk.png"]
    printed = subprocess.run(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True, check=True)
    assert float(re.search(r"in ([\d.]+)% of 140. slots above 0 dB", printed.stdout)[1]) > 0
    assert (tmp_path / "walk.png").read_bytes().startswith(b"\x89PNG")


def test_the_c_subscriber_prints_the_angles(updates, tmp_path):
    compiler, source = need_program("cc", "g++"), EXAMPLES / "subscriber.c"
    headers = subprocess.run([compiler, "-E", source], capture_output=True)
    need(headers.returncode == 0, "libzmq3-dev and libmsgpack-dev")
    program = tmp_path / "subscriber"
    flags = ["-Wall", "-Wextra", "-Werror", "-lzmq", "-lmsgpackc"]
    subprocess.run([compiler, source, "-o", program, *flags], check=True)

    with running([program, updates], stdout=subprocess.PIPE, text=True) as subscriber:
        both = re.compile(r'\d+ "ok"  az (\S+) el (\S+)  az (\S+) el (\S+)\n')
        found = next(filter(None, map(both.fullmatch, subscriber.stdout)))
    assert list(map(float, found.groups())) == pytest.approx([*SIGHT_DEG, *WALL_DEG], abs=0.1)
    assert len(source.read_text().splitlines()) < 40
