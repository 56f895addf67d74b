"""The command that starts a job from a population raster."""

from pathlib import Path
from typing import Any

import click

from geovuln.cli.options import PATH, reporting_errors


@click.command()
@click.argument("raster", type=PATH)
@click.option("-o", "--output", type=PATH, required=True, help="The folder for the job.")
@click.option("--magnitude", type=float, help="The earthquake's. Default: an example.")
@click.option("--lon", type=float, help="The epicentre's longitude. Default: an example.")
@click.option("--lat", type=float, help="The epicentre's latitude. Default: an example.")
@click.option("--depth", type=float, help="In km. Default: the usual depth for the place.")
@click.option("--hour", type=float, help="The local time, from 0 to 24. Default: night.")
@click.option("--country", help="An ISO code or a name. Default: found from the raster.")
@click.option("--value-per-person", type=float, help="Of the homes, in USD. Default: from GDP.")
@click.option("--area", help="A file of polygons, or WEST,SOUTH,EAST,NORTH in degrees.")
@click.option("--population-unit", help="count (the default), density or per_hectare.")
@click.option("--survey", type=PATH, help="Surveyed buildings, to update the country's mix.")
@click.option("--vs30", help="The ground's Vs30 in m/s, or a file of it.")
@click.option("--dem", type=PATH, help="A raster of elevation, to estimate Vs30 from the slope.")
def new(raster: Path, output: Path, area: str | None, vs30: str | None, **options: Any) -> None:
    """Write a job and a class table for the place of a population raster."""
    from geovuln.cli import printing
    from geovuln.workflow.new import new_job

    with reporting_errors() as warnings:
        job = new_job(raster, output, area=_numbers(area), vs30=_numbers(vs30), **options)
    printing.show_warnings(warnings)
    click.echo(f"Wrote {job} and its class table. Its comments say what is assumed. Run it with:")
    click.echo(f'  geovuln run "{job}" -o "{output / "out"}"')


def _numbers(text: str | None) -> Any:
    """Return the number or numbers that an option holds, or else its text, which names a file."""
    try:
        numbers = [float(part) for part in (text or "").split(",")]
    except ValueError:
        return text
    return numbers if len(numbers) > 1 else numbers[0]
