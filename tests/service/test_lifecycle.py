"""Starting, stopping and crashing, with real ``serve`` and ``drive`` processes."""

import fcntl
import json
import os
import signal
import socket
import subprocess

import pytest
import zmq

from hdsrt.formats.capture import open_capture, write_codebook
from hdsrt.model.architectures import generate_codebook
from hdsrt.transport.keys import read_public_key, read_secret_key, write_key_pair
from tests.support.needs import ROOT
from tests.support.processes import HDSRT, run_hdsrt, running, wait_for
from tests.support.service import serving

GENTLE = {"slot_s": 0.01}
OTHER_PORTS = {
    "HDSRT_SERVICE__METRICS": "127.0.0.1:0",
    "HDSRT_SERVICE__UPDATES": "tcp://127.0.0.1:*",
}


def test_either_side_can_be_killed_and_subscribers_carry_on(tmp_path):
    paths = {"observations": f"ipc://{tmp_path}/in"}
    write_codebook(tmp_path / "book.npz", generate_codebook(seed=3))
    array = {"name": "rx0", "codebook": "book.npz", "symbols": 64, **GENTLE}
    with serving(tmp_path, array=array, estimator={"paths": 3}, service=paths) as service:
        listener = service.subscribe()
        with service.driving() as driver:
            first_run = listener.update()["run"]
            driver.kill()
        wait_for(lambda: listener.status()["state"] == "silent")

        with service.driving("--record", tmp_path / "kept", stderr=subprocess.PIPE) as driver:
            listener.updates_until(lambda update: update["run"] != first_run)
            second = run_hdsrt("serve", service.config, env=os.environ | OTHER_PORTS)
            assert second.returncode == 2
            assert f"observations: cannot listen on {service.observations}: " in second.stderr
            wait_for(lambda: listener.status()["state"] == "receiving")

            service.process.kill()
            service.process.wait()
            service.start()
            # The slots that the driver dropped meanwhile are reported, and never sent.
            wait_for(lambda: listener.status()["driver_events"].get("unsent"))
            update = listener.updates_until(lambda update: update["status"] == "ok")[-1]
            assert len(update["paths"]) == 3

            driver.send_signal(signal.SIGINT)
            stopped = json.loads(driver.communicate()[1].splitlines()[-1])
            assert (driver.returncode, stopped["event"]) == (0, "stopped")
        assert len(open_capture(tmp_path / "kept")) == stopped["sent"] + stopped["unsent"]

        service.process.terminate()
        wait_for(lambda: listener.status()["state"] == "stopped")
        assert service.process.wait() == 0


def test_a_full_stderr_stalls_neither_the_stream_nor_the_exit(tmp_path):
    reader, stderr = os.pipe()
    os.write(stderr, bytes(fcntl.fcntl(stderr, fcntl.F_GETPIPE_SZ)))
    with (
        os.fdopen(reader),
        os.fdopen(stderr, "w"),
        serving(tmp_path, start=False, array=GENTLE) as service,
        running([*HDSRT, "serve", service.config], stderr=stderr) as server,
        service.driving(stderr=stderr) as driver,
    ):
        service.subscribe().updates_until(lambda update: update["status"] == "ok")
        for process in (driver, server):
            process.terminate()
            assert process.wait(90) == 0


@pytest.mark.parametrize("key", ["metrics", "updates"])
def test_a_busy_port_is_named(tmp_path, key):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        address = f"{'tcp://' * (key != 'metrics')}127.0.0.1:{busy.getsockname()[1]}"
        with serving(tmp_path, start=False, service={key: address}) as service:
            result = run_hdsrt("serve", service.config)
    assert result.returncode == 2
    assert f"[service] {key}: cannot listen on {address}: address already in use" in result.stderr


def test_a_corrupt_or_unwritable_compile_cache_does_not_stop_start_up(tmp_path):
    def start_with(cache):
        # With the NumPy engine only the tracker is compiled, by the same means and far sooner.
        only_there = {
            "NUMBA_CACHE_DIR": str(cache),
            "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        }
        with serving(tmp_path, start=False, estimator={"compiled": False}) as service:
            service.start(env=os.environ | only_there)
            service.process.send_signal(signal.SIGINT)
            assert service.process.wait() == 0

    start_with(tmp_path / "cache")
    files = list((tmp_path / "cache").rglob("*.nb?"))
    assert files
    for file in files:
        file.write_bytes(file.read_bytes()[:-40] + bytes(40))
    start_with(tmp_path / "cache")
    start_with(files[0] / "under-a-file")  # Where not even root can write.


def test_only_listed_keys_can_inject_or_listen(tmp_path):
    assert run_hdsrt("keygen", tmp_path / "service").returncode == 0
    for name in ("driver", "subscribers/one", "stranger"):
        write_key_pair(tmp_path / name)

    def as_peer(name):
        return {
            "curve_serverkey": read_public_key(tmp_path / "service.key"),
            "curve_publickey": read_public_key(tmp_path / f"{name}.key"),
            "curve_secretkey": read_secret_key(tmp_path / f"{name}.key_secret"),
        }

    security = {
        "service_secret": "service.key_secret",
        "service_public": "service.key",
        "driver_secret": "driver.key_secret",
        "allowed_drivers": ["driver.key"],
        "allowed_subscribers": ["subscribers"],
    }
    with serving(tmp_path, array=GENTLE, security=security) as service:
        deaf = [
            service.socket(zmq.SUB, subscribe=b"", **keys)
            for keys in ({}, as_peer("stranger"), as_peer("driver"))
        ]
        for keys in ({}, as_peer("stranger"), as_peer("subscribers/one")):
            service.socket(zmq.PUSH, **keys).send(b"junk", zmq.DONTWAIT)
        listener = service.subscribe(**as_peer("subscribers/one"))
        with service.driving():
            listener.updates_until(lambda update: update["status"] == "ok")
        refusals = {"driver refused", "subscriber refused"}
        wait_for(lambda: refusals <= {line["event"] for line in service.logs()})
        assert service.rejections().get("malformed") is None
        assert not any(socket.poll(0) for socket in deaf)


def test_check_sums_up_a_good_config():
    result = run_hdsrt("check", ROOT / "hdsrt/templates/hybrid.toml")
    assert result.returncode == 0
    assert "12 pilots, 8 chains, 64 symbols, every 1 ms" in result.stdout
