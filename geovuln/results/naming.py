"""The names and units that results have in the files. Those from hazard curves are annual."""

import pandas as pd

from geovuln.job.model import Job


def output_name(variable: str, job: Job) -> str:
    """Return a variable's name in the files.

    Figures from hazard curves are marked as annual, so that none is taken for an earthquake's:
    `loss_mean` becomes `annual_loss`, and `loss_std` becomes `annual_loss_std`.
    """
    if not job.hazard.is_annual or not variable.startswith(("loss", "fatalities")):
        return variable
    return f"annual_{variable.removesuffix('_mean')}"


def with_output_names(table: pd.DataFrame, job: Job) -> pd.DataFrame:
    """Give a table's columns their names in the files."""
    return table.rename(columns=lambda name: output_name(name, job))


def output_unit(variable: str, job: Job, unit: str | None = None) -> str:
    """Return a variable's unit in this job. A variable with no `unit` is money."""
    unit = unit or job.exposure.currency or "currency"
    is_annual = output_name(variable, job) != variable
    return f"{unit}/year" if is_annual else unit
