"""A mix of classes for urban and for rural cells, and for each country of a raster.

The cells that share a prior are a stratum. A surveyed building updates only the stratum of its
nearest cell, because a town's buildings are no sample of the countryside's.
"""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geovuln.common.arrays import Floats, Integers
from geovuln.common.class_table import RURAL, has_two_mixes
from geovuln.common.geodesy import cartesian
from geovuln.common.names import UNCLASSED
from geovuln.common.tallies import whole_counts
from geovuln.errors import assume, collect_warnings, counted, located, warn
from geovuln.exposure.area import centroids
from geovuln.exposure.cells import Cells, tree_of
from geovuln.exposure.composition import Composition, Strata, Stratum
from geovuln.exposure.countries.urban import is_urban

# Turns a class table and any survey into their posterior.
Fit = Callable[[pd.DataFrame, pd.DataFrame | None], Composition]
# A survey that misses this share of the people draws a warning.
_NOTABLE_SHARE = 0.1


class Territory(NamedTuple):
    """The cells that take one class table. The tables differ only in their mixes and prices."""

    name: str  # a country's, or empty if it is the only one
    classes: pd.DataFrame
    cells: NDArray[np.bool_]


class _Prior(NamedTuple):
    name: str
    shares: pd.Series
    cells: NDArray[np.bool_]
    price: float


def composition_of_cells(
    cells: Cells,
    territories: Sequence[Territory],
    survey: pd.DataFrame | None,
    fit: Fit,
    *,
    one_mix: bool,
) -> Composition:
    """Fit a mix to each stratum. The first territory's table has the residents and costs.

    With `one_mix`, a territory's urban and rural priors are blended into one.
    """
    classes = territories[0].classes.drop(columns=RURAL)
    urban = is_urban(cells)
    nearest = None if survey is None else _nearest_cells(survey, cells)
    has_no_places = nearest is not None and (nearest < 0).all()
    priors: list[_Prior] = []
    for territory in territories:
        is_main = territory is territories[0]
        own = _priors(territory, urban, _price(territory.classes, classes))
        if is_main and has_no_places and len(own) > 1 and not one_mix:
            warn(
                "the survey has no places, so it is taken as a sample of both urban and rural "
                "homes, which share one mix. Add lon and lat to keep them apart."
            )
        if one_mix or (is_main and has_no_places) or not has_two_mixes(territory.classes):
            shares = _blend(own, cells, classes)
            own = [_Prior(territory.name, shares, territory.cells, own[0].price)] if own else []
        priors += own

    if len(priors) == 1 and priors[0].price == 1:
        if nearest is not None and not one_mix:
            _warn_if_lopsided(urban[nearest[nearest >= 0]], urban, cells.population)
        return fit(classes.assign(proportion=priors[0].shares), survey)
    with collect_warnings():  # each stratum gives its own
        whole = fit(classes.assign(proportion=_blend(priors, cells, classes)), survey)
    of_cell = np.argmax([prior.cells for prior in priors], axis=0)
    surveys: list[pd.DataFrame | None] = [None] * len(priors)
    if survey is not None and nearest is not None:
        surveys = _split_survey(survey, np.where(nearest < 0, -1, of_cell[nearest]), priors)
    strata = []
    for prior, own_survey in zip(priors, surveys, strict=True):
        # Only a survey's warnings differ between the strata.
        with nullcontext() if own_survey is None else located(f"the {prior.name} mix"):
            composition = fit(classes.assign(proportion=prior.shares), own_survey)
        people = float(cells.population[prior.cells].sum())
        strata.append(Stratum(prior.name, composition, people, prior.price))
    if survey is not None:
        _warn_of_unsurveyed(strata)
    return _with_strata(whole, Strata(tuple(strata), of_cell))


def _priors(territory: Territory, urban: NDArray[np.bool_], price: float) -> list[_Prior]:
    """Return a territory's urban and rural priors, where it has such cells."""
    priors = [
        _Prior(f"urban {territory.name}".strip(), territory.classes["proportion"], urban, price),
        _Prior(f"rural {territory.name}".strip(), territory.classes[RURAL], ~urban, price),
    ]
    priors = [prior._replace(cells=prior.cells & territory.cells) for prior in priors]
    return [prior for prior in priors if prior.cells.any()]


def _price(classes: pd.DataFrame, main: pd.DataFrame) -> float:
    """Return what a person's home costs in one table, as a multiple of the main table's."""
    per_person = classes["cost"] / classes["residents"]
    return float((per_person / (main["cost"] / main["residents"])).mean())


def _blend(priors: Sequence[_Prior], cells: Cells, classes: pd.DataFrame) -> pd.Series:
    """Return the shares of the buildings in all these strata together."""
    if all(prior.shares.equals(priors[0].shares) for prior in priors):
        return priors[0].shares if priors else classes["proportion"]
    buildings = sum(
        cells.population[prior.cells].sum() * prior.shares / (prior.shares @ classes["residents"])
        for prior in priors
    )
    return buildings / np.sum(buildings)


def _nearest_cells(survey: pd.DataFrame, cells: Cells) -> Integers:
    """Return each building's nearest cell, or −1 if it has no place."""
    nearest = np.full(len(survey), -1)
    if not isinstance(survey, gpd.GeoDataFrame) or survey.geometry.isna().all():
        return nearest
    rows, lon, lat = centroids(survey.geometry)
    placed = np.isfinite(lon) & np.isfinite(lat)
    _, nearest[rows[placed]] = tree_of(cells).query(cartesian(lon[placed], lat[placed]))
    return nearest


def _split_survey(
    survey: pd.DataFrame, stratum: Integers, priors: Sequence[_Prior]
) -> list[pd.DataFrame | None]:
    """Return each stratum's buildings. Those with no place (−1) join the most surveyed one."""
    buildings = whole_counts(survey) * (survey["class"] != UNCLASSED).to_numpy()
    placed = stratum >= 0
    most_surveyed = int(np.bincount(stratum[placed], buildings[placed], len(priors)).argmax())
    if unplaced := buildings[~placed].sum():
        assume(
            f"no place is given for {counted(unplaced, 'surveyed building')}. They count for the "
            f"{priors[most_surveyed].name} mix. Give them lon and lat."
        )
    stratum = np.where(placed, stratum, most_surveyed)
    return [
        survey[stratum == index] if buildings[stratum == index].any() else None
        for index in range(len(priors))
    ]


def _with_strata(whole: Composition, strata: Strata) -> Composition:
    """Add the strata to the composition of all cells, whose shares become their average."""
    tables = [stratum.composition.table for stratum in strata.each]
    weights = strata.shares_of_buildings()
    table = whole.table.assign(
        survey=sum(table["survey"] for table in tables),
        posterior=weights @ np.array([table["posterior"] for table in tables]),
    )
    return replace(whole, table=table, splits=(), strata=strata)


def _warn_of_unsurveyed(strata: Sequence[Stratum]) -> None:
    people = sum(stratum.people for stratum in strata)
    for stratum in strata:
        share = stratum.people / people
        if stratum.composition.set_counts is None and share >= _NOTABLE_SHARE:
            warn(
                f"no surveyed building counts for the {stratum.name} mix, which houses "
                f"{share:.0%} of the people. It stays as it was. Survey there too."
            )


def _warn_if_lopsided(
    surveyed_is_urban: NDArray[np.bool_], urban: NDArray[np.bool_], people: Floats
) -> None:
    """Warn if all cells share one mix, and the survey saw only one kind of them."""
    for kind, name, other in (True, "urban", "rural"), (False, "rural", "urban"):
        missed = people[urban != kind].sum() / people.sum()
        only_this_kind = len(surveyed_is_urban) and (surveyed_is_urban == kind).all()
        if only_this_kind and missed >= _NOTABLE_SHARE:
            warn(
                f"every surveyed building is {name}, and {missed:.0%} of the people are {other}. "
                "The prior has one mix for both, so the survey changes their homes too. Survey "
                f"some {other} buildings, or set area to the surveyed places."
            )
