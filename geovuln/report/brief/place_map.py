"""The brief's map: the shaded sites on their ground, the worst places and the rupture."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Rectangle
from matplotlib.transforms import Bbox

from geovuln.common.arrays import Floats
from geovuln.common.geodesy import EARTH_RADIUS_KM, wrap_longitude
from geovuln.common.language import Language
from geovuln.exposure.cells import Cells
from geovuln.job.study import Study
from geovuln.report.basemap import Basemap
from geovuln.report.brief.rupture_outline import outline_of
from geovuln.report.brief.shading import COLOURS, Shading
from geovuln.report.drawing import INK, MUTED
from geovuln.report.map_frame import draw_scale_bar
from geovuln.report.maps import Atlas
from geovuln.report.story.tables import Row

_KM_PER_DEGREE = math.radians(EARTH_RADIUS_KM)
_MARGIN = 1.12
_LEAST_KM = 0.8
_LOCATED_KM = 40  # the least that an inset shows
# The map takes in the rupture if the sites then keep this share of their size. If they would not,
# an inset shows it.
_LEAST_SHRINKING = 0.72
_INSET = 92  # points
_INSET_GAP = 4
# More shapes than this are drawn as pixels, which is quicker to write and to open.
_MOST_SHAPES = 1500
_MARK = 11.5  # the points across a place's number
# Where a number may stand, in marks from its place: on it, and then in two rings around it.
_STEPS_ASIDE = np.array(
    [[0, 0]]
    + [
        [radius * math.sin(angle), radius * math.cos(angle)]
        for radius in (1.3, 2.6)
        for angle in np.radians([0, 180, 90, 270, 45, 135, 225, 315])
    ]
)
_NUMBER_LOOK: dict[str, Any] = {
    "color": "white",
    "size": 7,
    "weight": "bold",
    "ha": "center",
    "va": "center",
    "bbox": {"boxstyle": "circle,pad=0.2", "fc": INK, "ec": "white", "lw": 0.7},
    "zorder": 5,
}
_POINTS2_FOR_A_TOWN = 7500
_MOST_TOWNS = 16
_SAMPLE = 20_000


class PlaceMap:
    """Draws the map of a study, in degrees, on axes of any shape."""

    def __init__(self, study: Study, words: Language) -> None:
        self._study = study
        self._words = words
        self._sites = study.case.exposure.sites
        self._centre = float(self._sites.lon[len(self._sites) // 2])
        self._bounds = self._bounds_of_sites()
        self._lon_length = max(math.cos(math.radians(self._bounds[:, 1].mean())), 0.05)
        step = len(self._sites) // _SAMPLE + 1
        self._sample = self._places(self._sites.lon[::step], self._sites.lat[::step])
        self.outline = outline_of(study, self._centre)

    def scale_in(self, width: float, height: float) -> float:
        """Return how large the sites would be on a map of this size, in any unit."""
        frame, _ = self._frame_and_inset(np.maximum([width, height], 1.5 * _INSET))
        return height / float(np.ptp(frame[:, 1]))

    def draw(self, axes: Axes, shading: Shading, worst: Sequence[Row]) -> None:
        """Fill the axes. The `worst` places are numbered."""
        size = np.array(axes.bbox.size) * 72 / axes.figure.dpi  # in points
        frame, inset_corner = self._frame_and_inset(size)
        basemap = Basemap(frame, sites=self._sites)
        basemap.draw(axes)
        self._paint(axes, shading)
        _plain_frame(axes, frame)
        if self.outline is not None:
            self.outline.draw(axes, star=13)
        if inset_corner is not None:
            self._draw_inset(axes.inset_axes((*inset_corner / size, *_INSET / size)))
        draw_scale_bar(axes, self._km_across(frame))
        self._number(axes, worst)
        most = min(round(size.prod() / _POINTS2_FOR_A_TOWN), _MOST_TOWNS)
        basemap.name_towns(axes, most, rename=self._words.town, first=[row.name for row in worst])

    def _places(self, lon: Floats | float, lat: Floats | float) -> Floats:
        return np.stack([wrap_longitude(lon, self._centre), lat], axis=-1)

    def _bounds_of_sites(self) -> Floats:
        sites = self._sites
        places = self._places(sites.lon, sites.lat)
        if isinstance(sites, Cells):
            outer = np.concatenate([places.argmin(axis=0), places.argmax(axis=0)])
            corners = sites.grid.corners(sites.row[outer], sites.col[outer], "EPSG:4326")
            places = self._places(*corners.reshape(-1, 2).T)
        return np.array([places.min(axis=0), places.max(axis=0)])

    def _with_rupture(self) -> Floats:
        if self.outline is None:
            return self._bounds
        places = np.vstack([self._bounds, self.outline.points])
        return np.array([places.min(axis=0), places.max(axis=0)])

    def _size(self, bounds: Floats, least_km: float = _LEAST_KM) -> Floats:
        """Return a width and a height, both in degrees of latitude."""
        size = np.ptp(bounds, axis=0) * [self._lon_length, 1]
        return np.maximum(size, least_km / _KM_PER_DEGREE)

    def _frame(self, bounds: Floats, size: Floats, least_km: float = _LEAST_KM) -> Floats:
        """Return the frame around these bounds that fills a map of this size."""
        degrees_in_point = _MARGIN * (self._size(bounds, least_km) / size).max()
        degrees = degrees_in_point * size / [self._lon_length, 1]
        return bounds.mean(axis=0) + np.outer([-0.5, 0.5], degrees)

    def _km_across(self, frame: Floats) -> float:
        return float(np.ptp(frame[:, 0])) * self._lon_length * _KM_PER_DEGREE

    def _frame_and_inset(self, size: Floats) -> tuple[Floats, Floats | None]:
        """Return the frame, and the bottom left of any inset in points. An inset hides no site."""
        frame = self._frame(self._bounds, size)
        wide = self._frame(self._with_rupture(), size)
        if self._km_across(frame) >= _LEAST_SHRINKING * self._km_across(wide):
            frame = wide
            if self._km_across(frame) > _LOCATED_KM / 3:
                return frame, None
        places = (self._sample - frame[0]) / np.ptp(frame, axis=0) * size
        right, top = size - _INSET - _INSET_GAP
        # The scale bar has the bottom left.
        corners = np.array([[_INSET_GAP, top], [right, top], [right, _INSET_GAP]])
        for corner in corners:
            if (np.abs(places - corner - _INSET / 2) > _INSET / 2 + _MARK).any(axis=1).all():
                return frame, corner
        # Make room, in a strip down the left side or along the top.
        strip = _INSET + _MARK
        frames = []
        for axis, end, outward in ((0, 0, -1), (1, 1, 1)):
            rest = size - strip * np.eye(2)[axis]
            frame = self._frame(self._bounds, rest)
            frame[end, axis] += outward * strip * np.ptp(frame[:, axis]) / rest[axis]
            frames.append(frame)
        return min(frames, key=self._km_across), corners[0]

    def _paint(self, axes: Axes, shading: Shading) -> None:
        zones = self._study.zones
        atlas = Atlas(self._sites, None if zones is None else zones.table.geometry, {})
        atlas.paint(axes, shading.colour_index, COLOURS)
        borders = LineCollection(atlas.borders, colors=INK, linewidths=0.35, alpha=0.7)
        axes.add_collection(borders)
        for shapes in axes.collections:
            shapes.set_rasterized(len(self._sites) > _MOST_SHAPES and shapes is not borders)

    def _draw_inset(self, inset: Axes) -> None:
        """Show where the sites and the rupture are."""
        wide = self._frame(self._with_rupture(), np.ones(2), _LOCATED_KM)
        basemap = Basemap(wide)
        basemap.draw(inset)
        # The sites' box is kept large enough to be seen.
        half = np.maximum(np.ptp(self._bounds, axis=0), np.ptp(wide, axis=0) / 25) / 2
        middle = self._bounds.mean(axis=0)
        box = Rectangle(middle - half, *2 * half, fc=(COLOURS[3], 0.6), ec=COLOURS[-1], lw=0.9)
        inset.add_patch(box)
        if self.outline is not None:
            self.outline.draw(inset, star=9)
        basemap.name_towns(inset, most=2, size=6, rename=self._words.town)
        _plain_frame(inset, wide)

    def _number(self, axes: Axes, worst: Sequence[Row]) -> None:
        """Number the places. A number that would hide something steps aside, on a line."""
        mark = _MARK * axes.figure.dpi / 72
        inside = axes.bbox.padded(-0.55 * mark)
        # A town's middle may lie just beyond the frame.
        places = {
            rank: axes.transData.transform(self._places(*row.lon_lat)).clip(inside.p0, inside.p1)
            for rank, row in enumerate(worst, 1)
            if row.lon_lat is not None
        }
        taken = [each.get_window_extent() for each in [*axes.texts, *axes.child_axes]]
        if not isinstance(self._sites, Cells):  # an asset's dot must stay in sight
            taken += [_square(place, mark / 2) for place in places.values()]
        for rank, place in places.items():
            spots = place + mark * _STEPS_ASIDE
            is_free = [
                inside.contains(*spot) and not _square(spot, mark).count_overlaps(taken)
                for spot in spots
            ]
            spot = spots[np.argmax(is_free)]
            taken.append(_square(spot, mark))
            start, end = axes.transData.inverted().transform([place, spot])
            axes.plot(*np.column_stack([start, end]), color=INK, linewidth=0.6)
            axes.text(end[0], end[1], str(rank), **_NUMBER_LOOK)


def _square(middle: Floats, side: float) -> Bbox:
    return Bbox(np.array([middle - side / 2, middle + side / 2]))


def _plain_frame(axes: Axes, frame: Floats) -> None:
    axes.set(xlim=frame[:, 0], ylim=frame[:, 1], xticks=[], yticks=[])
    axes.spines[:].set(color=MUTED, linewidth=0.5)
