"""Reading layers of polygons: the study area, the zones and a census."""

from dataclasses import replace

import geopandas as gpd
import pandas as pd

from geovuln.io.files import AnyPath
from geovuln.io.tables.common_columns import WKT
from geovuln.io.tables.kinds import Column, Per, Quantity, TableKind
from geovuln.io.tables.reading import read_table

_NAME = Column("zone_field", "The name of the zone.", required=True)
_PEOPLE = Column(
    "population_field",
    "The people in the polygon.",
    Quantity.PEOPLE,
    Per.ROW,
    required=True,
    skips_gaps=True,
)
_BUILDINGS = Column(
    "known_buildings", "The buildings in the zone that are homes.", Quantity.AMOUNT, required=True
)
AREA = TableKind("layer of the area", (), places=(WKT,), keeps_headers=True)
# The job gives the header of the one column of each of these.
ZONES = TableKind("layer of zones", (_NAME,), places=(WKT,), keeps_headers=True)
CENSUS = TableKind("census", (_PEOPLE,), places=(WKT,), keeps_headers=True)


def read_area(source: AnyPath) -> gpd.GeoDataFrame:
    """Read the polygons of the study area."""
    return read_table(source, AREA, partial=True)


def read_zones(
    source: AnyPath | pd.DataFrame, field: str, count_field: str | None = None
) -> gpd.GeoDataFrame:
    """Read zones, whose names are in the column `field`, and any counts of their buildings."""
    kind = ZONES.with_column(replace(_NAME, name=field), in_place_of=_NAME.name)
    if count_field is not None:
        kind = replace(kind, columns=(*kind.columns, replace(_BUILDINGS, name=count_field)))
    return read_table(source, kind, partial=True)


def census_kind(field: str, unit: str) -> TableKind:
    """Return the kind of a census whose people, in this unit, are in the column `field`."""
    per = Per.ROW if unit == "count" else Per.AREA
    return CENSUS.with_column(replace(_PEOPLE, name=field, per=per), in_place_of=_PEOPLE.name)
