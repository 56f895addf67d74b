"""Loading a whole job, and each branch of its logic tree."""

from dataclasses import replace

import numpy as np

from geovuln.common import limits
from geovuln.common.account import collect_account, files_read
from geovuln.common.arrays import Floats
from geovuln.common.class_table import has_two_mixes
from geovuln.common.countries import Country
from geovuln.errors import InputError, collect_warnings, located, pass_on, prefixed
from geovuln.exposure.cells import Cells
from geovuln.exposure.composition import mixes_of_strata, stratum_of_groups
from geovuln.hazard.fields.given import GivenFields
from geovuln.hazard.shakemap import ShakeMap
from geovuln.io.files import checksum
from geovuln.job.logic_tree import LogicTree
from geovuln.job.model import Job, branch_job
from geovuln.job.paths import input_files
from geovuln.job.study import Stock, Study
from geovuln.risk.exposure_model import ExposureModel, GridExposure
from geovuln.risk.given_intensity import checked_intensity
from geovuln.risk.logic_tree import branch_name
from geovuln.risk.pairing import holdings_of, require_results
from geovuln.risk.portfolios import Case
from geovuln.risk.response import Response
from geovuln.risk.retrofit.options import new_classes
from geovuln.risk.scenario import check_sampling
from geovuln.workflow.loading.cache import located_at
from geovuln.workflow.loading.exposure import ExposureLoader
from geovuln.workflow.loading.hazard import HazardLoader
from geovuln.workflow.loading.intensity import load_intensity
from geovuln.workflow.loading.retrofit import load_options, with_options
from geovuln.workflow.loading.spectrum import SpectrumLoader
from geovuln.workflow.loading.vulnerability import VulnerabilityLoader

# A logic tree pairs every portfolio with every field.
_MOST_PAIRINGS = 100_000_000


def load_study(job: Job) -> Study:
    """Read the inputs of a job with absolute paths, and raise every error that a run would."""
    with collect_account() as account:
        study = _checked_study(job)
    checksums = [
        {"key": key, "path": str(path), "sha256": checksum(path)}
        for key, path in files_read(account, input_files(job))
    ]
    accounts = [each for each in account if each.used or each.unused or each.notes]
    # The models are read first, to choose the exposure's costs, but are told of in the job's order.
    accounts.sort(key=lambda each: each.key.startswith(("vulnerability", "casualties")))
    return replace(study, checksums=checksums, account=accounts)


def _checked_study(job: Job) -> Study:
    if job.logic_tree is not None and job.hazard.has_events:
        raise InputError(
            "logic_tree: it cannot go with an event set. Remove it. Weigh other sources and models "
            "in the trees of hazard.sources and hazard.gmm, or run a job for each and compare them."
        )
    loader = _StudyLoader()
    with collect_warnings() as warnings:
        study = loader.with_intensity(loader.study(job))
    pass_on(warnings)
    if job.output.intensity is not None:
        with located("output.intensity"):
            checked_intensity(job.output.intensity, study.case.response)
    if job.logic_tree is not None:
        study = _with_branches(study, job.logic_tree, loader, warnings)
    return study


def _with_branches(
    study: Study, tree: LogicTree, loader: "_StudyLoader", job_warnings: list[str]
) -> Study:
    """Load each branch of the tree. A warning is passed on only the first time that it arises."""
    if not study.draws:
        raise InputError(
            "logic_tree: its curves need draws, and hazard.fields is 0. Use 1,000 fields, or "
            "remove the tree."
        )
    if tree.portfolios * study.draws > _MOST_PAIRINGS:
        raise InputError(
            f"logic_tree: portfolios × fields is over the limit of {_MOST_PAIRINGS:,}. "
            "Use fewer of either."
        )
    already_warned = set(job_warnings)
    branches = {}
    for path in tree.paths():
        choices = tuple(branch.name for branch in path)
        place = f"logic_tree: branch '{branch_name(choices)}'"
        # Not `located`, which would put the branch's name into warnings and hide their repeats.
        try:
            with collect_warnings() as warnings:
                job = branch_job(study.job, path)
                _require_same_kind(job, study.job)
                branches[choices] = loader.study(job)
            if not (study.case.response.has_value and branches[choices].case.response.has_value):
                raise InputError(
                    "the assets have no costs for a tree to weigh. Add them, or remove the tree."
                )
            _check_branch_size(branches[choices], study.draws)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        new_warnings = [message for message in warnings if message not in already_warned]
        pass_on(prefixed(f"{place} and any like it", message) for message in new_warnings)
        already_warned.update(warnings)
    levels = {level.name: level.weights() for level in tree.levels}
    return replace(study, levels=levels, branches=branches)


def _check_branch_size(branch: Study, draws: int) -> None:
    """Refuse a branch that lacks the job's number of fields, or has too many losses to keep."""
    if branch.draws != draws:
        raise InputError(f"it does not have the job's {draws:,} fields. Give it as many.")
    mixes_times_classes = branch.case.exposure.totals[..., 0].size
    limits.require_within(
        draws * mixes_times_classes,
        limits.KEPT_NUMBERS,
        "losses by field, mix and class",
        "Use fewer fields or zones.",
    )


def _require_same_kind(branch: Job, job: Job) -> None:
    if branch.hazard.has_events:
        raise InputError("a branch cannot have an event set. Use two jobs.")
    if branch.hazard.is_annual != job.hazard.is_annual:
        raise InputError("an annual loss cannot be weighed against an earthquake's. Use two jobs.")
    if (branch.exposure.assets is None) != (job.exposure.assets is None):
        raise InputError("assets cannot be weighed against a population raster. Use two jobs.")


def _listed_shares(stock: Stock, exposure: ExposureModel) -> Floats:
    """Return the class table's shares. Where it has several mixes, these are the groups' priors."""
    if isinstance(exposure, GridExposure) and (stock.territories or has_two_mixes(stock.classes)):
        priors = np.array([mix.table["prior"] for mix in mixes_of_strata(exposure.composition)])
        return priors[stratum_of_groups(exposure.composition)]
    proportions = stock.classes["proportion"]
    return (proportions / proportions.sum()).to_numpy()


class _StudyLoader:
    """Loads a job and its branches with one set of caches, so that they share their inputs."""

    def __init__(self) -> None:
        self._hazard = HazardLoader()
        self._exposure = ExposureLoader(self._hazard)
        self._vulnerability = VulnerabilityLoader(self._hazard)
        self._spectrum = SpectrumLoader(self._hazard)

    def study(self, job: Job) -> Study:
        """Load one job, ignoring any logic tree."""
        loss_types = self._vulnerability.loss_types(job.vulnerability)
        stock, exposure, zones = self._exposure.exposure(job.exposure, job.hazard, loss_types)
        country = self._exposure.country(job.exposure, job.hazard, exposure.sites)
        response = self._response(job, stock, exposure, country)
        hazard, hazard_key = self._hazard.hazard(job.hazard, exposure, response)
        case = Case(exposure, _listed_shares(stock, exposure), hazard, hazard_key, response)
        given = self._hazard.given(job.hazard)
        draws = len(given.events) if isinstance(given, GivenFields) else job.hazard.fields
        rupture = self._hazard.predictions.rupture(job.hazard)
        source = given if isinstance(given, ShakeMap) else rupture
        uncovered = self._uncovered(job, exposure)
        spectrum = self._spectrum.hazus_spectrum(job.hazard, exposure, response)
        return Study(
            job,
            stock,
            zones,
            source,
            case,
            draws,
            uncovered,
            hazus_spectrum=spectrum,
            country=country,
            events=self._hazard.event_set(job.hazard, exposure, response),
        )

    def with_intensity(self, study: Study) -> Study:
        """Add the map of macroseismic intensity."""
        return replace(study, intensity=load_intensity(self._hazard, study.job.hazard, study.case))

    def _response(
        self, job: Job, stock: Stock, exposure: ExposureModel, country: Country | None
    ) -> Response:
        """Load what shaking does to the classes: damage, loss and any deaths."""
        if job.vulnerability.sample_damage:
            with located_at("vulnerability", job.exposure.assets):
                if job.hazard.is_annual:
                    raise InputError(
                        "an annual loss averages the states out. Remove sample_damage."
                    )
                check_sampling(exposure)
        options = load_options(job, exposure.classes)
        spare = new_classes(options, exposure.classes)
        response = self._vulnerability.response(
            job.vulnerability, job.hazard, exposure.classes, stock.scheme, country, spare
        )
        casualties = self._vulnerability.casualties(job, response, stock.scheme, country)
        key = "classes" if job.exposure.assets is None else "assets"
        with located_at(f"exposure.{key}", getattr(job.exposure, key)):
            holdings = holdings_of(exposure, response, casualties)
        response = self._vulnerability.paired(response, casualties, holdings)
        with located_at(f"exposure.{key}", getattr(job.exposure, key)):
            require_results(response, annual=job.hazard.is_annual)
        return with_options(job, response, casualties, options)

    def _uncovered(self, job: Job, exposure: ExposureModel) -> dict[str, float]:
        """Count the cells and people that were left out because the hazard does not reach them."""
        covered = exposure.sites
        if not isinstance(covered, Cells):
            return {"cells": 0, "population": 0.0}
        all_cells = self._exposure.all_cells(job.exposure)
        people = float(all_cells.population.sum() - covered.population.sum())
        return {"cells": len(all_cells) - len(covered), "population": people}
