"""What ``hdsrt estimate`` ends with."""

from array import array
from collections import Counter

import numpy as np

from hdsrt.cli.estimate.recurring import RecurringPaths
from hdsrt.cli.estimate.slots import distances_deg
from hdsrt.estimation.remedies import advise
from hdsrt.estimation.results import WARNINGS, Hint, StreamWarning
from hdsrt.estimation.scoring import MISS_DEG, angles_of, match
from hdsrt.model.arrays import Reals
from hdsrt.model.layout import Layout
from hdsrt.transport.wire import Update


class Summary:
    """Counts slots by status, follows their paths, and scores them where the truth is known."""

    def __init__(self, layout: Layout) -> None:
        self._codebook = layout.codebook
        self._paths = RecurringPaths(layout.band)
        self._statuses: Counter[str] = Counter()
        self._hints: Counter[tuple[Hint, tuple[int, ...]]] = Counter()
        self._strongest_errors_deg = array("f")
        self._warnings: set[StreamWarning] = set()
        self._true_paths = self._found = self._clipped = 0

    def add(self, update: Update, true_deg: Reals | None) -> None:
        self._statuses[update.status] += 1
        self._paths.add(update)
        self._clipped += bool(update.clipped)
        if update.warning is not None:
            self._warnings.add(update.warning)
        if update.hint is not None:
            self._hints[update.hint, update.hint_chains] += 1
        if true_deg is not None and len(true_deg):
            self._true_paths += len(true_deg)
            self._found += len(match(true_deg, angles_of(update.paths))[0])
            self._strongest_errors_deg.extend(distances_deg(update.paths[:1], true_deg))

    def __str__(self) -> str:
        statuses = ", ".join(f"{count:,} {name}" for name, count in self._statuses.most_common())
        lines = [f"Slots: {statuses}.", *self._paths.lines()]
        if self._hints:
            hint, chains = max(self._hints, key=lambda k: (k[0] != "unknown", self._hints[k]))
            advice = advise(hint, chains, self._codebook, as_flag=True)
            lines.append(f"Likely cause of poor_fit: {hint}. {advice}")
            if hint in ("unknown", "too_many_paths") and not self._statuses["ok"]:
                lines.append(
                    "With one source in a known direction, --known AZ EL looks for mistakes."
                )
        if self._clipped:
            lines.append(f"Warning: samples reach full scale in {self._clipped:,} slots.")
        lines += [f"Warning: {WARNINGS[warning]}" for warning in sorted(self._warnings)]
        if errors_deg := self._strongest_errors_deg:
            lines.append(
                f"Error of the strongest path: median {np.median(errors_deg):.3f} degrees, "
                f"worst {max(errors_deg):.3f}."
            )
        if self._true_paths:
            lines.append(
                f"True paths found within {MISS_DEG:g} degree: "
                f"{self._found:,} of {self._true_paths:,}."
            )
        return "\n".join(lines)
