"""Adding the options' savings to the work of one batch."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from geovuln.common.arrays import Floats, Integers
from geovuln.compute.batches import BATCH
from geovuln.compute.vectors import aligned
from geovuln.risk.engine import lookup, savings
from geovuln.risk.engine.batch import Avoided, BatchResult, Rows
from geovuln.risk.exposure_model import ExposureModel
from geovuln.risk.level_weights import LevelRates
from geovuln.risk.response import Response
from geovuln.risk.retrofit.differences import Differences, differences_of
from geovuln.risk.value import value_factors
from geovuln.vulnerability.damage_tables import LEVELS, DamageTables

_Step = TypeVar("_Step", bound=Callable[..., BatchResult])
# Adds the savings of one batch to the results. It takes the table (draw, term, level, lane), the
# buildings (group, term, draw), the results, and any fields.
_Reader = Callable[..., None]

# Folding one term takes about as long as reading it for this many rows.
_ROWS_PER_FOLD = 200


def in_fields(
    step: _Step,
    exposure: ExposureModel,
    rows: Rows,
    response: Response,
    measures: Sequence[str],
    seed: int,
) -> _Step:
    """Add any savings to a step that takes fields of these measures, at the `rows`' sites."""
    return _with_savings(step, exposure, rows, response, seed, partial(_in_fields, rows, measures))


def in_a_year(
    step: _Step,
    exposure: ExposureModel,
    rows: Rows,
    response: Response,
    rates_of: Callable[[DamageTables], Sequence[LevelRates]],
    seed: int,
) -> _Step:
    """Add any yearly savings to a step. `rates_of` tells how often some tables' levels occur."""
    return _with_savings(step, exposure, rows, response, seed, partial(_in_a_year, rows, rates_of))


def _with_savings(
    step: _Step,
    exposure: ExposureModel,
    rows: Rows,
    response: Response,
    seed: int,
    reader_of: Callable[[Differences], _Reader],
) -> _Step:
    if response.retrofit is None:
        return step
    readers = [(each, reader_of(each)) for each in differences_of(exposure, response)]
    shape = len(response.retrofit.options), len(response.tracked)
    lanes = shape[0] * shape[1]

    def with_savings(batch: int, buildings: Floats, *fields: Any) -> BatchResult:
        result = step(batch, buildings, *fields)
        draws = len(buildings)
        factors = value_factors(exposure.value_spread, seed, batch)
        by_draw = aligned((lanes, len(rows), BATCH))
        by_zone = aligned((lanes, max(rows.zone_count, 1), BATCH), float)
        for differences, read in readers:
            table = aligned((BATCH, len(differences.terms), LEVELS, lookup.QUANTITIES))
            differences.fill_drawn_table(table, seed, batch, factors)
            numbers = np.zeros((rows.group_count, len(differences.terms), BATCH), np.float32)
            numbers[..., :draws] = np.moveaxis(buildings[..., differences.class_of_term], 0, 2)
            results = savings.Results(by_draw[differences.lanes], by_zone[differences.lanes])
            read(table, numbers, results, *fields)
        avoided = Avoided(
            by_draw.reshape(*shape, -1, BATCH)[..., :draws],
            by_zone.reshape(*shape, -1, BATCH)[..., :draws],
        )
        return replace(result, avoided=avoided)

    return cast(_Step, with_savings)


def _in_fields(rows: Rows, measures: Sequence[str], differences: Differences) -> _Reader:
    tables = differences.component.tables
    places = _places(rows, differences)
    shaking_of = partial(
        savings.Shaking,
        site=rows.site,
        ln_amplification=np.log(differences.exposure.amplification).astype(np.float32),
        field_measure=np.array([measures.index(name) for name in tables.measures]),
        lowest=tables.lowest,
        levels_per_unit=1 / tables.step,
    )
    measure_of_term = differences.measure_of_term
    blocks = []
    for block, terms in differences.blocks():
        members = block.rows[np.argsort(rows.site[block.rows])]  # as they lie in the fields
        used_measures = np.unique(measure_of_term[terms])
        readings_spared = len(members) * (len(terms) - len(used_measures))
        is_folded = readings_spared > _ROWS_PER_FOLD * (len(terms) + len(used_measures))
        blocks.append((block.group, members, terms, used_measures if is_folded else None))

    def read(table: Floats, numbers: Floats, results: savings.Results, ln_im: Floats) -> None:
        shaking = shaking_of(ln_im=ln_im)
        scratch = lookup.make_scratch(1, LEVELS)
        for group, members, terms, folded_measures in blocks:
            tables = savings.Tables(table, terms, measure_of_term, numbers[group])
            if folded_measures is not None:
                tables = savings.folded(tables, folded_measures)
            savings.read_in_fields(shaking, places, members, tables, scratch, results)

    return read


class _YearlyBlock(NamedTuple):
    """Some rows of one group, with the hazard curves that they use."""

    group: int
    members: Integers
    terms: Integers
    measures: Integers
    rates: list[Floats]  # for each of the measures, (hazard curve, level)
    curve_of_member: Integers  # among all those curves, put end to end; (member, measure)


def _in_a_year(
    rows: Rows, rates_of: Callable[[DamageTables], Sequence[LevelRates]], differences: Differences
) -> _Reader:
    places = _places(rows, differences)
    level_rates = rates_of(differences.component.tables)
    blocks = []
    for block, terms in differences.blocks():
        measures = np.unique(differences.measure_of_term[terms])
        rates: list[Floats] = []
        curves = []
        for measure in measures:
            used_rates, curve_of_member = level_rates[measure].used_by(block.rows)
            curves.append(curve_of_member + sum(map(len, rates)))
            rates.append(used_rates)
        curve_of_member = np.column_stack(curves)
        blocks.append(
            _YearlyBlock(block.group, block.rows, terms, measures, rates, curve_of_member)
        )

    def read(table: Floats, numbers: Floats, results: savings.Results) -> None:
        for block in blocks:
            tables = savings.Tables(
                table, block.terms, differences.measure_of_term, numbers[block.group]
            )
            folded = savings.folded(tables, block.measures).by_level
            lanes = len(results.by_draw)
            by_curve = [
                rates @ np.moveaxis(folded[:, index, :, :lanes], 0, 2).reshape(LEVELS, -1)
                for index, rates in enumerate(block.rates)
            ]
            saved = np.concatenate(by_curve, dtype=np.float32).reshape(-1, lanes, BATCH)
            savings.read_in_a_year(saved, places, block.members, block.curve_of_member, results)

    return read


def _places(rows: Rows, differences: Differences) -> savings.Places:
    return savings.Places(differences.row_sizes().astype(np.float32), rows.zone)
