"""What the options save, as tables on the levels of shaking.

Loss and deaths are linear in the tables. So a building's saving is read from one table: that of its
own class, less that of the class which it becomes. A "term" is such a table for one class of the
stock and one measure. It has a "lane" for each option and tracked quantity, and one look-up reads
all the lanes.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geovuln.common.arrays import Floats, Integers
from geovuln.risk.basis import Basis
from geovuln.risk.engine.lookup import QUANTITIES
from geovuln.risk.exposure_model import Block, ExposureModel
from geovuln.risk.response import Response
from geovuln.risk.retrofit.options import Option
from geovuln.vulnerability.damage_tables import LEVELS


class Term(NamedTuple):
    """One table of savings."""

    measure: int  # among the component's measures
    stock_class: int  # among the exposure's classes


@dataclass(frozen=True, eq=False)
class Differences:
    """The savings in one component of the response, for as many options as fill the lanes."""

    exposure: ExposureModel
    component: Response
    options: tuple[Option, ...]
    first_option: int  # the position of the first of these among all options
    tracked: int  # the run's tracked quantities. An option has a lane for each.

    @property
    def lanes(self) -> range:
        """Where its lanes lie among those of all options."""
        start = self.first_option * self.tracked
        return range(start, start + len(self.options) * self.tracked)

    @cached_property
    def terms(self) -> list[Term]:
        """Its terms, in the order of their measures."""
        terms = set()
        for option in self.options:
            for source in option.sources:
                parts = np.concatenate([self._parts_of(source), self._parts_of(option.target)])
                for measure in self.component.tables.measure_of_part[parts].tolist():
                    terms.add(Term(measure, self.exposure.classes.index(source)))
        return sorted(terms)

    @cached_property
    def measure_of_term(self) -> Integers:
        return np.array([term.measure for term in self.terms])

    @cached_property
    def class_of_term(self) -> Integers:
        return np.array([term.stock_class for term in self.terms])

    def blocks(self) -> list[tuple[Block, Integers]]:
        """Return each block of rows in which something is retrofitted, and the terms for it."""
        with_terms = [
            (block, np.flatnonzero(np.isin(self.class_of_term, block.classes)))
            for block in self.exposure.blocks
        ]
        return [(block, terms) for block, terms in with_terms if len(terms)]

    def row_sizes(self) -> Floats:
        """Return what each row's reading is multiplied by, shape (row, lane)."""
        sizes = np.zeros((len(self.exposure.sites), QUANTITIES))
        for block in self.exposure.blocks:
            of_block = self.exposure.row_sizes(block.rows)
            for position, basis in zip(self._positions, self.component.bases, strict=True):
                sizes[block.rows, position :: self.tracked] = of_block[:, basis, None]
        return sizes

    def mean_table(self) -> Floats:
        """Return one building's mean saving, shape (term, level, lane)."""
        tables = self.component.tables
        weights = self.component.mean_factors()[tables.class_of_part]
        weights = weights * tables.mean_weight[:, None, None]
        table = np.zeros((1, len(self.terms), LEVELS, QUANTITIES))
        self._fill(table, self.component.mean_curves()[None], weights[None], np.ones(1))
        return table[0]

    def fill_drawn_table(self, table: Floats, seed: int, batch: int, value_factors: Floats) -> None:
        """Put one building's savings into zeros of the shape (draw, term, level, lane)."""
        unit_sizes = np.ones((len(self.component.classes), len(Basis)))
        curves, weights = self.component.curves_and_weights(seed, batch, unit_sizes)
        self._fill(table, curves, weights, value_factors)

    def _fill(self, table: Floats, curves: Floats, weights: Floats, value_factors: Floats) -> None:
        """Do so for what `Response.curves_and_weights` gives, and a factor for each draw."""
        by_state = np.ascontiguousarray(curves.swapaxes(2, 3))  # it is quicker with the levels last
        by_part = np.einsum("dpsl,dpsq->pqdl", by_state, weights, order="C")
        measure_of_part = self.component.tables.measure_of_part

        def suffered(name: str, measure: int) -> Floats:
            parts = self._parts_of(name)
            return by_part[parts[measure_of_part[parts] == measure]].sum(axis=0)

        for index, (measure, stock_class) in enumerate(self.terms):
            source = self.exposure.classes[stock_class]
            before = suffered(source, measure)
            for place, option in enumerate(self.options):
                if source not in option.sources:
                    continue
                # Subtracted first, so that equal curves save exactly 0.
                saved = before - suffered(option.target, measure)
                for quantity, basis in enumerate(self.component.bases):
                    size = option.share * self.exposure.class_sizes[stock_class, basis]
                    factor = size * value_factors[:, None] if basis.is_money else size
                    lane = place * self.tracked + self._positions[quantity]
                    table[:, index, :, lane] = factor * saved[quantity]

    @property
    def _positions(self) -> list[int]:
        """Which tracked quantity each of the component's own is: 0 is loss, and 1 is deaths."""
        return [0 if basis.is_money else 1 for basis in self.component.bases]

    def _parts_of(self, name: str) -> Integers:
        return self.component.tables.parts_of(self.component.classes.index(name))


def differences_of(exposure: ExposureModel, response: Response) -> list[Differences]:
    """Return what adds up to the savings of a response's options."""
    assert response.retrofit is not None
    options, components = response.retrofit
    tracked = len(response.tracked)
    at_once = QUANTITIES // tracked
    return [
        Differences(exposure, component, options[start : start + at_once], start, tracked)
        for component in components
        for start in range(0, len(options), at_once)
    ]
