"""IQ from a GNU Radio flowgraph, through one of its stock ZMQ sinks."""

from hdsrt_drivers.gnuradio.driver import GnuRadioDriver, GnuRadioOptions

__all__ = ["GnuRadioDriver", "GnuRadioOptions"]
