"""Each chain's gain and phase, from one source at a known direction.

With chain gains c, a source of power P and the response ``b_t = W_t^H a``, the chains' covariance
during pilot t is

    R_t = diag(c) M_t diag(c)^H,    M_t = P b_t b_t^H + sigma^2 W_t^H W_t.

Only these blocks are used. No pilot is compared with another, so neither carrier offset nor phase
drift between pilots disturbs the measurement, and the transmitted symbols need not be known.
"""

from dataclasses import dataclass

import numpy as np

from hdsrt.errors import InputError
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.chain_response import ChainResponse
from hdsrt.model.layout import Layout
from hdsrt.model.pilots import despreader
from hdsrt.model.whitening import Whitening

# 4-bit shifters with 5 degrees and 0.5 dB of element error leave 0.02. An echo 10 dB down fails.
MOST_MISFIT = 0.05
# A phase error of this size costs under 1% of the signal.
MOST_PHASE_STD_DEG = 5.0
# A chain this far below the strongest is not connected.
_SILENT_DB = 60.0
_ITERATIONS = 30


class MisfitError(InputError):
    """There is signal, but it is not that of one source in the given direction."""


@dataclass(frozen=True, eq=False)
class GainFit:
    """Chain gains, and how far to trust them.

    Attributes:
        gains: (chains,), complex; chain 0 has phase zero, and the mean gain is 0 dB.
        snr_db: the source's power over the noise at one antenna, per de-spread symbol.
        misfit: the share of the signal that one source with these gains leaves unexplained.
        phase_std_deg: the deviation that noise leaves in the least certain chain's phase.
        noise_power: of an antenna, as chains with these gains deliver it.
        response: over a band, what the chains do beyond these gains.
    """

    gains: Complexes
    snr_db: float
    misfit: float
    phase_std_deg: float
    noise_power: float
    response: ChainResponse | None = None


class ChainMeter:
    """Adds up slots in constant memory, and fits chain gains to them."""

    def __init__(
        self, layout: Layout, az_deg: float, el_deg: float, frequency_ratio: float = 1.0
    ) -> None:
        codebook = layout.codebook
        most_deg = codebook.panel.most_az_deg
        if not (abs(az_deg) <= most_deg and abs(el_deg) <= 90):
            raise InputError(
                f"the source's angles must be in [-{most_deg:g}, {most_deg:g}] and [-90, 90], not "
                f"{az_deg}, {el_deg}"
            )
        if codebook.chains < 2:
            raise InputError("an array with one chain has no chain gains to calibrate")
        self.slots = 0
        self._layout = layout
        self._whitening = Whitening.of(codebook)
        self._despreader = None if layout.pilot is None else despreader(layout.pilot)
        theta = codebook.panel.theta([az_deg], [el_deg])
        response = codebook.combiner @ codebook.panel.vectors(theta, frequency_ratio).T
        self._response = response.reshape(codebook.pilots, codebook.chains)
        self._white_response = self._whitening.apply(response).reshape(self._response.shape)
        self._sum = np.zeros_like(codebook.noise_covariance)

    def add(self, samples: Complexes) -> None:
        """Take in one whole slot, (pilots, chains, symbols)."""
        rows = samples.astype(np.complex128)
        if self._despreader is not None:
            rows = rows @ self._despreader
        self._sum += rows @ _adjoint(rows)
        self.slots += 1

    def fit(self, most_misfit: float = MOST_MISFIT) -> GainFit:
        """Fit c and (P, sigma^2) in turn.

        Raises:
            InputError: a chain is silent, or the source too weak.
            MisfitError: more than ``most_misfit`` of the signal is not the source's.
        """
        snapshots = self.slots * self._layout.streams
        measured = self._sum / max(snapshots, 1)
        self._check_levels(measured)
        snr = 1e6
        for _ in range(_ITERATIONS):
            model = snr * _outer(self._response) + self._layout.codebook.noise_covariance
            gains = _gains(measured, model)
            corrected = measured / _outer(gains)
            power, noise, stray = self._split(corrected, snapshots)
            snr = max(power / noise, 1e-9)

        misfit = stray / (stray + power) if stray > 0 else 0.0
        if misfit > most_misfit:
            if power > stray:
                _check_coherence(corrected, model, noise)
            raise MisfitError(
                f"the measurement does not fit one source in that direction: {misfit:.0%} of the "
                f"signal is left over, and {most_misfit:.0%} is allowed"
            )
        phase_std_deg = self._phase_std_deg(model, snr, snapshots)
        if not phase_std_deg <= MOST_PHASE_STD_DEG:
            raise InputError(
                f"no source is heard well enough in that direction to give every chain's phase "
                f"within {MOST_PHASE_STD_DEG:g} degrees; raise its power, or use more slots"
            )
        return GainFit(gains, float(10 * np.log10(snr)), misfit, phase_std_deg, noise)

    def _check_levels(self, measured: Complexes) -> None:
        level = _chain_powers(measured)
        wired = self._whitening.live.any(axis=0)
        if not level.any():
            raise InputError("samples are all zero")
        silent = np.flatnonzero(~wired | (level < level.max() * 10 ** (-_SILENT_DB / 10)))
        if silent.size:
            raise InputError(f"chain {silent[0]} is silent; check its cable and its weights")

    def _split(self, corrected: Complexes, snapshots: int) -> tuple[float, float, float]:
        """The powers of the source, of the noise, and of any other signal.

        After whitening, what lies outside the source's response must be a multiple of the identity.
        The rest, beyond the scatter of a finite average, is other signal.
        """
        whiten, response = self._whitening.whiten, self._white_response
        white = whiten @ corrected @ _adjoint(whiten)
        gain = np.sum(np.abs(response) ** 2, axis=1) + 1e-30
        along = _outer(response) / gain[:, None, None]
        outside = self._whitening.live[:, :, None] * np.eye(response.shape[1]) - along
        dimensions = _traces(outside)
        if dimensions.sum() < 0.5:
            raise InputError("no two chains listen at once, so their phases cannot be compared")

        left = outside @ white @ outside
        noise = max(_traces(left).sum() / dimensions.sum(), 1e-12 * _traces(white).mean())
        power = max((_traces(along @ white) - noise).sum() / gain.sum(), 0.0)
        uneven = np.sum(np.abs(left - noise * outside) ** 2)
        # The mean that noise alone gives, and five of its deviations.
        terms = np.sum(dimensions**2)
        scatter = noise**2 / snapshots * (terms + 5 * np.sqrt(2 * terms))
        stray = np.sqrt(max(uneven - scatter, 0.0) / np.sum(gain**2))
        return float(power), float(noise), float(stray)

    def _phase_std_deg(self, model: Complexes, snr: float, snapshots: int) -> float:
        """The Cramer-Rao deviation of the worst phase relative to chain 0's.

        The Fisher matrix ``2 n sum_t Re(M_t^-1 * M_t^T - I)`` has rows that sum to zero. Only the
        source's part of ``M_t^-1`` is counted: noise that the chains share is not to be relied on.
        """
        response = self._white_response
        matched = (_adjoint(self._whitening.whiten) @ response[:, :, None])[:, :, 0]
        weight = snr / (1 + snr * np.sum(np.abs(response) ** 2, axis=1))
        links = np.sum(weight[:, None, None] * _outer(matched) * model.conj(), axis=0).real
        fisher = 2 * snapshots * (np.diag(links.sum(axis=1)) - links)[1:, 1:]
        if np.linalg.eigvalsh(fisher)[0] <= 0:
            return np.inf
        return float(np.degrees(np.sqrt(np.diag(np.linalg.inv(fisher)).max())))


def _gains(measured: Complexes, model: Complexes) -> Complexes:
    """Moduli from the chains' powers, and phases from how they correlate.

    ``sum_t R_t * conj(M_t)`` is ``diag(c) A diag(c)^H`` for a matrix A of positive numbers, so its
    leading eigenvector has the phases of c.
    """
    moduli = np.sqrt(_chain_powers(measured) / _chain_powers(model))
    matched = np.sum(measured * model.conj(), axis=0) / _outer(moduli)
    np.fill_diagonal(matched, 0)
    phases = np.angle(np.linalg.eigh(matched)[1][:, -1])
    gains: Complexes = moduli / np.exp(np.log(moduli).mean()) * np.exp(1j * (phases - phases[0]))
    return gains


def _check_coherence(corrected: Complexes, model: Complexes, noise: float) -> None:
    """Name a chain that, unlike the others, does not correlate as the source would make it."""
    others = 1 - np.eye(model.shape[1])
    seen = np.sum(others * corrected * model.conj(), axis=(0, 2)).real
    coherence = seen / (noise * np.sum(others * np.abs(model) ** 2, axis=(0, 2)) + 1e-300)
    if coherence.min() < 0.2 * np.median(coherence) and np.median(coherence) > 0.6:
        raise InputError(
            f"chain {coherence.argmin()} does not hear the source as the others do; check its "
            "cable, and that it shares their clock"
        )


def _outer(vectors: Complexes) -> Complexes:
    outer: Complexes = vectors[..., :, None] * vectors[..., None, :].conj()
    return outer


def _adjoint(blocks: Complexes) -> Complexes:
    return blocks.conj().swapaxes(1, 2)


def _traces(blocks: Complexes) -> Reals:
    traces: Reals = np.einsum("tqq->t", blocks).real
    return traces


def _chain_powers(blocks: Complexes) -> Reals:
    powers: Reals = np.einsum("tqq->q", blocks).real
    return powers
