"""The plugin's zip, and its installer."""

import configparser
import os
import re
import sys
import zipfile
from pathlib import PurePosixPath

import pytest
from build_zip import ADDRESSES, PLUGIN, build_zip
from geovuln_qgis.core import installation
from geovuln_qgis.core.child import Problem, Runner

# The domain .invalid is reserved, and leads nowhere.
GIVEN = {name: f"https://publisher.invalid/a%20b/{name}" for name in ADDRESSES}
GIVEN["email"] = "someone@publisher.invalid"


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    with zipfile.ZipFile(build_zip(tmp_path_factory.mktemp("zip"), GIVEN)) as opened:
        yield opened


def metadata_of(text):
    parser = configparser.ConfigParser()
    parser.optionxform = str
    parser.read_string(text)
    return dict(parser["general"])


# The rules are those of https://plugins.qgis.org/docs/publish, and of the site's validator
# (qgis-app/plugins/validator.py in qgis/QGIS-Plugins-Website).
def test_the_files_pass_the_rules_of_the_plugin_site(archive):
    paths = list(map(PurePosixPath, archive.namelist()))
    assert sum(each.compress_size for each in archive.infolist()) < 24_000_000  # 25 MB in all
    assert archive.testzip() is None
    (folder,) = {path.parts[0] for path in paths}
    assert folder.isidentifier() and re.fullmatch(r"[A-Za-z]\w+", folder, re.ASCII)
    assert {"__init__.py", "metadata.txt", "LICENSE"} <= {
        p.name for p in paths if len(p.parts) == 2
    }
    for path in paths:
        assert ".." not in str(path) and ".pyc" not in str(path)
        assert not any(part.startswith((".", "__MACOSX", "__pycache__")) for part in path.parts)
        if path.suffix not in (".png", ".tif", ".npz"):  # pictures and arrays, and no program
            assert "\0" not in archive.read(str(path)).decode("utf-8"), path


def test_the_metadata_pass_the_rules_of_the_plugin_site(archive):
    metadata = metadata_of(archive.read("geovuln_qgis/metadata.txt").decode("utf-8"))
    for name in ("name", "description", "version", "qgisMinimumVersion", "author", "about"):
        assert metadata[name]
    assert {
        name: metadata[name] for name in ("email", "homepage", "repository", "tracker")
    } == GIVEN
    assert "/" not in metadata["author"] and "plugin" not in metadata["name"].lower()
    assert "External dependencies" in metadata["about"]
    assert archive.read(f"geovuln_qgis/{metadata['icon']}").startswith(b"\x89PNG")


def test_no_address_is_invented_and_a_bad_one_is_refused(tmp_path):
    text = (PLUGIN / "metadata.txt").read_text("utf-8")
    assert not set(metadata_of(text)) & set(ADDRESSES) and "http" not in text
    with pytest.raises(ValueError, match="--tracker is 'http://bugs'"):
        build_zip(tmp_path, {"tracker": "http://bugs"})


def test_every_link_of_the_help_s_first_page_is_in_the_zip(archive):
    page = archive.read("geovuln_qgis/help/qgis.md").decode("utf-8")
    names = set(re.findall(r"\]\(([\w-]+\.\w+)[#)]", page))
    assert names and {f"geovuln_qgis/help/{name}" for name in names} <= set(archive.namelist())


# A stand-in for a Python. Its environment's pip notes the wheel's files, and installs nothing.
FAKE = """#!/bin/sh
case "$1 $2" in
"-c "*) echo "is $0";;
"-m venv") mkdir -p "$4/bin"; cp "$0" "$4/bin/python"; exit {venv};;
"-m pip") for wheel; do :; done; cp "$wheel" "{kept}"; echo "no index" >&2; exit {pip};;
*) echo "geovuln, version 0.1.0";;
esac
"""


@pytest.fixture
def pythons(archive, tmp_path, monkeypatch):
    """Unzip the plugin, and return a function that sets which Pythons it finds."""
    if os.name == "nt":
        pytest.skip("the stand-ins are shell scripts")
    archive.extractall(tmp_path)
    monkeypatch.setattr(installation, "PLUGIN", tmp_path / "geovuln_qgis")
    monkeypatch.setattr(installation, "plugin_version", lambda: "0.1.0")

    def script(kind):
        if kind.startswith("no "):  # a real Python, in which the module cannot be imported
            hide = f"import sys; sys.modules['{kind[3:]}'] = None"
            return f'#!/bin/sh\nexec "{sys.executable}" -c "{hide}\n$2"\n'
        fails = {step: int(kind == f"bad {step}") for step in ("venv", "pip")}
        return FAKE.format(**fails, kept=tmp_path)

    def offer(*kinds):
        for kind in kinds:
            (tmp_path / kind).write_text(script(kind))
            (tmp_path / kind).chmod(0o755)
        monkeypatch.setattr(installation, "_pythons", lambda: ([str(tmp_path / k)] for k in kinds))

    return offer


def test_the_installer_tries_the_next_python(pythons, tmp_path):
    pythons("no ssl", "no venv", "no ensurepip", "bad venv", "bad venv", "bad pip", "good", "spare")
    told = []
    found = installation.build(tmp_path / "home", Runner(), told.append)
    assert found.command[0] == str(tmp_path / "home/env-0.1.0/bin/python")
    tried = [re.search(r"/([\w ]+)…", line)[1] for line in told if line.startswith("Making")]
    assert tried == ["bad venv", "bad pip", "good"]
    (wheel,) = tmp_path.glob("geovuln-*-py3-none-any.whl")
    with zipfile.ZipFile(wheel) as packed:
        (record,) = (name for name in packed.namelist() if name.endswith("RECORD"))
        listed = {line.split(",")[0] for line in packed.read(record).decode().splitlines()}
        assert listed == {name for name in packed.namelist() if not name.endswith("/")}


@pytest.mark.parametrize(
    ("kinds", "complaint"),
    [
        (["no ssl", "no venv"], r"none was found.*\n.*lacks ssl\.\n.*lacks venv\."),
        (["no ssl", "bad pip"], r"Check the connection.*\nWith .*bad pip: .*no index"),
    ],
)
def test_the_installer_says_what_each_python_lacked(pythons, tmp_path, kinds, complaint):
    pythons(*kinds)
    with pytest.raises(Problem, match=complaint):
        installation.build(tmp_path / "home", Runner(), str)
    assert not list(tmp_path.glob("home/*"))
