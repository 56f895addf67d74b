"""The plugin's zip, in a clean profile of real QGIS. The steps themselves are in inside/."""

import json
import re
import shutil
import sys
from pathlib import Path

import pytest
from towns import classes, command

import geovuln
from geovuln.errors import collect_warnings
from geovuln.io.jobs import stated_keys

MODULES = ("study_steps", "result_steps", "panel_steps")
STEPS = [
    step
    for module in MODULES
    for step in re.findall(
        r"^def (step_\w+)", (Path(__file__).parent / f"inside/{module}.py").read_text(), re.M
    )
]


@pytest.fixture(scope="module")
def outcomes(desktop):
    return desktop.drive(*MODULES)


@pytest.fixture(scope="module")
def mean_loss(desktop):
    """From the command line."""
    assert command("run", desktop.job, "-o", desktop.folder / "cli").exit_code == 0
    return json.loads((desktop.folder / "cli/summary.json").read_text())["loss"]["mean"]


def found(outcomes, words):
    (outcome,) = (each for name, each in outcomes.items() if words in name)
    assert not outcome["error"], outcome["error"]
    return outcome["found"]


@pytest.mark.parametrize("step", STEPS)
def test_in_the_window(outcomes, step):
    assert not outcomes[step]["error"], outcomes[step]["error"]


def test_the_totals_are_the_command_line_s(outcomes, mean_loss):
    totals = found(outcomes, "filled_from_layers")
    assert list(totals.values()) == pytest.approx([mean_loss] * 2, rel=1e-6)  # sums of float32
    steps = ("wrong_pythonhome", "runs_a_scenario", "a_model_runs", "means_alone", "zero_draws")
    for step in steps:
        assert found(outcomes, step) == mean_loss


def test_an_edited_class_table_is_used(outcomes):
    summary = found(outcomes, "edited_layers")
    table = geovuln.read_classes(summary["job"]["exposure"]["classes"])
    assert table.to_dict("list") == classes().assign(residents=[5.5, 4, 170]).to_dict("list")


def test_a_saved_job_differs_only_in_what_was_changed(outcomes):
    for original, copy in found(outcomes, "jobs_are_saved").items():
        changed = {"seed": 9, "format_version": 1}
        assert stated_keys(Path(copy)) == stated_keys(Path(original)) | changed
        comments = [re.findall("# .*", Path(each).read_text()) for each in (original, copy)]
        assert comments[0] == comments[1]


def test_the_panel_and_processing_leave_the_defaults_to_geovuln(outcomes, desktop):
    job = {
        "exposure": {"population": desktop.town / "people.tif", "mix": "surface"},
        "hazard": {"rupture": {"magnitude": 7, "lon": -71.6, "lat": -33.1}, "fields": 0},
        "casualties": {"local_hour": 14},
    }
    with collect_warnings():
        summary = geovuln.run(job).summary
    for step in ("are_enough", "processing_needs_only"):
        for total in ("loss", "fatalities"):
            assert found(outcomes, step)[total]["mean"] == summary[total]["mean"]


def test_the_first_run_on_jamaica(desktop, real):
    raster = real / "data/population/JAM_POP.tif"
    summary = found(desktop.drive("jamaica_steps", patience=600, raster=raster), "first_run")
    assert summary["country"] == "JM"
    assert summary["population"] == pytest.approx(2_961_161, abs=1)  # the raster's sum
    # The panel adds nothing of its own to the job that `geovuln new` would start from.
    job = {
        "exposure": {"population": raster, "mix": "surface"},
        "hazard": {"rupture": summary["job"]["hazard"]["rupture"], "fields": 0},
        "casualties": {},
    }
    with collect_warnings():
        alone = geovuln.run(job).summary
    for total in ("loss", "fatalities"):
        assert summary[total]["mean"] == alone[total]["mean"]


def test_processing_names_the_fault(outcomes):
    assert "zones needs zone_field" in found(outcomes, "cancels_and_refuses")


@pytest.mark.usefixtures("outcomes")  # which installed the plugin
def test_qgis_process_runs_a_job(desktop, mean_loss):
    # Debian's wrapper adds an option that qgis_process refuses.
    program = shutil.which("qgis_process.bin") or "qgis_process"
    assert desktop.call([program, "plugins", "enable", "geovuln_qgis"]).stdout
    words = "run geovuln:runjob --json -- JOB=población/job.toml OUTPUT=lote"
    done = desktop.call([program, *words.split()], GEOVULN_COMMAND=sys.executable)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["results"]["MEAN_LOSS"] == mean_loss
    assert (desktop.folder / "lote/run-001/loss_mean.tif").is_file()


@pytest.mark.installs
def test_the_plugin_builds_its_own_environment(desktop, mean_loss):
    # Its numpy and numba may be of other releases, which round differently.
    loss = found(desktop.drive("install_steps", patience=1200), "install")
    assert loss == pytest.approx(mean_loss, rel=1e-4)
