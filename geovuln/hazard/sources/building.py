"""Gathering sources, as a reader finds them, into a checked model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from geovuln.common.arrays import Floats
from geovuln.errors import InputError, assume, counted, listing, warn
from geovuln.hazard.local_frame import middle_of
from geovuln.hazard.rupture import require_possible
from geovuln.hazard.sources.areas import AreaSource
from geovuln.hazard.sources.faults import FaultSource, Surface
from geovuln.hazard.sources.fixed import characteristic
from geovuln.hazard.sources.model import Part, Source, SourceModel
from geovuln.hazard.sources.plausibility import require_earthly, warn_of_unlikely
from geovuln.hazard.sources.points import PointSources, Style
from geovuln.hazard.sources.rates import Rates
from geovuln.hazard.sources.settings import setting_at, setting_named
from geovuln.hazard.tectonics import SETTINGS


class Label(NamedTuple):
    """What a file says of a source, apart from its geometry and its rates."""

    id: str
    name: str
    kind: str
    region: str  # may be empty
    branch: str = ""
    weight: float = 1.0
    setting: str = ""  # if the reader has found it already


class _Point(NamedTuple):
    lon: float
    lat: float
    source: int
    rates: Rates


class ModelBuilder:
    """Takes one source at a time. Its rates are given without the weight of its branch."""

    def __init__(self) -> None:
        self._sources: list[Source] = []
        self._parts: list[Part] = []
        # Points of one style are kept together, since a model may have 100,000 of them.
        self._points: dict[Style, list[_Point]] = {}
        self._ground_km2: dict[int, float] = {}
        self._fault_km2: dict[int, float] = {}
        self._idle: list[str] = []
        self._guessed: dict[str, set[str]] = {}  # the settings found for each unknown region

    def add_points(
        self, label: Label, places: Floats, style: Style, rates: Sequence[Rates]
    ) -> None:
        """Add a source of one or more points (point, 2), each with its own rates."""
        total = rates[0] if len(rates) == 1 else summed(rates)
        if self._add(label, total, places, *_first_choices(style)):
            source = len(self._sources) - 1
            self._points.setdefault(style, []).extend(
                _Point(lon, lat, source, Rates(each.magnitude, each.rate * label.weight))
                for (lon, lat), each in zip(places.tolist(), rates, strict=True)
            )

    def add_area(self, label: Label, polygon: shapely.Geometry, style: Style, rates: Rates) -> None:
        """Add a polygon in degrees."""
        if self._add(label, rates, shapely.get_coordinates(polygon), *_first_choices(style)):
            area = AreaSource(polygon, style, *self._last())
            self._ground_km2[area.source] = area.area_km2
            self._parts.append(area)

    def add_fault(
        self, label: Label, mesh: Floats, relation: str, aspect: float, rake: float, rates: Rates
    ) -> None:
        """Add a fault's mesh (down dip, along strike, 3), over which ruptures float."""
        if self._add(label, rates, mesh, float(mesh[..., 2].mean()), None, rake):
            fault = FaultSource(Surface(mesh), relation, aspect, rake, *self._last())
            self._fault_km2[fault.source] = fault.surface.area_km2
            self._parts.append(fault)

    def add_characteristic(self, label: Label, panels: Floats, rake: float, rates: Rates) -> None:
        """Add a fault's panels (panel, 4, 3), which always break together."""
        if self._add(label, rates, panels, float(panels[..., 2].mean()), None, rake):
            fault = characteristic(panels, rake, *self._last())
            self._fault_km2[len(self._sources) - 1] = fault.listed.length[0] * fault.listed.width[0]
            self._parts.append(fault)

    def setting_of(
        self, region: str, points: Floats, magnitude: float, *depth_dip_rake: float | None
    ) -> str:
        """Return the setting that a region's name tells, or else the likeliest at these points."""
        require_places(points)
        setting = setting_named(region)
        if setting is None:
            setting = setting_at(*middle_of(points), magnitude, *depth_dip_rake)
            self._guessed.setdefault(region, set()).add(setting)
        return setting

    def model(self) -> SourceModel:
        """Return the model, and tell of what is doubtful in it."""
        if not self._sources:
            raise InputError("it has no source with a rate above 0. Name a source model.")
        if self._idle:
            assume(
                f"{counted(len(self._idle), 'source')} with no rate above 0 can cause no loss: "
                f"{listing(self._idle, 5)}."
            )
        for region, settings in self._guessed.items():
            warn_of_guessed_setting(region, settings)
        warn_of_unlikely(self._sources, self._ground_km2, self._fault_km2)
        points = [_point_sources(style, each) for style, each in self._points.items()]
        return SourceModel(tuple(self._sources), (*self._parts, *points))

    def _last(self) -> tuple[Rates, int]:
        """Return the weighted rates and the position of the source that was just added."""
        return self._sources[-1].rates, len(self._sources) - 1

    def _add(
        self,
        label: Label,
        rates: Rates,
        points: Floats,
        depth: float,
        dip: float | None,
        rake: float,
    ) -> bool:
        """Check and list a source. Return whether it has any earthquakes."""
        if not rates.rate.any():
            self._idle.append(label.id)
            return False
        require_earthly(rates)
        setting = label.setting or self.setting_of(
            label.region, points, rates.magnitude[-1], depth, dip, rake
        )
        weighted = Rates(rates.magnitude, rates.rate * label.weight)
        names = (label.id, label.name, label.kind, label.region or setting, setting)
        self._sources.append(Source(*names, weighted, label.branch, label.weight))
        return True


def require_places(points: Floats) -> None:
    """Refuse points (..., 2 or 3) whose longitude, latitude or depth is out of its range."""
    flat = points.reshape(-1, points.shape[-1])
    for extreme in (flat.min(axis=0), flat.max(axis=0)):
        require_possible(dict(zip(("lon", "lat", "depth"), extreme.tolist(), strict=False)))


def warn_of_guessed_setting(region: str, settings: set[str]) -> None:
    """Tell that the setting of a region's sources, or of those with none, came from their place."""
    found = listing(words for name, words in SETTINGS.items() if name in settings)
    cause = (
        f"the name of the tectonic region '{region}' does not tell the kind of earthquake"
        if region
        else "some earthquakes have no tectonic region"
    )
    warn(
        f"{cause}, which decides the shaking. From the place and depth it is taken as: {found}. "
        'To choose, give the region a name with "crust", "stable", "interface" or "slab" in it.'
    )


def summed(rates: Sequence[Rates]) -> Rates:
    """Add up the rates of each magnitude."""
    magnitudes, position = np.unique(
        np.concatenate([each.magnitude for each in rates]), return_inverse=True
    )
    totals = np.bincount(position, np.concatenate([each.rate for each in rates]))
    return Rates(magnitudes, totals.astype(float))


def _first_choices(style: Style) -> tuple[float, float, float]:
    """Return the likeliest depth, dip and rake."""
    plane = max(style.planes, key=lambda plane: plane.probability)
    return max(style.depths).km, plane.dip, plane.rake


def _point_sources(style: Style, points: list[_Point]) -> PointSources:
    lon, lat, source, rates = zip(*points, strict=True)
    return PointSources(
        style,
        np.array(lon),
        np.array(lat),
        np.array(source),
        np.repeat(np.arange(len(points), dtype=np.int32), [len(each.rate) for each in rates]),
        np.concatenate([each.magnitude for each in rates]),
        np.concatenate([each.rate for each in rates]),
    )
