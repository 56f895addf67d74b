"""The axis of the ranges that a page draws as bars, in the cells of a table."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from geovuln.common.formatting import amount

# Where the highest value is over this many times the lowest, the axis rises by factors of ten.
_WIDE_RATIO = 30
_MOST_POWERS = 5


@dataclass(frozen=True)
class Ruler:
    """An axis from `low` to `high`. It is even if it starts at 0, and logarithmic if not."""

    low: float
    high: float
    is_cut: bool = False  # whether some values lie below `low`

    def at(self, value: float) -> float:
        """Return a value's place, in per cent of the length. One beyond an end is at that end."""
        value = min(max(value, self.low), self.high)
        if self.low == 0:
            return round(100 * value / self.high, 1)
        return round(100 * math.log(value / self.low) / math.log(self.high / self.low), 1)

    def ticks(self) -> list[float]:
        """Return the values to label, the two ends included."""
        if self.low == 0:
            return [0, self.high / 2, self.high]
        powers = range(round(math.log10(self.low)), round(math.log10(self.high)) + 1)
        return [10.0**power for power in powers]

    def labels(self) -> list[str]:
        """Return the ticks as text. They are evenly spaced."""
        first, *others = (amount(tick, short=True) for tick in self.ticks())
        return [f"≤{first}" if self.is_cut else first, *others]


def ruler_for(values: Iterable[float | None]) -> Ruler:
    """Return an axis with round ends that holds these values.

    >>> ruler_for([12, 37]).labels(), ruler_for([12, 3700]).labels()
    (['0', '20', '40'], ['10', '100', '1k', '10k'])
    """
    known = [value for value in values if value is not None]
    positive = [value for value in known if value > 0] or [1.0]
    lowest, highest = min(positive), max(positive)
    power = math.ceil(math.log10(highest))
    if highest > _WIDE_RATIO * lowest:
        first = max(math.floor(math.log10(lowest)), power - _MOST_POWERS)
        return Ruler(10.0**first, 10.0**power, is_cut=min(known) < 10.0**first)
    ends = (share * 10.0**power for share in (0.2, 0.3, 0.4, 0.6, 0.8, 1))
    return Ruler(0, next((end for end in ends if end >= highest), highest))
