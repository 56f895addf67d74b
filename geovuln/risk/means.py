"""Exact means, with no draws.

The mix of classes, the curves and the shaking are independent of each other. So a row's mean is its
mean buildings times the mean tables, summed over the distribution of its shaking.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from geovuln.common.arrays import Floats, Integers
from geovuln.risk.exposure_model import ExposureModel
from geovuln.risk.level_weights import LevelWeights
from geovuln.risk.response import Response
from geovuln.vulnerability.damage_tables import LEVELS

# Rows are worked in pieces that have about this many weights.
_WEIGHTS_AT_ONCE = 2**19


@dataclass(frozen=True, eq=False)
class MeanSavings:
    """What retrofit options save on average."""

    by_row: Floats  # (option, tracked quantity, row)
    by_class: Floats  # (option, tracked quantity, class of the stock)


@dataclass(frozen=True, eq=False)
class Means:
    """The mean of each of a response's quantities."""

    by_row: Floats  # (quantity, row)
    buildings: Floats  # for each unit of a row's amount, (group, class)
    per_building: Floats  # with one building for each unit of amount, (group, class, quantity)
    loss_by_type: dict[str, float] = field(default_factory=dict)  # if several costs are summed
    avoided: MeanSavings | None = None

    @property
    def by_class(self) -> Floats:
        """The totals, shape (class, quantity)."""
        return (self.buildings[..., None] * self.per_building).sum(axis=0)


def exact_means(
    exposure: ExposureModel, response: Response, level_weights: Sequence[LevelWeights]
) -> Means:
    """Return the means of one component. `level_weights` has those of each of its measures."""
    tables = response.tables
    mean_curves = response.mean_curves()
    buildings = exposure.mean_buildings()
    factors = response.mean_factors() * exposure.class_sizes[:, None, response.bases]
    by_row = np.zeros((len(response.bases), len(exposure.sites)))
    per_building = np.zeros((*buildings.shape, len(response.bases)))

    for measure, weights in enumerate(level_weights):
        parts = np.flatnonzero(tables.measure_of_part == measure)
        if not len(parts):  # only an added response needs this measure
            continue
        classes = tables.class_of_part[parts]
        curves = mean_curves[parts] * tables.mean_weight[parts, None, None]
        reached = weights.at_nodes(curves.swapaxes(0, 1).reshape(LEVELS, -1))
        reached = reached.reshape(len(reached), len(parts), -1)  # (node, part, state)

        for group, block_classes, block_rows in exposure.blocks:
            in_block = np.flatnonzero(np.isin(classes, block_classes))
            if not len(in_block):
                continue
            class_of_part = classes[in_block]
            for rows in in_pieces(block_rows, weights.nodes_per_row):
                node_weights = weights.of_rows(rows)
                used = np.flatnonzero(np.bincount(node_weights.indices))
                node_weights = node_weights[:, used]
                sizes = exposure.row_sizes(rows)[:, response.bases]
                # What one building suffers at each node, (node, part, quantity).
                of_one = np.einsum(
                    "nps,psq->npq", reached[used[:, None], in_block], factors[class_of_part]
                )
                of_mix = np.einsum("npq,p->nq", of_one, buildings[group, class_of_part])
                by_row[:, rows] += (sizes * (node_weights @ of_mix)).T
                by_part = np.einsum("npq,nq->pq", of_one, node_weights.T @ sizes)
                np.add.at(per_building[group], class_of_part, by_part)
    return Means(by_row, buildings, per_building)


def in_pieces(rows: Integers, weights_per_row: int) -> list[Integers]:
    """Split rows into pieces whose weights take little memory."""
    size = max(1, _WEIGHTS_AT_ONCE // weights_per_row)
    return [rows[start : start + size] for start in range(0, len(rows), size)]
