"""Radios through SoapySDR: USRPs by way of SoapyUHD, and others that keep time."""

from hdsrt_drivers.soapy.driver import SoapyDriver
from hdsrt_drivers.soapy.options import SoapyOptions

__all__ = ["SoapyDriver", "SoapyOptions"]
