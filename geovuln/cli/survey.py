"""The command that plans a survey."""

import json
from pathlib import Path

import click

from geovuln.cli.options import PATH, reporting_errors


@click.command()
@click.argument("job", type=PATH)
@click.option("-n", "--places", default=100, show_default=True, help="How many places to visit.")
@click.option("-o", "--output", type=PATH, required=True, help="The folder for the plan.")
def survey(job: Path, places: int, output: Path) -> None:
    """Choose where to survey next, and write a form for KoboToolbox or ODK."""
    from geovuln.cli import printing
    from geovuln.errors import counted
    from geovuln.exposure.reach import FAR_KM
    from geovuln.workflow.survey_plan import FORM, MANIFEST, PLACES, plan_survey

    with reporting_errors() as warnings:
        plan_survey(job, output, places=places)
        far_share = json.loads((output.expanduser() / MANIFEST).read_bytes())["far_share"]
    printing.show_warnings(warnings)
    click.echo(f"Wrote {output / PLACES}: {counted(places, 'place')}, each with its plot of land.")
    click.echo(f"Wrote {output / FORM}: upload it to KoboToolbox or ODK Central.")
    click.echo(
        f"Now {far_share['before']:.0%} of the people live over {FAR_KM} km from any surveyed "
        f"home. With these places, {far_share['after']:.0%} will."
    )
    click.echo("Send a form for every place, also if its plot is empty. If you must stop early, do")
    click.echo("the lowest numbers. Then add the export to the job, beside any earlier survey:")
    click.echo('  survey = ["earlier.csv", "export.xlsx"]')
