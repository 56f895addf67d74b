"""Reading source models from NRML, logic trees and layers. All of them are made up."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import shapely

from geovuln import InputError
from geovuln.common.account import collect_account
from geovuln.errors import collect_warnings, ranked
from geovuln.hazard.sources.settings import setting_named
from geovuln.io.hazard.sources import read_sources

ROOT = Path(__file__).parents[3]
EACH_KIND = (ROOT / "tests" / "reference" / "sources_synthetic.xml").read_text()
POINT = EACH_KIND[EACH_KIND.index("<pointSource") : EACH_KIND.index("<multiPointSource")]
POINT_RATE = 10 ** (3 - 0.9 * 5.5) - 10 ** (3 - 0.9 * 7.3)
ZONE = '"POLYGON ((20 40, 21 40, 21 41, 20 41, 20 40))"'
LINE = '"LINESTRING (20 40, 20 40.5)"'


def read(tmp_path, text, name="model.xml"):
    """Return the model, and the messages that say it may be wrong."""
    (tmp_path / name).write_text(text)
    with collect_warnings() as messages:
        model = read_sources(tmp_path / name)
    return model, " ".join(ranked(messages)[0])


def old_nrml(source=POINT, region="Stable Continental Crust"):
    source = source.replace(" name=", f' tectonicRegion="{region}" name=')
    return (
        '<nrml xmlns="http://openquake.org/xmlns/nrml/0.4" xmlns:gml="http://www.opengis.net/gml">'
        f"<sourceModel>{source}</sourceModel></nrml>"
    )


def branch_set(kind, branches, attributes=""):
    text = "".join(
        f'<logicTreeBranch branchID="{name}"><uncertaintyModel>{files}</uncertaintyModel>'
        f"<uncertaintyWeight>{weight}</uncertaintyWeight></logicTreeBranch>"
        for name, files, weight in branches
    )
    return f'<logicTreeBranchSet uncertaintyType="{kind}" {attributes}>{text}</logicTreeBranchSet>'


def layer(tmp_path, wkt, **cells):
    cells = {"region": "crust", **cells, "wkt": wkt}
    return read(tmp_path, f"{','.join(cells)}\n{','.join(map(str, cells.values()))}\n", "a.csv")


def test_nrml_0_4_and_its_account(tmp_path):
    with collect_account() as accounts:
        model, doubts = read(tmp_path, old_nrml())
    assert model.table().loc[0, ["id", "setting"]].tolist() == ["point", "stable"]
    assert model.table()["rate"].sum() == pytest.approx(POINT_RATE)
    assert not doubts
    assert [each.used_in_words() for each in accounts] == [["pointSource as sources (1 source)"]]


def test_points_with_their_own_gutenberg_richter_laws(tmp_path):
    start, end = EACH_KIND.index("<multiMFD"), EACH_KIND.index("</multiMFD>")
    laws = (
        '<multiMFD kind="truncGutenbergRichterMFD" size="3"><a_val>1 2 3</a_val><b_val>1</b_val>'
        "<min_mag>5</min_mag><max_mag>6 6 7</max_mag>"
    )
    model, _ = read(tmp_path, EACH_KIND[:start] + laws + EACH_KIND[end:])
    families = model.families(20, 40)
    ruptures = families.typical(np.flatnonzero(families.source == 1))
    rates = [ruptures.rate[ruptures.lon == lon].sum() for lon in (20.0, 20.3, 19.8)]
    assert rates == pytest.approx([0.9e-4, 0.9e-3, 0.99e-2])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("simpleFaultSource", "kiteFaultSource", "source simple: it is a kiteFaultSource"),
        ("arbitraryMFD", "YoungsCoppersmithMFD", "source area: .*YoungsCoppersmithMFD"),
        ("Leonard2014_SCR", "Mine2020", "source points: .*'Mine2020' is not built in"),
        ('name="crust"', 'name="crust" src_interdep="mutex"', "'crust' has src_interdep"),
        ('name="crust"', 'name="crust" rup_interdep="mutex"', "'crust' has rup_interdep"),
        ('name="crust"', 'name="crust" cluster="true"', "'crust' has cluster"),
        ('name="crust"', 'name="crust" grp_probability="0.3"', "'crust' has grp_probability"),
        ("planarSurface", "griddedSurface", "source planes: .*griddedSurface"),
        ('probability="0.75"', 'probability="0.5"', "depths add up to 0.75"),
        ('depth="14"/>\n    </hypo', 'depth="30"/></hypo', "30 km deep"),
        ("19.7 39.8 20.4 39.75", "20.4 39.75 19.7 39.8", "crosses itself"),
        ("20.1 40.05", "20.1 140.05", "lat is 140"),
        ("2 3 1</", "2 2 1</", "lengths add up to 5"),
        ('bValue="0.9"', 'bValue="-0.9"', "b-value is -0.9"),
        ('aValue="3"', 'aValue="1000"', "as a logarithm"),
        ("0.003 0.001 0.0002", "333 1000 5000", "whole Earth"),
        ("20.3 39.7 20 20.3 40.4 40", "20.3 40.4 40 20.3 39.7 20", "Reverse its points"),
    ],
)
def test_what_is_not_read_is_refused_by_name(tmp_path, old, new, message):
    assert old in EACH_KIND
    with pytest.raises(InputError, match=f"model.xml: .*{message}"):
        read(tmp_path, EACH_KIND.replace(old, new))


def test_a_tree_gives_the_mean_rates_and_reads_a_shared_file_once(tmp_path):
    for name in ("a", "b", "common", "more faults"):
        (tmp_path / f"{name}.xml").write_text(old_nrml(POINT.replace('"point"', f'"{name}"')))
    models = [("A", "a.xml common.xml", 0.3), ("B", "b.xml\ncommon.xml", 0.7)]
    extras = [("with", "more faults.xml", 0.5), ("without", "", 0.5)]
    sets = branch_set("sourceModel", models)
    sets += branch_set("extendModel", extras, 'applyToBranches="B"')
    table = read(tmp_path, f"<nrml><logicTree>{sets}</logicTree></nrml>")[0].table().set_index("id")
    expected = {"a": 0.3, "b": 0.7, "common": 1, "more faults": 0.35}
    assert (table["rate"] / POINT_RATE).to_dict() == pytest.approx(expected)
    assert table.loc["common", "branch"] == "A, B"


@pytest.mark.parametrize(
    ("sets", "message"),
    [
        (branch_set("maxMagGRRelative", [("m", "0.2", 1)]), "'maxMagGRRelative'"),
        (branch_set("gmpeModel", [("m", "BooreEtAl2014", 1)]), "Give it as gmm"),
        (branch_set("sourceModel", [("m", "a.xml", 0.5)]), "total of 0.5"),
        (branch_set("sourceModel", [("m", "a.xml", 1)]), "a.xml: there is no such file"),
    ],
    ids=["numbers", "ground motion", "weights", "missing"],
)
def test_other_trees_are_refused(tmp_path, sets, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, f"<nrml><logicTree>{sets}</logicTree></nrml>")


@pytest.mark.parametrize(
    ("region", "setting"),
    [
        ("Shallow Default", "crust"),
        ("Volcanic", "crust"),
        ("Stable Shallow Crust", "stable"),
        ("Subduction Inslab", "slab"),
        ("Non-Subduction Deep", "slab"),
        ("Deep Subduction Interface", "interface"),
        ("Shallow Subduction", None),
    ],
)
def test_names_of_regions(region, setting):
    assert setting_named(region) == setting


def test_an_unknown_region_takes_the_setting_of_its_place_and_keeps_its_name(tmp_path):
    in_australia = POINT.replace("20.1 40.05", "134 -25")
    model, doubts = read(tmp_path, old_nrml(in_australia, "Type B"))
    assert model.table().loc[0, ["region", "setting"]].tolist() == ["Type B", "stable"]
    assert "'Type B'" in doubts
    assert not read(tmp_path, old_nrml(in_australia, "Type B stable"))[1]


def test_the_three_ways_to_give_rates_in_a_layer(tmp_path):
    def rate(**cells):
        model, doubts = layer(tmp_path, ZONE, **cells)
        assert not doubts
        return model.families(20.5, 40.5).rate.sum()

    assert rate(a=3, b=1, Mmax=7) == pytest.approx(0.0099)
    assert rate(rate=0.02, b=1, Mmin=5.5, Mmax=7) == pytest.approx(0.02)
    assert rate(mw=6.5, return_period=400) == pytest.approx(1 / 400)


@pytest.mark.parametrize(
    ("wkt", "cells", "message"),
    [
        (ZONE, {"a": 3 * 2.303 + 1, "b": 1, "mmax": 7}, "more earthquakes for their size"),
        (ZONE, {"a": -1, "b": 1, "mmax": 7}, "for each km²"),
        (ZONE, {"a": 9, "b": 2.3, "mmax": 7}, "divide it by 2.303"),
        (LINE, {"mag": 7, "rate": 0.5, "dip": 90}, "a slip of"),
        (LINE, {"mag": 7, "rate": 0.001, "dip": 45}, "no dip_direction"),
        (ZONE, {"mag": 7, "rate": 0.001, "region": "slab"}, "no depths"),
    ],
)
def test_doubts_about_a_layer(tmp_path, wkt, cells, message):
    assert message in layer(tmp_path, wkt, **cells)[1]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"mag": 7, "a": 3, "b": 1, "mmax": 7}, "one magnitude, and also"),
        ({"mag": 7, "rate": 500}, "whole Earth"),
        ({"mmax": 7, "slip_rate": 2}, "A slip rate is not enough"),
        ({"rate": 0.01, "b": 1, "mmax": 7}, "min_magnitude"),
        ({"a": 3, "b": 1, "mmax": 7, "rate": 0.1}, "Keep the one that is right"),
        ({"mag": 7, "rate": 0.001, "lower_depth": 15000}, "lower_depth is '15000'"),
        ({"mag": 7, "rate": 0.001, "dip": 45, "dip_dir": "N"}, "no side of its line"),
        ({"mag": 7, "rate": 0.001, "mechanism": "odd"}, "Use reverse, normal"),
    ],
)
def test_mistakes_in_a_layer_are_refused_by_row(tmp_path, cells, message):
    with pytest.raises(InputError, match=f"a.csv: row 2: .*{message}"):
        layer(tmp_path, LINE, **cells)


@pytest.mark.parametrize(("side", "sign"), [("W", -1), ("north-east", 1), (270, -1)])
def test_a_fault_dips_to_the_stated_side(tmp_path, side, sign):
    cells = {"mag": 7.5, "rate": 0.001, "dip": 45, "dip_dir": side, "mechanism": "Normal"}
    model, doubts = layer(tmp_path, LINE, **cells)
    whole = model.families(20, 40).typical(slice(None))
    # Its middle is 10 km deep, and so 10 km to the side.
    assert (whole.lon[0] - 20) * 111.2 * np.cos(np.radians(40.25)) == pytest.approx(10 * sign, 0.01)
    assert whole.rake[0] == -90
    assert not doubts


def test_the_example_reads_the_same_from_a_projected_layer_of_multi_parts(tmp_path):
    path = ROOT / "examples" / "return-periods" / "sources_synthetic.geojson"
    gpd.read_file(path).to_crs(32719).to_file(tmp_path / "a.gpkg", promote_to_multi=True)
    with collect_warnings() as messages:
        models = [read_sources(each) for each in (path, tmp_path / "a.gpkg")]
    first, second = (model.families(-71.6, -33).typical(slice(None)) for model in models)
    assert not messages
    assert np.average(first.lon, weights=first.rate) == pytest.approx(
        np.average(second.lon, weights=second.rate),
        abs=1e-3,  # rounding moves the zones' patches
    )


def test_a_zone_that_a_gis_has_cut_at_180_degrees(tmp_path):
    halves = shapely.MultiPolygon(
        [shapely.box(179, -18, 180, -17), shapely.box(-180, -18, -179, -17)]
    )
    model, _ = layer(tmp_path, f'"{halves.wkt}"', mag=6, rate=0.01)
    assert model.families(180, -17.5).rate.sum() == pytest.approx(0.01)
