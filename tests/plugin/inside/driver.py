"""Runs inside QGIS: installs the zip, calls each `step_` function of some modules, and quits."""

import faulthandler
import importlib
import json
import os
import sys
import traceback
from pathlib import Path

import pyplugin_installer
from qgis.core import QgsProject
from qgis.PyQt.QtCore import QTimer
from qgis.utils import iface

GIVEN = json.loads(os.environ["GEOVULN_DRIVE"])


def drive():
    outcomes, uncaught = {}, []
    sys.excepthook = lambda *error: uncaught.append("".join(traceback.format_exception(*error)))
    sys.path.insert(0, GIVEN["inside"])
    try:
        iface.mainWindow().setGeometry(0, 0, 1366, 720)
        pyplugin_installer.instance().installFromZipFile(GIVEN["zip"])
        iface.messageBar().clearWidgets()
        modules = map(importlib.import_module, GIVEN["modules"])
        for name, step in [each for module in modules for each in vars(module).items()]:
            if name.startswith("step_"):
                faulthandler.dump_traceback_later(GIVEN["patience"], exit=True, file=2)
                try:
                    outcomes[name] = {"found": step(), "error": "".join(uncaught)}
                except Exception:
                    outcomes[name] = {"error": "".join(uncaught) + traceback.format_exc()}
                uncaught.clear()
                Path(GIVEN["outcomes"]).write_text(json.dumps(outcomes))
    except Exception:
        os.write(2, traceback.format_exc().encode())
        os._exit(1)
    QgsProject.instance().clear()  # or QGIS would ask about unsaved layers
    iface.actionExit().trigger()


QTimer.singleShot(0, drive)
