"""A bench that is written from the signal model alone, and not with hdsrt's simulator."""

import numpy as np

from hdsrt.config import parse_config
from hdsrt.estimation.estimator import Estimator
from hdsrt.frontend.waveform import waveform
from tests.support.service import toml

SMALL = {"nx": 8, "nz": 8, "chains": 2, "pilots": 16, "slot_s": 1e-3}
SOURCE_DEG = (20.0, -10.0)


def burst_config(directory, array=SMALL, **driver):
    names = {"set_beam": "bench.py:set_beam", "capture": "bench.py:capture", "sample_rate_hz": 2e6}
    tables = {"array": array, "driver": {"kind": "burst", **names, **driver}}
    return parse_config(toml(tables), directory)


def frame_of_config(config):
    options = config.driver_options()
    return options.burst_frame(config.layout(), options.sample_rate_hz)


def steering(panel, az_deg, el_deg):
    az, el = np.radians([az_deg, el_deg])
    iz, ix = np.divmod(np.arange(panel.nx * panel.nz), panel.nx)
    return np.exp(2j * np.pi * panel.spacing * (ix * np.sin(az) * np.cos(el) + iz * np.sin(el)))


class Bench:
    """One source that sends the frame in a loop. Captures begin anywhere, with any phase."""

    def __init__(self, frame, snr_db=20, seed=0):
        self.frame, self.rng, self.beam = frame, np.random.default_rng(seed), 0
        self.sent = waveform(frame)[0] * 10 ** (snr_db / 20)
        self.steering = steering(frame.layout.codebook.panel, *SOURCE_DEG)

    def set_beam(self, pilot):
        self.beam = pilot

    def capture(self, samples):
        return self.heard(self.frame.layout.codebook.weights[self.beam], samples)

    def heard(self, weights, samples):
        rng, period = self.rng, len(self.sent)
        late = np.exp(-2j * np.pi * np.fft.fftfreq(period) * rng.uniform(0, period))
        arriving = np.resize(np.fft.ifft(np.fft.fft(self.sent) * late), samples)
        arriving *= np.exp(2j * np.pi * (rng.random() + 0.004 * np.arange(samples)))
        noise = rng.standard_normal((len(weights), samples, 2)) @ [1, 1j]  # Two samples a symbol.
        return 1e-3 * (weights.conj().T @ (np.outer(self.steering, arriving) + noise) + 3)


def assert_finds_source(layout, slot, within_deg=0.3, source_deg=SOURCE_DEG):
    estimator = Estimator(layout, unknown_phase="pilot", compiled=False)
    estimate = estimator.estimate(slot.samples, present=slot.present)
    (path,) = estimate.paths
    assert estimate.status == ("ok" if slot.present is None else "partial")
    np.testing.assert_allclose((path.az_deg, path.el_deg or 0), source_deg, atol=within_deg)
