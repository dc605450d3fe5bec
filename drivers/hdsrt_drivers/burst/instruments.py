"""The instruments that come with the burst driver: any SoapySDR radio, and any SCPI instrument."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from threading import Lock
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

import numpy as np
import structlog

from hdsrt.errors import InputError
from hdsrt.model.arrays import Complexes
from hdsrt_drivers.burst.options import ScpiOptions
from hdsrt_drivers.soapy.options import DeviceOptions
from hdsrt_drivers.soapy.radio import BrokenStream, Radio

if TYPE_CHECKING:
    from pyvisa.resources import MessageBasedResource

# Filters and DC correction take a moment to settle after a stream starts.
_SETTLING_SAMPLES = 1024
_STRUCT_CODES: dict[str, Any] = {
    "float32": "f",
    "float64": "d",
    "int8": "b",
    "int16": "h",
    "int32": "i",
}


class _Closable(Protocol):
    def close(self) -> None: ...


ConnectionT = TypeVar("ConnectionT", bound=_Closable)


class Instrument(ABC, Generic[ConnectionT]):
    """A connection that serves one call at a time, and is made anew after a call has failed.

    Args:
        timeout_s: the limit of each wait. It is below the driver's, so that a call ends by itself.
    """

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._connection: ConnectionT | None = None
        self._lock = Lock()

    def open(self) -> None:
        with self._connected():
            pass

    def close(self) -> None:
        """A connection in which a call still hangs is left to the end of the process."""
        if not self._lock.locked():
            self._disconnect()

    @abstractmethod
    def _connect(self) -> ConnectionT: ...

    @contextlib.contextmanager
    def _connected(self) -> Iterator[ConnectionT]:
        if not self._lock.acquire(timeout=self._timeout_s):
            raise TimeoutError("an earlier call still holds the instrument")
        try:
            if self._connection is None:
                self._connection = self._connect()
            yield self._connection
        except BrokenStream:
            raise  # The radio is sound, and opening it again could change its phases.
        except Exception:
            self._disconnect()
            raise
        finally:
            self._lock.release()

    def _disconnect(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            with contextlib.suppress(Exception):
                connection.close()


class SoapyInstrument(Instrument[Radio]):
    """Streams only while it captures, so that no sample stems from the beam before."""

    def __init__(
        self, options: DeviceOptions, sample_rate_hz: float, chains: int, timeout_s: float
    ) -> None:
        super().__init__(timeout_s)
        self._options, self._sample_rate_hz = options, sample_rate_hz
        self._channels = options.channels_of(chains)
        self._opened = False

    def capture(self, samples: int) -> Complexes:
        iq = np.empty((len(self._channels), _SETTLING_SAMPLES + samples), dtype=np.complex64)
        with self._connected() as radio:
            radio.start(timed=radio.keeps_time and len(iq) > 1)
            try:
                self._fill(iq, radio)
            finally:
                radio.stop()
        return iq[:, _SETTLING_SAMPLES:]

    def _fill(self, iq: Complexes, radio: Radio) -> None:
        done = 0
        while done < iq.shape[1]:
            received = radio.read(iq.shape[1] - done, round(self._timeout_s * 1e6))
            if received is None:
                raise BrokenStream("timeout")
            block = received[0]
            iq[:, done : done + block.shape[1]] = block
            done += block.shape[1]

    def _connect(self) -> Radio:
        radio = Radio(self._options, self._sample_rate_hz, self._channels, block_samples=1 << 16)
        if self._opened:
            structlog.get_logger().warning("device_back", note="its chains may have new phases")
        self._opened = True
        return radio


class ScpiInstrument(Instrument["MessageBasedResource"]):
    """Talks through PyVISA to the one resource that is named; it never searches for any.

    After a timeout the answer may still come, and would be read as the next beam's. A new session
    leaves it behind.
    """

    def __init__(self, options: ScpiOptions, timeout_s: float) -> None:
        super().__init__(timeout_s)
        self._options = options

    def set_beam(self, pilot: int, **_: object) -> None:
        assert self._options.set_beam is not None
        beam = str(pilot + self._options.first_beam)
        with self._connected() as session:
            _command(session, self._options.set_beam.replace("{beam}", beam))

    def capture(self, samples: int) -> np.ndarray[Any, Any]:
        options = self._options
        with self._connected() as session:
            if options.acquire is not None:
                _command(session, options.acquire.replace("{samples}", str(samples)))
            queries = (query.replace("{samples}", str(samples)) for query in options.fetch)
            values = np.array([self._fetch(session, query) for query in queries], dtype=np.float64)
        if options.values == "power_db":
            return values.ravel()
        if options.values == "i_then_q":
            real, imaginary = np.split(values, 2, axis=1)
            return np.asarray(real + 1j * imaginary)
        return values.view(np.complex128)

    def _fetch(self, session: "MessageBasedResource", query: str) -> Any:
        options = self._options
        if options.format == "text":
            return session.query_ascii_values(query)
        code = _STRUCT_CODES[options.format]
        return session.query_binary_values(query, code, options.big_endian, container=np.ndarray)

    def _connect(self) -> "MessageBasedResource":
        try:
            import pyvisa
        except ImportError:
            raise InputError("SCPI needs PyVISA: pip install 'hdsrt[visa]'") from None
        options, timeout_ms = self._options, round(1000 * self._timeout_s)
        session: Any = pyvisa.ResourceManager(options.library).open_resource(
            options.resource, open_timeout=timeout_ms
        )
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(session.close)
            session.timeout = timeout_ms
            session.read_termination = session.write_termination = "\n"
            if session.resource_class == "INSTR":  # Its output queue outlives a session.
                with contextlib.suppress(pyvisa.VisaIOError, NotImplementedError):
                    session.clear()
            for command in ("*CLS", *options.setup):
                _command(session, command)
            on_failure.pop_all()
        opened: MessageBasedResource = session
        return opened


def _command(session: "MessageBasedResource", command: str) -> None:
    """Send a command and wait until it is done. An instrument tells of a refusal only if asked."""
    session.query(f"{command};*OPC?")
    error = session.query("SYST:ERR?").strip()
    if error.partition(",")[0].strip("+- ") != "0":
        raise InputError(f"the instrument refused {command!r}: {error}")
