"""Jobs that take their homes from the country. The rasters and surveys are synthetic."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rioxarray  # noqa: F401 (it registers `.rio`)
import shapely
import xarray as xr
from click.testing import CliRunner

import geovuln
from geovuln import InputError
from geovuln.cli import commands
from geovuln.common.countries import country_named
from geovuln.errors import collect_warnings
from geovuln.workflow.run import prepare

KINGSTON = -76.8, 18.02
LIMA = -76.95, -12.05
STEP = 0.01


def town(lon, lat):
    """Return an urban cell with three rural ones beside it. Each is of about 1 km²."""
    coords = {"y": [lat, lat - STEP], "x": [lon, lon + STEP]}
    return xr.DataArray([[6000.0, 700], [600, 700]], coords).rio.write_crs(4326)


def hispaniola():
    """Return a row of cells, with people in Haiti's first and the Dominican Republic's last."""
    people = np.zeros((2, 61))
    people[0, [0, -1]] = 1e5, 3e5
    coords = {"y": [18.9, 18.88], "x": np.linspace(-72.2, -71.0, 61)}
    return xr.DataArray(people, coords).rio.write_crs(4326)


def job(raster, fields=0, **exposure):
    rupture = {"magnitude": 6.5, "lon": float(raster.x[0]), "lat": float(raster.y[0])}
    plane = {"depth": 10, "strike": 0, "dip": 90, "rake": 0}
    return {
        "exposure": {"population": raster, **exposure},
        "hazard": {
            "rupture": rupture | plane,
            "gmm": "BooreEtAl2014",
            "vs30": 500,
            "fields": fields,
        },
        "casualties": {},
    }


def survey(taxonomy, place=None):
    table = pd.DataFrame({"taxonomy": [taxonomy], "count": [200]})
    return table if place is None else table.assign(lon=place[0], lat=place[1])


def run(keys):
    with collect_warnings() as warnings:
        result = geovuln.run(keys)
    return result, " ".join(warnings)


def shares(result, name):
    """Return a class's share of the buildings in each cell."""
    buildings = result._losses.cells["buildings"]
    return (buildings.sel({"class": name}) / buildings.sum("class")).to_numpy()


def test_the_country_gives_the_stock_its_value_and_the_currency():
    result, _ = run(job(town(*KINGSTON)))
    assert result._study.country.code == "JM"
    assert result.summary["job"]["exposure"]["currency"] == "USD"
    # 1.5 times the World Bank's GDP a head of 2021. The costs are rounded to four digits.
    assert result.summary["value"] == pytest.approx(8000 * 1.5 * 5184, rel=1e-3)


def test_urban_and_rural_cells_take_their_own_mix():
    result, _ = run(job(town(*LIMA), concentration=np.inf))
    earth = geovuln.country_classes("PE").set_index("class").loc["earth"]
    expected = [earth["proportion"], *[earth["rural_proportion"]] * 3]
    assert shares(result, "earth") == pytest.approx(expected, rel=1e-3)  # rounded to four digits


def test_a_survey_of_200_wins():
    result, warnings = run(job(town(*KINGSTON), survey=survey("MCF", KINGSTON)))
    posterior = result._study.composition.table["posterior"]
    assert posterior["confined-masonry"] == pytest.approx(200 / 202, abs=1e-5)  # the prior has 1e-4
    assert "every surveyed building is urban" in warnings


def test_an_urban_survey_leaves_the_rural_mix_alone():
    before, _ = run(job(town(*LIMA)))
    after, warnings = run(job(town(*LIMA), survey=survey("W+WLI", LIMA)))
    assert shares(after, "light-timber")[0] > 0.98
    assert shares(after, "earth")[1:] == pytest.approx(shares(before, "earth")[1:])
    assert "counts for the rural mix, which houses 25%" in warnings


def test_a_survey_without_places_updates_all_cells():
    result, warnings = run(job(town(*LIMA), survey=survey("W+WLI")))
    assert (shares(result, "light-timber") > 0.98).all()
    assert "the survey has no places" in warnings


def test_replacing_adobe_by_confined_masonry_lowers_the_deaths():
    adobe, confined = (
        run(job(town(*KINGSTON), survey=survey(taxonomy)))[0].summary["fatalities"]["mean"]
        for taxonomy in ("MUR+ADO", "MCF")
    )
    assert confined < adobe


def test_a_stated_value_is_the_mean_and_has_no_spread():
    result, _ = run(job(town(*LIMA), 64, value_per_person=9000, survey=survey("MCF", LIMA)))
    assert result.summary["value"] == pytest.approx(8000 * 9000)
    assert "value" not in result._losses.variance_shares


def test_the_assumed_value_widens_the_loss_and_keeps_its_mean():
    drawn, _ = run(job(town(*LIMA), 2048))
    fixed, _ = run(job(town(*LIMA), 2048, value_spread=0))
    assert drawn.summary["loss"]["mean"] == fixed.summary["loss"]["mean"]
    draws, same = drawn._losses.draws, fixed._losses.draws
    assert draws["fatalities"].equals(same["fatalities"])
    factors = draws["loss"] / same["loss"]
    assert factors.to_numpy() == pytest.approx(draws["value"] / same["value"])
    # Three standard errors: 0.8 / √2048 for the mean, and 0.7 / √4096 for the spread.
    assert factors.mean() == pytest.approx(1, abs=0.053)
    assert np.log(factors).std() == pytest.approx(0.7, abs=0.033)
    # For independent factors, the added variance is (exp(σ²) − 1) E[loss²]. Its estimate is noisy.
    added = np.expm1(0.7**2) * (same["loss"] ** 2).mean()
    expected = added / (added + same["loss"].var())
    assert drawn._losses.variance_shares["value"] == pytest.approx(expected, abs=0.08)
    assert (drawn._losses.cells["loss_p95"] > fixed._losses.cells["loss_p95"]).all()


def test_each_country_of_a_raster_takes_its_own_homes():
    halves = [shapely.box(-73, 18, -71.6, 19.5), shapely.box(-71.6, 18, -70, 19.5)]
    zones = gpd.GeoDataFrame({"name": ["west", "east"]}, geometry=halves, crs=4326)
    result, warnings = run(job(hispaniola(), 256, zones=zones, zone_field="name"))
    assert result._study.country.code == "HT"
    assert "Dominican Republic (75.0%), Haiti (25.0%)" in warnings
    cells = result._losses.cells
    expected = [1.5 * country_named(code).gdp_per_person for code in ("HT", "DO")]
    # The costs are rounded to four digits.
    assert (cells["value"] / cells["population"]).to_numpy() == pytest.approx(expected, rel=2e-3)

    alone, _ = run(job(hispaniola(), area=[-71.5, 18, -70, 19.5]))
    assert cells["loss_mean"][1] == pytest.approx(alone.summary["loss"]["mean"], rel=2e-3)
    # The cells and the zones are summed apart from the totals, and in float32.
    assert result._losses.zones["loss_std"].to_numpy() == pytest.approx(cells["loss_std"], rel=1e-4)
    of_east = job(hispaniola(), 256, zones=zones, zone_field="name")
    of_east["hazard"]["rupture"] |= {"lon": -71.0}
    of_east["exposure"]["value_spread"] = 0
    losses = run(of_east)[0]._losses
    error = losses.draws["loss"].std() / 16
    assert losses.draws["loss"].mean() == pytest.approx(
        losses.cells["loss_mean"].sum(), abs=3 * error
    )


def test_a_stated_country_holds_everywhere_with_a_warning():
    result, warnings = run(job(hispaniola(), country="Haiti"))
    assert result.summary["value"] == pytest.approx(
        4e5 * 1.5 * country_named("HT").gdp_per_person, rel=1e-3
    )
    assert "all get the homes of Haiti" in warnings


@pytest.mark.parametrize(
    ("raster", "keys", "message", "remedy"),
    [
        (town(0, 0), {}, "not in any country", {"country": "GH"}),
        (town(*LIMA), {"currency": "PEN"}, "is in USD", {"value_per_person": 30000}),
        (town(*LIMA), {"scheme": "sara"}, "convert_to", {"scheme": None, "convert_to": "sara"}),
        (hispaniola(), {"convert_to": "hazus"}, "needs one country", {"country": "HT"}),
    ],
)
def test_what_contradicts_the_builtin_homes_is_refused(raster, keys, message, remedy):
    with pytest.raises(InputError, match=message):
        prepare(job(raster, **keys))
    assert run(job(raster, **keys | remedy))[0].summary["loss"]["mean"] > 0


def test_a_job_with_its_own_classes_knows_its_country():
    classes = pd.DataFrame({"class": ["W1"], "proportion": 1, "residents": 4, "cost": 1e5})
    assert prepare(job(town(*LIMA), classes=classes)).country.code == "PE"
    assert prepare(job(town(0, 0), classes=classes)).country is None


def test_zones_take_the_place_of_urban_and_rural_cells():
    lon, lat = LIMA
    halves = [shapely.box(x - STEP / 2, lat - 1, x + STEP / 2, lat + 1) for x in (lon, lon + STEP)]
    zones = gpd.GeoDataFrame({"name": ["west", "east"]}, geometry=halves, crs=4326)
    both = pd.concat([survey("MCF", LIMA), survey("W+WLI", (lon + STEP, lat))], ignore_index=True)
    result, _ = run(job(town(*LIMA), survey=both, zones=zones, zone_field="name", by_zone=True))
    assert shares(result, "confined-masonry") == pytest.approx([1, 0, 1, 0], abs=0.02)


def test_a_logic_tree_weighs_the_countrys_homes_against_others():
    own = pd.DataFrame({"class": ["W1"], "proportion": 1, "residents": 4, "cost": 1e5})
    branches = [{"name": "country"}, {"name": "own", "exposure": {"classes": own}}]
    tree = {"levels": [{"name": "homes", "branches": branches}], "portfolios": 20}
    result, _ = run(job(town(*LIMA), 64) | {"logic_tree": tree})
    means = result._tree.table["loss_mean"]
    assert means["country"] == pytest.approx(result.summary["loss"]["mean"])
    own_keys = result._study.branches["own",].job.exposure
    assert (own_keys.prior_strength, own_keys.spread_of_value) == (15, 0)


def test_every_kind_of_country_runs():
    # Every table is checked elsewhere. These have each income group and each kind of stand-in.
    for code in ("NA", "KP", "TW", "XK", "NP"):
        summary = run(job(town(*LIMA), country=code))[0].summary
        assert 0 < summary["loss"]["mean"] < summary["value"], code
        assert summary["fatalities"]["mean"] > 0, code


def bare_job(path, lon, lat):
    rupture = {"magnitude": 7, "lon": lon, "lat": lat}
    return {"exposure": {"population": path}, "hazard": {"rupture": rupture}, "casualties": {}}


@pytest.mark.parametrize("raster", [town(*LIMA), hispaniola()], ids=["Peru", "two countries"])
def test_the_new_job_gives_the_numbers_of_the_bare_one(raster, tmp_path):
    path = tmp_path / "gente de aquí.tif"
    raster.rio.to_raster(path)
    lon, lat = float(raster.x[0]), float(raster.y[0])
    written = geovuln.new_job(path, tmp_path / "new", magnitude=7, lon=lon, lat=lat)
    results = []
    for keys in geovuln.read_job(written).to_dict(), bare_job(path, lon, lat):
        keys["hazard"]["fields"] = 32
        keys["exposure"].setdefault("mix", "surface")  # the one choice that the new job adds
        results.append(run(keys))
    (new, new_warnings), (bare, bare_warnings) = results
    assert new.draws.equals(bare.draws)
    assert new.summary["loss"] == bare.summary["loss"]
    assert new_warnings == bare_warnings


def test_new_marks_an_example_keeps_the_options_and_never_overwrites(tmp_path):
    town(*KINGSTON).rio.to_raster(tmp_path / "people.tif")
    arguments = ["new", str(tmp_path / "people.tif"), "-o", str(tmp_path / "new"), "--hour", "14"]
    arguments += ["--vs30", "420.5", "--area=-77,17,-76,19", "--value-per-person", "9000"]
    first = CliRunner().invoke(commands, arguments)
    assert first.exit_code == 0, first.output
    assert "as an example" in " ".join(first.output.split())
    written = geovuln.read_job(tmp_path / "new/job.toml")
    assert "example" in written.output.title
    assert (written.hazard.rupture.lon, written.hazard.rupture.lat) == KINGSTON
    assert (written.hazard.vs30, written.exposure.area) == (420.5, [-77, 17, -76, 19])
    assert (written.exposure.value_per_person, written.exposure.spread_of_value) == (9000, 0)
    assert written.casualties.local_hour == 14

    (tmp_path / "new/job.toml").unlink()
    (tmp_path / "new/classes.csv").write_text("mine")
    second = CliRunner().invoke(commands, arguments)
    assert second.exit_code == 2
    assert (tmp_path / "new/classes.csv").read_text() == "mine"
