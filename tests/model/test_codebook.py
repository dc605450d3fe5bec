import hashlib

import numpy as np
import pytest

from hdsrt import Codebook, InputError, Panel, generate_codebook
from hdsrt.model.shift_pair import find_shift_pair
from hdsrt.model.whitening import Whitening
from tests.support import truth


def switches(codebook):
    """(pilots, subarrays, chains), having checked that a switch serves a whole subarray."""
    closed = codebook.weights.reshape(codebook.pilots, codebook.chains, -1, codebook.chains) != 0
    assert (closed.all(axis=2) == closed.any(axis=2)).all()
    return closed.all(axis=2)


def test_the_reference_codebook_is_the_papers():
    codebook = generate_codebook()
    weights, closed = codebook.weights, switches(codebook)
    assert weights.shape == (12, 1024, 8)
    np.testing.assert_allclose(np.abs(weights[weights != 0]), 1 / 32, rtol=1e-6)
    np.testing.assert_array_equal(weights[:, :-128, 0], weights[:, 128:, 1])
    assert closed[:, :-1, 0].all()
    assert not closed[:, -1, 0].any()
    assert closed[:, :, 2:].mean() == pytest.approx(0.5, abs=0.07)


def test_a_generated_codebook_never_changes():
    # A config that names only a seed relies on it, and so does the table loaded in the hardware.
    codes = np.round(np.angle(generate_codebook(phase_bits=8).weights) * 128 / np.pi) % 256
    closed = generate_codebook().weights != 0
    stored = codes.astype(np.uint8).tobytes() + closed.tobytes()
    assert hashlib.sha256(stored).hexdigest()[:16] == "b63ee4f12021870b"


def test_sparse_switches_still_use_every_chain_and_subarray():
    closed = switches(generate_codebook(switch_share=0.02, shift_pair=False))
    assert closed.any(axis=1).all()
    assert closed.any(axis=2).all()


def test_fixed_architectures():
    assert (switches(generate_codebook(architecture="subarray")) == np.eye(8)).all()
    assert switches(generate_codebook(architecture="full")).all()
    closed = switches(generate_codebook(architecture="overlapping"))
    assert (closed.sum(axis=1) == 4).all()
    np.testing.assert_array_equal(closed[:, :, 3], np.roll(closed[:, :, 0], 3, axis=1))


def test_phase_bits_and_dead_elements():
    weights = generate_codebook(phase_bits=2, dead_elements=[5, 700]).weights
    assert not weights[:, [5, 700]].any()
    assert set(np.round(32 * weights[weights != 0])) == {1, 1j, -1, -1j}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"chains": 5, "shift_pair": True}, "divide"),
        ({"architecture": "full", "shift_pair": True}, "dynamic"),
        ({"architecture": "mesh"}, "mesh"),
        ({"dead_elements": [1024]}, "1024"),
        ({"switch_share": 0}, "switch_share"),
    ],
)
def test_impossible_codebooks_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        generate_codebook(**arguments)


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        (np.ones((2, 15, 3)), r"\(2, 15, 3\).*\(pilots, 16, chains\)"),
        (np.zeros((2, 16, 3)), "all zero"),
        (np.full((2, 16, 3), np.nan), "NaN"),
    ],
)
def test_bad_weights_are_refused(weights, cause):
    with pytest.raises(InputError, match=cause):
        Codebook(Panel(4, 4), weights)


def test_gains_act_on_the_signal_as_hardware_would():
    rng = np.random.default_rng(0)
    codebook = generate_codebook(Panel(4, 4), chains=2, pilots=3)
    element, chain, field = (truth.gaussian(rng, count) for count in (16, 2, 16))
    expected = chain * np.einsum("tnq,n->tq", codebook.weights.conj(), element * field)
    actual = codebook.with_gains(element=element, chain=chain).combiner @ field
    np.testing.assert_allclose(actual, expected.ravel(), rtol=1e-5)


def test_the_shift_pair_is_found_through_chain_gains_and_dead_elements():
    codebook = generate_codebook(dead_elements=range(0, 1024, 97))
    pair = find_shift_pair(codebook.with_gains(chain=[1, 2j, 1, 1, 1, 1, 1, 1]))
    assert (pair.first, pair.second, pair.shift) == (0, 1, 4)
    assert pair.gain == pytest.approx(2j, rel=0.03)
    assert find_shift_pair(generate_codebook(shift_pair=False)) is None


def test_whitening_leaves_unit_noise_on_independent_rows_only():
    weights = generate_codebook(Panel(4, 4), chains=4, pilots=2, architecture="full").weights.copy()
    weights[0, :, 2] = 3j * weights[0, :, 0]
    present = np.array([[True, True, True, True], [True, False, True, True]])
    whitening = Whitening.of(Codebook(Panel(4, 4), weights), present)
    assert whitening.live.tolist() == [[True, True, False, True], [True, False, True, True]]
    for block, whiten, live in zip(weights, whitening.whiten, whitening.live, strict=True):
        mixed = whiten @ block.conj().T
        np.testing.assert_allclose(mixed @ mixed.conj().T, np.diag(live), atol=1e-6)
