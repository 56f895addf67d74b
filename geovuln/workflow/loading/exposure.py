"""Loading the job's [exposure]."""

from dataclasses import replace
from typing import Any, cast

import geopandas as gpd
import pandas as pd

from geovuln.common.class_table import RURAL
from geovuln.common.countries import Country
from geovuln.errors import InputError, collect_warnings, located
from geovuln.exposure.area import area_polygons
from geovuln.exposure.assets import Assets, place_assets
from geovuln.exposure.cells import Cells
from geovuln.exposure.composition import Composition, fit_composition
from geovuln.exposure.countries import homes
from geovuln.exposure.sanity import check_stock
from geovuln.exposure.zones import Zones, assign_zones
from geovuln.io.exposure.assets import read_assets
from geovuln.io.exposure.classes import read_classes, read_matrix
from geovuln.io.exposure.polygons import read_area, read_zones
from geovuln.io.exposure.schemes import read_scheme
from geovuln.job.hazard import Hazard
from geovuln.job.sections import Exposure
from geovuln.job.study import Stock
from geovuln.risk.exposure_figures import totals_by_class
from geovuln.risk.exposure_model import AssetExposure, ExposureModel, GridExposure
from geovuln.risk.value import with_value_per_person
from geovuln.taxonomy.compatibility import compatibility_matrix
from geovuln.taxonomy.conversion import convert_classes
from geovuln.taxonomy.definition import builtin_scheme
from geovuln.taxonomy.scheme import Scheme
from geovuln.workflow.loading.cache import Loader, cached, located_at
from geovuln.workflow.loading.country import builtin_territories, country_of, epicentre_of
from geovuln.workflow.loading.hazard import HazardLoader
from geovuln.workflow.loading.mix import MixLoader
from geovuln.workflow.loading.population import PopulationKeys, load_cells
from geovuln.workflow.loading.survey import SurveyLoader


class ExposureLoader(Loader):
    """Loads the sites, their building classes and their zones.

    Each cached step takes only the keys that it depends on. So branches that differ in other keys
    share its result.
    """

    def __init__(self, hazards: HazardLoader) -> None:
        super().__init__()
        self._hazards = hazards
        self._surveys = SurveyLoader()
        self._mixes = MixLoader()

    def exposure(
        self, keys: Exposure, hazard: Hazard, loss_types: list[str]
    ) -> tuple[Stock, ExposureModel, Zones | None]:
        """Return the classes, what is exposed and in the hazard's reach, and its zones.

        `loss_types` are the costs that the job's models are for.
        """
        if keys.assets is not None:
            scheme = self.read("exposure.scheme", keys.scheme, read_scheme)
            assets = self._assets(keys.assets, keys.area, loss_types, keys.currency)
            assets = self._hazards.covered(hazard, assets)
            stock, exposure = self._asset_exposure(assets, scheme)
            self._check(exposure, keys.assets, keys.currency)
            return (
                stock,
                exposure,
                self._zones(assets, keys.zones, self._zone_layer(keys), keys.zone_field),
            )
        if keys.has_builtin_homes:
            listed = self._country_homes(keys, hazard)
        else:
            scheme = self.read("exposure.scheme", keys.scheme, read_scheme)
            listed = self._class_table(keys.classes, scheme, loss_types, keys.currency)
        stock = self._stock(keys, listed)
        cells = self._hazards.covered(hazard, self.all_cells(keys))
        layer = self._zone_layer(keys)
        zones = self._zones(cells, keys.zones, layer, keys.zone_field)
        if stock.survey is not None:
            stock = self._surveys.among(self.all_cells(keys), stock, keys.survey)
        composition = self._mixes.composition(
            keys, stock, cells, self.all_cells(keys), zones, layer
        )
        on_grid = self._grid_exposure(
            cells, composition, keys.value_per_person, keys.spread_of_value
        )
        self._check(on_grid, keys.classes, keys.currency)
        return stock, on_grid, zones

    @cached
    def _grid_exposure(
        self, cells: Cells, composition: Composition, value_per_person: float | None, spread: float
    ) -> GridExposure:
        exposure = GridExposure(cells, composition, spread)
        if value_per_person is None:
            return exposure
        with located("exposure.value_per_person"):
            return with_value_per_person(exposure, value_per_person)

    def country(self, keys: Exposure, hazard: Hazard, sites: Cells | Assets) -> Country | None:
        """Return the job's country: the stated one, or else the main one of the sites, if any."""
        source = self._hazards.predictions.rupture(hazard) or self._hazards.given(hazard)
        return self._country(sites, keys.country, epicentre_of(source))

    @cached
    def _country(self, sites: Cells | Assets, name: str | None, near: Any) -> Country | None:
        return country_of(sites, name, near)

    def _country_homes(self, keys: Exposure, hazard: Hazard) -> Stock:
        """Return the built-in homes of the cells' countries."""
        cells = self._hazards.covered(hazard, self.all_cells(keys))
        country = self.country(keys, hazard, cells)
        code = country.code if country else None
        stock = self._homes(cells, code, keys.country is not None, bool(keys.value_per_person))
        of_one_country = ["convert_to", "by_zone", *(["mix"] if keys.mix == "zone" else [])]
        for key in of_one_country:
            if stock.territories and key in keys.given():
                raise InputError(
                    f"exposure.{key}: it needs one country, and the people live in several. Set "
                    "area to one of them, or set country to use its homes everywhere."
                )
        return stock

    @cached
    def _homes(self, cells: Cells, code: str | None, is_stated: bool, has_value: bool) -> Stock:
        with located("exposure"):
            main, *others = builtin_territories(cells, code, is_stated, has_value)
        territories = (main, *others) if others else ()
        return Stock(main.classes, builtin_scheme(homes.SCHEME), territories=territories)

    def all_cells(self, keys: Exposure) -> Cells:
        """Return the populated cells of the area, whether or not the hazard reaches them."""
        population = PopulationKeys(*(getattr(keys, name) for name in PopulationKeys._fields))
        return self._cells(population, keys.area)

    @cached
    def _assets(
        self, source: Any, area: Any, loss_types: list[str], currency: str | None
    ) -> Assets:
        polygons = self._area(area)
        with located("exposure.assets"):
            layer = read_assets(source, loss_types=loss_types, currency=currency)
        with located_at("exposure.assets", source):
            return place_assets(layer, area=polygons)

    @cached
    def _asset_exposure(self, assets: Assets, scheme: Scheme | None) -> tuple[Stock, AssetExposure]:
        numbers = assets.table["number"].groupby(assets.class_index).sum().to_numpy()
        classes = pd.DataFrame({"class": assets.classes, "proportion": numbers})
        return Stock(classes, scheme), AssetExposure(assets)

    @cached
    def _area(self, source: Any) -> gpd.GeoSeries | None:
        layer = self.read("exposure.area", source, read_area)
        with located_at("exposure.area", source):
            return None if source is None else area_polygons(layer)

    def _stock(self, keys: Exposure, stock: Stock) -> Stock:
        """Convert the class table if the job asks, and class the survey."""
        if stock.scheme and (keys.survey is not None or keys.convert_to is not None):
            with located_at("exposure.classes", keys.classes):
                stock.scheme.named(stock.classes["class"])  # refuses a class that the scheme lacks
        if keys.convert_to is not None:
            target = self.read("exposure.convert_to", keys.convert_to, read_scheme)
            stock = self._converted(
                stock,
                target,
                keys.weights,
                keys.survey,
                keys.convert_classes,
                keys.convert_matrix,
                keys.convert_rule,
            )
        if keys.survey is not None:
            return self._with_survey(stock, keys.survey, keys.weights)
        if keys.weights is not None and stock.scheme is not None:
            self._weights(stock.scheme, keys.weights)  # they are not used, but must be valid
        return stock

    @cached
    def _class_table(
        self, source: Any, scheme: Scheme | None, loss_types: list[str], currency: str | None
    ) -> Stock:
        with located("exposure.classes"):
            return Stock(read_classes(source, loss_types=loss_types, currency=currency), scheme)

    @cached
    def _weights(self, scheme: Scheme, weights: Any) -> dict[str, float]:
        with located("exposure.weights"):
            return scheme.resolve_weights(weights)

    @cached
    def _converted(
        self,
        stock: Stock,
        target: Scheme,
        weights: Any,
        survey: Any,
        allowed: list[str] | None,
        matrix_source: Any,
        rule: str,
    ) -> Stock:
        """Convert a class table to the `target` scheme, by the job's matrix or a computed one."""
        source = cast(Scheme, stock.scheme)
        names = stock.classes["class"]
        self._weights(target, weights)  # refuses weights that do not suit the target
        matrix = self.table("exposure.convert_matrix", matrix_source, read_matrix, target)
        key = "exposure.convert_to" if matrix is None else "exposure.convert_matrix"
        with located_at(key, matrix_source):
            if matrix is None:
                matrix = compatibility_matrix(
                    source, target, weights=weights, source_classes=names, target_classes=allowed
                )
            classes = convert_classes(stock.classes, matrix, source, target, rule=rule)
        if allowed is None and matrix_source is None:
            used = self._classes_in_use(classes, target, weights, survey)
            classes = classes[used]
            matrix = matrix[classes["class"]]
        return Stock(classes, target, matrix=matrix)

    def _classes_in_use(
        self, classes: pd.DataFrame, scheme: Scheme, weights: Any, survey: Any
    ) -> Any:
        """Mark the classes of a whole scheme that the prior or the survey gives any buildings."""
        in_prior = classes.filter(["proportion", RURAL]).any(axis=1).to_numpy()
        if survey is None:
            return in_prior
        trial = self._surveys.trial(survey, scheme, weights, classes)
        with located_at("exposure.survey", survey), collect_warnings():
            return in_prior | (fit_composition(classes, trial).table["posterior"].to_numpy() > 0)

    @cached
    def _with_survey(self, stock: Stock, source: Any, weights: Any) -> Stock:
        scheme = cast(Scheme, stock.scheme)
        attribute_weights = self._weights(scheme, weights)
        survey = self._surveys.classified(source, scheme, attribute_weights, stock.classes)
        return replace(stock, weights=attribute_weights, survey=survey)

    @cached
    def _cells(self, keys: PopulationKeys, area: Any) -> Cells:
        return load_cells(keys, self._area(area))

    @cached
    def _check(self, exposure: ExposureModel, source: Any, currency: str | None) -> None:
        """Warn of people and values that do not fit the buildings, once for all branches."""
        of_assets = isinstance(exposure, AssetExposure)
        with located_at("exposure.assets" if of_assets else "exposure.classes", source):
            check_stock(totals_by_class(exposure), currency, of_assets=of_assets)

    def _zone_layer(self, keys: Exposure) -> gpd.GeoDataFrame | None:
        fields = keys.zone_field, keys.count_field
        return self.table("exposure.zones", keys.zones, read_zones, *fields)

    @cached
    def _zones(
        self, cells: Cells | Assets, source: Any, layer: Any, zone_field: Any
    ) -> Zones | None:
        with located_at("exposure.zones", source):
            return None if layer is None else assign_zones(cells, layer, zone_field)
