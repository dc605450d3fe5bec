"""What the front end carries from slot to slot: the timing and the carrier offset."""

from dataclasses import dataclass

from hdsrt.frontend.markers import Reading

# Gains of the second-order timing loop. It is critically damped, and settles in 30 slots.
_START_GAIN, _PERIOD_GAIN = 0.3, 0.025
# A slot is kept once the right number of turns is exp(this) times as likely as the next best.
_SURE = 12.0
# The deviation, in ambiguities, below which older slots are forgotten.
_MEMORY_STD = 1 / 16


@dataclass(slots=True)
class Timing:
    """Slot ``number`` starts at sample ``start + fraction``, and later ones ``period`` apart.

    The fraction is kept apart because a float cannot count the samples of a Unix timestamp.
    """

    number: int
    start: int
    period: float
    fraction: float = 0.0

    def start_of(self, number: int) -> int:
        return self.start + round(self.fraction + (number - self.number) * self.period)

    def nearest(self, sample: int) -> int:
        """The number of the slot that starts nearest to a sample."""
        return self.number + round((sample - self.start - self.fraction) / self.period)

    def lateness(self, number: int, sample: int) -> float:
        """How many samples after the exact start of a slot a sample lies."""
        return sample - self.start - self.fraction - (number - self.number) * self.period

    def first_from(self, sample: int) -> int:
        """The number of the first slot that starts at or after a sample."""
        number = self.nearest(sample)
        return number + (self.start_of(number) < sample)

    def move_to(self, number: int) -> None:
        self._shift((number - self.number) * self.period)
        self.number = number

    def correct(self, late: float) -> None:
        """Follow a slot that came ``late`` samples after ``start``."""
        error = late - self.fraction
        self.period += _PERIOD_GAIN * error
        self._shift(_START_GAIN * error)

    def _shift(self, samples: float) -> None:
        whole = round(self.fraction + samples)
        self.start += whole
        self.fraction += samples - whole


class Carrier:
    """The carrier offset of each slot, from that slot's own markers.

    The phase between the markers gives it precisely, but not the number of whole turns. The phase
    within a marker gives that number, averaged over as many slots as the SNR calls for.
    """

    def __init__(self, ambiguity_hz: float, offset_hz: float) -> None:
        self.offset_hz = offset_hz
        self._ambiguity_hz = ambiguity_hz
        self._turns = 0.0  # The mean of the turns that offset_hz still lacks,
        self._weight = 0.0  # and the inverse of that mean's variance.

    def agrees(self, offset_hz: float, std_hz: float) -> bool:
        """Whether a fresh estimate leaves what was learnt so far worth keeping."""
        return abs(offset_hz - self.offset_hz) < 4 * std_hz + self._ambiguity_hz

    def update(self, reading: Reading) -> bool:
        """Take in a reading made at ``offset_hz``. True if the number of turns is now certain."""
        turns = (reading.coarse_hz - reading.fine_hz) / self._ambiguity_hz
        weight = 1 / max(reading.coarse_std_hz / self._ambiguity_hz, _MEMORY_STD) ** 2
        earlier = min(self._weight, 1 / _MEMORY_STD**2)
        if (turns - self._turns) ** 2 * weight * earlier > 25 * (weight + earlier):
            earlier = 0.0  # Five deviations apart: the carrier has jumped.
        self._weight = earlier + weight
        mean = (earlier * self._turns + weight * turns) / self._weight
        self._turns = mean - round(mean)
        self.offset_hz += reading.fine_hz + round(mean) * self._ambiguity_hz
        return self._weight * (0.5 - abs(self._turns)) > _SURE
