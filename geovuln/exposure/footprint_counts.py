"""What the buildings' footprints tell of the mix.

Footprints include sheds and shops that the file does not mark, and may give storeys for tall
buildings only. So a surface uses them only as far as the survey shows what they mean, and they
serve as a count only when the job asks, with a wide error.
"""

import numpy as np
import pandas as pd

from geovuln.common.arrays import Floats
from geovuln.errors import InputError, assume
from geovuln.exposure.cells import Cells
from geovuln.exposure.composition import Composition
from geovuln.exposure.known_buildings import REGION, with_counts
from geovuln.exposure.zones import Zones

FOOTPRINT_ERROR = 0.3
# A smaller footprint is a shed or a garage, and is not counted as a home.
_SMALLEST_HOME_M2 = 20


def footprint_maps(cells: Cells) -> list[Floats]:
    """Return each cell's people for each footprint, their mean area and their mean storeys."""
    footprints = cells.footprints
    if footprints is None:
        return []
    counts = np.where(footprints.complete & (footprints.counts > 0), footprints.counts, np.nan)
    area = np.bincount(footprints.cell, footprints.ground_area, len(cells))
    return [cells.population / counts, area / counts, footprints.mean_storeys]


def with_footprint_counts(
    composition: Composition, cells: Cells, zones: Zones | None, error: float
) -> Composition:
    """Heed the footprints of each zone, or of the region, in the cells where they are complete."""
    footprints = cells.footprints
    assert footprints is not None
    names = [REGION] if zones is None else list(zones.table["zone"])
    area = np.zeros(len(cells), np.int64) if zones is None else zones.of_cell
    area = np.where(footprints.complete, area, len(names))  # the last area has no count
    is_home = footprints.ground_area >= _SMALLEST_HOME_M2
    numbers = np.bincount(area[footprints.cell[is_home]], minlength=len(names) + 1)[:-1]
    if not numbers.any():
        raise InputError(
            "the footprints are too few for the people everywhere, so they are no count of the "
            "homes. Set known_buildings to a number, or remove it."
        )
    counts = pd.Series([*numbers, 0], [*names, ""], float).replace(0, np.nan)
    share = np.average(counts.notna().to_numpy()[area], weights=cells.population)
    assume(
        f"the {numbers.sum():,} footprints of {_SMALLEST_HOME_M2} m² or more are taken as the "
        f"homes of {share:.0%} of the people, with an error of {error:.0%}. Shops and sheds that "
        "the file does not mark make that count too high."
    )
    return with_counts(composition, cells, counts, area, error)
