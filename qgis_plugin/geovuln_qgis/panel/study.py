"""The study: the four tabs that make up a job, and the job file that it may have begun as."""

from __future__ import annotations

import copy
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Iterable, Iterator

from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..core import belonging
from ..core import keys as job_keys
from ..core.child import Problem
from ..gis import settings
from ..gis.session import Session
from .earthquake import EarthquakePage
from .exposure import ExposurePage
from .output import OutputPage
from .vulnerability import VulnerabilityPage

_CLASSES = ("panel.buildings", "exposure.classes", "exposure.scheme")


class Study(QObject):
    changed = pyqtSignal()  # by the user
    lapsed = pyqtSignal(str)  # words on the values that were cleared
    faulty = pyqtSignal(object)  # the tab that has what a Problem is about

    def __init__(self, session: Session, canvas: Any) -> None:
        super().__init__()
        self.exposure = ExposurePage(session)
        self.earthquake = EarthquakePage(session, canvas)
        self.vulnerability = VulnerabilityPage(self.exposure.classes.class_names)
        self.output = OutputPage()
        self.pages = {
            "Exposure": self.exposure,
            "Earthquake": self.earthquake,
            "Vulnerability": self.vulnerability,
            "Output": self.output,
        }
        self.file: str | None = None
        self.is_changed = False  # since it was opened or saved
        self._loaded: dict[str, Any] = {}
        self._chosen_here: set[str] = set()
        self._is_filling = False
        for page in self.pages.values():
            page.changed.connect(self._note_change)
            page.edited.connect(self._on_edit)
        self.exposure.changed.connect(self._offer_deaths)
        self.earthquake.changed.connect(
            lambda: self.vulnerability.options.set_annual(self.earthquake.is_annual())
        )
        self.restore(None)

    def job(self) -> dict[str, Any]:
        """Return the job's keys: those of its file, with what the tabs show in their place."""
        keys = copy.deepcopy(self._loaded)
        for name in self.output.left_out():
            job_keys.put(keys, name, None)
        for page in self.pages.values():
            try:
                page.store(keys)
            except Problem:
                self.faulty.emit(page)
                raise
        return keys

    def load(self, path: str, keys: dict[str, Any]) -> None:
        """Show the keys of a job file."""
        with self._filling():
            self._begin(path, keys, [])
            for page in self.pages.values():
                page.load(keys)

    def state(self) -> dict[str, Any] | None:
        """Return the study as JSON, finished or not; or None, if it is new."""
        tabs = {title: page.state() for title, page in self.pages.items()}
        if not any(tabs.values()):
            return None
        return {
            "tabs": tabs,
            "file": self.file,
            "loaded": self._loaded,
            "left_out": self.output.left_out(),
            "chosen_here": sorted(self._chosen_here),
        }

    def restore(self, state: dict[str, Any] | None) -> None:
        """Show a `state`. None starts a new study."""
        state = state or {}
        with self._filling():
            self._begin(state.get("file"), state.get("loaded", {}), state.get("chosen_here", []))
            for name in state.get("left_out", []):
                self.output.reset(name)
            for title, page in self.pages.items():
                page.restore(state.get("tabs", {}).get(title, {}))

    def _begin(self, file: str | None, keys: dict[str, Any], chosen_here: Iterable[str]) -> None:
        self.file, self._loaded, self._chosen_here = file, keys, set(chosen_here)
        own = {"format_version"}.union(*(page.own_keys() for page in self.pages.values()))
        self.output.list_kept(job_keys.others(keys, own))
        self.vulnerability.follow_job(keys)

    @contextmanager
    def _filling(self) -> Iterator[None]:
        self._is_filling = True
        with ExitStack() as stack:
            stack.callback(setattr, self, "_is_filling", False)
            for page in self.pages.values():
                stack.enter_context(page.quietly())
            yield
        self.is_changed = False

    def _note_change(self) -> None:
        if not self._is_filling:
            self.is_changed = True
            self.changed.emit()

    def _offer_deaths(self) -> None:
        """Count deaths wherever that works, until the user or a job file says otherwise."""
        if not (self._is_filling or self.file or "panel.deaths" in self._chosen_here):
            with self.vulnerability.quietly():
                self.vulnerability.deaths.show_value(self.exposure.has_known_homes())

    def _on_edit(self, owner: str, was_empty: bool) -> None:
        """Clear whatever belonged to the value that the user has just replaced."""
        self._chosen_here.add(owner)
        if owner in ("exposure.population", "exposure.assets") and self._is_example():
            self._leave_example()
        elif cleared := self._reset(belonging.lapsing(owner, was_empty, self._chosen_here)):
            names = ", ".join(dict.fromkeys(map(belonging.words_for, cleared)))
            earlier = belonging.words_for(owner)
            self.lapsed.emit(f"Reset what belonged to the earlier {earlier}: {names}.")

    def _is_example(self) -> bool:
        exposure = self._loaded.get("exposure", {})
        return is_in_example(exposure.get("population") or exposure.get("assets"))

    def _leave_example(self) -> None:
        """Keep only what the user chose, so that nothing made up gets into real work."""
        source = self.exposure.classes.source
        kept = self._chosen_here - set(_CLASSES)
        if source is not None and not is_in_example(source):
            kept |= set(_CLASSES)
        kept -= set(belonging.lapsing("exposure.population", False, kept))
        names = (name for page in self.pages.values() for name in page.names())
        self._reset([name for name in names if name not in kept])
        self._begin(None, {}, kept)
        self.exposure.find_homes()
        self.lapsed.emit("This is now your own study: all of the example's settings are cleared.")

    def _reset(self, names: Iterable[str]) -> list[str]:
        """Put these values back as in a new study, and return those that this changed."""
        cleared = []
        for name in names:
            if any(page.reset(name) for page in self.pages.values()):
                cleared.append(name)
                self._chosen_here.discard(name)
                if name not in self.output.kept:
                    job_keys.put(self._loaded, name, None)
        return cleared


def is_in_example(source: Any) -> bool:
    file = source.get("file") if isinstance(source, dict) else source
    return isinstance(file, str) and settings.home().resolve() in Path(file).resolve().parents
