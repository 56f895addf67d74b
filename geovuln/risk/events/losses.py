"""The losses of an event set, as one stage that Python can call."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from geovuln.compute.progress import Progress, no_progress
from geovuln.compute.threads import Pool
from geovuln.exposure.assets import Assets
from geovuln.exposure.cells import Cells
from geovuln.exposure.composition import Composition
from geovuln.exposure.zones import Zones
from geovuln.hazard.events.models import RegionTable
from geovuln.hazard.model_sets import AUTO
from geovuln.hazard.shaking import checked_ground
from geovuln.hazard.sources.model import SourceModel
from geovuln.risk.annual import simulate_years
from geovuln.risk.draw_settings import DrawSettings
from geovuln.risk.events.event_set import rupture_set
from geovuln.risk.events.periods import RARE_MAP_YEARS, supports_map
from geovuln.risk.events.simulation import simulate_events
from geovuln.risk.exposure_model import exposure_model_of
from geovuln.risk.hazus_spectrum import spectrum_of_events, warn_of_spectrum
from geovuln.risk.losses import Losses
from geovuln.risk.pairing import require_results, response_for
from geovuln.risk.portfolios import RETURN_PERIOD
from geovuln.risk.retrofit.options import new_classes, options_for
from geovuln.risk.retrofit.responses import with_retrofit
from geovuln.risk.tabulation import AnyModel, response_of
from geovuln.vulnerability.loss_ratios import AnyCov, AnyRatios
from geovuln.vulnerability.mortality.casualties import Casualties


@dataclass(frozen=True, eq=False, repr=False)
class EventLosses:
    """The results of `event_losses`.

    Attributes
    ----------
    return_periods : pandas.DataFrame
        A row for each return period, in `years`. A year's total passes `loss` with a chance of 1
        in `years`, and a year's largest event passes `event_loss`. Each has a standard error of
        sampling (`loss_error`), and a band of doubt about the stock and the curves (`loss_p05`,
        `loss_p95`). With casualties, `fatalities` has the same columns. With zones, their rows
        follow those whose `zone` is "total". `loss_retrofit_1` is the year's total with the first
        retrofit option in place, and so on.
    events : pandas.DataFrame
        A row for each drawn event that does harm: its source, magnitude, place, `distance` in km
        and model, the yearly `rate` that it stands for, its `loss` and any `fatalities`.
    drivers : pandas.DataFrame
        For each source, range of magnitude and range of distance: its `share` of the annual loss,
        and its `rare_share` of the events beyond the loss of about 500 years.
    annual : Losses
        The average year by cell, class and zone, as `annual_losses` gives it.
    shaking : xarray.DataArray
        The hazard maps of 475 and 2,475 years, by (years, cell, measure), in g.

    See Also
    --------
    event_losses : Find the losses by return period.
    """

    return_periods: pd.DataFrame
    events: pd.DataFrame
    drivers: pd.DataFrame
    annual: Losses
    shaking: xr.DataArray


def event_losses(
    cells: Cells | Assets,
    composition: Composition | None,
    sources: SourceModel,
    fragility: AnyModel,
    *,
    seed: int,
    gmm: Any = AUTO,
    vs30: ArrayLike | None = None,
    return_periods: Sequence[float] | None = None,
    years: float | None = None,
    event_count: int | None = None,
    draws: int = 1000,
    correlation: str = "markhvida2018",
    loss_ratios: AnyRatios = None,
    loss_ratio_cov: AnyCov = None,
    fragility_draws: str = "shared",
    model_error: bool = False,
    casualties: Casualties | None = None,
    retrofit: Sequence[Mapping[str, Any]] | None = None,
    zones: Zones | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> EventLosses:
    """Find the loss of each return period, from earthquakes with yearly rates.

    Use it to ask how bad one year can be. Hazard curves cannot tell that, since they do not say
    which places shake together.

    Parameters
    ----------
    cells : Cells or Assets
        What is exposed, from `populated_cells` or `place_assets`.
    composition : Composition or None
        The mix of classes, from `fit_composition`. For assets, pass None.
    sources : SourceModel
        From `read_sources` or `read_events`.
    fragility : Fragility, CombinedFragility or dict
        As in `simulate_losses`.
    seed : int
        The same seed gives the same events.
    gmm : str, GroundMotionModel or mapping, default "auto"
        As in `ground_motion`, or a mapping from each tectonic region to such a value.
    vs30 : float or array_like, optional
        As in `ground_motion`.
    return_periods : sequence of float, optional
        In years. Default: 10, 25, 50, 100, 250, 500, 1,000 and 2,500.
    years : float, optional
        Draw events that are at least as precise as a plain catalogue of this span. Return periods
        go up to a tenth of it, or to 10,000 years without it.
    event_count : int, optional
        How many events to draw, rounded up to a power of 2. By default events are drawn until the
        sampling error is 2 %, within a limit that falls with the number of cells.
    draws : int, default 1000
        The draws of the stock and the curves. They give the ranges of the annual loss, and the
        first 256 give the band. With 0 there are neither.
    correlation : str, default "markhvida2018"
        As in `simulate_losses`.
    loss_ratios : list, dict or pandas.DataFrame, optional
        As in `simulate_losses`.
    loss_ratio_cov : float or list, optional
        As in `simulate_losses`.
    fragility_draws : str, default "shared"
        As in `simulate_losses`.
    model_error : bool, default False
        As in `annual_losses`. It widens the band.
    casualties : Casualties, optional
        From `assign_casualties`, to count deaths too.
    retrofit : list of dict, optional
        As in `annual_losses`. The return periods then come with each option in place too.
    zones : Zones, optional
        From `assign_zones`, to get each zone's own return periods too.
    workers : int, optional
        The number of threads. Default: one for each core. The results do not depend on it.
    progress : callable, optional
        Called with the stage's name, the steps done and the steps in all.

    Returns
    -------
    EventLosses
        The losses by return period, the event-loss table, the annual losses and the hazard maps.

    Raises
    ------
    InputError
        If no source comes near the sites, a region has no model, or the events cannot support one
        of the `return_periods`.

    See Also
    --------
    annual_losses : The average loss in a year, from hazard curves.

    Examples
    --------
    >>> import geovuln, geopandas as gpd, pandas as pd
    >>> school = gpd.GeoDataFrame(
    ...     {"class": ["URML"], "value": 1e6}, geometry=gpd.points_from_xy([0], [0]), crs=4326
    ... )
    >>> fault = dict(magnitude=7, lon=0.1, lat=0, depth=10, strike=0, dip=90, rake=0, rate=0.01)
    >>> losses = event_losses(
    ...     geovuln.place_assets(school),
    ...     None,
    ...     geovuln.read_events(pd.DataFrame([fault | dict(length=40, width=15, region="crust")])),
    ...     geovuln.read_fragility("hazus:LC"),
    ...     seed=1,
    ...     vs30=760,
    ...     return_periods=[50, 500],
    ... )
    >>> (losses.return_periods["loss"] > 0).tolist()
    [False, True]
    """
    exposure = exposure_model_of(cells, composition)
    options = options_for(retrofit, exposure.classes)
    response = response_of(
        fragility,
        exposure.classes,
        loss_ratios,
        loss_ratio_cov,
        fragility_draws,
        model_error=model_error,
        spare_classes=new_classes(options, exposure.classes),
    )
    response = response_for(exposure, response, casualties)
    response = with_retrofit(response, casualties, options)
    require_results(response, annual=True)
    events = rupture_set(
        sources,
        exposure,
        response,
        checked_ground(vs30, False, len(cells)),
        gmm=RegionTable(gmm) if _is_by_region(gmm) else gmm,
        correlation=correlation,
        years=years,
        periods=return_periods,
        count=event_count,
    )
    warn_of_spectrum(spectrum_of_events(events.rough_hazard, exposure, response))
    settings = DrawSettings(
        draws=draws, seed=seed, pool=Pool(workers), progress=progress or no_progress
    )
    results = simulate_events(events, exposure, response, zones, settings)
    curves = results.curves
    assert curves is not None and results.drivers is not None  # only given fields have neither
    annual = simulate_years(exposure, curves, response, zones, settings)

    periods = [RETURN_PERIOD, RARE_MAP_YEARS][: 1 + supports_map(sources.years, RARE_MAP_YEARS)]
    maps = [[each.intensities(1 / period) for each in curves.values()] for period in periods]
    coords = {"years": periods, "measure": list(curves)}
    shaking = xr.DataArray(maps, coords, ("years", "measure", "cell")).transpose(..., "measure")
    return EventLosses(results.return_periods, results.events, results.drivers, annual, shaking)


def _is_by_region(gmm: Any) -> bool:
    """Tell a mapping of regions to models from one of models to weights."""
    return isinstance(gmm, Mapping) and not all(map(pd.api.types.is_number, gmm.values()))
