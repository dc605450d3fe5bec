"""Taking a slot in, and whitening it pilot by pilot."""

import math

from hdsrt.estimation.engine import LEAST_ENERGY, MOST_ENERGY
from hdsrt.estimation.kernels.jit import inner_kernel, kernel
from hdsrt.estimation.kernels.lanes import WIDTH, load, product, store, total, zeros
from hdsrt.estimation.kernels.products import energy
from hdsrt.estimation.kernels.workspace import SlotArrays
from hdsrt.model.arrays import Complexes


@kernel
def take_slot(samples: Complexes, slot: SlotArrays) -> float:
    """Copy the live rows in at unit scale and whiten them; ``|Y|^2``, or -1 if out of range."""
    pilots, chains, snapshots = samples.shape
    raw, rough = slot.raw, 0.0
    for t in range(pilots):
        for q in range(chains):
            m = t * chains + q
            slot.phases_rad[m] = 0
            for n in range(snapshots):
                raw[m, n] = samples[t, q, n]
            if slot.live[t, q]:
                row = energy(raw, m)
                if not LEAST_ENERGY < row < MOST_ENERGY:
                    return -1.0
                rough += row * float(slot.whiten[t, q, q].real) ** 2
    scale = 1 / math.sqrt(rough)
    for t in range(pilots):
        for q in range(chains):
            m = t * chains + q
            for n in range(0, snapshots, WIDTH):
                store(raw, m, n, scale * load(raw, m, n) if slot.live[t, q] else zeros())
    return whiten_slot(slot)


@kernel
def whiten_slot(slot: SlotArrays) -> float:
    """``Y_t = G_t diag(exp(-j phases_t)) raw_t``; returns ``|Y|^2``."""
    pilots, chains = slot.live.shape
    squares = zeros()
    for t in range(pilots):
        first = t * chains
        for q in range(chains):
            phase = slot.phases_rad[first + q]
            slot.turns[q] = complex(math.cos(phase), -math.sin(phase)) if phase != 0 else 1 + 0j
        for q in range(chains):
            for n in range(0, slot.raw.shape[1], WIDTH):
                lanes = zeros()
                for p in range(q + 1):
                    weight = slot.whiten[t, q, p] * slot.turns[p]
                    lanes = lanes + weight * load(slot.raw, first + p, n)
                store(slot.data, first + q, n, lanes)
                squares = squares + lanes * lanes
    return float(total(squares))


@inner_kernel
def mix_chains(diagonals: Complexes, vectors: Complexes, scratch: Complexes) -> None:
    """``v_t = lower_t v_t`` for each row of ``vectors``, with the blocks given as ``diagonals``.

    ``scratch`` is one row, longer than a vector by at least the number of diagonals.
    """
    width = vectors.shape[1]
    margin = scratch.shape[1] - width
    for k in range(len(vectors)):
        for n in range(0, width, WIDTH):
            store(scratch, 0, margin + n, load(vectors, k, n))
        for n in range(0, width, WIDTH):
            lanes = zeros()
            for d in range(len(diagonals)):
                lanes = lanes + product(load(diagonals, d, n), load(scratch, 0, margin + n - d))
            store(vectors, k, n, lanes)
