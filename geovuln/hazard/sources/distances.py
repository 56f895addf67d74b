"""The distances from many ruptures to many sites. `hazard/fault.py` says what each one means.

As for one rupture, sites are placed by their bearing and great-circle distance from the epicentre.
The kernels' inner loops run over sites in float32, with no branches, so that they use vectors.
"""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from geovuln.common.arrays import Floats, Integers
from geovuln.common.geodesy import EARTH_RADIUS_KM, cartesian
from geovuln.compute.kernels import inlined, kernel
from geovuln.hazard.sources.ruptures import Ruptures

DISTANCES = ("rrup", "rjb", "rx", "ry0", "rhypo", "repi")
# The sites that a kernel takes at once, so that its passes over them stay in the cache.
_BLOCK = 1024
# A panel's outline from above is only a line if it is narrower than this.
_LINE_KM = 1e-4
# The side to which a panel dips is only rounding if its tangent of dip is greater than this.
_STEEPEST = 1000
_TINY = 1e-20
_ZERO, _ONE, _FAR = np.float32(0), np.float32(1), np.float32(1e30)


def site_vectors(lon: Floats, lat: Floats) -> Floats:
    """Return the sites as `distances` takes them: unit vectors, shape (3, site)."""
    return np.ascontiguousarray(cartesian(lon, lat).T / EARTH_RADIUS_KM)


def distances(
    ruptures: Ruptures, sites: Floats, names: Collection[str] = DISTANCES
) -> dict[str, Floats]:
    """Return the named distances in km, each in float32 with the shape (rupture, site)."""
    shape = (len(ruptures), sites.shape[1])
    east, north = np.empty(shape, np.float32), np.empty(shape, np.float32)
    _place_sites(_axes(ruptures), np.ascontiguousarray(sites, float), east, north)
    km: dict[str, Floats] = {name: np.empty(shape, np.float32) for name in names}
    work = np.empty(_BLOCK, np.float32)
    starts = ruptures.first_panel
    for name, out in km.items():
        if name in ("rrup", "rjb"):
            panels = ruptures.panels * [1, 1, name == "rrup"]
            _to_panels(east, north, starts, *_edges_and_planes(panels), work, out)
        elif name in ("rhypo", "repi"):
            _to_point(east, north, (ruptures.depth * (name == "rhypo")).astype(np.float32), out)
        elif name == "rx":
            _across_top(east, north, starts, ruptures.is_top, _top_sides(ruptures), work, out)
        elif name == "ry0":
            _beyond_ends(east, north, _ends(ruptures), out)
        else:
            raise KeyError(name)
    return km


def _axes(ruptures: Ruptures) -> Floats:
    """Return the directions east, north and up at each epicentre, shape (rupture, 3, 3)."""
    lon, lat = np.radians(ruptures.lon), np.radians(ruptures.lat)
    east = [-np.sin(lon), np.cos(lon), np.zeros_like(lon)]
    north = [-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)]
    up = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return np.ascontiguousarray(np.array([east, north, up]).transpose(2, 0, 1))


def _edges_and_planes(panels: Floats) -> tuple[Floats, Floats]:
    """Return what `_to_panels` needs of each panel.

    An edge (panel, 4, 10) has its start, its vector, a direction into the panel, and one over its
    squared length. A plane (panel, 6) has its unit normal, its offset, whether it has an inside,
    and the factor by which the straight line to its depth is shorter than the surface suggests.
    """
    shortening = np.sqrt(1 - panels[:, :2, 2].mean(axis=1) / EARTH_RADIUS_KM)
    corners = panels.copy()
    corners[..., :2] *= shortening[:, None, None]
    sides = corners[:, [1, 2, 3, 0]] - corners
    squares = (sides**2).sum(axis=2, keepdims=True)
    normals = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])
    twice_area = np.linalg.norm(normals, axis=1)
    has_inside = twice_area > 2 * _LINE_KM * np.sqrt(squares.max(axis=(1, 2)))
    normals /= twice_area.clip(_TINY)[:, None]
    inwards = np.cross(normals[:, None], sides)
    offsets = (normals * corners.mean(axis=1)).sum(axis=1)
    edges = np.concatenate([corners, sides, inwards, 1 / squares.clip(_TINY)], axis=2)
    planes = np.column_stack([normals, offsets, has_inside, shortening])
    return np.ascontiguousarray(edges, np.float32), np.ascontiguousarray(planes, np.float32)


def _top_sides(ruptures: Ruptures) -> Floats:
    """Return each panel's upper side, (panel, 6): start, direction, length and side of the dip."""
    panels = ruptures.panels
    side = panels[:, 1, :2] - panels[:, 0, :2]
    length = np.hypot(side[:, 0], side[:, 1])
    direction = side / length.clip(_TINY)[:, None]
    down = panels[:, 2] + panels[:, 3] - panels[:, 0] - panels[:, 1]
    to_the_right = down[:, 0] * direction[:, 1] - down[:, 1] * direction[:, 0]
    sign = np.where(to_the_right * _STEEPEST < -down[:, 2], -1, 1)
    sides = np.column_stack([panels[:, 0, :2], direction, length, sign])
    return np.ascontiguousarray(sides, np.float32)


def _ends(ruptures: Ruptures) -> Floats:
    """Return each rupture's direction of strike, and its ends along that, shape (rupture, 4)."""
    sin, cos = np.sin(np.radians(ruptures.strike)), np.cos(np.radians(ruptures.strike))
    owner = np.repeat(np.arange(len(ruptures)), np.diff(ruptures.first_panel))
    along = ruptures.panels[..., 0] * sin[owner, None] + ruptures.panels[..., 1] * cos[owner, None]
    first = np.minimum.reduceat(along.min(axis=1), ruptures.first_panel[:-1])
    last = np.maximum.reduceat(along.max(axis=1), ruptures.first_panel[:-1])
    return np.ascontiguousarray(np.column_stack([sin, cos, first, last]), np.float32)


@kernel
def _place_sites(axes: Floats, sites: Floats, east: Floats, north: Floats) -> None:
    """Fill `east` and `north` (rupture, site) with each site's km from each epicentre."""
    xs, ys, zs = sites[0], sites[1], sites[2]
    for rupture in range(len(axes)):
        ex, ey = axes[rupture, 0, 0], axes[rupture, 0, 1]
        nx, ny, nz = axes[rupture, 1, 0], axes[rupture, 1, 1], axes[rupture, 1, 2]
        ux, uy, uz = axes[rupture, 2, 0], axes[rupture, 2, 1], axes[rupture, 2, 2]
        east_row, north_row = east[rupture], north[rupture]
        for site in range(len(xs)):
            x, y, z = xs[site], ys[site], zs[site]
            fall = 1 - (ux * x + uy * y + uz * z)  # 1 - cos of the angle at the Earth's centre
            # The arc over its sine: the chord over the sine, times a series for the arc.
            arc = np.float32(EARTH_RADIUS_KM * (1 + fall * (1 / 12 + fall * (3 / 160))))
            scale = arc / np.sqrt(max(np.float32(1 - fall * 0.5), np.float32(_TINY)))
            east_row[site] = scale * np.float32(ex * x + ey * y)
            north_row[site] = scale * np.float32(nx * x + ny * y + nz * z)


@kernel
def _to_point(east: Floats, north: Floats, depths: Floats, out: Floats) -> None:
    for rupture in range(len(out)):
        xs, ys, km, depth = east[rupture], north[rupture], out[rupture], depths[rupture]
        for site in range(len(km)):
            km[site] = np.sqrt(xs[site] * xs[site] + ys[site] * ys[site] + depth * depth)


@kernel
def _to_panels(
    east: Floats,
    north: Floats,
    first_panel: Integers,
    edges: Floats,
    planes: Floats,
    work: Floats,
    out: Floats,
) -> None:
    """Fill `out` (rupture, site) with the km to the nearest point of each rupture's panels.

    That point is on an edge, or else it is the foot of the perpendicular, if that is inside.
    """
    for rupture in range(len(out)):
        for start in range(0, out.shape[1], _BLOCK):
            xs = east[rupture][start : start + _BLOCK]
            ys = north[rupture][start : start + _BLOCK]
            least = out[rupture][start : start + _BLOCK]  # squared, until the end
            for site in range(len(xs)):
                least[site] = _FAR
            for panel in range(first_panel[rupture], first_panel[rupture + 1]):
                nx, ny, offset = planes[panel, 0], planes[panel, 1], planes[panel, 3]
                shortening = planes[panel, 5]
                inside = _ZERO if planes[panel, 4] else -_ONE
                for site in range(len(xs)):
                    work[site] = inside
                for edge in range(4):
                    _to_edge(xs, ys, shortening, edges[panel, edge], least, work)
                for site in range(len(xs)):
                    height = shortening * (nx * xs[site] + ny * ys[site]) - offset
                    squared = height * height if work[site] >= _ZERO else _FAR
                    least[site] = min(least[site], squared)
            for site in range(len(xs)):
                least[site] = np.sqrt(least[site])


@inlined
def _to_edge(
    xs: Floats, ys: Floats, shortening: float, edge: Floats, least: Floats, inside: Floats
) -> None:
    """Lower `least` to the squared km to an edge, and `inside` below 0 for sites outside it."""
    x0, y0, z = edge[0], edge[1], -edge[2]
    ux, uy, uz = edge[3], edge[4], edge[5]
    inward_x, inward_y, inward_z = edge[6], edge[7], edge[8]
    per_square = edge[9]
    for site in range(len(xs)):
        x = shortening * xs[site] - x0
        y = shortening * ys[site] - y0
        share = min(max((x * ux + y * uy + z * uz) * per_square, _ZERO), _ONE)
        dx, dy, dz = x - share * ux, y - share * uy, z - share * uz
        least[site] = min(least[site], dx * dx + dy * dy + dz * dz)
        inside[site] = min(inside[site], x * inward_x + y * inward_y + z * inward_z)


@kernel
def _across_top(
    east: Floats,
    north: Floats,
    first_panel: Integers,
    is_top: NDArray[np.bool_],
    sides: Floats,
    least: Floats,
    out: Floats,
) -> None:
    """Fill `out` (rupture, site) with the km across the nearest straight part of the top edge."""
    for rupture in range(len(out)):
        for start in range(0, out.shape[1], _BLOCK):
            xs = east[rupture][start : start + _BLOCK]
            ys = north[rupture][start : start + _BLOCK]
            km = out[rupture][start : start + _BLOCK]
            for site in range(len(xs)):
                least[site] = _FAR
                km[site] = _ZERO
            for panel in range(first_panel[rupture], first_panel[rupture + 1]):
                x0, y0, sin, cos = (
                    sides[panel, 0],
                    sides[panel, 1],
                    sides[panel, 2],
                    sides[panel, 3],
                )
                length, sign = sides[panel, 4], sides[panel, 5]
                if not is_top[panel] or length == 0:
                    continue
                for site in range(len(xs)):
                    x, y = xs[site] - x0, ys[site] - y0
                    along = x * sin + y * cos
                    across = x * cos - y * sin
                    beyond = along - min(max(along, _ZERO), length)
                    squared = beyond * beyond + across * across
                    earlier = km[site]
                    km[site] = sign * across if squared < least[site] else earlier
                    least[site] = min(least[site], squared)


@kernel
def _beyond_ends(east: Floats, north: Floats, ends: Floats, out: Floats) -> None:
    for rupture in range(len(out)):
        xs, ys, km = east[rupture], north[rupture], out[rupture]
        sin, cos = ends[rupture, 0], ends[rupture, 1]
        first, last = ends[rupture, 2], ends[rupture, 3]
        for site in range(len(km)):
            along = xs[site] * sin + ys[site] * cos
            km[site] = max(max(first - along, along - last), _ZERO)
