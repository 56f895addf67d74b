"""Finding the people that a census would count twice, and a column that is not a count."""

import re
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geovuln.common.account import note
from geovuln.common.arrays import Floats, Integers
from geovuln.common.columns import own_columns
from geovuln.common.formatting import amount
from geovuln.common.names import name_key
from geovuln.errors import counted, listing, warn
from geovuln.exposure.population_units import plain_words

# Less than this share of the smaller polygon is a sliver along a roughly drawn border.
_LEAST_OVERLAP = 0.1
# A polygon with this share of its surface in another lies inside it.
_INSIDE = 0.95
# A published total may differ this much from the sum of its parts, by rounding.
_SUM_TOLERANCE = 0.005
# Smaller counts are often equal by chance.
_TELLING_COUNT = 100
_ROW_NUMBERS = ("fid", "id", "objectid", "ogcfid")
# Model-labelled.
_SHARE_WORDS = r"\b(pct|perc|percent\w*|share|prop|proportion|fraction|ratio|rate|po[u]?rcent\w*)\b"


class Overlaps(NamedTuple):
    """The pairs of polygons that overlap, by their positions."""

    inner: Integers  # the smaller polygon
    outer: Integers
    share: Floats  # of the smaller one, which lies in the other

    def among(self, kept: np.ndarray) -> "Overlaps":
        """Return the overlaps of the polygons that `kept` marks, by their positions among those."""
        both = kept[self.inner] & kept[self.outer]
        position = np.cumsum(kept) - 1
        return Overlaps(position[self.inner[both]], position[self.outer[both]], self.share[both])


def counted_once(census: gpd.GeoDataFrame, people: Floats, overlaps: Overlaps) -> np.ndarray:
    """Mark the polygons that are neither copies nor totals of others, and warn of the rest."""
    shapes = census.geometry.to_numpy()
    people = people.copy()
    columns = [name for name in own_columns(census) if name_key(name) not in _ROW_NUMBERS]
    facts = pd.DataFrame(census[columns]).astype(str)
    outlines = shapely.to_wkb(shapely.normalize(shapes))
    is_copy = facts.assign(_outline=outlines).duplicated().to_numpy() & (people > 0)
    _leave_out(is_copy, people, census.index, "the same shape and values as an earlier row")

    inner, outer, share = overlaps
    is_inside = (share >= _INSIDE) & ~is_copy[inner] & ~is_copy[outer]
    is_total = _totals(shapely.area(shapes), people, inner[is_inside], outer[is_inside])
    _leave_out(is_total, people, census.index, "the total of the polygons inside")

    return ~(is_copy | is_total)


def warn_of_double_counts(census: gpd.GeoDataFrame, people: Floats, overlaps: Overlaps) -> None:
    """Warn of polygons that overlap, and of parts that each have a whole district's people."""
    inner, outer, _ = overlaps
    if len(inner):
        warn(
            f"{counted(len(np.union1d(inner, outer)), 'polygon')} overlap, such as rows "
            f"{census.index[inner[0]]} and {census.index[outer[0]]}. Their people are added up, so "
            f"up to {amount(people[np.unique(inner)].sum())} may be counted twice. If the layer "
            "has several levels or years, keep one, or pick it with the option where."
        )
    _warn_of_split_polygons(census[people > 0], people[people > 0])


def _leave_out(which: np.ndarray, people: Floats, row_names: pd.Index, reason: str) -> None:
    """Set these polygons' people to 0, and say so."""
    if which.any():
        polygons = counted(which.sum(), "polygon")
        warn(
            f"skipped {polygons} with {reason} (row {listing(row_names[which], 5)}). The overlap "
            f"would count {amount(people[which].sum())} people twice."
        )
        note(f"{polygons} with {reason} skipped")
        people[which] = 0


def overlaps_of(census: gpd.GeoDataFrame, people: Floats) -> Overlaps:
    """Find where polygons with people overlap."""
    shapes = census.geometry.to_numpy()
    has_people = people > 0
    area = shapely.area(shapes)
    rank = np.argsort(np.argsort(area, kind="stable"))
    inner, outer = shapely.STRtree(shapes).query(shapes)
    # Cutting polygons is slow, so their bounding boxes first rule out most pairs.
    bounds = shapely.bounds(shapes)
    low = np.maximum(bounds[inner, :2], bounds[outer, :2])
    high = np.minimum(bounds[inner, 2:], bounds[outer, 2:])
    may_overlap = (high - low).prod(axis=1) > _LEAST_OVERLAP * area[inner]
    kept = may_overlap & (rank[inner] < rank[outer]) & has_people[inner] & has_people[outer]
    inner, outer = inner[kept], outer[kept]
    share = shapely.area(shapely.intersection(shapes[inner], shapes[outer])) / area[inner]
    is_overlap = share > _LEAST_OVERLAP
    return Overlaps(inner[is_overlap], outer[is_overlap], share[is_overlap])


def _totals(area: Floats, people: Floats, inner: Integers, outer: Integers) -> np.ndarray:
    """Mark the polygons that are filled by several others, and have the sum of their people."""
    is_total = np.zeros(len(people), bool)
    parts_of = pd.Series(inner).groupby(outer).agg(list)
    # Smallest first, so that a province is compared with its wards, and not its districts too.
    for whole in sorted(parts_of.index, key=lambda index: area[index]):
        parts = [part for part in parts_of[whole] if not is_total[part]]
        is_filled = len(parts) > 1 and area[parts].sum() >= _INSIDE * area[whole]
        is_sum = np.isclose(people[parts].sum(), people[whole], rtol=_SUM_TOLERANCE)
        is_total[whole] = is_filled and is_sum
    return is_total


def _warn_of_split_polygons(census: gpd.GeoDataFrame, people: Floats) -> None:
    """Warn if each part of a district, such as an island, has the whole district's people."""
    labels = pd.DataFrame(census[own_columns(census)]).select_dtypes(exclude="number").astype(str)
    if labels.empty:
        return
    district = labels.groupby(list(labels.columns), dropna=False).ngroup().to_numpy()
    counts = pd.Series(people).groupby(district)
    is_repeat = pd.Index(district).duplicated() & (people >= _TELLING_COUNT)
    if counts.ngroups > 1 and (counts.nunique() == 1).all() and is_repeat.any():
        warn(
            f"row {listing(census.index[is_repeat], 5)}: the name and the people are those of an "
            f"earlier row. If they are parts of one district, {amount(people[is_repeat].sum())} "
            "people are counted twice: merge the parts into one feature."
        )


def warn_of_shares(people: Floats, column: str) -> None:
    """Warn if a column's name or values are those of shares, and not of people."""
    has_fractions = (people % 1 != 0).any()
    is_whole = len(people) > 1 and np.isclose(people.sum(), 100, rtol=_SUM_TOLERANCE)
    is_named = "%" in column or re.search(_SHARE_WORDS, plain_words(column))
    if (is_named and people.max() <= 100) or (has_fractions and (people.max() <= 1 or is_whole)):
        warn(
            f"'{column}' looks like a share, and is read as {amount(people.sum())} people in all. "
            "Set population_field to a column that counts people."
        )
