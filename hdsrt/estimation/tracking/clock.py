"""The time between a stream's slots, also where the driver stamps them badly."""

from hdsrt.estimation.results import StreamWarning

# Two slots cannot end less than a slot apart. A step below this share of one is no clock error.
SHORT_STEP = 0.75
# After such a step, slots are counted instead of timed for this many.
DISTRUST_SLOTS = 1000
# Stamps that rise by less than this share of a slot are not in nanoseconds. It lies midway, on a
# logarithmic scale, between nanoseconds and microseconds.
LEAST_PACE = 0.03
# A step is a pause of the stream if it is this much longer than the slots that it may stand for.
PAUSE_FACTOR, PAUSE_NS = 4, 200_000_000
# The mean pace forgets half of its past at this many slots.
MEMORY_SLOTS = 4096
# A warning needs this many steps, of which this share were short. A busy host causes fewer.
WARNING_STEPS, WARNING_SHARE = 24, 0.25
# Where the longest step is this many times the mean, slots are stamped in bunches.
BUNCHED = 1.5


class SlotClock:
    """Believes the stamps until they put two slots closer together than a slot lasts.

    From then on it counts slots, at the stamps' mean pace, or at ``slot_s`` where that fits them
    or they are in another unit. A pause or a step back is always believed.
    """

    # Sums over the steps since the stamps were first distrusted, and the longest of those steps.
    _slots: float
    _steps: float
    _short_steps: float
    _total_ns: float
    _longest_ns: float

    def __init__(self, slot_s: float) -> None:
        self._slot_ns = slot_s * 1e9
        self._last: tuple[int, int] | None = None
        self._distrust = self._bunch_slots = 0
        self._forget_pace()

    def advance(self, t_ns: int, slot: int | None = None) -> float:
        """Seconds since the last slot. Without a ``slot`` number, none was left out."""
        last_ns, last_slot = self._last or (t_ns, None)
        if slot is None:
            slot = (last_slot or 0) + 1
        self._last = t_ns, slot
        if last_slot is None:
            return 0.0
        step_ns = t_ns - last_ns
        is_short = abs(step_ns) < SHORT_STEP * self._slot_ns
        if not (is_short or self._distrust):
            return step_ns * 1e-9

        slots = max(slot - last_slot, 1)
        self._bunch_slots += slots
        if is_short:
            self._distrust = DISTRUST_SLOTS
        else:
            self._distrust -= 1
            longest_ns = PAUSE_FACTOR * self._bunch_slots * self._period_ns() + PAUSE_NS
            self._bunch_slots = 0
            if not self._distrust:
                self._forget_pace()
            if not (self._distrust and 0 < step_ns < longest_ns):
                return step_ns * 1e-9
        self._add(step_ns, slots, is_short)
        return slots * self._period_ns() * 1e-9

    @property
    def warning(self) -> StreamWarning | None:
        """What is wrong with the stamps, once that is a habit."""
        if self._steps < WARNING_STEPS or self._short_steps < WARNING_SHARE * self._steps:
            return None
        if self._total_ns < LEAST_PACE * self._slots * self._slot_ns:
            return "time_unit"
        is_bunched = self._longest_ns * self._steps > BUNCHED * self._total_ns
        return "bunched_times" if is_bunched else "fast_slots"

    def _period_ns(self) -> float:
        nominal_ns = self._slots * self._slot_ns
        # The stamps' sum is uncertain by one bunch, which is the longest step.
        fits = abs(self._total_ns - nominal_ns) <= self._longest_ns
        if fits or self._total_ns < LEAST_PACE * nominal_ns:
            return self._slot_ns
        return self._total_ns / self._slots

    def _add(self, step_ns: int, slots: int, is_short: bool) -> None:
        keep = 0.5 if self._slots > MEMORY_SLOTS else 1.0
        self._slots = keep * self._slots + slots
        self._steps = keep * self._steps + 1
        self._short_steps = keep * self._short_steps + is_short
        self._total_ns = keep * self._total_ns + step_ns
        self._longest_ns = max(keep * self._longest_ns, step_ns)

    def _forget_pace(self) -> None:
        self._slots = self._steps = self._short_steps = self._total_ns = self._longest_ns = 0.0
