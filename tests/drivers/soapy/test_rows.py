"""Proposed rows of a preloaded table, through the real library's timed GPIO."""

from contextlib import closing
from pathlib import Path
from threading import Event

import numpy as np
import pytest
from hdsrt_drivers.soapy import SoapyDriver, SoapyOptions

from hdsrt import Codebook, InputError, Layout, Proposal
from hdsrt.control.shifters import Shifters
from hdsrt.control.table import TableDesigner, build_table
from hdsrt.frontend.simulation import RadioFaults
from hdsrt.radio.beam_control import BeamSettings
from tests.drivers.soapy.air import Air
from tests.support.beams import SMALL, weights_of
from tests.support.radio import frame_of, scenes_for, stray_share

LAYOUT = Layout(SMALL)
FRAME = frame_of(LAYOUT)


def test_every_slot_names_the_rows_that_it_was_really_taken_with(tmp_path):
    table = build_table(Shifters(SMALL, 4), 256)
    (scene,) = scenes_for(LAYOUT, 30, 1, np.random.default_rng(0))
    rows = Codebook(SMALL.panel, weights_of(table.codes, 4))
    air = Air(tmp_path / "air", FRAME, [scene], RadioFaults(4.321e-4), table=rows)
    options = air.driver() | {"beams": {"kind": "index", "table_rows": 256}}
    del options["kind"]
    driver = SoapyDriver(LAYOUT, SoapyOptions(**options), Path())
    assert driver.takes_beams

    designer, aims = TableDesigner(Shifters(SMALL, 4), table), SMALL.panel.theta_of(scene)
    (codes, rows), searching = designer.design(aims), designer.design(aims[:0])
    offers = {
        5: Proposal(1, 4, codes, rows),
        15: Proposal(2, 4, codes),  # It names no rows, and the next one a row beyond the table.
        20: Proposal(3, 4, codes, (*rows[:-1], 256)),
        30: Proposal(4, 4, *searching),
    }
    named = []
    with closing(driver.slots(Event())) as slots:
        for count, slot in zip(range(45), slots, strict=False):
            codebook = slot.beams.codebook(SMALL) if slot.beams else SMALL
            assert stray_share(slot.samples, scene, Layout(codebook)) < 0.005
            named.append(slot.beams and slot.beams.id)
            if count in offers:
                driver.propose(offers[count])
    assert list(dict.fromkeys(named)) == [None, 1, 4]


def test_only_an_index_selects_rows():
    with pytest.raises(InputError, match="table_rows needs"):
        BeamSettings(kind="trigger", table_rows=256).build(FRAME)
