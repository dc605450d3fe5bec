"""Whatever a file holds, a reader gives sound values or an ``InputError``."""

import json

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from hdsrt.formats.capture import open_capture
from hdsrt.formats.tables import read_table
from tests.support.captures import WRITERS, save
from tests.support.file_readers import READERS, TINY, read, valid_inputs

pytestmark = pytest.mark.filterwarnings("error", "ignore::hdsrt.errors.InputWarning")
seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=4,
)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    return valid_inputs(tmp_path_factory.mktemp("valid"))


@pytest.mark.parametrize("reader", READERS)
def test_the_starting_points_are_valid(tmp_path, inputs, reader):
    assert all(read(reader, data, tmp_path) for data in inputs[reader])


@pytest.mark.parametrize("reader", READERS)
@seeded
@given(data=st.data())
def test_damaged_bytes(tmp_path, inputs, reader, data):
    content = bytearray(data.draw(st.sampled_from(inputs[reader])))
    for _ in range(data.draw(st.integers(1, 3))):
        at, patch = data.draw(st.integers(0, len(content))), data.draw(st.binary(max_size=4))
        content[at : at + data.draw(st.sampled_from([len(patch), 0, 9, 10**6]))] = patch
    read(reader, content, tmp_path)


@pytest.mark.parametrize("reader", ["recording", "raw", "calibration"])
@seeded
@given(data=st.data())
def test_any_value_under_any_key(tmp_path, inputs, reader, data):
    node = document = json.loads(inputs[reader][0])
    while True:
        key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
        if not (node[key] and isinstance(node[key], dict | list)):
            break
        node = node[key]
    node[key] = data.draw(ANY_JSON)
    read(reader, json.dumps(document).encode(), tmp_path)


@seeded
@given(
    key=st.sampled_from([*TINY, "spacing", "slot_s"]),
    value=arrays.arrays(arrays.scalar_dtypes(), arrays.array_shapes(min_dims=0, min_side=0)),
)
def test_any_array_under_any_key(tmp_path, key, value):
    read("npz", save(tmp_path, TINY | {key: value}).read_bytes(), tmp_path)


@seeded
@given(
    form=st.sampled_from(list(WRITERS)),
    shape=arrays.array_shapes(min_dims=4, max_dims=4, max_side=4),
    dtype=st.sampled_from(["<c8", "<c16", ">c16"]),
)
def test_any_shape_comes_back(tmp_path, form, shape, dtype):
    samples = (np.arange(np.prod(shape)).reshape(shape) + 1j).astype(dtype)
    weights = np.ones((shape[1], 2, shape[2]))
    path = save(tmp_path, {"samples": samples, "weights": weights, "nx": 2, "nz": 1}, form)
    np.testing.assert_array_equal([slot.samples for slot in open_capture(path).slots()], samples)


@seeded
@given(
    values=st.lists(st.floats(allow_nan=False, allow_infinity=False), max_size=5),
    marks=st.sampled_from([",.", ";,", ";.", "\t,", "\t."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_number_comes_back_from_any_locale(tmp_path, values, marks, encoding):
    values = [0.5, *values]
    text = "Größe\r\nn,x\r\n" + "".join(f"1,{value!r}\r\n" for value in values)
    (tmp_path / "a.csv").write_bytes(text.translate(str.maketrans(",.", marks)).encode(encoding))
    assert read_table(tmp_path / "a.csv", ["n", "x"]).numbers("x").tolist() == values
