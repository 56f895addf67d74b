"""The commands that fit models to records."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from geovuln.cli.options import PATH, described_file, reporting_errors, table_options
from geovuln.errors import InputError, located

if TYPE_CHECKING:
    import geopandas as gpd


@click.command()
@click.argument("records", type=PATH)
@click.option(
    "--state",
    "states",
    multiple=True,
    help="Once for each state, from the lightest: NAME for surveyed damage; for a damage index, "
    "NAME=THRESHOLD or NAME=LOW:HIGH.",
)
@click.option("--method", default="likelihood", help="Or, for a damage index, 'regression'.")
@click.option("--imt", help="The intensity measure, where the table does not name one.")
@click.option("--capacity-beta", type=float, default=0.0, help="Added to beta, such as 0.3.")
@click.option(
    "--sigma",
    type=float,
    help="The standard deviation of ln shaking, for all rows: about 0.6 for a model's median, or 0 "
    "for records.",
)
@click.option(
    "--job",
    type=PATH,
    help="A job whose earthquake gives the shaking and sigma at the rows' places.",
)
@click.option("-o", "--output", type=PATH, required=True, help="A .csv file.")
@table_options
def fit(
    records: Path,
    states: tuple[str, ...],
    method: str,
    imt: str | None,
    capacity_beta: float,
    sigma: float | None,
    job: Path | None,
    output: Path,
    **file_options: Any,
) -> None:
    """Fit fragility curves to surveyed damage, or to a damage index."""
    import geovuln
    from geovuln.cli import printing
    from geovuln.io.files import split_layer
    from geovuln.io.output.publishing import check_output_file, replacing
    from geovuln.io.tables.delimited import write_csv

    with reporting_errors() as warnings:
        check_output_file(output, [".csv"], [split_layer(records)[0]])
        with located("--state"):
            thresholds = _thresholds(states)
        table = geovuln.read_damage(described_file(records, **file_options))
        if job is not None:
            table = _with_shaking_of(job, table, records, imt, sigma)
        with located(records):
            fitted = geovuln.fit_fragility(
                table,
                thresholds or states,
                method=method,
                imt=imt,
                capacity_beta=capacity_beta,
                sigma=sigma,
            )
        with replacing(output) as draft:
            write_csv(fitted, draft)
    printing.show_warnings(warnings)
    printing.show_fragility(fitted, output)


def _with_shaking_of(
    job: Path, table: "gpd.GeoDataFrame", records: Path, imt: str | None, sigma: float | None
) -> "gpd.GeoDataFrame":
    """Give the table of `records` the shaking of a job's earthquake, and its σ."""
    import geovuln
    from geovuln.common.measures import measure_name
    from geovuln.vulnerability.observations import has_intensities
    from geovuln.workflow.loading.observed import with_shaking_of_job

    if imt is None:
        raise InputError("--job needs the measure to fit on. Name it, as in --imt PGA.")
    if sigma is not None:
        raise InputError("--job gives the uncertainty of the shaking. Remove --sigma.")
    hazard = geovuln.read_job(job).hazard
    with located(records):
        if has_intensities(table):
            raise InputError("it gives its own shaking. Remove that column, or --job.")
        return with_shaking_of_job(table, hazard, measure_name(imt))


def _thresholds(states: tuple[str, ...]) -> dict[str, tuple[float, float]]:
    """Return the lowest and highest threshold of each --state, or nothing if all are bare names."""
    if not any("=" in state for state in states):
        return {}
    numbers = _named_numbers(states, "minor=1.25 or minor=1:1.5")
    return {name: (ends[0], ends[-1]) for name, ends in numbers.items()}


def _named_numbers(options: tuple[str, ...], example: str) -> dict[str, list[float]]:
    """Read options of the form NAME=NUMBER or NAME=NUMBER:NUMBER."""
    by_name: dict[str, list[float]] = {}
    for text in options:
        name, _, numbers = (part.strip() for part in text.rpartition("="))
        try:
            if not name or name in by_name:
                raise ValueError
            by_name[name] = [float(number) for number in numbers.split(":", 1)]
        except ValueError:
            raise InputError(f"it is '{text}'. Give each name once, as {example}.") from None
    return by_name


@click.command()
@click.argument("records", type=PATH)
@click.option("--prior", default="pager", help="pager, pakistan2005, or a model file to update.")
@click.option(
    "--rate", "rates", multiple=True, help="A class's own prior: NAME=MEAN or NAME=MEAN:COV."
)
@click.option("--form", help="The model for jobs to use. Default: the one that predicts best.")
@click.option("-o", "--output", type=PATH, required=True, help="A .json or .toml file.")
@table_options
def mortality(
    records: Path,
    prior: str,
    rates: tuple[str, ...],
    form: str | None,
    output: Path,
    **file_options: Any,
) -> None:
    """Fit mortality rates to the occupants and deaths of collapsed buildings."""
    from dataclasses import replace

    import geovuln
    from geovuln.cli import printing
    from geovuln.io.files import checksum
    from geovuln.io.output.publishing import check_output_file, replacing
    from geovuln.io.vulnerability.mortality import MODEL_OUTPUTS
    from geovuln.report.mortality_charts import save_fits

    with reporting_errors() as warnings:
        check_output_file(output, MODEL_OUTPUTS, [records])
        plot = output.with_suffix(".png")
        check_output_file(plot, [".png"], [records])
        with located("--rate"):
            stated_rates = _named_numbers(rates, "timber=0.05 or timber=0.05:0.3")
            priors = {
                name: geovuln.mortality_prior(*mean_and_cov)
                for name, mean_and_cov in stated_rates.items()
            }
        earlier = geovuln.read_mortality(prior)
        table = geovuln.read_mortality_records(described_file(records, **file_options))
        with located(records):
            digest = checksum(records)
            if digest in earlier.checksums:
                raise InputError(f"{earlier.name} holds these records already. Give new ones only.")
            model = geovuln.fit_mortality(table, earlier, priors=priors, form=form)
        fitted = {
            name: material for name, material in model.materials.items() if len(material.records)
        }
        shown = fitted or model.materials
        with replacing(plot) as draft:
            save_fits(shown, draft)
            geovuln.write_mortality(replace(model, checksums=(*model.checksums, digest)), output)
    printing.show_warnings(warnings)
    printing.show_mortality(shown, [output, plot])
