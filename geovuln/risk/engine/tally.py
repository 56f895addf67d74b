"""Running statistics for each row, in memory that does not grow with the draws."""

import math

import numpy as np

from geovuln.common.arrays import Floats, Integers
from geovuln.compute.batches import BATCH
from geovuln.compute.kernels import kernel
from geovuln.compute.vectors import convert, load, reduced, store

PERCENTILES = {"p05": 0.05, "p50": 0.50, "p95": 0.95}
# The percentiles that confidence bands are given at.
BANDS = (5, 25, 50, 75, 95)
_MOST_COUNTERS = 2**27
# The columns of a tally's moments. `_SQUARES` is the sum of squared deviations from the mean.
_MEAN, _SQUARES, _LEAST, _MOST = range(4)


def bin_count(rows: int) -> int:
    """Return the histogram's bins: 512, and down to 128 where that would pass 270 MB."""
    return int(np.clip(_MOST_COUNTERS // rows, 128, 512))


class Tally:
    """Moments, extremes and a histogram of each row's values, which lie in [0, its ceiling].

    Bins are even in the eighth root of value / ceiling. Like log bins they keep small losses
    apart, but they reach zero, and are finest where losses are large enough to matter.
    """

    def __init__(self, ceilings: Floats) -> None:
        rows = len(ceilings)
        self._ceilings = ceilings.clip(np.finfo(np.float32).tiny)
        self._draws = 0
        self._moments = np.tile([0, 0, np.inf, -np.inf], (rows, 1))
        self._counts = np.zeros((rows, bin_count(rows)), np.uint16)

    def add(self, values: Floats) -> None:
        """Count one batch, shape (row, draw)."""
        draws = values.shape[1]
        if self._draws + draws > np.iinfo(self._counts.dtype).max:
            self._counts = self._counts.astype(np.uint32)
        if draws < BATCH:
            values = np.pad(values, [(0, 0), (0, BATCH - draws)], "edge")
        values = np.ascontiguousarray(values, np.float32)
        is_draw = (np.arange(BATCH) < draws).astype(float)
        scratch = np.empty(BATCH, np.int32)
        _add(values, is_draw, self._draws, self._ceilings, self._moments, self._counts, scratch)
        self._draws += draws

    def spread(self) -> dict[str, Floats]:
        """Return each row's standard deviation and percentiles."""
        variance = self._moments[:, _SQUARES] / max(self._draws - 1, 1)
        return {"std": np.sqrt(variance)} | self._percentiles()

    def _percentiles(self) -> dict[str, Floats]:
        """Interpolate each percentile between the values of two ranks, as numpy does."""
        last_rank = self._draws - 1
        positions = np.array(list(PERCENTILES.values())) * last_rank
        whole, fractions = np.divmod(positions, 1)
        lower_ranks = whole.astype(np.int64)
        upper_ranks = np.minimum(lower_ranks + 1, last_rank)
        value_at = self._values_at(np.union1d(lower_ranks, upper_ranks))

        percentiles = {}
        for index, name in enumerate(PERCENTILES):
            low = value_at[lower_ranks[index]]
            high = value_at[upper_ranks[index]]
            percentiles[name] = low + fractions[index] * (high - low)
        return percentiles

    def _values_at(self, ranks: Integers) -> dict[int, Floats]:
        """Return each row's value at these rising ranks. The first and last rank are exact."""
        least = self._moments[:, _LEAST]
        most = self._moments[:, _MOST]
        roots = np.zeros((len(ranks), len(least)))
        _roots_at_ranks(self._counts, ranks, roots)
        values = (self._ceilings * np.square(np.square(np.square(roots)))).clip(least, most)
        return dict(zip(ranks, values, strict=True)) | {0: least, self._draws - 1: most}


class ExactTally:
    """The same statistics as a `Tally`, from keeping every value."""

    def __init__(self, rows: int, draws: int) -> None:
        self._values = np.zeros((rows, draws))
        self._draws = 0

    def add(self, values: Floats) -> None:
        """Keep one batch, shape (row, draw)."""
        self._values[:, self._draws : self._draws + values.shape[1]] = values
        self._draws += values.shape[1]

    def spread(self) -> dict[str, Floats]:
        """Return each row's standard deviation and percentiles."""
        return spread_of(self._values)


def spread_of(values: Floats) -> dict[str, Floats]:
    """Return exactly, over the last axis, what a `Tally` estimates."""
    spread = values.std(axis=-1, ddof=min(1, values.shape[-1] - 1))
    percentiles = np.quantile(values, list(PERCENTILES.values()), axis=-1)
    named = dict(zip(PERCENTILES, percentiles, strict=True))
    return {"std": spread, **named}


@kernel
def _add(
    values: Floats,
    is_draw: Floats,
    earlier_draws: int,
    ceilings: Floats,
    moments: Floats,
    counts: Integers,
    bin_of_draw: Integers,
) -> None:
    """Add `values` (row, `BATCH`) to each row's `moments` (row, 4) and `counts` (row, bin).

    `is_draw` (`BATCH`,) is 1 for a draw, and 0 for the copies that fill up a short batch.
    `bin_of_draw` (`BATCH`,) is scratch.
    """
    weight = load(is_draw, (0,), BATCH)
    draws = int(reduced("add", weight))
    all_draws = earlier_draws + draws
    bins = counts.shape[1]
    for row in range(len(values)):
        batch = load(values, (row, 0), BATCH)

        eighth_root = math.sqrt(math.sqrt(math.sqrt(max(batch * (1 / ceilings[row]), 0))))
        store(bin_of_draw, (0,), convert(min(eighth_root * bins, bins - 1), np.int32))
        histogram = counts[row]
        for draw in range(draws):
            histogram[np.uint32(bin_of_draw[draw])] += 1

        # Chan's update, which loses no digits to a large mean.
        precise = convert(batch, np.float64)
        mean = reduced("add", weight * precise) / draws
        squares = reduced("add", weight * (precise - mean) * (precise - mean))
        shift = mean - moments[row, _MEAN]
        moments[row, _MEAN] += shift * draws / all_draws
        moments[row, _SQUARES] += squares + shift * shift * earlier_draws * draws / all_draws
        moments[row, _LEAST] = min(moments[row, _LEAST], reduced("min", batch))
        moments[row, _MOST] = max(moments[row, _MOST], reduced("max", batch))


@kernel
def _roots_at_ranks(counts: Integers, ranks: Integers, roots: Floats) -> None:
    """Find where in each histogram (row, bin) the values of these rising ranks lie.

    It fills `roots` (rank, row) with the eighth root of value / ceiling. A bin's values are taken
    as evenly spread within it.
    """
    for row in range(len(counts)):
        bin_index = 0
        in_earlier_bins = 0
        for index, rank in enumerate(ranks):
            while in_earlier_bins + counts[row, bin_index] <= rank:
                in_earlier_bins += counts[row, bin_index]
                bin_index += 1
            if bin_index > 0:  # the first bin is below 1e-16 of the ceiling, and counts as 0
                within_bin = (rank - in_earlier_bins + 0.5) / counts[row, bin_index]
                roots[index, row] = (bin_index + within_bin) / counts.shape[1]
