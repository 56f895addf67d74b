import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rioxarray
import towns
from event_sets import event_job
from towns import RUPTURE, command, contents, raster, town_job
from tunnels import points, power_law

import geovuln
from geovuln import InputError
from geovuln.report.comparison import render_comparison

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture(autouse=True)
def no_page(monkeypatch):
    """The page is slow to draw, and has its own tests."""
    monkeypatch.setattr("geovuln.workflow.compare.render_comparison", lambda *_: "")


@pytest.fixture(scope="module")
def strong(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs") / "strong"
    written(folder, town())
    return folder


def town(magnitude=8.2, **exposure):
    hazard = {"fields": 0, "rupture": RUPTURE | {"magnitude": magnitude}}
    return town_job(hazard=hazard, exposure={"currency": "USD", "survey": None} | exposure)


def on_assets(assets):
    return town() | {"exposure": {"assets": assets}}


def homes(lon, **columns):
    return points(len(lon), lon=lon, lat=-33.05, **{"class": "MUR-H1-3"} | columns)


def written(folder, job):
    result = geovuln.run(job)
    result.write(folder)
    return result


def read(path):
    with rioxarray.open_rasterio(path) as file:
        return file[0].load()


def style(path):
    return [item.attrib for item in ElementTree.parse(path).iter("item")]


def test_a_weaker_earthquake_is_paler_and_its_change_is_the_difference(strong, tmp_path):
    weak = written(tmp_path / "weak", town(7))
    out = tmp_path / "out"
    comparison = geovuln.compare([strong, tmp_path / "weak"], out)

    before = read(strong / "loss_mean.tif")
    change = read(out / "loss_change_2.tif")
    assert change.rio.transform() == before.rio.transform()
    np.testing.assert_allclose(change, weak.maps["loss_mean"] - before.values, rtol=1e-5)  # float32
    assert style(out / "loss_1.qml") == style(out / "loss_2.qml")
    bounds = [float(item["value"]) for item in style(out / "loss_1.qml")]
    first, second = (np.searchsorted(bounds, read(out / f"loss_{k}.tif").fillna(0)) for k in "12")
    assert (second <= first).all()
    assert second.mean() < first.mean() - 1

    zones = gpd.read_file(out / "comparison.gpkg", layer="zones")
    np.testing.assert_allclose(zones["loss_2"], weak.zones["loss_mean"])
    totals = pd.read_csv(out / "totals.csv").set_index(["total", "name"])
    assert totals.loc[("loss", "weak"), "change"] == pytest.approx(zones["loss_change_2"].sum())
    assert comparison["differences"]["hazard.rupture.magnitude"] == ["8.2", "7"]
    assert all(key.startswith("hazard.rupture.") for key in comparison["differences"])
    assert comparison["warnings"] == comparison["assumptions"]
    assert json.loads((out / "comparison.json").read_text()) == comparison
    assert sorted(comparison["files"]) == sorted(path.name for path in out.iterdir())
    # Each run's own styles share a scale too, since the exposure is the same.
    for name in ("loss_mean", "loss_ratio", "shaking"):
        assert style(strong / f"{name}.qml") == style(tmp_path / "weak" / f"{name}.qml")


def test_a_finer_grid_of_the_same_people_changes_next_to_nothing(strong, tmp_path):
    quarters = np.kron(towns.people(), np.full((2, 2), 0.25))
    fine = written(tmp_path / "fine", town(population=raster(quarters, step=0.005)))
    comparison = geovuln.compare([tmp_path / "fine", strong], tmp_path / "out")
    assert "summed on that of run 2" in comparison["assumptions"][0]
    blocks = fine.maps["loss_mean"].coarsen(x=2, y=2).reduce(np.sum)
    np.testing.assert_allclose(read(tmp_path / "out/loss_1.tif"), blocks, rtol=1e-5)  # float32
    # The quarters lie evenly around the centre, so only the shaking's curvature is left.
    share = read(tmp_path / "out/loss_change_2.tif") / read(tmp_path / "out/loss_2.tif")
    assert np.nanmax(np.abs(share)) < 0.005


def test_a_grid_in_another_crs_keeps_its_total_and_shows_no_stripes(tmp_path):
    even = {"zones": None, "zone_field": None}
    utm = raster(np.full((30, 30), 81.0), 255_000, 6_347_000, 900, crs=32719)  # 100 in a km²
    degrees = raster(np.full((12, 12), 103.4), -71.55, -33.05)  # cells of 1.034 km²
    result = written(tmp_path / "utm", town(population=utm, **even))
    written(tmp_path / "degrees", town(population=degrees, **even))
    comparison = geovuln.compare([tmp_path / "degrees", tmp_path / "utm"], tmp_path / "out")
    summed = read(tmp_path / "out/loss_2.tif")
    assert summed.sum() == pytest.approx(result.summary["loss"]["mean"], rel=1e-5)
    share = read(tmp_path / "out/loss_change_2.tif") / summed
    assert share.count() == 144
    # By their centres, cells would get 1, 2 or 4 of the finer ones: errors of 20 to 200 %.
    assert np.nanmax(np.abs(share)) < 0.03
    assert "lies where 'degrees' computed nothing" in comparison["warnings"][0]


def test_what_was_not_computed_is_no_data_and_an_empty_cell_is_zero(strong, tmp_path):
    written(tmp_path / "west", town(area=[-71.6, -33.2, -71.5, -33.0]))
    people = towns.people()
    people[:5] = 0
    written(tmp_path / "emptied", town(population=raster(people)))
    out = tmp_path / "out"
    geovuln.compare([strong, tmp_path / "west", tmp_path / "emptied"], out)
    before = read(strong / "loss_mean.tif").to_numpy()
    west, emptied = (read(out / f"loss_change_{k}.tif").to_numpy() for k in "23")
    assert np.isnan(west[:, 10:]).all()
    np.testing.assert_allclose(west[:, :10], 0 * before[:, :10], atol=1e-3)
    np.testing.assert_allclose(emptied[:5], -before[:5], rtol=1e-6)
    zones = gpd.read_file(out / "comparison.gpkg", layer="zones")
    assert (
        zones["loss_2"].isna().tolist() == zones["loss_change_2"].isna().tolist() == [False, True]
    )


def test_a_zone_with_other_borders_is_not_compared(strong, tmp_path):
    swapped = towns.zones().assign(code=["02", "01"])
    written(tmp_path / "swapped", town(zones=swapped))
    comparison = geovuln.compare([strong, tmp_path / "swapped"], tmp_path / "out")
    assert "2 zones other borders" in comparison["warnings"][0]
    zones = gpd.read_file(tmp_path / "out/comparison.gpkg", layer="zones")
    assert zones["loss_change_2"].isna().all()


@pytest.mark.parametrize("has_ids", [True, False])
def test_assets_are_matched_whatever_their_order(tmp_path, has_ids):
    assets = homes([-71.55, -71.55, -71.5], value=[1.0, 10, 100])
    assets = assets.assign(id=["a", "b", "c"]) if has_ids else assets
    loss = written(tmp_path / "a", on_assets(assets)).assets["loss_mean"].to_numpy()
    written(tmp_path / "b", on_assets(assets.assign(value=[2.0, 10, 50])[::-1]))
    geovuln.compare([tmp_path / "a", tmp_path / "b"], tmp_path / "out")
    layer = gpd.read_file(tmp_path / "out/comparison.gpkg", layer="assets")
    expected = [loss[0], 0, -loss[2] / 2] if has_ids else [loss[0], -loss[2] / 2]
    np.testing.assert_allclose(layer["loss_change_2"], expected, atol=1e-9)


def test_assets_with_no_costs_compare_their_damage(tmp_path):
    for name, lon in (("a", [-71.55, -71.5]), ("b", [-71.55, -71.45])):
        file = tmp_path / f"{name}.gpkg"
        homes(lon).drop(columns="value").to_file(file)
        written(tmp_path / name, on_assets({"file": file, "columns": {"value": ""}}))
    geovuln.compare([tmp_path / "a", tmp_path / "b"], tmp_path / "out")
    layer = gpd.read_file(tmp_path / "out/comparison.gpkg", layer="assets")
    np.testing.assert_allclose(layer["worst_damage_change_2"], [0, np.nan, np.nan], atol=1e-12)


@pytest.mark.parametrize(("kind", "job"), [("cells", "format1"), ("assets", "format1_models")])
def test_results_of_the_first_release_compare_with_todays(tmp_path, kind, job):
    earlier = STORED / "results_e71154a" / kind
    keys = geovuln.read_job(STORED / job / "job.toml").to_dict()
    keys["hazard"]["fields"] = 0
    today = written(tmp_path / "today", keys | {"output": {"report": False}}).summary
    comparison = geovuln.compare([earlier, tmp_path / "today"], tmp_path / "out")
    stored = json.loads((earlier / "summary.json").read_text())["loss"]
    means = [figures["mean"] for figures in comparison["totals"]["loss"]]
    assert means == [stored["mean"], today["loss"]["mean"]]
    layer = gpd.read_file(tmp_path / "out/comparison.gpkg")
    assert layer["loss_change_2"].sum() == pytest.approx(means[1] - means[0], abs=1e-6 * means[0])
    assert "an earlier release wrote" in comparison["warnings"][0]
    assert not [key for key in comparison["differences"] if key.endswith(("classes", "fragility"))]


def test_event_sets_compare_by_return_period_and_by_year(tmp_path):
    dear = towns.classes().assign(cost=2 * towns.classes()["cost"])
    for name, classes in (("a", towns.classes()), ("b", dear)):
        job = event_job()
        written(tmp_path / name, job | {"exposure": job["exposure"] | {"classes": classes}})
    comparison = geovuln.compare([tmp_path / "a", tmp_path / "b"], tmp_path / "out")
    first, second = comparison["return_periods"]["500"]
    assert second == pytest.approx(2 * first, rel=1e-3)  # the same events, summed in float32
    change, before = (read(tmp_path / f"out/annual_loss_{end}.tif") for end in ("change_2", "1"))
    np.testing.assert_allclose(change, before, rtol=1e-3)


def test_files_are_told_apart_by_their_content(tmp_path):
    for name in "ab":
        (tmp_path / name).mkdir()
        job = towns.write_town(tmp_path / name)
        job.write_text(job.read_text().replace("fields = 200", "fields = 0"))
    towns.classes().assign(cost=1e5).to_csv(tmp_path / "b/classes.csv", index=False)
    runs = [tmp_path / name / "out" for name in "ab"]
    for run in runs:
        written(run, run.parent / "job.toml")
    printed = command("compare", *runs, "-o", tmp_path / "out", "--progress", "json").stdout
    comparison = json.loads(printed)["comparison"]
    assert [run["name"] for run in comparison["runs"]] == ["a", "b"]
    texts = ["classes.csv (content 1)", "classes.csv (content 2)"]
    assert comparison["differences"] == {"exposure.classes": texts}


@pytest.mark.parametrize(
    ("job", "message"),
    [
        (town(currency="CLP"), "currencies differ: 'strong' is in USD, 'other' is in CLP"),
        (on_assets(homes([-71.55])), r"raster \('strong'\) cannot be compared with assets"),
        (
            town(population=raster(towns.people(), north=-33.5), zones=None, zone_field=None),
            "no place in common",
        ),
        (
            town()
            | {"hazard": {"curves": power_law(), "fields": 0}}
            | {"vulnerability": {"fragility": "hazus:MC"}},
            r"a year's average \('other'\) cannot be compared with one earthquake",
        ),
    ],
    ids=["currency", "assets", "place", "annual"],
)
def test_unlike_runs_are_refused_and_nothing_is_written(strong, tmp_path, job, message):
    written(tmp_path / "other", job)
    with pytest.raises(InputError, match=message):
        geovuln.compare([strong, tmp_path / "other"], tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_wrong_folders_and_names_get_one_message(strong, tmp_path):
    broken = shutil.copytree(strong, tmp_path / "broken")
    (broken / "results.gpkg").write_bytes(b"")
    newer = shutil.copytree(strong, tmp_path / "newer")
    (newer / "summary.json").write_text('{"format_version": 99}')
    out = ("-o", tmp_path / "out")
    for arguments, message in [
        ((strong, *out), "two runs or more"),
        ((strong, tmp_path / "none", *out), "there is no such folder"),
        ((strong, strong.parent, *out), f"Did you mean {strong}?"),
        ((strong, broken, *out), "results.gpkg: "),
        ((strong, newer, *out), "Upgrade geovuln"),
        ((strong, strong, "--name", "a", *out), "Give each a name"),
        ((strong, strong, "-o", strong), "it holds a run's results"),
    ]:
        outcome = command("compare", *arguments)
        assert (outcome.exit_code, message in outcome.stderr) == (2, True), outcome.stderr


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("layers of another run", "or is of another run"),
        ("zones merged", "its layer 'zones' has been edited"),
        ("raster cut", "its grid is not that of results.gpkg"),
        ("no job", "not the summary of a run"),
        ("no mean", "not the summary of a run"),
        ("summary cut", "it is damaged. Run its job again"),
        ("no layers", "it lacks results.gpkg"),
    ],
)
def test_a_folder_whose_files_disagree_is_refused(strong, tmp_path, fault, message):
    odd = shutil.copytree(strong, tmp_path / "odd")
    summary = json.loads((odd / "summary.json").read_text())
    if fault == "layers of another run":
        summary["loss"]["mean"] *= 1.01
    elif fault == "no job":
        summary["job"] = None
    elif fault == "no mean":
        del summary["loss"]["mean"]
    elif fault == "no layers":
        (odd / "results.gpkg").unlink()
    elif fault == "raster cut":
        read(odd / "loss_ratio.tif")[2:].rio.to_raster(odd / "loss_ratio.tif")
    elif fault == "zones merged":
        zones = gpd.read_file(odd / "results.gpkg", layer="zones")
        zones.assign(zone="one").to_file(odd / "results.gpkg", layer="zones")
    (odd / "summary.json").write_text(json.dumps(summary)[: 99 if fault == "summary cut" else None])
    with pytest.raises(InputError, match=message):
        geovuln.compare([strong, odd], tmp_path / "out")


def test_the_page_opens_with_what_must_be_known_of_the_runs(tmp_path, monkeypatch):
    monkeypatch.setattr("geovuln.workflow.compare.render_comparison", render_comparison)
    monkeypatch.setattr("geovuln.report.comparison.embedded", lambda _: "")
    job = on_assets(homes([-71.55, -71.5]).assign(occupants=20, residents=20)) | {"casualties": {}}
    job["output"]["synthetic"] = True
    written(tmp_path / "a", job)
    written(tmp_path / "b", job | {"retrofit": [{"from": "MUR-H1-3", "to": "MCF-DUC-H1-3"}]})
    geovuln.compare([tmp_path / "a", tmp_path / "b"], tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    opening, _, rest = page.partition("What differs between the jobs")
    expected = ["made-up (synthetic) data", "The runs have warnings", "with no retrofit"]
    assert [words for words in expected if words not in opening] == []
    assert "People in badly damaged buildings" in rest


def test_a_comparison_replaces_its_own_files_and_no_others(strong, tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(InputError, match=r"it holds report\.html"):
        geovuln.compare([strong, strong], tmp_path)
    (tmp_path / "report.html").rename(tmp_path / "mine.html")
    before = contents(strong)
    geovuln.compare([strong] * 3, tmp_path)
    printed = command("compare", strong, strong / "summary.json", "-o", tmp_path).stdout
    assert "USD (same)" in printed
    assert (tmp_path / "mine.html").read_text() == "mine"
    assert not (tmp_path / "loss_3.tif").exists()
    assert contents(strong) == before
