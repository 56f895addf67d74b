"""A count of the buildings as evidence."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import towns
from patterns import CLASSES, RESIDENTS, UTM, raster_of

import geovuln
from geovuln.errors import collect_warnings
from geovuln.exposure.composition import drawn_group_shares
from geovuln.exposure.stock import buildings_per_person, mean_buildings_per_person
from geovuln.exposure.zone_counts import counts_of_layer

PEOPLE = 100_000
CELLS = geovuln.populated_cells(raster_of(np.full((2, 2), PEOPLE / 4), 1000))
REGION = geovuln.fit_composition(CLASSES, prior_strength=100)


def buildings_of(shares):
    return PEOPLE * buildings_per_person(shares, RESIDENTS).sum(axis=-1)


def test_the_posterior_is_that_of_bayes_rule():
    known, error = 17_500, 0.08
    prior = np.random.default_rng(1).dirichlet(100 * CLASSES["proportion"], 200_000)
    weights = np.exp(-((np.log(buildings_of(prior) / known) / error) ** 2) / 2)
    mean = np.average(buildings_of(prior), weights=weights)
    spread = np.average((buildings_of(prior) - mean) ** 2, weights=weights) ** 0.5

    with collect_warnings() as warnings:
        composition = geovuln.with_known_buildings(REGION, CELLS, known, error=error)
    drawn = buildings_of(drawn_group_shares(composition, 2048, seed=1))
    assert warnings == []
    # The update is exact only for a lognormal count. The prior's mean is 8 % lower.
    assert composition.known.table["after"].item() == pytest.approx(mean, rel=0.015)
    assert drawn.std() == pytest.approx(spread, rel=0.1)
    assert drawn.mean() == pytest.approx(
        PEOPLE * mean_buildings_per_person(composition).sum(), rel=0.005
    )


def test_the_range_holds_the_true_count_and_sound_counts_seldom_raise_an_alarm():
    rng = np.random.default_rng(2)
    # Each of 200 zones has its own true mix, and its own count with an error of 10 %.
    cells = geovuln.populated_cells(towns.raster(np.full((2, 100), PEOPLE)))
    truth = buildings_of(rng.dirichlet(100 * CLASSES["proportion"], 200))
    counts = pd.Series(truth * rng.lognormal(0, 0.1, 200), map(str, range(200)))
    squares = shapely.polygons(cells.grid.corners(cells.row, cells.col, cells.grid.crs))
    layer = gpd.GeoDataFrame({"name": counts.index}, geometry=squares, crs=4326)
    zones = geovuln.assign_zones(cells, layer, "name")
    with collect_warnings() as warnings:
        composition = geovuln.with_known_buildings(REGION, cells, counts, zones=zones)
    drawn = buildings_of(drawn_group_shares(composition, 256, seed=1))
    low, high = np.quantile(drawn, [0.05, 0.95], axis=0)
    assert 0.85 < ((low < truth) & (truth < high)).mean() < 0.95  # 2.4 standard errors
    assert warnings == []


def strips(cell_m, borders_km, factors=1):
    """Count the homes of strips of a town, 2 km by 10 km, that has the region's mix everywhere."""
    across = 1000 // cell_m
    people = np.full((2 * across, 10 * across), 5000 / across**2)
    cells = geovuln.populated_cells(raster_of(people, cell_m))
    x = 260_000 + 1000 * np.array(borders_km)
    # The zones end at a coast, which cuts the southern cells.
    shapes = shapely.box(x[:-1], 6_338_300, x[1:], 6_340_000)
    layer = gpd.GeoDataFrame({"name": list("abc")[: len(shapes)]}, geometry=shapes, crs=UTM)
    per_km = 10_000 * mean_buildings_per_person(REGION).sum()
    counts = pd.Series(per_km * np.diff(borders_km) * factors, layer["name"])
    with collect_warnings():
        zones = geovuln.assign_zones(cells, layer, "name")
    with collect_warnings() as warnings:
        return geovuln.with_known_buildings(REGION, cells, counts, zones=zones), warnings


def test_a_count_is_not_used_where_the_cells_cannot_follow_its_zone():
    # Zone a is 1.4 km wide and gets 1 km of cells. Zone b is 1.6 km wide and gets 2 km.
    coarse, [warning] = strips(1000, [0, 1.4, 3, 10])
    assert "too large to follow the borders of 2 zones (a, b)" in warning
    assert list(coarse.known.table.index) == ["c"]
    # Every count is right, so no zone's buildings may change in size.
    per_person = mean_buildings_per_person(coarse).sum(axis=1)
    np.testing.assert_allclose(per_person, mean_buildings_per_person(REGION).sum(), rtol=0.01)

    fine, warnings = strips(200, [0, 1.4, 3, 10])
    assert (warnings, len(fine.known.table)) == ([], 3)
    with pytest.raises(geovuln.InputError, match="Give counts for larger zones"):
        strips(1000, [0, 1.4, 3])


def test_a_count_that_no_mix_can_give_is_told_of_and_changes_nothing():
    with collect_warnings() as warnings:
        composition = geovuln.with_known_buildings(REGION, CELLS, PEOPLE / 2)  # of dwellings
    assert "not used. It means 2 people in a building" in warnings[0]
    assert composition is REGION


def test_a_zones_count_that_no_mix_can_give_leaves_the_others_in_use():
    counted, [warning] = strips(1000, [0, 2, 4, 10], factors=[1, 0.001, 1])  # b's is in thousands
    assert "count in 1 zone (b), so it is not used" in warning
    assert list(counted.known.table.index) == ["a", "c"]


def test_a_fixed_mix_stays_fixed():
    fixed = geovuln.fit_composition(CLASSES, concentration=np.inf)
    with collect_warnings() as warnings:
        composition = geovuln.with_known_buildings(fixed, CELLS, 20_000, error=0.01)
    assert warnings[0].startswith("the class table contradicts the count")
    drawn = buildings_of(drawn_group_shares(composition, 32, seed=1))
    np.testing.assert_allclose(drawn, 20_000, rtol=0.001)


def test_the_parts_of_a_zone_are_summed_unless_they_repeat_its_count():
    layer = pd.DataFrame({"Name": list("aabbcc"), "Homes": [1, 2, 5, 5, 7, None]})
    with collect_warnings() as warnings:
        counts = counts_of_layer(layer, "name", "homes")
    assert counts.fillna(-1).to_dict() == {"a": 3, "b": 5, "c": -1}
    assert "polygons of b" in warnings[0]
    with pytest.raises(geovuln.InputError, match="Write a count"):
        counts_of_layer(layer.assign(Homes=[1, 2, "n/a", 5, "many", None]), "name", "homes")


@pytest.mark.parametrize(
    ("buildings", "options", "told"),
    [(0, {}, "above 0"), (9, {"error": 10}, "0.1 for 10 %"), ({"a": 9}, {}, "need `zones`")],
)
def test_what_cannot_be_used_is_refused(buildings, options, told):
    with pytest.raises(geovuln.InputError, match=told):
        geovuln.with_known_buildings(REGION, CELLS, buildings, **options)
