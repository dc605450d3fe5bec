import numpy as np
import pytest

from hdsrt import InputError
from hdsrt.config import parse_config
from tests.support.arrays import grid_positions
from tests.support.needs import ROOT

FIXTURES = ROOT / "tests" / "fixtures" / "v0.2"


def codebook_of(keys):
    return parse_config(f"[array]\n{keys}".replace("@", f"{FIXTURES}/")).layout().codebook


@pytest.mark.parametrize(
    ("keys", "rows"),
    [
        (f"chains = 2\npositions = {grid_positions(3, 2).tolist()}", 24),
        ('chains = 2\npositions = "@positions.csv"\ncarrier_hz = 299.792458e9', 24),
        ('codebook = "@positions.npz"', 6),
    ],
)
def test_positions_come_from_the_config_a_table_or_the_codebook(keys, rows):
    codebook = codebook_of(keys)
    np.testing.assert_allclose(codebook.panel.positions, grid_positions(3, 2))
    assert codebook.rows == rows


def test_a_pattern_of_beams_is_the_whole_codebook():
    codebook = codebook_of('pattern = "@turntable.csv"')
    assert (codebook.pilots, codebook.chains, codebook.panel.pattern.kind) == (3, 2, "beam_pattern")


def test_a_pattern_of_elements_takes_the_codebooks_weights_and_geometry():
    ideal = codebook_of('codebook = "@positions.npz"')
    measured = codebook_of('codebook = "@positions.npz"\npattern = "@element-pattern.npz"')
    assert (measured.digest, measured.panel.identity) == (ideal.digest, ideal.panel.identity)
    assert measured.panel.pattern.kind == "element_pattern"
    assert codebook_of('chains = 2\npattern = "@element-pattern.npz"').panel.geometry is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("positions = [[0, 0], [1, 0]]", r"positions.*\(elements, 3\)"),
        ("nx = 2\npositions = [[0, 0, 0], [1, 0, 0]]", "take the place of nx"),
        ('positions = "@positions.csv"', "positions.*carrier_hz"),
        ('chains = 4\npattern = "@turntable.csv"', "already fix chains"),
        ('nx = 4\npattern = "@element-pattern.npz"', r"4x32 panel needs \(directions, 128\)"),
    ],
)
def test_a_mistake_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        codebook_of(keys)
