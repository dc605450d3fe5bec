import numpy as np

from hdsrt import read_codebook
from tests.support.arrays import grid_positions
from tests.support.captures import hdsrt
from tests.support.needs import ROOT

FIXTURES = ROOT / "tests" / "fixtures" / "v0.2"
PLACED = ("--positions", FIXTURES / "positions.csv", "--carrier-hz", 299.792458e9)


def test_a_codebook_is_drawn_for_positions_in_millimetres(tmp_path):
    assert hdsrt("codebook", tmp_path / "book.npz", *PLACED, "--chains", 2).code == 0
    book = read_codebook(tmp_path / "book.npz")
    np.testing.assert_allclose(book.codebook.panel.positions, grid_positions(3, 2))
    assert book.carrier_hz == 299.792458e9


def test_a_labs_weights_are_joined_to_positions_and_a_pattern(tmp_path):
    weights = np.exp(1j * np.arange(36)).reshape(3, 6, 2)
    np.save(tmp_path / "weights.npy", weights)
    measured = ("--pattern", FIXTURES / "element-pattern.npz", "--from", tmp_path / "weights.npy")
    assert hdsrt("codebook", tmp_path / "book.npz", *PLACED, *measured).code == 0
    codebook = read_codebook(tmp_path / "book.npz").codebook
    np.testing.assert_allclose(codebook.weights, weights, atol=1e-6)
    assert (codebook.panel.pattern.kind, codebook.panel.geometry.elements) == ("element_pattern", 6)


def test_a_turntables_beams_become_a_codebook_that_has_no_weights_to_export(tmp_path):
    pattern = ("--pattern", FIXTURES / "turntable.csv")
    assert "6 beams" in hdsrt("codebook", tmp_path / "book.npz", *pattern).out
    refused = hdsrt("codebook", tmp_path / "book.csv", "--from", tmp_path / "book.npz")
    assert (refused.code, "no weights" in refused.err) == (2, True)
