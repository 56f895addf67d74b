"""A raster's geometry, and its translation from and to xarray."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import xarray as xr
from affine import Affine
from numpy.typing import ArrayLike, NDArray

from geovuln.common.arrays import Floats, Integers
from geovuln.common.geodesy import LON_LAT, reproject, wrap_longitude
from geovuln.errors import InputError

# In metres. A grid that geovuln makes has the first of these sizes that gives few enough cells.
CELL_SIZES = (100, 250, 500, 1000, 2500, 5000)
# A cylindrical equal-area CRS in metres. Its x is proportional to longitude.
_EQUAL_AREA = "EPSG:6933"
_M2_PER_KM2 = 1e6
_AXIS_NAMES = {"lon": "x", "longitude": "x", "lat": "y", "latitude": "y"}
# How far a raster's coordinates may lie, in pixels, from its stored transform or from even spacing.
_TRANSFORM_TOLERANCE = 1e-3
_SPACING_TOLERANCE = 0.02


@dataclass(frozen=True)
class Grid:
    """An unrotated raster grid: its CRS, its transform and its (rows, columns).

    In the transform, `a` and `e` are a pixel's signed width and height, and `c` and `f` are the x
    and y of the grid's first corner. A position is a row and a column that may have fractions:
    (0, 0) is that corner, and (0.5, 0.5) is the centre of the first cell.
    """

    crs: pyproj.CRS
    transform: Affine
    shape: tuple[int, int]

    @property
    def pixels(self) -> int:
        """The number of pixels, populated or not."""
        return self.shape[0] * self.shape[1]

    def xy(self, row: ArrayLike, col: ArrayLike) -> tuple[Floats, Floats]:
        """Return the x and y of positions, in the grid's CRS."""
        x = self.transform.c + self.transform.a * np.asarray(col, dtype=float)
        y = self.transform.f + self.transform.e * np.asarray(row, dtype=float)
        return x, y

    def centres(self, row: Integers, col: Integers, crs: Any) -> tuple[Floats, Floats]:
        """Return the cells' centres in a CRS, with longitudes between −180° and 180°."""
        x, y = reproject(*self.xy(row + 0.5, col + 0.5), self.crs, crs)
        if pyproj.CRS(crs).is_geographic:
            x = wrap_longitude(x)
        return x, y

    def corners(self, row: Integers, col: Integers, crs: Any = None) -> Floats:
        """Return the cells' corners, shape (cell, 4, 2), in the grid's CRS or another."""
        x, y = self.xy(row[:, None] + [0, 1, 1, 0], col[:, None] + [0, 0, 1, 1])
        if crs is not None:
            x, y = reproject(x, y, self.crs, crs)
            if pyproj.CRS(crs).is_geographic:  # keep a cell on 180° in one piece
                centre_lon, _ = self.centres(row, col, crs)
                x = wrap_longitude(x, centre_lon[:, None])
        return np.stack([x, y], axis=-1)

    def locate(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """Return the fractional row and column of places; they may lie off the grid."""
        x, y = reproject(lon, lat, LON_LAT, self.crs)
        if self.crs.is_geographic:
            middle_lon = self.transform.c + self.transform.a * self.shape[1] / 2
            x = wrap_longitude(x, middle_lon)
        row = (y - self.transform.f) / self.transform.e
        col = (x - self.transform.c) / self.transform.a
        return row, col

    def holds(self, row: Floats, col: Floats) -> NDArray[np.bool_]:
        """Tell which fractional positions lie on the grid."""
        return (row >= 0) & (row < self.shape[0]) & (col >= 0) & (col < self.shape[1])

    def window(self, rows: slice, cols: slice) -> "Grid":
        """Return a part of the grid."""
        shifted = self.transform @ Affine.translation(cols.start, rows.start)
        return Grid(self.crs, shifted, (rows.stop - rows.start, cols.stop - cols.start))

    def cell_areas(self, row: Integers, col: Integers) -> Floats:
        """Return the cells' true areas in km²."""
        corners = self.corners(row, col, LON_LAT)
        lon = corners[..., 0]
        lat = corners[..., 1].clip(-90, 90)
        # Scaling the longitude, where reprojecting would wrap it, keeps a cell on 180° whole.
        metres_per_degree, _ = reproject(1.0, 0.0, LON_LAT, _EQUAL_AREA)
        _, y = reproject(np.zeros_like(lat), lat, LON_LAT, _EQUAL_AREA)
        x = lon * metres_per_degree
        # The area of a four-sided shape is half the cross product of its two diagonals.
        first_dx = x[:, 2] - x[:, 0]
        first_dy = y[:, 2] - y[:, 0]
        second_dx = x[:, 3] - x[:, 1]
        second_dy = y[:, 3] - y[:, 1]
        with np.errstate(invalid="ignore"):
            km2 = np.abs(first_dx * second_dy - second_dx * first_dy) / (2 * _M2_PER_KM2)
        # In the Mollweide projection a corner can lie off the Earth. Use the pixel's size there.
        pixel_km2 = abs(self.transform.determinant) / _M2_PER_KM2
        return np.where(np.isfinite(km2), km2, pixel_km2)

    def side_near(self, lon: float, lat: float) -> float:
        """Return the side in metres of a square as large as the cell that is nearest a place."""
        position = np.nan_to_num(self.locate(np.array([lon]), np.array([lat])))
        row, col = position.clip(0, np.array(self.shape)[:, None] - 1).astype(int)
        return float(np.sqrt(self.cell_areas(row, col)[0] * _M2_PER_KM2))

    def to_array(self, values: NDArray[Any], leading: tuple[str, ...] = ()) -> xr.DataArray:
        """Wrap values of shape (..., rows, columns) as a georeferenced DataArray.

        `leading` names the dimensions before y and x.
        """
        x, y = self.xy(np.arange(self.shape[0]) + 0.5, np.arange(self.shape[1]) + 0.5)
        array = xr.DataArray(values, dims=(*leading, "y", "x"), coords={"y": y, "x": x})
        array = _rio(array).write_crs(self.crs, inplace=True)
        return array.rio.write_transform(self.transform, inplace=True)


def _rio(array: xr.DataArray) -> Any:
    """Return an array's `.rio` accessor, importing rioxarray only now."""
    import rioxarray  # noqa: F401 (it registers the accessor, and is slow to import)

    return array.rio


def unpack_raster(raster: xr.DataArray) -> tuple[Floats, Grid]:
    """Return a one-band raster's values, with NaN for nodata, and its grid."""
    if not isinstance(raster, xr.DataArray):
        raise InputError(f"a raster must be an xarray DataArray, not a {type(raster).__name__}.")
    if _rio(raster).crs is None:
        raise InputError("the raster has no CRS. Set it with `.rio.write_crs(...)`.")
    crs = pyproj.CRS(raster.rio.crs)
    nodata = raster.rio.nodata
    raster = raster.rename({old: new for old, new in _AXIS_NAMES.items() if old in raster.dims})
    single_bands = [
        name for name, size in raster.sizes.items() if size == 1 and name not in ("x", "y")
    ]
    raster = raster.squeeze(single_bands)
    if set(raster.dims) != {"x", "y"} or not {"x", "y"} <= set(raster.coords):
        raise InputError(
            f"the raster has the dimensions {raster.dims}. Select one band, with coordinates "
            "y and x."
        )
    stored = raster.rio.transform()
    if stored.b or stored.d:
        raise InputError("the raster is rotated. Warp it to a north-up grid, summing the values.")
    x_edge, x_step = _edge_and_step(raster["x"], stored.c, stored.a)
    y_edge, y_step = _edge_and_step(raster["y"], stored.f, stored.e)
    values = raster.transpose("y", "x").to_numpy()
    is_float = values.dtype.kind == "f"
    nodata_is_number = nodata is not None and not np.isnan(nodata)
    if not is_float or nodata_is_number:
        values = np.where(values == nodata, np.nan, values)  # this also turns integers to floats
    return values, Grid(crs, Affine(x_step, 0, x_edge, 0, y_step, y_edge), values.shape)


def _edge_and_step(centres: xr.DataArray, edge: float, step: float) -> tuple[float, float]:
    """Return an axis's first edge and its step, given those of the raster's stored transform.

    The stored ones are exact, so they are used if they match the pixels' centres. They may not, if
    the array was sliced after it was read. The centres then decide.
    """
    actual = centres.to_numpy().astype(float)
    position = np.arange(len(actual)) + 0.5
    if np.allclose(actual, edge + step * position, rtol=0, atol=abs(step) * _TRANSFORM_TOLERANCE):
        return edge, step
    if len(actual) > 1:
        step = (actual[-1] - actual[0]) / (len(actual) - 1)
    edge = actual[0] - step / 2
    if not np.allclose(actual, edge + step * position, rtol=0, atol=abs(step) * _SPACING_TOLERANCE):
        raise InputError(f"the raster's {centres.name} is unevenly spaced. Use a regular grid.")
    return edge, step
