"""What a mix that varies comes to: the dominant class, how well it is known, and by zone."""

from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import xarray as xr

from geovuln.common.arrays import Floats, Integers
from geovuln.exposure.cells import Cells
from geovuln.exposure.composition import (
    Composition,
    drawn_group_shares,
    group_of_cells,
)
from geovuln.exposure.stock import buildings_per_person, mean_buildings_per_person
from geovuln.exposure.zones import Zones

_DRAWS = 128
_CERTAINTIES: WeakKeyDictionary[Composition, Floats] = WeakKeyDictionary()


def dominant_class(cells: Cells, composition: Composition) -> Integers:
    """Return the position in the class table of the class that houses most of each cell."""
    housed = mean_buildings_per_person(composition) * composition.table["residents"].to_numpy()
    return housed.argmax(axis=1)[group_of_cells(composition, len(cells))]


def mix_certainty(cells: Cells, composition: Composition) -> Floats:
    """Return the share of each cell's people that its mean mix puts in the right class.

    It is the overlap of the mean mix with a drawn one, on average. No seed changes it.
    """
    if composition not in _CERTAINTIES:
        residents = composition.table["residents"].to_numpy(float)
        drawn = buildings_per_person(drawn_group_shares(composition, _DRAWS, seed=0), residents)
        overlap = np.minimum(drawn, mean_buildings_per_person(composition)) @ residents
        _CERTAINTIES[composition] = overlap.mean(axis=0).clip(0, 1)
    return _CERTAINTIES[composition][group_of_cells(composition, len(cells))]


def shares_by_zone(composition: Composition, buildings: xr.DataArray, zones: Zones) -> pd.DataFrame:
    """Return the shares (zone, class) of the mapped `buildings` (class, cell)."""
    if composition.by_zone is not None and composition.known is None:
        return composition.by_zone.shares  # which has a mix for an empty zone too
    by_cell = pd.DataFrame(buildings.to_numpy().T, columns=composition.table.index)
    sums = by_cell.groupby(zones.of_cell).sum().reindex(zones.table.index)
    return sums.div(sums.sum(axis=1), axis=0)
