"""Choosing the curves of a job that names none, or names "default"."""

from typing import Any

from geovuln.common.countries import Country
from geovuln.common.names import class_key
from geovuln.errors import InputError, assume, listing, located, suggestion, warn
from geovuln.job.hazard import Hazard
from geovuln.job.vulnerability import Vulnerability
from geovuln.taxonomy.definition import BUILTIN_SCHEMES
from geovuln.vulnerability import macroseismic
from geovuln.vulnerability.default_curves import (
    DEFAULT,
    DEFAULT_MEASURE,
    LEVEL_OF_INCOME,
    USUAL_LEVEL,
    builtin_classes,
)
from geovuln.workflow.loading.cache import Loader, cached
from geovuln.workflow.loading.hazard import HazardLoader


class DefaultCurvesLoader(Loader):
    """Finds the built-in model that "default" stands for in a job."""

    def __init__(self, hazards: HazardLoader) -> None:
        super().__init__()
        self._hazards = hazards

    def fragility(
        self, keys: Vulnerability, hazard: Hazard, classes: list[str], country: Country | None
    ) -> Any:
        """Return the job's `fragility`, with that model's name in place of "default"."""

        def resolved(model: Any) -> Any:
            if not _is_default(model):
                return model
            measures = self._hazards.available_measures(hazard, list(macroseismic.MEASURES))
            return self._name(measures, None if country is None else country.income_group)

        if isinstance(keys.fragility, list):
            return [
                entry.model_copy(update={"model": resolved(entry.model)})
                for entry in keys.fragility
            ]
        if _is_default(keys.fragility) and keys.mapping is None:
            with located("vulnerability.fragility"):
                _require_builtin(classes, "Give your own curves here")
        return resolved(keys.fragility)

    def require_spare(self, keys: Vulnerability, spare: list[str]) -> None:
        """Refuse a class that a retrofit leads to, if the default curves are used and lack it."""
        if _is_default(keys.fragility) and keys.mapping is None:
            with located("retrofit: to"):
                _require_builtin(spare, "Give your own curves in vulnerability.fragility")

    @cached
    def _name(self, measures: list[str], income_group: str | None) -> str:
        """Name the model for a hazard that has these measures, the best for intensity first."""
        with located("vulnerability.fragility"):
            if measures and DEFAULT_MEASURE not in measures:
                name = f"macroseismic:{measures[0]}"
                assume(
                    f"the hazard has no {DEFAULT_MEASURE}, which the default curves need. So "
                    f'"{name}" is used alone. Add {DEFAULT_MEASURE}, or name a model.'
                )
                return name
            if income_group is None:
                warn(
                    "the country is not known, so the default curves are those of a country of "
                    f'middle income. Set exposure.country, or write "{DEFAULT}:{USUAL_LEVEL}".'
                )
                return f"{DEFAULT}:{USUAL_LEVEL}"
        return f"{DEFAULT}:{LEVEL_OF_INCOME[income_group]}"


def _is_default(model: Any) -> bool:
    return model is None or (isinstance(model, str) and class_key(model) == DEFAULT)


def _require_builtin(classes: list[str], remedy: str) -> None:
    known = builtin_classes()
    known_keys = set(map(class_key, known))
    unknown = [name for name in classes if class_key(name) not in known_keys]
    if not unknown:
        return
    nearest = suggestion(unknown[0], known)
    raise InputError(
        f"there are no default curves for {listing(map(repr, unknown))}, which no built-in scheme "
        f"({listing(BUILTIN_SCHEMES)}) has. {remedy}, or set "
        "vulnerability.mapping to a table of class and model_class, with a built-in class for each "
        f"of yours. {nearest if nearest.endswith('?') else ''}".strip()
    )
