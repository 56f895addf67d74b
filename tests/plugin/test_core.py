"""The parts of the plugin that need no QGIS."""

import ast
import os
import shutil
import sys
import threading
from contextlib import closing
from pathlib import Path

import pandas as pd
import pyogrio
import pytest
import shapely
from geovuln_qgis.core import belonging, choices, installation
from geovuln_qgis.core.assistant import Assistant
from geovuln_qgis.core.child import Cancelled, Problem, Runner, child_environment
from towns import RUPTURE, town_job

import geovuln
from geovuln.common import language
from geovuln.errors import collect_warnings
from geovuln.exposure.population_units import POPULATION_UNITS
from geovuln.hazard import gmm, tectonics
from geovuln.hazard.fields import correlation
from geovuln.job.casualties import CasualtyKeys
from geovuln.job.hazard import Hazard, RuptureKeys
from geovuln.job.output import PAPERS, Output
from geovuln.job.sections import MIXES, Exposure
from geovuln.job.vulnerability import Vulnerability
from geovuln.taxonomy.definition import BUILTIN_SCHEMES
from geovuln.vulnerability.builtin import BUILTIN_FRAGILITY

JOBS = Path(__file__).with_name("jobs")


@pytest.fixture(scope="module")
def assistant():
    with closing(Assistant(lambda: [sys.executable, "-m", "geovuln"])) as opened:
        yield opened


def test_it_is_python_3_8_and_imports_only_the_standard_library_and_qgis():
    for file in installation.PLUGIN.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(file.read_text("utf-8"), feature_version=(3, 8))))
        names = [n.module for n in nodes if isinstance(n, ast.ImportFrom) and not n.level]
        names += [each.name for n in nodes if isinstance(n, ast.Import) for each in n.names]
        allowed = sys.stdlib_module_names | (set() if file.parent.name == "core" else {"qgis"})
        assert {name.partition(".")[0] for name in names} <= allowed, file


def test_its_choices_and_defaults_are_geovuln_s():
    assert set(choices.GMMS) == {"auto", *gmm.MODELS}
    for name, model in gmm.MODELS.items():
        assert model.tectonic in choices.GMMS[name].partition(":")[0].lower()
    assert set(choices.SETTINGS) == {None, *tectonics.SETTINGS}
    assert tuple(choices.UNITS) == POPULATION_UNITS
    assert set(choices.CORRELATIONS) == set(correlation.MODELS)
    assert set(choices.MIXES) == set(MIXES)
    assert set(choices.PAPERS) == {None, *PAPERS}
    assert set(choices.LANGUAGES) == {file.stem for file in language.FOLDER.glob("*.toml")}
    assert set(choices.SCHEMES) == set(BUILTIN_SCHEMES)
    assert set(choices.FRAGILITY) == set(BUILTIN_FRAGILITY)
    keys = town_job(hazard={"fields": None}) | {"seed": None, "casualties": {}}
    job = geovuln.Job(**keys)
    assert (job.hazard.fields, job.seed) == (choices.DRAWS, choices.SEED)
    firsts = [next(iter(each)) for each in (choices.CORRELATIONS, choices.MORTALITY)]
    assert firsts == [job.hazard.correlation, job.casualties.model]


def test_the_positions_that_processing_s_scripts_use_do_not_move():
    assert list(choices.SCHEMES)[:3] == ["sara", "hazus", "ems98"]
    assert list(choices.FRAGILITY)[:5] == ["sara", "hazus:HC", "hazus:MC", "hazus:LC", "hazus:PC"]
    assert list(choices.GMMS)[:5] == [
        "BooreEtAl2014", "MontalvaEtAl2017SInter", "AbrahamsonEtAl2015SInter",
        "MontalvaEtAl2017SSlab", "AbrahamsonEtAl2015SSlab",
    ]  # fmt: skip


def test_the_child_inherits_none_of_qgis_s_paths():
    names = (
        "PYTHONHOME PythonPath PROJ_LIB PROJ_DATA GDAL_DATA GDAL_DRIVER_PATH QT_PLUGIN_PATH PATH"
    )
    found = child_environment(dict.fromkeys(names.split(), "x"))
    assert found == {"PATH": "x", "PYTHONUTF8": "1", "PYTHONIOENCODING": "utf-8"}


def test_a_child_that_ignores_cancel_is_killed():
    stubborn = (
        "import signal, time; signal.signal(15, signal.SIG_IGN); print(flush=True); time.sleep(600)"
    )
    runner = Runner()
    with pytest.raises(Cancelled):
        runner.run(
            [sys.executable, "-c", stubborn],
            lambda _: threading.Thread(target=runner.cancel).start(),
        )
    assert runner.process.returncode


def test_a_crash_shows_its_last_words():
    with pytest.raises(Problem, match=r"(?s)exit status 1.*ZeroDivisionError"):
        Runner().run([sys.executable, "-c", "1 / 0"], str)


@pytest.mark.skipif(os.name == "nt", reason="the stand-in is a shell script")
@pytest.mark.parametrize(
    ("says", "complaint"),
    [
        ("geovuln, version 1.9.0", "needs 1.10.0 or later"),
        ("geovuln, version 2.0.0", "too new"),
        ("something else", "is not geovuln"),
        ("geovuln, version 1.11.0", None),
    ],
)
def test_versions_must_fit(tmp_path, monkeypatch, says, complaint):
    monkeypatch.setattr(installation, "plugin_version", lambda: "1.10.0")
    (program := tmp_path / "geovuln").write_text(f"#!/bin/sh\necho {says}\n")
    program.chmod(0o755)
    if complaint is None:
        assert installation.find(str(program), tmp_path) == ([str(program)], "1.11.0")
    else:
        with pytest.raises(Problem, match=complaint):
            installation.find(str(program), tmp_path)


def test_qgis_itself_is_never_taken_for_python(tmp_path, monkeypatch):
    (qgis := tmp_path / "qgis-bin").write_text("#!/bin/sh\n")
    qgis.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(qgis))
    assert "python" in next(installation.fit_pythons([]))[0]


def test_the_outline_does_not_wrap_round_the_world(assistant):
    shape = assistant.ask("outline", rupture=RUPTURE | {"lon": 179.9}, gmm="MontalvaEtAl2017SInter")
    assert all(178 < lon < 182 for lon, _ in shape["panels"][0])
    with pytest.raises(Problem, match=r"rupture: dip is 95\. Use"):
        assistant.ask("outline", rupture=RUPTURE | {"dip": 95}, gmm="BooreEtAl2014")


def test_a_rupture_of_unknown_plane_is_its_epicentre(assistant):
    rupture = {"magnitude": 7, "lon": -72.25, "lat": -33.88}
    shape = assistant.ask("outline", rupture=rupture, tectonic="slab")
    assert (shape["epicentre"], shape["panels"]) == ([-72.25, -33.88], [])
    assert shape["setting"] == "subducting slab" and "depth" in shape["assumed"]
    assert shapely.Polygon(shape["possible"]).contains(shapely.Point(shape["epicentre"]))


def test_only_real_keys_belong_to_others():
    sections = {
        "exposure": Exposure, "hazard": Hazard, "hazard.rupture": RuptureKeys, "output": Output,
        "vulnerability": Vulnerability, "casualties": CasualtyKeys, "": geovuln.Job,
    }  # fmt: skip
    for owner, names in belonging.BELONGINGS.items():
        for name in (*names, *[owner] * ("." in owner)):
            section, _, key = name.rpartition(".")
            assert section == "panel" or key in sections[section].model_fields, name


def test_the_country_s_homes_as_a_table_give_the_same_result(assistant, town):
    exposure = {"population": str(town.with_name("people.tif"))}
    homes = assistant.ask("country_homes", exposure=exposure)
    assert (homes["country"], homes["scheme"], homes["spans_countries"]) == (
        "Chile",
        "world",
        False,
    )
    copy = str(town.with_name("copy.csv"))
    assistant.ask("write_classes", columns=homes["columns"], rows=homes["rows"], path=copy)
    job = {"hazard": {"rupture": RUPTURE, "fields": 0}, "casualties": {}}
    with collect_warnings():
        built_in, own = (
            geovuln.run(job | {"exposure": exposure | keys}).summary
            for keys in ({}, homes["keys"] | {"classes": copy})
        )
    for total in ("loss", "fatalities"):  # the rows are in another order, which rounds differently
        assert own[total]["mean"] == pytest.approx(built_in[total]["mean"], rel=1e-6)


def through_the_editor(assistant, source, copy):
    reply = assistant.reply("class_table", source=source)
    table = reply["answer"]
    assistant.ask("write_classes", columns=table["columns"], rows=table["rows"], path=str(copy))
    return reply


@pytest.mark.parametrize("loss_type", [None, "total"])
@pytest.mark.parametrize("loss_types", [None, ["structural", "contents"]])
def test_the_editor_keeps_costs_by_type(assistant, tmp_path, loss_type, loss_types):
    files = [{"file": str(JOBS / n), "loss_type": loss_type} for n in ("north.csv", "south.csv")]
    reply = through_the_editor(assistant, files, tmp_path / "copy.csv")
    assert not reply["warnings"]  # the job may have functions for every cost
    assert ("cost" in reply["answer"]["columns"]) == (loss_type == "total")
    with collect_warnings():
        original = geovuln.read_classes([geovuln.File(**f) for f in files], loss_types=loss_types)
        copy = geovuln.read_classes(tmp_path / "copy.csv", loss_types=loss_types)
    assert {"structural", "contents", "night"} <= set(copy)
    pd.testing.assert_frame_equal(copy.set_index("class"), original.set_index("class"))


def test_the_editor_keeps_rural_shares_and_empty_cells(assistant, tmp_path):
    text = (
        "class,proportion,rural_proportion,residents,cost,day\nA,0.2,0.9,4,10,\nB,0.8,0.1,5,20,2\n"
    )
    (tmp_path / "a.csv").write_text(text)
    through_the_editor(assistant, str(tmp_path / "a.csv"), tmp_path / "b.csv")
    assert (tmp_path / "b.csv").read_text("utf-8-sig") == text


def test_a_form_s_grouped_headers_are_matched_unless_ignored(assistant, tmp_path):
    (file := tmp_path / "s.csv").write_text("roof/material,house/material,house/floors\nS,W,2\n")
    matched = assistant.ask("survey_columns", scheme="sara", source=str(file))["matched"]
    assert (matched["mat_type"], matched["storeys"]) == ("house/material", "house/floors")
    source = {"file": str(file), "ignore": ["house/floors"]}
    assert not assistant.ask("survey_columns", scheme="sara", source=source)["matched"]["storeys"]


def test_results_with_no_money_show_the_deaths(assistant, town):
    shutil.copytree(JOBS, town.parent, dirs_exist_ok=True)
    keys = geovuln.read_job(town.with_name("no-costs.toml")).to_dict() | {"casualties": {}}
    keys["exposure"]["assets"]["columns"]["occupants"] = "people"
    schools = pd.read_csv(file := town.with_name("schools.csv"))
    schools.assign(people=300).to_csv(file, index=False)
    with collect_warnings():
        geovuln.run(keys).write(out := town.with_name("out"))
    results = assistant.ask("results", folder=str(out))
    assert results["paper"] == "Letter"  # as in Chile
    assert (results["mean"], results["curve"]) == (None, [])
    assert results["shown"]["title"] == "Mean deaths"
    assert pyogrio.read_dataframe(out / "results.gpkg", layer="assets")[
        results["shown"]["column"]
    ].all()


def test_a_class_table_comes_back_as_it_was(assistant, tmp_path):
    (tmp_path / "a.csv").write_text(
        "class;proportion;residents;cost\nÑ;0,25;4,1250;1250\n", "utf-8"
    )
    rows = assistant.ask("read_classes", source=str(tmp_path / "a.csv"))
    assistant.ask("write_classes", rows=rows, path=str(tmp_path / "b.csv"))
    assert geovuln.read_classes(tmp_path / "b.csv").iloc[0].tolist() == ["Ñ", 0.25, 4.125, 1250]


def test_a_column_can_be_set_to_none(assistant, tmp_path):
    (file := tmp_path / "s.csv").write_text("Material,Floors,llrs,X,Y\nW,2,LWAL,-71,-33\n")
    matched = assistant.ask("survey_columns", scheme="sara", source=str(file))["matched"]
    assert {k: v for k, v in matched.items() if v} == {
        "mat_type": "Material", "storeys": "Floors", "llrs": "llrs", "lon": "X", "lat": "Y",
    }  # fmt: skip
    ignored = geovuln.read_survey(geovuln.File(file=file, columns={"mat_type": ""}))
    absent = geovuln.read_survey(file).drop(columns="Material")
    tied = [
        geovuln.classify(each, geovuln.read_scheme("sara"))["tied"].item()
        for each in (ignored, absent)
    ]
    assert tied[0] == tied[1] and "MUR" in tied[0]


@pytest.mark.parametrize("name", ["elsewhere/copy.toml", "copy.json"])
def test_a_saved_job_finds_its_files_from_anywhere(assistant, town, name):
    keys = assistant.ask("read_job", path=str(town))
    keys["exposure"]["concentration"] = "inf"
    keys["hazard"]["gmm"] = [{"model": "BooreEtAl2014"}, {"model": "MontalvaEtAl2017SInter"}]
    keys["casualties"] = {}
    del keys["seed"], keys["exposure"]["survey"]
    assistant.ask("write_job", keys=keys, path=str(copy := town.parent / name), original=str(town))
    assert assistant.ask("read_job", path=str(copy)) == keys | {"format_version": 1}
    assert str(town.parent) not in copy.read_text()


@pytest.mark.parametrize("owner", ["exposure.population", "exposure.area"])
def test_a_count_s_error_lapses_with_the_count(owner):
    count = {"exposure.known_buildings", "exposure.known_buildings_error"}
    assert count <= set(belonging.lapsing(owner, was_empty=False, chosen_here=count))
