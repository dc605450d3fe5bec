"""ESPRIT on the shift pair (eqs. 38, 39), with its aliases resolved and azimuths paired."""

import math

from hdsrt.estimation import detection, grid
from hdsrt.estimation.engine import LEAST_MATCH, LONGEST_STEP, NOISE_FLOOR
from hdsrt.estimation.kernels.jit import inner_kernel, kernel
from hdsrt.estimation.kernels.products import combine, correlate, energy, invert
from hdsrt.estimation.kernels.search import SearchArrays, aim, match_line
from hdsrt.estimation.kernels.subspace import deflate
from hdsrt.estimation.kernels.workspace import PairArrays, SlotArrays, SubspaceArrays
from hdsrt.model.arrays import Complexes, Reals

_noise_edge = inner_kernel(detection.noise_edge)
_vertex = inner_kernel(grid.vertex)

# An alias that matches this share of a vector, and this many rows' worth, leaves too little for a
# rival, so the others are not tried.
_SURE_SHARE, _SURE_ROWS = 0.55, 32
# Power iteration takes noise to about half of its edge in one step, and a clear path far beyond
# it. Below this share of the edge, anything that may be there is left to the search.
_FIRST_STEP = 0.7
# Newton's method ends when a step moves the root by under this share, far below the noise.
_NEWTON_STEPS, _SETTLED = 40, 1e-4


@kernel
def signal_subspace(
    data: Complexes, total: float, rank: int, snapshots: int, most: int, subspace: SubspaceArrays
) -> int:
    """Deflate up to ``most`` vectors that stand above the noise of all later ones; their count."""
    for k in range(most):
        edge = _noise_edge(rank - k, snapshots - k)
        least = _FIRST_STEP * edge / (1 + edge)
        eigenvalue, rest = deflate(data, k, least, k == most - 1, subspace)
        if eigenvalue <= edge * max(rest, NOISE_FLOOR * total):
            return k
    return most


@kernel
def separate(
    left: Complexes, count: int, first: int, second: int, slot: SlotArrays, pair: PairArrays
) -> None:
    """Solve ``U_1 Psi = U_2``; its eigenvalues go to ``shifts``, and ``U T`` to ``responses``."""
    pilots, chains = slot.live.shape
    for t in range(pilots):
        both = slot.live[t, first] and slot.live[t, second]
        for k in range(count):
            lower, upper = 0j, 0j
            for q in range(max(first, second) + 1 if both else 0):
                lower += slot.colour[t, first, q] * left[k, t * chains + q]
                upper += slot.colour[t, second, q] * left[k, t * chains + q]
            pair.halves[k, t], pair.halves[count + k, t] = lower, upper

    correlate(pair.halves[:count], pair.halves[: 2 * count], pair.products)
    for i in range(count):
        for k in range(count):
            pair.inverse[i, k] = pair.products[i, k]
    invert(pair.inverse, count)
    for i in range(count):
        for k in range(count):
            value = 0j
            for p in range(count):
                value += pair.inverse[i, p] * pair.products[p, count + k]
            pair.rotation[i, k] = value

    for k in range(count):
        _eigenpair(k, count, pair)
    combine(pair.separation[:count], left[:count], pair.responses)


@inner_kernel
def _eigenpair(k: int, count: int, pair: PairArrays) -> None:
    """Eigenpair k of ``rotation``, by Newton's method on its determinant less the earlier roots.

    ``d/dz log det(z - Psi) = trace (z - Psi)^-1``, and next to a root every column of that inverse
    lies along the eigenvector.
    """
    # The start lies just off the diagonal entry, where the inverse would not exist for one path.
    inverse, root = pair.inverse, pair.rotation[k, k] * (1.01 + 0.01j)
    for _ in range(_NEWTON_STEPS):
        for i in range(count):
            for p in range(count):
                inverse[i, p] = -pair.rotation[i, p]
            inverse[i, i] += root
        invert(inverse, count)
        slope = 0j
        for i in range(count):
            slope += inverse[i, i] - (_reciprocal(root - pair.shifts[i]) if i < k else 0j)
        root -= _reciprocal(slope)
        if not abs(slope) * abs(root) < 1 / _SETTLED:
            break
    pair.shifts[k] = root
    best = 0
    for i in range(count):
        if abs(inverse[i, i]) > abs(inverse[best, best]):
            best = i
    for i in range(count):
        pair.separation[k, i] = (inverse[i, best] * _reciprocal(inverse[best, best])).conjugate()


@inner_kernel
def _reciprocal(z: complex) -> complex:
    """``1 / z``, which Numba would raise on for zero."""
    return z.conjugate() * (1 / (z.real * z.real + z.imag * z.imag + 1e-300))


@kernel
def resolve(
    count: int,
    rank: int,
    shift: int,
    offset_turns: float,
    lengths: tuple[int, int],
    whiten: Complexes,
    pair: PairArrays,
    search: SearchArrays,
    out: Reals,
) -> int:
    """Match each response along its elevation's aliases, into ``out``; returns how many."""
    lines, length = search.spectrum.shape
    found = 0
    for k in range(count):
        turns = math.atan2(pair.shifts[k].imag, pair.shifts[k].real) / (2 * math.pi) - offset_turns
        norm = math.sqrt(energy(pair.responses, k))
        if not (abs(turns) < 2 and 0 < norm < math.inf):
            continue
        unit = aim(pair.responses, k, norm, whiten, search)
        best, x, z = LEAST_MATCH, 0.0, 0.0
        for i in range(shift):
            # Aliases 0, -1, +1, -2, ...: from boresight outwards, where paths are likelier.
            alias = (turns + (i // 2 if i % 2 == 0 else -(i + 1) // 2)) / shift
            line = round(alias * lines) % lines
            match_line(line, unit, False, search)
            match = search.spectrum[line]
            top = 0
            for n in range(length):
                top = n if match[n] > match[top] else top
            if match[top] > best:
                best, z = match[top], alias
                x = (top + _vertex(match[top - 1], match[top], match[(top + 1) % length])) / length
            if best > max(_SURE_SHARE, _SURE_ROWS / rank):
                break
        is_new = best > LEAST_MATCH
        for i in range(found):
            apart_x = abs((out[i, 0] - x + 0.5) % 1 - 0.5) * lengths[0]
            apart_z = abs((out[i, 1] - z + 0.5) % 1 - 0.5) * lengths[1]
            is_new = is_new and max(apart_x, apart_z) >= LONGEST_STEP
        if is_new:
            out[found, 0], out[found, 1] = x, z
            found += 1
    return found
