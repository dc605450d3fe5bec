"""Designed beams, judged by the bound and by steering vectors that are written out by hand."""

import numpy as np
import pytest

from hdsrt import Codebook, InputError, Panel, Proposal, generate_codebook, hybrid_bound_deg
from hdsrt.control.design import FreeDesigner
from hdsrt.control.shifters import Shifters
from hdsrt.control.table import RowTable, TableDesigner, build_table
from hdsrt.simulation.scenes import scene_at
from tests.support.beams import SMALL, weights_of
from tests.support.truth import steering

ANGLES_DEG = np.array([[10.0, 5.0], [-35.0, 25.0], [42.0, -24.0]])


def gain_of(designer, codebook, angles_deg=ANGLES_DEG):
    """How many times lower the bound is through the designed beams."""
    codes = designer.design(codebook.panel.theta(*angles_deg.T)).codes
    aimed = Codebook(codebook.panel, weights_of(codes, designer.shifters.phase_bits))
    scene = scene_at(angles_deg, 10.0, np.random.default_rng(0))
    fixed_deg, aimed_deg = (hybrid_bound_deg(each, scene) for each in (codebook, aimed))
    return np.sqrt(np.nansum(fixed_deg**2) / np.nansum(aimed_deg**2))


@pytest.mark.parametrize(
    ("architecture", "bits", "least"),
    [("dynamic", 4, 6), ("full", 2, 5), ("overlapping", 4, 5), ("subarray", 4, 3)],
)
def test_beams_lower_the_bound_within_the_wiring(architecture, bits, least):
    codebook = generate_codebook(architecture=architecture, dead_elements=[3, 700])
    designer = FreeDesigner(Shifters(codebook, bits))
    assert gain_of(designer, codebook) > least

    codes = designer.design(codebook.panel.theta(*ANGLES_DEG.T)).codes
    assert (codes[:, ~codebook.weights.any(axis=0)] == 255).all()
    assert (codes[:, [3, 700]] == 255).all()
    assert set(np.unique(codes)) == {*range(2**bits), 255}


def test_the_first_pilots_keep_searching():
    designer = FreeDesigner(Shifters(SMALL, 4), search_pilots=5)
    weights = weights_of(designer.design(SMALL.panel.theta([20.0], [-10.0])).codes, 4)
    assert np.allclose(weights[:5], SMALL.weights[:5], atol=1e-7)
    gains = np.abs(weights.conj().swapaxes(1, 2) @ steering(16, 16, 0.5, 20, -10)) ** 2
    assert gains[5:11].min() > 40 > gains[:5].max()
    searching = designer.design(SMALL.panel.theta([], [])).codes
    assert np.allclose(weights_of(searching, 4), SMALL.weights, atol=1e-7)


def test_measured_element_phases_are_made_up_for():
    gains = np.exp(2j * np.pi * np.random.default_rng(0).random(256))
    codes = FreeDesigner(Shifters(SMALL, 4, gains)).design(SMALL.panel.theta([20.0], [-10.0])).codes
    heard = weights_of(codes, 4)[-1].conj().T @ (gains * steering(16, 16, 0.5, 20, -10))
    assert (np.abs(heard) ** 2).min() > 40


def test_a_line_array_gets_a_pair_of_beams():
    line = generate_codebook(Panel(64, 1), chains=4, pilots=12)
    assert gain_of(FreeDesigner(Shifters(line, 4)), line, np.array([[-20.0, 0], [33.0, 0]])) > 2.5


def test_paths_in_one_beam_share_a_cluster_and_the_weakest_go_without():
    designer = FreeDesigner(Shifters(SMALL, 4), search_pilots=10)
    assert designer.choose(SMALL.panel.theta([0, 1, 30, -30], [0, 1, 0, 0])) == [0, 2]


def test_a_table_serves_any_direction_from_its_rows():
    codebook = generate_codebook(phase_bits=4)
    table = build_table(Shifters(codebook, 4), 1024)
    designer = TableDesigner(Shifters(codebook, 4), table)
    assert len(table.codes) <= 1024
    for angles_deg in np.random.default_rng(0).uniform(-75, 75, (6, 3, 2)):
        assert gain_of(designer, codebook, angles_deg) > 3.5
    codes, rows = designer.design(codebook.panel.theta(*ANGLES_DEG.T))
    assert rows[:3] == (0, 1, 2)
    assert np.array_equal(codes, table.codes[list(rows)])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Shifters(Codebook(Panel(2, 2), np.eye(4)[None]), 4), "single element"),
        (lambda: Shifters(SMALL, 8), "1 to 7 phase bits"),
        (lambda: FreeDesigner(Shifters(SMALL, 4), 12), "13 pilots or more"),
        (lambda: build_table(Shifters(SMALL, 4), 20), r"needs \d+ rows or more"),
        (lambda: TableDesigner(Shifters(SMALL, 3), build_table(Shifters(SMALL, 4), 256)), "first"),
        (lambda: RowTable(np.zeros((2, 4, 1), np.uint8), 4, np.zeros((3, 2))), "aims have shape"),
        (lambda: Proposal(1, 2, np.full((2, 4, 1), 4, np.uint8)), "code 4 is neither"),
        (lambda: Proposal(1, 2, np.full((2, 4, 1), 255, np.uint8)), "every switch"),
    ],
)
def test_what_cannot_be_aimed_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
