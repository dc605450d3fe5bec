"""What the subspace methods share: their limits, and a table made from the whitened codebook."""

from abc import abstractmethod
from typing import ClassVar, Generic, NoReturn, TypeVar

import numpy as np

from hdsrt.errors import InputError
from hdsrt.estimation.located import LocatingMethod
from hdsrt.estimation.methods import Options
from hdsrt.estimation.music.subspace import Subspace, signal_subspace
from hdsrt.model.arrays import Complexes, Reals
from hdsrt.model.codebook import Codebook
from hdsrt.model.whitening import Whitening

Table = TypeVar("Table")


class SubspaceMethod(LocatingMethod, Generic[Table]):
    """A method that searches the signal subspace of whitened data."""

    name: ClassVar[str]

    def __init__(self, codebook: Codebook, snapshots: int, options: Options) -> None:
        self.panel = codebook.uniform_panel(self.name)
        super().__init__(codebook, snapshots, options)
        whitening = self._fitter.grid.whitening
        paths = options.paths or 1
        if snapshots < paths:
            self.refuse(f"{paths} paths need as many de-spread symbols, and there are {snapshots}")
        self._tables: dict[bytes, Table] = {}
        self.check(whitening, paths)
        self.table(whitening)

    def refuse(self, reason: str) -> NoReturn:
        raise InputError(f"{self.name} cannot serve this array: {reason}; imrd-music and ml can")

    def check(self, whitening: Whitening, paths: int) -> None:
        """Refuse a codebook in which this many paths cannot be located."""
        if paths > self.most_paths(whitening):
            self.refuse(f"{paths} paths leave no noise subspace in {whitening.rank} rows")

    def most_paths(self, whitening: Whitening) -> int:
        """How many paths these rows can hold."""
        return whitening.rank - 1

    def table(self, whitening: Whitening) -> Table:
        """The table for the rows that came. Those of the last two sets of rows are kept."""
        key, panel = whitening.live.tobytes(), self.panel
        table = self._tables.pop(key, None)
        if table is None:
            combiner = whitening.apply(self.codebook.combiner)
            table = self.tabulate(combiner.reshape(-1, panel.nz, panel.nx))
        self._tables = dict([*self._tables.items(), (key, table)][-2:])
        return table

    def locate(self, whitened: Complexes, whitening: Whitening, count: int) -> Reals:
        count = min(count, whitened.shape[1], self.most_paths(whitening))
        if count < 1:
            return np.empty((0, 2))
        return self.search(signal_subspace(whitened, count, whitening.rank), whitening)

    @abstractmethod
    def tabulate(self, combiner: Complexes) -> Table:
        """All that does not depend on a slot, from the whitened ``W^H`` as (rows, nz, nx)."""

    @abstractmethod
    def search(self, subspace: Subspace, whitening: Whitening) -> Reals:
        """Cycles, (<= paths, 2), of the directions that the subspace holds."""
