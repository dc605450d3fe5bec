"""The closed loop on simulated slots, without sockets."""

import gc
import weakref
from concurrent.futures import Future

import numpy as np
import pytest

from hdsrt import Estimator, Layout, generate_codebook
from hdsrt.bench.closed_loop import play
from hdsrt.control.bank import MOST_ESTIMATORS, EstimatorBank
from hdsrt.control.design import FreeDesigner
from hdsrt.control.loop import BeamLoop, at_once
from hdsrt.control.shifters import Shifters
from hdsrt.estimation.results import Track
from hdsrt.estimation.scoring import errors_deg
from hdsrt.model.scene import Scene
from hdsrt.simulation.channel import Receiver
from hdsrt.simulation.impairments import Impairments
from hdsrt.simulation.motion import Blockage, MovingPath, MovingPaths
from tests.support.beams import SMALL, aimed_at, weights_of
from tests.support.truth import observe

REFERENCE = Layout(generate_codebook(phase_bits=4))


@pytest.fixture(scope="module")
def estimator():
    return Estimator(REFERENCE, track=True)


def errors_of(played):
    return np.array([errors_deg(slot.true_deg, slot.estimate.paths) for slot in played])


def small_loop(submit=at_once):
    layout = Layout(SMALL)
    bank = EstimatorBank(Estimator(layout, track=True), layout)
    return BeamLoop(FreeDesigner(Shifters(SMALL, 4)), bank, submit), bank


def track_at(az_deg, rate_dps=0.0):
    return Track(1, az_deg, 0.0, 0.01, 0.01, rate_dps, 0.0, False, 10.0)


def test_errors_fall_five_times_and_deviations_stay_true(estimator):
    aimed = list(play(estimator, MovingPaths(), 150))[10:]
    fixed = list(play(estimator, MovingPaths(), 150, delay_slots=None))[10:]
    assert np.std(errors_of(fixed)) > 5 * np.std(errors_of(aimed))
    assert {track.id for slot in aimed for track in slot.estimate.tracks} == {1, 2, 3}
    stds_deg = [[(p.az_std_deg, p.el_std_deg) for p in slot.estimate.paths] for slot in aimed]
    assert np.std(errors_of(aimed) / stds_deg) == pytest.approx(1, abs=0.15)


def test_a_faded_path_is_held_and_a_lost_one_is_searched_for(estimator):
    fade, gone = Blockage(0.02, 9, loss_db=38), Blockage(0.1, 9)
    paths = [MovingPath(20, -10, az_rate_dps=30, blockages=(fade, gone))]
    played = list(play(estimator, MovingPaths(paths), 330))
    assert not np.isnan(errors_of(played[:100])).any()
    assert played[99].estimate.tracks[0].id == played[0].estimate.tracks[0].id
    assert not np.allclose(played[250].beams.weights(), REFERENCE.codebook.weights, atol=1e-6)
    assert np.allclose(played[-1].beams.weights(), REFERENCE.codebook.weights, atol=1e-6)


def test_beams_lead_a_fast_weak_path_by_the_delay(estimator):
    """Beams that were put where the path is would be five degrees behind it."""
    paths = [MovingPath(-20, 5, az_rate_dps=200, blockages=(Blockage(0.1, 9, loss_db=32),))]
    played = list(play(estimator, MovingPaths(paths), 160, delay_slots=25))
    assert not np.isnan(errors_of(played)).any()


def test_the_searching_pilots_find_a_new_path(estimator):
    paths = [MovingPath(10, 5), MovingPath(-40, 30, 10, blockages=(Blockage(0, 0.02),))]
    played = list(play(estimator, MovingPaths(paths), 23))
    assert played[20].beams is not None
    assert not np.isnan(errors_of(played[20:])).any()


@pytest.mark.parametrize("snr_db", [10, 30])
def test_element_errors_make_no_ghosts_and_show_in_the_deviations(estimator, snr_db):
    rough = Impairments(element_phase_deg=5, element_gain_db=0.5)
    motion = MovingPaths(snr_db=snr_db)
    runs = [list(play(estimator, motion, 20, seed, impairments=rough))[8:] for seed in range(8)]
    played = [slot for run in runs for slot in run]
    assert {(slot.estimate.status, len(slot.estimate.paths)) for slot in played} == {("ok", 3)}
    stds_deg = [[(p.az_std_deg, p.el_std_deg) for p in slot.estimate.paths] for slot in played]
    assert 0.6 < np.sqrt(np.mean((errors_of(played) / stds_deg) ** 2)) < 1.5


@pytest.mark.parametrize("az_deg", [10.2, 14.3, -12.0])
def test_a_weak_path_in_a_sidelobe_is_not_put_beside_the_aim(estimator, az_deg):
    proposal = aimed_at((0, 0), codebook=REFERENCE.codebook)
    codebook = proposal.codebook(REFERENCE.codebook)
    aimed, rng = estimator.with_codebook(codebook), np.random.default_rng(0)
    aimed.reset()
    aimed.estimate(observe(codebook, [(np.sign(az_deg) * 3.5, 1.4, 10)], rng))
    for _ in range(4):
        paths = aimed.estimate(observe(codebook, [(az_deg, 1.4, -18)], rng)).paths
        assert all(abs(path.az_deg - az_deg) < 1 for path in paths)


def test_a_path_too_faint_to_leave_a_residual_is_not_kept_in_the_main_lobe(estimator):
    codebook = aimed_at((0, 0), codebook=REFERENCE.codebook).codebook(REFERENCE.codebook)
    aimed, rng, found_deg = estimator.with_codebook(codebook), np.random.default_rng(0), []
    for _ in range(30):
        aimed.reset()
        aimed.estimate(observe(codebook, [(0, 0, 10)], rng))
        paths = aimed.estimate(observe(codebook, [(6, 2, -22)], rng)).paths
        found_deg += [path.az_deg for path in paths]
    assert len(found_deg) > 10
    assert found_deg == pytest.approx([6] * len(found_deg), abs=1.5)


def test_over_a_band_a_faint_path_is_not_kept_in_the_main_lobe_either():
    codebook = aimed_at((0, 0), codebook=REFERENCE.codebook).codebook(REFERENCE.codebook)
    layout = Layout(codebook, carrier_hz=3e11, subcarrier_hz=np.linspace(-7.5e9, 7.5e9, 64))
    aimed, rng, found_deg = Estimator(layout, track=True), np.random.default_rng(0), []
    receiver = Receiver(codebook, layout.band)
    for _ in range(20):
        aimed.reset()
        for angles_deg, snr_db in (((0.0, 0.0), 10), ((6.0, 2.0), -26)):
            signal = np.full((1, 1), 10 ** (snr_db / 20), complex)
            scene = Scene(np.array([angles_deg]), signal, np.array([1e-9]))
            paths = aimed.estimate(receiver.observe(scene, rng)).paths
        found_deg += [path.az_deg for path in paths]
    assert len(found_deg) > 10
    assert found_deg == pytest.approx([6] * len(found_deg), abs=1.5)


def test_a_driver_that_takes_nothing_costs_few_designs():
    loop, _ = small_loop()
    proposals = 0
    for number in range(3000):
        pursuit = loop.follow(number, None, [track_at(number % 1000 / 10 - 50, 100)])
        proposals += loop.finished() is not None
    assert pursuit.state == "waiting"
    assert 5 < proposals < 20


def test_each_transmitter_has_its_beams_and_its_delay():
    loop, _ = small_loop()
    for number, (source, az_deg) in enumerate([(7, -30), (9, 40)], 100):
        loop.follow(number, None, [track_at(az_deg)], source)
        assert np.array_equal(loop.finished().codes, aimed_at((az_deg, 0)).codes)
    pursuit = loop.follow(112, loop.newest[7].id, [track_at(-30)], 7)
    assert (pursuit.state, pursuit.delay_s) == ("aimed", pytest.approx(0.012))
    assert loop.follow(113, None, [track_at(40)], 9).state == "waiting"


def test_beams_left_over_from_another_run_give_way_to_searching_ones():
    loop, _ = small_loop()
    loop.follow(0, None, [track_at(20)])
    aimed = loop.finished()
    loop.restart()
    loop.follow(0, aimed.id, [])
    assert np.array_equal(loop.finished().codes, aimed_at().codes)


def test_beams_go_to_a_path_that_only_summed_slots_show(estimator):
    played = list(play(estimator, MovingPaths([MovingPath(20, -10)], -25), 100))
    assert np.isnan(errors_of(played[:5])).all()
    assert not np.isnan(errors_of(played[80:])).any()


def test_a_proposal_waits_for_its_estimator():
    jobs = []
    loop, bank = small_loop(lambda work: jobs.append((work, Future())) or jobs[-1][1])
    for number in range(50):
        loop.follow(number, None, [track_at(number)])
        assert loop.finished() is None
    ((work, future),) = jobs
    future.set_result(work())
    assert loop.finished().id in bank


def test_old_estimators_are_freed_and_built_again_on_demand():
    layout = Layout(SMALL)
    bank = EstimatorBank(Estimator(layout), layout)
    first = aimed_at((20, -10), proposal_id=0)
    weights = weakref.ref(bank.estimator_of(first).layout.codebook)
    gc.disable()
    try:
        for number in range(1, MOST_ESTIMATORS + 1):
            bank.estimator_of(aimed_at((number, 0), proposal_id=number))
        assert weights() is None
    finally:
        gc.enable()
    assert np.allclose(bank.estimator_for(0).layout.codebook.weights, weights_of(first.codes, 4))
    for number in range(10, 200):
        bank.add(aimed_at(proposal_id=number))
    assert 0 not in bank


def test_no_beams_are_designed_while_slots_are_waiting():
    loop, _ = small_loop()
    for number in range(20):
        loop.follow(number, None, [track_at(20)], is_behind=True)
        assert loop.finished() is None
    loop.follow(20, None, [track_at(20)])
    assert loop.finished() is not None
