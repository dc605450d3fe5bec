"""What the service does between slots: the status message, spectra, and news of connections."""

import time

from hdsrt.process.logs import LimitedLog
from hdsrt.service.ledger import Ledger
from hdsrt.service.listeners import Listeners
from hdsrt.service.outlet import Outlet
from hdsrt.service.pages import Pages
from hdsrt.service.spectra import Spectra
from hdsrt.transport.wire import ServiceStatus, encode_status
from hdsrt.transport.wire.status import State

TICK_NS = 50_000_000
STATUS_EVERY_NS = 1_000_000_000


class Reporter:
    """Runs in the pipeline's thread, so that a status message proves the pipeline alive."""

    def __init__(
        self,
        array: str,
        slot_s: float,
        listeners: Listeners,
        outlet: Outlet,
        spectra: Spectra,
        ledger: Ledger,
        pages: Pages,
        log: LimitedLog,
    ) -> None:
        self._array = array
        self._silent_after_ns = max(STATUS_EVERY_NS, int(2 * slot_s * 1e9))
        self._listeners = listeners
        self._outlet = outlet
        self._spectra = spectra
        self._ledger = ledger
        self._pages = pages
        self._log = log
        self._status_due_ns = 0
        self._messages = self._dropped = self._missing = self._renumberings = 0
        self._state: State = "silent"

    def tick(self, now_ns: int) -> int:
        """Do what is due, and return when to call again."""
        self._pages.beat_s, self._pages.ready = now_ns / 1e9, True
        self._note_connections()
        self._note_renumbering()
        self._spectra.tick(now_ns)
        if now_ns >= self._status_due_ns:
            self._status_due_ns = now_ns + STATUS_EVERY_NS
            self.note_losses()
            self._send_status(self._update_state(now_ns), now_ns)
        return min(now_ns + TICK_NS, self._status_due_ns)

    def note_losses(self) -> None:
        """Log the slots that were lost since the last call."""
        dropped, missing = self._ledger.slots["dropped"], self._ledger.missing
        if dropped > self._dropped:
            self._log.warning("overloaded: dropping the oldest slots", total=dropped)
        if missing > self._missing:
            detail = "the driver withheld or lost them; see its events and its log"
            self._log.warning("slots are missing", detail=detail, total=missing)
        self._dropped, self._missing = dropped, missing

    def sign_off(self, now_ns: int) -> None:
        self._pages.ready = False
        self._send_status("stopped", now_ns)

    def _send_status(self, state: State, now_ns: int) -> None:
        ledger = self._ledger
        status = ServiceStatus(
            array=self._array,
            t_ns=time.time_ns(),
            state=state,
            uptime_s=(now_ns - ledger.started_ns) / 1e9,
            chain_age_s=ledger.chain_age_s(now_ns),
            chain_power_db=tuple(ledger.chain_power_db),
            slots=dict(ledger.slots.items()),
            rejected=dict(ledger.rejected.items()),
            driver_events={name: min(n, 1 << 63) for name, n in ledger.driver_events.items()},
            missing=min(ledger.missing, 1 << 63),
            chain_clipped=tuple(ledger.chain_clipped) if any(ledger.chain_clipped) else (),
            beam_state=ledger.beam_state or "",
            beam_delay_s=ledger.beam_delay_s,
        )
        self._outlet.send(encode_status(status))

    def _update_state(self, now_ns: int) -> State:
        ledger, earlier = self._ledger, self._state
        seen_ns = max(ledger.chain_seen_ns)
        if seen_ns > max(ledger.started_ns, now_ns - self._silent_after_ns):
            self._state = "receiving"
        else:
            self._state = "silent" if ledger.messages == self._messages else "rejecting"
            ledger.chain_power_db = [None] * len(ledger.chain_power_db)
        self._messages = ledger.messages
        if self._state == "silent" and earlier != "silent":
            self._log.warning("the driver has gone silent")
        return self._state

    def _note_renumbering(self) -> None:
        total = self._ledger.renumberings
        if total > self._renumberings:
            detail = "they wrap, or the driver restarted with the same run; make slot rise in a run"
            self._log.warning("slot numbers started again", detail=detail, total=total)
        self._renumberings = total

    def _note_connections(self) -> None:
        for peer, event in self._listeners.events():
            self._ledger.connections[peer][event] += 1
            if event == "refused":
                detail = "its key is not allowed, or only one side uses keys"
                self._log.warning(f"{peer} refused", detail=detail)
            elif (peer, event) == ("driver", "disconnected"):
                limit = self._listeners.most_message_bytes
                detail = f"it left, or sent a message over the limit of {limit} bytes"
                self._log.info("driver disconnected", detail=detail)
            else:
                self._log.info(f"{peer} {event}")
