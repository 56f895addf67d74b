"""Faults on which a rupture of each magnitude may lie anywhere that it fits."""

from dataclasses import dataclass

import numpy as np

from geovuln.common.arrays import Floats, Integers
from geovuln.errors import InputError
from geovuln.hazard.fault import upward_normals
from geovuln.hazard.local_frame import from_local, middle_of, with_depths
from geovuln.hazard.rupture import require_possible
from geovuln.hazard.sources.families import Group, Surroundings, patch_km
from geovuln.hazard.sources.meshes import cells_of, km_along, simplified
from geovuln.hazard.sources.points import require_aspect_ratio
from geovuln.hazard.sources.rates import Rates
from geovuln.hazard.sources.ruptures import Ruptures, from_panels, ragged
from geovuln.hazard.sources.scaling import area_km2

# A fault's width is measured at this many places, besides its bends.
_STRIPS = 32
# A rupture's length and the fault's width where it lies depend on each other.
_FITTING_ROUNDS = 4
_LEAST_KM = 1e-3


class Surface:
    """A fault's surface. A point of it is given by its shares of the length and of the width."""

    def __init__(self, mesh: Floats) -> None:
        """Take the longitude, latitude and depth of points, shape (down dip, along strike, 3)."""
        self.centre = middle_of(mesh)
        self.mesh = simplified(with_depths(*self.centre, mesh))
        along, down = km_along(self.mesh), km_along(self.mesh.transpose(1, 0, 2))
        self.length = float(along[-1])
        if min(self.length, down[-1]) < _LEAST_KM:
            raise InputError("the fault has no length or no width. Give it different points.")
        self.columns, self.rows = along / self.length, down / down[-1]

        self._strips = np.union1d(self.columns, np.linspace(0, 1, _STRIPS + 1))
        cells = cells_of(self.at(self._strips, self.rows[:, None]))
        areas = np.linalg.norm(upward_normals(cells.reshape(-1, 4, 3)), axis=1)
        self._area_before = np.append(0, areas.reshape(cells.shape[:2]).sum(axis=0).cumsum())
        self.area_km2 = float(self._area_before[-1])

    def at(self, along: Floats, down: Floats) -> Floats:
        """Return points (..., 3) in km east and north of the centre, and down."""
        column, across = _interval(self.columns, along)
        row, below = _interval(self.rows, down)
        upper, lower = (
            self.mesh[each, column] * (1 - across) + self.mesh[each, column + 1] * across
            for each in (row, row + 1)
        )
        return upper + below * (lower - upper)

    def placed(self, along: Floats, down: Floats) -> Floats:
        """Return points (..., 3) as longitude, latitude and depth."""
        points = self.at(along, down)
        return np.stack([*from_local(*self.centre, points), points[..., 2]], axis=-1)

    def area_between(self, start: Floats, end: Floats) -> Floats:
        """Return the km² between two shares of the length, over the whole width."""
        before_start, before_end = np.interp([start, end], self._strips, self._area_before)
        return before_end - before_start


@dataclass(frozen=True, eq=False)
class FaultSource:
    """A fault. A rupture that is too large for it takes all of it."""

    surface: Surface
    relation: str
    aspect_ratio: float
    rake: float
    rates: Rates
    source: int

    def __post_init__(self) -> None:
        require_aspect_ratio(self.aspect_ratio)
        require_possible({"rake": self.rake})

    def near(self, surroundings: Surroundings) -> Group | None:
        """Return a family for each magnitude in each patch that can come near."""
        surface, magnitudes = self.surface, self.rates.magnitude
        radius = np.hypot(surface.mesh[..., 0], surface.mesh[..., 1]).max()
        least_gap = surroundings.gap_km(*surface.centre) - radius
        if least_gap[0] > surroundings.farthest_km:
            return None

        # The room in which each magnitude's ruptures can move is cut into equal patches.
        width = surface.area_km2 / surface.length
        _, size = self.windows(magnitudes, np.full((len(magnitudes), 2), 0.5))
        room_km = (1 - size) * [surface.length, width]
        counts = np.ceil(room_km / patch_km(least_gap)).clip(1).astype(np.int64)
        level, position = ragged(counts.prod(axis=1))
        extent = 1 / counts[level]
        corner = np.column_stack(np.divmod(position, counts[level, 1])) * extent

        start, size = self.windows(magnitudes[level], corner + extent / 2)
        middles = surface.placed(*(start + size / 2).T)
        # A fault may be wider in places than on average, so the whole width is allowed for.
        reach = (size[:, 0] + extent[:, 0] * (1 - size[:, 0])) * surface.length / 2
        reach += (size[:, 1] + extent[:, 1] * (1 - size[:, 1])) * width
        gap = surroundings.gap_km(middles[:, 0], middles[:, 1]) - reach
        kept = gap <= surroundings.farthest_km
        rate = (self.rates.rate[level] * extent.prod(axis=1))[kept]
        patches = _FaultPatches(self, corner[kept], extent[kept])
        source = np.full(len(rate), self.source)
        return Group(patches, np.arange(len(rate)), magnitudes[level[kept]], rate, source)

    def windows(self, magnitude: Floats, position: Floats) -> tuple[Floats, Floats]:
        """Return where ruptures start and their sizes, as shares of the length and the width.

        `position` runs from 0, against the fault's first end or top, to 1, against its other end or
        bottom. It and both results have the shape (rupture, 2). A rupture keeps its area: where the
        fault is too narrow it grows longer, and where the fault is too short it grows wider.
        """
        area = area_km2(self.relation, magnitude, self.rake)
        wanted = np.minimum(np.sqrt(area * self.aspect_ratio) / self.surface.length, 1)

        def room(length: Floats) -> Floats:
            start = position[:, 0] * (1 - length)
            return self.surface.area_between(start, start + length).clip(1e-12)

        length = wanted
        for _ in range(_FITTING_ROUNDS):
            # The power damps the swings at a fault's pointed end.
            length = np.clip(length * (area / room(length)) ** 0.8, wanted, 1)
        length = np.clip(length * area / room(length), wanted, 1)
        size = np.column_stack([length, np.minimum(area / room(length), 1)])
        return position * (1 - size), size


@dataclass(frozen=True, eq=False)
class _FaultPatches:
    fault: FaultSource
    corner: Floats  # (patch, 2): the least position along strike and down dip
    extent: Floats

    def ruptures(self, patch: Integers, magnitude: Floats, uniforms: Floats) -> Ruptures:
        surface = self.fault.surface
        position = self.corner[patch] + uniforms[:, :2] * self.extent[patch]
        start, size = self.fault.windows(magnitude, position)
        end = start + size
        hypocentres = surface.placed(*(start + size / 2).T)

        # A rupture has a panel for each cell of the mesh that it overlaps.
        first_column, columns = _overlapped(surface.columns, start[:, 0], end[:, 0])
        first_row, rows = _overlapped(surface.rows, start[:, 1], end[:, 1])
        owner, position_in_rupture = ragged(columns * rows)
        row, column = np.divmod(position_in_rupture, columns[owner])
        along = surface.columns[(first_column[owner] + column)[:, None] + [0, 1, 1, 0]]
        down = surface.rows[(first_row[owner] + row)[:, None] + [0, 0, 1, 1]]
        corners = surface.placed(
            along.clip(start[owner, :1], end[owner, :1]),
            down.clip(start[owner, 1:], end[owner, 1:]),
        )
        panels = with_depths(hypocentres[owner, :1], hypocentres[owner, 1:2], corners)
        rake = np.full(len(patch), float(self.fault.rake))
        return from_panels(
            magnitude, rake, hypocentres, panels=panels, is_top=row == 0, owner=owner
        )


def _interval(nodes: Floats, values: Floats) -> tuple[Integers, Floats]:
    """Return the interval that holds each value, and how far into it that is, shape (..., 1)."""
    index = (np.searchsorted(nodes, values, side="right") - 1).clip(0, len(nodes) - 2)
    return index, ((values - nodes[index]) / np.diff(nodes)[index])[..., None]


def _overlapped(nodes: Floats, start: Floats, end: Floats) -> tuple[Integers, Integers]:
    """Return the first interval that each span overlaps by more than a sliver, and how many."""
    sliver = 1e-4 * (end - start)
    first, _ = _interval(nodes, start + sliver)
    last, _ = _interval(nodes, end - sliver)
    return first, last - first + 1
