import base64
import io
import re
from html import unescape

import numpy as np
import pandas as pd
import pytest
import towns
from matplotlib.image import imread
from towns import town_job
from tunnels import points, power_law

import geovuln
from geovuln.common.formatting import amount, rough
from geovuln.common.palette import change_scale, scale_for
from geovuln.report import fragility_charts
from geovuln.report.maps import Atlas, Panel
from geovuln.risk.tabulation import response_of
from geovuln.workflow.run import prepare

MARKUP = '<script>alert("x")</script> $\\frac{$ {{ 7 * 7 }} Viña 東京'


def page_of(job, folder):
    job["output"]["report"] = True
    result = geovuln.run(job)
    result.write(folder)
    return result, (folder / "report.html").read_text(encoding="utf-8")


@pytest.fixture(autouse=True)
def no_brief(monkeypatch):
    """The brief is slow to draw, and has its own tests."""
    monkeypatch.setattr("geovuln.results.result.brief_pdf", lambda *_: b"")


@pytest.fixture
def words_of(tmp_path, monkeypatch):
    """Gives a job's summary and its report's text. It is quick, as it paints no figure."""
    monkeypatch.setattr("geovuln.report.page.embedded", lambda _: "")

    def summary_and_words(job):
        result, page = page_of(job, tmp_path)
        return result.summary, " ".join(unescape(re.sub("<[^>]*>", " ", page)).split())

    return summary_and_words


def test_the_page_holds_its_figures_and_the_runs_numbers(town, tmp_path):
    result, page = page_of(geovuln.read_job(town).to_dict(), tmp_path / "out")
    addresses = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert all(address.startswith(("data:", "#")) for address in addresses)
    images = [base64.b64decode(each.partition(",")[2]) for each in addresses if "image/png" in each]
    assert [imread(io.BytesIO(image)).std() > 0.05 for image in images] == [True] * len(images)
    assert len(images) > 8
    summary = result.summary
    losses = [summary["loss"]["mean"], summary["loss"]["p95"], *result.zones["loss_p95"]]
    expected = [*map(amount, losses), *summary["warnings"], summary["checksums"][0]["sha256"]]
    expected.append(f"<td>{rough(summary['sampling_error']['loss']['p95'])}</td>")
    expected.append(f">{summary['damage_statistics']['complete']['p95']:,.0f}</td>")
    assert [text for text in [*expected, "model-labelled"] if text not in unescape(page)] == []
    assert str(tmp_path) not in page


@pytest.mark.parametrize(
    ("fragility_draws", "told", "is_too_narrow"),
    [
        ("shared", "high or low for all classes together", False),
        ("by_class", "each class draws apart", True),
        ("independent", "has curves of its own", True),
    ],
)
def test_the_page_tells_how_models_on_several_measures_are_drawn(
    words_of, fragility_draws, told, is_too_narrow
):
    models = [{"model": "sara", "weight": 0.7}, {"model": "hazus:MC", "weight": 0.3}]
    job = town_job(vulnerability={"fragility": models, "fragility_draws": fragility_draws})
    summary, page = words_of(job)
    wood = summary["fragility"]["classes"]["W-WLI-H1-3"]
    assert (wood["measure"], wood["measures"]) == ("SA(0.3)", {"PGA": 0.3, "SA(0.3)": 0.7})
    expected = [told, "PGA 30%, SA(0.3) 70%", "each draw takes one of them"]
    assert [words for words in expected if words not in page] == []
    assert ("the range is too narrow" in page) == is_too_narrow


def test_the_page_tells_whether_hazus_suits_the_shaking(words_of):
    summary, page = words_of(
        town_job(hazard={"fields": 0}, vulnerability={"fragility": "hazus:MC"})
    )
    spectrum = summary["fragility"]["hazus_spectrum"]
    assert spectrum["is_far"]
    assert "do not suit this shaking" in page
    assert f"this shaking has {spectrum['ratio']:.2f} times. So the loss by those curves" in page
    assert f"too high, by a factor of about {rough(spectrum['loss_factor'])} " in page


def test_the_page_tells_when_hazus_could_not_be_checked(words_of):
    job = town_job(vulnerability={"fragility": "hazus:MC"})
    summary, page = words_of(job | {"hazard": {"curves": power_law(imt="PGA"), "fields": 0}})
    assert summary["fragility"]["hazus_spectrum"]["ratio"] is None
    assert "That could not be checked" in page
    assert "do not suit" not in page


def test_the_page_tells_what_recording_ductility_is_worth(words_of):
    classes = towns.classes()[:2].assign(
        proportion=0.5, **{"class": ["MCF-DNO-H1-3", "MCF-DUC-H1-3"]}
    )
    survey = pd.DataFrame({"taxonomy": ["MCF/LWAL/H:2"] * 300, "lon": -71.55, "lat": -33.05})
    job = town_job(exposure={"classes": classes, "survey": survey}, hazard={"fields": 0})
    summary, page = words_of(job)
    gain = summary["survey_advice"]["recording_gain"]["llrs_duct"]
    # All tie, so the split rests on the prior's 15 buildings. Settling 300 removes 300 / 315 of a
    # Beta's variance. The scheme may not let every building be settled.
    assert gain == pytest.approx(300 / 315, abs=0.05)
    assert f"ductility 300 {gain:.1%}" in page


def test_the_page_tells_that_the_deaths_of_assets_are_drawn_by_building(words_of):
    assets = points(3, lon=-71.55, lat=-33.05, **{"class": "MUR-H1-3"}).assign(occupants=20)
    _, page = words_of(town_job() | {"exposure": {"assets": assets}, "casualties": {}})
    assert "Each outcome draws which buildings collapse" in page


def test_the_page_tells_what_observed_damage_counts_as(words_of):
    rows = {"class": "MUR-H1-3", "state": ["none", "moderate", "complete"], "count": 10_000}
    observed = pd.DataFrame(rows).assign(PGA=0.4, sigma=0.6, shared_sigma=0.4)
    summary, page = words_of(town_job(hazard={"fields": 0}, vulnerability={"observed": observed}))
    masonry = summary["fragility"]["classes"]["MUR-H1-3"]
    # However many they are, buildings that share an error s count as 16 / s² at most.
    assert masonry["observed_counts_as"] == pytest.approx(16 / 0.4**2, rel=0.01)
    assert "MUR-H1-3 PGA sara 100% 30,000 100 " in page
    assert "The dots stand at the estimated shaking" in page


def test_the_chart_of_curves_keeps_whole_classes_and_a_sensible_size():
    names = [f"class {number}" for number in range(12)]
    curves = pd.DataFrame({"class": names, "state": "complete", "median": 0.5, "beta": 0.5})
    models = [geovuln.read_fragility(curves.assign(imt=imt)) for imt in ("PGA", "SA0.3", "SA1.0")]
    combined = geovuln.combine_fragility(models, classes=names)
    response = response_of(combined, names, loss_ratios=[1])
    drawn = fragility_charts.classes_to_draw(response, names)
    assert drawn == names[:3]
    figures = fragility_charts.combined_curves(response, drawn, {"class 0": "Brick"})
    assert len(figures) == 9
    assert figures[1].texts[0].get_text() == "Brick\n33% of its weight: table_2"
    assert figures[1].axes[0].get_xlabel() == "SA(0.3) (g)"


def test_a_dot_of_observed_damage_pools_the_states_at_its_shaking():
    rows = {
        "state": ["none", "complete"] * 2,
        "PGA": [0.2, 0.2, 0.5, 0.5],
        "count": [90, 10, 40, 60],
    }
    observed = pd.DataFrame(rows).assign(sigma=0, **{"class": "MUR-H1-3"})
    response = prepare(town_job(vulnerability={"observed": observed})).case.response
    dots = fragility_charts.combined_curves(response, ["MUR-H1-3"], {})[0].axes[0].lines[-1]
    np.testing.assert_allclose(dots.get_xydata(), [[0.2, 0.1], [0.5, 0.6]])


def test_the_chart_of_annual_loss_marks_the_exact_mean():
    figure = fragility_charts.annual_confidence(np.array([1.0, 2, 3]), 2.5, {}, "")
    assert figure.axes[0].lines[1].get_ydata() == [2.5, 2.5]


def test_users_text_stays_text(tmp_path):
    curves = {"class": [MARKUP], "imt": "PGA", "state": MARKUP, "median": 0.5, "beta": 0.5}
    job = town_job(
        exposure={
            "zones": towns.zones().assign(code=[MARKUP, "b"]),
            "classes": towns.classes()[:1].assign(**{"class": MARKUP}),
            "survey": None,
            "currency": MARKUP,
        },
        vulnerability={"fragility": pd.DataFrame(curves), "loss_ratios": [1]},
        output={"title": MARKUP},
    )
    _, page = page_of(job, tmp_path)
    assert "<script" not in page
    assert f"<h1>{MARKUP}</h1>" in unescape(page)


def test_one_cell_with_no_loss_still_gets_a_page(tmp_path):
    job = town_job(
        exposure={"area": [-71.6, -33.01, -71.59, -33.0], "zones": None, "zone_field": None},
        vulnerability={"loss_ratios": [0, 0, 0, 0]},
    )
    result, page = page_of(job, tmp_path)
    assert result.summary["cells"] == 1
    assert "there is next to no loss" in page


@pytest.mark.parametrize("side", [20, 160], ids=["polygons", "pixels"])
@pytest.mark.parametrize("west", [-71.6, 179.9])
def test_a_map_is_north_up_and_its_scale_bar_is_true(side, west):
    cells = geovuln.populated_cells(towns.raster(np.ones((side, side)), west, 60.1, 0.2 / side))
    north_east = 1.0 + 9 * ((cells.row < side / 2) & (cells.col >= side / 2))
    scale = scale_for(north_east, "loss")
    figure = Atlas(cells, None, {}).map(Panel("", north_east, scale, ""))
    figure.savefig(buffer := io.BytesIO(), format="png")
    image, axes = imread(io.BytesIO(buffer.getvalue())), figure.axes[0]

    def colour(across, up):
        x, y = axes.transAxes.transform((across, up)).astype(int)
        return "#" + bytes(np.round(255 * image[-y, x, :3]).astype("uint8")).hex()

    assert [colour(0.6, 0.7), colour(0.4, 0.7), colour(0.6, 0.3)] == [
        scale.colours[i] for i in (-1, 0, 0)
    ]
    degrees = np.ptp(axes.lines[0].get_xdata()) * np.ptp(axes.get_xlim())
    km = float(axes.texts[0].get_text().removesuffix(" km"))
    # A degree of longitude at 60° is 55.6 km; the frame's middle is a little further south.
    assert degrees * 55.6 == pytest.approx(km, rel=1e-3)


def test_messages_are_ranked_and_a_zone_beyond_the_run_is_no_data(words_of):
    area = [-71.6, -33.2, -71.53, -33.0]  # a part of the first zone, and none of the second
    summary, page = words_of(town_job(exposure={"area": area, "scheme": None, "survey": None}))
    assumed = summary["assumptions"][0]
    doubt = summary["warnings"][0]
    order = ["What may make the result wrong", doubt, "Loss by zone", "What was assumed", assumed]
    assert sorted(order, key=page.index) == order
    assert "01 70% covered" in page
    assert "No data for 02." in page
    assert "Unreinforced brick or block, 1–3 storeys MUR-H1-3" in page  # though it names no scheme


def test_one_outcome_saves_whole_people(words_of):
    option = {"from": "MUR-H1-3", "to": "MCF-DUC-H1-3"}
    job = town_job(hazard={"fields": 32}) | {"casualties": {}, "retrofit": [option]}
    summary, page = words_of(job)
    saved = summary["retrofit"]["options"][0]["fatalities_avoided"]
    assert 0 < saved["p05"] < 0.5
    assert f"{rough(saved['mean'])} 0 to {rough(round(saved['p95']))} " in page


def test_a_logic_tree_leads_the_page(words_of):
    tree = {"portfolios": 8, "levels": [{"key": "hazard.vs30", "values": [150, 300]}]}
    summary, page = words_of(town_job(hazard={"fields": 32}) | {"logic_tree": tree})
    whole, own = summary["logic_tree"]["loss"], summary["loss"]
    assert page.index(rough(whole["p50"])) < page.index(amount(whole["mean"]))
    assert page.index(amount(whole["mean"])) < page.index(amount(own["mean"]))


def test_a_pixel_shows_its_largest_change_of_either_sign():
    side = 600  # more cells across than the map has pixels
    cells = geovuln.populated_cells(towns.raster(np.ones((40, side)), step=0.001))
    change = np.where((cells.row == 20) & (cells.col == 300), -1.0, 0.0)
    scale = change_scale(change, np.ones(1))
    image = Atlas(cells, None, {}).map(Panel("", change, scale, "")).axes[0].images[0].get_array()
    shown = {"#" + bytes(colour[:3]).hex() for colour in np.asarray(image).reshape(-1, 4)}
    assert len(shown - {scale.colours[scale.palest]}) == 1
