"""The study that the panel keeps inside a QGIS project."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from qgis.core import QgsProject

_SCOPE, _KEY = "geovuln", "study"
_PATH = "project_path"


def keep_study(project: QgsProject, study: dict[str, Any] | None) -> None:
    """Put a study in the project. Its files are named as its layers are, so all can be moved."""
    if study is None:
        project.removeEntry(_SCOPE, _KEY)
    else:
        project.writeEntry(_SCOPE, _KEY, json.dumps(_portable(study, project)))


def kept_study(project: QgsProject) -> dict[str, Any] | None:
    def located(table: dict[str, Any]) -> Any:
        return project.readPath(table[_PATH]) if set(table) == {_PATH} else table

    text, _ = project.readEntry(_SCOPE, _KEY)
    return json.loads(text, object_hook=located) if text else None


def _portable(value: Any, project: QgsProject) -> Any:
    if isinstance(value, dict):
        return {key: _portable(each, project) for key, each in value.items()}
    if isinstance(value, (list, tuple)):
        return [_portable(each, project) for each in value]
    is_path = isinstance(value, str) and Path(value).is_absolute()
    return {_PATH: project.writePath(value)} if is_path else value
