import shutil
import sys
from unittest import mock

import numpy as np
import pytest
from typer.testing import CliRunner

from hdsrt.cli.main import build_app
from hdsrt.config import load_config
from tests.support.bursts import Bench, assert_finds_source, frame_of_config, steering
from tests.support.needs import ROOT
from tests.support.radio import take_slots

EXAMPLES = ROOT / "examples" / "bursts"


@pytest.mark.parametrize("name", ["soapy", "phaser"])
def test_an_example_is_valid_and_building_it_touches_nothing(name):
    config = load_config(EXAMPLES / f"{name}.toml")
    assert config.build_driver().layout is config.layout()


def test_plays_what_simulate_wrote(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = EXAMPLES / "from_file.toml"
    hdsrt("simulate", path, "bursts", "--slots=1", "--path=20,-10", "--carrier-offset-hz=2e4")
    driver = load_config(path).build_driver()
    assert_finds_source(driver.layout, take_slots(driver, 2)[1])


def test_the_phaser_example_uses_only_what_pyadi_iio_has(tmp_path, monkeypatch):
    """The classes are the library's own, with no board behind them; so this is no run."""
    for name in ("phaser.py", "phaser.toml"):
        shutil.copy(EXAMPLES / name, tmp_path)
    hdsrt("waveform", tmp_path / "phaser.toml", tmp_path / "tx")
    config = load_config(tmp_path / "phaser.toml")
    bench, phases_deg = Bench(frame_of_config(config), snr_db=30), np.zeros(8)
    bench.steering = steering(config.layout().codebook.panel, 20, 0)

    def rx():
        # The shifters advance the phase; the mixer mirrors; elements 0 to 3 feed receiver 1.
        weights = np.exp(-1j * np.radians(phases_deg))[:, None] * np.repeat(np.eye(2)[::-1], 4, 0)
        return list(bench.heard(weights, sdr.rx_buffer_size).conj())

    monkeypatch.setitem(sys.modules, "iio", mock.MagicMock(version=(0, 26)))  # It has no network.
    with (
        mock.patch("adi.ad9361", autospec=True, spec_set=True) as sdr_type,
        mock.patch("adi.cn0566.CN0566", autospec=True, spec_set=True) as phaser_type,
    ):
        sdr, phaser = sdr_type.return_value, phaser_type.return_value
        sdr.rx.side_effect = rx
        phaser.set_chan_phase.side_effect = lambda n, deg, **_: phases_deg.put(n, deg)
        (slot,) = take_slots(config.build_driver(), 1)
    assert len(sdr.tx.call_args.args[0][1]) == bench.frame.length
    assert_finds_source(config.layout(), slot, source_deg=(20, 0))


def hdsrt(*arguments):
    result = CliRunner().invoke(build_app(), list(map(str, arguments)))
    assert result.exit_code == 0, result.exception
