"""Running percentiles of values that have no known bounds and may be below 0, such as savings.

A run has many such series for each row, so the histogram is small. Its bins are even in the eighth
root of the value, as those of a `Tally` are, but they span only the row's own values. When a value
falls outside, the bins are merged in pairs and the span doubles.
"""

from typing import Any

import numpy as np

from geovuln.common.arrays import Floats, Integers
from geovuln.compute.batches import BATCH
from geovuln.compute.kernels import inlined, kernel
from geovuln.compute.vectors import aligned, convert, load, store, view, zeros
from geovuln.risk.engine.lookup import QUANTITIES
from geovuln.risk.engine.tally import PERCENTILES

_BINS = 128
# With more series than this, each has half as many bins.
_MANY_SERIES = 2**17
# What is kept of each series beside its counts: where its bins lie, in roots, and its extremes.
_START, _WIDTH, _LEAST, _MOST = range(4)
_NARROWEST = 1e-5
_LARGEST = 1e30
# A float's bits rise nearly as its logarithm does. So an eighth of them, plus seven eighths of
# those of 1.0, is nearly its eighth root. That is quick, and can be undone exactly.
_ROOT_OFFSET = 0x3F800000 // 8 * 7


class SignedTally:
    """The percentiles of some series for each row. Their error is at most about the sampling's.

    A row has at most `QUANTITIES` series, or "lanes", which are worked on together.
    """

    def __init__(self, rows: int, draws: int, lanes: int = 1) -> None:
        bins = _BINS if rows * lanes <= _MANY_SERIES else _BINS // 2
        self._draws = 0
        self._bounds = aligned((rows, 4, QUANTITIES))
        self._counts = aligned((rows, lanes, bins), np.uint16 if draws < 2**16 else np.uint32)

    def add(self, values: Floats) -> None:
        """Count one batch, shape (row, draw, lane). With one lane, (row, draw) serves too."""
        rows, draws = values.shape[:2]
        if draws < BATCH:
            values = values[:, np.minimum(np.arange(BATCH), draws - 1)]
        flat = np.ascontiguousarray(values, np.float32).reshape(rows, -1)
        of_row = aligned((BATCH * QUANTITIES,))
        extremes = aligned((2, QUANTITIES))
        places = aligned((BATCH, QUANTITIES), np.int32)
        _add(flat, draws, not self._draws, self._bounds, self._counts, of_row, extremes, places)
        self._draws += draws

    def spread(self) -> dict[str, Floats]:
        """Return each percentile, shape (lane, row)."""
        positions = np.array(list(PERCENTILES.values())) * (self._draws - 1)
        rows, lanes, _ = self._counts.shape
        least, most = (self._bounds[:, side, :lanes].T.astype(float) for side in (_LEAST, _MOST))
        lower_ranks = positions.astype(np.int64)
        ranks = np.union1d(lower_ranks, np.minimum(lower_ranks + 1, self._draws - 1))
        roots = np.empty((len(ranks), lanes, rows), np.float32)
        _roots_at_ranks(ranks, self._bounds, self._counts, roots)
        value_at = {
            rank: _value_of(root).clip(least, most) for rank, root in zip(ranks, roots, strict=True)
        }
        value_at |= {0: least, self._draws - 1: most, self._draws: most}
        # Between two ranks it is interpolated, as numpy does.
        return {
            name: value_at[rank] + (position - rank) * (value_at[rank + 1] - value_at[rank])
            for name, rank, position in zip(PERCENTILES, lower_ranks, positions, strict=True)
        }


@inlined
def _root_of(values: Any) -> Any:
    """Return about the eighth root of a vector, with its signs."""
    signs = min(max(values * _LARGEST, -1), 1)
    bits = view(min(signs * values, _LARGEST), np.int32)
    return signs * view((bits >> 3) + _ROOT_OFFSET, np.float32)


def _value_of(roots: Floats) -> Floats:
    """Undo `_root_of`."""
    bits = (np.abs(roots).view(np.int32) - _ROOT_OFFSET).clip(0, 0x7F000000 >> 3)
    return np.copysign((bits << 3).view(np.float32), roots)


@kernel
def _add(
    values: Floats,
    draws: int,
    is_first: bool,
    bounds: Floats,
    counts: Integers,
    of_row: Floats,
    extremes: Floats,
    places: Integers,
) -> None:
    """Add the first `draws` of `values` (row, `BATCH` × lane). The last three are scratch."""
    _, lanes, bins = counts.shape
    flat_counts = counts.ravel()
    for row in range(len(values)):
        for index in range(0, BATCH * lanes, BATCH):  # a copy, as loads run past the last lane
            store(of_row, (index,), load(values, (row, index), BATCH))
        least = most = load(of_row, (0,), QUANTITIES)
        if not is_first:
            least = load(bounds, (row, _LEAST, 0), QUANTITIES)
            most = load(bounds, (row, _MOST, 0), QUANTITIES)
        for draw in range(BATCH):
            of_draw = load(of_row, (draw * lanes,), QUANTITIES)
            least = min(least, of_draw)
            most = max(most, of_draw)
        store(bounds, (row, _LEAST, 0), least)
        store(bounds, (row, _MOST, 0), most)

        store(extremes, (0, 0), _root_of(least))
        store(extremes, (1, 0), _root_of(most))
        for lane in range(lanes):
            low, high = extremes[0, lane], extremes[1, lane]
            first = bounds[row, _START, lane]
            if is_first or low < first or high > first + bins * bounds[row, _WIDTH, lane]:
                _make_room(low, high, is_first, bounds[row, :, lane], counts[row, lane])

        start = load(bounds, (row, _START, 0), QUANTITIES)
        per_root = (zeros(np.float32, QUANTITIES) + 1) / load(bounds, (row, _WIDTH, 0), QUANTITIES)
        for draw in range(BATCH):
            position = (_root_of(load(of_row, (draw * lanes,), QUANTITIES)) - start) * per_root
            store(places, (draw, 0), min(max(convert(position, np.int32), 0), bins - 1))
        for lane in range(lanes):
            first_bin = np.uint64((row * lanes + lane) * bins)
            for draw in range(draws):
                flat_counts[first_bin + np.uint32(places[draw, lane])] += 1


@inlined
def _make_room(low: float, high: float, is_first: bool, bounds: Floats, counts: Integers) -> None:
    """Make the bins of one series span the roots from `low` to `high`."""
    bins = len(counts)
    if is_first:  # later draws reach further, so there is a margin on both sides
        margin = max(high - low, _NARROWEST * (1 + abs(high))) / 3
        bounds[_START] = low - margin if low < 0 else max(low - margin, 0)
        bounds[_WIDTH] = (high + margin - bounds[_START]) / bins
    while low < bounds[_START]:
        _merge_pairs(counts[::-1])
        bounds[_START] -= bins * bounds[_WIDTH]
        bounds[_WIDTH] *= 2
    while high > bounds[_START] + bins * bounds[_WIDTH]:
        _merge_pairs(counts)
        bounds[_WIDTH] *= 2


@inlined
def _merge_pairs(histogram: Integers) -> None:
    """Move a histogram's counts into its first half."""
    half = len(histogram) // 2
    for index in range(half):
        histogram[index] = histogram[2 * index] + histogram[2 * index + 1]
    for index in range(half, len(histogram)):
        histogram[index] = 0


@kernel
def _roots_at_ranks(ranks: Integers, bounds: Floats, counts: Integers, roots: Floats) -> None:
    """Fill `roots` (rank, lane, row) for rising ranks. A bin's values count as evenly spread."""
    for row in range(len(counts)):
        for lane in range(counts.shape[1]):
            bin_index = 0
            earlier = 0
            for index, rank in enumerate(ranks):
                while earlier + counts[row, lane, bin_index] <= rank:
                    earlier += counts[row, lane, bin_index]
                    bin_index += 1
                position = bin_index + (rank - earlier + 0.5) / counts[row, lane, bin_index]
                width = bounds[row, _WIDTH, lane]
                roots[index, lane, row] = bounds[row, _START, lane] + width * position
