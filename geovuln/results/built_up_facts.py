"""How a run's people were spread over what is built, as plain values."""

import numpy as np
from typing_extensions import TypedDict

from geovuln.exposure.cells import Cells
from geovuln.job.study import Study


class FootprintFacts(TypedDict):
    """The footprints that may be homes, those of them with storeys, and those that are not."""

    buildings: int
    with_storeys: int
    mean_storeys: float | None
    not_homes: int


class BuiltUpFacts(TypedDict):
    """The cells' sizes in metres, and the people by how they were placed."""

    cell_size: float
    coarse_cell_size: float | None  # None for census polygons
    people_on_built: float
    people_unbuilt: float
    people_beyond: float
    footprints: FootprintFacts | None


def built_up_facts(study: Study) -> BuiltUpFacts | None:
    """Say how the people were spread, if the job's `built_up` was used."""
    cells = study.case.exposure.sites
    if not isinstance(cells, Cells) or cells.refinement is None:
        return None
    refinement = cells.refinement
    coarse = refinement.coarse
    place = cells.lon[len(cells) // 2], cells.lat[len(cells) // 2]
    on_built = (cells.population - refinement.unbuilt - refinement.beyond).clip(0)
    return {
        "cell_size": cells.grid.side_near(*place),
        "coarse_cell_size": None if coarse is None else coarse.grid.side_near(*place),
        "people_on_built": float(on_built.sum()),
        "people_unbuilt": float(refinement.unbuilt.sum()),
        "people_beyond": float(refinement.beyond.sum()),
        "footprints": _footprint_facts(cells, refinement.not_homes),
    }


def _footprint_facts(cells: Cells, not_homes: int) -> FootprintFacts | None:
    if cells.footprints is None:
        return None
    storeys = cells.footprints.storeys
    known = storeys[~np.isnan(storeys)]
    return {
        "buildings": len(storeys),
        "with_storeys": len(known),
        "mean_storeys": float(known.mean()) if len(known) else None,
        "not_homes": not_homes,
    }
