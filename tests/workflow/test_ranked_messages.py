"""Messages whose rank depends on the case."""

import numpy as np
import pytest
from towns import raster, zones

import geovuln
from geovuln.common.countries import country_table
from geovuln.errors import collect_warnings, ranked
from geovuln.workflow.loading.country import builtin_territories


@pytest.mark.parametrize(("outside", "is_doubt"), [(0.1, False), (50, True)])
def test_people_in_no_zone_are_a_doubt_from_one_person(outside, is_doubt):
    people = np.zeros((20, 20))
    people[5, [2, 17]] = 100, outside
    with collect_warnings() as told:
        geovuln.assign_zones(geovuln.populated_cells(raster(people)), zones()[:1], "code")
    doubts, assumptions = ranked(told)
    assert "no zone touches 1 cell" in " ".join(doubts if is_doubt else assumptions)


def test_a_value_that_rests_on_another_countrys_gdp_is_a_doubt():
    code = country_table().query("gdp_from == 'median'").index[0]
    cells = geovuln.populated_cells(raster(np.ones((2, 2))))
    with collect_warnings() as told:
        builtin_territories(cells, code, True, False)
    assert "no recent GDP" in " ".join(ranked(told)[0])
