"""Weighted surveys, and surveys of several files. All are synthetic."""

import numpy as np
import pandas as pd
import pytest
import towns

import geovuln
from geovuln import File, InputError
from geovuln.common.tallies import effective_counts, whole_counts
from geovuln.errors import collect_warnings
from geovuln.exposure.composition import share_interval
from geovuln.results.survey_counts import survey_counts
from geovuln.workflow.run import prepare

TWO = pd.DataFrame({"class": ["A", "B"], "proportion": 0.5, "residents": 4, "cost": 1})


def weighted_file(tmp_path, weights, header="weight", **options):
    rows = [f'W+WLI/H:1,"{weight}"' for weight in weights]
    (tmp_path / "s.csv").write_text("\n".join([f"taxonomy,{header}", *rows]), "utf-8")
    with collect_warnings() as told:
        survey = geovuln.read_survey(File(file=tmp_path / "s.csv", **options))
        return survey_counts(geovuln.classify(survey, "sara")), " ".join(told)


@pytest.mark.parametrize("scale", [1e-3, 1, 1e6])
def test_weights_give_the_shares_and_kishs_size_on_any_scale(scale):
    # Both weights have both classes in equal parts, so Kish's size holds: 400² / 1000 = 160.
    survey = pd.DataFrame({"class": list("ABAB"), "count": 50, "weight": [1, 1, 3, 3]})
    survey["weight"] *= scale
    assert effective_counts(survey) == pytest.approx([20, 20, 60, 60])
    assert geovuln.fit_composition(TWO, survey).concentration == 15 + 160


def test_equal_weights_change_nothing():
    survey = pd.DataFrame({"class": list("AABAB"), "weight": 417.3})
    assert whole_counts(survey).tolist() == [1] * 5


def test_no_zone_counts_more_homes_than_it_has():
    survey = pd.DataFrame({"class": "A", "count": [1000, 10], "weight": [1, 10]})
    assert whole_counts(survey)[1] > 10
    assert whole_counts(survey, within=["town", "hills"]).tolist() == [1000, 10]


def test_the_range_of_a_weighted_survey_holds_the_truth():
    # A fifth of the homes are rural, mostly of class B, and ten times less likely to be picked.
    rng = np.random.default_rng(3)
    truth = 0.8 * 0.1 + 0.2 * 0.7
    held = 0
    for _ in range(100):
        is_rural = rng.random(1000) < 0.02 / 0.82
        is_b = rng.random(1000) < np.where(is_rural, 0.7, 0.1)
        survey = pd.DataFrame({"class": np.where(is_b, "B", "A"), "weight": 1 + 9 * is_rural})
        survey = survey.value_counts().reset_index()
        low, high = share_interval(geovuln.fit_composition(TWO, survey, prior_strength=1))
        held += low[1] <= truth <= high[1]
    assert 83 <= held <= 97  # 90, with a standard error of 3


@pytest.mark.parametrize(
    ("weights", "header", "effective", "message"),
    [
        ([100, 100, 100, "1,200.5"], "Factor de expansión", 2, "4 homes tell as much as 2"),
        ([5, 5, ""], "sampling_weight", 3, "empty in 1 row"),
        (["light", "heavy"], "weight", None, ""),
    ],
)
def test_weights_of_every_kind(tmp_path, weights, header, effective, message):
    counts, told = weighted_file(tmp_path, weights, header)
    assert (counts["buildings"], counts.get("effective")) == (len(weights), effective)
    assert message in told if message else not told


@pytest.mark.parametrize("weights", [[4, -1], [4, "some"], [0, 0]])
def test_a_faulty_weight_is_refused_and_can_be_ignored(tmp_path, weights):
    with pytest.raises(InputError, match=r'ignore = \["Weight"\]'):
        weighted_file(tmp_path, weights, "Weight")
    counts, told = weighted_file(tmp_path, weights, "Weight", ignore=["Weight"])
    assert (counts["buildings"], told) == (2, "") and "effective" not in counts


def test_a_weight_that_is_named_as_the_count_stays_a_count(tmp_path):
    counts, told = weighted_file(tmp_path, [4, 9], columns={"count": "weight"})
    assert (counts["buildings"], told) == (13, "")


def test_files_with_other_headers_count_as_one_table(tmp_path):
    def summary(survey):
        job = towns.town_job(exposure={"survey": survey}, hazard={"fields": 0})
        return geovuln.run(job).summary

    first = towns.survey().drop(columns="id")
    first.to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "b.csv").write_text(
        "Material;Pisos;llrs;technology;ductility;count;uso;x;y\n"
        "tabla;1-2;;WLI;;7;casa;-71.45;-33.1\n;2;LWAL;;;5;;-71.45;-33.1\nW;1;;;;3;tienda;-71.4;-33\n"
    )
    second = File(file=tmp_path / "b.csv", values={"tabla": "W"})
    rows = {"taxonomy": ["W+WLI/HBET:1-2", "LWAL/H:2", "W/H:1/COM"], "count": [7, 5, 3]}
    in_one = pd.concat([first.assign(count=1), pd.DataFrame(rows).assign(lon=-71.45, lat=-33.1)])
    found, expected = summary([tmp_path / "a.csv", second]), summary(in_one.reset_index(drop=True))
    assert found["survey"] == {"buildings": 65, "tied": 5, "unclassed": 0, "not_homes": 3}
    for key in ("survey", "loss", "composition"):
        assert found[key] == expected[key]
    assert found["survey_advice"]["tie_causes"] == expected["survey_advice"]["tie_causes"] != {}


def test_a_file_that_is_listed_twice_is_told_of(tmp_path):
    towns.survey().assign(lon=np.linspace(-71.55, -71.45, 50)).to_csv(tmp_path / "a.csv")
    with collect_warnings() as told:
        prepare(towns.town_job(exposure={"survey": [tmp_path / "a.csv"] * 2}))
    assert "row 2 of a.csv (2) repeats row 2 of a.csv (1)" in " ".join(told)
