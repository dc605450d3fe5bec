import numpy as np
import pytest

from hdsrt import InputError, Layout, Panel, Receiver, Scene, generate_codebook
from hdsrt.model.band import even_subcarriers_hz
from hdsrt.model.bounds import wideband_bound
from hdsrt.model.codebook import Codebook
from hdsrt.simulation.impairments import Hardware, Impairments
from hdsrt.simulation.motion import MovingPath, MovingPaths
from hdsrt.simulation.ray_trace import RayTrace, TracedPaths
from hdsrt.simulation.stream import Simulation
from tests.support.truth import band_field

CODEBOOK = generate_codebook(Panel(16, 9), chains=3, pilots=4)


def band_layout(share=0.2, count=64, codebook=CODEBOOK):
    offsets_hz = np.random.default_rng(0).permutation(even_subcarriers_hz(share * 300e9, count))
    return Layout(codebook, count, carrier_hz=300e9, subcarrier_hz=offsets_hz)


def expected(layout, az_deg, el_deg, delay_s):
    field = band_field(layout.codebook.panel, layout.band.ratios, az_deg, el_deg)
    heard = layout.codebook.weights.conj().mT @ field
    return heard * np.exp(-2j * np.pi * layout.subcarrier_hz * delay_s)


def left_over(samples, truth):
    """The share of the samples' norm that is not a multiple of the truth."""
    fitted = truth * np.vdot(truth, samples) / np.vdot(truth, truth)
    return np.linalg.norm(samples - fitted) / np.linalg.norm(samples)


@pytest.mark.parametrize(("share", "count"), [(0.01, 64), (0.2, 64), (0.2, 3), (0.6, 200)])
def test_a_receiver_squints_and_delays_as_the_closed_form_does(share, count):
    layout = band_layout(share, count)
    scene = Scene(np.array([[55.0, -40.0]]), np.array([[2.0 + 0j]]), np.array([0.7e-9]))
    samples = Receiver(layout.codebook, layout.band).signal(scene)
    truth = expected(layout, 55, -40, 0.7e-9)
    assert left_over(samples, truth) < 2e-5
    assert np.linalg.norm(samples) == pytest.approx(2 * np.linalg.norm(truth), rel=1e-4)


def test_a_stream_does_so_too_with_ripple():
    layout, paths = band_layout(), MovingPaths([MovingPath(55, -40, delay_s=0.7e-9)], snr_db=80)
    simulation = Simulation(layout, paths, Impairments(ripple_db=3, ripple_deg=30))
    ripple = simulation.hardware.ripple
    assert np.abs(20 * np.log10(np.abs(ripple))).max() == pytest.approx(3, abs=0.1)
    assert np.abs(np.angle(ripple, deg=True)).max() == pytest.approx(30, abs=1)
    assert left_over(simulation.observe(3), ripple * expected(layout, 55, -40, 0.7e-9)) < 1e-3


def test_a_path_list_gives_its_delays():
    ahead = np.array([[0.0, 1.0, 0.0]] * 2)
    trace = RayTrace(
        np.arange(2.0), np.zeros(2), np.zeros(2), np.array([1e-9, 2e-9]), ahead, -ahead
    )
    layout = band_layout()
    simulation = Simulation(layout, TracedPaths(trace, snr_db=80, step_s=0.01))
    assert left_over(simulation.observe(5), expected(layout, 0, 0, 1.5e-9)) < 1e-3


def test_each_pilot_gets_its_own_timing():
    layout, rng = band_layout(), np.random.default_rng(0)
    samples = np.ones(layout.shape, np.complex64)
    Hardware(layout, Impairments(pilot_timing_samples=2), rng).distort(samples, 0.0, rng)
    ordered = samples[:, :, np.argsort(layout.subcarrier_hz)]
    late = -np.angle(ordered[:, :, 1:] / ordered[:, :, :-1]) * 64 / (2 * np.pi)
    assert np.ptp(late, axis=(1, 2)).max() < 1e-3
    assert 0.5 < np.ptp(late) < 4


def test_faults_of_a_band_need_one():
    with pytest.raises(InputError, match="ripple_db needs a band"):
        Hardware(Layout(CODEBOOK), Impairments(ripple_db=1), np.random.default_rng(0))


def test_the_bound_is_the_closed_form_of_a_digital_line():
    elements, power, az = 8, 4.0, np.radians(20)
    layout = band_layout(codebook=Codebook(Panel(elements, 1), np.eye(elements)[None]))
    scene = Scene(np.array([[20.0, 0.0]]), np.array([[2j]]), np.array([1e-10]))
    az_std_deg, el_std_deg, delay_std_s = wideband_bound(layout.codebook, layout.band, scene)[0]
    by_az = np.pi * np.cos(az) * np.outer(np.arange(elements) - 3.5, layout.band.ratios)
    by_delay = 2 * np.pi * layout.subcarrier_hz
    assert az_std_deg == pytest.approx(np.degrees((2 * power * np.sum(by_az**2)) ** -0.5), rel=1e-4)
    assert delay_std_s == pytest.approx(
        (2 * power * elements * np.sum(by_delay**2)) ** -0.5, rel=1e-4, abs=0
    )
    assert np.isnan(el_std_deg)
