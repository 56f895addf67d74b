"""The mix surface, against known truths and against buildings that it has not seen."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from patterns import (
    CLASSES,
    RESIDENTS,
    City,
    city,
    error_of,
    fitted,
    raster_of,
    scores,
    smooth_field,
    surveyed,
)
from scipy import spatial, stats
from scipy.special import softmax

import geovuln
from geovuln.common.geodesy import cartesian
from geovuln.errors import collect_warnings
from geovuln.exposure.composition import drawn_group_shares, mean_shares
from geovuln.exposure.mix_maps import mix_certainty
from geovuln.exposure.stock import buildings_per_person, mean_buildings_per_person
from geovuln.exposure.surface.comparison import warn_if_surface_is_better
from geovuln.exposure.surface.covariates import values_in_cells
from geovuln.exposure.surface.evidence import evidence_of
from geovuln.exposure.surface.local import with_buildings
from geovuln.exposure.surface.model import _gamma_draws
from geovuln.exposure.surface.room import people_around

TOWER = "CR-LWAL-DUC-H8-19"


def shares_of_cells(composition):
    return mean_shares(composition)[composition.surface.of_cell]


@pytest.fixture(scope="module")
def west_surveyed():
    """A city 15 km wide, whose survey reaches only its western third."""
    town = city(1, side=60, count=600, surveyed_part=1 / 3)
    return town, *fitted(town)


@pytest.fixture(scope="module")
def valparaiso(real):
    classes = geovuln.read_classes(real / "reference/classes_valparaiso_sara.csv")
    people = geovuln.read_population(real / "data/valparaiso/population_ghs_1km.tif")
    with collect_warnings():
        survey = geovuln.read_survey(real / "data/valparaiso/survey_rrvs.csv")
        survey = geovuln.classify(survey, "sara", weights="WA2", classes=classes)
        cells = geovuln.populated_cells(people)
        region = geovuln.fit_composition(classes, survey)
        return classes, survey, cells, geovuln.fit_mix_surface(region, cells, survey)


def test_with_a_pattern_the_cells_are_closer_to_the_truth_and_their_ranges_hold_it():
    means = scores(range(10)).mean()
    assert means["surface_error"] < 2 / 3 * means["region_error"]
    # One city's coverage has a standard deviation of 0.04, so that of 10 has 0.013.
    assert 0.85 < means["surface_cells"] < 0.95


def test_with_no_pattern_it_does_no_harm():
    towns = [city(seed, contrast=0, surveyed_part=1 / 2) for seed in range(6)]
    errors = np.array([[error_of(mix, town) for mix in fitted(town)] for town in towns])
    region, surface = errors.mean(axis=0)
    assert surface < region + 0.002  # of the loss; the region's own error is ten times that


def test_only_a_large_survey_with_no_pattern_narrows_the_cells_ranges():
    # 40 homes could not have shown a pattern, so the mix counts as about the assumed 10 buildings.
    small, large = (fitted(city(0, contrast=0, count=count))[1].surface for count in (40, 1000))
    assert small.strength == large.strength == np.inf
    assert small.concentration.max() < 30 and large.concentration.min() > 50


def test_most_small_surveys_find_no_pattern_where_there_is_none():
    towns = [city(seed, contrast=0, count=40) for seed in range(100, 108)]
    # By the standard error alone, five of these would.
    assert sum(np.isfinite(fitted(town)[1].surface.strength) for town in towns) <= 2


def test_the_real_survey_is_predicted_better_in_blocks_that_it_has_not_seen(valparaiso):
    classes, survey, cells, whole = valparaiso
    own = whole.surface.log_scores
    assert own["surface"] - own["regional"] > 0.08

    # Here the settings, too, are chosen without the left-out blocks, which are the raster's cells.
    homes = survey[survey["is_home"] & (survey["class"] != "OTH")]
    places = homes.geometry.to_crs(4326)
    _, cell = spatial.KDTree(cartesian(cells.lon, cells.lat)).query(cartesian(places.x, places.y))
    fold = np.unique(cell, return_inverse=True)[1] % 5
    sets = homes["tied"].where(homes["tied"] != "", homes["class"]).str.get_dummies("|")
    is_member = sets.reindex(columns=classes["class"], fill_value=0).to_numpy()
    # Crowded cells have room for every class, so that no surveyed building is impossible.
    crowded = replace(cells, population=cells.population + 1000)
    gains = []
    for left_out in fold == np.arange(5)[:, None]:
        with collect_warnings():
            region = geovuln.fit_composition(classes, homes[~left_out])
            surface = geovuln.fit_mix_surface(region, crowded, homes[~left_out])
        local = (shares_of_cells(surface)[cell] * is_member).sum(axis=1)
        gains += list(np.log(local / (is_member @ region.table["posterior"].to_numpy()))[left_out])
    assert np.mean(gains) > 0.08


def test_valparaisos_small_cells_have_no_towers_and_a_count_corrects_its_stock(valparaiso):
    _, _, cells, surface = valparaiso
    with collect_warnings() as warnings:
        counted = geovuln.with_known_buildings(surface, cells, 138_000)
    assert [text[:32] for text in warnings] == ["the survey contradicts the count"]
    is_small = cells.population < 171
    for composition in surface, counted:
        buildings = geovuln.disaggregate(cells, composition)
        towers = buildings.sel({"class": TOWER}).to_numpy()[cells.row, cells.col]
        assert 170.85 * towers[is_small].sum() < 0.02 * cells.population[is_small].sum()
    assert buildings.sum() == pytest.approx(138_000, rel=0.1)


def test_far_from_the_survey_the_mix_is_the_priors_and_less_is_known(west_surveyed):
    town, region, surface = west_surveyed
    is_far = surface.surface.km_to_survey > 8
    is_near = town.cells.col < 20
    far = shares_of_cells(surface)[is_far]
    # It is even, and lies on the line from the region's mix to the class table's.
    ends = region.table[["posterior", "prior"]].to_numpy()
    weights, *_ = np.linalg.lstsq(ends, far.T)
    np.testing.assert_allclose(ends @ weights, far.T, atol=0.003)
    assert (weights > 0).all()
    certainty = mix_certainty(town.cells, surface)
    assert certainty[is_far].max() < np.median(certainty[is_near])


def test_draws_have_the_exact_means_and_neighbours_move_together(west_surveyed):
    *_, composition = west_surveyed
    drawn = buildings_per_person(drawn_group_shares(composition, 2048, seed=5), RESIDENTS)
    error = drawn.mean(axis=0) - mean_buildings_per_person(composition)
    # 4.5 standard errors, for 640 means. A rare class's draws are too skewed for that alone.
    assert (abs(error) < 4.5 * drawn.std(axis=0) / np.sqrt(len(drawn)) + 1e-4).all()

    correlation = np.corrcoef(drawn[..., 0].T)
    group = composition.surface.of_cell.reshape(60, 60)[:, :20]
    beside, apart = (group[:-1], group[1:]), (group[:30], group[30:])
    assert correlation[beside][beside[0] != beside[1]].mean() > 0.5
    assert correlation[apart].mean() < 0.15


def test_ties_are_split_as_in_the_exact_posterior():
    # A and B tie in 10 buildings, and A, B and C in 7. Only untied buildings split a tie.
    members = np.array([[1, 0, 0, 0], [1, 1, 0, 0], [1, 1, 1, 0]], bool)
    amounts = with_buildings(np.ones((1, 4)), np.array([[2.0, 10, 7]]), members)
    of_three = 3 + 2 + 10 + 7
    np.testing.assert_allclose(
        amounts[0], [of_three * 14 / 15 * 3 / 4, of_three * 14 / 15 / 4, of_three / 15, 1]
    )


@pytest.mark.parametrize("alpha", [0.05, 1, 20])
def test_the_gamma_draws_have_the_gamma_distribution(alpha):
    first, second = np.random.default_rng(1).normal(size=(2, 50_000))
    drawn = _gamma_draws(np.array(alpha), first, second)
    # The approximation is good to 0.005, and chance adds up to 0.007.
    assert stats.kstest(drawn, stats.gamma(alpha).cdf).statistic < 0.012


def test_one_surveyed_tower_does_not_take_over_its_neighbourhood():
    town = city(2, count=600)
    tower = pd.DataFrame({"class": ["tower"], "proportion": 0.002, "residents": 200, "cost": 4e6})
    classes = pd.concat([CLASSES, tower], ignore_index=True)
    survey = town.survey.copy()
    survey.loc[0, ["class", "tied"]] = "tower", ""
    with collect_warnings():
        region = geovuln.fit_composition(classes, survey)
        surface = geovuln.fit_mix_surface(region, town.cells, survey)
    assert 200 * mean_buildings_per_person(surface)[:, -1].max() < 0.25


@pytest.mark.parametrize("cell_m", [50, 250])
def test_a_class_needs_the_people_of_a_neighbourhood_and_not_of_a_cell(cell_m):
    # A town of 2,000 people on 1 km², and 3 km away a hamlet of 30. A block of flats has 40.
    across = 1000 // cell_m
    people = np.zeros((across, 5 * across))
    people[:, :across] = 2000 / across**2
    people[:, -across:] = 30 / across**2
    cells = geovuln.populated_cells(raster_of(people, cell_m))
    region = geovuln.fit_composition(CLASSES)
    surface = geovuln.fit_mix_surface(region, cells)
    group, in_town = surface.surface.of_cell, cells.col < across

    drawn = drawn_group_shares(surface, 32, seed=1)
    assert not drawn[:, group[~in_town], -1].any()
    np.testing.assert_allclose(drawn.sum(axis=2), 1)
    # With no survey, the town has the region's buildings. Both means are averages to 0.1 %.
    in_region = mean_buildings_per_person(region)
    np.testing.assert_allclose(
        mean_buildings_per_person(surface)[group[in_town]] / in_region, 1, rtol=2e-3
    )


@pytest.mark.parametrize("cell_m", [100, 200, 400, 500, 650, 1000])
def test_a_neighbourhood_is_about_as_large_on_every_grid(cell_m):
    cells = geovuln.populated_cells(raster_of(np.full((12, 12), (cell_m / 1000) ** 2), cell_m))
    # One person lives on each km². Whole cells of 100 m give a square of 900 m.
    assert people_around(cells).max() == pytest.approx(1, abs=0.2)


def test_a_raster_is_used_only_if_it_predicts_the_survey():
    rng = np.random.default_rng(3)
    cells = geovuln.populated_cells(raster_of(np.full((40, 40), 200.0)))
    age, noise = (smooth_field(rng, 40, 0.1) for _ in range(2))  # too fine for the survey alone
    shares = softmax(np.log(CLASSES["proportion"].to_numpy()) + np.outer(age, [0, 1, 1, -1, 0]), 1)
    town = City(cells, shares, surveyed(rng, cells, shares, 800))
    region, guided = fitted(town, rasters=[raster_of(1900 + np.exp(age)), raster_of(noise)])
    assert guided.surface.uses_rasters
    assert error_of(guided, town) < error_of(region, town) / 3
    with collect_warnings() as warnings:
        misled = geovuln.fit_mix_surface(region, cells, town.survey, rasters=[raster_of(noise)])
    assert not misled.surface.uses_rasters
    assert "do not help to predict the survey" in warnings[-1]


def test_a_finer_raster_is_averaged_over_each_cell_and_its_gaps_are_told_of():
    cells = geovuln.populated_cells(raster_of(np.full((2, 3), 200.0)))
    fine = np.random.default_rng(1).random((10, 10))
    with collect_warnings() as warnings:
        values = values_in_cells(raster_of(fine, 50), cells).reshape(2, 3)
    np.testing.assert_allclose(values[:, :2], fine.reshape(2, 5, 2, 5).mean(axis=(1, 3)), 1e-6)
    assert np.isnan(values[:, 2]).all()
    assert "no value at 2 populated cells" in warnings[0]
    with pytest.raises(geovuln.InputError, match="no value at any"):
        values_in_cells(raster_of(fine).rio.write_crs(32619), cells)


def test_the_order_of_the_survey_and_of_the_classes_decides_nothing(west_surveyed):
    town, _, surface = west_surveyed
    survey = town.survey.sample(frac=1, random_state=1)
    with collect_warnings():
        region = geovuln.fit_composition(CLASSES[::-1], survey)
        other = geovuln.fit_mix_surface(region, town.cells, survey)
    np.testing.assert_allclose(shares_of_cells(other)[:, ::-1], shares_of_cells(surface), atol=1e-6)


def test_a_small_survey_counts_nearby_and_one_without_places_is_warned_of():
    town = city(4, count=12)
    region = geovuln.fit_composition(CLASSES, town.survey)
    with collect_warnings() as warnings:
        small = geovuln.fit_mix_surface(region, town.cells, town.survey)
        geovuln.fit_mix_surface(region, town.cells, pd.DataFrame(town.survey[["class", "tied"]]))
    assert (small.surface.log_scores, small.surface.strength) == (None, 10)
    assert "too few buildings" in warnings[0]
    assert "no places" in warnings[-1]


def test_a_home_of_small_weight_still_tells_of_its_place():
    town = city(4, count=1)
    survey = town.survey.iloc[[0, 0]].assign(**{"class": ["adobe", "wood"]}, tied="", weight=[1, 4])
    region = geovuln.fit_composition(CLASSES)
    evidence = evidence_of(region, town.cells, survey, needs_cells=False)
    # Kish's size of the two is 25 / 17, and they share it as 1 to 4.
    assert sorted(evidence.buildings[0]) == pytest.approx([5 / 17, 20 / 17])


def test_a_survey_across_the_180th_meridian_has_neighbours_on_both_sides():
    lon = np.array([179.995, -179.995, 179.9])
    raster = raster_of(np.full((2, 22), 500.0)).assign_coords(
        x=179.895 + np.arange(22) / 100, y=[-17.0, -17.01]
    )
    cells = geovuln.populated_cells(raster.drop_vars("spatial_ref").rio.write_crs(4326))
    points = gpd.points_from_xy(lon[[0] * 10], [-17.0] * 10, crs=4326)
    survey = gpd.GeoDataFrame({"class": ["adobe"] * 10}, geometry=points)
    with collect_warnings():
        surface = geovuln.fit_mix_surface(geovuln.fit_composition(CLASSES, survey), cells, survey)
    adobe = shares_of_cells(surface)[cells.row == 0, 1]
    assert adobe[11] == pytest.approx(adobe[9], abs=0.01)
    assert adobe[11] > adobe[0] + 0.1


def test_one_mix_is_told_of_a_better_surface_only_where_there_is_a_pattern():
    for contrast, told in (1, 1), (0, 0):
        town = city(5, contrast=contrast)
        region = geovuln.fit_composition(CLASSES, town.survey)
        with collect_warnings() as warnings:
            warn_if_surface_is_better(region, town.cells, town.survey)
        assert len(warnings) == told
