"""Models of how residuals are correlated across sites and measures. `sampler` draws them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from geovuln.common.arrays import Floats
from geovuln.common.measures import period
from geovuln.common.names import choose
from geovuln.data import builtin_table
from geovuln.errors import InputError

# The models know only PGA and SA. So PGV is treated as SA(1.0), and MMI as PGA.
_EQUIVALENT_PERIODS = {"PGV": 1.0, "MMI": 0.0}
_PGA_PERIOD_BETWEEN_EVENTS = 0.05  # seconds


@dataclass(frozen=True, eq=False)
class SpatialComponent:
    """A field with covariance Σ sill · exp(−3h / range), and its loading on each measure."""

    sills: Floats  # (term of the sum,)
    ranges_km: Floats  # (term of the sum,)
    loadings: Floats  # (measure,)

    def covariance(self, km: ArrayLike) -> Floats:
        """Return the field's covariance at these distances."""
        return (self.sills * np.exp(-3 * np.asarray(km)[..., None] / self.ranges_km)).sum(axis=-1)


@dataclass(frozen=True, eq=False)
class WithinEvent:
    """Within-event residuals: spatial components plus noise of covariance `nugget` at each site."""

    components: Sequence[SpatialComponent]
    nugget: Floats  # (measure, measure)

    def correlation(self, km: ArrayLike) -> Floats:
        """Return the correlation at these distances, shape (..., measure, measure)."""
        distance = np.asarray(km)
        total = np.where((distance == 0)[..., None, None], self.nugget, 0.0)
        for component in self.components:
            across_measures = np.outer(component.loadings, component.loadings)
            total = total + component.covariance(distance)[..., None, None] * across_measures
        return total

    def latent_loadings(self) -> Floats:
        """Return the weights (measure, latent field): first the components, then white fields."""
        spatial = [component.loadings for component in self.components]
        white = [column for column in square_root(self.nugget).T if column.any()]
        return np.column_stack(spatial + white)

    def latent_covariances(self, km: Floats, *, with_white: bool) -> Floats:
        """Return each latent field's covariance in the dtype of `km`, shape (latent field, ...)."""
        count = self.latent_loadings().shape[1] if with_white else len(self.components)
        covariances = np.zeros((count, *km.shape), km.dtype)
        decayed: dict[float, Floats] = {}  # components often share a range
        for total, component in zip(covariances, self.components, strict=False):
            for sill, reach in np.column_stack([component.sills, component.ranges_km]).tolist():
                if reach not in decayed:
                    # Far smaller numbers than e⁻³⁰ would be slow to multiply.
                    decayed[reach] = np.exp(np.maximum(km * (-3 / reach), -30))
                total += sill * decayed[reach]
        covariances[len(self.components) :] = km == 0
        return covariances


def _markhvida2018(periods: Floats) -> WithinEvent:
    """Markhvida, Ceferino and Baker (2018): principal components, each with its own variogram."""
    table = builtin_table("markhvida2018_loadings")
    variograms = builtin_table("markhvida2018_variograms")
    table_periods = table.pop("period").to_numpy()
    if periods.max() > table_periods[-1]:
        raise InputError(
            f"markhvida2018 has no measure SA({periods.max()}): it ends at "
            f'{table_periods[-1]:g} s. Use correlation = "jayaram_baker2009".'
        )
    # By (measure, component). np.interp holds the first row below 0.01 s, so PGA takes that row.
    loadings = np.column_stack([np.interp(periods, table_periods, table[name]) for name in table])
    nuggets = variograms["nugget"].to_numpy()
    sills = variograms[["sill1", "sill2"]].to_numpy()
    ranges_km = variograms[["range1_km", "range2_km"]].to_numpy()
    variance_of_measure = loadings**2 @ (nuggets + sills.sum(axis=1))
    loadings /= np.sqrt(variance_of_measure)[:, None]  # so that each variance is 1
    components = [
        SpatialComponent(sills[index], ranges_km[index], loadings[:, index])
        for index in np.flatnonzero(sills.any(axis=1))  # the others are only a nugget
    ]
    return WithinEvent(components, nugget=(loadings * nuggets) @ loadings.T)


def _jayaram_baker2009(periods: Floats) -> WithinEvent:
    """Jayaram and Baker (2009): each measure has its own field, with a range set by its period."""
    ranges_km = np.where(periods < 1, 8.5 + 17.2 * periods, 22 + 3.7 * periods)
    identity = np.eye(len(periods))
    components = [
        SpatialComponent(np.ones(1), ranges_km[[measure]], identity[measure])
        for measure in range(len(periods))
    ]
    return WithinEvent(components, nugget=np.zeros_like(identity))


def _uncorrelated(periods: Floats) -> WithinEvent:
    return WithinEvent(components=[], nugget=np.eye(len(periods)))


# OpenQuake's JB2009 with no `cross_correlation`: the measures share nothing, not even η.
_AS_OPENQUAKE = "openquake_jb2009"
MODELS: dict[str, Callable[[Floats], WithinEvent]] = {
    "markhvida2018": _markhvida2018,
    "jayaram_baker2009": _jayaram_baker2009,
    _AS_OPENQUAKE: _jayaram_baker2009,
    "none": _uncorrelated,
}


def within_event(name: str, measures: Sequence[str]) -> WithinEvent:
    """Return a named within-event model for these measures."""
    periods = tuple(map(_equivalent_period, measures))
    return _built(choose(name, MODELS, "correlation model"), periods)


@lru_cache
def _built(name: str, periods: tuple[float, ...]) -> WithinEvent:
    return MODELS[name](np.array(periods))


def _equivalent_period(measure: str) -> float:
    """Return the period, in seconds, that stands for a measure. It is 0 for PGA."""
    return _EQUIVALENT_PERIODS[measure] if measure in _EQUIVALENT_PERIODS else period(measure)


def between_event(measures: Sequence[str], name: str = "markhvida2018") -> Floats:
    """Return the correlation of the between-event residuals, shape (measure, measure).

    The formula and its coefficients are those of Goda and Atkinson (2009). They hold for every
    named model but OpenQuake's.
    """
    if choose(name, MODELS, "correlation model") == _AS_OPENQUAKE:
        return np.eye(len(measures))
    periods = np.array(
        [_equivalent_period(measure) or _PGA_PERIOD_BETWEEN_EVENTS for measure in measures]
    )
    shorter = np.minimum.outer(periods, periods)
    longer = np.maximum.outer(periods, periods)
    log_ratio = np.log10(longer / shorter)
    short_period_term = 5.586 * (shorter / longer) ** 0.728 * np.log10(shorter / 0.25)
    decay = 1.374 + np.where(shorter < 0.25, short_period_term, 0)
    return np.minimum(1, (2 - np.sin(decay * log_ratio) + np.cos(1.5 * log_ratio)) / 3)


def square_root(covariance: Floats) -> Floats:
    """Return R with R Rᵀ = covariance. An indefinite matrix is repaired, keeping its diagonal."""
    eigenvalues, eigenvectors = np.linalg.eigh(covariance)
    # The symmetric root is unique, whatever signs LAPACK gives the eigenvectors.
    root = (eigenvectors * np.sqrt(eigenvalues.clip(0))) @ eigenvectors.T
    # Dropping negative eigenvalues changes the variances, so the rows are scaled back.
    variances = (root**2).sum(axis=1).clip(np.finfo(float).tiny)
    return root * np.sqrt(np.diag(covariance) / variances)[:, None]
