import numpy as np
import pytest

from hdsrt.errors import InputError
from hdsrt.estimation.calibration.chains import ChainMeter, MisfitError
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.codebook import Codebook
from hdsrt.model.geometry import Panel
from hdsrt.model.layout import Layout
from hdsrt.model.pilots import orthogonal_pilots
from hdsrt.model.scene import Scene
from hdsrt.simulation.channel import Receiver, complex_noise
from hdsrt.simulation.impairments import quantise_phases

BOOK = generate_codebook()
LAYOUT = Layout(BOOK)
DIRECTIONS_DEG = np.array([[25.0, -10.0], [-30.0, 20.0]])


def measure(snrs_db, *, seed=0, layout=LAYOUT, hardware=None, told=(25, -10), coherent=False):
    """A meter after ten slots with a new phase at every pilot, and the true gains."""
    rng, book = np.random.default_rng(seed), layout.codebook
    gains = 10 ** (rng.uniform(-2, 2, book.chains) / 20) * np.exp(7j * rng.random(book.chains))
    receiver, meter = Receiver(hardware or book), ChainMeter(layout, *told)
    for _ in range(10):
        signal = complex_noise((1 if coherent else len(snrs_db), layout.streams), rng)
        scene = Scene(DIRECTIONS_DEG[: len(snrs_db)], signal * 10 ** (np.c_[snrs_db] / 20))
        drift = np.exp(2j * np.pi * rng.random((book.pilots, 1, 1)))
        meter.add(receiver.observe(scene, rng, layout.pilot) * drift * gains[:, None])
    return meter, gains


@pytest.mark.parametrize(
    "layout",
    [
        LAYOUT,
        Layout(BOOK, pilot=orthogonal_pilots(16, 64)),
        Layout(generate_codebook(architecture="subarray")),
        Layout(generate_codebook(Panel(16, 1), chains=2, pilots=6)),
        Layout(generate_codebook(Panel(8, 1), chains=8, pilots=1, architecture="subarray")),
        Layout(generate_codebook(Panel(8, 8), chains=4, pilots=1)),
    ],
)
def test_gains_are_exact_without_noise(layout):
    meter, gains = measure([80], layout=layout)
    fit = meter.fit()
    ratio = fit.gains / gains
    np.testing.assert_allclose(ratio, ratio[0], rtol=1e-4)
    assert (np.angle(fit.gains[0]), np.prod(np.abs(fit.gains))) == pytest.approx((0, 1))


@pytest.mark.parametrize("snr_db", [-5, 10])
def test_the_reported_quality_is_true(snr_db):
    errors_deg, fits = [], []
    for seed in range(30):
        meter, gains = measure([snr_db], seed=seed)
        fits.append(meter.fit())
        errors_deg.append(np.angle(fits[-1].gains / gains * gains[0], deg=True))
    worst_deg = np.sqrt(np.mean(np.square(errors_deg), axis=0)).max()
    assert worst_deg == pytest.approx(np.mean([fit.phase_std_deg for fit in fits]), rel=0.3)
    assert np.mean([fit.snr_db for fit in fits]) == pytest.approx(snr_db, abs=0.2)


def test_ordinary_imperfection_is_accepted():
    rng = np.random.default_rng(1)
    errors = 10 ** (rng.normal(0, 0.5, 1024) / 20) * np.exp(1j * np.radians(rng.normal(0, 5, 1024)))
    hardware = Codebook(BOOK.panel, quantise_phases(BOOK.weights, 4)).with_gains(element=errors)
    assert 0.01 < measure([40], hardware=hardware)[0].fit().misfit < 0.03


@pytest.mark.parametrize(
    ("snrs_db", "options"),
    [
        ([10, 0], {}),
        ([10, 0], {"coherent": True}),
        ([10], {"told": (25, -11)}),
        ([10], {"told": (-25, -10)}),
    ],
)
def test_anything_but_one_source_there_is_refused(snrs_db, options):
    for seed in range(3):
        with pytest.raises(MisfitError, match="does not fit one source"):
            measure(snrs_db, seed=seed, **options)[0].fit()


@pytest.mark.parametrize("layout", [LAYOUT, Layout(generate_codebook(Panel(8, 8), pilots=1))])
def test_noise_alone_is_refused(layout):
    with pytest.raises(InputError, match="no source is heard"):
        measure([-200], layout=layout)[0].fit()


@pytest.mark.parametrize(("level", "message"), [(0, "chain 3 is silent"), (2, "chain 3 does not")])
def test_a_bad_chain_is_named(level, message):
    rng, meter = np.random.default_rng(0), ChainMeter(LAYOUT, 25, -10)
    samples = Receiver(BOOK).observe(Scene(DIRECTIONS_DEG[:1], np.full((1, 64), 10)), rng)
    samples[:, 3] = level * complex_noise((12, 64), rng)
    meter.add(samples)
    with pytest.raises(InputError, match=message):
        meter.fit()
