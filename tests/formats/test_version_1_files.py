"""Files that the first release wrote. Every later one must read them, so never write them anew.

All are of one 4x4 array with 2 chains and 6 pilots, and one source at (20, -10) degrees. The
recording was taken with the faults that the calibration and the element gains describe.
"""

import numpy as np
import pytest

from hdsrt.formats.beam_table import read_beam_table
from hdsrt.formats.calibration import read_calibration
from hdsrt.formats.capture import open_capture, read_codebook
from hdsrt.formats.element_gains import read_element_gains
from hdsrt.model.geometry import Panel
from tests.support.captures import angles_in, estimated
from tests.support.needs import ROOT

V1 = ROOT / "tests" / "fixtures" / "v1"
RECORDING = V1 / "recording.sigmf-meta"
DIGEST = "adf4502fdf41f719"
T0_NS = 1_797_724_800 * 10**9


@pytest.mark.parametrize("name", ["codebook.npz", "capture.npz", RECORDING.name])
def test_the_codebook(name):
    book = read_codebook(V1 / name)
    assert (book.codebook.digest, book.codebook.panel) == (DIGEST, Panel(4, 4))
    assert (book.pilot.shape, book.slot_s) == ((4, 8), 0.002)


def test_the_beam_table():
    assert read_beam_table(V1 / "beam_table.csv").codebook.digest == DIGEST


def test_the_gains():
    calibration = read_calibration(V1 / "calibration.json")
    np.testing.assert_allclose(calibration.gains, [1.25, 0.8j], atol=0.01)
    assert calibration.t_ns == T0_NS
    gains = read_element_gains(V1 / "element_gains.csv", Panel(4, 4))
    np.testing.assert_allclose(gains, [1] * 5 + [0, -1j] + [1] * 9, atol=1e-12)


def test_the_recording_s_slots():
    slots = list(open_capture(RECORDING).slots())
    assert [(slot.run, slot.number, (slot.t_ns - T0_NS) / 1e6) for slot in slots] == [
        (1, 7, 0),
        (1, 8, 2),
        (1, 11, 8),
        (2, 0, 1000),
    ]
    assert np.argwhere(~slots[2].present).tolist() == [[4, 1]]
    assert slots[2].clipped.tolist() == [True, False]


@pytest.mark.parametrize(
    ("name", "statuses"),
    [("capture.npz", ["ok"] * 3), (RECORDING.name, ["ok", "ok", "partial", "ok"])],
)
def test_the_angles(name, statuses):
    updates = estimated(V1 / name)
    assert [update["status"] for update in updates] == statuses
    for update in updates:
        np.testing.assert_allclose(angles_in(update), [[20, -10]], atol=0.2)
