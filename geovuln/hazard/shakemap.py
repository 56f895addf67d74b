"""A ShakeMap: the median shaking of an earthquake on a grid, and how well it is known."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import scipy
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from geovuln.common.arrays import Floats
from geovuln.common.geodesy import wrap_longitude
from geovuln.common.measures import by_period, has_period, measure_name, period
from geovuln.errors import InputError, assume, counted, listing, warn

# The horizontal components of shaking that a map's file may hold.
COMPONENTS = ("larger", "mean")
# A median of 0 has no logarithm, so it is raised to this.
_SMALLEST_MEDIAN = 1e-6


@dataclass(frozen=True, eq=False)
class ShakeMap:
    """A USGS ShakeMap: an earthquake's median shaking on a grid, and its uncertainty.

    `read_shakemap` returns it. Use it in place of a rupture and a ground-motion model.

    Attributes
    ----------
    description : str
        The earthquake's name, from the file.
    magnitude : float or None
        The earthquake's magnitude, or None if the file does not give it.
    measures : list of str
        The intensity measures that the map has, such as "PGA" and "SA(0.3)".

    Methods
    -------
    covers
        Tell which places lie on the map.
    offers
        Tell whether the map can give a measure.
    at
        Return the distribution of shaking at sites.

    See Also
    --------
    read_shakemap : Read a ShakeMap from its files.
    """

    description: str
    magnitude: float | None
    is_scenario: bool
    corner: Floats = field(repr=False)  # the north-west node, as (lon, lat)
    spacing: Floats = field(repr=False)  # in degrees, as (lon, lat)
    # These three have a grid for each measure, shape (row from the north, column).
    medians: Mapping[str, Floats] = field(repr=False)
    sigmas: Mapping[str, Floats] = field(repr=False)  # σ of the natural logarithm
    # The share of σ² that the ground-motion model puts between events, if the file gives it.
    between: Mapping[str, Floats] = field(repr=False)

    @property
    def measures(self) -> list[str]:
        """The intensity measures that the map has."""
        return list(self.medians)

    def offers(self, measure: str) -> bool:
        """Tell whether the map can give a measure.

        Parameters
        ----------
        measure : str
            An intensity measure, such as "SA(0.6)".

        Returns
        -------
        bool
            True if the map has the measure, or has SA at both a shorter and a longer period.
        """
        return bool(self._weights(measure_name(measure)))

    def covers(self, lon: Floats, lat: Floats) -> NDArray[np.bool_]:
        """Tell which places lie on the map.

        Use it to select the sites that `at` accepts. The map reaches half a grid spacing beyond its
        outermost nodes.

        Parameters
        ----------
        lon : numpy.ndarray
            The longitudes of the places, in degrees, shape (place,).
        lat : numpy.ndarray
            Their latitudes, in degrees.

        Returns
        -------
        numpy.ndarray of bool
            True for each place that the map covers.
        """
        position = self._grid_position(lon, lat)
        size = np.array(self._shape)[:, None]
        is_within = (position >= -0.5) & (position <= size - 0.5)
        return np.asarray(is_within.all(axis=0))

    def at(self, lon: ArrayLike, lat: ArrayLike, measures: Sequence[str]) -> xr.Dataset:
        """Return the distribution of shaking at sites, interpolated between the map's nodes.

        Use it in place of `ground_motion`, and pass the result to `simulate_losses` or
        `sample_fields`.

        Parameters
        ----------
        lon : array_like
            The longitudes of the sites, in degrees.
        lat : array_like
            Their latitudes, in degrees.
        measures : sequence of str
            The intensity measures, such as `["PGA", "SA(0.3)"]`. SA at a period between two of
            the map's own is interpolated, with a warning.

        Returns
        -------
        xarray.Dataset
            The variables `median`, `tau` and `phi` by (site, measure), with the coordinates `lon`,
            `lat` and `measure`. The median of PGA and SA is in g. `tau` and `phi` are the
            between-event and within-event standard deviations of the natural logarithm. `tau` is 0
            unless the map is of a scenario and gives that part. Both are 0, with a warning, for a
            measure that has no uncertainty in the map.

        Raises
        ------
        InputError
            If the map cannot give one of the measures, or does not cover one of the sites.
        """
        lons = np.atleast_1d(np.asarray(lon, float))
        lats = np.atleast_1d(np.asarray(lat, float))
        names = [measure_name(measure) for measure in measures]
        missing = [name for name in names if not self.offers(name)]
        if missing:
            raise InputError(f"the map has no {listing(missing)}, only {listing(self.medians)}.")
        is_outside = ~self.covers(lons, lats)
        if is_outside.any():
            raise InputError(
                f"the map does not cover {counted(is_outside.sum(), 'site')}. Remove them."
            )

        position = self._grid_position(lons, lats)
        # Shaking falls off as a power of distance, so its logarithm is what is interpolated.
        ln_medians = {
            own: np.log(self.medians[own].clip(_SMALLEST_MEDIAN))
            for name in names
            for own in self._weights(name)
        }
        median = np.exp(self._interpolate(ln_medians, names, position))
        sigma = self._interpolate(self.sigmas, names, position)
        # Only a scenario's map is given a between-event part.
        between_share = self._interpolate(self.between if self.is_scenario else {}, names, position)
        self._warn_of_interpolated_periods(names)
        self._warn_of_missing_uncertainty(names)
        dims = ("site", "measure")
        return xr.Dataset(
            {
                "median": (dims, median),
                "tau": (dims, sigma * np.sqrt(between_share)),
                "phi": (dims, sigma * np.sqrt(1 - between_share)),
            },
            coords={"measure": names, "lon": ("site", lons), "lat": ("site", lats)},
        )

    @property
    def _shape(self) -> tuple[int, ...]:
        return next(iter(self.medians.values())).shape

    def _weights(self, measure: str) -> dict[str, float]:
        """Return the map's own measures that make up this one, each with its weight.

        The weights are linear in the logarithm of the period. PGA is not used as a short period,
        as the spectrum has its peak between PGA and the map's first SA.
        """
        if measure in self.medians:
            return {measure: 1.0}
        if not has_period(measure):
            return {}
        spectral = [name for name in by_period(self.medians) if has_period(name) and name != "PGA"]
        for shorter, longer in pairwise(spectral):
            low, wanted, high = period(shorter), period(measure), period(longer)
            if low < wanted < high:
                share = math.log(wanted / low) / math.log(high / low)
                return {shorter: 1 - share, longer: share}
        return {}

    def _is_in(self, grids: Mapping[str, Floats], measure: str) -> bool:
        return all(own in grids for own in self._weights(measure))

    def _grid_position(self, lon: Floats, lat: Floats) -> Floats:
        """Return each place's fractional row and column, shape (2, place)."""
        west, north = self.corner
        lon_spacing, lat_spacing = self.spacing
        central_lon = west + lon_spacing * self._shape[1] / 2
        row = (north - lat) / lat_spacing
        column = (wrap_longitude(lon, central_lon) - west) / lon_spacing
        return np.array([row, column])

    def _interpolate(
        self, grids: Mapping[str, Floats], measures: list[str], position: Floats
    ) -> Floats:
        """Interpolate bilinearly, to shape (site, measure). A measure with no grid gives 0."""
        columns = []
        for measure in measures:
            grid = np.zeros(self._shape)
            if self._is_in(grids, measure):
                for own, weight in self._weights(measure).items():
                    grid += weight * grids[own]
            columns.append(scipy.ndimage.map_coordinates(grid, position, order=1, mode="nearest"))
        return np.column_stack(columns)

    def _warn_of_interpolated_periods(self, measures: list[str]) -> None:
        for name in measures:
            if name not in self.medians:
                shorter, longer = self._weights(name)
                assume(
                    f"the map has no {name}, so it is interpolated between {shorter} and {longer}."
                )

    def _warn_of_missing_uncertainty(self, measures: list[str]) -> None:
        without_sigma = [name for name in measures if not self._is_in(self.sigmas, name)]
        if without_sigma:
            warn(
                f"the map has no uncertainty for {listing(without_sigma)}, so every draw has its "
                "median shaking. The range is then far too narrow, and the mean loss usually too "
                "low. Name its uncertainty.xml as `uncertainty`, if there is one."
            )
        lacks_between = any(
            name not in without_sigma and not self._is_in(self.between, name) for name in measures
        )
        if self.is_scenario and lacks_between:
            warn(
                "the map is of a scenario, and does not say how much of its uncertainty is common "
                "to all places. None is taken to be, which narrows the range of the total."
            )
