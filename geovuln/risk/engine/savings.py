"""The kernels for retrofit options: reading tables of savings at each row.

They work as those of `lookup.py` do. The `QUANTITIES` numbers that lie side by side are "lanes":
one for each option and tracked quantity. See `retrofit/differences.py`.
"""

from typing import Any, NamedTuple

import numpy as np

from geovuln.common.arrays import Floats, Integers
from geovuln.compute.batches import BATCH
from geovuln.compute.kernels import inlined, kernel
from geovuln.compute.vectors import aligned, convert, load, store, zeros
from geovuln.risk.engine.lookup import BLOCK_LENGTH, QUANTITIES, ROWS_AT_ONCE, split_positions
from geovuln.vulnerability.damage_tables import LEVELS


class Tables(NamedTuple):
    """What the buildings of some rows save."""

    by_level: Floats  # for one building, (draw, term, level, lane)
    terms: Integers  # those that hold for these rows, in the order of their measures
    measure_of_term: Integers
    buildings: Floats  # for one unit of a row's size, (term, draw)


class Shaking(NamedTuple):
    """One batch of fields, and where the tables' levels lie."""

    ln_im: Floats  # (site, measure of the fields, draw)
    site: Integers  # (row,)
    ln_amplification: Floats  # (row,)
    field_measure: Integers  # (measure,)
    lowest: Floats  # (measure,)
    levels_per_unit: Floats  # (measure,)


class Places(NamedTuple):
    """How large each row is, and where it counts."""

    sizes: Floats  # (row, lane)
    zone: Integers  # (row,)


class Results(NamedTuple):
    """What the kernels add to, for all `BATCH` draws."""

    by_draw: Floats  # (row, draw × used lane); it has no rows if only the zones are wanted
    by_zone: Floats  # (zone, draw, lane)
    is_fresh: bool  # whether the rows hold nothing yet, and so need not be read


class Scratch(NamedTuple):
    """Working arrays, since a kernel should not make any."""

    positions: Floats  # of the shaking among the levels, (measure, draw, row at once)
    below: Integers  # the level just under the shaking, (row at once,)
    fractions: Floats  # how far the shaking is from there to the next level
    sizes: Floats  # (row at once, lane)
    totals: Floats  # of the terms so far, (draw, row at once, lane)
    packed: Floats  # one row's numbers, (draw × used lane,)


def make_scratch(measures: int = 0) -> Scratch:
    """Make the working arrays, for fields of this many measures."""
    return Scratch(
        positions=aligned((measures, BATCH, BLOCK_LENGTH)),
        below=aligned((BLOCK_LENGTH,), np.int32),
        fractions=aligned((BLOCK_LENGTH,)),
        sizes=aligned((ROWS_AT_ONCE, QUANTITIES)),
        totals=aligned((BATCH, ROWS_AT_ONCE + 2, QUANTITIES)),  # not a power of two either
        packed=aligned((BATCH * QUANTITIES,)),
    )


def folded(tables: Tables, measures: Integers) -> Tables:
    """Add up the terms, each times its buildings, into one for each of the measures they use."""
    by_level = aligned((BATCH, len(measures), LEVELS, QUANTITIES))
    _fold(tables, np.searchsorted(measures, tables.measure_of_term), by_level)
    ones = np.ones((len(measures), BATCH), np.float32)
    return Tables(by_level, np.arange(len(measures)), measures, ones)


@kernel
def _fold(tables: Tables, new_term: Integers, by_level: Floats) -> None:
    for draw in range(BATCH):
        for term in tables.terms:
            number = tables.buildings[term, draw]
            for level in range(LEVELS):
                of_one = load(tables.by_level, (draw, term, level, 0), QUANTITIES)
                _add(by_level, (draw, new_term[term], level, 0), number * of_one)


@kernel
def read_in_fields(
    shaking: Shaking,
    places: Places,
    members: Integers,
    tables: Tables,
    scratch: Scratch,
    results: Results,
) -> None:
    """Read the savings of the rows `members` at their shaking. Give them in order of zone."""
    # The arrays are taken out of their tuples here, since doing so for each row would be slow.
    by_level, terms, measure_of_term, buildings = tables
    row_sizes, zone_of_row = places
    positions, below, fractions, sizes, totals, packed = scratch
    by_draw, by_zone, is_fresh = results
    keeps_rows = len(by_draw) > 0

    start = 0
    while start < len(members):
        zone = zone_of_row[members[start]]
        count = 0
        for row in members[start : start + ROWS_AT_ONCE]:
            if zone_of_row[row] != zone:
                break
            store(sizes, (count, 0), load(row_sizes, (row, 0), QUANTITIES))
            count += 1
        rows = members[start : start + count]
        start += count
        _fill_positions(shaking, rows, packed, positions)

        for draw in range(BATCH):
            for term in terms:
                measure = measure_of_term[term]
                split_positions(positions, measure, draw, count, LEVELS, below, fractions)
                number = buildings[term, draw]
                of_rows = zeros(np.float32, QUANTITIES)
                for index in range(count):
                    level = np.int64(np.uint32(below[index]))
                    low = load(by_level, (draw, term, level, 0), QUANTITIES)
                    high = load(by_level, (draw, term, level + 1, 0), QUANTITIES)
                    of_one = low + fractions[index] * (high - low)
                    saved = of_one * load(sizes, (index, 0), QUANTITIES)
                    of_rows += saved
                    if keeps_rows:
                        _add(totals, (draw, index, 0), number * saved)
                _add(by_zone, (zone, draw, 0), convert(number * of_rows, np.float64))

        for index in range(count if keeps_rows else 0):
            _write_row(totals, index, packed, by_draw, rows[index], is_fresh)


@inlined
def _fill_positions(shaking: Shaking, rows: Integers, of_row: Floats, positions: Floats) -> None:
    """Find where some rows' shaking lies among the levels. `of_row` is scratch."""
    ln_im, site, ln_amplification, field_measure, lowest, levels_per_unit = shaking
    for index, row in enumerate(rows):
        for measure in range(len(lowest)):
            at_row = load(ln_im, (site[row], field_measure[measure], 0), BATCH)
            above_lowest = at_row + ln_amplification[row] - lowest[measure]
            position = min(max(above_lowest * levels_per_unit[measure], 0), LEVELS - 1)
            store(of_row, (0,), position)
            for draw in range(BATCH):
                positions[measure, draw, index] = of_row[draw]


@kernel
def read_in_a_year(
    by_curve: Floats,
    places: Places,
    members: Integers,
    curve_of_member: Integers,
    scratch: Scratch,
    results: Results,
) -> None:
    """Give the rows `members` the savings (hazard curve, draw, lane) of their hazard curves."""
    row_sizes, zone_of_row = places
    totals, packed = scratch.totals, scratch.packed
    by_draw, by_zone, is_fresh = results
    for member, row in enumerate(members):
        sizes = convert(load(row_sizes, (row, 0), QUANTITIES), np.float64)
        curve, zone = curve_of_member[member], zone_of_row[row]
        for draw in range(BATCH):
            saved = sizes * load(by_curve, (curve, draw, 0), QUANTITIES)
            _add(by_zone, (zone, draw, 0), saved)
            store(totals, (draw, 0, 0), convert(saved, np.float32))
        if len(by_draw) > 0:
            _write_row(totals, 0, packed, by_draw, row, is_fresh)


@inlined
def _add(array: Floats, place: Any, lanes: Any) -> None:
    store(array, place, load(array, place, QUANTITIES) + lanes)


@inlined
def _write_row(
    totals: Floats, index: int, packed: Floats, by_draw: Floats, row: int, is_fresh: bool
) -> None:
    """Move the used lanes of one of the `totals` into its row, and clear it."""
    lanes = by_draw.shape[1] // BATCH
    for draw in range(BATCH):  # each draw covers the unused lanes of the one before
        store(packed, (draw * lanes,), load(totals, (draw, index, 0), QUANTITIES))
        store(totals, (draw, index, 0), zeros(np.float32, QUANTITIES))
    for start in range(0, BATCH * lanes, BATCH):
        some = load(packed, (start,), BATCH)
        if not is_fresh:
            some += load(by_draw, (row, start), BATCH)
        store(by_draw, (row, start), some)
