"""A count of the buildings as evidence."""

import numpy as np
import pandas as pd
import pytest
import towns
from patterns import CLASSES, RESIDENTS, raster_of

import geovuln
from geovuln.errors import collect_warnings
from geovuln.exposure.composition import drawn_group_shares
from geovuln.exposure.known_buildings import counts_of_layer
from geovuln.exposure.stock import buildings_per_person, mean_buildings_per_person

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
    zones = geovuln.Zones(pd.DataFrame({"zone": counts.index, "coverage": 1.0}), np.arange(200))
    with collect_warnings() as warnings:
        composition = geovuln.with_known_buildings(REGION, cells, counts, zones=zones)
    drawn = buildings_of(drawn_group_shares(composition, 256, seed=1))
    low, high = np.quantile(drawn, [0.05, 0.95], axis=0)
    assert 0.85 < ((low < truth) & (truth < high)).mean() < 0.95  # 2.4 standard errors
    assert warnings == []


def test_a_count_that_no_mix_can_give_is_told_of():
    with collect_warnings() as warnings:
        composition = geovuln.with_known_buildings(REGION, CELLS, PEOPLE / 2)  # of dwellings
    assert "means 2 people in a building" in warnings[0]
    assert mean_buildings_per_person(composition) @ RESIDENTS == pytest.approx(1)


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
