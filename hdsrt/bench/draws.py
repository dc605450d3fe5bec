"""Arrays, scenes and hardware faults drawn at random, a batch of slots at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hdsrt.model.architectures import Architecture, generate_codebook
from hdsrt.model.arrays import Bools, Complexes, Reals
from hdsrt.model.codebook import Codebook
from hdsrt.model.directions import direction_cosines
from hdsrt.model.geometry import Panel
from hdsrt.model.layout import Layout
from hdsrt.simulation.channel import Receiver, complex_noise

Generator = np.random.Generator

_PANELS = (Panel(8, 8), Panel(8, 8), Panel(12, 8), Panel(16, 16), Panel(16, 16), Panel(32, 32))
_HYBRIDS: tuple[Architecture, ...] = ("dynamic", "subarray", "full", "overlapping")
_SYMBOLS = (1, 8, 16, 32, 64, 64)
_MOST_PILOTS = 24
_LINE_SHARE = 0.2
_LIMIT_DEG = 60.0
# A path is left out of its scene if none of this many directions is clear of the earlier paths.
_PLACES_TRIED = 24
_COHERENT_SHARE = 1 / 3


def random_layout(rng: Generator) -> Layout:
    """A hybrid panel of any architecture with 24 to 96 rows, or an all-digital line."""
    symbols = int(rng.choice(_SYMBOLS))
    if rng.random() < _LINE_SHARE:
        elements = int(rng.choice([8, 12, 16, 24]))
        return Layout(Codebook(Panel(elements, 1), np.eye(elements, dtype=complex)[None]), symbols)
    panel = _PANELS[rng.integers(len(_PANELS))]
    chains = int(rng.choice([2, 4, 8]))
    rows = int(rng.choice([24, 32, 48] if panel.nz < 16 else [32, 48, 96]))
    codebook = generate_codebook(
        panel,
        chains=chains,
        pilots=min(rows // chains, _MOST_PILOTS),
        architecture=_HYBRIDS[rng.integers(len(_HYBRIDS))],
        seed=int(rng.integers(2**32)),
    )
    return Layout(codebook, symbols)


@dataclass(frozen=True)
class Scenes:
    """A batch of scenes, padded to one number of paths.

    Attributes:
        angles_deg: (slots, paths, 2).
        signal: (slots, paths, symbols), against unit noise; zero for the padding.
    """

    angles_deg: Reals
    signal: Complexes

    @property
    def exists(self) -> Bools:
        """(slots, paths): false for the padding."""
        return np.abs(self.signal[:, :, 0]) > 0


def random_scenes(
    layout: Layout, slots: int, paths: tuple[int, int], snr_db: tuple[float, float], rng: Generator
) -> Scenes:
    """Scenes whose number of paths, and whose weakest path's SNR, lie in these ranges.

    Paths are two beam widths apart. In half of the scenes they are equally strong, and in the
    others up to 10 dB apart. In a third they all carry one signal, as echoes of one source do.
    """
    most = max(paths[1], 1)
    panel = layout.codebook.uniform_panel("a random scene")
    angles_deg, exists = _separated_angles(panel, slots, most, rng)
    exists &= np.arange(most) < rng.integers(paths[0], paths[1] + 1, (slots, 1))
    spread_db = 10.0 * rng.integers(2, size=(slots, 1))
    level_db = rng.uniform(*snr_db, (slots, 1)) + spread_db * rng.random((slots, most))
    turns = rng.random((slots, most, layout.symbols))
    is_coherent = rng.random(slots) < _COHERENT_SHARE
    turns[is_coherent] = turns[is_coherent, :1] + rng.random((is_coherent.sum(), most, 1))
    signal = (exists * 10 ** (level_db / 20))[:, :, None] * np.exp(2j * np.pi * turns)
    return Scenes(angles_deg, signal.astype(np.complex64))


def _separated_angles(panel: Panel, slots: int, paths: int, rng: Generator) -> tuple[Reals, Bools]:
    """Directions (slots, paths, 2), and which of them found room."""
    tried_deg = rng.uniform(-_LIMIT_DEG, _LIMIT_DEG, (slots, paths, _PLACES_TRIED, 2))
    tried_deg[..., 1] *= panel.nz > 1
    v, u = direction_cosines(tried_deg[..., 0], tried_deg[..., 1])
    beams = panel.spacing * np.stack([v * panel.nx, u * panel.nz], axis=-1)
    every, chosen = np.arange(slots), np.zeros((slots, paths), dtype=int)
    placed, exists = np.zeros((slots, paths, 2)), np.ones((slots, paths), dtype=bool)
    for k in range(paths):
        apart = np.abs(beams[:, k, :, None] - placed[:, None, :k]).max(axis=3)
        is_clear = (apart >= 2).all(axis=2)
        chosen[:, k], exists[:, k] = is_clear.argmax(axis=1), is_clear.any(axis=1)
        placed[:, k] = np.where(exists[:, k, None], beams[every, k, chosen[:, k]], np.inf)
    return tried_deg[every[:, None], np.arange(paths), chosen], exists


@dataclass(frozen=True)
class Batch:
    """The two parts of a batch's samples, each (slots, pilots, chains, symbols)."""

    arrivals: Complexes
    noise: Complexes

    @property
    def samples(self) -> Complexes:
        return self.arrivals + self.noise


def observe(layout: Layout, scenes: Scenes, rng: Generator, element_error: float = 0.0) -> Batch:
    """``W^H (e * A S + N)``, with errors e of this relative size that are new in each slot."""
    codebook, (slots, paths, _) = layout.codebook, scenes.signal.shape
    az_deg, el_deg = scenes.angles_deg.reshape(-1, 2).T
    steering = codebook.panel.steering(az_deg, el_deg).astype(np.complex64)
    if element_error:
        errors = 1 + element_error * complex_noise((len(steering), slots), rng)
        steering *= np.repeat(errors, paths, axis=1)
    response = (codebook.combiner.astype(np.complex64) @ steering).reshape(-1, slots, paths)
    shape = (slots, *layout.shape)
    arrivals = (response.transpose(1, 0, 2) @ scenes.signal).reshape(shape)
    return Batch(arrivals, Receiver(codebook).correlate(complex_noise(shape, rng)))


Fault = Callable[[Layout, Scenes, Generator], Complexes]
_PILOT_AXIS, _CHAIN_AXIS = 1, 2


def sound(layout: Layout, scenes: Scenes, rng: Generator) -> Complexes:
    return observe(layout, scenes, rng).samples


def rough_elements(layout: Layout, scenes: Scenes, rng: Generator) -> Complexes:
    """Errors of 10%, which is about 4 degrees and 0.6 dB."""
    return observe(layout, scenes, rng, element_error=0.1).samples


def chain_phases(layout: Layout, scenes: Scenes, rng: Generator) -> Complexes:
    return _turned(sound(layout, scenes, rng), _CHAIN_AXIS, rng)


def pilot_phases(layout: Layout, scenes: Scenes, rng: Generator) -> Complexes:
    return _turned(sound(layout, scenes, rng), _PILOT_AXIS, rng)


def both_phases(layout: Layout, scenes: Scenes, rng: Generator) -> Complexes:
    return _turned(chain_phases(layout, scenes, rng), _PILOT_AXIS, rng)


def one_chain_turned(layout: Layout, scenes: Scenes, rng: Generator) -> Complexes:
    samples = sound(layout, scenes, rng)
    turns = rng.random((len(samples), 1, 1, 1)) * _one_chain(samples, rng)
    samples *= np.exp(2j * np.pi * turns).astype(np.complex64)
    return samples


def chain_gains(layout: Layout, scenes: Scenes, rng: Generator) -> Complexes:
    """Uniform within 6 dB either way."""
    samples = sound(layout, scenes, rng)
    gain_db = rng.uniform(-6, 6, (len(samples), 1, layout.codebook.chains, 1))
    return samples * (10 ** (gain_db / 20)).astype(np.float32)


def deaf_chain(layout: Layout, scenes: Scenes, rng: Generator) -> Complexes:
    """One chain delivers its noise alone."""
    batch = observe(layout, scenes, rng)
    return batch.noise + batch.arrivals * ~_one_chain(batch.noise, rng)


def mirrored(layout: Layout, scenes: Scenes, rng: Generator) -> Complexes:
    """All chains are conjugated in half of the slots, and one chain in the others.

    With real weights the first is exactly a scene turned about, so there it is always one chain.
    """
    samples = sound(layout, scenes, rng)
    share_of_all = 0.5 if layout.codebook.weights.imag.any() else 0.0
    is_mirrored = _one_chain(samples, rng) | (rng.random((len(samples), 1, 1, 1)) < share_of_all)
    return np.where(is_mirrored, samples.conj(), samples)


def _turned(samples: Complexes, axis: int, rng: Generator) -> Complexes:
    """Phases along one axis: any at all in half of the slots, and else within a random limit."""
    slots = len(samples)
    shape = [slots, 1, 1, 1]
    shape[axis] = samples.shape[axis]
    limit_rad = np.pi * np.minimum(2 * rng.random((slots, 1, 1, 1)), 1)
    return samples * np.exp(1j * limit_rad * rng.uniform(-1, 1, shape)).astype(np.complex64)


def _one_chain(samples: Complexes, rng: Generator) -> Bools:
    slots, _, chains, _ = samples.shape
    chosen: Bools = np.arange(chains)[:, None] == rng.integers(chains, size=(slots, 1, 1, 1))
    return chosen
