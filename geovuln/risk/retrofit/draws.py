"""What a run keeps of its options' draws."""

import numpy as np

from geovuln.common.arrays import Floats
from geovuln.risk.engine.accumulator import MOST_KEPT
from geovuln.risk.engine.batch import Avoided, Rows
from geovuln.risk.engine.signed_tally import SignedTally
from geovuln.risk.engine.tally import PERCENTILES, ExactTally
from geovuln.risk.exposure_model import ExposureModel
from geovuln.risk.response import Response
from geovuln.risk.retrofit.costs import Works


class SavingDraws:
    """The percentiles of the options' savings. Give it each batch, in order.

    An "area" is a zone or, after the last zone, the whole. For yearly risk, an area has one more
    series after the tracked quantities: its benefit over its cost.
    """

    def __init__(
        self, exposure: ExposureModel, rows: Rows, response: Response, draws: int, annual: bool
    ) -> None:
        assert response.retrofit is not None
        options = response.retrofit.options
        self.works = Works(exposure, rows, response)
        self.annual = annual
        self.draws = 0  # so far
        self.row_draws = 0  # those of them that the rows' ranges rest on
        self.totals = np.zeros((len(options), len(response.tracked), draws))

        self._present_values = np.array([each.present_value for each in options])
        self._zone_count = rows.zone_count
        self._row_shape = len(options), len(response.tracked), len(rows)
        self._area_shape = len(options), len(response.tracked) + annual, rows.zone_count + 1
        self._by_row: list[SignedTally] = []  # empty until the first batch
        zone_series = len(options) * self._area_shape[1] * rows.zone_count
        zone_tally = ExactTally if zone_series * draws <= MOST_KEPT else SignedTally
        self._by_zone = zone_tally(zone_series, draws)
        self._whole = ExactTally(len(options) * self._area_shape[1], draws)

    def add(self, buildings: Floats, avoided: Avoided, value_factors: Floats) -> None:
        """Take in the next batch."""
        draws = len(buildings)
        if not self.draws:
            all_draws = self.totals.shape[2]
            self._by_row = [
                SignedTally(len(each), all_draws, each.shape[2]) for each in avoided.by_draw
            ]
        if avoided.by_draw:
            self.row_draws += draws
            for tally, by_draw in zip(self._by_row, avoided.by_draw, strict=True):
                tally.add(by_draw)
        by_zone = np.ascontiguousarray(avoided.by_zone)  # sums round by the layout
        whole = by_zone.sum(axis=2, keepdims=True)
        self.totals[..., self.draws : self.draws + draws] = whole[:, :, 0]
        self.draws += draws
        if self.annual:
            costs = self.works.drawn_costs(buildings, value_factors)
            by_zone = self._with_ratio(by_zone, costs)
            whole = self._with_ratio(whole, costs.sum(axis=1, keepdims=True))
        self._whole.add(whole.reshape(-1, draws))
        if self._zone_count:
            self._by_zone.add(by_zone.reshape(-1, draws))

    def by_row(self) -> dict[str, Floats]:
        """Return each percentile, shape (option, tracked quantity, row). No draws give none."""
        if not self.draws:
            return {}
        spreads = [tally.spread() for tally in self._by_row]
        return {
            name: np.concatenate([spread[name] for spread in spreads]).reshape(self._row_shape)
            for name in PERCENTILES
        }

    def by_area(self) -> dict[str, Floats]:
        """Return each percentile, shape (option, series, area). No draws give none."""
        if not self.draws:
            return {}
        tallies = [self._by_zone, self._whole] if self._zone_count else [self._whole]
        spreads = [tally.spread() for tally in tallies]
        shape = *self._area_shape[:2], -1
        return {
            name: np.concatenate([spread[name].reshape(shape) for spread in spreads], axis=2)
            for name in PERCENTILES
        }

    def _with_ratio(self, saved: Floats, costs: Floats) -> Floats:
        """Add the benefit over the cost to savings (option, quantity, area, draw)."""
        benefit = saved[:, 0] * self._present_values[:, None, None]
        ratio = np.divide(benefit, costs, out=np.zeros_like(benefit), where=costs > 0)
        return np.concatenate([saved, ratio[:, None]], axis=1)
