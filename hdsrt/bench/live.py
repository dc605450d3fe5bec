"""Runs real ``serve`` and ``drive`` processes on loopback, and accounts for every slot."""

import contextlib
import http.client
import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from array import array
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

import zmq
from prometheus_client.parser import text_string_to_metric_families
from prometheus_client.samples import Sample

from hdsrt.errors import InputError
from hdsrt.estimation.results import Status
from hdsrt.transport import sockets
from hdsrt.transport.wire import SPECTRUM_TOPIC, STATUS_TOPIC, UPDATE_TOPIC
from hdsrt.transport.wire.packing import unpack_from_topic

_WARM_UP_SHARE, _LONGEST_WARM_UP_S = 0.2, 60.0
_PATIENCE_S = 60
_FREE_PORTS = {
    "HDSRT_SERVICE__OBSERVATIONS": "tcp://127.0.0.1:*",
    "HDSRT_SERVICE__UPDATES": "tcp://127.0.0.1:*",
    "HDSRT_SERVICE__METRICS": "127.0.0.1:0",
    "HDSRT_SERVICE__LOG_LEVEL": "info",
}


@dataclass(frozen=True)
class LiveRun:
    """What came of one run.

    Attributes:
        due: slots that the run's length and rate call for; a simulator that is behind skips some.
        sent, unsent: slots that the driver sent whole, and that it dropped in whole or in part.
        outcomes: the service's count of slots.
        received: updates that reached the subscriber.
        reaction_us: from a slot's last message received to its update sent. It is the median up
            to the encoding, which each update states, plus that of encoding and sending, rounded
            up to its histogram bucket.
        warm_mb, last_mb, peak_mb: the service's resident memory.
        spectra: how many came, if they were asked for.
    """

    due: int
    sent: int
    unsent: int
    outcomes: dict[str, int]
    received: int
    reaction_us: float
    warm_mb: float
    last_mb: float
    peak_mb: float
    spectra: int = 0

    @property
    def published_share(self) -> float:
        return self.received / self.due

    @property
    def adds_up(self) -> bool:
        """Whether each slot sent has one outcome, and each one published has been received."""
        published = sum(self.outcomes[status] for status in get_args(Status))
        seen = sum(self.outcomes.values())
        return published == self.received and self.sent <= seen <= self.sent + self.unsent


class Child:
    """One ``hdsrt`` command on the default config, and its log."""

    def __init__(self, process: subprocess.Popen[bytes], log: Path) -> None:
        self.process = process
        self._log = log

    def event(self, name: str) -> dict[str, Any]:
        """Wait for an event in the log, and return its fields."""
        while True:
            ended = self.process.poll() is not None
            lines = self._log.read_text().split("\n")[:-1]
            for line in lines:
                if f'"event": "{name}"' in line:
                    return dict(json.loads(line))
            if ended:
                raise self.failure()
            time.sleep(0.01)

    def failure(self) -> InputError:
        last_lines = "\n".join(self._log.read_text().splitlines()[-5:])
        return InputError(f"a process ended with code {self.process.returncode}:\n{last_lines}")


@contextlib.contextmanager
def child(command: str, settings: Mapping[str, str]) -> Iterator[Child]:
    """Run a command for the length of the block. ``settings`` are environment variables."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log")
        with (
            log.open("w") as stderr,
            subprocess.Popen(
                [sys.executable, "-m", "hdsrt", command, os.devnull],
                env={**os.environ, **_FREE_PORTS, **settings},
                stderr=stderr,
            ) as process,
        ):
            try:
                yield Child(process, log)
            finally:
                process.terminate()


def run_live(
    rate_hz: float,
    seconds: float,
    settings: Mapping[str, str] | None = None,
    on_second: Callable[[], None] = lambda: None,
    with_spectra: bool = False,
) -> LiveRun:
    """Simulate the reference setting at this rate, with a subscriber and a scrape each second.

    Args:
        settings: overrides of the config, as environment variables.
    """
    due = max(1, round(rate_hz * seconds))
    settings = {**(settings or {}), "HDSRT_ARRAY__SLOT_S": repr(1 / rate_hz)}
    if "HDSRT_DRIVER__FILE" not in settings:  # A replay ends with its file.
        settings["HDSRT_DRIVER__SLOTS"] = str(due)
    with child("serve", settings) as service:
        ready = service.event("ready")
        settings["HDSRT_SERVICE__OBSERVATIONS"] = ready["observations"]
        settings["HDSRT_SERVICE__UPDATES"] = ready["updates"]  # For adaptive beams.
        with (
            subscribed(ready["updates"]) as updates,
            sockets.open_socket(updates.context, zmq.SUB) as watcher,
            child("drive", settings) as driver,
        ):
            if with_spectra:
                watcher.subscribe(SPECTRUM_TOPIC)
                sockets.connect(watcher, ready["updates"])
            driver.event("driving")
            waits_us, sizes_mb = array("d"), []
            while driver.process.poll() is None:
                _collect(updates, waits_us, 1.0)
                if service.process.poll() is not None:
                    raise service.failure()
                sizes_mb.append(memory_mb(ready["metrics"]))
                on_second()
            driven = driver.event("stopped")
            status = _collect_rest(updates, waits_us)
            spectra = len([watcher.recv() for _ in iter(lambda: watcher.poll(0), 0)])
        publish_us = _median_publish_us(ready["metrics"])
    if not waits_us:
        raise InputError(f"no update came; the service rejected {status['rejected']}")
    warm_up_s = min(_WARM_UP_SHARE * len(sizes_mb), _LONGEST_WARM_UP_S)
    return LiveRun(
        due=due,
        sent=driven["sent"],
        unsent=driven["unsent"],
        outcomes=status["slots"],
        received=len(waits_us),
        reaction_us=statistics.median(waits_us) + publish_us,
        warm_mb=sizes_mb[int(warm_up_s)],
        last_mb=sizes_mb[-1],
        peak_mb=max(sizes_mb),
        spectra=spectra,
    )


@contextlib.contextmanager
def subscribed(endpoint: str) -> Iterator[sockets.Socket]:
    """A socket that gets every update and status of a service, from the start of the block."""
    with zmq.Context() as context, sockets.open_socket(context, zmq.SUB) as socket:
        socket.rcvhwm, socket.rcvtimeo = 0, _PATIENCE_S * 1000
        for topic in (UPDATE_TOPIC, STATUS_TOPIC):
            socket.subscribe(topic)
        sockets.connect(socket, endpoint)
        socket.recv()
        yield socket


def _collect(socket: sockets.Socket, waits_us: "array[float]", seconds: float) -> None:
    # In batches, to take little from the two processes that are being measured.
    end_s = time.monotonic() + seconds
    while time.monotonic() < end_s:
        time.sleep(0.02)
        with contextlib.suppress(zmq.Again):
            while True:
                _note(socket.recv(zmq.DONTWAIT), waits_us)


def _collect_rest(socket: sockets.Socket, waits_us: "array[float]") -> dict[str, Any]:
    """Read on until the service says that the driver is silent, and return that status."""
    ended_ns = time.time_ns()
    while True:
        status = _note(socket.recv(), waits_us)
        if status and status["state"] == "silent" and status["t_ns"] > ended_ns:
            return status


def _note(frame: bytes, waits_us: "array[float]") -> dict[str, Any] | None:
    """Add an update's time from assembled to estimated; return a status message."""
    if frame.startswith(STATUS_TOPIC):
        return unpack_from_topic(STATUS_TOPIC, frame)
    latency_us = unpack_from_topic(UPDATE_TOPIC, frame)["latency_us"]
    waits_us.append(latency_us["queue"] + latency_us["estimate"])
    return None


def memory_mb(address: str) -> float:
    """The resident memory of the service whose metrics are at this address."""
    return _scrape(address, "process_resident_memory_bytes")[0].value / 1e6


def _median_publish_us(address: str) -> float:
    buckets = _scrape(address, "hdsrt_latency_seconds_bucket")
    totals = {float(b.labels["le"]): b.value for b in buckets if b.labels["stage"] == "publish"}
    return 1e6 * min(bound for bound, total in totals.items() if 2 * total >= totals[math.inf])


def _scrape(address: str, name: str) -> list[Sample]:
    with contextlib.closing(http.client.HTTPConnection(address, timeout=_PATIENCE_S)) as web:
        web.request("GET", "/metrics")
        lines = web.getresponse().read().decode().splitlines(keepends=True)
    wanted = "".join(line for line in lines if line.startswith(name))
    return [each for family in text_string_to_metric_families(wanted) for each in family.samples]
