"""Opening rasters on their own grid, and reading the part that is needed."""

import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import numpy as np
import pyproj
import rasterio
import xarray as xr
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from geovuln.common import limits
from geovuln.common.account import note, note_unused, note_used
from geovuln.common.arrays import Floats
from geovuln.common.geodesy import LON_LAT, cartesian
from geovuln.errors import InputError, assume, current_input, listing, suggestion
from geovuln.exposure.grid import Grid
from geovuln.exposure.sampling import REACH_KM
from geovuln.exposure.sites import Sites
from geovuln.io.files import (
    AnyPath,
    check_options,
    options_of,
    reading,
    split_layer,
    stated_crs,
)
from geovuln.io.local_only import OFFLINE, require_local_raster
from geovuln.io.rasters.archives import NO_INDEX, packed_raster

# GDAL would keep a twentieth of the memory for blocks that are never read again.
_CACHE_BYTES = 64 * 2**20
# For a raster with no CRS to count as degrees: its largest pixel, and how far its edge may pass
# the pole or 360°.
_MAX_PIXEL_DEGREES = 10
_MAX_OVERHANG_DEGREES = 3


@dataclass(frozen=True, eq=False)
class Band:
    """One band of an open raster. Its `number` counts from 1."""

    raster: rasterio.DatasetReader
    number: int
    grid: Grid

    def read(self, rows: slice, cols: slice) -> Floats:
        """Return pixels of shape (row, column), with scale and offset applied and NaN as nodata."""
        stored = self.raster.read(self.number, window=Window.from_slices(rows, cols), masked=True)
        scale = self.raster.scales[self.number - 1]
        offset = self.raster.offsets[self.number - 1]
        values = stored.astype(np.result_type(stored, np.float32)).filled(np.nan)
        if scale == 1 and offset == 0:
            return values
        return values.astype(float) * scale + offset

    def largest_integer(self) -> int | None:
        """Return the largest value of the band's type, often used for nodata. None for floats."""
        dtype = np.dtype(self.raster.dtypes[self.number - 1])
        return np.iinfo(dtype).max if dtype.kind in "iu" else None

    def labels(self) -> str:
        """Return the file's name, and the band's unit, description and tags, as one text."""
        file_name = self.raster.name.replace("\\", "/").rpartition("/")[2]
        labels = [
            file_name,
            self.raster.units[self.number - 1],
            self.raster.descriptions[self.number - 1],
            *self.raster.tags(self.number).values(),
        ]
        return " ".join(label for label in labels if label)

    def enter_in_account(self) -> None:
        """Record which band is used, with its unit, scale and offset, and which are not."""
        raster, index = self.raster, self.number - 1
        names = [
            f"band {number} '{description}'" if description else f"band {number}"
            for number, description in enumerate(raster.descriptions, 1)
        ]
        facts = []
        if raster.units[index]:
            facts.append(f"labelled {raster.units[index]}")
        if raster.scales[index] != 1:
            facts.append(f"multiplied by {raster.scales[index]:g}")
        if raster.offsets[index] != 0:
            facts.append(f"{raster.offsets[index]:g} added")
        meaning = current_input()[0].rpartition(".")[2] or "the values"
        note_used(names[index], meaning, ", ".join(facts))
        note_unused(names)


@contextmanager
def open_band(source: AnyPath) -> Iterator[Band]:
    """Yield the one band that a source names, and name the file in the block's errors."""
    with reading(source) as path, ExitStack() as stack:
        check_options(source, "band", "crs")
        packed = packed_raster(path, split_layer(source)[1])
        if packed is None:
            require_local_raster(path)
        stack.enter_context(
            warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning)
        )
        stack.enter_context(rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES, **OFFLINE, **NO_INDEX))
        try:
            if packed is None:
                raster = stack.enter_context(rasterio.open(path.absolute()))
            else:
                raster = stack.enter_context(rasterio.open(packed.address, driver=packed.driver))
                note(f"unzipped: {packed.name}")
            if not packed and raster.subdatasets and (raster.count == 0 or split_layer(source)[1]):
                subdataset = _choose_variable(raster.subdatasets, source)
                raster = stack.enter_context(rasterio.open(subdataset))
                note(f"variable: {subdataset.rpartition(':')[2].strip('/')}")
            band = Band(raster, _band_number(raster, source), _grid(raster, source))
            band.enter_in_account()
            yield band
        except RasterioError:
            if path.suffix.lower() in (".zip", ".gz"):
                raise InputError(
                    "it cannot be read as a compressed raster. Unpack it, and name the raster."
                ) from None
            raise InputError(
                "it cannot be read as a raster. Check that the file is whole, or save it as a "
                "GeoTIFF."
            ) from None


def _choose_variable(subdatasets: list[str], source: AnyPath) -> str:
    """Return GDAL's name for the requested variable of a NetCDF file, or for its only one."""
    by_name = {subdataset.rpartition(":")[2].strip("/"): subdataset for subdataset in subdatasets}
    path, requested = split_layer(source)
    data_variables = [name for name in by_name if not re.search("(bnds|bounds)$", name)]
    if requested is None and len(data_variables) != 1:
        raise InputError(
            f"it holds the variables {listing(by_name)}. Name one, as in "
            f'{{ file = "{path.name}", layer = "{next(iter(by_name))}" }}.'
        )
    if requested is not None and requested not in by_name:
        raise InputError(f"there is no variable '{requested}'. {suggestion(requested, by_name)}")
    return by_name[requested or data_variables[0]]


def _band_number(raster: rasterio.DatasetReader, source: AnyPath) -> int:
    requested = options_of(source).band
    number = requested or 1
    if (requested is None and raster.count != 1) or number > raster.count:
        raise InputError(
            f"it has {raster.count} bands. Name the one to use, from 1, as in "
            f'{{ file = "{split_layer(source)[0].name}", band = 1 }}.'
        )
    return number


def _grid(raster: rasterio.DatasetReader, source: AnyPath) -> Grid:
    if raster.transform.is_identity and not raster.crs:
        raise InputError("it is not georeferenced. Save it with its position and CRS.")
    if raster.transform.b or raster.transform.d:
        raise InputError("the raster is rotated. Warp it to a north-up grid, summing the values.")
    file_crs = pyproj.CRS(raster.crs) if raster.crs else None
    is_on_earth = file_crs and (file_crs.is_geographic or file_crs.is_projected)
    crs = stated_crs(source, file_crs if is_on_earth else None)
    if crs is None:
        if not _looks_like_degrees(raster):
            raise InputError(
                "it has no CRS, and its coordinates are not plainly degrees. Assign its CRS, as in "
                f'{{ file = "{split_layer(source)[0].name}", crs = "EPSG:32719" }}.'
            )
        assume("it has no CRS, and is read as longitude and latitude (WGS 84).")
    return Grid(crs or LON_LAT, raster.transform, raster.shape)


def _looks_like_degrees(raster: rasterio.DatasetReader) -> bool:
    bounds = raster.bounds
    # Large pixels that start at (0, 0) more likely have row and column numbers as coordinates.
    starts_at_origin = bounds.left == 0 and 0 in (bounds.bottom, bounds.top)
    if min(raster.res) >= 1 and starts_at_origin:
        return False
    if max(raster.res) > _MAX_PIXEL_DEGREES:
        return False
    max_lon, max_lat = np.array([360, 90]) + np.minimum(raster.res, _MAX_OVERHANG_DEGREES)
    return not (np.abs(bounds) > [max_lon, max_lat, max_lon, max_lat]).any()


def read_around(path: AnyPath, sites: Sites) -> xr.DataArray:
    """Read the part of a raster that is under or near the sites, with its `units`."""
    with open_band(path) as band:
        grid = band.grid
        height, width = grid.shape
        positions = np.nan_to_num(np.array(grid.locate(sites.lon, sites.lat)))
        site_rows = positions[0].clip(0, height - 1).astype(int)
        site_cols = positions[1].clip(0, width - 1).astype(int)

        # A site on nodata takes a value from within REACH_KM, so those pixels are needed too.
        first_pixel = grid.corners(site_rows[:1], site_cols[:1], LON_LAT)[0]
        corners = cartesian(first_pixel[:, 0], first_pixel[:, 1])
        pixel_km = np.linalg.norm(np.diff(corners, axis=0), axis=1).min()
        margin = int(2 * REACH_KM / pixel_km) + 1 if pixel_km > 0 else 1
        rows = slice(max(site_rows.min() - margin, 0), min(site_rows.max() + margin + 1, height))
        cols = slice(max(site_cols.min() - margin, 0), min(site_cols.max() + margin + 1, width))

        window = grid.window(rows, cols)
        limits.require_within(window.pixels, limits.DENSE_PIXELS, "pixels", "Set a smaller area.")
        tags = band.raster.tags() | band.raster.tags(band.number)
        unit = band.raster.units[band.number - 1] or tags.get("units", "")
        return window.to_array(band.read(rows, cols)).assign_attrs(units=unit)
