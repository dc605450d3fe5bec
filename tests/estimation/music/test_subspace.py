import numpy as np
import pytest

from hdsrt.estimation.music.subspace import signal_subspace
from hdsrt.simulation.channel import complex_noise


@pytest.mark.parametrize("shape", [(20, 8), (8, 20), (20, 3)])
def test_equals_a_full_decomposition_of_the_sample_covariance(shape):
    data = complex_noise(shape, np.random.default_rng(0)).astype(complex)
    values, vectors = np.linalg.eigh(data @ data.conj().T / shape[1])
    subspace = signal_subspace(data, 3)
    assert subspace.values == pytest.approx(values[:-4:-1])
    assert subspace.noise == pytest.approx(values[:-3].mean())
    assert np.abs(vectors[:, :-4:-1].conj().T @ subspace.vectors) == pytest.approx(np.eye(3))
