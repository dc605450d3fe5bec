"""Turns a fit, in cycles and energies, into angles, deviations and SNRs."""

import math

from hdsrt.estimation.engine import PathFit
from hdsrt.estimation.fitting import Explanation, Fitter
from hdsrt.estimation.methods import Options
from hdsrt.estimation.results import Estimate, Path, Route, Status
from hdsrt.model.geometry import FieldOfView, Panel, angles_deg

# The deviation of an angle about which nothing is known.
_UNKNOWN_DEG = 90.0


def report(explanation: Explanation, route: Route, fitter: Fitter, options: Options) -> Estimate:
    """The estimate of the slot that ``fitter`` holds."""
    fit, noise = explanation.fit, explanation.noise
    rows_left, streams = fitter.rank - len(fit.paths), fitter.streams
    # Beyond three deviations of noise, a path's spill is its own calibration error.
    most_spill = noise * (rows_left + 3 * math.sqrt(rows_left))
    paths = []
    for path in fit.paths:
        disturbance = path.spill / rows_left if path.spill > most_spill else noise
        # The fitted signal holds noise, which makes the Hessian too steep by gain / (gain - noise);
        # and it is noisy itself, which costs a weak path the same factor over the bound.
        excess = path.gain / max(path.gain - streams * noise, 0.1 * path.gain)
        power = path.energy / streams
        snr_db = 10 * math.log10(max(power / noise - path.noise_gain, 0.1 * power / noise))
        paths.append(
            _path(
                path, disturbance * excess**2, snr_db, fitter.codebook.panel, options.field_of_view
            )
        )
    paths.sort(key=lambda path: -path.snr_db)

    status: Status = "partial" if fitter.is_partial else "ok"
    if explanation.is_poor:
        status = "poor_fit"
    elif not paths:
        status = "no_signal"
    reported = tuple(paths[: options.paths])
    return Estimate(status, reported, None, route if paths else "none", explanation.misfit)


def _path(
    fit: PathFit, noise: float, snr_db: float, panel: Panel, field_of_view: FieldOfView | None
) -> Path:
    """With ``depth = cos(az) cos(el)``: ``d el = du / cos(el)``, ``d az = (dv + k du) / depth``."""
    sees_az, sees_el = panel.nx > 1, panel.nz > 1
    v, u = panel.unfold(fit.cycles_x * sees_az, fit.cycles_z * sees_el, field_of_view)
    scale = noise / panel.spacing**2
    var_v, var_u = scale * fit.var_x * sees_az, scale * fit.var_z * sees_el
    cov_vu = scale * fit.cov_xz * sees_az * sees_el
    if not (fit.var_x > 0 and fit.var_x * fit.var_z > fit.cov_xz**2):
        # The Hessian was singular to within rounding, so the data does not hold this direction.
        var_v, var_u, cov_vu = 4.0 * sees_az, 4.0 * sees_el, 0.0
    std_v, std_u = math.sqrt(var_v), math.sqrt(var_u)

    # At the rim an angle goes as the root of a cosine's error, not as its multiple.
    cos2_el = max(1 - u * u, std_u)
    depth2 = max(1 - u * u - v * v, std_v, std_u)
    k = v * u / cos2_el
    var_az = max(var_v + 2 * k * cov_vu + k * k * var_u, 0.0) / depth2
    var_el = var_u / cos2_el
    cov = (cov_vu + k * var_u) / math.sqrt(depth2 * cos2_el)
    correlation = cov / math.sqrt(var_az * var_el) if sees_az and var_az * var_el > 0 else 0.0

    az_deg, el_deg = angles_deg(v, u)
    az_std_deg = min(math.degrees(math.sqrt(var_az)), _UNKNOWN_DEG)
    el_std_deg = min(math.degrees(math.sqrt(var_el)), _UNKNOWN_DEG)
    if panel.spacing == 0.5:  # The two ends of an axis are one direction to such a panel.
        az_std_deg = _UNKNOWN_DEG if abs(v) + 3 * std_v > 1 else az_std_deg
        el_std_deg = _UNKNOWN_DEG if abs(u) + 3 * std_u > 1 else el_std_deg
    return Path(
        az_deg if sees_az else None,
        el_deg if sees_el else None,
        az_std_deg if sees_az else None,
        el_std_deg if sees_el else None,
        snr_db,
        correlation,
    )
