"""Child processes that inherit nothing of QGIS's Python, GDAL or Qt, and can be cancelled."""

from __future__ import annotations

import os
import subprocess
import tempfile
import threading
from contextlib import suppress
from typing import IO, Callable, Mapping, Sequence

_QGIS_OWN = ("PROJ_LIB", "PROJ_DATA", "GDAL_DATA", "GDAL_DRIVER_PATH", "QT_PLUGIN_PATH")
_SECONDS_TO_TIDY_UP = 3
_LAST_LINES = 8


class Problem(Exception):
    """Something that the user can mend. The message names the cause and the remedy."""


class Cancelled(Exception):
    """The user stopped the work."""


def child_environment(inherited: Mapping[str, str]) -> dict[str, str]:
    """Drop the variables that would lead a child to QGIS's libraries, and force UTF-8."""
    kept = {
        name: value
        for name, value in inherited.items()
        if not name.upper().startswith("PYTHON") and name.upper() not in _QGIS_OWN
    }
    return {**kept, "PYTHONUTF8": "1", "PYTHONIOENCODING": "utf-8"}


def start(arguments: Sequence[str], errors: IO[bytes]) -> subprocess.Popen[bytes]:
    """Start a program with pipes to it. Its errors go to a file, which cannot fill and block it."""
    try:
        return subprocess.Popen(
            list(arguments),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            env=child_environment(os.environ),
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise Problem(
            f"{arguments[0]} cannot be started ({error.strerror}). Choose or install geovuln under "
            "Setup in the geovuln panel."
        ) from None


def text_of(errors: IO[bytes]) -> str:
    """Return all that a child wrote to its standard error."""
    errors.seek(0)
    return errors.read().decode("utf-8", "replace").replace("\r\n", "\n").strip()


def failure(status: int, errors: str) -> Problem:
    """Say why a child failed: in geovuln's own message, or else in its last words."""
    _, mark, message = f"\n{errors}".partition("\nError: ")
    if mark:
        return Problem(message)
    last = "\n".join(errors.splitlines()[-_LAST_LINES:])
    hint = last or "It may have run out of memory: try a smaller area or fewer workers."
    return Problem(f"It stopped with exit status {status}. {hint}")


class Runner:
    """Runs programs one after another, until any thread cancels it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._cancelled = False
        self.process: subprocess.Popen[bytes] | None = None

    def run(
        self, arguments: Sequence[str], on_line: Callable[[str], object], given: bytes = b""
    ) -> str:
        """Pass on each line of a program's output, and return what it wrote to standard error."""
        with tempfile.TemporaryFile() as errors:
            with self._lock:
                self.check()
                self.process = process = start(arguments, errors)
            with process:
                assert process.stdin and process.stdout
                with suppress(OSError), process.stdin:  # if it has died, its last words follow
                    process.stdin.write(given)
                try:
                    for line in process.stdout:
                        on_line(line.decode("utf-8", "replace").strip())
                except BaseException:
                    process.kill()
                    raise
            self.check()
            if process.returncode:
                raise failure(process.returncode, text_of(errors))
            return text_of(errors)

    def check(self) -> None:
        """Raise `Cancelled` if that was asked for."""
        if self._cancelled:
            raise Cancelled

    def cancel(self) -> None:
        """Ask the program to stop, and kill it if it does not. Returns at once."""
        with self._lock:
            self._cancelled = True
            if self.process is not None and self.process.poll() is None:
                self.process.terminate()
                killer = threading.Timer(_SECONDS_TO_TIDY_UP, self.process.kill)
                killer.daemon = True
                killer.start()
