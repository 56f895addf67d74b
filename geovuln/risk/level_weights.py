"""How much each level of the damage tables counts in a row's mean.

For an earthquake that is the chance that the row's shaking is at that level. For hazard curves it
is how often in a year it is. A row's mean damage is the tables summed with these weights, so it
needs no draws.

A weight for every row and level would be too many. So each kind of hazard has some "nodes", such as
its distinct hazard curves. The tables are summed once for each node, and a row is a weighted sum of
a few nodes.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr

from geovuln.common.arrays import Floats, Integers
from geovuln.hazard.curves import LocalCurves
from geovuln.hazard.events.site_curves import SiteCurves
from geovuln.vulnerability.damage_tables import LEVELS, DamageTables

# The nodes of σ are this far apart, and those of μ at most σ over this. A mean that lies four
# standard deviations out in a curve's tail is then right to 0.15 %.
_SIGMA_STEP = 0.005
_MU_NODES_PER_SIGMA = 50
# Shaking this many σ beyond the tables' ends never comes back onto them.
_REACH = 9
_NODES_AT_ONCE = 2048


class LevelWeights(Protocol):
    """The weights of one measure's levels, for every row."""

    @property
    def nodes_per_row(self) -> int:
        """How many nodes a row is made of, at most."""

    def at_nodes(self, table: Floats) -> Floats:
        """Sum a table (level, column) over the levels for each node, giving (node, column)."""

    def of_rows(self, rows: Integers) -> csr_array:
        """Return the weights of the nodes in these rows, shape (row, node)."""


class NormalShaking:
    """Shaking whose logarithm is normal, under each of some weighted ground-motion models.

    The nodes lie on a grid of (σ, μ), and a row is interpolated between the four around it. Only
    the nodes that some row needs are kept.
    """

    def __init__(self, levels: Floats, mu: Floats, sigma: Floats, model_weights: Floats) -> None:
        """`mu` and `sigma` are those of ln IM, shape (row, model)."""
        self._levels = levels
        self._model_weights = model_weights
        self._least_sigma = sigma.min()
        self._mu_step = max(levels[1] - levels[0], self._least_sigma / _MU_NODES_PER_SIGMA)
        margin = np.ceil(_REACH * sigma.max() / self._mu_step) * self._mu_step
        self._least_mu = levels[0] - margin

        mu = mu.clip(self._least_mu, levels[-1] + margin)
        self._mu_fraction, mu_index = np.modf((mu - self._least_mu) / self._mu_step)
        self._sigma_fraction, sigma_index = np.modf((sigma - self._least_sigma) / _SIGMA_STEP)
        self._mu_count = int(mu_index.max()) + 2
        self._first_corner = (sigma_index * self._mu_count + mu_index).astype(np.intp)
        self._corner_offsets = np.array([0, 1, self._mu_count, self._mu_count + 1])

        first_corners = np.flatnonzero(np.bincount(self._first_corner.ravel()))
        self._grid_point_of_node = np.unique(first_corners[:, None] + self._corner_offsets)
        self._node_of_grid_point = np.zeros(self._grid_point_of_node[-1] + 1, np.int32)
        self._node_of_grid_point[self._grid_point_of_node] = range(len(self._grid_point_of_node))

    @property
    def nodes_per_row(self) -> int:
        return 4 * len(self._model_weights)

    def at_nodes(self, table: Floats) -> Floats:
        sigma_index, mu_index = np.divmod(self._grid_point_of_node, self._mu_count)
        mu = self._least_mu + self._mu_step * mu_index
        sigma = self._least_sigma + _SIGMA_STEP * sigma_index
        # Linear interpolation widens a curve as a variance of step² / 6 would. That happens twice,
        # between levels and between nodes, and taking it off here keeps the far tails right.
        level_step = self._levels[1] - self._levels[0]
        variance = sigma**2 - (level_step**2 + self._mu_step**2) / 6
        sigma = np.sqrt(variance.clip(1e-24))

        rises = np.diff(table, axis=0)
        sums = []
        for start in range(0, len(mu), _NODES_AT_ONCE):
            some = slice(start, start + _NODES_AT_ONCE)
            sums.append(table[0] + _steps_passed(self._levels, mu[some], sigma[some]) @ rises)
        return np.concatenate(sums)

    def of_rows(self, rows: Integers) -> csr_array:
        along_mu = self._mu_fraction[rows]
        upper_sigma = self._sigma_fraction[rows] * self._model_weights
        lower_sigma = self._model_weights - upper_sigma
        corners = [
            lower_sigma * (1 - along_mu),
            lower_sigma * along_mu,
            upper_sigma * (1 - along_mu),
            upper_sigma * along_mu,
        ]
        nodes = self._node_of_grid_point[self._first_corner[rows, :, None] + self._corner_offsets]
        return _sparse(np.stack(corners, axis=2), nodes, len(self._grid_point_of_node))


def _steps_passed(levels: Floats, mu: Floats, sigma: Floats) -> Floats:
    """Return how much of each step between levels normal shaking passes, on average.

    The shape is (node, step). It is a difference of E[max(ln IM − level, 0)], which has a closed
    form: the value with no scatter, and what the scatter adds to that.
    """
    step = levels[1] - levels[0]
    beyond = mu[:, None] - levels
    z = np.abs(beyond) / sigma[:, None]
    added = sigma[:, None] * (np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) - z * ndtr(-z))
    return (beyond[:, :-1] / step).clip(0, 1) - np.diff(added, axis=1) / step


@dataclass(frozen=True, eq=False)
class GivenShaking:
    """Equally likely fields. The nodes are the levels themselves."""

    tables: DamageTables
    measure: int
    ln_im: Floats  # (site, event)
    site_of_row: Integers
    ln_amplification: Floats  # (row,)

    @property
    def nodes_per_row(self) -> int:
        return 2 * self.ln_im.shape[1]

    def at_nodes(self, table: Floats) -> Floats:
        return table

    def of_rows(self, rows: Integers) -> csr_array:
        ln_im = self.ln_im[self.site_of_row[rows]] + self.ln_amplification[rows, None]
        below, fraction = self.tables.locate(self.measure, ln_im)
        weights = np.hstack([1 - fraction, fraction]) / ln_im.shape[1]
        return _sparse(weights, np.hstack([below, below + 1]), LEVELS)


@dataclass(frozen=True, eq=False)
class _Product:
    """A matrix that is kept as its two thin factors, since the whole would be too large."""

    left: Floats
    right: Floats
    __array_ufunc__ = None  # makes numpy leave `array @ product` to this class

    def __len__(self) -> int:
        return len(self.left)

    def __getitem__(self, rows: Integers) -> "_Product":
        return _Product(self.left[rows], self.right)

    def __matmul__(self, other: Floats) -> Floats:
        return self.left @ (self.right @ other)

    def __rmatmul__(self, other: Floats) -> Floats:
        return other @ self.left @ self.right

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.asarray(self.left @ self.right, dtype)


@dataclass(frozen=True, eq=False)
class LevelRates:
    """How often in a year each level occurs. The nodes are the hazard curves."""

    by_curve: Any  # (hazard curve, level): an array, or a `_Product`
    curve_of_row: Integers

    @property
    def nodes_per_row(self) -> int:
        return 1

    def at_nodes(self, table: Floats) -> Floats:
        return self.by_curve @ table

    def of_rows(self, rows: Integers) -> csr_array:
        return _sparse(np.ones(len(rows)), self.curve_of_row[rows], len(self.by_curve))

    def used_by(self, rows: Integers) -> tuple[Floats, Integers]:
        """Return the rates of only the curves that these rows use, and each row's among those."""
        used, curve_of_row = np.unique(self.curve_of_row[rows], return_inverse=True)
        return self.by_curve[used], curve_of_row


def rates_on_levels(local: LocalCurves | SiteCurves, levels: Floats) -> LevelRates:
    """Return how often each of these levels of ln IM occurs at each site."""
    if isinstance(local, LocalCurves):
        by_curve = np.array([curve.on_levels(levels) for curve in local.curves])
        return LevelRates(by_curve, local.of_site)
    nodes = local.nodes
    # As in `NormalShaking`, this takes off what interpolation between the levels adds.
    variance = max(nodes.sigma**2 - (levels[1] - levels[0]) ** 2 / 6, 1e-24)
    passed = _steps_passed(levels, nodes.ln_im, np.full_like(nodes.ln_im, variance**0.5))
    shares = -np.diff(passed, axis=1, prepend=1, append=0)
    return LevelRates(_Product(local.rates, shares.clip(0)), local.of_site)


def _sparse(weights: Floats, nodes: Integers, node_count: int) -> csr_array:
    """Make a matrix (row, node) from each row's nodes and their weights, both of shape (row, …)."""
    row_starts = np.arange(len(weights) + 1) * weights[0].size
    return csr_array((weights.ravel(), nodes.ravel(), row_starts), (len(weights), node_count))
