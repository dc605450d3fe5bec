"""The capture that ``hdsrt init`` writes beside a config."""

from threading import Event
from typing import Any

import numpy as np

from hdsrt.config import Config
from hdsrt.driver.interface import find_driver
from hdsrt.formats.codebook_file import codebook_keys

_SLOTS = 50
# What the simulator shows in place of a radio.
_SCENE = {"snr_db": 20, "paths": [{"az_deg": 20, "el_deg": -10}]}


def example_capture(config: Config) -> dict[str, Any]:
    """The keys of a capture file: simulated slots of the config's array, with their truth."""
    layout, simulator = config.layout(), find_driver("simulated")
    scene = config.driver.options if config.driver.kind == "simulated" else _SCENE
    options = simulator.options_type.model_validate(scene | {"paced": False, "slots": _SLOTS})
    keys: dict[str, list[Any]] = {"samples": [], "power_db": [], "true_deg": []}
    for slot in simulator(layout, options, config.directory).slots(Event()):
        kind = "samples" if slot.power_db is None else "power_db"
        for key in (kind, "true_deg"):
            keys[key].append(np.copy(getattr(slot, key)))
    described = codebook_keys(
        layout.codebook, layout.pilot, layout.slot_s, layout.carrier_hz, layout.subcarrier_hz
    )
    return described | {key: np.stack(slots) for key, slots in keys.items() if slots}
