"""Loading the job's population: a raster, a grid of points, or census polygons."""

from os import PathLike
from typing import Any, NamedTuple

import geopandas as gpd
import pandas as pd
import xarray as xr

from geovuln.errors import InputError, located
from geovuln.exposure.cells import Cells, cells_in_area, density_of, populated_cells
from geovuln.exposure.census import Census, census_in_area, census_parts, spread_census
from geovuln.exposure.dasymetric import BuiltUp, refined, spread_by_built
from geovuln.exposure.population_names import warn_of_other_subject
from geovuln.exposure.population_units import warn_of_other_unit
from geovuln.exposure.sanity import warn_of_crowding, warn_of_emptiness
from geovuln.io.exposure.built_up import read_built_up
from geovuln.io.exposure.point_grids import POINT_GRID, holds_points, point_cells
from geovuln.io.exposure.polygons import census_kind
from geovuln.io.exposure.population import read_cells, read_population
from geovuln.io.files import options_of, reading_table, split_layer
from geovuln.io.tables.containers import is_table_or_layer, read_rows
from geovuln.io.tables.reading import apply_kind
from geovuln.workflow.loading.cache import located_at

_KEY = "exposure.population"
_BUILT_KEY = "exposure.built_up"


class PopulationKeys(NamedTuple):
    """The keys of [exposure] that say where people live."""

    population: Any
    population_field: str | None
    population_unit: str
    land_area: Any
    weight_raster: Any
    cell_size: float | None
    built_up: Any


def load_cells(keys: PopulationKeys, area: gpd.GeoSeries | None) -> Cells:
    """Return the populated cells of the area."""
    source = keys.population
    with located("exposure.land_area"):
        if isinstance(keys.land_area, PathLike):
            keys = keys._replace(land_area=read_population(keys.land_area, area=area))
    is_file = isinstance(source, PathLike)
    if isinstance(source, pd.DataFrame) or (is_file and _is_table(source, keys.population_field)):
        cells = _table_cells(keys, area)
    else:
        cells = _raster_cells(keys, area)
    with located_at(_KEY, source):
        warn_of_emptiness(density_of(cells, 1))
    if keys.built_up is None or cells.refinement is not None:  # a census is spread by it already
        return cells
    built = _read_built_up(keys.built_up)
    with located_at(_BUILT_KEY, keys.built_up):
        return refined(cells, built, keys.cell_size)


def _read_built_up(source: Any) -> BuiltUp:
    with located(_BUILT_KEY):
        return read_built_up(source)


def _is_table(source: PathLike[str], field: str | None) -> bool:
    # GDAL knows many more suffixes of layers, and only a table or layer has a field.
    return field is not None or is_table_or_layer(split_layer(source)[0])


def _raster_cells(keys: PopulationKeys, area: gpd.GeoSeries | None) -> Cells:
    source, unit = keys.population, keys.population_unit
    with located(_KEY):
        if keys.population_field is not None:
            raise InputError("a raster has no columns. Remove population_field.")
        if isinstance(source, xr.DataArray):
            labels = [source.name, source.attrs.get("units"), source.attrs.get("long_name")]
            label = " ".join(map(str, filter(None, labels)))
            warn_of_other_unit(label, unit)
            warn_of_other_subject(label)
            return populated_cells(source, area=area, unit=unit, land_area=keys.land_area)
        return read_cells(source, area, unit, keys.land_area)


def _table_cells(keys: PopulationKeys, area: gpd.GeoSeries | None) -> Cells:
    source, field, unit = keys.population, keys.population_field, keys.population_unit
    in_memory = isinstance(source, pd.DataFrame)
    options = None if in_memory else options_of(source)
    kind = census_kind(field or "population", unit)
    with located(_KEY), reading_table(source):
        rows = source if in_memory else read_rows(source, [POINT_GRID, kind])
        if holds_points(rows, options):
            if keys.weight_raster is not None or (keys.cell_size and keys.built_up is None):
                raise InputError("its points set the grid. Remove weight_raster and cell_size.")
            return point_cells(rows, options, field, area, unit, keys.land_area)
        if field is None:
            raise InputError(
                "it is no raster, and has no columns lon and lat of a grid. For census polygons, "
                "set population_field."
            )
        if keys.land_area is not None:
            raise InputError("a polygon's own area is used. Remove land_area.")
        census = census_in_area(apply_kind(rows, [kind], options, partial=True), field, unit, area)
    if keys.built_up is not None:
        return _census_on_built(census, keys, area)
    weights = keys.weight_raster
    with located("exposure.weight_raster"):
        if isinstance(weights, PathLike):
            weights = read_population(weights, area=census.polygons)
    with located_at(_KEY, source):
        raster = spread_census(census, weights, keys.cell_size)
        return populated_cells(raster, area=area)


def _census_on_built(census: Census, keys: PopulationKeys, area: gpd.GeoSeries | None) -> Cells:
    with located_at(_KEY, keys.population):
        parts = census_parts(census, keys.cell_size)
        if not parts.people.any():
            raise InputError("nobody lives in its polygons. Check population_field.")
    built = _read_built_up(keys.built_up)
    with located_at(_BUILT_KEY, keys.built_up):
        cells = spread_by_built(parts, built, None)
    with located_at(_KEY, keys.population):
        cells = cells if area is None else cells_in_area(cells, area)
        warn_of_crowding(density_of(cells, 0.75), "count")
    return cells
