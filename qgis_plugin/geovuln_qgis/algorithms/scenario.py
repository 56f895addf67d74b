"""The algorithm that computes losses from layers."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterMapLayer,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterPoint,
    QgsProcessingParameterRasterLayer,
)

from ..core import choices
from ..core.child import Problem
from ..core.keys import put
from ..gis.sources import degrees
from .base import Values
from .losses import LossAlgorithm


class RunScenario(LossAlgorithm):
    ID, TITLE = "scenario", "Earthquake loss"
    HELP = (
        "Maps the loss from one earthquake, with its uncertainty. The class table has the columns "
        "class, proportion, residents and cost; without one, the country's typical homes are used. "
        "A survey updates the proportions. Give an epicentre, or a rupture file, ShakeMap or "
        "sources in place of it and of the magnitude and angles. Leave empty what you do not know. "
        "For every other setting, save a job from the geovuln panel and use Run a job file."
    )

    def initAlgorithm(self, _: Any = None) -> None:
        self.add(QgsProcessingParameterRasterLayer("POPULATION", "Population"))
        self.add_options("POPULATION_UNIT", "Its values", choices.UNITS)
        # Scripts and models may still set this in place of the unit.
        density = QgsProcessingParameterBoolean("DENSITY", "Its values are people per km²", False)
        density.setFlags(density.flags() | QgsProcessingParameterDefinition.Flag.FlagHidden)
        self.add(density)
        self.add_features("CLASSES", "Class table, in place of the country's homes", optional=True)
        self.add_survey(optional=True, scheme_title="Scheme of the class table, if there is one")
        self.add_features("ZONES", "Zones", optional=True, polygons=True)
        self.add_field("ZONE_FIELD", "Zone names", "ZONES")
        self.add_features("AREA", "Study area", optional=True, polygons=True)
        self.add(QgsProcessingParameterPoint("EPICENTRE", "Epicentre", optional=True))
        for name, (title, least, most, default, unit) in choices.RUPTURE.items():
            self._add_number(name.upper(), f"{title} ({unit})", least, most, default)
        self.add_file("RUPTURE", "A rupture file, in place of the epicentre")
        self.add_file("SHAKEMAP", "A ShakeMap's grid.xml, in place of the epicentre")
        self.add_file("UNCERTAINTY", "The ShakeMap's uncertainty.xml")
        self.add_file(
            "SOURCES", "Earthquake sources, in place of the epicentre, for return periods"
        )
        self.add_options("GMM", "Ground-motion model", choices.GMMS, default=choices.AUTO_GMM)
        self.add_file("GMM_FILE", "An OpenQuake logic tree of models, in its place")
        self.add_options("TECTONIC", "Tectonic setting", choices.SETTINGS, advanced=True)
        self.add_file("STATIONS", "Records of stations, to correct the shaking")
        self._add_number("VS30", "Vs30 (m/s)", 10, 5000, None)
        title = "A raster of Vs30, in place of the number"
        self.add(QgsProcessingParameterRasterLayer("VS30_RASTER", title, optional=True), True)
        title = "A raster of elevation, to estimate Vs30 if it is not given"
        self.add(QgsProcessingParameterRasterLayer("DEM", title, optional=True), True)
        self.add_options("CORRELATION", "Correlation", choices.CORRELATIONS, advanced=True)
        self.add_options(
            "FRAGILITY", "Fragility model", choices.FRAGILITY, default=choices.DEFAULT_CURVES
        )
        self.add_file("FRAGILITY_FILE", "A fragility model of your own, in its place")
        self.add(QgsProcessingParameterBoolean("DEATHS", "Count deaths", False))
        self._add_number("LOCAL_HOUR", "Local time, for deaths (night, if empty)", 0, 24, None)
        self.add_text("COUNTRY", "Country (found from the place, if empty)")
        self.add_text("CURRENCY", "Currency")
        self._add_number(
            "VALUE_PER_PERSON", "Value of the homes for each person", 1, 1e12, None, advanced=True
        )
        self._add_placing()
        self.add_text("TITLE", "Title")
        self.add_options("LANGUAGE", "Language of the brief", choices.LANGUAGES, advanced=True)
        self._add_number(
            "DRAWS", "Draws (0 for the means alone)", 0, 10**7, choices.DRAWS, whole=True
        )
        self._add_number("SEED", "Seed", 0, 2**31 - 1, choices.SEED, whole=True)
        self.add_outputs()

    def _add_placing(self) -> None:
        self.add_options("MIX", "Mix of classes", choices.MIXES, advanced=True)
        title = "Rasters that guide a mix that follows the survey"
        rasters = QgsProcessing.SourceType.TypeRaster
        self.add(
            QgsProcessingParameterMultipleLayers("MIX_RASTERS", title, rasters, optional=True), True
        )
        self._add_number(
            "KNOWN_BUILDINGS", "Known number of buildings", 1, 1e10, None, advanced=True
        )
        title = "Built-up land or footprints, to spread the people by"
        self.add(QgsProcessingParameterMapLayer("BUILT_UP", title, optional=True), True)

    def _add_number(
        self,
        name: str,
        title: str,
        least: float,
        most: float,
        default: float | None,
        whole: bool = False,
        advanced: bool = False,
    ) -> None:
        """Add a number. One with no default may be left empty."""
        kinds = QgsProcessingParameterNumber.Type
        kind = kinds.Integer if whole else kinds.Double
        self.add(
            QgsProcessingParameterNumber(name, title, kind, default, default is None, least, most),
            whole or advanced,
        )

    def read(self, values: Values) -> None:
        classes = values.features("CLASSES", ".csv")
        scheme = values.option("SCHEME", choices.SCHEMES)
        if classes is None and scheme == next(iter(choices.SCHEMES)):
            scheme = None  # it was not chosen, and the country's homes bring their own
        is_density = values.get("Boolean", "DENSITY")
        unit = "density" if is_density else values.option("POPULATION_UNIT", choices.UNITS)
        mix = values.option("MIX", choices.MIXES)
        hour = values.number("LOCAL_HOUR")
        casualties = {} if hour is None else {"local_hour": hour}
        given = {
            "seed": values.get("Int", "SEED"),
            "exposure.population": values.raster("POPULATION"),
            "exposure.population_unit": unit,
            "exposure.classes": classes,
            "exposure.country": values.text("COUNTRY"),
            "exposure.currency": values.text("CURRENCY"),
            "exposure.survey": values.survey(),
            "exposure.scheme": scheme,
            "exposure.weights": values.option("WEIGHTS", choices.WEIGHTS),
            "exposure.zones": values.features("ZONES"),
            "exposure.zone_field": values.text("ZONE_FIELD"),
            "exposure.area": values.features("AREA"),
            "exposure.value_per_person": values.number("VALUE_PER_PERSON"),
            "exposure.mix": None if mix == "region" else mix,  # unstated, a better one is suggested
            "exposure.mix_rasters": values.rasters("MIX_RASTERS"),
            "exposure.known_buildings": values.number("KNOWN_BUILDINGS"),
            "exposure.built_up": values.layer("BUILT_UP"),
            "output.title": values.text("TITLE"),
            "output.language": values.option("LANGUAGE", choices.LANGUAGES),
            "hazard": _hazard(values),
            "hazard.tectonic": values.option("TECTONIC", choices.SETTINGS),
            "hazard.dem": values.raster("DEM"),
            "hazard.stations": values.file("STATIONS"),
            "hazard.uncertainty": values.file("UNCERTAINTY"),
            "hazard.correlation": values.option("CORRELATION", choices.CORRELATIONS),
            "hazard.fields": values.get("Int", "DRAWS"),
            "vulnerability.fragility": values.option("FRAGILITY", choices.FRAGILITY),
            "casualties": casualties if values.get("Boolean", "DEATHS") else None,
        }
        self._keys: dict[str, Any] = {}
        for name, value in given.items():
            put(self._keys, name, value)

    def job(self) -> tuple[dict[str, Any], str | None]:
        return self._keys, None


def _hazard(values: Values) -> dict[str, Any]:
    sources = [
        name for name in ("EPICENTRE", "RUPTURE", "SHAKEMAP", "SOURCES") if values.is_given(name)
    ]
    if len(sources) != 1:
        raise Problem("Give one of an epicentre, a rupture file, a ShakeMap and sources.")
    if sources == ["SHAKEMAP"]:
        return {"shakemap": values.file("SHAKEMAP")}
    vs30 = values.raster("VS30_RASTER") or values.number("VS30")
    shaking = {"gmm": values.option("GMM", choices.GMMS), "vs30": vs30}
    if sources == ["SOURCES"]:
        return {"sources": values.file("SOURCES"), **shaking}
    rupture: Any = values.file("RUPTURE")
    if rupture is None:
        lon, lat = degrees(values.get("Point", "EPICENTRE"), values.get("PointCrs", "EPICENTRE"))
        numbers = {name: values.number(name.upper()) for name in choices.RUPTURE}
        rupture = {"lon": lon, "lat": lat, **numbers}
    return {"rupture": rupture, **shaking}
