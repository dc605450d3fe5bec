"""Arrays of any shape, by the contract's formula and without any of hdsrt's model."""

import numpy as np

from tests.support.truth import gaussian


def grid_positions(nx, nz, spacing=0.5):
    return spacing * np.array([(ix, 0, iz) for iz in range(nz) for ix in range(nx)], dtype=float)


def tile_positions(side, pitch):
    corners = [(x, 0, z) for z in (0, pitch) for x in (0, pitch)]
    return np.concatenate([grid_positions(side, side) + corner for corner in corners])


def circle_positions(count, radius, first=(1, 0, 0), second=(0, 0, 1)):
    turn = 2 * np.pi * np.arange(count) / count
    return radius * (np.outer(np.cos(turn), first) + np.outer(np.sin(turn), second))


def towards(angles_deg):
    az, el = np.radians(np.asarray(angles_deg, dtype=float)).T
    return np.stack([np.sin(az) * np.cos(el), np.cos(az) * np.cos(el), np.sin(el)], axis=-1)


def arrivals(positions, angles_deg):
    """What the elements receive, (directions, elements)."""
    return np.exp(2j * np.pi * towards(angles_deg) @ np.transpose(positions))


def turntable_deg(az_limit, el_limit, step):
    az, el = (np.arange(-limit, limit + 0.1, step) for limit in (az_limit, el_limit))
    return np.stack(np.meshgrid(az, el), axis=-1).reshape(-1, 2)


def slot_of(weights, arriving, rng, snr_db=20, symbols=32):
    """One slot for paths whose element responses are the rows of ``arriving``."""
    sent = 10 ** (snr_db / 20) * np.exp(2j * np.pi * rng.random((len(arriving), symbols)))
    noise = gaussian(rng, len(weights), arriving.shape[1], symbols)
    return weights.conj().mT @ (arriving.T @ sent + noise)
