"""Joining classified surveys whose headers and words differ into one table."""

from collections.abc import Mapping, Sequence

import geopandas as gpd
import numpy as np
import pandas as pd

from geovuln.common.geodesy import LON_LAT
from geovuln.common.names import find_column
from geovuln.common.sampling_weights import PLACE_ID, ROUND, row_weights, weight_column
from geovuln.common.tallies import IS_HOME, count_column, row_counts
from geovuln.errors import collect_warnings
from geovuln.taxonomy.attributes import STOREYS
from geovuln.taxonomy.scheme import Scheme
from geovuln.taxonomy.scoring import needed_attributes
from geovuln.taxonomy.survey import read_attributes


def joined(
    surveys: Sequence[tuple[str, gpd.GeoDataFrame]], scheme: Scheme, weights: Mapping[str, float]
) -> gpd.GeoDataFrame:
    """Join (file's name, classified survey) pairs. Only what a run uses is kept, as GEM codes."""
    listed_codes = {name: scheme.listed_codes(name) for name in needed_attributes(scheme, weights)}
    table = pd.concat([_in_codes(name, survey, listed_codes) for name, survey in surveys])
    if not any(count_column(survey) for _, survey in surveys):
        del table["count"]
    if not any(weight_column(survey) for _, survey in surveys):
        del table["sampling_weight"], table[ROUND]
    if not any(IS_HOME in survey for _, survey in surveys):
        del table[IS_HOME]
    return table


def _in_codes(
    name: str, survey: gpd.GeoDataFrame, listed_codes: Mapping[str, set[str]]
) -> gpd.GeoDataFrame:
    with collect_warnings():  # the user had these warnings when the survey was classed
        observed = read_attributes(survey, listed_codes)
    columns = {
        "survey_file": name,
        "survey_row": survey.index,
        ROUND: survey.get(ROUND, name),
        **observed.codes,
        STOREYS: list(map(_storeys_text, observed.least_storeys, observed.most_storeys)),
        "count": row_counts(survey),
        "sampling_weight": row_weights(survey),
        IS_HOME: survey.get(IS_HOME, True),
        **survey[["class", "score", "tied"]],
    }
    if place := find_column(survey.columns, [PLACE_ID]):
        columns[PLACE_ID] = survey[place]
    shapes = survey.geometry
    if shapes.crs is None:  # the reader has said that such places cannot be used
        shapes = gpd.GeoSeries([None] * len(survey), survey.index, LON_LAT)
    table = gpd.GeoDataFrame(columns, index=survey.index, geometry=shapes.to_crs(LON_LAT).array)
    return table.set_axis([f"{row} of {name}" for row in survey.index])


def _storeys_text(least: float, most: float) -> str:
    if np.isnan(least):
        return ""
    if np.isinf(most):
        return f"{least:g}+"
    return f"{least:g}" if least == most else f"{least:g}-{most:g}"
