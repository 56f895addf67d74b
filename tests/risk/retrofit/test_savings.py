"""A retrofit's saving, against the difference of two plain runs. All inputs are synthetic."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import quakes
import towns
import xarray as xr
from retrofits import CLASSES, EXPOSURES, job, run

from geovuln.risk.retrofit import steps

# Each run spreads its tables' 512 levels over its own classes' curves, and is linear between them.
LEVELS = 2e-3
DOUBTS = {"model_error": True, "loss_ratio_cov": 0.2}
BOTH = {"from": ["weak", "fair"], "to": "strong", "share": 0.4}


def names(result, quantity):
    """Return the names of a quantity's draws, of its mean, and of the first option's saving."""
    if result.summary["retrofit"]["annual"]:
        return f"annual_{quantity}", f"annual_{quantity}", f"annual_{quantity}_avoided_1"
    return quantity, f"{quantity}_mean", f"{quantity}_avoided_1"


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=LEVELS, atol=LEVELS * np.mean(expected) / 10)


def assert_is_difference(found, before, after, share, drawn=("loss", "fatalities")):
    for quantity in ("loss", "fatalities"):
        total, mean, saved = names(found, quantity)
        assert found.zones[saved].sum() > 0
        assert_close(found.zones[saved], share * (before.zones[mean] - after.zones[mean]))
        rows = [each._losses.cells[f"{quantity}_mean"].to_numpy() for each in (before, after)]
        assert_close(found._losses.cells[f"{quantity}_avoided_1"], share * (rows[0] - rows[1]))
        if quantity in drawn:
            assert_close(found.draws[saved], share * (before.draws[total] - after.draws[total]))


def assert_own_digits(found, before):
    for name in ("draws", "zones"):
        plain = getattr(before, name)
        pd.testing.assert_frame_equal(getattr(found, name)[plain.columns], plain, check_exact=True)
    cells = before._losses.cells
    xr.testing.assert_identical(found._losses.cells[list(cells)], cells)


def three_runs(option, *how, **keys):
    become = dict.fromkeys(np.atleast_1d(option["from"]).tolist(), option["to"])
    found = run(job(*how, options=[option], **keys))
    return found, run(job(*how, **keys)), run(job(*how, become=become, **keys))


@pytest.mark.parametrize(
    ("exposure", "hazard", "draws"),
    [
        ("grid", "rupture", "shared"),
        ("grid", "curves", "by_class"),
        ("assets", "rupture", "shared"),
        ("assets", "curves", "shared"),
    ],
)
def test_the_saving_is_the_difference_of_two_plain_runs(exposure, hazard, draws):
    keys = EXPOSURES[exposure] | ({"value_spread": 0.3} if exposure == "grid" else {})
    # With "by_class", a class that the stock lacks draws apart, and no plain run does the same.
    option = {"from": "weak", "to": "strong", "share": 0.4}
    found, before, after = three_runs(option, keys, hazard, fragility_draws=draws, **DOUBTS)
    drawn = ["loss", "fatalities"] if draws == "shared" else []
    if (exposure, hazard) == ("assets", "rupture"):
        drawn = ["loss"]  # a plain run draws which single buildings collapse
    assert_is_difference(found, before, after, 0.4, drawn)
    assert_own_digits(found, before)


def test_by_class_a_retrofitted_building_takes_the_draws_of_its_new_class():
    # One building of each class at one place, so each asset's loss ratio is that of its class.
    assets = EXPOSURES["assets"]["assets"][:3].assign(amplification=1, value=1.0)
    assets = assets.set_geometry([assets.geometry[0]] * 3, crs=4326)

    def losses(values, options=None):
        keys = {"assets": assets.assign(value=values)}
        return run(job(keys, "curves", options=options, fragility_draws="by_class", **DOUBTS)).draws

    found = losses([1, 1, 1], [{"from": "weak", "to": "good"}, {"from": "fair", "to": "strong"}])
    expected = losses([1, 0, 0])["annual_loss"] - losses([0, 0, 1])["annual_loss"]
    assert_close(found["annual_loss_avoided_1"], expected)


@pytest.mark.parametrize(("rows_per_fold", "mix"), [(0, "zone"), (10**9, "surface")])
def test_several_classes_on_several_measures_in_several_mixes(monkeypatch, rows_per_fold, mix):
    monkeypatch.setattr(steps, "_ROWS_PER_FOLD", rows_per_fold)
    classes = towns.classes().assign(proportion=[0.5, 0.3, 0.2])
    keys = towns.town_job(
        exposure={"mix": mix, "classes": classes},
        hazard={"fields": 40},
        vulnerability={"fragility": ["sara", "hazus:LC"]},
    ) | {"casualties": {}}
    # If all become the last class, with equal residents and cost, the loss is that class's own.
    keys["exposure"]["classes"] = classes.assign(residents=5, cost=1e5)
    *sources, target = classes["class"]
    found = run(keys | {"retrofit": [{"from": sources, "to": target}]})
    alone = keys["exposure"] | {"mix": "region", "survey": None, "concentration": np.inf}
    alone["classes"] = alone["classes"].assign(proportion=[0, 0, 1])
    before, after = run(keys), run(keys | {"exposure": alone})
    for quantity in ("loss", "fatalities"):
        expected = before.draws[quantity] - after.draws[quantity]
        error = found.draws[f"{quantity}_avoided_1"] - expected
        assert (error.abs() <= LEVELS * (before.draws[quantity] + after.draws[quantity])).all()
    assert_own_digits(found, before)


def test_the_range_in_a_cell_or_zone_is_that_of_its_own_draws():
    # The one cell is the one zone, whose draws are the totals.
    keys = EXPOSURES["grid"] | {"population": towns.raster([[100, 0], [0, 0]])}
    hazard = job()["hazard"] | {"fields": 500}
    found = run(job(keys, hazard, options=[BOTH]))
    for name in ("loss_avoided_1", "fatalities_avoided_1"):
        expected = found.draws[name].quantile([0.05, 0.95]).to_numpy()
        zone = found.zones.loc[0, [f"{name}_p05", f"{name}_p95"]].to_numpy(float)
        np.testing.assert_allclose(zone, expected, rtol=1e-9)
        cell = found.maps[name].sel(statistic=["p05", "p95"])[:, 0, 0]
        # A cell has only a histogram, so its percentile may be that of a neighbouring rank.
        ranks = [(found.draws[name] < value).mean() for value in cell.to_numpy()]
        assert ranks == pytest.approx([0.05, 0.95], abs=0.01)


def given_fields(folder):
    (folder / "sites.csv").write_text("site_id,lon,lat\n0,-71.5,-33.1\n")
    rows = "".join(f"{event},0,{0.1 * (1 + event)},0.6\n" for event in range(5))
    (folder / "gmf.csv").write_text(f"event_id,site_id,gmv_PGA,gmv_SA(0.3)\n{rows}")
    return {"gmf": folder / "gmf.csv", "sites": folder / "sites.csv", "max_distance": 30}


@pytest.mark.parametrize(
    "hazard", [given_fields, lambda folder: quakes.write_shakemap(folder) | {"fields": 8}]
)
def test_given_shaking(tmp_path, hazard):
    found, before, after = three_runs({"from": "weak", "to": "good"}, "grid", hazard(tmp_path))
    assert_is_difference(found, before, after, 1)


def test_the_means_need_no_draws_and_a_further_measure_leaves_them_alone():
    hazard = job()["hazard"] | {"fields": 0}
    found, before, after = three_runs(BOTH | {"to": "tall"}, "grid", hazard)
    assert_is_difference(found, before, after, 0.4, drawn=())
    assert found.summary["loss"] == before.summary["loss"]
    assert found.summary["retrofit"]["options"][0]["loss_avoided"]["p95"] is None
    assert any("shaking on SA(1.0) too" in each for each in found.summary["assumptions"])


@pytest.mark.parametrize("hazard", ["rupture", "curves"])
def test_several_costs_and_fatality_functions(hazard):
    def functions(measure, scale, strengths):
        rows = [
            (name, measure, g, scale * g / strength)
            for name, strength in strengths.items()
            for g in (0.01, 0.2, 1, 3)
        ]
        return pd.DataFrame(rows, columns=["class", "imt", "intensity", "loss_ratio"])

    def result(weak, options=None):
        strengths = {"weak": weak, "fair": 2, "good": 3, "strong": 5}
        contents = [functions("SA(1.0)", scale, strengths) for scale in (0.1, 0.2)]
        classes = CLASSES.drop(columns="cost").assign(structural=[5, 30, 9], contents=[4, 2, 1])
        keys = job(EXPOSURES["grid"] | {"classes": classes}, hazard, options=options)
        keys["vulnerability"] = {
            "functions": {"structural": functions("PGA", 0.3, strengths), "contents": contents}
        }
        return run(keys | {"casualties": {"functions": functions("SA(0.3)", 0.01, strengths)}})

    found, before = result(1, [{"from": "weak", "to": "strong", "cost": 0.2}]), result(1)
    assert_is_difference(found, before, result(5), 1)
    assert_own_digits(found, before)
    option = found.summary["retrofit"]["options"][0]
    assert option["cost"] == pytest.approx(0.2 * 5 * option["buildings"])  # with no contents


@pytest.mark.parametrize(("exposure", "hazard"), [("grid", "rupture"), ("assets", "curves")])
def test_an_option_that_changes_nothing_saves_exactly_0(exposure, hazard):
    options = [
        {"from": "weak", "to": "weak"},
        {"from": "weak", "to": "twin"},  # another name, with the same curves
        BOTH | {"share": 0},
    ]
    found = run(job(exposure, hazard, options=options, **DOUBTS))
    for table in (found.draws, found.zones, found.retrofit):
        saved = table.filter(like="_avoided")
        assert saved.size and (saved == 0).all(axis=None)
    cells = found._losses.cells
    assert not any(cells[name].any() for name in cells if "_avoided" in name)
    assert found.summary["retrofit"]["best"] is None
    assert sum("saves nothing" in each for each in found.summary["warnings"]) == 3


def test_more_options_than_lanes_and_any_workers_give_each_the_same_draws():
    shares = np.linspace(0.1, 1, 5)
    options = [BOTH | {"share": share, "name": f"{share}"} for share in shares]
    found = run(job(options=options), workers=2)
    for number, share in enumerate(shares, 1):
        for name in ("loss_avoided", "fatalities_avoided"):
            expected = share * found.draws[f"{name}_5"]
            np.testing.assert_allclose(found.draws[f"{name}_{number}"], expected, rtol=1e-4)
    pd.testing.assert_frame_equal(
        found.retrofit, run(job(options=options), workers=1).retrofit, check_exact=True
    )


def test_a_new_material_leaves_the_stocks_death_rates_as_they_are_drawn():
    # Nobody dies in the new class, so the option avoids the run's own deaths in every draw.
    keys = job(options=[{"from": list(CLASSES["class"]), "to": "strong"}])
    keys["casualties"] = {
        "materials": {"default": "concrete", "weak": "mud_and_stone", "strong": "brick"},
        "collapse": {"strong": 0},
    }
    found = run(keys)
    assert_close(found.draws["fatalities_avoided_1"], found.draws["fatalities"])
    assert not [each for each in found.summary["warnings"] if "strong'" in each]


@pytest.mark.parametrize("hazard", ["rupture", "curves"])
def test_a_large_run_takes_only_the_cells_ranges_from_its_first_draws(monkeypatch, hazard):
    def result(fields):
        return run(job("grid", job(hazard=hazard)["hazard"] | {"fields": fields}, options=[BOTH]))

    first, whole = result(32), result(40)
    monkeypatch.setattr(steps, "_draws_by_row", lambda _rows: 32)
    found = result(40)
    pd.testing.assert_frame_equal(found.retrofit, whole.retrofit, rtol=1e-6)  # sums in float32
    name = "loss_avoided_1_p95"
    xr.testing.assert_identical(found._losses.cells[name], first._losses.cells[name])
    assert any("first 32 draws" in each for each in found.summary["assumptions"])


def test_an_event_set():
    sources = Path(__file__).parents[3] / "examples/return-periods/sources_synthetic.geojson"
    hazard = {"sources": sources, "vs30": 600, "event_count": 512, "fields": 8}
    found, before, _ = runs = three_runs({"from": "weak", "to": "good"}, "assets", hazard)
    # The run after the work may draw other events, and 512 of them give its mean to some percent.
    saved = found.summary["retrofit"]["options"][0]["loss_avoided"]["mean"]
    _, first, second = (each.summary["annual_loss"]["mean"] for each in runs)
    assert saved == pytest.approx(first - second, rel=0.1)
    own = found.return_periods[before.return_periods.columns]
    pd.testing.assert_frame_equal(own, before.return_periods, check_exact=True)
