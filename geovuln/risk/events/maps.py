"""The hazard curve of every site, from which the annual loss and the hazard maps follow.

Few of a country's events come near any one place, so they would give a blotchy map. Instead each
tile of the sites draws ruptures of its own, by what they matter to that tile. They need no fields.
"""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geovuln.common.arrays import Floats, Integers
from geovuln.compute.batches import batch_count
from geovuln.errors import warn
from geovuln.hazard.events.sampler import RuptureDraws, event_uniforms
from geovuln.hazard.events.site_curves import SiteCurves
from geovuln.hazard.sources.ruptures import Ruptures
from geovuln.risk.draw_settings import DrawSettings
from geovuln.risk.events.event_set import BLOCKS, RuptureSet
from geovuln.risk.events.map_error import MapError, MapSample
from geovuln.risk.events.periods import more_events
from geovuln.risk.response import Response

# A tile needs fewer ruptures than the totals need events, since it draws no scatter of the shaking.
_EVENTS_PER_RUPTURE = 4
_FEWEST_RUPTURES, _MOST_RUPTURES = 2048, 2**15
_RUPTURES_AT_ONCE = 128
_NOTABLE_ERROR = 0.15


class Maps(NamedTuple):
    """Each measure's hazard curves, and their sampling error."""

    curves: dict[str, SiteCurves]
    error: MapError
    total_error: float  # as a share of the whole annual loss


def draw_maps(events: RuptureSet, response: Response, drawn: int, settings: DrawSettings) -> Maps:
    """Draw each tile's ruptures, and add them up. A task is one block of one tile.

    A tile's ruptures rise with the events that were `drawn` for the totals.
    """
    nodes = {measure: curves.nodes for measure, curves in events.rough_curves.items()}
    tiles = events.tiles.sites
    count = int(np.clip(drawn // _EVENTS_PER_RUPTURE, min(drawn, _FEWEST_RUPTURES), _MOST_RUPTURES))
    work = _work(events, count, settings.seed)
    site_count = len(events.exposure.sites)
    totals = [np.zeros((site_count, len(each.ln_im))) for each in nodes.values()]
    sample = MapSample(events.exposure, response, list(nodes.values()), BLOCKS)

    tasks = len(tiles) * BLOCKS
    settings.progress("maps", 0, tasks)
    with closing(settings.pool.map_in_order(work, tasks)) as outcomes:
        for task, node_rates in enumerate(outcomes):
            tile, block = divmod(task, BLOCKS)
            for total, rates in zip(totals, node_rates, strict=True):
                total[tiles[tile]] += rates
            sample.add(block, tiles[tile], node_rates)
            settings.progress("maps", task + 1, tasks)

    curves = {
        measure: SiteCurves(each, total, np.arange(site_count))
        for (measure, each), total in zip(nodes.items(), totals, strict=True)
    }
    maps = Maps(curves, sample.error(), sample.total_error())
    _warn_of_error(maps.error, count)
    return maps


def _work(events: RuptureSet, count: int, seed: int) -> Callable[[int], list[Floats]]:
    """Return the work of one task, which gives the rates (site of its tile, node) by measure."""
    draws = events.draws
    families = draws.families
    predictor = events.predictor
    tiles = events.tiles.sites
    nodes = [curves.nodes for curves in events.rough_curves.values()]
    ln_amplification = np.log(events.exposure.amplification).astype(np.float32)[:, None]
    uniforms = event_uniforms(seed, range(batch_count(count)))
    # Only the picks are kept, since the chances of all the families in all the tiles are many.
    picks = [
        RuptureDraws(families, draws.models, *events.tiles.chances(tile)).picks(uniforms)
        for tile in range(len(tiles))
    ]

    def work(task: int) -> list[Floats]:
        tile, block = divmod(task, BLOCKS)
        rows = tiles[tile]
        node_rates = [np.zeros((len(rows), len(each.ln_im)), np.float32) for each in nodes]
        of_block = np.arange(count).reshape(BLOCKS, -1)[block]
        for some in np.split(of_block, max(len(of_block) // _RUPTURES_AT_ONCE, 1)):
            family, chance = (each[some] for each in picks[tile])
            drawn = draws.ruptures(family, chance * count, uniforms[some])
            ruptures, model_of_event = _without_copies(*drawn, family, families.is_single[family])
            for motion in predictor.predict(ruptures, model_of_event, rows):
                for measure, (mu, tau, phi) in enumerate(motion.parameters):
                    mu += ln_amplification[rows[motion.sites]]
                    rates = nodes[measure].rates(mu, tau, phi, ruptures.rate)
                    node_rates[measure][motion.sites] += rates
        return node_rates

    return work


def _without_copies(
    ruptures: Ruptures, model: Integers, family: Integers, is_fixed: NDArray[np.bool_]
) -> tuple[Ruptures, Integers]:
    """Join the draws of one fixed rupture under one model, and add up their rates."""
    codes = np.where(is_fixed, family * (model.max() + 1) + model, -1 - np.arange(len(family)))
    _, first, copy_of = np.unique(codes, return_index=True, return_inverse=True)
    rate = np.bincount(copy_of, ruptures.rate).astype(float)
    return replace(ruptures.take(first), rate=rate), model[first]


def _warn_of_error(error: MapError, count: int) -> None:
    if error.annual_loss <= _NOTABLE_ERROR:
        return
    remedy = "Run a smaller area at a time."
    if count < _MOST_RUPTURES:
        remedy = more_events(count * _EVENTS_PER_RUPTURE, error.annual_loss / _NOTABLE_ERROR)
    warn(
        "the maps have too few ruptures near each place, so some of their patches are chance. In "
        f"1 place of 10 the sampling error is over {error.annual_loss:.0%} of the annual loss, and "
        f"over {error.shaking:.0%} of the shaking. {remedy}"
    )
