"""Event sets whose answer is known: one building, and models that give a fixed distribution."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from event_sets import PLANE
from scipy import optimize, stats

import geovuln
from geovuln.risk.events.exceedance import LossRates, PeriodLosses, period_losses
from geovuln.risk.events.tables import period_table
from geovuln.vulnerability.model_error import CURVE_ERROR

VALUE = 1e6
MEDIAN, BETA = 0.6, 0.5
TAU, PHI = 0.36, 0.48
SIGMA = 0.6


def ln_median(magnitude):
    return np.log(0.3) + magnitude - 7


def model_of(scatter):
    return geovuln.GroundMotionModel(
        f"by magnitude, with scatter {scatter}",
        lambda measure, rupture, km, vs30: (
            ln_median(rupture.magnitude),
            scatter * TAU,
            scatter * PHI,
        ),
    )


def losses_of(rates, *, scatter=1.0, **options):
    """Run faults of these magnitudes and rates on a building that has one state: lost."""
    model = model_of(scatter)
    faults = pd.DataFrame({"magnitude": list(rates), "rate": list(rates.values())})
    faults = faults.assign(lon=0.1, lat=0, region="crust", **PLANE)
    building = gpd.GeoDataFrame(
        {"class": ["A"], "value": VALUE}, geometry=gpd.points_from_xy([0], [0]), crs=4326
    )
    curves = {"class": ["A", "strong"], "median": [MEDIAN, 2 * MEDIAN], "beta": BETA}
    curves |= {"imt": "PGA", "state": "complete"}
    return geovuln.event_losses(
        geovuln.place_assets(building),
        None,
        geovuln.read_events(faults),
        geovuln.read_fragility(pd.DataFrame(curves)),
        **{"seed": 1, "gmm": model, "vs30": 760, "loss_ratios": [1], "draws": 0} | options,
    )


def shaking_at(rates, rate):
    def excess(ln_im):
        passing = (each * stats.norm.sf(ln_im, ln_median(m), SIGMA) for m, each in rates.items())
        return sum(passing) - rate

    return np.exp(optimize.brentq(excess, -10, 5))


def largest_event(rates, years, median=MEDIAN):
    shaking = shaking_at(rates, -np.log1p(-1 / years))
    return VALUE * stats.norm.cdf(np.log(shaking / median) / BETA)


def annual_loss(rates, sigma=SIGMA):
    deviates = (ln_median(np.array(list(rates))) - np.log(MEDIAN)) / np.hypot(sigma, BETA)
    return VALUE * stats.norm.cdf(deviates) @ list(rates.values())


def test_one_characteristic_fault_matches_its_closed_form():
    rates = {7.0: 1 / 80}
    found = losses_of(rates, event_count=2048, return_periods=[50, 100, 250, 1000, 5000])
    table = found.return_periods.set_index("years")
    assert table.loc[50, ["loss", "event_loss"]].tolist() == [0, 0]  # most such years are quiet
    for years in 100, 250, 1000, 5000:
        # The sampling errors are under 1 %, but for 100 years, where the curve is steepest.
        tolerance = 0.04 if years == 100 else 0.015
        assert table["event_loss"][years] == pytest.approx(largest_event(rates, years), tolerance)
    # These need no sampling. The tables' interpolation is all their error.
    assert found.annual.cells["loss_mean"].item() == pytest.approx(annual_loss(rates), 2e-3)
    for years in 475, 2475:
        mapped = found.shaking.sel(years=years).item()
        assert mapped == pytest.approx(shaking_at(rates, 1 / years), 5e-3)


def test_a_retrofit_gives_the_curve_of_the_stronger_building():
    rates = {7.0: 1 / 200}
    periods = [500, 2500]
    options = [{"from": "A", "to": "strong"}, {"from": "A", "to": "strong", "share": 0.25}]
    options[1]["name"] = "a quarter"
    table = losses_of(rates, event_count=2048, return_periods=periods, retrofit=options)
    weak, strong = (
        np.array([largest_event(rates, years, median) for years in periods])
        for median in (MEDIAN, 2 * MEDIAN)
    )
    # The sampling errors are under 1 %, and a second earthquake in one year adds 0.5 %.
    np.testing.assert_allclose(table.return_periods["loss_retrofit_1"], strong, 0.02)
    mixed = 0.75 * weak + 0.25 * strong
    np.testing.assert_allclose(table.return_periods["loss_retrofit_2"], mixed, 0.02)


def test_weak_ruptures_are_drawn_for_the_model_that_scatters_most():
    gmm = {model_of(1): 0.8, model_of(2): 0.2}
    rates = {4.0: 2.0, 7.0: 0.01}
    found = losses_of(rates, gmm=gmm, event_count=1024, return_periods=[100])
    events = found.events
    passing = events[events["loss"] > found.return_periods["event_loss"].item()]
    # Magnitude 4 does harm only under the second model, but makes up many of these years.
    assert passing["rate"][passing["magnitude"] == 4].sum() > 0.25 / 100
    # So no one of its events may stand for much of them.
    assert passing["rate"].max() < 0.1 / 100


def test_a_model_with_no_scatter_gives_its_one_loss():
    rates = {7.0: 0.01}
    found = losses_of(rates, scatter=0, event_count=512, return_periods=[500])
    expected = annual_loss(rates, sigma=0)
    # The nodes of the hazard curves add a σ of 0.036, which is 0.7 % of this loss.
    assert found.annual.cells["loss_mean"].item() == pytest.approx(expected, 0.012)
    assert found.return_periods["event_loss"].item() == pytest.approx(expected / 0.01, 0.01)


def test_stated_errors_hold_the_truth_as_often_as_they_claim():
    rates = {5.0: 0.5, 6.0: 0.05, 7.0: 0.005, 8.0: 0.0005}
    periods = [50, 250, 1000]
    truth = [largest_event(rates, years) for years in periods]
    runs = [losses_of(rates, seed=s, event_count=512, return_periods=periods) for s in range(20)]
    figures = np.array([run.return_periods[["event_loss", "event_loss_error"]] for run in runs])
    misses = (figures[..., 0] - truth) / figures[..., 1]
    # Two errors claim 95 %. Of 60 cases, a true 95 % gives under 54 once in 30 times.
    assert (np.abs(misses) < 2).sum() >= 54
    assert misses.std() > 0.3  # and they are not uselessly wide
    # Drawing the rare events often leaves no bias: the mean of 20 runs is within its own error.
    assert np.all(np.abs(misses.mean(axis=0)) < 2 / np.sqrt(20))
    shares = runs[0].events["magnitude"].value_counts(normalize=True)
    assert shares[8.0] > 0.02 and shares[5.0] < 0.45  # in nature they are 0.1 % and 90 %


def test_the_band_is_the_curve_under_the_models_error():
    rates = {7.0: 0.02}
    options = {"event_count": 1024, "return_periods": [200, 1000]}
    sure = losses_of(rates, **options).return_periods
    table = losses_of(rates, draws=256, model_error=True, **options).return_periods
    assert table["event_loss"].tolist() == sure["event_loss"].tolist()  # doubt is kept apart
    deviates = stats.norm.ppf(table["event_loss"] / VALUE) * np.hypot(1, CURVE_ERROR)
    for name, level in ("p05", 0.05), ("p95", 0.95):
        expected = VALUE * stats.norm.cdf(deviates + CURVE_ERROR * stats.norm.ppf(level))
        # 256 stratified draws put the percentile within 0.04 standard deviations.
        np.testing.assert_allclose(table[f"event_loss_{name}"], expected, rtol=0.07)


def test_the_band_keeps_its_width_where_its_own_events_are_too_few():
    def found(*curves):
        curves = np.array(curves, float)
        return PeriodLosses(curves, 0 * curves, curves, 0 * curves)

    # The band's events do no harm in the first period, and far too little in the second.
    factors = np.append(np.linspace(0, 2, 101), 1)
    by_doubt = found(*np.outer(factors, [0, 1, 100, 900]))
    periods = np.array([10, 25, 100, 500])
    table = period_table(periods, ["loss"], [found([2, 10, 100, 900])], [by_doubt], [1000], None)
    np.testing.assert_allclose(table["event_loss_p05"], [0.2, 1, 10, 90])
    np.testing.assert_allclose(table["event_loss_p95"], [3.8, 19, 190, 1000])  # all that there is


def _exponential_losses(rate, uniforms, blocks):
    rates = LossRates(np.array([60.0]), blocks)
    for block, own in enumerate(np.split(uniforms, blocks)):
        rates.add(block, -np.log(own)[None], np.full(len(own), rate))
    return rates


def _compound_quantile(rate, years):
    """A sum of n exponential losses has a gamma distribution."""
    counts = np.arange(1, 80)
    chances = stats.poisson.pmf(counts, rate)
    return optimize.brentq(lambda x: chances @ stats.gamma.sf(x, counts) - 1 / years, 0, 100)


@pytest.mark.parametrize("rate", [0.15, 1, 12])
def test_a_years_total_is_the_compound_poisson_sum(rate):
    count = 2**19
    periods = np.array([10, 100, 1000])
    rates = _exponential_losses(rate, (np.arange(count) + 0.5) / count, 1)
    found = period_losses(rates, count, periods)
    # The steps of the sum are about 1 % of it, and reading between them leaves much less.
    np.testing.assert_allclose(found.total[0], [_compound_quantile(rate, t) for t in periods], 4e-3)
    np.testing.assert_allclose(found.largest[0], -np.log(-np.log1p(-1 / periods) / rate), 4e-3)


@pytest.mark.parametrize("is_catalogue", [False, True])
def test_the_error_of_a_years_total_is_that_between_runs(is_catalogue):
    rate, years, period = 2.0, 2048, np.array([50])
    rng = np.random.default_rng(3)
    misses = []
    for _ in range(150):
        if is_catalogue:
            count = rng.poisson(rate * years)
            rates = _exponential_losses(count / years, rng.random(count), 1)
        else:
            count = int(rate * years)
            rates = _exponential_losses(rate, rng.random(count), 16)
        found = period_losses(rates, count, period, years if is_catalogue else None)
        misses.append(
            (found.total.item() - _compound_quantile(rate, 50)) / found.total_error.item()
        )
    # 150 runs tell a standard deviation to 6 %, and the errors are widened by up to 10 %.
    assert 0.75 < np.std(misses) < 1.15
    assert np.mean(np.abs(misses) < 2) > 0.92
