"""The command that sets finished runs side by side."""

from pathlib import Path

import click

from geovuln.cli.options import PATH, reporting_errors


@click.command()
@click.argument("runs", type=PATH, nargs=-1, required=True, metavar="RUN RUN...")
@click.option("-o", "--output", type=PATH, required=True, help="The folder for the comparison.")
@click.option(
    "--name",
    "names",
    multiple=True,
    help="A run's name: give one for each run, in order. Default: their titles or folders.",
)
@click.option(
    "--progress",
    type=click.Choice(["json", "none"]),
    default="none",
    help="With json, print the result or the error as a JSON object on one line.",
)
def compare(runs: tuple[Path, ...], output: Path, names: tuple[str, ...], progress: str) -> None:
    """Set folders of results side by side, and map their changes from the first."""
    from geovuln.cli import printing
    from geovuln.report.comparison_words import comparison_lines
    from geovuln.workflow import compare as workflow

    with reporting_errors() as warnings, printing.progress_display(progress):
        comparison = workflow.compare(runs, output, names=names)
    printing.show_warnings(warnings)
    if progress == "json":
        printing.emit("done", output=str(output), comparison=comparison)
        return
    for number, (name, parts) in enumerate(comparison_lines(comparison), 1):
        click.echo(f"{number}. {name}: {'; '.join(parts)}")
    click.echo(f"Wrote the comparison to {output}. Open {output / 'report.html'}.")
