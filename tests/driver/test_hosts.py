import contextlib
import os
import time
from threading import Event

import numpy as np
import pytest

from hdsrt.config import parse_config
from hdsrt.driver.hosts import SomeChains
from hdsrt.driver.interface import Driver, DriverOptions, Slot
from hdsrt.errors import InputError
from tests.support.captures import SMALL, capture_arrays
from tests.support.messages import TINY
from tests.support.service import serving


class Radio(Driver):
    """Channel k gives k + 1, and the first one clips."""

    def slots(self, stop):
        channels = np.arange(self.layout.codebook.chains)
        samples = np.ones(self.layout.shape, np.complex64) * (channels[:, None] + 1)
        yield Slot(0, 0, samples, clipped=channels == 0)


def test_a_radios_channels_become_the_chains_that_the_host_names(tmp_path):
    (slot,) = SomeChains(Radio, [3, 1], TINY, DriverOptions(), tmp_path).slots(Event())
    assert slot.samples[2, :, 1].tolist() == [0, 2, 0, 1]
    assert slot.present.tolist() == [[False, True, False, True]] * 3
    assert slot.clipped.tolist() == [False, False, False, True]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("chains = [7, 8]", "from 0 to 7"),
        ("chains = [1, 1]", "distinct"),
        ("chains = []", r"\[host\] chains"),
        ("chains = [1]", "the same start_s"),
        ("chains = [1]\n[beams]\nadaptive = true", "adaptive"),
    ],
)
def test_what_hosts_cannot_do_is_named(text, words):
    with pytest.raises(InputError, match=words):
        parse_config(f"[host]\n{text}").build_driver()


@pytest.mark.parametrize("kind", ["simulated", "replay"])
def test_two_drivers_that_start_apart_make_whole_slots(tmp_path, kind):
    np.savez(tmp_path / "c.npz", **capture_arrays(50, angles_deg=[[20.0, -10.0]]), slot_s=0.02)
    driver = {
        "simulated": {"paths": [{"az_deg": 20, "el_deg": -10, "doppler_hz": 7}], "snr_db": 30},
        "replay": {"file": "c.npz", "loop": True},
    }[kind] | {"kind": kind, "start_s": time.time() - 5}
    tables = {"array": {**SMALL, "slot_s": 0.02}, "service": {"deadline_s": 1.0}}
    with serving(tmp_path, driver=driver, **tables) as service, contextlib.ExitStack() as stack:
        listener = service.subscribe()
        for chains, status in (("[0, 1]", "partial"), ("[2, 3]", "ok")):
            stack.enter_context(service.driving(env=os.environ | {"HDSRT_HOST__CHAINS": chains}))
            updates = listener.updates_until(lambda update, s=status: update["status"] == s)
        (path,) = updates[-1]["paths"]
        assert (path["az_deg"], path["el_deg"]) == pytest.approx((20, -10), abs=0.1)
        assert updates[-1]["t_ns"] / 1e9 > driver["start_s"] + 5
        assert (service.metric("hdsrt_runs_total"), service.outcomes().get("poor_fit")) == (1, None)
