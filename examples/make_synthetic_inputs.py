"""Make the example's synthetic population grid, zones and survey, from published figures.

Run it with the project's folder as its argument. The people and the mix of the whole city are real.
Every cell, zone and building is invented, as is where each class stands. The coastline is a sketch.
"""

import sys
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from affine import Affine
from numpy.typing import NDArray
from pyproj import Transformer
from scipy.ndimage import gaussian_filter

SEED = 1906
LABEL = "SYNTHETIC: made for the geovuln example. Not for decisions."
UTM = "EPSG:32719"
TO_UTM = Transformer.from_crs("EPSG:4326", UTM, always_xy=True)
TRANSFORM, SHAPE = Affine(250, 0, 250_000, 0, -250, 6_354_000), (84, 92)

# Census of 2017 (INE Chile).
PEOPLE = {"Valparaíso": 296_655, "Viña del Mar": 334_248}
# Invented centres of settlement: city, lon, lat, spread in km, weight.
DISTRICTS = {
    "Synthetic West": ("Valparaíso", -71.640, -33.040, 1.1, 0.9),
    "Synthetic Port": ("Valparaíso", -71.612, -33.053, 1.3, 1.2),
    "Synthetic Hills": ("Valparaíso", -71.582, -33.055, 1.3, 0.7),
    "Synthetic Centre": ("Viña del Mar", -71.548, -33.030, 1.4, 1.2),
    "Synthetic East": ("Viña del Mar", -71.508, -33.028, 1.6, 0.7),
    "Synthetic North": ("Viña del Mar", -71.525, -32.985, 1.4, 0.6),
}
LAND = [
    (-71.70, -33.11), (-71.665, -33.06), (-71.65, -33.022), (-71.632, -33.021), (-71.625, -33.04),
    (-71.607, -33.043), (-71.59, -33.03), (-71.565, -33.02), (-71.552, -33.0), (-71.546, -32.97),
    (-71.555, -32.93), (-71.40, -32.93), (-71.40, -33.15), (-71.70, -33.15),
]  # fmt: skip

CLASSES = Path(__file__).parent / "valparaiso" / "classes.csv"
BUILDINGS = 604
# What a surveyor notes of each class: its material, technology, and least and most storeys.
SEEN_AS = {
    "CR-LWAL-DNO-H1-3": ("CR", "CIP", 1, 3),
    "CR-LWAL-DNO-H4-7": ("CR", "CIP", 4, 7),
    "CR-LWAL-DUC-H1-3": ("CR", "CIP", 1, 3),
    "CR-LWAL-DUC-H4-7": ("CR", "CIP", 4, 7),
    "CR-LWAL-DUC-H8-19": ("CR", "CIP", 10, 19),
    "ER-ETR-H1-2": ("ER", "ETR", 1, 2),
    "MCF-DNO-H1-3": ("MCF", "CLBRS", 1, 3),
    "MCF-DUC-H1-3": ("MCF", "CLBRS", 1, 3),
    "MR-DNO-H1-3": ("MR", "CLBLH", 1, 3),
    "MR-DUC-H1-3": ("MR", "CLBLH", 1, 3),
    "MUR-ADO-H1-2": ("MUR", "ADO", 1, 2),
    "MUR-H1-3": ("MUR", "CLBRS", 1, 3),
    "W-WLI-H1-3": ("W", "WLI", 1, 3),
    "W-WS-H1-2": ("W", "WS", 1, 2),
}
# The materials that are more common near each district's centre, and by how many times.
FAVOURED = {
    "Synthetic West": {"W": 6},
    "Synthetic Port": {"MUR": 15, "ER": 15},
    "Synthetic Hills": {"W": 8},
    "Synthetic Centre": {"CR": 25, "MR": 4},
    "Synthetic East": {"MCF": 8},
    "Synthetic North": {"CR": 4, "MCF": 4, "MR": 8},
}
# Ductility is hard to see from the street, so many buildings tie between two classes.
DUCTILITY_SEEN = 0.4
USES = {"RES": 0.87, "MIX": 0.05, "COM": 0.06, "EDU": 0.02}

Array = NDArray[np.floating[Any]]


def cell_centres() -> tuple[Array, Array]:
    rows, cols = np.indices(SHAPE)
    return TRANSFORM.c + TRANSFORM.a * (cols + 0.5), TRANSFORM.f + TRANSFORM.e * (rows + 0.5)


def land() -> shapely.Polygon:
    return shapely.Polygon([TO_UTM.transform(*corner) for corner in LAND])


def population(rng: np.random.Generator) -> NDArray[np.int64]:
    x, y = cell_centres()
    texture = gaussian_filter(rng.normal(size=SHAPE), 1.3)
    texture = np.exp(0.6 * texture / texture.std()) * shapely.contains_xy(land(), x, y)
    density = dict.fromkeys(PEOPLE, np.zeros(SHAPE))
    for city, lon, lat, km, weight in DISTRICTS.values():
        east, north = TO_UTM.transform(lon, lat)
        away = np.hypot(x - east, y - north) / (1000 * km)
        density[city] = density[city] + weight * np.exp(-(away**2) / 2) * texture
    settled = sum(density.values(), np.zeros(SHAPE)) > 0.03
    people = np.zeros(SHAPE, np.int64)
    for city, total in PEOPLE.items():
        chance = (density[city] * settled).ravel()
        people += rng.multinomial(total, chance / chance.sum()).reshape(SHAPE)
    return people


def zones() -> gpd.GeoDataFrame:
    centres = shapely.MultiPoint([TO_UTM.transform(*each[1:3]) for each in DISTRICTS.values()])
    parts = shapely.get_parts(shapely.voronoi_polygons(centres, extend_to=land(), ordered=True))
    frame = shapely.box(*rasterio.transform.array_bounds(*SHAPE, TRANSFORM))
    shapes = shapely.intersection(parts, land() & frame)
    return gpd.GeoDataFrame({"name": list(DISTRICTS)}, geometry=shapes, crs=UTM).to_crs(4326)


def buildings(people: NDArray[np.int64], classes: pd.DataFrame) -> Array:
    """Return the buildings (cell, class). Those of the whole city have the table's proportions."""
    x, y = cell_centres()
    materials = [SEEN_AS[name][0] for name in classes["class"]]
    shares = np.ones((people.size, len(classes)))
    for name, (_, lon, lat, km, _) in DISTRICTS.items():
        east, north = TO_UTM.transform(lon, lat)
        nearness = np.exp(-((np.hypot(x - east, y - north).ravel() / (1000 * km)) ** 2) / 2)
        shares *= np.array([FAVOURED[name].get(each, 1) for each in materials]) ** nearness[:, None]
    for _ in range(50):
        numbers = shares * (people.ravel() / (shares @ classes["residents"].to_numpy()))[:, None]
        shares *= classes["proportion"].to_numpy() / (numbers.sum(axis=0) / numbers.sum())
    return numbers


def survey(rng: np.random.Generator, people: NDArray[np.int64]) -> pd.DataFrame:
    """Visit buildings that are picked at random, each with the same chance."""
    classes = pd.read_csv(CLASSES, comment="#")
    numbers = buildings(people, classes)
    picked = rng.choice(numbers.size, BUILDINGS, p=numbers.ravel() / numbers.sum())
    cell, found = np.divmod(picked, len(classes))
    x, y = (along.ravel()[cell] + rng.uniform(-125, 125, BUILDINGS) for along in cell_centres())
    lon, lat = TO_UTM.transform(x, y, direction="INVERSE")
    names = classes["class"].to_numpy()[found]
    material, technology, least, most = zip(*(SEEN_AS[name] for name in names), strict=True)
    ductility = ["DUC" if "-DUC-" in name else "DNO" for name in names]
    return pd.DataFrame(
        {
            "id": [f"synthetic-{number:03}" for number in range(1, BUILDINGS + 1)],
            "lon": lon.round(5),
            "lat": lat.round(5),
            "occupy": rng.choice(list(USES), BUILDINGS, p=list(USES.values())),
            "mat_type": material,
            "mat_tech": technology,
            "llrs": "LWAL",
            "llrs_duct": np.where(rng.random(BUILDINGS) < DUCTILITY_SEEN, ductility, "DU99"),
            "storeys": rng.integers(least, most, endpoint=True),
        }
    )


def main(root: Path) -> None:
    rng = np.random.default_rng(SEED)
    people = population(rng)
    for folder in ("grids", "surveys", "examples/valparaiso"):
        (root / folder).mkdir(parents=True, exist_ok=True)
    with rasterio.open(
        root / "grids/valparaiso_synthetic.tif", "w", driver="GTiff", compress="deflate", count=1,
        height=SHAPE[0], width=SHAPE[1], dtype="int32", crs=UTM, transform=TRANSFORM,
    ) as raster:  # fmt: skip
        raster.write(people.astype(np.int32), 1)
        raster.descriptions, raster.units = ("synthetic population",), ("people",)
        raster.update_tags(TIFFTAG_IMAGEDESCRIPTION=LABEL)
    survey(rng, people).to_csv(
        root / "surveys/valparaiso_synthetic.csv", index=False, lineterminator="\n"
    )
    zones().to_file(
        root / "examples/valparaiso/zones_synthetic.geojson",
        DESCRIPTION=LABEL,
        COORDINATE_PRECISION=5,
    )


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
