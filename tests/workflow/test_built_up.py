"""Whole jobs with `built_up`, on the synthetic town."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
import towns
from towns import raster, town_job

import geovuln
from geovuln.cli.built_up_lines import built_up_rows
from geovuln.errors import collect_warnings
from geovuln.report.built_up_figures import built_up_figures
from geovuln.workflow.run import prepare


def test_a_raster_moves_the_people_and_changes_no_total():
    built = raster(np.tile([[1.0, 0.0], [0.0, 3.0]], (20, 20)), step=0.005)
    means = {"fields": 0}
    before = geovuln.run(town_job(hazard=means))
    after = geovuln.run(town_job(hazard=means, exposure={"built_up": built}))
    assert before.summary["built_up"] is None
    assert after.summary["cells"] == 2 * before.summary["cells"]
    np.testing.assert_allclose(after.zones["population"], before.zones["population"])
    facts = after.summary["built_up"]
    assert facts["people_on_built"] == pytest.approx(before.summary["population"])
    assert facts["coarse_cell_size"] == pytest.approx(2 * facts["cell_size"], rel=1e-3)
    # A move of 350 m changes the shaking of a rupture this far away by less than 1 %.
    assert after.summary["loss"]["mean"] == pytest.approx(before.summary["loss"]["mean"], rel=0.01)


@pytest.mark.parametrize("is_census", [False, True])
def test_footprints_in_check_and_in_the_report(is_census):
    boxes = [shapely.box(lon, -33.105, lon + 2e-4, -33.1048) for lon in (-71.545, -71.455, -71.445)]
    uses = {"building": ["house", "yes", "school"], "levels": [2, None, 1]}
    keys = {"built_up": gpd.GeoDataFrame(uses, geometry=boxes, crs=4326), "cell_size": 500}
    if is_census:
        keys |= {"population": towns.zones().assign(people=[10, 20]), "population_field": "people"}
    with collect_warnings():
        study = prepare(town_job(exposure=keys))
    lines = dict(built_up_rows(study))
    assert (
        lines["  footprints"]
        == "2 possible homes, 1 with storeys or a height; 1 marked as not homes"
    )
    assert ("census polygons" in lines["Built up"]) == is_census
    assert ("built_up_before" in built_up_figures(study)) != is_census
