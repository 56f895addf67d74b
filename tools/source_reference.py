"""Make the figures that the tests compare geovuln's sources with, by running OpenQuake.

    python tools/source_reference.py

It needs a Python that has openquake.engine; the stored figures are from release 3.26.2. It lists
every rupture of tests/reference/sources_synthetic.xml on a fine mesh, and writes the rate of each
source and magnitude, with the means of its ruptures' sizes and distances. It also writes the areas
that each scaling relation gives.
"""

import importlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parents[1] / "tests" / "reference"
SITE_LONS = np.array([20.1, 19.6, 20.9])
SITE_LATS = np.array([40.1, 40.0, 41.0])
RELATIONS = (
    "WC1994 StrasserInterface StrasserIntraslab Leonard2014_Interplate Leonard2014_SCR "
    "Leonard2010_SCR ThingbaijamInterface ThingbaijamStrikeSlip ThingbaijamNormalFault "
    "ThingbaijamReverseFault AllenHayesInterfaceLinear AllenHayesInterfaceBilinear "
    "AllenHayesIntraslab CEUS2011 PeerMSR PointMSR"
)


def hazardlib(name: str) -> Any:
    """Return a module of OpenQuake's library."""
    return importlib.import_module(f"openquake.hazardlib.{name}")


def figures_of(rupture: Any, sites: Any) -> dict[str, float]:
    """Return one rupture's size, depths and distances."""
    surface = rupture.surface
    km = {
        "rrup": surface.get_min_distance(sites),
        "rjb": surface.get_joyner_boore_distance(sites),
        "rx": surface.get_rx_distance(sites),
    }
    return {
        "area": surface.get_area(),
        "dip": surface.get_dip(),
        "top": float(np.min(surface.mesh.depths)),
        "depth": rupture.hypocenter.depth,
    } | {f"{name}_{site}": each for name in km for site, each in enumerate(km[name])}


def mean_ruptures() -> pd.DataFrame:
    """Return the rate and the mean figures of each source and magnitude."""
    converter = hazardlib("sourceconverter").SourceConverter(
        investigation_time=1,
        rupture_mesh_spacing=0.5,
        complex_fault_mesh_spacing=2,
        width_of_mfd_bin=0.1,
        area_source_discretization=1.5,
    )
    sites = hazardlib("geo").Mesh(SITE_LONS, SITE_LATS)
    rows = [
        {"source": source.source_id, "magnitude": round(rupture.mag, 3)}
        | {"rate": rupture.occurrence_rate}
        | figures_of(rupture, sites)
        for group in hazardlib("nrml").to_python(str(FOLDER / "sources_synthetic.xml"), converter)
        for source in group
        for rupture in source.iter_ruptures()
    ]
    table = pd.DataFrame(rows).set_index(["source", "magnitude"])
    rates = table.pop("rate")
    totals = rates.groupby(level=[0, 1]).sum()
    means = table.mul(rates, axis=0).groupby(level=[0, 1]).sum().div(totals, axis=0)
    return means.round(2).assign(rate=totals)


def areas() -> pd.DataFrame:
    """Return each relation's area in km², at some magnitudes and rakes."""
    relations = hazardlib("scalerel").get_available_magnitude_scalerel()
    by_name = {type(relation).__name__: relation for relation in relations}
    cases = [(6, 0), (6, 45), (7, 90), (7.5, -90), (9, 170)]
    return pd.DataFrame(
        {"relation": name, "magnitude": magnitude, "rake": rake}
        | {"area": by_name[name].get_median_area(magnitude, rake)}
        for name in RELATIONS.split()
        for magnitude, rake in cases
    )


if __name__ == "__main__":
    mean_ruptures().to_csv(FOLDER / "source_ruptures.csv", float_format="%.7g")
    areas().to_csv(FOLDER / "rupture_areas.csv", float_format="%.6g", index=False)
