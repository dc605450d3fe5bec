"""The burst driver against the real libSoapySDR, and radios that cannot switch beams in time."""

import numpy as np
import pytest

from hdsrt.frontend.simulation import RadioFaults
from hdsrt.simulation.scenes import scene_at
from tests.drivers.soapy.air import Air
from tests.support.bursts import SOURCE_DEG, assert_finds_source, burst_config, frame_of_config
from tests.support.radio import take_slots


def driver_for(tmp_path, **device):
    row = tmp_path / "row"
    (tmp_path / "bench.py").write_text(
        f"import pathlib\ndef set_beam(t): pathlib.Path({str(row)!r}).write_text(str(t))"
    )
    scene = scene_at(np.array([SOURCE_DEG]), 20, np.random.default_rng(0), streams=1)
    faults = RadioFaults(1e-4, carrier_offset_hz=7e3, dc=3)
    air = Air(tmp_path / "air", frame_of_config(burst_config(tmp_path)), [scene], faults)
    radio = {"device": air.driver(row_file=row, **device)["device"], "frequency_hz": 1e8}
    return burst_config(tmp_path, capture="soapy", soapy=radio).build_driver()


@pytest.mark.parametrize("device", [{}, {"lacks": "time"}, {"model": "lime"}, {"model": "bladerf"}])
def test_needs_no_clock_no_timed_commands_and_no_pins(tmp_path, device):
    driver = driver_for(tmp_path, **device)
    assert_finds_source(driver.layout, take_slots(driver, 2)[1])
    assert not driver.events


@pytest.mark.parametrize("fault", ["overflow", "hang"])
def test_a_broken_stream_costs_one_slot(tmp_path, fault):
    """The device would repeat its fault if it were opened again."""
    driver = driver_for(tmp_path, faults=fault, fault_every=1, packet=300)
    (slot,) = take_slots(driver, 1)
    assert (slot.number, driver.events) == (1, {"call_failed": 1})
    assert_finds_source(driver.layout, slot)
