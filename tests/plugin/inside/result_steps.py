"""Steps on what a run puts into QGIS. Each builds on the one before, to save runs."""

import json
from pathlib import Path
from unittest import mock

import processing
import qgis.utils
from hands import (
    PLUGIN,
    RESULTS,
    TOWN,
    enter,
    is_unfolded,
    legend,
    nodes,
    pick,
    press,
    project,
    run,
    runs,
    settle,
    total,
    with_job,
)
from qgis.core import (
    QgsExpression,
    QgsExpressionContext,
    QgsFeature,
    QgsGeometry,
    QgsLayoutExporter,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLegendRenderer,
    QgsRectangle,
    QgsRenderContext,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtTest import QTest
from qgis.utils import iface

FAR = "<i>Lejos"
LONG = "Strengthen the unreinforced masonry of the old town and of the hills [% 1 + 1 %]"


def open_panel():
    return qgis.utils.plugins[PLUGIN].panel


def zone(layer, name):
    return next(each for each in layer.getFeatures() if each["zone"] == name)


def painted_as(layer, feature):
    """Return the legend's words for the symbol that a feature is drawn with."""
    renderer, context = layer.renderer().clone(), QgsRenderContext()
    context.expressionContext().setFeature(feature)
    renderer.startRender(context, layer.fields())
    keys = renderer.legendKeysForFeature(feature, context)
    renderer.stopRender(context)
    return [each.label() for each in renderer.legendSymbolItems() if each.ruleKey() in keys]


def step_results_arrive_unfolded_in_view_and_with_plain_legends():
    panel, canvas = with_job(), iface.mapCanvas()
    wards = panel.exposure.field("exposure.zones").layer()
    wards.startEditing()
    far = QgsFeature(wards.fields())
    far["code"] = FAR
    far.setGeometry(QgsGeometry.fromRect(QgsRectangle(-71.35, -33.2, -71.25, -33)))
    wards.addFeature(far)
    panel.vulnerability.options.add.click()
    fields = panel.vulnerability.options.rows[0].fields
    for key, position in (("from", 0), ("to", 1)):
        fields[key].list_classes()
        fields[key].menu.actions()[position].trigger()
    fields["name"].show_value(LONG)
    fields["cost"].spin.setValue(15)
    enter(panel, {"exposure.mix": "surface", "exposure.currency": "CLP", "panel.deaths": True})
    enter(panel, {"output.report": True, "output.language": "es", "output.title": LONG})
    canvas.setExtent(QgsRectangle(-90, -50, -50, -20))
    summary = run(panel)
    wards.rollBack()

    (option,) = summary["retrofit"]["options"]
    assert (option["from"], option["to"]) == (["MUR-H1-3"], "W-WLI-H1-3")
    assert summary["job"]["retrofit"][0]["cost"] == 0.15
    layers = nodes()
    loss, cells = layers["Mean loss (CLP)"], layers["Figures of each cell"].layer()
    assert canvas.extent().contains(cells.extent()) and canvas.extent().height() < 0.5
    assert list(filter(is_unfolded, layers.values())) == [loss]
    assert panel.outcome.savings.isVisible() and "loss avoided" in panel.outcome.savings.text()
    for node in layers.values():
        assert node.layer().isValid() and not any("Band" in line for line in legend(node))
    assert legend(layers["Loss avoided by retrofit option 1 (CLP)"])[0] == LONG
    assert "How well the mix is known" in layers
    layers["Dominant class"].setItemVisibilityChecked(True)
    assert not loss.isVisible() and is_unfolded(layers["Dominant class"]) and not is_unfolded(loss)
    loss.setItemVisibilityChecked(True)

    with mock.patch.object(QDesktopServices, "openUrl") as viewer:
        press(panel.outcome.brief)
    assert Path(viewer.call_args[0][0].toLocalFile()).read_bytes().startswith(b"%PDF")
    doubts = [each for each in summary["warnings"] if each not in summary["assumptions"]]
    assert summary["assumptions"]
    assert panel.outcome.warnings.text().count("\n\n") == max(len(doubts) - 1, 0)
    assert panel.outcome.assumptions.text().count("\n\n") == len(summary["assumptions"]) - 1


def step_a_zone_that_was_not_computed_has_no_data():
    layers = nodes()
    for name in ("Mean loss by zone (CLP)", "Mean deaths by zone", "Zones"):
        layer = layers[name].layer()
        assert painted_as(layer, zone(layer, FAR)) == ["No data"]
        (label,) = painted_as(layer, zone(layer, "01"))
        assert label != "No data"


def step_zones_are_labelled_and_have_readable_fields_and_tips():
    zones = nodes()["Zones"].layer()
    iface.mapCanvas().refresh()
    QTest.qWait(200)
    iface.mapCanvas().waitWhileRendering()
    drawn = iface.mapCanvas().labelingResults().labelsWithinRect(iface.mapCanvas().extent())
    assert {"01", "02"} <= {each.labelText for each in drawn}
    assert iface.activeLayer() == zones
    for layer in (zones, nodes()["Figures of each cell"].layer()):
        assert [each.name() for each in layer.fields() if not each.alias()] == ["fid"]
    assert zones.fields().field("loss_p95").alias() == "Loss, 95th percentile (CLP)"

    def tip(name):
        context = QgsExpressionContext()
        context.setFeature(zone(zones, name))
        return QgsExpression.replaceExpressionText(zones.mapTipTemplate(), context)

    digits = str(round(zone(zones, "01")["loss_mean"]))
    assert digits in tip("01").replace(",", "") and "[%" not in tip("01"), tip("01")
    assert "&lt;i>Lejos" in tip(FAR) and "No data" in tip(FAR) and ">0<" not in tip(FAR)


def step_the_rupture_is_a_layer():
    (point,) = nodes()["Epicentre, magnitude 8.2"].layer().getFeatures()
    assert point.geometry().asWkt(2) == "Point (-72.25 -33.88)"
    rupture = nodes()["Rupture, 209 by 99.1 km"].layer()
    lengths = {each["part"]: each.geometry().length() for each in rupture.getFeatures()}
    assert set(lengths) == {"Top edge", "Outline"}
    assert abs(lengths["Top edge"] * 111 / 209 - 1) < 0.02  # nearly northwards, in degrees


def step_a_print_layout_s_legend_fits_its_page():
    panel = open_panel()
    nodes()["Survey by class"].setItemVisibilityChecked(True)
    for name in ("Loss avoided by retrofit option 1 (CLP)", "Dominant class", "Mean loss (CLP)"):
        nodes()[name].setItemVisibilityChecked(True)
        press(panel.outcome.layout_button)
        (designer,) = iface.openLayoutDesigners()
        layout = designer.layout()
        (key,) = (each for each in layout.items() if isinstance(each, QgsLayoutItemLegend))
        (frame,) = (each for each in layout.items() if isinstance(each, QgsLayoutItemMap))
        needed = QgsLegendRenderer(key.model(), key.legendSettings()).minimumSize()
        box = key.sceneBoundingRect()
        assert 0 < needed.width() <= box.width() and needed.height() <= box.height()
        assert layout.pageCollection().page(0).sceneBoundingRect().contains(box)
        assert not box.intersects(frame.sceneBoundingRect())
        assert key.model().rootGroup().findLayers()[0].layer().name() == name
        assert not QgsLayoutExporter(layout).renderPageToImage(0, dpi=40).isNull()
        designer.close()
        QTest.qWait(50)


def step_two_runs_share_their_colours_and_can_be_compared():
    panel, canvas, strong = open_panel(), iface.mapCanvas(), nodes()
    canvas.zoomByFactor(0.5)
    view = canvas.extent()
    enter(panel, {"hazard.rupture.magnitude": 7, "output.report": False, "hazard.fields": 0})
    run(panel)
    weak = nodes()
    assert canvas.extent() == view
    assert is_unfolded(weak["Mean loss (CLP)"]) and not is_unfolded(strong["Mean loss (CLP)"])
    for name in ("Mean loss (CLP)", "People without a home", "Mean collapsed buildings"):
        assert legend(weak[name]) == legend(strong[name])

    press(panel.outcome.compare)
    settle(panel)
    (change,) = (
        node.layer() for node in nodes().values() if node.isVisible() and "Change" in node.name()
    )
    fall = total(weak["Mean loss (CLP)"].layer()) - total(strong["Mean loss (CLP)"].layer())
    assert fall < 0 and abs(total(change) / fall - 1) < 1e-5  # sums of float32
    assert is_unfolded(nodes()[change.name()])
    assert runs()[-1].name in panel.outcome.compared.text()
    assert all(node.layer().isValid() for node in nodes().values())


def step_a_saved_project_opens_with_its_results():
    panel = open_panel()
    folder = panel.outcome.results["folder"]
    assert project.write(str(TOWN / "results.qgz")) and project.read(str(TOWN / "results.qgz"))
    settle(panel)
    assert panel.outcome.results["folder"] == folder and panel.outcome.compare.isEnabled()
    for node in project.layerTreeRoot().findLayers():
        assert node.layer().isValid() and not any("Band" in line for line in legend(node))


def step_processing_compares_runs():
    given = {"BASELINE": str(runs()[-2]), "RUN": str(runs()[-1]), "OUTPUT": str(RESULTS)}
    found = processing.run("geovuln:compare", given)
    assert Path(found["CHANGE_MAP"]).is_file() and Path(found["REPORT"]).is_file()


def step_a_survey_is_planned_in_the_panel_and_in_processing():
    panel = with_job()
    panel.exposure.places.spin.setValue(12)
    with mock.patch.object(QDesktopServices, "openUrl") as files:
        panel.exposure.plan.click()
        settle(panel)
    assert files.called, panel.status.text()
    assert Path(files.call_args[0][0].toLocalFile(), "form.xlsx").is_file()
    places = nodes()["Places to visit"].layer()
    assert places.featureCount() == 12 and places.labeling().settings().fieldName == '"place_id"'
    given = {"JOB": str(TOWN / "job.toml"), "COUNT": 12, "OUTPUT": str(RESULTS)}
    again = QgsVectorLayer(processing.run("geovuln:plansurvey", given)["PLACES"])
    assert [(f["place_id"], f["lon"]) for f in again.getFeatures()] == [
        (f["place_id"], f["lon"]) for f in places.getFeatures()
    ]


def step_sources_give_losses_by_return_period():
    panel = with_job()
    rates = {"region": "crust", "rate": 0.05, "b_value": 1, "min_magnitude": 5, "max_magnitude": 7}
    ring = [[-72, -33.5], [-71, -33.5], [-71, -32.5], [-72, -32.5], [-72, -33.5]]
    source = {"properties": rates, "geometry": {"type": "Polygon", "coordinates": [ring]}}
    content = {"type": "FeatureCollection", "features": [{"type": "Feature", **source}]}
    (file := TOWN / "made-up sources.geojson").write_text(json.dumps(content))
    pick(panel.earthquake.source, "Earthquake sources (return periods)")
    enter(panel, {"hazard.sources": str(file), "hazard.gmm": "auto", "hazard.event_count": 2048})
    panel.earthquake.field("hazard.return_periods").edit.setText("50 100 500")
    told, percents = [], []
    panel.session.progressed.connect(lambda words, n: (told.append(words), percents.append(n)))
    periods = run(panel)["event_set"]["return_periods"]
    assert panel.outcome.curve.points == [[row["loss"], 1 / row["years"]] for row in periods]
    assert [row["years"] for row in periods] == [50, 100, 500] and panel.outcome.periods.isVisible()
    assert "Drawing earthquakes from the sources" in told and percents == sorted(percents)
    assert nodes()["Mean annual loss (currency/year)"].isVisible()
