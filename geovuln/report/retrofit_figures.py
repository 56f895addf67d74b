"""The maps and tables of the report's part on retrofit options."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from geovuln.common.saving_scales import saving_scale
from geovuln.report.drawing import shortened
from geovuln.report.maps import Atlas, Panel
from geovuln.risk.losses import Losses
from geovuln.risk.retrofit.tables import column_name

_MAPPED_OPTIONS = 5
_LISTED_ZONES = 10


def retrofit_figures(
    summary: Mapping[str, Any], losses: Losses, atlas: Atlas
) -> dict[str, list[Figure]]:
    """Map the loss that each option avoids, on one scale, and the deaths that the best avoids."""
    facts = summary["retrofit"]
    if facts is None:
        return {}
    best_first = sorted(facts["options"], key=lambda option: option["name"] != facts["best"])
    mapped = sorted(best_first[:_MAPPED_OPTIONS], key=lambda option: option["number"])
    each_year = " a year" if facts["annual"] else ""

    def panels(name: str, word: str, unit: str, options: list[dict[str, Any]]) -> list[Panel]:
        savings = [losses.cells[column_name(name, each["number"])].to_numpy() for each in options]
        scale = saving_scale(np.concatenate(savings))
        return [
            Panel(shortened(f"{word} avoided: {option['name']}", 44), saved, scale, unit)
            for option, saved in zip(options, savings, strict=True)
        ]

    chosen = []
    if mapped[0]["loss_avoided"]:
        currency = summary["job"]["exposure"].get("currency")
        unit = f"Mean loss avoided{each_year}" + (f" ({currency})" if currency else "")
        chosen += panels("loss_avoided", "Loss", unit, mapped)
    if mapped[0]["fatalities_avoided"]:
        unit = f"Mean deaths avoided{each_year}"
        chosen += panels("fatalities_avoided", "Deaths", unit, best_first[:1] if chosen else mapped)
    return {"retrofit": atlas.maps(chosen)}


def retrofit_zones(losses: Losses) -> dict[int, list[dict[str, Any]]]:
    """Return the rows of each option's best zones, by the option's number."""
    if losses.retrofit is None:
        return {}
    ranked = losses.retrofit.dropna(subset="rank")
    return {
        number: rows[:_LISTED_ZONES].to_dict("records") for number, rows in ranked.groupby("option")
    }
