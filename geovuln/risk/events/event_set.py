"""An event set that is ready to run: ruptures with their importance, or given fields."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import xarray as xr

from geovuln.common.arrays import Integers
from geovuln.common.geodesy import wrap_longitude
from geovuln.common.nearest import Points
from geovuln.compute.batches import BATCH
from geovuln.errors import warn
from geovuln.hazard.curves import Curve, CurveSet, HazardCurves
from geovuln.hazard.events.models import EventGmm, event_models
from geovuln.hazard.events.motion import FARTHEST_KM, MotionPredictor
from geovuln.hazard.events.ranges import warn_of_ranges
from geovuln.hazard.events.sampler import GivenEventSampler, RuptureDraws, RuptureSampler
from geovuln.hazard.events.site_curves import Nodes, SiteCurves
from geovuln.hazard.fields.correlation import within_event
from geovuln.hazard.fields.given import GivenFields
from geovuln.hazard.ground import Ground
from geovuln.hazard.sources.model import SourceModel
from geovuln.risk.events.importance import Tiles, importance_of
from geovuln.risk.events.patches import Patches
from geovuln.risk.events.periods import RARE_MAP_YEARS, supported_periods, supports_map
from geovuln.risk.exposure_model import ExposureModel
from geovuln.risk.portfolios import RETURN_PERIOD
from geovuln.risk.response import Response

# The sampling error comes from this many blocks of events. Each is stratified by itself.
BLOCKS = 16
_FEWEST_EVENTS = BLOCKS * BATCH
# A run draws events until its error is small, but within these limits.
_USUAL_EVENTS = (2048, 16384)
_USUAL_SITES_TIMES_EVENTS = 5e8
_MOST_EVENTS_FOR_SPAN = 2**22
_TRIAL_BATCHES = 8
# The step of ln IM in the hazard curves of given fields, and the shaking that they start at.
_CURVE_STEP = 0.04
_LEAST_SHAKING = 1e-4


@dataclass(frozen=True, eq=False)
class RuptureSet:
    """Ruptures with yearly rates, weighed for one exposure."""

    sources: SourceModel
    draws: RuptureDraws
    exposure: ExposureModel
    ground: Ground
    patches: Patches
    tiles: Tiles
    measures: list[str]
    correlation: str
    periods: list[float]
    counts: tuple[int, int]  # the fewest and the most events to draw
    is_count_given: bool

    @property
    def catalogue_years(self) -> float | None:
        """The span of ruptures that are a sample themselves."""
        return self.sources.years

    @property
    def description(self) -> str:
        return self.sources.in_words()

    @cached_property
    def rough_curves(self) -> dict[str, SiteCurves]:
        """The hazard before the run: that of a few events, at the middle of each site's patch."""
        return self._trial(self.measures)

    def rough_hazard(self, measures: list[str]) -> HazardCurves:
        """Return such curves for any measures."""
        middles = self.patches.middles
        sites = self.exposure.sites
        points = Points(np.column_stack([sites.lon[middles], sites.lat[middles]]))
        trial = self._trial(measures, amplified=False)
        return HazardCurves({name: CurveSet(each.curves, points) for name, each in trial.items()})

    def sampler(self, threads: int) -> RuptureSampler:
        """Return what draws the events."""
        sites = self.exposure.sites
        return RuptureSampler(
            self.draws, self.predictor, sites.lon, sites.lat, self.correlation, threads
        )

    @cached_property
    def predictor(self) -> MotionPredictor:
        """What gives the shaking at all the sites."""
        return self._predictor(self.measures, np.arange(len(self.exposure.sites)))

    def _predictor(self, measures: list[str], rows: Integers) -> MotionPredictor:
        sites = self.exposure.sites
        models = self.draws.models.models
        return MotionPredictor(
            models, measures, sites.lon[rows], sites.lat[rows], self.ground.at(rows)
        )

    def _trial(self, measures: list[str], *, amplified: bool = True) -> dict[str, SiteCurves]:
        middles = self.patches.middles
        predictor = self._predictor(measures, middles)
        drawn = [self.draws.batch(0, batch) for batch in range(_TRIAL_BATCHES)]
        rates = np.concatenate([ruptures.rate for ruptures, _ in drawn])
        motions = [motion.parameters for each in drawn for motion in predictor.predict(*each)]
        curves = {}
        for measure, (mu, tau, phi) in zip(measures, np.concatenate(motions, axis=3), strict=True):
            if amplified:
                mu += np.log(self.exposure.amplification[middles, None])
            nodes = Nodes.of(measure, float(np.hypot(tau, phi).min()))
            node_rates = nodes.rates(mu, tau, phi, rates / len(rates)).astype(float)
            curves[measure] = SiteCurves(nodes, node_rates, self.patches.of_site)
        return curves


@dataclass(frozen=True, eq=False)
class FieldSet:
    """Given fields, each of which occurs once in the span of their years."""

    given: GivenFields
    shaking: xr.Dataset  # from `GivenFields.at`
    catalogue_years: float
    periods: list[float]

    @property
    def counts(self) -> tuple[int, int]:
        return len(self.given.events), len(self.given.events)

    @property
    def description(self) -> str:
        return f"{len(self.given.events):,} given fields in {self.catalogue_years:,.0f} years"

    def sampler(self, threads: int) -> GivenEventSampler:
        """Return what gives the events."""
        return GivenEventSampler(self.given, self.shaking, self.catalogue_years)


EventSet: TypeAlias = RuptureSet | FieldSet


def rupture_set(
    sources: SourceModel,
    exposure: ExposureModel,
    response: Response,
    ground: Ground,
    *,
    gmm: EventGmm,
    correlation: str,
    tectonic: str | None = None,
    years: float | None = None,
    periods: Sequence[float] | None = None,
    count: int | None = None,
) -> RuptureSet:
    """Choose the models, weigh the ruptures, and raise every error that a run would."""
    sites = exposure.sites
    measures = response.tables.measures
    within_event(correlation, measures)  # refuses a measure that the model lacks
    is_catalogue = sources.years is not None
    supported = supported_periods(periods, sources.years or years, is_catalogue=is_catalogue)
    _warn_of_maps(sources.years)

    families = sources.families(sites.lon, sites.lat, FARTHEST_KM)
    # Only the regions that come near need models.
    near = np.unique(families.source)
    regions = {
        index: (sources.sources[index].region, tectonic or sources.sources[index].setting)
        for index in near.tolist()
    }
    middle = np.median(wrap_longitude(sites.lon, sites.lon[0]))
    place = float(wrap_longitude(middle)), float(np.median(sites.lat))
    models = event_models(regions, gmm, place, measures)

    importance = importance_of(families, models, exposure, response, ground)
    draws = RuptureDraws(families, models, importance.order, importance.chances)
    warn_of_ranges(draws, importance.rates * importance.loss_ratios, ground)
    counts = _counts(count, len(sites))
    if count is None and years is not None and not is_catalogue:
        for_span = _whole_count(min(years * importance.events_per_year, _MOST_EVENTS_FOR_SPAN))
        counts = max(counts[0], for_span), max(counts[1], for_span)
    return RuptureSet(
        sources=sources,
        draws=draws,
        exposure=exposure,
        ground=ground,
        patches=importance.patches,
        tiles=importance.tiles,
        measures=measures,
        correlation=correlation,
        periods=supported,
        counts=counts,
        is_count_given=count is not None,
    )


def field_set(
    given: GivenFields,
    exposure: ExposureModel,
    response: Response,
    periods: Sequence[float] | None,
) -> FieldSet:
    """Match given fields to the sites."""
    years = given.years
    assert years is not None
    supported = supported_periods(periods, years, is_catalogue=True)
    _warn_of_maps(years)
    shaking = given.at(exposure.sites.lon, exposure.sites.lat, response.tables.measures)
    return FieldSet(given, shaking, years, supported)


def curves_of_fields(given: GivenFields) -> HazardCurves:
    """Count how often the fields pass each level of shaking at each of their sites."""
    assert given.years is not None
    curve_sets = {}
    for measure, ln_im in zip(given.measures, given.ln_im.swapaxes(0, 1), strict=True):
        lowest = math.log(_LEAST_SHAKING)
        levels = np.arange(lowest, max(ln_im.max(), lowest) + 2 * _CURVE_STEP, _CURVE_STEP)
        passing = [len(site) - np.searchsorted(np.sort(site), levels) for site in ln_im]
        curves = [Curve(levels, counts / given.years) for counts in passing]
        curve_sets[measure] = CurveSet(curves, given.sites)
    return HazardCurves(curve_sets)


def _counts(asked: int | None, sites: int) -> tuple[int, int]:
    """Return the fewest and the most events."""
    if asked is not None:
        return _whole_count(asked), _whole_count(asked)
    fewest, most = _USUAL_EVENTS
    affordable = np.clip(_USUAL_SITES_TIMES_EVENTS / sites, fewest, most)
    return fewest, 2 ** int(math.log2(affordable))


def _whole_count(events: float) -> int:
    """Round up to a power of 2, as stratified draws need."""
    return 2 ** math.ceil(math.log2(max(events, _FEWEST_EVENTS)))


def _warn_of_maps(catalogue_years: float | None) -> None:
    if not supports_map(catalogue_years, RETURN_PERIOD):
        warn(
            f"{catalogue_years:,.0f} years of events are too few for the map of the shaking of "
            f"{RETURN_PERIOD} years, which may be far off, and for that of {RARE_MAP_YEARS:,} "
            "years, which is left out. Use a longer set."
        )
    elif not supports_map(catalogue_years, RARE_MAP_YEARS):
        warn(
            f"{catalogue_years:,.0f} years of events are too few for the map of the shaking of "
            f"{RARE_MAP_YEARS:,} years, which is left out. Use a longer set."
        )
