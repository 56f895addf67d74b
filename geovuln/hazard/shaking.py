"""The distribution of shaking at each site, for one rupture."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from geovuln.common.arrays import Floats
from geovuln.common.measures import measure_name
from geovuln.errors import InputError, assume
from geovuln.hazard.branches import AnyModels, branches_of
from geovuln.hazard.fault import AnyRupture
from geovuln.hazard.ground import DEFAULT_IN_WORDS, Ground, require_possible_vs30
from geovuln.hazard.prediction import predicted_shaking


def ground_motion(
    rupture: AnyRupture,
    gmm: AnyModels,
    lon: ArrayLike,
    lat: ArrayLike,
    *,
    vs30: ArrayLike | None = None,
    measures: Sequence[str],
    backarc: ArrayLike = False,
    tectonic: str | None = None,
) -> xr.Dataset:
    """Predict the median shaking that an earthquake causes at sites, and its spread.

    Use it for a scenario, and pass the result to `simulate_losses` or `sample_fields`. It warns if
    the rupture or the sites are outside the range that a model was made for.

    Parameters
    ----------
    rupture : Rupture or FaultRupture
        The earthquake. `read_rupture` returns a `FaultRupture`.
    gmm : str, GroundMotionModel or mapping
        "auto" takes a weighted set of models for the earthquake's tectonic setting. Or give one
        ground-motion model, by its name in OpenQuake or as a `GroundMotionModel`. To use
        several, give a mapping from each model to its weight.
    lon : array_like
        The longitudes of the sites, in degrees.
    lat : array_like
        Their latitudes, in degrees.
    vs30 : float or array_like, optional
        The average shear-wave velocity in the top 30 m of the ground, in m/s. Give one number for
        all sites, or one for each site. Without it, Vs30 is 400 and uncertain, which widens `phi`.
    measures : sequence of str
        The intensity measures, such as `["PGA", "SA(0.3)"]`. Every built-in model also gives "PGV"
        and "MMI", the macroseismic intensity.
    backarc : bool or array_like, default False
        Whether the sites are in the back-arc of a subduction zone: behind the volcanoes, as seen
        from the trench. Give one flag for all sites, or one for each site. Crustal models ignore
        it, and a subduction model that has no term for it warns.
    tectonic : str, optional
        The setting: "crust", "stable", "interface" or "slab". By default it is that of the named
        models, or else the one that `tectonic_setting` finds.

    Returns
    -------
    xarray.Dataset
        The shaking, with the coordinates `lon`, `lat` and `measure`, and these variables:

        - `median` (site, measure): the median shaking, in g. PGV is in cm/s, and MMI in degrees.
        - `tau`, `phi` (site, measure): the between-event and within-event standard deviations of
          its natural logarithm.
        - `vs30` (site): in m/s.
        - `rrup`, `rjb`, `rhypo` (site): the distances in km to the rupture, to the ground directly
          above it, and to the hypocentre.

        If `gmm` is "auto" or a mapping, or the rupture's plane is unknown, then `median`, `tau` and
        `phi` are by (model, site, measure), and `weight` (model) has each branch's share. The
        coordinates `gmm` and `setting` tell a branch's model. Drawn planes also have `strike`,
        `dip`, `rake`, `length`, `width`, and the hypocentre's place as shares `along` and `down`
        the plane; the distances are then means over the planes.

        The attributes `tectonic`, `setting`, `models` and `assumed` say what was chosen, and why.

    Raises
    ------
    InputError
        If a model is unknown or lacks one of the measures, or a site's position, Vs30 or
        back-arc flag is impossible.

    See Also
    --------
    tectonic_setting : Find the setting that "auto" chooses its models for.
    vs30_from_slope : Estimate Vs30 from heights.
    ShakeMap.at : Take the shaking from a ShakeMap instead.
    sample_fields : Draw correlated ground-motion fields from the result.
    simulate_losses : Compute the losses.

    Examples
    --------
    >>> from geovuln import Rupture
    >>> rupture = Rupture(magnitude=7, lon=0, lat=0, depth=12, strike=0, dip=90, rake=0)
    >>> shaking = ground_motion(rupture, "BooreEtAl2014", [0.1], [0], vs30=760, measures=["PGA"])
    >>> round(shaking["rjb"].item(), 1)
    11.1
    """
    branches = branches_of(rupture, gmm, tectonic)
    lons, lats = checked_sites(lon, lat)
    ground = checked_ground(vs30, backarc, len(lons))
    return predicted_shaking(branches, lons, lats, ground, distinct_measures(measures))


def median_shaking(shaking: xr.Dataset) -> pd.DataFrame:
    """Return the median by (site, measure). Several models give their weighted geometric mean."""
    median = shaking["median"]
    if "model" in median.dims:
        median = (median ** shaking["weight"]).prod("model")
    names = [str(name) for name in shaking["measure"].to_numpy()]
    return pd.DataFrame(median.transpose("site", "measure").to_numpy(), columns=names)


def by_model(shaking: xr.Dataset, name: str) -> Floats:
    """Return one of a shaking's parameters, shape (model, site, measure)."""
    values = shaking[name] if "model" in shaking.dims else shaking[name].expand_dims("model")
    return values.transpose("model", "site", "measure").to_numpy()


def require_usable_parameters(parameters: Floats) -> None:
    """Refuse an array of medians, τ and φ, of any shape, that has a missing or negative one."""
    if not (np.isfinite(parameters).all() and (parameters >= 0).all()):
        raise InputError("the shaking has a missing or negative median, tau or phi. Fill it in.")


def log_normal_parameters(shaking: xr.Dataset, measure: str) -> tuple[Floats, Floats, Floats]:
    """Return μ and the total σ of ln IM, each of shape (site, model), and the models' weights."""
    on_measure = shaking[["median", "tau", "phi"]].sel(measure=measure)
    if "model" not in on_measure.dims:
        on_measure = on_measure.expand_dims("model")
    parameters = on_measure.to_dataarray().transpose(..., "site", "model").to_numpy()
    require_usable_parameters(parameters)
    median, tau, phi = parameters
    mu = np.log(median.astype(float).clip(np.finfo(float).tiny))
    return mu, np.hypot(tau, phi, dtype=float), np.asarray(shaking.get("weight", [1.0]), float)


def distinct_measures(measures: Sequence[str]) -> list[str]:
    """Return the measures in their standard spelling, each once, in the order given."""
    if isinstance(measures, str):
        measures = [measures]
    names = list(dict.fromkeys(measure_name(measure) for measure in measures))
    if not names:
        raise InputError("no intensity measure is given. Name at least one, such as PGA.")
    return names


def checked_sites(lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats]:
    """Return the longitudes and latitudes, each with the shape (site,)."""
    lons = np.atleast_1d(np.asarray(lon, dtype=float))
    lats = np.atleast_1d(np.asarray(lat, dtype=float))
    if lons.ndim != 1 or not len(lons) or lons.shape != lats.shape:
        raise InputError("lon and lat differ in length. Give one value for each site.")
    if not ((np.abs(lons) <= 360) & (np.abs(lats) <= 90)).all():
        raise InputError("a site is not a longitude and latitude. Give them in degrees.")
    return lons, lats


def checked_ground(vs30: ArrayLike | None, backarc: ArrayLike, site_count: int) -> Ground:
    """Return the ground at each site, from one value for all or one for each."""
    return Ground(_checked_vs30(vs30, site_count), _checked_backarc(backarc, site_count))


def _checked_vs30(vs30: ArrayLike | None, site_count: int) -> Floats:
    """Return a Vs30 for each site, or NaN for each if it is unknown."""
    if vs30 is None:
        assume(f"{DEFAULT_IN_WORDS}. The scatter, phi, allows for that. Give vs30 if known.")
        return np.full(site_count, np.nan)
    velocity = np.atleast_1d(np.asarray(vs30, dtype=float))
    if velocity.shape not in ((1,), (site_count,)):
        raise InputError("lon, lat and vs30 differ in length. Give one value for each site.")
    require_possible_vs30(velocity)
    return np.broadcast_to(velocity, site_count)


def _checked_backarc(backarc: ArrayLike, site_count: int) -> NDArray[np.bool_]:
    """Return a flag for each site."""
    flags = np.atleast_1d(backarc)
    if flags.shape not in ((1,), (site_count,)) or not np.isin(flags, (0, 1)).all():
        raise InputError("backarc is not true or false. Give one flag, or one for each site.")
    return np.broadcast_to(flags.astype(bool), site_count)
