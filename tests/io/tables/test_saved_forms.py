"""Every kind of table, as spreadsheets and Windows save it, gives the clean file's result."""

import re
import tomllib
from contextlib import suppress
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import tomlkit
import towns
from hypothesis import given
from hypothesis import strategies as st
from quakes import write_shakemap
from towns import command
from tunnels import curve_table

import geovuln
from geovuln import File, GeovulnWarning, InputError
from geovuln.taxonomy.attributes import INFORMATIVE_CODES
from geovuln.taxonomy.strings import parse_taxonomy

DEATHS = pd.DataFrame(
    {"class": ["stone", "Adobe añejo"] * 6, "occupants": 1200, "deaths": range(12)}
)
TABLES = {
    "survey": (
        towns.survey().assign(town="Viña"),
        lambda path: geovuln.classify(geovuln.read_survey(path), "sara").pipe(
            lambda found: [found["class"].tolist(), found.get_coordinates().to_numpy().tolist()]
        ),
    ),
    "classes": (towns.classes(), lambda path: geovuln.read_classes(path).to_numpy().tolist()),
    "fragility": (
        curve_table({"Añejo": ([0.125, 0.5, 1.25], 0.45)}),
        lambda path: (
            geovuln.combine_fragility([geovuln.read_fragility(path)], classes=["añejo"])
            .at("Añejo", 0.4)["probability"]
            .to_numpy()
            .tolist()
        ),
    ),
    "deaths": (
        DEATHS,
        lambda path: (
            geovuln.fit_mortality(geovuln.read_mortality_records(path))["stone"]
            .posterior()
            .parameters
        ),
    ),
}


def save(table, path, separator=",", encoding="utf-8", newline="\n", title="", case=str, pad=""):
    table = table.rename(columns=lambda name: f"{pad}{case(name)}{pad}")
    if path.suffix == ".xlsx":
        table.to_excel(path, startrow=2, startcol=1, index=False)
    else:
        text = table.to_csv(sep=separator, decimal="," if separator == ";" else ".", index=False)
        path.write_bytes(f"{title}{text}\n".replace("\n", newline).encode(encoding))
    return path


@pytest.mark.parametrize("kind", TABLES)
@pytest.mark.parametrize(
    ("name", "how"),
    [
        (
            "excel.csv",
            {"separator": ";", "encoding": "cp1252", "newline": "\r\n", "case": str.title},
        ),
        ("unicode.txt", {"separator": "\t", "encoding": "utf-16", "title": "My table\n\n"}),
        ("book.xlsx", {"case": str.upper, "pad": " "}),
    ],
)
def test_one_of_each_kind(tmp_path, kind, name, how):
    table, read = TABLES[kind]
    assert read(save(table, tmp_path / name, **how)) == read(save(table, tmp_path / "clean.csv"))


forms = st.fixed_dictionaries(
    {
        "separator": st.sampled_from(",;\t|"),
        "encoding": st.sampled_from(
            ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
        ),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
        "title": st.sampled_from(["", "\n\n", "A title, with a comma\n", "# a note; of sorts\n\n"]),
        "case": st.sampled_from([str, str.upper, str.title]),
        "pad": st.sampled_from(["", " "]),
    }
)


@given(st.sampled_from(list(TABLES)), forms)
def test_any_mix_of_habits(tmp_path_factory, kind, how):
    (table, read), folder = TABLES[kind], tmp_path_factory.getbasetemp()
    assert read(save(table, folder / "odd.csv", **how)) == read(save(table, folder / "clean.csv"))


@given(
    st.sampled_from(list(TABLES)), st.integers(0, 150), st.integers(0, 12), st.binary(max_size=4)
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path_factory, kind, at, cut, junk):
    (table, read), path = TABLES[kind], tmp_path_factory.getbasetemp() / "damaged.csv"
    raw = save(table, path).read_bytes()
    path.write_bytes(raw[:at] + junk + raw[at + cut :])
    with suppress(InputError):
        assert len(read(path)) > 0


@given(
    st.data(),
    st.integers(1, 60),
    st.sampled_from([str, str.lower]),
    st.sampled_from(["/", " / ", "//"]),
)
def test_any_taxonomy_string_gives_back_its_codes(data, storeys, case, joint):
    names = ("mat_type", "mat_tech", "llrs", "llrs_duct")
    codes = {name: data.draw(st.sampled_from(sorted(INFORMATIVE_CODES[name]))) for name in names}
    parts = [
        "{mat_type}+{mat_tech}".format(**codes),
        "{llrs}+{llrs_duct}".format(**codes),
        f"H:{storeys}",
    ]
    parsed = parse_taxonomy(case(joint.join(data.draw(st.permutations(parts)))))
    assert (parsed.codes, parsed.unrecognised) == (codes | {"storeys": f"H:{storeys}"}, [])


def test_a_workbooks_code_keeps_the_zeros_of_its_format_and_a_sheet_can_be_named(tmp_path):
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("2019")):
        sheet.append(["id", "taxonomy"])
        sheet.append([5101, "W"])
    sheet["A2"].number_format = "00000"
    book.save(path := tmp_path / "s.xlsx")
    assert geovuln.read_survey(File(file=path, layer="2019"))["id"].tolist() == ["05101"]
    with pytest.raises(InputError, match="layer ="):
        geovuln.read_survey(path)


def test_a_stated_encoding_and_column_map_are_used_and_checked(tmp_path):
    (path := tmp_path / "s.csv").write_bytes("结构,taxonomy\nW,mine\n".encode("gbk"))
    found = geovuln.read_survey(File(file=path, encoding="gbk", columns={"taxonomy": "结构"}))
    assert found[["taxonomy", "taxonomy_2"]].iloc[0].tolist() == ["W", "mine"]
    for keys, message in (
        ({"columns": {"lon": "Este"}}, "no column 'Este'"),
        ({"crs": "UTM"}, "is no CRS"),
        ({"colums": {}}, "Did you mean 'columns'"),
    ):
        with pytest.raises(InputError, match=f"exposure.survey.*{message}"):
            geovuln.run(towns.town_job(exposure={"survey": {"file": path} | keys}))


OSM = """<osm version="0.6"><node id="1" lat="0" lon="0"/><node id="2" lat="0" lon="0.001"/>
<node id="3" lat="0.001" lon="0"/><way id="4"><nd ref="1"/><nd ref="2"/><nd ref="3"/><nd ref="1"/>
<tag k="building" v="house"/><tag k="building:material" v="wood"/><tag k="building:levels" v="2"/>
</way><way id="5"><nd ref="1"/><nd ref="2"/><nd ref="3"/><nd ref="1"/><tag k="landuse" v="grass"/>
</way></osm>"""


def test_openstreetmap_tags_class_like_their_gem_strings(tmp_path):
    tags = pd.DataFrame(
        {
            "building:material": ["brick", "Wood", "plaster", "glass", None],
            "building:structure": ["confined_masonry", None, "reinforced_concrete", None, None],
            "building:levels": [2, 1, 12, None, None],
        }
    )
    strings = pd.DataFrame({"taxonomy": ["MCF/H:2", "W/H:1", "CR/H:12", "", ""]})
    with pytest.warns(
        GeovulnWarning, match=r"2 buildings, first in row 2: 'plaster' \(1\), 'glass'"
    ):
        found = geovuln.classify(tags, "sara")
    columns = ["class", "score", "tied"]
    assert found[columns].equals(geovuln.classify(strings, "sara")[columns])
    (tmp_path / "town.osm").write_text(OSM)
    assert geovuln.classify(geovuln.read_survey(tmp_path / "town.osm"), "hazus")[
        "class"
    ].tolist() == ["W1"]


def test_the_tutorials_commands_run(tmp_path, monkeypatch):
    page = (Path(__file__).parents[3] / "docs/your-own-city.md").read_text("utf-8")
    (zones, survey_keys, count, rupture, hazard), scripts = (
        re.findall(rf"```{kind}\n(.*?)```", page, re.S) for kind in ("toml", "sh")
    )
    new, check, run, plan, classify, run_event, compare, export = (
        script.split()[1:] for script in scripts
    )
    monkeypatch.chdir(tmp_path)
    towns.raster(towns.people()).rio.to_raster("people.tif")
    towns.zones().rename(columns={"code": "name"}).to_file("wards.gpkg")
    visits = {
        "Material": ["MUR", "w", "CR"] * 9,
        "Pisos": [2, 1, 12] * 9,
        "Este": 262_000.5,
        "Norte": 6_340_000,
    }
    pd.DataFrame(visits).to_excel("visits.xlsx", index=False)
    write_shakemap(tmp_path)
    assert [command(*words).exit_code for words in (new, classify)] == [0, 0]

    job = tomlkit.parse(Path("job.toml").read_text("utf-8"))
    job["exposure"].update(tomllib.loads(zones + survey_keys + count))
    job["hazard"].update(tomllib.loads(rupture) | {"fields": 100})
    job["output"]["report"] = False
    Path("job.toml").write_text(tomlkit.dumps(job), "utf-8")
    job["hazard"] = tomllib.loads(hazard)["hazard"] | {"fields": 100}
    Path("event.toml").write_text(tomlkit.dumps(job), "utf-8")
    for words in (check, run, plan, run_event, compare, export):
        assert command(*words).exit_code == 0, words
    survey = geovuln.read_survey("scenario/results.gpkg|layername=survey")
    np.testing.assert_allclose(survey.to_crs(4326).total_bounds[:2], [-71.549, -33.052], atol=1e-3)
    assert survey["class"].nunique() == 3
