"""Choosing the surface's settings by how well they predict blocks that are left out.

Neighbouring buildings are often surveyed together, and are alike. Leaving out single buildings
would flatter a short range, so whole blocks are left out. A score is the mean log probability that
a left-out building's set of classes is given.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from geovuln.common.arrays import Floats, Integers
from geovuln.exposure.composition import Composition, by_name, mixes_of_strata
from geovuln.exposure.counts import SetCounts, split_ties
from geovuln.exposure.surface.evidence import Evidence
from geovuln.exposure.surface.local import local_shares, normalised, with_buildings
from geovuln.exposure.surface.places import labels_of, nearby_sums, summing
from geovuln.exposure.surface.trend import fitted_slopes

FOLDS = 10
# A survey with fewer blocks or buildings than this cannot choose the settings.
_FEWEST_BLOCKS = 5
_FEWEST_BUILDINGS = 30
# Of a larger survey, about this many sites are scored. All of them help to predict.
_MOST_SCORED = 4000
_RANGES_IN_BLOCKS = (0.25, 0.35, 0.5, 0.7, 1, 1.4, 2, 4, 8)
_STRENGTHS = (0.5, 1, 2, 4, 8, 16, 32, 64, 256)
_PENALTIES = (1, 10, 100)
# Of many settings, one gains a little by chance. A gain counts from this many standard errors,
# and from this size.
_STANDARD_ERRORS = 2
_LEAST_GAIN = 0.005
# A few blocks give a poor standard error, so the gains of all the buildings must also sum to this.
_LEAST_SUM = 2


class Settings(NamedTuple):
    """A building counts exp(−distance / range), and the region's mix as `strength` buildings."""

    range_km: float
    strength: float  # infinite if nearby buildings tell nothing
    penalty: float = math.inf  # on the slopes of other maps; infinite if they are not used


class Prediction(NamedTuple):
    """What some settings predict at the scored sites."""

    shares: Floats  # shape (site, class)
    nearby: Floats  # the weight of the other blocks' buildings, shape (site,)


class Gain(NamedTuple):
    """By how much one prediction scores above another, and the standard error of that."""

    mean: float
    standard_error: float


def can_validate(evidence: Evidence) -> bool:
    """Tell whether the survey is large enough to leave blocks out."""
    blocks = len(np.unique(evidence.block))
    return blocks >= _FEWEST_BLOCKS and evidence.buildings.sum() >= _FEWEST_BUILDINGS


def balanced_folds(evidence: Evidence) -> Integers:
    """Return each site's fold. Blocks stay whole, and the folds have about as many sites."""
    from sklearn.model_selection import GroupKFold  # slow to import

    splitter = GroupKFold(min(FOLDS, len(np.unique(evidence.block))))
    fold = np.zeros(len(evidence), np.int64)
    for index, (_, left_out) in enumerate(splitter.split(fold, groups=evidence.block)):
        fold[left_out] = index
    return fold


def trend_factors(terms: Floats, sums: Floats, strength: float, slopes: Floats) -> Floats:
    """Return the factors (place, class) for how a place's terms differ from its neighbours'.

    `sums` are the terms summed over the nearby buildings, whose classes already show that much.
    """
    of_neighbours = sums / (strength + sums[:, :1])
    return np.exp((terms - of_neighbours) @ slopes)


class Trial:
    """Predicts each fold of a survey from the others. `terms` has shape (site, term)."""

    def __init__(
        self, composition: Composition, evidence: Evidence, terms: Floats, fold: Integers
    ) -> None:
        self._all = evidence
        self._terms = terms
        self._fold = fold
        self._is_scored = labels_of(evidence.block) % math.ceil(len(evidence) / _MOST_SCORED) == 0
        self.scored = evidence.only(self._is_scored)
        mixes = mixes_of_strata(composition)
        priors = [mix.prior_strength * by_name(mix, mix.table["prior"]) for mix in mixes]
        self._regions = {
            index: _region_shares(priors, evidence.only(fold != index)) for index in np.unique(fold)
        }
        self.regional: Floats = np.zeros((len(self.scored), evidence.members.shape[1]))
        for index, _, left_out in self._folds():
            self.regional[left_out] = self._regions[index][self.scored.stratum[left_out]]
        self._sums: dict[float, Floats] = {}
        self._slopes: dict[tuple[int, float], Floats] = {}

    def _folds(self) -> Iterator[tuple[int, Integers, Integers]]:
        """Yield each fold, all the sites of the other folds, and its own among the scored ones."""
        of_scored = self._fold[self._is_scored]
        for index in np.unique(of_scored):
            yield index, np.flatnonzero(self._fold != index), np.flatnonzero(of_scored == index)

    def _nearby(self, range_km: float) -> Floats:
        """Return the other folds' buildings by set, and then their terms, near each scored site."""
        if range_km not in self._sums:
            values = summed_values(self._all, self._terms)
            sources, targets = self._all.points, self.scored.points
            sums = np.zeros((len(targets), values.shape[1]))
            for _, kept, left_out in self._folds():
                sums[left_out] = nearby_sums(
                    sources[kept], values[kept], targets[left_out], range_km
                )
            self._sums[range_km] = sums
        return self._sums[range_km]

    def _fold_slopes(self, index: int, kept: Integers, penalty: float) -> Floats:
        if (index, penalty) not in self._slopes:
            sites = self._all.only(kept)
            region = self._regions[index][sites.stratum]
            self._slopes[index, penalty] = fitted_slopes(
                self._terms[kept], region, sites.buildings, sites.members, penalty
            )
        return self._slopes[index, penalty]

    def predicted(self, settings: Settings) -> Prediction:
        """Predict each scored site from the other folds."""
        members = self.scored.members
        sums, strength = self._nearby(settings.range_km), settings.strength
        if math.isinf(strength):
            sums, strength = np.zeros(sums.shape), 1
        buildings, summed_terms = np.split(sums, [len(members)], axis=1)
        factors = np.ones(self.regional.shape)
        if math.isfinite(settings.penalty):
            terms = self._terms[self._is_scored]
            for index, kept, left_out in self._folds():
                slopes = self._fold_slopes(index, kept, settings.penalty)
                factors[left_out] = trend_factors(
                    terms[left_out], summed_terms[left_out], strength, slopes
                )
        shares = local_shares(self.regional, strength, buildings, factors, members)
        return Prediction(shares, summed_terms[:, 0])

    def by_zone(self, zone: Integers, kappa: float) -> Floats:
        """Return the shares that a mix for each zone predicts. A site in no zone has −1."""
        buildings = np.zeros(self.scored.buildings.shape)
        for index, _, left_out in self._folds():
            counts = (self._fold != index) & (zone >= 0)
            in_zones = summing(zone + 1, counts.astype(float)) @ self._all.buildings
            buildings[left_out] = in_zones[zone[self._is_scored][left_out] + 1]
        return normalised(with_buildings(kappa * self.regional, buildings, self.scored.members))

    def _block_scores(self, shares: Floats) -> tuple[Floats, Floats]:
        """Return each block's summed log probability, and its buildings."""
        # A class with no prior and no other building is impossible to the region, and is skipped.
        buildings = self.scored.buildings * (self.regional @ self.scored.members.T > 0)
        site, found = np.nonzero(buildings)
        chances = (shares[site] * self.scored.members[found]).sum(axis=1)
        counts = buildings[site, found]
        _, block = np.unique(self.scored.block[site], return_inverse=True)
        scores = np.bincount(block, counts * np.log(chances))
        return scores.astype(float), np.bincount(block, counts).astype(float)

    def score(self, shares: Floats) -> float:
        """Return the mean log probability of the scored buildings."""
        scores, buildings = self._block_scores(shares)
        return float(scores.sum() / (buildings.sum() or 1))

    def gain(self, shares: Floats, over: Floats) -> Gain:
        """Compare two predictions. The standard error takes the blocks as independent."""
        scores, buildings = self._block_scores(shares)
        gains = scores - self._block_scores(over)[0]
        total = buildings.sum() or 1
        mean = gains.sum() / total
        return Gain(float(mean), float(np.linalg.norm(gains - mean * buildings) / total))

    def best(self, ranges: Sequence[float], strengths: Sequence[float]) -> Settings:
        """Return the settings that score best, or the region's mix if chance could explain that."""
        flat = Settings(max(self._all.block_km, ranges[0]), math.inf)
        with_maps = []
        if self._terms[:, 1:].any():
            with_maps = [flat._replace(penalty=penalty) for penalty in _PENALTIES]
        trend = self._better(flat, with_maps)
        return self._better(
            trend, [Settings(*pair, trend.penalty) for pair in product(ranges, strengths)]
        )

    def _better(self, simple: Settings, others: Sequence[Settings]) -> Settings:
        """Return the best of the `others` that beat the `simple` settings by more than chance."""
        shares = self.predicted(simple).shares
        best, best_gain = simple, max(_LEAST_GAIN, _LEAST_SUM / self.scored.buildings.sum())
        for settings in others:
            gain = self.gain(self.predicted(settings).shares, shares)
            if gain.mean > max(_STANDARD_ERRORS * gain.standard_error, best_gain):
                best, best_gain = settings, gain.mean
        return best


def candidates(evidence: Evidence, cell_km: float) -> tuple[list[float], Sequence[float]]:
    """Return the ranges and strengths to try. A range far within one cell could not be mapped."""
    ranges = {max(blocks * evidence.block_km, cell_km / 2) for blocks in _RANGES_IN_BLOCKS}
    return sorted(ranges), _STRENGTHS


def summed_values(evidence: Evidence, terms: Floats) -> Floats:
    """Return what each site adds to the places near it: its buildings by set, and their terms."""
    return np.hstack([evidence.buildings, evidence.buildings.sum(axis=1, keepdims=True) * terms])


def _region_shares(priors: Sequence[Floats], evidence: Evidence) -> Floats:
    """Return the mean shares (stratum, class), after only these sites."""
    shares = []
    for stratum, prior in enumerate(priors):
        buildings = evidence.buildings[evidence.stratum == stratum].sum(axis=0, keepdims=True)
        counts, _ = split_ties(prior, SetCounts(evidence.members, buildings))
        shares.append(normalised(prior + counts[0]))
    return np.array(shares)
