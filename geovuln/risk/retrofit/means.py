"""The options' exact mean savings. They are found as a run's own means are: see `risk/means.py`."""

from collections.abc import Callable, Sequence

import numpy as np

from geovuln.common.arrays import Floats
from geovuln.risk.exposure_model import ExposureModel
from geovuln.risk.level_weights import LevelWeights
from geovuln.risk.means import MeanSavings, in_pieces
from geovuln.risk.response import Response
from geovuln.risk.retrofit.differences import Differences, differences_of
from geovuln.vulnerability.damage_tables import LEVELS, DamageTables


def mean_savings(
    exposure: ExposureModel,
    response: Response,
    weights_of: Callable[[DamageTables], Sequence[LevelWeights]],
) -> MeanSavings:
    """Return the means. `weights_of` tells how often each level of some tables occurs."""
    assert response.retrofit is not None
    shape = len(response.retrofit.options), len(response.tracked), -1
    by_row = np.zeros((shape[0] * shape[1], len(exposure.sites)))
    by_class = np.zeros((len(by_row), len(exposure.classes)))
    for differences in differences_of(exposure, response):
        level_weights = weights_of(differences.component.tables)
        lanes = slice(differences.lanes.start, differences.lanes.stop)
        _add(differences, level_weights, by_row[lanes], by_class[lanes])
    return MeanSavings(by_row.reshape(shape), by_class.reshape(shape))


def _add(
    differences: Differences,
    level_weights: Sequence[LevelWeights],
    by_row: Floats,
    by_class: Floats,
) -> None:
    """Add some lanes' means to `by_row` (lane, row) and `by_class` (lane, class)."""
    lanes = len(by_row)
    table = differences.mean_table()[..., :lanes]
    row_sizes = differences.row_sizes()[:, :lanes]
    buildings = differences.exposure.mean_buildings()
    blocks = differences.blocks()

    for measure, weights in enumerate(level_weights):
        on_measure = np.flatnonzero(differences.measure_of_term == measure)
        if not len(on_measure):
            continue
        saved = weights.at_nodes(table[on_measure].swapaxes(0, 1).reshape(LEVELS, -1))
        saved = saved.reshape(len(saved), len(on_measure), lanes)
        for block, terms in blocks:
            in_block = np.flatnonzero(np.isin(on_measure, terms))
            if not len(in_block):
                continue
            classes = differences.class_of_term[on_measure[in_block]]
            for rows in in_pieces(block.rows, weights.nodes_per_row):
                node_weights = weights.of_rows(rows)
                used = np.flatnonzero(np.bincount(node_weights.indices))
                node_weights = node_weights[:, used]
                # What each class saves at each node, (node, class, lane).
                of_class = saved[used[:, None], in_block] * buildings[block.group, classes, None]
                sizes = row_sizes[rows]
                by_row[:, rows] += (sizes * (node_weights @ of_class.sum(axis=1))).T
                by_class[:, classes] += np.einsum("ncq,nq->qc", of_class, node_weights.T @ sizes)
