"""The story's figures are the run's own, and its words of trust suit the job."""

import datetime
import re
import string

import numpy as np
import pandas as pd
import pytest
from towns import RUPTURE, classes, people, raster, survey, town_job, zones

import geovuln
from geovuln.common.language import language, language_codes
from geovuln.report.headline import headline
from geovuln.report.story import tell_story
from geovuln.taxonomy.definition import BUILTIN_SCHEMES, builtin_scheme

ENGLISH = language()
# These tables translate English words, so English leaves them empty.
OWN_WORDS = ("damage_states", "buildings", "towns", "countries")
OTHER_LANGUAGES = [code for code in language_codes() if code != "en"]


def told(job, code="en"):
    result = geovuln.run(job)
    return result, tell_story(result.summary, result._study, result._losses, code)


def any_place(rupture=RUPTURE, fields=32, **sections):
    hazard = {"rupture": rupture, "fields": fields}
    return {"exposure": {"population": raster(20 * people())}, "hazard": hazard} | sections


def test_the_figures_are_the_medians_and_the_tables_are_shares_of_the_means():
    result, story = told(town_job(hazard={"fields": 32}) | {"casualties": {}})
    deaths, homeless, loss = story.figures
    assert deaths.number == ENGLISH.count(result.draws["fatalities"].median())
    assert homeless.number == ENGLISH.count(result.draws["displaced"].median())
    assert f"{loss.number} {loss.unit}" == ENGLISH.rough(result.draws["loss"].median())
    by_zone = result.zones.set_index("zone")["fatalities_mean"].sort_values(ascending=False)
    assert [row.name for row in story.places.rows] == list(by_zone.index)
    assert [row.share for row in story.places.rows] == pytest.approx(list(by_zone / by_zone.sum()))
    assert story.causes.rows[0].name == "Unreinforced brick or block, 1–3 storeys"
    assert sum(row.share for row in story.causes.rows) == pytest.approx(1)


def test_people_in_no_zone_are_listed_but_have_no_mark():
    _, story = told(town_job(hazard={"fields": 0}, exposure={"zones": zones()[:1]}), "es")
    marks = {row.name: row.lon_lat for row in story.places.rows}
    assert marks["Fuera de los distritos"] is None
    assert zones().geometry[0].bounds[0] < marks["01"][0] < zones().geometry[0].bounds[2]


def test_without_zones_each_town_gets_the_people_around_it():
    counts = np.zeros((12, 30))
    counts[3, 2] = 9000  # at Valparaíso, 71.63° W
    counts[4, 20] = 3000  # at Quilpué, 71.44° W
    job = any_place(fields=0, exposure={"population": raster(counts, west=-71.65)})
    _, story = told(job)
    rows = [(row.name, row.cells[0]) for row in story.places.rows]
    assert rows == [("Valparaíso", "9,000"), ("Quilpué", "3,000")]


def test_a_logic_tree_leads_with_the_whole_tree():
    grounds = [{"name": str(vs30), "hazard": {"vs30": vs30}} for vs30 in (1200, 200)]
    tree = {"levels": [{"name": "ground", "branches": grounds}], "portfolios": 10}
    result, story = told(town_job(hazard={"fields": 32, "vs30": 1200}) | {"logic_tree": tree})
    whole = ENGLISH.rough(result.summary["logic_tree"]["loss"]["p50"])
    assert whole != ENGLISH.rough(result.summary["loss"]["p50"])
    assert f"{story.figures[0].number} {story.figures[0].unit}" == whole
    assert whole in headline(result.summary)[0]
    assert "2 sets of assumptions" in " ".join(story.reading)


def test_only_the_defaults_claim_the_scores_of_past_earthquakes():
    _, default = told(any_place(fields=0, casualties={}))
    _, own = told(any_place(fields=0, vulnerability={"fragility": "hazus:LC"}))
    assert ENGLISH.say("trust.tested") in default.trust[1]
    assert ENGLISH.say("trust.builtin") in default.trust
    assert ENGLISH.say("trust.untested") in own.trust[1]
    assert default.alerts == [ENGLISH.say("alerts.no_draws")]


@pytest.mark.parametrize(
    ("section", "keys"),
    [
        ("exposure", {"value_per_person": 9000}),
        ("hazard", {"gmm": "MontalvaEtAl2017SInter"}),
        ("vulnerability", {"loss_ratios": [0.1, 0.3, 0.6, 1]}),
    ],
)
def test_a_choice_that_was_not_scored_does_not_claim_the_scores(section, keys):
    job = any_place(fields=0)
    _, story = told(job | {section: job.get(section, {}) | keys})
    assert ENGLISH.say("trust.untested") in story.trust


def test_a_new_job_is_the_standard_method_until_its_table_is_edited(tmp_path):
    raster(20 * people()).rio.to_raster(tmp_path / "people.tif")
    path = geovuln.new_job(tmp_path / "people.tif", tmp_path, magnitude=7, lon=-71.5, lat=-33.1)
    job = geovuln.read_job(path).to_dict()
    job["hazard"]["fields"] = 0
    job["hazard"]["rupture"]["magnitude"] = 6
    _, story = told(job)
    assert story.title.endswith("a magnitude 6 earthquake")
    assert {ENGLISH.say("trust.tested"), ENGLISH.say("trust.builtin")} <= set(story.trust)
    table = pd.read_csv(tmp_path / "classes.csv")
    table = table.assign(proportion=100 * table["proportion"])[::-1]  # as the plugin saves it
    table.to_csv(tmp_path / "classes.csv", index=False)
    assert ENGLISH.say("trust.builtin") in told(job)[1].trust
    table.drop(columns="rural_proportion").to_csv(tmp_path / "classes.csv", index=False)
    assert ENGLISH.say("trust.guessed") in told(job)[1].trust
    table.assign(cost=2 * table["cost"]).to_csv(tmp_path / "classes.csv", index=False)
    _, story = told(job)
    assert {ENGLISH.say("trust.untested"), ENGLISH.say("trust.only_homes")} <= set(story.trust)


@pytest.mark.parametrize(("shops", "key"), [(10, "surveyed"), (45, "barely_surveyed")])
def test_only_the_surveyed_homes_are_counted(shops, key):
    buildings = survey().assign(occupy=["COM"] * shops + ["RES"] * (50 - shops))
    _, story = told(town_job(exposure={"survey": buildings}, hazard={"fields": 0}))
    assert ENGLISH.say(f"trust.{key}", number=50 - shops) in story.trust


@pytest.mark.parametrize(
    ("file", "band", "stated", "is_told"),
    [
        ("people.tif", "Synthetic people", None, True),
        ("people.tif", "people", True, True),
        ("synthetic_aperture.tif", "people", False, False),
    ],
)
def test_made_up_data_is_known_by_its_names_unless_the_job_says(
    tmp_path, file, band, stated, is_told
):
    raster(people()).assign_attrs(long_name=band).rio.to_raster(tmp_path / file)
    job = town_job(
        exposure={"population": tmp_path / file}, hazard={"fields": 0}, output={"synthetic": stated}
    )
    assert (ENGLISH.say("alerts.synthetic") in told(job)[1].alerts) == is_told


def test_the_class_tables_own_names_are_used_but_not_one_left_from_another_class(tmp_path):
    own = ["Old <b>brick</b>", "Adobe (mud brick), 1–2 storeys", ""]
    classes().assign(plain_name=own).to_csv(tmp_path / "classes.csv", index=False)
    _, story = told(town_job(exposure={"classes": tmp_path / "classes.csv"}, hazard={"fields": 0}))
    assert {row.name for row in story.causes.rows} == {
        "Old <b>brick</b>",
        "Light timber, 1–3 storeys",
        "Concrete walls, ductile, 8 storeys or more",
    }


def test_a_zone_that_the_run_covers_in_part_says_so():
    job = town_job(exposure={"area": [-71.6, -33.2, -71.47, -33.0]}, hazard={"fields": 0})
    assert [row.name for row in told(job)[1].places.rows] == ["01", "02 (in part)"]


def test_a_deep_earthquake_says_that_its_deaths_run_high():
    _, story = told(any_place(RUPTURE | {"lon": -71, "depth": 90}, fields=0, casualties={}))
    assert ENGLISH.say("trust.deep") in story.trust


def test_a_harmless_earthquake_has_no_deaths_to_rank_and_no_fractions_of_money():
    _, story = told(any_place(RUPTURE | {"magnitude": 5, "lat": -36}, casualties={}))
    assert [figure.number for figure in story.figures[:2]] == ["0", "0"]
    assert not re.search(r"0\.\d", story.figures[2].number + story.figures[2].detail)
    assert "Share of deaths" not in story.causes.columns


def test_the_best_retrofit_option_is_told_with_its_saving():
    option = {"from": "MUR-H1-3", "to": "MCF-DUC-H1-3"}
    options = [option | {"name": "Some", "share": 0.2}, option | {"name": "All"}]
    result, story = told(town_job(hazard={"fields": 32}) | {"retrofit": options})
    (passage,) = story.advice
    assert passage.heading == "Best retrofit option: All"
    saved = ENGLISH.rough(result.draws["loss_avoided_2"].median())
    assert f"Loss avoided in this earthquake: {saved} (range" in " ".join(passage.sentences)


def test_an_option_with_no_name_is_told_in_plain_words_and_its_zones_are_for_the_cost():
    option = {"from": "MUR-H1-3", "to": "MCF-DUC-H1-3", "cost": 0.1}
    harmful = {"from": "W-WLI-H1-3", "to": "MUR-ADO-H1-2", "cost": 0.1}
    _, story = told(town_job(hazard={"fields": 0}) | {"retrofit": [option, harmful]})
    (passage,) = story.advice
    assert passage.heading == "Best retrofit option"
    assert passage.sentences[0] == (
        "Make “Unreinforced brick or block, 1–3 storeys” as strong as "
        "“Confined masonry, ductile, 1–3 storeys”."
    )
    assert "Real work may achieve less." in passage.sentences
    assert passage.sentences[-2] == "For the money spent, it does most good in 01."
    assert passage.sentences[-1].startswith("Of the options that make nothing worse")


def test_an_option_that_saves_nothing_is_not_advised():
    same = {"from": "MUR-H1-3", "to": "MUR-H1-3"}
    _, story = told(town_job(hazard={"fields": 0}) | {"retrofit": [same]})
    assert story.advice[0].sentences == [ENGLISH.say("retrofit.no_help")]


@pytest.mark.parametrize("code", OTHER_LANGUAGES)
def test_a_language_has_every_text_with_the_same_blanks(code):
    def blanks(words):
        return {
            (table, key): {name for _, name, _, _ in string.Formatter().parse(text) if name}
            if isinstance(text, str)
            else type(text)
            for table, texts in words.texts.items()
            if isinstance(texts, dict) and table not in OWN_WORDS
            for key, text in texts.items()
        }

    assert blanks(language(code)) == blanks(ENGLISH)


@pytest.mark.parametrize("code", OTHER_LANGUAGES)
def test_a_language_names_every_built_in_class_and_leaves_the_users_own(code):
    names = {name for each in BUILTIN_SCHEMES for name in builtin_scheme(each).plain_names.values()}
    assert [name for name in names if language(code).building(name) == name] == []
    assert language(code).building("Timber, on stilts") == "Timber, on stilts"


def test_spanish_numbers_and_dates():
    spanish = language("es")
    # A Spanish "billón" is 10¹², and not 10⁹.
    written = [spanish.rough(number) for number in (0.25, 4700, 47_000, 2.9e9, 2.1e10, 1.5e12)]
    assert written == [
        "0,25",
        "4700",
        "47\xa0000",
        "2900 millones",
        "21\xa0000 millones",
        "1,5 billones",
    ]
    assert spanish.money(-1e6, "CLP") == "−1 millón de CLP"
    assert spanish.date(datetime.date(2031, 12, 1)) == "1 de diciembre de 2031"
