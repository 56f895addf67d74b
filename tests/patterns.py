"""Synthetic cities whose true mix is known in every cell. Run this file to score the surface."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import rioxarray  # noqa: F401 (it registers `.rio`)
import xarray as xr
from scipy.ndimage import gaussian_filter
from scipy.special import softmax

from geovuln import fit_composition, populated_cells
from geovuln.errors import collect_warnings
from geovuln.exposure.cells import Cells
from geovuln.exposure.composition import drawn_group_shares, group_of_cells
from geovuln.exposure.stock import buildings_per_person, mean_buildings_per_person
from geovuln.exposure.surface.fitting import fit_mix_surface

UTM = 32719
CELL_M = 250
CLASSES = pd.DataFrame(
    {
        "class": ["wood", "adobe", "masonry", "confined", "flats"],
        "proportion": [0.3, 0.15, 0.25, 0.25, 0.05],
        "residents": [4, 4, 5, 6, 40],
        "cost": [8e4, 4e4, 6e4, 1e5, 9e5],
    }
)
RESIDENTS = CLASSES["residents"].to_numpy(float)
# The loss of one building, under even shaking. So only the mix makes a cell's loss uncertain.
LOSS = CLASSES["cost"].to_numpy() * [0.03, 0.6, 0.35, 0.1, 0.05]


class City(NamedTuple):
    cells: Cells
    shares: np.ndarray  # the truth, shape (cell, class)
    survey: gpd.GeoDataFrame

    def loss(self):
        """Return each cell's true loss for each person."""
        return buildings_per_person(self.shares, RESIDENTS) @ LOSS


def raster_of(values, cell_m=CELL_M):
    rows, columns = np.shape(values)
    places = {
        "y": 6_340_000 - cell_m * (np.arange(rows) + 0.5),
        "x": 260_000 + cell_m * (np.arange(columns) + 0.5),
    }
    return xr.DataArray(values, places, ("y", "x")).rio.write_crs(UTM)


def smooth_field(rng, side, km):
    field = gaussian_filter(rng.normal(size=(side, side)), km * 1000 / CELL_M, mode="wrap")
    return (field - field.mean()) / field.std()


def surveyed(rng, cells, shares, count, reached=True):
    """Visit random buildings of the `reached` cells. In half the masonry, its kind is not seen."""
    buildings = cells.population / (shares @ RESIDENTS) * reached
    cell = rng.choice(len(cells), count, p=buildings / buildings.sum())
    found = (shares[cell].cumsum(axis=1) < rng.random((count, 1))).sum(axis=1)
    names = CLASSES["class"].to_numpy()[found]
    is_tied = np.isin(names, ["masonry", "confined"]) & (rng.random(count) < 0.5)
    x, y = cells.grid.xy(cells.row[cell] + rng.random(count), cells.col[cell] + rng.random(count))
    table = {"class": names, "tied": np.where(is_tied, "confined|masonry", "")}
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(x, y, crs=UTM)).to_crs(4326)


def city(seed, *, contrast=1.0, km=1.0, count=1000, side=40, surveyed_part=1.0):
    """Make a square city. Each class's log share has a smooth pattern, of this `contrast`."""
    rng = np.random.default_rng(seed)
    cells = populated_cells(raster_of(200 * np.exp(0.5 * smooth_field(rng, side, 1))))
    # The class table is wrong by as much as its strength of 15 buildings says.
    region = rng.dirichlet(15 * CLASSES["proportion"].to_numpy()) + 0.005
    pattern = np.column_stack([smooth_field(rng, side, km).ravel() for _ in region])
    shares = softmax(np.log(region) + contrast * pattern, axis=1)
    reached = cells.col < surveyed_part * side
    return City(cells, shares, surveyed(rng, cells, shares, count, reached))


def fitted(town, **options):
    """Return the region's composition, and the one with a surface."""
    with collect_warnings():
        region = fit_composition(CLASSES, town.survey)
        return region, fit_mix_surface(region, town.cells, town.survey, **options)


def error_of(composition, town):
    """Return the mean error of the cells' loss, over their mean loss."""
    loss = (mean_buildings_per_person(composition) @ LOSS)[
        group_of_cells(composition, len(town.cells))
    ]
    people = town.cells.population
    return people @ abs(loss - town.loss()) / (people @ town.loss())


def coverage_of(composition, town, draws=256):
    """Return the share of the cells, and whether the total, lie in their 90 % intervals."""
    group = group_of_cells(composition, len(town.cells))
    loss = buildings_per_person(drawn_group_shares(composition, draws, 1), RESIDENTS) @ LOSS
    low, high = np.quantile(loss, [0.05, 0.95], axis=0, method="weibull")[:, group]
    people = town.cells.population
    least, most = np.quantile(loss[:, group] @ people, [0.05, 0.95], method="weibull")
    of_cells = ((low <= town.loss()) & (town.loss() <= high)).mean()
    return of_cells, least <= people @ town.loss() <= most


def scores(seeds, **options):
    """Return both mixes' errors and coverage, with a row for each city."""
    rows = []
    for seed in seeds:
        town = city(seed, **options)
        row = {}
        for name, composition in zip(("region", "surface"), fitted(town), strict=True):
            row[f"{name}_error"] = error_of(composition, town)
            row[f"{name}_cells"], row[f"{name}_total"] = coverage_of(composition, town)
        rows.append(row)
    return pd.DataFrame(rows)


KINDS = {
    "a pattern": {},
    "a weak pattern": {"contrast": 0.5},
    "a broad pattern": {"km": 2, "side": 60},
    "40 surveyed": {"count": 40},
    "300 surveyed": {"count": 300},
    "3,000 surveyed": {"count": 3000},
    "a third surveyed": {"surveyed_part": 1 / 3},
    "no pattern": {"contrast": 0},
    "no pattern, a third surveyed": {"contrast": 0, "surveyed_part": 1 / 3},
}

if __name__ == "__main__":
    means = {name: scores(range(100, 120), **options).mean() for name, options in KINDS.items()}
    print(pd.DataFrame(means).T.round(3).to_string())  # noqa: T201
