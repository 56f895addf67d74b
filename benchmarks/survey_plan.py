"""Do planned places cut the error of the loss map more than random ones, and without bias?

The cities are synthetic, and every building in them is known. A simulated surveyor counts the
buildings of each plot and records one. All designs share a city, its earlier survey and the
surveyor's random numbers, so that their differences owe less to luck.

    python benchmarks/survey_plan.py [CITIES]
"""

import sys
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
from geovuln.exposure.plots import Patches, draw_plots, patches_of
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
LOSS_OF_PERSON = LOSS / CLASSES["residents"].to_numpy()
PLACES = 100
# "Random" places are drawn independently, by the people. "Even" ones are spread as a plan's are.
DESIGNS = ("planned", "random", "even")


class Case(NamedTuple):
    """What comes before the plan."""

    homes: int  # of the earlier survey
    reach: float  # the share of the buildings that it could have picked
    # Whether the earthquake is near the east, where the loss is then 100 times that in the west.
    is_near: bool = False


HALF = Case(homes=300, reach=0.5)
FIRST = Case(homes=0, reach=0)
MOST = Case(homes=2000, reach=0.8)
NEAR = Case(homes=600, reach=0.8, is_near=True)


class City(NamedTuple):
    """Every building from west to east, and the population raster that they make."""

    cells: geovuln.Cells
    severity: Floats  # each cell's factor on `LOSS`
    cell: Integers  # of each building
    kind: Integers
    x: Floats
    y: Floats

    def true_map(self) -> Floats:
        return np.bincount(self.cell, LOSS[self.kind]) * self.severity

    def true_shares(self) -> Floats:
        return np.bincount(self.kind) / len(self.kind)

    def records(self, buildings: Integers) -> gpd.GeoDataFrame:
        table = {"class": NAMES[self.kind[buildings]], "tied": ""}
        places = gpd.points_from_xy(self.x[buildings], self.y[buildings], crs=UTM)
        return gpd.GeoDataFrame(table, geometry=places.to_crs(4326))


def city(seed: int, buildings: int = 120_000) -> City:
    """Make a few towns, whose mix changes over about 2 km, with the shaking falling to one side."""
    rng = np.random.default_rng(seed)

    def field(km: float) -> Floats:
        values = gaussian_filter(rng.normal(size=(SIDE, SIDE)), 1000 * km / CELL_M, mode="wrap")
        return ((values - values.mean()) / values.std()).ravel()

    density = np.exp(1.3 * field(1))
    pixel = np.repeat(np.arange(SIDE**2), rng.multinomial(buildings, density / density.sum()))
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
    cell = np.unique(pixel, return_inverse=True)[1]
    order = np.argsort(x)
    return City(cells, 4.0 ** (-cells.row / SIDE), cell[order], kind[order], x[order], y[order])


def earlier_survey(town: City, rng: np.random.Generator, case: Case) -> gpd.GeoDataFrame | None:
    """Survey only the buildings in the west, as a survey of convenience might."""
    if not case.homes:
        return None
    reached = np.flatnonzero(town.x < np.quantile(town.x, case.reach))
    return town.records(rng.choice(reached, case.homes, replace=False))


def visited(town: City, plots: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Count each plot's buildings, and record the one that its random number picks.

    They are numbered by their loss, and not from north to south. Each still has the same chance,
    and designs that share their random numbers are then lucky or unlucky together.
    """
    picked, counts = np.zeros((2, len(plots)), int)
    for index, (west, south, east, north) in enumerate(plots.to_crs(UTM).bounds.to_numpy()):
        strip = np.arange(*np.searchsorted(town.x, [west, east]))
        inside = strip[(south <= town.y[strip]) & (town.y[strip] < north)]
        counts[index] = len(inside)
        if len(inside):
            by_loss = inside[np.argsort(LOSS_OF_PERSON[town.kind[inside]], kind="stable")]
            picked[index] = by_loss[int(plots["pick"].iloc[index] * len(inside))]
    weights = (plots["sampling_weight"] / plots["expected_homes"]).to_numpy() * counts
    found = counts > 0
    return town.records(picked[found]).assign(sampling_weight=weights[found], survey_round="plan-")


def shuffled(patches: Patches, rng: np.random.Generator) -> Patches:
    """Put the patches in a random order, so that equal steps no longer spread the plots."""
    order = rng.permutation(len(patches.homes))
    arrays = (values[order] for values in patches[:-1])
    return Patches._make([*arrays, np.argsort(order)[patches.of_cell]])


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


def map_errors(seed: int, case: Case, designs: tuple[str, ...] = DESIGNS) -> dict[str, float]:
    """Return the cells' summed error over the total loss, before and after each design."""
    town = city(seed)
    if case.is_near:
        town = town._replace(severity=100.0 ** (town.cells.col / SIDE - 1))
    rng = np.random.default_rng([seed, 1])
    earlier = earlier_survey(town, rng, case)
    before = fitted(town, earlier)
    wanted, homes = plan(town, before, earlier)
    patches = patches_of(town.cells, homes)
    by_people = PLACES * town.cells.population / town.cells.population.sum()
    draws = {
        "planned": (patches, wanted),
        "random": (shuffled(patches, rng), by_people),
        "even": (patches, by_people),
    }
    picks = rng.random(PLACES)
    truth = town.true_map()
    maps = {"before": loss_map(town, before)}
    for name in designs:
        plots = draw_plots(town.cells, *draws[name], np.random.default_rng([seed, 2]))
        along_curve = plots.iloc[np.argsort(patches.of_cell[plots.index], kind="stable")]
        new = visited(town, along_curve.assign(pick=picks))
        maps[name] = loss_map(town, fitted(town, joined(town, earlier, new)))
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


def main(cities: int) -> None:
    for case in (FIRST, HALF, MOST, NEAR):
        errors = pd.DataFrame(map_errors(seed, case) for seed in range(100, 100 + cities))
        over_plan = errors.sub(errors["planned"], axis=0)
        table = {"error": errors.mean(), "over planned": over_plan.mean(), "±": over_plan.sem()}
        print(case)
        print(pd.DataFrame(table).round(4), end="\n\n", flush=True)
    town = city(100)
    print("The true shares:", town.true_shares().round(3))
    for name, shares in estimated_shares(town, 300).items():
        bias, error = shares.mean(axis=0) - town.true_shares(), shares.std(axis=0) / 300**0.5
        print(f"{name}: bias {bias.round(3)}, with standard errors {error.round(3)}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 30)
