"""One slot's samples while they are gathered."""

import math

import numpy as np

from hdsrt.model.arrays import Bools, Reals
from hdsrt.transport.wire import Observation


class SlotBuffer:
    """Reused from slot to slot. Sets of rows are masks with bit ``pilot * chains + chain``.

    Attributes:
        samples: (pilots, chains, symbols).
        power_db: (pilots, chains), which stands in for the samples while ``is_power``.
        number, position: as the driver gave it, and unwrapped so that it rises within the run.
        rows: those that have come.
        beams: the id of the proposal that it was taken with.
        clipped: the chains that reached full scale.
        first_ns, last_ns: when its first and its latest message came.
        closed_ns: when it became whole, or was given up on.
    """

    def __init__(self, shape: tuple[int, int, int]) -> None:
        # np.zeros would leave the pages unmapped, and memory would grow during the first backlog.
        self.samples = np.full(shape, 0, dtype=np.complex64)
        self.power_db, self.is_power = np.zeros(shape[:2], dtype=np.float32), False
        self._parts = self.samples.view(np.float32)
        self._all_parts = self._parts.reshape(-1)
        self._all_rows = (1 << shape[0] * shape[1]) - 1
        self._messages: list[int] = []
        self.run = self.number = self.position = self.t_ns = self.rows = 0
        self.source: int | None = None
        self.beams: int | None = None
        self.clipped: set[int] = set()
        self.first_ns = self.last_ns = self.closed_ns = 0

    @property
    def whole(self) -> bool:
        return self.rows == self._all_rows

    @property
    def messages(self) -> int:
        return len(self._messages)

    def begin(self, observation: Observation, position: int, now_ns: int) -> None:
        self.run, self.number, self.t_ns = observation.run, observation.slot, observation.t_ns
        self.position, self.source, self.rows, self.first_ns = position, None, 0, now_ns
        self.is_power, self.beams = observation.is_power, observation.beams
        self.clipped.clear()
        self._messages.clear()

    def fill(self, observation: Observation, now_ns: int) -> bool:
        """Take the rows that are new, and say whether there were any. The first copy stands."""
        where, samples = observation.rows, observation.samples
        new = where.mask & ~self.rows
        if not new or observation.is_power != self.is_power:
            return False
        if observation.source is not None:
            if self.source not in (None, observation.source):
                return False  # Two transmitters' rows under one number must not be mixed.
            self.source = observation.source
        if observation.clipped:
            self.clipped.update(observation.clipped)
        held = self.power_db if self.is_power else self.samples
        if new != where.mask:
            known = self._as_array(self.rows)[where.index]
            samples = samples.copy()
            samples[known] = held[where.index][known]
        held[where.index] = samples
        self.rows |= new
        self.last_ns = now_ns
        self._messages.append(new)
        return True

    def screen(self) -> tuple[Bools | None, int, float]:
        """Zero the rows that did not come, and those whose energy is NaN or infinite.

        Returns:
            The rows that remain, (pilots, chains) or None for all; how many messages held a row
            that was removed; and the energy of the slot.
        """
        if self.whole and not self.is_power:
            # Unlike dot, vdot raises no floating-point warning, so it needs no costly errstate.
            energy = float(np.vdot(self._all_parts, self._all_parts))
            if math.isfinite(energy):
                return None, 0, energy
        present, energies = self._as_array(self.rows), self.row_energies()
        poisoned = present & ~np.isfinite(energies)
        mask = int.from_bytes(np.packbits(poisoned, bitorder="little").tobytes(), "little")
        present &= ~poisoned
        self.samples[~present], self.power_db[~present] = 0, np.nan
        spoilt = sum(1 for rows in self._messages if rows & mask)
        return present, spoilt, float(energies[present].sum(dtype=float))

    def row_energies(self) -> Reals:
        """The sum of ``|sample|^2`` over each row, (pilots, chains); 0 for a beam not heard."""
        with np.errstate(over="ignore", invalid="ignore"):
            if self.is_power:
                powers: Reals = np.fmax(10 ** (self.power_db.astype(float) / 10), 0)
                return powers * self.samples.shape[2]
            energies: Reals = np.vecdot(self._parts, self._parts)
        return energies

    def _as_array(self, rows: int) -> Bools:
        pilots, chains, _ = self.samples.shape
        packed = np.frombuffer(rows.to_bytes(-(-pilots * chains // 8), "little"), np.uint8)
        bits = np.unpackbits(packed, count=pilots * chains, bitorder="little")
        return bits.view(bool).reshape(pilots, chains)
