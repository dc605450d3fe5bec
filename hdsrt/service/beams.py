"""Builds what a config says of beams: the estimators for them, and the loop that designs them."""

import time

from hdsrt.config import Config
from hdsrt.control.bank import EstimatorBank
from hdsrt.control.design import Designer, FreeDesigner
from hdsrt.control.loop import BeamLoop, Submit, at_once
from hdsrt.control.shifters import Shifters
from hdsrt.control.table import TableDesigner
from hdsrt.errors import InputError
from hdsrt.formats.array_parts import ArrayParts
from hdsrt.formats.row_table import read_row_table


def build_bank(config: Config) -> EstimatorBank:
    estimator, calibrated = config.build_estimator(), config.corrections().apply
    return EstimatorBank(estimator, config.layout(), calibrated)


def build_loop(config: Config, bank: EstimatorBank, submit: Submit = at_once) -> BeamLoop | None:
    """None unless beams are adaptive.

    Ids start at the Unix time in microseconds. A driver may still hold a proposal of an earlier
    service, and its id must not mean other beams to this one.
    """
    if not config.beams.adaptive:
        return None
    loop = BeamLoop(_designer(config), bank, submit, first_id=time.time_ns() // 1000)
    with config.blame("beams", "adaptive"):
        loop.warm()
    return loop


def _designer(config: Config) -> Designer:
    keys, codebook = config.beams, config.layout().codebook
    element_gains = config.corrections().element_gains
    with config.blame("beams", "adaptive"):
        if not config.estimator.track:
            raise InputError("beams are aimed at tracks; set track = true in [estimator]")
        if ArrayParts.of(codebook).has_beams:
            raise InputError("a pattern of beams has no phase shifters to set")
        shifters = Shifters(codebook, keys.phase_bits, element_gains)
        if keys.table is None:
            return FreeDesigner(shifters, keys.search_pilots)
    with config.blame("beams", "table"):
        return TableDesigner(shifters, read_row_table(keys.table, codebook), keys.search_pilots)
