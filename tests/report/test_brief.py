"""The brief is one legible page for every kind of job. `checked_page` asserts that."""

import datetime
import warnings
from pathlib import Path

import numpy as np
import pytest
from briefs import checked_page
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from quakes import write_shakemap
from towns import RUPTURE, command, town_job, write_town, zones
from tunnels import EXAMPLE, points

import geovuln
from geovuln.common.language import language
from geovuln.report.brief import fonts
from geovuln.report.brief.shading import shading

A4 = (595, 842)
LETTER = (612, 792)
VALPARAISO = Path(__file__).parents[2] / "examples" / "valparaiso"
SCRIPTS = ["Σχολείο Αθηνών", "Школа № 1", "مدرسة النور", "काठमाडौं विद्यालय", "東京第一小学校"]
# No standard gives this letter a meaning, so no real font has it.
UNKNOWN_LETTER = "\U0010fabc"


def town(hazard=None, **changes):
    return geovuln.run(
        town_job(hazard={"fields": 32} | (hazard or {}), **changes) | {"casualties": {}}
    )


def named_zones(*names):
    return {"zones": zones().assign(code=names)}


@pytest.fixture(scope="module")
def plain_town():
    return town()


@pytest.fixture(scope="module")
def event_set():
    job = town_job(exposure={"currency": "USD"})
    sources = VALPARAISO.parent / "return-periods" / "sources_synthetic.geojson"
    job["hazard"] = {"sources": sources, "vs30": 600, "event_count": 500, "fields": 32}
    option = {"name": "Confine it", "from": "MUR-H1-3", "to": "MCF-DUC-H1-3", "cost": 0.15}
    return geovuln.run(job | {"casualties": {}, "retrofit": [option]})


def test_the_example_says_where_what_and_that_it_is_made_up(tmp_path):
    job = geovuln.read_job(VALPARAISO / "job.toml").to_dict()
    job["hazard"]["fields"] = 64
    result = geovuln.run(job)
    page = checked_page(result, tmp_path, date=datetime.date(2031, 3, 9))
    assert page.size == LETTER
    assert {"Valparaíso", "Viña del Mar"} <= set(page.towns)
    deaths = result.summary["fatalities"]
    count = language().count
    for words in (
        "Valparaíso, Chile",
        "9 March 2031",
        "magnitude 8.2 earthquake under the sea, 110 km south-west of Valparaíso, 28 km deep",
        "made-up (synthetic) data",
        f"range: {count(deaths['p05'])} to {count(deaths['p95'])}",
        "People without a home",
        result.zones.sort_values("fatalities_mean")["zone"].iloc[-1],
        "Confined masonry",
        "Fault rupture",
        "GeoNames",
        "survey of 560 homes",
        "Land with no colour",
    ):
        assert words in page.text


def test_real_valparaiso_in_spanish(real, tmp_path):
    people = real / "data/valparaiso/population_ghs_1km.tif"
    job = {
        "exposure": {"population": people},
        "hazard": {"rupture": RUPTURE, "fields": 32},
        "casualties": {},
        "output": {"language": "Spanish", "paper": "a4"},
    }
    page = checked_page(geovuln.run(job), tmp_path, date=datetime.date(2031, 3, 9))
    assert page.size == A4
    for words in ("9 de marzo de 2031", "magnitud 8,2", "millones de USD", "Mampostería confinada"):
        assert words in page.text


def test_jamaica_from_a_raster_and_an_epicentre_alone(real, tmp_path):
    job = {
        "exposure": {"population": real / "data/population/JAM_POP.tif"},
        "hazard": {"rupture": {"magnitude": 7, "lon": -76.7, "lat": 18.05}, "fields": 0},
    }
    page = checked_page(geovuln.run(job), tmp_path)
    assert "Jamaica" in page.lines
    assert {"Kingston", "Montego Bay"} <= set(page.towns)
    for words in ("1 Kingston", "Where the fault may break", "No ranges", "rough guess"):
        assert words in page.text
    assert "Deaths" not in page.text


def test_a_shakemap(tmp_path):
    job = town_job(exposure={"zones": None, "zone_field": None})
    job["hazard"] = write_shakemap(tmp_path) | {"fields": 32}
    page = checked_page(geovuln.run(job), tmp_path)
    assert "the ShakeMap “<b>Synthetic”" in page.text
    assert "not counts of what happened" in page.text
    assert "Epicentre" not in page.text


def test_yearly_risk_of_a_tunnel(tmp_path):
    result = geovuln.run(EXAMPLE / "job.toml")
    page = checked_page(result, tmp_path)
    assert page.size == A4
    assert language().rough(result.summary["annual_loss"]["mean"]) in page.lines
    assert "Average loss a year" in page.lines
    assert "Thessaloníki" in page.towns
    assert "made-up (synthetic) data" in page.text


@pytest.mark.parametrize("code", ["en", "es"])
def test_return_periods_and_what_drives_them(event_set, code, tmp_path):
    page = checked_page(event_set, tmp_path, language=code)
    words = language(code)
    losses = event_set.return_periods.query("zone == 'total'").set_index("years")["loss"]
    for years in (100, 500):
        label = page.lines.index(words.say("rare.loss", years=years))
        assert " ".join(page.lines[label + 1 : label + 3]) == words.money(losses[years], "USD")
    sources = event_set.loss_drivers.query("by == 'source'")
    assert sources.loc[sources["rare_share"].idxmax(), "name"] in page.text
    assert f"{words.say('retrofit.only')}: Confine it" in page.lines


def test_assets_with_no_costs_and_names_in_five_scripts(tmp_path):
    schools = points(5, -76.79 + np.arange(5) / 500, 18, occupants=200, name=SCRIPTS)
    schools = schools.assign(**{"class": "URML", "value": np.nan})
    rupture = {"magnitude": 7, "lon": -76.7, "lat": 18.05}
    job = {"exposure": {"assets": schools}, "hazard": {"rupture": rupture, "fields": 32}}
    result = geovuln.run(job | {"casualties": {}})
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")  # matplotlib's word of a box
        page = checked_page(result, tmp_path)
    assert set(SCRIPTS[:3]) <= set(page.lines)
    # The last two scripts need a font of the computer's.
    assert set(SCRIPTS) <= set(page.lines) or "has no font for" in page.text
    assert "without a home" not in page.text
    assert "Loss" not in page.text


def test_users_text_stays_text(tmp_path):
    names = [r"$x^2$ and $\frac$", "<b>{0} & {name}</b>"]
    title = r"$5 to $9 \LaTeX %s (100%)"
    result = town(
        {"fields": 0}, exposure=named_zones(*names) | {"currency": "$"}, output={"title": title}
    )
    page = checked_page(result, tmp_path)
    assert all(text in page.text for text in [*names, title])


def test_the_fullest_page_with_the_longest_names(tmp_path):
    long = "Wide Wandering Words of the Upper Western Municipality " * 8
    job = town_job(
        exposure=named_zones("W" * 300, SCRIPTS[2] + " " + long) | {"currency": long},
        hazard={"fields": 32, "rupture": RUPTURE | {"depth": 70}},
        output={"title": long + "\n\t" + UNKNOWN_LETTER},
    )
    options = [
        {
            "name": f"{long}{share}",
            "from": "MUR-H1-3",
            "to": "MCF-DUC-H1-3",
            "share": share,
            "cost": 0.1,
        }
        for share in (0.5, 1)
    ]
    result = geovuln.run(job | {"casualties": {}, "retrofit": options})
    result.summary["warnings"].insert(0, long * 3)
    result.summary["uncovered"]["population"] = 1234
    result.summary["checksums"].append({"path": "synthetic.tif"})
    # Spanish is the longer language, and Letter the shorter paper.
    page = checked_page(result, tmp_path, language="es", paper="Letter")
    assert "WWW…" in page.text
    assert language("es").say("trust.only_homes") in page.text


def test_a_letter_with_no_font_is_marked_until_one_is_installed(tmp_path, monkeypatch):
    result = town({"fields": 0}, exposure=named_zones(f"North {UNKNOWN_LETTER * 2}", "South"))
    with pytest.warns(geovuln.GeovulnWarning, match="Install a font"):
        page = checked_page(result, tmp_path)
    assert "North [?]" in page.lines
    assert "[?] stands for letters" in page.text

    manager = font_manager.fontManager
    monkeypatch.setattr(manager, "ttflist", list(manager.ttflist))
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [font_of_one_letter(tmp_path)])
    forget_fonts()
    try:
        page = checked_page(result, tmp_path)
    finally:
        forget_fonts()
    assert f"North {UNKNOWN_LETTER * 2}" in page.lines
    assert "[?]" not in page.text


def forget_fonts():
    fonts._family_of.cache_clear()
    fonts._other_families.cache_clear()


def font_of_one_letter(folder):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((250, 700))
    pen.lineTo((500, 0))
    pen.closePath()
    glyphs = dict.fromkeys([".notdef", "letter"], pen.glyph())
    font = FontBuilder(1000)
    font.setupGlyphOrder(list(glyphs))
    font.setupCharacterMap({ord(UNKNOWN_LETTER): "letter"})
    font.setupGlyf(glyphs)
    font.setupHorizontalMetrics(dict.fromkeys(glyphs, (600, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "One Letter", "styleName": "Regular", "psName": "OneLetter"})
    font.setupOS2()
    font.setupPost()
    font.save(folder / "one.ttf")
    return str(folder / "one.ttf")


def test_a_weaker_earthquake_is_paler_on_the_same_scale(plain_town):
    weak = town({"rupture": RUPTURE | {"magnitude": 7}, "fields": 0})
    pale, dark = (shading(each._study, each._losses, language()) for each in (weak, plain_town))
    assert (pale.title, pale.limits) == (dark.title, dark.limits)
    assert (pale.colour_index <= dark.colour_index).all()
    assert pale.colour_index.mean() < dark.colour_index.mean() - 1


def test_the_legend_tells_each_cells_loss_per_km2(plain_town):
    shades = shading(plain_town._study, plain_town._losses, language())
    assert shades.title == "Average loss per km² (thousand)"
    limits = 1e3 * np.array([0, *(float(each.replace(",", "")) for each in shades.limits), np.inf])
    # A cell of 0.01° at 33.1° S is 1.109 by 0.933 km, to within 0.3 % over the town.
    density = plain_town._losses.cells["loss_mean"].to_numpy() / (1.109 * 0.933)
    assert (density > 0.99 * limits[shades.colour_index]).all()
    assert (density < 1.01 * limits[shades.colour_index + 1]).all()


def test_the_same_run_and_date_give_the_same_file(plain_town, tmp_path):
    for name in ("a.pdf", "b.pdf"):
        plain_town.write_brief(tmp_path / name, date=datetime.date(2031, 3, 9))
    assert (tmp_path / "a.pdf").read_bytes() == (tmp_path / "b.pdf").read_bytes()


@pytest.mark.parametrize(
    ("name", "how", "words"),
    [
        ("a.png", {}, "Use .pdf"),
        ("a.pdf", {"language": "fr"}, "unknown language 'fr'"),
        ("a.pdf", {"paper": "A3"}, "unknown paper 'A3'"),
        ("a.pdf", {"date": "today"}, "Pass a datetime.date"),
    ],
)
def test_a_bad_choice_is_refused(plain_town, tmp_path, name, how, words):
    with pytest.raises(geovuln.InputError, match=words):
        plain_town.write_brief(tmp_path / name, **how)
    assert not list(tmp_path.iterdir())


def test_check_names_the_place_and_any_name_with_no_font(tmp_path):
    job = write_town(tmp_path)
    keys = f'language = "es"\ntitle = "Plan {UNKNOWN_LETTER}"'
    job.write_text(job.read_text().replace("report = false", keys), encoding="utf-8")
    printed = " ".join(command("check", job).output.split())
    assert "Viña del Mar, Chile; in Spanish, on Letter paper" in printed
    assert "no font for Plan" in printed
