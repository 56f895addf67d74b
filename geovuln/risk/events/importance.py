"""How often to draw each family of ruptures.

A rough loss of each family, at a few sites, tells what it matters for: the losses of several return
periods, the annual loss, and each part of the map. Every family that can shake a site keeps some
chance. So a poor guess here costs only precision.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, ndtr

from geovuln.common.arrays import Floats, Integers
from geovuln.common.geodesy import cartesian
from geovuln.hazard.events.models import EventModels
from geovuln.hazard.events.motion import point_rupture, predicted
from geovuln.hazard.gmm.model import DISTANCES
from geovuln.hazard.ground import DEFAULT_VS30, Ground, fore_arc_ground
from geovuln.hazard.sources.distances import distances, site_vectors
from geovuln.hazard.sources.families import Families
from geovuln.risk.basis import Basis
from geovuln.risk.events.patches import Patches, patches_of, square_codes
from geovuln.risk.exposure_model import ExposureModel, mean_stock
from geovuln.risk.response import Response

# The share of the draws that serves each aim. The curve is often steepest at about 50 years.
_SHARE_OF_PERIOD = {20: 0.05, 50: 0.3, 250: 0.15, 2000: 0.15}
_SHARE_OF_ANNUAL_LOSS = 0.1
_SHARE_OF_PLACES = 0.25  # so that each zone has events too
# The scatter of ln IM at a site is taken as no less than this.
_LEAST_SIGMA = 0.7
# An event passes a loss with odds of about (its mean loss / that loss) to this power. Such a long
# tail keeps a weak rupture that shakes hard by chance from standing for too great a rate.
_TAIL_POWER = 1.5
_LEAST_PATCH_KM = 4.0
_LEAST_PATCHES, _MOST_PATCHES = 16, 256
_LEAST_TILE_KM = 50.0
_MOST_TILES = 96
_PLACE_KM = 10.0
_STRENGTH_STEP = 2.0  # of the logarithm of the loss ratio
# A mean loss to this power stands for the root mean square, which is larger for weak ruptures.
_FLATTENING = 0.75
_MOST_PAIRS = 2e7  # of a family and a patch
_FAMILIES_AT_ONCE = 8192
# The rough losses are on distances that are even in ln(1 + km).
_KM_STEP = 0.1
_KM = np.expm1(_KM_STEP * np.arange(72))
_DEPTH_STEP_KM = 20
_LOSS_BINS = 256


@dataclass(frozen=True, eq=False)
class Tiles:
    """The parts of the map that each draw their own ruptures, and what each family is to them."""

    sites: Sequence[Integers]
    loss_ratios: Floats  # rough, at the most; (family, tile)
    rates: Floats  # (family,)
    place_codes: Integers  # (family,); the families of one place have one code

    def chances(self, tile: int) -> tuple[Integers, Floats]:
        """Return an order of the families for one tile, and each one's chance of being drawn.

        Among families of about one strength, the order is by place. So the draws cover the tile.
        """
        ratios = self.loss_ratios[:, tile].astype(float)
        order = np.lexsort((ratios, self.place_codes, np.log(ratios) // _STRENGTH_STEP))
        order = order[self.rates[order] > 0]
        weights = self.rates[order] * ratios[order] ** _FLATTENING
        return order, weights / weights.sum()


@dataclass(frozen=True, eq=False)
class Importance:
    """The families in the order of their rough loss, and each one's chance of being drawn."""

    order: Integers
    chances: Floats
    loss_ratios: Floats  # rough, and in that order
    rates: Floats  # in that order
    patches: Patches  # those that the families were weighed at
    tiles: Tiles

    @property
    def events_per_year(self) -> float:
        """The draws that tell the annual loss as well as one year of a plain catalogue does."""
        squares = self.rates * self.loss_ratios**2
        return float((squares * self.rates / self.chances).sum() / squares.sum())


def site_values(exposure: ExposureModel, response: Response) -> Floats:
    """Return how much each site has to lose, in proportion."""
    return exposure.row_sizes(np.arange(len(exposure.sites)))[:, _basis(response)]


def importance_of(
    families: Families,
    models: EventModels,
    exposure: ExposureModel,
    response: Response,
    ground: Ground,
) -> Importance:
    """Weigh the families, for the totals and for each tile of the map."""
    lon, lat = exposure.sites.lon, exposure.sites.lat
    most = int(np.clip(_MOST_PAIRS / len(families), _LEAST_PATCHES, _MOST_PATCHES))
    patches = patches_of(lon, lat, site_values(exposure, response), _LEAST_PATCH_KM, most)
    tiles = patches_of(lon, lat, np.ones(len(lon)), _LEAST_TILE_KM, min(most, _MOST_TILES))
    middles = np.append(patches.middles, tiles.middles)
    # A rupture anywhere in a tile must count as near, since it is near some of its sites.
    reach_km = np.append(patches.mean_km / 2, tiles.farthest_km)
    by_distance = _RatiosByDistance(models, exposure, response, ground)
    ratios, epicentres = _rough_ratios(
        families, models, by_distance, site_vectors(lon[middles], lat[middles]), reach_km
    )
    ratios, of_tiles = np.split(ratios, [len(patches.middles)], axis=1)
    rates = families.rate
    total = np.einsum("fp,p->f", ratios, patches.shares.astype(np.float32)).astype(float)
    # The error of a sum is least if each part is drawn as its root mean square.
    by_patch = np.einsum("fp,f->p", ratios, rates.astype(np.float32))
    ratios /= by_patch
    aims = [
        (_SHARE_OF_PLACES, np.sqrt(np.einsum("fp,fp->f", ratios, ratios)) ** _FLATTENING),
        (_SHARE_OF_ANNUAL_LOSS, total**_FLATTENING),
    ]
    for years, share in _SHARE_OF_PERIOD.items():
        aims.append((share, np.sqrt(_chance_of_passing(total, rates, years))))
    chances = sum(share * rates * weight / (rates * weight).sum() for share, weight in aims)

    loss_class = np.round(2 * np.log(total))
    order = np.lexsort((total, ratios.argmax(axis=1), loss_class))
    order = order[rates[order] > 0]
    sites = [np.flatnonzero(tiles.of_site == tile) for tile in range(len(tiles.middles))]
    by_tile = Tiles(sites, of_tiles.copy(), rates, square_codes(epicentres, _PLACE_KM))
    chances = np.asarray(chances)[order]
    return Importance(order, chances, total[order], rates[order], patches, by_tile)


def _chance_of_passing(loss: Floats, rates: Floats, years: float) -> Floats:
    """Return each family's chance of a loss beyond that of a return period."""
    ln_loss = np.log(loss)
    # A period in which nothing happens must not have the harmless events drawn.
    lowest = math.log((rates * loss**2).sum() / (rates * loss).sum() / 100)
    levels = np.linspace(lowest, ln_loss.max() + 6, _LOSS_BINS)
    by_bin, edges = np.histogram(ln_loss, _LOSS_BINS, weights=rates)
    passing = (by_bin * expit(_TAIL_POWER * (edges[1:] - levels[:, None]))).sum(axis=1)
    level = np.interp(-1 / years, -passing, levels)
    return expit(_TAIL_POWER * (ln_loss - level))


def rough_loss_ratios(exposure: ExposureModel, response: Response) -> list[Floats]:
    """Return what each measure adds to the whole stock's loss ratio, at the tables' levels."""
    value = mean_stock(exposure)[:, _basis(response)] + 1e-30
    by_part = response.mean_loss(value / value.sum())
    measure_of_part = response.tables.measure_of_part
    return [
        by_part[measure_of_part == measure].sum(axis=0)
        for measure in range(len(response.tables.measures))
    ]


def _basis(response: Response) -> Basis:
    """Without costs, the buildings themselves show where the damage is."""
    return response.loss_basis if response.has_value else Basis.NUMBER


def _rough_ratios(
    families: Families,
    models: EventModels,
    by_distance: "_RatiosByDistance",
    sites: Floats,
    reach_km: Floats,
) -> tuple[Floats, Floats]:
    """Return a rough mean loss ratio above 0 (family, site), and each family's place (family, 3).

    Each of the `sites` counts as nearer, along the ground, by its `reach_km`.
    """
    reach_km = reach_km.astype(np.float32)
    ratios = np.empty((len(families), len(reach_km)), np.float32)
    epicentres = np.empty((len(families), 3))
    for first in range(0, len(families), _FAMILIES_AT_ONCE):
        some = np.arange(first, min(first + _FAMILIES_AT_ONCE, len(families)))
        ruptures = families.typical(some)
        weights = models.weights_of(ruptures.source, ruptures.depth)
        leading = weights.argmax(axis=1)
        names = np.array([each.distance or "rrup" for each in models.models])[leading]
        km = np.empty((len(some), len(reach_km)), np.float32)
        for name in np.unique(names):
            own = np.flatnonzero(names == name)
            km[own] = distances(ruptures.take(own), sites, (str(name),))[name]
        below = np.where(np.isin(names, ("rrup", "rhypo")), ruptures.top, 0)[:, None]
        along = np.sqrt(np.maximum(km**2 - below**2, 0))
        steps = np.log1p(np.hypot(np.maximum(along - reach_km, 0), below)) / _KM_STEP
        epicentres[some] = cartesian(ruptures.lon, ruptures.lat)

        depth = ruptures.depth // _DEPTH_STEP_KM
        region = models.region_of_source[ruptures.source]
        codes = (region * 1000 + np.round(10 * ruptures.magnitude)) * 1000 + depth
        _, examples, kind = np.unique(codes, return_index=True, return_inverse=True)
        tables = np.array(
            [by_distance(weights[row], ruptures.magnitude[row], depth[row]) for row in examples]
        )
        ratios[some] = tables[kind[:, None], np.minimum(steps + 0.5, len(_KM) - 1).astype(int)]
    return ratios, epicentres


class _RatiosByDistance:
    """The mean loss ratio of the whole stock, at each of `_KM` from a point on typical ground."""

    def __init__(
        self, models: EventModels, exposure: ExposureModel, response: Response, ground: Ground
    ) -> None:
        self._models = models.models
        self._tables = response.tables
        vs30 = np.median(np.nan_to_num(ground.vs30, nan=DEFAULT_VS30))
        self._ground = fore_arc_ground(np.full(len(_KM), vs30))
        self._rises = [np.abs(np.diff(each)) for each in rough_loss_ratios(exposure, response)]
        self._known: dict[tuple[int, float, float], Floats] = {}

    def __call__(self, weights: Floats, magnitude: float, depth_step: float) -> Floats:
        """Return the mean over the models, which have these weights."""
        ratios = np.zeros(len(_KM))
        for model in np.flatnonzero(weights).tolist():
            key = model, round(float(magnitude), 1), (float(depth_step) + 0.5) * _DEPTH_STEP_KM
            if key not in self._known:
                self._known[key] = self._ratios(*key)
            ratios += weights[model] * self._known[key]
        return ratios

    def _ratios(self, model: int, magnitude: float, depth: float) -> Floats:
        point = point_rupture(magnitude, min(depth, 700), 90)
        km = dict.fromkeys(DISTANCES, _KM) | {"rx": -_KM}
        values = predicted(self._models[model], self._tables.measures, point, km, self._ground)
        # Where nothing does damage, the hazard maps still need the events that shake most.
        ratios = 1e-9 * np.exp(2 * values[0, 0].clip(-10, 0))
        for measure, (rises, (mu, tau, phi)) in enumerate(zip(self._rises, values, strict=True)):
            sigma = np.hypot(tau, phi).clip(_LEAST_SIGMA)
            # Every eighth level is enough.
            levels = self._tables.levels(measure)[4::8]
            coarse = np.add.reduceat(rises, np.arange(0, len(rises), 8))
            ratios += (coarse * ndtr((mu[:, None] - levels) / sigma[:, None])).sum(axis=1)
        return ratios
