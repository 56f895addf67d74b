"""What a user does with the panel."""

import json
import os
import time
from pathlib import Path

import qgis.utils
from qgis.core import QgsPointXY, QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAction
from qgis.utils import iface

GIVEN = json.loads(os.environ["GEOVULN_DRIVE"])
TOWN, PLUGIN = Path(GIVEN["town"]), "geovuln_qgis"
RESULTS = TOWN / "pérdidas y daños"
project = QgsProject.instance()


def wait(until, seconds=GIVEN["patience"]):
    deadline = time.monotonic() + seconds
    while not until():
        assert time.monotonic() < deadline, "it never happened"
        QTest.qWait(10)


def settle(panel):
    timers = panel.exposure.pause, panel.earthquake.pause, panel.earthquake.map.lingering
    wait(lambda: panel.session.is_idle and not any(each.isActive() for each in timers))


def fresh_panel(command=GIVEN["geovuln"]):
    """Reload the plugin in an empty project, and open the panel from its menu item."""
    qgis.utils.unloadPlugin(PLUGIN)
    project.clear()
    QTest.qWait(10)
    assert qgis.utils.loadPlugin(PLUGIN) and qgis.utils.startPlugin(PLUGIN)
    from geovuln_qgis.gis import settings

    settings.remember("command", command)
    iface.mainWindow().findChildren(QAction, "geovulnOpen")[-1].trigger()
    panel = qgis.utils.plugins[PLUGIN].panel
    panel.output.folder.setFilePath(str(RESULTS))
    settle(panel)
    return panel


def empty_panel():
    """Start a new project. A panel that is open is kept, which saves starting geovuln again."""
    panel = getattr(qgis.utils.plugins.get(PLUGIN), "panel", None)
    if panel is None or panel.session.installation is None:
        return fresh_panel()
    project.clear()
    settle(panel)
    return panel


def with_job(path=TOWN / "job.toml", panel=None):
    panel = panel or empty_panel()
    panel.files.open_job(str(path))
    settle(panel)
    return panel


def with_example():
    panel = empty_panel()
    press(panel.example)
    settle(panel)
    return panel


def enter(panel, values):
    """Set fields as the user would, by their names."""
    for name, value in values.items():
        (page,) = (each for each in panel.study.pages.values() if name in each.names())
        page.field(name).show_value(value)


def click_map(panel, x, y, click=QTest.mouseClick):
    """Pick the epicentre at a place in the map's own coordinates."""
    panel.tabs.setCurrentWidget(panel.earthquake)
    press(panel.earthquake.pick)
    canvas = iface.mapCanvas()
    pixel = canvas.getCoordinateTransform().transform(QgsPointXY(x, y)).toQPointF().toPoint()
    for each in dict.fromkeys([QTest.mouseClick, click]):
        each(canvas.viewport(), Qt.MouseButton.LeftButton, pos=pixel)
    settle(panel)


def nodes():
    """Return the layers of the topmost group, as nodes of the tree, by their names."""
    return {node.name(): node for node in project.layerTreeRoot().findGroups()[0].findLayers()}


def is_unfolded(node):
    """Tell whether the Layers panel shows what is inside a node."""
    view = iface.layerTreeView()
    is_top = node.parent().parent() is None
    return view.isExpanded(view.node2index(node)) and (is_top or is_unfolded(node.parent()))


def legend(node):
    """Return the lines that the Layers panel shows under a layer."""
    lines = iface.layerTreeView().layerTreeModel().layerLegendNodes(node)
    return [each.data(0) or "" for each in lines]


def total(raster):
    block = raster.dataProvider().block(1, raster.extent(), raster.width(), raster.height())
    cells = range(raster.width() * raster.height())
    return sum(block.value(cell) for cell in cells if not block.isNoData(cell))


def press(button):
    assert button.isEnabled() and button.isVisible()
    QTest.mouseClick(button, Qt.MouseButton.LeftButton)


def pick(choice, words):
    assert choice.combo.findText(words) >= 0, f"{words} is not offered"
    choice.combo.setCurrentText(words)


def run(panel):
    """Press Run, and return the new summary."""
    before = panel.outcome.results
    press(panel.run_button)
    settle(panel)
    assert panel.outcome.results is not before, panel.status.text()
    return json.loads((panel.outcome.results["folder"] / "summary.json").read_text())


def refusal(panel):
    """Press Run, and return the message. Nothing may be left behind."""
    before = runs()
    press(panel.run_button)
    settle(panel)
    assert runs() == before and panel.status.isVisible()
    return panel.status.text()


def runs():
    return sorted(RESULTS.glob("run-*"))


def add_town_layers():
    places = "?xField=lon&yField=lat&crs=EPSG:4326&detectTypes=no"
    layers = [
        QgsRasterLayer(str(TOWN / "people.tif"), "people"),
        QgsVectorLayer((TOWN / "survey.csv").as_uri() + places, "visits", "delimitedtext"),
        QgsVectorLayer(str(TOWN / "zones.geojson"), "wards"),
    ]
    assert all(layer.isValid() for layer in layers)
    return project.addMapLayers(layers)
