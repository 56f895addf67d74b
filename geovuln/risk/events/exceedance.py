"""From how often events cause each loss, to the loss of each return period.

Events are taken to come independently of each other, as a Poisson process. A year's largest loss
then has a closed form, and a year's total follows by a Fourier transform. No years are drawn.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from geovuln.common.arrays import Floats, Integers

_FEWEST_BINS, _MOST_BINS = 256, 2048
_MOST_COUNTERS = 2**23
# A year's total is worked out on this many even steps of loss.
_STEPS = 256
# Damping by this power of e over those steps keeps the transform from wrapping round.
_DAMPING = 8
_MOST_DOUBLINGS = 30
_CURVES_AT_ONCE = 128


class LossRates:
    """The yearly rate of events in each bin of loss, for several curves, such as the zones'.

    As in a `Tally`, bins are even in the eighth root of loss / ceiling. Each block of the events
    is counted apart, which tells the sampling error.
    """

    def __init__(self, ceilings: Floats, blocks: int) -> None:
        self.ceilings = ceilings.clip(np.finfo(np.float32).tiny)
        bins = np.clip(_MOST_COUNTERS // (blocks * len(ceilings)), _FEWEST_BINS, _MOST_BINS)
        self.sums = np.zeros((blocks, len(ceilings), int(bins)))

    def add(self, block: int, losses: Floats, rates: Floats) -> None:
        """Count some events' losses (curve, event)."""
        bins = self.sums.shape[2]
        roots = (losses / self.ceilings[:, None]).clip(0) ** (1 / 8)
        bin_of_loss = np.minimum(roots * bins, bins - 1).astype(np.intp)
        curves = np.arange(len(losses))[:, None]
        np.add.at(self.sums[block], (curves, bin_of_loss), np.broadcast_to(rates, losses.shape))


def join_blocks(sums: Floats) -> None:
    """Join neighbouring blocks, the first axis, in pairs. That leaves the second half empty."""
    half = len(sums) // 2
    sums[:half] = sums[::2] + sums[1::2]
    sums[half:] = 0


class PeriodLosses(NamedTuple):
    """The losses of some return periods, each of shape (curve, period)."""

    total: Floats  # of a year
    total_error: Floats
    largest: Floats  # a year's largest event
    largest_error: Floats


def period_losses(
    rates: LossRates,
    events: int,
    periods: Floats,
    catalogue_years: float | None = None,
    curves: slice = slice(None),
) -> PeriodLosses:
    """Return the losses that a year passes with the chance 1 / period, and their standard errors.

    The sums of `rates` are divided by the number of `events`. If the ruptures themselves are a
    sample of `catalogue_years`, that adds to the errors.
    """
    sums = rates.sums[:, curves]
    ceilings = rates.ceilings[curves]
    figures = np.empty((4, len(ceilings), len(periods)))
    for first in range(0, len(ceilings), _CURVES_AT_ONCE):
        some = slice(first, first + _CURVES_AT_ONCE)
        by_block = sums[:, some] / events
        by_block[..., 0] = 0  # the first bin is below 1e-19 of the ceiling, and counts as no loss
        piece = _Curves(by_block, catalogue_years)
        for index, period in enumerate(periods):
            figures[:, some, index] = piece.of_chance(1 / period)
    return PeriodLosses(*figures * ceilings[:, None])


def block_error(by_block: Floats) -> Floats:
    """Return the standard error of a sum over blocks, which are the first axis."""
    blocks = len(by_block)
    if blocks == 1:
        return np.zeros_like(by_block[0])
    widening = stdtrit(blocks - 1, ndtr(2)) / 2  # Student's t, as in `sampling_error.py`
    return widening * math.sqrt(blocks) * by_block.std(axis=0, ddof=1)


@dataclass(frozen=True, eq=False)
class _Curves:
    """Some curves, with losses as shares of their ceilings. Within a bin, losses are even."""

    by_block: Floats  # (block, curve, bin)
    catalogue_years: float | None

    def of_chance(self, chance: float) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the figures of `PeriodLosses` for one period."""
        rate = -math.log1p(-chance)
        largest = self._passed_at(np.full(len(self._rates), rate))
        step, below = self._year_totals(largest, chance)
        total = step * _inverse(below, np.full(len(below), 1 - chance))
        largest_error = total_error = np.zeros(len(total))
        if len(self.by_block) > 1 or self.catalogue_years is not None:
            reach = 2 * self._error((self._middles > largest[:, None]).astype(float))
            low, high = self._passed_at(rate + reach), self._passed_at(rate - reach)
            largest_error = np.maximum(high - largest, largest - low) / 2

            # One more event of some loss would make this share of the years pass the total.
            left = (total[:, None] - self._middles) / step[:, None]
            reach = 2 * self._error((1 - chance - _read(below, left)).clip(0))
            low, high = (step * _inverse(below, 1 - chance + sign * reach) for sign in (-1, 1))
            total_error = np.maximum(high - total, total - low) / 2

        has_loss = largest > 0
        total = np.where(has_loss, np.maximum(total, largest), 0)
        return total, np.where(has_loss, total_error, largest_error), largest, largest_error

    @cached_property
    def _rates(self) -> Floats:
        return self.by_block.sum(axis=0)

    @cached_property
    def _edges(self) -> Floats:
        return np.linspace(0, 1, self._rates.shape[1] + 1) ** 8

    @cached_property
    def _middles(self) -> Floats:
        return (self._edges[:-1] + self._edges[1:]) / 2

    @cached_property
    def _passing(self) -> Floats:
        """The rate of events whose loss passes each edge, shape (curve, edge)."""
        return np.pad(self._rates[:, ::-1].cumsum(axis=1)[:, ::-1], [(0, 0), (0, 1)])

    @cached_property
    def _capped_at_edges(self) -> Floats:
        areas = np.diff(self._edges) * (self._passing[:, :-1] + self._passing[:, 1:]) / 2
        return np.pad(areas.cumsum(axis=1), [(0, 0), (1, 0)])

    def _capped(self, caps: Floats) -> Floats:
        """Return the annual loss if no event lost more than these caps (curve, cap)."""
        bins = self._rates.shape[1]
        caps = np.minimum(caps, 1)
        below = np.minimum(np.sqrt(np.sqrt(np.sqrt(caps))) * bins, bins - 1).astype(np.intp)
        within = caps - self._edges[below]
        falls = _taken(self._rates, below) * within / np.diff(self._edges)[below]
        mean_passing = _taken(self._passing, below) - falls / 2
        return _taken(self._capped_at_edges, below) + within * mean_passing

    def _passed_at(self, rates: Floats) -> Floats:
        """Return the loss that events pass at each curve's rate."""
        rates = rates.clip(1e-300)
        passed = (self._passing >= rates[:, None]).sum(axis=1)
        below = (passed - 1).clip(0)[:, None]
        excess = _taken(self._passing, below)[:, 0] - rates
        fraction = (excess / _taken(self._rates, below)[:, 0].clip(1e-300)).clip(0, 1)
        losses = self._edges[below[:, 0]] + fraction * np.diff(self._edges)[below[:, 0]]
        return np.where(passed > 0, losses, 0)

    def _error(self, effects: Floats) -> Floats:
        """Return the error of the rates (curve, bin), summed with these weights."""
        variance = block_error(np.einsum("bcl,cl->bc", self.by_block, effects)) ** 2
        if self.catalogue_years is not None:
            variance += (self._rates * effects**2).sum(axis=1) / self.catalogue_years
        return np.sqrt(variance)

    def _year_totals(self, largest: Floats, chance: float) -> tuple[Floats, Floats]:
        """Return a step of loss, and the chance (curve, step) of a year's total of so many."""
        top = 2 * (largest + self._capped(largest[:, None])[:, 0])
        step = np.where(largest > 0, top, 1) / _STEPS
        damping = np.exp(-_DAMPING / _STEPS * np.arange(_STEPS))
        for _ in range(_MOST_DOUBLINGS):
            # Each loss is split between two steps, which keeps its mean.
            passing = np.diff(self._capped(step[:, None] * np.arange(_STEPS + 1))) / step[:, None]
            rates = -np.diff(passing, prepend=passing[:, :1])
            transform = np.exp(np.fft.rfft(rates * damping, 2 * _STEPS) - passing[:, :1])
            chances = np.fft.irfft(transform)[:, :_STEPS] / damping
            below = chances.clip(0).cumsum(axis=1)
            is_short = (below[:, 3 * _STEPS // 4] < 1 - chance) & (largest > 0)
            if not is_short.any():
                break
            step = np.where(is_short, 2 * step, step)
        return step, below


def _taken(values: Floats, columns: Integers) -> Floats:
    return np.take_along_axis(values, columns, axis=1)


def _read(below: Floats, steps: Floats) -> Floats:
    """Return the chance of a total under so many steps. A step holds the half step above it."""
    places = (steps - 0.5).clip(0, _STEPS - 1)
    whole = np.minimum(places.astype(np.intp), _STEPS - 2)
    low = _taken(below, whole)
    return np.where(steps < 0, 0, low + (places - whole) * (_taken(below, whole + 1) - low))


def _inverse(below: Floats, chances: Floats) -> Floats:
    """Undo `_read`, for one chance of each curve."""
    reached = (below < chances[:, None]).sum(axis=1)
    whole = (reached - 1).clip(0, _STEPS - 2)[:, None]
    low, high = _taken(below, whole)[:, 0], _taken(below, whole + 1)[:, 0]
    fraction = ((chances - low) / (high - low).clip(1e-300)).clip(0, 1)
    return np.where(reached > 0, whole[:, 0] + 0.5 + fraction, 0)
