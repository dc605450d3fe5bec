"""Takes a calibration from a stream of slots, live or stored."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hdsrt.driver.interface import Slot
from hdsrt.errors import InputError
from hdsrt.estimation.calibration.band import BandMeter
from hdsrt.estimation.calibration.chains import MOST_MISFIT, ChainMeter, MisfitError
from hdsrt.estimation.calibration.elements.sweep import ElementFit, Sweep
from hdsrt.estimation.estimator import Estimator
from hdsrt.formats.calibration import Calibration
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.layout import Layout
from hdsrt.model.mirroring import Mirrored, mirrored_chains, unmirrored


def unmirrored_slots(slots: Iterable[Slot], layout: Layout, mirrored: Mirrored) -> Iterator[Slot]:
    """The slots as an estimator with this setting sees them, which is what its gains apply to."""
    chains = mirrored_chains(mirrored, layout.codebook.chains)
    for slot in slots:
        is_mirrored = chains and slot.power_db is None
        yield replace(slot, samples=unmirrored(slot.samples, chains)) if is_mirrored else slot


def measure_calibration(
    layout: Layout,
    slots: Iterable[Slot],
    source_deg: tuple[float, float],
    *,
    count: int,
    most_misfit: float = MOST_MISFIT,
) -> Calibration:
    """Measure chain gains from the first ``count`` slots that are whole and not clipped.

    It stops early at a restart of the source, after which the chains have new phases.

    Args:
        layout: with the elements' gains applied, and without any chain's.
    """
    meter = (ChainMeter if layout.band is None else BandMeter)(layout, *source_deg)
    last_number, t_ns, clipped, incomplete = None, 0, 0, 0
    example = None
    for slot in slots:
        if last_number is not None and slot.number <= last_number and meter.slots:
            break
        last_number = slot.number
        if slot.clipped is not None and slot.clipped.any():
            clipped += 1
        elif not _is_whole(slot):
            incomplete += 1
        else:
            meter.add(slot.samples)
            example, t_ns = slot.samples.copy(), slot.t_ns
        if meter.slots >= count or (not meter.slots and clipped + incomplete >= max(count, 1000)):
            break
    if example is None:
        raise InputError(
            f"no usable slot came: {clipped} were clipped, and {incomplete} lacked rows or signal"
        )
    try:
        fit = meter.fit(most_misfit)
    except MisfitError as error:
        raise MisfitError(
            f"{error}.{_paths_heard(layout, example)} Check the direction, keep the source still, "
            "and shield it from reflections"
        ) from None
    return Calibration(
        fit.gains,
        t_ns,
        source_deg,
        meter.slots,
        fit.snr_db,
        fit.misfit,
        fit.phase_std_deg,
        fit.response,
    )


def measure_elements(
    layout: Layout,
    slots: Iterable[Slot],
    source_deg: Reals,
    *,
    count: int,
    most_misfit: float = MOST_MISFIT,
) -> ElementFit:
    """Measure element gains from up to ``count`` whole slots in each direction.

    Args:
        source_deg: (slots, 2), each slot's direction; NaN passes the slot over.
    """
    sweep, usable = Sweep(layout), 0
    for slot, (az_deg, el_deg) in zip(slots, source_deg.tolist(), strict=True):
        stop = az_deg, el_deg
        if math.isfinite(az_deg + el_deg) and sweep.slots_at(stop) < count and _is_whole(slot):
            sweep.add(slot.samples, stop)
            usable += 1
    if not usable:
        raise InputError("no slot has both a direction in source_deg and signal in its samples")
    return sweep.fit(most_misfit)


def _is_whole(slot: Slot) -> bool:
    if slot.beams is not None:
        raise InputError(
            f"slot {slot.number} was taken with adaptive beams, and calibration needs the "
            "configured codebook; record with [beams] adaptive = false"
        )
    if slot.power_db is not None:
        raise InputError(
            "calibration needs samples, not power_db. Use a sweep of powers as the beams' pattern "
            "instead: save it as beam_power_db, with its directions as pattern_deg"
        )
    return (slot.present is None or bool(slot.present.all())) and bool(
        slot.samples.any() and np.isfinite(slot.samples).all()
    )


def _paths_heard(layout: Layout, samples: Complexes) -> str:
    """A sentence on what an estimator that is blind to chain phases finds, if it finds any."""
    with suppress(InputError):
        estimate = Estimator(layout, unknown_phase="chain").estimate(samples)
        if estimate.paths:
            paths = ", ".join(
                f"({path.az_deg or 0:.1f}, {path.el_deg or 0:.1f}) at {path.snr_db:.0f} dB"
                for path in estimate.paths[:3]
            )
            return f" Signal seems to come from (az, el) = {paths}."
    return ""
