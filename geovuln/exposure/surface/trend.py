"""How the mix goes with other maps, such as the buildings' height or age.

Each map gives a term, and each class's share is multiplied by exp(terms × its slopes). That is a
multinomial logistic regression, in which a tied building is "one of these".
"""

import numpy as np
import scipy
from numpy.typing import NDArray

from geovuln.common.arrays import Floats, Integers
from geovuln.exposure.surface.local import normalised

_TINY = 1e-100


def terms_of(values: Floats, surveyed: Integers) -> Floats:
    """Turn maps (cell, map) into terms (cell, 1 + map). The first term is always 1.

    A term is the value's rank among the `surveyed` cells, scaled to a variance near 1. So units and
    outliers do not matter, and nothing is extrapolated. A cell with no value is taken as typical.
    """
    terms = np.zeros((len(values), 1 + values.shape[1]))
    terms[:, 0] = 1
    for term, of_cells in zip(terms.T[1:], values.T, strict=True):
        seen = of_cells[surveyed]
        levels, counts = np.unique(seen[np.isfinite(seen)], return_counts=True)
        if len(levels) > 1:
            ranks = (counts.cumsum() - counts / 2) / counts.sum()
            term[:] = np.nan_to_num(np.interp(of_cells, levels, (ranks - 0.5) * np.sqrt(12)))
    return terms


def fitted_slopes(
    terms: Floats, region: Floats, buildings: Floats, members: NDArray[np.bool_], penalty: float
) -> Floats:
    """Return the slopes (term, class) that best explain the buildings (site, set).

    `terms` and the `region`'s shares have a row for each site. The `penalty` is 1 over the variance
    of the slopes' normal prior.
    """
    shape = terms.shape[1], region.shape[1]
    in_site = buildings.sum(axis=1, keepdims=True)
    site, found = np.nonzero(buildings)
    counts = buildings[site, found]

    def cost_and_gradient(flat: Floats) -> tuple[float, Floats]:
        slopes = flat.reshape(shape)
        shares = normalised(region * scipy.special.softmax(terms @ slopes, axis=1) + _TINY)
        in_set = shares[site] * members[found]
        of_set = in_set.sum(axis=1)
        seen = terms[site].T @ (in_set * (counts / of_set)[:, None])
        gradient = terms.T @ (in_site * shares) - seen + penalty * slopes
        cost = penalty * (flat @ flat) / 2 - counts @ np.log(of_set)
        return cost / counts.sum(), gradient.ravel() / counts.sum()

    start = np.zeros(shape).ravel()
    fit = scipy.optimize.minimize(cost_and_gradient, start, jac=True, method="L-BFGS-B", tol=1e-6)
    return fit.x.reshape(shape)
