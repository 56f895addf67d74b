"""The rupture on the map: clicking its epicentre, and drawing its outline."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsGeometry,
    QgsPointXY,
    QgsWkbTypes,
)
from qgis.gui import QgsMapTool, QgsRubberBand
from qgis.PyQt.QtCore import QObject, Qt, QTimer, pyqtSignal
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QApplication

from ..core.child import Problem
from ..gis.sources import degrees
from ..gis.styles import RUPTURE_BLUE


class _ClickTool(QgsMapTool):
    released = pyqtSignal(object)

    def canvasReleaseEvent(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self.released.emit(event.mapPoint())


class RuptureMap(QObject):
    clicked = pyqtSignal(float, float)  # longitude, latitude
    missed = pyqtSignal(str)

    def __init__(self, canvas: Any) -> None:
        super().__init__()
        self._canvas, self._degrees = canvas, QgsCoordinateReferenceSystem("EPSG:4326")
        self._shape: dict[str, Any] | None = None
        self._is_shown, self._earlier_tool = True, None
        self.tool = _ClickTool(canvas)
        self.tool.setCursor(Qt.CursorShape.CrossCursor)
        self.tool.released.connect(self._on_click)
        # The earlier tool must get no part of the click, nor of a double one: panning would move
        # the map to it.
        self.lingering = QTimer(self)
        self.lingering.setSingleShot(True)
        self.lingering.setInterval(QApplication.doubleClickInterval())
        self.lingering.timeout.connect(self._stop_picking)
        kinds = QgsWkbTypes.GeometryType
        self.plane, self._top, self._reach, self._epicentre = self._bands = [
            QgsRubberBand(canvas, kind)
            for kind in (
                kinds.PolygonGeometry,
                kinds.LineGeometry,
                kinds.LineGeometry,
                kinds.PointGeometry,
            )
        ]
        for band, width in zip(self._bands, (1, 4, 1, 3)):
            band.setStrokeColor(QColor(RUPTURE_BLUE))
            band.setWidth(width)
        self.plane.setFillColor(QColor(0, 0, 0, 0))  # a tint would falsify the maps' colours
        self._reach.setLineStyle(Qt.PenStyle.DashLine)
        self._epicentre.setIcon(QgsRubberBand.IconType.ICON_X)
        self._epicentre.setIconSize(12)
        canvas.destinationCrsChanged.connect(self._redraw)

    def start_picking(self) -> None:
        self.lingering.stop()
        if self._canvas.mapTool() is not self.tool:
            self._earlier_tool = self._canvas.mapTool()
            self._canvas.setMapTool(self.tool)

    def draw(self, shape: dict[str, Any] | None) -> None:
        """Show the assistant's `outline`, or nothing."""
        self._shape = shape
        self._redraw()

    def set_shown(self, is_shown: bool) -> None:
        self._is_shown = is_shown
        self._redraw()

    def zoom(self) -> None:
        """Bring the whole rupture into view."""
        if self._shape is not None:
            extent = self._epicentre.asGeometry().boundingBox()
            for band in (self.plane, self._reach):
                if band.numberOfVertices():
                    extent.combineExtentWith(band.asGeometry().boundingBox())
            extent.combineExtentWith(self._canvas.extent())
            self._canvas.setExtent(extent.scaled(1.1))
            self._canvas.refresh()

    def remove(self) -> None:
        self._canvas.destinationCrsChanged.disconnect(self._redraw)
        self.lingering.stop()
        self._stop_picking()
        self.tool.deleteLater()
        for band in self._bands:
            self._canvas.scene().removeItem(band)

    def _stop_picking(self) -> None:
        if self._canvas.mapTool() is self.tool:
            self._canvas.unsetMapTool(self.tool)
            if self._earlier_tool is not None:
                self._canvas.setMapTool(self._earlier_tool)

    def _on_click(self, point: QgsPointXY) -> None:
        self.lingering.start()
        try:
            self.clicked.emit(*degrees(point, self._canvas.mapSettings().destinationCrs()))
        except Problem as problem:
            self.missed.emit(str(problem))

    def _redraw(self) -> None:
        shape = self._shape if self._is_shown else None
        panels = [
            [QgsPointXY(*corner) for corner in each] for each in (shape or {}).get("panels", [])
        ]
        possible = [QgsPointXY(*corner) for corner in (shape or {}).get("possible", [])]
        shapes = (
            QgsGeometry.fromMultiPolygonXY([[[*each, each[0]]] for each in panels]),
            QgsGeometry.fromMultiPolylineXY([each[:2] for each in panels]),
            QgsGeometry.fromMultiPolylineXY([possible] if possible else []),
            QgsGeometry.fromPointXY(QgsPointXY(*shape["epicentre"])) if shape else QgsGeometry(),
        )
        for band, geometry in zip(self._bands, shapes):
            band.setToGeometry(geometry, self._degrees)
