"""Layouts and checks that the wideband tests share. Samples come from ``truth.observe_band``."""

import numpy as np

from hdsrt import Layout, Panel, generate_codebook
from hdsrt.model.band import even_subcarriers_hz

CARRIER_HZ = 300e9
CODEBOOK = generate_codebook(Panel(16, 12), chains=4, pilots=12)
# (az_deg, el_deg, snr_db, delay_s)
PATHS = [(42.0, -31.0, 15.0, 0.31e-9), (-18.0, 24.0, 9.0, 0.78e-9), (-50.0, -8.0, 6.0, 0.05e-9)]


def layout_of(offsets_hz=None, codebook=CODEBOOK, **more):
    """By default 64 subcarriers over a fifth of the carrier, whose delay cell is 1 / 60 ns."""
    offsets_hz = even_subcarriers_hz(60e9, 64) if offsets_hz is None else np.asarray(offsets_hz)
    return Layout(
        codebook, len(offsets_hz), carrier_hz=CARRIER_HZ, subcarrier_hz=offsets_hz, **more
    )


def assert_finds(estimate, paths, period_s=None, status="ok"):
    """Just these paths, strongest first, each within five of its own deviations and one degree."""
    assert (estimate.status, len(estimate.paths)) == (status, len(paths))
    for found, (az_deg, el_deg, _, delay_s, *_) in zip(estimate.paths, paths, strict=True):
        assert abs(found.az_deg - az_deg) < min(5 * found.az_std_deg, 1)
        assert abs(found.el_deg - el_deg) < min(5 * found.el_std_deg, 1)
        if period_s is not None:
            assert 0 <= found.delay_s < period_s
            error_s = (found.delay_s - delay_s + period_s / 2) % period_s - period_s / 2
            assert abs(error_s) < 5 * found.delay_std_s < period_s / 20
