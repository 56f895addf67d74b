"""Made-up sources of each kind, against OpenQuake's figures from tools/source_reference.py."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc

from geovuln.errors import collect_warnings
from geovuln.hazard.sources.distances import distances, site_vectors
from geovuln.hazard.sources.scaling import area_km2
from geovuln.io.hazard.sources import read_sources

REFERENCE = Path(__file__).parents[2] / "reference"
LON, LAT = np.array([20.1, 19.6, 20.9]), np.array([40.1, 40.0, 41.0])
MEMBERS = 64


@pytest.fixture(scope="module")
def means():
    """Our mean figures and OpenQuake's, for each source and magnitude."""
    with collect_warnings() as messages:
        model = read_sources(REFERENCE / "sources_synthetic.xml")
    assert not messages
    families = model.families(LON, LAT)
    uniforms = np.tile(qmc.Sobol(4, seed=1).random(MEMBERS), (len(families), 1))
    ruptures = families.draw(np.repeat(np.arange(len(families)), MEMBERS), uniforms)
    km = distances(ruptures, site_vectors(LON, LAT), ("rrup", "rjb", "rx"))
    figures = pd.DataFrame(
        {name: getattr(ruptures, name) for name in ("dip", "top", "depth")}
        | {"area": ruptures.length * ruptures.width}
        | {f"{name}_{site}": km[name][:, site] for name in km for site in range(3)}
    )
    keys = [model.table()["id"].to_numpy()[ruptures.source], ruptures.magnitude.round(3)]
    rates = pd.Series(ruptures.rate / MEMBERS)
    totals = rates.groupby(keys).sum()
    ours = figures.mul(rates, axis=0).groupby(keys).sum().div(totals, axis=0).assign(rate=totals)
    theirs = pd.read_csv(REFERENCE / "source_ruptures.csv", index_col=[0, 1])
    assert list(ours.index) == list(theirs.index)
    return ours, theirs


def test_rates_of_each_magnitude(means):
    ours, theirs = means
    np.testing.assert_allclose(ours["rate"], theirs["rate"], rtol=1e-6)  # stored to 7 digits


def test_sizes_and_depths(means):
    ours, theirs = means
    # OpenQuake rounds a rupture's sides to its mesh: 0.5 km of some 15 km on the simple fault.
    np.testing.assert_allclose(ours["area"], theirs["area"], rtol=0.04)
    np.testing.assert_allclose(ours["dip"], theirs["dip"], atol=0.5)
    np.testing.assert_allclose(ours["top"], theirs["top"], atol=0.25)
    # The middle of a bent fault has no one definition.
    np.testing.assert_allclose(ours["depth"], theirs["depth"], atol=1)


@pytest.mark.parametrize(("name", "km"), [("rrup", 0.5), ("rjb", 0.5), ("rx", 1)])
def test_distances(means, name, km):
    ours, theirs = (each.filter(like=name).to_numpy() for each in means)
    # OpenQuake's meshes are 0.5 to 2 km. Its ruptures crowd a little to a fault's wide end, and its
    # rx blends two offset planes where ours takes the nearer.
    assert (np.abs(ours - theirs) <= np.maximum(km, 0.02 * np.abs(theirs))).all()


def test_scaling_relations():
    for row in pd.read_csv(REFERENCE / "rupture_areas.csv").itertuples():
        area = area_km2(row.relation, np.array(row.magnitude), row.rake)
        assert area == pytest.approx(row.area, rel=1e-5), row  # stored to 6 digits
