"""How much memory a service needs, and how much it may take."""

import os
import resource
from collections.abc import Iterator
from pathlib import Path

from hdsrt.config import Config
from hdsrt.control.bank import MOST_ESTIMATORS
from hdsrt.errors import InputError
from hdsrt.formats.limits import MOST_WEIGHTS
from hdsrt.model.manifold import POINTS_PER_RESOLUTION
from hdsrt.service.assembler import capacity_for
from hdsrt.transport.wire.observations import slot_bytes

# Fitted to the peak resident size of services from 8x8 to 128x128.
_PROGRAM_BYTES = 180e6  # Python, its libraries and the compiled kernels.
_WEIGHT_BYTES = 30  # The codebook's copies, in single and double precision.
_ENTRY_BYTES = 18  # The search tables, for each cell and row.
_BAND_TABLES = 2  # The search over a band of 10% takes this many times as much.
_WORKING_SLOTS = 6  # The estimator's copies of the slot that it works on.


def check_memory(config: Config) -> float:
    """The bytes that this config's service needs; raises ``InputError`` if it may not have them."""
    table = config.array
    if table.codebook is None:  # Generating a codebook can itself be too much.
        weights = table.nx * table.nz * table.pilots * table.chains
        if weights <= MOST_WEIGHTS:  # No memory helps beyond it, and the layout says so.
            _require(config, _estimator_bytes(weights, POINTS_PER_RESOLUTION**2 * weights))
    layout = config.layout()
    if config.estimator.near_field:
        with config.blame("estimator"):
            layout = layout.in_near_field()
    codebook, manifold = layout.codebook, layout.codebook.panel
    cells = max(len(manifold.search_points()), POINTS_PER_RESOLUTION**2 * manifold.elements)
    tables = 1 if layout.band is None else _BAND_TABLES
    needed = _estimator_bytes(codebook.weights.size, tables * cells * codebook.rows)
    if config.beams.adaptive:  # One more is being built. Further transmitters add to this.
        needed += (MOST_ESTIMATORS + 1) * (needed - _PROGRAM_BYTES)
    return _require(config, needed + (capacity_for(layout) + _WORKING_SLOTS) * slot_bytes(layout))


def _estimator_bytes(weights: int, entries: int) -> float:
    return _PROGRAM_BYTES + _WEIGHT_BYTES * weights + _ENTRY_BYTES * entries


def _require(config: Config, needed: float) -> float:
    allowed, limit = min(_limits())
    with config.blame("array"):
        if needed > allowed:
            raise InputError(
                f"the service needs about {needed / 1e9:.1f} GB of memory, but {limit} is "
                f"{allowed / 1e9:.1f} GB; raise that, or use fewer elements, chains or pilots"
            )
    return needed


def _limits() -> Iterator[tuple[int, str]]:
    yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), "this machine's memory"
    for kind, name in ((resource.RLIMIT_AS, "ulimit -v"), (resource.RLIMIT_DATA, "ulimit -d")):
        if (size := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield size, f"its {name}"
    for size in cgroup_limits(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")):
        yield size, "its cgroup's limit (MemoryMax, or the container's)"


def cgroup_limits(membership: Path, root: Path) -> Iterator[int]:
    """The memory limits of this process's control group and those above it, in version 1 or 2."""
    for line in _text(membership).splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers in ("", "memory"):
            name, own = "memory.limit_in_bytes" if controllers else "memory.max", Path(group[1:])
            for folder in (own, *own.parents):
                if (size := _text(root / controllers / folder / name).strip()).isdigit():
                    yield int(size)


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
