"""Keeps a data beam on the strongest path, and moves it to a reflection when that is blocked.

    python examples/beam_daemon.py tcp://127.0.0.1:5556

Each new beam is printed as a line of JSON. To drive hardware, change ``apply``.
"""

import argparse
import contextlib
import json
import math
import time
from collections.abc import Sequence
from typing import NamedTuple

from hdsrt import InputError, Panel, Subscriber, Track, beam_codes

# Another path must be this much stronger to take the beam, or two equal ones would trade it.
HYSTERESIS_DB = 0.5
# The shifters are left alone until the path has moved by this share of the beam's width, which
# costs 0.01 dB.
DEADBAND = 0.03


class Beam(NamedTuple):
    track: int
    az_deg: float
    el_deg: float
    codes: list[int]


class BeamFollower:
    """Decides where the beam points. It holds the last one while there is no track."""

    def __init__(self, panel: Panel, bits: int) -> None:
        self.panel, self.bits = panel, bits
        self.beam: Beam | None = None
        width_deg = math.degrees(0.886 / (panel.spacing * max(panel.nx, panel.nz)))
        self._deadband_deg = DEADBAND * width_deg

    def steer(self, tracks: Sequence[Track]) -> Beam | None:
        """A new beam for these predicted tracks, or None if the present one will do."""
        if not tracks:
            return None
        track, old = max(tracks, key=self._merit), self.beam
        az_deg, el_deg = track.az_deg or 0.0, track.el_deg or 0.0
        if old is not None and old.track == track.id:
            moved_deg = math.hypot(az_deg - old.az_deg, el_deg - old.el_deg)
            if moved_deg < self._deadband_deg:
                return None
        codes = beam_codes(self.panel, az_deg, el_deg, self.bits)
        self.beam = Beam(track.id, az_deg, el_deg, codes.tolist())
        return self.beam

    def _merit(self, track: Track) -> tuple[bool, float]:
        """A coasting track's path is blocked, so any path that is seen beats it."""
        is_followed = self.beam is not None and self.beam.track == track.id
        return not track.coasting, track.snr_db + HYSTERESIS_DB * is_followed


def apply(beam: Beam, t_ns: int) -> None:
    """Have the phase shifters hold ``beam.codes``, one per element, from Unix time ``t_ns``."""
    print(json.dumps({"t_ns": t_ns, **beam._asdict()}), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__.splitlines()[0], formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("endpoint", nargs="?", default="tcp://127.0.0.1:5556", help="the updates")
    parser.add_argument("--nx", type=int, default=32, help="elements along x")
    parser.add_argument("--nz", type=int, default=32, help="elements along z")
    parser.add_argument("--spacing", type=float, default=0.5, help="in wavelengths")
    parser.add_argument("--bits", type=int, default=4, help="of the phase shifters")
    parser.add_argument("--lead-us", type=int, default=500, help="until a new beam takes effect")
    options = parser.parse_args()

    try:
        follower = BeamFollower(Panel(options.nx, options.nz, options.spacing), options.bits)
        with Subscriber(options.endpoint, newest_only=True) as updates:
            for _ in updates:
                t_ns = time.time_ns() + 1000 * options.lead_us
                if beam := follower.steer(updates.predict(t_ns)):
                    apply(beam, t_ns)
    except InputError as error:
        parser.error(str(error))


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt, BrokenPipeError):
        main()
