"""Ground-motion fields, correlated across sites and measures, a batch at a time.

A field is ln IM = μ + τ η + φ ε. Here μ is the logarithm of the median. η is the between-event
residual, which all sites share, and ε is the within-event residual. ε is a weighted sum of
independent latent fields: first the spatial components, and then some of white noise.

η and the coarsest part of ε are stratified over the draws: see `coarse_noise`. If the shaking
is conditioned on records, `pinning` then changes that noise.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from geovuln.common.arrays import Floats, Integers
from geovuln.common.geodesy import cartesian, wrap_longitude
from geovuln.common.measures import units_of
from geovuln.compute.batches import BATCH, Stream, batch_count, generator
from geovuln.compute.kernels import inlined, kernel
from geovuln.compute.threads import map_in_order, worker_count
from geovuln.compute.vectors import aligned, load, store, zeros
from geovuln.errors import InputError
from geovuln.hazard.fields.coarse_noise import (
    NO_TILT,
    CoarseField,
    Tilt,
    draw_coarse_noise,
    main_directions,
    patch_sizes,
    typical_deviations,
)
from geovuln.hazard.fields.correlation import between_event, square_root, within_event
from geovuln.hazard.fields.normals import next_normals, seeded_state
from geovuln.hazard.fields.pinning import Pins
from geovuln.hazard.fields.records import record_system
from geovuln.hazard.fields.vecchia import (
    Factor,
    factorise,
    head_size_of,
    sweep,
    with_pinned_in_head,
)
from geovuln.hazard.shaking import by_model, require_usable_parameters

# Sites that round to the same decimetre are one place.
_PLACE_DECIMALS_KM = 4
_PARAMETERS = ["median", "tau", "phi"]
# The pins narrow a conditioned field, so it starts from the models' own τ and φ.
_CONDITIONED_PARAMETERS = ["median", "free_tau", "free_phi"]
# The fractional parts of its multiples fill 0 to 1 evenly. So in any run of draws, each
# ground-motion model is used almost exactly as often as its weight says. The stratified numbers are
# scrambled at random, so they are independent of this choice.
_GOLDEN_RATIO = (5**0.5 - 1) / 2


class _Terms(NamedTuple):
    """What turns one batch of latent fields into ln IM."""

    loadings: Floats  # (measure, latent field)
    event_residuals: Floats  # η, (measure, draw)
    uses_model: Floats  # (model, draw): 1 for the draw's ground-motion model, and 0 for the others
    parameters: Floats  # (row, measure, model, 3): μ, τ and φ


class FieldSampler:
    """Draws ground-motion fields at the sites of a `ground_motion` result.

    A batch has a row for each site, and `row_of_site` tells which. The distinct places come first,
    in the order in which they are drawn. Any further sites at those places follow them.
    """

    def __init__(self, shaking: xr.Dataset, correlation: str, workers: int) -> None:
        self.measures = [str(name) for name in shaking["measure"].to_numpy()]
        # The weights cut the range from 0 to 1 into an interval for each ground-motion model.
        model_weights = np.asarray(shaking.get("weight", [1.0]))
        self._model_boundaries = np.cumsum(model_weights)[:-1]

        # Stations are drawn like further sites, and their measures like further measures.
        system = record_system(shaking, self.measures, correlation)
        all_measures = self.measures if system is None else system.measures
        lon, lat = shaking["lon"].to_numpy(), shaking["lat"].to_numpy()
        site_count = len(lon)
        if system is not None:
            lon, lat = np.append(lon, system.lon), np.append(lat, system.lat)
        places, first_site, place_of_site = _distinct_places(lon, lat)
        pinned = place_of_site[site_count:]

        within = within_event(correlation, all_measures)
        self.factor: Factor | None = None
        if within.components:
            row_of_place, self.factor = factorise(places, within.components, workers, pinned)
        else:
            row_of_place = np.argsort(with_pinned_in_head(np.arange(len(places)), pinned))
        rows, self._shared_rows = _assign_rows(row_of_place, first_site, place_of_site)
        self.row_of_site = rows[:site_count]
        self._parameters = _lognormal_parameters(shaking, self.row_of_site, len(rows))

        own = slice(len(self.measures))
        between = between_event(all_measures, correlation)
        self._between_event_root = square_root(between)[own].astype(np.float32)
        self.loadings = np.ascontiguousarray(within.latent_loadings()[own], np.float32)
        self._spatial_count = len(within.components)

        head_size = head_size_of(len(places), len(pinned))
        head = np.empty((0, head_size, head_size)) if self.factor is None else self.factor.head
        self._pins = None if system is None else Pins(system, head, row_of_place[pinned])

        places_by_row = np.empty_like(places)
        places_by_row[row_of_place] = places
        self.directions = main_directions(self._coarse_field(places_by_row, head, model_weights))

    def batch(self, seed: int, batch: int, spent: Floats | None = None) -> Floats:
        """Return one batch of ln IM in float32, shape (row, measure, draw).

        The second axis can be longer than `measures`. What lies past them has no meaning. An
        earlier batch that is `spent` is written over, which is quicker than taking new memory.
        """
        return self._draw(seed, batch, self._parameters, NO_TILT, spent)[1]

    def residuals(self, seed: int, batch: int, tilt: Tilt) -> tuple[Floats, Floats, Floats]:
        """Return η (measure, draw), ε in the shape of a `batch`, and each draw's weight.

        Use it where each draw has its own μ, τ and φ. The shaking must have one model.
        """
        only_epsilon = np.zeros_like(self._parameters)
        only_epsilon[..., 2] = 1
        return *self._draw(seed, batch, only_epsilon, tilt), tilt.weights(seed, batch)

    def _draw(
        self, seed: int, batch: int, parameters: Floats, tilt: Tilt, fields: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Return η, and the fields that have these parameters."""
        state = seeded_state(generator(seed, Stream.SHAKING, batch))
        noise = draw_coarse_noise(self.directions, seed, batch, state, tilt)
        event_noise, head_noise = np.split(noise, [self._between_event_root.shape[1]])
        head_noise = head_noise.reshape(self.loadings.shape[1], -1, BATCH)
        uses_model = self._choose_models(batch)
        if self._pins is not None:
            rng = generator(seed, Stream.RECORDS, batch)
            self._pins.pin(event_noise, head_noise, uses_model, rng)
        terms = _Terms(
            loadings=self.loadings,
            event_residuals=np.einsum("mk,kd->md", self._between_event_root, event_noise),
            uses_model=uses_model,
            parameters=parameters,
        )
        # The latent fields become the measures in place, which halves the memory.
        width = max(self._spatial_count, len(self.measures))
        if fields is None:
            fields = aligned((len(self._parameters), width, BATCH), zero=False)
        if self.factor is not None:
            spatial_noise = head_noise[: self._spatial_count].swapaxes(0, 1)
            fields[: len(spatial_noise), : self._spatial_count] = spatial_noise
            sweep(fields, self.factor, state)
        latent = aligned((self.loadings.shape[1], BATCH))
        _to_intensities(
            fields, self._spatial_count, head_noise, state, terms, self._shared_rows, latent
        )
        return np.ascontiguousarray(terms.event_residuals), fields

    def _coarse_field(
        self, places_by_row: Floats, head: Floats, model_weights: Floats
    ) -> CoarseField:
        """Describe how the noise of η and of the head moves the field."""
        tau = typical_deviations(self._parameters[..., 1], model_weights)
        phi = typical_deviations(self._parameters[..., 2], model_weights)
        return CoarseField(
            between=tau * self._between_event_root,
            within=phi * self.loadings,
            head=head.astype(float),
            patch_sizes=patch_sizes(places_by_row, head.shape[1]),
        )

    def _choose_models(self, batch: int) -> Floats:
        """Give each of a batch's draws a ground-motion model. Return `_Terms.uses_model`."""
        draws = batch * BATCH + np.arange(BATCH)
        positions = (draws + 0.5) * _GOLDEN_RATIO % 1
        model_of_draw = np.searchsorted(self._model_boundaries, positions)
        models = np.arange(len(self._model_boundaries) + 1)
        return (model_of_draw == models[:, None]).astype(np.float32)


def _lognormal_parameters(shaking: xr.Dataset, row_of_site: Integers, row_count: int) -> Floats:
    """Return μ, τ and φ, shape (row, measure, model, 3). A station's row is never read."""
    shape = row_count, shaking.sizes["measure"], shaking.sizes.get("model", 1), 3
    parameters = np.zeros(shape, np.float32)
    names = _CONDITIONED_PARAMETERS if "record" in shaking.dims else _PARAMETERS
    # One at a time, since with many sites and models each is large.
    for index, name in enumerate(names):
        values = np.moveaxis(by_model(shaking, name), 0, -1).astype(np.float32)
        require_usable_parameters(values)
        if name == "median":
            values = np.log(values.clip(np.finfo(np.float32).tiny))
        parameters[row_of_site, :, :, index] = values
    return parameters


def _distinct_places(lon: Floats, lat: Floats) -> tuple[Floats, Integers, Integers]:
    """Return the places as (place, 3) in km, each place's first site, and each site's place."""
    # Longitudes count from the west of the sites, so that moving them all changes no draw.
    lon = wrap_longitude(lon, lon[0])
    points = cartesian(lon - lon.min(), lat).round(_PLACE_DECIMALS_KM)
    if not np.isfinite(points).all():
        raise InputError("the shaking has a site with no lon or lat. Fill it in.")
    order = np.lexsort(points.T[::-1])  # several times quicker than numpy.unique by rows
    is_new_place = np.append(True, np.diff(points[order], axis=0).any(axis=1))
    place_of_site = np.empty_like(order)
    place_of_site[order] = is_new_place.cumsum() - 1
    first_site = order[is_new_place]
    return points[first_site], first_site, place_of_site


def _assign_rows(
    row_of_place: Integers, first_site: Integers, place_of_site: Integers
) -> tuple[Integers, Integers]:
    """Give each site its own row. The first site at a place takes the place's row.

    Further sites get extra rows at the end. Return each site's row, and for each extra row the row
    whose residuals it shares. The second array is in rising order.
    """
    row_of_site = row_of_place[place_of_site].astype(np.int64)
    further_sites = np.flatnonzero(first_site[place_of_site] != np.arange(len(place_of_site)))
    further_sites = further_sites[np.argsort(row_of_site[further_sites], kind="stable")]
    shared_rows = row_of_site[further_sites]
    row_of_site[further_sites] = len(row_of_place) + np.arange(len(further_sites))
    return row_of_site, shared_rows


@kernel
def _to_intensities(
    fields: Floats,
    spatial_count: int,
    head_noise: Floats,
    state: Integers,
    terms: _Terms,
    shared_rows: Integers,
    latent: Floats,
) -> None:
    """Turn `fields` (row, component, draw) into ln IM (row, measure, draw), in place.

    In the head, the white latent fields are those of `head_noise` (latent field, place, draw).
    Elsewhere they are drawn here, from `state`. `shared_rows` is from `_assign_rows`.
    `latent` (latent field, draw) is scratch space for one place.
    """
    place_count = len(fields) - len(shared_rows)
    extra = 0  # the extra rows that are done
    for place in range(place_count):
        for index in range(len(latent)):
            if index < spatial_count:
                values = load(fields, (place, index, 0), BATCH)
            elif place < head_noise.shape[1]:
                values = load(head_noise, (index, place, 0), BATCH)
            else:
                values = next_normals(state)
            store(latent, (index, 0), values)
        # First the place's own row, and then each extra row that shares it.
        row = place
        while True:
            _write_row(fields, row, latent, terms)
            if extra == len(shared_rows) or shared_rows[extra] != place:
                break
            row = place_count + extra
            extra += 1


@inlined
def _write_row(fields: Floats, row: int, latent: Floats, terms: _Terms) -> None:
    """Write one row's μ + τ η + φ ε for each measure, under each draw's ground-motion model."""
    loadings, event_residuals, uses_model, parameters = terms
    for measure in range(len(loadings)):
        epsilon = zeros(np.float32, BATCH)
        for index in range(len(latent)):
            epsilon += loadings[measure, index] * load(latent, (index, 0), BATCH)
        total = zeros(np.float32, BATCH)
        for model in range(len(uses_model)):
            mu = parameters[row, measure, model, 0]
            tau = parameters[row, measure, model, 1]
            eta = load(event_residuals, (measure, 0), BATCH)
            phi = parameters[row, measure, model, 2]
            ln_im = mu + tau * eta + phi * epsilon
            total += load(uses_model, (model, 0), BATCH) * ln_im
        store(fields, (row, measure, 0), total)


def sample_fields(
    shaking: xr.Dataset,
    fields: int,
    *,
    seed: int,
    correlation: str = "markhvida2018",
    workers: int | None = None,
) -> xr.DataArray:
    """Draw ground-motion fields that are correlated across sites and intensity measures.

    Use it to look at fields, or to pass them to another program. They are the fields that
    `simulate_losses` uses for the same seed. Here all of them are held in memory, at 4 bytes for
    each value, while a loss run holds only a few at a time.

    The fields are stratified: weak and strong ones come in almost exactly their right proportions,
    so percentiles settle sooner. Each field has the model's distribution, but they are not
    independent of each other. If you need fewer, take the first ones and not, say, every second.

    Parameters
    ----------
    shaking : xarray.Dataset
        The distribution of shaking at the sites, from `ground_motion`, `condition_shaking` or
        `ShakeMap.at`. If it has several ground-motion models, each field uses one of them, in
        proportion to their weights.
    fields : int
        The number of fields to draw, at least 1.
    seed : int
        The seed of the random numbers. With the same seed, a larger `fields` adds to the same first
        fields.
    correlation : str, default "markhvida2018"
        The model of within-event correlation. "markhvida2018" correlates sites and measures, and
        "jayaram_baker2009" only sites. With "none", the within-event residuals are independent.
        "openquake_jb2009" is "jayaram_baker2009" with between-event residuals that are independent
        between measures, as OpenQuake has them by default.
    workers : int, optional
        The number of threads. The default is one for each core. It does not change the result.

    Returns
    -------
    xarray.DataArray
        The shaking in g (PGV in cm/s), as float32, with dimensions (draw, site, measure). It has
        the coordinates `lon`, `lat` and `measure` of `shaking`.

    Raises
    ------
    InputError
        If `shaking` has a missing or negative value, or the correlation model is unknown or does
        not cover one of the measures.

    See Also
    --------
    ground_motion : Predict the median shaking and its spread.
    simulate_losses : Draw fields and compute the losses that they cause.

    Examples
    --------
    >>> from geovuln import Rupture, ground_motion
    >>> rupture = Rupture(magnitude=7, lon=0, lat=0, depth=12, strike=0, dip=90, rake=0)
    >>> shaking = ground_motion(
    ...     rupture, "BooreEtAl2014", [0.1, 0.2], [0, 0], vs30=760, measures=["PGA"]
    ... )
    >>> sample_fields(shaking, 100, seed=1).shape
    (100, 2, 1)
    """
    batches = range(batch_count(fields))
    threads = worker_count(workers)
    sampler = FieldSampler(shaking, correlation, threads)
    measure_count = len(sampler.measures)
    values = np.empty((fields, shaking.sizes["site"], measure_count), np.float32)
    drawn = map_in_order(lambda batch: sampler.batch(seed, batch), batches, threads)
    for start, ln_im in zip(range(0, fields, BATCH), drawn, strict=True):
        by_site = ln_im[sampler.row_of_site, :measure_count]
        by_draw = np.exp(by_site).transpose(2, 0, 1)
        values[start : start + BATCH] = by_draw[: fields - start]  # the last batch may be cut short
    return xr.DataArray(
        values,
        dims=("draw", "site", "measure"),
        coords=shaking.drop_dims("model", errors="ignore").coords,
        attrs={"units": units_of(sampler.measures)},
    )
