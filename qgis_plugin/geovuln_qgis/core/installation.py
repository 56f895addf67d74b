"""Finding a geovuln that fits this plugin, or building one from the copy that it carries."""

from __future__ import annotations

import configparser
import os
import re
import shutil
import sys
import tempfile
import threading
from pathlib import Path
from typing import Callable, Iterator, NamedTuple, Sequence

from .child import Cancelled, Problem, Runner

PLUGIN = Path(__file__).resolve().parents[1]
_WHERE = "Choose or install one under Setup in the geovuln panel."
_SECONDS_TO_ANSWER = 30
# It prints what a Python lacks, or else what tells it from the other names of the same Python.
_PROBE = """
import sys
lacking = ["version 3.11"] if sys.version_info < (3, 11) else []
for module in ("ssl", "venv", "ensurepip"):
    try:
        __import__(module)
    except ImportError:
        lacking.append(module)
print("lacks " + ", ".join(lacking) if lacking else "is " + sys.base_prefix + str(sys.hexversion))
"""
_PYTHON_NAMES = ("python3", "python", "python3.13", "python3.12", "python3.11", "python3.14")
# A desktop program on macOS does not get the shell's PATH.
_OFF_THE_PATH = ("~/.local/bin", "/opt/homebrew/bin", "/usr/local/bin")


class Installation(NamedTuple):
    command: list[str]
    version: str


def plugin_version() -> str:
    """Return the release that this plugin was built with; 0 in a checkout."""
    metadata = configparser.ConfigParser()
    metadata.read(PLUGIN / "metadata.txt", encoding="utf-8")
    return metadata["general"].get("version", "0.0.0")


def find(chosen: str, home: Path) -> Installation:
    """Return the user's choice if there is one; else the plugin's own, else one on the PATH."""
    chosen = chosen or os.environ.get("GEOVULN_COMMAND", "")
    if chosen:
        return checked(Path(chosen).expanduser())
    problems = []
    for program in [*_existing(_python_in(_own_environment(home))), *_on_the_path(["geovuln"])]:
        try:
            return checked(program)
        except Problem as problem:
            problems.append(problem)
    raise problems[0] if problems else Problem(f"No geovuln installation was found. {_WHERE}")


def checked(program: Path) -> Installation:
    """Take the geovuln command, or a Python or environment that has it, if its version fits."""
    program = _python_in(program) if program.is_dir() else program
    if not program.is_file():
        raise Problem(f"There is no geovuln at {program}. {_WHERE}")
    is_python = program.name.lower().startswith("python")
    command = [str(program), *(["-P", "-m", "geovuln"] if is_python else [])]
    try:
        found = re.search(r"geovuln, version (\d\S*)", _output([*command, "--version"]))
    except Problem as problem:
        raise Problem(f"{program} does not run geovuln. {_WHERE} {problem}") from None
    if found is None:
        raise Problem(f"{program} is not geovuln. {_WHERE}")
    needed = plugin_version()
    has, needs = ([int(n) for n in re.findall(r"\d+", v)[:3]] for v in (found[1], needed))
    if has < needs:
        raise Problem(
            f"{program} is geovuln {found[1]}, and this plugin needs {needed} or later. {_WHERE}"
        )
    if has[0] > needs[0]:
        raise Problem(
            f"{program} is geovuln {found[1]}, too new for this plugin ({needed}). Update the "
            "plugin."
        )
    return Installation(command, found[1])


def build(home: Path, runner: Runner, tell: Callable[[str], object]) -> Installation:
    """Make the plugin's own environment, unless it works already. A failure leaves none.

    Each Python that is found is tried in turn, until one succeeds.
    """
    folder = _own_environment(home)
    try:
        return checked(folder)
    except Problem:
        unpacked = next(PLUGIN.glob("wheel/geovuln-*"), None)
    if unpacked is None:
        raise Problem("This copy of the plugin carries no geovuln. Install it from its zip.")
    tell("Looking for Python…")
    unfit: list[str] = []
    failures = []
    with tempfile.TemporaryDirectory() as scratch:
        packed = shutil.make_archive(str(Path(scratch, "wheel")), "zip", unpacked)
        wheel = Path(packed).rename(Path(scratch, f"{unpacked.name}.whl"))
        for python in fit_pythons(unfit):
            try:
                return _build_with(python, folder, wheel, runner, tell)
            except Problem as problem:
                failures.append(f"With {python[0]}: {problem}")
    if failures:
        advice = "geovuln could not be installed. Check the connection and the disk's room."
    else:
        advice = (
            "geovuln needs Python 3.11 or later with its modules ssl and venv, and none was found. "
            "Install Python (on Debian or Ubuntu, python3-venv), restart QGIS and try again."
        )
    raise Problem("\n".join([advice, *(failures or unfit)]))


def _build_with(
    python: list[str], folder: Path, wheel: Path, runner: Runner, tell: Callable[[str], object]
) -> Installation:
    try:
        tell(f"Making an environment with {python[0]}…")
        runner.run([*python, "-m", "venv", "--clear", str(folder)], tell)
        pip = [str(_python_in(folder)), "-m", "pip", "install", "--disable-pip-version-check"]
        runner.run([*pip, "--only-binary", ":all:", str(wheel)], tell)
        return checked(folder)
    except (Problem, Cancelled):
        shutil.rmtree(folder, ignore_errors=True)
        raise


def fit_pythons(unfit: list[str]) -> Iterator[list[str]]:
    """Yield once each Python that could make the environment. `unfit` is told of the others."""
    seen = set()
    for command in _pythons():
        try:
            said = _output([*command, "-c", _PROBE]).rpartition("\n")[2]
        except Problem:
            said = "does not run"
        if said.startswith("is "):
            if said not in seen:
                seen.add(said)
                yield command
        elif (reason := f"{command[0]} {said}.") not in unfit:
            unfit.append(reason)


def _pythons() -> Iterator[list[str]]:
    # sys.executable is often QGIS itself, which must never be started.
    prefix, own = Path(sys.base_prefix), Path(sys.executable or "qgis")
    near = [prefix / "python.exe", prefix / "bin/python3", own.parent / "bin/python3"]
    near += [own] if own.name.lower().startswith("python") else []
    yield from ([str(each)] for each in [*_existing(*near), *_on_the_path(_PYTHON_NAMES)])
    yield from ([str(each), "-3"] for each in _on_the_path(["py"]))


def _own_environment(home: Path) -> Path:
    return home / f"env-{plugin_version()}"


def _python_in(folder: Path) -> Path:
    usual = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    return next(iter(_existing(usual, folder / "python.exe")), usual)  # the latter is conda's


def _existing(*paths: Path) -> list[Path]:
    return [path for path in paths if path.is_file()]


def _on_the_path(names: Sequence[str]) -> list[Path]:
    folders = [*os.get_exec_path(), *map(os.path.expanduser, _OFF_THE_PATH)]
    found = (shutil.which(name, path=os.pathsep.join(folders)) for name in names)
    return [Path(each) for each in found if each]


def _output(arguments: Sequence[str]) -> str:
    runner = Runner()
    lines: list[str] = []
    deadline = threading.Timer(_SECONDS_TO_ANSWER, runner.cancel)
    deadline.start()
    try:
        runner.run(arguments, lines.append)
    except Cancelled:
        raise Problem("It does not answer.") from None
    finally:
        deadline.cancel()
    return "\n".join(lines)
