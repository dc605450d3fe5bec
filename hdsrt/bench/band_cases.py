"""Independent random slots over a band of subcarriers, and how an estimator fares on them."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from hdsrt.bench.cases import SCENES_PER_CODEBOOK
from hdsrt.estimation.estimator import Estimator
from hdsrt.estimation.results import Estimate, Path
from hdsrt.estimation.scoring import MISS_DEG, angles_of
from hdsrt.model.architectures import generate_codebook
from hdsrt.model.arrays import Complexes, Ints, Reals
from hdsrt.model.band import Band, even_subcarriers_hz
from hdsrt.model.bounds import wideband_bound
from hdsrt.model.layout import Layout
from hdsrt.model.near_field import Spherical
from hdsrt.model.scene import Scene
from hdsrt.simulation.channel import Receiver
from hdsrt.simulation.impairments import PERFECT, Hardware, Impairments
from hdsrt.simulation.scenes import random_angles, scene_at, with_random_delays

CARRIER_HZ = 300e9
# Where the bound itself nears a degree, a path this many of its deviations off is still no ghost.
_GHOST_DEVIATIONS = 5


@dataclass(frozen=True)
class BandCase:
    """The reference setting with one transmit antenna, except as stated.

    Attributes:
        share: the band's width over its carrier.
        own_streams: each subcarrier carries a stream of its own, which the estimator is not told.
        echo_cells: the second path comes from the first one's direction, this much later.
        rayleigh_share: every path is a point source at this share of the Rayleigh distance.
        codebook: arguments for ``generate_codebook``.
    """

    share: float = 0.1
    snr_db: float = 10.0
    paths: int = 3
    subcarriers: int = 64
    own_streams: bool = False
    echo_cells: float | None = None
    rayleigh_share: float | None = None
    impairments: Impairments = PERFECT
    codebook: dict[str, Any] = field(default_factory=dict)

    def layout(self, seed: int = 0) -> Layout:
        return Layout(
            generate_codebook(**self.codebook, seed=seed),
            self.subcarriers,
            carrier_hz=CARRIER_HZ,
            subcarrier_hz=even_subcarriers_hz(self.share * CARRIER_HZ, self.subcarriers),
        )

    def estimator(self, layout: Layout, **options: Any) -> Estimator:
        """One that is told of the near field and the pilots' offsets, if the case has them."""
        if self.impairments.pilot_phase_deg or self.impairments.pilot_timing_samples:
            options = {"unknown_phase": "pilot", **options}
        return Estimator(layout, near_field=self.rayleigh_share is not None, **options)

    def slots(
        self, layout: Layout, count: int, rng: np.random.Generator
    ) -> Iterator[tuple[Scene, Complexes]]:
        """Scenes and their samples, each through its own draw of the impairments."""
        layout = layout if self.rayleigh_share is None else layout.in_near_field()
        assert layout.band is not None
        receiver = Receiver(layout.codebook, layout.band)
        for _ in range(count):
            scene, hardware = self._scene(layout.band, rng), Hardware(layout, self.impairments, rng)
            scene = dataclasses.replace(scene, signal=scene.signal * hardware.ripple)
            if isinstance(manifold := layout.codebook.panel, Spherical) and self.rayleigh_share:
                range_m = np.full(self.paths, self.rayleigh_share * manifold.rayleigh_m)
                scene = dataclasses.replace(scene, range_m=range_m)
            if hardware.codebook is not receiver.codebook:
                receiver = Receiver(hardware.codebook, layout.band)
            samples = receiver.observe(scene, rng)
            hardware.distort(samples, 0.0, rng)
            yield scene, samples

    def _scene(self, band: Band, rng: np.random.Generator) -> Scene:
        streams = self.subcarriers if self.own_streams else 1
        scene = scene_at(random_angles(self.paths, rng), self.snr_db, rng, streams=streams)
        scene = with_random_delays(scene, band, rng)
        if self.echo_cells is not None and scene.delay_s is not None:
            scene.angles_deg[1] = scene.angles_deg[0]
            scene.delay_s[1] = scene.delay_s[0] + self.echo_cells * band.cell_s
        return scene


def delay_errors_s(true_s: Reals, paths: Sequence[Path], band: Band) -> Reals:
    """Each path's delay less each true one, (true, paths), within half a period."""
    apart_s = np.array([path.delay_s for path in paths], dtype=float) - true_s[:, None]
    wrapped_s: Reals = (apart_s + band.period_s / 2) % band.period_s - band.period_s / 2
    return wrapped_s


def match_with_delay(
    true_deg: Reals, true_s: Reals, paths: Sequence[Path], band: Band
) -> tuple[Ints, Ints]:
    """As ``scoring.match``, and between paths of one direction the delay decides."""
    apart_deg = np.sqrt(np.nansum((angles_of(paths)[None] - true_deg[:, None]) ** 2, axis=2))
    apart_cells = np.minimum(np.abs(delay_errors_s(true_s, paths, band)) / band.cell_s, 1)
    cost = np.where(apart_deg <= MISS_DEG, apart_deg / MISS_DEG + apart_cells, 4)
    true, found = linear_sum_assignment(cost)
    hit = apart_deg[true, found] <= MISS_DEG
    return true[hit], found[hit]


def run_band_case(case: BandCase, scenes: int, seed: int = 0, **options: Any) -> dict[str, float]:
    """Shares of paths and slots, and RMS errors over the bound and over what was reported.

    The bound is that for perfect hardware and known spectra. A *stray* is a path more than a degree
    from every true one, and a ghost is a stray that its own deviations do not excuse.
    """
    rng, rows, slots = np.random.default_rng(seed), [], []
    for first in range(0, scenes, SCENES_PER_CODEBOOK):
        layout = case.layout(int(rng.integers(2**32)))
        estimator = case.estimator(layout, **options)
        for scene, samples in case.slots(layout, min(SCENES_PER_CODEBOOK, scenes - first), rng):
            estimate = estimator.estimate(samples)
            rows.append(_errors(layout, scene, estimate))
            strays = len(estimate.paths) - rows[-1].shape[1]
            is_poor = estimate.status == "poor_fit"
            slots.append((strays > 0, strays > 0 and has_ghost(scene, estimate), is_poor))
    errors, bounds, reported = np.concatenate(rows, axis=1)
    figures = {"missed": 1 - len(errors) / (scenes * case.paths)}
    figures |= zip(("strays", "ghosts", "poor_fit"), np.mean(slots, axis=0).tolist(), strict=True)
    kinds = {"angle": [0, 1], "delay": [-1]} | ({"curvature": [2]} if case.rayleigh_share else {})
    for name, columns in kinds.items():
        for measure, unit in (("bound", bounds), ("reported", reported)):
            ratios = errors[:, columns] / unit[:, columns]
            figures[f"{name}_over_{measure}"] = float(np.sqrt(np.nanmean(ratios**2)))
    return figures


def _errors(layout: Layout, scene: Scene, estimate: Estimate) -> Reals:
    """Errors, bounds and reported deviations of the paths found: (3, paths, parameters)."""
    band, paths = layout.band, estimate.paths
    assert band is not None
    assert scene.delay_s is not None
    true, found = match_with_delay(scene.angles_deg, scene.delay_s, paths, band)
    own = [paths[k] for k in found]
    errors = [*(angles_of(own) - scene.angles_deg[true]).T]
    names = ["az_std_deg", "el_std_deg", "delay_std_s"]
    if scene.range_m is not None:
        errors.append(np.array([path.curvature_per_m for path in own]) - 1 / scene.range_m[true])
        layout = layout.in_near_field()
        names.insert(2, "curvature_std_per_m")
    errors.append(delay_errors_s(scene.delay_s, paths, band)[true, found])
    reported = np.array([[getattr(path, name) for path in own] for name in names], dtype=float)
    bounds = wideband_bound(layout.codebook, band, scene)[true]
    return np.stack([np.transpose(errors), bounds, reported.T])


def has_ghost(scene: Scene, estimate: Estimate) -> bool:
    """Whether the paths outnumber the true ones that lie within their deviations."""
    std_deg = np.array([(path.az_std_deg, path.el_std_deg) for path in estimate.paths], float)
    apart = np.abs(angles_of(estimate.paths)[None] - scene.angles_deg[:, None])
    is_far = (apart > np.maximum(_GHOST_DEVIATIONS * std_deg, MISS_DEG)).any(axis=2)
    return bool(np.sum(~is_far[linear_sum_assignment(is_far)]) < len(estimate.paths))
