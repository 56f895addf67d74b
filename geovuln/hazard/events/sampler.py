"""Drawing events by their importance, a batch at a time, each with its own field.

An event that is drawn more often than it occurs gets a smaller rate in proportion, so no result is
biased. That is done twice: for the rupture, and for how strongly it shakes the area as a whole.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from geovuln.common.arrays import Floats, Integers
from geovuln.compute.batches import BATCH, Stream
from geovuln.compute.kernels import kernel
from geovuln.compute.stratified import stratified_uniforms
from geovuln.compute.vectors import load, store
from geovuln.hazard.events.models import EventModels
from geovuln.hazard.events.motion import MotionPredictor
from geovuln.hazard.fields.coarse_noise import Tilt
from geovuln.hazard.fields.given import GivenFields, GivenSampler
from geovuln.hazard.fields.sampler import FieldSampler
from geovuln.hazard.sources.families import UNIFORMS, Families
from geovuln.hazard.sources.ruptures import Ruptures

# Fields that are 2 standard deviations strong come 3 times as often as in nature. No field comes
# less than half as often.
_TOWARDS_STRONG_FIELDS = Tilt(mean=0.7, deviation=1.2)
# These only choose which patterns of shaking are stratified.
_TYPICAL_PARAMETERS = {"median": 1.0, "tau": 0.4, "phi": 0.6}
# Making ruptures takes hardly longer for this many batches than for one.
_BATCHES_AT_ONCE = 16


class EventBatch(NamedTuple):
    """One batch of events. A rate is the event's own, times the number of events in the run."""

    ln_im: Floats  # (row, measure, event)
    rates: Floats  # (event,)
    facts: dict[str, np.ndarray]  # the event-loss table's first columns
    rrup: Floats | None = None  # (event, site)


@dataclass(frozen=True, eq=False)
class RuptureDraws:
    """How often each family of ruptures is drawn, and under which models."""

    families: Families
    models: EventModels
    order: Integers  # of the families: alike ones are neighbours, so that they are drawn evenly
    chances: Floats  # in that order
    _latest: list[Any] = field(default_factory=list, init=False, repr=False)

    @cached_property
    def _bounds(self) -> Floats:
        return self.chances.cumsum()

    def batch(self, seed: int, batch: int) -> tuple[Ruptures, Integers]:
        """Draw one batch of ruptures with their rates, and the index of each one's model."""
        bundle, place = divmod(batch, _BATCHES_AT_ONCE)
        # Another thread may change the list meanwhile, which costs only time.
        known = [drawn for key, drawn in self._latest if key == (seed, bundle)]
        if not known:
            known = [self._bundle(seed, bundle)]
            self._latest[:] = [*self._latest[-1:], ((seed, bundle), known[0])]
        ruptures, models = known[0]
        own = slice(place * BATCH, (place + 1) * BATCH)
        return ruptures.take(own), models[own]

    def _bundle(self, seed: int, bundle: int) -> tuple[Ruptures, Integers]:
        uniforms = event_uniforms(
            seed, range(bundle * _BATCHES_AT_ONCE, (bundle + 1) * _BATCHES_AT_ONCE)
        )
        return self.ruptures(*self.picks(uniforms), uniforms)

    def picks(self, uniforms: Floats) -> tuple[Integers, Floats]:
        """Return the family that each row of `event_uniforms` picks, and its chance of that."""
        places = np.searchsorted(self._bounds, uniforms[:, 0] * self._bounds[-1])
        return self.order[places], self.chances[places]

    def ruptures(
        self, family: Integers, chance: Floats, uniforms: Floats
    ) -> tuple[Ruptures, Integers]:
        """Return the ruptures of some picks with their rates, and the index of each one's model."""
        ruptures = self.families.draw(family, uniforms[:, 2:])
        ruptures = replace(ruptures, rate=ruptures.rate / chance)
        return ruptures, self.models.drawn(ruptures.source, ruptures.depth, uniforms[:, 1])


def event_uniforms(seed: int, batches: range) -> Floats:
    """Return a row for each event. It picks a family, a model, and then a member of the family."""
    return np.concatenate(
        [stratified_uniforms(seed, Stream.EVENTS, batch, 2 + UNIFORMS) for batch in batches]
    )


class RuptureSampler:
    """Draws ruptures, and a correlated field for each."""

    def __init__(
        self,
        draws: RuptureDraws,
        predictor: MotionPredictor,
        lon: Floats,
        lat: Floats,
        correlation: str,
        workers: int,
    ) -> None:
        self._draws = draws
        self._predictor = predictor
        shape = len(lon), len(predictor.measures)
        typical = xr.Dataset(
            {
                name: (("site", "measure"), np.broadcast_to(value, shape))
                for name, value in _TYPICAL_PARAMETERS.items()
            },
            {"measure": predictor.measures, "lon": ("site", lon), "lat": ("site", lat)},
        )
        self.fields = FieldSampler(typical, correlation, workers)

    def events(self, seed: int, batch: int) -> EventBatch:
        """Draw one batch."""
        ruptures, model_of_event = self._draws.batch(seed, batch)
        between, ln_im, field_weights = self.fields.residuals(seed, batch, _TOWARDS_STRONG_FIELDS)
        row_of_site = self.fields.row_of_site
        rrup = np.empty((BATCH, len(row_of_site)), np.float32)
        for motion in self._predictor.predict(ruptures, model_of_event):
            rrup[:, motion.sites] = motion.rrup
            _shake(motion.parameters, between, row_of_site[motion.sites], ln_im)

        names = ("source", "magnitude", "lon", "lat", "depth")
        facts = {name: getattr(ruptures, name) for name in names} | {"gmm": model_of_event}
        return EventBatch(ln_im, ruptures.rate * field_weights, facts, rrup)


class GivenEventSampler:
    """Returns given fields in their order. Each occurs once in the span of their years."""

    def __init__(self, given: GivenFields, shaking: xr.Dataset, years: float) -> None:
        self.fields = GivenSampler(given, shaking)
        self._ids = np.array(given.events)
        self._rate = len(self._ids) / years

    def events(self, seed: int, batch: int) -> EventBatch:
        """Return one batch. The copies that fill up the last one have no rate."""
        events = batch * BATCH + np.arange(BATCH)
        rates = np.where(events < len(self._ids), self._rate, 0.0)
        facts = {"event_id": self._ids.take(events, mode="clip")}
        return EventBatch(self.fields.batch(seed, batch), rates, facts)


@kernel
def _shake(parameters: Floats, between: Floats, row_of_site: Integers, fields: Floats) -> None:
    """Turn these sites' residuals ε in `fields` (row, measure, event) into μ + τ η + φ ε."""
    for site, row in enumerate(row_of_site):
        for measure in range(len(parameters)):
            mu = load(parameters, (measure, 0, site, 0), BATCH)
            tau = load(parameters, (measure, 1, site, 0), BATCH)
            phi = load(parameters, (measure, 2, site, 0), BATCH)
            eta = load(between, (measure, 0), BATCH)
            epsilon = load(fields, (row, measure, 0), BATCH)
            store(fields, (row, measure, 0), mu + tau * eta + phi * epsilon)
