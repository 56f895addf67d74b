"""Choosing or installing the geovuln that the plugin calls."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtWidgets import QFileDialog, QFrame, QMenu, QToolButton, QVBoxLayout

from ..core import installation
from ..core.child import Runner
from ..gis import settings
from ..gis.session import Session
from .fields import button, row, text_label

_INSTALL = "Download geovuln's libraries, which take about 1 GB, into a folder of this QGIS profile"
_CHOOSE = "Pick the geovuln command, or the Python that has it"


class Setup(QFrame):
    """A notice that shows while there is no installation, and a `button` with the same choices."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self.message = session, text_label()
        self.setFrameShape(QFrame.Shape.StyledPanel)
        self.install = button("Install geovuln", _INSTALL, self._install)
        layout = QVBoxLayout(self)
        layout.addWidget(self.message)
        layout.addWidget(row(self.install, button("Choose…", _CHOOSE, self.choose)))
        self.hide()
        menu = QMenu(self)
        self._in_use = menu.addAction("Looking for geovuln…")
        self._in_use.setEnabled(False)
        menu.addAction("Install geovuln", self._install)
        menu.addAction("Choose an installation…", self.choose)
        menu.addAction("Find one automatically", lambda: self.use(""))
        self.button = button("Setup", "Which geovuln does the calculation", None, "mActionOptions")
        self.button.setMenu(menu)
        self.button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        session.found.connect(self._show)

    def use(self, program: str) -> None:
        """Use this installation from now on; with "", whichever is found."""
        settings.remember("command", program)
        self._session.connect_to_geovuln()

    def _show(self, found: Any) -> None:
        is_missing = isinstance(found, Exception)
        self.setVisible(is_missing)
        self.message.setText(str(found) if is_missing else "")
        words = "None in use" if is_missing else f"Using {found.version}: {found.command[0]}"
        self._in_use.setText(words.replace("&", "&&"))

    def choose(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self, _CHOOSE, settings.recall("command"))
        if path:
            self.use(path)

    def _install(self) -> None:
        home = settings.home()

        def build(runner: Runner) -> None:
            installation.build(
                home, runner, lambda line: self._session.progressed.emit(line[:70], -1)
            )

        self._session.start(build, lambda _: self.use(""))
