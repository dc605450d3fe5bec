"""Proposals read by the contract's words alone, and a small array to aim."""

import numpy as np

from hdsrt.control.design import FreeDesigner
from hdsrt.control.proposal import Proposal
from hdsrt.control.shifters import Shifters
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.geometry import Panel

SMALL = generate_codebook(Panel(16, 16), chains=4, pilots=12, phase_bits=4)
SMALL_ARRAY = {"nx": 16, "nz": 16, "chains": 4, "pilots": 12, "phase_bits": 4}


def weights_of(codes, phase_bits):
    """(pilots, elements, chains): ``exp(j 2 pi c / 2**bits) / sqrt(elements)``, or 0 for 255."""
    phasors = np.exp(2j * np.pi * codes / 2**phase_bits) / np.sqrt(codes.shape[1])
    return np.where(codes == 255, 0, phasors)


def aimed_at(*angles_deg, codebook=SMALL, proposal_id=1, source=None):
    aims = codebook.panel.theta(*np.reshape(angles_deg, (-1, 2)).T)
    codes = FreeDesigner(Shifters(codebook, 4)).design(aims).codes
    return Proposal(proposal_id, 4, codes, source=source)
