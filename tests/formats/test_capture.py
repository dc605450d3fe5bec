import pickle
import re

import numpy as np
import pytest
import scipy.io

from hdsrt.errors import InputError, InputWarning
from hdsrt.formats.capture import open_capture, read_codebook, write_codebook
from hdsrt.formats.containers import flat, mat73
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.geometry import Panel
from hdsrt.model.layout import Layout
from hdsrt.model.pilots import orthogonal_pilots
from tests.support.captures import ANGLES_DEG, BOOK, WRITERS, capture_arrays, save

ARRAYS = capture_arrays(slots=7)
every_form = pytest.mark.parametrize("form", WRITERS)


def samples_of(path, *span):
    return np.stack([slot.samples for slot in open_capture(path).slots(*span)])


@every_form
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_every_form_gives_the_same_slots(tmp_path, form, dtype):
    pilot = orthogonal_pilots(4, 16)
    extra = {"samples": ARRAYS["samples"].astype(dtype), "pilot": pilot, "slot_s": 0.002, "x": 1}
    capture = open_capture(save(tmp_path, ARRAYS | extra, form))
    slots = list(capture.slots())
    assert capture.layout.codebook.digest == BOOK.digest
    np.testing.assert_array_equal(capture.layout.pilot, pilot)
    np.testing.assert_array_equal([slot.samples for slot in slots], ARRAYS["samples"])
    np.testing.assert_array_equal(slots[6].true_deg, ANGLES_DEG)
    assert [(s.number, s.t_ns) for s in slots] == [(k, 2_000_000 * (k + 1)) for k in range(7)]


@every_form
def test_pieces_join_up(tmp_path, monkeypatch, form):
    two_slots = 2 * ARRAYS["samples"][0].size * 16
    monkeypatch.setattr(flat, "GATHER_BYTES", two_slots)
    monkeypatch.setattr(mat73, "GATHER_BYTES", two_slots)
    monkeypatch.setattr(flat, "PIECE_BYTES", two_slots)
    path = save(tmp_path, ARRAYS, form)
    np.testing.assert_array_equal(samples_of(path), ARRAYS["samples"])
    np.testing.assert_array_equal(samples_of(path, 1, 6), ARRAYS["samples"][1:6])
    assert not list(open_capture(path).slots(7))


@pytest.mark.parametrize("form", ["v7.mat", "v73.mat"])
def test_matlab_drops_trailing_dimensions(tmp_path, form):
    book = generate_codebook(Panel(8, 1), chains=1, pilots=6)
    arrays = capture_arrays(3, layout=Layout(book, symbols=1))
    path = save(tmp_path, arrays, form)
    assert open_capture(path).layout.shape == (6, 1, 1)
    np.testing.assert_array_equal(samples_of(path), arrays["samples"])


@pytest.mark.parametrize(
    "eight", [np.uint8(8), 8.0, np.float16(8), [8], [[8.0]], 8 + 0j, np.array(8, ">i4")]
)
def test_scalars_of_any_type(tmp_path, eight):
    changes = {"nx": eight, "spacing": np.float32([0.58]), "slot_s": np.float32(0.001)}
    layout = open_capture(save(tmp_path, ARRAYS | changes)).layout
    assert (layout.codebook.panel, layout.slot_s) == (Panel(8, 8, 0.58), 0.001)


@every_form
@pytest.mark.parametrize("symbols", [1, 16])
def test_a_single_slot_needs_no_axis_of_slots(tmp_path, form, symbols):
    samples = ARRAYS["samples"][0, ..., :symbols]
    path = save(tmp_path, ARRAYS | {"samples": samples, "true_deg": ANGLES_DEG}, form)
    (slot,) = open_capture(path).slots()
    np.testing.assert_array_equal(slot.samples, samples)
    np.testing.assert_array_equal(slot.true_deg, ANGLES_DEG)


@pytest.mark.parametrize("key", ["Spacing", "spaceing", "element_spacing_wl"])
def test_a_misspelt_key_is_named(tmp_path, key):
    arrays = {key if name == "spacing" else name: value for name, value in ARRAYS.items()}
    with pytest.warns(InputWarning, match=f"'{key}' is not used; is it meant to be 'spacing'"):
        open_capture(save(tmp_path, arrays))


def test_other_keys_may_hold_anything(tmp_path):
    path = save(tmp_path, ARRAYS | {"notes": {"who": "me"}})
    assert len(open_capture(path)) == 7
    scipy.io.savemat(tmp_path / "a.mat", ARRAYS | {"notes": {"a": "b"}, "pilot": np.zeros((0, 0))})
    assert open_capture(tmp_path / "a.mat").layout.pilot is None


def test_rows_of_nan_pad_the_truth(tmp_path):
    truth = ARRAYS["true_deg"].copy()
    truth[2, 1] = np.nan
    slots = open_capture(save(tmp_path, ARRAYS | {"true_deg": truth})).slots()
    assert [len(slot.true_deg) for slot in slots] == [2, 2, 1, 2, 2, 2, 2]


def spoilt(value):
    samples = ARRAYS["samples"].astype(complex)
    samples[3, 5, 2, 9] = value
    return {"samples": samples}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"samples": ARRAYS["samples"][:, :, :3]},
            "(7, 8, 3, 16), but weights of shape (8, 64, 4)",
        ),
        ({"samples": ARRAYS["samples"][:, 0]}, "need (slots, 8, 4, symbols)"),
        ({"samples": ARRAYS["samples"][:0]}, "samples are empty"),
        ({"samples": ARRAYS["samples"] * 0}, "all zero"),
        ({"samples": ARRAYS["samples"].real}, "must be complex"),
        ({"samples": np.array([1, None])}, "samples is a pickle"),
        ({"samples": None}, "'samples' is missing"),
        (spoilt(complex(0, np.nan)), "NaN at slot 3, pilot 5, chain 2"),
        (spoilt(1e200), "infinity (or over 3e38) at slot 3, pilot 5, chain 2"),
        ({"nx": None, "nz": None}, "missing keys 'nx', 'nz'"),
        ({"nx": 4}, "shape (8, 64, 4), but nx=4 and nz=8 need (pilots, 32, chains)"),
        ({"nx": 8.5}, "nx must be a whole number"),
        ({"nx": [8, 8]}, "nx has shape (2,)"),
        ({"nx": "8"}, "nx must hold numbers"),
        ({"weights": BOOK.weights * np.nan}, "weights contain NaN"),
        ({"spacing": 0.0}, "spacing is in wavelengths"),
        ({"slot_s": 0}, "slot_s must be in seconds"),
        ({"pilot": np.eye(8)}, "pilot has shape (8, 8), but samples of shape (7, 8, 4, 16)"),
        ({"true_deg": ANGLES_DEG}, "true_deg has shape (2, 2), expected (7, paths, 2)"),
        ({"hdsrt_version": 2}, "needs a newer hdsrt"),
    ],
)
def test_a_mistake_is_named(tmp_path, changes, message):
    path = save(tmp_path, {k: v for k, v in (ARRAYS | changes).items() if v is not None})
    with pytest.raises(InputError, match=f"{re.escape(str(path))}: .*{re.escape(message)}"):
        samples_of(path)


@every_form
@pytest.mark.parametrize("share", [0.01, 0.5, 0.99])
def test_a_truncated_file_is_named(tmp_path, form, share):
    path = save(tmp_path, ARRAYS, form)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match="truncated"):
        samples_of(path)


@pytest.mark.parametrize("form", [form for form in WRITERS if "npz" in form or form == "v7.mat"])
def test_a_flipped_bit_fails_the_checksum(tmp_path, form):
    path = save(tmp_path, ARRAYS, form)
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    with pytest.raises(InputError, match="damaged"):
        samples_of(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (pickle.dumps({"nx": 8}), "pickle"),
        (b"1,2\n", "not a NumPy"),
        (None, "No such"),
    ],
)
def test_other_files_are_named(tmp_path, content, message):
    if content is not None:
        (tmp_path / "a.npz").write_bytes(content)
    with pytest.raises(InputError, match=message):
        open_capture(tmp_path / "a.npz")


@pytest.mark.parametrize(("name", "load"), [("b.npz", np.load), ("b.mat", scipy.io.loadmat)])
def test_a_written_codebook_is_read_by_others_and_kept(tmp_path, name, load):
    path = tmp_path / name
    write_codebook(path, BOOK, slot_s=0.01)
    with pytest.raises(InputError, match="exists"):
        write_codebook(path, generate_codebook())
    with path.open("rb") as file:
        np.testing.assert_array_equal(load(file)["weights"], BOOK.weights)
    book = read_codebook(path)
    assert (book.codebook.digest, book.pilot, book.slot_s) == (BOOK.digest, None, 0.01)
    assert list(tmp_path.iterdir()) == [path]
