"""Loading the job's survey, which may be several files."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import geopandas as gpd
import pandas as pd

from geovuln.common.sampling_weights import planned_rows, weight_column
from geovuln.common.tallies import home_counts
from geovuln.errors import InputError, assume, collect_warnings, listing, located
from geovuln.exposure.cells import Cells, report_distant
from geovuln.exposure.joint_weights import with_joint_weights
from geovuln.exposure.repeats import warn_of_repeats
from geovuln.exposure.visits import check_visits
from geovuln.io.exposure.surveys import read_survey
from geovuln.io.files import split_layer
from geovuln.job.study import Stock
from geovuln.taxonomy.joining import joined
from geovuln.taxonomy.occupancy import ALL_HOMES_REMEDY
from geovuln.taxonomy.scheme import Scheme
from geovuln.taxonomy.scoring import classify
from geovuln.workflow.loading.cache import Loader, cached, located_at

_KEY = "exposure.survey"


class SurveyLoader(Loader):
    """Reads and classes a survey. A `source` is the key's value: a file, a list or a table."""

    def classified(
        self, source: Any, scheme: Scheme, weights: Mapping[str, float], classes: pd.DataFrame
    ) -> gpd.GeoDataFrame:
        """Class each of the files, and join them."""
        surveys = []
        for part in _parts(source):
            buildings = self._read(part)
            with located_at(_KEY, part):
                surveys.append(classify(buildings, scheme, weights=weights, classes=classes))
        with located_at(_KEY, source):
            survey = surveys[0]
            if len(surveys) > 1:
                named = list(zip(_names(source), surveys, strict=True))
                _tell_of_pooling(named)
                survey = joined(named, scheme, weights)
            if not home_counts(survey).any():
                raise InputError(
                    "none of its buildings is a home, and a population raster's people live in "
                    f"homes. Survey some homes. To count every building, {ALL_HOMES_REMEDY}."
                )
            warn_of_repeats(survey)
            check_visits(survey)
        return survey

    def trial(
        self, source: Any, scheme: Scheme, weights: Any, classes: pd.DataFrame
    ) -> gpd.GeoDataFrame:
        """Do as `classified` does, without its warnings. They come when it is really classed."""
        for part in _parts(source):
            self._read(part)
        with collect_warnings():
            return self.classified(source, scheme, scheme.resolve_weights(weights), classes)

    @cached
    def among(self, cells: Cells, stock: Stock, source: Any) -> Stock:
        """Check the survey's places against the cells, and weigh its rounds by them."""
        for part in _parts(source):
            self._check_places(part, cells)
        with located_at(_KEY, source):
            survey = with_joint_weights(stock.survey, cells, stock.classes)
        return stock if survey is stock.survey else replace(stock, survey=survey)

    @cached
    def _read(self, part: Any) -> gpd.GeoDataFrame:
        with located(_KEY):
            return read_survey(part)

    @cached
    def _check_places(self, part: Any, cells: Cells) -> None:
        """Report surveyed buildings far from the cells, once for all branches."""
        with located_at(_KEY, part):
            report_distant(self._read(part), cells)


def _parts(source: Any) -> list[Any]:
    return source if isinstance(source, list) else [source]


def _names(files: list[Any]) -> list[str]:
    """Name each file, with its place in the list if two have one name."""
    names = [split_layer(file)[0].name for file in files]
    return [
        name if names.count(name) == 1 else f"{name} ({number})"
        for number, name in enumerate(names, 1)
    ]


def _tell_of_pooling(surveys: list[tuple[str, gpd.GeoDataFrame]]) -> None:
    weighted = [
        name for name, survey in surveys if weight_column(survey) and not planned_rows(survey).any()
    ]
    if weighted:
        assume(
            f"each file with its own weights ({listing(weighted)}) counts as a sample of the whole "
            "area. If the files are parts of one sample, put them in one table."
        )
