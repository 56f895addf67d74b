"""Only homes count for the mix. The surveys are synthetic, but for the last."""

import pandas as pd
import pytest
import towns

import geovuln
from geovuln import File, InputError
from geovuln.errors import collect_warnings
from geovuln.results.survey_counts import survey_counts


def classed(source, scheme="sara"):
    with collect_warnings() as told:
        return geovuln.classify(geovuln.read_survey(source), scheme), told


@pytest.mark.parametrize("header", ["occupy", "Occupancy", "building/use", "Uso", "OCCUPCY"])
def test_codes_and_words_tell_homes(header):
    homes = ["RES", "res2a", "RES:1", "MIX", "MIX2", "OC99", "", "Vivienda", "mixed use"]
    homes += ["don't know", "shop and house", "COM+RES", "MIX(COM-RES)", "commercial;residential"]
    others = ["COM", "EDU2", "Ind", "MIX3", "MIX(COM-IND)", "VAC", "Escuela", "shops", "église"]
    others += ["non-residential", "office / shop"]
    survey, told = classed(pd.DataFrame({"taxonomy": "MUR+CL99/H:1", header: homes + others}))
    assert survey["is_home"].tolist() == [True] * len(homes) + [False] * len(others)
    assert (survey["class"] == "MUR-H1-3").all()
    (message,) = told
    assert "leaves out 11 of 25 buildings" in message and "3 of unknown use" in message


def test_a_string_tells_the_use_where_the_column_does_not():
    endings = ["RES+RES1", "COM+COM2", "EDU:2", "MIX(RES-COM)", "OC99", "COM", "RES"]
    table = pd.DataFrame({"taxonomy": [f"MUR/LWAL/H:1/{ending}" for ending in endings]})
    survey, _ = classed(table.assign(use=[""] * 5 + ["house", "school"]))
    assert survey["is_home"].tolist() == [True, False, False, True, True, True, False]


def test_openstreetmaps_tags_tell_the_use_and_a_name_does_not():
    table = pd.DataFrame({"building:material": ["brick"] * 5})
    tags = {"building": ["yes", "house", "school", "garage", "church"]}
    survey, _ = classed(
        table.assign(**tags, other_tags=[""] * 4 + ['"building:use"=>"residential"'])
    )
    assert survey["is_home"].tolist() == [True, True, False, False, True]
    survey, _ = classed(table.assign(building=["A1", "A2", "A3", "B1", "School"]))
    assert "is_home" not in survey


def test_an_unknown_word_is_a_home_until_it_is_explained(tmp_path):
    path = tmp_path / "s.csv"
    path.write_text("material,floors,technology,llrs,ductility,use\nW,1,,,,galpón\nW,1,,,,casa\n")
    survey, (warning,) = classed(path)
    assert 'values = { "galpón" = "COM" }' in warning and survey_counts(survey)["buildings"] == 2
    survey, _ = classed(File(file=path, values={"galpón": "COM"}))
    assert survey["is_home"].tolist() == [False, True]
    with pytest.raises(InputError, match="no use of a building"):
        classed(File(file=path, values={"use": {"galpón": "MUR"}}))


def test_a_run_counts_only_homes_unless_it_is_told_to_count_all(tmp_path):
    def run(survey):
        job = towns.town_job(exposure={"survey": survey}, hazard={"fields": 0})
        return geovuln.run(job).summary

    homes = towns.survey()
    offices = homes[:9].assign(taxonomy="CR/LWAL/H:12/COM")
    pd.concat([homes, offices]).to_csv(tmp_path / "all.csv", index=False)
    found = run(tmp_path / "all.csv")
    assert found["survey"] == {"buildings": 59, "tied": 0, "unclassed": 0, "not_homes": 9}
    assert found["loss"] == run(homes)["loss"]
    as_homes = pd.concat([homes, offices.assign(taxonomy="CR/LWAL/H:12")], ignore_index=True)
    every = run(File(file=tmp_path / "all.csv", columns={"occupy": ""}))
    assert every["loss"] == run(as_homes)["loss"] != found["loss"]
    with pytest.raises(InputError, match="none of its buildings is a home"):
        run(offices)


def test_a_scheme_with_classes_of_shops_counts_them(tmp_path):
    (tmp_path / "mine.toml").write_text(
        '[weights]\nmat_type = 1\noccupy = 1\n[classes.shop]\noccupy = { COM = "+++" }\n'
        '[classes.home]\noccupy = { RES = "+++" }\nmat_type = { W = "+" }\n'
    )
    scheme = geovuln.read_scheme(tmp_path / "mine.toml")
    survey, _ = classed(pd.DataFrame({"mat_type": "W", "occupy": ["COM", "RES"]}), scheme)
    assert survey["class"].tolist() == ["shop", "home"] and "is_home" not in survey


def test_valparaiso_has_82_buildings_that_are_not_homes(real):
    path = real / "data/valparaiso/survey_rrvs.csv"
    survey, _ = classed(path)
    is_home = pd.read_csv(path)["occupy"].isin(["RES", "MIX", "OC99"])
    assert survey["is_home"].tolist() == is_home.tolist()
    assert survey_counts(survey)["not_homes"] == 82
    assert (
        survey_counts(classed(File(file=path, columns={"occupy": ""}))[0]).get("not_homes") is None
    )
