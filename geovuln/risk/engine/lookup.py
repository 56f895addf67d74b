"""The engine's kernels: reading tables of consequences at each row's shaking.

A table gives `QUANTITIES` numbers, such as loss, deaths and damage, at each level of shaking. They
lie side by side, so one vector instruction reads them all. Between two levels it is interpolated.

There are two ways to read the rows of a group, which all share one mix of classes:

- For many rows, `fold` first adds the classes' tables into one. `read_folded` reads each row from
  that, and counts the rows' amounts in a histogram over the levels. `unbin` turns the histogram
  into each class's result.
- For few rows that is not worth it, and `read_by_class` reads each class's table for each row.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geovuln.common.arrays import Floats, Integers
from geovuln.compute.batches import BATCH
from geovuln.compute.kernels import inlined, kernel
from geovuln.compute.vectors import aligned, convert, every, joined, load, store, zeros

QUANTITIES = 8
_NUMBERS_PER_ROW = BATCH * QUANTITIES
# Smaller numbers count for nothing, and their products would be slow to work with.
_NEGLIGIBLE = 1e-20
# Neighbours shake alike, so they read the same small part of a draw's table. Reading this many
# together keeps that part in the processor's quickest cache. It is a multiple of `BATCH`.
ROWS_AT_ONCE = 512
# Loads may run past a block's last row. A power of two would also crowd one part of the cache.
BLOCK_LENGTH = ROWS_AT_ONCE + BATCH // 2


class RowInputs(NamedTuple):
    """The rows, their shaking in one batch, and where the tables' levels lie."""

    site: Integers  # (row,)
    group: Integers  # (row,)
    amount: Floats  # (row,)
    zone: Integers  # (row,)
    ln_im: Floats  # (site, measure, draw)
    lowest: Floats  # ln IM at the first level, (measure,)
    levels_per_unit: Floats  # of ln IM, (measure,)


class RowResults(NamedTuple):
    """What the kernels write for rows and zones, for all `BATCH` draws."""

    by_draw: Floats  # (tracked quantity, row, draw)
    by_zone: Floats  # (zone, draw, quantity); a run may have no zones


class ClassTables(NamedTuple):
    """What one building of each class suffers at each level."""

    drawn: Floats  # under each draw's curves, (draw or 1, class, level, quantity)
    mean_curve_loss: Floats  # under the mean curves and loss ratios, (class, level)
    measure_of_class: Integers  # (class,)
    is_used: NDArray[np.bool_]  # False where a drawn table is all 0, (draw or 1, class)


class ClassResults(NamedTuple):
    """What each class would suffer if every unit of a row's amount had one such building."""

    per_building: Floats  # (group, class, draw, quantity)
    mean_curve_loss: Floats  # (group, class, draw)


class Scratch(NamedTuple):
    """Working arrays for one row at a time, since a kernel should not make arrays."""

    below: Integers  # the level just under the shaking, (draw,)
    fraction: Floats  # how far the shaking is from there to the next level, (draw,)
    quantities: Floats  # for one unit of amount: flat (draw, quantity)


def make_scratch() -> Scratch:
    """Make the working arrays of `read_by_class`."""
    return Scratch(
        below=aligned((BATCH,), np.int32),
        fraction=aligned((BATCH,)),
        quantities=aligned((_NUMBERS_PER_ROW + QUANTITIES,)),  # loads may run past the last draw
    )


class Block(NamedTuple):
    """Working arrays for some neighbouring rows, which are read one draw at a time."""

    amounts: Floats  # (row,)
    zones: Integers  # (row,)
    positions: Floats  # of the shaking among the levels, (measure, draw, row)
    below: Integers  # the level just under the shaking, (row,)
    fractions: Floats  # how far the shaking is from there to the next level, (row,)
    quantities: Floats  # for one unit of amount: flat (row, quantity)
    tracked: Floats  # (tracked quantity, draw, row)
    of_row: Floats  # (draw,)


def make_block(measures: int, tracked: int) -> Block:
    """Make the working arrays of `read_folded`."""
    rows = BLOCK_LENGTH
    return Block(
        amounts=aligned((rows,), float),
        zones=aligned((rows,), np.int64),
        positions=aligned((measures, BATCH, rows)),
        below=aligned((rows,), np.int32),
        fractions=aligned((rows,)),
        quantities=aligned((rows * QUANTITIES,)),
        tracked=aligned((tracked, BATCH, rows)),
        of_row=aligned((BATCH,)),
    )


@kernel
def weigh(curves: Floats, weights: Floats, table: Floats) -> None:
    """Multiply curves by weights, summing over the damage states.

    `curves` is (draw, class, level, state) and `weights` is (draw, class, state, quantity). Either
    may have one draw only, which then serves for all. It fills `table` (draw, class, level,
    quantity).
    """
    for draw in range(len(table)):
        curve_draw = draw % len(curves)
        weight_draw = draw % len(weights)
        for class_index in range(table.shape[1]):
            for level in range(table.shape[2]):
                total = zeros(np.float32, QUANTITIES)
                for state in range(curves.shape[3]):
                    chance = curves[curve_draw, class_index, level, state]
                    if chance > _NEGLIGIBLE:
                        weight = load(weights, (weight_draw, class_index, state, 0), QUANTITIES)
                        total += chance * weight
                store(table, (draw, class_index, level, 0), total)


@kernel
def fold(buildings: Floats, group: int, tables: ClassTables, folded: Floats) -> None:
    """Add up the tables of a group's classes, each times its number of buildings.

    `buildings` is (group, class, draw). Classes on different measures cannot be added, so it fills
    `folded` (draw, measure, level, quantity), which must start at 0.
    """
    table = tables.drawn
    for draw in range(buildings.shape[2]):
        table_draw = draw % len(table)
        for class_index, measure in enumerate(tables.measure_of_class):
            number = buildings[group, class_index, draw]
            if number > _NEGLIGIBLE and tables.is_used[table_draw, class_index]:
                for level in range(table.shape[2]):
                    of_one = load(table, (table_draw, class_index, level, 0), QUANTITIES)
                    _add(folded, (draw, measure, level, 0), number * of_one)


@kernel
def read_folded(
    inputs: RowInputs,
    members: Integers,
    levels: int,
    folded: Floats,
    block: Block,
    results: RowResults,
    histogram: Floats,
) -> None:
    """Read the rows `members` from their group's folded tables, and count them in a histogram.

    `folded` is (draw, measure, level, quantity) and `histogram` is (draw, measure, level, 2). Both
    come with their last two axes as one, because working out indices would take most of the time.

    The histogram has two numbers at each level: the amount whose shaking is between that level and
    the next, and the part of that amount which interpolation gives to the next.
    """
    for start in range(0, len(members), ROWS_AT_ONCE):
        rows = members[start : start + ROWS_AT_ONCE]
        _fill_block(inputs, rows, levels, block)
        for draw in range(BATCH):
            _read_draw(len(rows), draw, levels, folded[draw], block, histogram[draw])
            _keep_draw(len(rows), draw, block, results.by_zone)
        by_draw, tracked = results.by_draw, block.tracked
        for quantity in range(len(by_draw)):
            for index, row in enumerate(rows):
                for draw in range(BATCH):
                    by_draw[quantity, row, draw] = tracked[quantity, draw, index]


@inlined
def _fill_block(inputs: RowInputs, rows: Integers, levels: int, block: Block) -> None:
    """Copy what is needed of some rows into the block."""
    site, _, amount, zone, ln_im, lowest, levels_per_unit = inputs
    amounts, zones, positions, _, _, _, _, of_row = block
    for index, row in enumerate(rows):
        amounts[index] = amount[row]
        zones[index] = zone[row]
        for measure in range(len(lowest)):
            above_lowest = load(ln_im, (site[row], measure, 0), BATCH) - lowest[measure]
            store(of_row, (0,), min(max(above_lowest * levels_per_unit[measure], 0), levels - 1))
            for draw in range(BATCH):
                positions[measure, draw, index] = of_row[draw]


@inlined
def _read_draw(
    count: int, draw: int, levels: int, table: Floats, block: Block, histogram: Floats
) -> None:
    """Add what one draw's tables give at each row to `block.quantities`, and count the rows."""
    amounts, _, positions, below, fractions, quantities, _, _ = block
    for measure in range(len(table)):
        split_positions(positions, measure, draw, count, levels, below, fractions)
        by_level, counts = table[measure], histogram[measure]
        for index in range(count):
            level = np.int64(below[index])
            fraction = fractions[index]
            low = load(by_level, (level * QUANTITIES,), QUANTITIES)
            high = load(by_level, ((level + 1) * QUANTITIES,), QUANTITIES)
            _add(quantities, (index * QUANTITIES,), low + fraction * (high - low))

            one_and_fraction = joined(zeros(np.float64, 1) + 1, zeros(np.float64, 1) + fraction)
            counted = load(counts, (2 * level,), 2)
            store(counts, (2 * level,), counted + amounts[index] * one_and_fraction)


@inlined
def split_positions(
    positions: Floats,
    measure: int,
    draw: int,
    count: int,
    levels: int,
    below: Integers,
    fractions: Floats,
) -> None:
    """Split the first `count` of `positions[measure, draw]` into whole levels and fractions."""
    for index in range(0, count, BATCH):
        position = load(positions, (measure, draw, index), BATCH)
        whole = min(convert(position, np.int32), levels - 2)
        store(below, (index,), whole)
        store(fractions, (index,), position - convert(whole, np.float32))


@inlined
def _keep_draw(count: int, draw: int, block: Block, by_zone: Floats) -> None:
    """Scale `block.quantities` by the rows' amounts, keep them, and then clear them."""
    amounts, zones, _, _, _, quantities, tracked, _ = block
    if len(by_zone) > 0:
        for index in range(count):
            of_unit = load(quantities, (index * QUANTITIES,), QUANTITIES)
            of_row = np.float32(amounts[index]) * of_unit
            _add(by_zone, (zones[index], draw, 0), convert(of_row, np.float64))
    for index in range(0, count, BATCH):
        amount = convert(load(amounts, (index,), BATCH), np.float32)
        for quantity in range(len(tracked)):
            of_rows = load(quantities, (index * QUANTITIES + quantity,), _NUMBERS_PER_ROW)
            store(tracked, (quantity, draw, index), amount * every(of_rows, QUANTITIES))
        store(quantities, (index * QUANTITIES,), zeros(np.float32, _NUMBERS_PER_ROW))


@kernel
def unbin(histogram: Floats, group: int, tables: ClassTables, results: ClassResults) -> None:
    """Sum each class's tables over the levels, weighted by a group's amount at each level.

    `histogram` is (draw, measure, level, 2), as `read_folded` left it. It fills the group's part of
    `results`.
    """
    table = tables.drawn
    for draw in range(results.mean_curve_loss.shape[2]):
        table_draw = draw % len(table)
        for class_index, measure in enumerate(tables.measure_of_class):
            total = zeros(np.float64, QUANTITIES)
            mean_curve_loss = 0.0
            from_level_below = 0.0
            for level in range(table.shape[2]):
                to_level_above = histogram[draw, measure, level, 1]
                amount = histogram[draw, measure, level, 0] - to_level_above + from_level_below
                from_level_below = to_level_above
                of_one = load(table, (table_draw, class_index, level, 0), QUANTITIES)
                total += amount * convert(of_one, np.float64)
                mean_curve_loss += amount * tables.mean_curve_loss[class_index, level]
            store(results.per_building, (group, class_index, draw, 0), total)
            results.mean_curve_loss[group, class_index, draw] = mean_curve_loss


@kernel
def read_by_class(
    inputs: RowInputs,
    members: Integers,
    buildings: Floats,
    tables: ClassTables,
    scratch: Scratch,
    row_results: RowResults,
    class_results: ClassResults,
) -> None:
    """Read the rows `members`, which may be of any groups, from each class's own table.

    `buildings` is (group, class, draw). The results are those of `fold`, `read_folded` and `unbin`.
    """
    table, mean_table, measure_of_class, is_used = tables
    per_building, mean_curve_loss = class_results
    for row in members:
        group = inputs.group[row]
        amount = inputs.amount[row]
        for class_index, measure in enumerate(measure_of_class):
            store(scratch.below, (0,), _locate(inputs, scratch, row, measure, table.shape[2]))
            for draw in range(buildings.shape[2]):
                level = np.uint32(scratch.below[draw])
                fraction = scratch.fraction[draw]
                low_loss = mean_table[class_index, level]
                high_loss = mean_table[class_index, level + 1]
                loss = low_loss + fraction * (high_loss - low_loss)
                mean_curve_loss[group, class_index, draw] += amount * loss

                table_draw = min(draw, len(table) - 1)
                if is_used[table_draw, class_index]:
                    low = load(table, (table_draw, class_index, level, 0), QUANTITIES)
                    high = load(table, (table_draw, class_index, level + 1, 0), QUANTITIES)
                    of_one = low + fraction * (high - low)
                    number = buildings[group, class_index, draw]
                    _add(scratch.quantities, (draw * QUANTITIES,), number * of_one)
                    place = (group, class_index, draw, 0)
                    _add(per_building, place, amount * convert(of_one, np.float64))
        _write_row(inputs, scratch.quantities, row, row_results)


@inlined
def _add(array: Floats, place: Any, quantities: Any) -> None:
    """Add a vector of quantities to those at a place in an array."""
    store(array, place, load(array, place, QUANTITIES) + quantities)


@inlined
def _locate(inputs: RowInputs, scratch: Scratch, row: int, measure: int, levels: int) -> Any:
    """Return the level under the row's shaking in each draw, and set `scratch.fraction`."""
    ln_im = load(inputs.ln_im, (inputs.site[row], measure, 0), BATCH)
    position = (ln_im - inputs.lowest[measure]) * inputs.levels_per_unit[measure]
    position = min(max(position, 0), levels - 1)
    below = min(convert(position, np.int32), levels - 2)
    store(scratch.fraction, (0,), position - convert(below, np.float32))
    return below


@inlined
def _write_row(inputs: RowInputs, quantities: Floats, row: int, results: RowResults) -> None:
    """Scale a row's quantities by its amount, write them out, and clear them for the next row."""
    amount = np.float32(inputs.amount[row])
    for quantity in range(len(results.by_draw)):
        by_draw = amount * every(load(quantities, (quantity,), _NUMBERS_PER_ROW), QUANTITIES)
        store(results.by_draw, (quantity, row, 0), by_draw)
    if len(results.by_zone) > 0:
        zone = inputs.zone[row]
        for draw in range(BATCH):
            of_draw = amount * load(quantities, (draw * QUANTITIES,), QUANTITIES)
            _add(results.by_zone, (zone, draw, 0), convert(of_draw, np.float64))
    store(quantities, (0,), zeros(np.float32, _NUMBERS_PER_ROW))
