"""The live service beside its driver: start-up, latency, memory, highest rate and overload."""

import statistics
import tempfile
import time
from collections.abc import Callable, Mapping
from datetime import datetime
from functools import partial
from threading import Event

import numpy as np

from hdsrt.bench.cases import Case
from hdsrt.bench.live import child, memory_mb, run_live, subscribed
from hdsrt.bench.replay import push_stored
from hdsrt.bench.timing import random_slots
from hdsrt.bench.yardstick import eigh_us
from hdsrt.config import parse_config
from hdsrt.process.logs import configure_logs
from hdsrt.simulation.motion import MovingPaths
from hdsrt.simulation.stream import Simulation
from hdsrt.transport.sender import Sender
from hdsrt.transport.wire import UPDATE_TOPIC, decode_update

RATE_HZ = 1000
HELD = 0.99
_FINEST_STEP_HZ = 250
_STORED_SLOTS = 200


def run(quick: bool) -> dict[str, float]:
    _ready_s({})  # Fills the compile cache.
    figures = {"ready_warm_s": statistics.median(_ready_s({}) for _ in range(1 if quick else 5))}
    reference = run_live(RATE_HZ, 1 if quick else 60)
    figures |= {
        "published_share": reference.published_share,
        "peak_memory_mb": reference.peak_mb,
        "last_message_to_publish_us": reference.reaction_us,
        "last_message_to_publish_over_eigh": reference.reaction_us / eigh_us(),
    }
    figures |= _flood(0.5 if quick else 10)
    if quick:
        return figures
    figures["resume_after_ready_s"] = _resume_s()
    with tempfile.TemporaryDirectory() as empty:
        figures["ready_cold_s"] = _ready_s({"NUMBA_CACHE_DIR": empty})
    for phase in ("pilot", "chain"):
        settings = {
            "HDSRT_ESTIMATOR__UNKNOWN_PHASE": phase,
            f"HDSRT_DRIVER__IMPAIRMENTS__{phase.upper()}_PHASE_DEG": "180",
        }
        share = run_live(RATE_HZ, 10, settings).published_share
        figures[f"unknown_{phase}_phase_published_share"] = share
    adaptive = run_live(RATE_HZ, 30, {"HDSRT_BEAMS__ADAPTIVE": "true"})
    figures["adaptive_beams_published_share"] = adaptive.published_share
    figures["adaptive_beams_peak_memory_mb"] = adaptive.peak_mb
    watched = run_live(RATE_HZ, 30, with_spectra=True)
    figures["watched_published_share"] = watched.published_share
    figures["watched_spectra_per_s"] = watched.spectra / 30
    figures["watched_peak_memory_mb"] = watched.peak_mb
    figures["highest_rate_hz"] = _highest_rate_hz(
        lambda rate_hz: run_live(rate_hz, 10).published_share
    )
    layout = Case().layout()
    scenes = list(random_slots(Case(), layout, _STORED_SLOTS))
    moving = list(map(Simulation(layout, MovingPaths()).observe, range(_STORED_SLOTS)))
    for name, slots, messages in (
        ("new_scenes", scenes, 8),
        ("one_message", moving + moving[::-1], 1),
    ):
        pushed = partial(push_stored, slots, messages, seconds=5)
        figures[f"{name}_highest_rate_hz"] = _highest_rate_hz(pushed)
    return figures


def _ready_s(settings: Mapping[str, str]) -> float:
    start_s = time.monotonic()
    with child("serve", settings) as service:
        service.event("ready")
        return time.monotonic() - start_s


def _resume_s() -> float:
    """From ready to the first update, for a service that takes the place of a killed one."""
    with child("serve", {}) as killed:
        ready = killed.event("ready")
        same = {f"HDSRT_SERVICE__{key.upper()}": ready[key] for key in ("observations", "updates")}
        with subscribed(ready["updates"]) as updates, child("drive", same) as driver:
            driver.event("driving")
            killed.process.kill()
            killed_ns = time.time_ns()
            with child("serve", same) as service:
                ready_s = datetime.fromisoformat(service.event("ready")["timestamp"]).timestamp()
                while _t_ns(updates.recv()) <= killed_ns:
                    pass
                return time.time() - ready_s


def _flood(seconds: float) -> dict[str, float]:
    """Send one slot over and over, flat out, and see how old the updates are when they arrive."""
    configure_logs("error")  # That the sender drops slots is the point here.
    config = parse_config("")
    slot = next(config.build_driver().slots(Event()))
    ages_ms: list[float] = []
    with child("serve", {}) as service:
        ready = service.event("ready")
        with (
            subscribed(ready["updates"]) as updates,
            Sender(ready["observations"], config.array.name, config.layout()) as sender,
        ):
            sender.await_service()
            before_mb, end_s = memory_mb(ready["metrics"]), time.monotonic() + seconds
            while time.monotonic() < end_s or not ages_ms:
                slot.number, slot.t_ns = slot.number + 1, time.time_ns()
                sender.send(slot, run=1)
                while updates.poll(0):
                    if t_ns := _t_ns(updates.recv()):
                        ages_ms.append((time.time_ns() - t_ns) / 1e6)
            growth_mb = memory_mb(ready["metrics"]) - before_mb
    return {
        "flood_offered_hz": slot.number / seconds,
        "flood_published_hz": len(ages_ms) / seconds,
        "flood_median_age_ms": float(np.median(ages_ms)),
        "flood_p99_age_ms": float(np.percentile(ages_ms, 99)),
        "flood_memory_growth_mb": growth_mb,
    }


def _t_ns(frame: bytes) -> int:
    """An update's time; 0 for a status message."""
    return decode_update(frame).t_ns if frame.startswith(UPDATE_TOPIC) else 0


def _highest_rate_hz(published_share: Callable[[float], float]) -> int:
    """Climb while the slots are published, and halve the step wherever they are not."""
    held_hz, failed_hz, step_hz = 0, None, 2 * RATE_HZ
    while step_hz >= _FINEST_STEP_HZ:
        rate_hz = held_hz + step_hz
        if rate_hz != failed_hz and published_share(rate_hz) >= HELD:
            held_hz = rate_hz
        else:
            failed_hz, step_hz = rate_hz, step_hz // 2
    return held_hz
