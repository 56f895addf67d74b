"""The posterior over the classes' shares of the buildings.

One set of shares is a "mix". A "group" is the cells that have the same mix: a zone, a stratum such
as the rural cells, like cells of a surface, or else the whole region. Counts of the buildings by
zone split the groups further. Arrays have the classes in the table's order, unless they are said to
be "by name". Drawing by name keeps the table's order from changing any number.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from geovuln.common.arrays import Floats, Integers
from geovuln.common.class_table import RURAL, checked_classes, has_two_mixes
from geovuln.common.names import choose
from geovuln.common.tallies import whole_counts
from geovuln.compute.batches import BATCH, Stream, first_draws, generator
from geovuln.compute.stratified import stratified_uniforms
from geovuln.errors import InputError, warn
from geovuln.exposure.counts import SetCounts, candidate_sets
from geovuln.exposure.dirichlet_shares import draw_shares
from geovuln.exposure.known_counts import KnownBuildings
from geovuln.exposure.repeats import warn_of_repeats
from geovuln.exposure.splits import Split, draw_splits, fit_splits, mean_of_splits
from geovuln.exposure.stratified_mix import Sticks
from geovuln.exposure.surface.model import MixSurface

PRIORS = ("informative", "flat")
# A survey that changes the mean residents of a building by this factor draws a warning.
_NOTABLE_SHIFT = 1.5
# Proportions that sum to 1 or to 100, within this relative tolerance, draw no warning.
_SUM_TOLERANCE = 0.005
# This many draws stand for a posterior that has no closed form.
_TYPICAL_DRAWS = 2**15


class ZoneSurveys(NamedTuple):
    """What was surveyed in each zone, with the classes by name."""

    set_counts: SetCounts  # with the smallest sets first
    sweeps: Integers  # shape (zone,): how often a draw goes over overlapping ties again

    def only(self, zones: Integers | list[int]) -> "ZoneSurveys":
        """Return only these zones."""
        set_counts = SetCounts(self.set_counts.members, self.set_counts.buildings[zones])
        return ZoneSurveys(set_counts, self.sweeps[zones])

    def draw_counts(self, rng: np.random.Generator, prior: Floats) -> Floats:
        """Draw the buildings (draw, zone, class), given the zones' prior α (draw, class)."""
        from geovuln.exposure.allocation import drawn_counts  # numba is slow to import

        return drawn_counts(rng, prior, self.set_counts, self.sweeps)

    def draw_mixes(self, rng: np.random.Generator, prior: Floats) -> Floats:
        """Draw the shares (draw, zone, class), given the zones' prior α (draw, class)."""
        return draw_shares(rng, prior[:, None] + self.draw_counts(rng, prior))


@dataclass(frozen=True, eq=False)
class ByZone:
    """Each zone's own mix of building classes.

    It is the `by_zone` of the composition that `fit_zonal_composition` returns.

    Attributes
    ----------
    shares : pandas.DataFrame
        The mean share of the buildings, with a row for each zone and a column for each class.
        Each row sums to 1.
    counts : pandas.DataFrame
        The surveyed buildings, with the same rows and columns. A building that ties between
        classes is split among them, by the chance that it is of each.
    concentration : float
        κ: the region's mix counts as this many buildings in each zone. The larger it is, the more
        alike the zones are.
    log_scores : dict of str to float
        How well each model predicts a building that was left out of the fit, as the mean log
        probability in cross-validation. Higher is better. `zonal` is for a mix for each zone,
        `regional` is for one mix, and `standard_error` is that of their difference.

    See Also
    --------
    fit_zonal_composition : Fit a mix for each zone.
    """

    shares: pd.DataFrame
    counts: pd.DataFrame
    concentration: float
    log_scores: dict[str, float]
    of_cell: Integers = field(repr=False)
    surveys: ZoneSurveys = field(repr=False)
    mean_buildings: Floats = field(repr=False)  # for each person, shape (zone, class)


class Stratum(NamedTuple):
    """Cells that have their own prior and their own surveyed buildings, such as the rural ones."""

    name: str
    composition: "Composition"
    people: float
    price: float  # what its buildings cost, as a multiple of the table's `cost`


class Strata(NamedTuple):
    """A region's strata, whose mixes are independent of each other."""

    each: tuple[Stratum, ...]
    of_cell: Integers

    def shares_of_buildings(self) -> Floats:
        """Return each stratum's share of the buildings, under the mean mixes."""
        tables = [stratum.composition.table for stratum in self.each]
        residents = [table["posterior"] @ table["residents"] for table in tables]
        buildings = np.array([stratum.people for stratum in self.each]) / residents
        return buildings / buildings.sum()


@dataclass(frozen=True, eq=False)
class Composition:
    """What is known of each building class's share of the buildings.

    `fit_composition` returns this, and `fit_mix_surface`, `fit_zonal_composition` and
    `with_known_buildings` add to it. Pass it to `simulate_losses`, `annual_losses` or
    `disaggregate`.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each class, with the columns `prior` (its share before the survey), `survey`
        (the buildings counted), `posterior` (its mean share after the survey), and `residents`
        and `cost` (of one building). In `survey`, a building that ties between classes is split
        among them, by the chance that it is of each.
    concentration : float
        How many buildings the mix rests on: the prior's strength plus those counted, unless another
        number was stated. The larger it is, the less the shares vary between draws. It is infinite
        for a fixed composition. If no building ties, or the number was stated, the shares are
        Dirichlet(concentration × posterior). Otherwise tied classes vary more than that.
    by_zone : ByZone or None
        Each zone's own mix, if `fit_zonal_composition` has added it.
    surface : MixSurface or None
        The mix that varies in space, if `fit_mix_surface` has added it.
    known : KnownBuildings or None
        The count of the buildings, if `with_known_buildings` has added it. The `table` stays as it
        was before the count.

    Methods
    -------
    sample
        Draw the region's shares at random.

    See Also
    --------
    fit_composition : Make one from a class table and a survey.
    """

    table: pd.DataFrame
    concentration: float
    prior_strength: float = field(repr=False)
    by_zone: ByZone | None = field(default=None, repr=False)
    # These have the classes by name. There are no splits if the shares are one Dirichlet.
    set_counts: SetCounts | None = field(default=None, repr=False)
    splits: tuple[Split, ...] = field(default=(), repr=False)
    # With strata, the `table` has their average. There is then no mix by zone.
    strata: Strata | None = field(default=None, repr=False)
    surface: MixSurface | None = field(default=None, repr=False)
    known: KnownBuildings | None = field(default=None, repr=False)

    @cached_property
    def _sticks(self) -> Sticks:
        return Sticks(_splits(self), by_name(self, self.table["residents"]))

    def sample(self, draws: int, *, seed: int) -> pd.DataFrame:
        """Draw the region's shares at random.

        Use it to see how uncertain the mix is. The draws are those that a run with the same seed
        starts from, before any zones, surface or count. They are stratified: spread more evenly
        than independent draws would be.

        Parameters
        ----------
        draws : int
            How many mixes to draw.
        seed : int
            The seed of the random numbers. The same seed gives the same draws.

        Returns
        -------
        pandas.DataFrame
            Shares of the buildings, with a row for each draw and a column for each class. Each row
            sums to 1.

        See Also
        --------
        disaggregate : Map the buildings of one draw.

        Examples
        --------
        >>> import pandas as pd
        >>> classes = pd.DataFrame(
        ...     {"class": ["A", "B"], "proportion": [0.7, 0.3], "residents": 4, "cost": 1e5}
        ... )
        >>> fit_composition(classes).sample(1000, seed=1).mean().round(1).to_dict()
        {'A': 0.7, 'B': 0.3}
        """
        shares = first_draws(lambda batch: batch_shares(self, seed, batch), draws)
        return pd.DataFrame(shares, columns=self.table.index)


def fit_composition(
    classes: pd.DataFrame,
    survey: pd.DataFrame | None = None,
    *,
    prior: str = "informative",
    prior_strength: float = 15,
    concentration: float | None = None,
) -> Composition:
    """Estimate each class's share of the buildings, from a class table and a survey.

    The table's proportions are the prior, and the surveyed buildings update it. Use the result
    with populated cells, to turn their people into buildings.

    Parameters
    ----------
    classes : pandas.DataFrame
        A class table, such as `read_classes` returns. It has the columns `class`, `proportion`
        (the share of the buildings), and `residents` and `cost` (of one building).
    survey : pandas.DataFrame, optional
        What `classify` returned for the same table. A tied building is "one of these": it tells
        of its classes' total share, and not of how they split it. A building of class "OTH" is not
        counted. With a column `count`, a row stands for that many buildings. Without a survey the
        result is the prior. There is a warning if the survey seems to list buildings more than
        once.
    prior : {"informative", "flat"}, default "informative"
        "informative" starts from the table's proportions, and "flat" from equal ones.
    prior_strength : float, default 15
        The prior counts as this many surveyed buildings. It must be above 0.
    concentration : float, optional
        Replaces the posterior by a Dirichlet with the same mean, whose parameters sum to this. A
        smaller number makes the shares vary more, and `inf` fixes them. By default the prior and
        the survey decide how much they vary.

    Returns
    -------
    Composition
        The posterior of the shares, with one mix for the whole region.

    Raises
    ------
    InputError
        If the class table or an option cannot be used, the survey has a class that the table
        lacks, or no surveyed building fits any class.

    See Also
    --------
    classify : Give each surveyed building its class.
    fit_zonal_composition : Go on to give each zone its own mix.

    Examples
    --------
    >>> import pandas as pd
    >>> classes = pd.DataFrame(
    ...     {"class": ["A", "B"], "proportion": [0.5, 0.5], "residents": 4, "cost": 1e5}
    ... )
    >>> survey = pd.DataFrame({"class": ["A"] * 6})
    >>> fit_composition(classes, survey, prior_strength=4).table["posterior"].tolist()
    [0.8, 0.2]
    """
    composition = posterior_of(classes, survey, prior, prior_strength, concentration)
    if has_two_mixes(classes):
        warn(f"only a job uses {RURAL}. Here all cells get the urban mix, in proportion.")
    if survey is not None:
        warn_of_repeats(survey)
    return composition


def posterior_of(
    classes: pd.DataFrame,
    survey: pd.DataFrame | None,
    prior: str,
    prior_strength: float,
    concentration: float | None,
) -> Composition:
    """Do the work of `fit_composition`, without the search for repeats that a job makes once."""
    if not 0 < prior_strength < math.inf:
        raise InputError(f"prior_strength is {prior_strength}. Use a number above 0.")
    if concentration is not None and not concentration > 0:
        raise InputError(f"concentration is {concentration}. Use a number above 0, or inf.")
    table = checked_classes(classes).set_index("class").drop(columns=RURAL, errors="ignore")
    prior_shares = table.pop("proportion")
    total = prior_shares.sum()
    is_flat = choose(prior, PRIORS, "prior") == "flat"
    if is_flat:
        prior_shares = pd.Series(1.0, index=table.index)
    elif not any(math.isclose(total, whole, rel_tol=_SUM_TOLERANCE) for whole in (1, 100)):
        warn(
            f"the class table's proportions sum to {total:g} and are scaled to sum to 1. "
            "Check that no class is missing."
        )
    prior_shares /= math.fsum(prior_shares)  # this sum is the same in any order

    alpha = prior_strength * prior_shares.sort_index()
    counts = alpha * 0
    set_counts = None
    splits: tuple[Split, ...] = ()
    if survey is not None:
        set_of_row, members = candidate_sets(survey, alpha.index)
        classed = set_of_row >= 0
        buildings = np.bincount(set_of_row[classed], whole_counts(survey)[classed])
        set_counts = SetCounts(members, buildings.astype(np.int64))
        counts += set_counts.untied()
        if set_counts.ties().buildings.any():
            splits = fit_splits(alpha.to_numpy(), set_counts)
            posterior_alpha = (prior_strength + set_counts.buildings.sum()) * mean_of_splits(splits)
            counts = (posterior_alpha - alpha).clip(lower=counts)
    strength = prior_strength + (0 if set_counts is None else set_counts.buildings.sum())
    estimates = pd.DataFrame(
        {"prior": prior_shares, "survey": counts, "posterior": (alpha + counts) / strength},
        index=table.index,
    )
    if not is_flat:
        _warn_of_shift(estimates, table["residents"])
    return Composition(
        table=estimates.join(table),
        concentration=float(concentration or strength),
        prior_strength=prior_strength,
        set_counts=set_counts,
        splits=splits if concentration is None else (),
    )


def _warn_of_shift(estimates: pd.DataFrame, residents: pd.Series) -> None:
    """Warn if the survey changes the mean residents of a building by much.

    A few large buildings too many, or too few, in the survey can reshape the whole stock.
    """
    before = estimates["prior"] * residents
    after = estimates["posterior"] * residents
    if not 1 / _NOTABLE_SHIFT < after.sum() / before.sum() < _NOTABLE_SHIFT:
        cause = (after - before).abs().idxmax()
        warn(
            f"the survey moves the mean residents of a building from {before.sum():.1f} to "
            f"{after.sum():.1f}. By the survey, {after[cause] / after.sum():.0%} of the people "
            f"live in the class {cause}, and by the class table "
            f"{before[cause] / before.sum():.0%}. If the surveyors favoured large or small "
            "buildings, the results are wrong. Check that the survey is a fair sample of homes."
        )


def by_name(composition: Composition, values: Floats | pd.Series) -> Floats:
    """Put the classes, on the last axis, in order of name."""
    return np.asarray(values, float)[..., np.argsort(composition.table.index)]


def in_table_order(composition: Composition, values: Floats) -> Floats:
    """Undo `by_name`."""
    return values[..., np.argsort(np.argsort(composition.table.index))]


def _splits(composition: Composition) -> tuple[Split, ...]:
    """Return the splits of a mix that is not fixed. A Dirichlet is one split."""
    mean = by_name(composition, composition.table["posterior"])
    whole = Split(np.eye(len(mean), dtype=bool), mean, composition.concentration * mean)
    return composition.splits or (whole,)


def draw_region(rng: np.random.Generator, composition: Composition, draws: int) -> Floats:
    """Draw the region's shares, each independent of the others; shape (draw, class by name)."""
    if math.isinf(composition.concentration):
        return np.tile(by_name(composition, composition.table["posterior"]), (draws, 1))
    if strata := composition.strata:
        mixes = [draw_region(rng, stratum.composition, draws) for stratum in strata.each]
        return np.tensordot(strata.shares_of_buildings(), mixes, 1)
    return draw_splits(rng, _splits(composition), draws)


def typical_mixes(composition: Composition, draws: int = _TYPICAL_DRAWS) -> Floats:
    """Return draws of the region's shares that no seed changes, shape (draw, class by name)."""
    return draw_region(np.random.default_rng(0), composition, draws)


def batch_shares(composition: Composition, seed: int, batch: int) -> Floats:
    """Draw one batch of the region's shares, shape (draw, class). The draws are stratified."""
    if math.isinf(composition.concentration):
        return np.tile(composition.table["posterior"], (BATCH, 1))
    if strata := composition.strata:
        return strata.shares_of_buildings() @ _batch_strata_shares(strata, seed, batch)
    sticks = composition._sticks
    uniforms = stratified_uniforms(seed, Stream.COMPOSITION, batch, sticks.count)
    return in_table_order(composition, sticks.shares(uniforms))


def _batch_strata_shares(strata: Strata, seed: int, batch: int) -> Floats:
    """Draw one batch of shares, shape (draw, stratum, class)."""
    compositions = [stratum.composition for stratum in strata.each]
    columns = len(compositions) * max(each._sticks.count for each in compositions)
    uniforms = stratified_uniforms(seed, Stream.COMPOSITION, batch, columns)
    # The columns are dealt out in turn, since the first are the most evenly spread.
    mixes = [
        in_table_order(each, each._sticks.shares(uniforms[:, index :: len(compositions)]))
        for index, each in enumerate(compositions)
    ]
    return np.stack(mixes, axis=1)


def batch_group_shares(composition: Composition, seed: int, batch: int) -> Floats:
    """Draw one batch of shares, shape (draw, group, class)."""
    if math.isinf(composition.concentration):
        return np.tile(mean_shares(composition), (BATCH, 1, 1))
    if composition.strata:
        shares = _batch_strata_shares(composition.strata, seed, batch)
    else:
        shares = batch_shares(composition, seed, batch)[:, None]
    rng = generator(seed, Stream.ZONES, batch)
    if surface := composition.surface:
        mixes = surface.mixes.draw(rng, by_name(composition, shares), surface.factor)
        shares = in_table_order(composition, mixes)
    elif by_zone := composition.by_zone:
        prior = by_zone.concentration * by_name(composition, shares[:, 0])
        shares = in_table_order(composition, by_zone.surveys.draw_mixes(rng, prior))
    if known := composition.known:
        shares = known.applied(shares, rng.standard_normal(BATCH))
    return shares


def drawn_group_shares(composition: Composition, draws: int, seed: int) -> Floats:
    """Return the first draws of a run with this seed, shape (draw, group, class)."""
    return first_draws(lambda batch: batch_group_shares(composition, seed, batch), draws)


def mean_shares(composition: Composition) -> Floats:
    """Return the mean shares, shape (group, class)."""
    if mapped := composition.known or composition.surface:
        return mapped.mean_buildings / mapped.mean_buildings.sum(axis=1, keepdims=True)
    if composition.strata:
        return np.vstack([mean_shares(stratum.composition) for stratum in composition.strata.each])
    if composition.by_zone is None:
        return composition.table["posterior"].to_numpy()[None]
    return composition.by_zone.shares.to_numpy()


def group_of_cells(composition: Composition, cells: int) -> Integers:
    """Return each cell's group, shape (cell,). `cells` is the number of cells."""
    groups = composition.known or composition.surface or composition.strata or composition.by_zone
    if groups is None:
        return np.zeros(cells, np.int64)
    if len(groups.of_cell) != cells:
        raise InputError("the composition's zones or surface are for other cells. Fit it to these.")
    return groups.of_cell


def mixes_of_strata(composition: Composition) -> list[Composition]:
    """Return each stratum's composition. Without strata, the region is the only one."""
    strata = composition.strata
    return [stratum.composition for stratum in strata.each] if strata else [composition]


def stratum_of_groups(composition: Composition) -> Integers:
    """Return each group's position in `mixes_of_strata`, shape (group,)."""
    if composition.surface:
        stratum = composition.surface.mixes.stratum
    elif composition.by_zone:
        stratum = np.zeros(len(composition.by_zone.shares), np.int64)
    else:
        stratum = np.arange(len(mixes_of_strata(composition)))
    return stratum[composition.known.base_group] if composition.known else stratum


def without_surface_or_count(
    composition: Composition, totals: Floats
) -> tuple[Composition, Floats]:
    """Return the mix of the region, strata or zones alone, and `totals` (group, class) for it."""
    plain = replace(composition, surface=None, known=None)
    group = stratum_of_groups(composition)
    if composition.by_zone:
        group = composition.known.base_group if composition.known else np.arange(len(totals))
    sums = np.zeros(mean_shares(plain).shape)
    np.add.at(sums, group, totals)
    return plain, sums


def share_interval(composition: Composition, coverage: float = 0.9) -> tuple[Floats, Floats]:
    """Return the low and high ends of each class's central interval."""
    from scipy.special import betaincinv

    mean = composition.table["posterior"].to_numpy()
    if math.isinf(composition.concentration):
        return mean, mean
    if composition.splits or composition.strata:
        ends = np.quantile(typical_mixes(composition), [0.5 - coverage / 2, 0.5 + coverage / 2], 0)
        low, high = in_table_order(composition, ends)
        return low, high
    # One share of a Dirichlet has a beta distribution.
    alpha = composition.concentration * mean
    beta = composition.concentration * (1 - mean)
    low = betaincinv(alpha, beta, (1 - coverage) / 2)
    high = betaincinv(alpha, beta, (1 + coverage) / 2)
    certain = (mean == 0) | (mean == 1)
    return np.where(certain, mean, low), np.where(certain, mean, high)
