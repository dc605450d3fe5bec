"""Tries the usual mistakes in describing an array on slots from one known direction.

Some mistakes change which weights a row has, and each mix of those takes an estimator. The others
only turn, mirror or stretch the direction that is found, so they are tried on that direction.
"""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hdsrt.batch.offline import Settings, build_bank
from hdsrt.errors import InputError
from hdsrt.estimation.methods import Options, UnknownPhase, needs_powers
from hdsrt.estimation.results import Estimate, Hint
from hdsrt.formats.corrections import Corrections
from hdsrt.formats.stored import Capture
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.directions import direction_cosines, unit_vectors
from hdsrt.model.geometry import Panel
from hdsrt.model.wiring import Wiring

# How well a direction is known when it was set up by hand. Three deviations are added.
TOLERANCE_DEG = 2.0
_SLOTS, _SLOTS_LOOKED_AT = 3, 100
# Hardware that is being checked is not yet calibrated, so it may fit roughly; but with many paths,
# anything would fit.
_MAX_MISFIT, _MOST_PATHS = 0.25, 3
# Wrong weights can fit by spreading the source over several paths, which leaves each weaker.
_WEAKER_DB = 1.5
_SPACINGS = np.arange(0.2, 1.2001, 0.005).round(3)
# Nearer to boresight than about 10 degrees, a direction says too little about the spacing.
_LEAST_COSINE = 0.17
_PHASES: dict[Hint | None, UnknownPhase] = {
    "pilot_phase": "pilot",
    "chain_phase": "chain",
    "pilot_and_chain_phase": "both",
}
# Directions with no symmetry, in which two descriptions of an array are compared.
_PROBES_DEG = [17.0, -41.0], [-29.0, 8.0]


class Sighting(NamedTuple):
    """A typical slot's estimate under these corrections."""

    corrections: Corrections
    estimate: Estimate

    @property
    def is_sound(self) -> bool:
        return self.estimate.status in ("ok", "partial") and bool(self.estimate.paths)


@dataclass(frozen=True)
class Finding:
    """Attributes:
    given: what the user's own settings make of the slots.
    best: the simplest settings that find the known direction, which may be those; or None.
    twins: as simple as ``best``, and with the same angles in every direction.
    rivals: they too find this direction, but differ from ``best`` in others.
    """

    given: Sighting
    best: Sighting | None = None
    twins: tuple[Corrections, ...] = ()
    rivals: tuple[Corrections, ...] = ()


def mends(corrections: Corrections) -> dict[str, Any]:
    """The settings that undo a mistake, by name."""
    mirrored = {"mirrored": corrections.mirrored} if corrections.mirrored else {}
    return mirrored | corrections.wiring.changes


class DirectionCheck:
    def __init__(
        self, capture: Capture, settings: Settings, known_deg: tuple[float, float]
    ) -> None:
        self._layout, self._is_power = capture.layout, capture.is_power
        self._panel = panel = capture.layout.codebook.panel
        if not (abs(known_deg[0]) <= panel.most_az_deg and abs(known_deg[1]) <= 90):
            raise InputError(
                f"the known direction needs an azimuth within {panel.most_az_deg:g} degrees, and "
                "an elevation within 90"
            )
        self._known_deg, self._given = np.array(known_deg), settings.corrections
        self._is_seen = np.array([parameter.is_seen for parameter in panel.parameters])
        first = itertools.islice(capture.slots(), _SLOTS_LOOKED_AT)
        heard = (slot for slot in first if slot.power_db is not None or slot.samples.any())
        self._slots = list(itertools.islice(heard, _SLOTS))
        if not self._slots:
            raise InputError(f"{capture.path}: its first {_SLOTS_LOOKED_AT} slots are all zero")

    def run(self) -> Finding:
        given = self._sight(self._given)
        sound = [each for each in (given, *map(self._sight, self._weightings())) if each.is_sound]
        loudest_db = max((each.estimate.paths[0].snr_db for each in sound), default=0.0)
        loud = [each for each in sound if each.estimate.paths[0].snr_db > loudest_db - _WEAKER_DB]
        fitting = [turned for each in loud if each is not given for turned in self._turned(each)]
        fitting.sort(key=self._complexity)
        if any(each is given for each in loud) and self._finds_it(given):
            best: Sighting | None = given
        else:  # Element gains do not turn with the array, so what was inferred is confirmed.
            best = next(filter(self._finds_it, map(self._sight, fitting)), None)
        return (
            Finding(given) if best is None else Finding(given, best, *self._others(best, fitting))
        )

    def _weightings(self) -> Iterator[Corrections]:
        given, chains, panel = self._given, self._layout.codebook.chains, self._panel
        some = given.mirrored if len(given.mirrored) < chains else ()
        others = tuple(chain for chain in range(chains) if chain not in some)
        is_planar = isinstance(panel, Panel) and bool(self._is_seen.all())
        for z_first, reverse, conjugate, mirrored in itertools.product(
            {False, is_planar}, {False, chains > 1}, (False, True), (some, others)
        ):
            if not (self._is_power and mirrored):
                wiring = Wiring(conjugate, reverse, z_first, spacing=given.wiring.spacing)
                yield replace(given, wiring=wiring, mirrored=mirrored)

    def _sight(self, corrections: Corrections) -> Sighting:
        """If the estimator blames phases that it could learn, it is allowed to."""
        lenient = replace(corrections, max_misfit=max(corrections.max_misfit, _MAX_MISFIT))
        bank = build_bank(self._layout, Settings(lenient, max_paths=_MOST_PATHS), self._is_power)
        sightings = [
            Sighting(
                corrections,
                bank.estimator_of(slot.beams).estimate(
                    slot.samples, power_db=slot.power_db, present=slot.present
                ),
            )
            for slot in self._slots
        ]
        sightings.sort(key=lambda each: (not each.is_sound, each.estimate.misfit))
        typical = sightings[(len(sightings) - 1) // 2]
        if not corrections.unknown_phase and (phase := _PHASES.get(typical.estimate.hint)):
            with suppress(InputError):  # This codebook cannot learn them.
                if (retried := self._sight(replace(corrections, unknown_phase=phase))).is_sound:
                    return retried
        return typical

    def _turned(self, sighting: Sighting) -> Iterator[Corrections]:
        """Each swap, flip and spacing of the panel that moves this path to the known direction."""
        corrections, panel = sighting.corrections, self._panel
        if not isinstance(panel, Panel):
            yield from [corrections] * self._finds_it(sighting)
            return
        spacing, cycles = self._cycles(sighting)
        flips: list[Any] = [None, *"x" * (panel.nx > 1), *"z" * (panel.nz > 1)]
        is_planar = len(flips) == 3
        for swap, flip in itertools.product({False, is_planar}, flips + ["xz"] * is_planar):
            turned = cycles[:: -1 if swap else 1] * [-1 if a in (flip or "") else 1 for a in "xz"]
            wiring = replace(corrections.wiring, swap_axes=swap, flip=flip)
            misses_deg = self._misses_deg(turned, _SPACINGS)
            # Of spacings that grating lobes make alike, the one nearest the stated one wins.
            nearest = np.argmin(misses_deg + np.abs(_SPACINGS - spacing))
            if self._misses_deg(turned, np.array([spacing]))[0] <= _tolerance_deg(sighting):
                yield replace(corrections, wiring=wiring)
            elif misses_deg[nearest] <= _tolerance_deg(sighting) and self._tells_spacing():
                yield replace(corrections, wiring=replace(wiring, spacing=_SPACINGS.item(nearest)))

    def _finds_it(self, sighting: Sighting) -> bool:
        if not sighting.is_sound:
            return False
        turns_a_line = sighting.corrections.wiring.swap_axes and not self._is_seen.all()
        if isinstance(self._panel, Panel) and not turns_a_line:
            spacing, cycles = self._cycles(sighting)
            return bool(
                self._misses_deg(cycles, np.array([spacing]))[0] <= _tolerance_deg(sighting)
            )
        path = sighting.estimate.paths[0]
        found_deg = np.array([path.az_deg, path.el_deg], dtype=float)
        found_deg = np.where(np.isnan(found_deg), self._known_deg, found_deg)
        apart = np.linalg.norm(unit_vectors(found_deg) - unit_vectors(self._known_deg))
        return bool(np.degrees(apart) <= _tolerance_deg(sighting))

    def _cycles(self, sighting: Sighting) -> tuple[float, Reals]:
        """The spacing that was assumed, and the strongest path's cycles per element in x and z."""
        assert isinstance(self._panel, Panel)
        path = sighting.estimate.paths[0]
        spacing = sighting.corrections.wiring.spacing or self._panel.spacing
        return spacing, spacing * np.array(direction_cosines(path.az_deg or 0, path.el_deg or 0))

    def _misses_deg(self, cycles: Reals, spacings: Reals) -> Reals:
        """How far these cycles are from the known direction's at each spacing, as at boresight."""
        apart = (cycles - np.outer(spacings, direction_cosines(*self._known_deg))) * self._is_seen
        misses_deg: Reals = np.degrees(np.linalg.norm(apart - np.rint(apart), axis=1) / spacings)
        return misses_deg

    def _tells_spacing(self) -> bool:
        cosines = direction_cosines(*self._known_deg) * self._is_seen
        return bool(np.linalg.norm(cosines) >= _LEAST_COSINE)

    def _complexity(self, corrections: Corrections) -> float:
        """The number of mistakes. A spacing can be chosen to fit, so it counts for more."""
        is_respaced = corrections.wiring.spacing != self._given.wiring.spacing
        return len(mends(corrections).keys() - {"spacing"}) + 1.25 * is_respaced

    def _others(
        self, best: Sighting, fitting: list[Corrections]
    ) -> tuple[tuple[Corrections, ...], tuple[Corrections, ...]]:
        """The twins, and the simplest rival of each kind that has at most one mistake more."""
        least = self._complexity(best.corrections)
        kinds, twins, rivals = [self._responses(best.corrections)], [], []
        for other in fitting:
            if self._complexity(other) > least + 1 or mends(other) == mends(best.corrections):
                continue
            responses = self._responses(other)
            is_alike = [np.abs(np.vecdot(kind, responses)).min() > 0.9999 for kind in kinds]
            if not any(is_alike):
                kinds.append(responses)
                rivals.append(other)
            elif is_alike[0] and self._complexity(other) == least:
                twins.append(other)
        return tuple(twins), tuple(rivals)

    def _responses(self, corrections: Corrections) -> Complexes:
        """What the rows would deliver from each probe, (probes, rows), with unit norm."""
        codebook = corrections.apply(self._layout).codebook
        rows = codebook.response(*_PROBES_DEG).T.reshape(-1, codebook.pilots, codebook.chains)
        rows.imag[..., list(corrections.mirrored)] *= -1
        options = Options(unknown_phase=corrections.unknown_phase)
        is_power = self._is_power or needs_powers(codebook, options)
        flat = (np.abs(rows) if is_power else rows).reshape(len(rows), -1)
        responses: Complexes = flat / np.linalg.norm(flat, axis=1, keepdims=True)
        return responses


def _tolerance_deg(sighting: Sighting) -> float:
    """The deviation counts only up to 3 degrees, or a vague path would match any direction."""
    path = sighting.estimate.paths[0]
    return TOLERANCE_DEG + 3 * min(np.hypot(path.az_std_deg or 0, path.el_std_deg or 0), 3.0)
