"""``hdsrt waveform`` and ``hdsrt simulate``."""

from threading import Event

import numpy as np
import pytest
import sigmf
from typer.testing import CliRunner

from hdsrt.cli.main import build_app
from hdsrt.config import load_config
from hdsrt.errors import InputError
from hdsrt.estimation.estimator import Estimator
from hdsrt.estimation.scoring import errors_deg
from hdsrt.formats.capture import write_codebook
from hdsrt.frontend.front_end import FrontEnd
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.geometry import Panel
from hdsrt.model.pilots import orthogonal_pilots
from tests.support.radio import frame_of

LIVE = '[array]\nstreams = 2\n[driver]\nkind = "gnuradio"\nsample_rate_hz = 2e6\n'
REPLAY = '[driver]\nkind = "replay"\nfile = "out.sigmf-meta"\npaced = false\n'
FRAME = "[driver.frame]\npreamble_symbols = 32\n"


def run(tmp_path, command, config, *flags, frame=FRAME):
    (tmp_path / "config.toml").write_text(config + frame)
    arguments = [command, str(tmp_path / "config.toml"), str(tmp_path / "out"), *flags]
    return CliRunner().invoke(build_app(), arguments, catch_exceptions=False).output


def test_the_waveform_is_valid_sigmf_that_the_front_end_takes_for_the_pilot(tmp_path):
    output = run(tmp_path, "waveform", LIVE, "--slots", "3", "--amplitude", "0.5")
    assert "2 channel(s) at 2000000 samples/s" in output
    recording = sigmf.fromfile(str(tmp_path / "out.sigmf-meta"))
    recording.validate()
    sent = recording.read_samples()
    assert sent.shape == (6000, 2)
    assert np.abs(sent).max() == pytest.approx(0.5)

    frame = frame_of(load_config(tmp_path / "config.toml").layout(), preamble_symbols=32)
    cut = next(FrontEnd(frame).push(np.tile(sent.T, (4, 1))))
    pilot = 0.5 * np.sqrt(64) * orthogonal_pilots(2, 64)
    np.testing.assert_allclose(cut.samples[:, :2], np.broadcast_to(pilot, (12, 2, 64)), atol=1e-3)


def test_simulated_iq_replays_to_the_angles_given(tmp_path):
    flags = "--sample-rate-hz 2e6 --slots 10 --carrier-offset-hz 10e3 --clock-offset-ppm 10"
    run(tmp_path, "simulate", REPLAY, *flags.split(), "--path=20,-5", "--path=-31,12,6")
    config = load_config(tmp_path / "config.toml")
    slots = list(config.build_driver().slots(Event()))
    estimate = Estimator(config.layout(), compiled=False).estimate(slots[-1].samples)
    assert [slot.number for slot in slots][-5:] == [5, 6, 7, 8, 9]
    assert slots[-1].clipped is None
    assert np.abs(errors_deg(np.array([[20, -5], [-31, 12]]), estimate.paths)).max() < 0.1
    assert [path.snr_db for path in estimate.paths] == pytest.approx([10, 4], abs=1.5)


@pytest.mark.parametrize(
    ("command", "config", "flags", "message"),
    [
        ("waveform", REPLAY, [], "pass --sample-rate-hz"),
        ("waveform", LIVE, ["--sample-rate-hz", "4e6"], "differs from the 2000000"),
        ("waveform", LIVE, ["--amplitude", "nan"], "--amplitude must be"),
        ("simulate", LIVE, ["--path", "20"], "--path takes AZ,EL"),
        ("simulate", LIVE, ["--path", "20,5,nan"], "--path takes AZ,EL"),
        ("simulate", LIVE, ["--carrier-offset-hz", "inf"], "finite"),
    ],
)
def test_mistakes_are_named_and_nothing_is_written(tmp_path, command, config, flags, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, command, config, *flags)
    assert not list(tmp_path.glob("out*"))


@pytest.mark.parametrize("suffix", ["meta", "data"])
def test_an_existing_file_is_kept(tmp_path, suffix):
    (tmp_path / f"out.sigmf-{suffix}").write_text("mine")
    with pytest.raises(InputError, match="exists"):
        run(tmp_path, "waveform", LIVE)
    assert [path.read_text() for path in tmp_path.glob("out*")] == ["mine"]


@pytest.mark.parametrize("streams", [None, 2])
def test_simulated_ofdm_replays_to_the_angles_and_delays_given(tmp_path, streams):
    codebook = generate_codebook(Panel(8, 8), chains=4, pilots=8)
    write_codebook(
        tmp_path / "book.npz",
        codebook,
        pilot=streams and orthogonal_pilots(streams, 32),
        slot_s=2e-7,
        carrier_hz=140e9,
        subcarrier_hz=(np.arange(32) - 16) * 250e6,
    )
    config = '[array]\ncodebook = "book.npz"\n' + REPLAY
    frame = "[driver.frame]\nsettle_s = 1e-9\nslack_s = 1e-10\n"
    paths = "--path=20,-5", "--path=-40,30,6,5e-10", "--snr-db=20"
    run(tmp_path, "simulate", config, "--sample-rate-hz=16e9", "--slots=8", *paths, frame=frame)
    driver = load_config(tmp_path / "config.toml").build_driver()
    *_, slot = driver.slots(Event())
    first, second = found = Estimator(driver.layout, compiled=False).estimate(slot.samples).paths
    assert np.abs(errors_deg(np.array([(20, -5), (-40, 30)]), found)).max() < 0.3
    if streams is None:
        assert (second.delay_s - first.delay_s) % 4e-9 == pytest.approx(5e-10, abs=2e-12)


def test_a_recording_with_mirrored_chains_replays_to_the_angles_given(tmp_path):
    flags = "--sample-rate-hz 2e6 --slots 6 --carrier-offset-hz 10e3 --path=20,-5"
    run(tmp_path, "simulate", REPLAY, *flags.split(), frame="[driver.frame]\nmirrored = [1, 3]\n")
    iq = np.fromfile(tmp_path / "out.sigmf-data", np.complex64).reshape(-1, 8)
    iq[:, [1, 3]] = iq[:, [1, 3]].conj()
    iq.tofile(tmp_path / "out.sigmf-data")
    driver = load_config(tmp_path / "config.toml").build_driver()
    *_, slot = driver.slots(Event())
    estimate = Estimator(driver.layout, compiled=False).estimate(slot.samples)
    assert estimate.status == "ok"
    assert np.abs(errors_deg(np.array([[20, -5]]), estimate.paths)).max() < 0.1
