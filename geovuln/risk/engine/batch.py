"""The loss engine's work on one batch of draws.

The engine sees the exposure as rows. A row has a site, where it is shaken, an amount, and a group.
For a cell, the amount is its people, and the group is the mix of classes that houses them.

What shaking does is given as a table for each class. The tables are combined anew for each draw,
so the mix and the curves may both differ between draws. A class with curves on several measures
comes here as several classes, one for each of its parts.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from geovuln.common.arrays import Floats, Integers
from geovuln.compute.batches import BATCH
from geovuln.compute.vectors import aligned
from geovuln.risk.engine import lookup
from geovuln.vulnerability.damage_tables import DamageTables

# For fewer rows, reading each class's table is quicker than folding them into one.
_ROWS_TO_FOLD = 256


@dataclass(frozen=True, eq=False)
class Rows:
    """What is exposed. Each array has an entry for each row."""

    site: Integers
    group: Integers
    amount: Floats
    zone: Integers
    group_count: int
    zone_count: int  # 0 for a run without zones

    def __len__(self) -> int:
        return len(self.site)

    def summed_by_zone(self, members: Integers, values: Floats) -> Floats:
        """Add up some rows' values (member, …), giving (zone, …)."""
        if not self.zone_count:
            return values[:0]
        places = self.zone[members], np.arange(len(members))
        in_zone = csr_array((np.ones(len(members)), places), (self.zone_count, len(members)))
        return (in_zone @ values.reshape(len(members), -1)).reshape(-1, *values.shape[1:])

    @cached_property
    def split_by_group_size(self) -> tuple[list[Integers], Integers]:
        """The rows of each large group, and all the other rows, in the order of their sites."""
        order = np.lexsort((self.site, self.group))
        group_is_large = np.bincount(self.group) >= _ROWS_TO_FOLD
        in_large_group = group_is_large[self.group[order]]
        large = order[in_large_group]
        group_starts = np.flatnonzero(np.diff(self.group[large], prepend=-1))
        return list(np.split(large, group_starts)[1:]), order[~in_large_group]


@dataclass(frozen=True, eq=False)
class Consequences:
    """What one building of each class suffers, at ln IM = lowest + step × level.

    That is the curves times the weights. A draw axis of length 1 serves for every draw. The first
    `tracked` quantities, such as loss, are kept for each row. The others are only totalled.
    """

    lowest: Floats  # (measure,)
    step: Floats  # (measure,)
    measure_of_class: Integers
    curves: Floats  # (draw, class, level, state)
    weights: Floats  # (draw, class, state, quantity)
    tracked: int
    # The loss under the mean curves and loss ratios, (class, level). None if every draw has those.
    mean_curve_loss: Floats | None = None

    def class_tables(self) -> lookup.ClassTables:
        """Multiply the curves by the weights, in the form that the kernels read."""
        _, classes, levels, _ = self.curves.shape
        unused_quantities = -self.weights.shape[3] % lookup.QUANTITIES
        weights = np.pad(self.weights, [(0, 0), (0, 0), (0, 0), (0, unused_quantities)])
        weights = np.ascontiguousarray(weights, np.float32)
        draws = max(len(self.curves), len(weights))
        table = aligned((draws, classes, levels, weights.shape[3]), zero=False)
        lookup.weigh(np.ascontiguousarray(self.curves), weights, table)

        mean_curve_loss = self.mean_curve_loss
        if mean_curve_loss is None:
            mean_curve_loss = np.zeros((classes, levels))
        is_used = np.broadcast_to(weights.any(axis=(2, 3)), (draws, classes)).copy()
        return lookup.ClassTables(table, mean_curve_loss, self.measure_of_class, is_used)


class Avoided(NamedTuple):
    """What retrofit options save in one batch."""

    # For as many options at a time as fill the kernels' lanes; (row, draw, lane), float32.
    # It is empty for the later batches of a large run: see `retrofit/steps.py`.
    by_draw: list[Floats]
    by_zone: Floats  # (option, tracked quantity, zone, draw); a run with no zones has one


@dataclass(frozen=True, eq=False)
class BatchResult:
    """One batch's results."""

    by_draw: Floats  # (tracked quantity, row, draw), float32
    by_zone: Floats  # (zone, draw, quantity)
    # What each class would suffer if every unit of amount had one building of that class:
    per_building: Floats  # under the draw's curves, (draw, group, class, quantity)
    mean_curve_loss: Floats  # under the mean curves and loss ratios, (draw, group, class)
    # What drawing each element's damage state added to the total loss, (draw,).
    added_by_states: Floats
    avoided: Avoided | None = None

    @classmethod
    def zeros(cls, rows: Rows, draws: int, classes: int, tracked: int, quantities: int) -> Self:
        """Make a result of zeros, to add to."""
        return cls(
            by_draw=np.zeros((tracked, len(rows), draws), np.float32),
            by_zone=np.zeros((rows.zone_count, draws, quantities)),
            per_building=np.zeros((draws, rows.group_count, classes, quantities)),
            mean_curve_loss=np.zeros((draws, rows.group_count, classes)),
            added_by_states=np.zeros(draws),
        )

    def with_parts_summed(self, tables: DamageTables) -> Self:
        """Turn the results of the tables' parts, which were run as classes, into the classes'."""
        return replace(
            self,
            per_building=tables.summed_by_class(self.per_building, axis=2),
            mean_curve_loss=tables.summed_by_class(self.mean_curve_loss, axis=2),
        )


def run_batch(
    rows: Rows, ln_im: Floats, buildings: Floats, consequences: Consequences
) -> BatchResult:
    """Shake the rows with one batch of fields.

    `ln_im` is (site, measure, draw). `buildings` is (draw, group, class), for one unit of a row's
    amount. It sets the number of draws, since the last batch of a run may leave fields unused.
    """
    # The kernels take only so many quantities at once.
    first, rest = np.split(consequences.weights, [lookup.QUANTITIES], axis=3)
    result = _run_kernels(rows, ln_im, buildings, replace(consequences, weights=first))
    if not rest.size:
        return result
    more = run_batch(rows, ln_im, buildings, replace(consequences, weights=rest, tracked=0))
    return replace(
        result,
        by_zone=np.concatenate([result.by_zone, more.by_zone], axis=2),
        per_building=np.concatenate([result.per_building, more.per_building], axis=3),
    )


def _run_kernels(
    rows: Rows, ln_im: Floats, buildings: Floats, consequences: Consequences
) -> BatchResult:
    """Do the work of `run_batch`, for at most `lookup.QUANTITIES` quantities."""
    draws = len(buildings)
    quantities = consequences.weights.shape[3]
    tracked = consequences.tracked
    measures = len(consequences.lowest)
    levels = consequences.curves.shape[2]

    tables = consequences.class_tables()
    buildings = np.moveaxis(buildings, 0, 2).copy()  # the kernels want the draw innermost
    inputs = lookup.RowInputs(
        site=rows.site,
        group=rows.group,
        amount=rows.amount,
        zone=rows.zone,
        ln_im=ln_im,
        lowest=consequences.lowest,
        levels_per_unit=1 / consequences.step,
    )
    by_row = lookup.RowResults(
        by_draw=aligned((tracked, len(rows), BATCH), zero=False),
        by_zone=aligned((rows.zone_count, BATCH, lookup.QUANTITIES), float),
    )
    by_class = lookup.ClassResults(
        per_building=aligned((*buildings.shape, lookup.QUANTITIES), float),
        mean_curve_loss=np.zeros(buildings.shape),
    )
    block = lookup.make_block(measures, tracked)

    large_groups, other_rows = rows.split_by_group_size
    for members in large_groups:
        group = int(rows.group[members[0]])
        folded = aligned((BATCH, measures, levels, lookup.QUANTITIES))
        histogram = aligned((BATCH, measures, levels, 2), float)
        lookup.fold(buildings, group, tables, folded)
        flat = BATCH, measures, -1
        lookup.read_folded(
            inputs, members, levels, folded.reshape(flat), block, by_row, histogram.reshape(flat)
        )
        lookup.unbin(histogram, group, tables, by_class)
    if len(other_rows):
        scratch = lookup.make_scratch()
        lookup.read_by_class(inputs, other_rows, buildings, tables, scratch, by_row, by_class)

    # Copied into C order, since sums round by the layout, which a cluster would not keep.
    per_building = np.moveaxis(by_class.per_building[..., :quantities], 2, 0).copy()
    if consequences.mean_curve_loss is None:
        mean_curve_loss = per_building[..., 0].copy()
    else:
        mean_curve_loss = np.moveaxis(by_class.mean_curve_loss, 2, 0).copy()
    return BatchResult(
        by_draw=by_row.by_draw[..., :draws],
        by_zone=by_row.by_zone[:, :draws, :quantities],
        per_building=per_building,
        mean_curve_loss=mean_curve_loss,
        added_by_states=np.zeros(draws),
    )
