"""A job with every input read and checked: all that comes before the draws."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import geopandas as gpd
import pandas as pd

from geovuln.common.account import FileAccount
from geovuln.common.countries import Country
from geovuln.exposure.composition import Composition
from geovuln.exposure.sanity import Figures
from geovuln.exposure.strata import Territory
from geovuln.exposure.zones import Zones
from geovuln.hazard.degrees import IntensityMap
from geovuln.hazard.fault import AnyRupture
from geovuln.hazard.shakemap import ShakeMap
from geovuln.job.model import Job
from geovuln.risk.events.event_set import EventSet
from geovuln.risk.events.simulation import EventResults
from geovuln.risk.exposure_figures import exposure_figures
from geovuln.risk.exposure_model import GridExposure
from geovuln.risk.hazus_spectrum import HazusSpectrum
from geovuln.risk.logic_tree import Levels
from geovuln.risk.portfolios import Case
from geovuln.taxonomy.scheme import Scheme
from geovuln.vulnerability.mortality.empirical import EmpiricalDeaths, empirical_deaths


@dataclass(frozen=True, eq=False)
class Stock:
    """The classes that a run uses, after any conversion, and the survey in those classes."""

    classes: pd.DataFrame
    scheme: Scheme | None = None
    weights: Mapping[str, float] | None = None  # of the attributes, as the survey was classed
    matrix: pd.DataFrame | None = None  # the conversion, by (source class, target class)
    survey: gpd.GeoDataFrame | None = None
    # Only for built-in homes in several countries: each one's table and cells, the main one first.
    territories: tuple[Territory, ...] = ()


@dataclass(frozen=True, eq=False)
class Study:
    """A job with all its inputs loaded.

    A job with a logic tree also has a study for each branch. `branches` finds it by the branch's
    choice at each level.
    """

    job: Job
    stock: Stock
    zones: Zones | None
    source: AnyRupture | ShakeMap | None  # None for given fields and for hazard curves
    case: Case  # the exposure, hazard and vulnerability, as the engine takes them
    draws: int
    # The `cells` and `population` that were left out for lying beyond the hazard.
    uncovered: Mapping[str, float]
    levels: Levels = field(default_factory=dict)
    branches: Mapping[tuple[str, ...], "Study"] = field(default_factory=dict)
    checksums: list[dict[str, str]] = field(default_factory=list)
    # What became of each part of each input, the branches' included.
    account: list[FileAccount] = field(default_factory=list)
    # Only if Hazus's curves on PGA are used, and the hazard gives SA(1.0) too.
    hazus_spectrum: HazusSpectrum | None = None
    # Of the job's own earthquake, if a measure of its hazard tells it. Branches have none.
    intensity: IntensityMap | None = None
    # The stated country, or the main one of the sites. None if they are in no country.
    country: Country | None = None
    # With ruptures, the case's hazard is only rough until these events have been drawn.
    events: EventSet | None = None
    event_results: EventResults | None = None

    @property
    def annual(self) -> bool:
        """Whether the losses are a year's average, rather than one earthquake's."""
        return self.job.hazard.is_annual

    @property
    def figures(self) -> Figures:
        """The people per km² and per building, and the value per person and per building."""
        return exposure_figures(self.case.exposure)

    @property
    def pager_deaths(self) -> EmpiricalDeaths | None:
        """PAGER's empirical toll for the same shaking, if the job counts deaths in a country."""
        if self.job.casualties is None or self.country is None or self.intensity is None:
            return None
        people = self.intensity.people_on_map
        return None if people is None else empirical_deaths(self.country, people)

    @property
    def rupture(self) -> AnyRupture | None:
        """The earthquake's rupture, if the job gives one."""
        return None if isinstance(self.source, ShakeMap) else self.source

    @property
    def composition(self) -> Composition | None:
        """The uncertain mix of classes, which assets do not have."""
        exposure = self.case.exposure
        return exposure.composition if isinstance(exposure, GridExposure) else None
