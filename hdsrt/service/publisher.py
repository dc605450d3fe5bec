"""Takes a closed slot through the estimator to the update socket."""

import math
from functools import lru_cache, partial
from time import monotonic_ns

import numpy as np

from hdsrt.control.bank import EstimatorBank
from hdsrt.estimation.remedies import advise
from hdsrt.estimation.results import WARNINGS, Estimate
from hdsrt.model.arrays import Bools
from hdsrt.process.logs import LimitedLog
from hdsrt.service.assembler import Assembler
from hdsrt.service.buffers import SlotBuffer
from hdsrt.service.ledger import Ledger
from hdsrt.service.outlet import Outlet
from hdsrt.service.proposer import Proposer
from hdsrt.service.spectra import Spectra
from hdsrt.transport.wire import Latency, Update, encode_update

_POWER_EVERY_NS = 100_000_000  # Chain powers are for people to read, and cost a pass over the slot.


class Publisher:
    def __init__(
        self,
        array: str,
        bank: EstimatorBank,
        proposer: Proposer | None,
        spectra: Spectra,
        outlet: Outlet,
        assembler: Assembler,
        ledger: Ledger,
        log: LimitedLog,
    ) -> None:
        self._array = array
        self._bank, self._estimator = bank, bank.configured
        self._proposer = proposer
        self._spectra = spectra
        self._outlet = outlet
        self._assembler = assembler
        self._ledger = ledger
        self._log = log
        self._slot_ns = bank.configured.layout.slot_s * 1e9
        self._run: int | None = None
        self._failed = False
        self._power_due_ns = 0
        self._advise = lru_cache(partial(advise, codebook=bank.configured.layout.codebook))

    def publish(self, slot: SlotBuffer) -> None:
        """Give the slot its outcome, and an update if it could be estimated."""
        if slot.beams is not None and slot.beams not in self._bank:
            self._reject_beams(slot)
            return
        started_ns = monotonic_ns()
        present, spoilt, energy = slot.screen()
        if spoilt:
            self._ledger.rejected["non_finite"] += spoilt
            self._log.warning(
                "message rejected",
                reason="non_finite",
                detail="rows with NaN or infinity are left out",
                slot=slot.number,
            )
        if present is not None and not present.any():
            self._assembler.finish(slot, "invalid")
            return
        if not (energy or slot.is_power):
            detail = "a radio's driver also sends zeros while it hears no transmitter"
            self._log.warning(
                "all samples are zero; check the receiver", detail=detail, slot=slot.number
            )
        try:
            estimate = self._estimate(slot, present)
            estimated_ns = monotonic_ns()
            frame, latency = self._encode(slot, estimate, started_ns, estimated_ns)
        except Exception:
            self._assembler.finish(slot, "error")
            self._log.exception("the estimator failed", slot=slot.number)
            if self._failed:  # A second failure in a row suggests bad state, so reset it.
                self._run = None
            self._failed = True
            return
        self._failed = False
        # Counted first, so that whoever has seen an update finds it in the metrics.
        self._assembler.finish(slot, estimate.status)
        self._outlet.send(frame)
        self._account(slot, estimate, latency, estimated_ns)
        if self._proposer is not None:
            self._proposer.follow(slot, estimate, is_behind=bool(self._assembler.ready))
        if self._spectra.is_due:
            self._spectra.take(slot, present, self._bank.estimator_for(slot.beams))

    def _reject_beams(self, slot: SlotBuffer) -> None:
        self._ledger.rejected["beams"] += slot.messages
        self._assembler.finish(slot, "rejected")
        detail = "this service did not propose the beams that the slot names, or did long ago"
        self._log.warning("message rejected", reason="beams", detail=detail, beams=slot.beams)
        if self._proposer is not None:
            self._proposer.loop.recall(slot.source)

    def _estimate(self, slot: SlotBuffer, present: Bools | None) -> Estimate:
        if slot.run != self._run:
            self._estimator.reset()
            if self._proposer is not None:
                self._proposer.loop.restart()
            self._run = slot.run
            self._log.info("following a new run", run=slot.run)
        return self._bank.estimator_for(slot.beams).estimate(
            slot.samples,
            power_db=slot.power_db if slot.is_power else None,
            present=present,
            t_ns=slot.t_ns,
            slot=slot.position,
            source=slot.source,
        )

    def _encode(
        self, slot: SlotBuffer, estimate: Estimate, started_ns: int, estimated_ns: int
    ) -> tuple[bytes, Latency]:
        latency = Latency(
            (slot.closed_ns - slot.first_ns) / 1e3,
            (started_ns - slot.closed_ns) / 1e3,
            (estimated_ns - started_ns) / 1e3,
            (monotonic_ns() - slot.first_ns) / 1e3,
        )
        update = Update.from_estimate(
            estimate,
            array=self._array,
            run=slot.run,
            slot=slot.number,
            t_ns=slot.t_ns,
            latency_us=latency,
            source=slot.source,
            clipped=tuple(sorted(slot.clipped)),
        )
        return encode_update(update), latency

    def _account(
        self, slot: SlotBuffer, estimate: Estimate, latency: Latency, estimated_ns: int
    ) -> None:
        ledger, now_ns = self._ledger, monotonic_ns()
        stages = ledger.latency
        stages["assemble"].add(latency.assemble)
        stages["queue"].add(latency.queue)
        stages["estimate"].add(latency.estimate)
        stages["publish"].add((now_ns - estimated_ns) / 1e3)
        stages["total"].add(latency.total)
        ledger.routes[estimate.route] += 1
        ledger.latest, ledger.published_ns = estimate, now_ns
        if now_ns - slot.closed_ns > self._slot_ns:
            ledger.deadline_misses["slot"] += 1
        if estimate.status == "poor_fit":
            ledger.poor_fits[estimate.hint or "unknown"] += 1
            fix = self._advise(estimate.hint, estimate.hint_chains)
            self._log.warning("poor fit", reason=estimate.hint, detail=fix, misfit=estimate.misfit)
        if warning := estimate.warning:
            self._log.warning("driver fault", reason=warning, detail=WARNINGS[warning])
        ledger.sources = self._estimator.sources
        if now_ns >= self._power_due_ns:
            self._power_due_ns = now_ns + _POWER_EVERY_NS
            ledger.chain_power_db = _chain_power_db(slot)


def _chain_power_db(slot: SlotBuffer) -> list[float | None]:
    """Over the rows that hold anything; None for a chain without one."""
    energies = slot.row_energies()
    totals = energies.sum(axis=0, dtype=float).tolist()
    counts = (np.count_nonzero(energies, axis=0) * slot.samples.shape[2]).tolist()
    return [
        10 * math.log10(total / count) if count else None
        for total, count in zip(totals, counts, strict=True)
    ]
