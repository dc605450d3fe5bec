from pathlib import Path

import numpy as np
import pytest

from hdsrt import InputError, Panel, generate_codebook, open_capture, read_codebook, write_codebook
from hdsrt.config import parse_config
from hdsrt.errors import InputWarning
from hdsrt.formats.recording import Recorder

FIXTURES = Path(__file__).parents[1] / "fixtures" / "v0.2"
OFFSETS_HZ = np.array([3, -8, 0, 5, -1, 7, -4, 2]) * 2e9
BOOK = generate_codebook(Panel(4, 2), chains=2, pilots=2)
KEYS = {"weights": BOOK.weights, "samples": np.ones((1, 2, 2, 8), complex), "carrier_hz": 300e9}


@pytest.mark.parametrize("name", ["wideband.npz", "wideband.sigmf-meta"])
def test_stored_files_keep_their_band_up_to_the_service(name):
    layout = parse_config(f"[array]\ncodebook = '{FIXTURES / name}'").layout()
    assert (layout.carrier_hz, layout.symbols) == (300e9, 8)
    assert layout.subcarrier_hz.tolist() == OFFSETS_HZ.tolist()


def test_a_band_goes_through_matlab_files_and_recordings(tmp_path):
    write_codebook(tmp_path / "book.mat", BOOK, carrier_hz=300e9, subcarrier_hz=OFFSETS_HZ)
    assert read_codebook(tmp_path / "book.mat").subcarrier_hz.tolist() == OFFSETS_HZ.tolist()
    np.savez(tmp_path / "capture.npz", **KEYS, nx=4, nz=2, subcarrier_hz=OFFSETS_HZ[:, None])
    capture = open_capture(tmp_path / "capture.npz")
    with Recorder(tmp_path / "run", capture.layout, array="rx0") as recorder:
        recorder.write(next(capture.slots()), 1)
    band = open_capture(tmp_path / "run").layout.band
    assert (band.carrier_hz, band.subcarrier_hz.tolist()) == (300e9, OFFSETS_HZ.tolist())


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"subcarrier_hz": OFFSETS_HZ[:7]}, r"shape \(7,\), expected \(8,\)"),
        ({"subcarrier_hz": OFFSETS_HZ.reshape(2, 4)}, r"shape \(2, 4\)"),
        ({"subcarrier_hz": OFFSETS_HZ + 300e9}, "offsets from the carrier"),
        ({"subcarrier_hz": OFFSETS_HZ * 1j}, "must be real"),
        ({"subcarrier_hz": OFFSETS_HZ, "carrier_hz": []}, "needs carrier_hz"),
        ({"carrier_hz": -1}, "positive"),
        ({"carrier_hz": "300 GHz"}, "carrier_hz"),
    ],
)
def test_a_senseless_band_costs_a_panel_a_warning_and_stops_any_other(tmp_path, changes, cause):
    np.savez(tmp_path / "panel.npz", **KEYS | changes, nx=4, nz=2)
    with pytest.warns(InputWarning, match=cause):
        assert open_capture(tmp_path / "panel.npz").layout.band is None
    np.savez(tmp_path / "other.npz", **KEYS | changes, positions=BOOK.panel.positions)
    with pytest.raises(InputError, match=cause):
        open_capture(tmp_path / "other.npz")


def test_the_codebook_file_has_the_last_word_on_the_carrier():
    config = parse_config(f"[array]\ncodebook = '{FIXTURES / 'wideband.npz'}'\ncarrier_hz = 1e9")
    with pytest.warns(InputWarning, match="states 3e"):
        assert config.layout().carrier_hz == 300e9
