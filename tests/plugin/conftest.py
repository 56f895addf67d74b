import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from build_zip import build_zip
from towns import write_town

# QGIS would otherwise ask its own servers for news and updates.
QUIET = """\
[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
[qgis]
checkVersion=false
"""


class Desktop:
    """A clean QGIS profile and a synthetic town, in a folder with a space and accents."""

    def __init__(self, folder):
        self.folder = folder / "Viña del Mar"
        self.town = self.folder / "población"
        self.town.mkdir(parents=True)
        self.job = write_town(self.town)
        shutil.copytree(Path(__file__).with_name("jobs"), self.town, dirs_exist_ok=True)
        settings = self.folder / "profiles/default/QGIS"
        settings.mkdir(parents=True)
        (settings / "QGIS3.ini").write_text(QUIET)
        # QGIS must find its own Python first, and no geovuln but the one that a test names.
        self.environment = {k: v for k, v in os.environ.items() if k != "GEOVULN_COMMAND"} | {
            "PATH": os.defpath,
            "HOME": str(self.folder),
            "LC_ALL": "C.UTF-8",
            "QGIS_CUSTOM_CONFIG_PATH": str(self.folder),
            "PYTHONDONTWRITEBYTECODE": "1",
        }
        self.zip = build_zip(folder)

    def drive(self, *modules, patience=300, **given):
        """Run the steps of modules of inside/ in the real window, and return their outcomes.

        A step that hangs for `patience` seconds, as on a dialog, ends QGIS with a traceback.
        """
        outcomes = self.folder / f"{modules[0]}.json"
        given |= {
            "modules": modules, "patience": patience, "zip": self.zip, "town": self.town,
            "outcomes": outcomes, "geovuln": Path(sys.executable).with_name("geovuln"),
        }  # fmt: skip
        inside = Path(__file__).with_name("inside")
        done = self.call(
            ["qgis", "--nologo", "--noversioncheck", "--code", inside / "driver.py"],
            10 * patience,
            GEOVULN_DRIVE=json.dumps(given | {"inside": inside}, default=str),
        )
        assert done.returncode == 0, done.stderr[-3000:]
        return json.loads(outcomes.read_text())

    def call(self, words, seconds=300, **environment):
        screen = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1366x768x24"]
        return subprocess.run(
            [*screen, "timeout", str(seconds), *map(str, words)],
            env=self.environment | environment,
            cwd=self.folder,
            capture_output=True,
            text=True,
        )


@pytest.fixture(scope="module")
def desktop(tmp_path_factory):
    if missing := [
        name for name in ("qgis", "xvfb-run") if not shutil.which(name, path=os.defpath)
    ]:
        reason = f"no {' or '.join(missing)}: install Debian's qgis, python3-qgis and xvfb"
        if os.environ.get("GEOVULN_REQUIRE_QGIS"):
            pytest.fail(reason)
        pytest.skip(reason)
    return Desktop(tmp_path_factory.mktemp("qgis"))
