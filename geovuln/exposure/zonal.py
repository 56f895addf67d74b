"""A mix of classes for each zone.

A zone's shares are Dirichlet(κ θ + its own counts). θ is the region's shares, and κ (kappa) is the
number of buildings that the region's mix counts as in each zone. A tied building is "one of
these", as in the region. Classes are in order of name here.
"""

from collections.abc import Iterator
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import scipy
from numpy.typing import NDArray

from geovuln.common.arrays import Floats, Integers
from geovuln.common.columns import other_header_remedy
from geovuln.common.tallies import whole_counts
from geovuln.errors import InputError, assume, counted, listing, warn
from geovuln.exposure.averaging import calibrated_weights
from geovuln.exposure.composition import (
    ByZone,
    Composition,
    ZoneSurveys,
    by_name,
    in_table_order,
    typical_mixes,
)
from geovuln.exposure.counts import SetCounts, candidate_sets, smallest_first, split_ties
from geovuln.exposure.dirichlet_shares import SMALLEST_ALPHA, mean_per_resident
from geovuln.exposure.zones import Zones, zone_of_buildings

_SMALLEST_KAPPA = 0.1
# At this κ the zones all follow the region, for any survey that people could make.
_LARGEST_KAPPA = 1e6
_COARSE_SEARCH_POINTS = 33
# Log likelihoods this close may differ by rounding alone.
_ROUNDING = 1e-6
_FOLDS = 10
# More buildings than this are not shuffled one by one.
_MOST_SHUFFLED = 100_000
# The zones' means are averages over this many draws in all zones together, within these limits for
# each zone.
_DRAWS_IN_ALL = 2**19
_DRAWS_OF_ZONE = (512, 2**14)
_MIXES_AT_ONCE = 2**13
# Set by comparing draws with exact posteriors, for κ from 0.5 up.
_WEAK_KAPPA = 8
_MOST_SWEEPS = 300


def fit_zonal_composition(
    composition: Composition, survey: gpd.GeoDataFrame, zones: Zones
) -> Composition:
    """Give each zone its own mix of classes, as far as the survey supports that.

    Use it when the surveyed buildings have places, and the mix may differ between parts of the
    city. A zone with many surveyed buildings follows them, and one with none follows the region.
    There is a warning if the zones' mixes predict the survey no better than one mix does.

    Parameters
    ----------
    composition : Composition
        What `fit_composition` made of the same survey.
    survey : geopandas.GeoDataFrame
        What `classify` returned, with the buildings' places. A building in no zone counts for the
        region only, with a warning.
    zones : Zones
        What `assign_zones` returned for the cells that you will use.

    Returns
    -------
    Composition
        A copy of `composition` with a `ByZone` as its `by_zone`. That has each zone's mean
        `shares` and surveyed `counts`, the fitted `concentration`, and cross-validated
        `log_scores`.

    Raises
    ------
    InputError
        If no building that fits a class lies in a zone.

    See Also
    --------
    fit_composition : Fit the region's mix, which comes first.
    assign_zones : Put each cell in a zone.

    Examples
    --------
    All the surveyed buildings are of class A in the west, and of class B in the east.

    >>> import geopandas as gpd
    >>> import pandas as pd
    >>> import rioxarray
    >>> import shapely
    >>> import xarray as xr
    >>> from geovuln import assign_zones, fit_composition, populated_cells
    >>> raster = xr.DataArray([[9, 9], [9, 9]], coords={"y": [1.5, 0.5], "x": [0.5, 1.5]})
    >>> halves = [shapely.box(0, 0, 1, 2), shapely.box(1, 0, 2, 2)]
    >>> layer = gpd.GeoDataFrame({"name": ["west", "east"]}, geometry=halves, crs=4326)
    >>> zones = assign_zones(populated_cells(raster.rio.write_crs(4326)), layer, "name")
    >>> places = [shapely.Point(0.5, 1)] * 20 + [shapely.Point(1.5, 1)] * 20
    >>> survey = gpd.GeoDataFrame({"class": ["A"] * 20 + ["B"] * 20}, geometry=places, crs=4326)
    >>> classes = pd.DataFrame({"class": ["A", "B"], "proportion": 0.5, "residents": 4, "cost": 1})
    >>> composition = fit_zonal_composition(fit_composition(classes, survey), survey, zones)
    >>> composition.by_zone.shares["A"].round(1).to_dict()
    {'west': 1.0, 'east': 0.0}
    """
    if composition.surface or composition.known:
        raise InputError("zones start from the region's mix. Pass what `fit_composition` made.")
    zone = zone_of_buildings(zones, survey)
    classes = composition.table.index
    set_of_row, members = candidate_sets(survey, classes.sort_values(), within=zone)
    classed = set_of_row >= 0
    of_row = whole_counts(survey, within=zone)
    if not isinstance(survey, gpd.GeoDataFrame) or survey.geometry.isna().all():
        raise InputError(
            "the survey has no places, so no building lies in a zone. Add the columns lon and lat. "
            f"{other_header_remedy('lon')}"
        )
    if not (classed & (zone >= 0)).any():
        raise InputError(
            "no classed building of the survey lies in a zone. Give the buildings their places, "
            "and check that lon and lat are not swapped."
        )
    in_no_zone = classed & (zone < 0)
    if in_no_zone.any():
        assume(
            f"no zone holds {counted(of_row[in_no_zone].sum(), 'building')} (row "
            f"{listing(survey.index[in_no_zone], 5)}). They count for the region only."
        )

    region_shares = by_name(composition, composition.table["posterior"])
    # The last row is for the buildings in no zone (−1).
    buildings = np.zeros((len(zones.table) + 1, len(members)), np.int64)
    np.add.at(buildings, (zone[classed], set_of_row[classed]), of_row[classed])
    order = smallest_first(members, region_shares)
    members, buildings = members[order], buildings[:, order]
    # Fit with the zones sorted by what was surveyed in them, so that their order decides nothing.
    in_order = buildings[np.lexsort(buildings[:-1].T)]
    kappa = _fitted_kappa(SetCounts(members, in_order), region_shares)
    prior = composition.prior_strength * by_name(composition, composition.table["prior"])
    log_scores = _log_scores(members, np.vstack([in_order, buildings[-1]]), prior)
    _warn_if_zones_are_alike(kappa, log_scores)

    # Zones with the same survey have the same means, so each kind of zone is worked out once.
    kinds, kind_of_zone = np.unique(buildings[:-1], axis=0, return_inverse=True)
    kind_of_zone = kind_of_zone.ravel()
    set_counts = SetCounts(members, kinds)
    surveys = ZoneSurveys(set_counts, _sweeps_needed(set_counts, region_shares, kappa))
    counts, mean_buildings = _posterior_means(composition, surveys, kappa)
    shares = _zone_means(counts, region_shares, kappa)

    def of_zones(of_kinds: Floats) -> Floats:
        return in_table_order(composition, of_kinds[kind_of_zone])

    zone_names = pd.Index(zones.table["zone"])
    by_zone = ByZone(
        shares=pd.DataFrame(of_zones(shares), index=zone_names, columns=classes),
        counts=pd.DataFrame(of_zones(counts), index=zone_names, columns=classes),
        concentration=kappa,
        log_scores=log_scores,
        of_cell=zones.of_cell,
        surveys=surveys.only(kind_of_zone),
        mean_buildings=of_zones(mean_buildings),
    )
    return replace(composition, by_zone=by_zone)


def _sweeps_needed(set_counts: SetCounts, region_shares: Floats, kappa: float) -> Integers:
    """Return how often a draw must go over each zone's ties again, because some of them overlap.

    Whole buildings settle more slowly than the fractions of `split_ties`, above all under a weak
    prior, which seldom gives a building to a class that has none.
    """
    _, of_fractions = split_ties(kappa * region_shares, set_counts)
    sweeps = np.ceil(of_fractions * (2 + _WEAK_KAPPA / kappa))
    return np.minimum(sweeps, _MOST_SWEEPS).astype(np.int64)


def _posterior_means(
    composition: Composition, surveys: ZoneSurveys, kappa: float
) -> tuple[Floats, Floats]:
    """Return the mean surveyed buildings, and the mean buildings for each person: (zone, class).

    Only the region's mix and the classes of tied buildings are drawn. Given those, a zone's mix is
    a Dirichlet, whose means are exact.
    """
    untied = surveys.set_counts.untied()
    draws = int(np.clip(_DRAWS_IN_ALL // len(untied), *_DRAWS_OF_ZONE))
    region = typical_mixes(composition, draws)
    weights = calibrated_weights(region, by_name(composition, composition.table["posterior"]))
    residents = by_name(composition, composition.table["residents"])
    rng = np.random.default_rng(1)
    tied = np.zeros(untied.shape)
    buildings = np.zeros(untied.shape)
    at_once = max(_MIXES_AT_ONCE // len(untied), 1)
    for start in range(0, draws, at_once):
        part = slice(start, start + at_once)
        prior = kappa * region[part]
        counts = surveys.draw_counts(rng, prior)
        alpha = (prior[:, None] + counts).reshape(-1, len(residents))
        tied += np.tensordot(weights[part], counts - untied, 1)
        per_person = mean_per_resident(alpha, residents).reshape(counts.shape)
        buildings += np.tensordot(weights[part], per_person, 1)
    # A few weights may be negative, and so may the mean of a class that was hardly ever drawn.
    buildings = buildings.clip(0)
    return untied + tied.clip(0), buildings / (buildings @ residents)[:, None]


def _zone_means(counts: Floats, region_shares: Floats, kappa: float) -> Floats:
    """Return each zone's mean shares from its counts, both of shape (zone, class)."""
    return (kappa * region_shares + counts) / (kappa + counts.sum(axis=1, keepdims=True))


def _fitted_kappa(set_counts: SetCounts, region_shares: Floats) -> float:
    """Return the κ that maximises the Dirichlet-multinomial marginal likelihood of the buildings.

    The likelihood is written as a product: the probability of each set's buildings, given those of
    the earlier sets in the same zone. The smallest sets come first. So an earlier building is
    surely in the set or surely not, and the product is exact, unless the two sets overlap. Then the
    building counts by its chance of being in the set.
    """
    members, buildings = set_counts
    in_zone = buildings.sum(axis=1)
    if np.count_nonzero(in_zone) < 2:  # one zone cannot show how zones differ
        return _LARGEST_KAPPA
    weights = members * (region_shares + SMALLEST_ALPHA)
    share_of_set = weights.sum(axis=1)
    chance_in_later = np.triu(weights @ members.T / share_of_set[:, None], 1)
    zone, found = np.nonzero(buildings)
    earlier = (buildings @ chance_in_later)[zone, found]

    def ln_rising(start: Floats | float, steps: Integers) -> float:
        """Return the logarithm of start × (start + 1) × ..., for all of them together."""
        return float((scipy.special.gammaln(steps) - scipy.special.betaln(start, steps)).sum())

    def negative_log_likelihood(ln_kappa: float) -> float:
        kappa = np.exp(ln_kappa)
        of_sets = ln_rising(kappa * share_of_set[found] + earlier, buildings[zone, found])
        return ln_rising(kappa, in_zone[in_zone > 0]) - of_sets

    # The likelihood may have two peaks, or none, so a coarse search comes first.
    ln_kappas = np.log(np.geomspace(_SMALLEST_KAPPA, _LARGEST_KAPPA, _COARSE_SEARCH_POINTS))
    coarse = np.array([negative_log_likelihood(ln_kappa) for ln_kappa in ln_kappas])
    best = int(coarse.argmin())
    if coarse[-1] - coarse[best] < _ROUNDING:
        return _LARGEST_KAPPA
    bounds = (ln_kappas[max(best - 1, 0)], ln_kappas[best + 1])
    fit = scipy.optimize.minimize_scalar(negative_log_likelihood, bounds=bounds, method="bounded")
    return float(np.exp(fit.x))


def _log_scores(members: NDArray[np.bool_], buildings: Integers, prior: Floats) -> dict[str, float]:
    """Cross-validate one mix for the region against a mix for each zone.

    A score is the mean log probability that a model gives to a left-out building's set of classes.
    `buildings` has shape (zone, set), and its last row is for those in no zone.
    """
    # For each fold: the regional and the zonal probability of a zone's set, and its buildings.
    tested = []
    for left_out in _folds(buildings):
        training = buildings - left_out
        counts, _ = split_ties(prior, SetCounts(members, training.sum(axis=0, keepdims=True)))
        region_shares = (prior + counts[0]) / (prior + counts[0]).sum()
        in_zones = SetCounts(members, training[:-1])
        kappa = _fitted_kappa(in_zones, region_shares)
        counts, _ = split_ties(kappa * region_shares, in_zones)
        # A building in no zone gets the region's shares.
        shares = np.vstack([_zone_means(counts, region_shares, kappa), region_shares])
        zone, found = np.nonzero(left_out)
        of_zones = (shares @ members.T)[zone, found]
        tested.append([(members @ region_shares)[found], of_zones, left_out[zone, found]])
    table = np.hstack(tested)
    # A class with no prior and no other building is impossible to both models, and tells nothing.
    table = table[:, table.all(axis=0)]
    if not table.size:
        return {"regional": 0.0, "zonal": 0.0, "standard_error": 0.0}
    regional, zonal = np.log(table[:2])
    weights = table[2] / table[2].sum()
    gain = zonal - regional
    return {
        "regional": float(weights @ regional),
        "zonal": float(weights @ zonal),
        "standard_error": float(np.sqrt(weights @ (gain - weights @ gain) ** 2 / table[2].sum())),
    }


def _folds(buildings: Integers) -> Iterator[Integers]:
    """Deal the buildings (zone, set) into folds at random, and yield each fold's."""
    rng = np.random.default_rng(0)
    total = buildings.sum()
    if total > _MOST_SHUFFLED:
        left = buildings
        for folds_left in range(_FOLDS, 0, -1):
            dealt = rng.binomial(left, 1 / folds_left)
            left = left - dealt
            yield dealt
        return
    position = np.arange(buildings.size).repeat(buildings.ravel())
    fold_of_building = rng.permutation(total) % _FOLDS
    for fold in np.unique(fold_of_building):
        in_fold = position[fold_of_building == fold]
        yield np.bincount(in_fold, minlength=buildings.size).reshape(buildings.shape)


def _warn_if_zones_are_alike(kappa: float, scores: dict[str, float]) -> None:
    if kappa == _LARGEST_KAPPA:
        assume("the survey shows no difference between the zones, so each has the region's mix.")
    elif scores["zonal"] - scores["regional"] < scores["standard_error"]:
        warn(
            "a mix for each zone predicts left-out buildings no better than one for the region "
            f"(log score {scores['zonal']:.3f} against {scores['regional']:.3f}). The zones' "
            "differences may be chance."
        )
