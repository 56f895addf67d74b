"""Writing the rasters of the dominant class, and of how well the mix is known."""

from pathlib import Path

import xarray as xr

from geovuln.io.rasters.geotiff import RasterWriter
from geovuln.io.rasters.styles import write_categories, write_style
from geovuln.job.mix_maps import CERTAINTY_SCALE, mix_maps
from geovuln.job.study import Study

DOMINANT_CLASS = "dominant_class"
MIX_CERTAINTY = "mix_certainty"
MIX_RASTERS = (DOMINANT_CLASS, MIX_CERTAINTY)


def mix_values(name: str, study: Study) -> xr.DataArray:
    """Return the values of one of the `MIX_RASTERS`, shape (cell,)."""
    maps = mix_maps(study)
    values = maps.dominant if name == DOMINANT_CLASS else maps.certainty
    return xr.DataArray(values.astype(float), dims="cell")


def write_mix_raster(
    name: str, unit: str, study: Study, writer: RasterWriter, folder: Path
) -> None:
    """Write one of the `MIX_RASTERS`, and its style for QGIS."""
    has_codes = name == DOMINANT_CLASS
    bands = mix_values(name, study).to_numpy()[None]
    writer.write(folder / f"{name}.tif", bands, [name], unit, has_codes=has_codes)
    style = folder / f"{name}.qml"
    if has_codes:
        categories = mix_maps(study).categories
        write_categories(style, [(each.code, each.colour, each.label) for each in categories])
    else:
        write_style(style, 1, CERTAINTY_SCALE)
