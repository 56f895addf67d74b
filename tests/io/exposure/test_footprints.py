"""Spreading people over footprints, in the forms that they are published in. All are synthetic."""

import gzip
import json

import geopandas as gpd
import numpy as np
import pytest
import shapely

from geovuln import File, InputError, populated_cells, refine_cells, spread_population
from geovuln.errors import collect_warnings, ranked

UTM = "EPSG:32719"
WEST, SOUTH = 250_000, 6_340_000


def outlines(*sides):
    """Return square buildings in degrees, each in its own cell of one row."""
    boxes = [
        shapely.box(
            WEST + 100 * index + 20, SOUTH + 20, WEST + 100 * index + 20 + side, SOUTH + 20 + side
        )
        for index, side in enumerate(sides)
    ]
    return gpd.GeoSeries(boxes, crs=UTM).to_crs(4326)


def layer(sides, columns=None):
    return gpd.GeoDataFrame(columns or {}, geometry=outlines(*sides))


def refine(built, people=100):
    square = shapely.box(WEST, SOUTH, WEST + 1000, SOUTH + 1000)
    tract = gpd.GeoDataFrame({"people": [people]}, geometry=[square], crs=UTM)
    coarse = populated_cells(spread_population(tract, "people", cell_size=1000))
    with collect_warnings() as messages:
        cells = refine_cells(coarse, built)
    assert cells.population.sum() == pytest.approx(people, rel=1e-12)
    return cells, *ranked(messages)


def assert_people(built, expected):
    cells, doubts, _ = refine(built)
    # The scale of the map changes by less than this across a kilometre.
    np.testing.assert_allclose(cells.population, expected, rtol=1e-3)
    assert doubts == []
    return cells


def test_people_follow_floor_area_and_the_cells_keep_the_buildings():
    columns = {"building": ["yes", "apartments", "School"], "building:levels": ["1", "4", "2"]}
    cells = assert_people(layer([20, 20, 30], columns), [20, 80])
    assert cells.footprints.counts.tolist() == [1, 1]
    assert cells.footprints.mean_storeys.tolist() == [1, 4]
    assert cells.refinement.not_homes == 1
    # The area is on a sphere, which is within 0.5 % of the ellipsoid here.
    np.testing.assert_allclose(cells.footprints.ground_area, 400, rtol=0.005)
    second = cells.only(np.array([False, True])).footprints
    assert (second.cell.tolist(), second.storeys.tolist()) == ([0], [4])


def test_storeys_of_towers_alone_do_not_empty_the_houses():
    cells = assert_people(layer([10, 10], {"levels": [20, None]}), [50, 50])
    assert np.isnan(cells.footprints.mean_storeys[1])


@pytest.mark.parametrize(
    "columns",
    [
        {"height": ["3 m", "9,2"]},
        {"height": ["10'", "30 ft"]},
        {"Height (ft)": [10, 30]},
        {"height (cm)": [300, 900]},
        {"height": [-1, 9.0], "num_floors": [1, None]},
        {"building_l": ["1", "3;4"]},
        {"other_tags": ['"building:levels"=>"1"', '"name:en"=>"A","height"=>"9"']},
    ],
)
def test_heights_as_they_are_written(columns):
    assert_people(layer([10, 10], columns), [25, 75])


def test_impossible_storeys_are_told_of():
    cells, doubts, _ = refine(layer([10, 10, 10], {"floors": ["2", "tall", "999"]}))
    assert "unknown for 2 buildings" in doubts[0]
    np.testing.assert_array_equal(cells.footprints.storeys, [2, np.nan, np.nan])


@pytest.mark.parametrize("header", [True, False])
def test_google(tmp_path, header):
    lines = ["latitude,longitude,area_in_meters,confidence,geometry,full_plus_code"] * header
    for shape, area in zip(outlines(10, 20), (100.0, 400.0), strict=True):
        lines.append(f'{shape.centroid.y},{shape.centroid.x},{area},0.81,"{shape.wkt}",47RC+X')
    path = tmp_path / "967_buildings.csv.gz"
    path.write_bytes(gzip.compress("\n".join(lines).encode()))
    assert_people(path, [20, 80])


def test_points_with_and_without_an_area(tmp_path):
    places = [f"{shape.centroid.x},{shape.centroid.y}" for shape in outlines(10, 10)]
    path = tmp_path / "points.csv"
    path.write_text(f"longitude,latitude,area_in_meters\n{places[0]},100\n{places[1]},400\n")
    assert_people(path, [20, 80])
    path.write_text("\n".join(["lon,lat", *places]))
    assert_people(path, [50, 50])


@pytest.mark.parametrize("name", ["part-00001.csv.gz", "Chile.geojsonl.gz"])
def test_microsoft(tmp_path, name):
    features = layer([10, 10], {"height": [3.1, 8.9], "confidence": -1.0}).iterfeatures()
    text = "\n".join(map(json.dumps, features))
    path = tmp_path / name
    path.write_bytes(gzip.compress(text.encode()))
    assert_people(path, [25, 75])
    path.write_bytes(gzip.compress(text[:-9].encode()))
    with pytest.raises(InputError, match="line 2 is not a whole"):
        refine(path)


def test_overture(tmp_path):
    pytest.importorskip("pyarrow")
    columns = {
        "id": ["a", "b", "c"],
        "version": [1, 2, 1],
        "sources": [[{"dataset": "OpenStreetMap"}]] * 3,
        "level": [None, 1, None],
        "subtype": [None, "religious", "industrial"],
        "class": [None, "monastery", None],
        "num_floors": [1, 3, 1],
        "min_height": [None, 2.0, None],
        "roof_height": [None, 2.0, None],
    }
    layer([10, 10, 50], columns).to_parquet(tmp_path / "buildings.parquet")
    assert_people(tmp_path / "buildings.parquet", [25, 75])


def test_openstreetmap(tmp_path):
    tags = ({"building:levels": 1}, {"building:levels": 3}, {"amenity": "school"})
    nodes, ways = [], []
    for way, (shape, own) in enumerate(zip(outlines(10, 10, 50), tags, strict=True), 1):
        ids = [10 * way + corner for corner in range(4)]
        for number, (lon, lat) in zip(ids, shape.exterior.coords, strict=False):
            nodes.append(f'<node id="{number}" lon="{lon:.7f}" lat="{lat:.7f}"/>')
        parts = [f'<nd ref="{number}"/>' for number in (*ids, ids[0])]
        parts += [f'<tag k="{k}" v="{v}"/>' for k, v in (own | {"building": "yes"}).items()]
        ways.append(f'<way id="{way}">{"".join(parts)}</way>')
    path = tmp_path / "town.osm"
    path.write_text(
        "\n".join(['<?xml version="1.0"?><osm version="0.6">', *nodes, *ways, "</osm>"])
    )
    cells, doubts, _ = refine(path)
    # The format rounds places to a centimetre.
    np.testing.assert_allclose(cells.population, [25, 75], rtol=0.005)
    assert doubts == []


def test_a_building_in_two_files_counts_once(tmp_path):
    paths = [tmp_path / "a.gpkg", tmp_path / "b.geojson"]
    layer([10]).to_file(paths[0])
    layer([10, 20]).to_file(paths[1])
    cells, doubts, _ = refine(paths)
    assert cells.footprints.counts.tolist() == [1, 1]
    assert "skipped 1 footprint" in doubts[0]


def test_where_chooses_the_homes(tmp_path):
    layer([10, 20], {"Nutzung": ["Wohnen", "Handel"]}).to_file(tmp_path / "a.gpkg")
    cells, *_ = refine(File(file=tmp_path / "a.gpkg", where={"Nutzung": "Wohnen"}), people=10)
    assert cells.population.tolist() == [10]


def test_a_town_is_not_put_into_its_one_mapped_house():
    cells, doubts, _ = refine(layer([10]), people=5000)
    # 50 people fill the 100 m², and the others are spread over 100 cells.
    assert cells.population.max() == pytest.approx(50 + 49.5, rel=0.005)
    assert not cells.footprints.complete.any()
    assert "more complete file" in doubts[0]


def test_a_layer_that_is_not_of_buildings():
    with pytest.raises(InputError, match="no row is a polygon or a point"):
        refine(outlines(10).boundary)
    assert "much for a building" in refine(layer([200]))[1][0]
