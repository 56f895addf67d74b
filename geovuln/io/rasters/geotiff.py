"""Writing cloud-optimised GeoTIFFs. Memory grows with the populated cells, not the whole grid."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import rasterio
import rasterio.shutil
from affine import Affine
from rasterio.env import get_gdal_config
from rasterio.io import MemoryFile
from rasterio.windows import Window

from geovuln.common.arrays import Floats, Integers
from geovuln.exposure.cells import Cells

_TILE = 256  # pixels along a side
_CACHE_BYTES = 64 * 2**20


class _Level(NamedTuple):
    """The populated pixels at one resolution: the full raster, or one of its overviews."""

    shape: tuple[int, int]
    row: Integers  # (pixel,)
    col: Integers  # (pixel,)
    pixel_of_cell: Integers  # (cell,)
    pixels_by_tile: list[Integers]  # for each tile that has any


class RasterWriter:
    """Writes maps of one set of cells. An overview's pixel is the mean of its populated cells.

    The overviews are made here, because GDAL would average every pixel, and most of a country's
    pixels are empty.
    """

    def __init__(self, cells: Cells) -> None:
        self._grid = cells.grid
        height, width = cells.grid.shape
        self._levels = [_level(cells, (height, width))]
        while max(height, width) > _TILE:
            height = math.ceil(height / 2)
            width = math.ceil(width / 2)
            self._levels.append(_level(cells, (height, width)))

    def write(
        self,
        path: Path,
        bands: Floats,
        descriptions: Sequence[str],
        unit: str,
        *,
        has_codes: bool = False,
    ) -> None:
        """Write values of shape (band, cell) as float32, with NaN where nobody lives.

        Codes have no mean, so a pixel of their overviews takes that of one of its cells.
        """
        # GDAL may not report a full disk. So it writes to memory, and Python writes to the disk.
        with _small_cache(), ExitStack() as stack:
            output = stack.enter_context(MemoryFile())
            level_files = [stack.enter_context(MemoryFile()) for _ in self._levels]
            for file, level in zip(level_files, self._levels, strict=True):
                _write_level(file, level, bands, has_codes)
            file_names = [file.name for file in level_files]
            rasterio.shutil.copy(
                self._virtual_raster(file_names, bands, descriptions, unit),
                output.name,
                driver="COG",
                compress="deflate",
                level=1,
                blocksize=_TILE,
                bigtiff="if_safer",
                overviews="force_use_existing",
                num_threads="all_cpus",
            )
            path.write_bytes(output.getbuffer())

    def _virtual_raster(
        self, files: Sequence[str], bands: Floats, descriptions: Sequence[str], unit: str
    ) -> str:
        """Return the XML of a VRT of the first file, with the others as its overviews."""
        height, width = self._grid.shape
        root = Element("VRTDataset", rasterXSize=str(width), rasterYSize=str(height))
        SubElement(root, "SRS").text = self._grid.crs.to_wkt()
        SubElement(root, "GeoTransform").text = ",".join(
            str(float(term)) for term in self._grid.transform.to_gdal()
        )
        for number, description in enumerate(descriptions, 1):
            band = SubElement(root, "VRTRasterBand", dataType="Float32", band=str(number))
            SubElement(band, "Description").text = description
            SubElement(band, "UnitType").text = unit
            SubElement(band, "NoDataValue").text = "nan"
            metadata = SubElement(band, "Metadata")
            for name, value in _statistics(bands[number - 1], self._grid.pixels).items():
                SubElement(metadata, "MDI", key=f"STATISTICS_{name}").text = repr(float(value))
            for level, file in enumerate(files):
                source = SubElement(band, "SimpleSource" if level == 0 else "Overview")
                SubElement(source, "SourceFilename").text = file
                SubElement(source, "SourceBand").text = str(number)
        return tostring(root, "unicode")


def _statistics(band: Floats, pixel_count: int) -> dict[str, float]:
    """Return a band's statistics by GDAL's names. A GIS would guess them from a few pixels."""
    values = band[np.isfinite(band)].astype(np.float32).astype(float)  # as they are stored
    if len(values) == 0:
        return {}
    return {
        "MINIMUM": values.min(),
        "MAXIMUM": values.max(),
        "MEAN": values.mean(),
        "STDDEV": values.std(),
        "VALID_PERCENT": 100 * len(values) / pixel_count,
    }


@contextmanager
def _small_cache() -> Iterator[None]:
    # Inside a caller's Env, rasterio restores only the options that an outer Env has set.
    # So one Env sets the present size, and a second one lowers it.
    before = rasterio.Env(GDAL_CACHEMAX=get_gdal_config("GDAL_CACHEMAX"))
    with before, rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES):
        yield


def _level(cells: Cells, shape: tuple[int, int]) -> _Level:
    """Put each cell in the pixel that holds its centre. Every level spans the same extent."""
    height, width = shape
    full_height, full_width = cells.grid.shape
    cell_row = _pixel_at_centre(cells.row, full_height, height)
    cell_col = _pixel_at_centre(cells.col, full_width, width)
    pixels, pixel_of_cell = np.unique(cell_row * width + cell_col, return_inverse=True)
    row, col = np.divmod(pixels, width)
    tile = row // _TILE * width + col // _TILE
    order = np.argsort(tile, kind="stable")
    tile_starts = np.flatnonzero(np.diff(tile[order])) + 1
    return _Level(shape, row, col, pixel_of_cell, list(np.split(order, tile_starts)))


def _pixel_at_centre(index: Integers, full_size: int, size: int) -> Integers:
    """Return floor((index + 0.5) * size / full_size), in whole numbers so that it is exact."""
    return (2 * index.astype(np.int64) + 1) * size // (2 * full_size)


def _write_level(file: MemoryFile, level: _Level, bands: Floats, has_codes: bool) -> None:
    """Write one level as a sparse GeoTIFF, which stores only the tiles with populated pixels."""
    height, width = level.shape
    cells_per_pixel = np.bincount(level.pixel_of_cell)
    means = np.array(
        [np.bincount(level.pixel_of_cell, band) / cells_per_pixel for band in bands], np.float32
    )
    if has_codes:
        means[:, level.pixel_of_cell] = bands
    with file.open(
        driver="GTiff",
        count=len(bands),
        dtype="float32",
        nodata=np.nan,
        height=height,
        width=width,
        transform=Affine.scale(2, -2),  # a placeholder: the VRT gives the real position
        tiled=True,
        blockxsize=_TILE,
        blockysize=_TILE,
        interleave="band",
        sparse_ok=True,
        compress="zstd",
        zstd_level=1,
        bigtiff="if_safer",
        num_threads="all_cpus",
    ) as raster:
        for pixels in level.pixels_by_tile:
            top = int(level.row[pixels[0]]) // _TILE * _TILE
            left = int(level.col[pixels[0]]) // _TILE * _TILE
            tile_height = min(_TILE, height - top)
            tile_width = min(_TILE, width - left)
            tile = np.full((len(bands), tile_height, tile_width), np.nan, np.float32)
            tile[:, level.row[pixels] - top, level.col[pixels] - left] = means[:, pixels]
            raster.write(tile, window=Window(left, top, tile_width, tile_height))
