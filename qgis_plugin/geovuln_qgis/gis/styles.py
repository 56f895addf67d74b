"""How the result layers are drawn."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsExpression,
    QgsFillSymbol,
    QgsLineSymbol,
    QgsMapLayerLegendUtils,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsRendererCategory,
    QgsRuleBasedRenderer,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

RUPTURE_BLUE = "#1f4e9c"
NO_DATA = "No data"
_BORDER = {"outline_color": "#444444", "outline_width": "0.3"}
_GOLDEN_TURN = 0.618  # each next hue is far from the earlier ones
# Each part of a rupture's drawing, with the width and the style of its line.
RUPTURE_PARTS = {
    "Top edge": ("1.0", "solid"),
    "Outline": ("0.35", "solid"),
    "Reach of its possible planes": ("0.35", "dash"),
}


def outlines() -> QgsSingleSymbolRenderer:
    return QgsSingleSymbolRenderer(QgsFillSymbol.createSimple({"style": "no", **_BORDER}))


def is_computed(layer: QgsVectorLayer) -> str:
    """Return an expression that is false for a zone with nothing in it, whose totals read 0."""
    counts = [name for name in ("cells", "assets") if name in layer.fields().names()]
    is_zones = counts and "coverage" in layer.fields().names()
    return f'"{counts[0]}" > 0' if is_zones else "true"


def colour_by(layer: QgsVectorLayer, about: dict[str, Any]) -> None:
    """Colour a layer by the column, breaks, colours and labels of one of geovuln's maps."""
    if QgsSymbol.defaultSymbol(layer.geometryType()) is None:  # points and lines together
        return
    column, breaks = QgsExpression.quotedColumnRef(about["name"]), about["breaks"]
    has_value = f"{is_computed(layer)} AND {column} IS NOT NULL"
    lows = [[], *([f"{column} > {each!r}"] for each in breaks)]
    highs = [*([f"{column} <= {each!r}"] for each in breaks), []]
    rules = [
        (label, " AND ".join([has_value, *low, *high]), _symbol(layer, QColor(colour)))
        for label, colour, low, high in zip(about["labels"], about["colours"], lows, highs)
    ]
    is_zones = about["layer"] == "zones"
    blank = _hatching() if is_zones else _symbol(layer, QColor("#b8bfc7"))
    _draw_by_rules(layer, [*rules, (NO_DATA, f"NOT ({has_value})", blank)])


def draw_as_zones(layer: QgsVectorLayer) -> None:
    """Draw borders and names. A zone that the run left out is hatched."""
    layer.setRenderer(outlines())
    computed = is_computed(layer)
    if next(layer.getFeatures(f"NOT ({computed})"), None) is not None:
        border = layer.renderer().symbol().clone()
        rules = [("Computed", computed, border), (NO_DATA, f"NOT ({computed})", _hatching())]
        _draw_by_rules(layer, rules)
    name = '"zone"'
    if computed != "true":  # the totals of a zone that is cut are not those of the whole
        name += f""" || if({computed} AND "coverage" < 0.95, ' (part)', '')"""
    label_with(layer, name)


def draw_as_rupture(layer: QgsVectorLayer) -> None:
    parts, categories = layer.uniqueValues(layer.fields().indexOf("part")), []
    for part, (width, style) in RUPTURE_PARTS.items():
        if part in parts:
            line = {"color": RUPTURE_BLUE, "width": width, "line_style": style}
            categories.append(QgsRendererCategory(part, QgsLineSymbol.createSimple(line), part))
    layer.setRenderer(QgsCategorizedSymbolRenderer("part", categories))


def draw_as_marks(layer: QgsVectorLayer, shape: str, millimetres: float) -> None:
    mark = {
        "name": shape,
        "color": RUPTURE_BLUE,
        "outline_color": "white",
        "size": str(millimetres),
    }
    layer.setRenderer(QgsSingleSymbolRenderer(QgsMarkerSymbol.createSimple(mark)))


def categorise(layer: QgsVectorLayer, column: str) -> None:
    if QgsSymbol.defaultSymbol(layer.geometryType()) is None:
        return
    names = sorted(filter(None, layer.uniqueValues(layer.fields().indexOf(column))))
    colours = (QColor.fromHsvF(n * _GOLDEN_TURN % 1, 0.7, 0.85) for n in range(len(names)))
    kinds = [QgsRendererCategory(n, _symbol(layer, c), n) for n, c in zip(names, colours)]
    kinds.append(QgsRendererCategory("", _symbol(layer, QColor("#b8bfc7")), "No class"))
    layer.setRenderer(QgsCategorizedSymbolRenderer(column, kinds))


def label_with(layer: QgsVectorLayer, expression: str) -> None:
    halo, text, labels = QgsTextBufferSettings(), QgsTextFormat(), QgsPalLayerSettings()
    halo.setEnabled(True)
    halo.setSize(0.7)
    text.setSize(9)
    text.setBuffer(halo)
    labels.setFormat(text)
    labels.fieldName, labels.isExpression = expression, True
    labels.autoWrapLength = 18
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)


def caption(node: Any, words: str) -> None:
    """Put words in place of "Band 1: … (Gray)", with which QGIS opens a raster's legend."""
    QgsMapLayerLegendUtils.setLegendNodeUserLabel(node, 0, words)
    node.layer().legend().itemsChanged.emit()


def _draw_by_rules(layer: QgsVectorLayer, rules: list[tuple[str, str, Any]]) -> None:
    root = QgsRuleBasedRenderer.Rule(None)
    for label, condition, symbol in rules:
        root.appendChild(QgsRuleBasedRenderer.Rule(symbol, 0, 0, condition, label))
    layer.setRenderer(QgsRuleBasedRenderer(root))


def _hatching() -> Any:
    return QgsFillSymbol.createSimple({"style": "b_diagonal", "color": "#8d959e", **_BORDER})


def _symbol(layer: QgsVectorLayer, colour: QColor) -> Any:
    symbol = QgsSymbol.defaultSymbol(layer.geometryType())
    symbol.setColor(colour)
    if hasattr(symbol, "setWidth"):
        symbol.setWidth(1.2)
    return symbol
