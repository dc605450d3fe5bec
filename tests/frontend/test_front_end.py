import numpy as np
import pytest

from hdsrt.errors import InputError
from hdsrt.frontend.front_end import FrontEnd
from hdsrt.frontend.simulation import RadioFaults, simulate_iq
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.geometry import Panel
from hdsrt.model.layout import Layout
from hdsrt.model.pilots import orthogonal_pilots
from hdsrt.simulation.channel import Receiver
from tests.support.radio import LAYOUT, frame_of, scenes_for, stray_share, true_samples

FRAME = frame_of(full_scale=1e6)
SLOT = FRAME.slot_samples
ALIGNED = 0.005  # Noise alone is 0.1 to 0.2% of a slot at 30 dB.


def stream(slots, snr_db=30, frame=FRAME, seed=0, **faults):
    """One scene's IQ, (chains, samples), and the scene."""
    rng = np.random.default_rng(seed)
    (scene,) = scenes_for(frame.layout, snr_db, 1, rng)
    blocks = simulate_iq(frame, [scene] * slots, rng, RadioFaults(**faults))
    return np.hstack(list(blocks)), scene


def worst_stray(cuts, scene, layout=LAYOUT):
    return max(stray_share(cut.samples, scene, layout) for cut in cuts)


def residual(cut, truth):
    """What is left once the slot's one free phase is taken out."""
    return cut.samples * np.exp(-1j * np.angle(np.vdot(truth, cut.samples))) - truth


@pytest.mark.parametrize("offset_hz", [0, 1000, 10_000, -37_531])
def test_leaves_the_true_observation_and_the_model_s_noise(offset_hz):
    """At 40 dB, so that a DC estimate with a trace of the signal in it would show."""
    iq, scene = stream(30, 40, delay_s=617 / 2e6, carrier_offset_hz=offset_hz, dc=300 - 200j)
    front_end = FrontEnd(FRAME)
    cuts = list(front_end.push(iq))
    truth = true_samples(scene)
    noise_power = np.einsum("tqq->tq", LAYOUT.codebook.noise_covariance).real[..., None]
    power = np.mean([np.abs(residual(cut, truth)) ** 2 / noise_power for cut in cuts[10:]])
    assert power == pytest.approx(1, abs=0.03)
    assert [cut.start for cut in cuts] == [617 + SLOT * number for number in range(1, 30)]
    assert front_end.carrier_offset_hz == pytest.approx(offset_hz, abs=0.5)
    assert not +front_end.events


@pytest.mark.parametrize("ppm", [-100, 100])
@pytest.mark.parametrize("sample_rate_hz", [1e6, 5e6])
def test_follows_a_drifting_clock(ppm, sample_rate_hz):
    frame = frame_of(sample_rate_hz=sample_rate_hz)
    iq, _ = stream(100, 10, frame, delay_s=7.7e-4, clock_offset_ppm=ppm, carrier_offset_hz=1e4)
    cuts = list(FrontEnd(frame).push(iq))[-50:]
    numbers = np.array([cut.number for cut in cuts])
    true_starts = 7.7e-4 * sample_rate_hz + numbers * frame.slot_samples / (1 + ppm * 1e-6)
    assert np.diff(numbers).max() == 1
    assert numbers[-1] >= 98
    assert np.abs([cut.start for cut in cuts] - true_starts).max() < 1


@pytest.mark.parametrize("fraction", [0.3, 0.5, 0.7])
def test_sampling_between_symbols_is_not_taken_for_a_carrier_offset(fraction):
    frame = frame_of(sample_rate_hz=1e6)
    iq, _ = stream(12, 40, frame, delay_s=(100 + fraction) / 1e6, carrier_offset_hz=10_000)
    front_end = FrontEnd(frame)
    offsets_hz = [front_end.carrier_offset_hz for _ in front_end.push(iq)]
    assert len(offsets_hz) >= 8
    assert offsets_hz == pytest.approx([10_000] * len(offsets_hz), abs=3)


def test_follows_a_wandering_and_jumping_carrier():
    iq, scene = stream(60, delay_s=2e-4)
    t_s = np.arange(iq.shape[1]) / 2e6
    # The jump is two whole turns between the markers, which their phase alone cannot see.
    jump_hz = 2 * 2e6 / (FRAME.postamble_at - FRAME.preamble_at)
    turns = 5e3 * t_s + 0.5 * 50e3 * t_s**2 + jump_hz * np.maximum(t_s - 0.0302, 0)
    cuts = list(FrontEnd(FRAME).push(iq * np.exp(2j * np.pi * turns)))
    assert len(cuts) >= 57
    assert worst_stray(cuts, scene) < ALIGNED


@pytest.mark.parametrize("seed", range(4))
def test_weak_markers_delay_the_first_slot_but_never_miscount_turns(seed):
    iq, _ = stream(60, -5, seed=seed, delay_s=5e-4, carrier_offset_hz=10_000)
    front_end = FrontEnd(FRAME)
    offsets_hz = [front_end.carrier_offset_hz for _ in front_end.push(iq)]
    assert len(offsets_hz) > 35
    assert np.abs(np.array(offsets_hz) - 10_000).max() < 100  # A turn is 1.1 kHz.


def test_the_size_of_blocks_does_not_matter():
    iq, _ = stream(8, delay_s=1e-4, carrier_offset_hz=3000, dc=5)
    edges = np.sort(np.random.default_rng(0).integers(0, iq.shape[1], 200))
    front_end = FrontEnd(FRAME)
    pieces = [cut for block in np.split(iq, edges, axis=1) for cut in front_end.push(block)]
    whole = list(FrontEnd(FRAME).push(np.asfortranarray(iq)))
    assert len(whole) == 7
    np.testing.assert_array_equal([cut.samples for cut in pieces], [cut.samples for cut in whole])


@pytest.mark.parametrize("first", [0, 17 * 10**15])
def test_a_gap_in_the_timestamps_costs_only_the_slots_it_touches(first):
    iq, scene = stream(12, delay_s=1e-4, carrier_offset_hz=7000)
    front_end, cut_from, cut_to = FrontEnd(FRAME), 5 * SLOT + 900, 7 * SLOT + 300
    cuts = [
        *front_end.push(iq[:, :cut_from], first),
        *front_end.push(iq[:, cut_to:], first + cut_to),
    ]
    assert [cut.number - first // SLOT for cut in cuts] == [1, 2, 3, 4, 8, 9, 10, 11]
    assert +front_end.events == {"gap": 1, "lost_slot": 3}
    assert worst_stray(cuts, scene) < ALIGNED


def test_samples_lost_without_notice_give_no_misaligned_slot():
    iq, scene = stream(100, delay_s=1e-4, carrier_offset_hz=7000)
    rng, keep = np.random.default_rng(1), np.ones(iq.shape[1], dtype=bool)
    for slot in range(5, 95, 10):
        at = slot * SLOT + rng.integers(SLOT)
        keep[at : at + rng.integers(3, SLOT - 3)] = False
    cuts = list(FrontEnd(FRAME).push(iq[:, keep]))
    assert len(cuts) > 60
    assert np.diff([cut.number for cut in cuts]).min() >= 1
    assert worst_stray(cuts, scene) < ALIGNED


@pytest.mark.parametrize("content", ["noise", "zeros", "tone", "nan", "huge"])
def test_no_slot_without_a_transmitter(content):
    iq, _ = stream(100, -200, dc=4.0)
    tone = np.exp(0.01j * np.arange(iq.shape[1]))
    iq = {"noise": iq, "zeros": 0 * iq, "tone": iq + 50 * tone, "nan": iq * np.nan}.get(
        content, 1e30 * iq
    )
    front_end = FrontEnd(FRAME)
    assert list(front_end.push(iq)) == []
    assert front_end.timing is None
    assert set(+front_end.events) == {"not_finite" if content in ("nan", "huge") else "no_preamble"}


@pytest.mark.parametrize("block_samples", [SLOT // 3, 100 * SLOT])
def test_silence_is_reported_for_every_slot_between_those_that_are_heard(block_samples):
    iq, scene = stream(70, delay_s=3e-4)
    noise, _ = stream(70, -200, delay_s=3e-4)
    for dark in (slice(15 * SLOT), slice(35 * SLOT, 55 * SLOT)):
        iq[:, dark] = noise[:, dark]
    front_end = FrontEnd(FRAME, report_silence=True)
    blocks = np.split(iq, range(block_samples, iq.shape[1], block_samples), axis=1)
    cuts = [cut for block in blocks for cut in front_end.push(block)]
    silent = {cut.number for cut in cuts if not cut.heard}
    assert silent >= {*range(15), *range(35, 55)}
    assert silent.isdisjoint([*range(24, 34), *range(64, 70)])
    assert np.diff([cut.number for cut in cuts]).min() == 1
    assert len(cuts) >= 67
    assert not any(cut.samples.any() for cut in cuts if not cut.heard)
    assert worst_stray([cut for cut in cuts if cut.heard], scene) < ALIGNED


def test_a_nan_costs_one_slot_and_a_dead_chain_none():
    iq, _ = stream(8, delay_s=1e-5, dc=3.0)
    iq[5] = 0
    iq[2, 4 * SLOT + 1000] = np.nan
    cuts = list(FrontEnd(FRAME).push(iq))
    assert [cut.number for cut in cuts] == [1, 2, 3, 5, 6, 7]
    assert np.isfinite([cut.samples for cut in cuts]).all()


def test_a_sudden_fade_costs_no_slot():
    strong, _ = stream(6, 25, delay_s=3e-4)
    weak, _ = stream(14, -2, delay_s=3e-4)
    front_end = FrontEnd(FRAME)
    cuts = list(front_end.push(np.hstack([strong, weak[:, strong.shape[1] :]])))
    assert [cut.number for cut in cuts] == list(range(1, 14))


def test_a_step_in_dc_costs_no_slot():
    iq, scene = stream(30, delay_s=3e-4)
    iq[:, 20 * SLOT + 600 :] += 1e4
    cuts = list(FrontEnd(FRAME).push(iq))
    assert len(cuts) == 29
    assert worst_stray(cuts, scene) < ALIGNED


def test_a_beam_that_does_not_return_to_row_0_is_named():
    iq, _ = stream(20)
    by_slot = iq.reshape(8, -1, SLOT)
    by_slot[:, :, FRAME.postamble_at :] *= np.array([1, -1, 1j, -1j] * 2)[:, None, None]
    front_end = FrontEnd(FRAME)
    assert list(front_end.push(iq)) == []
    assert set(+front_end.events) == {"beam_mismatch"}


def test_flags_clipping_in_its_own_slot_and_chain():
    iq, _ = stream(5, delay_s=1e-5)
    iq[6, 3 * SLOT + 1000] = -1e6j
    clipped = {cut.number: cut.clipped for cut in FrontEnd(FRAME).push(iq)}
    assert np.flatnonzero(clipped.pop(3)).tolist() == [6]
    assert list(clipped.values()) == [None] * 3


def test_timestamps_place_the_slots_and_a_wrong_offset_is_reported():
    iq, scene = stream(20, delay_s=250e-6, carrier_offset_hz=-4000)
    cuts = list(FrontEnd(frame_of(sync="timestamp", offset_s=250e-6)).push(iq, 50 * SLOT))
    assert [cut.number for cut in cuts] == list(range(50, 70))
    assert worst_stray(cuts, scene) < ALIGNED

    wrong = FrontEnd(frame_of(sync="timestamp", offset_s=100e-6))
    assert list(wrong.push(iq)) == []
    assert wrong.misplaced_s == pytest.approx(250e-6)


def test_bare_pilots_come_out_as_they_went_in():
    bare = {"preamble_symbols": 0, "quiet_symbols": 0, "settle_s": 0, "slack_s": 0}
    frame = frame_of(sample_rate_hz=768e3, sync="timestamp", **bare)
    rng = np.random.default_rng(0)
    slots = [Receiver(LAYOUT.codebook).noise(64, rng) for _ in range(3)]
    iq = np.hstack([pilot for slot in slots for pilot in slot])
    np.testing.assert_array_equal([cut.samples for cut in FrontEnd(frame).push(iq)], slots)


@pytest.mark.parametrize(("chains", "pilots", "streams"), [(1, 16, 1), (2, 1, 4), (4, 5, 16)])
@pytest.mark.parametrize("settings", [{}, {"quiet_symbols": 0, "settle_s": 0, "slack_s": 0}])
def test_other_layouts(chains, pilots, streams, settings):
    codebook = generate_codebook(Panel(8, 8), chains=chains, pilots=pilots)
    layout = Layout(codebook, 16, orthogonal_pilots(streams, 16), slot_s=2e-3)
    frame = frame_of(layout, 1e6, max_carrier_offset_hz=5e3, **settings)
    iq, scene = stream(6, 50, frame, delay_s=1.5e-3, carrier_offset_hz=1234)
    cuts = list(FrontEnd(frame).push(iq))
    truth = true_samples(scene, layout)
    assert len(cuts) == 5
    assert np.linalg.norm(residual(cuts[-1], truth)) < 0.02 * np.linalg.norm(truth)


def test_a_block_of_the_wrong_shape_is_refused():
    with pytest.raises(InputError, match=r"shape \(100, 8\), expected \(8, samples\)"):
        list(FrontEnd(FRAME).push(np.zeros((100, 8), dtype=np.complex64)))


@pytest.mark.parametrize(("mirrored", "chains"), [(True, slice(None)), ((1, 3), [1, 3])])
def test_mirrored_chains_are_undone_before_their_carrier_offset_is_measured(mirrored, chains):
    iq, scene = stream(12, carrier_offset_hz=9000)
    iq[chains] = iq[chains].conj()
    front_end = FrontEnd(frame_of(full_scale=1e6, mirrored=mirrored))
    cuts = list(front_end.push(iq))
    assert len(cuts) >= 10
    assert worst_stray(cuts, scene) < ALIGNED
    assert front_end.carrier_offset_hz == pytest.approx(9000, abs=5)
