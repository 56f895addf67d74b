"""Reading the surfaces in the column `mesh` of OpenQuake's exported ruptures.

A cell is a list of surfaces in JSON. A surface has its longitudes, latitudes and depths, each as
rows of points. A plane has one row, of its four corners.
"""

import json

import numpy as np
import pandas as pd

from geovuln.common.arrays import Floats
from geovuln.errors import InputError
from geovuln.hazard.local_frame import with_depths
from geovuln.hazard.sources.building import require_places
from geovuln.hazard.sources.meshes import cells_of, simplified
from geovuln.hazard.sources.ruptures import Ruptures, from_panels

# A mesh of one row or one column is given this thickness, so that it has a plane.
_LEAST_KM = 0.01


def meshed_ruptures(
    table: pd.DataFrame, magnitude: Floats, rake: Floats, hypocentres: Floats
) -> Ruptures:
    """Return the ruptures of a table's meshes, with no rates or sources."""
    meshes, owners = [], []
    kinds = table["kind"] if "kind" in table.attrs["headers"] else [""] * len(table)
    for position, (row, cell, kind) in enumerate(
        zip(table.index, table["mesh"], kinds, strict=True)
    ):
        try:
            surfaces = _surfaces(cell, str(kind))
        except InputError as error:
            raise InputError(f"row {row}: {error}") from None
        meshes += surfaces
        owners += [position] * len(surfaces)

    # One projection for all the points is much faster than one for each mesh.
    sizes = [mesh.size // 3 for mesh in meshes]
    points = np.concatenate([mesh.reshape(-1, 3) for mesh in meshes])
    require_places(points[np.isfinite(points).all(axis=1)])
    epicentres = np.repeat(hypocentres[owners], sizes, axis=0)
    local = np.split(with_depths(epicentres[:, 0], epicentres[:, 1], points), np.cumsum(sizes)[:-1])

    panels, is_top = [], []
    for mesh, flat, owner in zip(meshes, local, owners, strict=True):
        cells, on_top = _panels(flat.reshape(mesh.shape))
        if not len(cells):
            raise InputError(
                f"row {table.index[owner]}: its mesh has no whole cell. Remove the row."
            )
        panels.append(cells)
        is_top.append(on_top)
    return from_panels(
        magnitude,
        rake,
        hypocentres,
        panels=np.concatenate(panels),
        is_top=np.concatenate(is_top),
        owner=np.repeat(owners, [len(each) for each in panels]),
    )


def _surfaces(cell: object, kind: str) -> list[Floats]:
    """Return a rupture's meshes, each with the shape (down dip, along strike, 3)."""
    if "Gridded" in kind:
        raise InputError("it is a GriddedSurface, which is not read. Export the other layout.")
    try:
        arrays = [np.array(each, float) for each in json.loads(str(cell))]
    except (ValueError, TypeError, RecursionError):
        arrays = []
    if not arrays or any(each.ndim != 3 or len(each) != 3 or not each.size for each in arrays):
        raise InputError(
            "its mesh is not as OpenQuake writes it. A spreadsheet may have cut it short. Export "
            "the ruptures again."
        )
    meshes = [each.transpose(1, 2, 0) for each in arrays]
    return [mesh.reshape(2, 2, 3) if _is_plane(mesh) else mesh for mesh in meshes]


def _is_plane(mesh: Floats) -> bool:
    """Tell a plane's corners from a row of four points."""
    return mesh.shape[:2] == (1, 4) and mesh[0, 2, 2] >= mesh[0, 1, 2] == mesh[0, 0, 2]


def _panels(mesh: Floats) -> tuple[Floats, Floats]:
    """Return the panels of a mesh in km, and whether each is on top."""
    if np.isnan(mesh).any():  # a kite surface leaves out the points beyond its edges
        cells = cells_of(mesh)
        is_whole = ~np.isnan(cells).any(axis=(2, 3))
        return cells[is_whole], (is_whole.cumsum(axis=0) == 1)[is_whole]
    if np.abs(mesh[:, -1] - mesh[:, 0]).max() < _LEAST_KM / 2:
        mesh = np.stack([mesh[:, 0], mesh[:, 0] + [0, _LEAST_KM, 0]], axis=1)
    if np.abs(mesh[-1] - mesh[0]).max() < _LEAST_KM / 2:
        mesh = np.stack([mesh[0], mesh[0] + [0, 0, _LEAST_KM]])
    cells = cells_of(simplified(mesh))
    rows, columns = cells.shape[:2]
    return cells.reshape(-1, 4, 3), np.arange(rows * columns) < columns
