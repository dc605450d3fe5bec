"""Adaptive beams over real sockets: a driver written from the contract, and the shipped ones."""

import json

import numpy as np
import pytest
import zmq

from hdsrt import Codebook, InputError, open_capture
from hdsrt.config import parse_config
from hdsrt.service.review import check_config
from hdsrt.transport.keys import read_public_key, read_secret_key, write_key_pair
from tests.support.beams import SMALL, SMALL_ARRAY, weights_of
from tests.support.captures import hdsrt
from tests.support.messages import message, per_chain
from tests.support.processes import wait_for
from tests.support.service import serving, toml
from tests.support.truth import observe

ADAPTIVE = {"adaptive": True, "phase_bits": 4}


def codebook_of(proposal):
    codes = np.frombuffer(proposal["codes"], np.uint8).reshape(SMALL.weights.shape)
    return Codebook(SMALL.panel, weights_of(codes, proposal["phase_bits"]))


def test_each_slot_is_estimated_with_the_beams_that_it_names(tmp_path):
    rng = np.random.default_rng(0)
    with serving(tmp_path, array=SMALL_ARRAY, beams=ADAPTIVE) as service:
        listener, push = service.subscribe(), service.socket(zmq.PUSH)

        def taken_with(codebook, slot, snr_db=10, /, **keys):
            push.send(message(observe(codebook, [(20, -10, snr_db)], rng), slot, **keys))
            update = listener.update()
            assert (update["slot"], update["status"], len(update["paths"])) == (slot, "ok", 1)
            assert update["paths"][0]["az_deg"] == pytest.approx(20, abs=0.6)
            assert [track["id"] for track in update["tracks"]] == [1]
            return update["paths"][0]

        # A driver that still has an earlier service's beams is offered searching ones.
        for frame in per_chain(observe(SMALL, [], rng), 0, beams=12345):
            push.send(frame)
        searching = listener.receive(b"beams.rx0")
        assert np.allclose(codebook_of(searching).weights, SMALL.weights, atol=1e-7)
        assert (service.rejections(), service.outcomes()) == ({"beams": 4}, {"rejected": 1})

        fixed = taken_with(codebook_of(searching), 1, beams=searching["id"])
        while (proposal := listener.receive(b"beams.rx0"))["id"] == searching["id"]:
            pass
        assert proposal.keys() == {"v", "array", "id", "phase_bits", "codes"}
        assert listener.receive(b"beams.rx0") == proposal

        aimed = codebook_of(proposal)
        assert taken_with(aimed, 8, beams=proposal["id"])["az_std_deg"] < fixed["az_std_deg"] / 3
        taken_with(aimed, 9, -18, beams=proposal["id"], codebook=aimed.digest)
        wait_for(lambda: service.counts("hdsrt_beam_state", "state") == {"aimed": 1})
        assert service.metric("hdsrt_beam_delay_seconds") == pytest.approx(0.007)
        assert service.metric("hdsrt_beam_proposals_total") == 2

        taken_with(SMALL, 10)
        assert wait_for(lambda: listener.status()["beam_state"] == "waiting")

        samples = observe(aimed, [(20, -10, 10)], rng)
        push.send(message(samples, 11, chains=[0, 1, 2], beams=proposal["id"]))
        push.send(message(samples, 11, chains=[3]))
        assert listener.update()["status"] == "partial"
        assert service.rejections() == {"beams": 5}


def test_table_rows_under_curve_are_recorded_and_replay_to_the_same_angles(tmp_path):
    shape = ["--nx", 16, "--nz", 16, "--chains", 4, "--phase-bits", 4]
    made = hdsrt("codebook", tmp_path / "book.npz", *shape, "--table", tmp_path / "rows.mat")
    assert made.code == 0, made.err
    for name in ("service", "driver", "reader"):
        write_key_pair(tmp_path / name)
    keys = {
        "curve_serverkey": read_public_key(tmp_path / "service.key"),
        "curve_publickey": read_public_key(tmp_path / "reader.key"),
        "curve_secretkey": read_secret_key(tmp_path / "reader.key_secret"),
    }
    tables = {
        "array": {"codebook": "book.npz", "slot_s": 0.02},
        "service": {"backlog_s": 60, "deadline_s": 60},
        "security": {
            "service_secret": "service.key_secret",
            "service_public": "service.key",
            "driver_secret": "driver.key_secret",
            "allowed_drivers": "driver.key",
            "allowed_subscribers": "reader.key",
        },
    }
    beams, driver = ADAPTIVE | {"table": "rows.mat"}, {"beam_table": "rows.mat"}
    with serving(tmp_path, beams=beams, driver=driver, **tables) as service:
        listener = service.subscribe(**keys)
        with service.driving("--record", tmp_path / "take") as driving:
            live = [listener.update()]
            while len(live) < 20 or service.metric("hdsrt_beam_state", "state")["aimed"] == 0:
                live.append(listener.update())
            live += [listener.update() for _ in range(20)]
            driving.terminate()
            driving.wait()
        slots = list(open_capture(tmp_path / "take").slots())
        assert len({slot.beams.rows for slot in slots if slot.beams}) > 1

        # Slots of another service's making: nothing but the recording can tell it their beams.
        service.process.terminate()
        service.process.wait()
        replay = {"kind": "replay", "file": "take.sigmf-meta", "restamp": False}
        ports = {"observations": service.observations, "updates": service.updates}
        tables["service"] |= ports | {"metrics": service.address}
        service.config.write_text(toml({**tables, "driver": replay}))
        service.start()
        listener = service.subscribe(**keys)
        with service.driving():
            replayed = [listener.update() for _ in live]

    offline = hdsrt("estimate", tmp_path / "take.sigmf-meta", "--track", "--json").out
    for again in (replayed, list(map(json.loads, offline.splitlines()))[: len(live)]):
        assert [update["paths"] for update in again] == [update["paths"] for update in live]


def test_transmitters_in_turn_are_each_heard_through_their_own_beams(tmp_path):
    paths = [{"az_deg": -30, "source": 7}, {"az_deg": 40, "el_deg": 20, "source": 9}]
    array = SMALL_ARRAY | {"slot_s": 0.02}
    with serving(tmp_path, array=array, beams=ADAPTIVE, driver={"paths": paths}) as service:
        listener, first, sharpened = service.subscribe(), {}, set()

        def both_are_aimed(update):
            if update["status"] == "ok":
                source, path = update["source"], update["paths"][0]
                assert path["az_deg"] == pytest.approx({7: -30, 9: 40}[source], abs=0.2)
                if path["az_std_deg"] < first.setdefault(source, path["az_std_deg"]) / 3:
                    sharpened.add(source)
            assert update["slot"] < 3000
            return len(sharpened) == 2

        with service.driving():
            listener.updates_until(both_are_aimed)


@pytest.mark.parametrize(
    ("tables", "problem"),
    [
        ({"estimator": {"track": False}}, "aimed at tracks"),
        ({"estimator": {"method": "imrd-paper"}}, r"\[beams\] adaptive: .*shift pair"),
        ({"beams": ADAPTIVE | {"phase_bits": 8}}, r"\[beams\] phase_bits"),
        ({"beams": ADAPTIVE | {"search_pilots": 12}}, "pilots or more"),
        ({"beams": ADAPTIVE | {"table": "none.npz"}}, r"\[beams\] table: .*none.npz"),
    ],
)
def test_a_loop_that_cannot_work_is_refused_at_the_start(tables, problem):
    with pytest.raises(InputError, match=problem):
        check_config(parse_config(toml({"array": SMALL_ARRAY, "beams": ADAPTIVE} | tables)))
