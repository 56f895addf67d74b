"""The report's maps of the people before and after they were spread over what is built."""

import numpy as np
from matplotlib.figure import Figure

from geovuln.common.palette import scale_for
from geovuln.exposure.cells import Cells
from geovuln.job.study import Study
from geovuln.report.maps import Atlas, Panel

# The maps show this many of the new cells each way from the middle, so that each can be seen.
_REACH = 60


def built_up_figures(study: Study) -> dict[str, Figure]:
    """Draw the people per km² around the fullest cell, and also before, if they were on a grid."""
    cells = study.case.exposure.sites
    if not isinstance(cells, Cells) or cells.refinement is None:
        return {}
    coarse = cells.refinement.coarse
    if coarse is None:
        fullest = cells.population.argmax()
        return _maps(built_up_after=_near(cells, cells.row[fullest], cells.col[fullest], 1, _REACH))
    cuts = cells.grid.shape[0] // coarse.grid.shape[0]
    # The hazard may have left out some cells.
    width = coarse.grid.shape[1]
    in_run = cells.row // cuts * width + cells.col // cuts
    coarse = coarse.only(np.isin(coarse.row * width + coarse.col, in_run))
    fullest = coarse.population.argmax()
    middle = coarse.row[fullest], coarse.col[fullest]
    reach = _REACH // cuts
    return _maps(
        built_up_before=_near(coarse, *middle, 1, reach),
        built_up_after=_near(cells, *middle, cuts, reach),
    )


def _near(cells: Cells, row: int, col: int, cuts: int, reach: int) -> Cells:
    """Return the cells within `reach` of a row and column, all counted in `cuts` of the cells."""
    rows_away = np.abs(cells.row // cuts - row)
    cols_away = np.abs(cells.col // cuts - col)
    return cells.only(np.maximum(rows_away, cols_away) <= reach)


def _maps(**cells_by_name: Cells) -> dict[str, Figure]:
    """Draw each set of cells, all in the same colours."""
    titles = {"built_up_before": "People as given", "built_up_after": "People on what is built"}
    densities = {
        name: cells.population / cells.grid.cell_areas(cells.row, cells.col)
        for name, cells in cells_by_name.items()
    }
    scale = scale_for(densities["built_up_after"], "stock")
    figures = {}
    for name, cells in cells_by_name.items():
        panel = Panel(titles[name], densities[name], scale, "People per km²")
        figures[name] = Atlas(cells, None, {}).map(panel)
    return figures
