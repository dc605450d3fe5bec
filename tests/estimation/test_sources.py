import numpy as np

from hdsrt import Estimator, Layout, Receiver, generate_codebook, scene_at
from hdsrt.estimation.results import MOST_SOURCES
from hdsrt.estimation.tracking.sources import Sources

LAYOUT = Layout(generate_codebook())
ANGLES_DEG = [(10, 5), (10.7, 5), (-40, 0), (-20, 20), (0, -30), (30, 30), (45, -10), (-5, 50)]


def in_turn(layout, scenes, slots, named):
    rng, receiver = np.random.default_rng(0), Receiver(layout.codebook)
    estimator = Estimator(layout, track=True)
    for slot in range(slots):
        turn = slot % len(scenes)
        samples = receiver.observe(scenes[turn], rng)
        yield turn, estimator.estimate(samples, source=turn if named else None)


def scenes_at(angles_deg):
    return [scene_at([each], 10.0, np.random.default_rng(0)) for each in angles_deg]


def test_eight_in_turn_keep_one_id_each_and_start_from_their_own_paths():
    pairs = set()
    for slot, (turn, estimate) in enumerate(in_turn(LAYOUT, scenes_at(ANGLES_DEG), 160, True)):
        (track,) = estimate.tracks
        assert np.abs(np.subtract((track.az_deg, track.el_deg), ANGLES_DEG[turn])).max() < 0.05
        assert (estimate.route == "seeded", estimate.warning) == (slot >= 8, None)
        pairs.add((turn, track.id))
    assert len(pairs) == len({number for _, number in pairs}) == 8


def test_two_that_are_not_named_keep_one_id_each_and_cause_a_warning():
    for turn, estimate in in_turn(LAYOUT, scenes_at(ANGLES_DEG[1:3]), 60, False):
        (seen,) = [track for track in estimate.tracks if not track.coasting]
        assert seen.id == turn + 1
        for track in estimate.tracks:
            assert abs(track.az_deg - ANGLES_DEG[track.id][0]) < 0.1
    assert estimate.warning == "mixed_sources"


def test_the_longest_idle_makes_room_and_idle_ones_are_forgotten():
    sources = Sources(Layout(LAYOUT.codebook, slot_s=0.1))
    first, second = sources.recall(0), sources.recall(1)
    for source in (*range(2, MOST_SOURCES), 0, MOST_SOURCES):
        sources.recall(source)
    assert (len(sources), sources.recall(0) is first) == (MOST_SOURCES, True)
    assert sources.recall(1) is not second
    for _ in range(601):
        sources.recall(0)
    assert (len(sources), sources.recall(0) is first) == (1, True)
