"""The tables of the GeoPackage's layers of cells and of assets."""

import geopandas as gpd
import pandas as pd

from geovuln.common.names import unused_name
from geovuln.exposure.assets import Assets
from geovuln.exposure.cells import Cells
from geovuln.job.study import Study
from geovuln.results.event_facts import rare_shaking
from geovuln.results.naming import with_output_names
from geovuln.risk.events.periods import RARE_MAP_YEARS
from geovuln.risk.losses import Losses, flat_columns
from geovuln.risk.portfolios import RETURN_PERIOD
from geovuln.risk.scenario import Earthquake


def site_table(study: Study, losses: Losses) -> pd.DataFrame:
    """Return a row for each cell or asset, with its results.

    The table of assets has their geometry. That of cells has none: it is made while writing.
    """
    sites = study.case.exposure.sites
    results = _result_columns(study, losses)
    if isinstance(sites, Cells):
        places = {"row": sites.row, "col": sites.col, "lon": sites.lon, "lat": sites.lat}
        return pd.DataFrame(places).join(results)
    # The assets' own table already has their number and value.
    table = _assets_with_results(
        sites, results.drop(columns=["buildings", "value"], errors="ignore")
    )
    return table if sites.has_value else table.drop(columns="value")


def _result_columns(study: Study, losses: Losses) -> pd.DataFrame:
    """Return each site's zone, losses, damage, Vs30, intensity and typical shaking."""
    results = with_output_names(flat_columns(losses.cells), study.job).reset_index(drop=True)
    if study.zones is not None:
        zone_names = study.zones.table["zone"].to_numpy()
        results.insert(0, "zone", zone_names[study.zones.of_cell])
    hazard = study.case.hazard
    if isinstance(hazard, Earthquake) and "vs30" in hazard.shaking:
        results["vs30"] = hazard.shaking["vs30"].to_numpy()
    prefix = f"rp{RETURN_PERIOD}_" if study.annual else "median_"
    shaking = study.case.typical_shaking()
    if study.intensity is not None:
        shaking = shaking.assign(MMI=study.intensity.median)
    rare = rare_shaking(study).add_prefix(f"rp{RARE_MAP_YEARS}_")
    return results.join(shaking.add_prefix(prefix)).join(rare)


def _assets_with_results(assets: Assets, results: pd.DataFrame) -> gpd.GeoDataFrame:
    """Join the results to the user's columns. A column with a result's name gets a number."""
    table = assets.table.reset_index(drop=True)
    result_names = [name.lower() for name in results.columns]
    new_names = {
        name: unused_name(name, [*result_names, *table.columns])
        for name in table.columns
        if str(name).lower() in result_names
    }
    return table.rename(columns=new_names).join(results)
