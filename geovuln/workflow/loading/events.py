"""Loading the job's event set."""

from typing import Any

from geovuln.errors import located
from geovuln.hazard.curves import HazardCurves
from geovuln.hazard.events.models import EventGmm, RegionTable
from geovuln.hazard.fields.given import GivenFields
from geovuln.hazard.model_sets import AUTO
from geovuln.hazard.sources.model import SourceModel
from geovuln.io.hazard.events import read_events
from geovuln.io.hazard.model_trees import read_model_tree
from geovuln.io.hazard.sources import read_sources
from geovuln.io.openquake.event_fields import read_event_fields
from geovuln.job.hazard import Hazard, names_model_tree
from geovuln.risk.events.event_set import (
    EventSet,
    curves_of_fields,
    field_set,
    rupture_set,
)
from geovuln.risk.exposure_model import ExposureModel
from geovuln.risk.response import Response
from geovuln.workflow.loading.cache import Loader, cached
from geovuln.workflow.loading.ground import GroundLoader
from geovuln.workflow.loading.prediction import stated_models


class EventLoader(Loader):
    """Loads sources, listed ruptures, or given fields that have years."""

    def __init__(self) -> None:
        super().__init__()
        self._grounds = GroundLoader()

    @cached
    def events(self, keys: Hazard, exposure: ExposureModel, response: Response) -> EventSet:
        """Return the event set at the sites."""
        if keys.sites is not None:
            fields = self._fields(keys)
            with located("hazard"):
                return field_set(fields, exposure, response, keys.return_periods)
        sources = self._sources(keys)
        gmm = self._models(keys.gmm or AUTO)
        ground = self._grounds.at_sites(keys, exposure.sites)
        with located("hazard"):
            events = rupture_set(
                sources,
                exposure,
                response,
                ground,
                gmm=gmm,
                correlation=keys.correlation,
                tectonic=keys.tectonic,
                years=keys.years,
                periods=keys.return_periods,
                count=keys.event_count,
            )
            _ = events.rough_curves  # any error of a model should name the key
        return events

    @cached
    def curves(self, keys: Hazard) -> HazardCurves:
        """Return the hazard curves that the job's given fields add up to."""
        return curves_of_fields(self._fields(keys))

    @cached
    def _fields(self, keys: Hazard) -> GivenFields:
        key = "events" if keys.gmf is None else "gmf"
        with located(f"hazard.{key}"):
            return read_event_fields(getattr(keys, key), keys.sites, keys.years)

    def _sources(self, keys: Hazard) -> SourceModel:
        source = keys.events if keys.sources is None else keys.sources
        if isinstance(source, SourceModel):
            return source
        if keys.sources is None:
            with located("hazard.events"):
                return read_events(source, years=keys.years)
        with located("hazard.sources"):
            return read_sources(source)

    def _models(self, gmm: Any) -> EventGmm:
        if names_model_tree(gmm):
            return self.read("hazard.gmm", gmm, read_model_tree)
        if isinstance(gmm, dict):
            return RegionTable({region: stated_models(each) for region, each in gmm.items()})
        return stated_models(gmm)
