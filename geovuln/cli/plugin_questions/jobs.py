"""The plugin's questions on whole jobs."""

from pathlib import Path
from typing import Any

from geovuln.cli.example import write_example
from geovuln.io.jobs import stated_keys, write_job
from geovuln.job.model import as_json


def example(folder: str) -> str:
    return str(write_example(Path(folder)))


def job_keys(path: str) -> Any:
    return as_json(stated_keys(Path(path)))


def save_job(keys: dict[str, Any], path: str, original: str | None = None) -> None:
    write_job(keys, Path(path), None if original is None else Path(original))


def check(keys: dict[str, Any], workers: int | None = None) -> dict[str, Any]:
    """Read every input, and return the rows that `geovuln check` prints."""
    # The panel's quick questions need none of the engine.
    from geovuln.cli.check_lines import account_lines, check_lines
    from geovuln.workflow.run import prepare

    study = prepare(keys)
    return {"inputs": list(check_lines(study, workers)), "files": list(account_lines(study))}
