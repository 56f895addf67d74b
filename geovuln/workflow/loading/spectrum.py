"""Comparing the spectrum of the job's hazard with the one that Hazus's curves were made for."""

import xarray as xr

from geovuln.common.arrays import Integers
from geovuln.errors import collect_warnings, located
from geovuln.hazard.curves import HazardCurves
from geovuln.hazard.fields.given import GivenFields
from geovuln.hazard.spectrum import MEASURES, PairedShaking, paired_fields, paired_shaking
from geovuln.job.hazard import Hazard
from geovuln.risk.events.event_set import RuptureSet
from geovuln.risk.exposure_model import ExposureModel
from geovuln.risk.hazus_spectrum import (
    REFUSALS,
    HazusSpectrum,
    hazus_spectrum,
    spectrum_of_curves,
    spectrum_of_events,
    warn_of_spectrum,
)
from geovuln.risk.response import Response
from geovuln.workflow.loading.cache import Loader, cached
from geovuln.workflow.loading.hazard import HazardLoader


class SpectrumLoader(Loader):
    """Finds the spectrum of a job and of its branches."""

    def __init__(self, hazards: HazardLoader) -> None:
        super().__init__()
        self._hazards = hazards
        self._told: set[tuple[tuple[str, ...], bool]] = set()

    def hazus_spectrum(
        self, keys: Hazard, exposure: ExposureModel, response: Response
    ) -> HazusSpectrum | None:
        """Return the spectrum, and warn if it is far from Hazus's.

        Each branch has its own figures. So a warning is given only if no earlier one was about the
        same models, with the loss off in the same direction.
        """
        spectrum = self._spectrum(keys, exposure, response)
        if spectrum is not None and spectrum.is_far:
            finding = spectrum.models, spectrum.overstates
            if finding not in self._told:
                self._told.add(finding)
                with located("vulnerability.fragility"):
                    warn_of_spectrum(spectrum)
        return spectrum

    @cached
    def _spectrum(
        self, keys: Hazard, exposure: ExposureModel, response: Response
    ) -> HazusSpectrum | None:
        events = self._hazards.event_set(keys, exposure, response)
        if isinstance(events, RuptureSet):
            return spectrum_of_events(events.rough_hazard, exposure, response)
        given = self._hazards.given(keys)
        if isinstance(given, HazardCurves):
            return spectrum_of_curves(given, exposure, response, keys.max_distance)
        if given is not None and not set(MEASURES) <= set(given.measures):
            return None

        def paired(rows: Integers) -> PairedShaking | None:
            if isinstance(given, GivenFields):
                return paired_fields(given, exposure.sites.lon[rows], exposure.sites.lat[rows])
            shaking = self._shaking(keys, exposure, rows)
            return None if shaking is None else paired_shaking(shaking)

        return hazus_spectrum(exposure, response, paired)

    def _shaking(self, keys: Hazard, exposure: ExposureModel, rows: Integers) -> xr.Dataset | None:
        """Return both measures at these rows, or None if a ground-motion model lacks one."""
        try:
            with collect_warnings():  # the run's own shaking has given those that matter
                return self._hazards.shaking_at_rows(keys, exposure.sites, MEASURES, rows)
        except REFUSALS:
            return None
