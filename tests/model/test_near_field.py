"""Spherical waves against exact distances."""

import numpy as np
import pytest

from hdsrt import InputError, Layout, Panel, Receiver, Scene, generate_codebook
from hdsrt.model.near_field import Spherical
from hdsrt.model.positions import Positions
from hdsrt.simulation.motion import MovingPath, MovingPaths
from hdsrt.simulation.stream import Simulation
from tests.support import truth

CARRIER_HZ, WAVELENGTH_M = 299_792_458e3, 1e-3
PANEL = Panel(12, 9, 0.45)
CLOUD = Positions(np.random.default_rng(0).uniform(-2, 2, (40, 3)))


def scene_at(az_deg, el_deg, range_m):
    return Scene(np.array([[az_deg, el_deg]]), np.ones((1, 1)), range_m=np.array([range_m]))


@pytest.mark.parametrize("wavelengths", [7.0, 300.0, np.inf])
def test_phases_are_those_of_exact_distances_at_any_frequency(wavelengths):
    manifold, ratios = Spherical(PANEL, CARRIER_HZ), np.array([0.9, 1.0, 1.07])
    theta = manifold.theta_of(scene_at(35.0, -20.0, wavelengths * WAVELENGTH_M))
    expected = truth.band_field(PANEL, ratios, 35, -20, wavelengths)
    np.testing.assert_allclose(manifold.vectors(theta, ratios).T, expected, atol=1e-9)


def test_the_range_of_any_positions_counts_from_their_origin():
    manifold, source = Spherical(CLOUD, CARRIER_HZ), np.array([6.0, -6.0, 0.0])
    distance = np.linalg.norm(source)
    expected = np.exp(2j * np.pi * (distance - np.linalg.norm(source - CLOUD.positions, axis=1)))
    theta = manifold.theta_of(scene_at(135.0, 0.0, distance * WAVELENGTH_M))
    np.testing.assert_allclose(manifold.vectors(theta)[0], expected, atol=1e-9)


@pytest.mark.parametrize("array", [PANEL, CLOUD])
def test_slopes_are_the_derivatives(array):
    manifold = Spherical(array, CARRIER_HZ)
    theta = manifold.theta_of(scene_at(35.0, -20.0, 0.012))
    for slope, step in zip(manifold.vectors_and_slopes(theta, 1.1)[1:], np.eye(3), strict=True):
        after, before = (manifold.vectors(theta + sign * 1e-6 * step, 1.1) for sign in (1, -1))
        np.testing.assert_allclose(slope, (after - before) / 2e-6, atol=1e-6)


def test_the_simulator_sends_spherical_and_plane_waves_together():
    book = generate_codebook(PANEL, chains=3, pilots=6)
    motion = MovingPaths([MovingPath(35, -20, range_m=0.015), MovingPath(-10, 5)], snr_db=100)
    rows = Simulation(Layout(book, carrier_hz=CARRIER_HZ), motion).observe(0).reshape(18, -1)
    waves = [truth.band_field(PANEL, [1], 35, -20, 15), truth.band_field(PANEL, [1], -10, 5)]
    left = np.linalg.lstsq(book.combiner @ np.hstack(waves), rows)[1].sum()
    assert left < 1e-9 * np.linalg.norm(rows) ** 2


def test_a_range_is_never_silently_ignored():
    book = generate_codebook(PANEL, chains=3, pilots=6)
    with pytest.raises(InputError, match="carrier_hz"):
        Simulation(Layout(book), MovingPaths([MovingPath(0, range_m=1)]))
    with pytest.raises(InputError, match="in_near_field"):
        Receiver(book).signal(scene_at(0.0, 0.0, 1.0))
