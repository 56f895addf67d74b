"""Choosing a logic tree's figures and tables, so that a shared input is shown once."""

from collections.abc import Callable, Hashable
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from geovuln.exposure.composition import Composition
from geovuln.job.class_names import plain_names
from geovuln.job.study import Stock, Study
from geovuln.report import tree_charts
from geovuln.report.class_grids import ShadedTable, matrix_grid, number_grid, scheme_grid
from geovuln.report.drawing import Figures
from geovuln.risk.engine.tally import BANDS
from geovuln.risk.logic_tree import TreeLosses, branch_name

_MOST_SERIES = 10
_MOST_OF_A_KIND = 4
_MOST_ROWS = 60

# A branch's choice at each level.
_Choices = tuple[str, ...]


def tree_figures(study: Study, tree: TreeLosses, unit: str) -> Figures:
    """Return the tree's charts, by the names that tree_details.html uses."""
    has_mix = study.composition is not None
    return {
        "portfolios": tree_charts.portfolio_curves(tree.curves, study.levels, unit, has_mix),
        "normalised": tree_charts.normalised_curves(tree.curves, study.levels),
    }


def tree_tables(study: Study, tree: TreeLosses) -> dict[str, Any]:
    """Return the tables about the mix of classes, which assets do not have."""
    if study.composition is None:
        return {}
    # Branches that share an input hold the very same object, so `id` tells inputs apart.
    stocks = _distinct_branches(study, lambda branch: id(branch.stock))
    exposures = _distinct_branches(study, lambda branch: id(branch.case.exposure))
    mixes = []
    schemes = []
    for branches in _mixes_by_scheme(study)[:_MOST_OF_A_KIND]:
        mixes += _mix_grids(branches, stocks, study)
        schemes += _scheme_grids(next(iter(branches.values())).stock)
    return {
        "mix_words": {mix: style.label for mix, style in tree_charts.MIXES.items()},
        "fixed": _fixed_mix_losses(tree.curves, _distinct_branches(study, _fixed_mix_key)),
        "buildings": _building_counts(tree.curves, exposures),
        "mixes": mixes,
        "matrices": _matrix_grids(stocks, study),
        "schemes": schemes,
    }


def _fixed_mix_losses(curves: xr.Dataset, branches: dict[str, _Choices]) -> list[dict[str, Any]]:
    """Return a row for each branch and fixed mix, with five percentiles of its loss."""
    # The loss that is exceeded with a chance of 0.95 is the 5th percentile.
    losses = curves["fixed_loss"].sel(probability=[0.95, 0.75, 0.5, 0.25, 0.05])
    return [
        {"label": label, "mix": mix, "spread": losses.sel(branch=name, mix=mix).to_numpy().tolist()}
        for label, name in _first_names(branches).items()
        for mix in tree_charts.MIXES
    ]


def _building_counts(curves: xr.Dataset, branches: dict[str, _Choices]) -> list[dict[str, Any]]:
    """Return a row for each branch: five percentiles of its buildings, and each fixed mix's."""
    return [
        {
            "label": label,
            "spread": np.percentile(curves["buildings"].sel(branch=name), BANDS).tolist(),
            "fixed": curves["fixed_buildings"].sel(branch=name).to_series().to_dict(),
        }
        for label, name in _first_names(branches).items()
    ]


def _composition(branch: Study) -> Composition:
    return cast(Composition, branch.composition)


def _mean_mix_key(branch: Study) -> Hashable:
    """Return a key that is equal for branches with the same mean mix of classes."""
    composition = _composition(branch)
    return id(branch.stock), tuple(composition.table["posterior"]), composition.by_zone is None


def _fixed_mix_key(branch: Study) -> Hashable:
    """Return a key that is equal for branches whose fixed mixes have the same losses."""
    return _mean_mix_key(branch), branch.case.hazard_key, id(branch.case.response)


def _distinct_branches(study: Study, key_of: Callable[[Study], Hashable]) -> dict[str, _Choices]:
    """Return the first branch with each key, labelled by its choices at the levels that matter."""
    keys = {choices: key_of(branch) for choices, branch in study.branches.items()}
    levels = [level for level in range(len(study.levels)) if _changes_key(level, keys)]
    first_with_key: dict[Hashable, _Choices] = {}
    for choices, key in keys.items():
        first_with_key.setdefault(key, choices)
    labelled = {}
    for choices in first_with_key.values():
        label = branch_name([choices[level] for level in levels]) or "every branch"
        labelled[label] = choices
    return labelled


def _changes_key(level: int, keys: dict[_Choices, Hashable]) -> bool:
    """Tell whether any branch would have another key if it made this level's first choice."""
    first_choice = next(iter(keys))[level]
    for choices, key in keys.items():
        with_first_choice = (*choices[:level], first_choice, *choices[level + 1 :])
        if key != keys[with_first_choice]:
            return True
    return False


def _first_names(branches: dict[str, _Choices]) -> dict[str, str]:
    return {label: branch_name(choices) for label, choices in list(branches.items())[:_MOST_ROWS]}


def _mixes_by_scheme(study: Study) -> list[dict[str, Study]]:
    """Return a labelled branch for each distinct mean mix, grouped by their scheme."""
    by_scheme: dict[int, dict[str, Study]] = {}
    for label, choices in _distinct_branches(study, _mean_mix_key).items():
        branch = study.branches[choices]
        by_scheme.setdefault(id(branch.stock.scheme), {})[label] = branch
    return list(by_scheme.values())


def _mix_grids(
    branches: dict[str, Study], stocks: dict[str, _Choices], study: Study
) -> list[ShadedTable]:
    """Shade the surveyed classes, if any, and the posterior mixes of one scheme's branches."""
    surveyed: dict[str, pd.Series] = {}
    for label, choices in stocks.items():
        stock = study.branches[choices].stock
        users = [branch for branch in branches.values() if branch.stock is stock]
        if users and stock.survey is not None and len(surveyed) < _MOST_SERIES:
            classes = _composition(users[0]).table.index
            surveyed[label] = stock.survey["class"].value_counts().reindex(classes)
    posteriors = {
        label: 100 * _composition(branch).table["posterior"]
        for label, branch in list(branches.items())[:_MOST_SERIES]
    }
    scheme = next(iter(branches.values())).stock.scheme
    tables = {
        "The survey's most likely classes, in buildings": pd.DataFrame(surveyed),
        "Posterior mean, in % of the buildings": pd.DataFrame(posteriors),
    }
    return [
        number_grid(title, table.rename(index=plain_names(table.index, scheme)))
        for title, table in tables.items()
        if not table.empty
    ]


def _matrix_grids(stocks: dict[str, _Choices], study: Study) -> list[ShadedTable]:
    """Shade the conversion matrices of the first few stocks that were converted."""
    grids: list[ShadedTable] = []
    for label, choices in stocks.items():
        stock = study.branches[choices].stock
        if stock.matrix is not None and len(grids) < _MOST_OF_A_KIND:
            grids.append(matrix_grid(f"Conversion, in %: {label}", stock))
    return grids


def _scheme_grids(stock: Stock) -> list[ShadedTable]:
    """Shade the stock's scheme, if it classed a survey or received a conversion."""
    if stock.scheme is None or (stock.survey is None and stock.matrix is None):
        return []
    attributes = list(stock.weights or stock.scheme.weights)
    return [scheme_grid(stock.scheme, list(stock.classes["class"]), attributes)]
