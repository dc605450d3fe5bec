"""Observations packed by hand, as a driver in another language would."""

import msgpack
import numpy as np

from hdsrt.model.architectures import generate_codebook
from hdsrt.model.geometry import Panel
from hdsrt.model.layout import Layout

TINY = Layout(generate_codebook(Panel(4, 4), chains=4, pilots=3), symbols=2)


def numbered(slot=0, run=1):
    """Samples for ``TINY`` that differ in every run, slot, row and symbol."""
    values = np.arange(np.prod(TINY.shape)).reshape(TINY.shape) + 100 * (slot % 9973) + 1j * run
    return values.astype(np.complex64)


def message(source, /, slot=0, run=1, pilots=None, chains=None, **changes):
    """Some rows of ``source``, by default all. A change to None leaves that key out."""
    pilots = list(range(source.shape[0])) if pilots is None else list(pilots)
    chains = list(range(source.shape[1])) if chains is None else list(chains)
    fields = {
        "v": 1,
        "array": "rx0",
        "run": run,
        "slot": slot,
        "t_ns": 1_700_000_000_000_000_000 + slot % 10**9 * 1_000_000,
        "pilots": pilots,
        "chains": chains,
        "samples": source[np.ix_(pilots, chains)].astype("<c8").tobytes(),
    }
    return repacked(msgpack.packb(fields), **changes)


def repacked(frame, **changes):
    fields = {**msgpack.unpackb(frame), **changes}
    return msgpack.packb({key: value for key, value in fields.items() if value is not None})


def per_chain(source, /, slot=0, run=1, chains=None, **changes):
    chains = range(source.shape[1]) if chains is None else chains
    return [message(source, slot, run, chains=[chain], **changes) for chain in chains]
