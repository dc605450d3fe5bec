"""Random scenes, as the paper's simulations draw them."""

import dataclasses

import numpy as np

from hdsrt.errors import InputError
from hdsrt.model.arrays import Reals
from hdsrt.model.band import Band
from hdsrt.model.directions import direction_cosines
from hdsrt.model.scene import Scene
from hdsrt.simulation.channel import Transmitter

REFLECTION_LOSS_DB = (5.0, 10.0)
_MOST_DRAWS = 10_000


def random_angles(
    paths: int, rng: np.random.Generator, *, limit_deg: float = 60.0, separation: float = 4 / 32
) -> Reals:
    """Uniform (az, el), shape (paths, 2), each two ``separation`` apart in a direction cosine."""
    for _ in range(_MOST_DRAWS):
        angles_deg = rng.uniform(-limit_deg, limit_deg, (paths, 2))
        if are_separated(angles_deg, separation):
            return angles_deg
    raise InputError(f"{paths} paths do not fit {separation} apart within {limit_deg} degrees")


def are_separated(angles_deg: Reals, separation: float) -> bool:
    """Whether every two directions differ by ``separation`` in ``sin el`` or ``sin az cos el``."""
    cosines = np.stack(direction_cosines(angles_deg[:, 0], angles_deg[:, 1]), axis=1)
    distance = np.abs(cosines[:, None] - cosines[None]).max(axis=2, initial=0)
    return bool((distance[np.triu_indices(len(cosines), 1)] >= separation).all())


def scene_at(
    angles_deg: Reals, snr_db: float, rng: np.random.Generator, *, streams: int = 64
) -> Scene:
    """A line of sight at ``snr_db`` from the first direction, and reflections 5 to 10 dB down."""
    paths = len(angles_deg)
    loss_db = np.where(np.arange(paths) == 0, 0.0, rng.uniform(*REFLECTION_LOSS_DB, paths))
    signal = Transmitter.random(streams, rng).signal(
        random_angles(paths, rng), snr_db - loss_db, rng.uniform(0, 2 * np.pi, paths)
    )
    return Scene(np.asarray(angles_deg, dtype=np.float64), signal)


def random_scene(
    snr_db: float, rng: np.random.Generator, *, paths: int = 3, streams: int = 64
) -> Scene:
    """A scene of the reference setting."""
    return scene_at(random_angles(paths, rng), snr_db, rng, streams=streams)


def with_random_delays(scene: Scene, band: Band, rng: np.random.Generator) -> Scene:
    """The scene with delays that are uniform over the band's period."""
    return dataclasses.replace(scene, delay_s=rng.uniform(0, band.period_s, len(scene.signal)))
