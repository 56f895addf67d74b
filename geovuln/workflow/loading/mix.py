"""Loading the mix of classes: the region's, then any zones' or a surface, then any count."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geovuln.common.account import note
from geovuln.common.arrays import Floats
from geovuln.common.class_table import RURAL
from geovuln.common.formatting import percent
from geovuln.errors import InputError, assume, located
from geovuln.exposure.cells import Cells
from geovuln.exposure.composition import Composition, posterior_of
from geovuln.exposure.countries import homes
from geovuln.exposure.footprint_counts import footprint_maps, with_footprint_counts
from geovuln.exposure.known_buildings import with_known_buildings
from geovuln.exposure.strata import Territory, composition_of_cells
from geovuln.exposure.surface.comparison import warn_if_surface_is_better
from geovuln.exposure.surface.covariates import values_in_cells
from geovuln.exposure.surface.fitting import report_unused_rasters, with_surface
from geovuln.exposure.zonal import fit_zonal_composition
from geovuln.exposure.zone_counts import counts_of_layer
from geovuln.exposure.zones import Zones
from geovuln.io.rasters.reading import read_around
from geovuln.job.sections import FOOTPRINTS, Exposure
from geovuln.job.study import Stock
from geovuln.workflow.loading.cache import Loader, cached, located_at

# If the hazard reaches less than this share of the people, their count of buildings is a guess.
_NEARLY_ALL = 0.99


class MixLoader(Loader):
    """Fits the mix. Each cached step takes only what it depends on, so branches can share it."""

    def composition(
        self,
        keys: Exposure,
        stock: Stock,
        cells: Cells,
        all_cells: Cells,
        zones: Zones | None,
        zone_layer: Any,
    ) -> Composition:
        """Return the mix of the `cells`, which are those of `all_cells` that the hazard reaches."""
        strength = keys.prior_strength or homes.PRIOR_STRENGTH
        # Only a table with rural shares makes the region's mix depend on the cells.
        on_cells = cells if RURAL in stock.classes else None
        zones_with_own_mix = zones if keys.mix_kind == "zone" else None
        composition = self._region_and_zones(
            stock,
            on_cells,
            keys.prior,
            strength,
            keys.concentration,
            zones_with_own_mix,
            keys.by_zone,
        )
        if keys.mix == "surface":
            composition = self._surface(composition, cells, stock.survey, keys.mix_rasters)
        elif keys.mix is None and stock.survey is not None:
            self._compare(composition, cells, stock.survey)

        known, error = keys.known_buildings, keys.error_of_count
        if known is None:
            return composition
        if known == FOOTPRINTS:
            return self._with_footprints(composition, cells, zones, error)
        if isinstance(known, str):
            assert zones is not None and keys.zone_field is not None  # the job has checked that
            return self._with_column(
                composition, cells, zones, zone_layer, keys.zone_field, known, error
            )
        return self._with_number(composition, cells, all_cells, known, error)

    @cached
    def _region_and_zones(
        self,
        stock: Stock,
        cells: Cells | None,
        prior: str,
        strength: float,
        concentration: float | None,
        zones: Zones | None,
        by_zone: bool,
    ) -> Composition:
        fit = partial(
            posterior_of, prior=prior, prior_strength=strength, concentration=concentration
        )
        if cells is None:
            composition = fit(stock.classes, stock.survey)
        else:
            everywhere = Territory("", stock.classes, np.ones(len(cells), bool))
            composition = composition_of_cells(
                cells,
                stock.territories or [everywhere],
                stock.survey,
                fit,
                one_mix=zones is not None,
            )
        if zones is None:
            return composition
        with located("exposure.by_zone" if by_zone else "exposure.mix"):
            return fit_zonal_composition(composition, stock.survey, zones)

    @cached
    def _surface(
        self, composition: Composition, cells: Cells, survey: pd.DataFrame | None, rasters: Any
    ) -> Composition:
        sources = [] if rasters is None else rasters if isinstance(rasters, list) else [rasters]
        maps = [self._raster_values(source, cells) for source in sources]
        with located("exposure.mix"):
            composition = with_surface(composition, cells, survey, maps + footprint_maps(cells))
            if maps:
                report_unused_rasters(composition)
        return composition

    @cached
    def _raster_values(self, source: Any, cells: Cells) -> Floats:
        with located("exposure.mix_rasters"):
            raster = source if isinstance(source, xr.DataArray) else read_around(source, cells)
        with located_at("exposure.mix_rasters", source):
            note("its mean in each cell is tried as a guide to the mix")
            return values_in_cells(raster, cells)

    def _compare(self, composition: Composition, cells: Cells, survey: pd.DataFrame) -> None:
        """Tell whether a surface would do better, once for all branches."""
        if "compared" not in self.cache:
            self.cache["compared"] = True
            with located("exposure.mix"):
                warn_if_surface_is_better(composition, cells, survey)

    @cached
    def _with_number(
        self, composition: Composition, cells: Cells, all_cells: Cells, count: float, error: float
    ) -> Composition:
        share = cells.population.sum() / all_cells.population.sum()
        with located("exposure.known_buildings"):
            if share < _NEARLY_ALL:
                assume(
                    f"the hazard reaches {percent(share)} of the people, who are taken to have "
                    "that share of the known buildings."
                )
            return with_known_buildings(composition, cells, count * share, error=error)

    @cached
    def _with_column(
        self,
        composition: Composition,
        cells: Cells,
        zones: Zones,
        layer: Any,
        zone_field: str,
        column: str,
        error: float,
    ) -> Composition:
        with located("exposure.known_buildings"):
            counts = counts_of_layer(layer, zone_field, column)
            return with_known_buildings(composition, cells, counts, zones=zones, error=error)

    @cached
    def _with_footprints(
        self, composition: Composition, cells: Cells, zones: Zones | None, error: float
    ) -> Composition:
        with located("exposure.known_buildings"):
            if cells.footprints is None:
                raise InputError(
                    "built_up is a raster, which counts no buildings. Give it a layer of "
                    "footprints, or set known_buildings to a number."
                )
            return with_footprint_counts(composition, cells, zones, error)
