"""The shipped configs, and other radios, against the habits that their sources describe."""

import re
import shutil
import subprocess
import sys
import tomllib

import numpy as np
import pytest
from hdsrt_drivers.soapy import SoapyOptions, library
from hdsrt_drivers.soapy.library import Device, RadioError
from pydantic import ValidationError
from structlog.testing import capture_logs

from hdsrt.config import load_config, parse_config
from hdsrt.estimation.estimator import Estimator
from hdsrt.estimation.scoring import errors_deg
from hdsrt.frontend.simulation import RadioFaults
from tests.drivers.soapy.air import Air
from tests.support.needs import ROOT
from tests.support.radio import LAYOUT, frame_of, scenes_for, take_slots
from tests.support.service import toml

# Stands in for UHD's Python binding, and notes what it was asked.
UHD = """
import os, pathlib
class usrp:
    class MultiUSRP:
        def __init__(self, arguments): self.arguments = arguments
        def get_gpio_src(self, port): return ["PS"] * 12
        def set_gpio_src(self, port, sources):
            pathlib.Path(os.environ["GPIO_SOURCE"]).write_text(f"{self.arguments} {port} {sources}")
"""


def air_at(tmp_path, sample_rate_hz):
    scenes = scenes_for(LAYOUT, 20, 1, np.random.default_rng(0))
    frame = frame_of(sample_rate_hz=sample_rate_hz)
    return Air(tmp_path / "air", frame, scenes, RadioFaults(4e-4, carrier_offset_hz=5e3))


@pytest.fixture
def gpio_source(tmp_path, monkeypatch):
    (tmp_path / "uhd.py").write_text(UHD)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("GPIO_SOURCE", str(tmp_path / "gpio_source"))
    return tmp_path / "gpio_source"


def shipped(name, tmp_path, **device):
    """The config as it is, but with the test device for SoapyUHD and without any address."""
    load_config(ROOT / "hdsrt/templates" / name).build_driver()
    tables = tomllib.loads((ROOT / "hdsrt/templates" / name).read_text())
    driver = tables["driver"]
    air = air_at(tmp_path, driver["sample_rate_hz"])
    arguments = re.sub(r"(\d+\.){3}\d+", "none", driver["device"].removeprefix("driver=uhd"))
    driver["device"] = air.driver(**device)["device"] + arguments
    driver["usrp_pins"]["python"] = sys.executable
    return parse_config(toml(tables)), air.scenes[0]


def assert_finds(scene, config, slot):
    unknown_phase = config.estimator.unknown_phase
    estimate = Estimator(LAYOUT, unknown_phase=unknown_phase, compiled=False).estimate(slot.samples)
    assert estimate.status == "ok"
    assert np.abs(errors_deg(scene.angles_deg, estimate.paths)).max() < 0.1


@pytest.mark.parametrize(
    ("name", "model"), [("usrp-x440.toml", "x440"), ("usrp-two-x410.toml", "x410")]
)
def test_a_shipped_config_gives_angles_also_after_a_power_cycle(tmp_path, gpio_source, name, model):
    device = {"model": model, "gpio_source": gpio_source, "faults": "vanish", "fault_every": 12}
    config, scene = shipped(name, tmp_path, **device)
    driver = config.build_driver()
    with capture_logs() as logs:
        slots = take_slots(driver, 12)
    assert driver.events["device_lost"] == 1
    assert not [log for log in logs if log["event"].startswith("pins")]
    assert_finds(scene, config, slots[0])
    assert_finds(scene, config, slots[-1])
    arguments, rest = gpio_source.read_text().split(" ", 1)
    assert rest == f"GPIO0 {['DB0_RF0'] * 12}"
    assert {"clock_source=external", "time_source=external"} < set(arguments.split(","))


def test_pins_that_are_not_connected_to_the_radio_are_reported(tmp_path, gpio_source):
    (tmp_path / "uhd.py").write_text("raise ImportError('built for another NumPy')")
    config, _ = shipped("usrp-x440.toml", tmp_path, model="x440", gpio_source=gpio_source)
    with capture_logs() as logs:
        take_slots(config.build_driver(), 1)
    assert [log["event"] for log in logs[:2]] == ["pins_not_routed", "pins_do_not_follow"]
    assert "built for another NumPy" in logs[0]["cause"]


def driver_with(tmp_path, device, **options):
    table = air_at(tmp_path, 2e6).driver(**device) | options
    return parse_config(toml({"driver": table})).build_driver()


def test_an_x440_without_a_time_source_keeps_its_timekeepers_together(tmp_path):
    driver = driver_with(tmp_path, {"model": "x440"}, beams={"kind": "external"})
    assert take_slots(driver, 3)[-1].samples.any()
    assert not driver.events


@pytest.mark.parametrize("model", ["lime", "bladerf"])
def test_radios_without_timed_commands_stream_through_an_overflow(tmp_path, model):
    device = {"model": model, "faults": "overflow", "fault_every": 10}
    driver = driver_with(tmp_path, device, beams={"kind": "external"})
    assert all(slot.samples.any() for slot in take_slots(driver, 20))
    assert (driver.events["overflow"], driver.events["device_lost"]) == (1, 0)


@pytest.mark.parametrize(
    ("device", "call", "message"),
    [
        ({"model": "x440"}, ("setClockSource", b"external"), "fixed once it is open"),
        ({"addr1": "none"}, ("getNumChannels", 1), "map::at"),
        ({"addr1": "none", "type": "x4xx"}, ("hasGainMode", 1, 4), "range_check"),
    ],
)
def test_the_device_refuses_what_a_usrp_refuses(tmp_path, device, call, message):
    arguments = {"driver": "hdsrt_test", "air": air_at(tmp_path, 2e6).path, **device}
    with pytest.raises(RadioError, match=message):
        Device(arguments).call(*call)


@pytest.mark.parametrize(
    ("device", "options", "message"),
    [
        ("driver=uhd,addr0=a,addr1=b", {"time_source": "external"}, "need their type"),
        ("driver=uhd,type=x4xx,addr0=a,addr1=b", {}, "need a time_source"),
        ("driver=uhd,clock_source=gpsdo", {"clock_source": "external"}, "differs from the 'gpsdo'"),
    ],
)
def test_arguments_that_cannot_work_are_refused_before_opening(device, options, message):
    needed = {"sample_rate_hz": 2e6, "frequency_hz": 0, "beams": {"kind": "index"}}
    with pytest.raises(ValidationError, match=message):
        SoapyOptions(device=device, **needed, **options)


def test_loads_a_library_that_was_built_from_master(tmp_path, monkeypatch):
    installed = subprocess.check_output(["g++", f"-print-file-name={library.NAMES[0]}"], text=True)
    shutil.copy(installed.strip(), tmp_path / "libSoapySDR.so.0.8-3")
    monkeypatch.setattr(library, "NAMES", [str(tmp_path / name) for name in library.NAMES])
    assert library.load.__wrapped__()._name.endswith(".so.0.8-3")
