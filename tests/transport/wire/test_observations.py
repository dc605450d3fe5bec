import hashlib
import itertools
import tracemalloc
from contextlib import nullcontext
from dataclasses import replace

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hdsrt.driver.interface import Slot
from hdsrt.model.codebook import Codebook
from hdsrt.model.positions import Positions
from hdsrt.transport.wire import ObservationDecoder, ObservationEncoder, WireError
from tests.support.messages import TINY, message, numbered, repacked
from tests.support.needs import ROOT

SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=150)
GOOD = message(numbered(), slot=5, run=7)
decode = ObservationDecoder("rx0", TINY).decode

anything = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats()
    | st.text(max_size=4)
    | st.binary(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=4,
)


def subset(count):
    return st.lists(st.integers(0, count - 1), min_size=1, unique=True)


def decodes_or_is_refused(frame):
    try:
        observation = decode(frame)
    except WireError as error:
        return len(str(error)) < 300
    return np.zeros(TINY.shape)[observation.rows.index].shape == observation.samples.shape


def test_a_slot_becomes_one_plain_msgpack_map_per_chain():
    samples = numbered()
    frames = ObservationEncoder("rx0", TINY).encode(Slot(5, 99, samples), run=7)
    panel = TINY.codebook.panel
    digest = hashlib.sha256(TINY.codebook.weights.astype("<c8").tobytes()).hexdigest()[:16]
    assert [msgpack.unpackb(frame) for frame in frames] == [
        {
            **{"v": 1, "array": "rx0", "run": 7, "slot": 5, "t_ns": 99, "codebook": digest},
            **{"pilots": [0, 1, 2], "chains": [chain], "samples": samples[:, chain].tobytes()},
            "geometry": f"{panel.nx}x{panel.nz}@0.5",
        }
        for chain in range(4)
    ]


def test_the_same_weights_at_other_places_are_rejected():
    panel, weights = TINY.codebook.panel, TINY.codebook.weights
    places = [replace(panel, spacing=0.6), *(Positions(k * panel.positions) for k in (1.1, 1.2))]
    layouts = [TINY, *(replace(TINY, codebook=Codebook(each, weights)) for each in places)]
    for sent, held in itertools.product(layouts, repeat=2):
        frame = next(ObservationEncoder("rx0", sent).encode(Slot(5, 99, numbered()), run=7))
        decoder = ObservationDecoder("rx0", held)
        assert decoder.decode(repacked(frame, geometry=None)).slot == 5
        with nullcontext() if sent is held else pytest.raises(WireError, match="driver's geometry"):
            decoder.decode(frame)


def test_absent_rows_clipping_and_events_travel():
    present = np.array([[1, 0, 1, 1], [1, 0, 0, 1], [1, 0, 1, 1]], dtype=bool)
    slot = Slot(0, 0, numbered(), present, clipped=np.array([0, 0, 1, 0], dtype=bool))
    first, second, third = map(decode, ObservationEncoder("rx0", TINY).encode(slot, 1, {"x": 3}))
    assert [each.rows.chains for each in (first, second, third)] == [(0,), (2,), (3,)]
    assert np.array_equal(second.samples[:, 0], numbered()[[0, 2], 2])
    assert (first.clipped, second.clipped) == ((), (2,))
    assert (first.events, second.events) == ({"x": 3}, None)


@SEEDED
@given(pilots=subset(3), chains=subset(4))
def test_any_split_lands_in_its_own_rows(pilots, chains):
    observation = decode(message(numbered(), pilots=pilots, chains=chains))
    assert np.array_equal(numbered()[observation.rows.index], observation.samples)
    assert observation.rows.mask == sum(2 ** (4 * t + q) for t in pilots for q in chains)


def test_unknown_keys_of_any_kind_are_ignored():
    fields = {**msgpack.unpackb(GOOD), "gps": {"fix": [1.5, None]}, 7: b"x", "codebook": None}
    assert decode(msgpack.packb(fields)).slot == 5


@pytest.mark.parametrize(
    ("frame", "reason", "words"),
    [
        (b"", "malformed", "msgpack"),
        (GOOD[:-1], "malformed", "incomplete"),
        (GOOD + b"\0", "malformed", "extra data"),
        (msgpack.packb([1]), "malformed", "map"),
        (b"\x91" * 5000 + b"\0", "malformed", "msgpack"),
        (b"\xdd\xff\xff\xff\xff", "malformed", "exceeds"),
        (repacked(GOOD, v=2), "version", "'v' is 2"),
        (repacked(GOOD, v=True), "version", "True"),
        (repacked(GOOD, array="rx1\n"), "array", "'rx1\\n', expected 'rx0'"),
        (repacked(GOOD, codebook="0" * 16), "codebook", TINY.codebook.digest),
        (repacked(GOOD, slot=None), "malformed", "'slot'"),
        (repacked(GOOD, t_ns=1.5), "malformed", "'t_ns'"),
        (repacked(GOOD, run=True), "malformed", "'run'"),
        (repacked(GOOD, samples="text"), "malformed", "bin"),
        (repacked(GOOD, pilots=[0, 1, 2.0]), "malformed", "integers"),
        (repacked(GOOD, chains=[0, 1, 2, 4]), "index", "0 to 3"),
        (repacked(GOOD, chains=[0, 1, 2, -1]), "index", "-1"),
        (repacked(GOOD, chains=[0, 1, 1, 2]), "index", "distinct"),
        (repacked(GOOD, chains=[], samples=b""), "index", "'chains'"),
        (repacked(GOOD, clipped=[9]), "index", "'clipped'"),
        (repacked(GOOD, events={"overflow": "many"}), "malformed", "'events'"),
        (repacked(GOOD, samples=bytes(384)), "shape", "(3, 4, 4); expected 192"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message_names_its_cause(frame, reason, words):
    decode(GOOD)  # What the decoder remembers of a good split must not excuse a bad one.
    with pytest.raises(WireError) as raised:
        decode(frame)
    assert raised.value.reason == reason
    assert words in str(raised.value)


@pytest.mark.parametrize(
    "frame",
    [msgpack.packb([[{}] * 4000] * 250), b"\xdd\x00\x0f\x00\x00" * 200_000],
    ids=["many maps", "long nested lists"],
)
def test_a_megabyte_cannot_unpack_to_a_hundred(frame):
    tracemalloc.start()
    try:
        with pytest.raises(WireError):
            decode(frame)
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


@SEEDED
@given(key=st.sampled_from([*msgpack.unpackb(GOOD), "codebook", "clipped", "events"]), to=anything)
def test_any_value_under_any_key_decodes_or_is_refused(key, to):
    assert decodes_or_is_refused(repacked(GOOD, **{key: to}))


@SEEDED
@given(at=st.integers(0, 90), cut=st.integers(0, 4), put=st.binary(max_size=4))
def test_any_damage_to_the_bytes_decodes_or_is_refused(at, cut, put):
    assert decodes_or_is_refused(GOOD[:at] + put + GOOD[at + cut :])


def outcome(decoder, frame):
    try:
        observation = decoder.decode(frame)
    except WireError as error:
        return error.reason, str(error)
    return replace(observation, rows=observation.rows.mask, samples=observation.samples.tobytes())


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({}, {}),
        ({}, {"source": 3, "beams": 9, "clipped": [1], "by_time": True, "events": {"lost": 1}}),
        ({"gps": {"chains": [1], "samples": numbered()[:, 1].tobytes()}}, {}),
    ],
    ids=["plain", "every option", "the same keys within another"],
)
def test_a_slots_earlier_message_never_changes_how_a_later_one_is_read(before, after):
    frame = msgpack.packb(before | msgpack.unpackb(message(numbered(), chains=[1], **after)))
    primed = ObservationDecoder("rx0", TINY)
    changed = [
        frame[:at] + bytes([put]) + frame[at + 1 :]
        for at in range(len(frame))
        for put in (2, 4, 0xC3, 0xFF)
    ]
    for other in [frame[:-1], frame + b"\0", *changed]:
        primed.decode(frame).slot = 77  # As the assembler does when it joins by time.
        assert outcome(primed, other) == outcome(ObservationDecoder("rx0", TINY), other)


def test_only_the_first_message_of_a_slot_is_unpacked(monkeypatch):
    first, *others = ObservationEncoder("rx0", TINY).encode(Slot(5, 99, numbered()), run=7)
    decode(first)
    monkeypatch.delattr(msgpack, "unpackb")
    assert np.array_equal(np.hstack([decode(each).samples for each in others]), numbered()[:, 1:])


def test_whole_slots_go_as_one_message_unless_rows_are_missing():
    encode = ObservationEncoder("rx0", TINY, whole_slots=True).encode
    slot = Slot(5, 99, numbered().astype(complex), clipped=np.array([0, 1, 0, 1], dtype=bool))
    (frame,) = encode(slot, run=7)
    assert msgpack.unpackb(frame)["samples"] == numbered().tobytes()
    assert (decode(frame).rows.mask, decode(frame).clipped) == (2**12 - 1, (1, 3))
    slot.present = numbered()[..., 0].real != 4
    assert [decode(each).rows.mask.bit_count() for each in encode(slot, run=7)] == [3, 3, 2, 3]


def test_the_version_1_observation_is_still_read():
    observation = decode((ROOT / "tests/fixtures/v1/observation.bin").read_bytes())
    assert (observation.run, observation.slot) == (7, 5)
    assert observation.t_ns == 1_700_000_000_005_000_000
    assert observation.samples.tolist() == [[[18 + 1j, 19 + 1j]], [[2 + 1j, 3 + 1j]]]
    assert (observation.rows.mask, observation.clipped) == (0b10_0000_0010, (1,))
    assert observation.events == {"overflow": 2}
