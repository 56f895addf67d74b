"""Where a plan sends surveyors, what that gains, and the advice under a surface.

The cities are synthetic. benchmarks/survey_plan.py tries many more of them.
"""

import importlib
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import scipy
import towns

import geovuln
from geovuln.exposure.plots import draw_plots, patches_of
from geovuln.exposure.reach import placed_homes
from geovuln.risk.surface_advice import SurfaceAdviser
from geovuln.risk.survey_advice import SurveyAdviser
from geovuln.risk.survey_effort import survey_effort


@pytest.fixture
def trial(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    return importlib.import_module("survey_plan")


def test_planned_places_cut_the_maps_error_more_than_random_ones(trial):
    # In the benchmark, this case has the widest margin: 0.021, give or take 0.027 in one city.
    designs = ("planned", "random")
    errors = pd.DataFrame(trial.map_errors(seed, trial.NEAR, designs) for seed in range(100, 104))
    assert errors["planned"].mean() < min(errors["random"].mean(), errors["before"].mean()) - 0.01


def test_the_weights_are_unbiased_however_wrong_the_expected_homes_are(trial):
    town = trial.city(1, buildings=4000)
    rng = np.random.default_rng(2)
    # Both the chances and the expected homes are far off, and follow the share of adobe.
    adobe = np.bincount(town.cell, town.kind == 1) / np.bincount(town.cell)
    wanted = town.cells.population * (0.2 + adobe)
    patches = patches_of(town.cells, town.cells.population / (1 + 10 * adobe))
    assert {1, 2} <= set(patches.cells_across) and patches.plots_across.max() > 1
    totals = []
    for _ in range(60):
        found = trial.visited(
            town, draw_plots(town.cells, patches, 200 * wanted / wanted.sum(), rng)
        )
        totals.append(
            (found["class"].to_numpy() == trial.NAMES[:, None]) @ found["sampling_weight"]
        )
    # Three standard errors, for five classes.
    assert (abs(np.mean(totals, 0) - np.bincount(town.kind)) < 3 * scipy.stats.sem(totals)).all()


def test_a_plan_that_joins_a_lopsided_survey_removes_its_bias(trial):
    town = trial.city(100, buildings=20_000)
    shares = trial.estimated_shares(town, 30)
    bias = {name: abs(each.mean(axis=0) - town.true_shares()) for name, each in shares.items()}
    # Three standard errors, for five classes.
    assert (bias["joined"] < 3 * scipy.stats.sem(shares["joined"])).all()
    assert (bias["no weights"] > 6 * scipy.stats.sem(shares["no weights"])).any()


def test_places_go_where_the_stakes_are_high_and_nobody_has_been():
    cells = geovuln.populated_cells(towns.raster(np.full((10, 20), 500)))
    mix = geovuln.fit_composition(towns.classes())
    is_west = cells.col < 10
    points = gpd.points_from_xy(cells.lon[is_west], cells.lat[is_west], crs=4326)
    earlier = gpd.GeoDataFrame({"class": ["MUR-H1-3"] * 100, "count": 5}, geometry=points)

    def in_west(stakes, survey):
        wanted = survey_effort(cells, mix, stakes, placed_homes(survey), 100)
        assert wanted.sum() == pytest.approx(100) and wanted.min() >= 0.15 * 100 / 200
        return wanted[is_west].sum()

    even = np.ones(200)
    assert in_west(even, None) == pytest.approx(50, abs=0.5)  # the two halves are mirror images
    assert in_west(0 * even, earlier) == pytest.approx(50)
    assert in_west(even, earlier) < 25
    assert in_west(even + 9 * is_west, None) > 55


def test_the_first_places_of_a_plan_are_a_fair_sample_too():
    cells = geovuln.populated_cells(towns.raster(np.full((1, 4), 500)))
    patches, wanted = patches_of(cells, np.full(4, 100.0)), np.array([1.0, 2, 3, 4])
    rng = np.random.default_rng(1)
    first = [draw_plots(cells, patches, wanted, rng).index[0] for _ in range(200)]
    assert scipy.stats.chisquare(np.bincount(first), 20 * wanted).pvalue > 0.01


def test_a_nearly_empty_plot_has_a_least_chance():
    people = np.array([4800.0] + [0.04] * 50)
    cells = geovuln.populated_cells(towns.raster([people]))
    patches, rng = patches_of(cells, people / 4), np.random.default_rng(1)
    plots = pd.concat(draw_plots(cells, patches, 50 * people / people.sum(), rng) for _ in range(3))
    chances = plots["expected_homes"] / plots["sampling_weight"]
    # In proportion to its people, it would have a 1,200th of a full plot's chance.
    assert 0.1 < chances.min() / chances.max() < 0.16


def test_a_plan_of_every_plot_takes_each_once():
    cells = geovuln.populated_cells(towns.raster([[10, 5000]], west=179.99))
    patches = patches_of(cells, np.array([2.0, 108]))
    plots = draw_plots(cells, patches, np.array([9.0, 1]), np.random.default_rng(1))
    assert not plots.duplicated(["lon", "lat"]).any() and plots["lon"].abs().max() < 180
    assert (plots["sampling_weight"] == plots["expected_homes"]).all()
    assert plots.to_crs(32760).area.sum() == pytest.approx(2 * 1.109e6 * 0.934, rel=0.01)


@pytest.mark.parametrize("more", [15, 135])
def test_the_advice_by_draws_matches_the_closed_form_for_one_mix(more):
    # With equal residents the loss is linear in the shares, and n more remove n / (15 + n).
    mix = geovuln.fit_composition(towns.classes().assign(residents=4))
    unit_loss = np.array([[3.0, 1, 8]])
    people = scipy.sparse.csr_array(np.ones((1, 1)))
    adviser = SurfaceAdviser(mix, unit_loss, people, SurveyAdviser(mix, unit_loss, 1), seed=1)
    # The variance of 512 stratified draws is good to a few per cent.
    assert adviser.survey_gain(more) == pytest.approx([more / (15 + more)], abs=0.02)


def test_under_a_surface_the_advice_points_to_the_zone_that_has_no_survey(tmp_path):
    rng = np.random.default_rng(4)
    lon, lat = rng.uniform(-71.6, -71.5, 600), rng.uniform(-33.2, -33.0, 600)
    is_wood = np.sin(100 * lat) + rng.normal(0, 0.5, 600) > 0
    strings = np.where(is_wood, "W+WLI/LWAL/H:1/RES", "MUR/LWAL/H:2/RES")
    strings[:30] = "MUR/H:1/COM"
    survey = pd.DataFrame({"taxonomy": strings, "lon": lon, "lat": lat})
    job = towns.town_job(
        exposure={"survey": survey, "mix": "surface"}, hazard={"fields": 0}, output={"report": True}
    )
    result = geovuln.run(job)
    west, east = result.zones["survey_gain"]
    assert east > 2 * west

    # The survey covers the west, and two of the east's ten columns of cells lie within 2 km of it.
    people = towns.people()
    reach = result.summary["survey_advice"]["reach"]
    assert reach["far_share"] == pytest.approx(people[:, 12:].sum() / people.sum(), abs=0.02)
    result.write(tmp_path)
    page = " ".join((tmp_path / "report.html").read_text("utf-8").split())
    assert f"{reach['far_share']:.0%} of the people live over 2 km from any surveyed home" in page
    assert "30 of them are not homes" in page and "does not matter where" not in page
