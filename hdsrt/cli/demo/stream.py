"""Pairs the updates with the truth, and keeps the driver to a number of slots."""

import math
from collections import deque
from collections.abc import Iterator, Sequence

from hdsrt.cli.demo.children import Child, ChildError
from hdsrt.cli.screen import REFRESH_S
from hdsrt.model.arrays import Reals
from hdsrt.transport.client import Subscriber
from hdsrt.transport.wire import Update

_LOST_AFTER_S = 1.0
_HOPELESS_AFTER_S = 120.0


class Stream:
    """Gives exactly ``wanted`` updates, or goes on for ever without that.

    An overloaded service drops slots. The driver is then asked for as many again.

    Attributes:
        published, lost: slots that came back as an update, and gaps in their numbers.
    """

    def __init__(
        self, subscriber: Subscriber, driver: Child, others: Sequence[Child], wanted: int | None
    ) -> None:
        self.feeds = subscriber.feeds
        self.published = self.lost = 0
        self._subscriber, self._driver, self._others = subscriber, driver, others
        self._wanted = wanted or math.inf
        self._unsent: float = 0
        self._awaited: deque[tuple[int, Reals]] = deque()
        self._quiet_s = 0.0

    def __str__(self) -> str:
        return f"{self.published:,} slots published, {self.lost:,} lost."

    def await_subscription(self) -> None:
        """A status comes by the same socket as updates, so after one none of those is missed."""
        while self.feeds[0].status is None:
            self._subscriber.receive(0.01)
            self._check_others()

    def __iter__(self) -> Iterator[tuple[Update, Reals] | None]:
        """Each update with its true angles; None whenever a screen refresh passes without one."""
        while self.published < self._wanted:
            if not self._unsent and (not self._awaited or self._quiet_s >= _LOST_AFTER_S):
                self._unsent = self._wanted - self.published
                self._driver.send(self._unsent)
            update = self._subscriber.receive(REFRESH_S)
            if update is None:
                self._look_after_children()
                yield None
            elif (true_deg := self._truth_of(update.slot)) is not None:
                self._quiet_s = 0.0
                self.published += 1
                self.lost = update.slot + 1 - self.published
                if self.published % 256 == 0:  # The view can die without the updates ceasing.
                    self._check_others()
                yield update, true_deg

    def _truth_of(self, slot: int) -> Reals | None:
        """None for a slot that the demo's own driver has not sent."""
        while self._unsent and not (self._awaited and self._awaited[-1][0] >= slot):
            self._hear_driver()
        while self._awaited and self._awaited[0][0] < slot:
            self._awaited.popleft()
        return self._awaited.popleft()[1] if self._awaited and self._awaited[0][0] == slot else None

    def _hear_driver(self) -> None:
        self._awaited.append(self._driver.receive())
        self._unsent -= 1

    def _look_after_children(self) -> None:
        self._check_others()
        while self._driver.poll():
            self._hear_driver()
        self._quiet_s += REFRESH_S
        if self._quiet_s > _HOPELESS_AFTER_S:
            raise ChildError(f"the demo's service published nothing for {_HOPELESS_AFTER_S:.0f} s")

    def _check_others(self) -> None:
        for child in self._others:
            if child.poll():  # Once ready they say nothing more, so this raises.
                child.receive()
