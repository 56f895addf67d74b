"""The last tab: what came of a run."""

from __future__ import annotations

import html
from pathlib import Path
from typing import Any, Sequence

from qgis.core import QgsProject
from qgis.PyQt.QtCore import QTimer, QUrl, pyqtSignal
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QFileDialog

from ..core.runs import doubts
from ..gis.groups import run_folders
from .curve import Curve
from .fields import Choice, button, rich_label, row, text_label
from .page import Page


class ResultsPage(Page):
    comparing = pyqtSignal(object, object)  # the folders of the baseline and of the run

    def __init__(self) -> None:
        super().__init__()
        self.results: dict[str, Any] | None = None
        self._comparison: dict[str, Any] | None = None
        waiting = text_label("Choose a population and an earthquake, and press Run.")
        self.add("", "", waiting, "", lambda: self.results is None)
        self._blocks = [self._add_lead()]
        self._warnings_block = self.section("Warnings", folded=False)
        self.warnings = self.add("", "", text_label(), "")
        self._savings_block = self.section("What retrofit avoids", folded=False)
        self.savings = self.add("", "", rich_label(), "")
        self._blocks.append(self.section())
        self.curve = self.add("", "", Curve(), "", lambda: self.curve.points)
        self.periods = self.add("", "", rich_label(), "", lambda: self.periods.text())
        self._blocks.append(self._add_comparing())
        self._blocks.append(self.section("All the figures"))
        self.figures = self.add("", "", rich_label(), "")
        self._assumed_block = self.section("Assumed")
        self.assumptions = self.add("", "", text_label(), "")

    def _add_lead(self) -> Any:
        block = self.section()
        self.lead = self.add("", "", rich_label(), "")
        self.brief = button(
            "Brief", "One page to hand on", lambda: self._open("brief.pdf"), "mActionSaveAsPDF"
        )
        self.report = button(
            "Report", "All the detail", lambda: self._open("report.html"), "mIconHtml"
        )
        folder = button("Folder", "All the run's files", lambda: self._open(""), "mIconFolderOpen")
        self.zoom = button("Zoom", "Show the whole result", None, "mActionZoomToLayer")
        self.layout_button = button(
            "Print", "A print layout of the map that is showing", None, "mActionNewLayout"
        )
        self.add("", "", row(self.brief, self.report, folder, self.zoom, self.layout_button), "")
        return block

    def _add_comparing(self) -> Any:
        block = self.section("Compare with another run", folded=False)
        self.baseline = Choice({None: ""})
        tip = "Map the change from that run to this one"
        self.compare = button("Compare", tip, self._compare)
        self.baseline.box.addWidget(button("…", "Choose the folder of a run", self._browse))
        self.baseline.box.addWidget(self.compare)
        self.baseline.changed.connect(self.refresh)
        self.add("", "", self.baseline, "")
        self.compared = self.add("", "", text_label(), "", lambda: self._comparison)
        tip = "The two runs side by side, in your browser"
        opener = button("Open the comparison", tip, self._open_comparison, "mIconHtml")
        self.add("", "", row(opener), "", lambda: self._comparison)
        return block

    def refresh(self) -> None:
        for block in self._blocks:
            block.setVisible(self.results is not None)
        self._warnings_block.setVisible(bool(self.results and doubts(self.results)))
        self._assumed_block.setVisible(bool(self.results and self.results["assumptions"]))
        self._savings_block.setVisible(bool(self.results and self.results["savings"]))
        self.compare.setEnabled(self.baseline.chosen() is not None)
        super().refresh()

    def show_results(self, results: dict[str, Any] | None) -> None:
        self.results, self._comparison = results, None
        if results is not None:
            self._fill(results)
        self.refresh()
        self.verticalScrollBar().setValue(0)

    def show_comparison(self, comparison: dict[str, Any]) -> None:
        self._comparison = comparison
        warnings = (f"Warning: {message}" for message in doubts(comparison))
        self.compared.setText("\n".join([*comparison["lines"], *warnings]))
        self.refresh()
        QTimer.singleShot(0, self._scroll_to_comparison)  # once it is laid out

    def _scroll_to_comparison(self) -> None:
        self.ensureWidgetVisible(self.compared)

    def _fill(self, results: dict[str, Any]) -> None:
        folder, periods = results["folder"], results["return_periods"]
        self.lead.setText(_lead(results))
        self.brief.setEnabled((folder / "brief.pdf").is_file())
        self.report.setEnabled((folder / "report.html").is_file())
        self._warnings_block.setTitle(f"What may make it wrong ({len(doubts(results))})")
        self._warnings_block.setCollapsed(False)
        self.warnings.setText("\n\n".join(doubts(results)))
        self.savings.setText(_table(results["savings"]))
        self.curve.plot(results)
        self.periods.setText(_table(periods["table"], has_header=True) if periods else "")
        self.figures.setText(_table(results["figures"]))
        self._assumed_block.setTitle(f"What was assumed ({len(results['assumptions'])})")
        self.assumptions.setText("\n\n".join(results["assumptions"]))
        runs = run_folders(QgsProject.instance())
        others = {path: name for path, name in runs.items() if Path(path) != folder}
        self.baseline.offer(others or {None: "Run again, or choose a folder"})

    def _browse(self) -> None:
        assert self.results is not None
        start = str(self.results["folder"].parent)
        if path := QFileDialog.getExistingDirectory(self, "The folder of a run", start):
            self.baseline.show_value(path)

    def _compare(self) -> None:
        assert self.results is not None
        self.comparing.emit(Path(self.baseline.chosen()), self.results["folder"])

    def _open(self, name: str) -> None:
        assert self.results is not None
        open_file(self.results["folder"] / name)

    def _open_comparison(self) -> None:
        assert self._comparison is not None
        open_file(self._comparison["folder"] / "report.html")


def open_file(path: Path) -> None:
    """Open a file or a folder in the desktop's program for it."""
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(path)))


def _lead(results: dict[str, Any]) -> str:
    """Write the run's name and the figures that its brief opens with."""
    safe = html.escape
    parts = [f"<b>{safe(results['folder'].name)}: {safe(results['name'])}</b>"]
    parts += [f"<br><i>{safe(alert)}</i>" for alert in results["alerts"]]
    rows = "".join(
        f"<tr><td>{safe(each['label'])}</td><td align='right'>"
        f"<b>{safe(each['number'])} {safe(each['unit'])}</b><br>"
        f"<small>{safe(each['detail'])}</small></td></tr>"
        for each in results["key_figures"]
    )
    parts.append(f"<table width='100%' cellpadding='2'>{rows}</table>")
    parts.append(f"<small>{safe(' '.join(results['reading']))}</small>")
    return "".join(parts)


def _table(rows: Sequence[Sequence[str]], has_header: bool = False) -> str:
    lines = []
    for number, (label, *figures) in enumerate(rows):
        tag = "th" if has_header and number == 0 else "td"
        cells = [f"<{tag} align='left'>{html.escape(label).replace('  ', '&nbsp;' * 3)}</{tag}>"]
        cells += [f"<{tag} align='right'>{html.escape(each)}</{tag}>" for each in figures]
        lines.append(f"<tr>{''.join(cells)}</tr>")
    return f"<table width='100%'>{''.join(lines)}</table>"
