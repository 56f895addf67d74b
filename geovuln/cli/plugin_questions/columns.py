"""The columns of a run's layers in plain words, for attribute tables and map tips."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from geovuln.common.measures import unit_of
from geovuln.job.model import Job
from geovuln.results.naming import output_name, output_unit

_MONEY = "money"
# Below this total value, money is taken to be in thousands or millions, and keeps its decimals.
_SMALL_VALUE = 1e5
_YEARLY_DECIMALS = 3  # a year's figures are smaller, and need so many more


class _Column(NamedTuple):
    words: str
    decimals: int | None = None  # None for text and whole numbers
    unit: str = ""
    is_share: bool = False


_COLUMNS = {
    "zone": _Column("zone"),
    "class": _Column("class"),
    "cells": _Column("populated cells"),
    "assets": _Column("assets"),
    "row": _Column("row of the raster"),
    "col": _Column("column of the raster"),
    "lon": _Column("longitude", 5),
    "lat": _Column("latitude", 5),
    "coverage": _Column("share of the zone covered", 2, is_share=True),
    "population": _Column("people", 0),
    "buildings": _Column("buildings", 1),
    "number": _Column("elements", 1),
    "value": _Column("value", 0, _MONEY),
    "loss": _Column("loss", 0, _MONEY),
    "loss_ratio": _Column("share of the value lost", 3, is_share=True),
    "fatalities": _Column("deaths", 3),
    "collapsed": _Column("collapsed buildings", 2),
    "displaced": _Column("people without a home", 1),
    "vs30": _Column("Vs30", 0, "m/s"),
    "median_MMI": _Column("intensity", 1, "MMI"),
    "surveyed": _Column("surveyed buildings"),
    "survey_gain": _Column("gain from surveying here", 3, is_share=True),
}
_OF_OPTIONS = {
    "loss_avoided": _Column("loss avoided by option", 0, _MONEY),
    "fatalities_avoided": _Column("deaths avoided by option", 3),
    "retrofit_cost": _Column("cost of option", 0, _MONEY),
    "benefit_cost": _Column("benefit over cost of option", 2),
    "retrofit_rank": _Column("rank under option", 0),
}
_STATISTICS = {
    "mean": "mean {}",
    "p50": "median {}",
    "p05": "{}, 5th percentile",
    "p95": "{}, 95th percentile",
    "std": "{}, standard deviation",
}


def described_columns(names: Iterable[str], summary: dict[str, Any], job: Job) -> dict[str, Any]:
    """Describe those of these columns that are geovuln's own."""
    described = {}
    for name in names:
        if (column := _column(name, summary)) is None:
            continue
        if column.unit == _MONEY:
            variable = "loss" if name.startswith("annual_") else "value"
            decimals = 3 if (summary["value"] or 0) < _SMALL_VALUE else 0
            column = column._replace(unit=output_unit(variable, job), decimals=decimals)
        words = column.words[0].upper() + column.words[1:]
        described[name] = column._replace(words=words)._asdict()
    return described


def tip_columns(job: Job) -> list[str]:
    """Return the columns that a map tip shows, where its layer has them."""
    names = ["class", "population", "buildings", "number", "loss_mean", "loss_p05", "loss_p95"]
    names += ["loss_ratio", "fatalities_mean", "displaced", "median_MMI", "coverage"]
    names += [f"loss_avoided_{number}" for number in range(1, len(job.retrofit or ()) + 1)]
    return [output_name(name, job) for name in names]


def _column(name: str, summary: dict[str, Any]) -> _Column | None:
    if name in _COLUMNS:
        return _COLUMNS[name]
    stem, _, ending = name.rpartition("_")
    if ending in _STATISTICS and (column := _column(stem, summary)):
        return column._replace(words=_STATISTICS[ending].format(column.words))
    if name.startswith("annual_") and (column := _column(name.removeprefix("annual_"), summary)):
        decimals = (column.decimals or 0) + _YEARLY_DECIMALS
        return column._replace(words=f"annual {column.words}", decimals=decimals)
    if stem in _OF_OPTIONS and ending.isdecimal():
        column = _OF_OPTIONS[stem]
        return column._replace(words=f"{column.words} {ending}")
    kind, _, rest = name.partition("_")
    if kind == "damage" and rest in (summary["damage"] or ()):
        return _Column("undamaged" if rest == "none" else f"{rest} damage", 1, _elements(summary))
    if kind == "share" and rest in (summary["composition"] or ()):
        return _Column(f"share of {rest}", 3, is_share=True)
    if re.fullmatch(r"(median|rp\d+)_(PG[AV]|SA\(.*\))", name):
        when = f"median {rest}" if kind == "median" else f"{rest} of {int(kind[2:]):,} years"
        return _Column(when, 3, unit_of(rest))
    return None


def _elements(summary: dict[str, Any]) -> str:
    return "buildings" if summary["cells"] else "elements"
