"""The median shaking and its scatter, for many ruptures at many sites.

Most built-in models know a site by one distance and its ground. Such a model is worked out once on
a table of both, which all sites then read. Any other model is called at the sites themselves.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from geovuln.common.arrays import Floats, Integers
from geovuln.compute.kernels import kernel
from geovuln.errors import located
from geovuln.hazard.fault import AnyRupture, FaultRupture
from geovuln.hazard.gmm import MODELS
from geovuln.hazard.gmm.evaluation import SiteConditions, evaluate
from geovuln.hazard.gmm.model import DISTANCES, GroundMotionModel
from geovuln.hazard.ground import DEFAULT_VS30, DEFAULT_VS30_SIGMA, Ground, fore_arc_ground
from geovuln.hazard.sources.distances import distances, site_vectors
from geovuln.hazard.sources.ruptures import Ruptures

# A rupture does not shake the sites beyond this distance.
FARTHEST_KM = 400.0
_NO_SHAKING = -30.0  # as ln IM
# A table's distances are even in ln(1 + km / _NEAR_KM). Reading between them is right to 0.2 %.
_NEAR_KM = 3.0
_TABLE_END_KM = 1500.0
_TABLE_STEPS = 111
_TABLE_STEP = math.log1p(_TABLE_END_KM / _NEAR_KM) / _TABLE_STEPS
_TABLE_KM = _NEAR_KM * np.expm1(_TABLE_STEP * np.arange(_TABLE_STEPS + 1))
# With more kinds of ground than this, sites whose Vs30 is within one step share a table's row.
_MOST_EXACT_GROUNDS = 64
_LN_VS30_STEP = 0.03
# Tables are kept for use again. For that, depths count as the middle of steps of this size.
_KEPT_BYTES = 2**26
_DEPTH_STEP_KM = 0.5
_TRIED_DEPTHS = (5.0, 100.0)
_ALWAYS_TABLED = 2000  # numbers in a table
_SITES_AT_ONCE = 8192


@dataclass(frozen=True, eq=False)
class Motion:
    """The distribution of ln IM at some of the sites, for some events. It is in float32."""

    sites: slice  # of those that were asked for
    parameters: Floats  # μ, τ and φ, shape (measure, 3, site, event)
    rrup: Floats  # (event, site)


class MotionPredictor:
    """Predicts the shaking at fixed sites, for any ruptures."""

    def __init__(
        self,
        models: list[GroundMotionModel],
        measures: list[str],
        lon: Floats,
        lat: Floats,
        ground: Ground,
    ) -> None:
        self.models = models
        self.measures = measures
        self._vectors = site_vectors(lon, lat)
        self._ground = ground
        self._kinds, self._kind_of_site = _kinds_of_ground(ground)
        is_worthwhile = len(self._kinds.vs30) * len(_TABLE_KM) <= max(len(lon), _ALWAYS_TABLED)
        # A user's model may know more of a rupture than its magnitude, depth and rake.
        self._is_tabled = [
            is_worthwhile and model.distance is not None and MODELS.get(model.name) == model
            for model in models
        ]
        self._heeds_depth = [
            is_tabled and _heeds_depth(model, measures)
            for model, is_tabled in zip(models, self._is_tabled, strict=True)
        ]
        self._tables: dict[tuple[int, float, float, float], Floats] = {}

    def predict(
        self, ruptures: Ruptures, model_of_event: Integers, rows: Integers | None = None
    ) -> Iterator[Motion]:
        """Yield the shaking of some events at all the sites, or at `rows`, a piece at a time."""
        if rows is None:
            rows = np.arange(len(self._kind_of_site))
        models = [self.models[index] for index in model_of_event]
        is_tabled = np.array(self._is_tabled)[model_of_event]
        tabled = np.flatnonzero(is_tabled)
        tables = np.array(
            [self._table(ruptures, event, model_of_event[event]) for event in tabled.tolist()]
        )
        called = {event: ruptures.one(event) for event in np.flatnonzero(~is_tabled).tolist()}
        needed = {"rrup"}.union(
            *([model.distance] if model.distance else DISTANCES for model in models)
        )

        for first in range(0, len(rows), _SITES_AT_ONCE):
            piece = slice(first, first + _SITES_AT_ONCE)
            sites = rows[piece]
            km = distances(ruptures, self._vectors[:, sites], tuple(sorted(needed)))
            rrup = km["rrup"]
            parameters = np.empty((len(self.measures), 3, *rrup.shape[::-1]), np.float32)
            if len(tabled):
                own_km = np.array([km[models[event].distance or "rrup"][event] for event in tabled])
                places = np.log(1 + own_km / _NEAR_KM) / _TABLE_STEP
                _read(tables, tabled, places, self._kind_of_site[sites], parameters)
            ground = Ground(self._ground.vs30[sites], self._ground.backarc[sites])
            for event, rupture in called.items():
                of_event = {
                    name: values[event].clip(-_TABLE_END_KM, _TABLE_END_KM).astype(float)
                    for name, values in km.items()
                }
                parameters[..., event] = predicted(
                    models[event], self.measures, rupture, of_event, ground
                )
            if rrup.max() > FARTHEST_KM:
                np.copyto(parameters[:, 0], _NO_SHAKING, where=rrup.T > FARTHEST_KM)
            yield Motion(piece, parameters, rrup)

    def _table(self, ruptures: Ruptures, event: int, model: int) -> Floats:
        """Return an event's μ, τ and φ, shape (kind of ground, distance, measure, 3)."""
        magnitude = round(float(ruptures.magnitude[event]), 3)
        steps = max(math.ceil(ruptures.depth[event] / _DEPTH_STEP_KM), 1)
        depth = (steps - 0.5) * _DEPTH_STEP_KM if self._heeds_depth[model] else _TRIED_DEPTHS[0]
        rake = float(ruptures.rake[event])
        key = model, magnitude, depth, rake
        if key in self._tables:
            return self._tables[key]
        kinds = len(self._kinds.vs30)
        point = point_rupture(magnitude, depth, rake)
        km = dict.fromkeys(DISTANCES, np.tile(_TABLE_KM, kinds))
        ground = self._kinds.at(np.repeat(range(kinds), len(_TABLE_KM)))
        values = predicted(self.models[model], self.measures, point, km, ground)
        table = np.moveaxis(values, 2, 0).reshape(kinds, len(_TABLE_KM), -1, 3).astype(np.float32)
        if len(self._tables) * table.nbytes < _KEPT_BYTES:
            self._tables[key] = table
        return table


def predicted(
    model: GroundMotionModel,
    measures: list[str],
    rupture: AnyRupture,
    km: Mapping[str, Floats],
    ground: Ground,
) -> Floats:
    """Call a model, and return μ, τ and φ by (measure, 3, site). An unknown Vs30 widens φ."""
    is_unknown = np.isnan(ground.vs30)
    vs30 = np.where(is_unknown, DEFAULT_VS30, ground.vs30)

    def on(factor: float) -> Floats:
        sites = SiteConditions(km, vs30 * factor, ground.backarc)
        return np.array([evaluate(model, measure, rupture, sites) for measure in measures])

    with located(model.name):
        values = on(1)
        if is_unknown.any():
            soft, hard = (on(math.exp(sign * DEFAULT_VS30_SIGMA))[:, 0] for sign in (-1, 1))
            values[:, 2] = np.hypot(values[:, 2], is_unknown * (soft - hard) / 2)
    return values


def point_rupture(magnitude: float, depth: float, rake: float) -> FaultRupture:
    """Return a rupture of no size, for a model that asks for no more than this."""
    return FaultRupture(float(magnitude), 0, 0, float(depth), float(rake), np.zeros((0, 4, 3)))


def _heeds_depth(model: GroundMotionModel, measures: list[str]) -> bool:
    """Tell whether the depth matters to a built-in model. If not, more ruptures share a table."""
    km = dict.fromkeys(DISTANCES, np.array([50.0]))
    ground = fore_arc_ground(np.array([DEFAULT_VS30]))
    points = [point_rupture(7, depth, 0) for depth in _TRIED_DEPTHS]
    shallow, deep = (predicted(model, measures, point, km, ground) for point in points)
    return not np.array_equal(shallow, deep)


def _kinds_of_ground(ground: Ground) -> tuple[Ground, Integers]:
    """Return the few kinds of ground, and each site's kind."""
    vs30 = np.nan_to_num(ground.vs30, nan=1.0)  # no ground has this, so it stays a kind of its own
    values, code = np.unique(vs30, return_inverse=True)
    if len(values) > _MOST_EXACT_GROUNDS:
        code = np.floor(np.log(vs30) / _LN_VS30_STEP).astype(int)
    _, first, kind = np.unique(2 * code + ground.backarc, return_index=True, return_inverse=True)
    typical = ground.vs30[first]
    if len(values) > _MOST_EXACT_GROUNDS:
        typical = np.bincount(kind, ground.vs30) / np.bincount(kind)
    return Ground(typical, ground.backarc[first]), kind


@kernel
def _read(
    tables: Floats, events: Integers, places: Floats, kind_of_site: Integers, parameters: Floats
) -> None:
    """Fill in these events' `parameters`, from their tables and their `places` (event, site)."""
    last = tables.shape[2] - 1
    for site, kind in enumerate(kind_of_site):
        for index, event in enumerate(events):
            place = min(places[index, site], np.float32(last))
            below = min(int(place), last - 1)
            fraction = place - np.float32(below)
            for measure in range(len(parameters)):
                for part in range(3):
                    low = tables[index, kind, below, measure, part]
                    high = tables[index, kind, below + 1, measure, part]
                    parameters[measure, part, site, event] = low + fraction * (high - low)
