"""Spreading coarse cells over a built-up raster. All but the last test use synthetic data."""

import geopandas as gpd
import numpy as np
import pyproj
import pytest
import shapely
from affine import Affine

from geovuln import File, InputError, populated_cells, read_population, refine_cells
from geovuln.errors import collect_warnings, ranked
from geovuln.exposure.grid import Grid, unpack_raster
from geovuln.workflow.loading.population import PopulationKeys, load_cells

UTM = "EPSG:32719"
WEST, NORTH = 250_000, 6_340_000


def raster(values, size, crs=UTM, west=WEST, north=NORTH):
    values = np.asarray(values)
    grid = Grid(pyproj.CRS(crs), Affine(size, 0, west, 0, -size, north), values.shape)
    return grid.to_array(values)


def saved(array, path):
    array.rio.to_raster(path)
    return path


def refine(people, built, **options):
    """Return the people on the fine grid, the cells, the warnings and the assumptions."""
    coarse = populated_cells(people if hasattr(people, "rio") else raster(people, 1000))
    with collect_warnings() as messages:
        cells = refine_cells(coarse, built, **options)
    dense = np.nan_to_num(cells.scatter(cells.population, float))
    # Rounding alone may change a coarse cell's people.
    sums = summed(dense, dense.shape[0] // coarse.grid.shape[0])
    np.testing.assert_allclose(sums[coarse.row, coarse.col], coarse.population, rtol=1e-12)
    assert sums.sum() == pytest.approx(coarse.population.sum(), rel=1e-12)
    return dense, cells, *ranked(messages)


def summed(values, cuts):
    return values.reshape(len(values) // cuts, cuts, -1, cuts).sum(axis=(1, 3))


@pytest.mark.parametrize("unit", [0.01, 1, 2500.5])
def test_people_follow_what_is_built_in_any_unit(unit):
    built = unit * np.array([[3, 1, 0, 0], [0, 0, 2, 2]])
    dense, _, doubts, assumptions = refine([[400, 100]], raster(built, 500))
    np.testing.assert_allclose(dense, [[300, 100, 0, 0], [0, 0, 50, 50]])
    assert doubts == assumptions == []


def test_a_shifted_pixel_is_shared_by_its_overlap():
    built = np.zeros((4, 4))
    built[1, 1] = 1
    dense, *_ = refine([[100]], raster(built, 500, west=WEST - 400, north=NORTH + 300))
    np.testing.assert_allclose(dense, np.outer([0.6, 0.4], [0.8, 0.2]) * 100)


@pytest.mark.parametrize("lon", [-71.6, 139.7, 179.995])
def test_even_building_in_a_slanted_crs_gives_even_people(lon):
    x, y = pyproj.Transformer.from_crs(4326, "ESRI:54009", always_xy=True).transform(lon, 35)
    people = raster([[1000.0]], 1000, "ESRI:54009", x - 1500, y)
    built = raster(np.ones((120, 120)), 1 / 1200, 4326, lon - 0.06, 35.05)
    dense, *_ = refine(people, built)
    assert dense.shape == (10, 10)
    # The slivers that are dropped are up to 1 % of a pixel, at each of a cell's four sides.
    np.testing.assert_allclose(dense, 10, rtol=0.04)


def test_another_crs_puts_the_people_at_the_building():
    lon, lat = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(
        WEST + 750, NORTH - 250
    )
    built = np.zeros((401, 401))
    built[200, 200] = 1
    dense, *_ = refine([[50]], raster(built, 1e-4, 4326, lon - 0.02005, lat + 0.02005))
    assert dense[2, 7] == 50


def test_nobody_is_lost_where_nothing_is_built_or_the_raster_ends():
    built = raster([[1, 0, 0, np.nan, 0], [0, 0, 0, 0, 2]], 500)
    dense, cells, doubts, assumptions = refine([[1000, 40, 400]], built)
    np.testing.assert_allclose(dense, [[1000, 0, 10, 10, 0, 100], [0, 0, 10, 10, 200, 100]])
    assert (cells.refinement.unbuilt.sum(), cells.refinement.beyond.sum()) == (40, 200)
    assert len(doubts) == len(assumptions) == 1
    assert "does not reach 200 people" in doubts[0]
    assert "too little, for 40 people" in assumptions[0]


def test_a_town_is_not_put_into_its_one_built_pixel():
    built = np.zeros((10, 20))
    built[:, :10] = 1
    built[0, 10] = 1
    dense, _, doubts, _ = refine([[2000, 1400]], raster(built, 100))
    # The pixel takes 20 times the usual 20 people, and the other 1,000 are spread evenly.
    assert (dense[0, 10], dense[5, 15]) == pytest.approx((410, 10))
    assert "1,000 people" in doubts[0]


def test_a_raster_of_another_place_is_refused():
    with pytest.raises(InputError, match="no homes anywhere"):
        refine([[10]], raster(np.ones((4, 4)), 100, west=WEST + 50_000))


@pytest.mark.parametrize("size", [800, 1000, 5000])
def test_a_raster_that_is_not_finer_changes_nothing(size):
    dense, cells, doubts, _ = refine([[10, 20]], raster(np.ones((3, 3)), size))
    assert dense.tolist() == [[10, 20]]
    assert cells.refinement is None
    assert "not finer" in doubts[0]


@pytest.mark.parametrize(
    ("pixel", "cell_size", "cuts"), [(10, None, 10), (10, 20, 50), (10, 300, 3), (250, 50, 4)]
)
def test_cell_size(pixel, cell_size, cuts):
    built = raster(np.ones((1000 // pixel,) * 2), pixel)
    assert refine([[10]], built, cell_size=cell_size)[0].shape == (cuts, cuts)


def test_the_default_keeps_a_large_grid_from_exploding():
    people = np.ones((101, 100))
    built = raster(np.ones((10, 10)), 100)
    dense, _, _, assumptions = refine(people, built)
    assert dense.shape == (505, 500)
    assert "cell_size = 100" in assumptions[0]
    with pytest.raises(InputError, match="Raise cell_size"):
        refine(people, raster(np.ones((10, 10)), 10), cell_size=10)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([[255, 0], [0, 255]], [[50, 0], [0, 50]]),  # a mask
        ([[255, 75], [0, 25]], [[0, 75], [0, 25]]),  # per cents, with nodata undeclared
        ([[255, 245], [0, 0]], [[51, 49], [0, 0]]),  # a share, scaled to a byte
    ],
)
def test_255(tmp_path, values, expected):
    path = saved(raster(np.uint8(values), 500), tmp_path / "built.tif")
    np.testing.assert_allclose(refine([[100]], path)[0], expected)


def test_land_cover_is_warned_of_and_its_remedy_works(tmp_path):
    cover = np.full((20, 20), 80, np.uint8)
    cover[:2, :2] = 50
    path = saved(raster(cover, 50), tmp_path / "cover.tif")
    assert "where = { value = [50] }" in refine([[100]], path)[2][0]
    dense, _, doubts, assumptions = refine([[100]], File(file=path, where={"value": [50]}))
    assert dense[0, 0] == 100
    assert doubts == assumptions == []
    with pytest.raises(InputError, match="where must name"):
        refine([[100]], File(file=path, where={"class": "built"}))


@pytest.mark.parametrize("second_starts", [33, 20])
def test_tiles_that_meet_or_overlap_are_as_one_raster(tmp_path, second_starts):
    built = raster(np.random.default_rng(1).random((40, 80)), 25)
    tiles = [
        saved(built[:, :33], tmp_path / "west.tif"),
        saved(built[:, second_starts:], tmp_path / "east.tif"),
    ]
    dense, _, doubts, _ = refine([[100, 300]], tiles)
    np.testing.assert_allclose(dense, refine([[100, 300]], built)[0])
    assert doubts == []


def test_a_raster_of_several_blocks_is_read_whole(tmp_path):
    built = np.random.default_rng(2).integers(0, 100, (600, 2100), np.uint8)
    dense, *_ = refine(np.full((6, 21), 100), saved(raster(built, 10), tmp_path / "built.tif"))
    weights = summed(built.astype(float), 10)
    np.testing.assert_allclose(
        dense, 100 * weights / np.kron(summed(weights, 10), np.ones((10, 10)))
    )


def test_a_density_in_an_area_keeps_its_total():
    area = gpd.GeoSeries([shapely.box(WEST, NORTH - 700, WEST + 1600, NORTH)], crs=UTM)
    keys = PopulationKeys(raster([[2.0, 3.0, 4.0]], 1000), None, "per_hectare", *[None] * 4)
    built = raster(np.tile([[0], [1]], 6), 500)
    cells = load_cells(keys._replace(built_up=built), area)
    np.testing.assert_allclose(cells.population.sum(), load_cells(keys, area).population.sum())
    assert len(cells) == 4


def test_a_grid_in_a_table_takes_a_cell_size():
    places = gpd.points_from_xy([WEST + 500, WEST + 1500], [NORTH - 500] * 2, crs=UTM)
    table = gpd.GeoDataFrame({"population": [8, 16]}, geometry=places)
    built = raster(np.ones((10, 20)), 100)
    keys = PopulationKeys(table, None, "count", None, None, 500, built)
    np.testing.assert_allclose(load_cells(keys, None).population, [2, 2, 4, 4] * 2)


def test_census_polygons_get_the_same_as_from_a_weight_raster():
    boxes = [shapely.box(WEST + x, NORTH - 400, WEST + x + 400, NORTH) for x in (0, 400)]
    census = gpd.GeoDataFrame({"people": [100, 500]}, geometry=boxes, crs=UTM)
    built = raster(np.random.default_rng(3).random((4, 8)), 100)
    keys = PopulationKeys(census, "people", "count", *[None] * 4)
    cells = load_cells(keys._replace(built_up=built), None)
    weighted = load_cells(keys._replace(weight_raster=built), None)
    np.testing.assert_allclose(cells.population, weighted.population)

    area = gpd.GeoSeries([shapely.box(WEST + 400, NORTH - 200, WEST + 800, NORTH)], crs=UTM)
    cells = load_cells(keys._replace(built_up=built), area)
    weighted = load_cells(keys._replace(weight_raster=built), area)
    np.testing.assert_allclose(cells.population, weighted.population)
    np.testing.assert_allclose(cells.grid.centres(cells.row, cells.col, 4326)[0], weighted.lon)


@pytest.mark.parametrize(
    ("population", "built", "cell_size"),
    [
        ("population/JAM_POP.tif", "built/JAM_BU.tif", 90),
        ("built/belgium_POP.tif", "built/belgium_BUILT_S.tif", None),
    ],
)
def test_a_coarsened_raster_comes_back_closer_than_an_even_spread(
    real, population, built, cell_size
):
    """The manual has these figures, and says why they are no proof of where people live."""
    values, grid = unpack_raster(read_population(real / "data" / population))
    height, width = (size // 10 for size in grid.shape)
    fine = np.nan_to_num(values[: 10 * height, : 10 * width]).astype(float)
    coarse = Grid(grid.crs, grid.transform @ Affine.scale(10), (height, width))
    people = summed(fine, 10)
    dense, *_ = refine(coarse.to_array(people), real / "data" / built, cell_size=cell_size)
    even = np.kron(people, np.full((10, 10), 0.01))
    assert np.abs(dense - fine).sum() < np.abs(even - fine).sum()
    assert dense[fine == 0].sum() < even[fine == 0].sum()
