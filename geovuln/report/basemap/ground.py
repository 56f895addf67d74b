"""Sea, land and borders for one frame, in any CRS."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import pyproj
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from numpy.typing import ArrayLike

from geovuln.common.arrays import Floats
from geovuln.common.geodesy import LON_LAT, azimuth_and_distance, wrap_longitude
from geovuln.exposure.cells import Cells
from geovuln.exposure.countries.borders import STEP_DEGREES, land_within
from geovuln.exposure.countries.towns import world_towns
from geovuln.exposure.sites import Sites
from geovuln.report.basemap.town_names import TownNames

SEA = "#cfe3f1"
LAND = "#f1f0ec"
_COAST = "#7fa3bd"
_BORDER = "#8a8178"
# The coast may be a kilometre or two off, so a map narrower than this shows none.
_NARROWEST_KM = 6
# Detail finer than this share of the frame cannot be seen.
_FINEST = 1 / 700
# Land is added around the sites in squares of at least this share of the frame.
_ADDED_SQUARE = 1 / 200
# Water this narrow, between added land and the coast, is taken for an error of the coast.
_NARROW_WATER_KM = 1.2
_MOST_CANDIDATES = 150


class Basemap:
    """The ground of a map. Build it once for a frame, and draw it on any number of axes.

    `frame` is [[west, south], [east, north]] in the `crs`. Longitudes may reach beyond 180°.
    The built-in coast is coarse, so the land is widened to hold the `sites`, and nobody seems to
    live in the sea. A page with such a map must show the text "brief.credit".
    """

    def __init__(self, frame: ArrayLike, crs: Any = LON_LAT, sites: Sites | None = None) -> None:
        self._frame = np.array(frame, float)
        self._crs = pyproj.CRS(crs)
        self._transformer = pyproj.Transformer.from_crs(LON_LAT, self._crs, always_xy=True)
        self._span = float(np.ptp(self._frame, axis=0).max())
        self._box, self._km_across = self._box_in_degrees()
        self.borders: shapely.Geometry = shapely.MultiLineString()
        self.land: shapely.Geometry = shapely.box(*self._frame.ravel()).buffer(self._span)
        if self._km_across >= _NARROWEST_KM:
            self.land, self.borders = self._land_and_borders()
            if sites is not None:
                self.land = self._widened(sites)

    def project(self, lon: ArrayLike, lat: ArrayLike) -> Floats:
        """Return places in the map's coordinates, shape (..., 2)."""
        near = wrap_longitude(lon, (self._box[0] + self._box[2]) / 2)
        if self._crs.is_geographic:
            return np.stack([near, lat], axis=-1)
        # Lists, since pyproj takes an array of one number for a scalar.
        x, y = self._transformer.transform(near.ravel().tolist(), np.ravel(lat).tolist())
        return np.column_stack([x, y]).reshape(*near.shape, 2)

    def draw(self, axes: Axes) -> None:
        """Paint the sea and the land under all else on the axes, and any borders over the data."""
        axes.set(xlim=self._frame[:, 0], ylim=self._frame[:, 1], facecolor=SEA)
        rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(self.land)))
        if len(rings):
            outline = Path.make_compound_path(
                *(Path(shapely.get_coordinates(ring), closed=True) for ring in rings)
            )
            land = PathPatch(outline, facecolor=LAND, edgecolor=_COAST, linewidth=0.6, zorder=-1)
            axes.add_artist(land).set_in_layout(False)
        lines = [shapely.get_coordinates(line) for line in shapely.get_parts(self.borders)]
        borders = LineCollection(lines, colors=_BORDER, linewidths=0.8, zorder=1.9)
        axes.add_collection(borders, autolim=False)

    def name_towns(
        self,
        axes: Axes,
        most: int = 10,
        size: float = 7.5,
        rename: Callable[[str], str] = str,
        first: Collection[str] = (),
    ) -> TownNames:
        """Name the best known towns that there is room for, after any `first` ones.

        The names are placed when the figure is drawn, clear of all other text on the axes.
        Their `size` is in points.
        """
        towns = world_towns().within(*self._box)
        places = self.project(towns.lon, towns.lat)
        is_inside = ((places > self._frame[0]) & (places < self._frame[1])).all(axis=1)
        all_names = np.array(list(map(rename, towns.names)), object)
        # Suburbs come last, to be named only on a map of their own city.
        order = np.lexsort(
            (towns.is_suburb, np.array([name not in first for name in all_names], bool))
        )
        shown = order[is_inside[order]][:_MOST_CANDIDATES]
        names = TownNames(all_names[shown].tolist(), places[shown], most, size)
        axes.add_artist(names)
        return names

    def _box_in_degrees(self) -> tuple[tuple[float, float, float, float], float]:
        """Return a box around the frame with a margin, and the km across the frame."""
        x, y = np.meshgrid(*np.linspace(self._frame[0], self._frame[1], 21).T)
        lon, lat = x.ravel(), y.ravel()
        if not self._crs.is_geographic:
            lon, lat = self._transformer.transform(lon, lat, direction="INVERSE")
            is_on_earth = np.isfinite(lon) & np.isfinite(lat)
            lon, lat = lon[is_on_earth], lat[is_on_earth]
            lon = wrap_longitude(lon, lon[len(lon) // 2])
        lat = lat.clip(-90, 90)
        km = float(azimuth_and_distance(lon[0], lat[0], lon, lat)[1].max() / np.sqrt(2))
        # The margin keeps the cut edges of the land out of sight.
        margin = 0.1 * max(np.ptp(lon), np.ptp(lat)) + 5 * STEP_DEGREES
        middle = (lon.min() + lon.max()) / 2
        reach = min(np.ptp(lon) / 2 + margin, 179.99)
        south = max(lat.min() - margin, -89.9)
        north = min(lat.max() + margin, 89.9)
        return (middle - reach, south, middle + reach, north), km

    def _land_and_borders(self) -> tuple[shapely.Geometry, shapely.Geometry]:
        codes, pieces = land_within(*self._box)
        degrees = self._box[2] - self._box[0]
        pieces = shapely.simplify(pieces, _FINEST * degrees / 2, preserve_topology=False)
        pieces = shapely.segmentize(pieces, degrees / 50)  # a cut edge curves in a projection
        pieces = shapely.transform(pieces, lambda corners: self.project(*corners.T))
        pieces = shapely.transform(pieces, self._near_frame)
        pieces = shapely.make_valid(pieces, method="structure", keep_collapsed=False)
        # Simplifying and rounding open slivers between neighbours, and along 180°.
        sliver = self._span * max(_FINEST, 0.4 / self._km_across)
        grown = shapely.buffer(pieces, sliver, quad_segs=2)
        land = shapely.union_all(grown).buffer(-sliver, quad_segs=3)
        one, other = shapely.STRtree(grown).query(pieces)
        is_border = codes[one] < codes[other]
        borders = shapely.intersection(
            shapely.boundary(pieces[one[is_border]]), grown[other[is_border]]
        )
        return land, shapely.MultiLineString(list(_lines(borders)))

    def _near_frame(self, corners: Floats) -> Floats:
        """Bring in the corners that a projection throws far away."""
        return np.nan_to_num(corners).clip(self._frame[0] - self._span, self._frame[1] + self._span)

    def _widened(self, sites: Sites) -> shapely.Geometry:
        """Return the land, with more of it wherever a site would be at sea."""
        per_km = self._span / self._km_across
        side = _ADDED_SQUARE * self._span
        reach = side
        if isinstance(sites, Cells):
            cell_km = np.sqrt(sites.grid.cell_areas(sites.row[:1], sites.col[:1])[0])
            reach = max(side, 0.7 * cell_km * per_km)
        # One place in each small square stands for all its sites.
        degrees = _ADDED_SQUARE * (self._box[3] - self._box[1]) / 2
        square = np.round(sites.lon / degrees) * 1e7 + np.round(sites.lat / degrees)
        _, sample = np.unique(square, return_index=True)
        places = self.project(sites.lon[sample], sites.lat[sample])
        places = places[(places == self._near_frame(places)).all(axis=1)]
        at_sea = places[~shapely.contains_xy(self.land, *places.T)]
        if not len(at_sea):
            return self.land
        gap = _NARROW_WATER_KM / 2 * per_km
        added = shapely.buffer(shapely.points(at_sea), reach + gap, quad_segs=2)
        joined = shapely.union_all(added).union(self.land.buffer(gap, quad_segs=2))
        return _without_ponds(joined.buffer(-gap, quad_segs=3), (4 * reach + 2 * gap) ** 2)


def _without_ponds(land: shapely.Geometry, least_area: float) -> shapely.Geometry:
    """Fill the small holes that are left where nobody lives."""
    parts = []
    for part in shapely.get_parts(land):
        lakes = [ring for ring in part.interiors if shapely.Polygon(ring).area > least_area]
        parts.append(shapely.Polygon(part.exterior, lakes))
    return shapely.union_all(parts)


def _lines(shapes: Any) -> Any:
    parts = shapely.get_parts(shapes)
    is_line = shapely.get_type_id(parts) == shapely.GeometryType.LINESTRING
    return parts[is_line & ~shapely.is_empty(parts)]
