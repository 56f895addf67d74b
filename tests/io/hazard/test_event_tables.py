"""Tables of ruptures, OpenQuake's exports and fields with years. Inline rows are made up."""

import json

import numpy as np
import pytest

from geovuln import InputError
from geovuln.errors import collect_warnings, ranked
from geovuln.hazard.sources.distances import distances, site_vectors
from geovuln.io.hazard.events import read_events
from geovuln.io.hazard.sources import read_sources
from geovuln.io.openquake.event_fields import read_event_fields

ROW = {"mag": 7, "lon": 20, "lat": 40, "depth": 10, "region": "crust"}
ROW |= {"strike": 0, "dip": 90, "rake": 0, "length": 50, "width": 14}
FIRST_LINE = "#,,\"generated_by='x', investigation_time=50.0, ses_per_logic_tree_path=200\"\n"


def with_doubts(reader, *arguments, **keywords):
    with collect_warnings() as messages:
        result = reader(*arguments, **keywords)
    return result, " ".join(ranked(messages)[0])


def read(tmp_path, years=None, title="", **cells):
    row = {name: value for name, value in (ROW | cells).items() if value is not None}
    (tmp_path / "a.csv").write_text(f"{title}{','.join(row)}\n{','.join(map(str, row.values()))}\n")
    return with_doubts(read_events, tmp_path / "a.csv", years=years)


@pytest.mark.parametrize(
    ("cells", "years"),
    [
        ({"rate": 0.002}, None),
        ({"return_period": 500}, None),
        ({"multiplicity": 20, "years": 10_000}, 10_000),
        ({"multiplicity": 40, "years": 20_000, "title": FIRST_LINE}, 20_000),
    ],
)
def test_each_way_to_say_how_often(tmp_path, cells, years):
    model, doubts = read(tmp_path, **cells)
    rupture = model.families(20, 40).typical(slice(None))
    assert (rupture.rate[0], rupture.top[0], rupture.length[0]) == pytest.approx((0.002, 3, 50))
    assert model.years == years
    assert not doubts


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"title": FIRST_LINE}, "taken as 10,000 years"),
        ({"title": FIRST_LINE, "years": 5000}, "first line says 10,000 years"),
        ({"years": 5000, "annual_prob": 0.01}, "'annual_prob' may say how often"),
        ({"years": 100}, "span only 100 years"),
        ({"rate": 50, "mag": 5.5}, "call the column return_period"),
        ({"rate": 0.01, "length": None}, "1 rupture has no extent"),
        ({"rate": 0.01, "depth": None}, "1 rupture has no depth"),
        ({"rate": 0.01, "region": None}, "no tectonic region"),
    ],
)
def test_nothing_is_guessed_silently(tmp_path, cells, message):
    assert message in read(tmp_path, **cells)[1]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({}, "does not say how often"),
        ({"rate": 475}, "whole Earth"),
        ({"rate": -1}, "row 2: rate"),
        ({"rate": ""}, "row 2: rate is empty"),
        ({"rate": 0}, "no row has a rate"),
        ({"rate": 0.01, "return_period": 50}, "1 / return_period"),
        ({"rate": 0.01, "multiplicity": 3}, "both rate and multiplicity"),
        ({"rate": 0.01, "depth": 10_000}, "row 2: depth"),
        ({"rate": 0.01, "lat": ""}, "row 2 has no place"),
        ({"rate": 0.01, "mesh": "[[["}, "row 2: its mesh"),
    ],
)
def test_mistakes_are_refused(tmp_path, cells, message):
    with pytest.raises(InputError, match=f"a.csv: .*{message}"):
        read(tmp_path, **cells)


def test_a_rupture_with_no_strike_takes_every_one(tmp_path):
    families = read(tmp_path, rate=0.01, strike=None)[0].families(20, 40)
    turned = families.draw(np.zeros(2, int), np.array([[0, 0, 0, 0], [0, 0, 0.25, 0]]))
    km = distances(turned, site_vectors([20], [40 + 30 / 111.195]), ["rjb"])["rjb"][:, 0]
    assert km == pytest.approx([5, 30], abs=1e-3)
    assert not families.is_single[0]


def test_a_mesh_gives_the_rupture_its_own_place(tmp_path):
    lats = np.linspace(40.1, 40.5, 9).tolist()
    grid = [[[20] * 9] * 3, [lats] * 3, [[km] * 9 for km in (4, 8, 12)]]
    plane = [[[20] * 4], [[40.1, 40.5, 40.1, 40.5]], [[4, 4, 12, 12]]]
    for surface in (grid, plane):
        model, doubts = read(tmp_path, rate=0.01, mesh=f'"{json.dumps([surface])}"')
        rupture = model.families(20, 40).typical(slice(None))
        km = distances(rupture, site_vectors([20], [40]))
        assert km["rrup"][0, 0] == pytest.approx(np.hypot(11.1195, 4), rel=1e-3)
        assert (len(rupture.panels), doubts) == (1, "")


def test_openquakes_exports_agree_with_its_sources(real):
    folder = real / "data" / "openquake" / "event_set"
    lon, lat = np.array([-71.6]), np.array([-33.05])
    centroids, no_extent = with_doubts(read_events, folder / "ruptures_centroids.csv")
    meshes, regions = with_doubts(read_events, folder / "ruptures_with_mesh.csv.gz", years=1e5)
    assert "7,998 ruptures have no extent" in no_extent
    assert "Subduction Interface (3,593)" in regions
    assert centroids.table()["rate"].sum() == pytest.approx(0.14089)  # 14,089 events
    assert meshes.table()[["region", "rate"]].equals(centroids.table()[["region", "rate"]])

    def mean_km(model):
        families = model.families(lon, lat, 400)
        ruptures = families.typical(slice(None))
        km = distances(ruptures, site_vectors(lon, lat), ["rrup"])["rrup"][:, 0]
        return np.bincount(ruptures.source, km * ruptures.rate) / model.table()["rate"].to_numpy()

    # The export is a sample, whose mean distances have standard errors of up to 1 %. OpenQuake also
    # rounds the interface's ruptures to a mesh of 10 km.
    np.testing.assert_allclose(mean_km(read_sources(folder / "sources.xml")), mean_km(meshes), 0.04)


@pytest.fixture
def fields(tmp_path):
    (tmp_path / "sites.csv").write_text("site_id,lon,lat\n0,20,40\n")
    (tmp_path / "gmf-data_3.csv").write_text("event_id,site_id,gmv_PGA\n0,0,0.1\n2,0,0.3\n")
    return tmp_path / "gmf-data_3.csv", tmp_path / "sites.csv"


def test_fields_need_a_span_and_may_skip_harmless_events(fields):
    with pytest.raises(InputError, match="Set years"):
        read_event_fields(*fields)
    given, doubts = with_doubts(read_event_fields, *fields, years=500)
    assert (given.years, given.events, doubts) == (500, [0, 2], "")


def test_fields_take_their_span_from_the_events_beside_them(fields, tmp_path):
    events = "event_id,rup_id,rlz_id,year,ses_id\n0,0,0,1,1\n1,0,1,400,1\n2,1,1,90,1\n"
    (tmp_path / "events_3.csv").write_text(events)
    given, doubts = with_doubts(read_event_fields, *fields)
    assert given.years == 800
    assert "2 realisations" in doubts
    with pytest.raises(InputError, match="cover 800 years"):
        read_event_fields(*fields, years=400)


def test_fields_with_a_column_of_years(fields):
    fields[0].write_text("event_id,site_id,PGA,year\n0,0,0.1,3\n1,0,0.3,92\n")
    given, doubts = with_doubts(read_event_fields, *fields)
    assert given.years == 90
    assert "taken as 90 years" in doubts
    assert not with_doubts(read_event_fields, *fields, years=100)[1]
    assert "Check years" in with_doubts(read_event_fields, *fields, years=1e6)[1]
