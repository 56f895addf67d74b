"""The second tab: the earthquake."""

from __future__ import annotations

from typing import Any, Callable

from qgis.PyQt.QtCore import QTimer

from ..core import choices
from ..core import keys as job_keys
from ..core.child import Problem
from ..core.runs import doubts
from ..gis.session import Session
from .fields import Choice, Field, Number, Shares, button, row, text_label
from .page import Page
from .picker import Picker, is_raster, is_vector
from .rupture_map import RuptureMap

_SOURCES = {
    "plane": "An epicentre on the map",
    "file": "A rupture file",
    "shakemap": "A ShakeMap",
    "sources": "Earthquake sources (return periods)",
    "events": "A table of events (return periods)",
    "curves": "Hazard curves (annual loss)",
    "gmf": "OpenQuake's fields",
}
_TIPS = {
    "magnitude": "The moment magnitude. It sets the rupture's size, unless you give one.",
    "depth": "That of the hypocentre. If it is unknown, the usual one for the setting is taken.",
    "strike": "The fault's direction, clockwise from north. It dips to the right of it. If "
    "it is unknown, many planes are tried.",
    "dip": "The angle from the horizontal. If it is unknown, the usual one is taken.",
    "rake": "90° is a thrust, −90° a normal fault, and 0° or 180° strike-slip.",
}
_COMPONENTS = {None: "By the file's name", "larger": "The larger one", "mean": "Their mean"}
_TYPING_PAUSE_MS = 200


def _file(kinds: str, blank: str = "Choose a file…") -> Choice:
    return Choice({None: blank}, kinds)


class Ground(Field):
    """Vs30: one number, a layer, or unknown."""

    def __init__(self) -> None:
        self.number = Number(10, 5000, unit="m/s", decimals=0, blank="unknown")
        kinds = "*.tif *.grd *.csv *.gpkg *.shp *.xml"
        self.picker = Picker("Everywhere", kinds, is_raster, is_vector)
        super().__init__(self.number, self.picker)
        self.box.setStretch(0, 1)
        self.box.setStretch(1, 1)
        self.picker.changed.connect(lambda: self.number.setVisible(self.picker.chosen() is None))
        for part in (self.number, self.picker):
            part.changed.connect(self.changed)

    def show_value(self, value: Any) -> None:
        is_number = isinstance(value, (int, float))
        self.number.show_value(value if is_number else None)
        self.picker.show_value(None if is_number else value)

    def value(self) -> Any:
        return self.picker.value() or self.number.value()

    def state(self) -> Any:
        return self.picker.state() or self.number.value()

    def restore(self, state: Any) -> None:
        is_number = isinstance(state, (int, float))
        self.number.show_value(state if is_number else None)
        self.picker.restore(None if is_number else state)

    def is_unknown(self) -> bool:
        return self.picker.chosen() is None and self.number.value() is None


class EarthquakePage(Page):
    needed = ("hazard.rupture.magnitude",)

    def __init__(self, session: Session, canvas: Any) -> None:
        super().__init__()
        self._session, self.map, self.note = session, RuptureMap(canvas), text_label()
        self.source = self.add(
            "panel.source", "From", Choice(_SOURCES), "Where the shaking comes from."
        )
        self._add_rupture()
        self._add_files()
        self._add_events()
        self._add_ground_motion()
        self._add_advanced()
        self.map.clicked.connect(self._place)
        self.map.missed.connect(self._tell)
        self.pause = QTimer(self)
        self.pause.setSingleShot(True)
        self.pause.setInterval(_TYPING_PAUSE_MS)
        self.pause.timeout.connect(self.outline)
        self.changed.connect(self.pause.start)

    def _from(self, *sources: str) -> Callable[[], bool]:
        return lambda: self.source.value() in sources

    def is_annual(self) -> bool:
        return self._has_events() or self.source.value() == "curves"

    def _has_events(self) -> bool:
        has_years = self.source.value() == "gmf" and self._years.value() is not None
        return has_years or self.source.value() in ("sources", "events")

    def _is_predicted(self) -> bool:
        """Tell whether the shaking comes from ruptures, and so needs models and the ground."""
        has_ruptures = self.source.value() == "events" and self._sites.chosen() is None
        return has_ruptures or self.source.value() in ("plane", "file", "sources")

    def _add_rupture(self) -> None:
        add, plane = self.add, self._from("plane")
        tip = "ShakeMap's rupture.json, fault.txt or event.xml, or an OpenQuake rupture."
        add("hazard.rupture.file", "Rupture", _file("*.json *.xml *.txt"), tip, self._from("file"))
        self.pick = button(
            "Click on the map",
            "Then click the epicentre",
            self.map.start_picking,
            "mActionCapturePoint",
        )
        add("", "Epicentre", row(self.pick), "", plane)
        for key, title, most in (("lon", "Longitude", 180), ("lat", "Latitude", 90)):
            number = Number(-most, most, unit="°", decimals=4, blank="not set")
            add(f"hazard.rupture.{key}", title, number, "The epicentre's, in degrees.", plane)
        for key, (title, least, most, default, unit) in choices.RUPTURE.items():
            number = Number(least, most, default, unit, blank="" if default else "unknown")
            add(f"hazard.rupture.{key}", title, number, _TIPS[key], plane)

    def _add_files(self) -> None:
        add, shakemap, fields = self.add, self._from("shakemap"), self._from("gmf")
        add("hazard.shakemap", "Grid", _file("*.xml *.zip"), "The USGS's grid.xml.", shakemap)
        tip = "uncertainty.xml. Without it, the range of the loss may be too narrow."
        add("hazard.uncertainty", "Uncertainty", _file("*.xml *.zip", "None"), tip, shakemap)
        tip = "OpenQuake's CSV file, or a plain table."
        add("hazard.curves", "Curves", _file("*.csv *.xlsx"), tip, self._from("curves"))
        add("hazard.gmf", "Fields", _file("*.csv"), "OpenQuake's gmf-data.csv.", fields)

    def _add_events(self) -> None:
        add = self.add
        tip = "A source model in NRML, its logic tree, or a layer of zones and faults with rates."
        sources = Picker("Choose…", "*.xml *.gpkg *.geojson *.shp", is_vector)
        add("hazard.sources", "Sources", sources, tip, self._from("sources"))
        tip = "Ruptures with their yearly rates, or the ruptures that OpenQuake exports."
        add("hazard.events", "Events", _file("*.csv *.xlsx *.gz"), tip, self._from("events"))
        tip = "OpenQuake's sitemesh.csv. Events need it only if they are fields, and not ruptures."
        self._sites = add(
            "hazard.sites", "Sites", _file("*.csv", "None"), tip, self._from("gmf", "events")
        )
        tip = (
            "The time that the file spans, if it does not say. With it, fields give return periods."
        )
        self._years = Number(0.1, 1e9, unit="years", decimals=0, blank="not stated")
        add(
            "hazard.years",
            "Span",
            self._years,
            tip,
            self._from("gmf", "events", "sources", "curves"),
        )
        tip = "The return periods to give the loss for, in years, with spaces between."
        periods = Shares("10 25 50 100 250 500 1000 2500")
        add("hazard.return_periods", "Periods", periods, tip, self._has_events)

    def _add_ground_motion(self) -> None:
        add, rupture, predicted = self.add, self._from("plane", "file"), self._is_predicted
        tip = "The ground-motion model, or an OpenQuake logic tree. If unsure, leave it automatic."
        by_title = dict(sorted(choices.GMMS.items(), key=lambda choice: choice[1]))
        self._models = Choice({choices.AUTO_GMM: "", **by_title}, "*.xml")
        add("hazard.gmm", "Model", self._models, tip, predicted)
        tip = "The ground's shear-wave speed: about 200 for soft soil, 400 for stiff, 760 for rock."
        ground = add("hazard.vs30", "Vs30", Ground(), tip, predicted)
        tip = "Its slope gives Vs30. With neither, the range allows for soft and for hard ground."
        elevation = Picker("None", "*.tif *.tiff *.asc *.vrt", is_raster)
        add("hazard.dem", "Elevation", elevation, tip, lambda: predicted() and ground.is_unknown())
        zoom = button(
            "Zoom to the rupture", "Its top edge is drawn thick", self.map.zoom, "mActionZoomToArea"
        )
        add("", "", row(zoom), "", rupture)
        add("", "", self.note, "", rupture)

    def _add_advanced(self) -> None:
        self.section("Advanced", names_values=True)
        rupture = self._from("plane", "file")
        tip = "The kind of earthquake. It sets the automatic models, and all that is unknown."
        self.add("hazard.tectonic", "Setting", Choice(choices.SETTINGS), tip, self._is_predicted)
        tip = (
            "ShakeMap's stationlist.json, or a table. Their records correct the predicted shaking."
        )
        self.add("hazard.stations", "Stations", _file("*.json *.csv *.xlsx", "None"), tip, rupture)
        tip = "Which of the two horizontal components the grid holds. The USGS's hold the larger."
        self.add("hazard.component", "Component", Choice(_COMPONENTS), tip, self._from("shakemap"))
        tip = "How alike the shaking is at nearby places. With none, the range is too narrow."
        self.add("hazard.correlation", "Correlation", Choice(choices.CORRELATIONS), tip)
        tip = "How many events to draw. More make the rare losses steadier, and take longer."
        count = Number(1, 1e7, decimals=0, blank="as precision needs")
        self.add(
            "hazard.event_count",
            "Events",
            count,
            tip,
            lambda: self._has_events() and self._is_predicted(),
        )
        for key, most in (("length", 2000), ("width", 500)):
            number = Number(0.1, most, unit="km", blank="from the magnitude")
            self.add(f"hazard.rupture.{key}", key.title(), number, "The rupture's.", rupture)
        tip = "In place of the file's. Strike and dip are only for a file that has no plane."
        for key, (title, least, most, _, unit) in choices.RUPTURE.items():
            number = Number(least, most, unit=unit, blank="the file's")
            self.add(f"hazard.rupture.{key}", title, number, tip, self._from("file"))
        for key, title, most in (("lon", "Longitude", 180), ("lat", "Latitude", 90)):
            number = Number(-most, most, unit="°", decimals=4, blank="the file's")
            self.add(f"hazard.rupture.{key}", title, number, tip, self._from("file"))

    def load(self, keys: dict[str, Any]) -> None:
        hazard = keys["hazard"]
        rupture = "file" if "file" in hazard.get("rupture", {}) else "plane"
        self.source.show_value(next((name for name in _SOURCES if name in hazard), rupture))
        super().load(keys)

    def store(self, keys: dict[str, Any]) -> None:
        super().store(keys)
        source = self.source.value()
        if source == "plane":
            if not {"lon", "lat"} <= set(keys["hazard"]["rupture"]):
                raise Problem("Set the epicentre under Earthquake.")
        elif not job_keys.get(
            keys, "hazard.rupture.file" if source == "file" else f"hazard.{source}"
        ):
            raise Problem("Choose a file under Earthquake.")

    def outline(self) -> None:
        """Draw the rupture as geovuln will size it."""
        keys: dict[str, Any] = {}
        self._session.forget(self)
        self._tell("")
        if self.source.value() not in ("plane", "file"):
            return
        try:
            self.store(keys)
        except Problem:
            return
        given = {name: keys["hazard"].get(name) for name in ("rupture", "gmm", "tectonic")}
        self._session.ask(self, "outline", self._draw, self._tell, **given)

    def _draw(self, reply: dict[str, Any]) -> None:
        outline = reply["answer"]
        self.map.draw(outline)
        lines = [f"Setting: {outline['setting']}."]
        if outline["size"]:
            lines.append(f"The rupture is {outline['size']}.")
        if outline["assumed"]:
            lines.append(f"Assumed: {outline['assumed']}.")
        if outline["possible"]:
            lines.append("Its plane is unknown, and lies within the dashed line.")
        self.note.setText("\n".join([*lines, *doubts(reply)]))

    def _tell(self, problem: object) -> None:
        self.map.draw(None)
        self.note.setText(str(problem))

    def _place(self, lon: float, lat: float) -> None:
        self.source.show_value("plane")
        self.field("hazard.rupture.lon").show_value(round(lon, 4))
        self.field("hazard.rupture.lat").show_value(round(lat, 4))
