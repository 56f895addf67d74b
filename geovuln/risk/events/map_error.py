"""The sampling error of an event set's maps, from how the blocks of their ruptures differ."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from geovuln.common.arrays import Floats, Integers
from geovuln.hazard.events.site_curves import Nodes, SiteCurves
from geovuln.risk.events.exceedance import block_error
from geovuln.risk.events.importance import rough_loss_ratios, site_values
from geovuln.risk.events.periods import RARE_MAP_YEARS
from geovuln.risk.exposure_model import ExposureModel
from geovuln.risk.portfolios import RETURN_PERIOD
from geovuln.risk.response import Response

_SITES_TRIED = 256
_SHARE_OF_SITES = 0.9
# A site with under this share of the largest loss ratio has an error that is large only in
# proportion, and does not count.
_QUIET = 0.01


class MapError(NamedTuple):
    """The standard errors that 9 sites in 10 stay under, as shares of the mapped figures."""

    annual_loss: float
    shaking: float  # on the hazard map and the measure that are least steady


class MapSample:
    """What each block of the ruptures gives: every site's rough loss, and a few sites' hazard."""

    def __init__(
        self, exposure: ExposureModel, response: Response, nodes: Sequence[Nodes], blocks: int
    ) -> None:
        count = len(exposure.sites)
        self._tried = np.linspace(0, count - 1, min(count, _SITES_TRIED)).astype(np.intp)
        self._nodes = nodes
        self._rates = [np.zeros((blocks, len(self._tried), len(each.ln_im))) for each in nodes]
        self._loss_ratios = np.zeros((blocks, count), np.float32)
        self._values = site_values(exposure, response)
        self._at_nodes = [
            np.interp(nodes[measure].ln_im, response.tables.levels(measure), ratios, left=0)
            for measure, ratios in enumerate(rough_loss_ratios(exposure, response))
        ]

    def add(self, block: int, sites: Integers, node_rates: Sequence[Floats]) -> None:
        """Count each measure's rates (site, node) at some sites, which are in rising order."""
        is_here = np.isin(self._tried, sites)
        rows = np.searchsorted(sites, self._tried[is_here])
        for sums, rates, ratios in zip(self._rates, node_rates, self._at_nodes, strict=True):
            sums[block, is_here] += rates[rows]
            self._loss_ratios[block, sites] += np.einsum("sn,n->s", rates, ratios)

    def error(self) -> MapError:
        """Return the errors of single sites."""
        by_block = self._loss_ratios[:, self._tried].astype(float)
        total = by_block.sum(axis=0)
        counts = total > _QUIET * total.max()
        shaking = max(
            _usual(_shaking_errors(nodes, rates[:, counts], 1 / years))
            for nodes, rates in zip(self._nodes, self._rates, strict=True)
            for years in (RETURN_PERIOD, RARE_MAP_YEARS)
        )
        return MapError(_usual(block_error(by_block)[counts] / total[counts]), shaking)

    def total_error(self) -> float:
        """Return the error of the whole annual loss, as a share of it."""
        by_block = np.einsum("bs,s->b", self._loss_ratios, self._values)
        return float(block_error(by_block) / by_block.sum()) if by_block.any() else 0.0


def _usual(errors: Floats) -> float:
    return float(np.quantile(errors, _SHARE_OF_SITES)) if len(errors) else 0.0


def _shaking_errors(nodes: Nodes, by_block: Floats, rate: float) -> Floats:
    """Return the error of ln IM at a rate, for the sites that shake so often.

    It is the error of the hazard curve's rate, over the curve's slope. `by_block` is (block, site,
    node).
    """
    rates = by_block.sum(axis=0)
    shaking = SiteCurves(nodes, rates, np.arange(len(rates))).intensities(rate)
    shakes = shaking > 0
    deviates = (nodes.ln_im - np.log(shaking[shakes, None])) / nodes.sigma
    error = block_error((by_block[:, shakes] * ndtr(deviates)).sum(axis=2))
    densities = np.exp(-(deviates**2) / 2) / (nodes.sigma * np.sqrt(2 * np.pi))
    return error / (rates[shakes] * densities).sum(axis=1)
