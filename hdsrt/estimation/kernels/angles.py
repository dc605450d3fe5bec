"""A uniform panel's paths as angles: ``Panel.to_path``, with its arithmetic compiled."""

from collections.abc import Sequence

import numpy as np
from numba.extending import register_jitable

from hdsrt.estimation.kernels.jit import bind, kernel
from hdsrt.model import directions, geometry
from hdsrt.model.directions import FieldOfView
from hdsrt.model.manifold import Manifold, Theta
from hdsrt.model.path import Path

for _function in (directions.angles_deg, directions.angles_and_errors, geometry.cosine_covariance):
    register_jitable(error_model="numpy")(_function)


class PanelAngles:
    def __init__(self, panel: geometry.Panel) -> None:
        self._spacing = float(panel.spacing)
        self._angles = bind(angles, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)

    @classmethod
    def of(cls, manifold: Manifold, view: FieldOfView | None) -> "PanelAngles | None":
        """None unless both angles are seen, and the view has no grating lobes to choose from."""
        if not isinstance(manifold, geometry.Panel) or min(manifold.nx, manifold.nz) == 1:
            return None
        return cls(manifold) if view is None or manifold.spacing <= 0.5 else None

    def to_path(
        self, theta: Theta, covariance: Sequence[float], snr_db: float, view: FieldOfView | None
    ) -> Path:
        (x, z), (var_x, cov_xz, _, var_z) = theta, covariance
        az, el, az_std, el_std, correlation = self._angles(
            x, z, var_x, cov_xz, var_z, self._spacing
        )
        return Path(az, el, az_std, el_std, snr_db, correlation)


@kernel
def angles(
    x: float, z: float, var_x: float, cov_xz: float, var_z: float, spacing: float
) -> tuple[float, float, float, float, float]:
    var_v, cov_vu, var_u = geometry.cosine_covariance(var_x, cov_xz, var_z, spacing)
    v, u = (x - np.rint(x)) / spacing, (z - np.rint(z)) / spacing
    return directions.angles_and_errors(v, u, var_v, cov_vu, var_u, spacing == 0.5)
