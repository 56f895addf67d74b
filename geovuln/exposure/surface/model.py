"""A fitted surface, and draws from it. Classes are in order of name here."""

from dataclasses import dataclass, field, replace

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy import sparse

from geovuln.common.arrays import Floats, Integers
from geovuln.exposure.dirichlet_shares import SMALLEST_ALPHA
from geovuln.exposure.surface.local import normalised, towards, with_buildings


@dataclass(frozen=True, eq=False)
class LocalMixes:
    """Each group's posterior, given the region's shares.

    Far from the survey, those shares first go part of the way back to the class table's. The
    group's Dirichlet prior is that times `prior_weights`, and it has seen its `buildings`.
    """

    stratum: Integers  # shape (group,)
    listed: Floats  # the class table's shares, shape (group, class)
    way_back: Floats  # from 0 to 1, shape (group,)
    prior_weights: Floats  # shape (group, class)
    buildings: Floats  # shape (group, set)
    members: NDArray[np.bool_]  # shape (set, class)
    residents: Floats  # shape (class,)

    def _prior(self, region: Floats) -> Floats:
        shares = towards(region[:, self.stratum], self.listed, self.way_back)
        # A draw of the region may give nothing to any class that a group has room for.
        return (shares + 1e-100) * self.prior_weights

    def only(self, groups: Integers) -> "LocalMixes":
        """Return only these groups."""
        names = ("stratum", "listed", "way_back", "prior_weights", "buildings")
        return replace(self, **{name: getattr(self, name)[groups] for name in names})

    def mean_shares(self, region: Floats) -> Floats:
        """Return the means (draw, group, class), given the region's (draw, stratum, class)."""
        return normalised(with_buildings(self._prior(region), self.buildings, self.members))

    def draw(self, rng: np.random.Generator, region: Floats, factor: sparse.csr_array) -> Floats:
        """Draw shares (draw, group, class). `factor` makes the groups' normal numbers alike."""

        def normals(count: int) -> Floats:
            shape = factor.shape[1], len(region) * count
            alike = factor @ rng.standard_normal(shape, np.float32)
            return alike.reshape(len(alike), len(region), count).swapaxes(0, 1).astype(float)

        def gammas(alpha: Floats) -> Floats:
            return _gamma_draws(alpha, normals(alpha.shape[-1]), normals(alpha.shape[-1]))

        # The survey tells of a random building, and a place with large buildings has few of them.
        # Adding the home of one random resident turns that into the mix of a given place. Its
        # mean buildings for each person are then exactly those of the mean shares.
        housed = normalised(self.mean_shares(region) * self.residents).cumsum(axis=-1)
        resident = scipy.special.ndtr(normals(1)).clip(1e-9, 1 - 1e-9)
        home = np.diff(housed > resident, axis=-1, prepend=False)

        is_tie = self.members.sum(axis=1) > 1
        untied = np.einsum("gs,sc->gc", self.buildings[:, ~is_tie], self.members[~is_tie])
        amounts = gammas(self._prior(region) + untied + home)
        ties = gammas(self.buildings[:, is_tie])
        return normalised(with_buildings(amounts, ties, self.members[is_tie]))


def _gamma_draws(alpha: Floats, first: Floats, second: Floats) -> Floats:
    """Turn two normal numbers into a Gamma(α) draw that rises with both.

    Gamma(α) is Gamma(α + 1) U^(1/α), and the cube root of Gamma(α + 1) is very nearly normal
    (Wilson and Hilferty, 1931). The exact quantile function would take most of a run's time.
    """
    variance = 1 / (9 * (alpha + 1))
    root = (1 - variance + first * np.sqrt(variance)).clip(1e-3)
    power = np.log(scipy.special.ndtr(second)) / np.maximum(alpha, SMALLEST_ALPHA)
    return np.where(alpha > 0, (alpha + 1) * root * root * root * np.exp(power.clip(-600)), 0)


@dataclass(frozen=True, eq=False)
class MixSurface:
    """A mix of building classes that varies from place to place.

    It is the `surface` of the composition that `fit_mix_surface` returns.

    Attributes
    ----------
    range_km : float
        A surveyed building counts as exp(−distance / range_km) buildings at each place.
    strength : float
        The region's mix counts as this many buildings at each place. It is infinite if the survey
        shows no pattern.
    log_scores : dict of str to float, or None
        How well each model predicts the blocks that were left out of the fit, as the mean log
        probability of a building's class. Higher is better. `surface` is for the surface,
        `regional` is for one mix, and `standard_error` is that of their difference. It is None if
        the survey is too small for that test, and the range and strength are then assumed.
    block_km : float
        The side of those blocks.
    uses_rasters : bool
        Whether other maps helped to predict those blocks, and so shape the mix.
    km_to_survey : numpy.ndarray
        About how far each cell is from the nearest surveyed building, shape (cell,). It is
        infinite if no building has a place.
    far_share : float
        The share of the people, from 0 to 1, who live over 2 km from any surveyed building.

    See Also
    --------
    fit_mix_surface : Fit a surface.
    """

    range_km: float
    strength: float
    log_scores: dict[str, float] | None
    block_km: float
    uses_rasters: bool
    far_share: float
    km_to_survey: Floats = field(repr=False)
    of_cell: Integers = field(repr=False)
    mixes: LocalMixes = field(repr=False)
    concentration: Floats = field(repr=False)  # of each group's mix, given the region's
    factor: sparse.csr_array = field(repr=False)  # see `LocalMixes.draw`
    mean_buildings: Floats = field(repr=False)  # for each person, (group, class in table's order)
