import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from towns import classes, people, raster

from geovuln import (
    GeovulnWarning,
    InputError,
    disaggregate,
    fit_composition,
    populated_cells,
    read_classes,
)

ABC = pd.DataFrame({"class": list("ABC"), "proportion": [0.6, 0.2, 0.2], "residents": 4, "cost": 1})


def test_the_posterior_is_prior_plus_counts_with_ties_shared_by_the_prior():
    survey = pd.DataFrame({"class": ["A"] * 4 + ["C", "OTH"], "tied": ["A|B"] * 4 + ["", ""]})
    composition = fit_composition(ABC, survey, prior_strength=10)
    assert composition.concentration == pytest.approx(15)
    np.testing.assert_allclose(composition.table["posterior"], np.array([6 + 3, 2 + 1, 2 + 1]) / 15)


def test_a_flat_prior_ignores_the_proportions():
    composition = fit_composition(
        ABC, pd.DataFrame({"class": ["B"]}), prior="flat", prior_strength=3
    )
    np.testing.assert_allclose(composition.table["posterior"], [0.25, 0.5, 0.25])


@pytest.mark.parametrize("concentration", [0.01, 1, 50])
def test_draws_have_the_dirichlets_mean_and_variance(concentration):
    drawn = fit_composition(ABC, concentration=concentration).sample(20_000, seed=1)
    mean = ABC["proportion"].to_numpy()
    variance = mean * (1 - mean) / (concentration + 1)
    squares = (drawn - mean) ** 2
    # Four standard errors of each.
    assert (abs(drawn.mean() - mean) < 4 * np.sqrt(variance / len(drawn))).all()
    assert (abs(squares.mean() - variance) < 4 * squares.sem()).all()


@given(st.floats(-12, 12), st.integers(0, 2**32))
def test_every_draw_houses_exactly_each_cells_people(log_concentration, seed):
    values = people(3)
    cells = populated_cells(raster(values))
    composition = fit_composition(classes(), concentration=10**log_concentration)
    for _, shares in composition.sample(3, seed=seed).iterrows():
        buildings = disaggregate(cells, composition, shares=shares).to_numpy()
        housed = np.tensordot(classes()["residents"], buildings, 1)
        np.testing.assert_allclose(housed, np.where(values > 0, values, np.nan), rtol=1e-12)


def test_a_class_with_no_prior_and_no_survey_is_never_drawn():
    drawn = fit_composition(ABC.assign(proportion=[1, 0, 1]), concentration=0.01).sample(64, seed=1)
    assert (drawn["B"] == 0).all()


def test_the_census_stock_has_the_published_number_of_buildings(real):
    composition = fit_composition(read_classes(real / "reference/classes_valparaiso_sara.csv"))
    buildings = disaggregate(populated_cells(raster([[523_083, 0], [0, 0]])), composition)
    # The table's residents have three or four digits.
    assert buildings.sum().item() == pytest.approx(69_847, rel=1e-3)


def test_a_survey_that_reshapes_the_stock_is_warned_of():
    towers = pd.DataFrame({"class": ["CR-LWAL-DUC-H8-19"] * 3})
    with pytest.warns(GeovulnWarning, match="live in the class CR-LWAL-DUC-H8-19"):
        fit_composition(classes(), towers)


def test_proportions_that_do_not_add_up_are_warned_of():
    with pytest.warns(GeovulnWarning, match="sum to 0.8"):
        fit_composition(ABC[:2])


@pytest.mark.parametrize(
    ("survey", "message"), [(["OTH"], "no surveyed building fits"), (["D"], "the class 'D'")]
)
def test_a_survey_that_cannot_count_is_refused(survey, message):
    with pytest.raises(InputError, match=message):
        fit_composition(ABC, pd.DataFrame({"class": survey}))
