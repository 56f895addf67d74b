"""The manual's scripts run, and its pages keep up with the code."""

import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import geovuln
from geovuln.cli import commands

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"

run_page = runpy.run_path(str(DOCS / "tools/draw_pictures.py"))["run_page"]


def assert_the_stages_give_the_runs_result(variables):
    by_stages = variables["losses"].draws["loss"].to_numpy()
    assert by_stages == pytest.approx(variables["result"].draws["loss"].to_numpy())


def test_the_api_guides_scripts_run(tmp_path):
    assert_the_stages_give_the_runs_result(run_page("api.md", tmp_path))


def test_the_worked_example_runs_and_draws_the_pictures_that_it_shows(tmp_path):
    variables = run_page("worked-example.md", tmp_path)
    plt.close("all")
    assert_the_stages_give_the_runs_result(variables)
    shown = re.findall(r"\(pictures/(.+?)\)", (DOCS / "worked-example.md").read_text("utf-8"))
    assert shown
    assert sorted(shown) == sorted(path.name for path in tmp_path.glob("*.png"))


def test_the_manual_names_every_job_key():
    page = (DOCS / "job-file.md").read_text("utf-8")
    tree = geovuln.read_job(ROOT / "examples/valparaiso/logic-tree.toml")
    tables = [tree.exposure, tree.hazard, tree.vulnerability, tree.output, tree.logic_tree]
    tables.append(geovuln.read_job(ROOT / "examples/valparaiso/job.toml").casualties)
    tables += geovuln.read_job(ROOT / "examples/tunnel/retrofit.toml").retrofit
    assert [key for table in tables for key, _ in table if f"`{key}`" not in page] == []


def test_the_manual_names_every_command():
    page = (DOCS / "commands.md").read_text("utf-8")
    shown = [name for name, command in commands.commands.items() if not command.hidden]
    assert shown
    assert [name for name in shown if f"| `geovuln {name} " not in page] == []


def test_the_manual_names_every_key_of_the_summary():
    page = (DOCS / "outputs.md").read_text("utf-8")
    assert [key for key in geovuln.Summary.__annotations__ if f"`{key}`" not in page] == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    pages = {path.name for path in DOCS.glob("*.md")} - {"index.md", "contributing.md"}
    assert [page for page in pages if f"(docs/{page})" not in readme] == []


def test_the_architecture_names_only_files_and_folders_that_exist():
    page = (DOCS / "architecture.md").read_text("utf-8")
    paths = re.findall(r"`([\w/]+(?:/|\.pyi?|\.md))`", page)
    roots = [ROOT, ROOT / "geovuln", ROOT / "qgis_plugin/geovuln_qgis"]
    assert paths
    assert [path for path in paths if not any((root / path).exists() for root in roots)] == []
