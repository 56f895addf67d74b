"""How often to draw each family of ruptures.

A rough loss of each family, at a few sites, tells what it matters for: the losses of several return
periods, the annual loss, and the map of that. Every family that can shake a site keeps some chance.
So a poor guess here costs only precision.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from geovuln.common.arrays import Floats, Integers
from geovuln.common.geodesy import cartesian
from geovuln.hazard.events.models import EventModels
from geovuln.hazard.events.motion import point_rupture, predicted
from geovuln.hazard.gmm.model import DISTANCES
from geovuln.hazard.ground import DEFAULT_VS30, Ground, fore_arc_ground
from geovuln.hazard.sources.distances import distances, site_vectors
from geovuln.hazard.sources.families import Families
from geovuln.risk.basis import Basis
from geovuln.risk.exposure_model import ExposureModel, mean_stock
from geovuln.risk.response import Response

# The share of the draws that serves each aim. The curve is often steepest at about 50 years.
_SHARE_OF_PERIOD = {20: 0.05, 50: 0.3, 250: 0.15, 2000: 0.15}
_SHARE_OF_ANNUAL_LOSS = 0.1
_SHARE_OF_MAPS = 0.25
# The scatter of ln IM at a site, and of the logarithm of an event's total loss. Both are generous.
_SHAKING_SIGMA = 0.7
_LOSS_SIGMA = 1.5
_LEAST_PATCH_KM = 4.0
_LEAST_PATCHES, _MOST_PATCHES = 16, 256
_MOST_PAIRS = 2e7  # of a family and a patch
_FAMILIES_AT_ONCE = 8192
# The rough losses are on distances that are even in ln(1 + km).
_KM_STEP = 0.1
_KM = np.expm1(_KM_STEP * np.arange(72))
_DEPTH_STEP_KM = 20
_LOSS_BINS = 256


class Patches(NamedTuple):
    """The sites, gathered into a few patches."""

    middles: Integers  # the site that stands for each patch
    of_site: Integers
    shares: Floats  # of the value
    radii: Floats  # km


@dataclass(frozen=True, eq=False)
class Importance:
    """The families in the order of their rough loss, and each one's chance of being drawn."""

    order: Integers
    chances: Floats
    loss_ratios: Floats  # rough, and in that order
    rates: Floats  # in that order

    @property
    def events_per_year(self) -> float:
        """The draws that tell the annual loss as well as one year of a plain catalogue does."""
        squares = self.rates * self.loss_ratios**2
        return float((squares * self.rates / self.chances).sum() / squares.sum())


def patches_of(exposure: ExposureModel, response: Response, family_count: int) -> Patches:
    """Gather the sites by cubes, which are as small as the number of families allows."""
    most = np.clip(_MOST_PAIRS / family_count, _LEAST_PATCHES, _MOST_PATCHES)
    points = cartesian(exposure.sites.lon, exposure.sites.lat)
    width = _LEAST_PATCH_KM
    while True:
        cubes = ((points - points.min(axis=0)) // width).astype(np.int64)
        codes, of_site = np.unique(cubes @ [2**40, 2**20, 1], return_inverse=True)
        if len(codes) <= most:
            break
        width *= max(1.2, math.sqrt(len(codes) / most))

    value = exposure.row_sizes(np.arange(len(points)))[:, _basis(response)] + 1e-30
    totals = np.bincount(of_site, value)
    centres = np.column_stack([np.bincount(of_site, value * axis) for axis in points.T])
    km = np.linalg.norm(points - (centres / totals[:, None])[of_site], axis=1)
    nearest_first = np.lexsort((km, of_site))
    middles = nearest_first[np.flatnonzero(np.diff(of_site[nearest_first], prepend=-1))]
    radii = np.bincount(of_site, km) / np.bincount(of_site)
    return Patches(middles, of_site, totals / totals.sum(), radii)


def importance_of(
    families: Families,
    models: EventModels,
    exposure: ExposureModel,
    response: Response,
    ground: Ground,
    patches: Patches,
) -> Importance:
    """Weigh the families."""
    ratios = _rough_ratios(families, models, exposure, response, ground, patches)
    rates = families.rate
    total = np.einsum("fp,p->f", ratios, patches.shares.astype(np.float32)).astype(float)
    # The error of a sum is least if each part is drawn as its root mean square.
    by_patch = np.einsum("fp,f->p", ratios, rates.astype(np.float32))
    ratios /= by_patch
    aims = [
        (_SHARE_OF_MAPS, np.sqrt(np.einsum("fp,fp->f", ratios, ratios)) ** 0.75),
        (_SHARE_OF_ANNUAL_LOSS, total**0.75),
    ]
    for years, share in _SHARE_OF_PERIOD.items():
        aims.append((share, np.sqrt(_chance_of_passing(total, rates, years))))
    chances = sum(share * rates * weight / (rates * weight).sum() for share, weight in aims)

    loss_class = np.round(2 * np.log(total))
    order = np.lexsort((total, ratios.argmax(axis=1), loss_class))
    order = order[rates[order] > 0]
    return Importance(order, np.asarray(chances)[order], total[order], rates[order])


def _chance_of_passing(loss: Floats, rates: Floats, years: float) -> Floats:
    """Return each family's chance of a loss beyond that of a return period."""
    ln_loss = np.log(loss)
    # A period in which nothing happens must not have the harmless events drawn.
    lowest = math.log((rates * loss**2).sum() / (rates * loss).sum() / 100)
    levels = np.linspace(lowest, ln_loss.max() + 4 * _LOSS_SIGMA, _LOSS_BINS)
    by_bin, edges = np.histogram(ln_loss, _LOSS_BINS, weights=rates)
    passing = (by_bin * ndtr((edges[1:] - levels[:, None]) / _LOSS_SIGMA)).sum(axis=1)
    level = np.interp(-1 / years, -passing, levels)
    return ndtr((ln_loss - level) / _LOSS_SIGMA)


def _basis(response: Response) -> Basis:
    """Without costs, the buildings themselves show where the damage is."""
    return response.loss_basis if response.has_value else Basis.NUMBER


def _rough_ratios(
    families: Families,
    models: EventModels,
    exposure: ExposureModel,
    response: Response,
    ground: Ground,
    patches: Patches,
) -> Floats:
    """Return a rough mean loss ratio above 0, shape (family, patch)."""
    by_distance = _RatiosByDistance(models, exposure, response, ground)
    sites = site_vectors(exposure.sites.lon[patches.middles], exposure.sites.lat[patches.middles])
    radii = patches.radii.astype(np.float32)
    ratios = np.empty((len(families), len(radii)), np.float32)
    for first in range(0, len(families), _FAMILIES_AT_ONCE):
        some = np.arange(first, min(first + _FAMILIES_AT_ONCE, len(families)))
        ruptures = families.typical(some)
        model = models.weights_of(ruptures.source, ruptures.depth).argmax(axis=1)
        names = np.array([each.distance or "rrup" for each in models.models])[model]
        km = np.empty((len(some), len(radii)), np.float32)
        for name in np.unique(names):
            own = np.flatnonzero(names == name)
            km[own] = distances(ruptures.take(own), sites, (str(name),))[name]
        steps = np.log1p(np.maximum(np.abs(km) - radii / 2, 0)) / _KM_STEP

        depth = ruptures.depth // _DEPTH_STEP_KM
        codes = (model * 1000 + np.round(10 * ruptures.magnitude)) * 1000 + depth
        _, examples, kind = np.unique(codes, return_index=True, return_inverse=True)
        tables = np.array(
            [by_distance(model[row], ruptures.magnitude[row], depth[row]) for row in examples]
        )
        ratios[some] = tables[kind[:, None], np.minimum(steps + 0.5, len(_KM) - 1).astype(int)]
    return ratios


class _RatiosByDistance:
    """The mean loss ratio of the whole stock, at each of `_KM` from a point on typical ground."""

    def __init__(
        self, models: EventModels, exposure: ExposureModel, response: Response, ground: Ground
    ) -> None:
        self._models = models.models
        self._tables = tables = response.tables
        vs30 = np.median(np.nan_to_num(ground.vs30, nan=DEFAULT_VS30))
        self._ground = fore_arc_ground(np.full(len(_KM), vs30))
        value = mean_stock(exposure)[:, _basis(response)] + 1e-30
        by_part = response.mean_loss(value / value.sum())
        self._rises = [
            np.abs(np.diff(by_part[tables.measure_of_part == measure].sum(axis=0)))
            for measure in range(len(tables.measures))
        ]
        self._known: dict[tuple[int, float, float], Floats] = {}

    def __call__(self, model: int, magnitude: float, depth_step: float) -> Floats:
        key = int(model), round(float(magnitude), 1), (float(depth_step) + 0.5) * _DEPTH_STEP_KM
        if key not in self._known:
            self._known[key] = self._ratios(*key)
        return self._known[key]

    def _ratios(self, model: int, magnitude: float, depth: float) -> Floats:
        point = point_rupture(magnitude, min(depth, 700), 90)
        km = dict.fromkeys(DISTANCES, _KM) | {"rx": -_KM}
        values = predicted(self._models[model], self._tables.measures, point, km, self._ground)
        # Where nothing does damage, the hazard maps still need the events that shake most.
        ratios = 1e-9 * np.exp(2 * values[0, 0].clip(-10, 0))
        for measure, (rises, mu) in enumerate(zip(self._rises, values[:, 0], strict=True)):
            # Every eighth level is enough.
            levels = self._tables.levels(measure)[4::8]
            coarse = np.add.reduceat(rises, np.arange(0, len(rises), 8))
            ratios += (coarse * ndtr((mu[:, None] - levels) / _SHAKING_SIGMA)).sum(axis=1)
        return ratios
