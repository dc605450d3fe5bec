"""An open radio: one stream for all channels, and timed pins, both counted in samples."""

import contextlib
import ctypes
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from hdsrt.errors import InputError
from hdsrt.model.arrays import Complexes
from hdsrt.radio.beam_control import Write
from hdsrt_drivers.soapy.bring_up import bring_up
from hdsrt_drivers.soapy.clock import NO_TIMED_COMMANDS, now_ns
from hdsrt_drivers.soapy.library import HAS_TIME, OVERFLOW, RX, TIMEOUT, Device, Kwargs, RadioError
from hdsrt_drivers.soapy.options import DeviceOptions
from hdsrt_drivers.soapy.pins import claim_pins

_START_DELAY_NS = 50_000_000  # As long as UHD itself allows when it restarts after an overflow.
_DRAIN_TIMEOUT_US = 10_000
_MOST_DRAIN_READS = 10_000


class BrokenStream(Exception):
    """The stream must be started again. The argument is the event to count."""


class Radio:
    """Opens and sets up a device.

    Args:
        block_samples: the most that one read can return.

    Attributes:
        keeps_time: whether the radio has a clock by which it starts its channels.
    """

    def __init__(
        self,
        options: DeviceOptions,
        sample_rate_hz: float,
        channels: Sequence[int],
        block_samples: int,
    ) -> None:
        self._samples, self._per_ns = (Fraction(sample_rate_hz) / 10**9).as_integer_ratio()
        self._block = np.zeros((len(channels), block_samples), dtype=np.complex64)
        self._raw = self._block.view(np.float32)
        if options.format == "CS16":
            self._raw = np.zeros(self._raw.shape, dtype=np.int16)
        self._rows = (ctypes.c_void_p * len(channels))(*(row.ctypes.data for row in self._raw))
        self._flags, self._time_ns = ctypes.c_int(), ctypes.c_longlong()

        self._device = device = Device(options.arguments)
        self._stream, self._bank, self._pins = None, b"", 0
        try:
            self.keeps_time = bool(device.call("hasHardwareTime", b""))
            self._timed = bring_up(device, options, sample_rate_hz, channels)
            self._scale = self._cs16_scale(channels[0]) if options.format == "CS16" else None
            self._stream = device.call(
                "setupStream",
                RX,
                options.format.encode(),
                (ctypes.c_size_t * len(channels))(*channels),
                len(channels),
                Kwargs.of(options.stream_args),
            )
        except BaseException:
            self.close()
            raise

    def claim_pins(self, bank: str | None, mask: int) -> None:
        """Take the pins that ``write_pins`` sets."""
        if not self._timed:
            raise InputError(NO_TIMED_COMMANDS)
        self._bank, self._pins = claim_pins(self._device, bank, mask), mask

    def start(self, timed: bool = True) -> int:
        """Start all channels at one sample, a little ahead: UHD refuses to start several now.

        Returns the index of that sample, or 0 for a start that is not ``timed``.
        """
        # On the grid of samples, so that timestamps are whole sample counts after every restart.
        first = self._index_of(now_ns(self._device) + _START_DELAY_NS) if timed else 0
        flags = HAS_TIME if timed else 0
        if code := self._device.call("activateStream", self._stream, flags, self._ns_of(first), 0):
            raise RadioError(f"activateStream: the start failed with SoapySDR error {code}")
        return first

    def stop(self) -> None:
        """Stop, and discard the samples and errors that are still on their way."""
        self._device.call("deactivateStream", self._stream, 0, 0)
        # A radio without a clock has no queue of packets, and a read might start it again.
        for _ in range(_MOST_DRAIN_READS if self.keeps_time else 0):
            if self._read(self._block.shape[1], _DRAIN_TIMEOUT_US) == TIMEOUT:
                return

    def read(self, most: int, timeout_us: int) -> tuple[Complexes, int | None] | None:
        """A block, (channels, samples), valid until the next read, and its first sample's index.

        None if nothing came in time. The index is None for a block without a timestamp.
        """
        count = self._read(min(most, self._block.shape[1]), timeout_us)
        if count in (0, TIMEOUT):
            return None
        if count < 0:
            raise BrokenStream("overflow" if count == OVERFLOW else "stream_error")
        block = self._block[:, :count]
        if self._scale is not None:
            np.multiply(self._raw[:, : 2 * count], self._scale, out=block.view(np.float32))
        return block, self._index_of(self._time_ns.value) if self._flags.value & HAS_TIME else None

    def write_pins(self, writes: Sequence[Write]) -> None:
        """Have the pins take each value when its sample is taken."""
        call = self._device.call
        for index, value in writes:
            call("setHardwareTime", self._ns_of(index), b"CMD")
            call("writeGPIOMasked", self._bank, value, self._pins)
        call("setHardwareTime", 0, b"CMD")

    def close(self) -> None:
        """Release as much as a device that may have vanished still lets go of."""
        if self._stream is not None:
            with contextlib.suppress(RadioError):
                self._device.call("deactivateStream", self._stream, 0, 0)
            with contextlib.suppress(RadioError):
                self._device.call("closeStream", self._stream)
        with contextlib.suppress(RadioError):
            self._device.call("unmake")

    def _read(self, most: int, timeout_us: int) -> int:
        self._flags.value = 0  # Flags go both ways, and the last read's are not meant as orders.
        count: int = self._device.call(
            "readStream", self._stream, self._rows, most, self._flags, self._time_ns, timeout_us
        )
        return count

    def _cs16_scale(self, channel: int) -> np.float32:
        """A 12-bit converter that delivers CS16 natively may reach full scale at 2048."""
        full_scale = ctypes.c_double()
        native = self._device.text("getNativeStreamFormat", RX, channel, full_scale)
        return np.float32(1 / (full_scale.value if native == "CS16" else 1 << 15))

    def _index_of(self, time_ns: int) -> int:
        return (2 * time_ns * self._samples + self._per_ns) // (2 * self._per_ns)

    def _ns_of(self, index: int) -> int:
        return (2 * index * self._per_ns + self._samples) // (2 * self._samples)
