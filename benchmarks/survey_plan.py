"""Do planned places cut the error of the loss map more than random ones, and without bias?

The cities are synthetic, and every building in them is known. A simulated surveyor counts the
buildings of each plot and records one. Run: python benchmarks/survey_plan.py
"""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import rioxarray  # noqa: F401 (it registers `.rio`)
import xarray as xr
from scipy.ndimage import gaussian_filter
from scipy.special import softmax

import geovuln
from geovuln.common.arrays import Floats, Integers
from geovuln.common.tallies import effective_counts
from geovuln.errors import collect_warnings
from geovuln.exposure.composition import group_of_cells
from geovuln.exposure.joint_weights import with_joint_weights
from geovuln.exposure.plots import draw_plots, patches_of
from geovuln.exposure.reach import placed_homes
from geovuln.exposure.stock import mean_buildings_per_person
from geovuln.risk.survey_effort import stakes_of, survey_effort

UTM = 32719
WEST, NORTH, CELL_M, SIDE = 260_000, 6_340_000, 500, 32
CLASSES = pd.DataFrame(
    {
        "class": ["wood", "adobe", "masonry", "confined", "flats"],
        "proportion": [0.3, 0.15, 0.25, 0.27, 0.03],
        "residents": [4, 4, 5, 6, 40],
        "cost": [8e4, 4e4, 6e4, 1e5, 9e5],
    }
)
NAMES = CLASSES["class"].to_numpy()
# Of one building, where the shaking is strongest.
LOSS = CLASSES["cost"].to_numpy() * [0.03, 0.6, 0.35, 0.1, 0.05]
PLACES = 100


class Case(NamedTuple):
    """What comes before the plan, and on how many cities it is tried."""

    homes: int  # of the earlier survey
    reach: float  # the share of the buildings that it could have picked
    cities: int
    # Whether the earthquake is near the east, where the loss is then 100 times that in the west.
    is_near: bool = False


HALF = Case(homes=300, reach=0.5, cities=60)
FIRST = Case(homes=0, reach=0, cities=60)
MOST = Case(homes=2000, reach=0.8, cities=20)
NEAR = Case(homes=600, reach=0.8, cities=20, is_near=True)


class City(NamedTuple):
    """Every building, and the population raster that they make."""

    cells: geovuln.Cells
    severity: Floats  # each cell's factor on `LOSS`
    cell: Integers  # of each building
    kind: Integers
    places: gpd.GeoSeries

    def true_map(self) -> Floats:
        return np.bincount(self.cell, LOSS[self.kind]) * self.severity

    def true_shares(self) -> Floats:
        return np.bincount(self.kind) / len(self.kind)

    def records(self, buildings: Integers) -> gpd.GeoDataFrame:
        table = {"class": NAMES[self.kind[buildings]], "tied": ""}
        return gpd.GeoDataFrame(table, geometry=self.places.array[buildings])


def city(seed: int, buildings: int = 120_000) -> City:
    """Make a few towns, whose mix changes over about 2 km, with the shaking falling to one side."""
    rng = np.random.default_rng(seed)

    def field(km: float) -> Floats:
        values = gaussian_filter(rng.normal(size=(SIDE, SIDE)), 1000 * km / CELL_M, mode="wrap")
        return ((values - values.mean()) / values.std()).ravel()

    density = np.exp(1.3 * field(1))
    pixel = rng.choice(SIDE**2, buildings, p=density / density.sum())
    shares = softmax(
        np.log(CLASSES["proportion"].to_numpy())[:, None] + [field(1) for _ in NAMES], 0
    )
    kind = (shares.T[pixel].cumsum(axis=1) < rng.random((buildings, 1))).sum(axis=1)
    row, col = np.divmod(pixel, SIDE)
    # The buildings crowd to one side of each cell, so plots differ in their counts.
    x = WEST + CELL_M * (col + rng.beta(2, 1, buildings))
    y = NORTH - CELL_M * (row + rng.random(buildings))

    people = np.bincount(pixel, CLASSES["residents"].to_numpy()[kind], SIDE**2)
    middles = CELL_M * (np.arange(SIDE) + 0.5)
    raster = xr.DataArray(people.reshape(SIDE, SIDE), {"y": NORTH - middles, "x": WEST + middles})
    cells = geovuln.populated_cells(raster.rio.write_crs(UTM))
    places = gpd.GeoSeries.from_xy(x, y, crs=UTM).to_crs(4326)
    cell = np.unique(pixel, return_inverse=True)[1]
    return City(cells, 4.0 ** (-cells.row / SIDE), cell, kind, places)


def earlier_survey(town: City, rng: np.random.Generator, case: Case) -> gpd.GeoDataFrame | None:
    """Survey only the buildings in the west, as a survey of convenience might."""
    if not case.homes:
        return None
    lon = town.places.x
    reached = np.flatnonzero(lon < lon.quantile(case.reach))
    return town.records(rng.choice(reached, case.homes, replace=False))


def visited(town: City, plots: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Do at each plot what the form says."""
    plot, building = town.places.sindex.query(plots.geometry, "intersects")
    order = np.lexsort((-town.places.array[building].y, plot))
    drawn, first, counts = np.unique(plot[order], return_index=True, return_counts=True)
    plots = plots.iloc[drawn]
    picked = building[order][first + (plots["pick"].to_numpy() * counts).astype(int)]
    weights = (plots["sampling_weight"] / plots["expected_homes"]).to_numpy() * counts
    return town.records(picked).assign(sampling_weight=weights, survey_round="plan-")


def joined(town: City, earlier: pd.DataFrame | None, new: pd.DataFrame) -> pd.DataFrame:
    with collect_warnings():
        return with_joint_weights(pd.concat([earlier, new], ignore_index=True), town.cells, CLASSES)


def fitted(town: City, survey: pd.DataFrame | None) -> geovuln.Composition:
    with collect_warnings():
        return geovuln.fit_mix_surface(geovuln.fit_composition(CLASSES, survey), town.cells, survey)


def loss_map(town: City, mix: geovuln.Composition) -> Floats:
    of_person = (mean_buildings_per_person(mix) @ LOSS)[group_of_cells(mix, len(town.cells))]
    return of_person * town.cells.population * town.severity


def plan(
    town: City, mix: geovuln.Composition, earlier: pd.DataFrame | None
) -> tuple[Floats, Floats]:
    """Return the places that a plan wants in each cell, and the homes that it expects there."""
    group = group_of_cells(mix, len(town.cells))
    per_person = mean_buildings_per_person(mix)
    shaken = np.bincount(group, town.cells.population * town.severity, len(per_person))
    stakes = stakes_of(mix, np.outer(shaken, LOSS), loss_map(town, mix))
    wanted = survey_effort(town.cells, mix, stakes, placed_homes(earlier), PLACES)
    return wanted, town.cells.population * per_person.sum(axis=1)[group]


def map_errors(seed: int, case: Case, designs: tuple[str, ...]) -> dict[str, float]:
    """Return the cells' summed error over the total loss, before and after each design."""
    town = city(seed)
    if case.is_near:
        town = town._replace(severity=100.0 ** (town.cells.col / SIDE - 1))
    rng = np.random.default_rng([seed, 1])
    earlier = earlier_survey(town, rng, case)
    before = fitted(town, earlier)
    wanted, homes = plan(town, before, earlier)
    patches = patches_of(town.cells, homes)
    chances = {"planned": wanted, "by people": town.cells.population, "by area": wanted**0}
    truth = town.true_map()
    maps = {"before": loss_map(town, before)}
    for name in designs:
        plots = draw_plots(town.cells, patches, PLACES * chances[name] / chances[name].sum(), rng)
        maps[name] = loss_map(town, fitted(town, joined(town, earlier, visited(town, plots))))
    return {name: abs(each - truth).sum() / truth.sum() for name, each in maps.items()}


def estimated_shares(town: City, rounds: int) -> dict[str, Floats]:
    """Return the classes' shares (round, class) that repeated surveys of one city give."""
    rng = np.random.default_rng(0)
    earlier = earlier_survey(town, rng, HALF)
    with collect_warnings():
        wanted, homes = plan(town, geovuln.fit_composition(CLASSES, earlier), earlier)
    patches = patches_of(town.cells, homes)
    found: dict[str, list[Floats]] = {"planned": [], "joined": [], "no weights": []}
    for _ in range(rounds):
        new = visited(town, draw_plots(town.cells, patches, wanted, rng))
        both = joined(town, earlier_survey(town, rng, HALF), new)
        for name, survey in zip(found, (new, both, both[["class"]]), strict=True):
            counts = (survey["class"].to_numpy() == NAMES[:, None]) @ effective_counts(survey)
            found[name].append(counts / counts.sum())
    return {name: np.array(shares) for name, shares in found.items()}


def main() -> None:
    designs = ("planned", "by people", "by area")
    for case in (HALF, FIRST, MOST, NEAR):
        errors = pd.DataFrame(
            map_errors(seed, case, designs) for seed in range(100, 100 + case.cities)
        )
        over_plan = errors.sub(errors["planned"], axis=0)
        table = {"error": errors.mean(), "over planned": over_plan.mean(), "±": over_plan.sem()}
        print(case)
        print(pd.DataFrame(table).round(4), end="\n\n")
    town = city(100)
    print("The true shares:", town.true_shares().round(3))
    for name, shares in estimated_shares(town, 300).items():
        bias, error = shares.mean(axis=0) - town.true_shares(), shares.std(axis=0) / 300**0.5
        print(f"{name}: bias {bias.round(3)}, with standard errors {error.round(3)}")


if __name__ == "__main__":
    main()
