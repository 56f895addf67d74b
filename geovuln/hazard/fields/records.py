"""Records of shaking, and the linear algebra of conditioning on them.

A record's residual, divided by φ, is (τ / φ) η + ε + its own error. The covariance of the last two
terms is the same under every ground-motion model, so one matrix serves them all. Only the few
numbers behind η are solved for each model. For that, a record's error is held as a share of φ.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np
import scipy
import xarray as xr

from geovuln.common.arrays import Floats, Integers
from geovuln.common.geodesy import cartesian
from geovuln.common.names import choose
from geovuln.errors import InputError
from geovuln.hazard.fields.correlation import MODELS, between_event, square_root, within_event

# Added to each variance, so that the matrix has an inverse even if the records are exact.
_LEAST_VARIANCE = 1e-8


@dataclass(frozen=True, eq=False)
class Records:
    """Residuals at stations. A record is one measure at one station."""

    lon: Floats  # (record,)
    lat: Floats
    measure: np.ndarray  # names
    error: Floats  # the σ of the record's own error, over φ
    shared_error: Floats  # the same for one more error, which is common to all that have it
    residual: Floats  # ln(record / median), (model, record)
    tau: Floats  # (model, record)
    phi: Floats  # (model, record)

    @classmethod
    def of_shaking(cls, shaking: xr.Dataset) -> Self | None:
        """Return the records that a shaking is conditioned on, if it is."""
        if "record" not in shaking.dims:
            return None
        arrays = {each.name: shaking[f"record_{each.name}"].to_numpy() for each in fields(cls)}
        for name in ("residual", "tau", "phi"):
            arrays[name] = np.atleast_2d(arrays[name])
        return cls(**arrays)

    def as_variables(self) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        """Return the variables under which a conditioned shaking keeps them."""
        return {
            f"record_{name}": (("model", "record")[-values.ndim :], values)
            for name, values in vars(self).items()
        }

    def only(self, records: np.ndarray | slice, models: Integers | slice = slice(None)) -> Self:
        """Return some of the records, under some of the models."""
        return type(self)(
            **{
                name: (values[models] if values.ndim == 2 else values)[..., records]
                for name, values in vars(self).items()
            }
        )


class RecordSystem:
    """What the records say of η, and the weights that krige them to other places.

    `measures` starts with the measures that are asked for, and goes on with the records' others.
    η is `between_root` times the "event noise", which is white before the records are known.
    """

    def __init__(self, records: Records, measures: Sequence[str], correlation: str) -> None:
        self.records = records
        self.measures = list(dict.fromkeys([*measures, *map(str, records.measure)]))
        self.measure_of_record = np.array([self.measures.index(name) for name in records.measure])
        places, station = np.unique([records.lon, records.lat], axis=1, return_inverse=True)
        self.station_of_record: Integers = station.ravel()
        self.lon, self.lat = places
        self.points = cartesian(self.lon, self.lat)  # (station, 3)

        self.within = within_event(correlation, self.measures)
        self.loadings = self.within.latent_loadings()  # (measure, latent field)
        self.record_loadings = self.loadings[self.measure_of_record]
        self.between_root = square_root(between_event(self.measures, correlation))

        # These are over φ. The first is by (model, record), and the second by noise too.
        self.residuals = records.residual / records.phi
        record_roots = self.between_root[self.measure_of_record]
        self.event_loadings = (records.tau / records.phi)[..., None] * record_roots

    @cached_property
    def covariance(self) -> Floats:
        """The covariance of ε plus the records' errors, shape (record, record)."""
        km = scipy.spatial.distance.cdist(self.points, self.points)
        station = self.station_of_record
        measure = self.measure_of_record
        total = np.outer(self.records.shared_error, self.records.shared_error)
        total += (station[:, None] == station) * self.within.nugget[measure][:, measure]
        for component in self.within.components:
            loadings = component.loadings[measure]
            total += component.covariance(km)[station][:, station] * np.outer(loadings, loadings)
        total[np.diag_indices_from(total)] += self.records.error**2 + _LEAST_VARIANCE
        return total

    @cached_property
    def _cholesky(self) -> Floats:
        return scipy.linalg.cholesky(self.covariance, lower=True, check_finite=False)

    def solve(self, columns: Floats) -> Floats:
        """Multiply columns (record, column) by the inverse of `covariance`."""
        return scipy.linalg.cho_solve((self._cholesky, True), columns, check_finite=False)

    def inverse(self) -> Floats:
        """Return the inverse of `covariance`."""
        lower, _ = scipy.linalg.lapack.dpotri(self._cholesky, lower=True)
        return lower + np.tril(lower, -1).T

    @cached_property
    def solved_loadings(self) -> Floats:
        """`event_loadings` after `solve`, shape (model, record, noise)."""
        by_record = self.event_loadings.swapaxes(0, 1)
        solved = self.solve(by_record.reshape(len(by_record), -1))
        return solved.reshape(by_record.shape).swapaxes(0, 1)

    @cached_property
    def _learnt(self) -> Floats:
        """What the records add to the event noise's precision, shape (model, noise, noise)."""
        return self.event_loadings.swapaxes(1, 2) @ self.solved_loadings

    @cached_property
    def _pull(self) -> Floats:
        """The event noise's mean times its precision, shape (model, noise)."""
        return np.einsum("brn,br->bn", self.solved_loadings, self.residuals)

    @cached_property
    def event_covariance(self) -> Floats:
        """The event noise's covariance given the records, shape (model, noise, noise)."""
        return np.linalg.inv(np.eye(len(self.measures)) + self._learnt)

    @cached_property
    def event_root(self) -> Floats:
        """A square root of each `event_covariance`."""
        return np.linalg.cholesky(self.event_covariance)

    @cached_property
    def event_mean(self) -> Floats:
        """The event noise's mean given the records, shape (model, noise)."""
        return np.einsum("bkn,bn->bk", self.event_covariance, self._pull)

    @cached_property
    def kriging_weights(self) -> Floats:
        """The mean of ε anywhere is its covariance with the records times these (model, record)."""
        of_event = np.einsum("brn,bn->br", self.event_loadings, self.event_mean)
        return self.solve((self.residuals - of_event).T).T

    def log_likelihoods(self, phi_factors: Floats) -> Floats:
        """Return the records' log density less a constant, shape (model, factor).

        It is for φ and the records' errors multiplied by each of the factors.
        """
        squares = phi_factors**2
        without_event = (self.residuals * self.solve(self.residuals.T).T).sum(axis=1)
        # Along these axes of the event noise, the records tell of each part on its own.
        learnt, axes = np.linalg.eigh(self._learnt)
        pull = np.einsum("bn,bnk->bk", self._pull, axes)
        precision = 1 + learnt[..., None] / squares
        explained = (pull[..., None] ** 2 / squares / precision).sum(axis=1)
        misfit = (without_event[:, None] - explained) / squares
        log_determinant = (
            2 * np.log(np.diag(self._cholesky)).sum()
            + 2 * np.log(self.records.phi).sum(axis=1, keepdims=True)
            + len(self._cholesky) * np.log(squares)
            + np.log(precision).sum(axis=1)
        )
        return -(misfit + log_determinant) / 2

    def covariance_with(self, points: Floats, measure: int) -> Floats:
        """Return the covariance of ε at points with the records, shape (point, record)."""
        km = scipy.spatial.distance.cdist(points, self.points)
        latent = self.within.latent_covariances(km, with_white=True)
        by_measure = np.tensordot(latent, self.loadings * self.loadings[measure], (0, 1))
        return by_measure[:, self.station_of_record, self.measure_of_record]

    def variance_told(self, points: Floats, phi: Floats, tau: Floats) -> Floats:
        """Return what the records take from the variance of τ η + Σ φ ε, for each model.

        It is on the first measure. `phi` is by point, and `tau` by model.
        """
        with_records = phi @ self.covariance_with(points, 0)
        of_epsilon = with_records @ self.solve(with_records)
        moves = tau[:, None] * self.between_root[0] - with_records @ self.solved_loadings
        still_of_event = np.einsum("bk,bkn,bn->b", moves, self.event_covariance, moves)
        return of_epsilon + tau**2 - still_of_event


def record_system(
    shaking: xr.Dataset, measures: Sequence[str], correlation: str
) -> RecordSystem | None:
    """Return the system of the records that a shaking is conditioned on, if it is."""
    records = Records.of_shaking(shaking)
    if records is None:
        return None
    used = str(shaking["conditioned_with"].item())
    if choose(correlation, MODELS, "correlation model") != used:
        raise InputError(
            f"the shaking was conditioned with the correlation {used}, and this is {correlation}. "
            "Use the same for both."
        )
    return RecordSystem(records, measures, correlation)
