import dataclasses

import numpy as np
import pytest

from hdsrt import InputError, Layout, Panel, generate_codebook
from hdsrt.model.band import Band, even_subcarriers_hz


@pytest.mark.parametrize(
    ("steps", "cells"),
    [
        ([0, 1], 2),
        ([5, -3, 0, 2], 9),
        ([0, 2, 5, 5], 6),
        ([4, -30, 29], 60),
        ([*range(-2048, 0), 7, 2047], 4096),
    ],
)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_spacing_is_found_in_any_order_with_gaps_and_repeats(steps, cells, dtype):
    band = Band(300e9, ((np.array(steps) + 0.5) * 7.3e6).astype(dtype))
    assert band.spacing_hz == pytest.approx(7.3e6, rel=1e-6)
    assert band.steps.tolist() == [step - min(steps) for step in steps]
    assert band.cell_s == pytest.approx(1 / (cells * 7.3e6), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("carrier_hz", "subcarrier_hz", "cause"),
    [
        (None, [0, 1e6, 2e6], "needs carrier_hz"),
        (-1.0, None, "carrier_hz must be a positive"),
        (1e9, [0, 1e6], "2 entries, but there are 3 symbols"),
        (1e9, [1e6, 1e6, 1e6], "two different"),
        (1e9, [0, 1e6, np.nan], "finite real"),
        (1e9, [0.99e9, 1e9, 1.01e9], "offsets from the carrier"),
        (1e9, [0, 1, 1e8], "evenly spaced grid"),
    ],
)
def test_a_layout_refuses_a_band_that_makes_no_sense(carrier_hz, subcarrier_hz, cause):
    codebook = generate_codebook(Panel(4, 4), chains=2, pilots=2)
    with pytest.raises(InputError, match=cause):
        Layout(codebook, 3, carrier_hz=carrier_hz, subcarrier_hz=subcarrier_hz)


def test_a_changed_layout_keeps_its_band():
    codebook = generate_codebook(Panel(4, 4), chains=2, pilots=2)
    layout = Layout(codebook, 4, carrier_hz=100e9, subcarrier_hz=even_subcarriers_hz(8e9, 4))
    ratios = dataclasses.replace(layout, slot_s=1.0).band.ratios
    assert ratios == pytest.approx([0.97, 0.99, 1.01, 1.03])
