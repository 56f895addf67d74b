"""Jobs that leave the models, the plane or the ground to geovuln. The inputs are synthetic."""

from importlib.util import find_spec

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import towns

import geovuln
from geovuln import InputError
from geovuln.errors import collect_warnings
from geovuln.exposure.sites import Sites
from geovuln.job.hazard import Hazard
from geovuln.workflow.loading.prediction import PredictionLoader

CHILE = {"magnitude": 8.2, "lon": -72.25, "lat": -33.88, "depth": 28}
PLANE = CHILE | {"strike": 9, "dip": 18, "rake": 90}
SITE = Sites(np.array([-71.6]), np.array([-33.05]))


def shake(sites=SITE, **keys):
    """Return the PGA of a job's [hazard], and its warnings."""
    with collect_warnings() as told:
        keys = Hazard(**{"rupture": PLANE, "vs30": 600} | keys)
        return PredictionLoader().shaking(keys, sites, ["PGA"]), told


def tree(path, **regions):
    text = ""
    for region, models in regions.items():
        text += '<logicTreeBranchSet uncertaintyType="gmpeModel" '
        text += f'applyToTectonicRegionType="{region.replace("_", " ")}">'
        for model, weight in models.items():
            text += f"<logicTreeBranch><uncertaintyModel>{model}</uncertaintyModel>"
            text += f"<uncertaintyWeight>{weight}</uncertaintyWeight></logicTreeBranch>"
        text += "</logicTreeBranchSet>"
    path.write_text(f'<nrml xmlns="http://openquake.org/xmlns/nrml/0.4">{text}</nrml>')
    return path


def test_a_magnitude_and_an_epicentre_make_a_whole_run_that_its_summary_repeats():
    job = towns.town_job()
    job["hazard"] = {
        "rupture": {key: CHILE[key] for key in ("magnitude", "lon", "lat")},
        "fields": 64,
    }
    with pytest.warns(geovuln.GeovulnWarning) as told:
        result = geovuln.run(job)
    messages = " ".join(str(each.message) for each in told)
    assert "taken to be 30 km deep" in messages
    assert "no vs30 or dem" in messages
    assert result.summary["job"]["hazard"]["rupture"] == job["hazard"]["rupture"]


def test_an_unsuited_model_is_told_of_until_tectonic_is_stated():
    assert shake(gmm="MontalvaEtAl2017SInter")[1] == shake()[1] == []
    rupture = PLANE | {"magnitude": 8, "length": 150, "width": 40}
    (told,) = shake(gmm="BooreEtAl2014", rupture=rupture)[1]
    assert "BooreEtAl2014 was not made for this earthquake's setting, subduction interface" in told
    assert shake(gmm="BooreEtAl2014", rupture=rupture, tectonic="crust")[1] == []


def test_an_area_that_does_not_fit_the_magnitude_is_told_of():
    size = {"length": 209, "width": 99}
    assert shake(rupture=PLANE | size)[1] == []
    (told,) = shake(rupture=PLANE | size | {"magnitude": 7})[1]
    assert "13 times too large for magnitude 7" in told
    assert shake(rupture=PLANE | {"magnitude": 7})[1] == []


def test_a_logic_tree_gives_the_branch_set_of_the_setting(tmp_path):
    path = tree(
        tmp_path / "gmm.xml",
        Active_Shallow_Crust={"NotInstalled2030": 1},
        Subduction_Interface={"\n [MontalvaEtAl2017SInter]\n": 0.7, "ZhaoEtAl2006SInter": 0.3},
    )
    listed = [
        {"model": "MontalvaEtAl2017SInter", "weight": 0.7},
        {"model": "ZhaoEtAl2006SInter", "weight": 0.3},
    ]
    found, told = shake(gmm=path)
    assert found.equals(shake(gmm=listed)[0])
    assert (told, "Subduction Interface" in found.attrs["models"]) == ([], True)
    with pytest.raises(InputError, match=r"no region for this earthquake .*Keep only"):
        shake(gmm=path, tectonic="slab")


@pytest.mark.parametrize(
    ("models", "message"),
    [
        ({"BooreEtAl2014": 0.5}, "add up to 0.5"),
        ({"[BooreEtAl2014]\nregion = ": 1}, "cannot be read"),
        ({"[BooreEtAl2014]\nregion = 'JPN'": 0.5, "Other2030": 0.5}, "JPN', Other2030. Install"),
    ],
)
def test_nothing_in_a_logic_tree_is_ignored(tmp_path, models, message):
    if "Install" in message and find_spec("openquake"):
        pytest.skip("OpenQuake is installed")
    with pytest.raises(InputError, match=message):
        shake(gmm=tree(tmp_path / "gmm.xml", Active_Shallow_Crust=models))


def test_a_job_file_finds_its_logic_tree_beside_it(town):
    tree(town.parent / "gmm.xml", Subduction_Interface={"MontalvaEtAl2017SInter": 1})
    town.write_text(town.read_text().replace("MontalvaEtAl2017SInter", "gmm.xml"))
    assert geovuln.read_job(town).hazard.gmm == (town.parent / "gmm.xml").resolve()


def test_a_site_model_gives_vs30_and_the_back_arc(tmp_path):
    path = tmp_path / "sites.xml"
    path.write_text(
        '<nrml><siteModel><site lon="1.5" lat="0" vs30="400.000" backarc="True" z1pt0="90"/>'
        '<site lon="1.5" lat="0.001" vs30="-"/><site lon="1.5" lat="0.002" vs30="0"/>'
        "</siteModel></nrml>"
    )
    rupture = {"magnitude": 7.7, "lon": 0, "lat": 0, "depth": 100, "strike": 0, "dip": 45}
    ignoring = {"file": path, "ignore": ["z1pt0"]}
    keys = {"rupture": rupture, "gmm": "AbrahamsonEtAl2015SSlab", "vs30": path}
    shaking, told = shake(Sites(np.array([1.5]), np.array([0.001])), **keys)
    assert shaking["median"].item() == pytest.approx(0.049, abs=0.0005)  # OpenQuake's, as rounded
    assert "skipped 1 row of 3 with no value" in told[0]
    assert "skipped 1 row with a vs30 of 0" in told[1]
    assert "and not z1pt0" in told[2]
    _, fewer = shake(Sites(np.array([1.5]), np.array([0])), **keys | {"vs30": ignoring})
    assert len(fewer) == len(told) - 1


def test_overlapping_polygons_of_vs30_are_told_of():
    boxes = [shapely.box(-72, -34, -71, -33), shapely.box(-71.7, -33.1, -71.5, -33)]
    layer = gpd.GeoDataFrame({"vs30": [700, 300]}, geometry=boxes, crs=4326)
    shaking, (told,) = shake(vs30=layer)
    assert (shaking["vs30"].item(), "overlap at 1 site" in told) == (300, True)
    assert shake(vs30=layer.assign(vs30=300))[1] == []


@pytest.mark.parametrize("kind", ["raster", "points", "dem"])
def test_stations_share_the_branches_and_have_their_own_ground(kind):
    raster = towns.raster(np.full((20, 20), 180.0))  # as heights, this is flat and gives 180 m/s
    lon, lat = raster["x"][10].item(), raster["y"][10].item()
    ground = {
        "raster": {"vs30": raster},
        "points": {"vs30": pd.DataFrame({"lon": [lon], "lat": [lat], "vs30": [180]})},
        "dem": {"dem": raster},
    }
    keys = Hazard(rupture=CHILE, **ground[kind])
    loader = PredictionLoader()
    at_site = loader.shaking(keys, Sites(np.array([lon]), np.array([lat])), ["PGA"])
    at_stations = loader.shaking_at_stations(
        keys, np.array([lon, lon, -70]), np.full(3, lat), np.array([np.nan, 900, np.nan]), ["PGA"]
    )
    np.testing.assert_allclose(at_stations["vs30"], [180, 900, 400])
    assert at_stations.isel(site=[0]).equals(at_site)
