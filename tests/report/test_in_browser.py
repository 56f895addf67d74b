"""The pages as a browser lays them out: on a phone, on a desk and on paper."""

import io

import pypdf
import pytest
import towns
from browser import DESKTOP, PHONE, chromium, faults_of, show
from event_sets import event_job
from towns import RUPTURE, town_job

import geovuln
from geovuln.report.drawing import PANEL_WIDTH

LONG_NAMES = ["Llanfairpwllgwyngyllgogerychwyrndrobwllllantysiliogogogoch", "東京 <b>القاهرة</b>"]


@pytest.fixture(scope="module")
def page():
    with chromium() as page:
        yield page


@pytest.fixture(scope="module")
def folder(page, tmp_path_factory):
    """A run with a logic tree, one with events, a surface and a retrofit, and a comparison."""
    folder = tmp_path_factory.mktemp("pages")
    exposure = {"zones": towns.zones().assign(code=LONG_NAMES), "currency": "USD"}
    output = {"report": True, "title": LONG_NAMES[0]}
    tree = {"portfolios": 8, "levels": [{"key": "hazard.vs30", "values": [300, 800]}]}
    job = town_job(exposure=exposure, hazard={"fields": 32}, output=output) | {"casualties": {}}
    geovuln.run(job | {"logic_tree": tree}).write(folder / "tree")
    option = {"name": LONG_NAMES[0], "from": "MUR-H1-3", "to": "MCF-DUC-H1-3", "cost": 0.15}
    job["exposure"] |= {"mix": "surface", "known_buildings": 5000}
    job["hazard"] = event_job(fields=32)["hazard"]
    geovuln.run(job | {"retrofit": [option]}).write(folder / "events")
    weaker = town_job(
        exposure=exposure, hazard={"fields": 0, "rupture": RUPTURE | {"magnitude": 7}}
    )
    geovuln.run(weaker).write(folder / "weaker")
    geovuln.compare([folder / "tree", folder / "weaker"], folder / "comparison", names=LONG_NAMES)
    return folder


@pytest.mark.parametrize("width", [PHONE, DESKTOP])
@pytest.mark.parametrize("name", ["tree", "events", "comparison"])
def test_nothing_is_off_the_screen_and_the_figures_are_legible(page, folder, name, width):
    show(page, folder / name / "report.html", width)
    assert faults_of(page) == []
    narrowest = page.evaluate("Math.min(...[...document.images].map(image => image.width))")
    assert 9 / 72 * narrowest / PANEL_WIDTH >= 10  # the pixels of a figure's text of 9 points
    assert page.locator("b", has_text="القاهرة").count() == 0  # a name's markup stays text
    links = page.evaluate("[...document.links].map(link => link.hash)")
    assert [link for link in links if not page.locator(link).count()] == []


def test_a_cut_off_table_would_be_noticed(page, folder):
    show(page, folder / "comparison/report.html", PHONE)
    page.evaluate("document.querySelector('.scroll table').style.minWidth = '500px'")
    assert faults_of(page)


def test_the_first_printed_page_has_the_story_of_the_whole_tree(page, folder):
    show(page, folder / "tree/report.html", DESKTOP)
    first, *others = pypdf.PdfReader(io.BytesIO(page.pdf(format="A4"))).pages
    text = " ".join(first.extract_text().split())
    expected = ["Deaths", "Loss", "2 sets of assumptions", "Worst-hit", "How far to trust it"]
    assert [words for words in expected if words not in text] == []
    assert len(first.images) == 1
    assert "Logic tree" in text + others[0].extract_text()
