import runpy
from pathlib import Path

import pandas as pd
import pytest
from towns import command

import geovuln
from geovuln.io.vectors.layers import read_layer

ROOT = Path(__file__).parents[2]


def test_the_example_runs_where_it_is_written(tmp_path):
    assert command("example", tmp_path).exit_code == 0
    summary = geovuln.run(tmp_path / "job.toml").summary
    assert (summary["population"], summary["survey"]["buildings"]) == (296_655 + 334_248, 604)
    assert summary["warnings"] == summary["assumptions"]  # nothing puts the result in doubt
    assert summary["mix"]["kind"] == "surface"
    # The survey is a fair sample of a city with the class table's mix, and so 7.49 people in a
    # building. The residents of 550 homes have a standard error of 7 %.
    assert summary["buildings"] == pytest.approx(summary["population"] / 7.49, rel=0.14)
    assert "synthetic" in summary["job"]["output"]["title"]
    assert all(
        Path(each["path"]).is_relative_to(tmp_path.resolve()) for each in summary["checksums"]
    )
    assert geovuln.read_scheme(tmp_path / "schemes/sara.toml") == geovuln.read_scheme("sara")


def test_the_example_never_overwrites_an_edited_file(tmp_path):
    assert [command("example", tmp_path).exit_code for _ in range(2)] == [0, 0]
    (tmp_path / "job.toml").write_text("mine")
    assert command("example", tmp_path).exit_code == 2
    assert (tmp_path / "job.toml").read_text() == "mine"


def test_the_seeded_script_makes_the_committed_inputs(tmp_path):
    runpy.run_path(str(ROOT / "examples/make_synthetic_inputs.py"))["main"](tmp_path)
    grid, survey = "grids/valparaiso_synthetic.tif", "surveys/valparaiso_synthetic.csv"
    assert geovuln.read_population(tmp_path / grid).equals(geovuln.read_population(ROOT / grid))
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / survey), pd.read_csv(ROOT / survey))
    zones = "examples/valparaiso/zones_synthetic.geojson"
    assert read_layer(tmp_path / zones).geom_equals_exact(read_layer(ROOT / zones), 2e-5).all()
