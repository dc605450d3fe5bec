"""The signal subspace of the sample covariance (eqs. 17, 18)."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from hdsrt.model.arrays import Complexes, Reals


@dataclass(frozen=True, eq=False)
class Subspace:
    """The leading eigenpairs of ``R = Y Y^H / snapshots``, strongest first.

    Attributes:
        vectors: U_s, (rows, paths).
        noise: the mean of the other eigenvalues.
        rank: how many of the rows carry noise: the paper's ``N_RF T``.
    """

    vectors: Complexes
    values: Reals
    noise: float
    rank: int
    snapshots: int


def signal_subspace(data: Complexes, paths: int, rank: int | None = None) -> Subspace:
    """The ``paths`` leading eigenpairs, from data (rows, snapshots) with white noise.

    ``Y Y^H`` and ``Y^H Y`` share their eigenvalues, so the smaller of the two is decomposed.
    """
    rows, snapshots = data.shape
    rank = rows if rank is None else rank
    gram = data.conj().T @ data if snapshots < rows else data @ data.conj().T
    top = (len(gram) - paths, len(gram) - 1)
    values, vectors = eigh(gram, subset_by_index=top, check_finite=False)
    values, vectors = values[::-1], vectors[:, ::-1]
    if snapshots < rows:
        vectors = np.linalg.qr(data @ vectors).Q
    rest = max(float(np.trace(gram).real - values.sum()), 0.0)
    return Subspace(
        vectors, values / snapshots, rest / snapshots / max(rank - paths, 1), rank, snapshots
    )
