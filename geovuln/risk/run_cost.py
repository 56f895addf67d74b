"""What a simulation needs, roughly. The rates come from benchmarks/scale.py."""

import math

from geovuln.compute.batches import BATCH, batch_count
from geovuln.compute.threads import worker_count
from geovuln.risk.engine.lookup import QUANTITIES
from geovuln.risk.engine.tally import bin_count

_BYTES_AT_START = 400e6
_BYTES_PER_CELL = 800
_BYTES_FOR_WORKERS = 8e9
_SECONDS_AT_START = 7
_SECONDS_PER_CELL = 9e-6  # reading, the means and writing
_SECONDS_PER_CELL_WITH_DRAWS = 8e-6  # more: the correlation, the percentiles and their maps
_SECONDS_PER_PIXEL = 0.35e-6
_CORE_SECONDS_PER_CELL_AND_DRAW = 40e-9
_LATENT_FIELDS = 4
# For each cell and measure, under each further pair of a ground-motion model and a fault plane.
_BYTES_PER_PREDICTION = 24
_SECONDS_PER_PREDICTION = 0.3e-6
# For each zone that has its own mix.
_BYTES_PER_MIX = 0.6e6
_CORE_SECONDS_PER_MIX = 0.016
_CORE_SECONDS_PER_MIX_AND_DRAW = 20e-6
# For each saving: the loss, or the deaths, that one retrofit option avoids.
_SECONDS_PER_SAVING = 0.15
_SECONDS_PER_SAVING_AND_CELL = 2e-6
_BYTES_PER_SAVING_AND_CELL = 150
_SHARE_OF_DRAWS_PER_READING = 0.3  # a reading of the tables gives up to `QUANTITIES` savings


def _bytes_per_worker(cells: int, measures: int) -> float:
    # The fields, which begin as latent ones, and the losses, in float32.
    return cells * (max(measures, _LATENT_FIELDS) + 1) * BATCH * 4


def simulation_workers(workers: int | None, cells: int, measures: int) -> int:
    """Return the threads to use: as asked, or a core each while their batches fit in 8 GB."""
    if workers is not None:
        return worker_count(workers)
    fitting = int(_BYTES_FOR_WORKERS // _bytes_per_worker(cells, measures))
    return max(1, min(worker_count(None), fitting))


def seconds_of_draws(cells: int, mixes: int, draws: int, workers: int) -> float:
    """Return the seconds that the batches take."""
    per_draw = cells * _CORE_SECONDS_PER_CELL_AND_DRAW + mixes * _CORE_SECONDS_PER_MIX_AND_DRAW
    return draws * per_draw / workers


def estimate(
    cells: int,
    pixels: int,
    measures: int,
    mixes: int,
    draws: int,
    workers: int,
    branches: int = 1,
    savings: int = 0,
) -> tuple[float, float]:
    """Return a whole run's seconds and peak bytes.

    `pixels` counts the grid's empty cells too. `branches` counts the pairs of a model and a plane.
    `savings` counts the retrofit options, twice if deaths are counted.
    """
    seconds = _SECONDS_AT_START + cells * _SECONDS_PER_CELL + pixels * _SECONDS_PER_PIXEL
    seconds += mixes * _CORE_SECONDS_PER_MIX / workers
    memory = _BYTES_AT_START + cells * _BYTES_PER_CELL + mixes * _BYTES_PER_MIX
    predictions = cells * measures * (branches - 1)
    seconds += predictions * _SECONDS_PER_PREDICTION
    memory += predictions * _BYTES_PER_PREDICTION
    seconds += savings * (_SECONDS_PER_SAVING + cells * _SECONDS_PER_SAVING_AND_CELL)
    if draws:
        busy = min(workers, batch_count(draws))
        seconds += cells * _SECONDS_PER_CELL_WITH_DRAWS
        for_savings = math.ceil(savings / QUANTITIES) * _SHARE_OF_DRAWS_PER_READING
        seconds += seconds_of_draws(cells, mixes, draws, busy) * (1 + for_savings)
        memory += cells * 2 * bin_count(cells) + busy * _bytes_per_worker(cells, measures)
        memory += savings * cells * (_BYTES_PER_SAVING_AND_CELL + busy * BATCH * 4)
    return seconds, memory
