"""Steps in the real window. test_qgis.py makes a test of each."""

import json
import os
import sqlite3
from contextlib import closing
from pathlib import Path
from unittest import mock

import processing
import qgis.utils
from hands import (
    GIVEN,
    PLUGIN,
    RESULTS,
    TOWN,
    add_town_layers,
    click_map,
    empty_panel,
    fresh_panel,
    legend,
    nodes,
    pick,
    press,
    project,
    refusal,
    run,
    runs,
    settle,
    total,
    wait,
    with_example,
    with_job,
)
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsRasterRange,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.gui import QgsRubberBand
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QDockWidget
from qgis.utils import iface

RUPTURE = {"magnitude": 8.2, "depth": 28, "strike": 9, "dip": 18, "rake": 90}


def step_a_panel_filled_from_layers_runs_and_styles_its_results():
    panel = empty_panel()
    add_town_layers()
    for key, name in (("population", "people"), ("survey", "visits"), ("zones", "wards")):
        pick(panel.exposure.field(f"exposure.{key}"), name)
    pick(panel.exposure.field("exposure.zone_field"), "code")
    panel.exposure.classes.load_file(str(TOWN / "classes.csv"))
    pick(panel.exposure.field("exposure.mix"), "One mix for the region")
    for key, value in (RUPTURE | {"lon": -72.25, "lat": -33.88}).items():
        panel.earthquake.field(f"hazard.rupture.{key}").spin.setValue(value)
    pick(panel.earthquake.field("hazard.gmm"), "Interface: Montalva 2017")
    panel.earthquake.field("hazard.vs30").number.spin.setValue(600)
    pick(panel.vulnerability.models.rows[0].model, "SARA")
    panel.output.field("hazard.fields").spin.setValue(200)
    panel.output.field("seed").spin.setValue(7)
    panel.exposure.field("exposure.currency").edit.setText("<b>CLP")
    shown = []
    panel.progress.valueChanged.connect(shown.append)
    settle(panel)
    run(panel)

    assert len({value for value in shown if 0 < value < 100}) > 5
    layers = nodes()
    assert [name for name, node in layers.items() if node.isVisible()] == [
        "Epicentre, magnitude 8.2", "Rupture, 209 by 99.1 km", "Zones", "Figures of each cell",
        "Coast and borders",        "Mean loss (<b>CLP)",
    ]  # fmt: skip
    intensity = layers["Intensity of the shaking (MMI)"].layer().renderer()
    assert any("VII" in label for label, _ in intensity.legendSymbologyItems())
    mean, zones = (layers[f"Mean loss{by} (<b>CLP)"].layer() for by in ("", " by zone"))
    assert mean.renderer().legendSymbologyItems()[0][0].startswith("up to ")
    assert (
        "Mean loss" in panel.outcome.figures.text()
        and "&lt;b&gt;CLP" in panel.outcome.figures.text()
    )
    assert panel.outcome.curve.isVisible() and not panel.outcome.curve.grab().isNull()
    with mock.patch.object(QDesktopServices, "openUrl") as browser:
        press(panel.outcome.report)
    assert browser.call_args[0][0].toLocalFile() == str(runs()[-1] / "report.html")
    assert (runs()[-1] / "report.html").is_file()
    return {"map": total(mean), "zones": sum(each["loss_mean"] for each in zones.getFeatures())}


def step_a_population_and_an_epicentre_are_enough():
    panel = empty_panel()
    add_town_layers()
    pick(panel.exposure.field("exposure.population"), "people")
    panel.tabs.setCurrentWidget(panel.earthquake)
    for key, value in {"lon": -71.6, "lat": -33.1, "depth": 40}.items():
        panel.earthquake.field(f"hazard.rupture.{key}").spin.setValue(value)
    depth = panel.earthquake.field("hazard.rupture.depth").spin
    depth.selectAll()
    QTest.keyClick(depth, Qt.Key.Key_Delete)
    QTest.keyClick(depth, Qt.Key.Key_Tab)
    settle(panel)
    assert panel.job() == {
        "exposure": {"population": str(TOWN / "people.tif"), "mix": "surface"},
        "hazard": {"rupture": {"magnitude": 7, "lon": -71.6, "lat": -33.1}},
        "casualties": {},
    }
    assert "within the dashed line" in panel.earthquake.note.text()
    assert not panel.earthquake.map.plane.numberOfVertices()
    iface.mapCanvas().setExtent(QgsRectangle(-71.7, -33.3, -71.3, -32.9))
    panel.earthquake.map.zoom()
    assert iface.mapCanvas().extent().width() < 5

    pick(panel.vulnerability.field("casualties.indoors"), "At a given hour")
    panel.vulnerability.field("casualties.local_hour").spin.setValue(14)
    panel.output.field("hazard.fields").spin.setValue(0)
    panel.output.field("output.report").show_value(False)
    return run(panel)


def step_a_second_run_leaves_loaded_and_locked_results_alone():
    panel = with_job()
    first = run(panel)
    folder = runs()[-1]
    files = {each: each.stat().st_mtime_ns for each in folder.glob("*.tif")}
    with closing(sqlite3.connect(folder / "results.gpkg", timeout=60)) as lock:
        lock.execute("BEGIN IMMEDIATE")
        panel.earthquake.field("hazard.rupture.magnitude").spin.setValue(8.6)
        second = run(panel)
    assert second["loss"]["mean"] > first["loss"]["mean"]
    assert files == {each: each.stat().st_mtime_ns for each in files}
    assert [each.isVisible() for each in project.layerTreeRoot().findGroups()] == [True, False]
    assert panel.exposure.field("exposure.population").combo.findText("Mean loss (currency)") < 0


def step_no_draws_give_the_means_alone():
    panel = with_job()
    panel.output.field("hazard.fields").spin.setValue(0)
    pick(panel.vulnerability.field("vulnerability.fragility_draws"), "Apart for each class")
    summary = run(panel)
    assert summary["draws"] == 0
    assert summary["job"]["vulnerability"]["fragility_draws"] == "by_class"
    assert panel.outcome.lead.isVisible() and not panel.outcome.curve.isVisible()
    assert "none, with 0 draws" in panel.outcome.figures.text()
    layers = [node.layer() for node in project.layerTreeRoot().findGroups()[0].findLayers()]
    assert all(layer.isValid() and "percentile" not in layer.name() for layer in layers)
    return summary["loss"]["mean"]


def step_memory_filtered_and_edited_layers_count_as_they_are_seen():
    panel = with_job()
    people, wards = (panel.exposure.field(f"exposure.{k}").layer() for k in ("population", "zones"))
    wards.setSubsetString("code = '02'")
    people.dataProvider().setUserNoDataValue(1, [QgsRasterRange(100, 1e9)])
    fields = "field=fid:integer&field=muros:string&field=material:string&field=llrs:string"
    visits = QgsVectorLayer(f"Point?crs=EPSG:32719&{fields}", "my visits", "memory")
    project.addMapLayer(visits).startEditing()
    for walls in ("MUR", "MUR", "W"):
        feature = QgsFeature(visits.fields())
        feature.setAttributes([1, walls, "CR", "LWAL"])
        feature.setGeometry(QgsGeometry.fromWkt("POINT (262000 6340000)"))
        visits.addFeature(feature)
    pick(panel.exposure.survey, "my visits")
    settle(panel)
    assert panel.exposure.survey.choices["mat_type"].value() == "material"
    pick(panel.exposure.survey.choices["mat_type"], "muros")
    panel.exposure.classes.table.item(0, 2).setText("5,5")
    summary = run(panel)

    file = runs()[-1] / "results.gpkg"
    survey, zones = (QgsVectorLayer(f"{file}|layername={name}") for name in ("survey", "zones"))
    assert [each["class"] for each in survey.getFeatures()] == ["MUR-H1-3"] * 2 + ["W-WLI-H1-3"]
    assert [each["zone"] for each in zones.getFeatures()] == ["02", "outside"]
    assert abs(summary["population"] / total(people) - 1) < 1e-9
    assert visits.isModified()
    visits.rollBack()
    return summary


def step_a_click_on_the_map_sets_the_epicentre_and_draws_the_rupture():
    panel, canvas = with_job(), iface.mapCanvas()
    project.setCrs(QgsCoordinateReferenceSystem("EPSG:32719"))
    QTest.qWait(50)
    canvas.setExtent(QgsRectangle(400_000, 6_200_000, 600_000, 6_400_000))
    click_map(panel, 500_000, 6_300_000)
    rupture = panel.job()["hazard"]["rupture"]
    assert abs(rupture["lon"] + 69) < 0.02 and abs(rupture["lat"] + 33.44) < 0.02  # a few pixels
    assert canvas.mapTool() is not panel.earthquake.map.tool
    # Strasser's 209 by 99 km, seen from above at a dip of 18°.
    assert abs(panel.earthquake.map.plane.asGeometry().area() / 1e6 / (209 * 99 * 0.951) - 1) < 0.01


def step_jobs_are_saved_with_the_keys_that_the_panel_does_not_show():
    panel = with_example()
    assert panel.exposure.classes.table.rowCount() == 14
    assert [each.value()["weight"] for each in panel.vulnerability.models.rows] == [0.7, 0.3]
    from geovuln_qgis.gis import settings

    (example,) = settings.home().glob("example-*")
    saved = {}
    jobs = [
        TOWN / name
        for name in (
            "by-cost.toml",
            "shakemap.toml",
            "no-costs.toml",
            "by-zone.toml",
            "events.toml",
        )
    ]
    jobs += [example / name for name in ("job.toml", "logic-tree.toml", "tunnel/job.toml")]
    for number, job in enumerate(jobs):
        panel.files.open_job(str(job))
        settle(panel)
        panel.output.field("seed").spin.setValue(9)
        panel.files.save(copy := TOWN / f"copia {number}.toml")
        settle(panel)
        assert panel.status.text().startswith("Saved"), panel.status.text()
        saved[str(job)] = str(copy)
    assert set(panel.output.kept) == {"output.intensity", "output.synthetic"}
    panel.output.kept["output.intensity"].setChecked(False)
    panel.output.field("output.report").show_value(False)
    assert "intensity" not in run(panel)["job"]["output"]
    (assets,) = project.mapLayersByName("Annual loss by asset (EUR/year)")
    assert assets.renderer().type() == "RuleRenderer"
    return saved


def step_editing_keeps_each_cost_s_column_and_functions():
    panel = with_job(TOWN / "by-cost.toml")
    assert "Assumed" in panel.earthquake.note.text(), panel.earthquake.note.text()
    panel.exposure.classes.table.item(0, 2).setText("6")
    models = panel.vulnerability.models
    models.rows[2].model.show_value(str(TOWN / "other.xml"))
    assert panel.job()["vulnerability"]["functions"] == [
        {"model": str(TOWN / name), "loss_type": cost}
        for name, cost in (
            ("s1.xml", "structural"),
            ("s2.xml", "structural"),
            ("other.xml", "contents"),
        )
    ]
    panel.files.save(TOWN / "edited.toml")
    settle(panel)
    (copy,) = (TOWN / "edited_inputs").iterdir()
    header = copy.read_text("utf-8-sig").splitlines()[0]
    assert header == "class,proportion,residents,structural,contents,night"


def step_results_with_no_money_show_the_damage():
    panel = with_job(TOWN / "no-costs.toml")
    assert run(panel)["loss"] is None
    assert "Mean damage" in panel.outcome.figures.text() and not panel.outcome.curve.isVisible()
    for each in ("asset", "zone"):
        (layer,) = project.mapLayersByName(f"Complete damage by {each} (elements)")
        assert "damage_complete" in layer.renderer().rootRule().children()[0].filterExpression()


def long_run(panel):
    """Start a run that would take minutes, and return its process once it is drawing."""
    panel.output.field("hazard.fields").spin.setValue(1_000_000)
    press(panel.run_button)
    wait(lambda: panel.status.text().startswith("Drawing"))
    return panel.session.runner.process


def step_cancel_ends_the_child_and_leaves_nothing():
    panel, before = with_job(), runs()
    child = long_run(panel)
    assert child.poll() is None and len(runs()) == len(before) + 1
    press(panel.cancel_button)
    settle(panel)
    assert child.poll() is not None and runs() == before
    assert panel.status.text().startswith("Cancelled") and panel.run_button.isVisible()
    assert not project.layerTreeRoot().findGroups()


def step_unloading_in_a_run_ends_every_child_and_takes_everything_away():
    panel, before = with_job(), runs()
    children = long_run(panel), panel.session.assistant.process
    assert qgis.utils.unloadPlugin(PLUGIN)
    QTest.qWait(50)
    assert all(each.poll() is not None for each in children) and runs() == before
    assert iface.mainWindow().findChild(QDockWidget, "geovulnPanel") is None
    assert QgsApplication.processingRegistry().providerById("geovuln") is None
    bands = [each for each in iface.mapCanvas().scene().items() if isinstance(each, QgsRubberBand)]
    assert not any(each.numberOfVertices() for each in bands)
    add_town_layers()  # no picker may still be listening


def step_a_wrong_pythonhome_and_proj_lib_do_not_reach_the_child():
    wrong = dict.fromkeys(("PYTHONHOME", "PYTHONPATH", "PROJ_LIB", "GDAL_DATA"), str(TOWN))
    with mock.patch.dict(os.environ, wrong | {"LC_ALL": "C"}):
        return run(with_job(panel=fresh_panel()))["loss"]["mean"]


def step_a_missing_geovuln_is_explained_and_another_can_be_chosen():
    panel = fresh_panel(command="")
    assert panel.setup.isVisible() and "No geovuln installation" in panel.setup.message.text()
    panel.setup.use(GIVEN["geovuln"].replace("geovuln", "python"))
    settle(panel)
    assert not panel.setup.isVisible(), panel.setup.message.text()
    panel.files.open_job(str(TOWN / "job.toml"))
    settle(panel)
    panel.setup.use(str(TOWN / "gone"))
    settle(panel)
    assert "There is no geovuln at" in refusal(panel)


def step_bad_input_is_named_in_the_panel():
    assert refusal(empty_panel()) == "Choose the population under Exposure."
    panel = with_job()
    panel.exposure.classes.table.item(1, 3).setText("<i>dear")
    assert "the class table: row 2: cost is '<i>dear'" in refusal(panel)
    panel.exposure.classes.table.item(1, 3).setText("1")
    project.addMapLayer(QgsVectorLayer("Polygon?crs=EPSG:4326", "sin área", "memory"))
    pick(panel.exposure.field("exposure.area"), "sin área")
    assert refusal(panel).startswith("exposure.area: the layer 'sin área': ")
    project.removeMapLayer(panel.exposure.field("exposure.zones").layer())
    assert panel.job()["exposure"]["zones"].endswith("zones.geojson")
    assert panel.job()["exposure"]["zone_field"] == "code"


def scenario(**changes):
    people, visits, wards = add_town_layers()
    return {name.upper(): value for name, value in RUPTURE.items()} | {
        "POPULATION": people, "SURVEY": visits, "ZONES": wards, "ZONE_FIELD": "code",
        "CLASSES": str(TOWN / "classes.csv"), "EPICENTRE": "-72.25,-33.88 [EPSG:4326]", "GMM": 1,
        "FRAGILITY": 0, "VS30": 600, "DRAWS": 200, "SEED": 7, "OUTPUT": str(RESULTS),
    } | changes  # fmt: skip


def step_processing_runs_a_scenario():
    empty_panel()
    found = processing.runAndLoadResults("geovuln:scenario", scenario())
    (loss,) = (each for each in project.mapLayers().values() if each.source() == found["LOSS_MAP"])
    assert loss.renderer().type() == "singlebandpseudocolor"
    assert "Mean loss" in loss.name(), loss.name()
    assert legend(project.layerTreeRoot().findLayer(loss))[0] == "In each cell"
    assert Path(found["BRIEF"]).read_bytes().startswith(b"%PDF")
    assert QgsVectorLayer(found["LOSS_BY_ZONE"]).featureCount() == 2
    return found["MEAN_LOSS"]


def step_processing_takes_zero_draws():
    found = processing.run("geovuln:scenario", scenario(DRAWS=0))
    assert not (runs()[-1] / "losses.csv").exists()
    return found["MEAN_LOSS"]


def step_processing_needs_only_a_population_and_an_epicentre():
    given = {"POPULATION": str(TOWN / "people.tif"), "EPICENTRE": "-71.6,-33.1 [EPSG:4326]"}
    given |= {"DEATHS": True, "LOCAL_HOUR": 14, "DRAWS": 0, "MIX": 1, "OUTPUT": str(RESULTS)}
    processing.run("geovuln:scenario", given)
    return json.loads((runs()[-1] / "summary.json").read_text())


def step_processing_passes_on_what_is_given():
    from geovuln_qgis.algorithms.base import Values
    from geovuln_qgis.algorithms.scenario import RunScenario

    def keys(**changes):
        algorithm = RunScenario()
        algorithm.initAlgorithm()
        algorithm.read(Values(algorithm, scenario(**changes), QgsProcessingContext()))
        return algorithm.job()[0]

    assert keys(DENSITY=True)["exposure"]["population_unit"] == "density"
    dem, stations = str(TOWN / "people.tif"), str(TOWN / "stations.csv")
    job = keys(POPULATION_UNIT=2, STRIKE=0, DIP=None, TECTONIC=4, DEM=dem, STATIONS=stations)
    assert job["exposure"]["population_unit"] == "per_hectare"
    hazard = job["hazard"]
    assert (hazard["rupture"]["strike"], hazard["rupture"]["dip"]) == (0, None)
    assert (hazard["tectonic"], hazard["dem"], hazard["stations"]) == ("slab", dem, stations)
    assert "mix" not in job["exposure"]  # as before there was a choice
    more = {"MIX": 1, "MIX_RASTERS": [dem], "BUILT_UP": dem, "KNOWN_BUILDINGS": 900, "LANGUAGE": 1}
    job = keys(**more, VALUE_PER_PERSON=50, EPICENTRE=None, SOURCES=str(TOWN / "models.xml"))
    placing = [
        job["exposure"][key] for key in ("mix", "mix_rasters", "built_up", "known_buildings")
    ]
    assert placing == ["surface", [dem], dem, 900] and job["exposure"]["value_per_person"] == 50
    assert job["output"] == {"language": "es"}
    assert job["hazard"]["sources"] == str(TOWN / "models.xml") and "rupture" not in job["hazard"]


def step_a_model_runs_a_job_in_the_background():
    child = QgsProcessingModelChildAlgorithm("geovuln:runjob")
    child.setChildId("loss")
    for name, value in (("JOB", TOWN / "job.toml"), ("OUTPUT", RESULTS)):
        source = QgsProcessingModelChildParameterSource.fromStaticValue(str(value))
        child.addParameterSources(name, [source])
    model, context, ended = QgsProcessingModelAlgorithm("model"), QgsProcessingContext(), []
    model.addChildAlgorithm(child)
    task = QgsProcessingAlgRunnerTask(model, {}, context)
    task.executed.connect(lambda _, found: ended.append(found))
    QgsApplication.taskManager().addTask(task)
    wait(lambda: ended)
    return ended[0]["CHILD_RESULTS"]["loss"]["MEAN_LOSS"]


def step_processing_cancels_and_refuses():
    before, feedback = runs(), QgsProcessingFeedback()
    feedback.progressChanged.connect(lambda percent: percent >= 25 and feedback.cancel())
    found = processing.run("geovuln:scenario", scenario(DRAWS=1_000_000), feedback=feedback)
    assert not found and runs() == before
    try:
        processing.run("geovuln:scenario", scenario(ZONE_FIELD=None))
    except QgsProcessingException as error:
        return str(error)


def step_processing_classes_the_selected_buildings():
    visits = add_town_layers()[1]
    visits.selectByExpression("taxonomy LIKE 'MUR%'")
    selected = QgsProcessingFeatureSourceDefinition(visits.id(), True)
    given = {"SURVEY": selected, "CLASSES": str(TOWN / "classes.csv"), "OUTPUT": "memory:"}
    classed = processing.run("geovuln:classify", given)["OUTPUT"]
    assert [(each["id"], each["class"]) for each in classed.getFeatures()] == [
        ("007", "MUR-H1-3")
    ] * 20
    assert classed.crs().authid() == "EPSG:4326"
