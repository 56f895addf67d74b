"""The coasts and borders that come with QGIS, by which to find one's way on a bare map."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsFillSymbol, QgsSingleSymbolRenderer, QgsVectorLayer

# They are a kilometre or two off, which would show on a larger map.
_LARGEST_SCALE = 300_000


def coast_layer() -> Any:
    """Return them as lines that hide no map below; or None, if this QGIS lacks them."""
    file = Path(QgsApplication.pkgDataPath(), "resources/data/world_map.gpkg")
    if not file.is_file():
        return None
    layer = QgsVectorLayer(f"{file}|layername=countries", "Coast and borders", "ogr")
    line = {"style": "no", "outline_color": "#7fa3bd", "outline_width": "0.25"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsFillSymbol.createSimple(line)))
    layer.setLabelsEnabled(False)
    layer.setScaleBasedVisibility(True)
    layer.setMinimumScale(0)
    layer.setMaximumScale(_LARGEST_SCALE)
    layer.setReadOnly(True)
    return layer if layer.isValid() else None
