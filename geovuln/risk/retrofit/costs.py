"""How many buildings each option retrofits, and what that costs."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from geovuln.common.arrays import Floats
from geovuln.risk.basis import Basis
from geovuln.risk.engine.batch import Rows
from geovuln.risk.exposure_model import ExposureModel
from geovuln.risk.response import Response

_OF_THE_BUILDING = [Basis.STRUCTURAL, Basis.NONSTRUCTURAL]


class Works:
    """The buildings that a response's options retrofit. An option without a cost costs 0."""

    def __init__(self, exposure: ExposureModel, rows: Rows, response: Response) -> None:
        assert response.retrofit is not None
        options = response.retrofit.options
        self._exposure = exposure
        self._rows = rows
        # Both are (option, class).
        self._shares = np.array(
            [each.share * np.isin(exposure.classes, each.sources) for each in options]
        )
        self._costs = self._shares * [[each.cost or 0] for each in options]
        self._value_bases = _value_bases(exposure, response)

    def buildings(self) -> Floats:
        """Return the mean number that is retrofitted, shape (option, row)."""
        return self._by_row(self._shares, [Basis.NUMBER])

    def costs(self) -> Floats:
        """Return the mean cost, shape (option, row)."""
        return self._by_row(self._costs, self._value_bases)

    def drawn_costs(self, buildings: Floats, value_factors: Floats) -> Floats:
        """Return the cost (option, zone or 1, draw) for `buildings` (draw, group, class)."""
        by_option = [
            self._value_in_zones @ (buildings * costs).reshape(len(buildings), -1).T
            for costs in self._costs
        ]
        return np.array(by_option) * value_factors

    def _by_row(self, factors: Floats, bases: Sequence[Basis]) -> Floats:
        """Sum the rows' sizes over these bases and the classes, each times its factor."""
        exposure = self._exposure
        buildings = exposure.mean_buildings()
        by_row = np.zeros((len(factors), len(self._rows)))
        for group, classes, rows in exposure.blocks:
            sizes = exposure.class_sizes[classes][:, bases] * buildings[group, classes, None]
            row_sizes = exposure.row_sizes(rows)[:, bases]
            by_row[:, rows] = np.einsum("oc,cb->ob", factors[:, classes], sizes) @ row_sizes.T
        return by_row

    @cached_property
    def _value_in_zones(self) -> sparse.csr_array:
        """The matrix that turns flat `buildings` (group, class) into each zone's value."""
        exposure = self._exposure
        class_count = len(exposure.classes)
        entries = []
        for group, classes, rows in exposure.blocks:
            zones, zone_of_row = np.unique(self._rows.zone[rows], return_inverse=True)
            for basis in self._value_bases:
                in_zones = np.bincount(zone_of_row, exposure.row_sizes(rows)[:, basis])
                values = np.outer(in_zones, exposure.class_sizes[classes, basis])
                entries.append(
                    np.broadcast_arrays(values, zones[:, None], group * class_count + classes)
                )
        values, zone, column = (
            np.concatenate(each, axis=None) for each in zip(*entries, strict=True)
        )
        shape = max(self._rows.zone_count, 1), self._rows.group_count * class_count
        return sparse.csr_array((values, (zone, column)), shape)


def _value_bases(exposure: ExposureModel, response: Response) -> list[Basis]:
    """Return what a building's value is made of. Contents and business are no part of it."""
    counts_more = {"contents", "business_interruption"} & set(response.loss_types)
    if counts_more and exposure.sizes[:, _OF_THE_BUILDING].any():
        return _OF_THE_BUILDING
    return [Basis.VALUE]
