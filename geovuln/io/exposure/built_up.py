"""Reading what is built, a raster or footprints, to spread a population by."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import geopandas as gpd
import pandas as pd
import xarray as xr

from geovuln.common.account import note
from geovuln.common.names import name_key
from geovuln.errors import InputError, collect_warnings, listing
from geovuln.exposure.built_rasters import BuiltTile, Reader, tile_in_memory
from geovuln.exposure.cells import Cells
from geovuln.exposure.dasymetric import BuiltUp, refined
from geovuln.exposure.footprints import joined_once
from geovuln.io.exposure.footprints import LINES_SUFFIXES, read_footprints
from geovuln.io.files import AnyPath, format_suffix, options_of, reading, split_layer
from geovuln.io.rasters.reading import open_band
from geovuln.io.tables.containers import is_table_or_layer


def refine_cells(
    cells: Cells,
    built_up: AnyPath | Sequence[AnyPath] | xr.DataArray | gpd.GeoDataFrame,
    *,
    cell_size: float | None = None,
) -> Cells:
    """Move the people of each cell to where its buildings are, on a finer grid.

    This is dasymetric refinement. Use it after `populated_cells` when the cells are coarse, such as
    1 km, and you have a finer map of what is built. Each coarse cell keeps its people exactly.
    Where the map shows nothing built, or too little, they are spread evenly, with a warning.

    Parameters
    ----------
    cells : Cells
        The coarse cells.
    built_up : path-like, File, a list of these, xarray.DataArray or geopandas.GeoDataFrame
        A raster of the built share, surface or volume, or a mask, in any CRS. Or building
        footprints, which are weighed by floor area, and get nobody if marked as not homes. A list
        holds the tiles of one product. Of a raster file, only the part that is needed is read.
    cell_size : float, optional
        The side of the new cells in metres. It is rounded so that a whole number fit in a coarse
        cell. By default it is about 100 m, or more if that could make over a million cells. It is
        never much less than the raster's pixel.

    Returns
    -------
    Cells
        The fine cells that have people, in the CRS of `cells`. With footprints, their `footprints`
        has the `counts` and `mean_storeys` of each cell. If the raster is not finer than `cells`,
        those are returned as they are, with a warning.

    Raises
    ------
    InputError
        If `built_up` cannot be read, or shows nothing built anywhere that people live; or if
        `cell_size` would make too many cells.

    See Also
    --------
    populated_cells : The step before.
    spread_population : Make a raster from census polygons.

    Examples
    --------
    >>> import geopandas as gpd
    >>> import geovuln
    >>> import shapely
    >>> tract = gpd.GeoDataFrame({"people": [40]}, geometry=[shapely.box(0, 0, 400, 400)], crs=3857)
    >>> coarse = geovuln.populated_cells(geovuln.spread_population(tract, "people", cell_size=400))
    >>> outlines = [shapely.box(10, 310, 30, 330), shapely.box(310, 10, 330, 30)]
    >>> homes = gpd.GeoDataFrame({"storeys": [3, 1]}, geometry=outlines, crs=3857)
    >>> refine_cells(coarse, homes).population.round().tolist()
    [30.0, 10.0]
    """
    if not isinstance(cells, Cells):
        raise InputError(f"cells is a {type(cells).__name__}. Pass it to populated_cells first.")
    return refined(cells, read_built_up(built_up), cell_size)


def read_built_up(source: Any) -> BuiltUp:
    """Read footprints, or find the grids of rasters, whose pixels are read when they are needed."""
    if isinstance(source, xr.DataArray):
        return [tile_in_memory(source)]
    if isinstance(source, gpd.GeoSeries):
        source = gpd.GeoDataFrame(geometry=source)
    if isinstance(source, pd.DataFrame):
        return joined_once([read_footprints(source)])
    files = list(source) if isinstance(source, list | tuple) else [source]
    if not files or not all(isinstance(file, str | os.PathLike) for file in files):
        raise InputError("built_up is neither a raster nor footprints. Give one, or its files.")
    are_layers = {_is_layer(file) for file in files}
    if len(are_layers) > 1:
        raise InputError("the list has both rasters and footprints. Keep one kind.")
    if are_layers.pop():
        return joined_once([read_footprints(file) for file in files])
    return [_tile(file) for file in files]


def _is_layer(source: AnyPath) -> bool:
    with reading(source) as path:
        other_layers = (".osm", ".pbf", ".sqlite", *LINES_SUFFIXES)
        return is_table_or_layer(path) or format_suffix(source) in other_layers


def _tile(source: AnyPath) -> BuiltTile:
    with reading(source):
        codes = _codes(source)
        if codes is not None:
            note(f"built where the value is {listing(f'{code:g}' for code in codes)}")
            source = options_of(source).model_copy(update={"where": None})
    with open_band(source) as band:
        return BuiltTile(band.grid, partial(_opened, source), codes)


def _codes(source: AnyPath) -> list[float] | None:
    """Return the values that the option `where` names as built."""
    where = options_of(source).where
    if not where:
        return None
    example = f'{{ file = "{split_layer(source)[0].name}", where = {{ value = [50] }} }}'
    problem = InputError(f"where must name the raster's values that mean built, as in {example}.")
    if list(map(name_key, where)) != ["value"]:
        raise problem
    [values] = where.values()
    try:
        return [float(value) for value in (values if isinstance(values, list) else [values])]
    except ValueError:
        raise problem from None


@contextmanager
def _opened(source: AnyPath) -> Iterator[Reader]:
    # `_tile` has already given the warnings of opening the file.
    with collect_warnings(), open_band(source) as band:
        yield band.read
