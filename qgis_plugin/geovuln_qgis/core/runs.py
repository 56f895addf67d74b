"""The long work: running, checking and saving a job, comparing runs, and planning a survey."""

from __future__ import annotations

import json
import shutil
import tempfile
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any, Callable, Iterator, NamedTuple, Sequence

from .assistant import Assistant, ask_once
from .child import Problem, Runner
from .inputs import Inputs

# Each stage's words, and its part of the progress bar.
_STAGES = {
    "reading": ("Reading the inputs", 2, 10),
    "compiling": ("Compiling, for this first run only", 10, 10),
    "correlation": ("Correlating the shaking", 10, 25),
    "events": ("Drawing earthquakes from the sources", 25, 50),
    "maps": ("Mapping the hazard", 50, 60),
    "draws": ("Drawing earthquakes", 25, 70),
    "logic tree": ("Working through the logic tree", 70, 80),
    "writing": ("Writing the maps", 80, 100),
}


class Run(NamedTuple):
    """What to run, and where. `original` is the job file that the keys began as, if any."""

    keys: dict[str, Any]
    parent: Path
    original: str | None = None
    workers: float | None = None


class Tools(NamedTuple):
    """The geovuln command, the child that answers quick questions, and the runner of long work."""

    command: list[str]
    assistant: Assistant
    runner: Runner

    def call(self, *words: object, on_line: Callable[[str], object] = str) -> str:
        """Run a command of geovuln's, and return what it wrote to standard error."""
        return self.runner.run([*self.command, *map(str, words)], on_line)


class _Progress:
    """Turns geovuln's lines of progress into words and a percentage that never falls."""

    def __init__(self, tell: Callable[[str, float], object]) -> None:
        self._tell = tell
        self._percent = 0.0
        self._starts: dict[str, float] = {}

    def __call__(self, line: str) -> None:
        event = json.loads(line) if line.startswith("{") else {}
        if event.get("event") == "progress" and event["stage"] in _STAGES:
            words, earliest, last = _STAGES[event["stage"]]
            first = self._starts.setdefault(event["stage"], max(earliest, self._percent))
            share = event["done"] / max(event["total"], 1)
            self._percent = max(self._percent, first + (last - first) * share)
            self._tell(words, self._percent)


def run_job(run: Run, tools: Tools, tell: Callable[[str, float], object]) -> dict[str, Any]:
    """Run in a new folder, and return the assistant's `results` with that `folder`."""
    tell("Preparing the layers", 0)
    workers = ["--workers", run.workers] if run.workers else []
    with _job_in_new_folder(run, "run", tools) as (job, inputs):
        words = ["run", job, "-o", job.parent, "--progress", "json", *workers]
        tools.call(*words, on_line=_Progress(tell))
        results = tools.assistant.ask("results", folder=str(job.parent))
        return {**_reworded(results, inputs), "folder": job.parent}


def plan_survey(run: Run, places: int, tools: Tools) -> dict[str, Any]:
    """Plan in a new folder, and return the content of plan.json with that `folder`."""
    with _job_in_new_folder(run, "survey", tools) as (job, inputs):
        tools.call("survey", job, "-n", places, "-o", job.parent)
        plan = json.loads(job.with_name("plan.json").read_bytes())
        return {**_reworded(plan, inputs), "folder": job.parent}


def compare_runs(runs: Sequence[Path], parent: Path, tools: Tools) -> dict[str, Any]:
    """Compare in a new folder, and return the assistant's `comparison` with that `folder`."""
    are_distinct = len({run.name for run in runs}) == len(runs)
    names = [f"--name={run.name}" for run in runs if are_distinct]  # titles are too long to list
    with _new_folder(parent, "comparison", tools.runner) as folder:
        tools.call("compare", *runs, "-o", folder, *names)
        return {**tools.assistant.ask("comparison", folder=str(folder)), "folder": folder}


def slow_reply(name: str, tools: Tools, **arguments: Any) -> dict[str, Any]:
    """Ask a question that reads whole inputs, in a child of its own that can be cancelled."""
    with tempfile.TemporaryDirectory() as scratch:
        inputs = Inputs(Path(scratch), tools.assistant, tools.runner)
        try:
            reply = ask_once(tools.command, tools.runner, name, **inputs.saved(arguments))
        except Problem as problem:
            raise Problem(inputs.reworded(str(problem))) from None
    return _reworded(reply, inputs)


def save_job(keys: dict[str, Any], path: Path, original: str | None, tools: Tools) -> list[Path]:
    """Write a job file, and return the copies of unsaved inputs that were put beside it."""
    inputs = Inputs(path.with_name(f"{path.stem}_inputs"), tools.assistant, tools.runner)
    try:
        tools.assistant.ask("write_job", keys=inputs.saved(keys), path=str(path), original=original)
    except BaseException:
        for each in inputs.written:
            each.unlink(missing_ok=True)
        raise
    return list(inputs.written)


def doubts(told: dict[str, Any]) -> list[str]:
    """Return the warnings that may make a result wrong, without those that are assumptions."""
    return [message for message in told["warnings"] if message not in told["assumptions"]]


def _reworded(told: dict[str, Any], inputs: Inputs) -> dict[str, Any]:
    lists = {kind: list(map(inputs.reworded, told[kind])) for kind in ("warnings", "assumptions")}
    return {**told, **lists}


@contextmanager
def _job_in_new_folder(run: Run, stem: str, tools: Tools) -> Iterator[tuple[Path, Inputs]]:
    """Write the job, and copies of its unsaved layers, so that the work can be repeated."""
    with _new_folder(run.parent, stem, tools.runner) as folder:
        job, inputs = folder / "job.toml", Inputs(folder / "inputs", tools.assistant, tools.runner)
        try:
            keys = inputs.saved(run.keys)
            tools.assistant.ask("write_job", keys=keys, path=str(job), original=run.original)
            yield job, inputs
        except Problem as problem:
            raise Problem(inputs.reworded(str(problem).replace(f"{job}: ", ""))) from None


@contextmanager
def _new_folder(parent: Path, stem: str, runner: Runner) -> Iterator[Path]:
    """Give a folder that holds no file that QGIS has locked. A failure or a cancel removes it."""
    folder = _make_numbered(parent, stem)
    try:
        yield folder
        runner.check()
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise


def _make_numbered(parent: Path, stem: str) -> Path:
    numbers = (each.name[len(stem) + 1 :] for each in parent.glob(f"{stem}-*"))
    last = max((int(each) for each in numbers if each.isdecimal()), default=0)
    try:
        parent.mkdir(parents=True, exist_ok=True)
        for number in count(last + 1):
            folder = parent.resolve() / f"{stem}-{number:03}"
            try:
                folder.mkdir()
            except FileExistsError:  # taken this instant, by another run of a batch
                continue
            break
    except OSError as error:
        raise Problem(
            f"{parent}: results cannot be written here ({error.strerror}). Choose another folder."
        ) from None
    return folder
