"""The commands that class a survey and convert a class table."""

from pathlib import Path
from typing import Any

import click

from geovuln.cli.options import PATH, described_file, reporting_errors, table_options
from geovuln.errors import InputError, located, warn


@click.command()
@click.argument("survey", type=PATH)
@click.option("--scheme", required=True, help="sara, hazus, ems98, world, or a scheme file.")
@click.option("--weights", help="WA1 or WA2. Default: the scheme's own.")
@click.option(
    "--classes", type=PATH, help="A class table: give out only its classes, as a run does."
)
@click.option(
    "-o", "--output", type=PATH, required=True, help="A .csv, .gpkg, .geojson or .shp file."
)
@click.option("--crs", help="That of the survey's coordinates, such as EPSG:32719.")
@click.option(
    "--value",
    "own_words",
    multiple=True,
    help="WORD=CODE or HEADER::WORD=CODE: what a word of your own means. May be repeated.",
)
@table_options
def classify(
    survey: Path,
    scheme: str,
    weights: str | None,
    classes: Path | None,
    output: Path,
    **file_options: Any,
) -> None:
    """Add class, score and tied to each building of a survey."""
    import geovuln
    from geovuln.cli import printing
    from geovuln.exposure.repeats import warn_of_repeats
    from geovuln.io.exposure.surveys import SURVEY_OUTPUTS, write_survey
    from geovuln.io.files import split_layer
    from geovuln.io.output.publishing import check_output_file

    with reporting_errors() as warnings:
        survey_file = split_layer(survey)[0]
        check_output_file(output, SURVEY_OUTPUTS, [survey_file, classes or survey])
        definition = geovuln.read_scheme(scheme)
        with located("--weights"):
            attribute_weights = definition.resolve_weights(weights)
        table = None if classes is None else geovuln.read_classes(classes)
        buildings = geovuln.read_survey(described_file(survey, **file_options))
        with located(survey):
            classified = geovuln.classify(
                buildings, definition, weights=attribute_weights, classes=table
            )
            warn_of_repeats(classified)
            if output.suffix.lower() != ".csv" and buildings.geometry.isna().all():
                warn(
                    "no places were found, so the layer has no shapes. If columns hold them, add "
                    "--column lon=HEADER --column lat=HEADER."
                )
        with located(output):
            write_survey(classified, output)
    printing.show_warnings(warnings)
    printing.show_classes(classified, output)


@click.command()
@click.argument("classes", type=PATH)
@click.option("--from", "source", required=True, help="The class table's scheme: a name or a file.")
@click.option("--to", "target", required=True, help="The scheme to convert to.")
@click.option("--weights", help="WA1 or WA2. Default: each scheme's own.")
@click.option("--only", help="The target classes to allow, joined by commas. Default: all.")
@click.option("--rule", default="most_compatible", help="For residents and cost; or 'conserving'.")
@click.option("--use-matrix", type=PATH, help="Convert by this matrix of your own.")
@click.option("--matrix", type=PATH, help="Also write the matrix, to this .csv file.")
@click.option("-o", "--output", type=PATH, required=True, help="A .csv file.")
@table_options
def convert(
    classes: Path,
    source: str,
    target: str,
    weights: str | None,
    only: str | None,
    rule: str,
    use_matrix: Path | None,
    matrix: Path | None,
    output: Path,
    **file_options: Any,
) -> None:
    """Write a class table in another scheme."""
    import geovuln
    from geovuln.cli import printing
    from geovuln.io.exposure.classes import read_matrix
    from geovuln.io.output.publishing import check_output_file, replacing
    from geovuln.io.tables.delimited import write_csv

    with reporting_errors() as warnings:
        inputs = [classes, use_matrix or classes]
        check_output_file(output, [".csv"], inputs)
        if matrix is not None:
            check_output_file(matrix, [".csv"], [*inputs, output])
        if use_matrix is not None and (only or weights):
            raise InputError(
                "--use-matrix leaves nothing for --only or --weights to do. Remove them."
            )
        table = geovuln.read_classes(described_file(classes, **file_options))
        source_scheme = geovuln.read_scheme(source)
        target_scheme = geovuln.read_scheme(target)
        with located(classes):
            source_scheme.named(table["class"])  # refuses a class that the scheme lacks
        if use_matrix is None:
            allowed = None if only is None else [name.strip() for name in only.split(",")]
            chances = geovuln.compatibility_matrix(
                source_scheme,
                target_scheme,
                weights=weights,
                source_classes=table["class"],
                target_classes=allowed,
            )
        else:
            chances = read_matrix(use_matrix, target_scheme)
        with located(use_matrix or classes):
            converted = geovuln.convert_classes(
                table, chances, source_scheme, target_scheme, rule=rule
            )
        if only is None and use_matrix is None:
            # Of a whole scheme, keep only the classes that get some buildings.
            converted = converted[converted["proportion"] > 0]
        with replacing(output) as draft:
            write_csv(converted, draft)
        if matrix is not None:
            with replacing(matrix) as draft:
                write_csv(chances.reset_index(), draft)
    printing.show_warnings(warnings)
    printing.show_class_table(converted, output)
