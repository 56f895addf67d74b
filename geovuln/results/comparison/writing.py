"""Writing the maps of a comparison as rasters and layers."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np

from geovuln.exposure.cells import Cells
from geovuln.io.rasters.geotiff import RasterWriter
from geovuln.io.rasters.styles import write_style
from geovuln.io.vectors.layers import write_layer
from geovuln.report.compared_map import ComparedMap

_GEOPACKAGE = "comparison.gpkg"


def map_entries(maps: Mapping[str, Sequence[ComparedMap]]) -> list[dict[str, Any]]:
    """Say where each map goes. `maps` has those of the "cells", "assets" or "zones"."""
    return [
        each.entry(f"{each.name}.tif", None) if kind == "cells" else each.entry(_GEOPACKAGE, kind)
        for kind, of_kind in maps.items()
        for each in of_kind
    ]


def map_files(entries: Sequence[Mapping[str, Any]]) -> list[str]:
    """Return the files that hold these maps and their styles."""
    styles = [f"{entry['name']}.qml" for entry in entries if entry["layer"] is None]
    return [*dict.fromkeys(entry["file"] for entry in entries), *styles]


def write_rasters(cells: Cells, maps: Sequence[ComparedMap], folder: Path) -> None:
    """Write each map as a GeoTIFF with its style."""
    for each in maps:
        # Left in, a cell with no data would blank its neighbours in the overviews.
        kept = ~np.isnan(each.values)
        if not kept.any():
            kept = ~kept
        bands = each.values[None, kept]
        writer = RasterWriter(cells.only(kept))
        writer.write(folder / f"{each.name}.tif", bands, [each.title], each.quantity.unit)
        write_style(folder / f"{each.name}.qml", 1, each.scale)


def write_columns(
    places: gpd.GeoDataFrame, maps: Sequence[ComparedMap], layer: str, folder: Path
) -> None:
    """Write a layer of the assets or zones, with a column for each map."""
    if maps:
        columns = {each.name: each.values for each in maps}
        write_layer(places.assign(**columns), folder / _GEOPACKAGE, layer)
