"""The report's maps: painting the cells or assets, the zones and the rupture."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from geovuln.common.arrays import Floats, Integers
from geovuln.common.geodesy import LON_LAT, wrap_longitude
from geovuln.common.palette import NO_DATA, Scale
from geovuln.exposure.assets import Assets
from geovuln.exposure.cells import Cells
from geovuln.hazard.fault import AnyRupture, panels_of
from geovuln.report.basemap import Basemap
from geovuln.report.drawing import ACCENT, INK, MUTED, RULE
from geovuln.report.map_frame import HALO, draw_ground, frame_around, map_figure

# Beyond this many cells, drawing each is slow and they are smaller than a pixel anyway.
_MOST_POLYGONS = 20_000
_MOST_PIXELS_ACROSS = 500


@dataclass(frozen=True, eq=False)
class Panel:
    """One map: a value for each cell, and how to colour it."""

    title: str
    values: Floats
    scale: Scale
    unit: str


class Atlas:
    """Draws maps of one set of cells or assets, under the zones' borders and numbers.

    `zone_labels` maps the text of each label to the positions of the sites that it stands for.
    """

    def __init__(
        self,
        sites: Cells | Assets,
        zones: gpd.GeoSeries | None,
        zone_labels: Mapping[str, Integers],
    ) -> None:
        self._sites = sites
        # Longitudes are kept near this one, so that a map across 180° is in one piece.
        self._centre = float(sites.lon[len(sites) // 2])
        self._lon = wrap_longitude(sites.lon, self._centre)
        self._as_polygons = len(sites) <= _MOST_POLYGONS
        if isinstance(sites, Cells):
            # For an image, one cell is enough to give the size.
            shown = slice(None) if self._as_polygons else slice(1)
            self._corners = sites.grid.corners(sites.row[shown], sites.col[shown], LON_LAT)
            self._corners[..., 0] = wrap_longitude(self._corners[..., 0], self._centre)
            self._cell_size = np.ptp(self._corners[0], axis=0)
        else:
            # Assets have no cell, so take a small part of their extent, in degrees.
            size = max(np.ptp(self._lon) / 200, np.ptp(sites.lat) / 200, 0.002)
            self._cell_size = np.full(2, size)
        self._frame = frame_around(self._lon, sites.lat, self._cell_size)
        self.borders = [] if zones is None else self._rings(zones)
        self._labels = {text: self._middle_site(members) for text, members in zone_labels.items()}

    @cached_property
    def _basemap(self) -> Basemap:
        return Basemap(self._frame, sites=self._sites)

    def maps(self, panels: Iterable[Panel]) -> list[Figure]:
        """Draw a figure for each panel."""
        return [self.map(panel) for panel in panels]

    def map(self, panel: Panel) -> Figure:
        """Draw a panel over its legend. A value of NaN is shown as no data."""
        scale = panel.scale
        entries = list(zip(scale.colours, scale.labels(), strict=True))
        is_missing = np.isnan(panel.values)
        if is_missing.any():
            entries.append((NO_DATA, "no data"))
        patches = [Patch(facecolor=fill, ec=RULE, lw=0.5, label=label) for fill, label in entries]
        figure, axes = map_figure(panel.title, self._frame, patches, panel.unit)
        draw_ground(axes, self._basemap)

        # Rank the colours by how much they tell, so that no hot spot is drawn over.
        ranked = np.argsort(np.abs(np.arange(len(scale.colours)) - scale.palest), kind="stable")
        rank = 1 + np.argsort(ranked)[np.searchsorted(scale.breaks, panel.values)]
        colours = [NO_DATA, *np.array(scale.colours)[ranked]]
        self.paint(axes, np.where(is_missing, 0, rank), colours)
        axes.add_collection(LineCollection(self.borders, colors=MUTED, linewidths=0.5))
        for text, (lon, lat) in self._labels.items():
            axes.text(lon, lat, text, ha="center", va="center", weight="bold", path_effects=HALO)
        return figure

    def locator(self, rupture: AnyRupture) -> Figure:
        """Draw the rupture, seen from above, beside what is exposed."""
        corners = panels_of(rupture)  # (panel, corner, lon and lat and depth), the top edge first
        lon = wrap_longitude(corners[..., 0], self._centre)
        lat = corners[..., 1]
        depth = corners[..., 2]
        epicentre_lon = wrap_longitude(rupture.lon, self._centre)
        all_lon = np.hstack([self._lon, *lon, epicentre_lon])
        all_lat = np.hstack([self._sites.lat, *lat, rupture.lat])
        frame = frame_around(all_lon, all_lat, self._cell_size)

        surface = Patch(color=ACCENT, alpha=0.15, label="rupture")
        edge = Line2D([], [], color=ACCENT, lw=2, label="its top edge")
        star = Line2D([], [], marker="*", color=ACCENT, markersize=11, ls="", label="epicentre")
        sites = Patch(color=INK, label=f"{self._sites.noun}s")
        title, handles = "The rupture, from above", [surface, edge, star, sites]
        if not len(corners):  # its plane is not known
            title, handles = "The epicentre", [star, sites]
        figure, axes = map_figure(title, frame, handles)
        draw_ground(axes, Basemap(frame, sites=self._sites))
        axes.add_collection(LineCollection(self.borders, colors="#9aa5b1", linewidths=0.4))
        self.paint(axes, np.zeros(len(self._lon), int), [INK])
        # A panel that starts where another ends is not part of the rupture's top edge.
        is_top = ~np.isin(depth[:, 0], depth[:, 2:])
        axes.fill(lon.T, lat.T, color=ACCENT, alpha=0.15)
        axes.plot(lon[is_top, :2].T, lat[is_top, :2].T, color=ACCENT, lw=2)
        axes.plot(epicentre_lon, rupture.lat, "*", color=ACCENT, markersize=11)
        return figure

    def paint(self, axes: Axes, colour_index: Integers, colours: Sequence[str]) -> None:
        """Paint each site in the colour that `colour_index`, shape (site,), picks for it."""
        if not self._as_polygons:
            self._paint_image(axes, colour_index, colours)
        elif isinstance(self._sites, Assets):
            self._paint_assets(axes, self._sites, colour_index, colours)
        else:
            faces = to_rgba_array(list(colours))[colour_index]
            cells = PolyCollection(self._corners, color=faces, linewidths=0.2)  # type: ignore[arg-type]
            axes.add_collection(cells, autolim=False)

    def _paint_image(self, axes: Axes, colour_index: Integers, colours: Sequence[str]) -> None:
        """Paint pixels. Each shows the highest colour of its sites, so that no hot spot is lost."""
        places = np.column_stack([self._lon, self._sites.lat])
        south_west = places.min(axis=0)
        spans = np.maximum(np.ptp(places, axis=0), self._cell_size)
        # Pixels are a little larger than cells, so that none falls empty between two cells.
        pixels = np.clip(spans // (1.01 * self._cell_size), 1, _MOST_PIXELS_ACROSS).astype(int)
        x, y = np.minimum(((places - south_west) / spans * pixels).astype(int), pixels - 1).T
        image = np.full(pixels[::-1], -1)  # −1 stays where there is no site
        np.maximum.at(image, (y, x), colour_index)
        west, south = south_west
        east, north = south_west + spans
        palette = np.round(255 * to_rgba_array([*colours, "none"])).astype(np.uint8)
        axes.imshow(
            palette[image],
            origin="lower",
            interpolation="nearest",
            aspect="auto",
            extent=(west, east, south, north),
        )

    def _paint_assets(
        self, axes: Axes, assets: Assets, colour_index: Integers, colours: Sequence[str]
    ) -> None:
        """Draw lines as they run and all else as dots, with the highest colour on top."""
        order = np.argsort(colour_index, kind="stable")
        faces = np.array(colours)[colour_index[order]]
        shapes = assets.table.geometry.iloc[order]
        is_line = shapely.get_dimensions(shapes.to_numpy()) == 1

        line_shapes = shapes[is_line].to_crs(LON_LAT).to_numpy()
        parts, line_of_part = shapely.get_parts(line_shapes, return_index=True)
        lines = self._lines(parts)
        line_colours = faces[is_line][line_of_part].tolist()
        axes.add_collection(LineCollection(lines, colors=MUTED, linewidths=6))  # as an outline
        axes.add_collection(LineCollection(lines, colors=line_colours, linewidths=5))

        dots = order[~is_line]
        if len(dots):
            size = np.clip(8000 / len(assets), 4, 60)  # the more assets, the smaller each dot
            axes.scatter(
                self._lon[dots],
                assets.lat[dots],
                size,
                faces[~is_line],
                edgecolors=MUTED,
                linewidths=size / 120,
            )

    def _rings(self, zones: gpd.GeoSeries) -> list[Floats]:
        """Return the zones' borders as lines."""
        rings = shapely.get_rings(shapely.get_parts(zones.to_crs(LON_LAT).to_numpy()))
        return self._lines(rings)

    def _lines(self, shapes: Iterable[shapely.Geometry]) -> list[Floats]:
        """Return each shape's (lon, lat) points, unbroken across 180°."""
        lines = [shapely.get_coordinates(shape) for shape in shapes]
        for line in lines:
            start = wrap_longitude(line[0, 0], self._centre)
            line[:, 0] = wrap_longitude(line[:, 0], start)
        return lines

    def _middle_site(self, members: Integers) -> tuple[float, float]:
        """Return the (lon, lat) of the member nearest to where their people are, on average."""
        places = np.column_stack([self._lon[members], self._sites.lat[members]])
        weights = self._sites.population[members] if isinstance(self._sites, Cells) else None
        mean = np.average(places, axis=0, weights=weights)
        return tuple(places[np.linalg.norm(places - mean, axis=1).argmin()])
