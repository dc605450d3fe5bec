"""Sets each beam in turn, captures a burst through it, and makes a slot of the bursts."""

import contextlib
import itertools
import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from threading import Event
from typing import Any

from hdsrt.driver.interface import Driver, Slot
from hdsrt.errors import InputError
from hdsrt.model.layout import Layout
from hdsrt.process.logs import LimitedLog
from hdsrt_drivers.burst.caller import Caller, CallFailed, CallTimedOut
from hdsrt_drivers.burst.functions import Functions
from hdsrt_drivers.burst.instruments import Instrument, ScpiInstrument, SoapyInstrument
from hdsrt_drivers.burst.options import BurstOptions
from hdsrt_drivers.burst.readers import BadBurst, PowerReader, Reader, SampleReader
from hdsrt_drivers.pacing import Backoff, sleep_until

# The shipped instruments give up a wait after this share of timeout_s, and so never hang.
_OWN_TIMEOUT_SHARE = 0.8
# The service times silence and tracks by slot_s, so a slot that takes this many is worth a warning.
_SLOW = 10


class BurstDriver(Driver[BurstOptions]):
    """A call that raises, hangs or returns nonsense costs its slot, whose number is left out."""

    options_type = BurstOptions

    def __init__(self, layout: Layout, options: BurstOptions, directory: Path) -> None:
        super().__init__(layout, options, directory)
        self._functions = Functions(directory)
        for name in (options.set_beam, options.capture):
            self._functions.check(name)
        self._reader: Reader[Any] = (SampleReader if options.deliver == "samples" else PowerReader)(
            layout, options, self.events
        )
        self._instruments = _instruments(options, layout.codebook.chains)

    def slots(self, stop: Event) -> Iterator[Slot]:
        log, backoff, failed = LimitedLog(), Backoff(), False
        with contextlib.ExitStack() as stack:
            caller = stack.enter_context(contextlib.closing(Caller(stop)))
            for instrument in self._instruments.values():
                stack.callback(instrument.close)
            try:
                functions = caller.call(self._open, math.inf)
            except CallFailed as error:
                raise InputError(f"cannot set up the bench: {error}") from error
            except CallTimedOut:
                return
            for number in itertools.count():
                began_s = time.monotonic()
                try:
                    bursts = [
                        self._burst(pilot, caller, stop, *functions)
                        for pilot in range(self.layout.codebook.pilots)
                    ]
                except _LostSlot as lost:
                    if stop.is_set():
                        return
                    event, cause = lost.args
                    self.events[event] += 1
                    log.warning(event, cause=cause)
                    if failed:
                        backoff.wait(stop)
                    failed = True
                else:
                    failed = False
                    backoff.reset()
                    if (took_s := time.monotonic() - began_s) > _SLOW * self.layout.slot_s:
                        log.warning("slow_slots", cause=f"set slot_s to about {took_s:.2g}")
                    yield self._reader.slot(number, time.time_ns(), bursts)
                sleep_until(began_s + self.layout.slot_s, stop)
                if stop.is_set():
                    return

    def _open(self) -> list[Callable[..., Any]]:
        """Open the instruments and run the lab's files. Returns ``set_beam`` and ``capture``."""
        for instrument in self._instruments.values():
            instrument.open()
        return [
            getattr(self._instruments[name], key)
            if (name := getattr(self.options, key)) in self._instruments
            else self._functions.load(name, required)
            for key, required in (("set_beam", 1), ("capture", 0))
        ]

    def _burst(
        self,
        pilot: int,
        caller: Caller,
        stop: Event,
        set_beam: Callable[..., Any],
        capture: Callable[..., Any],
    ) -> Any:
        def call(name: str, function: Callable[[], Any]) -> Any:
            if stop.is_set():
                raise _LostSlot
            try:
                return caller.call(function, self.options.timeout_s)
            except CallFailed as error:
                raise _LostSlot("call_failed", f"{name} raised {error}") from error
            except CallTimedOut:
                raise _LostSlot("call_timeout", f"{name} did not return within timeout_s") from None

        weights = self.layout.codebook.weights[pilot]
        while True:
            call("set_beam", partial(set_beam, pilot, weights=weights))
            sleep_until(time.monotonic() + self.options.settle_s, stop)
            captured = call("capture", partial(capture, samples=self._reader.burst_samples))
            # A call that hung in an earlier slot may just have moved the beam.
            if not caller.came_back():
                break
        try:
            return self._reader.read(captured)
        except BadBurst as error:
            raise _LostSlot("bad_burst", str(error)) from error


class _LostSlot(Exception):
    """The arguments are the event to count, and its cause."""


def _instruments(options: BurstOptions, chains: int) -> dict[str, Instrument[Any]]:
    """The shipped instruments that the options name, not yet opened."""
    instruments: dict[str, Instrument[Any]] = {}
    timeout_s = _OWN_TIMEOUT_SHARE * options.timeout_s
    if options.soapy and options.sample_rate_hz and options.capture == "soapy":
        instruments["soapy"] = SoapyInstrument(
            options.soapy, options.sample_rate_hz, chains, timeout_s
        )
    if options.scpi and "scpi" in (options.set_beam, options.capture):
        if options.capture == "scpi" and len(options.scpi.fetch) != chains:
            raise InputError(
                f"[driver.scpi] fetch needs one query for each of the {chains} chains, not "
                f"{len(options.scpi.fetch)}"
            )
        instruments["scpi"] = ScpiInstrument(options.scpi, timeout_s)
    return instruments
