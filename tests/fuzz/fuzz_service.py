"""Fuzzes the service's parsers with atheris (``pip install atheris``), from the repository's root:

    python -m tests.fuzz.fuzz_service observation -max_total_time=60

The targets are observation, update, status, config and stream. Further arguments go to libFuzzer.
"""

import contextlib
import json
import sys
import tempfile
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(
    include=["hdsrt.transport", "hdsrt.config", "hdsrt.service", "tomllib"]
):
    from hdsrt.config import parse_config
    from hdsrt.errors import InputError
    from hdsrt.service.buffers import SlotBuffer
    from hdsrt.transport.wire import ObservationDecoder, decode_status, decode_update
    from tests.support.assembly import Assembly
    from tests.support.messages import TINY

FIXTURES = Path(__file__).parents[1] / "fixtures" / "v1"
DECODER = ObservationDecoder("rx0", TINY)


def observation(data):
    slot = SlotBuffer(TINY.shape)
    assert slot.fill(DECODER.decode(data), 0)
    slot.screen()


def update(data):
    json.dumps(decode_update(data).to_dict(), allow_nan=False)


def status(data):
    json.dumps(decode_status(data).to_dict(), allow_nan=False)


def config(data):
    """TOML; and after a zero byte, one environment variable."""
    text, _, variable = data.decode(errors="replace").partition("\0")
    name, _, value = variable.partition("=")
    parse_config(text, environment={name: value}).driver_options()


def stream(data):
    """Three bytes a message: its slot, its run and chains, and the pause after it."""
    line = Assembly(capacity=4)
    for slot, source, pause_ms in zip(data[::3], data[1::3], data[2::3], strict=False):
        chains = [chain for chain in range(4) if source >> chain & 1] or [0]
        line.add((slot & 15) + 600 * (slot >> 6), source >> 6, chains=chains)
        if pause_ms & 1:
            line.wait(pause_ms)
        assert sum(line.ledger.slots.values()) + line.ledger.open_slots == len(line.seen)


def main(name, *options):
    warnings.simplefilter("error")
    target = {each.__name__: each for each in (observation, update, status, config, stream)}[name]

    def read(data):
        with contextlib.suppress(InputError):
            target(data)

    with tempfile.TemporaryDirectory() as corpus:
        for fixture in FIXTURES.glob(f"{name}.*"):
            tail = b"\0HDSRT_DRIVER__PATHS=[{az_deg = 1, el_deg = 2}]" * (name == "config")
            Path(corpus, "valid").write_bytes(fixture.read_bytes() + tail)
        atheris.Setup([sys.argv[0], "-timeout=20", "-rss_limit_mb=1500", *options, corpus], read)
        atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
