"""A run with `fields = 0`, in every output."""

import json
from html import unescape

import geopandas as gpd
import pandas as pd
import pyogrio
import pytest
import rasterio
import tunnels
from pydantic import TypeAdapter
from towns import command, town_job

import geovuln
from geovuln.cli.plugin_questions import answer
from geovuln.common.formatting import amount
from geovuln.risk.run_cost import estimate

TWO_MODELS = {"fragility": ["sara", "hazus:MC"]}
SPREADS = ("std", "p05", "p50", "p95")
NO_SPREAD = dict.fromkeys(SPREADS)
TOTALS = ("loss", "annual_loss", "fatalities", "annual_fatalities", "collapsed", "displaced")


def job_of(kind, fields):
    job = town_job(hazard={"fields": fields}) | {"casualties": {}}
    if "annual" in kind:
        curves = pd.concat([tunnels.power_law(imt=imt) for imt in ("PGA", "SA(0.3)", "SA(1.0)")])
        job["hazard"] = {"curves": curves.reset_index(drop=True), "fields": fields}
    if "assets" in kind:
        job["vulnerability"] = TWO_MODELS
        assets = tunnels.points(3, lon=-71.55, lat=-33.05, **{"class": "W-WLI-H1-3"})
        zones = {key: job["exposure"][key] for key in ("zones", "zone_field")}
        job["exposure"] = {"assets": assets.assign(occupants=20), **zones}
    if "by zone" in kind:
        job["exposure"]["by_zone"] = True
    return job


@pytest.mark.parametrize("kind", ["grid by zone", "assets", "annual grid", "annual assets"])
def test_the_means_alone_replace_a_full_run_and_equal_its_means(kind, tmp_path, monkeypatch):
    monkeypatch.setattr("geovuln.report.page.embedded", lambda _: "")  # only the words matter
    full = geovuln.run(job_of(kind, 32))
    full.write(tmp_path)
    job = job_of(kind, 0)
    job["output"]["report"] = True
    result = geovuln.run(job)
    result.write(tmp_path)

    summary = result.summary
    assert TypeAdapter(geovuln.Summary).validate_python(summary, strict=True) == summary
    assert (summary["draws"], summary["variance_shares"], len(result.draws)) == (0, {}, 0)
    assert summary["sampling_error"] == {}
    assert set(filter(full.summary.get, TOTALS)) <= set(full.summary["sampling_error"])
    assert summary["damage"] == full.summary["damage"]
    for name in filter(full.summary.get, TOTALS):
        assert summary[name]["mean"] == full.summary[name]["mean"]
        assert summary[name] | NO_SPREAD == summary[name]

    files = json.loads((tmp_path / "summary.json").read_text())["files"]
    assert sorted(files) == sorted(path.name for path in tmp_path.iterdir())
    names = [name.partition(".")[0] for name in files]
    for layer, _ in pyogrio.list_layers(tmp_path / "results.gpkg"):
        names += list(gpd.read_file(tmp_path / "results.gpkg", layer=layer))
    assert [name for name in names if name.endswith((*SPREADS, "losses"))] == []

    mean = (summary["loss"] or summary["annual_loss"])["mean"]
    column = "loss_mean" if summary["loss"] else "annual_loss"
    assert result.zones[column].sum() == pytest.approx(mean)
    if "grid" in kind:
        with rasterio.open(tmp_path / f"{column}.tif") as raster:
            assert raster.read(masked=True).sum() == pytest.approx(mean, rel=1e-5)  # float32

    page = unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "This report shows means alone" in page
    assert amount(mean) in page
    about_draws = ["percentile", "in 10", "Sampling error", "The range", "ach draw", "too narrow"]
    assert [words for words in about_draws if words in page] == []


def test_the_commands_and_the_plugin_say_that_there_is_no_range(town, tmp_path):
    town.write_text(town.read_text().replace("fields = 200", "fields = 0") + "[casualties]\n")
    out = tmp_path / "out"
    assert "the means alone" in command("check", town).stdout

    printed = command("run", town, "-o", out).stdout
    assert [words in printed for words in ("Mean deaths", "the means alone", "percentile")] == [
        True,
        True,
        False,
    ]

    lines = command("run", town, "-o", out, "--progress", "json").stdout.splitlines()
    *steps, last = map(json.loads, lines)
    assert {step["stage"] for step in steps} - {"compiling"} == {"reading", "writing"}
    assert last["summary"]["loss"]["p95"] is None

    results = json.loads(answer(json.dumps({"ask": "results", "folder": str(out)})))["answer"]
    assert (results["curve"], results["mean"]) == ([], last["summary"]["loss"]["mean"])
    assert set(results["maps"]) == {path.stem for path in out.glob("*.tif")}

    assert command("export", town, "-o", tmp_path / "export").exit_code == 0
    exported = {path.name for path in (tmp_path / "export").iterdir()}
    assert exported == {"exposure.xml", "assets.csv", "vulnerability.xml", "export.json"}


def test_the_loss_at_a_given_shaking_makes_its_own_draws(tmp_path):
    def result_of(fields):
        output = {"intensity": {"PGA": 0.3, "SA(0.3)": 0.6, "SA(1.0)": 0.2}}
        return geovuln.run(town_job(hazard={"fields": fields}, output=output))

    means_alone = result_of(0)
    assert means_alone.at_intensity.equals(result_of(1000).at_intensity)
    means_alone.write(tmp_path)
    assert pd.read_csv(tmp_path / "loss_curve.csv")["exceedance"][0] == 1


def test_the_means_alone_are_estimated_to_cost_less():
    size = {"cells": 10**6, "pixels": 10**6, "measures": 3, "mixes": 1, "workers": 2}
    seconds, memory = estimate(**size, draws=0)
    full_seconds, full_memory = estimate(**size, draws=1000)
    assert 0 < seconds < full_seconds / 2
    assert 0 < memory < full_memory / 2


def test_retrofit_options_are_estimated_to_cost_more():
    size = {"cells": 10**6, "pixels": 10**6, "measures": 3, "mixes": 1, "workers": 2}
    for draws in (0, 1000):
        seconds, memory = estimate(**size, draws=draws)
        more_seconds, more_memory = estimate(**size, draws=draws, savings=6)
        assert seconds < more_seconds < 2 * seconds
        assert memory <= more_memory
