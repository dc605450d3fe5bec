import json

import numpy as np
import pytest

from hdsrt import Slot
from hdsrt.config import parse_config
from tests.support.arrays import arrivals, grid_positions, slot_of
from tests.support.captures import hdsrt
from tests.support.needs import ROOT

FIXTURES = ROOT / "tests" / "fixtures" / "v0.2"
POSITIONS = grid_positions(3, 2)
# Those with which the stored turntable table was made.
WEIGHTS = np.exp(2j * np.pi * np.random.default_rng(0).random((3, 6, 2)))


def slots(weights, count):
    rng = np.random.default_rng(1)
    arriving = arrivals(POSITIONS, [(20, -9)])
    return np.array([slot_of(weights, arriving, rng, 30) for _ in range(count)], np.complex64)


def updates(*arguments):
    result = hdsrt("estimate", *arguments, "--json")
    assert result.code == 0, result.err
    return [json.loads(line) for line in result.out.splitlines()]


@pytest.mark.parametrize(
    ("keys", "flags"),
    [
        ({}, ("--pattern", FIXTURES / "turntable.csv")),
        ({"weights": WEIGHTS, "carrier_hz": 3e11}, ("--positions", FIXTURES / "positions.csv")),
    ],
)
def test_a_table_describes_the_array_of_a_capture(tmp_path, keys, flags):
    np.savez(tmp_path / "capture.npz", samples=slots(WEIGHTS, 1), **keys)
    path = updates(tmp_path / "capture.npz", *flags)[0]["paths"][0]
    assert (path["az_deg"], path["el_deg"]) == pytest.approx((20, -9), abs=0.5)


def test_angle_errors_add_up_reach_a_recording_and_are_not_averaged_away(tmp_path):
    (tmp_path / "gains.csv").write_text("element,gain_db,phase_deg,angle_error_deg\n0,0,0,0.8\n")
    config = parse_config(
        f"[array]\nchains = 2\nsymbols = 32\npositions = {POSITIONS.tolist()}\n"
        f'angle_error_deg = 0.6\nelement_gains = "{tmp_path}/gains.csv"'
    )
    samples = slots(config.layout().codebook.weights, 40)
    with config.build_recorder(tmp_path / "run") as recorder:
        for number, each in enumerate(samples):
            recorder.write(Slot(number, number * 10**6, each), 0)
    live = config.build_estimator().estimate(samples[0]).paths[0]
    stored = updates(tmp_path / "run", "--track")[-1]
    found = [live.az_std_deg, stored["paths"][0]["el_std_deg"], stored["tracks"][0]["az_std_deg"]]
    assert found == pytest.approx([1, 1, 1], abs=0.01)
    stated = updates(tmp_path / "run", "--angle-error-deg", 2)[0]["paths"][0]
    assert stated["az_std_deg"] == pytest.approx(2, abs=0.01)
