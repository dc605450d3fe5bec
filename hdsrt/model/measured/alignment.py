"""Takes out the factor that is common to each direction of a measured pattern.

A turntable's transmitter drifts in phase and level from one stop to the next. That factor says
nothing of the direction, but values that carry it cannot be interpolated.
"""

import numpy as np
import scipy

from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.measured.interpolation import Smoother, thinned

_NEIGHBOURS = 8
# A neighbour counts by this power of its likeness, so one beyond the main lobe has no say.
_LIKENESS_POWER = 4
# A few rounds take out the factors' fine structure, and what is smooth does no harm.
_ROUNDS = 6
_MOST_GROWTH = 0.03


def aligned_by_neighbours(directions: Reals, values: Complexes) -> Complexes:
    """``values`` (directions, columns), each row turned into phase with the rows around it.

    Rows are taken outwards from the middle of the table, and each is turned to match those of its
    neighbours that came before it.
    """
    norms = np.linalg.norm(values, axis=1)
    unit, graph = values / norms[:, None], _neighbour_graph(directions)
    middle = int(np.argmax(directions @ directions.mean(axis=0)))
    is_done = np.zeros(len(values), dtype=bool)
    for row in np.argsort(scipy.sparse.csgraph.dijkstra(graph, indices=[middle])[0], kind="stable"):
        around = graph.indices[graph.indptr[row] : graph.indptr[row + 1]]
        matches = unit[around[is_done[around]]] @ unit[row].conj()
        unit[row] *= np.exp(1j * np.angle(matches @ np.abs(matches) ** _LIKENESS_POWER))
        is_done[row] = True
    aligned: Complexes = unit * norms[:, None]
    return aligned


def aligned_to_fit(smoother: Smoother, values: Complexes) -> Complexes:
    """``values`` with each row's factor moved to that of a smooth fit, by alternating the two."""
    values = values.copy()
    for _ in range(_ROUNDS):
        own, smooth = values[smoother.used], smoother.smoothed(values)
        turn = np.angle(np.sum(smooth * own.conj(), axis=1))
        growth = np.linalg.norm(smooth, axis=1) / np.linalg.norm(own, axis=1)
        # A fit is weaker than rough values, which must not make them shrink round after round.
        growth = (growth / np.median(growth)).clip(1 - _MOST_GROWTH, 1 + _MOST_GROWTH)
        values[smoother.used] *= (growth * np.exp(1j * turn))[:, None]
    return values


def _neighbour_graph(directions: Reals) -> "scipy.sparse.csr_array":
    """Distances to near neighbours, symmetric, (directions, directions).

    The nearest neighbours of a direction on a dense cut all lie on that cut. So ever sparser
    samples of the table add their neighbours too, until it hangs together.
    """
    count = len(directions)
    graph, members, apart = scipy.sparse.csr_array((count, count)), np.arange(count), 1e-3
    while True:
        points = directions[members]
        found = scipy.spatial.KDTree(points).query(points, min(_NEIGHBOURS + 1, len(points)))
        distances, nearest = np.asarray(found[0]), np.asarray(found[1])
        starts = np.repeat(members, nearest.size // len(members))
        # A sparse matrix would take the distance of a repeated direction, zero, for no link.
        links = (distances.ravel() + 1e-9, (starts, members[nearest.ravel()]))
        level = scipy.sparse.csr_array(links, shape=graph.shape)
        graph = graph.maximum(level).maximum(level.T)
        if scipy.sparse.csgraph.connected_components(graph)[0] == 1:
            return graph
        apart = max(2 * apart, float(np.median(distances[:, -1])) / 2)
        members = members[thinned(points, apart, count)]
