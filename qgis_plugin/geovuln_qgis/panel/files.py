"""Starting, opening and saving a study: as a job file, and inside the QGIS project."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProject
from qgis.PyQt.QtCore import QObject, pyqtSignal
from qgis.PyQt.QtWidgets import QFileDialog, QMessageBox, QWidget

from ..core import keys as job_keys
from ..core.child import Problem
from ..core.installation import plugin_version
from ..core.runs import save_job
from ..gis import settings
from ..gis.project import keep_study, kept_study
from ..gis.session import Session
from .fields import browse
from .study import Study, is_in_example


class Files(QObject):
    said = pyqtSignal(str)
    replaced = pyqtSignal(str)  # by a "new" study, a "job" file's, or the "project"'s

    def __init__(self, panel: QWidget, study: Study, session: Session) -> None:
        super().__init__(panel)
        self._panel, self._study, self._session = panel, study, session
        self._project = project = QgsProject.instance()
        self._links = [
            (project.cleared, self._start_anew),
            (project.readProject, self.read_project),
            (project.writeProject, self._write_project),
            (study.changed, self._mark_project),
        ]
        for signal, slot in self._links:
            signal.connect(slot)

    def release(self) -> None:
        """Stop following the project."""
        for signal, slot in self._links:
            signal.disconnect(slot)

    def new(self) -> None:
        if self._may_replace():
            self._start_anew()
            self._mark_project()

    def browse(self) -> None:
        if self._may_replace() and (path := browse(self._panel, "Jobs", "*.toml *.json")):
            self.open_job(path)

    def open_example(self) -> None:
        folder = settings.home() / f"example-{plugin_version()}"
        if not self._may_replace():
            return
        if (folder / "job.toml").is_file():
            self.open_job(str(folder / "job.toml"))
        else:
            self.said.emit("Opening…")
            self._session.ask(
                self, "example", lambda reply: self.open_job(reply["answer"]), folder=str(folder)
            )

    def open_job(self, path: str) -> None:
        self.said.emit("Opening…")
        self._session.ask(
            self, "read_job", lambda reply: self._load(path, reply["answer"]), path=path
        )

    def save_as(self) -> None:
        self._panel.setFocus()  # this ends the editing of a cell
        keys = self._study.job()
        start = str(self._suggested_file(keys))
        dialog = QFileDialog(self._panel, "Save the job", start, "Jobs (*.toml *.json)")
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix("toml")
        if dialog.exec():
            self.save(Path(dialog.selectedFiles()[0]))

    def save(self, path: Path) -> None:
        study, session = self._study, self._session
        keys, original = study.job(), study.file

        def saved(copies: list[Path]) -> None:
            study.is_changed, study.file = False, str(path)
            beside = f", with copies of unsaved inputs in {copies[0].parent.name}" if copies else ""
            self.said.emit(f"Saved {path.name}{beside}.")

        session.start(lambda runner: save_job(keys, path, original, session.tools(runner)), saved)

    def read_project(self, *_: Any) -> None:
        """Show the study that the project holds, if any."""
        try:
            if (state := kept_study(self._project)) is not None:
                self._study.restore(state)
                self.replaced.emit("project")
        except (ValueError, TypeError, KeyError, AttributeError):
            self._study.restore(None)
            self._session.failed.emit(
                Problem("This project's study cannot be read. Update the plugin, or open its job.")
            )

    def _suggested_file(self, keys: dict[str, Any]) -> Path:
        """Return the job's own file; or one beside the project, or the data, or in the home."""
        if self._study.file is not None and not is_in_example(self._study.file):
            return Path(self._study.file)
        if self._project.homePath():
            return Path(self._project.homePath(), "job.toml")
        exposed = keys["exposure"].get("population") or keys["exposure"].get("assets")
        file = exposed.get("file") if isinstance(exposed, dict) else exposed
        if isinstance(file, str) and not is_in_example(file):
            return Path(file).with_name("job.toml")
        return Path.home() / "job.toml"

    def _may_replace(self) -> bool:
        if not self._study.is_changed:
            return True
        question = "The panel has changes that are not saved as a job. Replace them?"
        answer = QMessageBox.question(self._panel, "geovuln", question)
        return bool(answer == QMessageBox.StandardButton.Yes)

    def _start_anew(self) -> None:
        self._session.cancel()  # or its results would arrive in another project
        self._session.forget(self)
        self._study.restore(None)
        self.said.emit("")
        self.replaced.emit("new")

    def _load(self, path: str, keys: dict[str, Any]) -> None:
        self._study.load(path, keys)
        self._mark_project()
        kept = ", ".join(self._study.output.kept)
        also = f" It also has {kept}: see Output." if kept else ""
        self.said.emit(f"Opened {job_keys.get(keys, 'output.title') or Path(path).name}.{also}")
        self.replaced.emit("job")

    def _write_project(self, *_: Any) -> None:
        keep_study(self._project, self._study.state())

    def _mark_project(self) -> None:
        self._project.setDirty(True)
