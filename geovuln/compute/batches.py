"""Batches of draws, and the seeded random numbers that make each one repeatable."""

from collections.abc import Callable
from enum import IntEnum

import numpy as np

from geovuln.errors import InputError

# The number of draws that are simulated together. The draw is the last axis of a batch's arrays,
# so that one processor instruction can work on several draws.
BATCH = 32


class Stream(IntEnum):
    """The sources of uncertainty.

    Each has its own stream of random numbers, so adding one leaves the others unchanged.
    """

    SHAKING = 0
    COMPOSITION = 1
    ZONES = 2
    ADVICE = 3
    FRAGILITY = 4
    LOSS_RATIOS = 5
    ELEMENTS = 6
    GIVEN_INTENSITY = 7
    MORTALITY = 8
    COLLAPSES = 9
    RECORDS = 10
    VALUE = 11
    MODEL_ERROR = 12
    EVENTS = 13
    PLAN = 14


def generator(seed: int, stream: Stream, batch: int) -> np.random.Generator:
    """Return one batch's random generator. It is the same whichever worker runs the batch."""
    sequence = np.random.SeedSequence(seed, spawn_key=(int(stream), batch))
    return np.random.Generator(np.random.SFC64(sequence))


def batch_count(draws: int) -> int:
    """Return how many batches hold this many draws."""
    if draws < 1:
        raise InputError(f"the number of draws is {draws}. Ask for at least 1.")
    return -(-draws // BATCH)  # the division, rounded up


def first_draws(draw_batch: Callable[[int], np.ndarray], draws: int) -> np.ndarray:
    """Return a run's first draws, from a function that gives the batch of each number.

    The draw is the first axis. If a batch has only one draw, that serves for all of its draws.
    """
    batches = map(draw_batch, range(batch_count(draws)))
    whole = [np.broadcast_to(batch, (BATCH, *batch.shape[1:])) for batch in batches]
    return np.concatenate(whole)[:draws]
