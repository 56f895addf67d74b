"""Adding the options' savings to the work of one batch."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from geovuln.common.arrays import Floats, Integers
from geovuln.compute.batches import BATCH
from geovuln.compute.vectors import aligned
from geovuln.hazard.fields.given import GivenSampler
from geovuln.hazard.fields.sampler import FieldSampler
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
# Keeping each row's draws is the slowest part of the work. So a large run keeps only its first
# draws for the rows' ranges. They are stratified, and so a fair sample.
_MOST_ROWS_TIMES_DRAWS = 20_000_000
_LEAST_ROW_DRAWS = 256


def in_fields(
    step: _Step,
    exposure: ExposureModel,
    rows: Rows,
    response: Response,
    sampler: FieldSampler | GivenSampler,
    seed: int,
) -> _Step:
    """Add any savings to a step that takes this sampler's fields, at the `rows`' sites."""
    reader_of = partial(_in_fields, rows, sampler.measures)
    # Given fields may come in any order, so their first ones are no fair sample.
    row_draws = math.inf if isinstance(sampler, GivenSampler) else _draws_by_row(len(rows))
    return _with_savings(step, exposure, rows, response, seed, reader_of, row_draws)


def in_a_year(
    step: _Step,
    exposure: ExposureModel,
    rows: Rows,
    response: Response,
    rates_of: Callable[[DamageTables], Sequence[LevelRates]],
    seed: int,
) -> _Step:
    """Add any yearly savings to a step. `rates_of` tells how often some tables' levels occur."""
    reader_of = partial(_in_a_year, rows, rates_of)
    return _with_savings(step, exposure, rows, response, seed, reader_of, _draws_by_row(len(rows)))


def _draws_by_row(rows: int) -> int:
    """Return how many draws give each row's range. Zones and totals always get all."""
    return max(_LEAST_ROW_DRAWS, _MOST_ROWS_TIMES_DRAWS // rows)


def _with_savings(
    step: _Step,
    exposure: ExposureModel,
    rows: Rows,
    response: Response,
    seed: int,
    reader_of: Callable[[Differences], _Reader],
    row_draws: float,
) -> _Step:
    if response.retrofit is None:
        return step
    # The components of the same options add to the same results.
    by_lanes: dict[range, list[tuple[Differences, _Reader]]] = {}
    for each in differences_of(exposure, response):
        by_lanes.setdefault(each.lanes, []).append((each, reader_of(each)))
    tracked = len(response.tracked)
    zones = max(rows.zone_count, 1)

    def with_savings(batch: int, buildings: Floats, *fields: Any) -> BatchResult:
        result = step(batch, buildings, *fields)
        draws = len(buildings)
        factors = value_factors(exposure.value_spread, seed, batch)
        kept_rows = len(rows) if batch * BATCH < row_draws else 0
        by_draw = []
        by_zone = []
        for lanes, readers in by_lanes.items():
            of_rows = aligned((kept_rows, BATCH * len(lanes)))
            of_zones = aligned((zones, BATCH, lookup.QUANTITIES), float)
            for index, (differences, read) in enumerate(readers):
                table = aligned((BATCH, len(differences.terms), LEVELS, lookup.QUANTITIES))
                differences.fill_drawn_table(table, seed, batch, factors)
                numbers = np.zeros((rows.group_count, len(differences.terms), BATCH), np.float32)
                numbers[..., :draws] = np.moveaxis(buildings[..., differences.class_of_term], 0, 2)
                read(table, numbers, savings.Results(of_rows, of_zones, index == 0), *fields)
            if kept_rows:
                by_draw.append(of_rows.reshape(kept_rows, BATCH, -1)[:, :draws])
            by_zone.append(np.moveaxis(of_zones[:, :draws, : len(lanes)], 2, 0))
        by_option = np.concatenate(by_zone).reshape(-1, tracked, zones, draws)
        return replace(result, avoided=Avoided(by_draw, by_option))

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
        used_measures = np.unique(measure_of_term[terms])
        readings_spared = len(block.rows) * (len(terms) - len(used_measures))
        is_folded = readings_spared > _ROWS_PER_FOLD * (len(terms) + len(used_measures))
        members = block.rows[np.lexsort((rows.site[block.rows], rows.zone[block.rows]))]
        blocks.append((block.group, members, terms, used_measures if is_folded else None))

    def read(table: Floats, numbers: Floats, results: savings.Results, ln_im: Floats) -> None:
        shaking = shaking_of(ln_im=ln_im)
        scratch = savings.make_scratch(len(shaking.lowest))
        for group, members, terms, folded_measures in blocks:
            tables = savings.Tables(table, terms, measure_of_term, numbers[group])
            if folded_measures is not None:
                tables = savings.folded(tables, folded_measures)
            savings.read_in_fields(shaking, places, members, tables, scratch, results)

    return read


class _OnCurves(NamedTuple):
    """Some rows, and the hazard curve of each."""

    places: savings.Places
    members: Integers
    curve_of_member: Integers

    def merged(self) -> "_OnCurves":
        """Return one row for all those that have the same zone and curve."""
        curve_count = self.curve_of_member.max() + 1
        pair_of_member = self.places.zone[self.members] * curve_count + self.curve_of_member
        pairs, merged_row = np.unique(pair_of_member, return_inverse=True)
        sizes = [np.bincount(merged_row, lane) for lane in self.places.sizes[self.members].T]
        zone, curve = np.divmod(pairs, curve_count)
        places = savings.Places(np.column_stack(sizes).astype(np.float32), zone)
        return _OnCurves(places, np.arange(len(pairs)), curve)


class _YearlyBlock(NamedTuple):
    """Some rows of one group, with the hazard curves that they use."""

    group: int
    terms: Integers
    measures: Integers
    # For each measure: the rates (hazard curve, level), the rows, and those rows merged.
    curves: list[tuple[Floats, _OnCurves, _OnCurves]]


def _in_a_year(
    rows: Rows, rates_of: Callable[[DamageTables], Sequence[LevelRates]], differences: Differences
) -> _Reader:
    places = _places(rows, differences)
    level_rates = rates_of(differences.component.tables)
    blocks = []
    for block, terms in differences.blocks():
        measures = np.unique(differences.measure_of_term[terms])
        curves = []
        for measure in measures:
            rates, curve_of_member = level_rates[measure].used_by(block.rows)
            each_row = _OnCurves(places, block.rows, curve_of_member)
            curves.append((rates, each_row, each_row.merged()))
        blocks.append(_YearlyBlock(block.group, terms, measures, curves))

    def read(table: Floats, numbers: Floats, results: savings.Results) -> None:
        scratch = savings.make_scratch()
        for group, terms, measures, curves in blocks:
            tables = savings.Tables(table, terms, differences.measure_of_term, numbers[group])
            by_level = savings.folded(tables, measures).by_level
            for index, (rates, each_row, merged) in enumerate(curves):
                by_curve = rates @ by_level[:, index].swapaxes(0, 1).reshape(LEVELS, -1)
                by_curve = by_curve.reshape(-1, BATCH, lookup.QUANTITIES)
                into = results._replace(is_fresh=results.is_fresh and index == 0)
                on_curves = each_row if len(results.by_draw) else merged
                savings.read_in_a_year(by_curve, *on_curves, scratch, into)

    return read


def _places(rows: Rows, differences: Differences) -> savings.Places:
    return savings.Places(differences.row_sizes().astype(np.float32), rows.zone)
