"""Fitting a mix that varies in space."""

import math
from collections.abc import Sequence
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from geovuln.common.arrays import Floats
from geovuln.errors import InputError, assume, located, warn
from geovuln.exposure.averaging import calibrated_weights
from geovuln.exposure.cells import Cells
from geovuln.exposure.composition import (
    Composition,
    by_name,
    group_of_cells,
    in_table_order,
    mixes_of_strata,
    typical_mixes,
)
from geovuln.exposure.reach import FAR_KM, cell_side_km
from geovuln.exposure.stock import buildings_per_person, mean_buildings_per_person
from geovuln.exposure.surface import spread, validation
from geovuln.exposure.surface.covariates import values_in_cells
from geovuln.exposure.surface.evidence import Evidence, evidence_of
from geovuln.exposure.surface.local import normalised
from geovuln.exposure.surface.mapping import Fit, Regions, mapped
from geovuln.exposure.surface.model import LocalMixes, MixSurface
from geovuln.exposure.surface.trend import fitted_slopes, terms_of
from geovuln.exposure.surface.validation import Settings, Trial

_ASSUMED_RANGE_KM = 1.0
# The groups' means are averages over this many of the region's mixes, divided by the buildings
# that the region's mix rests on, and within these limits.
_DRAWS_FOR_ONE_BUILDING = 2**15
_DRAWS = (256, 8192)
_MIXES_AT_ONCE = 2**15
# A survey that misses this share of the people is told of.
_NOTABLE_SHARE = 0.25


def fit_mix_surface(
    composition: Composition,
    cells: Cells,
    survey: gpd.GeoDataFrame | None = None,
    *,
    rasters: Sequence[xr.DataArray] = (),
) -> Composition:
    """Let the mix of classes vary from place to place, as far as the survey supports that.

    Each cell's mix follows the surveyed buildings near it. Far from them it returns to the
    region's mix, with a wider spread. There a survey of few neighbourhoods counts for less against
    the class table. How near and how closely a cell follows are chosen by cross-validation in
    blocks, so a survey that shows no pattern leaves the region's mix. A class goes only where about
    1 km² around the cell has the people to fill one of its buildings.

    Parameters
    ----------
    composition : Composition
        What `fit_composition` made of the same survey.
    cells : Cells
        What `populated_cells` returned. Use the result with these cells only.
    survey : geopandas.GeoDataFrame, optional
        What `classify` returned. A building with no place counts for the region only. Without a
        survey, cells differ only in the classes that they have room for, and by chance.
    rasters : list of xarray.DataArray, optional
        Maps of amounts that may go with the mix, such as the buildings' height, age or density,
        each with its CRS. They are used only if they help to predict the survey.

    Returns
    -------
    Composition
        A copy of `composition` with a `MixSurface` as its `surface`. Pass it to `disaggregate` to
        map the buildings, or to `simulate_losses`.

    Raises
    ------
    InputError
        If the composition already has a mix by zone or known buildings, or a raster has no value
        at any cell.

    See Also
    --------
    fit_composition : Fit the region's mix, which comes first.
    with_known_buildings : Go on to heed a count of the buildings.

    Examples
    --------
    Along a road of 20 km, the surveyed buildings are of class A in the west and B in the east.

    >>> import geopandas as gpd
    >>> import numpy as np
    >>> import pandas as pd
    >>> import rioxarray
    >>> import xarray as xr
    >>> from geovuln import disaggregate, fit_composition, populated_cells
    >>> places = {"y": [0.01, 0], "x": np.arange(20) / 100}
    >>> cells = populated_cells(xr.DataArray(np.full((2, 20), 400), places).rio.write_crs(4326))
    >>> points = gpd.points_from_xy(np.arange(100) / 500, np.zeros(100), crs=4326)
    >>> survey = gpd.GeoDataFrame({"class": ["A"] * 50 + ["B"] * 50}, geometry=points)
    >>> classes = pd.DataFrame({"class": ["A", "B"], "proportion": 0.5, "residents": 4, "cost": 1})
    >>> composition = fit_mix_surface(fit_composition(classes, survey), cells, survey)
    >>> disaggregate(cells, composition).sel({"class": "A"})[0, [3, 16]].round(-1).values.tolist()
    [90.0, 10.0]
    """
    if isinstance(rasters, xr.DataArray):
        rasters = [rasters]
    maps = []
    for number, raster in enumerate(rasters, 1):
        with located(f"raster {number}"):
            maps.append(values_in_cells(raster, cells))
    composition = with_surface(composition, cells, survey, maps)
    if maps:
        report_unused_rasters(composition)
    return composition


def with_surface(
    composition: Composition, cells: Cells, survey: pd.DataFrame | None, maps: Sequence[Floats]
) -> Composition:
    """Do the work of `fit_mix_surface`, with the rasters' values in each cell."""
    if composition.by_zone or composition.known:
        raise InputError(
            "a surface starts from the region's mix. Pass what `fit_composition` made."
        )
    composition = replace(composition, surface=None)
    values = np.array(maps).reshape(-1, len(cells)).T
    evidence = evidence_of(composition, cells, survey, needs_cells=values.size > 0)
    regions = _regions(composition, len(cells))

    terms = terms_of(values, evidence.cell)
    settings, far_variance, log_scores = _chosen(composition, evidence, terms, cell_side_km(cells))
    uses_rasters = math.isfinite(settings.penalty)
    if uses_rasters:
        of_sites = terms[evidence.cell], regions.shares[evidence.stratum], evidence.buildings
        slopes = fitted_slopes(*of_sites, evidence.members, settings.penalty)
    else:
        terms, slopes = terms[:, :1], np.zeros((1, len(composition.table)))
    fit = Fit(settings, far_variance, terms, slopes)
    groups = mapped(cells, regions, evidence, fit)
    surface = MixSurface(
        range_km=settings.range_km,
        strength=settings.strength,
        log_scores=log_scores,
        block_km=evidence.block_km,
        uses_rasters=uses_rasters,
        far_share=float(np.average(groups.km_to_survey > FAR_KM, weights=cells.population)),
        mean_buildings=in_table_order(composition, _mean_buildings(composition, groups.mixes)),
        **groups._asdict(),
    )
    _report(surface, has_survey=survey is not None)
    return replace(composition, surface=surface)


def _regions(composition: Composition, cells: int) -> Regions:
    mixes = mixes_of_strata(composition)
    return Regions(
        of_cell=group_of_cells(composition, cells),
        shares=by_name(composition, np.array([mix.table["posterior"] for mix in mixes])),
        listed=by_name(composition, np.array([mix.table["prior"] for mix in mixes])),
        surveyed=np.array([mix.table["survey"].sum() for mix in mixes]),
        prior_strength=composition.prior_strength,
        residents=by_name(composition, composition.table["residents"]),
    )


def _chosen(
    composition: Composition, evidence: Evidence, terms: Floats, cell_km: float
) -> tuple[Settings, float, dict[str, float] | None]:
    """Return the settings, the variance far from the survey, and any log scores."""
    if not validation.can_validate(evidence):
        assumed = Settings(max(_ASSUMED_RANGE_KM, cell_km / 2), spread.ASSUMED_STRENGTH)
        return assumed, spread.ASSUMED_VARIANCE, None
    trial = Trial(composition, evidence, terms[evidence.cell], validation.balanced_folds(evidence))
    settings = trial.best(*validation.candidates(evidence, cell_km))
    prediction = trial.predicted(settings)
    variance = spread.far_variance(trial.scored, prediction, settings.range_km, settings.strength)
    log_scores = {
        "regional": trial.score(trial.regional),
        "surface": trial.score(prediction.shares),
        "standard_error": trial.gain(prediction.shares, trial.regional).standard_error,
    }
    return settings, variance, log_scores


def _mean_buildings(composition: Composition, mixes: LocalMixes) -> Floats:
    """Return the mean buildings for each person, shape (group, class).

    Given the region's shares they are exact, so only those are drawn.
    """
    means = np.zeros(mixes.prior_weights.shape)
    for stratum, mix in enumerate(mixes_of_strata(composition)):
        groups = np.flatnonzero(mixes.stratum == stratum)
        # Groups far from the survey have the same means, which are worked out once.
        table = np.hstack([mixes.prior_weights[groups], mixes.buildings[groups]])
        table = np.column_stack([normalised(table), mixes.way_back[groups]]).round(12)
        _, first, kind = np.unique(table, axis=0, return_index=True, return_inverse=True)
        distinct = replace(mixes.only(groups[first]), stratum=np.zeros(len(first), np.int64))
        draws = int(np.clip(_DRAWS_FOR_ONE_BUILDING / mix.concentration, *_DRAWS))
        region = typical_mixes(mix, draws)
        exact = by_name(mix, mean_buildings_per_person(mix)[0])
        housed = buildings_per_person(region, mixes.residents) * mixes.residents
        weights = calibrated_weights(housed, exact * mixes.residents)
        at_once = max(_MIXES_AT_ONCE // len(first), 1)
        for start in range(0, draws, at_once):
            shares = distinct.mean_shares(region[start : start + at_once, None])
            buildings = buildings_per_person(shares, mixes.residents)
            means[groups] += np.tensordot(weights[start : start + at_once], buildings, 1)[kind]
    # A few weights may be negative, and so may the mean of a class that was hardly ever drawn.
    return buildings_per_person(means.clip(0), mixes.residents)


def _report(surface: MixSurface, *, has_survey: bool) -> None:
    if has_survey and np.isinf(surface.km_to_survey).all():
        warn("the survey has no places, so it cannot show where the mix differs. Add lon and lat.")
    elif has_survey and surface.log_scores is None:
        assume(
            "the survey has too few buildings or places to show how the mix varies. A surveyed "
            f"building is taken to tell of about {surface.range_km:.2g} km around it."
        )
    elif math.isinf(surface.strength) and not surface.uses_rasters:
        assume(
            "the survey shows no pattern in space, so the surface keeps the region's mix. The "
            "ranges allow for a pattern that it is too small to show."
        )
    if np.isfinite(surface.km_to_survey).any() and surface.far_share >= _NOTABLE_SHARE:
        assume(
            f"{surface.far_share:.0%} of the people live over {FAR_KM} km from any surveyed "
            "building. Their mix rests on the class table and on the survey as a whole, with "
            "wider ranges."
        )


def report_unused_rasters(composition: Composition) -> None:
    """Say so if the rasters that were given do not shape the composition's surface."""
    surface = composition.surface
    if surface is not None and not surface.uses_rasters:
        cause = "do not help to predict the survey"
        if surface.log_scores is None:
            cause = "need a larger survey, with places, to show what they mean"
        assume(f"the rasters for the mix {cause}. They are not used.")
