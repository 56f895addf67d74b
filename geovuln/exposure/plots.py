"""Drawing the plots of land that surveyors visit, each with a known chance.

The plots cover the populated cells with no gap or overlap. The surveyor counts a plot's buildings
and records one at random. Its weight is that count over the plot's chance. So the estimates are
unbiased, however wrong the expected numbers of homes are. The building that is nearest to a point
would not do: it is too often a large or lonely one.
"""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geovuln.common.arrays import Floats, Integers
from geovuln.common.geodesy import LON_LAT, azimuth_and_distance, reproject, wrap_longitude
from geovuln.common.sampling_weights import PLACE_ID
from geovuln.errors import InputError
from geovuln.exposure.cells import Cells
from geovuln.exposure.reach import cell_side_km

# A plot should hold about this many homes: quick to count, and seldom none.
_HOMES_IN_PLOT = 12
_SMALLEST_SIDE_KM = 0.04
# Cells are joined into no larger a plot than this.
_LARGEST_SIDE_KM = 1.0
# Every plot has this part of a full plot's average chance, if that takes no more than this part of
# the places.
_LEAST_CHANCE = 0.15
_MOST_FOR_THIN = 0.1
_PICKS = 10_000
_GOLDEN = (5**0.5 - 1) / 2


class Patches(NamedTuple):
    """Squares of the grid, in an order that keeps neighbours together. Each is cut into plots.

    A patch is one cell, or several that have few homes. The arrays have shape (patch,).
    """

    row: Integers  # of its first cell
    col: Integers
    cells_across: Integers
    plots_across: Integers
    homes: Floats
    of_cell: Integers  # shape (cell,)


def patches_of(cells: Cells, homes: Floats) -> Patches:
    """Cover the cells with patches, given the homes that each cell is expected to have."""
    row, col = cells.row.astype(np.int64), cells.col.astype(np.int64)
    columns = cells.grid.shape[1]
    cell_km = cell_side_km(cells)
    across = np.ones(len(cells), np.int64)
    size = 2
    while size * cell_km <= _LARGEST_SIDE_KM:
        square = pd.factorize(row // size * columns + col // size)[0]
        across[np.bincount(square, homes)[square] <= 2 * _HOMES_IN_PLOT] = size
        size *= 2
    row, col = row - row % across, col - col % across
    _, first, patch = np.unique(row * columns + col, return_index=True, return_inverse=True)
    order = np.argsort(_along_hilbert_curve(row[first], col[first]), kind="stable")
    first, of_cell = first[order], np.argsort(order)[patch]
    of_patch = np.bincount(of_cell, homes).astype(float)
    most_across = np.maximum(across[first] * cell_km // _SMALLEST_SIDE_KM, 1)
    plots_across = np.sqrt(of_patch / _HOMES_IN_PLOT).round().clip(1, most_across)
    return Patches(
        row[first], col[first], across[first], plots_across.astype(np.int64), of_patch, of_cell
    )


def _along_hilbert_curve(row: Integers, col: Integers) -> Integers:
    side = max(row.max(), col.max()) + 1
    points = gpd.GeoSeries(shapely.points(col, row))
    return points.hilbert_distance(total_bounds=(0, 0, side, side)).to_numpy()


def draw_plots(
    cells: Cells, patches: Patches, wanted: Floats, rng: np.random.Generator
) -> gpd.GeoDataFrame:
    """Draw plots, given how many each cell should get on average. Those sum to a whole number.

    The result is in degrees. Its index is a cell of each plot, and its order is that of visiting.
    """
    count = round(wanted.sum())
    plots = patches.plots_across**2
    if count > plots.sum():
        raise InputError(
            f"the area has only {plots.sum():,} plots, of about {_HOMES_IN_PLOT} homes each. Ask "
            "for no more places than that."
        )
    expected = np.bincount(patches.of_cell, wanted).astype(float)
    expected = _capped(_raised(expected, plots, patches.homes.sum()), plots)
    # Equal steps along the curve spread the plots more evenly than independent draws would.
    steps = rng.random() + np.arange(count)
    patch = np.searchsorted(np.cumsum(expected)[:-1], steps, side="right")
    drawn, hits = np.unique(patch, return_counts=True)
    plot = np.concatenate(
        [rng.choice(plots[each], n, replace=False) for each, n in zip(drawn, hits, strict=True)]
    )
    order = _order_of_visits(count, rng)
    patch, plot = patch[order], plot[order]

    outlines, measures = _outlines(cells, patches, patch, plot)
    table = {
        PLACE_ID: [f"P{number:0{max(3, len(str(count)))}}" for number in range(1, count + 1)],
        "sampling_weight": patches.homes[patch] / expected[patch],
        "expected_homes": patches.homes[patch] / plots[patch],
        "pick": rng.integers(_PICKS, size=count) / _PICKS,
        **measures,
    }
    cell_of_patch = np.zeros(len(plots), np.int64)
    cell_of_patch[patches.of_cell] = np.arange(len(cells))
    return gpd.GeoDataFrame(table, index=cell_of_patch[patch], geometry=outlines, crs=LON_LAT)


def _raised(expected: Floats, plots: Integers, homes: float) -> Floats:
    """Raise the chances of nearly empty plots. A hamlet there would otherwise get a huge weight."""
    total = expected.sum()
    least = _LEAST_CHANCE * total * _HOMES_IN_PLOT / homes
    lacking = (least * plots - expected).clip(0)
    raised = expected + lacking / max(1, lacking.sum() / (_MOST_FOR_THIN * total))
    return raised * total / raised.sum()


def _capped(expected: Floats, plots: Integers) -> Floats:
    """Give no patch more draws than it has plots, and share the excess among the others."""
    total = expected.sum()
    is_full = np.zeros(len(plots), bool)
    while (expected > plots).any():
        is_full |= expected > plots
        free = np.where(is_full, 0, expected)
        scale = (total - plots[is_full].sum()) / (free.sum() or 1)
        expected = np.where(is_full, plots, free * scale)
    return expected


def _order_of_visits(count: int, rng: np.random.Generator) -> Integers:
    """Order the drawn plots so that any first few are a fair and well-spread sample too."""
    jumps = np.argsort(np.argsort(np.arange(count) * _GOLDEN % 1))
    return (jumps + rng.integers(count)) % count


def _outlines(
    cells: Cells, patches: Patches, patch: Integers, plot: Integers
) -> tuple[np.ndarray, dict[str, Floats]]:
    """Return the polygons of these plots of these patches, and their middles and sizes."""
    down, along = np.divmod(plot, patches.plots_across[patch])
    side = (patches.cells_across / patches.plots_across)[patch, None]
    # The four corners, and then the middle.
    row = patches.row[patch, None] + side * (down[:, None] + [0, 1, 1, 0, 0.5])
    col = patches.col[patch, None] + side * (along[:, None] + [0, 0, 1, 1, 0.5])
    lon, lat = reproject(*cells.grid.xy(row, col), cells.grid.crs, LON_LAT)
    lon = wrap_longitude(lon, wrap_longitude(lon[:, 4:]))  # a plot on 180° stays in one piece
    _, width_km = azimuth_and_distance(lon[:, 0], lat[:, 0], lon[:, 3], lat[:, 3])
    _, height_km = azimuth_and_distance(lon[:, 0], lat[:, 0], lon[:, 0], lat[:, 1])
    measures: dict[str, Floats] = {
        "lon": lon[:, 4].round(6),
        "lat": lat[:, 4].round(6),
        "width_m": (1000 * width_km).round(),
        "height_m": (1000 * height_km).round(),
    }
    return shapely.polygons(np.stack([lon, lat], axis=-1)[:, :4]), measures
