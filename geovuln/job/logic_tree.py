"""The job's logic tree: levels of weighted branches, each of which overrides keys."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from itertools import combinations, product
from numbers import Real
from pathlib import PurePath
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from geovuln.errors import InputError, assume, listing, suggestion
from geovuln.hazard.rupture import Rupture
from geovuln.job.casualties import CasualtyKeys
from geovuln.job.hazard import Hazard, RuptureKeys
from geovuln.job.sections import Exposure
from geovuln.job.values import Number, Section, Whole
from geovuln.job.vulnerability import Vulnerability

MOST_BRANCHES = 1000
_MOST_CURVES = 1_000_000  # there is one for each branch and portfolio
# Weights such as 0.33, 0.33 and 0.33 are near enough to 1 to be scaled without a warning.
_WEIGHT_TOLERANCE = 0.011
_TABLES: dict[str, type[Section]] = {
    "exposure": Exposure,
    "hazard": Hazard,
    "vulnerability": Vulnerability,
    "casualties": CasualtyKeys,
}
# Every branch has the same number of fields and the same unit of money.
_FIXED_KEYS = ("fields", "currency")


def _settable_keys() -> list[str]:
    """Return the full name of each key that a branch can set, such as "hazard.vs30"."""
    keys = []
    for name, table in _TABLES.items():
        keys += [f"{name}.{key}" for key in table.model_fields if key not in _FIXED_KEYS]
    return keys + [f"hazard.rupture.{key}" for key in RuptureKeys.model_fields]


_SETTABLE_KEYS = _settable_keys()


def _key_path(key: str) -> tuple[str, ...]:
    """Split a key's full name into its parts, refusing a key that no branch can set."""
    if key not in _SETTABLE_KEYS:
        full_names = [name for name in _SETTABLE_KEYS if name.endswith(f".{key}")]
        hint = f"Did you mean '{full_names[0]}'?" if full_names else suggestion(key, _SETTABLE_KEYS)
        raise InputError(f"'{key}' is no key that a branch can set. {hint}")
    return tuple(key.split("."))


def _label(value: Any, position: int) -> str:
    """Name a branch after its value, or after its position if the value has no short name."""
    if isinstance(value, Mapping):
        value = value.get("file", value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Real):
        return f"{value:g}"
    if isinstance(value, str | PurePath):
        return PurePath(value).name
    return str(position)


def _nested(path: tuple[str, ...], value: Any) -> dict[str, Any]:
    """Turn the path ("hazard", "vs30") into {"hazard": {"vs30": value}}."""
    for part in reversed(path):
        value = {part: value}
    return value


class Branch(Section):
    """One choice at a level: its name, its weight, and the keys of the job that it overrides."""

    name: Annotated[str, Field(min_length=1, coerce_numbers_to_str=True)]
    weight: Number | None = None
    exposure: dict[str, Any] | None = None
    hazard: dict[str, Any] | None = None
    vulnerability: dict[str, Any] | None = None
    casualties: dict[str, Any] | None = None

    def overrides(self) -> dict[tuple[str, ...], Any]:
        """Return each key's path and value. A rupture's keys count one by one."""
        by_name: dict[str, Any] = {}
        for table in _TABLES:
            for key, value in (getattr(self, table) or {}).items():
                parts = asdict(value) if isinstance(value, Rupture) else value
                if key == "rupture" and isinstance(parts, Mapping):
                    by_name |= {f"{table}.{key}.{part}": item for part, item in parts.items()}
                else:
                    by_name[f"{table}.{key}"] = value
        # A rupture's file replaces the job's plane, so it goes before the keys that amend it.
        file_first = sorted(by_name, key=lambda key: not key.endswith(".file"))
        return {_key_path(key): by_name[key] for key in file_first}


class Level(Section):
    """One modelling question, with a branch for each of its answers."""

    name: Annotated[str, Field(min_length=1)]
    branches: Annotated[list[Branch], Field(min_length=1)]

    @model_validator(mode="before")
    @classmethod
    def _from_short_form(cls, keys: Any) -> Any:
        """Turn a level that is written as `key`, `values` and `weights` into its branches."""
        if not isinstance(keys, Mapping) or not {"key", "values"} & set(keys):
            return keys
        other_keys = dict(keys)
        key = other_keys.pop("key", None)
        values = other_keys.pop("values", None)
        weights = other_keys.pop("weights", None)
        if (
            "branches" in other_keys
            or not isinstance(key, str)
            or not isinstance(values, list | tuple)
        ):
            raise InputError("write either `key` with a list of `values`, or `branches`.")
        if weights is None:
            weights = [None] * len(values)
        if not isinstance(weights, list | tuple) or len(weights) != len(values):
            raise InputError(
                f"weights is {weights}. Give one for each of the {len(values)} values."
            )
        path = _key_path(key)
        branches = []
        for position, (value, weight) in enumerate(zip(values, weights, strict=True), 1):
            name = _label(value, position)
            branches.append({"name": name, "weight": weight, **_nested(path, value)})
        return {"name": path[-1], **other_keys, "branches": branches}

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        _refuse_repeats([branch.name for branch in self.branches], "branches")
        given = [branch.weight for branch in self.branches if branch.weight is not None]
        if given and len(given) < len(self.branches):
            raise InputError(
                f"only some branches of '{self.name}' have a weight. Give all one, or none."
            )
        if given and not (all(0 <= weight < math.inf for weight in given) and any(given)):
            raise InputError(
                f"the weights of '{self.name}' are {given}. Use numbers of 0 or more, not all 0."
            )
        return self

    def weights(self) -> dict[str, float]:
        """Return each branch's weight, scaled to sum to 1. With none given they are equal."""
        given = [1.0 if branch.weight is None else branch.weight for branch in self.branches]
        total = sum(given)
        are_stated = self.branches[0].weight is not None
        if are_stated and not math.isclose(total, 1, rel_tol=_WEIGHT_TOLERANCE):
            assume(f"the weights of '{self.name}' sum to {total:g}, and are scaled to 1.")
        return {
            branch.name: weight / total for branch, weight in zip(self.branches, given, strict=True)
        }

    def overridden_keys(self) -> set[tuple[str, ...]]:
        """Return the path of each key that any of the branches sets."""
        return {path for branch in self.branches for path in branch.overrides()}


class LogicTree(Section):
    """The job's [logic_tree]. A way through the tree takes one branch of each level."""

    portfolios: Annotated[Whole, Field(ge=1)] = 300
    reference: dict[str, Any] | None = None
    levels: Annotated[list[Level], Field(min_length=1)]

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        _refuse_repeats([level.name for level in self.levels], "levels")
        self._check_size()
        self._refuse_shared_keys()
        self.reference_choices()  # refuses an unknown level or choice
        return self

    def _check_size(self) -> None:
        count = self.branch_count()
        if count > MOST_BRANCHES:
            raise InputError(
                f"the tree has {count:,} branches, over the limit of {MOST_BRANCHES:,}. Remove "
                "levels or choices."
            )
        if count * self.portfolios > _MOST_CURVES:
            raise InputError(
                f"{count:,} branches of {self.portfolios:,} portfolios are over the limit of "
                f"{_MOST_CURVES:,} in all. Use fewer portfolios."
            )

    def _refuse_shared_keys(self) -> None:
        keys = {level.name: level.overridden_keys() for level in self.levels}
        for first, second in combinations(keys, 2):
            if shared := keys[first] & keys[second]:
                raise InputError(
                    f"the levels '{first}' and '{second}' both set {'.'.join(min(shared))}. "
                    "Set each key at one level."
                )

    def branch_count(self) -> int:
        """Return the number of ways through the tree."""
        return math.prod(len(level.branches) for level in self.levels)

    def paths(self) -> Iterator[tuple[Branch, ...]]:
        """Yield every way through the tree, the last level varying fastest."""
        return product(*(level.branches for level in self.levels))

    def reference_choices(self) -> list[str]:
        """Return the reference branch's choice at each level: as asked, or else the first."""
        options = {level.name: [branch.name for branch in level.branches] for level in self.levels}
        asked = {name: _label(choice, 0) for name, choice in (self.reference or {}).items()}
        for name, choice in asked.items():
            if name not in options:
                raise InputError(
                    f"reference: there is no level '{name}'. {suggestion(name, options)}"
                )
            if choice not in options[name]:
                raise InputError(
                    f"reference: '{name}' has no '{choice}'. Use {listing(options[name])}."
                )
        return [asked.get(name, choices[0]) for name, choices in options.items()]


def _refuse_repeats(names: list[str], what: str) -> None:
    for position, name in enumerate(names):
        if name in names[:position]:
            raise InputError(f"two {what} are named '{name}'. Give each its own `name`.")
