import numpy as np
import pytest

from hdsrt.config import load_config, parse_config
from hdsrt.errors import InputError
from hdsrt.estimation.scoring import errors_deg
from hdsrt.formats.calibration import Calibration, write_calibration
from hdsrt.formats.capture import write_codebook
from hdsrt.model.pilots import orthogonal_pilots
from hdsrt.service.review import check_config, warnings_about
from hdsrt.simulation.channel import Receiver
from hdsrt.simulation.scenes import random_scene
from tests.support.messages import TINY


def test_a_codebook_file_beside_the_config_gives_the_layout(tmp_path):
    write_codebook(tmp_path / "book.npz", TINY.codebook, pilot=orthogonal_pilots(2, 5), slot_s=0.01)
    (tmp_path / "a.toml").write_text('[array]\ncodebook = "book.npz"')
    layout = load_config(tmp_path / "a.toml").layout()
    assert (layout.shape, layout.streams, layout.slot_s) == ((3, 4, 5), 2, 0.01)
    assert layout.codebook.digest == TINY.codebook.digest
    with pytest.raises(InputError, match=r"pilot fixes \(streams, symbols\) at \(2, 5\)"):
        parse_config('[array]\ncodebook = "book.npz"\nsymbols = 64', tmp_path).layout()


def test_gains_reach_the_estimator_but_not_the_driver_or_the_digest(tmp_path):
    rng = np.random.default_rng(0)
    gains = np.exp(2j * np.pi * rng.random(8))
    write_calibration(tmp_path / "chains.json", Calibration(gains, 0, (0, 0), 1, 20.0, 0.0, 0.1))
    elements = np.exp(2j * np.pi * rng.random(1024))
    np.save(tmp_path / "elements.npy", elements)
    config = parse_config(
        '[array]\ncalibration = "chains.json"\nelement_gains = "elements.npy"', tmp_path
    )
    raw, scene = parse_config("").layout().codebook, random_scene(10, rng)
    samples = Receiver(raw.with_gains(element=elements)).observe(scene, rng) * gains[:, None]
    estimate = config.build_estimator().estimate(samples)
    assert np.abs(errors_deg(scene.angles_deg, estimate.paths)).max() < 0.2
    assert config.build_driver().layout.codebook.digest == raw.digest
    assert "days old" in warnings_about(config)[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[array]\ncodebook = 'gone.npz'", r"\[array\] codebook: .*gone.npz"),
        ("[array]\ncalibration = 'gone.json'", r"\[array\] calibration: .*gone.json"),
        ("[array]\nnx = 100000\nnz = 100000", r"\[array\]: .* elements are beyond the limit"),
        ("[array]\nsymbols = 1000000000", r"\[array\]: .* beyond the limit"),
        ("[array]\nstreams = 65", r"\[array\]: .*streams <= symbols"),
        ("[driver]\nkind = 'usrp'", r"\[driver\] kind: unknown driver 'usrp'; installed: "),
        ("[driver]\nsnr = 3", r"\[driver\] snr: unknown key; did you mean 'snr_db'"),
        ("[driver.impairments]\nphase_bit = 3", r"impairments.phase_bit: .* mean 'phase_bits'"),
        ("[security]\nallowed_drivers = 'a.key'", r"\[security\] service_secret: missing"),
    ],
)
def test_checking_names_what_cannot_be_built(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        check_config(parse_config(text, tmp_path))


def test_a_security_table_never_leaves_either_side_open():
    with pytest.raises(InputError, match="service_secret: missing"):
        parse_config("[security]\nallowed_drivers = []").service_keys()
    with pytest.raises(InputError, match="service_public: missing"):
        parse_config("[security]\nservice_secret = 'a.key_secret'").driver_keys()


def test_only_an_open_bind_beyond_loopback_warns():
    exposed = "[service]\nobservations = 'tcp://*:1'\nupdates = 'tcp://0.0.0.0:2'\n"
    first, second = warnings_about(parse_config(exposed))
    assert first.startswith("INSECURE: tcp://*:1 ")
    assert second.startswith("INSECURE: tcp://0.0.0.0:2 ")
    assert warnings_about(parse_config(f"{exposed}[security]\nservice_secret = 'a'")) == []
    assert "INSECURE: *:3 " in warnings_about(parse_config("[service]\nmetrics = '*:3'"))[0]
    assert warnings_about(parse_config("")) == []
