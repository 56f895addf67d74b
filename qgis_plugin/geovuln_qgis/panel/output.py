"""The fourth tab: how to run, and what to write."""

from __future__ import annotations

import os
from pathlib import Path

from qgis.gui import QgsFileWidget
from qgis.PyQt.QtWidgets import QCheckBox, QVBoxLayout, QWidget

from ..core import choices
from ..core.child import Problem
from ..gis import settings
from .fields import Choice, Flag, Number, Text
from .page import Page


class OutputPage(Page):
    def __init__(self) -> None:
        super().__init__()
        self.kept: dict[str, QCheckBox] = {}
        add, self.folder = self.add, QgsFileWidget()
        self.folder.setStorageMode(QgsFileWidget.StorageMode.GetDirectory)
        self.folder.setFilePath(settings.recall("results") or str(Path.home() / "geovuln results"))
        add("", "Results in", self.folder, "Each run gets a new, numbered folder in this one.")
        tip = "The heading of the brief and the report, and the name of the layer group."
        add("output.title", "Title", Text("from the place and the earthquake"), tip)
        tip = "Draws give the ranges, and more make them steadier. 0 is quickest: the means alone."
        add("hazard.fields", "Draws", Number(0, 1e7, choices.DRAWS, decimals=0), tip)
        tip = "A one-page PDF for those who decide, and a web page with the detail."
        report = add("output.report", "", Flag("Write the brief and the report", True), tip)
        tip = "That of the brief. The report is in English."
        add("output.language", "Language", Choice(choices.LANGUAGES), tip, report.value)
        add("output.paper", "Paper", Choice(choices.PAPERS), "For the brief and the print layout.")

        self._kept_block, self._kept_list = self.section("Also in this job", False), QWidget()
        QVBoxLayout(self._kept_list).setContentsMargins(0, 0, 0, 0)
        tip = "Keys of the job file that the panel does not show. Untick one to leave it out."
        add("", "", self._kept_list, tip)
        self.section("Advanced", names_values=True)
        add("seed", "Seed", Number(0, 1e9, choices.SEED, decimals=0), "One seed gives one result.")
        threads = Number(1, os.cpu_count() or 1, decimals=0, blank="one for each core")
        self.workers = add("", "Workers", threads, "The results do not depend on it.")

    def refresh(self) -> None:
        self._kept_block.setVisible(bool(self.kept))
        super().refresh()

    def list_kept(self, names: list[str]) -> None:
        for each in self.kept.values():
            each.setParent(None)
        self.kept = {name: QCheckBox(name) for name in names}
        for each in self.kept.values():
            each.setChecked(True)
            each.toggled.connect(lambda: self.changed.emit())
            self._kept_list.layout().addWidget(each)
        self.refresh()

    def left_out(self) -> list[str]:
        return [name for name, box in self.kept.items() if not box.isChecked()]

    def names(self) -> list[str]:
        return [*super().names(), *self.kept]

    def reset(self, name: str) -> bool:
        if name not in self.kept:
            return super().reset(name)
        was_ticked = self.kept[name].isChecked()
        self.kept[name].setChecked(False)
        return bool(was_ticked)

    def destination(self) -> Path:
        folder = Path(self.folder.filePath().strip()).expanduser()
        if not folder.is_absolute():
            raise Problem("Choose a folder for the results under Output.")
        settings.remember("results", str(folder))
        return folder
