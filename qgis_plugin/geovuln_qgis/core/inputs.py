"""A job's inputs that are not files yet, such as an edited layer."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from itertools import count
from pathlib import Path
from typing import Any

from .assistant import Assistant
from .child import Runner


class Unsaved(ABC):
    """Stands in a job's keys until `Inputs` writes it to a file."""

    name: str
    suffix: str

    @abstractmethod
    def write(self, path: Path, assistant: Assistant, runner: Runner) -> None:
        """Write the file. This is called off the main thread."""

    def renamed_in(self, message: str, path: Path) -> str:
        """Make a message about the file speak of what the user sees."""
        return message.replace(str(path), path.name).replace(path.name, f"the layer '{self.name}'")


class ClassRows(Unsaved):
    name, suffix = "classes", ".csv"

    def __init__(self, columns: list[str], rows: list[list[str]]) -> None:
        self._columns, self._rows = columns, rows

    def write(self, path: Path, assistant: Assistant, runner: Runner) -> None:
        assistant.ask("write_classes", columns=self._columns, rows=self._rows, path=str(path))

    def renamed_in(self, message: str, path: Path) -> str:
        before, found, after = message.replace(str(path), path.name).partition(path.name)
        # The file's first row is its header.
        after = re.sub(r"\brow (\d+)", lambda row: f"row {int(row[1]) - 1}", after)
        return f"{before}the class table{after}" if found else message


class Inputs:
    """Writes a job's unsaved inputs into a folder, and never over a file."""

    def __init__(self, folder: Path, assistant: Assistant, runner: Runner) -> None:
        self._folder, self._assistant, self._runner = folder, assistant, runner
        self.written: dict[Path, Unsaved] = {}

    def saved(self, value: Any) -> Any:
        """Return a job's keys, or one value, with a path in place of each unsaved input."""
        if isinstance(value, dict):
            return {key: self.saved(each) for key, each in value.items()}
        if isinstance(value, list):
            return list(map(self.saved, value))
        if not isinstance(value, Unsaved):
            return value
        self._folder.mkdir(parents=True, exist_ok=True)
        stem = re.sub(r"\W+", "_", value.name).strip("_")[:40] or "layer"
        paths = (self._folder.resolve() / f"{stem}-copy{n}{value.suffix}" for n in count(1))
        path = next(each for each in paths if not each.exists())
        self.written[path] = value
        value.write(path, self._assistant, self._runner)
        return str(path)

    def reworded(self, message: str) -> str:
        """Name layers in a message, and not their copies."""
        for path, source in sorted(self.written.items(), key=lambda pair: -len(pair[0].name)):
            message = source.renamed_in(message, path)
        return message
