"""The surveyed buildings that have a place, gathered into small sites and larger blocks."""

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import scipy
from numpy.typing import NDArray

from geovuln.common.arrays import Floats, Integers
from geovuln.common.geodesy import cartesian
from geovuln.common.tallies import effective_counts
from geovuln.exposure.area import centroids
from geovuln.exposure.cells import Cells, tree_of
from geovuln.exposure.composition import Composition
from geovuln.exposure.counts import candidate_sets
from geovuln.exposure.surface.places import (
    apart_by_stratum,
    averaging,
    labels_of,
    one_of_each,
    squares,
)

SMALLEST_BLOCK_KM = 1.0
_SITES_ALONG_BLOCK = 12
# A block's side is at least twice the usual distance to this many other surveyed places.
_NEIGHBOURS = 4


@dataclass(frozen=True, eq=False)
class Evidence:
    """The survey by site. Classes are in order of name, and sets are in order of size."""

    members: NDArray[np.bool_]  # shape (set, class)
    block_km: float
    buildings: Floats  # shape (site, set)
    xyz: Floats  # shape (site, 3)
    block: Integers  # shape (site,)
    stratum: Integers  # shape (site,)
    cell: Integers  # the nearest, shape (site,); 0 if nothing needs it

    def __len__(self) -> int:
        return len(self.buildings)

    @property
    def points(self) -> Floats:
        """The sites' places, as `nearby_sums` takes them."""
        return apart_by_stratum(self.xyz, self.stratum)

    def only(self, sites: Integers | NDArray[np.bool_]) -> "Evidence":
        """Return only these sites."""
        names = ("buildings", "xyz", "block", "stratum", "cell")
        return replace(self, **{name: getattr(self, name)[sites] for name in names})


def evidence_of(
    composition: Composition, cells: Cells, survey: pd.DataFrame | None, *, needs_cells: bool
) -> Evidence:
    """Gather the classed homes that have a place. There may be none."""
    classes = composition.table.index.sort_values()
    none = np.zeros(0, np.int64)
    nothing = Evidence(
        members=np.zeros((0, len(classes)), bool),
        block_km=SMALLEST_BLOCK_KM,
        buildings=np.zeros((0, 0)),
        xyz=np.zeros((0, 3)),
        block=none,
        stratum=none,
        cell=none,
    )
    if not isinstance(survey, gpd.GeoDataFrame) or survey.geometry.isna().all():
        return nothing
    rows, lon, lat = centroids(survey.geometry)
    is_placed = np.isfinite(lon) & np.isfinite(lat)
    rows, xyz = rows[is_placed], cartesian(lon[is_placed], lat[is_placed])
    if not len(rows):
        return nothing

    block_km = _block_side(xyz)
    block_of_row = np.full(len(survey), -1)
    block_of_row[rows] = labels_of(squares(xyz, block_km))
    # Sampling weights say how the places were chosen, so they matter only within a place.
    counts = effective_counts(survey, within=block_of_row)
    set_of_row = np.full(len(survey), -1)
    labels = survey.filter(["class", "tied"])[counts > 0]
    set_of_row[counts > 0], members = candidate_sets(labels, classes)
    is_classed = set_of_row[rows] >= 0
    rows, xyz = rows[is_classed], xyz[is_classed]
    if not len(rows):
        return nothing

    cell = np.zeros(len(rows), np.int64)
    if needs_cells or composition.strata:
        _, cell = tree_of(cells).query(xyz)
    stratum = composition.strata.of_cell[cell] if composition.strata else np.zeros_like(cell)
    site = labels_of(block_of_row[rows], squares(xyz, block_km / _SITES_ALONG_BLOCK), cell)
    buildings = np.zeros((site.max() + 1, len(members)))
    np.add.at(buildings, (site, set_of_row[rows]), counts[rows])
    by_size = np.argsort(members.sum(axis=1), kind="stable")
    member = one_of_each(site)
    return Evidence(
        members=members[by_size],
        block_km=block_km,
        buildings=buildings[:, by_size],
        xyz=averaging(site, counts[rows]) @ xyz,
        block=block_of_row[rows[member]],
        stratum=stratum[member],
        cell=cell[member],
    )


def _block_side(xyz: Floats) -> float:
    """Return 1 km, or a power of 2 of it for a survey so thin that blocks would hold one place."""
    places = xyz[one_of_each(labels_of(squares(xyz, SMALLEST_BLOCK_KM / _SITES_ALONG_BLOCK)))]
    if len(places) <= _NEIGHBOURS:
        return SMALLEST_BLOCK_KM
    km, _ = scipy.spatial.KDTree(places).query(places, [1 + _NEIGHBOURS])
    return float(max(SMALLEST_BLOCK_KM, 2 ** np.round(np.log2(2 * np.median(km)))))
