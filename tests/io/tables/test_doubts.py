"""Tables as people keep them are told of where they may be misread, and each remedy works."""

import json
import re
import tomllib

import pytest
import towns

import geovuln
from geovuln import File, InputError
from geovuln.errors import collect_warnings
from geovuln.io.exposure.polygons import census_kind
from geovuln.io.hazard.vs30 import read_vs30
from geovuln.io.openquake.fields import read_given_fields
from geovuln.io.tables.reading import read_table
from geovuln.io.vulnerability.class_tables import read_mapping

# Each table is synthetic, and comes with its reader.
ASSETS = geovuln.read_assets, "lon,lat,class,number,value,occupants\n1,2,A,3,9000,8\n1,3,B,2,7000,5"
CLASSES = geovuln.read_classes, "class,proportion,residents,cost\nA,0.6,4,50000\nB,0.4,3,80000"
CURVES = geovuln.read_fragility, "class,imt,state,median,beta\nA,PGA,x,0.2,0.6\nB,PGA,x,0.4,0.6"
DAMAGE = geovuln.read_damage, "class,state,PGA,count\nA,none,0.2,30\nA,x,0.2,12"
MAPPING = read_mapping, "class,model_class\nA,X\nB,Y"
SURVEY = geovuln.read_survey, "taxonomy\nMUR/H:1\nW/H:2\nW/H:2"
STATIONS = geovuln.read_stations, "id,lon,lat,PGA\nA,1,2,0.3\nB,1,3,0.1"
VS30 = (lambda source: read_vs30(source, None)), "lon,lat,vs30\n1,2,300\n1,3,700"


@pytest.fixture
def told(tmp_path):
    def read(reader, text, **options):
        (tmp_path / "a.csv").write_text(text, "utf-8")
        with collect_warnings() as warnings:
            reader(File(file=tmp_path / "a.csv", **options))
        return warnings

    return read


def with_column(text, cells):
    return "\n".join(map(",".join, zip(text.splitlines(), cells.split(","), strict=True)))


@pytest.mark.parametrize(
    ("table", "plain", "written", "doubt"),
    [
        (ASSETS, "value", "value (each)", "seem to be per building"),
        (ASSETS, "value", "value (per unit)", "seem to be per building"),
        (ASSETS, "value", "value (Rs crore)", "Multiply them out"),
        (ASSETS, "value", "value (万元)", "Multiply them out"),
        (ASSETS, "value", "value (juta Rp)", "Multiply them out"),
        (ASSETS, "lon", "Values in thousands of USD\nlon", "says 'in thousands'"),
        (ASSETS, "occupants", "occupants (households)", "about dwellings"),
        (ASSETS, "number", "number (dwellings)", "about dwellings"),
        (ASSETS, "lat", "lat (°S)", "minus sign"),
        (CLASSES, "cost", "cost (total)", "If they are totals"),
        (CLASSES, "50000\nB,0.4,3,", "$50000\nB,0.4,3,€", r"are in \$, €"),
        (CURVES, "class", "Medians in m/s2\nclass", "says 'm/s2'"),
        (CURVES, "beta", "beta (CoV)", "taken as they stand"),
        (DAMAGE, "count", "count (%)", "seem to be percents"),
        (DAMAGE, "count", "percent", "share of the buildings"),
        (MAPPING, "A,X", ",X", "row 2 has no class"),
        (VS30, "1,3", "1,2", "another vs30"),
    ],
)
def test_what_a_table_says_of_its_numbers_is_heeded(told, table, plain, written, doubt):
    reader, text = table
    (warning,) = told(reader, text.replace(plain, written))
    assert re.search(doubt, warning)
    assert told(reader, text) == []


@pytest.mark.parametrize(
    ("table", "cells", "doubt"),
    [
        (ASSETS, "value_type,per_asset,per_asset", "says per_asset"),
        (ASSETS, "floor_area,6000,5000", "small for the floor area"),
        (ASSETS, "site_factor,1.5,1", "may be the amplification"),
        (ASSETS, "status,existing,demolished", "rows are demolished"),
        (CLASSES, "cost_basis,per m2,per m2", "says per m2"),
        (CURVES, "beta_u,0.4,0.4", "other spreads"),
        (DAMAGE, "event_name,May,June", "may be the event"),
        (SURVEY, "_uuid,a,b,b", r"comes again.*row 4"),
        (SURVEY, "frequency,100,5,5", "may count"),
        (STATIONS, "channel,HNE,HNZ", "vertical"),
        (STATIONS, "event_id,a,b", "several earthquakes"),
        (VS30, "is_backarc,0,1", "may be the backarc"),
    ],
)
def test_a_doubtful_column_is_told_of_and_each_remedy_works(told, table, cells, doubt):
    reader, text = table[0], with_column(table[1], cells)
    (warning,) = told(reader, text)
    assert re.search(doubt, warning)
    remedies = re.findall(r"option (\w+ = (?:\{.*?\}|\[.*?\]))", warning)
    assert remedies
    for remedy in remedies:
        assert told(reader, text, **tomllib.loads(remedy)) == []


@pytest.mark.parametrize(
    ("table", "cells"),
    [
        (ASSETS, "structural_system,1,2"),
        (ASSETS, "price_year,2020,2020"),
        (ASSETS, "value_type,replacement,replacement"),
        (ASSETS, "floor_area,60,50"),
        (ASSETS, "status,existing,repaired"),
        (ASSETS, "id,7,7"),
        (CLASSES, "cost_basis,per building,per building"),
        (STATIONS, "channel,HNE,HNN"),
        (SURVEY, "id,a,a,b"),
    ],
)
def test_a_harmless_column_raises_no_alarm(told, table, cells):
    assert told(table[0], with_column(table[1], cells)) == []


@pytest.mark.parametrize(
    "option",
    [
        {"values": {"a": "MUR"}},
        {"parameters": "log"},
        {"band": 1},
        {"layer": "Sheet1"},
        {"crs": 32719},
        {"loss_type": "contents"},
    ],
    ids=lambda option: next(iter(option)),
)
def test_an_option_that_has_no_use_is_told_of(told, option):
    (warning,) = told(*CURVES, **option)
    assert f"the option {next(iter(option))} has no use" in warning


def test_a_raster_has_no_use_for_columns(tmp_path):
    towns.raster(towns.people()).rio.to_raster(tmp_path / "a.tif")
    with collect_warnings() as warnings:
        geovuln.read_population(File(file=tmp_path / "a.tif", band=1, columns={"lon": "x"}))
    assert ["option columns has no use" in warning for warning in warnings] == [True]


def test_an_unclear_cost_reads_once_it_is_written_as_told(told):
    text = "class;proportion;residents;cost\nA;0,6;3,5;50,000\nB;0,4;4;80,000"
    with pytest.raises(InputError, match="may mean 50000 or"):
        told(geovuln.read_classes, text)
    assert told(geovuln.read_classes, text.replace(",000", "000")) == []


def test_an_empty_material_and_a_height_in_metres_are_told_of(told):
    def classify(source):
        geovuln.classify(geovuln.read_survey(source), "sara")

    text = "mat_type,mat_tech,llrs,llrs_duct,storeys\nMUR,,LWAL,,2"
    assert told(classify, text) == []
    assert "'mat_type' is empty" in told(classify, text.replace("MUR", ""))[0]
    assert "no column for storeys" in told(classify, text.replace("storeys", "floors (m)"))[0]


def census(folder, counts):
    ring = [[0, 0], [1, 0], [1, 1], [0, 0]]
    shape = {"type": "Polygon", "coordinates": [ring]}
    features = [{"type": "Feature", "geometry": shape, "properties": {"n": n}} for n in counts]
    path = folder / "a.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return read_table(path, census_kind("n", "count"))["n"].tolist()


@pytest.mark.parametrize("gap", [None, "-", -9999, "-999"])
def test_a_census_skips_a_polygon_with_no_count(tmp_path, gap):
    with pytest.warns(geovuln.GeovulnWarning, match="skipped 1 row of 2"):
        assert census(tmp_path, [400, gap]) == [400]


def test_text_among_a_layers_numbers_is_read_as_carefully_as_a_csv(tmp_path):
    with pytest.raises(InputError, match="may mean 6000 or"):
        census(tmp_path, [400, "6.000"])
    assert census(tmp_path, [400, "6000"]) == [400, 6000]


@pytest.mark.parametrize(("in_fields", "in_sites"), [(".0", ""), ("", ".0")])
def test_site_ids_match_though_saved_with_a_point(tmp_path, in_fields, in_sites):
    fields, sites = tmp_path / "gmf.csv", tmp_path / "sites.csv"
    fields.write_text(f"event_id,site_id,gmv_PGA\n0,0{in_fields},1\n0,10{in_fields},0.5")
    sites.write_text(f"site_id,lon,lat\n10{in_sites},1,2\n0{in_sites},1,3")
    assert read_given_fields(fields, sites).ln_im.ravel() == pytest.approx([-0.693147, 0])
