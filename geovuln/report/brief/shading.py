"""What the brief's map shows.

No scale depends on the shaking, so the briefs of two earthquakes in one place can be compared.
"""

from dataclasses import dataclass

import numpy as np

from geovuln.common.arrays import Floats, Integers
from geovuln.common.language import Language
from geovuln.exposure.cells import Cells
from geovuln.job.study import Study
from geovuln.risk.losses import Losses

# From yellow to dark red. They keep their order in grey, and for colour-blind readers.
COLOURS = ("#ffeda0", "#fed976", "#feb24c", "#fd8d3c", "#fc4e2a", "#e31a1c", "#bd0026", "#67001f")
_PERCENT = (1, 2, 5, 10, 20, 30, 50)
_PERCENT_A_YEAR = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1)
_DEATHS = (0.1, 1, 10, 30, 100, 300, 1000)
_DEATHS_IN_YEARS = 10_000
# The darkest colour is for about this share of the value in the densest cells.
_RUIN = 0.3
_RUIN_A_YEAR = 0.003


@dataclass(frozen=True, eq=False)
class Shading:
    """The words of the legend, and each site's position among the `COLOURS`."""

    title: str
    limits: list[str]
    colour_index: Integers


def shading(study: Study, losses: Losses, words: Language) -> Shading:
    """Shade cells by their loss, and assets by the share of them that is lost."""
    sites = study.case.exposure.sites
    results = losses.cells
    period = "annual_" if study.annual else ""
    if isinstance(sites, Cells):
        return _loss_per_km2(study, sites, losses, words)
    if "loss_ratio" in results:
        title = words.say(f"map.{period}loss_ratio")
        limits = _PERCENT_A_YEAR if study.annual else _PERCENT
        return _shares(title, results["loss_ratio"].to_numpy(), limits, words)
    if "damage" in results:
        by_state = results["damage"].to_numpy()
        damaged = by_state[-1] / by_state.sum(axis=0)
        state = words.damage_state(study.case.response.states[-1])
        return _shares(words.say("map.damaged", state=state), damaged, _PERCENT, words)
    deaths = results["fatalities_mean"].to_numpy() * (_DEATHS_IN_YEARS if study.annual else 1)
    title = words.say(f"map.{period}fatalities", years=words.digits(_DEATHS_IN_YEARS))
    return Shading(title, list(map(words.digits, _DEATHS)), np.searchsorted(_DEATHS, deaths))


def _shares(title: str, shares: Floats, limits: tuple[float, ...], words: Language) -> Shading:
    labels = [words.say("numbers.percent", number=words.digits(limit)) for limit in limits]
    return Shading(title, labels, np.searchsorted(limits, 100 * np.nan_to_num(shares)))


def _loss_per_km2(study: Study, cells: Cells, losses: Losses, words: Language) -> Shading:
    sample = np.unique(np.linspace(0, len(cells) - 1, 200).astype(int))
    # Cells come row by row, and their area changes slowly from one row to the next.
    areas = cells.grid.cell_areas(cells.row[sample], cells.col[sample])
    km2 = np.interp(np.arange(len(cells)), sample, areas)
    densest = np.quantile(losses.cells["value"].to_numpy() / km2, 0.99) or 1
    top = round(2 * np.log10(densest * (_RUIN_A_YEAR if study.annual else _RUIN)))
    steps = range(top - len(COLOURS) + 2, top + 1)
    limits = [float(f"{3 if step % 2 else 1}e{step // 2}") for step in steps]

    # The limits are given in the largest unit that leaves the lowest one readable.
    units = [*words.texts["numbers"]["large"], words.texts["numbers"]["thousand"]]
    size, _, name = next((unit for unit in units if limits[0] >= unit[0] / 100), (1, "", ""))
    currency = study.job.exposure.currency
    title = words.say("map.annual_loss" if study.annual else "map.loss")
    if unit := words.money(name, currency) if name else currency:
        title = words.say("map.in_unit", title=title, unit=unit)
    labels = [words.digits(float(f"{limit / size:.1g}")) for limit in limits]
    return Shading(
        title, labels, np.searchsorted(limits, losses.cells["loss_mean"].to_numpy() / km2)
    )
