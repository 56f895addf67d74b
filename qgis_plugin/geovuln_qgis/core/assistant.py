"""Questions to `geovuln assist`, which stays running so that only the first answer is slow."""

from __future__ import annotations

import json
import subprocess
import tempfile
import threading
from contextlib import ExitStack, suppress
from typing import Any, Callable

from .child import Cancelled, Problem, Runner, failure, start, text_of


class Assistant:
    """Any thread may ask, and waits for its answer. `find` gives the geovuln command."""

    def __init__(self, find: Callable[[], list[str]]) -> None:
        self._find = find
        self._lock = threading.Lock()
        self._open = ExitStack()
        self._closed = False
        self.process: subprocess.Popen[bytes] | None = None

    def ask(self, name: str, **arguments: Any) -> Any:
        """Return the answer alone."""
        return self.reply(name, **arguments)["answer"]

    def reply(self, name: str, **arguments: Any) -> dict[str, Any]:
        """Return the `answer` with its `warnings`."""
        with self._lock:
            process = self._running()
            assert process.stdin and process.stdout
            with suppress(OSError):  # it has died, and its last words follow
                process.stdin.write(_question(name, arguments))
                process.stdin.flush()
            line = next((each for each in process.stdout if each.startswith(b"{")), None)
            if line is None:
                status = process.wait()
                raise Cancelled if self._closed else failure(status, text_of(self._errors))
        return _reply(line)

    def close(self) -> None:
        """End the child. A question that is waiting is cancelled."""
        self._closed = True
        if self.process is not None:
            self.process.kill()
        with self._lock:
            self._release()

    def _running(self) -> subprocess.Popen[bytes]:
        if not self._closed and (self.process is None or self.process.poll() is not None):
            self._release()
            command = self._find()
            self._errors = self._open.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            self.process = self._open.enter_context(start([*command, "assist"], self._errors))
        if self._closed or self.process is None:
            raise Cancelled
        return self.process

    def _release(self) -> None:
        with suppress(OSError):  # a pipe to a child that has died
            self._open.close()


def ask_once(command: list[str], runner: Runner, name: str, **arguments: Any) -> dict[str, Any]:
    """Start a child for this one question, and return its reply."""
    lines: list[str] = []
    runner.run([*command, "assist"], lines.append, _question(name, arguments))
    return _reply(next(line for line in lines if line.startswith("{")))


def _question(name: str, arguments: dict[str, Any]) -> bytes:
    return json.dumps({"ask": name, **arguments}).encode() + b"\n"


def _reply(line: str | bytes) -> dict[str, Any]:
    reply = json.loads(line)
    if "error" in reply:
        raise Problem(reply["error"])
    return reply
