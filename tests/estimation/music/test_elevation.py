"""The tables and the low-rank inverse, against Q(u) built as the paper prints it."""

import numpy as np
import pytest

from hdsrt.estimation.music.elevation import ElevationGram, ElevationSpectrum
from hdsrt.simulation.channel import complex_noise

ROWS, NZ, NX = 20, 6, 5
CYCLES = np.array([-0.41, 0.0, 0.123])


@pytest.fixture
def combiner():
    return complex_noise((ROWS, NZ * NX), np.random.default_rng(0)).astype(complex)


def printed_q(combiner, vectors, cycles_z):
    lift = np.kron(np.exp(2j * np.pi * cycles_z * np.arange(NZ))[:, None], np.eye(NX))
    projector = np.eye(ROWS) - vectors @ vectors.conj().T
    return lift.conj().T @ combiner.conj().T @ projector @ combiner @ lift


def test_q_and_its_cost_are_those_of_the_equations(combiner):
    vectors = np.linalg.qr(complex_noise((ROWS, 3), np.random.default_rng(1)).astype(complex)).Q
    spectrum = ElevationSpectrum(ElevationGram(combiner.reshape(ROWS, NZ, NX)), vectors)
    matrices = np.array([printed_q(combiner, vectors, cycles) for cycles in CYCLES])
    empty = np.array([printed_q(combiner, 0 * vectors, cycles) for cycles in CYCLES])
    np.testing.assert_allclose(spectrum.matrix(CYCLES), matrices, atol=1e-9)
    expected = np.linalg.inv(empty)[:, 0, 0] / np.linalg.inv(matrices)[:, 0, 0]
    np.testing.assert_allclose(spectrum.cost(CYCLES), expected.real)


def test_an_indefinite_q_still_has_one_trough_at_the_path(combiner):
    steering = np.kron(*(np.exp(2j * np.pi * c * np.arange(n)) for c, n in ((0.2, NZ), (0.3, NX))))
    response = combiner @ steering
    overweight = 1.2 * response[:, None] / np.linalg.norm(response)
    assert np.linalg.eigvalsh(printed_q(combiner, overweight, 0.2))[0] < 0
    spectrum = ElevationSpectrum(ElevationGram(combiner.reshape(ROWS, NZ, NX)), overweight)
    deepest, second = spectrum.troughs(2)
    assert deepest == pytest.approx(0.2, abs=0.02)
    assert abs(second - 0.2) > 0.5 / NZ
