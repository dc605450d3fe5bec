import dataclasses
import json

import msgpack
import pytest

from hdsrt.estimation.results import Path, Track
from hdsrt.transport.wire import (
    Latency,
    ServiceStatus,
    Update,
    WireError,
    decode_status,
    decode_update,
    encode_status,
    encode_update,
)
from tests.support.needs import ROOT

UPDATE = Update(
    array="rx0",
    run=7,
    slot=5,
    t_ns=1_700_000_000_005_000_000,
    status="ok",
    paths=(Path(-9.75, 5.0, 0.006, 0.007, 10.0, -0.06), Path(30.0, None, 0.02, None, 3.5)),
    tracks=(Track(1, -9.74, 5.01, 0.002, 0.003, -5.0, 0.1, False, 10.0),),
    latency_us=Latency(60.0, 10.0, 100.0, 172.0),
    route="seeded",
    misfit=0.001,
)
STATUS = ServiceStatus(
    "rx0", 17, "receiving", 3.5, (0.001, 2.0), (11.5, None), {"ok": 9}, {"late": 1}, {"overflow": 0}
)


def test_an_update_is_its_topic_a_space_and_a_map_of_every_field():
    far = {"delay_s": 2e-9, "delay_std_s": 1e-13, "curvature_per_m": 0.1, "curvature_std_per_m": 1}
    path = dataclasses.replace(UPDATE.paths[0], **far | {"curvature_per_m": 8.0})
    track = dataclasses.replace(UPDATE.tracks[0], coast_s=3.5, az_wraps=True, **far)
    optional = {"warning": "time_unit", "source": 0, "clipped": (2, 5), "hint_chains": (1,)}
    update = dataclasses.replace(UPDATE, paths=(path,), tracks=(track,), **optional)
    topic, _, body = encode_update(update).partition(b" ")
    expected = json.loads(json.dumps({"v": 1, **dataclasses.asdict(update)}))
    expected["paths"][0] |= {"range_m": 1 / 8, "range_std_m": 1 / 64}
    expected["tracks"][0] |= {"range_m": None, "range_std_m": None}
    assert topic == b"doa.rx0"
    assert msgpack.unpackb(body) == expected == update.to_dict()
    assert decode_update(encode_update(update)) == update
    assert update.to_dict().keys() - UPDATE.to_dict().keys() == optional.keys()


def test_tracks_are_absent_with_tracking_off():
    update = dataclasses.replace(UPDATE, tracks=None)
    assert "tracks" not in update.to_dict()
    assert decode_update(encode_update(update)) == update


@pytest.mark.parametrize(
    ("name", "sent", "encode", "decode"),
    [
        ("update", UPDATE, encode_update, decode_update),
        ("status", STATUS, encode_status, decode_status),
    ],
)
def test_messages_of_this_release_and_of_version_1_are_read(name, sent, encode, decode):
    assert decode(encode(sent)) == sent
    assert decode((ROOT / f"tests/fixtures/v1/{name}.bin").read_bytes()) == sent


@pytest.mark.parametrize("wrong", [None, "text", [1], {"a": "b"}, float("nan"), b"\xff"])
def test_a_wrong_type_under_any_key_is_refused_or_harmless(wrong):
    for topic, sent, decode in (
        (b"doa.rx0 ", UPDATE, decode_update),
        (b"status.rx0 ", STATUS, decode_status),
    ):
        for key in sent.to_dict():
            try:
                read = decode(topic + msgpack.packb({**sent.to_dict(), key: wrong}))
            except WireError as error:
                assert error.reason in ("malformed", "version")  # noqa: PT017
            else:
                assert getattr(read, key) in (None, "text")


def test_each_topic_has_its_own_decoder():
    with pytest.raises(WireError, match="topic"):
        decode_update(encode_status(STATUS))
