"""Gathers a sweep of known directions, fits element gains to it, and judges them."""

import itertools
import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hdsrt.errors import InputError
from hdsrt.estimation.calibration.chains import MOST_MISFIT
from hdsrt.estimation.calibration.elements.gains import (
    Stops,
    fit_gains,
    gain_variance,
    residual_energy,
)
from hdsrt.estimation.calibration.elements.validation import fitted_stops, leave_out
from hdsrt.estimation.wideband.support import check_no_squint
from hdsrt.model.arrays import Complexes
from hdsrt.model.layout import Layout
from hdsrt.model.pilots import despreader
from hdsrt.model.whitening import Whitening

# The fit holds a few matrices of elements by elements: 1.3 GB at this limit.
MOST_ELEMENTS = 4096
# An error of this size in every element's phase and gain costs 6% of the signal.
POORLY_KNOWN_DEG = 10.0
# A misfit above the first is worth explaining by phases of the chains or pilots. They must cut it
# to the second share.
_SOME_MISFIT, _EXPLAINED = 0.002, 0.25

Unknown = Literal["chain", "pilot"] | None


@dataclass(frozen=True, eq=False)
class ElementFit:
    """Element gains, and how far to trust them.

    Attributes:
        gains: (elements,), complex, of unit mean power; 1 for an element without any weight.
        unknown: whether each chain, or each pilot, had a phase and gain of its own.
        misfit, left_out_misfit: the share of the signal that is neither explained nor noise, at the
            stops that were fitted, and at those that were left out in turn.
        phase_std_deg: the deviation of an element's phase, as an RMS over the elements.
        left_out_deg: the RMS error of each angle at the stops that were left out.
        angle_error_deg: the same without the part that the sweep's own noise accounts for.
    """

    gains: Complexes
    stops: int
    unknown: Unknown
    misfit: float
    left_out_misfit: float
    phase_std_deg: float
    left_out_deg: float
    angle_error_deg: float


@dataclass(frozen=True, eq=False)
class _Attempt:
    unknown: Unknown
    stops: Stops
    equations: int
    gains: Complexes
    misfit: float
    phase_std_deg: float


class Sweep:
    """Keeps of each slot its strongest waveform's amplitude in every row."""

    def __init__(self, layout: Layout) -> None:
        self._codebook = codebook = layout.codebook
        self._wired = np.abs(codebook.combiner).sum(axis=0) > 0
        if codebook.rows < 2:
            raise InputError("one row fits any element gains; sweep with more pilots or chains")
        if self._wired.sum() > MOST_ELEMENTS:
            raise InputError(
                f"{self._wired.sum():,} elements are beyond a sweep's limit of {MOST_ELEMENTS:,}"
            )
        if layout.band is not None:
            check_no_squint(codebook.panel, layout.band, "calibrating elements")
        self._whitening = Whitening.of(codebook)
        self._despreader = None if layout.pilot is None else despreader(layout.pilot)
        self._slots: dict[tuple[float, float], list[Complexes]] = {}
        self._noise_energy, self._noise_samples = 0.0, 0

    def slots_at(self, source_deg: tuple[float, float]) -> int:
        return len(self._slots.get(source_deg, ()))

    def add(self, samples: Complexes, source_deg: tuple[float, float]) -> None:
        """Take in one whole slot, (pilots, chains, symbols). Equal directions are one stop."""
        rows = samples.reshape(self._codebook.rows, -1).astype(np.complex128)
        if self._despreader is not None:
            rows = rows @ self._despreader
        _, singular, waveforms = np.linalg.svd(self._whitening.apply(rows), full_matrices=False)
        self._slots.setdefault(source_deg, []).append(rows @ waveforms[0].conj())
        self._noise_energy += float(np.sum(singular[1:] ** 2))
        self._noise_samples += (self._whitening.rank - 1) * (rows.shape[1] - 1)

    def fit(self, most_misfit: float = MOST_MISFIT) -> ElementFit:
        """Raises ``InputError`` if no gains explain the sweep, or if it is too small."""
        best = self._attempt(None)
        for unknown in ("chain", "pilot") if best.misfit > _SOME_MISFIT else ():
            with suppress(InputError):
                other = self._attempt(unknown)
                is_determined = other.phase_std_deg < POORLY_KNOWN_DEG
                if is_determined and other.misfit < _EXPLAINED * best.misfit:
                    best = other
        if best.misfit > most_misfit:
            raise InputError(
                f"no element gains fit this sweep: {best.misfit:.0%} of the signal is left over, "
                f"and {most_misfit:.0%} is allowed. Check that source_deg is in degrees, with the "
                "signs of hdsrt's azimuth and elevation; raise the source's power, shield it from "
                "reflections, or add stops"
            )

        source_deg = np.array(list(self._slots))
        left_out = leave_out(best.stops, self._codebook.panel, self._wired, source_deg)
        misfit = self._misfit(best.stops, left_out.energy, best.equations)
        if misfit > most_misfit:
            raise InputError(
                f"the sweep is too small: its gains leave {misfit:.0%} of the signal unexplained "
                f"at stops that they were not fitted to, and {most_misfit:.0%} is allowed. Use "
                f"more than {len(source_deg)} stops, spread over the field of view, or more power"
            )
        gains = np.ones(len(self._wired), dtype=np.complex128)
        gains[self._wired] = best.gains
        square = float(np.mean(left_out.errors_deg**2))
        return ElementFit(
            gains,
            len(source_deg),
            best.unknown,
            best.misfit,
            misfit,
            best.phase_std_deg,
            math.sqrt(square),
            math.sqrt(max(square - self._noise() * float(left_out.variances.mean()), 0.0)),
        )

    def _attempt(self, unknown: Unknown) -> _Attempt:
        combiner = self._grouped(self._codebook.combiner[:, self._wired], unknown)
        # Each group spends one of its rows on its own factor.
        per_stop = int(np.maximum(combiner.any(axis=2).sum(axis=1) - 1, 0).sum())
        count, free = len(self._slots), combiner.shape[2] - 1
        if not per_stop:
            raise InputError("no two rows differ, so they fit any element gains")
        if fitted_stops(count) * per_stop < free:
            least = next(n for n in itertools.count() if fitted_stops(n) * per_stop >= free)
            raise InputError(
                f"the sweep is too small: {free + 1} elements need at least {least} stops in "
                f"different directions, and better {2 * least}, but it has {count}. Each stop "
                f"gives {per_stop} equations, and some stops are left out to test the gains"
            )
        heard = [_principal(self._grouped(np.stack(s, 1), unknown)) for s in self._slots.values()]
        manifold, source_deg = self._codebook.panel, np.array(list(self._slots))
        steering = manifold.vectors(manifold.theta(*source_deg.T))[:, self._wired]
        stops = Stops(combiner, steering, np.stack(heard, axis=1))

        gains = fit_gains(stops)
        energy, spare = residual_energy(stops, gains), max(count * per_stop - free, 1)
        variance = max(energy / spare, self._noise()) * gain_variance(stops, gains)
        std_deg = math.degrees(math.sqrt(variance / 2))
        misfit = self._misfit(stops, energy * count * per_stop / spare, count * per_stop)
        return _Attempt(unknown, stops, count * per_stop, gains, misfit, std_deg)

    def _grouped(self, rows: Complexes, unknown: Unknown) -> Complexes:
        """(rows, columns) with white noise, as (groups, rows of one phase, columns)."""
        codebook = self._codebook
        if unknown == "chain":  # Whitening would mix the chains, and pilots share no noise.
            norms = np.linalg.norm(codebook.combiner, axis=1, keepdims=True)
            white: Complexes = rows * (norms > 0) / np.maximum(norms, 1e-300)
            return white.reshape(codebook.pilots, codebook.chains, -1).swapaxes(0, 1)
        groups = codebook.pilots if unknown == "pilot" else 1
        return self._whitening.apply(rows).reshape(groups, -1, rows.shape[1])

    def _noise(self) -> float:
        """Its power in one row; 0 where a single symbol cannot tell it from the signal."""
        return self._noise_energy / max(self._noise_samples, 1)

    def _misfit(self, stops: Stops, energy: float, equations: int) -> float:
        total = float(np.sum(np.abs(stops.heard) ** 2))
        return min(max(energy - self._noise() * equations, 0.0) / total, 1.0)


def _principal(slots: Complexes) -> Complexes:
    """What several slots have in common: (groups, rows, slots) in, (groups, rows) out."""
    vectors, singular, _ = np.linalg.svd(slots, full_matrices=False)
    principal: Complexes = vectors[..., 0] * singular[:, :1]
    return principal
