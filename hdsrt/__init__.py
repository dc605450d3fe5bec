"""Real-time direction of arrival for terahertz hybrid arrays.

The names in ``__all__`` are the public interface, which later releases keep working. Every module
below this one is internal. Names load on first use, so a subscriber never waits for Numba.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hdsrt.driver.interface import Driver, DriverOptions, Slot
    from hdsrt.errors import InputError
    from hdsrt.estimation.estimator import Estimator
    from hdsrt.estimation.results import Estimate, Path, Track
    from hdsrt.formats.capture import open_capture, read_codebook, write_codebook
    from hdsrt.model.architectures import generate_codebook
    from hdsrt.model.beams import beam_codes, beam_weights
    from hdsrt.model.bounds import digital_bound_deg, hybrid_bound_deg
    from hdsrt.model.codebook import Codebook
    from hdsrt.model.geometry import FieldOfView, Panel
    from hdsrt.model.layout import Layout
    from hdsrt.model.scene import Scene
    from hdsrt.simulation.channel import Receiver
    from hdsrt.simulation.scenes import random_scene, scene_at
    from hdsrt.transport.client import Subscriber
    from hdsrt.transport.keys import ClientKeys
    from hdsrt.transport.wire import Update

__all__ = [
    "ClientKeys",
    "Codebook",
    "Driver",
    "DriverOptions",
    "Estimate",
    "Estimator",
    "FieldOfView",
    "InputError",
    "Layout",
    "Panel",
    "Path",
    "Receiver",
    "Scene",
    "Slot",
    "Subscriber",
    "Track",
    "Update",
    "beam_codes",
    "beam_weights",
    "digital_bound_deg",
    "generate_codebook",
    "hybrid_bound_deg",
    "open_capture",
    "random_scene",
    "read_codebook",
    "scene_at",
    "write_codebook",
]

_MODULES = {
    "errors": ("InputError",),
    "estimation.estimator": ("Estimator",),
    "estimation.results": ("Estimate", "Path", "Track"),
    "formats.capture": ("open_capture", "read_codebook", "write_codebook"),
    "transport.client": ("Subscriber",),
    "driver.interface": ("Driver", "DriverOptions", "Slot"),
    "transport.keys": ("ClientKeys",),
    "transport.wire": ("Update",),
    "model.architectures": ("generate_codebook",),
    "model.beams": ("beam_codes", "beam_weights"),
    "model.bounds": ("digital_bound_deg", "hybrid_bound_deg"),
    "model.scene": ("Scene",),
    "simulation.channel": ("Receiver",),
    "model.codebook": ("Codebook",),
    "model.geometry": ("FieldOfView", "Panel"),
    "model.layout": ("Layout",),
    "simulation.scenes": ("random_scene", "scene_at"),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
