"""Turns a fit, in cycles and energies, into angles, deviations and SNRs."""

from math import degrees, log10, sqrt
from operator import attrgetter

from hdsrt.estimation.engine import PathFit
from hdsrt.estimation.fitting import Explanation, Fitter
from hdsrt.estimation.methods import Options
from hdsrt.estimation.results import Estimate, Path, Route, Status
from hdsrt.model.geometry import FieldOfView, Panel, angles_deg

# The deviation of an angle about which nothing is known.
_UNKNOWN_DEG = 90.0

_snr_db = attrgetter("snr_db")


def report(explanation: Explanation, route: Route, fitter: Fitter, options: Options) -> Estimate:
    """The estimate of the slot that ``fitter`` holds."""
    fit, noise, panel = explanation.fit, explanation.noise, fitter.codebook.panel
    rows_left = fitter.rank - len(fit.paths)
    noise_in_gain = fitter.streams * noise
    # Beyond three deviations of noise, a path's spill is its own calibration error.
    most_spill = noise * (rows_left + 3 * sqrt(rows_left))
    paths = []
    for path in fit.paths:
        disturbance = path.spill / rows_left if path.spill > most_spill else noise
        # The share of the fitted signal that is not noise. The rest makes the Hessian too steep by
        # its inverse, and costs a weak path the same factor again over the bound.
        real = 1 - noise_in_gain / path.gain if path.gain > 1.1 * noise_in_gain else 0.1
        snr_db = 10 * log10(real * path.energy / noise_in_gain)
        paths.append(_path(path, disturbance / real**2, snr_db, panel, options.field_of_view))
    paths.sort(key=_snr_db, reverse=True)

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
    x, z, _, _, _, _, _, var_x, cov_xz, var_z = fit
    scale = noise / panel.spacing**2
    var_v, cov_vu, var_u = scale * var_x, scale * cov_xz, scale * var_z
    if not (var_x > 0 and var_x * var_z > cov_xz * cov_xz):
        # The Hessian was singular to within rounding, so the data does not hold this direction.
        var_v, cov_vu, var_u = 4.0, 0.0, 4.0
    if panel.nx == 1:
        x = var_v = cov_vu = 0.0
    if panel.nz == 1:
        z = var_u = cov_vu = 0.0
    v, u = panel.unfold(x, z, field_of_view)
    std_v, std_u = sqrt(var_v), sqrt(var_u)

    cos2_el = 1 - u * u
    depth2 = cos2_el - v * v
    is_at_rim = depth2 < 6 * (std_v + std_u)
    if is_at_rim:  # There an angle goes as the root of a cosine's error, not as its multiple.
        cos2_el, depth2 = max(cos2_el, std_u), max(depth2, std_v, std_u)
    k = v * u / cos2_el
    std_az = sqrt(abs(var_v + 2 * k * cov_vu + k * k * var_u) / depth2)
    std_el = std_u / sqrt(cos2_el)
    cov = (cov_vu + k * var_u) / sqrt(depth2 * cos2_el)
    correlation = cov / (std_az * std_el) if std_az * std_el > 0 else 0.0

    az_deg, el_deg = angles_deg(v, u)
    az_std_deg, el_std_deg = degrees(std_az), degrees(std_el)
    if is_at_rim:
        # At half a wavelength, the two ends of an axis are one direction.
        wraps = panel.spacing == 0.5
        if az_std_deg > _UNKNOWN_DEG or (wraps and abs(v) + 3 * std_v > 1):
            az_std_deg = _UNKNOWN_DEG
        if el_std_deg > _UNKNOWN_DEG or (wraps and abs(u) + 3 * std_u > 1):
            el_std_deg = _UNKNOWN_DEG
    if panel.nx == 1:
        return Path(None, el_deg, None, el_std_deg, snr_db)
    if panel.nz == 1:
        return Path(az_deg, None, az_std_deg, None, snr_db)
    return Path(az_deg, el_deg, az_std_deg, el_std_deg, snr_db, correlation)
