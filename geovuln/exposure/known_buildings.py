"""Weighing a count of the buildings against the mix's own count."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd
import scipy
from numpy.typing import NDArray
from scipy import sparse

from geovuln.common.arrays import Floats, Integers
from geovuln.common.formatting import amount
from geovuln.errors import InputError, counted, listing, warn
from geovuln.exposure.cells import Cells
from geovuln.exposure.composition import (
    Composition,
    drawn_group_shares,
    group_of_cells,
    mean_shares,
)
from geovuln.exposure.known_counts import TRACE, Areas, KnownBuildings
from geovuln.exposure.stock import buildings_per_person, mean_buildings_per_person
from geovuln.exposure.zone_counts import usable_counts
from geovuln.exposure.zones import Zones

# A census is some years old, and what it calls one building is not quite what a class table does.
DEFAULT_ERROR = 0.1
LARGEST_ERROR = 1
REGION = "region"
# The chance that sound counts are said to contradict a sound mix, in any of their areas.
_FALSE_ALARMS = 0.02
# A count changes the mean mix by at most this power of the residents. At 3, a building twice as
# large as another has become 8 times rarer or more common.
_LARGEST_POWER = 3
# The means are averages over draws that hold about this many shares, within these limits.
_SHARES_IN_ALL = 2**20
_DRAWS = (128, 2048)


def with_known_buildings(
    composition: Composition,
    cells: Cells,
    buildings: float | Mapping[str, float] | pd.Series,
    *,
    zones: Zones | None = None,
    error: float = DEFAULT_ERROR,
) -> Composition:
    """Heed a count of the buildings that are homes, such as that of a census.

    The people stay as they are, so more buildings mean smaller ones. The count is weighed against
    the mix's own number, each by its error. If the two contradict each other, there is a warning,
    and the count prevails. A count that no likely mix gives is not used, with a warning.

    Parameters
    ----------
    composition : Composition
        What `fit_composition`, `fit_zonal_composition` or `fit_mix_surface` returned.
    cells : Cells
        What `populated_cells` returned. Use the result with these cells only.
    buildings : float, dict or pandas.Series
        The buildings in all the cells, or those of each zone by its name. Count buildings, and not
        dwellings. A zone with no count keeps its mix. So does one that the cells cover only in
        part, or that is too small for them to follow its border, with a warning.
    zones : Zones, optional
        What `assign_zones` returned for these cells. Counts by zone need it.
    error : float, default 0.1
        The count's standard deviation, as a share of it: above 0, and at most 1.

    Returns
    -------
    Composition
        A copy of `composition` with a `KnownBuildings` as its `known`, if any count is used.

    Raises
    ------
    InputError
        If a count or the error cannot be used, or a count is for a zone that `zones` lacks.

    See Also
    --------
    disaggregate : Map the buildings.

    Examples
    --------
    The class table alone would house these 6,000 people in about 1,000 buildings.

    >>> import pandas as pd
    >>> import rioxarray
    >>> import xarray as xr
    >>> from geovuln import fit_composition, populated_cells
    >>> raster = xr.DataArray([[6000, 0], [0, 0]], coords={"y": [1.5, 0.5], "x": [0.5, 1.5]})
    >>> cells = populated_cells(raster.rio.write_crs(4326))
    >>> classes = pd.DataFrame(
    ...     {"class": ["A", "B"], "proportion": 0.5, "residents": [2, 10], "cost": 1e5}
    ... )
    >>> composition = with_known_buildings(fit_composition(classes), cells, 1300, error=0.01)
    >>> composition.known.table["after"].round(-1).to_dict()
    {'region': 1300.0}
    """
    if isinstance(buildings, Real):
        counts = pd.Series({REGION: float(buildings)})
        return with_counts(composition, cells, counts, np.zeros(len(cells), np.int64), error)
    if zones is None:
        raise InputError("counts by zone need `zones`. Pass them, or one number for all the cells.")
    if len(zones.of_cell) != len(cells):
        raise InputError("the zones are for other cells. Pass these cells to `assign_zones`.")
    counts = usable_counts(pd.Series(buildings, dtype=float).rename(str), zones, cells)
    return with_counts(composition, cells, counts, zones.of_cell, error)


def with_counts(
    composition: Composition, cells: Cells, counts: pd.Series, area_of_cell: Integers, error: float
) -> Composition:
    """Do the work of `with_known_buildings`. `counts` has each area's, or NaN for none."""
    if not 0 < error <= LARGEST_ERROR:
        raise InputError(f"the error is {error}. Give a share of the count, such as 0.1 for 10 %.")
    if composition.known is not None:
        raise InputError("the composition already heeds a count. Pass the one without it.")
    if len(unusable := counts[(counts <= 0) | np.isinf(counts)]):
        raise InputError(
            f"the count of {unusable.index[0]} is {unusable.iloc[0]:g}. Give a number above 0."
        )
    if counts.isna().all():
        raise InputError("no zone has a count that can be used. Give one for the whole region.")
    counts = _within_reach(composition, cells, counts, area_of_cell, error)
    has_count = counts.notna().to_numpy()
    if not has_count.any():
        return composition
    area_of_cell = np.where(has_count, has_count.cumsum() - 1, -1)[area_of_cell]
    known = _fitted(composition, cells, counts[has_count], area_of_cell, error)
    _warn_of_conflicts(known, composition)
    return replace(composition, known=known)


def _grouped(
    composition: Composition, cells: Cells, area_of_cell: Integers, count: int
) -> tuple[Integers, Integers, Areas]:
    """Split the mix's groups by `count` areas. Return each cell's part, and each part's group."""
    base_of_cell = group_of_cells(composition, len(cells))
    pairs, of_cell = np.unique(base_of_cell * (count + 1) + area_of_cell + 1, return_inverse=True)
    base_group, area = np.divmod(pairs, count + 1)
    people = np.bincount(of_cell, cells.population)
    in_areas = sparse.csr_array((people, (area, np.arange(len(pairs)))), (count + 1, len(pairs)))
    residents = composition.table["residents"].to_numpy(float)
    return of_cell, base_group, Areas(area - 1, in_areas[1:], residents)


def _limits(areas: Areas, mean_mix: Floats) -> Floats:
    """Return the fewest and most buildings (2, area) that a count may make of the mean mix."""
    powers = np.full((2, areas.people.shape[0]), _LARGEST_POWER) * [[-1], [1]]
    return areas.buildings(mean_mix[None], powers)


def _within_reach(
    composition: Composition, cells: Cells, counts: pd.Series, area_of_cell: Integers, error: float
) -> pd.Series:
    """Leave out the counts that no likely mix gives. They would only distort it."""
    _, base_group, areas = _grouped(composition, cells, area_of_cell, len(counts))
    fewest, most = _limits(areas, mean_shares(composition)[base_group])
    margin = math.exp(error)
    is_beyond = (counts * margin < fewest) | (counts / margin > most)
    if is_beyond.any():
        first = is_beyond.argmax()
        people, known = areas.people.sum(axis=1)[first], counts.iloc[first]
        place = "" if is_beyond.sum() == 1 else f" in {counts.index[first]}"
        warn(
            f"no likely mix of these classes gives the count{_where(counts[is_beyond])}, so it is "
            f"not used. It means {amount(people / known)} people in a building{place}, and the "
            f"classes allow {amount(people / most[first])} to {amount(people / fewest[first])}. "
            "Check that the count is of buildings and not dwellings, that it is for the same area "
            "as the people, and that the classes' residents are right."
        )
    return counts.mask(is_beyond)


def _fitted(
    composition: Composition, cells: Cells, counts: pd.Series, area_of_cell: Integers, error: float
) -> KnownBuildings:
    of_cell, base_group, areas = _grouped(composition, cells, area_of_cell, len(counts))
    residents = areas.residents
    draws = int(np.clip(_SHARES_IN_ALL // (len(base_group) * len(residents)), *_DRAWS))
    drawn = drawn_group_shares(composition, draws, seed=0)
    ln_own = np.log(areas.buildings(drawn[:, base_group], np.zeros((draws, len(counts)))))
    gap = np.log(counts.to_numpy()) - ln_own.mean(axis=0)
    # A gap too wide for both errors shows that the mix is less sure than its draws say.
    is_contradicted = _is_contradicted(composition, gap, ln_own.var(axis=0), error)
    variance = np.maximum(ln_own.var(axis=0), is_contradicted * gap**2)
    mean_mix = mean_shares(composition)[base_group]
    before = mean_buildings_per_person(composition)[base_group]
    table = counts.to_frame("known").rename_axis(None)
    known = KnownBuildings(
        table=table,
        error=error,
        of_cell=of_cell,
        base_group=base_group,
        areas=areas,
        trust=variance / (variance + error**2),
        limits=_limits(areas, mean_mix),
        traces=TRACE * mean_mix * (areas.of_group >= 0)[:, None],
        mean_buildings=before,
    )

    normals = np.random.default_rng(0).permutation(
        scipy.special.ndtri((np.arange(draws) + 0.5) / draws)
    )
    if math.isinf(composition.concentration):
        drawn, normals = drawn[:1], np.full(1, error / 2)  # the count itself, with no error
    after = _mean_after(before, drawn[:, base_group], known.applied(drawn, normals), residents)
    table = table.assign(
        before=areas.people @ before.sum(axis=1),
        after=areas.people @ after.sum(axis=1),
        contradicted=is_contradicted,
    )
    return replace(known, table=table, mean_buildings=after)


def _is_contradicted(
    composition: Composition, gap: Floats, variance: Floats, error: float
) -> NDArray[np.bool_]:
    """Tell which counts are too far from the mix's own. The `gap` and `variance` are of logs."""
    if len(gap) == 1 and composition.surface is not None:
        # A surface's wide spread would hide that the survey is no fair sample of the region.
        plain = replace(composition, surface=None)
        residents = plain.table["residents"].to_numpy()
        variance = np.minimum(variance, np.log(plain.sample(_DRAWS[0], seed=0) @ residents).var())
    limit = -scipy.special.ndtri(_FALSE_ALARMS / 2 / len(gap))
    return abs(gap) > limit * np.sqrt(variance + error**2)


def _mean_after(before: Floats, drawn: Floats, moved: Floats, residents: Floats) -> Floats:
    """Return the mean buildings for each person (group, class), from the exact mean `before`.

    The draws tell only what the count changes, so a group that it leaves alone stays exact.
    """
    old, new = (buildings_per_person(each, residents).mean(axis=0) for each in (drawn, moved))
    # The draws' chance error carries over only as far as the count lets the mix stay.
    kept = np.minimum(new, old) / np.maximum(new, old).clip(np.finfo(float).tiny)
    return buildings_per_person((new + kept * (before - old)).clip(0), residents)


def _warn_of_conflicts(known: KnownBuildings, composition: Composition) -> None:
    if len(rows := known.table[known.table["contradicted"]]):
        has_survey = composition.table["survey"].any()
        source = "the survey" if has_survey else "the class table"
        cause = "whether the survey is a fair sample of homes" if has_survey else "its shares"
        warn(
            f"{source} contradicts the count{_where(rows)}: it implies {_against(rows)}. "
            "The run follows the count, by changing the shares of large and small buildings. "
            f"Check the count, the classes' residents, and {cause}."
        )


def _where(rows: pd.DataFrame | pd.Series) -> str:
    if list(rows.index) == [REGION]:
        return ""
    return f" in {counted(len(rows), 'zone')} ({listing(rows.index, 5)})"


def _against(rows: pd.DataFrame) -> str:
    """Compare the first row's buildings with its count."""
    place = "" if len(rows) == 1 else f" in {rows.index[0]}"
    own, known = rows["before"].iloc[0], rows["known"].iloc[0]
    return f"{own:,.0f} buildings{place}, where {known:,.0f} are known"
