"""Sources whose epicentres are spread evenly over a polygon."""

from dataclasses import dataclass

import numpy as np
import shapely

from geovuln.common.arrays import Floats, Integers
from geovuln.common.geodesy import EARTH_RADIUS_KM
from geovuln.errors import InputError
from geovuln.hazard.local_frame import from_local, middle_of, to_local
from geovuln.hazard.sources.families import Group, Surroundings, patch_km
from geovuln.hazard.sources.points import Style, picked
from geovuln.hazard.sources.rates import Rates
from geovuln.hazard.sources.ruptures import Ruptures

_QUARTERS = np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]])
_LEAST_AREA_KM2 = 1e-6
# A side of this length is straight on the flat map.
_STRAIGHT_KM = 200


class AreaSource:
    """A polygon in degrees, whose sides are great circles. It may have holes or several parts."""

    def __init__(self, polygon: shapely.Geometry, style: Style, rates: Rates, source: int) -> None:
        self.style = style
        self.rates = rates
        self.source = source
        self.centre = middle_of(shapely.get_coordinates(polygon))
        self._outline = _flat_outline(polygon, self.centre)
        self.area_km2 = self._outline.area * float(_true_area(self._outline.centroid.coords[0]))

    def near(self, surroundings: Surroundings) -> Group | None:
        """Return a family for each magnitude in each patch that can come near."""
        reach = surroundings.farthest_km + self.style.reach_km(self.rates.magnitude)
        pieces, gap = self._pieces(surroundings, reach.max())
        if not len(pieces):
            return None
        triangles, piece = _triangles(pieces)
        areas = _areas(triangles)
        piece_area = np.bincount(piece, areas, len(pieces)).astype(float)
        share = piece_area / _areas(_triangles(np.array([self._outline]))[0]).sum()
        patch, level = np.nonzero((gap[:, None] <= reach) & (share[:, None] > 0))
        first = np.searchsorted(piece, np.arange(len(pieces)))
        patches = _AreaPatches(self.style, self.centre, triangles, areas, piece_area, first)
        rate = share[patch] * self.rates.rate[level]
        source = np.full(len(patch), self.source)
        return Group(patches, patch, self.rates.magnitude[level], rate, source)

    def _pieces(self, surroundings: Surroundings, farthest_km: float) -> tuple[Floats, Floats]:
        """Quarter the polygon until its pieces are small enough. Return those, and their gaps."""
        west, south, east, north = self._outline.bounds
        middles = np.array([[(west + east) / 2, (south + north) / 2]])
        half = max(east - west, north - south) / 2
        shapes = np.array([self._outline])
        pieces, gaps = [], []
        while len(shapes):
            gap = surroundings.gap_km(*from_local(*self.centre, middles)) - half * np.sqrt(2)
            is_near = gap <= farthest_km
            # Halving stops at a side within a factor √2 of the wanted one.
            is_small = half * np.sqrt(2) <= patch_km(gap)
            pieces.append(shapes[is_near & is_small])
            gaps.append(gap[is_near & is_small])

            half /= 2
            to_cut = is_near & ~is_small
            middles = (middles[to_cut, None] + half * _QUARTERS).reshape(-1, 2)
            boxes = shapely.box(*(middles - half).T, *(middles + half).T)
            shapes = _polygons_only(shapely.intersection(np.repeat(shapes[to_cut], 4), boxes))
            has_area = shapely.area(shapes) > _LEAST_AREA_KM2 * 1e-6
            shapes, middles = shapes[has_area], middles[has_area]
        return np.concatenate(pieces), np.concatenate(gaps)


@dataclass(frozen=True, eq=False)
class _AreaPatches:
    style: Style
    centre: tuple[float, float]
    triangles: Floats  # (triangle, 3, 2) in km from the centre, patch after patch
    areas: Floats  # (triangle,)
    patch_areas: Floats  # (patch,)
    first_triangle: Integers  # (patch,)

    def ruptures(self, patch: Integers, magnitude: Floats, uniforms: Floats) -> Ruptures:
        ends = np.cumsum(self.patch_areas)
        position = ends[patch] - (1 - uniforms[:, 0].clip(1e-6, 1 - 1e-6)) * self.patch_areas[patch]
        triangle, remainder = picked(self.areas, position / ends[-1])
        # Every second triangle is crossed backwards, so that 0.5 is the middle of a square patch.
        remainder = np.where((triangle - self.first_triangle[patch]) % 2, 1 - remainder, remainder)
        apex, left, right = self.triangles[triangle].transpose(1, 0, 2)
        on_base = left + uniforms[:, 1:2] * (right - left)
        points = apex + np.sqrt(remainder)[:, None] * (on_base - apex)
        return self.style.ruptures(*from_local(*self.centre, points), magnitude, uniforms)


def _flat_outline(polygon: shapely.Geometry, centre: tuple[float, float]) -> shapely.Geometry:
    """Return a polygon in km from its centre, with corners added where its sides must curve."""

    def to_gnomonic(degrees: Floats) -> Floats:
        points = to_local(*centre, *degrees.T)
        angle = np.linalg.norm(points, axis=1, keepdims=True).clip(1e-9) / EARTH_RADIUS_KM
        if angle.max() > 1:
            raise InputError("its polygon is over 12,000 km wide. Check its corners, or split it.")
        return points * np.tan(angle) / angle

    def from_gnomonic(points: Floats) -> Floats:
        tangent = np.linalg.norm(points, axis=1, keepdims=True).clip(1e-9) / EARTH_RADIUS_KM
        return points * np.arctan(tangent) / tangent

    # On a gnomonic map, great circles are straight.
    outline = shapely.transform(polygon, to_gnomonic)
    if not outline.is_valid or outline.area < _LEAST_AREA_KM2:
        raise InputError(
            "its polygon crosses itself, or has no area. List its corners in order around it, or "
            "repair it in a GIS (Fix geometries, in QGIS)."
        )
    curved = shapely.transform(shapely.segmentize(outline, _STRAIGHT_KM), from_gnomonic)
    return curved if curved.is_valid else curved.buffer(0)  # rounding may join two close sides


def _polygons_only(shapes: Floats) -> Floats:
    """Drop the lines and points that are left where a polygon only touches a box."""
    is_mixed = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    shapes[is_mixed] = shapely.buffer(shapes[is_mixed], 0)
    return shapes


def _triangles(shapes: Floats) -> tuple[Floats, Integers]:
    """Cut polygons into triangles (triangle, 3, 2). Also return the polygon of each.

    A triangle's first corner is opposite its longest side.
    """
    parts, owner = shapely.get_parts(
        shapely.constrained_delaunay_triangles(shapes), return_index=True
    )
    corners = shapely.get_coordinates(parts).reshape(-1, 4, 2)[:, :3]
    opposite = np.linalg.norm(corners[:, [1, 2, 0]] - corners[:, [2, 0, 1]], axis=2)
    order = (opposite.argmax(axis=1)[:, None] + np.arange(3)) % 3
    return np.take_along_axis(corners, order[..., None], axis=1), owner


def _areas(triangles: Floats) -> Floats:
    """Return each triangle's area on the Earth."""
    (ux, uy), (vx, vy) = (triangles[:, 1:] - triangles[:, :1]).transpose(1, 2, 0)
    # The middles of the sides give the exact mean of a quadratic over a triangle.
    side_middles = (triangles + triangles[:, [1, 2, 0]]) / 2
    return np.abs(ux * vy - uy * vx) / 2 * _true_area(side_middles).mean(axis=1)


def _true_area(points: Floats) -> Floats:
    """Return the km² on the Earth of one km² of the flat map, at points (..., 2) of it."""
    return np.sinc(np.linalg.norm(points, axis=-1) / EARTH_RADIUS_KM / np.pi)
