"""The ledger as Prometheus metrics. Every series of hdsrt's own has the label ``array``."""

import math
import time
from collections.abc import Iterable, Iterator, Mapping
from itertools import accumulate
from typing import Any, get_args

from prometheus_client import CollectorRegistry, Metric, ProcessCollector, generate_latest

from hdsrt.control.pursuit import LoopState
from hdsrt.process.logs import STDERR
from hdsrt.service.ledger import BUCKETS_US, Ledger

# After this long without an update, the gauges of the latest slot read NaN: a silent driver must
# not leave a healthy angle on a dashboard.
FRESH_NS = 2_000_000_000
_BOUNDS_S = (*(repr(bound_us / 1e6) for bound_us in BUCKETS_US), "+Inf")
_LINES_PER_TURN = 8  # Rendering these holds the interpreter lock for about a tenth of a slot.

Series = Iterable[tuple[Mapping[str, str], float | None]]


class Metrics:
    """Renders the metrics page. ``info`` holds the labels of ``hdsrt_info``."""

    def __init__(self, array: str, ledger: Ledger, info: Mapping[str, str]) -> None:
        self._array = array
        self._ledger = ledger
        self._info = info
        self._process = ProcessCollector(registry=CollectorRegistry())

    def render(self) -> bytes:
        """The page in Prometheus's text format.

        Rendering it in one go would keep the interpreter from the pipeline for several slots, so
        this steps aside after every few lines.
        """
        parts = []
        for family in self.collect():
            for start in range(0, len(family.samples), _LINES_PER_TURN):
                part = Metric(family.name, family.documentation, family.type)
                part.samples = family.samples[start : start + _LINES_PER_TURN]
                text = generate_latest(_Only(part))
                parts.append(text.split(b"\n", 2)[2] if start else text)  # HELP and TYPE go once.
                time.sleep(1e-4)
        return b"".join(parts)

    def collect(self) -> Iterator[Metric]:
        yield self._gauge("info", "What this service runs.", [(self._info, 1)])
        yield from self._traffic()
        yield self._latency()
        yield from self._chains()
        yield from self._estimates()
        yield from self._beams()
        yield self._counter(
            "log_lines_dropped", "Lines that stderr did not take.", _one(STDERR.dropped)
        )
        yield from self._process.collect()

    def _traffic(self) -> Iterator[Metric]:
        ledger = self._ledger
        yield self._counter(
            "slots", "Slots seen; each ends in one outcome.", _by("outcome", ledger.slots)
        )
        yield self._counter(
            "slots_missing", "Slots whose numbers were skipped.", _one(ledger.missing)
        )
        yield self._gauge("open_slots", "Slots that await an outcome.", _one(ledger.open_slots))
        yield self._counter("messages", "Messages received.", _one(ledger.messages))
        yield self._counter(
            "messages_rejected", "Messages that were not used.", _by("reason", ledger.rejected)
        )
        yield self._counter(
            "deadline_misses",
            "Slots closed with rows missing (assembly), or published over a slot late (slot).",
            _by("deadline", ledger.deadline_misses),
        )
        yield self._counter("runs", "Times that a driver's run took over.", _one(ledger.runs))
        yield self._counter(
            "driver_events", "Trouble that drivers reported.", _by("event", ledger.driver_events)
        )
        yield self._counter(
            "connections",
            "Peers that came, went or were refused.",
            [
                ({"peer": peer, "event": event}, count)
                for peer, events in ledger.connections.items()
                for event, count in events.items()
            ],
        )

    def _latency(self) -> Metric:
        family = Metric("hdsrt_latency_seconds", "Time per slot and stage.", "histogram")
        for stage, histogram in self._ledger.latency.items():
            labels = {"array": self._array, "stage": stage}
            totals = list(accumulate(histogram.counts.copy()))
            for bound, total in zip(_BOUNDS_S, totals, strict=True):
                family.add_sample(f"{family.name}_bucket", {**labels, "le": bound}, total)
            family.add_sample(f"{family.name}_count", labels, totals[-1])
            family.add_sample(f"{family.name}_sum", labels, histogram.sum_us / 1e6)
        return family

    def _chains(self) -> Iterator[Metric]:
        ledger = self._ledger
        yield self._gauge(
            "chain_age_seconds",
            "Time since a chain's last observation, or since the start.",
            _by_chain(ledger.chain_age_s(time.monotonic_ns())),
        )
        yield self._gauge(
            "chain_power_decibels",
            "Mean power of a chain's samples in a recent slot; NaN without any.",
            _by_chain(ledger.chain_power_db),
        )
        yield self._counter(
            "chain_clipped",
            "Messages in which a chain reached full scale.",
            _by_chain(ledger.chain_clipped),
        )

    def _estimates(self) -> Iterator[Metric]:
        ledger = self._ledger
        yield self._gauge("sources", "Transmitters that are remembered.", _one(ledger.sources))
        yield self._counter("routes", "Slots by how paths were found.", _by("route", ledger.routes))
        yield self._counter(
            "poor_fits", "Slots that fit poorly, by likely cause.", _by("hint", ledger.poor_fits)
        )
        slot = ledger.latest if time.monotonic_ns() - ledger.published_ns < FRESH_NS else None
        path = slot.paths[0] if slot and slot.paths and slot.status != "poor_fit" else None
        for name, meaning, value in (
            ("paths", "Paths found", slot and len(slot.paths)),
            ("tracks", "Tracks held", slot and len(slot.tracks or ())),
            ("misfit_ratio", "Share of the signal that no path explains", slot and slot.misfit),
            ("strongest_azimuth_degrees", "The strongest path's azimuth", path and path.az_deg),
            ("strongest_elevation_degrees", "The strongest path's elevation", path and path.el_deg),
            ("strongest_snr_decibels", "The strongest path's SNR", path and path.snr_db),
        ):
            yield self._gauge(name, f"{meaning} in the latest slot; NaN without one.", _one(value))

    def _beams(self) -> Iterator[Metric]:
        ledger = self._ledger
        states = {state: int(state == ledger.beam_state) for state in get_args(LoopState)}
        yield self._counter("beam_proposals", "Sets of beams proposed.", _one(ledger.proposals))
        yield self._gauge("beam_state", "1 for the beam loop's state.", _by("state", states))
        yield self._gauge(
            "beam_delay_seconds",
            "From a slot to the first taken with the beams designed from it; NaN before any.",
            _one(ledger.beam_delay_s),
        )

    def _counter(self, name: str, meaning: str, series: Series) -> Metric:
        return self._fill(Metric(f"hdsrt_{name}", meaning, "counter"), "_total", series)

    def _gauge(self, name: str, meaning: str, series: Series) -> Metric:
        return self._fill(Metric(f"hdsrt_{name}", meaning, "gauge"), "", series)

    def _fill(self, family: Metric, suffix: str, series: Series) -> Metric:
        for labels, value in series:
            known = math.nan if value is None else value
            family.add_sample(family.name + suffix, {"array": self._array, **labels}, known)
        return family


class _Only:
    def __init__(self, family: Metric) -> None:
        self._family = family

    def collect(self) -> list[Metric]:
        return [self._family]


def _one(value: Any) -> Series:
    return [({}, value)]


def _by(label: str, counts: dict[Any, int]) -> Series:
    return [({label: name}, count) for name, count in counts.copy().items()]


def _by_chain(values: Iterable[float | None]) -> Series:
    return [({"chain": str(chain)}, value) for chain, value in enumerate(values)]
