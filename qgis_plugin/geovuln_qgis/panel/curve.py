"""The loss exceedance curve."""

from __future__ import annotations

import math
from typing import Any

from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPen, QPolygonF
from qgis.PyQt.QtWidgets import QWidget

from ..core.axes import round_ticks, short


class Curve(QWidget):
    """The chance of each loss or more, on a logarithmic axis."""

    def __init__(self) -> None:
        super().__init__()
        self.points: list[list[float]] = []
        self._heading = self._label = ""
        self.setFixedHeight(self.fontMetrics().height() * 11)

    def plot(self, results: dict[str, Any]) -> None:
        if periods := results["return_periods"]:
            self.points, self._label = periods["curve"], f"A year's loss ({periods['unit']})"
            self._heading = "Chance in a year of this loss or more"
        else:
            self.points = results["curve"]
            self._label = f"{'Annual loss' if results['annual'] else 'Loss'} ({results['unit']})"
            self._heading = "Chance of this loss or more"
        self.update()

    def paintEvent(self, _: Any) -> None:
        if not self.points:
            return
        line, align = self.fontMetrics().height(), Qt.AlignmentFlag
        frame = QRectF(self.rect()).adjusted(3.2 * line, 1.7 * line, -1.3 * line, -2.3 * line)
        ticks = round_ticks(self.points[-1][0], 5)
        decades = max(1, math.ceil(-math.log10(self.points[-1][1]) - 1e-9))

        def at(loss: float, chance: float) -> QPointF:
            across, down = loss / ticks[-1], -math.log10(chance) / decades
            return QPointF(
                frame.left() + across * frame.width(), frame.top() + down * frame.height()
            )

        painter, ink = QPainter(self), self.palette().text().color()
        faint = QColor(ink.red(), ink.green(), ink.blue(), 45)
        painter.fillRect(frame, self.palette().base())
        chances = [10.0**-decade for decade in range(decades + 1)]
        painter.setPen(faint)
        for loss in ticks:
            painter.drawLine(at(loss, 1), at(loss, chances[-1]))
        for chance in chances:
            painter.drawLine(at(0, chance), at(ticks[-1], chance))
        painter.setPen(ink)
        for loss in ticks:
            box = QRectF(at(loss, 1).x() - 3 * line, frame.bottom() + 2, 6 * line, line)
            painter.drawText(box, align.AlignCenter, short(loss))
        for chance in chances:
            box = QRectF(0, at(0, chance).y() - line / 2, frame.left() - 4, line)
            painter.drawText(box, align.AlignRight, f"{100 * chance:g}%")
        painter.drawText(QRectF(0, 0, self.width(), line), align.AlignLeft, self._heading)
        box = QRectF(frame.left(), self.height() - line, frame.width(), line)
        painter.drawText(box, align.AlignCenter, self._label)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(QColor("#d7301f"), 2))
        painter.drawPolyline(QPolygonF([at(*point) for point in self.points]))
        painter.end()
