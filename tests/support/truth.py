"""The contract's formulas, written out without any of hdsrt's model.

A sign error that the simulator and the estimator shared would fail against these.
"""

import numpy as np


def steering(nx, nz, spacing, az_deg, el_deg):
    az, el = np.radians(az_deg), np.radians(el_deg)
    return np.array(
        [
            np.exp(2j * np.pi * spacing * (ix * np.sin(az) * np.cos(el) + iz * np.sin(el)))
            for iz in range(nz)
            for ix in range(nx)
        ]
    )


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def observe(codebook, paths, rng, symbols=64, pilot=None, noise=1.0):
    """One slot for paths of (az_deg, el_deg, snr_db), with noise drawn at every antenna."""
    panel = codebook.panel
    field = np.zeros((panel.elements, symbols), complex)
    for az_deg, el_deg, snr_db in paths:
        sent = np.exp(2j * np.pi * rng.random(symbols if pilot is None else len(pilot)))
        arrival = steering(panel.nx, panel.nz, panel.spacing, az_deg, el_deg)
        field += 10 ** (snr_db / 20) * np.outer(arrival, sent if pilot is None else sent @ pilot)
    return np.array(
        [w.conj().T @ (field + noise * gaussian(rng, *field.shape)) for w in codebook.weights]
    )
