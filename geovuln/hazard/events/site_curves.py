"""The hazard curve of every site, summed over earthquakes in a few numbers for each.

An earthquake's ln IM at a site is normal. Any such distribution is a sum of narrow normal ones,
which are centred on evenly spaced nodes. So a site's hazard is a yearly rate at each node. The
scatter of the shaking is thus integrated, and not drawn.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtr

from geovuln.common.arrays import Floats, Integers
from geovuln.compute.kernels import kernel
from geovuln.compute.vectors import load, store, zeros
from geovuln.hazard.curves import Curve

# The weakest and the strongest shaking that counts. All other measures are in g.
_RANGES = {"PGV": (0.2, 2000.0), "MMI": (1.5, 16.0)}
_RANGE_IN_G = (0.002, 20.0)
_NODES_AT_ONCE = 32
_MOST_NODES = 256
# In steps between nodes: the σ of a node, and the least that is left to spread over the nodes.
# With these, the sum has no ripples from the nodes.
_NODE_SIGMA = 0.8
_LEAST_SPREAD = 0.6
_LARGEST_SIGMA = 3.0
# The table of shares has these steps: of the logarithm of the spread, and within a step of μ.
_LN_SPREAD_STEP = 0.02
_FRACTIONS = 16
_SITES_AT_ONCE = 16384


@dataclass(frozen=True, eq=False)
class Nodes:
    """The nodes of one measure."""

    ln_im: Floats

    @classmethod
    def of(cls, measure: str, least_sigma: float) -> Self:
        """Space the nodes closely enough for shaking that scatters this little."""
        low, high = np.log(_RANGES.get(measure, _RANGE_IN_G))
        needed = min((high - low) / max(least_sigma, 1e-3) + 1, _MOST_NODES)
        return cls(np.linspace(low, high, _NODES_AT_ONCE * math.ceil(needed / _NODES_AT_ONCE)))

    @property
    def step(self) -> float:
        return float(self.ln_im[1] - self.ln_im[0])

    @property
    def sigma(self) -> float:
        """The standard deviation of each node's own distribution."""
        return _NODE_SIGMA * self.step

    def rates(self, mu: Floats, tau: Floats, phi: Floats, event_rates: Floats) -> Floats:
        """Return the rates (site, node) of some events. μ, τ and φ are by (site, event)."""
        variance = (tau * tau + phi * phi) / self.step**2 - _NODE_SIGMA**2
        spread = np.log(np.maximum(variance / _LEAST_SPREAD**2, 1)) / (2 * _LN_SPREAD_STEP)
        spread = np.minimum(spread, len(self._shares) - 2)
        position = (mu - float(self.ln_im[0])) / self.step
        rates = np.empty((len(mu), len(self.ln_im)), np.float32)
        _spread(position, spread, event_rates.astype(np.float32), self._shares, rates)
        return rates

    @cached_property
    def _shares(self) -> Floats:
        """Each node's share of an event, by (spread, fraction of a step, nodes from μ's own)."""
        ln_widest = math.log(_LARGEST_SIGMA / self.step / _LEAST_SPREAD)
        spreads = _LEAST_SPREAD * np.exp(np.arange(0, ln_widest, _LN_SPREAD_STEP))
        reach = 2 * len(self.ln_im)
        offsets = np.arange(-reach, reach) - np.linspace(0, 1, _FRACTIONS + 1)[:, None]
        deviates = np.abs(offsets) / spreads[:, None, None]
        # Far smaller numbers would be slow to multiply.
        shares = np.exp(-(deviates.clip(max=8) ** 2) / 2) * (deviates < 8)
        return (shares / shares.sum(axis=2, keepdims=True)).astype(np.float32)


@kernel
def _spread(
    position: Floats, spread: Floats, event_rates: Floats, shares: Floats, rates: Floats
) -> None:
    """Fill `rates` (site, node). `position` and `spread` (site, event) are places in `shares`."""
    nodes = rates.shape[1]
    for site in range(len(rates)):
        for first in range(0, nodes, _NODES_AT_ONCE):
            total = zeros(np.float32, _NODES_AT_ONCE)
            for event in range(len(event_rates)):
                if position[site, event] <= -nodes:
                    continue
                fine = (min(position[site, event], nodes) + nodes) * _FRACTIONS
                node, fraction = divmod(int(fine), _FRACTIONS)
                start = first + 3 * nodes - node
                row = int(spread[site, event])
                along = np.float32(fine - int(fine))
                wider = np.float32(spread[site, event] - row)

                low = load(shares, (row, fraction, start), _NODES_AT_ONCE)
                low += along * (load(shares, (row, fraction + 1, start), _NODES_AT_ONCE) - low)
                high = load(shares, (row + 1, fraction, start), _NODES_AT_ONCE)
                next_high = load(shares, (row + 1, fraction + 1, start), _NODES_AT_ONCE)
                high += along * (next_high - high)
                total += event_rates[event] * (low + wider * (high - low))
            store(rates, (site, first), total)


@dataclass(frozen=True, eq=False)
class SiteCurves:
    """One measure's hazard curves, as rates at nodes. It serves in place of `LocalCurves`."""

    nodes: Nodes
    rates: Floats  # (curve, node)
    of_site: Integers  # (site,), the index of each site's curve
    _intensities: dict[float, Floats] = field(default_factory=dict, init=False, repr=False)

    @property
    def curves(self) -> list[Curve]:
        """The curves as rates of exceedance."""
        return [Curve(self._levels, rates) for rates in self._exceedance(self.rates)]

    def intensities(self, rate: float) -> Floats:
        """Return each site's shaking at this rate of exceedance, or 0 if none is so frequent."""
        if rate not in self._intensities:
            pieces = np.array_split(self.rates, len(self.rates) // _SITES_AT_ONCE + 1)
            by_curve = np.concatenate([self._at_rate(piece, rate) for piece in pieces])
            self._intensities[rate] = by_curve[self.of_site]
        return self._intensities[rate]

    @cached_property
    def _levels(self) -> Floats:
        ln_im = self.nodes.ln_im
        return np.linspace(ln_im[0], ln_im[-1], 2 * len(ln_im) - 1)

    def _exceedance(self, rates: Floats) -> Floats:
        passed = ndtr((self.nodes.ln_im[:, None] - self._levels) / self.nodes.sigma)
        return np.minimum.accumulate(np.einsum("cn,nl->cl", rates, passed), axis=1)

    def _at_rate(self, rates: Floats, rate: float) -> Floats:
        levels = self._levels
        exceedance = self._exceedance(rates)
        passed = (exceedance >= rate).sum(axis=1)
        below = (passed - 1).clip(0, len(levels) - 2)
        curve = np.arange(len(rates))
        low, high = (np.log(exceedance[curve, below + up].clip(1e-300)) for up in (0, 1))
        fraction = ((low - math.log(rate)) / (low - high).clip(1e-12)).clip(0, 1)
        return np.where(passed > 0, np.exp(levels[below] + fraction * (levels[1] - levels[0])), 0)
