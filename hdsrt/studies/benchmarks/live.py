"""The live service beside its driver: start-up, latency, memory and the highest rate."""

import statistics
import tempfile
import time
from collections.abc import Mapping

from hdsrt.studies.live import child, run_live
from hdsrt.studies.yardstick import eigh_us

RATE_HZ = 1000
HELD = 0.99
_FINEST_STEP_HZ = 250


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
    if quick:
        return figures
    with tempfile.TemporaryDirectory() as empty:
        figures["ready_cold_s"] = _ready_s({"NUMBA_CACHE_DIR": empty})
    for phase in ("pilot", "chain"):
        settings = {
            "HDSRT_ESTIMATOR__UNKNOWN_PHASE": phase,
            f"HDSRT_DRIVER__IMPAIRMENTS__{phase.upper()}_PHASE_DEG": "180",
        }
        share = run_live(RATE_HZ, 10, settings).published_share
        figures[f"unknown_{phase}_phase_published_share"] = share
    return figures | {"highest_rate_hz": _highest_rate_hz(RATE_HZ)}


def _ready_s(settings: Mapping[str, str]) -> float:
    start_s = time.monotonic()
    with child("serve", settings) as service:
        service.event("ready")
        return time.monotonic() - start_s


def _highest_rate_hz(step_hz: int) -> int:
    """Climb while 10 s of slots are published, and halve the step wherever they are not."""
    held_hz, failed_hz = 0, None
    while step_hz >= _FINEST_STEP_HZ:
        rate_hz = held_hz + step_hz
        if rate_hz != failed_hz and run_live(rate_hz, 10).published_share >= HELD:
            held_hz = rate_hz
        else:
            failed_hz, step_hz = rate_hz, step_hz // 2
    return held_hz
