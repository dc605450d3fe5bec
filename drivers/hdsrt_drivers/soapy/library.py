"""The C interface of libSoapySDR 0.8, through ctypes.

SoapySDR's own binding is on no package index, is tied to one Python, and costs more per read.
"""

import ctypes
from collections.abc import Mapping
from ctypes import POINTER, c_bool, c_char_p, c_double, c_int, c_long, c_longlong, c_size_t, c_uint
from ctypes import c_void_p as c_pointer
from functools import cache
from typing import Any

from hdsrt.errors import InputError

# A build from SoapySDR's master branch has the ABI 0.8-3, whose C calls are those of 0.8.
NAMES = (
    "libSoapySDR.so.0.8",
    "libSoapySDR.so.0.8-3",
    "libSoapySDR.0.8.dylib",
    "libSoapySDR.0.8-3.dylib",
)
RX = 1
HAS_TIME = 1 << 2
TIMEOUT, OVERFLOW = -1, -4


class Kwargs(ctypes.Structure):
    _fields_ = (("size", c_size_t), ("keys", POINTER(c_char_p)), ("vals", POINTER(c_char_p)))

    @classmethod
    def of(cls, pairs: Mapping[str, str]) -> "Kwargs":
        column = c_char_p * len(pairs)
        keys, values = (column(*map(str.encode, texts)) for texts in (pairs, pairs.values()))
        return cls(len(pairs), keys, values)


_CHANNEL = (c_int, c_size_t)  # Direction and number.
_TEXT, _TEXTS = POINTER(ctypes.c_char), POINTER(c_char_p)  # Both are the caller's to free.
# The result, and the arguments after the device, of each SoapySDRDevice_<name>.
_METHODS: dict[str, tuple[Any, ...]] = {
    "unmake": (c_int,),
    "getNumChannels": (c_size_t, c_int),
    "setClockSource": (c_int, c_char_p),
    "getClockSource": (_TEXT,),
    "setTimeSource": (c_int, c_char_p),
    "getTimeSource": (_TEXT,),
    "listSensors": (_TEXTS, POINTER(c_size_t)),
    "readSensor": (_TEXT, c_char_p),
    "hasHardwareTime": (c_bool, c_char_p),
    "getHardwareTime": (c_longlong, c_char_p),
    "setHardwareTime": (c_int, c_longlong, c_char_p),
    "setSampleRate": (c_int, *_CHANNEL, c_double),
    "getSampleRate": (c_double, *_CHANNEL),
    "setFrequency": (c_int, *_CHANNEL, c_double, POINTER(Kwargs)),
    "getFrequency": (c_double, *_CHANNEL),
    "hasGainMode": (c_bool, *_CHANNEL),
    "setGainMode": (c_int, *_CHANNEL, c_bool),
    "setGain": (c_int, *_CHANNEL, c_double),
    "getGain": (c_double, *_CHANNEL),
    "setAntenna": (c_int, *_CHANNEL, c_char_p),
    "getAntenna": (_TEXT, *_CHANNEL),
    "listGPIOBanks": (_TEXTS, POINTER(c_size_t)),
    "writeGPIODirMasked": (c_int, c_char_p, c_uint, c_uint),
    "readGPIODir": (c_uint, c_char_p),
    "readGPIO": (c_uint, c_char_p),
    "writeGPIOMasked": (c_int, c_char_p, c_uint, c_uint),
    "getNativeStreamFormat": (_TEXT, *_CHANNEL, POINTER(c_double)),
    "setupStream": (c_pointer, c_int, c_char_p, POINTER(c_size_t), c_size_t, POINTER(Kwargs)),
    "closeStream": (c_int, c_pointer),
    "activateStream": (c_int, c_pointer, c_int, c_longlong, c_size_t),
    "deactivateStream": (c_int, c_pointer, c_int, c_longlong),
    "readStream": (
        c_int,
        c_pointer,
        POINTER(c_pointer),
        c_size_t,
        POINTER(c_int),
        POINTER(c_longlong),
        c_long,
    ),
}


class RadioError(Exception):
    """The device's module threw an exception, or refused a command."""


@cache
def load() -> ctypes.CDLL:
    for name in NAMES:
        try:
            library = ctypes.CDLL(name)
        except OSError:
            continue
        for method, (result, *arguments) in _METHODS.items():
            function = getattr(library, f"SoapySDRDevice_{method}")
            function.restype, function.argtypes = result, (c_pointer, *arguments)
        library.SoapySDRDevice_makeStrArgs.restype = c_pointer
        library.SoapySDRDevice_lastError.restype = c_char_p
        return library
    raise InputError(
        f"the soapy driver needs SoapySDR 0.8, and {NAMES[0]} cannot be loaded; on Debian or "
        "Ubuntu, run: apt install --no-install-recommends libsoapysdr0.8. Your radio's "
        "module comes next; see docs/how-to/radios.md"
    )


class Device:
    """An open device. Its methods are those of the C interface, called by name."""

    def __init__(self, arguments: Mapping[str, str]) -> None:
        self._library = library = load()
        self._functions = {name: getattr(library, f"SoapySDRDevice_{name}") for name in _METHODS}
        text = ",".join(f"{key}={value}" for key, value in arguments.items())
        self._handle = library.SoapySDRDevice_makeStrArgs(text.encode())
        self._check("make")

    def call(self, method: str, *arguments: Any) -> Any:
        """Call a method. Texts are bytes."""
        result = self._functions[method](self._handle, *arguments)
        self._check(method)
        return result

    def text(self, method: str, *arguments: Any) -> str:
        pointer = self.call(method, *arguments)
        try:
            return ctypes.string_at(pointer).decode(errors="replace")
        finally:
            self._library.SoapySDR_free(pointer)

    def texts(self, method: str) -> list[str]:
        length = c_size_t()
        pointer = self.call(method, length)
        try:
            return [each.decode(errors="replace") for each in pointer[: length.value]]
        finally:
            self._library.SoapySDRStrings_clear(ctypes.byref(pointer), length)

    def _check(self, method: str) -> None:
        # No result tells of an exception by itself: -1 is also a timeout, and a time.
        if message := self._library.SoapySDRDevice_lastError():
            raise RadioError(f"{method}: {message.decode(errors='replace').strip()}")
