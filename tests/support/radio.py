"""Frames, scenes and a check of alignment for tests that start from raw IQ."""

import itertools
from contextlib import closing
from threading import Event, Timer

import numpy as np

from hdsrt.frontend.frame import Frame, FrameSettings
from hdsrt.frontend.waveform import sent_pilot
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.layout import Layout
from hdsrt.simulation.channel import Receiver
from hdsrt.simulation.scenes import random_scene

LAYOUT = Layout(generate_codebook())


def frame_of(layout=LAYOUT, sample_rate_hz=2e6, **settings):
    return Frame.of(layout, FrameSettings(**settings), sample_rate_hz)


def scenes_for(layout, snr_db, count, rng):
    streams = len(sent_pilot(layout))
    return [random_scene(snr_db, rng, streams=streams) for _ in range(count)]


def stray_share(samples, scene, layout=LAYOUT):
    """The share of a slot's power that lies outside the span of its true paths' responses.

    A delay or a common phase leaves it alone. A wrong beam, a slipped chain or a phase that moves
    between pilots raises it above the noise's share.
    """
    rows = samples.reshape(layout.codebook.rows, -1)
    basis = np.linalg.qr(layout.codebook.response(*scene.angles_deg.T)).Q
    return 1 - (np.linalg.norm(basis.conj().T @ rows) / np.linalg.norm(rows)) ** 2


def true_samples(scene, layout=LAYOUT):
    return Receiver(layout.codebook).signal(scene, sent_pilot(layout))


def take_slots(driver, count):
    """The first slots of a driver that never ends. The time limit only guards against a hang."""
    stop = Event()
    guard = Timer(200, stop.set)
    guard.start()
    try:
        with closing(driver.slots(stop)) as slots:
            taken = list(itertools.islice(slots, count))
    finally:
        guard.cancel()
    assert len(taken) == count, driver.events
    return taken
