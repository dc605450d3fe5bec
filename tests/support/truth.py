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


def band_field(panel, ratios, az_deg, el_deg, distance=np.inf):
    """A wave at each element and frequency ratio, from ``distance`` carrier wavelengths away."""
    az, el = np.radians(az_deg), np.radians(el_deg)
    towards = np.array([np.sin(az) * np.cos(el), np.cos(az) * np.cos(el), np.sin(el)])
    iz, ix = np.divmod(np.arange(panel.nx * panel.nz), panel.nx)
    place = panel.spacing * np.stack([ix - ix.mean(), 0 * ix, iz - iz.mean()], axis=1)
    lead = place @ towards
    if distance < np.inf:
        lead = distance - np.linalg.norm(distance * towards - place, axis=1)
    return np.exp(2j * np.pi * np.outer(lead, ratios))


def observe_band(layout, paths, rng, noise=1.0):
    """One slot of subcarriers for paths of (az_deg, el_deg, snr_db, delay_s[, spectrum])."""
    offsets_hz, codebook = np.asarray(layout.subcarrier_hz), layout.codebook
    field = np.zeros((codebook.panel.elements, len(offsets_hz)), complex)
    for az_deg, el_deg, snr_db, delay_s, *spectrum in paths:
        sent = 10 ** (snr_db / 20) * np.exp(2j * np.pi * (rng.random() - offsets_hz * delay_s))
        arrival = band_field(codebook.panel, 1 + offsets_hz / layout.carrier_hz, az_deg, el_deg)
        field += arrival * sent * (spectrum[0] if spectrum else 1)
    return np.array(
        [w.conj().T @ (field + noise * gaussian(rng, *field.shape)) for w in codebook.weights]
    )
