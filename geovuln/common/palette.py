"""Colour classes for maps, the same in the report and in QGIS.

No scale stretches over a narrow range of values, which would make small differences look large.
Those of harm and of shaking do not depend on the earthquake, so a weaker one gets a paler map.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import xarray as xr

from geovuln.common.arrays import Floats
from geovuln.common.degrees import DEGREES, UPPER_LIMITS, degree_index, degree_words
from geovuln.common.formatting import amount
from geovuln.common.ramps import ramp_colours

# Sequential ramps that keep their order in grey and for colour-blind readers.
_RAMPS = {
    "loss": "YlOrRd",
    "ratio": "RdPu",
    "stock": "YlGn",
    "shaking": "YlGnBu",
    "deaths": "Purples",
}
# Those of USGS's ShakeMap, which readers know from the news. Degree I is grey in place of white.
DEGREE_COLOURS = (
    "#e4e7eb",
    "#bfccff",
    "#a0e6ff",
    "#80ffff",
    "#7aff93",
    "#ffff00",
    "#ffc800",
    "#ff9100",
    "#ff0000",
    "#c80000",
)
NO_DATA = "#b8bfc7"
_NO_CHANGE = "#fffbd6"
# The part of a ramp that is used: its ends are too near black, and the colour of empty land.
_LIGHTEST = 0.12
_LIGHTEST_OF = {"deaths": 0.24}
_DARKEST = 0.95
_MOST_BREAKS = 7
# Where the high values are over this many times the low ones, breaks rise by factors.
_WIDE_RATIO = 20
# Such breaks span no more than this ratio, so that the colours go to the large values.
_WIDEST_RATIO = 3000
# The breaks within each power of ten, from the finest choice to the coarsest.
_STEPS_IN_DECADE = ([1, 2, 5], [1, 3], [1])
# Shares of the value that is lost, in one earthquake and in a year.
_SHARE_BREAKS = (0.003, 0.01, 0.02, 0.05, 0.1, 0.15, 0.25, 0.5)
_ANNUAL_SHARE_BREAKS = (0.00003, 0.0001, 0.0002, 0.0005, 0.001, 0.002, 0.005, 0.01)
_SHAKING_BREAKS = {
    "g": (0.05, 0.1, 0.2, 0.3, 0.5, 0.8, 1.2, 2),
    "cm/s": (5, 10, 20, 30, 50, 80, 120, 200),
}
# The darkest colour starts at or below this share of the value or the people of a crowded cell.
_DARKEST_SHARE = {"loss": 0.6, "fatalities": 0.02}
# A year's average is about this share of a strong earthquake's harm, where those are common.
_YEAR_PER_EARTHQUAKE = 0.03
_HARM_BREAKS = 8
_CHANGE_BREAKS = 4  # on each side of no change
# The strongest colours of a change are kept for at least this share of the values that change.
_LEAST_STRONG_CHANGE = 0.5


@dataclass(frozen=True)
class Scale:
    """Rising breaks, and a colour for each class that they bound: one more than the breaks."""

    breaks: list[float]
    colours: list[str]
    names: list[str] | None = None
    palest: int = 0  # the class that tells least. Where places share a pixel, it is drawn over.

    def labels(self) -> list[str]:
        """Return each class's name, or else its range as text."""
        if self.names is not None:
            return self.names
        return range_labels([amount(value, short=True) for value in self.breaks])


def scale_for(values: Floats, kind: str) -> Scale:
    """Choose round breaks from 0 to the high values, and their colours.

    `kind` picks the colours: "loss", "ratio", "stock", "shaking" or "deaths".
    """
    return _scale(_breaks(values[values > 0]), kind)


def harm_scale(by_site: xr.Dataset, quantity: str, annual: bool) -> Scale:
    """Return the scale for every map of "loss" or of "fatalities". `by_site` is `Losses.cells`.

    It follows from what is exposed, so all runs on the same exposure share it.
    """
    exposed, kind = ("value", "loss") if quantity == "loss" else ("population", "deaths")
    if exposed not in by_site or not by_site[exposed].any():  # the people of assets are not listed
        return scale_for(by_site[f"{quantity}_mean"].to_numpy(), kind)
    share = _DARKEST_SHARE[quantity] * (_YEAR_PER_EARTHQUAKE if annual else 1)
    return _scale(_breaks_up_to(share * _high(by_site[exposed].to_numpy()), _HARM_BREAKS), kind)


def share_scale(annual: bool) -> Scale:
    """Return the scale for the share of the value that is lost, from 0 to 1."""
    return in_percent(_scale(_ANNUAL_SHARE_BREAKS if annual else _SHARE_BREAKS, "ratio"))


def in_percent(scale: Scale) -> Scale:
    """Label a scale of shares in per cent."""
    return replace(scale, names=range_labels([f"{amount(100 * share)}%" for share in scale.breaks]))


def shaking_scale(shaking: Floats, unit: str) -> Scale:
    """Return the scale for shaking in this unit."""
    if unit not in _SHAKING_BREAKS:
        return scale_for(shaking, "shaking")
    return _scale(_SHAKING_BREAKS[unit], "shaking")


def change_scale(changes: Floats, values: Floats, factor: float = 1) -> Scale:
    """Return green for falls and pink for rises of these `values`. A small change stays pale.

    The labels are multiplied by `factor`, such as 100 for shares.
    """
    largest = max(_high(np.abs(changes)), _LEAST_STRONG_CHANGE * _high(values))
    sizes = _breaks_up_to(largest or 1, _CHANGE_BREAKS)
    same, *ranges = range_labels([amount(factor * size, short=True) for size in sizes])
    names = [f"{words} less" for words in reversed(ranges)]
    names += [same.replace("up to ", "within ±"), *(f"{words} more" for words in ranges)]
    breaks = [-size for size in reversed(sizes)] + sizes
    colours = ramp_colours("PiYG_r", 0, 1, len(names))  # a blue would look like the sea
    colours[len(sizes)] = _NO_CHANGE
    return Scale(breaks, colours, names, palest=len(sizes))


def intensity_scale(intensity: Floats) -> Scale:
    """Return a class for each degree from the lowest to the highest, and at least two."""
    lowest = min(int(degree_index(intensity.min())), len(DEGREES) - 2)
    highest = max(int(degree_index(intensity.max())), lowest + 1)
    return Scale(
        UPPER_LIMITS[lowest:highest].tolist(),
        list(DEGREE_COLOURS[lowest : highest + 1]),
        [degree_words(degree) for degree in DEGREES[lowest : highest + 1]],
    )


def _scale(breaks: Sequence[float], kind: str) -> Scale:
    lightest = _LIGHTEST_OF.get(kind, _LIGHTEST)
    return Scale(list(breaks), ramp_colours(_RAMPS[kind], lightest, _DARKEST, len(breaks) + 1))


def range_labels(breaks: Sequence[str]) -> list[str]:
    """Name the classes that these breaks bound."""
    between = [f"{low} – {high}" for low, high in pairwise(breaks)]
    return [f"up to {breaks[0]}", *between, f"over {breaks[-1]}"]


def _high(values: Floats) -> float:
    """Return a high value, which a few extreme ones do not move. It is 0 if none is above 0."""
    positive = values[values > 0]
    return float(np.quantile(positive, 0.995)) if len(positive) else 0.0


def _breaks_up_to(highest: float, count: int) -> list[float]:
    """Return breaks such as 1, 3, 10 and 30. The last is the greatest that is not above `highest`.

    >>> _breaks_up_to(45, 4)
    [1.0, 3.0, 10.0, 30.0]
    """
    power = math.floor(math.log10(highest))
    rising = [float(f"{step}e{power - below}") for below in range(count, -1, -1) for step in (1, 3)]
    return [value for value in rising if value <= highest][-count:]


def _breaks(positive: Floats) -> list[float]:
    """Return round breaks: evenly spaced from 0, or by factors if the values span a wide range."""
    if len(positive) == 0:
        return [0.0]
    low, high = float(np.quantile(positive, 0.1)), _high(positive)
    if high > _WIDE_RATIO * low:
        low = max(low, high / _WIDEST_RATIO)
        decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)))
        candidates = [np.outer(decades, steps).ravel() for steps in _STEPS_IN_DECADE]
    else:
        low = 0
        decade = 10.0 ** math.floor(math.log10(high / _MOST_BREAKS))
        step = next(decade * each for each in (1, 2, 5, 10) if decade * each >= high / _MOST_BREAKS)
        candidates = [step * np.arange(_MOST_BREAKS + 1)]
    # Take the first candidate that has few enough breaks, or else the last.
    for ticks in candidates:
        inside = sorted({float(f"{tick:.3g}") for tick in ticks if low < tick < high})
        if len(inside) <= _MOST_BREAKS:
            break
    return inside or [float(f"{high:.2g}")]
