"""Jobs with stations. The town's stations are synthetic."""

import pickle

import numpy as np
import pandas as pd
import pytest
from towns import RUPTURE, town_job

import geovuln
from geovuln.errors import collect_warnings
from geovuln.io.openquake.export import FIELDS
from geovuln.job.hazard import Hazard
from geovuln.report.drawing import embedded
from geovuln.report.station_charts import station_figures
from geovuln.report.templating import template
from geovuln.results.earthquake_facts import station_facts
from geovuln.workflow.loading.prediction import PredictionLoader
from geovuln.workflow.loading.stations import StationLoader
from geovuln.workflow.run import prepare

MODELS = ["MontalvaEtAl2017SInter", "AbrahamsonEtAl2015SInter"]
pytestmark = pytest.mark.filterwarnings("ignore::geovuln.GeovulnWarning")


def records(factor):
    """Nine stations in the town, whose PGA and SA(3.0) are the first model's times a factor."""
    lon, lat = np.reshape(np.meshgrid([-71.57, -71.5, -71.43], [-33.03, -33.1, -33.17]), (2, -1))
    measures = ["PGA", "SA(3.0)"]
    shaking = geovuln.ground_motion(
        geovuln.Rupture(**RUPTURE), MODELS[0], lon, lat, vs30=600, measures=measures
    )
    table = pd.DataFrame(factor * shaking["median"].to_numpy(), columns=measures)
    return table.assign(lon=lon, lat=lat)


def job_with(stations, fields=0, **sections):
    return town_job(hazard={"stations": stations, "gmm": MODELS, "fields": fields}, **sections)


def test_records_move_the_exact_mean_and_narrow_the_draws_around_it():
    free = geovuln.run(job_with(None, 640)).summary["loss"]
    weak = geovuln.run(job_with(records(0.5))).summary["loss"]
    result = geovuln.run(job_with(records(2), 640))
    strong = result.summary["loss"]
    assert weak["mean"] < free["mean"] < strong["mean"]
    assert strong["std"] / strong["mean"] < 0.5 * free["std"] / free["mean"]
    standard_error = strong["std"] / 640**0.5
    assert result.draws["loss"].mean() == pytest.approx(strong["mean"], abs=3 * standard_error)


def test_a_logic_tree_s_branches_are_conditioned_like_plain_runs():
    job = job_with(records(2), 128)
    tree = {"levels": [{"key": "hazard.vs30", "values": [600, 300]}], "portfolios": 1}
    choices = geovuln.run(job | {"logic_tree": tree}).summary["logic_tree"]["choices"]["vs30"]
    plain = geovuln.run(job | {"hazard": job["hazard"] | {"vs30": 300}})
    _, choice = choices.values()
    assert choice["mean"] == pytest.approx(plain.summary["loss"]["mean"], rel=1e-9)


def test_an_asset_at_a_station_and_its_exported_fields_follow_the_record(tmp_path):
    stations = records(2)
    assets = stations[["lon", "lat"]].assign(**{"class": "MUR-H1-3", "value": 1e6})
    job = job_with(stations, 128) | {"exposure": {"assets": assets}}
    geovuln.export(job, tmp_path)
    fields = pd.read_csv(tmp_path / FIELDS, comment="#")
    ln_pga = np.log(fields.filter(like="PGA").iloc[:, 0])
    # A record's own error of 0.1 is all that is left.
    assert ln_pga.mean() == pytest.approx(np.log(stations["PGA"]).mean(), abs=0.03)
    assert ln_pga.groupby(fields.filter(like="site").iloc[:, 0]).std().max() < 0.13


def test_a_sampler_that_is_sent_to_a_cluster_draws_the_same_fields():
    sampler = prepare(job_with(records(2))).case.hazard.sampler(1)
    sent = pickle.loads(pickle.dumps(sampler))
    used = np.ix_(sampler.row_of_site, range(len(sampler.measures)))
    assert (sent.batch(7, 3)[used] == sampler.batch(7, 3)[used]).all()


def test_the_report_s_part_shows_the_bias_the_weights_and_the_outliers():
    table = records(2).assign(id=[f"<S{index}>" for index in range(9)])
    table.loc[4, "PGA"] /= 200
    study = prepare(job_with(table))
    fit = study.case.hazard.stations
    facts = station_facts(study)
    assert facts["instruments"] == 8
    assert facts["measures"]["PGA"]["bias"] > 1
    figures = station_figures(fit, study.case.exposure.sites, study.rupture)
    images = {name: [embedded(figure)] for name, figure in figures.items()}
    part = template("stations.html")
    page = part.render(stations=facts, images=images)
    assert "&lt;S4&gt;" in page
    assert MODELS[1] in page


def test_leaving_one_out_cuts_the_error_of_real_records_by_a_quarter(real):
    residuals = []
    for event in ("Irpinia", "Kobe", "Izmit", "Duzce", "Bam", "Zarand", "Athens", "Limon"):
        (folder,) = (real / "data/hindcast").glob(f"*_{event}")
        keys = Hazard(
            rupture=folder / "rupture.xml",
            gmm="BooreEtAl2014",
            vs30=500,
            stations=folder / "stations.csv",
        )
        with collect_warnings():
            residuals.append(StationLoader(PredictionLoader()).fit(keys).residuals)
    table = pd.concat(residuals)  # with the outliers
    assert (table["after"] ** 2).mean() ** 0.5 < 0.75 * (table["before"] ** 2).mean() ** 0.5
    assert 0.85 < table["inside_after"].mean() < 0.95


def test_swapped_coordinates_and_another_earthquake_s_records_do_not_pass(real):
    folder = real / "data/hindcast"
    izmit = {"rupture": folder / "19990817_M7.53_Izmit/rupture.xml", "gmm": "BooreEtAl2014"}
    own = pd.read_csv(folder / "19990817_M7.53_Izmit/stations.csv")
    swapped = own.rename(columns={"LONGITUDE": "LATITUDE", "LATITUDE": "LONGITUDE"})
    with pytest.raises(geovuln.InputError, match="swapped"):
        StationLoader(PredictionLoader()).fit(Hazard(**izmit, vs30=500, stations=swapped))
    # Düzce broke the same fault, three months later.
    duzce = Hazard(**izmit, vs30=500, stations=folder / "19991112_M6.71_Duzce/stations.csv")
    with pytest.warns(geovuln.GeovulnWarning, match="records are of this earthquake"):
        StationLoader(PredictionLoader()).fit(duzce)
