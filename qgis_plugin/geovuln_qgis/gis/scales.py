"""One colour scale for the same map of all the runs of a place."""

from __future__ import annotations

import json
from typing import Any

from qgis.core import QgsProject, QgsRasterLayer

_SCALE = "geovuln/scale"


def share_scale(layer: Any, name: str, top_break: float, project: QgsProject) -> None:
    """Give a new map, and the earlier ones of this name, the scale that reaches highest.

    Maps of other places or other cells keep their own, and so do those that the user restyled.
    """
    size = (
        f"{layer.rasterUnitsPerPixelX():.4g}"
        if isinstance(layer, QgsRasterLayer)
        else layer.featureCount()
    )
    kind = f"{name} {size} {layer.crs().authid()}"
    _note(layer, kind, top_break)
    alike = [
        each
        for each in project.mapLayers().values()
        if each.isValid()
        and _noted(each).get("kind") == kind
        and _noted(each)["legend"] == _legend(each)
        and each.extent().intersects(layer.extent())
    ]
    widest = max([*alike, layer], key=lambda each: _noted(each)["top_break"])
    for each in [*alike, layer]:
        if _legend(each) != _legend(widest):
            each.setRenderer(widest.renderer().clone())
            _note(each, kind, _noted(widest)["top_break"])
            each.triggerRepaint()


def _note(layer: Any, kind: str, top_break: float) -> None:
    scale = {"kind": kind, "top_break": top_break, "legend": _legend(layer)}
    layer.setCustomProperty(_SCALE, json.dumps(scale))


def _noted(layer: Any) -> Any:
    return json.loads(layer.customProperty(_SCALE) or "{}")


def _legend(layer: Any) -> list[str]:
    if layer.renderer() is None:
        return []
    if isinstance(layer, QgsRasterLayer):
        items = layer.renderer().legendSymbologyItems()
        return [f"{label} {colour.name()}" for label, colour in items]
    items = layer.renderer().legendSymbolItems()
    return [f"{each.label()} {each.symbol().color().name()}" for each in items if each.symbol()]
