"""What subcarriers cannot be combined with. Each such choice is refused by name."""

import numpy as np

from hdsrt.errors import InputError
from hdsrt.model.band import Band
from hdsrt.model.manifold import Manifold
from hdsrt.model.squint import squint_of

# Squint may be ignored while it moves a path at the array's edge by less than this share of a beam
# width. It then leaves under a hundredth of that path unexplained.
_NEGLIGIBLE_BEAMS = 0.15
_REMEDY = "; without subcarrier_hz the band is taken as narrow"


def check_subcarriers(
    manifold: Manifold, band: Band, method: str, unknown_phase: str | None
) -> None:
    if method not in ("imrd-music", "ml"):
        raise InputError(f"{method} cannot use subcarriers; use imrd-music or ml{_REMEDY}")
    if unknown_phase not in (None, "pilot"):
        raise InputError(
            f"unknown_phase = {unknown_phase} cannot be combined with subcarriers; calibrate the "
            f"chains instead{_REMEDY}"
        )
    if squint_of(manifold, band).aperture_cells < np.finfo(np.float32).eps:
        check_no_squint(manifold, band, "a measured pattern without the elements' positions")


def check_no_squint(manifold: Manifold, band: Band, what: str) -> None:
    """Refuse a band too wide for ``what``, which knows nothing of squint."""
    beams = max(each.span / each.resolution for each in manifold.parameters[:2]) / 2
    if (share := np.ptp(band.ratios)) * beams > _NEGLIGIBLE_BEAMS:
        raise InputError(
            f"{what} cannot be combined with subcarriers over {share:.1%} of the carrier: on this "
            f"{manifold.description}, beam squint matters from {_NEGLIGIBLE_BEAMS / beams:.1%}"
        )
