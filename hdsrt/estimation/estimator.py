"""The in-process estimator: one slot's samples in, paths and tracks out."""

import copy
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from hdsrt.errors import InputError
from hdsrt.estimation.angle_error import add_angle_errors
from hdsrt.estimation.methods import MAX_MISFIT, Options, UnknownPhase, build_method, needs_powers
from hdsrt.estimation.results import Estimate
from hdsrt.estimation.spectrum import Spectrum
from hdsrt.estimation.spectrum.scanner import Scanner
from hdsrt.model.arrays import Bools, Complexes, Reals
from hdsrt.model.codebook import Codebook
from hdsrt.model.directions import FieldOfView
from hdsrt.model.layout import Layout
from hdsrt.model.mirroring import Mirrored, mirrored_chains, unmirrored
from hdsrt.model.pilots import despreader
from hdsrt.simulation.channel import Receiver
from hdsrt.simulation.scenes import random_scene

if TYPE_CHECKING:
    from hdsrt.estimation.powers.method import PowerMethod


class Estimator:
    """Estimates directions of arrival, slot by slot. One instance serves one thread.

    Args:
        layout: the codebook, symbols and pilot that samples were taken with. With subcarriers,
            each path has a delay too.
        paths: report at most this many paths, and search harder until they are found. By default
            they are counted. Either way, only paths that stand out of the noise are reported.
        method: a name in ``METHODS``.
        unknown_phase: estimate a phase per ``pilot``, per ``chain`` or ``both`` with the angles.
            With one chain, a phase per pilot leaves only the powers to estimate from. With
            subcarriers, each pilot's timing is estimated with its phase.
        track: treat slots as one stream: start from the last slot's paths, and keep tracks.
        field_of_view: where to place a direction that wide spacing makes ambiguous.
        max_paths: the most paths that a slot's model may hold.
        max_misfit: the share of the signal that may stay unexplained before a slot is ``poor_fit``.
        bias_correction: use Theorem 1 in the methods that form a MUSIC spectrum from Q(u).
        near_field: estimate each path's range too; needs the layout's ``carrier_hz``.
        mirrored: conjugate the samples first: of all chains if true, or of the chains listed.
        compiled: run the compiled kernels; without, their plain NumPy reference.
    """

    def __init__(
        self,
        layout: Layout,
        *,
        paths: int | None = None,
        method: str = "imrd-music",
        unknown_phase: UnknownPhase | None = None,
        track: bool = False,
        field_of_view: FieldOfView | None = None,
        max_paths: int = 8,
        max_misfit: float = MAX_MISFIT,
        bias_correction: bool = True,
        compiled: bool = True,
        near_field: bool = False,
        mirrored: Mirrored = False,
    ) -> None:
        options = Options(
            paths=paths,
            max_paths=max_paths,
            max_misfit=max_misfit,
            unknown_phase=unknown_phase,
            field_of_view=field_of_view,
            bias_correction=bias_correction,
            compiled=compiled,
            near_field=near_field,
        )
        self._shape, self._method_name, self._options = layout.shape, method, options
        self._lay_out(layout)
        self._mirrored = mirrored_chains(mirrored, layout.codebook.chains)
        self._despreader = self._equaliser = None
        if layout.chain_response is not None:
            self._equaliser = (1 / layout.chain_response).astype(np.complex64)
        # De-spreading would mix subcarriers, which each see the array differently.
        if layout.pilot is not None and (not layout.band or needs_powers(layout.codebook, options)):
            self._despreader = despreader(layout.pilot).astype(np.complex64)
        self._sources = None
        if track:
            from hdsrt.estimation.tracking.sources import Sources

            self._sources = Sources(layout)

    @property
    def sources(self) -> int:
        """How many transmitters' streams are remembered."""
        return 0 if self._sources is None else len(self._sources)

    def estimate(
        self,
        samples: ArrayLike | None = None,
        *,
        power_db: ArrayLike | None = None,
        present: Bools | None = None,
        t_ns: int | None = None,
        slot: int | None = None,
        source: int | None = None,
    ) -> Estimate:
        """Estimate one slot.

        Args:
            samples: (pilots, chains, symbols), complex.
            power_db: in place of samples, each row's power, (pilots, chains), with any offset;
                NaN for a beam that was not heard.
            present: (pilots, chains), the rows that came; by default all. Rows of exact zeros
                count as missing too.
            t_ns: when the slot ended, for tracking; by default one slot after the last.
            slot: its number, by which tracking goes where ``t_ns`` cannot be right.
            source: the transmitter that sent it. Each has its own tracks, seeds and phases.

        Raises:
            InputError: a wrong shape, or NaN or infinity in a row that is present.
        """
        if present is not None:
            present = self._mask(present)
        memory = None if self._sources is None else self._sources.recall(source)
        if power_db is not None:
            estimate = self._power_method.solve_powers(self._readings(power_db), present)
        elif samples is not None:
            estimate = self._method.solve(self._despread(samples), present, memory)
        else:
            raise InputError("a slot needs samples or power_db")
        if self._sources is not None and memory is not None:
            self._sources.track(memory, estimate, t_ns, slot)
        manifold, stated_deg = self.layout.codebook.panel, self.layout.angle_error_deg
        if stated_deg or manifold.roughness:
            add_angle_errors(estimate, manifold, stated_deg)
        return estimate

    def spectrum(
        self,
        samples: ArrayLike | None = None,
        *,
        power_db: ArrayLike | None = None,
        present: Bools | None = None,
    ) -> Spectrum:
        """The spatial spectrum of one slot, given as to ``estimate``. No stream is affected.

        It covers the field of view. The first call builds its tables.
        """
        present = None if present is None else self._mask(present)
        if power_db is not None:
            return self._scanner.scan_powers(self._readings(power_db), present)
        if samples is None:
            raise InputError("a slot needs samples or power_db")
        return self._scanner.scan(self._despread(samples), present)

    def with_codebook(self, codebook: Codebook) -> "Estimator":
        """An estimator for slots that the same array takes with other beams.

        The two follow the same streams, so tracks and their ids go on from one to the other. Any
        thread may call this, even while another estimates.
        """
        own = self.layout.codebook
        if codebook.panel != own.panel or codebook.weights.shape != own.weights.shape:
            raise InputError(
                f"other beams need the same {own.panel.description} and weights of shape "
                f"{own.weights.shape}, not {codebook.weights.shape}"
            )
        other = copy.copy(self)
        for cached in ("_power_method", "_scanner"):
            vars(other).pop(cached, None)
        other._lay_out(replace(self.layout, codebook=codebook))
        return other

    def reset(self) -> None:
        """Forget earlier slots: their paths, learnt phases and tracks."""
        if self._sources is not None:
            self._sources.clear()

    def warm(self) -> None:
        """Compile and load all that a slot needs, so that the first real one is not late."""
        rng = np.random.default_rng(0)
        layout = self.layout
        scene = random_scene(10.0, rng, streams=layout.streams)
        samples = Receiver(layout.codebook, layout.band).observe(scene, rng, layout.pilot)
        self._method.solve(self._despread(unmirrored(samples, self._mirrored)), None, None)

    def _lay_out(self, layout: Layout) -> None:
        """Build all that depends on the beams."""
        self.layout = layout
        self._method = build_method(self._method_name, layout, self._options)

    @cached_property
    def _power_method(self) -> "PowerMethod":
        """Built at the first slot of powers, since most arrays never send one."""
        from hdsrt.estimation.powers.method import PowerMethod
        from hdsrt.estimation.wideband.support import check_no_squint

        if self.layout.band is not None:
            check_no_squint(self.layout.codebook.panel, self.layout.band, "power_db")
        if isinstance(self._method, PowerMethod):
            return self._method
        return PowerMethod(self.layout.codebook, self.layout.streams, self._options)

    @cached_property
    def _scanner(self) -> Scanner:
        return Scanner(self.layout, self._options)

    def _mask(self, present: Bools) -> Bools:
        present = np.asarray(present, dtype=bool)
        if present.shape != self._shape[:2]:
            raise InputError(f"present has shape {present.shape}, expected {self._shape[:2]}")
        return present

    def _readings(self, power_db: ArrayLike) -> Reals:
        readings = np.asarray(power_db)
        if readings.dtype.kind not in "iuf":
            raise InputError(f"power_db must be real numbers, not {readings.dtype}")
        if readings.shape != self._shape[:2]:
            raise InputError(
                f"power_db has shape {readings.shape}, expected (pilots, chains) = "
                f"{self._shape[:2]}"
            )
        return readings.astype(np.float64)

    def _despread(self, samples: ArrayLike) -> Complexes:
        try:
            rows = np.ascontiguousarray(samples, dtype=np.complex64)
        except (TypeError, ValueError) as error:
            raise InputError(f"samples must be an array of complex numbers: {error}") from error
        if rows.shape != self._shape:
            raise InputError(
                f"samples have shape {rows.shape}, expected (pilots, chains, symbols) = "
                f"{self._shape}"
            )
        if self._mirrored:
            rows = unmirrored(rows, self._mirrored)
        if self._equaliser is not None:
            with np.errstate(invalid="ignore"):
                rows = rows * self._equaliser
        if self._despreader is None:
            return rows
        with np.errstate(invalid="ignore"):  # The method reports NaN, and only in present rows.
            flat: Complexes = rows.reshape(-1, self._shape[2]) @ self._despreader
        return flat.reshape(*self._shape[:2], -1)
