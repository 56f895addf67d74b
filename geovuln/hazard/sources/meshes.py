"""A fault's surface as a mesh of points, with the shape (down dip, along strike, 3)."""

import numpy as np

from geovuln.common.arrays import Floats, Integers

# A row or column is dropped if that moves no point by more than this.
_TOLERANCE_KM = 0.25


def simplified(mesh: Floats) -> Floats:
    """Return a mesh in km without the rows and columns that add nothing to its shape."""
    mesh = mesh[:, _needed_columns(mesh)]
    return mesh[_needed_columns(mesh.transpose(1, 0, 2))]


def km_along(mesh: Floats) -> Floats:
    """Return each column's distance from the first, as a mean over the rows."""
    steps = np.sqrt(((mesh[:, 1:] - mesh[:, :-1]) ** 2).sum(axis=2)).sum(axis=0) / len(mesh)
    return np.concatenate([[0], np.cumsum(steps)])


def cells_of(mesh: Floats) -> Floats:
    """Return the panels between a mesh's points, shape (down dip, along strike, 4, 3)."""
    return np.stack([mesh[:-1, :-1], mesh[:-1, 1:], mesh[1:, 1:], mesh[1:, :-1]], axis=2)


def _needed_columns(mesh: Floats) -> Integers:
    """Choose columns as Douglas and Peucker (1973) choose the points of a line."""
    last = mesh.shape[1] - 1
    kept, spans = [0, last], [(0, last)]
    km = km_along(mesh) if last > 1 else np.zeros(2)
    while spans:
        start, end = spans.pop()
        if end - start < 2 or km[end] == km[start]:
            continue
        share = (km[start:end, None] - km[start]) / (km[end] - km[start])
        straight = mesh[:, start, None] + share * (mesh[:, end, None] - mesh[:, start, None])
        squared = ((mesh[:, start:end] - straight) ** 2).sum(axis=2).max(axis=0)
        if squared.max() > _TOLERANCE_KM**2:
            worst = start + int(squared.argmax())
            kept.append(worst)
            spans += [(start, worst), (worst, end)]
    return np.array(sorted(kept))
