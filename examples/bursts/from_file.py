"""The two functions of a bench, played from the bursts that `hdsrt simulate` wrote to ./bursts."""

import numpy as np

PILOTS, CHAINS = 12, 8
recorded = np.memmap("bursts.sigmf-data", np.complex64, "r").reshape(-1, CHAINS)
slot, beam = -1, 0


def set_beam(pilot):
    """A real bench would select this row of its beam table."""
    global slot, beam
    slot, beam = slot + (pilot == 0), pilot


def capture(samples):
    """Returns (chains, samples), complex."""
    first = (slot * PILOTS + beam) * samples % len(recorded)
    return recorded[first : first + samples].T
