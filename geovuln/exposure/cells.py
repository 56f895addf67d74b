"""The populated cells of a raster: the places that every later stage works on."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

import geopandas as gpd
import numpy as np
import scipy
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from geovuln.common.arrays import Floats, Integers
from geovuln.common.geodesy import LON_LAT, cartesian
from geovuln.common.names import choose
from geovuln.common.tallies import row_counts
from geovuln.errors import InputError, counted, listing, located, warn
from geovuln.exposure.area import Area, area_polygons, area_window, centroids, in_polygons
from geovuln.exposure.grid import Grid, unpack_raster
from geovuln.exposure.pixels import Pixels
from geovuln.exposure.population_units import POPULATION_UNITS, TO_PER_KM2
from geovuln.exposure.refinement import CellFootprints, Refinement
from geovuln.exposure.sanity import density_around, warn_of_crowding
from geovuln.exposure.sites import Sites

# A surveyed building this far from every populated cell is probably misplaced.
_FAR_FROM_PEOPLE_KM = 25
# A land-area raster's pixel centres may be this far from the cells' centres, in pixels.
_CENTRE_TOLERANCE = 0.05
# A cell's land may be this many times its whole area, since products compute areas differently.
_MOST_LAND_SHARE = 1.05
_NOBODY_IN_AREA = (
    "nobody lives in the area: it holds no populated cell's centre. Widen it or check its CRS."
)


@dataclass(frozen=True, eq=False)
class Cells(Sites):
    """The cells of a population raster where people live.

    `populated_cells` returns this. The cells are in the raster's order, row by row, and every
    result for each cell has the same order. ``len(cells)`` is the number of cells.

    Attributes
    ----------
    lon : numpy.ndarray
        The longitude of each cell's centre in degrees, shape (cell,).
    lat : numpy.ndarray
        The latitude of each cell's centre in degrees, shape (cell,).
    population : numpy.ndarray
        The number of people in each cell, shape (cell,).
    footprints : CellFootprints or None
        The buildings in the cells, only after `refine_cells` with footprints.

    Methods
    -------
    to_raster
        Put a value for each cell back on the grid.

    See Also
    --------
    populated_cells : Find the cells of a raster.
    Assets : The places of a run on known assets.
    """

    population: Floats = field(repr=False)
    row: Integers = field(repr=False)
    col: Integers = field(repr=False)
    grid: Grid
    area: gpd.GeoSeries | None = field(repr=False)
    refinement: Refinement | None = field(default=None, repr=False, kw_only=True)
    noun: ClassVar[str] = "populated cell"

    @property
    def footprints(self) -> CellFootprints | None:
        """The buildings in the cells, if the people were spread over footprints."""
        return None if self.refinement is None else self.refinement.footprints

    def _contents_in_words(self, which: NDArray[np.bool_]) -> str:
        return f" with {self.population[which].sum():,.0f} people"

    def only(self, kept: NDArray[np.bool_]) -> "Cells":
        """Return only the cells that `kept` marks."""
        arrays = ("lon", "lat", "population", "row", "col")
        parts = {name: getattr(self, name)[kept] for name in arrays}
        refinement = None if self.refinement is None else self.refinement.only(kept)
        return replace(self, refinement=refinement, **parts)

    def to_raster(self, values: ArrayLike) -> xr.DataArray:
        """Put a value for each cell back on the grid.

        Use it to plot a result, or to save it as a GeoTIFF with ``.rio.to_raster(path)``.

        Parameters
        ----------
        values : array_like or xarray.DataArray
            One value for each cell, in the cells' order. A DataArray needs a dimension `cell`,
            and its other dimensions become bands.

        Returns
        -------
        xarray.DataArray
            A raster with the grid's CRS and the dimensions (y, x), after those of any bands. It
            is NaN where nobody lives. A DataArray keeps its attributes and its bands' labels.

        Examples
        --------
        >>> import rioxarray
        >>> import xarray as xr
        >>> raster = xr.DataArray([[10, 0], [5, 1]], coords={"y": [1.5, 0.5], "x": [0.5, 1.5]})
        >>> cells = populated_cells(raster.rio.write_crs(4326))
        >>> cells.to_raster(2 * cells.population).values.tolist()
        [[20.0, nan], [10.0, 2.0]]
        """
        if not isinstance(values, xr.DataArray):
            values = xr.DataArray(np.asarray(values), dims="cell")
        values = values.transpose(..., "cell")
        bands = tuple(map(str, values.dims[:-1]))
        raster = self.grid.to_array(self.scatter(values.to_numpy(), float), bands)
        labels = {name: values[name].to_numpy() for name in bands if name in values.coords}
        return raster.assign_coords(labels).assign_attrs(values.attrs).rio.write_nodata(np.nan)

    def scatter(self, values: Floats, dtype: Any) -> Floats:
        """Turn shape (..., cell) into (..., row, column), with NaN where nobody lives."""
        dense = np.full((*values.shape[:-1], *self.grid.shape), np.nan, dtype)
        dense[..., self.row, self.col] = values
        return dense


def populated_cells(
    population: xr.DataArray,
    *,
    area: Area | None = None,
    unit: str = "count",
    land_area: xr.DataArray | None = None,
) -> Cells:
    """Find the cells of a population raster where people live.

    This is the first step of a run on a raster: the later steps work on these cells only. The
    raster keeps its own grid, and nothing is resampled.

    Parameters
    ----------
    population : xarray.DataArray
        A one-band raster with its CRS, such as `read_population` or `spread_population` returns.
    area : geopandas.GeoDataFrame, geopandas.GeoSeries or sequence of float, optional
        Polygons, or [west, south, east, north] in degrees. A cell counts if its centre is
        inside, and the grid is cut down to the area. By default the whole raster is used.
    unit : {"count", "density", "per_hectare"}, default "count"
        What the raster holds: "count" for people in each cell, "density" for people per km², or
        "per_hectare" for people per hectare.
    land_area : xarray.DataArray, optional
        For a density only: each cell's km² of land, on the same grid as `population`. By default
        the density is multiplied by the whole cell's area, with a warning.

    Returns
    -------
    Cells
        The longitude, latitude and number of people of each cell that has any people.

    Raises
    ------
    InputError
        If the raster has no CRS, is rotated, has several bands or has negative people; if nobody
        lives on it or in the area; or if `land_area` does not match it.

    See Also
    --------
    read_population : Read the raster from a file.
    spread_population : Make the raster from census polygons.
    place_assets : Use known assets instead.

    Examples
    --------
    >>> import rioxarray
    >>> import xarray as xr
    >>> raster = xr.DataArray([[10, 0], [5, 1]], coords={"y": [1.5, 0.5], "x": [0.5, 1.5]})
    >>> populated_cells(raster.rio.write_crs(4326), area=[0, 0, 1, 2]).population.tolist()
    [10.0, 5.0]
    """
    values, grid = unpack_raster(population)
    polygons = None if area is None else area_polygons(area)
    if polygons is not None:
        rows, cols = area_window(grid, polygons)
        values = values[rows, cols]
        grid = grid.window(rows, cols)
    pixels = Pixels(grid, polygons)
    pixels.add(values)
    return cells_of(pixels, unit, land_area)


def cells_of(pixels: Pixels, unit: str, land_area: xr.DataArray | None) -> Cells:
    """Turn a raster's populated pixels into cells."""
    grid = pixels.grid
    row, col, values = pixels.gathered()
    if len(values) == 0:
        if pixels.area is None:
            raise InputError("nobody lives on the population raster. Check that it holds people.")
        raise InputError(_NOBODY_IN_AREA)
    lon, lat = grid.centres(row, col, LON_LAT)
    if not (np.abs(lat) <= 90).all():
        raise InputError(
            "the raster's CRS puts populated cells off the Earth. Assign its real CRS."
        )
    cells = Cells(
        lon=lon, lat=lat, population=values, row=row, col=col, grid=grid, area=pixels.area
    )
    unit = choose(unit, POPULATION_UNITS, "population unit")
    if unit != "count":
        cells = _from_density(cells, unit, land_area)
    warn_of_crowding(density_of(cells, 0.75), unit)
    return cells


def cells_in_area(cells: Cells, area: gpd.GeoSeries) -> Cells:
    """Return the cells whose centres are in an area, on a grid that is cut down to it."""
    cells = cells.only(in_polygons(area, *cells.grid.centres(cells.row, cells.col, area.crs)))
    if len(cells) == 0:
        raise InputError(_NOBODY_IN_AREA)
    rows, cols = area_window(cells.grid, area)
    grid = cells.grid.window(rows, cols)
    return replace(
        cells, row=cells.row - rows.start, col=cells.col - cols.start, grid=grid, area=area
    )


def density_of(cells: Cells, share: float) -> float:
    """Return the people per km² at or below which this share of the people live."""
    return density_around(cells.grid, cells.row, cells.col, cells.population, share)


def _from_density(cells: Cells, unit: str, land_area: xr.DataArray | None) -> Cells:
    """Turn cells that hold a density into cells that hold people."""
    km2 = cells.grid.cell_areas(cells.row, cells.col)
    if land_area is None and unit == "density":
        warn(
            "the density is multiplied by each cell's whole area. If it is per km² of land, as "
            "GPW's is, that overcounts coasts: give land_area."
        )
    if land_area is not None:
        with located("land_area"):
            km2 = _land_km2(land_area, cells, km2)
    if not km2.any():
        raise InputError("land_area is 0 wherever there is a density. Check it.")
    people = cells.population * TO_PER_KM2[unit] * km2
    return replace(cells, population=people).only(km2 > 0)


def _land_km2(land_area: xr.DataArray, cells: Cells, whole_km2: Floats) -> Floats:
    """Return each cell's km² of land, from a raster that must have the population's grid."""
    values, grid = unpack_raster(land_area)
    row, col = grid.locate(cells.lon, cells.lat)
    if not (_same_pixel_size(grid, cells.grid) and _at_pixel_centres(grid, row, col)):
        raise InputError("it is not on the population's grid. Use the raster of the same product.")
    km2 = values[row.astype(int), col.astype(int)].astype(float)
    faulty = ~((km2 >= 0) & (km2 <= _MOST_LAND_SHARE * whole_km2))  # NaN is faulty too
    if faulty.any():
        first = faulty.argmax()
        raise InputError(
            f"it is missing, or more than the whole cell, at {counted(faulty.sum(), cells.noun)}, "
            f"the first at lon {cells.lon[first]:.4f}, lat {cells.lat[first]:.4f}. Give it in km²."
        )
    return km2


def _same_pixel_size(grid: Grid, other: Grid) -> bool:
    size = np.abs([grid.transform.a, grid.transform.e])
    other_size = np.abs([other.transform.a, other.transform.e])
    return np.allclose(size, other_size, rtol=1e-3)


def _at_pixel_centres(grid: Grid, row: Floats, col: Floats) -> bool:
    """Tell whether these fractional positions all lie on the grid, each at a pixel's centre."""
    if not grid.holds(row, col).all():
        return False
    from_centre = np.abs(np.array([row, col]) % 1 - 0.5)
    return bool(from_centre.max() < _CENTRE_TOLERANCE)


# Kept apart from the cells, which may be sent to a cluster.
_TREES: WeakKeyDictionary[Cells, Any] = WeakKeyDictionary()


def tree_of(cells: Cells) -> Any:
    """Return a k-d tree of the cells' centres, as `cartesian` gives them. It is built once."""
    if cells not in _TREES:
        # There are many cells and few buildings, so a rough tree that is quick to build is best.
        _TREES[cells] = scipy.spatial.KDTree(
            cartesian(cells.lon, cells.lat), leafsize=128, compact_nodes=False, balanced_tree=False
        )
    return _TREES[cells]


def report_distant(survey: gpd.GeoDataFrame, cells: Cells) -> None:
    """Warn of buildings far from everyone: the wrong city's survey, or swapped coordinates."""
    if survey.crs is None or not survey.geometry.notna().any():
        return
    positions, lon, lat = centroids(survey.geometry)
    tree = tree_of(cells)
    # The tree holds the cells' centres, so allow for the width of a cell too.
    cell_width_km = np.sqrt(cells.grid.cell_areas(cells.row[:1], cells.col[:1])[0])
    reach_km = _FAR_FROM_PEOPLE_KM + cell_width_km

    def is_far(longitudes: Floats, latitudes: Floats) -> NDArray[np.bool_]:
        with np.errstate(invalid="ignore"):  # a wrong CRS gives infinite places
            points = np.nan_to_num(cartesian(longitudes, latitudes))
            km, _ = tree.query(points, distance_upper_bound=reach_km)
        return np.isinf(km)

    far = is_far(lon, lat)
    if not far.any():
        return
    buildings = row_counts(survey)[positions]
    near_if_swapped = buildings[far & ~is_far(lat, lon)].sum()
    if near_if_swapped:
        advice = f"{near_if_swapped:,.0f} of them would be near if lon and lat were swapped."
    else:
        advice = "check that lon and lat are not swapped, and that the survey is of this place."
    rows = listing(survey.index[positions[far]], 5)
    first = far.argmax()
    warn(
        f"no populated cell is within {_FAR_FROM_PEOPLE_KM} km of "
        f"{counted(buildings[far].sum(), 'building')} "
        f"(row {rows}; the first is at lon {lon[first]:.4f}, lat {lat[first]:.4f}). "
        f"They still count; {advice}"
    )
