"""From the surface's settings to a mix for every cell.

Neighbouring cells form a patch, which has one sum of nearby buildings. The cells of a patch that
have the same room and like terms form a place. Places of like mix form a group. Classes are in
order of name here.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy import sparse

from geovuln.common.arrays import Floats, Integers
from geovuln.common.geodesy import cartesian
from geovuln.exposure.cells import Cells
from geovuln.exposure.reach import FAR_KM, cell_side_km
from geovuln.exposure.surface import spread
from geovuln.exposure.surface.evidence import Evidence
from geovuln.exposure.surface.grouping import group_count, grouped
from geovuln.exposure.surface.local import as_evidence, local_shares, normalised, towards
from geovuln.exposure.surface.model import LocalMixes
from geovuln.exposure.surface.places import (
    MERGED,
    REACH,
    apart_by_stratum,
    averaging,
    labels_of,
    nearby_sums,
    one_of_each,
    squares,
    summing,
)
from geovuln.exposure.surface.room import room_of_cells
from geovuln.exposure.surface.validation import Settings, summed_values

# Cells beyond the survey's reach form about this many patches at most.
_FAR_PATCHES = 20_000
# Cells whose terms are in the same step of this size can share a place.
_TERM_STEP = 0.4
# In grouping, lying a typical distance apart counts as much as a difference in the mix within these
# limits. Compact groups make a draw smooth, but only a small study has enough groups for them.
_WEIGHTS_OF_DISTANCE = (0.1, 0.4)
# The weight is 1 if a row of groups, each one range wide, would span this many typical distances.
_AMPLE_SPAN = 4
_PLACES_AT_ONCE = 2**16
_LARGEST_VARIANCE = 0.5
_SAME_PLACE_KM = 1e-6


class Fit(NamedTuple):
    """What the survey has decided."""

    settings: Settings
    far_variance: float
    terms: Floats  # shape (cell, term)
    slopes: Floats  # shape (term, class)


class Regions(NamedTuple):
    """What each stratum's mix is, apart from the surface."""

    of_cell: Integers
    shares: Floats  # shape (stratum, class)
    listed: Floats  # the shares before the survey, shape (stratum, class)
    surveyed: Floats  # buildings, shape (stratum,)
    prior_strength: float
    residents: Floats  # shape (class,)


class Groups(NamedTuple):
    """The cells' groups; see `MixSurface`."""

    of_cell: Integers
    km_to_survey: Floats
    mixes: LocalMixes
    concentration: Floats
    factor: sparse.csr_array


class _Patches(NamedTuple):
    """What the survey says at each patch."""

    of_cell: Integers
    km_of_cell: Floats
    buildings: Floats  # those nearby, by their weights, shape (patch, set)
    terms: Floats  # of those buildings, shape (patch, term)
    variance: Floats  # shape (patch,)
    unexplored: Floats  # shape (patch,)


class _Places(NamedTuple):
    """The cells of each patch that have one stratum, the same room and like terms."""

    of_cell: Integers
    patch: Integers
    stratum: Integers
    kind: Integers  # one for each stratum and room
    has_room: NDArray[np.bool_]  # shape (place, class)
    people: Floats
    xyz: Floats
    own_terms: Floats  # less those of the nearby buildings, shape (place, term)
    way_back: Floats  # see `LocalMixes`


def mapped(cells: Cells, regions: Regions, evidence: Evidence, fit: Fit) -> Groups:
    """Group the cells, and give each group its mix."""
    range_km = fit.settings.range_km
    shared = spread.shared_error(evidence, range_km)
    xyz = cartesian(cells.lon, cells.lat)
    patches = _patches(xyz, regions.of_cell, cell_side_km(cells), evidence, fit)
    places = _places(cells, xyz, regions, patches, fit, shared)

    shares = _shares(places, patches, regions, evidence.members, fit)
    housed = normalised(shares * regions.residents)
    # The root of the people lets thinly peopled land have some groups too.
    weights = np.bincount(places.of_cell, np.sqrt(cells.population)).astype(float)
    count = group_count(len(cells))
    position = _position(places.xyz, weights, range_km * math.sqrt(count))
    deviation = np.sqrt(patches.variance[places.patch])
    features = np.column_stack([np.sqrt(housed), deviation, position])
    groups = grouped(features, weights, places.kind, count)
    group = np.zeros(len(features), np.int64)
    for index, own in enumerate(groups):
        group[own] = index

    # A group's buildings are those of all its places.
    over_places = averaging(group, places.people / (shares @ regions.residents))
    over_patches = over_places @ summing(places.patch).T
    concentration = 1 / (over_patches @ patches.variance) - 1
    region_weight = 1 / (1 + patches.buildings.sum(axis=1) / fit.settings.strength)
    buildings = over_patches @ (patches.buildings * region_weight[:, None] / fit.settings.strength)
    region_weight = over_patches @ region_weight

    stratum = places.stratum[one_of_each(group)]
    way_back = over_places @ places.way_back
    region = towards(regions.shares[stratum], regions.listed[stratum], way_back)
    alpha = concentration[:, None] * (over_places @ shares)
    prior = region_weight[:, None] * region
    factors, buildings = as_evidence(alpha, prior, buildings, evidence.members)
    mixes = LocalMixes(
        stratum=stratum,
        listed=regions.listed[stratum],
        way_back=way_back,
        prior_weights=region_weight[:, None] * factors,
        buildings=buildings,
        members=evidence.members,
        residents=regions.residents,
    )
    in_common = (shared * region_weight**2).clip(0, 1)
    factor = spread.error_factor(places.xyz, places.people, groups, range_km, in_common)
    return Groups(group[places.of_cell], patches.km_of_cell, mixes, concentration, factor)


def _places(
    cells: Cells, xyz: Floats, regions: Regions, patches: _Patches, fit: Fit, shared: float
) -> _Places:
    kind, has_room = room_of_cells(cells, regions.of_cell, regions.shares, regions.residents)
    steps = np.floor(fit.terms[:, 1:] / _TERM_STEP).astype(np.int64)
    place = labels_of(patches.of_cell, kind, *steps.T)
    member = one_of_each(place)
    patch, stratum = patches.of_cell[member], regions.of_cell[member]
    over_cells = averaging(place, cells.population)
    # With no pattern, neighbours are no more alike than any two buildings.
    shared_variance = shared * fit.far_variance if math.isfinite(fit.settings.strength) else 0
    overcounted = spread.overcounted(regions.surveyed, regions.prior_strength, shared_variance)
    return _Places(
        of_cell=place,
        patch=patch,
        stratum=stratum,
        kind=kind[member],
        has_room=has_room[kind[member]],
        people=np.bincount(place, cells.population).astype(float),
        xyz=over_cells @ xyz,
        own_terms=over_cells @ fit.terms - patches.terms[patch],
        way_back=overcounted[stratum] * patches.unexplored[patch],
    )


def _shares(
    places: _Places, patches: _Patches, regions: Regions, members: NDArray[np.bool_], fit: Fit
) -> Floats:
    """Return the mean shares, shape (place, class)."""
    # With no pattern no building counts, so any finite strength will do.
    strength = fit.settings.strength if math.isfinite(fit.settings.strength) else 1
    shares = np.zeros(places.has_room.shape)
    for start in range(0, len(shares), _PLACES_AT_ONCE):
        some = slice(start, start + _PLACES_AT_ONCE)
        stratum = places.stratum[some]
        region = towards(regions.shares[stratum], regions.listed[stratum], places.way_back[some])
        factors = np.exp(places.own_terms[some] @ fit.slopes) * places.has_room[some]
        buildings = patches.buildings[places.patch[some]]
        shares[some] = local_shares(region, strength, buildings, factors, members)
    return shares


def _patches(
    xyz: Floats, stratum: Integers, cell_km: float, evidence: Evidence, fit: Fit
) -> _Patches:
    range_km, strength, _ = fit.settings
    km = np.full(len(xyz), np.inf)
    if len(evidence):
        square = labels_of(squares(xyz, min(range_km, FAR_KM / 2) * MERGED))
        middles = averaging(square, np.ones(len(xyz))) @ xyz
        km = scipy.spatial.KDTree(evidence.xyz).query(middles)[0][square]
    is_far = km > REACH * range_km
    far_side = max(MERGED * range_km, cell_km * math.sqrt(is_far.sum() / _FAR_PATCHES))
    square = np.where(is_far, squares(xyz, far_side), squares(xyz, MERGED * range_km))
    patch = labels_of(square, is_far.astype(np.int64), stratum)
    member = one_of_each(patch)
    over_cells = averaging(patch, np.ones(len(xyz)))

    values = summed_values(evidence, fit.terms[evidence.cell])
    sums = np.zeros((len(member), values.shape[1]))
    if math.isfinite(strength):
        near = ~is_far[member]
        targets = apart_by_stratum(over_cells @ xyz, stratum[member])[near]
        sums[near] = nearby_sums(evidence.points, values, targets, range_km)
    buildings, terms = np.split(sums, [len(evidence.members)], axis=1)
    nearby = buildings.sum(axis=1)
    terms = terms / (strength + nearby)[:, None]

    variance = fit.far_variance * spread.relative_variance(nearby, strength)
    unexplored = over_cells @ spread.unexplored(km, max(range_km, evidence.block_km))
    least = unexplored * spread.ASSUMED_VARIANCE
    variance = np.maximum(variance, least).clip(max=_LARGEST_VARIANCE)
    return _Patches(patch, km, buildings, terms, variance, unexplored)


def _position(xyz: Floats, weights: Floats, span_km: float) -> Floats:
    """Scale the places, so that grouping can weigh their distances against their mixes."""
    centred = xyz - np.average(xyz, axis=0, weights=weights)
    typical_km = math.sqrt(np.average((centred**2).sum(axis=1), weights=weights))
    if typical_km < _SAME_PLACE_KM:
        return np.zeros(xyz.shape)
    weight = np.clip(span_km / typical_km / _AMPLE_SPAN, *_WEIGHTS_OF_DISTANCE)
    return weight * centred / typical_km
