"""Where a survey's homes stand among the populated cells, and how far from them people live."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import scipy

from geovuln.common.arrays import Floats, Integers
from geovuln.common.geodesy import cartesian
from geovuln.common.names import UNCLASSED
from geovuln.common.tallies import home_counts
from geovuln.exposure.area import centroids
from geovuln.exposure.cells import Cells, tree_of

# A surveyed home tells little of the homes that are farther away than this.
FAR_KM = 2
_MOST_CELLS = 50_000


class PlacedHomes(NamedTuple):
    """The rows of a survey that have a place and a classed home."""

    rows: Integers  # their positions in the survey
    points: Floats  # as `cartesian` gives them, shape (row, 3)
    homes: Floats


class Reach(NamedTuple):
    """How far the people live from the nearest surveyed home."""

    far_share: float  # of the people, farther than `FAR_KM`
    median_km: float


def placed_homes(survey: pd.DataFrame | None) -> PlacedHomes:
    """Return the homes of a classified survey that tell of their neighbourhood."""
    if not isinstance(survey, gpd.GeoDataFrame) or not survey.crs or survey.geometry.isna().all():
        return PlacedHomes(np.zeros(0, np.int64), np.zeros((0, 3)), np.zeros(0))
    rows, lon, lat = centroids(survey.geometry)
    homes = (home_counts(survey) * (survey["class"] != UNCLASSED).to_numpy())[rows]
    kept = np.isfinite(lon) & np.isfinite(lat) & (homes > 0)
    return PlacedHomes(rows[kept], cartesian(lon[kept], lat[kept]), homes[kept])


def reach_of(points: Floats, cells: Cells) -> Reach | None:
    """Tell how far people live from these `cartesian` places, or return None if there are none."""
    if not len(points):
        return None
    lon, lat, people = cells.lon, cells.lat, cells.population
    if len(cells) > _MOST_CELLS:  # measure for every so-many-th person
        persons = (np.arange(_MOST_CELLS) + 0.5) * people.sum() / _MOST_CELLS
        some = np.searchsorted(np.cumsum(people), persons)
        lon, lat, people = lon[some], lat[some], np.ones(_MOST_CELLS)
    km, _ = scipy.spatial.KDTree(points).query(cartesian(lon, lat))
    order = np.argsort(km)
    middle = np.searchsorted(np.cumsum(people[order]), people.sum() / 2)
    return Reach(float(people[km > FAR_KM].sum() / people.sum()), float(km[order[middle]]))


def cell_side_km(cells: Cells) -> float:
    """Return the side of a square that is as large as a typical cell."""
    middle = [len(cells) // 2]
    return float(np.sqrt(cells.grid.cell_areas(cells.row[middle], cells.col[middle])[0]))


def blocks_of(cells: Cells, side_km: float) -> Integers:
    """Put the cells in squares of about this side, and return each cell's square, from 0."""
    across = max(1, round(side_km / cell_side_km(cells)))
    row, col = cells.row.astype(np.int64) // across, cells.col // across
    return pd.factorize(row * cells.grid.shape[1] + col)[0]


def neighbourhoods(placed: PlacedHomes, cells: Cells) -> tuple[Integers, Integers]:
    """Return the square kilometre of each cell, and of each home: that of its nearest cell."""
    of_cell = blocks_of(cells, 1)
    if not len(placed.rows):
        return of_cell, placed.rows
    return of_cell, of_cell[tree_of(cells).query(placed.points)[1]]


def homes_around(placed: PlacedHomes, cells: Cells) -> Floats:
    """Spread the surveyed homes of each square kilometre over its cells, as the people are."""
    of_cell, of_home = neighbourhoods(placed, cells)
    people = np.bincount(of_cell, cells.population)
    return (np.bincount(of_home, placed.homes, len(people)) / people)[of_cell] * cells.population
