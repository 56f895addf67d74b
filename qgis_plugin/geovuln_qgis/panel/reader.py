"""Windows of text: the manual that the plugin carries, and what a check found."""

from __future__ import annotations

import html
import re
from typing import Any, Sequence

from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtGui import QDesktopServices, QImage, QTextCursor
from qgis.PyQt.QtWidgets import QDialog, QDialogButtonBox, QTextBrowser, QVBoxLayout, QWidget

from ..core.installation import PLUGIN
from ..core.runs import doubts

_WIDTH_IN_LINES, _HEIGHT_IN_LINES = 50, 36
# The zip has the manual in help/, and a checkout has it in docs/.
_MANUAL = PLUGIN / "help" if (PLUGIN / "help").is_dir() else PLUGIN.parents[1] / "docs"
_FIRST_PAGE = "qgis.md"


class _Reader(QDialog):
    def __init__(self, parent: QWidget, title: str, text: QTextBrowser) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.text, self.buttons = text, QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        self.buttons.rejected.connect(self.close)
        text.setOpenLinks(False)
        text.document().setDocumentMargin(12)
        layout = QVBoxLayout(self)
        layout.addWidget(text)
        layout.addWidget(self.buttons)
        line = self.fontMetrics().height()
        self.resize(line * _WIDTH_IN_LINES, line * _HEIGHT_IN_LINES)

    def _come_up(self) -> None:
        self.show()
        self.raise_()


class CheckWindow(_Reader):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, "geovuln: the check of the inputs", QTextBrowser())

    def show_reply(self, reply: dict[str, Any]) -> None:
        parts = {
            "What may make the result wrong": _bullets(doubts(reply)),
            "What was understood": _table(reply["answer"]["inputs"]),
            "How the files were read": _table(reply["answer"]["files"]),
            "What was assumed": _bullets(reply["assumptions"]),
        }
        self.text.setHtml("".join(f"<h3>{name}</h3>{part}" for name, part in parts.items() if part))
        self._come_up()


class _Pages(QTextBrowser):
    def loadResource(self, kind: int, name: QUrl) -> Any:
        """Fit the manual's pictures to the window."""
        picture = QImage(str(_MANUAL / name.path()))
        width = self.fontMetrics().height() * (_WIDTH_IN_LINES - 5)
        if picture.width() <= width:
            return picture
        return picture.scaledToWidth(width, Qt.TransformationMode.SmoothTransformation)


class HelpWindow(_Reader):
    """Shows the manual's Markdown, so that help needs neither a network nor a browser."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, "geovuln: help", _Pages())
        self._visited: list[QUrl] = []
        self.back = self.buttons.addButton("Back", QDialogButtonBox.ButtonRole.ActionRole)
        self.back.clicked.connect(lambda: self._go_back())
        self.text.anchorClicked.connect(self.follow)

    def open_at(self, heading: str) -> None:
        """Show the plugin's page at a heading, which is written as in a link."""
        self._visited = []
        self._come_up()
        self.follow(QUrl(f"{_FIRST_PAGE}#{heading}"))

    def follow(self, link: QUrl) -> None:
        if link.scheme() in ("http", "https"):
            QDesktopServices.openUrl(link)
            return
        name = link.fileName() or self._visited[-1].fileName()
        page = _MANUAL / name
        if page.suffix != ".md" or not page.is_file():  # such as the reference of the Python API
            return
        self._visited.append(QUrl(f"{name}#{link.fragment()}"))
        self.back.setEnabled(len(self._visited) > 1)
        show = getattr(self.text, "setMarkdown", self.text.setPlainText)  # new in Qt 5.14
        show(page.read_text("utf-8"))
        self._scroll_to(link.fragment())

    def _go_back(self) -> None:
        self._visited.pop()
        self.follow(self._visited.pop())

    def _scroll_to(self, heading: str) -> None:
        block = self.text.document().begin()
        while heading and block.isValid():
            slug = re.sub(r"[^\w\- ]", "", block.text().lower()).replace(" ", "-")
            if slug == heading and block.blockFormat().headingLevel():
                self.text.moveCursor(QTextCursor.MoveOperation.End)  # so that it ends up on top
                self.text.setTextCursor(QTextCursor(block))
                return
            block = block.next()


def _bullets(messages: Sequence[str]) -> str:
    items = "".join(f"<li>{html.escape(message)}</li>" for message in messages)
    return items and f"<ul>{items}</ul>"


def _table(rows: Sequence[Sequence[str]]) -> str:
    cells = "".join(
        f"<tr><td style='white-space:pre'>{html.escape(label)}</td>"
        f"<td>{html.escape(text)}</td></tr>"
        for label, text in rows
    )
    return cells and f"<table cellpadding='2'>{cells}</table>"
