"""Benches that do not stream: they set a beam, take a burst, and repeat."""

from hdsrt_drivers.burst.driver import BurstDriver
from hdsrt_drivers.burst.options import BurstOptions

__all__ = ["BurstDriver", "BurstOptions"]
