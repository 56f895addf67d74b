"""Reading each zone's count of buildings, and telling which counts fit the zone's cells."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geovuln.common.columns import own_columns, refuse_rows
from geovuln.common.geodesy import LON_LAT, reproject
from geovuln.common.names import find_column
from geovuln.common.survey_headers import are_gaps
from geovuln.errors import InputError, assume, counted, listing, suggestion, warn
from geovuln.exposure.cells import Cells
from geovuln.exposure.zones import LEAST_COVERAGE, OUTSIDE, Zones, zone_names, zone_of_places

# A zone's cells may hold this share more or fewer people than its polygon does.
_MOST_MISFIT = 0.1
# A zone of more cells than this is not checked, since few of them lie on its border.
_SMALL_ZONE = 100
_POINTS_ACROSS = 5


def counts_of_layer(layer: pd.DataFrame, zone_field: str, column: str) -> pd.Series:
    """Return the counts in a column of a layer of zones, by the zones' names."""
    headers = list(map(str, own_columns(layer)))

    def cells_of(name: str) -> pd.Series:
        header = name if name in headers else find_column(headers, [name])
        if header is None:
            raise InputError(f"the zones have no column '{name}'. {suggestion(name, headers)}")
        return layer[header]

    names, written = zone_names(cells_of(zone_field)), cells_of(column)
    counts = pd.to_numeric(written, errors="coerce")
    is_usable = (counts >= 0) | are_gaps(written)
    refuse_rows(layer, str(written.name), ~is_usable, "Write a count, or leave it empty.")
    by_name = counts[names != ""].astype(float).groupby(names)
    # A GIS copies a zone's fields to each of its parts, when it splits the zone.
    is_copied = (by_name.count() > 1) & (by_name.nunique() == 1)
    if is_copied.any():
        assume(
            f"the polygons of {listing(is_copied.index[is_copied], 5)} all have the same count, "
            "which is taken as that of the whole zone."
        )
    return by_name.sum().where(by_name.count() == by_name.size()).mask(is_copied, by_name.first())


def usable_counts(counts: pd.Series, zones: Zones, cells: Cells) -> pd.Series:
    """Return a count for each zone, or NaN where it has none or it is not that of its cells."""
    names = zones.table["zone"]
    if len(unknown := counts.index.difference(names)):
        raise InputError(f"there is no zone {listing(unknown)}. The zones are {listing(names)}.")
    counts = counts.reindex(names)
    has_people = np.isin(np.arange(len(names)), zones.of_cell)
    is_cut = has_people & counts.notna() & (zones.table["coverage"] < LEAST_COVERAGE).to_numpy()
    if is_cut.any():
        warn(
            f"the run covers only part of {counted(is_cut.sum(), 'zone')} "
            f"({listing(counts.index[is_cut], 5)}), so their counts are not used. Cut them to the "
            "study area, and give the counts of those parts."
        )
    is_lacking = has_people & ~(counts > 0) & ~(counts < 0) & ~is_cut & (counts.index != OUTSIDE)
    if is_lacking.any():
        assume(
            f"there is no count, or 0, for {counted(is_lacking.sum(), 'zone')} where people live "
            f"({listing(counts.index[is_lacking], 5)}). They keep their mix."
        )
    is_usable = has_people & ~is_cut & ~is_lacking
    is_misfit = is_usable & (counts > 0) & _are_misfits(zones, cells)
    if is_misfit.any():
        problem = (
            f"the cells are too large to follow the borders of {counted(is_misfit.sum(), 'zone')} "
            f"({listing(counts.index[is_misfit], 5)}), so their counts are not those of their cells"
        )
        remedy = "Give counts for larger zones, or get smaller cells with built_up."
        if not (counts[is_usable & ~is_misfit] > 0).any():
            raise InputError(f"{problem}. {remedy}")
        warn(f"{problem}, and are not used. {remedy}")
    return counts.where(is_usable & ~is_misfit)


def _are_misfits(zones: Zones, cells: Cells) -> NDArray[np.bool_]:
    """Tell which zones hold other people than their cells do, as each cell is wholly in one zone.

    A count for other people would be met by making the buildings larger or smaller than they are.
    """
    count = len(zones.table)
    is_small = np.bincount(zones.of_cell, minlength=count) <= _SMALL_ZONE
    width = cells.grid.shape[1] + 2
    pixel = cells.row.astype(np.int64) * width + cells.col
    steps = (np.arange(-1, 2)[:, None] * width + np.arange(-1, 2)).ravel()
    near = np.flatnonzero(np.isin(pixel, pixel[is_small[zones.of_cell], None] + steps))
    if not len(near):
        return np.zeros(count, bool)

    down, across = (np.indices([_POINTS_ACROSS] * 2).reshape(2, -1) + 0.5) / _POINTS_ACROSS
    x, y = cells.grid.xy(cells.row[near, None] + down, cells.col[near, None] + across)
    lon, lat = reproject(x.ravel(), y.ravel(), cells.grid.crs, LON_LAT)
    zone = zone_of_places(zones, lon, lat).reshape(len(near), -1)
    # Nobody lives in the part of a cell that is in no zone, such as the sea.
    in_a_zone = zone >= 0
    zone = np.where(in_a_zone.any(axis=1, keepdims=True), zone, zones.of_cell[near, None])
    cell, point = np.nonzero(zone >= 0)
    people = cells.population[near[cell]] / np.bincount(cell)[cell]
    in_polygon = np.bincount(zone[cell, point], people, count)
    in_cells = np.bincount(zones.of_cell, cells.population, count)
    return is_small & (abs(in_cells - in_polygon) > _MOST_MISFIT * in_polygon)
