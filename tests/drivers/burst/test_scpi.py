"""The real PyVISA and pyvisa-py, against an instrument on loopback."""

import contextlib
import socketserver
import sys
import tomllib
from threading import Event, Thread

import numpy as np
import pytest

from hdsrt.config import parse_config
from hdsrt.errors import InputError
from tests.support.bursts import Bench, assert_finds_source, frame_of_config
from tests.support.needs import ROOT
from tests.support.radio import take_slots
from tests.support.service import toml


class Instrument(socketserver.ThreadingTCPServer):
    """Knows the commands of the instrument template. ``faults`` maps a fetch's number to one."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Session)
        self.bench, self.encode, self.faults = None, block("<f4"), {}
        self.errors, self.fetches, self.samples, self.beams = [], 0, 0, []
        self.next_session = Event()

    def answer(self, command):
        name, _, argument = command.lstrip(":").partition(" ")
        match name:
            case "*OPC?":
                return b"1"
            case "SYST:ERR?":
                return self.errors.pop() if self.errors else b'+0,"No error"'
            case "*CLS":
                self.next_session.set()
            case "BEAM:INDEX":
                self.beams.append(int(argument))
                self.bench.set_beam(int(argument) - self.beams[0])
            case "TRAC:IQ:RLEN":
                self.samples = int(argument)
            case "INIT":
                self.iq = self.bench.capture(self.samples)
            case "TRAC1:IQ:DATA?" | "TRAC2:IQ:DATA?":
                return self._fetch(self.encode(self.iq[int(name[4]) - 1]))
            case "TRAC:IQ:SRAT" | "FORM":
                pass
            case _:
                self.errors.append(b'-113,"Undefined header"')
        return None

    def _fetch(self, data):
        self.fetches += 1
        fault = self.faults.get(self.fetches)
        if fault == "late":
            self.next_session.clear()
            self.next_session.wait(60)
        elif fault == "hang_up":
            raise ConnectionError
        return data[:1000] if fault == "short" else data


class Session(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        with contextlib.suppress(ConnectionError):
            for line in self.rfile:
                answers = map(self.server.answer, line.decode().strip().split(";"))
                if reply := b";".join(filter(None, answers)):
                    self.wfile.write(reply + b"\n")


def block(dtype, scale=1, parts=lambda iq: iq.view(float)):
    """IEEE 488.2's block of definite length. Its bytes hold line feeds by chance."""

    def encode(iq):
        data = (scale * parts(iq)).astype(dtype).tobytes()
        return f"#{len(str(len(data)))}{len(data)}".encode() + data

    return encode


@pytest.fixture
def instrument():
    with Instrument() as server:
        Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def driver_for(instrument, driver=None, **scpi):
    """The shipped example, with this instrument's address for its own."""
    tables = tomllib.loads((ROOT / "hdsrt/templates/instrument.toml").read_text())
    resource = f"TCPIP::127.0.0.1::{instrument.server_address[1]}::SOCKET"
    tables["array"]["slot_s"] = 1e-3
    tables["driver"] |= driver or {}
    tables["driver"]["scpi"] |= {"resource": resource, "library": "@py", **scpi}
    config = parse_config(toml(tables))
    instrument.bench = Bench(frame_of_config(config))
    return config.build_driver()


@pytest.mark.parametrize(
    ("encode", "options"),
    [
        (block("<f4"), {"first_beam": 1}),
        (block(">i2", 1e5), {"format": "int16", "big_endian": True}),
        (
            block("<f8", parts=lambda iq: np.r_[iq.real, iq.imag]),
            {"format": "float64", "values": "i_then_q"},
        ),
        (lambda iq: ",".join(map(str, iq.view(float))).encode(), {"format": "text"}),
    ],
)
def test_reads_bursts_in_each_format(instrument, encode, options):
    instrument.encode = encode
    driver = driver_for(instrument, **options)
    (slot,) = take_slots(driver, 1)
    assert instrument.beams == [options.get("first_beam", 0) + pilot for pilot in range(16)]
    assert_finds_source(driver.layout, slot)


def test_reads_a_power_meter(instrument):
    instrument.encode = lambda iq: f"{-20 - instrument.bench.beam:+.6E}".encode()
    driver = driver_for(instrument, {"deliver": "powers"}, format="text", values="power_db")
    (slot,) = take_slots(driver, 1)
    assert slot.power_db.tolist() == [[-20 - pilot] * 2 for pilot in range(16)]


@pytest.mark.parametrize("fault", ["late", "short", "hang_up"])
def test_an_answer_that_does_not_come_costs_one_slot_and_reaches_no_other(instrument, fault):
    instrument.faults = {3: fault}
    driver = driver_for(instrument, {"timeout_s": 1.5})
    (slot,) = take_slots(driver, 1)
    assert (slot.number, driver.events.total()) == (1, 1)
    assert_finds_source(driver.layout, slot)


def test_a_refused_command_is_named(instrument):
    with pytest.raises(InputError, match="refused 'FROM REAL': -113"):
        take_slots(driver_for(instrument, setup=["FROM REAL"]), 1)


def test_a_missing_library_says_what_to_install(instrument, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvisa", None)
    with pytest.raises(InputError, match=r"hdsrt\[visa\]"):
        take_slots(driver_for(instrument), 1)
