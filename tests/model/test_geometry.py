import numpy as np
import pytest

from hdsrt import FieldOfView, InputError, Panel
from hdsrt.model.directions import angles_deg, direction_cosines
from tests.support import truth


def test_thirty_degrees_advance_a_quarter_turn_per_element():
    panel = Panel(3, 2)
    np.testing.assert_allclose(panel.steering(30, 0), [1, 1j, -1, 1, 1j, -1], atol=1e-12)
    np.testing.assert_allclose(panel.steering(0, 30), [1, 1, 1, 1j, 1j, 1j], atol=1e-12)


def test_steering_is_the_contracts_formula():
    steering = Panel(5, 3, 0.58).steering([-41, 12], [23, -67])
    np.testing.assert_allclose(steering[:, 0], truth.steering(5, 3, 0.58, -41, 23))
    np.testing.assert_allclose(steering[:, 1], truth.steering(5, 3, 0.58, 12, -67))


def test_a_line_array_takes_elevation_as_zero():
    np.testing.assert_allclose(Panel(6, 1).steering(25, 50), truth.steering(6, 1, 0.5, 25, 0))


def test_angles_invert_the_cosines_and_stop_at_the_rim():
    assert angles_deg(*direction_cosines(-71.0, 38.0)) == pytest.approx((-71, 38))
    assert angles_deg(1.02, 0.0) == pytest.approx((90, 0))


def test_a_grating_lobe_goes_to_boresight_or_into_the_field_of_view():
    panel = Panel(8, 8, 1.0)
    cycles = panel.cycles(50, 0)
    v = np.sin(np.radians(50))
    assert panel.unfold(*cycles) == pytest.approx((v - 1, 0))
    assert panel.unfold(*cycles, FieldOfView((20, 80), (-10, 10))) == pytest.approx((v, 0))
    assert panel.unfold(*cycles, FieldOfView((70, 80), (-10, 10))) == pytest.approx((v - 1, 0))


@pytest.mark.parametrize("arguments", [(0, 4), (1, 1), (4, 4, 0.0), (4, 4, float("nan"))])
def test_an_impossible_panel_is_refused(arguments):
    with pytest.raises(InputError):
        Panel(*arguments)


def test_a_backward_field_of_view_is_refused():
    with pytest.raises(InputError, match="el_deg"):
        FieldOfView(el_deg=(10, -10))
