"""A page to print, with the map that is showing."""

from __future__ import annotations

import datetime
import textwrap
from itertools import count
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemScaleBar,
    QgsLayoutSize,
    QgsLegendRenderer,
    QgsLegendStyle,
    QgsMapLayerLegendUtils,
    QgsNullSymbolRenderer,
    QgsPrintLayout,
    QgsProject,
    QgsRectangle,
    QgsScaleBarSettings,
    QgsUnitTypes,
)
from qgis.PyQt.QtCore import QRectF
from qgis.PyQt.QtGui import QFont

from ..core.child import Problem
from .attributes import literal
from .groups import framed_layer, shown_group, words_of
from .sources import degrees

# Lengths are in millimetres, and type sizes in points.
_PAGES = {"A4": (297, 210), "Letter": (279.4, 215.9)}
_MARGIN, _GAP = 10, 4
_TITLE_HEIGHT, _NOTES_HEIGHT, _LEGEND_WIDTH, _SCALE_HEIGHT = 12, 28, 66, 14
_LEGEND_SIZES = (10, 9, 8, 7, 6, 5)
_LETTER_WIDTH = 0.2  # of an average letter, for each point of its size; a little generous
_LINE_HEIGHT = 0.45


def add_layout(project: QgsProject, paper: str | None) -> QgsPrintLayout:
    """Add a layout of the topmost group of results that is ticked."""
    if (group := shown_group(project)) is None:
        raise Problem("No result is showing. Tick a run's group and one of its maps.")
    width, height = _PAGES[paper or "A4"]
    layout = QgsPrintLayout(project)
    layout.initializeDefaults()
    layout.pageCollection().page(0).setPageSize(QgsLayoutSize(width, height))
    names = (group.name() + (f" ({number})" if number > 1 else "") for number in count(1))
    layout.setName(next(n for n in names if project.layoutManager().layoutByName(n) is None))

    inside = QRectF(0, 0, width, height).adjusted(_MARGIN, _MARGIN, -_MARGIN, -_MARGIN)
    body = inside.adjusted(0, _TITLE_HEIGHT, 0, -_NOTES_HEIGHT - _GAP)
    side = body.adjusted(body.width() - _LEGEND_WIDTH, 0, 0, 0)
    nodes = [node for node in group.findLayers() if node.isVisible() and _is_drawn(node.layer())]
    heading, notes = words_of(group)
    notes.append(f"Made with geovuln, {datetime.date.today().isoformat()}. North is up.")

    _add_text(layout, [heading], inside.adjusted(0, 0, 0, _TITLE_HEIGHT - inside.height()), 18)
    frame = _add_map(
        layout, nodes, framed_layer(group), body.adjusted(0, 0, -_LEGEND_WIDTH - _GAP, 0)
    )
    drawn = [node for node in nodes[:-1] if node.layer().isInScaleRange(frame.scale())]
    _add_legend(layout, [nodes[-1], *drawn], side.adjusted(0, 0, 0, -_SCALE_HEIGHT))
    _add_scale_bar(layout, frame, side)
    _add_text(layout, notes, inside.adjusted(0, inside.height() - _NOTES_HEIGHT, 0, 0), 10)
    project.layoutManager().addLayout(layout)
    return layout


def _is_drawn(layer: Any) -> bool:
    return layer is not None and not isinstance(layer.renderer(), QgsNullSymbolRenderer)


def _add_text(layout: Any, lines: list[str], box: QRectF, largest: int) -> None:
    """Add text in the largest size that fits the box."""
    for size in range(largest, 4, -1):
        letters = int(box.width() / (size * _LETTER_WIDTH))
        rows = sum(len(textwrap.wrap(line, letters)) for line in lines)
        if rows * size * _LINE_HEIGHT <= box.height():
            break
    label = QgsLayoutItemLabel(layout)
    label.setText(literal("\n".join(lines)))
    label.setFont(_font(size))
    layout.addLayoutItem(label)
    label.attemptSetSceneRect(box)


def _add_map(layout: Any, nodes: list[Any], framed: Any, box: QRectF) -> QgsLayoutItemMap:
    """Add the map, in a projection that is true at its middle, so that the scale bar is too."""
    layers = [node.layer() for node in nodes]
    lon, lat = degrees(framed.extent().center(), framed.crs())
    crs = QgsCoordinateReferenceSystem.fromProj(
        f"+proj=aeqd +lat_0={lat:.3f} +lon_0={lon:.3f} +datum=WGS84 +units=m +no_defs"
    )

    def extent_of(layer: Any) -> QgsRectangle:
        transform = QgsCoordinateTransform(layer.crs(), crs, layout.project())
        return transform.transformBoundingBox(layer.extent())

    extent = extent_of(framed).buffered(500)  # one asset alone has no extent
    near = extent.scaled(1.6)
    # The coast, which alone depends on the scale, reaches round the world.
    overlays = [layer for layer in layers[:-1] if not layer.hasScaleBasedVisibility()]
    for each in map(extent_of, overlays):
        if near.contains(each):  # a far epicentre would leave the map itself too small
            extent.combineExtentWith(each)
    frame = QgsLayoutItemMap(layout)
    layout.addLayoutItem(frame)
    frame.attemptSetSceneRect(box)
    frame.setCrs(crs)
    frame.setLayers(layers)
    frame.setKeepLayerSet(True)
    frame.zoomToExtent(extent.scaled(1.05))
    frame.setFrameEnabled(True)
    return frame


def _add_legend(layout: Any, nodes: list[Any], box: QRectF) -> None:
    """List the layers in the largest type that fits the box."""
    legend = QgsLayoutItemLegend(layout)
    layout.addLayoutItem(legend)
    legend.setAutoUpdateModel(False)
    legend.setWrapString("\n")
    legend.setBoxSpace(0)
    legend.setResizeToContents(False)
    legend.attemptSetSceneRect(box)
    styles = QgsLegendStyle.Style
    for size in _LEGEND_SIZES:
        legend.setSymbolHeight(size * 0.4)
        legend.setStyleMargin(styles.Symbol, QgsLegendStyle.Side.Top, size * 0.15)
        legend.setStyleFont(styles.SymbolLabel, _font(size))
        legend.setStyleFont(styles.Subgroup, _font(size, is_bold=True))
        letters = int((box.width() - legend.symbolWidth() - _GAP) / (size * _LETTER_WIDTH))
        legend.model().rootGroup().removeAllChildren()
        for node in nodes:
            _list(legend.model(), node, letters)
        needed = QgsLegendRenderer(legend.model(), legend.legendSettings()).minimumSize()
        if needed.width() <= box.width() and needed.height() <= box.height():
            break


def _list(model: Any, node: Any, letters: int) -> None:
    """Add a layer to a legend, with its long lines wrapped."""
    listed = node.clone()
    model.rootGroup().addChildNode(listed)
    listed.setCustomProperty("legend/title-label", _wrapped(node.name(), letters))
    for position, entry in enumerate(model.layerLegendNodes(listed)):
        QgsMapLayerLegendUtils.setLegendNodeUserLabel(
            listed, position, _wrapped(entry.data(0), letters)
        )
    model.refreshLayerLegend(listed)


def _wrapped(text: str, letters: int) -> str:
    return literal(textwrap.fill(text or "", letters, break_on_hyphens=False))


def _add_scale_bar(layout: Any, frame: QgsLayoutItemMap, side: QRectF) -> None:
    bar = QgsLayoutItemScaleBar(layout)
    layout.addLayoutItem(bar)
    bar.setLinkedMap(frame)
    bar.setUnits(QgsUnitTypes.DistanceUnit.DistanceKilometers)
    bar.setUnitLabel("km")
    bar.setNumberOfSegmentsLeft(0)
    bar.setNumberOfSegments(2)
    bar.setMinimumBarWidth(side.width() * 0.3)
    bar.setMaximumBarWidth(side.width() * 0.75)
    bar.setSegmentSizeMode(QgsScaleBarSettings.SegmentSizeMode.SegmentSizeFitWidth)
    bar.setHeight(2)
    text = bar.textFormat()
    text.setSize(9)
    bar.setTextFormat(text)
    bar.attemptSetSceneRect(side.adjusted(0, side.height() - _SCALE_HEIGHT + _GAP, 0, 0))
    bar.update()


def _font(size: int, is_bold: bool = False) -> QFont:
    font = QFont()
    font.setPointSize(size)
    font.setBold(is_bold)
    return font
