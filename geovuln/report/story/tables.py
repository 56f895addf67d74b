"""Where the harm falls, and which buildings cause it.

The tables give shares of the mean. Means would add up to more than the medians that lead the story.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geovuln.common.arrays import Floats, Integers
from geovuln.common.geodesy import wrap_longitude
from geovuln.common.language import Language
from geovuln.exposure.assets import Assets
from geovuln.exposure.cells import Cells
from geovuln.exposure.sites import Sites
from geovuln.exposure.zones import LEAST_COVERAGE
from geovuln.job.class_names import stock_names
from geovuln.job.study import Study
from geovuln.report.story.place import Footprint
from geovuln.risk.losses import Losses

_MOST_ROWS = 5
# With fewer towns than this, their suburbs are told apart.
_FEW_TOWNS = 3
# An earthquake with fewer mean deaths has none to share out.
_FEWEST_DEATHS = 0.05
_NOT_NAMES = ("class", "number", "value", "occupants", "residents", "geometry")


@dataclass(frozen=True)
class Row:
    """A place or a class, with a text for each column."""

    name: str
    cells: list[str]
    share: float  # of the harm that the rows are ranked by, for a bar
    lon_lat: tuple[float, float] | None = None  # for a mark on a map


@dataclass(frozen=True)
class Table:
    """The worst few rows, the worst first."""

    kind: str  # "zones", "towns", "assets", "classes" or "asset_classes"
    heading: str
    columns: list[str]  # after that of the names
    ranked_by: int  # the position of a column
    rows: list[Row]

    @property
    def lists_places(self) -> bool:
        """Whether the rows are places, and not classes."""
        return self.kind in ("zones", "towns", "assets")


@dataclass(frozen=True, eq=False)
class _Groups:
    kind: str
    names: list[str]
    of_site: Integers  # −1 for a site in none
    marks: Mapping[int, tuple[float, float] | None]  # where that is not the middle of the sites


def worst_places(
    study: Study, losses: Losses, footprint: Footprint, words: Language
) -> Table | None:
    """Rank the zones. Without zones, rank the towns or else the assets."""
    sites = footprint.sites
    groups = _zones(study, words) or _towns(footprint, words) or _assets(sites, words)
    by_site = {name: losses.cells[name].to_numpy() for name in losses.cells if "_mean" in str(name)}
    if "damage" in losses.cells:
        by_site["damaged"] = losses.cells["damage"].to_numpy()[-1]
    harms = _harms(pd.DataFrame(by_site), study.annual)
    if groups is None or harms.empty:
        return None
    shares = harms.groupby(groups.of_site).sum().drop(index=-1, errors="ignore")
    if len(shares) < 2 or not shares.iloc[:, 0].any():
        return None
    rows = []
    for group, row in _worst(shares).iterrows():
        members = np.flatnonzero(groups.of_site == group)
        cells = [words.percent(share) for share in row]
        if isinstance(sites, Cells):
            cells.insert(0, words.count(sites.population[members].sum()))
        middle = _middle(sites, members, harms.iloc[members, 0].to_numpy())
        rows.append(Row(groups.names[group], cells, row.iloc[0], groups.marks.get(group, middle)))
    first = ["people"] if isinstance(sites, Cells) else []
    return _table(groups.kind, first, harms, rows, words)


def worst_classes(study: Study, losses: Losses, words: Language) -> Table | None:
    """Rank the classes, beside their shares of the buildings."""
    classes = losses.classes
    if damage := [name for name in classes if name.startswith("damage_")]:
        classes = classes.assign(damaged=classes[damage[-1]])
    harms = _harms(classes, study.annual)
    if len(classes) < 2 or harms.empty:
        return None
    names = stock_names(study.stock, classes.index)
    buildings = classes["buildings"] / classes["buildings"].sum()
    rows = [
        Row(
            name if names[name] == name else words.building(names[name]),
            [words.percent(share) for share in (buildings[name], *row)],
            row.iloc[0],
        )
        for name, row in _worst(harms).iterrows()
    ]
    if isinstance(study.case.exposure.sites, Cells):
        return _table("classes", ["buildings"], harms, rows, words)
    return _table("asset_classes", ["elements"], harms, rows, words)


def _harms(means: pd.DataFrame, annual: bool) -> pd.DataFrame:
    """Return each row's share of the deaths, and of the loss or else the worst damage."""
    harms = means.rename(columns=lambda name: name.removesuffix("_mean"))
    harms = harms.filter(["fatalities", "loss" if "loss" in harms else "damaged"])
    harms = harms.loc[:, harms.sum() > 0]
    if not annual and harms.shape[1] > 1 and harms["fatalities"].sum() < _FEWEST_DEATHS:
        harms = harms.drop(columns="fatalities")
    return harms / harms.sum()


def _worst(shares: pd.DataFrame) -> pd.DataFrame:
    ranked = shares.sort_values(shares.columns[0], ascending=False, kind="stable")
    return ranked[ranked.sum(axis=1) > 0].head(_MOST_ROWS)


def _table(
    kind: str, first: list[str], harms: pd.DataFrame, rows: list[Row], words: Language
) -> Table:
    columns = [words.say(f"tables.{name}") for name in [*first, *harms]]
    return Table(kind, words.say(f"tables.{kind}"), columns, len(first), rows)


def _zones(study: Study, words: Language) -> _Groups | None:
    zones = study.zones
    if zones is None or np.ptp(zones.of_cell) == 0:
        return None
    is_outside = zones.table.geometry.isna().to_numpy()
    names = zones.table["zone"].astype(str)
    is_cut = zones.table["coverage"] < LEAST_COVERAGE
    names = names.mask(is_cut, names.map(lambda name: words.say("tables.part", zone=name)))
    names = names.mask(is_outside, words.say("tables.outside"))
    marks = dict.fromkeys(np.flatnonzero(is_outside).tolist())
    return _Groups("zones", names.tolist(), zones.of_cell, marks)


def _towns(footprint: Footprint, words: Language) -> _Groups | None:
    towns = footprint.towns
    if np.count_nonzero(~towns.is_suburb) >= _FEW_TOWNS or isinstance(footprint.sites, Assets):
        towns = towns.only(~towns.is_suburb)
    if len(towns) < 2 or not footprint.tells_towns_apart:
        return None
    of_site = footprint.town_of_sites(towns)
    if np.mean(of_site < 0) > 0.5 and isinstance(footprint.sites, Assets):
        return None
    marks = dict(enumerate(zip(towns.lon.tolist(), towns.lat.tolist(), strict=True)))
    return _Groups("towns", list(map(words.town, towns.names)), of_site, marks)


def _assets(sites: Sites, words: Language) -> _Groups | None:
    if not isinstance(sites, Assets) or len(sites) < 2:
        return None
    return _Groups("assets", _asset_names(sites.table, words), np.arange(len(sites)), {})


def _asset_names(table: pd.DataFrame, words: Language) -> list[str]:
    """Name assets by a column "name" or "id", or by a first column that tells them apart."""
    rows = pd.Series([words.say("tables.row", number=row) for row in table.index], table.index)
    headers = {str(header).lower(): header for header in table.columns}
    header = headers.get("name", headers.get("id"))
    if header is None:
        header = table.columns[0]
        if header in _NOT_NAMES or table[header].dtype.kind == "f" or not table[header].is_unique:
            return rows.tolist()
    names = table[header].astype(str)
    names = names.where(~names.str.isdigit(), f"{header} " + names)
    return names.where(table[header].notna(), rows).tolist()


def _middle(sites: Sites, members: Integers, weights: Floats) -> tuple[float, float]:
    """Return the place of the member that is nearest to the middle of their harm."""
    lon = wrap_longitude(sites.lon[members], sites.lon[members[0]])
    places = np.column_stack([lon, sites.lat[members]])
    mean = np.average(places, axis=0, weights=weights if weights.sum() > 0 else None)
    return tuple(places[np.linalg.norm(places - mean, axis=1).argmin()].tolist())
