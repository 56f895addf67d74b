"""What shaking does to each class in each draw: its curves, and what each state costs."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geovuln.common.arrays import Floats
from geovuln.common.loss_types import COST_TYPES
from geovuln.common.measures import by_period
from geovuln.compute.batches import BATCH, Stream, generator
from geovuln.compute.stratified import stratified_uniforms
from geovuln.errors import InputError
from geovuln.risk.adjusted_curves import (
    ErrorDraw,
    RisingCollapse,
    adjusted,
    error_draw,
    rising_collapse,
)
from geovuln.risk.basis import Basis
from geovuln.risk.retrofit.options import Option
from geovuln.vulnerability.available_measures import on_measures
from geovuln.vulnerability.combined import CombinedFragility
from geovuln.vulnerability.damage_tables import CurveDraw, DamageTables, tabulate
from geovuln.vulnerability.loss_ratios import LossRatios
from geovuln.vulnerability.mortality.building_rates import BuildingRates
from geovuln.vulnerability.mortality.casualties import Casualties

FRAGILITY_DRAWS = ("shared", "by_class", "independent")


class Spare(NamedTuple):
    """The curves and loss ratios of the stock's classes, and of those that retrofits lead to."""

    fragility: CombinedFragility
    classes: list[str]
    ratios: LossRatios


class Retrofit(NamedTuple):
    """A run's retrofit options, and the response of their classes: see `retrofit/responses.py`."""

    options: tuple[Option, ...]
    components: tuple["Response", ...]


@dataclass(frozen=True, eq=False)
class Response:
    """How each class responds to shaking: its fragility curves, and the consequences of damage.

    A run counts these quantities, in this order:

    1. the `tracked` ones, loss and perhaps deaths, which get a spread in every row;
    2. the buildings that reach each of the `states`;
    3. the `extras`, which are collapsed buildings and displaced people.

    Each is a sum of the chances of reaching the damage states, weighted by the `factors`. Where
    collapse rises with the shaking, its curve follows those of the states, and counts as one.

    With functions for several costs, this is the response of the first cost. Those of the others,
    and that of any fatality functions, are `added` to it: see `components.py`.
    """

    fragility: CombinedFragility
    classes: list[str]
    tables: DamageTables
    ratios: LossRatios
    fragility_draws: str  # one of `FRAGILITY_DRAWS`
    sample_damage: bool
    # The damage states to count. Some runs count none.
    states: tuple[str, ...]
    casualties: Casualties | None = None
    # The positions of extensive and of complete damage among the states.
    deadly_states: tuple[int, int] = (0, 0)
    # What its own loss is a share of. For fatality functions, that "loss" is one of people.
    loss_basis: Basis = Basis.VALUE
    added: tuple["Response", ...] = ()
    # These tell what the exposure has: the people who may die, costs, and residents.
    people_basis: Basis = Basis.RESIDENTS
    has_value: bool = True
    has_residents: bool = True
    model_error: bool = False  # whether it is drawn
    spare: Spare | None = None
    retrofit: Retrofit | None = None
    drawn_with: "Response | None" = None  # the response whose random numbers its classes take

    @property
    def of_costs(self) -> list["Response"]:
        """This response, and those that are added for further costs."""
        return [self, *(each for each in self.added if each.loss_basis.is_money)]

    @property
    def loss_types(self) -> list[str]:
        """The costs that the models are for. It is empty if they do not say."""
        if self.loss_basis is not Basis.VALUE:
            return [each.loss_basis.column for each in self.of_costs]
        return costs_of_category(self.fragility.category)

    @property
    def collapses(self) -> bool:
        """Whether deaths are counted by way of collapses, and not by fatality functions."""
        return self.casualties is not None and self.casualties.functions is None

    @property
    def tracked(self) -> list[str]:
        return ["loss"] if self.casualties is None else ["loss", "fatalities"]

    @property
    def extras(self) -> list[str]:
        if not self.collapses or not self.states:
            return []
        return ["collapsed", "displaced"] if self.has_residents else ["collapsed"]

    @property
    def bases(self) -> list[Basis]:
        """What each quantity is a share of."""
        tracked = [self.loss_basis, self.people_basis][: len(self.tracked)]
        states = [Basis.NUMBER] * len(self.states)
        extras = [Basis.NUMBER, Basis.RESIDENTS][: len(self.extras)]
        return tracked + states + extras

    @property
    def state_positions(self) -> slice:
        """Where the damage states stand among the quantities."""
        return slice(len(self.tracked), len(self.tracked) + len(self.states))

    def position_of(self, quantity: str) -> int:
        """Return where a tracked or extra quantity stands among the quantities."""
        if quantity in self.tracked:
            return self.tracked.index(quantity)
        return self.state_positions.stop + self.extras.index(quantity)

    @property
    def independent(self) -> bool:
        """Whether each element has its own curves, rather than sharing those of its class."""
        return self.fragility_draws == "independent"

    @property
    def varies(self) -> bool:
        """Whether the curves or the loss ratios differ between draws."""
        return any(each.tables.uncertain_classes or each.ratios.varies for each in self.of_costs)

    @cached_property
    def rising_collapse(self) -> RisingCollapse | None:
        """The calibrated shares of collapse, or None if the shares are fixed."""
        if self.casualties is None:
            return None
        by_class = {name: self.fragility.of_class(name) for name in self.classes}
        return rising_collapse(self.casualties, by_class, self.tables, self.deadly_states[1])

    @property
    def is_adjusted(self) -> bool:
        """Whether a run's curves are more than the tables': see `adjusted_curves.py`."""
        return self.model_error or self.rising_collapse is not None

    def tracked_only(self) -> "Response":
        """Return the same response with only the tracked quantities."""
        return replace(self, states=())

    def on_measures(self, available: Collection[str]) -> "Response":
        """Leave out the curves on other measures, with a warning, where others can stand in."""
        fragility = on_measures(self.fragility, self.classes, available)
        added = [each.on_measures(available) for each in self.added]
        spare = self.spare
        if spare is not None:
            new = spare.classes[len(self.classes) :]
            of_all = on_measures(spare.fragility, new, available).with_classes_of(fragility)
            spare = spare._replace(fragility=of_all)
        if fragility is self.fragility and tuple(added) == self.added:
            return self if spare is None else replace(self, spare=spare)
        tables = tabulate(fragility, self.classes)
        own = replace(self, fragility=fragility, tables=tables, added=(), spare=spare)
        return with_added(own, added)

    def curve_draw(self, seed: int, batch: int) -> CurveDraw:
        """Draw which curves a class's elements share, by (draw, class)."""
        count = self.tables.uniforms_needed
        return self.tables.draw(self._uniforms(seed, Stream.FRAGILITY, batch, count))

    def drawn_rates(self, seed: int, batch: int) -> list[BuildingRates]:
        """Draw each class's mortality rates, if deaths come from collapses."""
        if self.casualties is None or not self.collapses:
            return []
        rng = generator(seed, Stream.MORTALITY, batch)
        errors = self.errors(seed, batch)
        return self.casualties.drawn_rates(rng, BATCH, None if errors is None else errors.rates)

    def errors(self, seed: int, batch: int) -> ErrorDraw | None:
        """Draw the model's errors, if the run has them."""
        return error_draw(seed, batch) if self.model_error else None

    def mean_curves(self) -> Floats:
        """Return the mean of the `drawn_curves`, shape (part, level, state)."""
        return adjusted(self.tables.exceedance[None], self.rising_collapse, None)[0]

    def drawn_curves(self, seed: int, batch: int) -> Floats:
        """Draw the curves that a class's elements share, shape (draw or 1, part, level, state)."""
        return self._curves(self._shared_draw(seed, batch), seed, batch)

    def _shared_draw(self, seed: int, batch: int) -> CurveDraw | None:
        """Return the `curve_draw`, or None if the mean curves serve for every draw."""
        # Independent curves average out, since a class's buildings are so many.
        if self.independent or not self.tables.uncertain_classes:
            return None
        return self.curve_draw(seed, batch)

    def _curves(self, draw: CurveDraw | None, seed: int, batch: int) -> Floats:
        curves = self.tables.exceedance[None] if draw is None else self.tables.drawn_curves(draw)
        if not self.is_adjusted:
            return curves
        return adjusted(curves, self.rising_collapse, self.errors(seed, batch))

    def factors(self, seed: int, batch: int) -> Floats:
        """Return what reaching each state adds to each quantity, as a share of its basis.

        The shape is (draw or 1, class, state, quantity).
        """
        ratios = self.ratios.mean[None]
        if self.ratios.varies:
            ratios = self.ratios.at(self._uniforms(seed, Stream.LOSS_RATIOS, batch, 1)[..., 0])
        death_rates = np.array([rates.mean for rates in self.drawn_rates(seed, batch)]).T
        return self._factors(ratios, death_rates)

    def mean_factors(self) -> Floats:
        """Return the mean of the `factors`, shape (class, state, quantity)."""
        death_rates = self.casualties.table["rate"] if self.casualties and self.collapses else []
        return self._factors(self.ratios.mean, np.array(death_rates, float))

    def curves_and_weights(self, seed: int, batch: int, sizes: Floats) -> tuple[Floats, Floats]:
        """Draw what one building suffers, for whole classes whose sizes are (class, basis).

        That is the product of curves (draw or 1, part, level, state) and weights (draw or 1, part,
        state, quantity), summed over the parts of each class.
        """
        tables = self.tables
        draw = self._shared_draw(seed, batch)
        curves = self._curves(draw, seed, batch)
        part_weights = tables.mean_weight[None] if draw is None else tables.drawn_weights(draw)
        by_class = self.factors(seed, batch) * sizes[:, None, self.bases]
        return curves, by_class[:, tables.class_of_part] * part_weights[..., None, None]

    def mean_steps(self) -> Floats:
        """Return what reaching each state adds to the mean loss ratio, shape (class, state)."""
        return np.diff(self.ratios.mean, prepend=0)

    def mean_loss_ratio(self) -> Floats:
        """Return each part's loss ratio under the mean curves and ratios, shape (part, level)."""
        if len(self.of_costs) > 1:
            raise InputError("several costs have no one loss ratio. Keep the functions of one.")
        if not self.has_value:
            raise InputError("the assets have no costs, and so no loss ratio. Add the costs.")
        return self._own_loss_ratio()

    def _own_loss_ratio(self) -> Floats:
        steps = self.mean_steps()[self.tables.class_of_part]
        return np.einsum("pls,ps->pl", self.tables.exceedance, steps)

    def mean_loss(self, value: Floats) -> Floats:
        """Return what each part adds to the mean loss of these values (class,), by level."""
        part_value = value[self.tables.class_of_part] * self.tables.mean_weight
        return self._own_loss_ratio() * part_value[:, None]

    def _factors(self, ratios: Floats, death_rates: Floats) -> Floats:
        """Return the `factors` for loss ratios (…, class, state) and mean rates (…, class)."""
        if self.rising_collapse is not None:  # it costs no more than the worst state
            ratios = np.concatenate([ratios, ratios[..., -1:]], axis=-1)
        only_state = np.eye(ratios.shape[-1])
        tracked = [np.diff(ratios, prepend=0)]
        states = list(only_state[: len(self.states)])
        extras = []
        if self.casualties is not None and not self.collapses:
            tracked.append(np.zeros(1))  # an added response gives the deaths
        elif self.casualties is not None:
            extensive, complete = only_state[list(self.deadly_states)]
            collapse = only_state[-1]
            if self.rising_collapse is None:
                collapse = self.casualties.table[["collapse"]].to_numpy() * complete
            tracked.append(self.casualties.indoors * death_rates[..., None] * collapse)
            extras = [collapse, extensive][: len(self.extras)]
        return np.stack(np.broadcast_arrays(*tracked, *states, *extras), axis=-1)

    def _uniforms(self, seed: int, stream: Stream, batch: int, count: int) -> Floats:
        """Draw `count` uniform numbers for each class, shape (draw, class, count).

        A model that is too harsh on one class tends to be so on all. So the classes get the same
        numbers, unless they are to draw apart.
        """
        classes = len(self.classes)
        if self.fragility_draws != "by_class":
            shared = stratified_uniforms(seed, stream, batch, count)
            return np.broadcast_to(shared[:, None], (BATCH, classes, count))
        first = self.drawn_with or self
        # By name, so that their order changes nothing. Classes and numbers that `first` lacks come
        # after its own, which they then leave as they are.
        names = sorted(first.classes) + sorted(set(self.classes) - set(first.classes))
        numbers = stratified_uniforms(seed, stream, batch, len(names) * count)
        usual = min(count, first.tables.uniforms_needed)
        parts = np.split(numbers, [len(names) * usual], axis=1)
        by_name = np.dstack([part.reshape(BATCH, len(names), -1) for part in parts if part.size])
        return by_name[:, list(map(names.index, self.classes))]


def costs_of_category(category: str | None) -> list[str]:
    """Return the costs that a model's category names, as "contents+structural" names two."""
    return [name for name in COST_TYPES if name in (category or "").split("+")]


def with_added(response: Response, added: Sequence[Response]) -> Response:
    """Add responses to one. Its tables then list their measures too, so that the hazard has all."""
    tables = with_measures_of(response.tables, [each.tables for each in added])
    return replace(response, tables=tables, added=(*response.added, *added))


def with_measures_of(own: DamageTables, others: Sequence[DamageTables]) -> DamageTables:
    """Return the same tables, with the measures of some others listed among theirs."""
    tables_of = {name: each for each in (*others, own) for name in each.measures}
    measures = by_period(tables_of)
    places = [(tables_of[name], tables_of[name].measures.index(name)) for name in measures]
    return replace(
        own,
        measures=measures,
        lowest=np.array([of_measure.lowest[index] for of_measure, index in places]),
        step=np.array([of_measure.step[index] for of_measure, index in places]),
        measure_of_part=np.array(list(map(measures.index, own.measures)))[own.measure_of_part],
    )
