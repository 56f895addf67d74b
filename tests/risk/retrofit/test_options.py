"""Retrofit options as a user meets them: keys, costs, ranks, warnings and files."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import towns
from retrofits import ASSETS, CLASSES, CURVES, EXPOSURES, HAZARDS, KINDS, curves, job, run
from tunnels import annual_ratio, model, points, power_law

import geovuln
from geovuln import InputError
from geovuln.errors import collect_warnings
from geovuln.workflow.run import prepare

GOOD = {"from": "weak", "to": "strong", "cost": 0.2}
MEANS = HAZARDS["rupture"] | {"fields": 0}


@pytest.mark.parametrize(
    ("keys", "present_value"),
    # The factors of an annuity, as any table of interest gives them.
    [({}, 15.3725), ({"discount_rate": 0.07, "years": 50}, 13.8007), ({"discount_rate": 0}, 30)],
)
def test_benefit_over_cost_has_its_closed_form(keys, present_value):
    before, after = [0.2, 0.4, 0.8], [0.5, 0.9, 1.5]
    fragility = geovuln.combine_fragility(
        [model(before, 0.5, "old"), model(after, 0.5, "new")], classes=["old", "new"]
    )
    losses = geovuln.annual_losses(
        geovuln.place_assets(points(value=1e6, **{"class": "old"})),
        None,
        geovuln.read_hazard_curves(power_law()),
        fragility,
        seed=1,
        draws=0,
        loss_ratios=[0.1, 0.25, 0.75],
        retrofit=[{"from": "old", "to": "new", "share": 0.5, "cost": 0.1} | keys],
    )
    saved = annual_ratio(before, 0.5) - annual_ratio(after, 0.5)
    (row,) = losses.retrofit.to_dict("records")
    assert (row["buildings"], row["cost"]) == (0.5, pytest.approx(50_000))
    # The hazard curve stops at 8 g, and the tables have 512 levels.
    assert row["benefit_cost"] == pytest.approx(saved * present_value / 0.1, rel=2e-3)


def test_a_doubt_about_the_value_or_the_mix_cancels_in_benefit_over_cost():
    keys = job(EXPOSURES["grid"] | {"value_spread": 0.5}, "curves", options=[GOOD])
    keys["vulnerability"] = {"fragility": curves(KINDS, 1)}
    found = run(keys)
    table = found.retrofit
    # One hazard curve and one mix hold everywhere, so no zone is better than another.
    assert table["rank"].dropna().tolist() == [1, 1]
    assert not found.summary["retrofit"]["options"][0]["zones"]
    assert (table["annual_loss_avoided_p95"] > 3 * table["annual_loss_avoided_p05"]).all()
    for name in ("benefit_cost_p05", "benefit_cost_p95"):
        np.testing.assert_allclose(table[name], table["benefit_cost"], rtol=1e-5)  # float32


def test_each_group_saves_at_its_own_prices():
    # Jamaica's built-in homes have an urban and a rural stratum.
    people = towns.raster([[3000.0] * 8] * 8 + [[5.0] * 8] * 8, west=-76.85, north=18.15)
    rupture = towns.RUPTURE | {"magnitude": 7, "lon": -76.8, "lat": 18.0, "depth": 10}
    keys = {
        "exposure": {"population": people},
        "hazard": {"rupture": rupture, "gmm": "BooreEtAl2014", "vs30": 400, "fields": 8},
        "output": {"report": False},
    }
    classes = prepare(keys).case.exposure.classes
    # With loss ratios of 0 in the new class, the option avoids all the loss.
    ratios = {"default": [0.02, 0.1, 0.5, 1], "W1": [0, 0, 0, 0]}
    option = {"from": classes, "to": "W1", "cost": 0.5}
    found = run(keys | {"vulnerability": {"loss_ratios": ratios}, "retrofit": option})
    assert not [each for each in found.summary["warnings"] if "W1" in each]
    np.testing.assert_allclose(found.draws["loss_avoided_1"], found.draws["loss"], rtol=2e-3)
    assert found.retrofit["cost"][0] == pytest.approx(found.summary["value"] / 2)


def test_zones_and_options_are_ranked_and_a_harmful_option_is_never_best():
    options = [
        GOOD | {"name": "dear", "cost": 0.9},
        GOOD | {"name": "cheap", "share": 0.1},
        {"name": "harmful", "from": "good", "to": "weak", "cost": 0.01},
        {"name": "mixed", "from": ["weak", "good"], "to": "middling", "cost": 2},
    ]
    found = run(job("assets", MEANS, options=options))
    facts = found.summary["retrofit"]
    assert (facts["best"], facts["ranked_by"]) == ("cheap", "fatalities_per_cost")
    assert [each["number"] for each in facts["options"] if each["name"] == facts["best"]] == [2]
    assert [each["is_worse"] for each in facts["options"]] == [False, False, True, False]
    assert facts["options"][2]["loss_avoided"]["mean"] < 0 and not facts["options"][2]["zones"]
    worse, mixed = (each for each in found.summary["warnings"] if "worse" in each)
    assert "'harmful' makes things worse" in worse and worse not in found.summary["assumptions"]
    assert "'mixed' helps in all" in mixed and "worse than good" in mixed

    # The second zone's asset has softer ground, but fewer people for its value.
    whole, *zones = found.retrofit[found.retrofit["option"] == 1].to_dict("records")
    assert [(zone["zone"], zone["rank"]) for zone in zones] == [("01", 1), ("02", 2)]
    assert whole["cost"] == pytest.approx(0.9 * 4e5) == sum(zone["cost"] for zone in zones)
    assert found.zones["retrofit_rank_1"].tolist()[:2] == [1, 2]


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"from": "waek"}, r"retrofit\[1\]: from: the stock has no class 'waek'.*mean 'weak'"),
        ({"from": []}, "`from` needs a class"),
        ({"from": None}, r"retrofit\[1\].from: this key is missing"),
        ({"to": "strnog"}, "retrofit: to: .*no curve for the class 'strnog'.*mean 'strong'"),
        ({"share": 50}, "share is 50.0. Write a share from 0 to 1"),
        ({"cost": 15}, "cost is 15.0. .*0.15 for 15 %"),
        ({"discount_rate": 5}, "0.05 for 5 %"),
        ({"yeras": 5}, "unknown key. Did you mean 'years'"),
    ],
)
def test_a_bad_option_is_refused(option, message):
    with pytest.raises(InputError, match=message):
        prepare(job(options=[GOOD | option]))


def test_what_an_option_needs_of_the_rest_of_the_job(tmp_path):
    with pytest.raises(InputError, match="two options are named 'weak to strong'"):
        prepare(job(options=[GOOD, GOOD]))
    hazard = {"curves": CURVES[CURVES["imt"] != "SA(1.0)"].reset_index(drop=True)}
    with pytest.raises(InputError, match=r"'tall' has curves on SA\(1.0\), which the hazard"):
        prepare(job("grid", hazard, options=[GOOD | {"to": "tall"}]))
    ASSETS.drop(columns="value").to_file(path := tmp_path / "assets.geojson")
    no_costs = {"assets": {"file": path, "columns": {"value": ""}}}
    with pytest.raises(InputError, match="the assets have none"):
        prepare(job(no_costs, options=[GOOD]))
    lives = run(job(no_costs, options=[{"from": " WEAK", "to": "strong"}]))
    assert lives.summary["retrofit"]["ranked_by"] == "fatalities"
    assert not lives.retrofit.filter(like="loss").size
    (luck,) = (each for each in lives.summary["warnings"] if "luck of single buildings" in each)
    assert luck not in lives.summary["assumptions"]


def test_a_logic_tree_keeps_its_digits_and_the_options_are_of_the_jobs_own_keys():
    tree = {"portfolios": 5, "levels": [{"key": "hazard.vs30", "values": [300, 900]}]}
    keys = job(options=[{"from": "weak", "to": "good"}])
    found = run(keys | {"logic_tree": tree})
    assert found.summary["logic_tree"] == run(job() | {"logic_tree": tree}).summary["logic_tree"]
    assert found.summary["retrofit"] == run(keys).summary["retrofit"]
    assert any("not of its logic tree" in each for each in found.summary["assumptions"])


def test_the_stages_give_what_the_job_gives():
    keys = job(options=[GOOD])
    keys["vulnerability"] = {"fragility": curves(KINDS, 1)}
    case = prepare(keys).case
    casualties = geovuln.assign_casualties(
        CLASSES["class"], materials=keys["casualties"]["materials"], retrofitted=["strong"]
    )
    stages = case.exposure.sites, case.exposure.composition, case.hazard.shaking
    fragility = geovuln.read_fragility(curves(KINDS, 1))
    with collect_warnings():
        losses = geovuln.simulate_losses(
            *stages, fragility, seed=42, fields=40, casualties=casualties, retrofit=[GOOD]
        )
    pd.testing.assert_frame_equal(losses.draws, run(keys).draws)


def test_the_commands_tell_of_an_option_and_write_its_files(town):
    option = '[[retrofit]]\nname = "Walls"\nfrom = "MUR-H1-3"\nto = "MCF-DUC-H1-3"\ncost = 0.15\n'
    town.write_text(town.read_text().replace("200", "32") + "[casualties]\n" + option)
    assert "MCF-DUC-H1-3, with curves of sara" in towns.command("check", town).output
    out = town.parent / "out"
    assert "mean deaths avoided" in towns.command("run", town, "-o", out).output

    summary = json.loads((out / "summary.json").read_text())
    mean = summary["retrofit"]["options"][0]["loss_avoided"]["mean"]
    assert geovuln.Job(**summary["job"]).retrofit[0].name == "Walls"
    with rasterio.open(out / "loss_avoided_1.tif") as raster:
        assert raster.descriptions == ("mean", "p05", "p95")
        assert raster.read(1, masked=True).sum() == pytest.approx(mean, rel=1e-5)  # float32
    for layer in ("cells", "zones"):
        table = gpd.read_file(out / "results.gpkg", layer=layer)
        assert table["loss_avoided_1"].sum() == pytest.approx(mean)
        assert (table["fatalities_avoided_1_p05"] <= table["fatalities_avoided_1_p95"]).all()
    assert pd.read_csv(out / "retrofit.csv")["loss_avoided"][0] == pytest.approx(mean)
