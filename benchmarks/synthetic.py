"""Synthetic inputs of any size, around the example's earthquake."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from numpy.typing import NDArray
from rasterio.transform import from_origin
from timing import EXAMPLE

import geovuln

WEST, NORTH = -71.7, -32.6
SECONDS_OF_100_M = 3


def base_job(population: Path, fields: int = 1000) -> dict[str, Any]:
    """Return the example without its zones, surface, deaths and report, on another raster.

    It has three measures, Markhvida correlation, an uncertain mix and two fragility models.
    """
    job = geovuln.read_job(EXAMPLE / "job.toml").to_dict()
    job["exposure"].update(population=population, zones=None, zone_field=None, mix=None)
    job["hazard"]["fields"] = fields
    # On PGA, Hazus shares a Dirichlet with some of SARA's classes, and not with the others.
    job["vulnerability"]["fragility"][1]["model"] = "hazus:MC"
    return job | {"casualties": None, "output": {"report": False}}


def full_grid(folder: Path, side: int, arc_seconds: float = SECONDS_OF_100_M) -> Path:
    """Write a square raster with people in every cell."""
    people = np.random.default_rng(1).lognormal(2, 1, (side, side))
    return _write(folder / f"full-{side}.tif", people, arc_seconds)


def sparse_grid(folder: Path, towns: int) -> Path:
    """Write a raster that is 99 % empty: towns² towns of 10 × 10 cells, each in 100 × 100."""
    rng, people = np.random.default_rng(1), np.zeros((100 * towns, 100 * towns), np.float32)
    for block in np.ndindex(towns, towns):
        row, col = 100 * np.array(block) + rng.integers(0, 91, 2)
        people[row : row + 10, col : col + 10] = rng.lognormal(2, 1, (10, 10))
    return _write(folder / f"sparse-{towns}.tif", people, SECONDS_OF_100_M)


def zones_over(raster: Path, count: int) -> dict[str, Any]:
    """Write zones that cover a raster, with a vertex every 100 m, and return their keys."""
    bounds, path = _bounds(raster), raster.with_name(f"zones-{count}.gpkg")
    whole, centres = shapely.box(*bounds), shapely.multipoints(_points(bounds, count))
    parts = shapely.get_parts(shapely.voronoi_polygons(centres, extend_to=whole))
    shapes = shapely.segmentize(shapely.intersection(parts, whole), SECONDS_OF_100_M / 3600)
    names = [f"synthetic-{number}" for number in range(count)]
    gpd.GeoDataFrame({"name": names}, geometry=shapes, crs=4326).to_file(path)
    return {"zones": path, "zone_field": "name"}


def survey_over(raster: Path, count: int) -> dict[str, Any]:
    """Write a survey whose every column is drawn anew from the example's, and return its key."""
    rng, path = np.random.default_rng(1), raster.with_name(f"survey-{count}.csv")
    seen = pd.read_csv(base_job(raster)["exposure"]["survey"], dtype=str)
    table = pd.DataFrame({name: rng.choice(seen[name], count) for name in seen})
    table[["lon", "lat"]] = _points(_bounds(raster), count)
    table.assign(id=[f"synthetic-{n}" for n in range(count)]).to_csv(path, index=False)
    return {"survey": path}


def _bounds(raster: Path) -> tuple[float, ...]:
    with rasterio.open(raster) as opened:
        return tuple(opened.bounds)


def _points(bounds: tuple[float, ...], count: int) -> NDArray[np.float64]:
    return np.random.default_rng(count).uniform(bounds[:2], bounds[2:], (count, 2))


def _write(path: Path, people: NDArray[Any], arc_seconds: float) -> Path:
    step = arc_seconds / 3600
    with rasterio.open(
        path, "w", "GTiff", *people.shape, 1, "EPSG:4326", from_origin(WEST, NORTH, step, step),
        "float32", tiled=True, compress="deflate",
    ) as raster:  # fmt: skip
        raster.write(people, 1)
    return path
