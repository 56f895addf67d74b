"""The kernels for retrofit options: reading tables of savings at each row.

They work as those of `lookup.py` do. The `QUANTITIES` numbers that lie side by side are "lanes":
one for each option and tracked quantity. See `retrofit/differences.py`.
"""

from typing import Any, NamedTuple

import numpy as np

from geovuln.common.arrays import Floats, Integers
from geovuln.compute.batches import BATCH
from geovuln.compute.kernels import inlined, kernel
from geovuln.compute.vectors import aligned, convert, every, load, store, zeros
from geovuln.risk.engine.lookup import QUANTITIES, Scratch
from geovuln.vulnerability.damage_tables import LEVELS

_NUMBERS_PER_ROW = BATCH * QUANTITIES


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

    by_draw: Floats  # (lane, row, draw)
    by_zone: Floats  # (lane, zone, draw)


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
                place = draw, new_term[term], level, 0
                of_one = load(tables.by_level, (draw, term, level, 0), QUANTITIES)
                store(by_level, place, load(by_level, place, QUANTITIES) + number * of_one)


@kernel
def read_in_fields(
    shaking: Shaking,
    places: Places,
    members: Integers,
    tables: Tables,
    scratch: Scratch,
    results: Results,
) -> None:
    """Read the savings of the rows `members` at their shaking."""
    _, below, fractions, saved = scratch
    flat = tables.by_level.ravel()  # working out indices would otherwise take most of the time
    draw_stride = tables.by_level[0].size
    for row in members:
        measure = -1
        for term in tables.terms:
            if tables.measure_of_term[term] != measure:
                measure = tables.measure_of_term[term]
                place = shaking.site[row], shaking.field_measure[measure], 0
                ln_im = load(shaking.ln_im, place, BATCH) + shaking.ln_amplification[row]
                position = (ln_im - shaking.lowest[measure]) * shaking.levels_per_unit[measure]
                position = min(max(position, 0), LEVELS - 1)
                level = min(convert(position, np.int32), LEVELS - 2)
                store(below, (0,), level)
                store(fractions, (0,), position - convert(level, np.float32))
            numbers = tables.buildings[term]
            for draw in range(BATCH):
                entry = draw * draw_stride + (term * LEVELS + below[draw]) * QUANTITIES
                low = load(flat, (entry,), QUANTITIES)
                high = load(flat, (entry + QUANTITIES,), QUANTITIES)
                so_far = load(saved, (draw * QUANTITIES,), QUANTITIES)
                of_one = low + fractions[draw] * (high - low)
                store(saved, (draw * QUANTITIES,), so_far + numbers[draw] * of_one)
        for lane in range(len(results.by_draw)):
            by_draw = every(load(saved, (lane,), _NUMBERS_PER_ROW), QUANTITIES)
            _add_to_row(by_draw, lane, row, places, results)
        store(saved, (0,), zeros(np.float32, _NUMBERS_PER_ROW))


@kernel
def read_in_a_year(
    by_curve: Floats, places: Places, members: Integers, curve_of_member: Integers, results: Results
) -> None:
    """Give the rows `members` the savings (hazard curve, lane, draw) of their hazard curves.

    `curve_of_member` is (member, measure).
    """
    for member, row in enumerate(members):
        for lane in range(len(results.by_draw)):
            by_draw = zeros(np.float32, BATCH)
            for curve in curve_of_member[member]:
                by_draw += load(by_curve, (curve, lane, 0), BATCH)
            _add_to_row(by_draw, lane, row, places, results)


@inlined
def _add_to_row(by_draw: Any, lane: int, row: int, places: Places, results: Results) -> None:
    """Scale one lane's draws by the row's size, and add them to the row and to its zone."""
    saved = by_draw * places.sizes[row, lane]
    in_row = lane, row, 0
    store(results.by_draw, in_row, load(results.by_draw, in_row, BATCH) + saved)
    in_zone = lane, places.zone[row], 0
    store(
        results.by_zone, in_zone, load(results.by_zone, in_zone, BATCH) + convert(saved, np.float64)
    )
