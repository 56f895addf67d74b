"""Steps on filling the panel: what it keeps, what it forgets, and what it tells."""

import json
import shutil
from pathlib import Path
from unittest import mock

from hands import (
    GIVEN,
    TOWN,
    add_town_layers,
    click_map,
    empty_panel,
    enter,
    fresh_panel,
    pick,
    press,
    project,
    refusal,
    runs,
    settle,
    with_example,
    with_job,
)
from qgis.core import QgsRectangle
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QFileDialog, QMessageBox
from qgis.utils import iface

PEOPLE = str(TOWN / "people.tif")
EPICENTRE = {"hazard.rupture.lon": -71.6, "hazard.rupture.lat": -33.1}
FIRST_JOB = {
    "exposure": {"population": PEOPLE, "mix": "surface"},
    "hazard": {"rupture": {"magnitude": 7, "lon": -71.6, "lat": -33.1}},
    "casualties": {},
}


def first_study():
    panel = empty_panel()
    enter(panel, {"exposure.population": PEOPLE, **EPICENTRE})
    settle(panel)
    return panel


def step_another_magnitude_drops_the_example_s_rupture_size_and_title():
    panel = with_example()
    assert "209 by 99 km" in panel.earthquake.note.text()
    area = panel.earthquake.map.plane.asGeometry().area()
    enter(panel, {"hazard.rupture.magnitude": 7})
    settle(panel)
    job = panel.job()
    assert not {"length", "width"} & set(job["hazard"]["rupture"]) and "output" not in job
    assert panel.status.text().endswith("earlier magnitude: length, width, title.")
    # Strasser's area grows nine times with each unit of magnitude.
    assert panel.earthquake.map.plane.asGeometry().area() < area / 10

    enter(panel, {"output.title": "Mine", "hazard.rupture.length": 60})
    enter(panel, {"hazard.rupture.magnitude": 7.2})
    assert panel.job()["output"] == {"title": "Mine"}
    assert "length" not in panel.job()["hazard"]["rupture"]


def step_nothing_of_the_example_follows_another_population():
    panel = with_example()
    panel.exposure.classes.table.item(0, 2).setText("9")
    enter(panel, EPICENTRE)
    enter(panel, {"exposure.population": PEOPLE})
    settle(panel)
    assert panel.job() == FIRST_JOB, panel.job()
    assert "homes of Chile" in panel.exposure.classes.note.text()
    panel.files.save(copy := TOWN / "mine.toml")
    settle(panel)
    assert "#" not in copy.read_text("utf-8")  # the example's comments call the data synthetic


def step_a_job_s_hidden_keys_lapse_with_their_owners():
    panel = with_job(TOWN / "by-cost.toml")
    enter(panel, EPICENTRE)
    assert not {"stations", "tectonic"} & set(panel.job()["hazard"])
    shutil.copy(PEOPLE, TOWN / "other.tif")
    enter(panel, {"exposure.population": str(TOWN / "other.tif")})
    exposure = panel.job()["exposure"]
    assert "country" not in exposure and {"classes", "survey", "prior_strength"} <= set(exposure)
    pick(panel.exposure.stock, "The country's typical homes")
    job = panel.job()
    assert not {"classes", "scheme", "prior_strength"} & set(job["exposure"])
    assert job["casualties"] == {"local_hour": 0} and "vulnerability" not in job, job


def step_new_clears_the_panel():
    panel = with_job(TOWN / "events.toml")
    enter(panel, {"seed": 3})
    with mock.patch.object(QMessageBox, "question", return_value=QMessageBox.StandardButton.No):
        press(panel.new)
    assert panel.job()["seed"] == 3
    with mock.patch.object(QMessageBox, "question", return_value=QMessageBox.StandardButton.Yes):
        press(panel.new)
    assert panel.study.state() is None, panel.study.state()
    enter(panel, {"exposure.population": PEOPLE, **EPICENTRE})
    assert panel.job() == FIRST_JOB


def step_the_country_s_homes_appear_and_can_be_edited():
    panel = first_study()
    classes = panel.exposure.classes
    assert classes.table.isVisible() and "adobe" in classes.class_names()
    assert panel.job() == FIRST_JOB
    classes.table.item(0, 3).setText("9")
    own = panel.job()["exposure"]
    brought = [own[key] for key in ("scheme", "currency", "prior_strength", "value_spread")]
    assert brought == ["world", "USD", 2, 0.7] and panel.exposure.stock.value() == "table"

    classes.load_file(str(TOWN / "classes.csv"))
    settle(panel)
    table = {"classes": str(TOWN / "classes.csv"), "scheme": "sara"}
    assert panel.job()["exposure"] == FIRST_JOB["exposure"] | table, panel.job()
    pick(panel.exposure.stock, "The country's typical homes")
    enter(panel, {"exposure.country": "Nepal"})
    settle(panel)
    assert "homes of Nepal" in classes.note.text()
    pick(panel.exposure.kind, "Listed assets")  # which may have no people in them
    assert not panel.vulnerability.deaths.value()


def step_an_error_goes_when_it_is_mended():
    panel = empty_panel()
    assert refusal(panel) == "Choose the population under Exposure."
    enter(panel, {"exposure.population": PEOPLE})
    assert not panel.status.isVisible()
    assert refusal(panel) == "Set the epicentre under Earthquake."
    click_map(panel, -71.5, -33.1)
    assert not panel.status.isVisible()
    panel = with_job()
    panel.exposure.classes.table.item(1, 3).setText("dear")
    assert "cost is 'dear'" in refusal(panel)
    panel.exposure.classes.table.item(1, 3).setText("1")
    assert not panel.status.isVisible()


def step_picking_the_epicentre_does_not_move_the_map():
    panel, canvas = with_job(), iface.mapCanvas()
    iface.actionPan().trigger()
    pan = canvas.mapTool()
    for click in (QTest.mouseClick, QTest.mouseDClick):
        canvas.setExtent(QgsRectangle(-73, -34, -71, -32))
        before = canvas.extent()
        click_map(panel, -72.6, -32.4, click)
        assert canvas.extent() == before and canvas.mapTool() == pan
    assert abs(panel.job()["hazard"]["rupture"]["lon"] + 72.6) < 0.02  # a few pixels


def step_save_opens_beside_the_data_and_not_in_geovuln_s_folder():
    def offered():
        with mock.patch.object(QFileDialog, "exec", return_value=0):
            press(panel.save)
        return Path(panel.findChildren(QFileDialog)[-1].directory().absolutePath())

    panel = with_example()
    with mock.patch.object(QFileDialog, "getOpenFileName", return_value=(GIVEN["geovuln"], "")):
        panel.setup.choose()
    settle(panel)
    assert offered() == Path.home()
    enter(panel, {"exposure.population": PEOPLE, **EPICENTRE})
    assert offered() == TOWN


def step_check_reads_the_inputs_and_writes_nothing():
    panel, before = with_job(), runs()
    panel.exposure.classes.table.item(0, 2).setText("6")
    enter(panel, {"exposure.currency": "<b>CLP"})
    press(panel.check_button)
    settle(panel)
    text = panel.check_window.text.toPlainText()
    assert panel.check_window.isVisible() and runs() == before, panel.status.text()
    assert all(words in text for words in ("people in", "<b>CLP", "A run needs", "survey.csv"))
    panel.check_window.close()
    panel.exposure.classes.table.item(0, 2).setText("many")
    press(panel.check_button)
    settle(panel)
    assert "the class table: row 1" in panel.status.text() and not panel.check_window.isVisible()


def step_help_opens_at_each_tab_with_no_browser():
    panel = with_job()
    help_window = panel.help_window
    with mock.patch.object(QDesktopServices, "openUrl") as browser:
        for tab in range(panel.tabs.count()):
            panel.tabs.setCurrentIndex(tab)
            press(panel.help)
            assert help_window.text.textCursor().block().text() == panel.tabs.tabText(tab)
        help_window.text.anchorClicked.emit(QUrl("job-file.md#the-rupture"))
        assert help_window.text.textCursor().block().text() == "The rupture"
        press(help_window.back)
    assert help_window.text.toPlainText().startswith("The QGIS plugin") and not browser.called
    help_window.close()


def step_the_study_is_saved_in_the_project_and_moves_with_it():
    (folder := TOWN / "proyecto").mkdir()
    for name in ("people.tif", "survey.csv"):
        shutil.copy(TOWN / name, folder)
    panel = empty_panel()
    wards = add_town_layers()[2]
    given = {"population": str(folder / "people.tif"), "survey": str(folder / "survey.csv")}
    enter(panel, {f"exposure.{key}": value for key, value in given.items()})
    pick(panel.exposure.field("exposure.zones"), "wards")
    enter(panel, {"exposure.zone_field": "code", "exposure.known_buildings": "4,200"})
    enter(panel, {"retrofit": [{"from": "adobe"}], "hazard.rupture.magnitude": 6.4})
    settle(panel)
    panel.exposure.classes.table.item(0, 3).setText("9")
    wards.setName("barrios")
    assert project.isDirty() and project.write(str(folder / "estudio.qgz"))  # with no epicentre yet
    state = panel.study.state()
    project.clear()
    assert panel.study.state() is None

    moved = folder.rename(TOWN / "movido")
    panel = fresh_panel()
    assert project.read(str(moved / "estudio.qgz"))
    settle(panel)
    expected = json.loads(json.dumps(state).replace("proyecto", "movido"))
    assert panel.study.state() == expected, (panel.study.state(), expected)
    assert not project.isDirty()
    enter(panel, EPICENTRE)
    exposure = panel.job()["exposure"]
    assert (exposure["population"], exposure["known_buildings"]) == (
        str(moved / "people.tif"),
        4200,
    )
    assert panel.exposure.field("exposure.zones").combo.currentText() == "barrios"
    assert panel.exposure.classes.table.item(0, 3).text() == "9"
