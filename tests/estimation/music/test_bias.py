"""Theorem 1, on spiked covariances whose eigenpairs are known."""

import numpy as np
import pytest

from hdsrt.estimation.music.bias import remove_bias
from hdsrt.estimation.music.subspace import Subspace, signal_subspace
from hdsrt.simulation.channel import complex_noise

# Not 1, which would hide the misprinted power of sigma in eq. 24.
NOISE = 3.0


def spiked(rows, streams, powers, trials):
    """Subspaces of data whose true eigenvectors are the first unit vectors."""
    rng = np.random.default_rng(rows)
    for _ in range(trials):
        data = np.sqrt(NOISE) * complex_noise((rows, streams), rng).astype(complex)
        signal = np.linalg.qr(complex_noise((streams, len(powers)), rng)).Q.T
        data[: len(powers)] += np.sqrt(streams * powers)[:, None] * signal
        yield signal_subspace(data, len(powers))


def limits(powers, c):
    """Eqs. 20 and 22: the sample eigenvalues, and the eigenvectors' alignment."""
    values = (NOISE + powers) * (NOISE * c + powers) / powers
    return values, (powers**2 - NOISE**2 * c) / (powers * (powers + NOISE * c))


@pytest.mark.parametrize(("rows", "streams"), [(96, 64), (64, 256), (256, 64)])
def test_samples_reach_the_limits_and_the_correction_returns_to_the_truth(rows, streams):
    c = rows / streams
    powers = NOISE * np.sqrt(c) * np.array([12.0, 4.0])
    subspaces = list(spiked(rows, streams, powers, trials=100))
    corrected = [remove_bias(subspace) for subspace in subspaces]
    values, alignment = limits(powers, c)
    measured = np.mean([np.abs(np.diag(each.vectors)) ** 2 for each in subspaces], axis=0)

    assert np.mean([each.values for each in subspaces], axis=0) == pytest.approx(values, rel=0.03)
    assert measured == pytest.approx(alignment, abs=0.02)
    assert np.mean([each.powers for each in corrected], axis=0) == pytest.approx(powers, rel=0.04)
    assert measured * np.mean([each.weights for each in corrected], axis=0) == pytest.approx(
        1, abs=0.03
    )
    assert np.mean([each.noise for each in corrected]) == pytest.approx(NOISE, rel=0.004)
    assert np.mean([each.noise for each in subspaces]) < 0.995 * NOISE


def test_the_correction_inverts_the_limits_exactly_for_a_huge_array():
    powers = np.array([40.0, 6.0])
    values, alignment = limits(powers, c=1.5)
    corrected = remove_bias(Subspace(np.empty(0), values, NOISE, 3 * 10**9, 2 * 10**9))
    assert corrected.powers == pytest.approx(powers)
    assert corrected.alignment == pytest.approx(alignment)


def test_a_path_below_the_threshold_sinks_to_the_noise_edge():
    subspaces = list(spiked(300, 200, np.array([0.3 * NOISE]), trials=10))
    edge = NOISE * (1 + np.sqrt(1.5)) ** 2
    assert np.mean([each.values for each in subspaces]) == pytest.approx(edge, rel=0.05)
    assert np.mean([abs(each.vectors[0, 0]) ** 2 for each in subspaces]) < 0.03


def test_an_eigenvalue_within_the_noise_is_left_uncorrected():
    corrected = remove_bias(Subspace(np.empty(0), np.array([50.0, 4 * NOISE]), NOISE, 96, 64))
    assert corrected.weights[0] > 1
    assert (corrected.powers[1], corrected.weights[1]) == (0, 1)


def test_without_noise_there_is_nothing_to_correct():
    corrected = remove_bias(Subspace(np.empty(0), np.array([5.0, 0.0]), 0.0, 96, 64))
    assert corrected.weights.tolist() == [1, 1]
