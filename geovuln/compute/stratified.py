"""Stratified random numbers: they are spread evenly over the draws, so results settle sooner.

They are a Sobol' sequence under Owen's (1995) nested scrambling. Within one draw they are uniform
and independent, just like ordinary random numbers. But the draws depend on each other, so take the
error of a result from `sampling_error`.
"""

from functools import lru_cache

import numpy as np

from geovuln.common.arrays import Floats, Integers
from geovuln.compute.batches import BATCH, Stream
from geovuln.compute.sobol import BITS, sobol_points

# Each stream's dimensions of the sequence. No two that are drawn together share one, which keeps
# them independent. The low dimensions are the most evenly spread, so they go to what moves the
# loss most.
_DIMENSIONS = {
    Stream.SHAKING: (0, 3, 4, 6, 9, 11, 13, 16, 19, 22, 25, 28, *range(36, 48)),
    Stream.COMPOSITION: (1, 7, 12, 17, 21, 26, 30, 33),
    Stream.FRAGILITY: (2, 8, 14, 18, 23, 27, 31, 34),
    Stream.MODEL_ERROR: (5, 15, 20),
    Stream.VALUE: (10,),
    Stream.LOSS_RATIOS: (24, 29, 32, 35),
    # An event set draws its fields under the mean mix and curves, so it can use their dimensions.
    Stream.EVENTS: (1, 2, 7, 8, 12, 14),
}
# A third word in the key keeps these numbers apart from those of `batches.generator`.
_SCRAMBLING, _FILLING = 0, 1
# With a half added, a whole number of this many bits is still exact in float64.
_UNIFORM_BITS = 52


def stratified_count(stream: Stream) -> int:
    """Return how many of a stream's columns are stratified."""
    return len(_DIMENSIONS.get(stream, ()))


def stratified_uniforms(seed: int, stream: Stream, batch: int, count: int) -> Floats:
    """Return one batch of uniform numbers, above 0 and below 1, shape (draw, count).

    Use the first columns for what matters most. Those past `stratified_count` are ordinary random
    numbers. A column does not depend on `count`, nor on which worker runs the batch.
    """
    sequence = np.random.SeedSequence(seed, spawn_key=(int(stream), batch, _FILLING))
    rng = np.random.Generator(np.random.SFC64(sequence))
    numbers = rng.integers(2**_UNIFORM_BITS, size=(count, BATCH), dtype=np.uint64).T

    dimensions = np.array(_DIMENSIONS.get(stream, ())[:count], int)
    points = sobol_points(batch * BATCH + np.arange(BATCH), dimensions)
    scrambled = _scrambled(points, _scrambling_keys(seed, stream)[: len(dimensions)])
    # The sequence gives the high bits, and the low ones stay random.
    stratified = numbers[:, : len(dimensions)]
    stratified >>= BITS
    stratified |= scrambled << (_UNIFORM_BITS - BITS)
    return np.ascontiguousarray((numbers + 0.5) * 2.0**-_UNIFORM_BITS)


@lru_cache(maxsize=64)
def _scrambling_keys(seed: int, stream: Stream) -> Integers:
    """Return random words that all batches share, shape (column, bit)."""
    sequence = np.random.SeedSequence(seed, spawn_key=(int(stream), 0, _SCRAMBLING))
    return sequence.generate_state(stratified_count(stream) * BITS, np.uint64).reshape(-1, BITS)


def _scrambled(points: Integers, keys: Integers) -> Integers:
    """Swap the two halves of the range at random, then the two halves of each half, and so on.

    So whether a bit is flipped depends on the key and on the bits above it. `points` is (draw,
    column), and `keys` is (column, bit).
    """
    bit = np.arange(BITS, dtype=np.uint64)
    bits_above = points[..., None] >> (bit + 1)
    flips = _coin_toss(keys, bits_above) << bit
    return points ^ np.bitwise_or.reduce(flips, axis=2)


def _coin_toss(key: Integers, position: Integers) -> Integers:
    """Return 0 or 1: the top bit at some position in the random sequence that starts at `key`.

    The generator is SplitMix64, which can jump to any position. The constants are part of it.
    """
    word = key + position * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ word >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> 27) * np.uint64(0x94D049BB133111EB)
    return word >> 63
