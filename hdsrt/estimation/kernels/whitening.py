"""Taking a slot in, and whitening it pilot by pilot."""

import math

import numpy as np

from hdsrt.estimation.engine import LEAST_ENERGY, MOST_ENERGY
from hdsrt.estimation.kernels.jit import inner_kernel, kernel
from hdsrt.estimation.kernels.lanes import WIDTH, load, plus_j, product, store, total, zeros
from hdsrt.estimation.kernels.products import energy
from hdsrt.estimation.kernels.workspace import SlotArrays
from hdsrt.model.arrays import Complexes


@kernel
def take_slot(samples: Complexes, slot: SlotArrays) -> float:
    """Copy the live rows in, and whiten them at unit scale; ``|Y|^2``, or -1 if out of range."""
    pilots, chains, snapshots = samples.shape
    raw, rough, whole = slot.raw, 0.0, snapshots // WIDTH * WIDTH
    for t in range(pilots):
        for q in range(chains):
            m = t * chains + q
            slot.phases_rad[m] = 0
            if not slot.live[t, q]:
                for n in range(0, snapshots, WIDTH):
                    store(raw, m, n, zeros())
                continue
            for n in range(0, whole, WIDTH):
                store(raw, m, n, load(samples[t], q, n))
            for n in range(whole, snapshots):
                raw[m, n] = samples[t, q, n]
            row = energy(raw, m)
            if not LEAST_ENERGY < row < MOST_ENERGY:
                return -1.0
            rough += row * float(slot.whiten[t, q, q].real) ** 2
    slot.scale[0] = 1 / math.sqrt(rough)
    return whiten_slot(slot)


@kernel
def whiten_slot(slot: SlotArrays) -> float:
    """``Y_t = scale G_t diag(exp(-j phases_t)) raw_t``; returns ``|Y|^2``."""
    pilots, chains = slot.live.shape
    squares, weights, scale = zeros(), slot.weights, slot.scale[0]
    last_rad, turn = 0.0, np.complex64(scale)
    for t in range(pilots):
        first = t * chains
        for p in range(chains):
            phase_rad = slot.phases_rad[first + p]
            if phase_rad != last_rad:  # Rows mostly share a phase, and a sine is dear.
                turn = np.complex64(scale * complex(math.cos(phase_rad), -math.sin(phase_rad)))
                last_rad = phase_rad
            for q in range(p, chains):
                weights[q, p] = slot.whiten[t, q, p] * turn
        for q in range(chains):
            for n in range(0, slot.raw.shape[1], WIDTH):
                real, imag = zeros(), zeros()
                for p in range(q + 1):
                    weight, lanes = weights[q, p], load(slot.raw, first + p, n)
                    real, imag = real + weight.real * lanes, imag + weight.imag * lanes
                lanes = plus_j(real, imag)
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
