"""The panel: its tabs and buttons, and the work that they start."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsProject
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QProgressBar, QPushButton, QTabWidget, QVBoxLayout, QWidget

from ..core import runs
from ..core.child import Cancelled, Problem
from ..gis import groups
from ..gis.coast import coast_layer
from ..gis.layout import add_layout
from ..gis.results import add_comparison, add_plan, add_results
from ..gis.session import Session
from .fields import button, row, text_label
from .files import Files
from .outcome import ResultsPage, open_file
from .picker import Picker
from .reader import CheckWindow, HelpWindow
from .setup import Setup
from .study import Study

_WIDTH_IN_LINES = 26
_ROOM_FOR_NAMES = 1.2  # of zones, around a map


class Panel(QgsDockWidget):
    def __init__(self, iface: Any) -> None:
        super().__init__("geovuln", iface.mainWindow())
        self.setObjectName("geovulnPanel")
        self._iface, self._canvas, self._project = iface, iface.mapCanvas(), QgsProject.instance()
        self.session = session = Session()
        self.study = study = Study(session, self._canvas)
        self.exposure, self.earthquake, self.vulnerability, self.output = study.pages.values()
        self.outcome, self.setup = ResultsPage(), Setup(session)
        self.files = Files(self, study, session)
        self.check_window, self.help_window = CheckWindow(self), HelpWindow(self)
        self._shows_error = False
        self._lay_out()
        self._connect()
        self._set_busy(False)
        session.connect_to_geovuln()
        self.files.read_project()

    def _lay_out(self) -> None:
        files = self.files
        self.new = button("New", "Clear the panel for a new study", files.new, "mActionFileNew")
        tip = "Save the job, for the command line or for later"
        self.save = button("Save", tip, self._guarded(files.save_as), "mActionFileSaveAs")
        tip = "Load a job on synthetic data"
        self.example = button("Example", tip, files.open_example, "mActionNewMap")
        self.help = button(
            "Help", "The manual, at this tab", self._open_help, "mActionHelpContents"
        )
        opener = button("Open", "Open a job file", files.browse, "mActionFileOpen")
        self._idle_only = [self.new, opener, self.save, self.example, self.setup.button]
        tools = row(*self._idle_only, self.help)
        tools.layout().setSpacing(0)
        for each in (*self._idle_only, self.help):
            each.setAutoRaise(True)
        self._idle_only += [self.setup, self.exposure.plan, self.outcome.baseline]

        self.tabs = QTabWidget()
        for title, page in {**self.study.pages, "Results": self.outcome}.items():
            self.tabs.addTab(page, title)
            page.refresh()
        self.status, self.progress = text_label(), QProgressBar()
        self.check_button, self.run_button = QPushButton("Check"), QPushButton("Run")
        self.check_button.setToolTip("Read every input, and say what was understood")
        self.cancel_button = QPushButton("Cancel")
        actions = row(
            self.check_button, self.run_button, self.progress, self.cancel_button, stretch=False
        )
        actions.layout().setStretchFactor(self.run_button, 1)
        self.setWidget(QWidget())
        widths = (
            self.fontMetrics().height() * _WIDTH_IN_LINES,
            self.tabs.tabBar().sizeHint().width(),
        )
        self.widget().setMinimumWidth(max(widths) + 8)
        layout = QVBoxLayout(self.widget())
        layout.setContentsMargins(4, 4, 4, 4)
        for widget in (tools, self.setup, self.tabs, self.status, actions):
            layout.addWidget(widget, int(widget is self.tabs))

    def _connect(self) -> None:
        for pressed, action in (
            (self.run_button, self._run),
            (self.check_button, self._check),
            (self.cancel_button, self.session.cancel),
            (self.exposure.plan, self._plan),
            (self.earthquake.pick, self._show_where_to_click),
            (self.outcome.zoom, self._zoom_to_results),
            (self.outcome.layout_button, self._open_layout),
        ):
            pressed.clicked.connect(self._guarded(action))
        self.outcome.comparing.connect(self._compare)
        self.session.busy_changed.connect(self._set_busy)
        self.session.progressed.connect(self._show_progress)
        self.session.failed.connect(self._fail)
        self.session.found.connect(self._on_found)
        self.study.changed.connect(self._drop_error)
        self.output.folder.fileChanged.connect(self._drop_error)
        self.exposure.edited.connect(self._follow_population)
        self.study.lapsed.connect(self._say)
        self.study.faulty.connect(self.tabs.setCurrentWidget)
        self.files.said.connect(self._say)
        self.files.replaced.connect(self._on_replaced)
        self.openedStateChanged.connect(self.earthquake.map.set_shown)
        self._project.layerTreeRoot().visibilityChanged.connect(self._on_ticked)

    def job(self) -> dict[str, Any]:
        self.setFocus()  # this ends the editing of a cell
        return self.study.job()

    def shut_down(self) -> None:
        """End every process, and take everything off the map."""
        self.earthquake.pause.stop()
        self.exposure.pause.stop()
        self.session.close()
        self.files.release()
        self.openedStateChanged.disconnect(self.earthquake.map.set_shown)
        self._project.layerTreeRoot().visibilityChanged.disconnect(self._on_ticked)
        self.earthquake.map.remove()
        for picker in self.findChildren(Picker):
            picker.release()

    def _start(self, work: Callable[[runs.Tools], Any], done: Callable[[Any], object]) -> None:
        self.session.start(lambda runner: work(self.session.tools(runner)), done)

    def _this_run(self) -> runs.Run:
        output = self.output
        run = runs.Run(self.job(), output.destination(), self.study.file, output.workers.value())
        self.exposure.classes.read_again()
        return run

    def _run(self) -> None:
        run, tell = self._this_run(), self.session.progressed.emit
        self._start(lambda tools: runs.run_job(run, tools, tell), self._show_results)

    def _check(self) -> None:
        given = {"keys": self.job(), "workers": self.output.workers.value()}
        self.exposure.classes.read_again()
        self._start(lambda tools: runs.slow_reply("check", tools, **given), self._show_check)
        self._say("Reading the inputs")

    def _plan(self) -> None:
        run, places = self._this_run(), self.exposure.places.value()
        self._start(lambda tools: runs.plan_survey(run, places, tools), self._show_plan)
        self._say("Choosing the places")

    def _compare(self, baseline: Path, run: Path) -> None:
        self._start(
            lambda tools: runs.compare_runs([baseline, run], run.parent, tools),
            self._show_comparison,
        )
        self._say("Comparing")

    def _show_results(self, results: dict[str, Any]) -> None:
        earlier = self._shown_layer()
        if (figures := add_results(results, self._project)) is not None:
            self._iface.setActiveLayer(figures)  # map tips are those of the active layer
        self._show_folds()
        # Someone who tries another magnitude has zoomed to where they want to look.
        shown = self._shown_layer()
        is_same_place = None not in (earlier, shown) and earlier.extent() == shown.extent()
        self._bring_into_view(shown, always=not is_same_place)
        self.outcome.show_results(results)
        self.tabs.setCurrentWidget(self.outcome)
        self._say(f"Wrote {results['folder'].name}.{_warnings_in_words(results)}")

    def _show_check(self, reply: dict[str, Any]) -> None:
        self.check_window.show_reply(reply)
        self._say(f"Every input can be read.{_warnings_in_words(reply)}")

    def _show_comparison(self, comparison: dict[str, Any]) -> None:
        add_comparison(comparison, self._project)
        self._show_folds()
        self.outcome.show_comparison(comparison)
        self._say(f"Wrote {comparison['folder'].name}.")

    def _show_plan(self, plan: dict[str, Any]) -> None:
        add_plan(plan, self._project)
        self._show_folds()
        self._zoom_to_results()
        open_file(plan["folder"])
        told = f"Wrote {plan['folder'].name}. Upload its form.xlsx to KoboToolbox or ODK Central."
        self._say("\n".join([told, *(f"Warning: {each}" for each in runs.doubts(plan))]))

    def _open_layout(self) -> None:
        of_the_run = (self.outcome.results or {}).get("paper")
        paper = self.output.field("output.paper").value() or of_the_run
        self._iface.openLayoutDesigner(add_layout(self._project, paper))

    def _open_help(self) -> None:
        """Open at the tab that shows; or, while the panel is empty, at the top."""
        tab = self.tabs.tabText(self.tabs.currentIndex()).lower()
        self.help_window.open_at("" if self.study.state() is None else tab)

    def _on_replaced(self, by: str) -> None:
        self.session.forget(self)
        self.outcome.show_results(None)
        if by == "new":
            self.tabs.setCurrentWidget(self.exposure)
        elif by == "job":
            # After QGIS has given a new project the CRS and extent of its first layer.
            QTimer.singleShot(0, self._zoom_to_population)
        elif folder := next(iter(groups.run_folders(self._project)), None):

            def show(reply: dict[str, Any]) -> None:
                self.outcome.show_results({**reply["answer"], "folder": Path(folder)})

            self.session.ask(self, "results", show, folder=folder)

    def _shown_layer(self) -> Any:
        group = groups.shown_group(self._project)
        return None if group is None else groups.framed_layer(group)

    def _show_folds(self) -> None:
        groups.show_folds(self._iface.layerTreeView(), self._project)

    def _on_ticked(self, node: Any) -> None:
        groups.unfold_if_ticked(self._iface.layerTreeView(), node)

    def _zoom_to_results(self) -> None:
        self._bring_into_view(self._shown_layer(), always=True)

    def _zoom_to_population(self) -> None:
        self._bring_into_view(self.exposure.population.layer(), always=True)

    def _follow_population(self, edited: str) -> None:
        if edited == "exposure.population":
            self._bring_into_view(self.exposure.population.layer())

    def _show_where_to_click(self) -> None:
        """Give a map that has nothing but the population a coast."""
        population = self.exposure.population.layer()
        is_bare = list(self._project.mapLayers().values()) == [population]
        if is_bare and (coast := coast_layer()) is not None:
            self._project.addMapLayer(groups.as_own(coast))

    def _bring_into_view(self, layer: Any, always: bool = False) -> None:
        if layer is not None:
            extent = self._canvas.mapSettings().layerExtentToOutputExtent(layer, layer.extent())
            if always or not extent.intersects(self._canvas.extent()):
                self._canvas.zoomToFeatureExtent(extent.scaled(_ROOM_FOR_NAMES))

    def _guarded(self, action: Callable[[], None]) -> Callable[..., None]:
        """Return a slot that does the action, and shows any Problem with it."""

        def attempt(*_: Any) -> None:
            try:
                action()
            except Problem as problem:
                self._fail(problem)

        return attempt

    def _on_found(self, found: object) -> None:
        if not isinstance(found, Problem):
            self._drop_error()
            self.exposure.survey.match()
            self.exposure.classes.read_again()
            self.exposure.find_homes()
            self.earthquake.outline()

    def _set_busy(self, is_busy: bool) -> None:
        for widget in self._idle_only:
            widget.setEnabled(not is_busy)
        for widget in (self.check_button, self.run_button):
            widget.setVisible(not is_busy)
        for widget in (self.progress, self.cancel_button):
            widget.setVisible(is_busy)
        self._show_progress("", -1)

    def _show_progress(self, words: str, percent: float) -> None:
        self.progress.setRange(0, 0 if percent < 0 else 100)
        self.progress.setValue(int(percent))
        self._say(words)

    def _fail(self, error: Exception) -> None:
        is_cancelled = isinstance(error, Cancelled)
        self._say("Cancelled. Nothing was kept." if is_cancelled else str(error), not is_cancelled)

    def _drop_error(self, *_: Any) -> None:
        """Take an error away, since the user has changed what it may be about."""
        if self._shows_error:
            self._say("")

    def _say(self, words: str, is_error: bool = False) -> None:
        self._shows_error = is_error
        alarm = "color: #7a0c0c; background: #fde8e6; padding: 4px"
        self.status.setStyleSheet(alarm if is_error else "")
        self.status.setText(words)
        self.status.setVisible(bool(words))


def _warnings_in_words(told: dict[str, Any]) -> str:
    count = len(runs.doubts(told))
    return f" Read the {'warning' if count == 1 else f'{count} warnings'}." if count else ""
