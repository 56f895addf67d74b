"""The first tab: who lives where, and in what."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import QTimer

from ..core import belonging, choices
from ..core import keys as job_keys
from ..core.child import Problem
from ..gis.session import Session
from ..gis.sources import VECTORS
from .columns import Column, Count
from .fields import Choice, Number, Percent, Text, button, row
from .page import Page
from .picker import Picker, Pickers, is_polygons, is_raster, is_vector
from .survey import SURVEY_FILES, SurveyPicker
from .tables import ClassTable

_LAYERS = "*.gpkg *.geojson *.shp *.fgb"
_RASTERS = "*.tif *.tiff *.asc *.nc *.vrt"
_STOCKS = {"country": "The country's typical homes", "table": "My own class table"}
_PRIORS = {"informative": "The table's shares", "flat": "Equal shares"}
# The keys that decide which country the people live in.
_OF_PLACE = ("population", "population_unit", "population_field", "area")
_TYPING_PAUSE_MS = 400


class ExposurePage(Page):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.kind = Choice({"population": "Homes, by population", "assets": "Listed assets"})
        self.stock = Choice(_STOCKS)
        self._scheme = Choice({**choices.SCHEMES, "": "None: my own classes"}, "*.toml *.json")
        self.population = Picker(
            "Choose…", f"{_RASTERS} *.csv *.zip *.gz {_LAYERS}", is_raster, is_polygons
        )
        self._zones = Picker("None", _LAYERS, is_polygons)
        self.survey = SurveyPicker(session, self._own_scheme)
        self.classes = ClassTable(session, self._own_scheme, self._country_homes)
        self._is_census = False
        self.population.changed.connect(self._notice_census)
        for choice in (self.stock, self._scheme):
            choice.changed.connect(self.survey.match)
        self.survey.corrected.connect(self.changed)
        self._add_layers()
        self._add_tables()
        self._add_placing()
        self._add_planning()
        self._add_advanced()
        self._follow_the_classes()

    def _follow_the_classes(self) -> None:
        self.pause = QTimer(self)
        self.pause.setSingleShot(True)
        self.pause.setInterval(_TYPING_PAUSE_MS)
        self.pause.timeout.connect(self._ask_for_homes)
        for name in (*_OF_PLACE, "country"):
            self._any_field(f"exposure.{name}").changed.connect(self.find_homes)
        self.kind.changed.connect(self.find_homes)
        self.edited.connect(self._on_edit)
        self.classes.taken_over.connect(self._take_over)
        self.classes.replaced.connect(self._replace_classes)
        self.classes.scheme_found.connect(self._take_scheme)

    def _own_scheme(self) -> Any:
        return choices.COUNTRY_SCHEME if self._country_homes() else self._scheme.value() or None

    def _homes(self) -> bool:
        return bool(self.kind.value() == "population")

    def _country_homes(self) -> bool:
        return self._homes() and self.stock.value() == "country"

    def has_known_homes(self) -> bool:
        """Tell whether deaths can be counted with no more said: in homes of a built-in scheme."""
        return self._homes() and self._own_scheme() in tuple(choices.SCHEMES)

    def _surveyed(self) -> bool:
        return self._homes() and self.survey.chosen() is not None

    def _add_layers(self) -> None:
        add, homes = self.add, self._homes
        tip = "Homes spread over a population raster, or a layer of known buildings and works."
        add("panel.exposure", "Exposed", self.kind, tip)
        tip = "A raster such as GHS-POP or WorldPop, or census polygons. The maps use its grid."
        add("exposure.population", "Population", self.population, tip, homes)
        tip = "Counts and densities look alike, so check the raster's description."
        add("exposure.population_unit", "Its values", Choice(choices.UNITS), tip, homes)
        tip = "The column with each polygon's people."
        add(
            "exposure.population_field",
            "People",
            Column(self.population),
            tip,
            lambda: homes() and self._is_census,
        )
        tip = "Points or lines with the columns class, number and value."
        add(
            "exposure.assets",
            "Assets",
            Picker("Choose…", f"*.csv *.xlsx *.xml {_LAYERS}", is_vector),
            tip,
            lambda: not homes(),
        )
        tip = "The country's homes and their value are a rough guess. A survey corrects their mix."
        add("panel.buildings", "Buildings", self.stock, tip, homes)
        tip = "Surveyed buildings with GEM codes or OpenStreetMap tags. They update the shares."
        add("exposure.survey", "Survey", self.survey, tip, homes)
        tip = "Further rounds of the survey, such as the export of a planned survey's form."
        self._later_surveys = Pickers(SURVEY_FILES, is_vector)
        add("panel.later_surveys", "And", self._later_surveys, tip, self._surveyed)
        add("exposure.zones", "Zones", self._zones, "Polygons to total the losses by.")
        tip = "The column that names each zone."
        add("exposure.zone_field", "Zone names", Column(self._zones), tip, self._zones.chosen)
        tip = "Polygons that limit the study. A filter on the layer counts."
        add("exposure.area", "Area", Picker("Everywhere", _LAYERS, is_polygons), tip)
        tip = "The set of building classes that the table and the survey use."
        add("exposure.scheme", "Scheme", self._scheme, tip, lambda: not self._country_homes())

    def _add_tables(self) -> None:
        self._columns = self.section("Survey columns")
        self.add(
            "", "", self.survey.columns, "The column for each attribute. Correct any that is wrong."
        )
        self.survey.matched.connect(
            lambda words: self._columns.setTitle(f"Survey columns: {words}")
        )
        self._table = self.section("Building classes", folded=False)
        self.add("exposure.classes", "", self.classes, "", self._homes)

    def _add_placing(self) -> None:
        add, homes = self.add, self._homes
        self._placing = self.section("Where the buildings are", names_values=True)
        tip = (
            "A finer raster of built-up land, or building footprints. The people are spread by it."
        )
        built = Picker("None", f"{_RASTERS} *.csv *.parquet {_LAYERS}", is_raster, is_vector)
        add("exposure.built_up", "Built-up land", built, tip, homes)
        size = Number(1, 1e5, unit="m", decimals=0, blank="automatic")
        tip = "The width of the cells that the people are spread over."
        add(
            "exposure.cell_size",
            "Cell size",
            size,
            tip,
            lambda: homes() and (built.chosen() or self._is_census),
        )
        tip = "How the mix of classes varies. Far from the survey, it returns to the region's."
        self._mix = Choice(choices.MIXES)
        self._mix.show_value("surface")
        add("exposure.mix", "Mix", self._mix, tip, homes)
        tip = "Rasters such as built height or age. They are used if they help predict the survey."
        add(
            "exposure.mix_rasters",
            "Guided by",
            Pickers(_RASTERS, is_raster),
            tip,
            lambda: self._surveyed() and self._mix.value() == "surface",
        )
        tip = "How many homes' buildings there are: a number, a column of the zones, or footprints."
        count = add("exposure.known_buildings", "Known buildings", Count(self._zones), tip, homes)
        tip = "How far that count may be off, as a standard deviation."
        add(
            "exposure.known_buildings_error",
            "Its error",
            Percent(100, blank="the default"),
            tip,
            lambda: homes() and count.state(),
        )

    def _add_planning(self) -> None:
        self._planning = self.section("Plan a survey")
        tip = "How many places to visit. One building is recorded at each."
        self.places = self.add("", "Places", Number(1, 10_000, choices.PLACES, decimals=0), tip)
        tip = "Map the places that improve the loss map most, and write a form for KoboToolbox"
        self.plan = button("Choose where to survey", tip, None, "mActionCapturePoint")
        self.add("", "", row(self.plan), "")

    def _add_advanced(self) -> None:
        add, homes = self.add, self._homes
        self.section("Advanced", names_values=True)
        tip = "A name or an ISO code. The built-in homes, curves and deaths depend on it."
        add("exposure.country", "Country", Text("found from the place"), tip)
        tip = "What the homes are worth for each resident, in the currency below."
        value = Number(1, 1e12, decimals=0, blank="from the buildings")
        add("exposure.value_per_person", "Value a person", value, tip, homes)
        tip = "The deviation of the value's logarithm: 0.7 for a guess within a factor of 2."
        add("exposure.value_spread", "Its spread", Number(0, 2, blank="the default"), tip, homes)
        add("exposure.currency", "Currency", Text("such as USD"), "A label; nothing is converted.")
        tip = "How much each attribute counts when a surveyed building is classed."
        add("exposure.weights", "Weights", Choice(choices.WEIGHTS), tip, homes)
        add("exposure.prior", "Prior", Choice(_PRIORS), "The mix before the survey.", homes)
        tip = "Against the survey, the prior counts as this many buildings."
        strength = Number(0.1, 1e6, unit="buildings", blank="the default")
        add("exposure.prior_strength", "Its strength", strength, tip, homes)

    def find_homes(self) -> None:
        """Show the homes of the people's country in the class table, unless it is the user's."""
        if self._country_homes():
            has_place = self.population.chosen() or self._any_field("exposure.country").value()
            waiting = "Choose a population, and its country's typical homes appear here."
            self.classes.clear("Finding the country…" if has_place else waiting)
            self.pause.start()

    def _ask_for_homes(self) -> None:
        if not self._country_homes():
            return
        topic, show, tell = self.classes, self.classes.show_homes, self.classes.clear
        if country := self.field("exposure.country").value():
            self._session.ask(topic, "country_homes", show, tell, exposure={"country": country})
        elif self.population.chosen() is not None:
            names = [name for name in _OF_PLACE if name != "population_field" or self._is_census]
            try:
                keys = {name: self.field(f"exposure.{name}").value() for name in names}
            except Problem as problem:
                tell(problem)
                return
            given = {name: value for name, value in keys.items() if value is not None}
            self._session.ask_slowly(topic, "country_homes", show, tell, exposure=given)

    def _on_edit(self, name: str) -> None:
        if name != "panel.buildings":
            return
        if self._country_homes():
            with self.quietly():
                self.classes.show_value(None)
            self.tell_edit(belonging.COUNTRY_HOMES)
            self.find_homes()
        else:
            self.classes.keep_homes()

    def _take_over(self, keys: dict[str, Any]) -> None:
        """Make an edited table the user's own, with the `keys` that the country's homes had."""
        with self.quietly():
            self.stock.show_value("table")
            for name, value in keys.items():
                field = self._any_field(f"exposure.{name}")
                is_known = (
                    name == "value_spread" and self.field("exposure.value_per_person").value()
                )
                if name == "scheme" or (field.value() is None and not is_known):
                    field.show_value(value)

    def _replace_classes(self) -> None:
        self._take_over({})
        self.tell_edit(belonging.ANOTHER_TABLE)

    def _take_scheme(self, scheme: str) -> None:
        """Follow a new table's classes, unless the scheme is a file of the user's."""
        if self._scheme.value() in (*choices.SCHEMES, ""):
            with self.quietly():
                self._scheme.show_value(scheme)

    def _notice_census(self) -> None:
        file = self.population.chosen()
        file = file.get("file") if isinstance(file, dict) else file
        is_file = isinstance(file, str) and Path(file.partition("|")[0]).suffix.lower() in VECTORS
        self._is_census = is_file or is_vector(self.population.layer())

    def refresh(self) -> None:
        self._columns.setVisible(self._surveyed())
        for block in (self._table, self._placing, self._planning):
            block.setVisible(self._homes())
        super().refresh()

    def own_keys(self) -> set[str]:
        return super().own_keys() | {"exposure.by_zone"}

    def load(self, keys: dict[str, Any]) -> None:
        own = {"scheme": "", **keys["exposure"]}
        if own.get("by_zone"):
            own["mix"] = "zone"
        survey = own.get("survey")
        own["survey"], *later = survey if isinstance(survey, list) else [survey]
        self._later_surveys.show_value(later)
        self.kind.show_value("assets" if "assets" in own else "population")
        self.stock.show_value("table" if "classes" in own else "country")
        self.population.show_value(own.get("population"))
        self._is_census = "population_field" in own
        super().load({"exposure": own})
        self.find_homes()

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._is_census = self._is_census or "exposure.population_field" in state
        self.refresh()
        self.find_homes()

    def store(self, keys: dict[str, Any]) -> None:
        if self.field(f"exposure.{self.kind.value()}").chosen() is None:
            raise Problem(f"Choose the {self.kind.value()} under Exposure.")
        stated = dict(keys.get("exposure", {}))
        scheme = self._own_scheme()
        if self._country_homes() and stated.get("scheme") != scheme:
            scheme = None  # they bring their own
        super().store(keys)
        own = keys["exposure"]
        job_keys.put(own, "scheme", scheme)
        if self._surveyed() and (later := self._later_surveys.value()):
            own["survey"] = [own["survey"], *(later if isinstance(later, list) else [later])]
        if bool(stated.get("by_zone")) != (own.get("mix") == "zone"):
            own.pop("by_zone", None)
        elif stated.get("by_zone") and "mix" not in stated:
            del own["mix"]  # the job says it with the older key
