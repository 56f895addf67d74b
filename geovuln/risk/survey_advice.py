"""How much of the variance that the mix of classes causes would more surveying remove?

A regression splits the loss into a part that is linear in the shares, and a rest. New observations
shrink the covariance of the shares, as in a Kalman filter, and with it the linear part's variance.
For a Dirichlet of concentration a and n new buildings that never tie, that removes exactly the
share n/(a + n). The rest is taken as quadratic, and loses about the square of that share.

Arrays have the classes by name.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from geovuln.common.arrays import Floats
from geovuln.common.names import class_key
from geovuln.compute.batches import Stream, generator
from geovuln.compute.threads import map_in_order, worker_count
from geovuln.exposure.composition import Composition, Strata, by_name, draw_region
from geovuln.exposure.counts import SetCounts
from geovuln.exposure.stock import buildings_per_person
from geovuln.taxonomy.ties import OpenTie

# This many mixes are drawn in all groups together, within these limits for each group.
_DRAWS_IN_ALL = 2**21
_DRAWS_OF_GROUP = (1024, 8192)
# A share below this is none, and is not divided by.
_TINY = 1e-12


class _Observed(NamedTuple):
    """A plan to observe buildings, each of which is known to be of some classes."""

    # Shape (outcome, class): the chance of each outcome. It is 0 for a class that is ruled out.
    chances: Floats
    buildings: float


class _Mix(NamedTuple):
    """The mean (class,) and the covariance (class, class) of some shares."""

    mean: Floats
    covariance: Floats

    def learned(self, plans: Sequence[_Observed]) -> Floats:
        """Return the Kalman gain (class, class): times the covariance, it is the part removed."""
        of_all = np.zeros(self.covariance.shape)
        of_all_but_one = np.zeros(self.covariance.shape)
        for chances, buildings in plans:
            # The Fisher information of one building's outcome, beyond what was known of it.
            possible = chances.sum(axis=0)
            share = max(possible @ self.mean, _TINY)
            of_outcomes = (chances.T / (chances @ self.mean).clip(_TINY)) @ chances
            information = (of_outcomes - np.outer(possible, possible) / share) / share
            of_all += buildings * information
            of_all_but_one += max(buildings - 1, 0) * information
        shrinking = np.eye(len(self.mean)) + self.covariance @ of_all_but_one
        return np.linalg.solve(shrinking, self.covariance @ of_all)


class _Group(NamedTuple):
    """A group's loss, as a linear function of the region's mix and of its own departure from it."""

    own: _Mix  # the group's mean, and its covariance for a given mix of the region
    own_slopes: Floats  # shape (class,)
    region_slopes: Floats  # shape (class,)
    follows: Floats  # shape (region's class, class): how its mix moves with the region's
    rest: float  # the variance of the loss that is not linear

    def after(self, plans: Sequence[_Observed]) -> tuple[float, Floats]:
        """Return the variance removed within the group, and the fall in its `region_slopes`."""
        learned_slopes = self.own_slopes @ self.own.learned(plans)
        linear = self.own_slopes @ self.own.covariance @ self.own_slopes
        removed = learned_slopes @ self.own.covariance @ self.own_slopes
        share = np.clip(removed / linear, 0, 1) if linear > 0 else 0
        # The more that is known of a zone, the less it leans on the region.
        return float(share * linear + share**2 * self.rest), self.follows @ learned_slopes


class _LinearLoss(NamedTuple):
    """The total loss, as a function of the mixes. It has the groups that have any loss."""

    region: _Mix
    region_slopes: Floats  # summed over the groups
    groups: dict[int, _Group]
    variance: float

    def gain(
        self, in_region: Sequence[_Observed], in_groups: Mapping[int, Sequence[_Observed]]
    ) -> float:
        """Return the share of the variance that these plans would remove."""
        removed = 0.0
        slopes = self.region_slopes
        for group, plans in in_groups.items():
            within, fall = self.groups[group].after(plans)
            removed += within
            slopes = slopes - fall
        before = self.region.covariance
        after = before - self.region.learned(in_region) @ before
        removed += float(self.region_slopes @ before @ self.region_slopes - slopes @ after @ slopes)
        return float(np.clip(removed / self.variance, 0, 1))


class SurveyAdviser:
    """Tells what share of the mix's variance different kinds of surveying would remove.

    `unit_loss` is the mean loss if each person had one building of a class, shape (group, class in
    the table's order).
    """

    def __init__(
        self, composition: Composition, unit_loss: Floats, seed: int, workers: int | None = None
    ) -> None:
        self._composition = composition
        self._group_count = len(unit_loss)
        self._loss = _linear_loss(composition, unit_loss, seed, workers)

    @property
    def variance(self) -> float:
        """The variance of the loss that the mix causes."""
        return 0.0 if self._loss is None else self._loss.variance

    def survey_gain(self, buildings: int) -> Floats:
        """Return the share that this many more buildings in each group would remove.

        The new buildings tie as the surveyed ones do.
        """
        gains = np.zeros(self._group_count)
        if self._loss is not None:
            plans = [_Observed(chances_of_sets(self._composition), buildings)]
            for group in self._loss.groups:
                gains[group] = self._loss.gain(plans, {group: plans})
        return gains

    def recording_gain(self, ties: Mapping[str, Sequence[OpenTie]]) -> dict[str, float]:
        """Return the share that recording each attribute would remove, largest first.

        The attribute is recorded for the tied buildings that are already surveyed and that lack it.
        `ties` is what `open_ties` returns for that survey.
        """
        loss = self._loss
        if loss is None:
            return dict.fromkeys(ties, 0.0)
        keys = [class_key(name) for name in self._composition.table.index.sort_values()]
        gains = {}
        for attribute, its_ties in ties.items():
            in_region = []
            in_groups: dict[int, list[_Observed]] = {group: [] for group in loss.groups}
            for tie in its_ties:
                chances = np.zeros((len(tie.chances), len(keys)))
                chances[:, [keys.index(class_key(name)) for name in tie.classes]] = tie.chances
                in_region.append(_Observed(chances, tie.buildings))
                buildings = tie.buildings * _spread_over_groups(self._composition, chances)
                for group in in_groups.keys() & np.flatnonzero(buildings).tolist():
                    in_groups[group].append(_Observed(chances, buildings[group]))
            gains[attribute] = loss.gain(in_region, in_groups)
        return dict(sorted(gains.items(), key=lambda item: -item[1]))


class StrataAdviser:
    """Does the work of a `SurveyAdviser` for strata, whose variances add up."""

    def __init__(
        self, strata: Strata, unit_loss: Floats, seed: int, workers: int | None = None
    ) -> None:
        self._strata = strata.each
        self._advisers = [
            SurveyAdviser(stratum.composition, of_stratum[None], seed, workers)
            for stratum, of_stratum in zip(strata.each, unit_loss, strict=True)
        ]
        self._weights = _as_shares([adviser.variance for adviser in self._advisers])

    def survey_gain(self, buildings: int) -> Floats:
        """Return the share that this many more would remove if spread as the people are: (1,)."""
        spread = buildings * _as_shares([stratum.people for stratum in self._strata])
        gains = [
            adviser.survey_gain(round(own))
            for adviser, own in zip(self._advisers, spread, strict=True)
        ]
        return self._weights @ np.array(gains)

    def recording_gain(self, ties: Mapping[str, Sequence[OpenTie]]) -> dict[str, float]:
        """Return what `SurveyAdviser` does, with the ties spread as the surveyed buildings are."""
        surveyed = _as_shares([each.composition.table["survey"].sum() for each in self._strata])
        gains = dict.fromkeys(ties, 0.0)
        for adviser, weight, share in zip(self._advisers, self._weights, surveyed, strict=True):
            own_ties = {
                attribute: [tie._replace(buildings=share * tie.buildings) for tie in its_ties]
                for attribute, its_ties in ties.items()
            }
            for attribute, gain in adviser.recording_gain(own_ties).items():
                gains[attribute] += float(weight * gain)
        return dict(sorted(gains.items(), key=lambda item: -item[1]))


def _as_shares(amounts: Sequence[float]) -> Floats:
    return np.array(amounts) / (sum(amounts) or 1)


def chances_of_sets(composition: Composition) -> Floats:
    """Estimate the chance that a building of a class is given each set, shape (set, class)."""
    shares = by_name(composition, composition.table["posterior"])
    alone = np.eye(len(shares))
    if composition.set_counts is None:
        return alone
    members, buildings = composition.set_counts
    rates = members * (buildings / (members @ shares).clip(_TINY))[:, None]
    # A class that the survey has never met is taken not to tie.
    rates = np.vstack([rates, alone[~members.any(axis=0)]])
    return rates / rates.sum(axis=0)


def _spread_over_groups(composition: Composition, chances: Floats) -> Floats:
    """Return each group's share of the buildings of a tie, which has these chances of outcomes."""
    if composition.by_zone is None or composition.set_counts is None:
        return np.ones(1)

    classes = chances.any(axis=0)

    def count(set_counts: SetCounts) -> Floats:
        return set_counts.buildings @ (set_counts.members == classes).all(axis=1).astype(float)

    return count(composition.by_zone.surveys.set_counts) / count(composition.set_counts)


def _linear_loss(
    composition: Composition, unit_loss: Floats, seed: int, workers: int | None
) -> _LinearLoss | None:
    """Regress each group's loss on drawn mixes. Return None if the mix causes no variance."""
    if math.isinf(composition.concentration):
        return None
    by_zone = composition.by_zone
    residents = by_name(composition, composition.table["residents"])
    unit_loss = by_name(composition, unit_loss)
    draws = int(np.clip(_DRAWS_IN_ALL // len(unit_loss), *_DRAWS_OF_GROUP))
    region = draw_region(generator(seed, Stream.ADVICE, 0), composition, draws)
    # With one mix, the region is the only group, and all of its variance is that group's own.
    centred = np.zeros(region.shape) if by_zone is None else region - region.mean(axis=0)
    region_covariance = centred.T @ centred / draws
    on_region = _inverse(region_covariance) @ centred.T / draws

    def of_group(group: int) -> tuple[Floats, _Group]:
        shares = region
        if by_zone is not None:
            rng = generator(seed, Stream.ADVICE, 1 + group)
            prior = by_zone.concentration * region
            shares = by_zone.surveys.only([group]).draw_mixes(rng, prior)[:, 0]
        loss = buildings_per_person(shares, residents) @ unit_loss[group]
        varying = loss - loss.mean()
        mean = shares.mean(axis=0)
        follows = on_region @ (shares - mean)
        own = shares - mean - centred @ follows
        covariance = own.T @ own / draws
        own_slopes = _inverse(covariance) @ (varying @ own) / draws
        region_slopes = on_region @ varying
        rest = (varying - own @ own_slopes - centred @ region_slopes).var()
        return loss, _Group(_Mix(mean, covariance), own_slopes, region_slopes, follows, rest)

    with_loss = np.flatnonzero(unit_loss.any(axis=1)).tolist()
    total = np.zeros(draws)
    groups = {}
    fitted = map_in_order(of_group, with_loss, worker_count(workers))
    for index, (loss, group) in zip(with_loss, fitted, strict=True):
        total += loss
        groups[index] = group
    if total.std() <= 1e-9 * total.mean():
        return None
    slopes = np.sum([group.region_slopes for group in groups.values()], axis=0)
    return _LinearLoss(_Mix(region.mean(axis=0), region_covariance), slopes, groups, total.var())


def _inverse(covariance: Floats) -> Floats:
    # Shares sum to 1, so one direction is rounding error alone, and `rcond` leaves it out.
    return np.linalg.pinv(covariance, rcond=1e-12, hermitian=True)
