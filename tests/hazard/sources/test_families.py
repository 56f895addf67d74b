"""Ruptures and their distances, against closed forms. All sources are made up."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import shapely
from scipy.stats import qmc

from geovuln import InputError
from geovuln.common.geodesy import SPHERE, azimuth_and_distance
from geovuln.hazard import fault
from geovuln.hazard.sources.building import Label, ModelBuilder
from geovuln.hazard.sources.distances import distances, site_vectors
from geovuln.hazard.sources.points import Depth, Plane, Style
from geovuln.hazard.sources.rates import gutenberg_richter, listed
from geovuln.hazard.sources.ruptures import rectangles
from geovuln.io.hazard.sources import read_sources

KM_A_DEGREE = 6371 * np.pi / 180
STYLE = Style("PeerMSR", 2, 0, 15, (Plane(1, None, 60, 90),), (Depth(1, 8),))
LABEL = Label("a", "", "test", "crust")
EACH_KIND = Path(__file__).parents[2] / "reference" / "sources_synthetic.xml"


def one_magnitude(magnitude, rate=0.001):
    return listed(np.array([magnitude]), np.array([rate]))


def zone(polygon, rates):
    builder = ModelBuilder()
    builder.add_area(LABEL, polygon, STYLE, rates)
    return builder.model()


def members(families, count=16):
    """Return some members of every family, and the rate that each stands for."""
    index = np.repeat(np.arange(len(families)), count)
    uniforms = qmc.Sobol(4, seed=0).random_base2(int(np.ceil(np.log2(len(index)))))
    ruptures = families.draw(index, uniforms[: len(index)])
    return ruptures, ruptures.rate / count


def test_gutenberg_richter_keeps_the_total_of_any_range():
    rates = gutenberg_richter(4, 0.9, 5.03, 7.26)
    assert rates.rate.sum() == pytest.approx(10 ** (4 - 0.9 * 5.03) - 10 ** (4 - 0.9 * 7.26))


@pytest.mark.parametrize("lon", [10, 180])
def test_epicentres_are_even_over_a_zone_with_a_hole(lon):
    polygon = shapely.box(lon - 1, -1, lon + 1, 1) - shapely.box(lon + 0.2, -0.5, lon + 0.7, 0.5)
    ruptures, rate = members(zone(polygon, one_magnitude(6)).families(lon, 0))
    east = (ruptures.lon - lon + 180) % 360 - 180
    assert rate.sum() == pytest.approx(0.001)
    assert shapely.contains_xy(polygon.buffer(1e-3), lon + east, ruptures.lat).all()
    # Of 3.5 square degrees. Some 3,000 stratified points leave an error near 0.002.
    assert rate[east > 0.1].sum() / 0.001 == pytest.approx(1.3 / 3.5, abs=0.006)
    assert np.mean(ruptures.strike < 90) == pytest.approx(0.25, abs=0.01)


def test_a_huge_zone_costs_only_its_near_part_and_loses_none_of_that():
    polygon = shapely.box(0, 30, 40, 60)
    families = zone(polygon, one_magnitude(5, 1)).families(5, 40, farthest_km=200)
    ruptures, rate = members(families, 256)
    km2 = abs(SPHERE.geometry_area_perimeter(polygon)[0]) / 1e6
    _, km = azimuth_and_distance(5, 40, ruptures.lon, ruptures.lat)
    assert len(families) < 500
    # The few large patches on the circle's edge leave about 0.5 %.
    assert rate[km < 200].sum() == pytest.approx(np.pi * 200**2 / km2, rel=0.015)


def test_no_rupture_that_comes_near_is_left_out():
    model = read_sources(EACH_KIND)
    lon, lat = np.array([20.7]), np.array([40.4])

    def rates_within_50_km(farthest_km):
        families = model.families(lon, lat, farthest_km)
        index = np.repeat(np.arange(len(families)), 32)
        uniforms = np.tile(qmc.Sobol(4, seed=0).random(32), (len(families), 1))
        ruptures = families.draw(index, uniforms)
        is_near = distances(ruptures, site_vectors(lon, lat), ["rjb"])["rjb"][:, 0] < 50
        return len(families), ruptures.rate[is_near].sum()

    (fewer, cut), (more, whole) = rates_within_50_km(50), rates_within_50_km(1000)
    assert fewer < more
    assert cut == pytest.approx(whole)
    assert whole > 0


def test_a_model_of_another_place_is_refused():
    with pytest.raises(InputError, match="no source comes within 300 km"):
        read_sources(EACH_KIND).families(40, 20)


@pytest.mark.parametrize(
    ("magnitude", "length", "width"),
    [(4 + np.log10(50), 10, 5), (4 + np.log10(600), 60, 10), (8, 100, 10)],
)
def test_a_rupture_floats_evenly_and_keeps_its_area_while_it_can(magnitude, length, width):
    end = 100 / KM_A_DEGREE
    mesh = np.array([[[0, 0, 0], [0, end, 0]], [[0, 0, 10], [0, end, 10]]], float)
    builder = ModelBuilder()
    builder.add_fault(LABEL, mesh, "PeerMSR", 2, 0, one_magnitude(magnitude))
    ruptures, rate = members(builder.model().families(0, 0), 256)
    np.testing.assert_allclose(ruptures.length, length, rtol=1e-4)
    np.testing.assert_allclose(ruptures.width, width, rtol=1e-4)
    # From the fault's end, the distance is uniform over the room that the rupture leaves.
    km = distances(ruptures, site_vectors([0], [0]), ["rjb"])["rjb"][:, 0]
    assert np.average(km, weights=rate) == pytest.approx((100 - length) / 2, abs=0.05)
    assert np.average(ruptures.top, weights=rate) == pytest.approx((10 - width) / 2, abs=0.05)


def test_distances_to_a_rectangle_by_hand():
    """It strikes north and dips east at 45°, from 2 to 12 km deep. Its top is 5 km to the west."""
    one = np.ones(1)
    shape = {"strike": 0 * one, "dip": 45 * one, "length": 40 * one, "width": np.sqrt(200) * one}
    rupture = rectangles(7 * one, 90 * one, np.array([[0.0, 0, 7]]), **shape)
    east, north = np.array([[-15, 0, 40, 0], [0, 0, 0, 50]])
    km = distances(rupture, site_vectors(east / KM_A_DEGREE, north / KM_A_DEGREE))
    expected = {
        "rrup": [np.hypot(10, 2), 7 / np.sqrt(2), np.hypot(35, 12), np.hypot(30, 7 / np.sqrt(2))],
        "rjb": [10, 0, 35, 30],
        "rx": [-10, 5, 45, 5],
        "ry0": [0, 0, 0, 30],
        "repi": [15, 0, 40, 50],
        "rhypo": np.hypot([15, 0, 40, 50], 7),
    }
    for name, values in expected.items():
        # The hand's Earth is flat, which adds up to 0.1 %.
        np.testing.assert_allclose(km[name][0], values, rtol=1e-3, atol=1e-4, err_msg=name)


def test_distances_agree_with_those_of_a_scenario_and_not_with_the_batch():
    rng = np.random.default_rng(0)
    # More sites than one block of the kernels, and one on the far side of the Earth.
    lon = np.append(rng.uniform(19, 21, 1100), -150)
    lat = np.append(rng.uniform(39, 41, 1100), -35)
    families = pickle.loads(pickle.dumps(read_sources(EACH_KIND).families(20, 40)))
    index = rng.permutation(np.unique(families.source, return_index=True)[1].repeat(2))
    ruptures = families.draw(index, rng.random((len(index), 4)))
    sites = site_vectors(lon, lat)
    km = distances(ruptures, sites)
    assert (km["rjb"][:, -1] > 10_000).all()
    for row in range(len(ruptures)):
        one = ruptures.one(row)
        places = (one, lon[:-1], lat[:-1])
        single = fault.distances(*places) | fault.strike_distances(*places)
        alone = distances(ruptures.take(np.array([row])), sites)
        for name in ("rrup", "rjb", "rhypo", "repi", "ry0"):
            # A twisted panel is taken as flat within 0.15 km, and the Earth's curve at its top.
            np.testing.assert_allclose(km[name][row, :-1], single[name], rtol=2e-3, atol=0.2)
        assert all(np.array_equal(alone[name][0], km[name][row]) for name in km)
