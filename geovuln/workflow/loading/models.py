"""Loading the models of a job: reading them, mapping them to its classes, and combining them."""

from dataclasses import replace
from typing import Any

import pandas as pd

from geovuln.common.loss_types import COST_TYPES
from geovuln.common.names import class_key
from geovuln.errors import InputError, assume, collect_warnings, located, pass_on, prefixed
from geovuln.io.exposure.schemes import read_scheme
from geovuln.io.vulnerability.class_tables import read_mapping
from geovuln.io.vulnerability.fragility import read_fragility
from geovuln.job.vulnerability import WeightedModel
from geovuln.taxonomy.compatibility import compatibility_matrix
from geovuln.taxonomy.definition import BUILTIN_SCHEMES
from geovuln.taxonomy.scheme import Scheme
from geovuln.vulnerability.categories import DEATHS, require_money
from geovuln.vulnerability.combination import combine_fragility
from geovuln.vulnerability.combined import CombinedFragility
from geovuln.vulnerability.fragility import Fragility
from geovuln.vulnerability.mortality.casualties import (
    require_fatality_functions,
)
from geovuln.workflow.loading.cache import Loader, cached

DEATHS_KEY = "casualties.functions"


class ModelLoader(Loader):
    """Loads fragility curves and functions. Each method takes the job key that names them."""

    def categories(self, key: str, source: Any) -> list[str | None]:
        """Return the kind of loss that each of the job's models is for, where that is stated."""
        entries = source if isinstance(source, list) else [WeightedModel(model=source)]
        categories = []
        for number, entry in enumerate(entries, 1):
            with located(f"{key}[{number}]" if isinstance(source, list) else key):
                categories.append(self._entry_model(key, entry).category)
        return categories

    def by_loss_type(self, key: str, source: Any) -> dict[str, Any]:
        """Sort a list of functions by their cost. Those of one cost are alternatives."""
        if not isinstance(source, list) or key != "vulnerability.functions":
            return {"": source}
        categories = self.categories(key, source)
        # Weights mark alternatives, unless the job itself says which cost each model is for.
        are_alternatives = any(each.weight is not None and not each.loss_type for each in source)
        if len(set(filter(None, categories))) < 2 or are_alternatives:
            return {"": source}
        by_type: dict[str, list[WeightedModel]] = {}
        for number, (entry, category) in enumerate(zip(source, categories, strict=True), 1):
            if category not in COST_TYPES:
                raise InputError(
                    f"{key}[{number}]: it does not name one type of cost, as the others do. Write "
                    'functions = { structural = "…", contents = "…" }.'
                )
            by_type.setdefault(category, []).append(entry)
        return by_type

    @cached
    def combined(
        self,
        key: str,
        source: Any,
        mapping: Any,
        method: str,
        classes: list[str],
        scheme: Scheme | None,
    ) -> CombinedFragility:
        """Read each of the job's models, map it to the classes, and combine them all."""
        if isinstance(source, CombinedFragility):
            with located(key):
                source.measures(classes)  # refuses a class that has no curves
            return source
        if isinstance(source, list):
            entries = [_with_mapping(entry, mapping) for entry in source]
        else:
            entries = [WeightedModel(model=source, mapping=mapping)]
        models = []
        mappings = []
        for number, entry in enumerate(entries, 1):
            place = f"{key}[{number}]" if isinstance(source, list) else key
            with located(place):
                model = self._entry_model(key, entry)
                models.append(replace(model, name=entry.name or model.name))
                mappings.append(self._mapping(entry, model, classes, scheme))
        weights = [entry.weight for entry in entries if entry.weight is not None]
        with located(key):
            return combine_fragility(
                models, weights or None, classes=classes, method=method, mappings=mappings
            )

    @cached
    def with_spare(
        self,
        own: CombinedFragility,
        key: str,
        source: Any,
        mapping: Any,
        method: str,
        classes: list[str],
        scheme: Scheme | None,
        spare: list[str],
    ) -> CombinedFragility:
        """Add the `spare` classes, which retrofits lead to, to the stock's `own` curves."""
        scheme = scheme or self._likely_scheme(classes)
        with collect_warnings() as warnings, located("retrofit: to"):
            of_all = self.combined(key, source, mapping, method, [*classes, *spare], scheme)
        # What concerns only the stock has been said.
        are_new = [message for message in warnings if any(name in message for name in spare)]
        pass_on(prefixed("retrofit", message) for message in are_new)
        return of_all.with_classes_of(own.only(classes))

    def _entry_model(self, key: str, entry: WeightedModel) -> Fragility:
        """Read a model, and check that it gives the kind of loss that the job uses it for."""
        model = self._model(entry.model)
        if key == DEATHS_KEY:
            require_fatality_functions(model)
            return replace(model, category=DEATHS)
        if model.gives_loss:
            require_money(model.name, model.category)
        if entry.loss_type and model.category not in (None, entry.loss_type):
            raise InputError(
                f"'{model.name}' is for {model.category}, and is given for {entry.loss_type}. Give "
                "each cost its own functions."
            )
        return replace(model, category=entry.loss_type or model.category)

    @cached
    def _model(self, source: Any) -> Fragility:
        return source if isinstance(source, Fragility) else read_fragility(source)

    def _mapping(
        self, entry: WeightedModel, model: Fragility, classes: list[str], scheme: Scheme | None
    ) -> pd.DataFrame | None:
        """Return which of a model's classes stand for the stock's, or None to match by name.

        The job's own mapping comes first. Without one, the classes that the model lacks go through
        the compatibility matrix from the stock's scheme to the model's.
        """
        if entry.mapping is not None:
            return self.table("mapping", entry.mapping, read_mapping, model.category)
        scheme_is_stated = entry.scheme is not None
        scheme_source = entry.scheme if scheme_is_stated else model.scheme
        model_scheme = self.read("scheme", scheme_source, read_scheme)
        lacking = [name for name in classes if model.get(name) is None]
        if model_scheme is None or not lacking:
            return None
        scheme = scheme or self._likely_scheme(classes)
        if scheme is None and scheme_is_stated:
            raise InputError("the scheme of the stock's classes is not known. Set exposure.scheme.")
        if scheme is None or scheme == model_scheme:
            return None
        in_scheme = set(map(class_key, scheme.classes))
        sources = [name for name in lacking if class_key(name) in in_scheme]
        targets = [name for name in model_scheme.classes if class_key(name) in model.curves]
        if not targets:
            raise InputError(
                f"no class of '{model.name}' is in the scheme '{model_scheme.name}'. Check both."
            )
        if not sources:
            return None
        assume(
            f"{model.name} has curves for the classes of {model_scheme.name}, and your buildings "
            f"are in those of {scheme.name}. So each class takes the curves of those most like it. "
            "`geovuln convert --matrix` shows which. To choose them yourself, set mapping."
        )
        return compatibility_matrix(
            scheme, model_scheme, source_classes=sources, target_classes=targets
        )

    def _likely_scheme(self, classes: list[str]) -> Scheme | None:
        """Return the one built-in scheme that has all these classes."""
        schemes = (self.read("scheme", name, read_scheme) for name in BUILTIN_SCHEMES)
        keys = set(map(class_key, classes))
        fitting = [scheme for scheme in schemes if keys <= set(map(class_key, scheme.classes))]
        return fitting[0] if len(fitting) == 1 else None


def _with_mapping(entry: WeightedModel, mapping: Any) -> WeightedModel:
    """Give the job's mapping to an entry that has no way of its own to reach the classes."""
    has_own = entry.mapping is not None or entry.scheme is not None
    return entry if has_own else entry.model_copy(update={"mapping": mapping})
