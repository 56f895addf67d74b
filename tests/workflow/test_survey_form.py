"""A plan's files, and reading its filled-in form back. All data is synthetic."""

import itertools
import json

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import towns
from forms import Form
from pyxform.xls2xform import convert

import geovuln
from geovuln import InputError
from geovuln.errors import collect_warnings, ranked
from geovuln.io.exposure.xlsform import write_xlsform
from geovuln.taxonomy.questions import questionnaire
from geovuln.taxonomy.synthetic import typical_values
from geovuln.workflow.run import prepare

# What the surveyor finds, in turn, and the class that each is.
FOUND = [
    ({"mat_type": "MUR", "storeys": 2, "mat_tech": "CL99"}, "MUR-H1-3"),
    ({"mat_type": "W", "storeys": 1, "mat_tech": "WLI", "occupy": "MIX"}, "W-WLI-H1-3"),
    ({"mat_type": "CR", "storeys": 14, "llrs": "LWAL"}, "CR-LWAL-DUC-H8-19"),
    ({"occupy": "NONRES"}, None),
    ({"buildings_in_plot": 0}, None),
]
TITLE = "=1+1 ${town} <b>\x07"


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plan")
    zones = towns.zones().assign(code=["007", "=SUM(A1) ${x}"])
    job = towns.town_job(exposure={"zones": zones}, output={"title": TITLE})
    return geovuln.plan_survey(job, folder, places=20), folder


@pytest.fixture(scope="module")
def filled(plan):
    plots, folder = plan
    form = Form(folder / "form.xlsx")
    records = []
    for plot, (found, _) in zip(plots.itertuples(), itertools.cycle(FOUND)):
        said = {"place_id": plot.place_id, "buildings_in_plot": 3 + plot.Index, "occupy": "RES"}
        said |= {"location": f"{plot.lat} {plot.lon} 40.0 5.0", **found}
        records.append(form.fill(lambda name, *_, said=said: said.get(name, "unknown")))
    return form, records


def study_of(survey):
    with collect_warnings() as told:
        study = prepare(towns.town_job(exposure={"survey": survey}))
    return study, [doubt for doubt in ranked(told)[0] if "moves the mean residents" not in doubt]


def test_the_places_lie_in_their_plots_and_zones(plan):
    plots, folder = plan
    places, saved = (gpd.read_file(folder / "places.gpkg", layer=n) for n in ("places", "plots"))
    assert len(places) == 20 and places.within(saved).all()
    assert places["sampling_weight"].tolist() == plots["sampling_weight"].tolist()
    assert ((places["zone"] == "007") == (places.geometry.x < -71.5)).all()
    square_metres = saved.to_crs(32719).area
    # The sides are rounded to metres, and are measured on a sphere.
    np.testing.assert_allclose(square_metres, saved["width_m"] * saved["height_m"], rtol=0.02)


def test_pyxform_accepts_the_form_and_text_stays_text(plan):
    path = plan[1] / "form.xlsx"
    result = convert(path, validate=False)
    assert result.warnings == []
    assert "=1+1 $ {town} &lt;b&gt;" in result.xform and "(=SUM(A1) $ {x})" in result.xform
    cells = [cell for sheet in openpyxl.load_workbook(path) for row in sheet for cell in row]
    assert {cell.data_type for cell in cells if cell.value is not None} == {"s"}


@pytest.mark.parametrize(
    "kind", ["names.xlsx", "labels.xlsx", "names.csv", "labels.csv", "odk.csv"]
)
def test_an_export_reads_back_with_no_editing(plan, filled, tmp_path, kind):
    form, records = filled
    path = tmp_path / kind
    table = form.kobo_export(records, labels="labels" in kind)
    if kind == "odk.csv":
        form.central_export(records).to_csv(path, index=False)
    elif kind.endswith("csv"):
        table.to_csv(path, index=False, sep=";")
    else:
        table.to_excel(path, index=False)
    study, doubts = study_of(path)
    assert doubts == []

    plots = plan[0].assign(truth=[name for _, name in FOUND] * 4).dropna(subset="truth")
    homes = study.stock.survey.iloc[plots.index]
    assert homes["class"].tolist() == plots["truth"].tolist()
    np.testing.assert_allclose(homes.geometry.x, plots["lon"])
    weights = plots["sampling_weight"] * (3 + plots.index) / plots["expected_homes"]
    np.testing.assert_allclose(homes["sampling_weight"].astype(float), weights, rtol=1e-4)
    counted = study.composition.table["survey"]
    shares = weights.groupby(plots["truth"]).sum() / weights.sum()
    assert counted.sum() < 12
    # Each class is rounded to whole homes, and so is their sum.
    assert abs(counted - shares * counted.sum()).max() < 1


def test_an_export_joins_the_earlier_survey_as_a_file_or_pasted_in(filled, tmp_path):
    form, records = filled
    export = form.kobo_export(records, labels=False)
    export.to_csv(tmp_path / "new.csv", index=False)
    towns.survey().to_csv(tmp_path / "old.csv", index=False)
    two_files, doubts = study_of([tmp_path / "old.csv", tmp_path / "new.csv"])
    assert doubts == []
    # The 50 earlier homes stand in one cell, so they no longer speak for the whole town.
    weights = two_files.stock.survey["joint_weight"]
    assert weights[:50].sum() < 0.05 * weights.sum()
    places = {"_location_longitude": "lon", "_location_latitude": "lat"}
    pasted = pd.concat([towns.survey(), export.rename(columns=places)], ignore_index=True)
    in_one, _ = study_of(pasted)
    pd.testing.assert_frame_equal(in_one.composition.table, two_files.composition.table)


def test_skipped_and_repeated_places_are_told_of_and_stopping_early_is_not(filled):
    form, records = filled

    def doubts(some):
        return " ".join(study_of(form.central_export(some))[1])

    assert doubts(records[:8]) == ""
    assert "no record for 5 of the first 20 places" in doubts(records[5:])
    assert "several records for 1 place" in doubts([*records, records[0] | {"storeys": 1}])
    heavy = records[1] | {"sampling_weight": 1e7}
    assert "place P002 has 100%" in doubts([*records, *records, heavy])


def every_record(form):
    """Fill in the form in every way, at a few heights."""
    fixed = {"place_id": form.places[0], "buildings_in_plot": 1, "location": "", "occupy": "RES"}
    pending = [{}]
    while pending:
        chosen = pending.pop()

        def answer(name, record, offered, chosen=chosen):
            if name not in fixed and name not in chosen:
                first, *others = [each for each in offered or [1, 3, 5, 9] if each != "unknown"]
                pending.extend(chosen | {name: other} for other in others)
                chosen[name] = first
            return (fixed | chosen)[name]

        yield form.fill(answer)


@pytest.mark.parametrize("name", ["sara", "hazus", "ems98", "world"])
def test_the_form_of_a_scheme_tells_its_classes_apart(plan, tmp_path, name):
    scheme = geovuln.read_scheme(name)
    weights = scheme.resolve_weights(None)
    with collect_warnings() as told:
        asked = questionnaire(scheme, weights, scheme.classes)
    assert told == []
    write_xlsform(asked, plan[0][:1], "Test", "plan-1", tmp_path / "form.xlsx")
    assert convert(tmp_path / "form.xlsx", validate=False).warnings == []
    records = pd.DataFrame(every_record(Form(tmp_path / "form.xlsx")))
    found = geovuln.classify(records, scheme)
    # The reference is a survey with every GEM code that is typical of some class.
    typical = [
        dict(zip(weights, codes, strict=True))
        for each in scheme.classes
        for codes in itertools.product(*(typical_values(scheme, each, a) or [""] for a in weights))
    ]
    best = geovuln.classify(pd.DataFrame(typical), scheme)
    assert set(best["class"][best["tied"] == ""]) <= set(found["class"][found["tied"] == ""])


def test_only_what_decides_the_class_is_asked():
    scheme = geovuln.read_scheme("sara")

    def asked(*classes):
        questions = questionnaire(scheme, scheme.resolve_weights(None), classes).questions
        return {question.attribute: question.materials for question in questions}

    assert "llrs_duct" not in asked("W-WLI-H1-3", "W-WS-H1-2")
    ductility = asked("MUR-H1-3", "W-WLI-H1-3", "MCF-DNO-H1-3", "MCF-DUC-H1-3")["llrs_duct"]
    assert "MCF" in ductility and "CR" not in ductility


def test_a_scheme_of_ones_own_gets_its_codes_and_a_warning(plan, tmp_path):
    (tmp_path / "mine.toml").write_text(
        '[weights]\n"wall paint" = 1\n[classes.A]\n"wall paint" = { RED = "+++" }\n'
        '[classes.B]\n"wall paint" = { BLUE = "+++" }\n'
    )
    scheme = geovuln.read_scheme(tmp_path / "mine.toml")
    with collect_warnings() as told:
        asked = questionnaire(scheme, scheme.weights, "AB")
    assert "no plain words" in told[0]
    write_xlsform(asked, plan[0][:1], "Test", "plan-1", tmp_path / "form.xlsx")
    assert convert(tmp_path / "form.xlsx", validate=False).warnings == []
    form = Form(tmp_path / "form.xlsx")
    export = form.kobo_export(list(every_record(form)), labels=True)
    assert export["wall paint?"].tolist() == ["BLUE", "RED"]
    assert geovuln.classify(export, scheme)["class"].tolist() == ["B", "A"]


def test_the_command_plans_a_first_survey_of_a_countrys_homes(tmp_path):
    job = towns.write_town(tmp_path)
    lines = job.read_text().splitlines()
    job.write_text(
        "\n".join(x for x in lines if not x.startswith(("class", "surv", "sch", "frag")))
    )
    result = towns.command("survey", job, "-n", 30, "-o", tmp_path / "plan")
    assert result.exit_code == 0 and "Now 100% of the people" in result.output
    manifest = json.loads((tmp_path / "plan/plan.json").read_text())
    assert manifest["places"] == 30 and manifest["far_share"]["after"] < 1
    assert sorted(manifest["files"]) == sorted(towns.contents(tmp_path / "plan"))

    (tmp_path / "form.xlsx").write_text("the user's own")
    before = towns.contents(tmp_path)
    assert towns.command("survey", job, "-o", tmp_path).exit_code == 2
    assert towns.contents(tmp_path) == before


@pytest.mark.parametrize(
    ("exposure", "places", "fault"),
    [
        ({}, 0, "number of places is 0"),
        ({}, 2.5, "number of places is 2.5"),
        ({}, 9000, "has only"),
        ({"scheme": None, "survey": None}, 5, "exposure.scheme"),
    ],
)
def test_a_plan_that_cannot_be_made_is_refused(tmp_path, exposure, places, fault):
    with pytest.raises(InputError, match=fault):
        geovuln.plan_survey(towns.town_job(exposure=exposure), tmp_path / "plan", places=places)
    assert not (tmp_path / "plan").exists()
