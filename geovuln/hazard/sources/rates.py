"""How often a source has earthquakes of each magnitude."""

import math
from typing import NamedTuple

import numpy as np

from geovuln.common.arrays import Floats
from geovuln.errors import InputError, warn

_BIN_WIDTH = 0.1
_MAGNITUDES = (0, 10)
# Real b-values lie near 1. Beta, which is 2.3 times b, is sometimes given in their place.
_GREATEST_LIKELY_B = 1.9
# A greater a-value is a count, and its power of ten might overflow.
_GREATEST_A = 30


class Rates(NamedTuple):
    """Rising magnitudes, and the yearly number of earthquakes of each."""

    magnitude: Floats
    rate: Floats


def gutenberg_richter(a: float, b: float, least: float, greatest: float) -> Rates:
    """Return the rates of log₁₀ N = a - b × magnitude, between two magnitudes.

    N is the yearly number at or above a magnitude, before the law is cut off. The range is split
    into equal bins of about 0.1, and each bin's earthquakes get its middle magnitude.
    """
    if not b > 0:
        raise InputError(f"the b-value is {b:g}. Give it above 0, as in log10 N = a - b M.")
    if b > _GREATEST_LIKELY_B:
        warn(
            f"a b-value is over {_GREATEST_LIKELY_B}, though most are near 1. If it is beta, of "
            "the law in natural logarithms, divide it by 2.303."
        )
    _require_magnitudes(least, greatest)
    if not least < greatest:
        raise InputError(
            f"the magnitudes run from {least:g} to {greatest:g}. Put the greatest above the least."
        )
    count = max(round((greatest - least) / _BIN_WIDTH), 1)
    edges = least + (greatest - least) / count * np.arange(count + 1)
    if a > _GREATEST_A:
        raise InputError(f"the a-value is {a:g}. Give it as a logarithm, as in log10 N = a - b M.")
    above = 10 ** (a - b * edges)
    return Rates(((edges[:-1] + edges[1:]) / 2).round(6), above[:-1] - above[1:])


def a_value(rate: float, b: float, least: float, greatest: float) -> float:
    """Return the a-value that gives this yearly number of earthquakes between two magnitudes."""
    per_unit_a = gutenberg_richter(0, b, least, greatest).rate.sum()
    return math.log10(rate / per_unit_a)


def incremental(first: float, step: float, rates: Floats) -> Rates:
    """Return the rates of evenly spaced magnitudes."""
    if not step > 0:
        raise InputError(f"the width of the bins is {step:g}. Give it above 0.")
    return listed((first + step * np.arange(len(rates))).round(6), rates)


def listed(magnitudes: Floats, rates: Floats) -> Rates:
    """Return the rates of any magnitudes, without those that are 0."""
    if len(magnitudes) != len(rates):
        raise InputError(
            f"it has {len(magnitudes)} magnitudes and {len(rates)} rates. Give a rate for each."
        )
    if (rates < 0).any():
        raise InputError(f"a rate is {rates.min():g}. Give 0 or more earthquakes a year.")
    order = np.argsort(magnitudes)
    kept = order[rates[order] > 0]
    if len(kept):
        _require_magnitudes(magnitudes[kept[0]], magnitudes[kept[-1]])
    return Rates(magnitudes[kept], rates[kept])


def _require_magnitudes(*magnitudes: float) -> None:
    least, greatest = _MAGNITUDES
    for magnitude in magnitudes:
        if not least <= magnitude <= greatest:
            raise InputError(
                f"a magnitude is {magnitude:g}. Use {least} to {greatest} (moment magnitude)."
            )
