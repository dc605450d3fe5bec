"""Random codebooks for the ways in which chains can be wired to subarrays (eqs. 1 to 4, 33)."""

from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np

from hdsrt.errors import InputError
from hdsrt.model.arrays import Bools, Ints, Reals
from hdsrt.model.codebook import Codebook
from hdsrt.model.geometry import Panel
from hdsrt.model.manifold import Manifold

Architecture = Literal["dynamic", "subarray", "full", "overlapping", "digital"]
REFERENCE_PANEL = Panel(32, 32)


def generate_codebook(
    panel: Manifold = REFERENCE_PANEL,
    *,
    chains: int = 8,
    pilots: int = 12,
    architecture: Architecture = "dynamic",
    switch_share: float = 0.5,
    shift_pair: bool | None = None,
    phase_bits: int | None = None,
    dead_elements: Sequence[int] = (),
    seed: int = 0,
) -> Codebook:
    """Draw ``W_t = M_S * M_P``: switches times phase shifters of modulus ``1 / sqrt(elements)``.

    The panel is cut along z (a line array along its length) into as many subarrays as there are
    chains, and a switch joins each subarray to each chain. Any other array is cut into runs of
    consecutive elements. The defaults are the reference setting.

    Args:
        architecture: which switches close. ``dynamic``: each with probability ``switch_share``,
            anew per pilot, every chain and subarray used. ``subarray``: chain q to subarray q.
            ``full``: all. ``overlapping``: a random ``switch_share`` of the subarrays on chain 0,
            and the same pattern moved by q subarrays on chain q. ``digital``: chain q to element
            q, with no phase shifter.
        shift_pair: give chains 0 and 1 the same weights, one subarray apart, which yields
            elevation in closed form. By default, wherever a dynamic codebook has room for it.
        phase_bits: resolution of the phase shifters; continuous by default.
        dead_elements: indices ``iz * nx + ix`` whose weights are zero.
    """
    _check(panel, chains, pilots, architecture, switch_share, phase_bits, dead_elements, seed)
    obstacle = _shift_pair_obstacle(panel, chains, architecture)
    if shift_pair and obstacle:
        raise InputError(f"a shift pair needs {obstacle}")
    paired = obstacle is None if shift_pair is None else shift_pair

    rng = np.random.default_rng(seed)
    turns: Reals = rng.random((pilots, panel.elements, chains))
    if architecture == "digital":
        turns[:] = 0
    if phase_bits is not None:
        turns = quantise_turns(turns, phase_bits)
    if paired:
        turns[:, :, 1] = np.roll(turns[:, :, 0], panel.elements // chains, axis=1)
    switches = np.stack(
        [_switches(architecture, chains, switch_share, paired, rng) for _ in range(pilots)]
    )
    closed = switches[:, _subarray_of_element(panel, chains)]
    closed[:, list(dead_elements)] = False
    shifters = np.exp(2j * np.pi * turns) / np.sqrt(panel.elements)
    return Codebook(panel, np.where(closed, shifters, 0))


def quantise_turns(turns: Reals, bits: int) -> Reals:
    """Round phases, in turns, to the nearest of ``2**bits`` steps in [0, 1)."""
    steps = 1 << bits
    return np.round(turns * steps) % steps / steps


def _switches(
    architecture: Architecture, chains: int, share: float, paired: bool, rng: np.random.Generator
) -> Bools:
    """One pilot's closed switches, shape (subarrays, chains)."""
    if architecture in ("subarray", "digital"):
        return np.eye(chains, dtype=bool)
    if architecture == "full":
        return np.ones((chains, chains), dtype=bool)
    if architecture == "overlapping":
        first = rng.permutation(chains) < max(1, round(share * chains))
        return np.stack([np.roll(first, chain) for chain in range(chains)], axis=1)

    closed = rng.random((chains, chains)) < share
    if paired:
        closed[:, 0] = np.arange(chains) < chains - 1
        closed[:, 1] = np.arange(chains) > 0
    idle_chains = np.flatnonzero(~closed.any(axis=0))
    closed[rng.integers(chains, size=idle_chains.size), idle_chains] = True
    idle_subarrays = np.flatnonzero(~closed.any(axis=1))
    closed[idle_subarrays, rng.integers(chains, size=idle_subarrays.size)] = True
    return closed


def _subarray_of_element(panel: Manifold, chains: int) -> Ints:
    """Runs of consecutive elements, which are whole rows of the panel wherever chains divide nz."""
    return np.arange(panel.elements) * chains // panel.elements


def _shift_pair_obstacle(panel: Manifold, chains: int, architecture: Architecture) -> str | None:
    if not isinstance(panel, Panel):
        return f"a uniform panel, not this {panel.description}"
    length = panel.nz if panel.nz > 1 else panel.nx
    if architecture != "dynamic":
        return f"the dynamic architecture, not {architecture!r}"
    if chains < 2 or length % chains:
        return f"two chains or more that divide the panel's {length} rows evenly, not {chains}"
    return None


def _check(
    panel: Manifold,
    chains: int,
    pilots: int,
    architecture: Architecture,
    switch_share: float,
    phase_bits: int | None,
    dead_elements: Sequence[int],
    seed: int,
) -> None:
    if architecture not in get_args(Architecture):
        known = ", ".join(get_args(Architecture))
        raise InputError(f"unknown architecture {architecture!r}; choose from {known}")
    if not 1 <= chains <= panel.elements:
        raise InputError(f"chains must be from 1 to the {panel.elements} elements, not {chains}")
    if architecture == "digital" and chains != panel.elements:
        raise InputError(f"a digital array has a chain for each of its {panel.elements} elements")
    if pilots < 1:
        raise InputError(f"pilots must be at least 1, not {pilots}")
    if not 0 < switch_share <= 1:
        raise InputError(f"switch_share must be above 0 and at most 1, not {switch_share}")
    if phase_bits is not None and not 1 <= phase_bits <= 16:
        raise InputError(f"phase_bits must be from 1 to 16, not {phase_bits}")
    if seed < 0:
        raise InputError(f"seed must not be negative, not {seed}")
    for element in dead_elements:
        if not 0 <= element < panel.elements:
            raise InputError(f"dead element {element} is not in 0..{panel.elements - 1}")
