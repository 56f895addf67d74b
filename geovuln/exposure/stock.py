"""Dasymetric disaggregation: from people to buildings."""

import math
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import xarray as xr

from geovuln.common.arrays import Floats
from geovuln.errors import InputError, listing
from geovuln.exposure.averaging import calibrated_weights
from geovuln.exposure.cells import Cells
from geovuln.exposure.composition import (
    Composition,
    group_of_cells,
    in_table_order,
    mean_shares,
    typical_mixes,
)
from geovuln.exposure.dirichlet_shares import mean_per_resident

_MEANS_WITH_TIES: WeakKeyDictionary[Composition, Floats] = WeakKeyDictionary()


def buildings_per_person(shares: Floats, residents: Floats) -> Floats:
    """Turn shares of buildings, shape (..., class), into the buildings that house one person."""
    return shares / (shares * residents).sum(axis=-1, keepdims=True)


def mean_buildings_per_person(composition: Composition) -> Floats:
    """Return the posterior mean of the buildings that house one person, shape (group, class)."""
    if mapped := composition.known or composition.surface:
        return mapped.mean_buildings.copy()
    residents = composition.table["residents"].to_numpy(float)
    shares = mean_shares(composition)
    if math.isinf(composition.concentration):
        return buildings_per_person(shares, residents)
    if strata := composition.strata:
        return np.vstack([mean_buildings_per_person(each.composition) for each in strata.each])
    if composition.by_zone is not None:
        return composition.by_zone.mean_buildings.copy()
    if not composition.splits:
        return mean_per_resident(composition.concentration * shares, residents)
    if composition not in _MEANS_WITH_TIES:
        mixes = in_table_order(composition, typical_mixes(composition))
        mean = calibrated_weights(mixes, shares[0]) @ buildings_per_person(mixes, residents)
        _MEANS_WITH_TIES[composition] = buildings_per_person(mean.clip(0), residents)[None]
    return _MEANS_WITH_TIES[composition].copy()


def people_in_groups(cells: Cells, composition: Composition) -> Floats:
    """Return the people in each group of cells that has its own mix, shape (group,)."""
    group = group_of_cells(composition, len(cells))
    group_count = len(mean_shares(composition))
    return np.bincount(group, weights=cells.population, minlength=group_count).astype(float)


def disaggregate(
    cells: Cells, composition: Composition, *, shares: pd.Series | None = None
) -> xr.DataArray:
    """Estimate how many buildings of each class stand in each cell.

    Use it for an exposure map without an earthquake. Each cell gets the mix of classes, and just
    enough buildings to house its people.

    A run maps the mean over all the mixes that may be true, which is not quite the buildings of the
    mean mix. The two agree if the mix is fixed, and nearly so after a large survey.

    Parameters
    ----------
    cells : Cells
        What `populated_cells` returns.
    composition : Composition
        What `fit_composition` returns, with any surface, zones or count added.
    shares : pandas.Series, optional
        A share for each class, indexed by class, to use in every cell: for example one row of
        `Composition.sample`. By default each cell gets its own mean mix.

    Returns
    -------
    xarray.DataArray
        The number of buildings, with the dimensions (class, y, x) and the grid's CRS. The numbers
        need not be whole. They are NaN where nobody lives.

    Raises
    ------
    InputError
        If `shares` does not have exactly the composition's classes, has a negative share or is all
        0, or if the composition was fitted to other cells.

    See Also
    --------
    simulate_losses : Shake these buildings, and count the losses.

    Examples
    --------
    >>> import pandas as pd
    >>> import rioxarray
    >>> import xarray as xr
    >>> from geovuln import fit_composition, populated_cells
    >>> raster = xr.DataArray([[60, 0], [0, 0]], coords={"y": [1.5, 0.5], "x": [0.5, 1.5]})
    >>> classes = pd.DataFrame(
    ...     {"class": ["A", "B"], "proportion": 0.5, "residents": [2, 10], "cost": 1e5}
    ... )
    >>> cells = populated_cells(raster.rio.write_crs(4326))
    >>> disaggregate(cells, fit_composition(classes)).sum(["x", "y"]).values.tolist()
    [5.0, 5.0]
    """
    table = composition.table
    group_shares = mean_shares(composition)
    group = group_of_cells(composition, len(cells))
    if shares is not None:
        same_classes = set(shares.index) == set(table.index)
        if not (same_classes and (shares >= 0).all() and shares.any()):
            raise InputError(
                f"shares needs a share, 0 or more, for each of {listing(table.index)}."
            )
        group_shares = np.broadcast_to(shares[table.index].to_numpy(), group_shares.shape)
    per_person = buildings_per_person(group_shares, table["residents"].to_numpy())
    buildings = per_person[group].T * cells.population
    return cells.to_raster(
        xr.DataArray(buildings, dims=("class", "cell"), coords={"class": list(table.index)})
    )
