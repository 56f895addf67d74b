"""Reading sources from a GIS layer of polygons, lines or points, with rates in its columns."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geovuln.common.arrays import Floats
from geovuln.common.geodesy import wrap_longitude
from geovuln.common.names import name_key
from geovuln.errors import InputError, assume, listing, warn
from geovuln.hazard.local_frame import middle_of
from geovuln.hazard.sources.building import Label, ModelBuilder
from geovuln.hazard.sources.points import Depth, Plane, Style, require_layer
from geovuln.hazard.sources.rates import Rates, a_value, gutenberg_richter, listed
from geovuln.hazard.sources.scaling import USUAL_RELATION, relation_named
from geovuln.hazard.sources.settings import plane_at
from geovuln.hazard.tectonics import USUAL_DEPTH
from geovuln.io.files import AnyPath
from geovuln.io.hazard import rupture_columns as shared
from geovuln.io.hazard.rupture_columns import numbers, texts
from geovuln.io.hazard.rupture_panels import edges_below, mean_strike
from geovuln.io.tables.common_columns import PLACES
from geovuln.io.tables.kinds import Column, Quantity, TableKind
from geovuln.io.tables.reading import read_table

_LEAST_MAGNITUDE = 5.0
_ASPECT_RATIO = 1.5
_NO_RATES = Rates(np.zeros(0), np.zeros(0))
# The upper and the lower depth in km between which ruptures lie, if a row does not say.
_LAYER = {"crust": (0, 20), "stable": (0, 25), "interface": (10, 50), "slab": (50, 150)}
# A fault that is steeper than this lies in much the same place, whichever way it dips.
_STEEP_DIP = 80
# A side that is straight on a GIS's map follows a great circle closely over this many degrees.
_STRAIGHT_DEGREES = 0.5
_COMPASS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw".split()  # noqa: SIM905


def _number(name: str, meaning: str, *spellings: str, default: str = "") -> Column:
    return Column(name, meaning, Quantity.NUMBER, spellings=spellings, default=default)


SOURCES = TableKind(
    "layer of sources",
    (
        Column("id", "The source's id in the results.", spellings=("source_id", "src_id")),
        Column("name", "Its name.", spellings=("source", "source_name", "fault_name")),
        shared.REGION,
        _number("a_value", "`a`, for the whole source and one year.", "a", "a_val", "agr"),
        _number("b_value", "`b`, which is near 1.", "b", "b_val", "bgr"),
        _number(
            "min_magnitude",
            "The least magnitude. Beside `a_value` it may be left out, and is then 5.",
            *("min_mag", "mmin", "mag_min", "min_magnit"),
        ),
        _number(
            "max_magnitude", "The greatest magnitude.", "max_mag", "mmax", "mag_max", "max_magnit"
        ),
        replace(shared.MAGNITUDE, meaning="The magnitude of a source that has only one."),
        replace(shared.RATE, meaning="The source's earthquakes in a year, such as 0.002."),
        replace(shared.RETURN_PERIOD, spellings=(*shared.RETURN_PERIOD.spellings, "return_per")),
        _number(
            "upper_depth",
            "The depth in km that no rupture rises above.",
            *("upper_seismo_depth", "usd", "min_depth", "upper_dept"),
            default="by the setting",
        ),
        _number(
            "lower_depth",
            "The depth in km that no rupture goes below.",
            *("lower_seismo_depth", "lsd", "max_depth", "lower_dept"),
            default="by the setting",
        ),
        replace(shared.DEPTH, meaning="The depth of a zone's or a point's hypocentres, in km."),
        replace(shared.STRIKE, meaning="The direction of a zone's or a point's ruptures."),
        shared.DIP,
        Column(
            "dip_direction",
            "The side to which a fault dips, as `NE` or in degrees from north.",
            spellings=("dip_dir", "dip_direct"),
            default="to the right of the line, with a warning",
        ),
        shared.RAKE,
        shared.MECHANISM,
        Column(
            "scaling",
            "The relation of area to magnitude, such as `WC1994`.",
            spellings=("mag_scale_rel", "msr"),
            default="by the setting",
        ),
        _number(
            "aspect_ratio",
            "A rupture's length over its width.",
            *("rupt_aspect_ratio", "aspect", "aspect_rat"),
            default=f"{_ASPECT_RATIO}",
        ),
    ),
    places=PLACES,
    unique=("id",),
    repeat_remedy="Keep one, or give each its own id.",
    harmless=("fid", "objectid", "shape_length", "shape_leng", "shape_area"),
)


def add_layer(builder: ModelBuilder, source: AnyPath) -> None:
    """Add a source for each row of a layer."""
    table = read_table(source, SOURCES)
    shapes = shared.shapes_in_degrees(table, "a polygon, a line or a point")
    defaults: dict[str, list[str]] = {}
    for row, shape in zip(_cells(table).itertuples(), shapes, strict=True):
        try:
            _Feature(builder, row, shapely.force_2d(shape), defaults).add()
        except InputError as error:
            raise InputError(f"row {row.Index}: {error}") from None

    if ids := defaults.pop("dip_direction", None):
        warn(
            f"some faults have no dip_direction ({listing(ids, 3)}), and are taken to dip to the "
            "right of their lines as drawn. On the wrong side, they shake the wrong places. Add it."
        )
    if ids := defaults.pop("depths of a subduction zone", None):
        warn(
            f"some sources in a subduction zone have no depths ({listing(ids, 3)}), and get usual "
            "ones. The shaking depends much on that. Add upper_depth and lower_depth."
        )
    if defaults:
        which = "; ".join(f"{name} of {listing(ids, 2)}" for name, ids in defaults.items())
        assume(f"what it leaves out is taken as usual for the place and the setting: {which}.")


def _cells(table: pd.DataFrame) -> pd.DataFrame:
    """Return every column, with None or empty text where the layer has nothing."""
    columns: dict[str, Any] = {}
    for column in SOURCES.columns:
        like = next((end for end in ("magnitude", "depth") if column.name.endswith(end)), "")
        columns[column.name] = (
            numbers(table, column.name, like) if column.is_number else texts(table, column.name)
        )
    columns |= {"rate": shared.yearly_rates(table), "rake": shared.rakes(table)}
    cells = pd.DataFrame(columns, index=table.index)
    return cells.astype(object).where(cells.notna(), None)


class _Feature:
    """One row of the layer. `defaults` gathers the ids of the rows that leave each thing out."""

    def __init__(
        self, builder: ModelBuilder, row: Any, shape: Any, defaults: dict[str, list[str]]
    ) -> None:
        self.builder = builder
        self.row = row
        self.shape = shape
        self.defaults = defaults
        self.id = row.id or row.name or f"row {row.Index}"
        self.rates = _rates(row)
        self.points = shapely.get_coordinates(shape)
        depths = [each for each in (row.upper_depth, row.lower_depth) if each is not None]
        depth = sum(depths) / 2 if row.depth is None and len(depths) == 2 else row.depth
        greatest = self.rates.magnitude.max(initial=0)
        self.setting = builder.setting_of(
            row.region, self.points, greatest, depth, row.dip, row.rake
        )

    def add(self) -> None:
        """Add the source that the row's shape calls for."""
        kind = self.shape.geom_type.removeprefix("Multi")
        if kind == "Polygon":
            polygon = _with_short_sides(self.shape)
            self.builder.add_area(self._label("area"), polygon, self._style(), self.rates)
        elif kind == "LineString":
            self._add_fault()
        elif kind == "Point" and len(self.points) == 1:
            self.builder.add_points(self._label("point"), self.points, self._style(), [self.rates])
        else:
            raise InputError(
                f"it is a {self.shape.geom_type}. Give a polygon, a line or one point."
            )

    def _label(self, kind: str) -> Label:
        return Label(self.id, self.row.name, kind, self.row.region, setting=self.setting)

    def _stated(self, name: str, default: Any) -> Any:
        """Return the row's value, or else note that it gets the default."""
        value = getattr(self.row, name)
        if value is None or value == "":
            self.defaults.setdefault(name, []).append(self.id)
            return default
        return value

    def _scaling(self) -> tuple[str, float]:
        relation = relation_named(self._stated("scaling", USUAL_RELATION[self.setting]))
        return relation, self._stated("aspect_ratio", _ASPECT_RATIO)

    def _layer(self, depth: float | None = None) -> tuple[float, float]:
        """Return the upper and the lower depth. Usual ones make room for what is stated."""
        row = self.row
        upper, lower = _LAYER[self.setting]
        stated = [each for each in (row.upper_depth, depth, row.lower_depth) if each is not None]
        if not stated and self.setting in ("interface", "slab"):
            self.defaults.setdefault("depths of a subduction zone", []).append(self.id)
        room = (lower - upper) / 4
        upper = self._stated("upper_depth", max(min([upper, *(km - room for km in stated)]), 0))
        lower = self._stated("lower_depth", max([lower, *(km + room for km in stated)]))
        require_layer(upper, lower)
        return upper, lower

    def _plane(self) -> tuple[float | None, float, float]:
        row = self.row
        strike, dip, rake = plane_at(*middle_of(self.points), self.setting, row.dip, row.rake)
        return strike, self._stated("dip", dip), self._stated("rake", rake)

    def _style(self) -> Style:
        upper, lower = self._layer(self.row.depth)
        has_layer = (upper, lower) != _LAYER[self.setting]
        depth = self._stated(
            "depth", (upper + lower) / 2 if has_layer else USUAL_DEPTH[self.setting]
        )
        strike, dip, rake = self._plane()
        plane = Plane(1, self._stated("strike", strike), dip, rake)
        return Style(*self._scaling(), upper, lower, (plane,), (Depth(1, depth),))

    def _add_fault(self) -> None:
        line = shapely.line_merge(self.shape)
        if line.geom_type != "LineString":
            raise InputError(
                "its line has gaps or branches, or no length. Draw the fault as one line, or give "
                "each part its own row and rate."
            )
        # Merging may turn a line round, and the side of the dip depends on its direction.
        trace = (
            self.points if self.shape.geom_type == "LineString" else _as_drawn(line, self.points)
        )
        _, dip, rake = self._plane()
        if self.row.dip_direction and dip < 90:
            trace = _dipping_towards(trace, self.row.dip_direction)
        elif dip < _STEEP_DIP:
            self.defaults.setdefault("dip_direction", []).append(self.id)
        edges = edges_below(trace, dip, *self._layer())
        self.builder.add_fault(
            self._label("simple fault"), edges, *self._scaling(), rake, self.rates
        )


def _rates(row: Any) -> Rates:
    """Return the rates of one magnitude, or of the Gutenberg-Richter law."""
    of_law = (row.a_value, row.b_value, row.min_magnitude, row.max_magnitude)
    if row.magnitude is not None and any(each is not None for each in of_law):
        raise InputError(
            "it has one magnitude, and also numbers of the Gutenberg-Richter law. Keep magnitude "
            "and rate, or else empty the cell magnitude."
        )
    if row.magnitude is not None and row.rate is not None:
        return listed(np.array([row.magnitude]), np.array([row.rate]))
    has_level = row.a_value is not None or None not in (row.rate, row.min_magnitude)
    if not has_level or None in (row.b_value, row.max_magnitude):
        raise InputError(
            "it does not say how often earthquakes happen. Give it a_value, b_value and "
            "max_magnitude; or rate, b_value, min_magnitude and max_magnitude; or magnitude and "
            "rate. A slip rate is not enough. If they have other headers, give the file the option "
            'columns = { "a_value" = "HEADER" }.'
        )
    least = _LEAST_MAGNITUDE if row.min_magnitude is None else row.min_magnitude
    law = (row.b_value, least, row.max_magnitude)
    if row.a_value is None:
        return gutenberg_richter(a_value(row.rate, *law), *law) if row.rate else _NO_RATES
    rates = gutenberg_richter(row.a_value, *law)
    if row.rate is not None and not math.isclose(rates.rate.sum(), row.rate, rel_tol=0.25):
        raise InputError(
            f"its a_value gives {rates.rate.sum():.3g} earthquakes a year from magnitude "
            f"{least:g}, but its rate is {row.rate:.3g}. Keep the one that is right."
        )
    return rates


def _with_short_sides(polygon: Any) -> Any:
    """Add corners to long sides. A side that jumps across 180° takes the short way."""
    lon, _ = middle_of(shapely.get_coordinates(polygon))
    unbroken = shapely.transform(
        polygon,
        lambda x, y: (wrap_longitude(x, lon % 360 if abs(lon) > 90 else lon), y),
        interleaved=False,
    )
    if unbroken.geom_type == "MultiPolygon" and all(shapely.is_valid(unbroken.geoms)):
        unbroken = shapely.union_all(unbroken.geoms)  # a GIS cuts a zone in two at 180°
    return shapely.segmentize(unbroken, _STRAIGHT_DEGREES) if unbroken.is_valid else unbroken


def _as_drawn(line: Any, drawn: Floats) -> Floats:
    """Return a merged line's points in the direction of the first part that was drawn."""
    first, second = shapely.line_locate_point(line, shapely.points(drawn[:2]))
    points = shapely.get_coordinates(line)
    return points if first <= second else points[::-1]


def _dipping_towards(trace: Floats, direction: str) -> Floats:
    """Return a trace that has this direction on its right."""
    key = name_key(direction)
    for word in ("north", "east", "south", "west"):
        key = key.replace(word, word[0])
    try:
        degrees = 22.5 * _COMPASS.index(key) if key in _COMPASS else float(direction)
    except ValueError:
        degrees = math.nan
    rightwards = math.sin(math.radians(degrees - mean_strike(trace))) if abs(degrees) <= 360 else 0
    if abs(rightwards) < 0.25:
        raise InputError(
            f"dip_direction is '{direction}', which is no side of its line. Give a direction "
            "across the line, such as NE or 45."
        )
    return trace if rightwards > 0 else trace[::-1]
