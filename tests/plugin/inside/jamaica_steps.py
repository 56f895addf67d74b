"""A newcomer's first run, on a real raster."""

from hands import GIVEN, click_map, fresh_panel, nodes, pick, project, run, settle, total
from qgis.PyQt.QtTest import QTest
from qgis.utils import iface


def step_the_first_run():
    panel = fresh_panel()
    iface.addRasterLayer(GIVEN["raster"], "people").setName("Jamaica")
    QTest.qWait(100)
    pick(panel.exposure.population, "Jamaica")
    settle(panel)
    assert "homes of Jamaica" in panel.exposure.classes.note.text()
    assert panel.exposure.classes.table.item(0, 0).text() == "concrete-block"
    click_map(panel, -76.7, 18.05)
    assert project.mapLayersByName("Coast and borders")
    panel.earthquake.field("hazard.rupture.magnitude").spin.setValue(7.2)
    summary = run(panel)

    assert project.layerTreeRoot().findGroups()[0].name().endswith("Jamaica, magnitude 7.2")
    loss = nodes()["Mean loss (USD)"]
    cells = nodes()["Figures of each cell"].layer()
    assert loss.isVisible() and iface.mapCanvas().extent().contains(cells.extent())
    assert abs(total(loss.layer()) / summary["loss"]["mean"] - 1) < 1e-5  # a sum of float32
    assert "Deaths" in panel.outcome.lead.text() and panel.outcome.brief.isEnabled()
    return summary
