"""The tables and histograms against the dense sums that they stand in for."""

import numpy as np
import pytest
import towns
from scipy.stats import norm
from towns import town_job

import geovuln
from geovuln.compute.batches import BATCH
from geovuln.risk.engine import accumulator
from geovuln.risk.engine import batch as engine
from geovuln.risk.engine.batch import Consequences, Rows, run_batch
from geovuln.risk.engine.tally import Tally

DRAWS, RATIOS = 1000, np.array([0.02, 0.10, 0.50, 1.00])
# Linear interpolation is off by at most step² / 8 × 0.242 / β²: 1e-4 for a step of 0.016 and β 0.3.
TABLE_ERROR = 1e-4


@pytest.fixture(scope="module")
def stages():
    cells = geovuln.populated_cells(towns.raster(towns.people()))
    composition, fragility = (
        geovuln.fit_composition(towns.classes()),
        geovuln.read_fragility("sara"),
    )
    shaking = geovuln.ground_motion(
        geovuln.Rupture(**towns.RUPTURE), "MontalvaEtAl2017SInter", cells.lon, cells.lat,
        vs30=600, measures=fragility.measures(composition.table.index),
    )  # fmt: skip
    return cells, composition, shaking, fragility


@pytest.fixture(scope="module")
def streamed(stages):
    zones = geovuln.assign_zones(stages[0], towns.zones(), "code")
    return geovuln.simulate_losses(*stages, seed=4, fields=DRAWS, zones=zones)


@pytest.fixture(scope="module")
def dense(stages):
    """Buildings in each state (draw, cell, class, state), and loss and value (draw, cell)."""
    cells, composition, shaking, fragility = stages
    fields, table = geovuln.sample_fields(shaking, DRAWS, seed=4), composition.table
    shares = composition.sample(DRAWS, seed=4).to_numpy()
    buildings = (
        cells.population[:, None] * (shares / (shares @ table[["residents"]].to_numpy()))[:, None]
    )
    reached = [
        norm.cdf(np.log(fields.sel(measure=c.measure).to_numpy()[..., None] / c.medians) / c.betas)
        for c in fragility.of_classes(table.index)
    ]
    monotone = np.minimum.accumulate(np.stack(reached, axis=2), axis=3)
    in_state = buildings[..., None] * -np.diff(monotone, prepend=1, append=0)
    cost = table["cost"].to_numpy()
    return in_state, (in_state[..., 1:] @ RATIOS) @ cost, buildings @ cost


def test_each_draws_total_matches(streamed, dense):
    in_state, loss, value = dense
    assert (abs(streamed.draws["loss"] - loss.sum(axis=1)) < TABLE_ERROR * value.sum(axis=1)).all()
    np.testing.assert_allclose(streamed.draws["value"], value.sum(axis=1))
    np.testing.assert_allclose(streamed.draws["buildings"], in_state.sum(axis=(1, 2, 3)))


def test_each_cells_spread_matches(streamed, dense):
    _, loss, value = dense
    error = abs(streamed.cells["loss_std"] - loss.std(axis=0, ddof=1))
    assert (error < TABLE_ERROR * value.mean(axis=0)).all()


def test_each_draws_damage_matches_in_all_and_by_zone(stages, streamed, dense):
    by_cell = dense[0].sum(axis=2)  # (draw, cell, state)
    damage = by_cell.sum(axis=1)
    # A state's share is the difference of two curves.
    allowed = 2 * TABLE_ERROR * damage.sum(axis=1, keepdims=True)
    assert (abs(streamed.draws.filter(like="damage_").to_numpy() - damage) < allowed).all()
    in_west = np.percentile(by_cell[:, stages[0].lon < -71.5].sum(axis=1), 95, axis=0)
    found = streamed.zones.filter(regex="damage_.*_p95").iloc[0]
    np.testing.assert_allclose(found, in_west, atol=allowed.mean())


@pytest.mark.parametrize("percent", [5, 50, 95])
def test_percentiles_of_cells_and_zones_match(stages, streamed, dense, percent):
    _, loss, _ = dense
    name = f"loss_p{percent:02}"
    ceiling = stages[0].population * 25_000  # everyone in the dearest class, and all of it lost
    found, exact = streamed.cells[name], np.percentile(loss, percent, axis=0)
    # Within one of the 512 bins, which are even in the eighth root.
    assert abs((found / ceiling) ** (1 / 8) - (exact / ceiling) ** (1 / 8)).max() < 1 / 512
    west = stages[0].lon < -71.5
    exact = [np.percentile(loss[:, side].sum(axis=1), percent) for side in (west, ~west)]
    # No histogram here. The table's error is largest, relatively, in the curves' far tails.
    np.testing.assert_allclose(streamed.zones[name], exact, rtol=2e-3)


def test_the_draws_average_to_the_closed_form(stages):
    cells, _, shaking, fragility = stages
    fixed = geovuln.fit_composition(towns.classes(), concentration=np.inf)
    stock = geovuln.disaggregate(cells, fixed).to_numpy()[:, cells.row, cells.col]
    exact = 0
    for curves, buildings, cost in zip(
        fragility.of_classes(fixed.table.index), stock, fixed.table["cost"], strict=True
    ):
        own = shaking.sel(measure=[curves.measure])
        spread = np.sqrt((own["tau"] ** 2 + own["phi"] ** 2).to_numpy() + curves.betas**2)
        reached = norm.cdf(np.log(own["median"].to_numpy() / curves.medians) / spread)
        exact += cost * buildings @ reached @ np.diff(RATIOS, prepend=0)
    found = geovuln.simulate_losses(cells, fixed, shaking, fragility, seed=1, fields=20_000)
    assert abs(found.draws["loss"].mean() - exact) < 4 * found.draws["loss"].sem()


@pytest.mark.parametrize("rows_to_fold", [1, 2, 10])
@pytest.mark.parametrize("quantities", [3, 11])
def test_rows_may_share_sites_and_groups_and_curves_may_vary_by_draw(
    monkeypatch, rows_to_fold, quantities
):
    monkeypatch.setattr(engine, "_ROWS_TO_FOLD", rows_to_fold)
    rng = np.random.default_rng(0)
    rows = Rows(
        rng.integers(0, 4, 9), rng.integers(0, 7, 9), rng.random(9), rng.integers(0, 3, 9), 7, 3
    )
    curves, weights = rng.random((5, 3, 8, 4)), rng.random((5, 3, 4, quantities))
    scale, table = (np.array([-1.0, -2.0]), np.array([0.3, 0.5])), curves @ weights
    effects = Consequences(*scale, np.array([0, 1, 0]), curves, weights, 2, table[0, ..., 0].copy())
    ln_im, buildings = rng.normal(0, 1.5, (4, 2, 32)).astype(np.float32), rng.random((5, 7, 3))
    exact = np.zeros((9, 5, 3, quantities))
    for row, draw, index, quantity in np.ndindex(exact.shape):
        m = effects.measure_of_class[index]
        levels = effects.lowest[m] + effects.step[m] * np.arange(8)
        each = np.interp(ln_im[rows.site[row], m, draw], levels, table[draw, index, :, quantity])
        exact[row, draw, index, quantity] = (
            rows.amount[row] * buildings[draw, rows.group[row], index] * each
        )
    found, by_row = run_batch(rows, ln_im, buildings, effects), exact.sum(axis=2).transpose(2, 0, 1)
    float32 = {"rtol": 1e-5}
    np.testing.assert_allclose(found.by_draw, by_row[:2], **float32)
    np.testing.assert_allclose(found.mean_curve_loss[0], found.per_building[0, ..., 0], **float32)
    by_class = (buildings[..., None] * found.per_building).sum(axis=1)
    np.testing.assert_allclose(by_class, exact.sum(axis=0), **float32)
    np.testing.assert_allclose(found.by_zone[1].T, by_row[:, rows.zone == 1].sum(axis=1), **float32)


@pytest.mark.parametrize("draws", [1, 2, 32])
def test_a_constant_is_tallied_exactly(draws):
    tally = Tally(np.array([10.0, 10.0, 10.0]))
    tally.add(np.tile(np.float32([[0], [3], [10]]), draws))
    found = tally.spread()
    assert found.pop("std").tolist() == [0, 0, 0]
    assert all(values.tolist() == [0, 3, 10] for values in found.values())


def test_shaking_of_other_sites_is_refused(stages):
    cells, composition, shaking, fragility = stages
    with pytest.raises(geovuln.InputError, match="other sites"):
        geovuln.simulate_losses(
            cells, composition, shaking.isel(site=slice(None, None, -1)), fragility, seed=1
        )


def test_many_draws_of_many_zones_are_summed_up_as_they_come(monkeypatch):
    job = town_job(exposure={"by_zone": True}, hazard={"fields": 4000})
    whole = geovuln.run(job)
    monkeypatch.setattr(accumulator, "MOST_KEPT", 0)
    part = geovuln.run(job)
    assert part.summary["loss"] == whole.summary["loss"]
    for names, error in (
        (["loss_mean", "loss_std", "survey_gain"], 1e-6),  # zones' totals pass through float32
        (
            ["loss_p05", "loss_p50", "loss_p95", "damage_slight_p95"],
            0.02,
        ),  # half a bin of the histogram
    ):
        np.testing.assert_allclose(part.zones[names], whole.zones[names], rtol=error)
    # The shares now rest on 1,024 draws, which give each part to about 10 %.
    shares = whole.summary["variance_shares"]
    assert part.summary["variance_shares"] == pytest.approx(shares, rel=0.3)
    assert part.summary["variance_shares"] != shares


def test_a_tally_counts_past_what_two_bytes_hold():
    tally = Tally(np.ones(1))
    batch = np.where(np.arange(BATCH) == 0, 0.9, 0.5)[None]
    for _ in range(2**17 // BATCH):
        tally.add(batch)
    # A bin spans about 2 % of these values.
    assert tally.spread()["p95"] == pytest.approx([0.5], rel=0.02)
