"""Many ruptures, held in arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from geovuln.common.arrays import Floats, Integers
from geovuln.hazard.fault import FaultRupture, upward_normals
from geovuln.hazard.local_frame import from_local

# A panel is cut until it is twisted by less than this. Its plane is then off by a quarter of it.
_FLAT_KM = 0.6
_MOST_CUTS = 8
# A fault may be level, but a `FaultRupture` needs its bottom below its top.
_SLOPE_KM = 1e-6
_OF_PANELS = ("panels", "is_top", "first_panel")


@dataclass(frozen=True, eq=False, repr=False)
class Ruptures:
    """Ruptures with yearly rates. An array has the shape (rupture,), unless its comment differs.

    Angles are in degrees, and lengths in km.
    """

    rate: Floats
    magnitude: Floats
    rake: Floats
    source: Integers  # an index into the model's sources
    # The hypocentre.
    lon: Floats
    lat: Floats
    depth: Floats
    # The overall shape.
    strike: Floats
    dip: Floats
    length: Floats
    width: Floats
    top: Floats  # the depth of the top edge
    # (panel, 4, 3): corners along the top and back along the bottom, in km east, north and down
    # from the epicentre of their own rupture.
    panels: Floats
    is_top: NDArray[np.bool_]  # (panel,): whether its upper side is a part of the top edge
    first_panel: Integers  # (rupture + 1,): where each rupture's panels start

    def __len__(self) -> int:
        return len(self.rate)

    def take(self, index: Integers | slice) -> "Ruptures":
        """Return some of the ruptures, in this order. They may repeat."""
        counts = self.first_panel[1:][index] - self.first_panel[:-1][index]
        owner, position = ragged(counts)
        panel = self.first_panel[:-1][index][owner] + position
        return Ruptures(
            **{name: getattr(self, name)[index] for name in _OF_RUPTURES},
            panels=self.panels[panel],
            is_top=self.is_top[panel],
            first_panel=_starts(counts),
        )

    @staticmethod
    def joined(parts: Sequence["Ruptures"]) -> "Ruptures":
        """Return the ruptures of one or more sets, in order."""
        arrays = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in (*_OF_RUPTURES, "panels", "is_top")
        }
        counts = np.concatenate([np.diff(part.first_panel) for part in parts])
        return Ruptures(**arrays, first_panel=_starts(counts))

    def one(self, index: int) -> FaultRupture:
        """Return one rupture, as a scenario would take it."""
        lon, lat = float(self.lon[index]), float(self.lat[index])
        local = self.panels[self.first_panel[index] : self.first_panel[index + 1]]
        panels = np.stack([*from_local(lon, lat, local), local[..., 2].clip(0)], axis=-1)
        panels[:, 2:, 2] += _SLOPE_KM
        magnitude, depth, rake = (float(a[index]) for a in (self.magnitude, self.depth, self.rake))
        return FaultRupture(magnitude, lon, lat, depth, rake, panels)

    def reach_km(self) -> Floats:
        """Return how far each rupture reaches from its epicentre."""
        farthest = np.hypot(self.panels[..., 0], self.panels[..., 1]).max(axis=1)
        return np.maximum.reduceat(farthest, self.first_panel[:-1])


_OF_RUPTURES = [each.name for each in fields(Ruptures) if each.name not in _OF_PANELS]


def ragged(counts: Integers) -> tuple[Integers, Integers]:
    """Lay runs of these lengths end to end. Return each item's run, and its position in that.

    >>> [each.tolist() for each in ragged(np.array([2, 0, 3]))]
    [[0, 0, 2, 2, 2], [0, 1, 0, 1, 2]]
    """
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - _starts(counts)[owner]


def _starts(counts: Integers) -> Integers:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def rectangles(
    magnitude: Floats,
    rake: Floats,
    hypocentres: Floats,
    *,
    strike: Floats,
    dip: Floats,
    length: Floats,
    width: Floats,
    between: tuple[float, float] = (0, np.inf),
) -> Ruptures:
    """Centre a rectangle on each hypocentre (rupture, 3), and slide it to lie `between` two depths.

    The rates and the sources are left at 0.
    """
    lon, lat, depth = hypocentres.T
    sin_dip, cos_dip = np.sin(np.radians(dip)), np.cos(np.radians(dip))
    upper, lower = between
    height = width * sin_dip
    top = np.maximum(np.minimum(depth - height / 2, lower - height), upper)

    # The corners, (rupture, 4), first within the plane.
    along = length[:, None] * [-0.5, 0.5, 0.5, -0.5]
    down_dip = ((top - depth) / sin_dip)[:, None] + width[:, None] * [0, 0, 1, 1]
    across = down_dip * cos_dip[:, None]
    sin, cos = np.sin(np.radians(strike))[:, None], np.cos(np.radians(strike))[:, None]
    depths = top[:, None] + height[:, None] * [0, 0, 1, 1]
    panels = np.stack([along * sin + across * cos, along * cos - across * sin, depths], axis=2)

    count = len(magnitude)
    no_rate, no_source = np.zeros(count), np.zeros(count, np.int64)
    shape = (strike, dip, length, width, top)
    geometry = (panels, np.ones(count, bool), np.arange(count + 1))
    return Ruptures(no_rate, magnitude, rake, no_source, lon, lat, depth, *shape, *geometry)


def from_panels(
    magnitude: Floats,
    rake: Floats,
    hypocentres: Floats,
    *,
    panels: Floats,
    is_top: NDArray[np.bool_],
    owner: Integers,
) -> Ruptures:
    """Make ruptures of any shape. `owner` (panel,) is each panel's rupture, in rising order.

    The panels are in km from their epicentres. The rates and the sources are left at 0.
    """
    panels, parent, row = _flattened(panels)
    is_top, owner = is_top[parent] & (row == 0), owner[parent]
    count = len(magnitude)
    first_panel = _starts(np.bincount(owner, minlength=count))
    shape = _overall_shape(panels, owner, first_panel[:-1])
    no_rate, no_source = np.zeros(count), np.zeros(count, np.int64)
    lon, lat, depth = hypocentres.T
    geometry = (panels, is_top, first_panel)
    return Ruptures(no_rate, magnitude, rake, no_source, lon, lat, depth, *shape, *geometry)


def _overall_shape(
    panels: Floats, owner: Integers, starts: Integers
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Return each rupture's strike, dip, length, width and top, as `shape_of` defines them."""
    normals = upward_normals(panels)
    areas = np.linalg.norm(normals, axis=1)
    area = np.add.reduceat(areas, starts)
    east, north, _ = np.add.reduceat(normals, starts).T
    strike = np.arctan2(east, north) - np.pi / 2
    along = panels[..., 0] * np.sin(strike)[owner, None]
    along += panels[..., 1] * np.cos(strike)[owner, None]
    length = np.maximum.reduceat(along.max(axis=1), starts)
    length -= np.minimum.reduceat(along.min(axis=1), starts)
    dips = np.degrees(np.arctan2(np.hypot(normals[:, 0], normals[:, 1]), np.abs(normals[:, 2])))
    dip = np.add.reduceat(dips * areas, starts) / area
    top = np.minimum.reduceat(panels[..., 2].min(axis=1), starts)
    return np.degrees(strike) % 360, dip.clip(max=90), length, area / length, top


def _flattened(panels: Floats) -> tuple[Floats, Integers, Integers]:
    """Cut twisted panels into flat ones. Return those, and each one's parent and row in it."""
    normals = upward_normals(panels)
    skew = panels[:, 0] - panels[:, 1] + panels[:, 2] - panels[:, 3]
    twist_km = np.abs((normals * skew).sum(axis=1)) / np.linalg.norm(normals, axis=1).clip(1e-12)
    cuts = np.ceil(np.sqrt(twist_km / _FLAT_KM)).clip(1, _MOST_CUTS).astype(np.int64)
    parent, position = ragged(cuts**2)
    row, column = np.divmod(position, cuts[parent])
    along = ((column[:, None] + [0, 1, 1, 0]) / cuts[parent, None])[..., None]
    down = ((row[:, None] + [0, 0, 1, 1]) / cuts[parent, None])[..., None]
    top_start, top_end, bottom_end, bottom_start = (panels[parent, None, each] for each in range(4))
    top_edge = top_start + along * (top_end - top_start)
    bottom_edge = bottom_start + along * (bottom_end - bottom_start)
    return top_edge + down * (bottom_edge - top_edge), parent, row
