"""The keys `mix`, `mix_rasters` and `known_buildings` in whole jobs."""

import json
import pickle
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import towns
from towns import town_job

import geovuln
from geovuln.cli.check_lines import check_lines
from geovuln.errors import collect_warnings
from geovuln.risk.exposure_model import mean_stock
from geovuln.workflow.run import prepare

RESIDENTS = towns.classes().set_index("class")["residents"]


def survey():
    """Masonry in the town's west, and wood in its east."""
    rng = np.random.default_rng(1)
    lon, lat = rng.uniform([-71.6, -33.2], [-71.4, -33.0], (300, 2)).T
    is_masonry = rng.random(300) < np.where(lon < -71.5, 0.9, 0.1)
    strings = np.where(is_masonry, "MUR/LWAL/H:2", "W+WLI/LWAL/H:1")
    return pd.DataFrame({"taxonomy": strings, "lon": lon, "lat": lat})


def job_with(fields=0, **keys):
    return town_job(exposure={"survey": survey()} | keys, hazard={"fields": fields})


def run(job, **options):
    with collect_warnings():
        return geovuln.run(job, **options)


def said(result, words):
    return [text for text in result.summary["warnings"] if words in text]


@pytest.fixture(scope="module")
def result():
    return run(job_with(64, mix="surface"), workers=1)


def test_a_surface_maps_the_pattern_and_houses_everybody(result):
    buildings = result.maps["buildings"]
    housed = (buildings * RESIDENTS[buildings["class"].to_numpy()].to_numpy()[:, None, None]).sum(
        "class"
    )
    np.testing.assert_allclose(housed, towns.people())
    masonry = result.zones["share_MUR-H1-3"]
    assert masonry.tolist() == pytest.approx([0.9, 0.1], abs=0.15)  # smoothing blurs the border
    assert result.summary["composition"]["MUR-H1-3"] == pytest.approx(
        buildings.sel({"class": "MUR-H1-3"}).sum() / buildings.sum()
    )


def test_workers_change_no_digit_and_more_draws_extend_fewer(result):
    more = run(job_with(96, mix="surface"), workers=2)
    pd.testing.assert_frame_equal(more.draws[:64], result.draws, check_exact=True)


def test_a_cluster_can_be_sent_the_same_mix():
    with collect_warnings():
        exposure = prepare(job_with(mix="surface", known_buildings=6000)).case.exposure
    sent = pickle.loads(pickle.dumps(exposure))
    np.testing.assert_array_equal(sent.buildings(1, 0), exposure.buildings(1, 0))
    np.testing.assert_allclose(exposure.buildings(1, 0) @ RESIDENTS.to_numpy(), 1)


def test_the_rasters_have_codes_and_a_style_with_plain_names(result, tmp_path):
    result.write(tmp_path)
    codes = json.loads((tmp_path / "summary.json").read_text())["mix"]["dominant_classes"]
    assert codes == {"MUR-H1-3": 1, "W-WLI-H1-3": 2}
    with rasterio.open(tmp_path / "dominant_class.tif") as raster:
        dominant = raster.read(1)
    assert (np.nanmax(dominant[:, :6]), np.nanmin(dominant[:, -6:])) == (1, 2)
    entries = ElementTree.parse(tmp_path / "dominant_class.qml").iter("paletteEntry")
    labels = {entry.get("value"): entry.get("label") for entry in entries}
    assert labels["2"] == "Light timber, 1–3 storeys"
    with rasterio.open(tmp_path / "mix_certainty.tif") as raster:
        assert 0.5 < np.nanmin(raster.read(1)) < np.nanmax(raster.read(1)) < 1


def test_a_job_without_the_key_keeps_its_mix_and_is_told(result):
    silent, stated = run(job_with()), run(job_with(mix="region"))
    assert silent.summary["loss"] == stated.summary["loss"] != result.summary["loss"]
    assert len(said(silent, 'Set mix = "surface"')) == 1
    assert not said(stated, "surface")
    assert "dominant_class" not in stated.maps


def test_zone_is_by_zone_and_true_zones_are_not_told_of_a_surface():
    old, new = run(job_with(by_zone=True)), run(job_with(mix="zone"))
    assert old.summary["loss"] == new.summary["loss"]
    assert not said(old, "surface")


@pytest.mark.parametrize("mix", ["region", "zone", "surface"])
def test_counts_by_zone_hold_under_every_mix(mix, tmp_path):
    people = towns.people()
    counts = [round(people[:, :10].sum() / 5.5), None]
    towns.zones().assign(Edificios=counts).to_file(tmp_path / "zones.gpkg")
    keys = {"mix": mix, "zones": tmp_path / "zones.gpkg"}
    plain = run(job_with(**keys))
    counted = run(job_with(32, known_buildings="edificios", known_buildings_error=0.01, **keys))
    assert counted.zones["buildings"][0] == pytest.approx(counts[0], rel=0.02)
    assert counted.zones["buildings"][1] == pytest.approx(plain.zones["buildings"][1])
    assert said(counted, "no count, or 0, for 1 zone")


def test_a_zone_that_the_run_cuts_is_not_given_its_whole_count():
    zones = towns.zones().assign(homes=[3000, 3000])
    area = [-71.6, -33.2, -71.45, -33.0]
    counted = run(job_with(zones=zones, area=area, known_buildings="homes"))
    assert list(counted.summary["mix"]["known_buildings"]["areas"]) == ["01"]
    assert said(counted, "their counts are not used")


def test_footprints_count_the_homes_if_the_job_asks():
    # 3,000 houses and as many sheds, in the four cells of 24,000 people.
    rng = np.random.default_rng(1)
    points = shapely.points(rng.uniform([-71.5995, -33.0195], [-71.5805, -33.0005], (6000, 2)))
    shapes = shapely.buffer(points, np.repeat([5e-5, 1e-5], 3000), cap_style="square")
    keys = {
        "population": towns.raster(np.full((2, 2), 6000)),
        "built_up": gpd.GeoDataFrame(geometry=shapes, crs=4326),
        "survey": None,
        "zones": None,
        "zone_field": None,
    }
    counted = run(job_with(mix="surface", known_buildings="footprints", **keys))
    known = counted.summary["mix"]["known_buildings"]
    assert (known["areas"]["region"]["known"], known["error"]) == (3000, 0.3)


def test_urban_and_rural_cells_keep_their_own_priors_in_a_tree():
    people = towns.people()
    people[:, :5] += 3000
    classes = towns.classes().assign(rural_proportion=[0, 1, 0])
    keys = {"population": towns.raster(people), "classes": classes, "survey": None}
    job = job_with(32, mix="surface", **keys)
    levels = [{"key": "exposure.known_buildings", "values": [False, 50_000]}]
    tree = run(job | {"logic_tree": {"portfolios": 32, "levels": levels}})
    assert tree.maps["buildings"].sel({"class": "MUR-H1-3"})[:, 5:].sum() == 0
    free, counted = tree.logic_tree["buildings"].std("portfolio")
    assert counted < free / 2


def test_hazard_curves_and_an_export_take_the_surface(tmp_path):
    levels = np.geomspace(0.01, 3, 20)
    curves = pd.concat(
        [
            pd.DataFrame({"imt": name, "intensity": levels, "rate": 1e-4 * levels**-2})
            for name in ("PGA", "SA(0.3)", "SA(1.0)")
        ],
        ignore_index=True,
    )
    job = job_with(mix="surface")
    annual = run(job | {"hazard": {"curves": curves, "fields": 32}})
    ratio = annual.maps["annual_loss_ratio"]
    assert ratio[:, :5].mean() > 1.5 * ratio[:, -5:].mean()  # the hazard is the same everywhere

    job["hazard"]["fields"] = 1
    with collect_warnings():
        geovuln.export(job, tmp_path)
        study = prepare(job)
    assets = pd.read_csv(tmp_path / "assets.csv")
    assert assets["number"].sum() == pytest.approx(
        mean_stock(study.case.exposure)[:, 1].sum(), rel=1e-5
    )
    assert dict(check_lines(study, 1))["Mix"].startswith("a surface: range")


def test_a_raster_file_guides_the_mix(tmp_path):
    is_east = np.tile(np.arange(20) >= 10, (20, 1))
    towns.raster(is_east).rio.to_raster(tmp_path / "age.tif")
    guided = run(job_with(mix="surface", mix_rasters=tmp_path / "age.tif"))
    assert guided.summary["mix"]["surface"]["uses_rasters"]
    # Each half has 150 buildings, and so a standard error of 0.025.
    assert guided.zones["share_MUR-H1-3"].tolist() == pytest.approx([0.9, 0.1], abs=0.06)
    assert "exposure.mix_rasters" in [each["key"] for each in guided.summary["checksums"]]


@pytest.mark.parametrize(
    ("keys", "told", "remedy"),
    [
        ({"mix": "surfce"}, "surface", {"mix": "surface"}),
        ({"mix": "surface", "by_zone": True}, "by_zone has no use", {"by_zone": None}),
        ({"mix": "zone", "survey": None}, "needs survey", {"survey": survey()}),
        ({"mix_rasters": "age.tif"}, 'needs mix = "surface"', {"mix": "surface"}),
        ({"known_buildings": "138,000"}, "no quotes or commas", {"known_buildings": 138_000}),
        ({"known_buildings": -1}, "above 0", {"known_buildings": 1}),
        ({"known_buildings": "footprints"}, "built_up", {"built_up": "footprints.gpkg"}),
        ({"known_buildings_error": 0.1}, "needs known_buildings", {"known_buildings": 9}),
        (
            {"known_buildings": 9, "known_buildings_error": 10},
            "0.1 for 10 %",
            {"known_buildings_error": 0.1},
        ),
    ],
)
def test_keys_that_do_not_go_together_are_refused_with_a_remedy(keys, told, remedy):
    with pytest.raises(geovuln.InputError, match=told):
        geovuln.Job(**job_with(**keys))
    geovuln.Job(**job_with(**keys | remedy))


def test_a_missing_column_of_counts_is_named():
    with pytest.raises(geovuln.InputError, match="homes"):
        run(job_with(known_buildings="homes"))
