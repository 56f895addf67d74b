import json
import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from event_sets import event_job, ruptures
from towns import RUPTURE, classes, command

import geovuln
from geovuln.common.formatting import amount
from geovuln.report.templating import template
from geovuln.risk.events import event_set, maps
from geovuln.workflow.run import prepare

PERIODS = [50, 100, 250, 500, 1000]


def openquake_job(real, **hazard):
    folder = real / "data" / "openquake" / "event_set"
    job = geovuln.read_job(real / "data" / "valparaiso" / "reference.toml").to_dict()
    files = {key: folder / hazard.pop(key) for key in ("sources", "events") if key in hazard}
    keys = {"gmm": folder / "gmm_tree.xml", "vs30": 600, "fields": 0, "event_count": 2048}
    # OpenQuake's job names no cross_correlation, so its measures are independent of each other.
    return job | {"hazard": keys | {"correlation": "openquake_jb2009"} | files | hazard}


@pytest.mark.parametrize(
    "hazard",
    [
        {"sources": "source_tree.xml"},
        {"events": "ruptures_centroids.csv"},
        {"events": "ruptures_with_mesh.csv.gz", "years": 100_000},
    ],
    ids=["sources", "centroids", "meshes"],
)
def test_losses_agree_with_openquake(real, hazard):
    folder = real / "data" / "openquake" / "event_set"
    curve = pd.read_csv(folder / "expected_aggcurves.csv", comment="#")
    annual = pd.read_csv(folder / "expected_aggrisk.csv", comment="#")["loss_value"].item()
    result = geovuln.run(openquake_job(real, return_periods=PERIODS, **hazard))
    # Each side has a sampling error of about 2 %, and the ruptures' sizes differ a little.
    assert result.summary["annual_loss"]["mean"] == pytest.approx(annual, 0.06)
    np.testing.assert_allclose(result.return_periods["loss"], curve["loss_aep_value"], 0.08)
    np.testing.assert_allclose(result.return_periods["event_loss"], curve["loss_oep_value"], 0.08)


def rich_job():
    option = {"from": "MUR-H1-3", "to": "W-WLI-H1-3", "cost": 0.1}
    job = event_job(fields=64, event_count=1024, gmm="auto")
    job["exposure"]["mix"] = "surface"
    return job | {"casualties": {}, "retrofit": [option]}


@pytest.fixture(scope="module")
def rich():
    return geovuln.run(rich_job(), workers=1)


def test_the_annual_loss_agrees_with_the_events_and_with_their_own_curves(rich):
    events = rich.event_losses
    for name in "loss", "fatalities":
        annual = rich.summary[f"annual_{name}"]
        assert abs(events["rate"] @ events[name] - annual["mean"]) < 2 * annual["standard_error"]
        assert annual["standard_error"] < 0.05 * annual["mean"]

    case = rich._study.case
    sites = case.exposure.sites
    rows = [
        pd.DataFrame({"intensity": np.exp(curve.ln_im), "rate": curve.rates}).assign(
            imt=measure, lon=lon, lat=lat
        )
        for measure, local in case.hazard.items()
        for curve, lon, lat in zip(local.curves, sites.lon, sites.lat, strict=True)
    ]
    table = pd.concat(rows, ignore_index=True).query("rate > 1e-10")
    on_curves = geovuln.run(rich_job() | {"hazard": {"curves": table, "fields": 0}})
    # Reading those curves as power laws between their levels loses under 0.5 %.
    np.testing.assert_allclose(on_curves.maps["annual_loss"], rich.maps["annual_loss"], rtol=0.01)
    np.testing.assert_allclose(on_curves.maps["shaking"], rich.maps["shaking"], rtol=1e-3)
    avoided = [each.summary["retrofit"]["options"][0]["loss_avoided"] for each in (on_curves, rich)]
    assert avoided[0]["mean"] == pytest.approx(avoided[1]["mean"], 0.01)


def test_the_tables_fit_together(rich):
    table = rich.return_periods.set_index(["zone", "years"])
    total = table.loc["total"]
    assert total["loss"].is_monotonic_increasing
    for end in "", "_p05", "_p95":
        assert (total[f"loss{end}"] >= total[f"event_loss{end}"]).all()
    rare = total.loc[100:]
    for name in "loss", "event_loss", "fatalities":
        assert (rare[f"{name}_p05"] < rare[name]).all() and (rare[name] < rare[f"{name}_p95"]).all()
    for name in "loss", "fatalities":
        assert rare[f"{name}_retrofit_1"].between(0.01 * rare[name], 0.9 * rare[name]).all()
    # The zones' bad years are not all the same years.
    by_zone = table["loss"].unstack("zone")[["01", "02"]].loc[500]
    assert by_zone.max() < total["loss"][500] < 1.02 * by_zone.sum()

    events = rich.event_losses
    passing = events["rate"][events["loss"] > total["event_loss"][500]].sum()
    assert passing == pytest.approx(1 / 500, 0.03)  # to within a few events
    drivers = rich.loss_drivers.set_index(["by", "name"])
    np.testing.assert_allclose(drivers.groupby("by").sum(), 1)
    east = events[events["source"] == "east"]
    share = east["rate"] @ east["loss"] / (events["rate"] @ events["loss"])
    assert drivers["share"]["source", "east"] == drivers["share"]["magnitude", "7.0 to 7.5"]
    assert drivers["share"]["source", "east"] == pytest.approx(share)
    assert (rich.maps["shaking_2475"] > rich.maps["shaking"]).sum() == rich.maps["shaking"].count()


def test_the_workers_change_no_digit_and_more_events_extend_fewer(rich):
    again = geovuln.run(rich_job(), workers=3)
    assert again.summary == rich.summary
    xr.testing.assert_identical(again.maps, rich.maps)
    pd.testing.assert_frame_equal(again.return_periods, rich.return_periods, check_exact=True)
    fewer, more = (geovuln.run(event_job(event_count=n)).event_losses for n in (512, 1024))
    assert fewer["loss"].tolist() == more["loss"][: len(fewer)].tolist()


def test_the_files_are_written(rich, tmp_path):
    rich.write(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    new = {"return_periods.csv", "event_losses.csv", "loss_drivers.csv", "shaking_2475.tif"}
    assert new | {"annual_loss.tif", "annual_fatalities.tif"} <= set(summary["files"])
    assert set(summary["files"]) == {path.name for path in tmp_path.iterdir()}
    table = pd.read_csv(tmp_path / "return_periods.csv").query("zone == 'total'")
    rows = pd.DataFrame(summary["event_set"]["return_periods"])
    np.testing.assert_allclose(table[rows.columns], rows, rtol=1e-5)


def test_the_report_tells_of_retrofits_and_of_all_the_other_sources(rich):
    # A summary lists only the first 20 of these 50 sources.
    sources = [{"name": f"fault {n}", "share": 0.02, "rare_share": 0.02} for n in range(20)]
    facts = rich.summary["event_set"] | {"drivers": {"source": sources}}
    page = template("events.html").render(
        rich.summary | {"event_set": facts},
        in_currency="",
        picture=lambda *_, caller: "",
        bar=lambda _: "",
    )
    assert re.search(r"all others</td><td>84\.0%", page)
    (row,) = [row for row in facts["return_periods"] if row["years"] == 500]
    assert amount(row["loss_retrofit_1"]) in page.partition("With each retrofit option")[2]


def test_by_default_events_are_drawn_until_the_error_is_small_and_progress_can_cancel():
    ticks = []
    job = event_job(event_count=None, return_periods=[250, 1000])
    result = geovuln.run(job, progress=lambda *tick: ticks.append(tick))
    assert 0 < result.summary["event_set"]["sampling_error"] <= 0.02
    for name in "events", "maps":
        shares = [done / total for stage, done, total in ticks if stage == name]
        assert shares == sorted(shares) and (shares[0], shares[-1]) == (0, 1)

    def cancel(stage, done, total):
        if stage == "events" and done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        geovuln.run(event_job(), progress=cancel)


def test_a_run_says_when_its_own_limit_keeps_the_error_up(monkeypatch):
    monkeypatch.setattr(event_set, "_USUAL_EVENTS", (512, 1024))
    job = event_job(event_count=None, return_periods=[250])
    (told,) = [each for each in geovuln.run(job).summary["assumptions"] if "stopped at" in each]
    count = int(re.search(r"event_count = (\d+)", told)[1])
    job["hazard"]["event_count"] = count
    assert geovuln.run(job).summary["event_set"]["sampling_error"] <= 0.02


def test_a_span_of_years_does_not_stop_the_events_early():
    assert prepare(event_job(event_count=None, years=25_000)).events.counts == (2048, 16384)


def test_even_seismicity_gives_a_wide_area_an_even_map(tmp_path):
    lon, lat = np.meshgrid(np.linspace(0, 3, 16), np.linspace(0, 1.2, 7))
    assets = gpd.GeoDataFrame(
        {"class": ["URML"] * lon.size, "value": 1e6},
        geometry=gpd.points_from_xy(lon.ravel(), lat.ravel()),
        crs=4326,
    )
    zone = {"region": ["crust"], "a_value": 5, "b_value": 1, "max_magnitude": 7}
    zone = gpd.GeoDataFrame(zone, geometry=[shapely.box(-3, -3, 6, 4.2)], crs=4326)
    zone.to_file(tmp_path / "zone.geojson")
    job = event_job(events=None, sources=tmp_path / "zone.geojson")
    job |= {"exposure": {"assets": assets}, "vulnerability": {"fragility": "hazus:LC"}}
    result = geovuln.run(job)

    # Every asset has the same hazard, so all that they differ by is error. Few of the 512 events
    # of the totals come near any one asset, so those would leave several times these errors.
    stated = result.summary["event_set"]["map_error"]
    for column, name, most in ("annual_loss", "annual_loss", 0.07), ("rp475_PGA", "shaking", 0.04):
        figures = result.assets[column]
        error = figures.std() / figures.mean()
        assert error < most and error < stated[name] < 4 * error
    annual = result.summary["annual_loss"]
    events = result.event_losses
    assert abs(events["rate"] @ events["loss"] - annual["mean"]) < 2 * annual["standard_error"]


def test_blotchy_maps_draw_a_warning(monkeypatch):
    monkeypatch.setattr(maps, "_NOTABLE_ERROR", 1e-9)
    job = event_job(events=ruptures().drop(columns="strike"))
    with pytest.warns(geovuln.GeovulnWarning, match="patches are chance.*Set event_count"):
        geovuln.run(job)


def test_doubt_about_the_value_alone_scales_the_whole_curve():
    job = event_job(fields=256)
    job["exposure"] = {"population": job["exposure"]["population"], "country": "CL"}
    job["exposure"]["concentration"] = np.inf
    job["vulnerability"] = {"fragility": "hazus_sa1:LC", "model_error": False}
    result = geovuln.run(job)
    table = result.return_periods.query("years >= 100")
    annual = result.summary["annual_loss"]
    assert annual["p95"] > 1.5 * annual["mean"]
    for end in "p05", "p95":
        # Both are the same percentile of the same 256 factors. Bins of loss are 0.6 % wide.
        np.testing.assert_allclose(
            table[f"loss_{end}"] / table["loss"], annual[end] / annual["mean"], 0.02
        )


@pytest.mark.parametrize("has_costs", [True, False])
def test_assets_are_shaken_with_their_amplification(tmp_path, has_costs):
    assets = gpd.GeoDataFrame(
        {
            "class": "MUR-H1-3",
            "value": 1e6,
            "number": 50,
            "occupants": 200,
            "amplification": [1, 2],
        },
        geometry=gpd.points_from_xy([-71.55] * 2, [-33.1] * 2),
        crs=4326,
    )
    job = event_job(fields=32) | {"casualties": {}}
    if not has_costs:
        assets.drop(columns="value").to_file(tmp_path / "assets.geojson")
        assets = {"file": tmp_path / "assets.geojson", "columns": {"value": ""}}
    job["exposure"] = {"assets": assets, "scheme": "sara"}
    result = geovuln.run(job | {"retrofit": [{"from": "MUR-H1-3", "to": "W-WLI-H1-3"}]})
    assert ("loss" in result.return_periods) == has_costs
    assert ("loss_retrofit_1" in result.return_periods) == has_costs
    assert "fatalities_retrofit_1" not in result.return_periods  # the collapses are drawn
    shaking = result.assets["rp2475_PGA"]
    assert shaking[1] / shaking[0] == pytest.approx(2, 5e-3)
    name = "loss" if has_costs else "fatalities"
    annual = result.summary[f"annual_{name}"]
    events = result.event_losses
    assert abs(events["rate"] @ events[name] - annual["mean"]) < 2 * annual["standard_error"]


def given_job(folder, **hazard):
    """Return a job on 300 made-up fields at one site, and each field's loss as a scenario."""
    shaking = np.random.default_rng(2).lognormal(np.log(0.25), 0.6, 300)
    fields = pd.DataFrame({"event_id": range(300), "site_id": 0, "gmv_PGA": shaking})
    fields["gmv_SA(0.3)"] = 2 * shaking
    fields.to_csv(folder / "gmf.csv", index=False)
    (folder / "sites.csv").write_text("site_id,lon,lat\n0,-71.5,-33.1\n")
    job = event_job()
    job["exposure"] = {"population": job["exposure"]["population"], "concentration": np.inf}
    job["exposure"]["classes"] = classes()[:2].assign(proportion=0.5)
    job["vulnerability"]["model_error"] = False
    return job | {"hazard": {"sites": folder / "sites.csv", "max_distance": 30} | hazard}


@pytest.mark.parametrize("key", ["events", "gmf"])
def test_given_fields_with_their_years_are_an_event_set(tmp_path, key):
    file = tmp_path / "gmf.csv"
    each = geovuln.run(given_job(tmp_path, gmf=file)).draws["loss"].to_numpy()
    result = geovuln.run(given_job(tmp_path, **{key: file}, years=5000, fields=0))
    np.testing.assert_allclose(result.event_losses["loss"], each, rtol=1e-5)
    annual = result.summary["annual_loss"]
    # The fields' hazard curves have steps of 4 % in shaking.
    assert annual["mean"] == pytest.approx(each.sum() / 5000, 5e-3)
    assert annual["standard_error"] == pytest.approx(np.sqrt((each**2).sum()) / 5000, 1e-4)
    table = result.return_periods.set_index("years")
    assert table.index[-1] == 500  # 10 events lie beyond it
    ranked = np.sort(each)[::-1]
    assert ranked[51] < table["event_loss"][100] < ranked[48]
    assert "shaking_2475" not in result.maps and result.loss_drivers is None
    assert sum("left out" in message for message in result.summary["warnings"]) == 2
    result.write(tmp_path / "out")


CATALOGUE = ruptures().drop(columns="rate")
OBSERVED = pd.DataFrame({"class": ["MUR-H1-3"], "state": "slight", "lon": -71.5, "lat": -33.1})


@pytest.mark.parametrize(
    ("bad", "message", "remedy"),
    [
        (
            {"events": CATALOGUE, "years": 2000, "return_periods": [100, 500]},
            "2,000 years of events support return periods of up to 200 years, and not 500",
            {"years": 5000},
        ),
        ({"return_periods": [50_000]}, "Set years to 500,000", {"years": 500_000}),
        ({"return_periods": [1]}, "years above 1", {"return_periods": [2]}),
        ({"stations": "stations.csv"}, "stations has no use with events", {"stations": None}),
        (
            {"gmm": {"slab": "auto"}},
            'Add "Active Shallow Crust" = "auto"',
            {"gmm": {"slab": "auto", "Active Shallow Crust": "auto"}},
        ),
        (
            {"events": None, "event_count": None, "rupture": RUPTURE, "gmm": {"crust": "auto"}},
            "needs sources or events",
            {"gmm": "auto"},
        ),
        ({"events": ruptures().assign(lon=30)}, "no source comes within", {"events": ruptures()}),
    ],
)
def test_what_cannot_run_is_refused_with_a_remedy(bad, message, remedy):
    with pytest.raises(geovuln.InputError, match=message):
        prepare(event_job(**bad))
    prepare(event_job(**bad | remedy))


def test_a_logic_tree_and_damage_without_its_shaking_are_refused():
    tree = {"levels": [{"key": "hazard.vs30", "values": [400, 600]}]}
    with pytest.raises(geovuln.InputError, match="cannot go with an event set"):
        prepare(event_job() | {"logic_tree": tree})
    with pytest.raises(geovuln.InputError, match="Add a column intensity"):
        prepare(event_job() | {"vulnerability": {"fragility": "sara", "observed": OBSERVED}})


@pytest.mark.parametrize(
    ("hazard", "message"),
    [
        ({"gmm": "MontalvaEtAl2017SInter"}, "was not made for"),
        ({"events": ruptures().assign(magnitude=[8.9, 6])}, "magnitudes outside the range"),
    ],
)
def test_models_that_do_not_suit_the_sources_draw_a_warning(hazard, message):
    with pytest.warns(geovuln.GeovulnWarning, match=message):
        prepare(event_job(**hazard))


def test_the_commands_take_an_event_set(town):
    ruptures().to_csv(town.parent / "ruptures.csv", index=False)
    lines = town.read_text().splitlines()
    hazard = 'events = "ruptures.csv"\nevent_count = 512\ngmm = { crust = "BooreEtAl2014" }'
    kept = [line for line in lines if not line.startswith("gmm")]
    town.write_text("\n".join(hazard if line.startswith("rupture") else line for line in kept))
    checked = command("check", town).output
    assert "BooreEtAl2014 (100%)" in checked and "Return periods" in checked
    assert "500-year loss" in command("run", town, "-o", town.parent / "out").output
    assert command("export", town, "-o", town.parent / "oq").exit_code == 0
