"""The model's error and rising collapse, in each path of the engine."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import towns
from scipy.special import ndtr, ndtri
from scipy.stats import norm

import geovuln
from geovuln.risk.adjusted_curves import error_draw
from geovuln.vulnerability.model_error import CURVE_ERROR, drawn_chances
from geovuln.workflow.run import prepare

CLASSES = ["URML", "C3L", "W1"]
ONE = geovuln.read_fragility("hazus:LC")
TWO = geovuln.combine_fragility([ONE, geovuln.read_fragility("hazus_sa1:PC")], classes=CLASSES)
STICKS = geovuln.combine_fragility([ONE, geovuln.read_fragility("hazus:HC")], classes=CLASSES)
RUPTURE = geovuln.Rupture(magnitude=7, lon=-71.6, lat=-33.1, depth=12, strike=0, dip=90, rake=0)
DRAWS = 512


def calibrated():
    return geovuln.assign_casualties(CLASSES, collapse="calibrated", country="IR", local_hour=3)


def grid():
    stock = pd.DataFrame({"class": CLASSES, "proportion": 1, "residents": 4, "cost": 1e5})
    cells = geovuln.populated_cells(towns.raster(towns.people(4)))
    return cells, geovuln.fit_composition(stock)


def assets():
    table = {"class": CLASSES * 2, "number": 50, "value": 5e6, "occupants": 200}
    places = gpd.points_from_xy(np.linspace(-71.6, -71.4, 6), [-33.05] * 6)
    return geovuln.place_assets(gpd.GeoDataFrame(table, geometry=places, crs=4326)), None


def earthquake(exposure, fragility, **keys):
    sites = exposure[0]
    shaking = geovuln.ground_motion(
        RUPTURE, "BooreEtAl2014", sites.lon, sites.lat, vs30=400, measures=["PGA", "SA(1.0)"]
    )
    return geovuln.simulate_losses(*exposure, shaking, fragility, seed=3, fields=DRAWS, **keys)


def years(exposure, fragility, **keys):
    g = np.geomspace(0.01, 6, 12)
    rates = [
        pd.DataFrame({"imt": measure, "intensity": g, "rate": 1e-4 * g**-2})
        for measure in ("PGA", "SA(1.0)")
    ]
    curves = geovuln.read_hazard_curves(pd.concat(rates))
    return geovuln.annual_losses(*exposure, curves, fragility, seed=3, draws=DRAWS, **keys)


def test_the_error_keeps_the_mean_the_bounds_and_the_order_of_chances():
    chances = np.array([[0, 1e-9, 1e-4, 0.03, 0.5, 0.99, 1]])
    normals, weights = np.polynomial.hermite_e.hermegauss(60)
    drawn = drawn_chances(chances, 0.7, normals)
    # The quadrature is exact to rounding for so smooth a function.
    assert weights @ drawn / weights.sum() == pytest.approx(chances[0], rel=1e-9)
    assert (np.diff(drawn) >= 0).all() and (drawn[:, 0] == 0).all() and (drawn[:, -1] == 1).all()


def test_each_error_has_a_draw_in_every_slice_and_they_are_independent():
    errors = np.hstack([error_draw(1, batch) for batch in range(100)])
    assert (np.sort((norm.cdf(errors[:, :32]) * 32).astype(int)) == np.arange(32)).all()
    # 4 standard errors of a correlation among 3,200 draws.
    assert np.corrcoef(errors) == pytest.approx(np.eye(3), abs=0.07)


def test_under_known_shaking_the_damage_has_the_error_s_percentiles():
    exposure = assets()
    sites = exposure[0]
    shaking = geovuln.ground_motion(
        RUPTURE, "BooreEtAl2014", sites.lon, sites.lat, vs30=400, measures=["PGA"]
    )
    for name, value in {"median": 0.4, "tau": 1e-6, "phi": 1e-6}.items():
        shaking[name][:] = value
    losses = geovuln.simulate_losses(*exposure, shaking, ONE, seed=1, model_error=True)
    mean = np.array(
        [curves.exceedance(np.log([0.4]))[0, 0, -1] for curves in ONE.of_classes(CLASSES)]
    )
    for share in (0.1, 0.5, 0.9):
        probits = np.hypot(1, CURVE_ERROR) * norm.ppf(mean) + CURVE_ERROR * norm.ppf(share)
        found = losses.draws["damage_complete"].quantile(share)
        # Within a slice, the draws are random: a percentile is good to about 0.003.
        assert found == pytest.approx(100 * norm.cdf(probits).sum(), rel=0.03)
    assert losses.variance_shares["model_error"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("simulate", "exposure", "fragility", "keys"),
    [
        (earthquake, grid, ONE, {}),
        (earthquake, grid, TWO, {}),
        (earthquake, assets, TWO, {}),
        (earthquake, assets, STICKS, {"sample_damage": True}),
        (earthquake, assets, STICKS, {"fragility_draws": "independent"}),
        (years, grid, STICKS, {}),
        (years, assets, TWO, {}),
        (years, assets, STICKS, {"fragility_draws": "independent"}),
    ],
)
def test_the_draws_widen_about_the_same_exact_means(simulate, exposure, fragility, keys):
    without = simulate(exposure(), fragility, casualties=calibrated(), **keys)
    found = simulate(exposure(), fragility, casualties=calibrated(), model_error=True, **keys)
    assert found.classes.equals(without.classes)
    for quantity in ("loss", "fatalities"):
        exact = found.classes[f"{quantity}_mean"].sum()
        for draws in (without.draws[quantity], found.draws[quantity]):
            # 4 standard errors of independent draws, which stratified ones stay well within.
            assert draws.mean() == pytest.approx(exact, abs=4 * draws.sem(), rel=1e-3)
        assert found.draws[quantity].std() > without.draws[quantity].std()
    assert 0.1 < found.variance_shares["model_error"] < 1
    assert sum(found.variance_shares.values()) == pytest.approx(1)
    if simulate is earthquake:
        draws = found.draws
        people = 1200 if exposure is assets else found.cells["population"].sum().item()
        assert (draws["loss"] <= draws["value"] * (1 + 1e-6)).all()
        assert draws["fatalities"].between(0, people).all()
        assert np.allclose(draws.filter(like="damage_").sum(axis=1), draws["buildings"], rtol=1e-5)
        if exposure is grid or "sample_damage" in keys:
            assert (draws["collapsed"] <= draws["damage_complete"] + 1e-4).all()


def test_the_error_s_share_of_the_variance_is_what_it_adds():
    without = earthquake(grid(), STICKS)
    found = earthquake(grid(), STICKS, model_error=True)
    added = 1 - without.draws["loss"].var() / found.draws["loss"].var()
    # The two estimates differ by sampling, and by the fit that splits the curves' part.
    assert found.variance_shares["model_error"] == pytest.approx(added, abs=0.06)
    kept = without.variance_shares["fragility"] * (1 - added)
    assert found.variance_shares["fragility"] == pytest.approx(kept, abs=0.06)


def test_a_branch_can_turn_the_error_off():
    level = {"key": "vulnerability.model_error", "values": [True, False]}
    study = prepare(towns.town_job() | {"logic_tree": {"levels": [level]}})
    assert [each.case.response.model_error for each in study.branches.values()] == [True, False]


@pytest.mark.parametrize("shape", [(1,), (1, 500), (3, 40, 4), (1, 2, 0, 4)])
def test_chances_in_any_order_follow_the_formula(shape):
    chances = np.random.default_rng(1).choice([0, 1, 1e-9, *np.linspace(0.01, 0.99, 50)], shape)
    normals = np.array([-2.0, 0.3, 1.5])
    shifts = 0.6 * normals.reshape(3, *[1] * (len(shape) - 1))
    exact = ndtr(np.hypot(1, 0.6) * ndtri(chances) + shifts)
    # The formula is worked out at nodes, and is linear between them.
    np.testing.assert_allclose(drawn_chances(chances, 0.6, normals), exact, atol=5e-4)
