"""Telling whether a run's inputs are made up."""

from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any


def is_synthetic(summary: Mapping[str, Any]) -> bool:
    """Follow the job's `output.synthetic`, or else the names of the files, bands and columns."""
    stated = summary["job"]["output"].get("synthetic")
    if stated is not None:
        return stated
    # A Windows path takes either kind of slash.
    names = [PureWindowsPath(file["path"]).name for file in summary["checksums"]]
    names += [part for each in summary.get("account", ()) for part in each["used"]]
    return any("synthetic" in name.lower() for name in names)
