import numpy as np
import pytest

from hdsrt.errors import InputError
from hdsrt.model.beams import array_gain_db, beam_codes, beam_weights
from hdsrt.model.geometry import Panel

PANEL = Panel(32, 32)
FULL_GAIN_DB = 10 * np.log10(1024)


def test_codes_advance_a_quarter_turn_per_element_at_30_degrees():
    assert beam_codes(Panel(5, 2), 30, 0, bits=2).tolist() == [0, 1, 2, 3, 0] * 2
    assert beam_codes(Panel(2, 3), 0, -30, bits=3).tolist() == [0, 0, 6, 6, 4, 4]


def test_a_line_array_takes_none_for_its_elevation():
    assert beam_codes(Panel(4, 1), 30, None, bits=2).tolist() == [0, 1, 2, 3]


def test_an_exact_beam_has_the_full_gain_and_a_null_one_step_away():
    weights = beam_weights(PANEL, 0, 0)
    peak_db, null_db = array_gain_db(PANEL, weights, [0, np.degrees(np.arcsin(2 / 32))], [0, 0])
    assert np.linalg.norm(weights) == pytest.approx(1)
    assert peak_db == pytest.approx(FULL_GAIN_DB)
    assert null_db < -100


@pytest.mark.parametrize("bits", [1, 2, 3, 4, 6])
def test_quantising_costs_what_uniform_phase_errors_predict(bits):
    gain_db = array_gain_db(PANEL, beam_weights(PANEL, 23.7, -41.3, bits), 23.7, -41.3)
    assert gain_db - FULL_GAIN_DB == pytest.approx(20 * np.log10(np.sinc(2.0**-bits)), rel=0.05)


@pytest.mark.parametrize(
    ("az_deg", "bits", "cause"), [(91, 4, "within"), (np.nan, 4, "within"), (0, 0, "bits")]
)
def test_bad_arguments_are_named(az_deg, bits, cause):
    with pytest.raises(InputError, match=cause):
        beam_codes(PANEL, az_deg, 0, bits)
