"""What the commands print: progress, short tables and warnings."""

import json
import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import pandas as pd

from geovuln.cli.check_lines import account_lines, check_lines
from geovuln.cli.result_lines import result_lines
from geovuln.common.formatting import percent
from geovuln.compute.kernels import LOGGER
from geovuln.compute.progress import Progress, no_progress
from geovuln.errors import InputError, counted, ranked
from geovuln.job.study import Study
from geovuln.report.headline import headline
from geovuln.results.summary_types import Summary
from geovuln.results.survey_counts import buildings_by_class, survey_text
from geovuln.vulnerability.mortality.forms import FORMS
from geovuln.vulnerability.mortality.material import Mortality

if TYPE_CHECKING:
    from rich.console import Console


def emit(event: str, **fields: Any) -> None:
    """Print one line of `--progress json`."""
    click.echo(json.dumps({"event": event, **fields}))


class _CompilingEvent(logging.Handler):
    """Turns the kernels' notice that they are being compiled into a line of progress."""

    def emit(self, record: logging.LogRecord) -> None:
        emit("progress", stage="compiling", done=0, total=1)


@contextmanager
def progress_display(style: str) -> Iterator[Progress]:
    """Give a callback that shows progress as bars, as JSON lines, or not at all."""
    if style == "json":
        with _json_progress() as callback:
            yield callback
        return
    from rich.console import Console  # rich is slow to import, and JSON needs none of it

    terminal = Console(stderr=True)
    if style == "none" or not terminal.is_terminal:
        yield no_progress
        return
    with _progress_bars(terminal) as callback:
        yield callback


@contextmanager
def _json_progress() -> Iterator[Progress]:
    """Give a callback that prints JSON lines. Bad input is printed as such a line too."""
    handler = _CompilingEvent()
    LOGGER.addHandler(handler)
    try:
        yield lambda stage, done, total: emit("progress", stage=stage, done=done, total=total)
    except InputError as error:
        emit("error", message=str(error))
        raise
    finally:
        LOGGER.removeHandler(handler)


@contextmanager
def _progress_bars(terminal: "Console") -> Iterator[Progress]:
    """Give a callback that draws a bar for each stage."""
    from rich import progress

    with progress.Progress(console=terminal, transient=True) as bars:
        tasks: dict[str, progress.TaskID] = {}

        def update(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage)
            bars.update(tasks[stage], completed=done, total=total)

        yield update


def show_warnings(warnings: Iterable[str]) -> None:
    """Print what may make the result wrong, then what was assumed, on standard error."""
    doubts, assumptions = ranked(warnings)
    for message in doubts:
        click.echo(f"Warning: {message}", err=True)
    for message in assumptions:
        click.echo(f"Assumed: {message}", err=True)


def show_result(summary: Summary, folder: Path) -> None:
    """Print a run's totals."""
    _print_table(["Result", ""], result_lines(summary))
    if sentences := headline(summary):
        click.echo("\n".join(sentences) + "\n")
    report = ""
    if summary["job"]["output"]["report"]:
        report = f" Open {folder / 'report.html'}, or {folder / 'brief.pdf'} for one page."
    draws = summary["draws"]
    written = f"the results of {counted(draws, 'draw')}" if draws else "the means alone"
    click.echo(f"Wrote {written} to {folder}.{report}")


def show_study(study: Study, workers: int | None) -> None:
    """Print what was read, and what a run would need."""
    _print_table(["Input", "Understood as"], check_lines(study, workers), numbers=False)
    if study.account:
        _print_table(["File", "Read as"], account_lines(study), numbers=False)
    if study.composition is None:
        return
    rows = [
        (
            str(name),
            percent(row.prior),
            f"{row.survey:,.1f}",
            percent(row.posterior),
            f"{row.residents:g}",
            f"{row.cost:,.0f}",
        )
        for name, row in study.composition.table.iterrows()
    ]
    _print_table(["Class", "Prior", "Surveyed", "Posterior", "Residents", "Cost"], rows)


def show_fragility(table: pd.DataFrame, path: Path) -> None:
    """Print fitted curves."""
    rows = [
        (name, measure, state, f"{median:.3g}", f"{beta:.2f}")
        for name, measure, state, median, beta in table.itertuples(index=False)
    ]
    _print_table(["Class", "Measure", "State", "Median", "Beta"], rows)
    click.echo(f"Wrote {path}.")


def show_mortality(materials: Mapping[str, Mortality], paths: Sequence[Path]) -> None:
    """Print each class's three posteriors and their scores."""
    rows = []
    for name, material in materials.items():
        class_columns = [name, f"{material.statistics.buildings:,.0f}"]
        for form in FORMS:
            rate = material.posterior(form)
            score = material.scores.get(form)
            model = f"* {form}" if form == material.form else form
            score_text = "–" if score is None else f"{score:.4f}"
            rows.append([*class_columns, model, f"{rate.mean:.4f}", f"{rate.cov:.2f}", score_text])
            class_columns = ["", ""]  # only a class's first row names it
    _print_table(["Class", "Buildings", "Model (* is used)", "Mean", "COV", "Score"], rows)
    click.echo(f"Wrote {' and '.join(map(str, paths))}.")


def show_class_table(classes: pd.DataFrame, path: Path) -> None:
    """Print a converted class table."""
    rows = [
        (name, percent(share), f"{residents:.4g}", f"{cost:,.0f}")
        for name, share, residents, cost in classes.itertuples(index=False)
    ]
    _print_table(["Class", "Proportion", "Residents", "Cost"], rows)
    click.echo(f"Wrote {path}.")


def show_classes(survey: pd.DataFrame, path: Path) -> None:
    """Print how many buildings each class, or each set of tied classes, has."""
    counts = buildings_by_class(survey)
    rows = [(str(names).replace("|", " | "), f"{number:,}") for names, number in counts.items()]
    _print_table(["Class, or tied classes", "Buildings"], rows)
    click.echo(f"Wrote {path}: {survey_text(survey)}.")


def _print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], numbers: bool = True
) -> None:
    """Print a table. With `numbers`, every column but the first is aligned to the right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, title in enumerate(header):
        is_number = numbers and position > 0
        table.add_column(title, justify="right" if is_number else "left", overflow="fold")
    for row in rows:
        table.add_row(*(cell.rstrip() for cell in row))
    # Users' names are text, never markup.
    Console(markup=False, emoji=False, highlight=False).print(table, "")
