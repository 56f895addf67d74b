"""The panel's link to geovuln: quick questions, and one long piece of work at a time."""

from __future__ import annotations

from typing import Any, Callable

from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..core.assistant import Assistant
from ..core.child import Problem, Runner
from ..core.installation import Installation
from ..core.runs import Tools, slow_reply
from . import settings
from .background import Background


class Session(QObject):
    found = pyqtSignal(object)  # an Installation, or the Problem of having none
    busy_changed = pyqtSignal(bool)
    progressed = pyqtSignal(str, float)  # a negative percentage is unknown
    failed = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self._questions, self._slow_questions, self._work = (Background() for _ in range(3))
        self._slow_runner = Runner()
        self._latest: dict[object, object] = {}
        self.installation: Installation | None = None
        self.assistant = Assistant(self.command)
        self.runner: Runner | None = None

    @property
    def is_idle(self) -> bool:
        return not (self._questions.waiting or self._slow_questions.waiting or self._work.waiting)

    def command(self) -> list[str]:
        """Return the geovuln command. Call it off the main thread."""
        return (self.installation or settings.find_geovuln()).command

    def connect_to_geovuln(self) -> None:
        """Look for the installation, anew."""
        self.installation = None
        self.assistant.close()
        self.assistant = Assistant(self.command)

        def keep(installation: Installation) -> None:
            self.installation = installation
            self.found.emit(installation)

        self._questions.submit(settings.find_geovuln, keep, self.found.emit)

    def ask(
        self,
        topic: object,
        name: str,
        done: Callable[[dict[str, Any]], object],
        failed: Callable[[Exception], object] | None = None,
        **arguments: Any,
    ) -> None:
        """Pass the reply to `done`, unless a later question on the topic replaces it."""
        self._submit(
            self._questions, topic, lambda: self.assistant.reply(name, **arguments), done, failed
        )

    def ask_slowly(
        self,
        topic: object,
        name: str,
        done: Callable[[dict[str, Any]], object],
        failed: Callable[[Exception], object],
        **arguments: Any,
    ) -> None:
        """Ask a question that reads whole layers. It holds up no other, and ends an earlier one."""
        self._slow_runner.cancel()
        self._slow_runner = runner = Runner()

        def reply() -> dict[str, Any]:
            return slow_reply(name, self.tools(runner), **arguments)

        self._submit(self._slow_questions, topic, reply, done, failed)

    def tools(self, runner: Runner) -> Tools:
        """Return what long work needs. Call it off the main thread."""
        return Tools(self.command(), self.assistant, runner)

    def _submit(
        self,
        queue: Background,
        topic: object,
        work: Callable[[], dict[str, Any]],
        done: Callable[[dict[str, Any]], object],
        failed: Callable[[Exception], object] | None,
    ) -> None:
        self._latest[topic] = ticket = object()

        def if_latest(callback: Callable[..., object]) -> Callable[..., Any]:
            return lambda *given: callback(*given) if self._latest.get(topic) is ticket else None

        tell = failed or self.failed.emit
        queue.submit(
            if_latest(work),
            if_latest(done),
            if_latest(lambda error: isinstance(error, Problem) and tell(error)),
        )

    def forget(self, topic: object) -> None:
        """Drop the answer that is on its way."""
        self._latest.pop(topic, None)

    def start(self, work: Callable[[Runner], Any], done: Callable[[Any], object]) -> None:
        """Begin work that can be cancelled."""
        self.runner = runner = Runner()

        def end(callback: Callable[[Any], object], outcome: Any) -> None:
            self.runner = None
            self.busy_changed.emit(False)
            callback(outcome)

        self.busy_changed.emit(True)
        self._work.submit(
            lambda: work(runner),
            lambda result: end(done, result),
            lambda error: end(self.failed.emit, error),
        )

    def cancel(self) -> None:
        if self.runner is not None:
            self.runner.cancel()

    def close(self) -> None:
        """End every child process, and wait until nothing is left half done."""
        self.cancel()
        self._slow_runner.cancel()
        self.assistant.close()
        self._questions.close()
        self._slow_questions.close()
        self._work.close()
