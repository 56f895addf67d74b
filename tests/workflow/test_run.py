"""Whole runs of a small synthetic town, through the Python API."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import towns
import xarray as xr
from towns import contents, town_job

import geovuln

LOSS_MAPS = ["loss_mean", "loss_std", "loss_p05", "loss_p50", "loss_p95", "loss_ratio"]


@pytest.fixture(scope="module")
def result():
    return geovuln.run(town_job(exposure={"currency": "CLP"}))


@pytest.fixture(scope="module")
def out(result, tmp_path_factory):
    folder = tmp_path_factory.mktemp("out")
    result.write(folder)
    return folder


def test_maps_zones_draws_and_summary_agree(result, out):
    summary, maps = json.loads((out / "summary.json").read_text()), result.maps
    cells, zones = (gpd.read_file(out / "results.gpkg", layer=name) for name in ("cells", "zones"))
    draws = pd.read_csv(out / "losses.csv")
    assert draws["draw"].tolist() == list(range(200))
    # The cells' losses are float32.
    means = [
        maps["loss_mean"].sum(),
        cells["loss_mean"].sum(),
        zones["loss_mean"].sum(),
    ]
    np.testing.assert_allclose(means, summary["loss"]["mean"], rtol=1e-6)
    counts = [maps["buildings"].sum(), maps["damage"].sum(), zones["buildings"].sum()]
    np.testing.assert_allclose(counts, summary["buildings"], rtol=1e-6)
    np.testing.assert_allclose(cells["value"].sum(), summary["value"])
    np.testing.assert_allclose(cells["loss_ratio"], cells["loss_mean"] / cells["value"])
    np.testing.assert_allclose(cells.groupby("zone")["loss_mean"].sum(), zones["loss_mean"])
    assert summary["loss"]["std"] == pytest.approx(draws["loss"].std())
    assert summary["loss"]["p95"] == pytest.approx(draws["loss"].quantile(0.95))
    assert sum(summary["composition"].values()) == pytest.approx(1)


def test_the_buildings_house_the_people(result):
    housed = np.tensordot(towns.classes()["residents"], result.maps["buildings"].fillna(0), 1)
    np.testing.assert_allclose(housed, towns.people())


def test_a_zones_percentile_is_not_the_sum_of_its_cells(result):
    assert result.zones["loss_p95"].sum() < result.maps["loss_p95"].sum()
    assert result.zones["loss_p05"].sum() > result.maps["loss_p05"].sum()


@pytest.mark.parametrize(
    ("name", "bands", "unit"),
    [
        *((name, (name,), "CLP") for name in LOSS_MAPS[:-1]),
        ("loss_ratio", ("loss_ratio",), "ratio"),
        ("buildings", tuple(towns.classes()["class"]), "buildings"),
        ("damage", ("none", "slight", "moderate", "extensive", "complete"), "buildings"),
        ("shaking", ("PGA", "SA(0.3)", "SA(1.0)"), "g"),
    ],
)
def test_rasters_are_described_cogs_on_the_populations_grid(result, out, name, bands, unit):
    with rasterio.open(out / f"{name}.tif") as raster:
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert raster.compression is not None
        assert (raster.descriptions, set(raster.units)) == (bands, {unit})
        assert raster.transform == towns.raster(towns.people()).rio.transform()
        assert raster.crs == result.maps.rio.crs == "EPSG:4326"
        np.testing.assert_array_equal(raster.read_masks(1) > 0, towns.people() > 0)
        np.testing.assert_array_equal(raster.read().squeeze(), result.maps[name].astype("float32"))
    assert "singlebandpseudocolor" in (out / f"{name}.qml").read_text(encoding="utf-8")


def test_each_cells_polygon_lies_on_its_pixel(out):
    cells = gpd.read_file(out / "results.gpkg", layer="cells")
    with rasterio.open(out / "loss_mean.tif") as raster:
        under = np.ravel(
            list(raster.sample(cells.representative_point().get_coordinates().to_numpy()))
        )
    np.testing.assert_array_equal(under, cells["loss_mean"].astype("float32"))


def test_one_seed_gives_the_same_results_with_one_and_two_workers():
    one, two = (geovuln.run(town_job(), workers=workers) for workers in (1, 2))
    assert one.summary == two.summary
    xr.testing.assert_identical(one.maps, two.maps)
    pd.testing.assert_frame_equal(one.zones, two.zones, check_exact=True)
    assert geovuln.run(town_job() | {"seed": 8}).summary["loss"] != one.summary["loss"]


def test_the_order_of_classes_and_surveyed_buildings_changes_nothing(result):
    shuffled = geovuln.run(
        town_job(exposure={"classes": towns.classes()[::-1], "survey": towns.survey()[::-1]})
    )
    np.testing.assert_allclose(shuffled.draws, result.draws, rtol=1e-12)  # sums in another order


def test_files_and_objects_in_memory_give_the_same_results(result, town):
    from_files = geovuln.run(town)
    assert from_files.draws.equals(result.draws)
    # The two grids' places differ in their last digit, and the exact mean feels that.
    mean = result.summary["loss"]["mean"]
    assert from_files.summary["loss"]["mean"] == pytest.approx(mean, rel=1e-12)
    assert geovuln.run(geovuln.Job(**town_job())).summary["loss"] == result.summary["loss"]


def test_the_summarys_job_runs_again_to_the_same_summary(town):
    town.write_text(town.read_text().replace("[hazard]", "concentration = inf\n[hazard]"))
    first = json.loads(json.dumps(geovuln.run(town).summary, allow_nan=False))
    assert round(first["job"]["hazard"]["rupture"]["length"]) == 209
    assert geovuln.run(first["job"]).summary == first


@pytest.mark.parametrize(
    "change", [{"exposure": {"concentration": 0.01}}, {"hazard": {"fields": 1}}]
)
def test_extreme_settings_give_no_nan(change):
    found = geovuln.run(town_job(**change))
    assert all(
        np.isfinite(found.maps[name].to_numpy()[..., towns.people() > 0]).all()
        for name in found.maps
    )
    assert np.isfinite([*found.summary["loss"].values(), *found.draws.to_numpy().ravel()]).all()


def test_a_vs30_raster_acts_on_its_own_cells(town, result):
    soft_in_the_west = towns.raster([[250, 600], [250, 600]], step=0.1)
    soft_in_the_west.rio.to_raster(town.parent / "vs30.tif")
    town.write_text(town.read_text().replace("600", '"vs30.tif"'))
    soft = geovuln.run(town_job(hazard={"vs30": 250}))
    for found in (geovuln.run(town), geovuln.run(town_job(hazard={"vs30": soft_in_the_west}))):
        np.testing.assert_allclose(found.maps["shaking"][..., :10], soft.maps["shaking"][..., :10])
        np.testing.assert_allclose(
            found.maps["shaking"][..., 10:], result.maps["shaking"][..., 10:]
        )


def test_a_south_up_raster_gives_the_same_map(result):
    flipped = geovuln.run(town_job(exposure={"population": towns.raster(towns.people())[::-1]}))
    np.testing.assert_allclose(flipped.maps["loss_mean"][::-1], result.maps["loss_mean"], rtol=1e-5)


def test_warnings_reach_the_caller_and_the_summary_once():
    job = town_job(
        exposure={
            "classes": towns.classes()[:1].assign(**{"class": "URML", "proportion": 1}),
            "survey": None,
        },
        vulnerability={"fragility": "hazus:MC"},
    )
    with pytest.warns(geovuln.GeovulnWarning) as caught:
        told = geovuln.run(job).summary["warnings"]
    assert [str(w.message) for w in caught if w.category is geovuln.GeovulnWarning] == told
    assert sum("URML (low code)" in message for message in told) == 1


def test_the_same_assumption_is_told_for_each_file_and_an_idle_weight_once(town):
    for name in ("classes.csv", "survey.csv"):
        path = town.parent / name
        path.write_bytes(f"# Viña\n{path.read_text()}".encode("cp1252"))
    weights = "weights = { mat_type = 1, storeys = 1, position = 1 }"
    town.write_text(town.read_text().replace("[hazard]", f"{weights}\n[hazard]"))
    told = geovuln.run(town).summary["warnings"]
    guessed = [message.partition(":")[0] for message in told if "not UTF-8" in message]
    assert guessed == ["classes.csv", "survey.csv"]
    assert sum("does not score position" in message for message in told) == 1


def test_a_far_tally_is_told_of_by_its_buildings():
    far = towns.survey()[:2].assign(lon=0, count=[30, 5])
    with pytest.warns(geovuln.GeovulnWarning, match="within 25 km of 35 buildings"):
        geovuln.run(town_job(exposure={"survey": far}, hazard={"fields": 0}))


def test_swapped_survey_coordinates_are_warned_of():
    swapped = towns.survey().rename(columns={"lon": "lat", "lat": "lon"})
    with pytest.warns(geovuln.GeovulnWarning, match="within 25 km of 50 buildings"):
        geovuln.run(town_job(exposure={"survey": swapped}))


def test_writing_leaves_the_result_and_its_inputs_unchanged(tmp_path):
    job = town_job()
    found = geovuln.run(job)
    found.write(tmp_path / "a")
    found.write(tmp_path / "b")
    first, second = contents(tmp_path / "a"), contents(tmp_path / "b")
    assert {name for name in first if first[name] != second[name]} <= {
        "results.gpkg"
    }  # it is dated
    pd.testing.assert_frame_equal(job["exposure"]["survey"], towns.survey())
    xr.testing.assert_identical(job["exposure"]["population"], towns.raster(towns.people()))
