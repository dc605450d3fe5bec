import numpy as np
import pytest
import scipy.stats

from hdsrt.errors import InputError
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.codebook import Codebook
from hdsrt.model.geometry import Panel
from hdsrt.model.layout import Layout
from hdsrt.model.pilots import orthogonal_pilots
from hdsrt.simulation.impairments import ChainJump, Hardware, Impairments
from hdsrt.simulation.motion import Blockage, MovingPath, MovingPaths
from hdsrt.simulation.stream import Simulation, quick_noise

CODEBOOK = generate_codebook(Panel(6, 4), chains=4, pilots=5)
LAYOUT = Layout(CODEBOOK, symbols=16)
LOUD_DB = 100  # Noise is then 1e-5 of the signal.


def by_definition(weights, scene, pilot=None):
    """W_t^H A S P, element by element, for the 6x4 panel."""
    az, el = np.radians(scene.angles_deg).T
    iz, ix = np.divmod(np.arange(24), 6)
    steering = np.exp(
        1j * np.pi * (np.outer(ix, np.sin(az) * np.cos(el)) + np.outer(iz, np.sin(el)))
    )
    sent = scene.signal if pilot is None else scene.signal @ pilot
    return np.einsum("tnq,nk->tqk", weights.conj(), steering @ sent)


def distortion(impairments, slots=(0,), doppler_hz=0.0):
    """Samples over what perfect hardware would give, (slots, pilots, chains, symbols)."""
    motion = MovingPaths([MovingPath(20, 10, doppler_hz=doppler_hz)], 140)
    simulation = Simulation(LAYOUT, motion, impairments)
    return np.array(
        [
            simulation.observe(n) / by_definition(CODEBOOK.weights, simulation.scene(n))
            for n in slots
        ]
    )


@pytest.mark.parametrize("pilot", [None, orthogonal_pilots(8, 16)])
def test_samples_follow_the_channel_equation_in_any_slot_order(pilot):
    simulation = Simulation(Layout(CODEBOOK, 16, pilot), MovingPaths(snr_db=LOUD_DB))
    for number in (0, 15, 16, 10**9, 3):
        samples, scene = simulation.observe(number), simulation.scene(number)
        assert samples.dtype == np.complex64
        assert scene.snr_db == pytest.approx([100, 94, 91])
        assert np.abs(samples - by_definition(CODEBOOK.weights, scene, pilot)).max() < 5


def test_noise_is_fresh_in_each_slot_and_coloured_by_the_codebook():
    simulation = Simulation(LAYOUT, MovingPaths([]))
    noise = np.array([simulation.observe(number) for number in range(1000)])

    covariance = np.einsum("stqk,strk->tqr", noise, noise.conj()) / (1000 * 16)
    over_slots = np.abs(np.corrcoef(noise.reshape(1000, -1)) - np.eye(1000))
    assert covariance == pytest.approx(CODEBOOK.noise_covariance, abs=0.03)
    assert over_slots.max() < 0.35


def test_a_seed_fixes_the_samples():
    first, again, other = (Simulation(LAYOUT, MovingPaths(), seed=s).observe(0) for s in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).all()


def test_paths_move_fade_and_come_strongest_first():
    paths = [
        MovingPath(0, 5, az_swing_deg=20, blockages=(Blockage(2, 0.05, every_s=1, loss_db=20),)),
        MovingPath(60, 0, 3, az_rate_dps=10, el_rate_dps=-2, blockages=(Blockage(0, 0.5),)),
    ]
    scene = Simulation(LAYOUT, MovingPaths(paths, 10)).scene
    expected = {
        0: [(0, 5, 10)],
        1000: [(20, 5, 10), (70, -2, 7)],
        2000: [(80, -4, 7), (0, 5, -10)],
        5000: [(20, 5, -10)],  # The second has gone behind the panel,
        30_500: [(-20 * 0.5**0.5, 5, 10), (5, -61, 7)],  # and has come round again.
    }
    for number, rows in expected.items():
        found = np.column_stack([scene(number).angles_deg, scene(number).snr_db])
        assert found == pytest.approx(np.array(rows), abs=1e-9)


def test_pilot_phase_is_common_to_chains_and_new_at_each_pilot():
    ratio = distortion(Impairments(pilot_phase_deg=30), range(200))
    phase_deg = np.degrees(np.angle(ratio[:, :, 0, 0]))
    assert np.abs(ratio - ratio[:, :, :1, :1]).max() < 1e-2
    assert np.abs(phase_deg).max() == pytest.approx(30, abs=0.5)
    for axis in (0, 1):
        assert np.diff(phase_deg, axis=axis).std() == pytest.approx(30 * (2 / 3) ** 0.5, rel=0.1)


def test_chain_errors_stay_fixed_until_one_jumps():
    jump = ChainJump(at_s=0.01, chain=2, phase_deg=90, gain_db=-20)
    faults = Impairments(chain_phase_deg=180, chain_gain_db=2, chain_jumps=(jump,))
    first, before, after = distortion(faults, (0, 9, 10))
    gains = first[0, :, 0]

    assert 0.1 < np.abs(20 * np.log10(np.abs(gains))).max() <= 2
    assert np.angle(gains).std() > 0.5
    assert np.abs(before - gains[:, None]).max() < 1e-2
    assert np.abs(after - (gains * [1, 1, 0.1j, 1])[:, None]).max() < 1e-2


@pytest.mark.parametrize(("offset_hz", "doppler_hz"), [(5e3, 0), (0, -3e3), (5e3, -3e3)])
def test_offset_and_doppler_turn_the_phase_evenly_through_a_slot(offset_hz, doppler_hz):
    faults = Impairments(carrier_offset_hz=offset_hz, pilot_s=16e-6)
    (ratio,) = distortion(faults, doppler_hz=doppler_hz)
    expected = np.exp(2j * np.pi * (offset_hz + doppler_hz) * 1e-6 * np.arange(80))
    assert np.abs(ratio - expected.reshape(5, 1, 16)).max() < 1e-2


def test_phase_noise_has_the_variance_of_its_linewidth():
    ratio = distortion(Impairments(linewidth_hz=1e4), range(1000))
    walked_rad = np.angle(ratio[:, 4, 0, 0] / ratio[:, 0, 0, 0])
    assert walked_rad.var() == pytest.approx(2 * np.pi * 1e4 * 4e-6, rel=0.15)


def test_undeclared_shifters_round_each_phase_to_the_nearest_step():
    simulation = Simulation(LAYOUT, MovingPaths(snr_db=LOUD_DB), Impairments(phase_bits=2))
    weights = CODEBOOK.weights
    rounded = np.abs(weights) * 1j ** np.round(np.angle(weights) / (np.pi / 2))
    assert np.abs(simulation.observe(0) - by_definition(rounded, simulation.scene(0))).max() < 5


def test_element_errors_have_their_deviations_and_are_shared_by_all_rows():
    layout = Layout(Codebook(Panel(64, 64), np.ones((2, 4096, 2))))
    faults = Impairments(element_phase_deg=5, element_gain_db=0.5)
    errors = Hardware(layout, faults, np.random.default_rng(0)).codebook.weights
    assert (errors == errors[:1, :, :1]).all()
    assert np.degrees(np.angle(errors)).std() == pytest.approx(5, rel=0.05)
    assert (20 * np.log10(np.abs(errors))).std() == pytest.approx(0.5, rel=0.05)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Impairments(phase_bits=0), "phase_bits"),
        (lambda: Impairments(linewidth_hz=-1), "linewidth_hz"),
        (lambda: distortion(Impairments(chain_jumps=(ChainJump(0, 4),))), "chain 4 is not in 0..3"),
        (lambda: MovingPath(0, 91), "el_deg"),
        (lambda: MovingPath(0, period_s=0), "period_s"),
        (lambda: MovingPath(0, loss_db=-6), "loss_db"),
        (lambda: Blockage(0, 2, every_s=1), "every_s"),
    ],
)
def test_bad_settings_are_named(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


def test_quick_noise_is_white_circular_and_gaussian():
    noise = quick_noise((200_000,), np.random.default_rng(0))
    for part in (noise.real, noise.imag, (noise * np.exp(1j)).real):
        assert scipy.stats.kstest(part * np.sqrt(2), "norm").pvalue > 0.001
    assert abs(np.mean(noise**2)) < 0.01
    assert abs(np.mean(noise[1:] * noise[:-1].conj())) < 0.01
