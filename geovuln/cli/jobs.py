"""The commands that work on a whole job."""

import sys
from pathlib import Path

import click

from geovuln.cli.options import PATH, reporting_errors
from geovuln.cli.start_up import quick_imports

_WORKERS = click.option(
    "--workers", type=click.IntRange(min=1), help="Threads to use. Default: one for each core."
)


@click.command()
@click.argument("directory", type=PATH)
def example(directory: Path) -> None:
    """Write an example job and its synthetic inputs."""
    from geovuln.cli.example import write_example

    with reporting_errors():
        job = write_example(directory)
    click.echo(
        f"Wrote {job} and its inputs. The grid, survey and zones are synthetic. Run it with:"
    )
    click.echo(f'  geovuln run "{job}" -o "{directory / "out"}"')


@click.command()
@click.argument("job", type=PATH)
@click.option("-o", "--output", type=PATH, required=True, help="The folder for the results.")
@_WORKERS
@click.option("--scheduler", metavar="ADDRESS", help="Draw on the Dask cluster at this address.")
@click.option(
    "--progress",
    type=click.Choice(["bar", "json", "none"]),
    default="bar",
    help="Bars on a terminal (the default), a JSON object on each line of output, or nothing.",
)
def run(job: Path, output: Path, workers: int | None, scheduler: str | None, progress: str) -> None:
    """Run a job, and write its maps, tables and report."""
    with quick_imports():
        from geovuln.cli import printing
        from geovuln.io.jobs import read_job
        from geovuln.io.output.publishing import check_destination
        from geovuln.results.writing import output_files
        from geovuln.workflow import run as workflow

    with reporting_errors() as warnings, printing.progress_display(progress) as show_progress:
        # Refuse a bad folder now, and not after a long run.
        check_destination(output, output_files(read_job(job)))
        result = workflow.run(job, workers=workers, scheduler=scheduler, progress=show_progress)
        result.write(output, progress=show_progress)
    printing.show_warnings(warnings)
    if progress == "json":
        printing.emit("done", output=str(output), summary=result.summary)
    else:
        printing.show_result(result.summary, output)


@click.command()
@click.argument("job", type=PATH)
@_WORKERS
def check(job: Path, workers: int | None) -> None:
    """Read every input, and say what was understood and what a run would cost."""
    with quick_imports():
        from geovuln.cli import printing
        from geovuln.workflow import run as workflow

    with reporting_errors() as warnings:
        study = workflow.prepare(job)
    printing.show_study(study, workers)
    printing.show_warnings(warnings)


@click.command()
@click.argument("job", type=PATH)
@click.option("-o", "--output", type=PATH, required=True, help="The folder for the files.")
@click.option("--fields", type=click.IntRange(min=0), help="How many to write. Default: all.")
def export(job: Path, output: Path, fields: int | None) -> None:
    """Write a job's stock, curves and fields as OpenQuake's inputs."""
    import geovuln
    from geovuln.cli import printing

    with reporting_errors() as warnings:
        files = geovuln.export(job, output, fields=fields)
    printing.show_warnings(warnings)
    click.echo(f"Wrote {', '.join(file.name for file in files)} to {output}.")


@click.command(hidden=True)
def assist() -> None:
    """Answer the QGIS plugin: a JSON request on each line of input, until the input ends."""
    from geovuln.cli.plugin_questions import answer

    for line in sys.stdin:
        click.echo(answer(line))
