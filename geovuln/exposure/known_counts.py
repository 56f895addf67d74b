"""Bringing drawn mixes into line with a count of the buildings.

The people are fixed, so more buildings must be smaller ones. Each class's share is multiplied by
its residents to some power, and the power is chosen to give the count. Classes of one size keep
their proportions. An "area" is the cells that one count is for: the region, or a zone.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import sparse

from geovuln.common.arrays import Floats, Integers

# A draw may have none of the classes that the count calls for. So it gets this trace of the mean
# mix, which a high power can raise.
TRACE = 1e-4
_HIGHEST_POWER = 16
_HALVINGS = 20


@dataclass(frozen=True, eq=False)
class Areas:
    """The groups of cells, each of which has one mix and lies in one area or in none."""

    of_group: Integers  # −1 for a group with no count
    people: sparse.csr_array  # shape (area, group)
    residents: Floats  # shape (class,)

    def buildings(self, shares: Floats, powers: Floats) -> Floats:
        """Count the buildings (draw, area) of shares (draw, group, class) under these powers."""
        amounts = self._amounts(shares, powers)
        per_person = amounts.sum(axis=-1) / np.einsum("dgc,c->dg", amounts, self.residents)
        return (self.people @ per_person.T).T

    def with_buildings(self, shares: Floats, targets: Floats) -> Floats:
        """Return the shares (draw, group, class), changed to give these buildings (draw, area)."""
        powers = np.zeros(targets.shape)
        for halving in range(1, _HALVINGS + 1):
            powers += (
                np.sign(targets - self.buildings(shares, powers)) * _HIGHEST_POWER / 2**halving
            )
        amounts = self._amounts(shares, powers)
        return amounts / amounts.sum(axis=-1, keepdims=True)

    def _amounts(self, shares: Floats, powers: Floats) -> Floats:
        with_none = np.pad(powers, [(0, 0), (0, 1)])
        return shares * (self.residents ** -with_none[..., None])[:, self.of_group]


@dataclass(frozen=True, eq=False)
class KnownBuildings:
    """A count of the buildings, and what it did to the mix.

    It is the `known` of the composition that `with_known_buildings` returns.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for the region, or for each zone whose count is used. `known` is the count. `before`
        and `after` are the mean buildings without it and with it. `contradicted` tells whether
        `before` is further from the count than the errors of both can explain.
    error : float
        The count's standard deviation, as a share of it.

    See Also
    --------
    with_known_buildings : Heed a count of the buildings.
    """

    table: pd.DataFrame
    error: float
    of_cell: Integers = field(repr=False)
    base_group: Integers = field(repr=False)  # each group's own in the mix without the count
    areas: Areas = field(repr=False)
    trust: Floats = field(repr=False)  # the count's weight against a draw's own, shape (area,)
    limits: Floats = field(repr=False)  # the fewest and most buildings, shape (2, area)
    traces: Floats = field(repr=False)  # shape (group, class)
    mean_buildings: Floats = field(repr=False)  # for each person, shape (group, class)

    def applied(self, base_shares: Floats, normals: Floats) -> Floats:
        """Turn draws of the mix without the count into draws with it, (draw, group, class).

        Each draw moves part of the way to the count plus an error of the count, which gives the
        posterior's mean and spread. `normals` (draw,) are those errors, which all areas share.
        """
        shares = base_shares[:, self.base_group] + self.traces
        own = self.areas.buildings(shares, np.zeros((len(shares), len(self.trust))))
        factors = np.exp(self.error * normals - self.error**2 / 2)
        counted = (factors[:, None] * self.table["known"].to_numpy()).clip(*self.limits)
        return self.areas.with_buildings(shares, own ** (1 - self.trust) * counted**self.trust)
