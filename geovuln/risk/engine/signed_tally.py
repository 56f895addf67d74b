"""Running percentiles of values that have no known bounds and may be below 0, such as savings.

A run has many such series for each row, so the histogram is small. Its bins are even in the eighth
root of the value, as those of a `Tally` are, but they span only the row's own values. When a value
falls outside, the bins are merged in pairs and the span doubles.
"""

import math
from typing import Any

import numpy as np

from geovuln.common.arrays import Floats, Integers
from geovuln.compute.batches import BATCH
from geovuln.compute.kernels import inlined, kernel
from geovuln.compute.vectors import convert, load, reduced, store
from geovuln.risk.engine.tally import PERCENTILES

_BINS = 128
# With more rows than this, each has half as many bins.
_MANY_ROWS = 2**20
# The columns of a row's bounds. The first two are roots, and the last two are values.
_START, _WIDTH, _LEAST, _MOST = range(4)
_NARROWEST = 1e-5
_LARGEST = 1e30


class SignedTally:
    """The percentiles of each row's values. Their error is under that of the sampling."""

    def __init__(self, rows: int, draws: int) -> None:
        self._draws = 0
        self._bounds = np.zeros((rows, 4), np.float32)
        bins = _BINS if rows <= _MANY_ROWS else _BINS // 2
        self._counts = np.zeros((rows, bins), np.uint16 if draws < 2**16 else np.uint32)

    def add(self, values: Floats) -> None:
        """Count one batch, shape (row, draw)."""
        draws = values.shape[1]
        if draws < BATCH:  # copies of the last draw change neither the least nor the most
            values = values[:, np.minimum(np.arange(BATCH), draws - 1)]
        whole = np.ascontiguousarray(values, np.float32)
        _add(whole, draws, not self._draws, self._bounds, self._counts, np.empty(BATCH, np.int32))
        self._draws += draws

    def spread(self) -> dict[str, Floats]:
        """Return each row's percentiles."""
        ranks = np.array(list(PERCENTILES.values())) * (self._draws - 1)
        values = np.empty((len(ranks), len(self._counts)))
        _values_at(ranks, self._draws, self._bounds, self._counts, values)
        return dict(zip(PERCENTILES, values, strict=True))


@kernel
def _add(
    values: Floats,
    draws: int,
    is_first: bool,
    bounds: Floats,
    counts: Integers,
    bin_of_draw: Integers,
) -> None:
    """Add the first `draws` of `values` (row, `BATCH`) to `bounds` (row, 4) and `counts`."""
    bins = counts.shape[1]
    for row in range(len(values)):
        batch = min(max(load(values, (row, 0), BATCH), -_LARGEST), _LARGEST)
        sign = min(max(batch * _LARGEST, -1), 1)
        roots = sign * math.sqrt(math.sqrt(math.sqrt(sign * batch)))
        low = reduced("min", roots)
        high = reduced("max", roots)
        least = reduced("min", batch)
        most = reduced("max", batch)
        if is_first:
            # Later draws reach further than the first ones, so there is room on both sides.
            span = max(high - low, _NARROWEST * (1 + abs(high)))
            start = low - span / 3 if low < 0 else max(low - span / 3, 0)
            bounds[row, _START] = start
            bounds[row, _WIDTH] = (low + span * 4 / 3 - start) / bins
            bounds[row, _LEAST] = least
            bounds[row, _MOST] = most
        bounds[row, _LEAST] = min(bounds[row, _LEAST], least)
        bounds[row, _MOST] = max(bounds[row, _MOST], most)
        while low < bounds[row, _START]:
            _merge_pairs(counts[row, ::-1])
            bounds[row, _START] -= bins * bounds[row, _WIDTH]
            bounds[row, _WIDTH] *= 2
        while high > bounds[row, _START] + bins * bounds[row, _WIDTH]:
            _merge_pairs(counts[row])
            bounds[row, _WIDTH] *= 2

        position = (roots - bounds[row, _START]) * (1 / bounds[row, _WIDTH])
        store(bin_of_draw, (0,), min(max(convert(position, np.int32), 0), bins - 1))
        for draw in range(draws):
            counts[row, np.uint32(bin_of_draw[draw])] += 1


@inlined
def _merge_pairs(histogram: Integers) -> None:
    """Move a histogram's counts into its first half."""
    half = len(histogram) // 2
    for index in range(half):
        histogram[index] = histogram[2 * index] + histogram[2 * index + 1]
    for index in range(half, len(histogram)):
        histogram[index] = 0


@kernel
def _values_at(ranks: Floats, draws: int, bounds: Floats, counts: Integers, values: Floats) -> None:
    """Fill `values` (rank, row). A rank between two whole ones is interpolated, as numpy does."""
    for row in range(len(counts)):
        for index, rank in enumerate(ranks):
            whole = int(rank)
            low = _value_at(whole, draws, bounds[row], counts[row])
            high = _value_at(whole + 1, draws, bounds[row], counts[row])
            values[index, row] = low + (rank - whole) * (high - low)


@inlined
def _value_at(rank: int, draws: int, bounds: Floats, histogram: Integers) -> Any:
    """Return the value of one rank. A bin's values are taken as evenly spread within it."""
    least = np.float64(bounds[_LEAST])
    most = np.float64(bounds[_MOST])
    if rank == 0 or least == most:
        return least
    if rank >= draws - 1:
        return most
    index = 0
    while rank >= histogram[index]:
        rank -= int(histogram[index])
        index += 1
    root = bounds[_START] + bounds[_WIDTH] * (index + (rank + 0.5) / histogram[index])
    return min(max(math.copysign(root**8, root), least), most)
