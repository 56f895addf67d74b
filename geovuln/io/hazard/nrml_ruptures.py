"""Reading a rupture in NRML, which is OpenQuake's XML format."""

from itertools import pairwise
from xml.etree.ElementTree import Element

import numpy as np

from geovuln.common.account import note_unused, note_used
from geovuln.common.arrays import Floats
from geovuln.common.geodesy import wrap_longitude
from geovuln.errors import InputError, counted, listing
from geovuln.io.hazard.rupture_panels import FileRupture, edges_below, panels_between, segments
from geovuln.io.xml import attribute_numbers, child, child_number, child_numbers

_CORNERS = ("topLeft", "topRight", "bottomLeft", "bottomRight")
_SURFACES = ("planarSurface", "kiteSurface", "simpleFaultGeometry", "complexFaultGeometry")


def nrml_rupture(root: Element) -> FileRupture:
    """Return the one rupture of an NRML document."""
    ruptures = [element for element in root.iter() if element.tag.endswith("Rupture")]
    if len(ruptures) != 1 or ruptures[0].tag not in _PANEL_READERS:
        contents = listing(element.tag for element in ruptures) or "no rupture"
        raise InputError(f"it holds {contents}. Give it one of {listing(_PANEL_READERS)}.")
    rupture = ruptures[0]
    magnitude = child_number(rupture, "magnitude")
    rake = child_number(rupture, "rake")
    lon, lat, depth = _point(rupture, "hypocenter")
    panels = _PANEL_READERS[rupture.tag](rupture)
    for tag in ("magnitude", "rake", "hypocenter"):
        note_used(tag, tag)
    for element in rupture:
        if element.tag in _SURFACES:
            note_used(element.tag, "the fault", counted(len(panels), "panel"))
    note_unused([*rupture.attrib, *(element.tag for element in rupture)])
    return FileRupture(magnitude, lon, lat, depth, rake, panels)


def _planes(rupture: Element) -> Floats:
    """Return one panel for each plane, and the panels of any kite surfaces."""
    panels = [_kite(surface) for surface in rupture.iter("kiteSurface")]
    if not panels:
        child(rupture, "planarSurface")  # refuses a rupture that has neither
    for plane in rupture.iter("planarSurface"):
        corners = np.array([_point(plane, tag) for tag in _CORNERS])
        panels.append(panels_between(top=corners[:2], bottom=corners[2:]))
    return np.concatenate(panels)


def _kite(surface: Element) -> Floats:
    """Return the panels between each profile and the next. A profile is a line down the dip."""
    lines = [_line(profile, dimensions=3) for profile in surface.iter("profile")]
    if len(lines) < 2:
        raise InputError(f"a kiteSurface has {counted(len(lines), 'profile')}. Give two or more.")
    profiles = [line if line[0, 2] < line[-1, 2] else line[::-1] for line in lines]
    panels = []
    for pair in pairwise(profiles):
        edges = np.stack(_with_matching_points(list(pair)), axis=1)  # (edge, profile, 3)
        panels += [panels_between(top, bottom) for top, bottom in pairwise(edges)]
    return np.concatenate(panels)


def _simple_fault(rupture: Element) -> Floats:
    return panels_between(*simple_fault_edges(rupture))


def _complex_fault(rupture: Element) -> Floats:
    """Return the panels between each edge and the next one down."""
    panels = []
    for fault in list(rupture.iter("complexFaultGeometry")) or [rupture]:
        edges = complex_fault_edges(fault)
        panels += [panels_between(top, bottom) for top, bottom in pairwise(edges)]
    return np.concatenate(panels)


def surface_panels(surface: Element) -> Floats:
    """Return the panels of all the surfaces in an element, of whichever kinds."""
    tags = {element.tag for element in surface}
    if not tags or not tags <= set(_SURFACES):
        contents = listing(sorted(tags - set(_SURFACES))) or "nothing"
        raise InputError(f"its surface holds {contents}. Give it one of {listing(_SURFACES)}.")
    panels = [_simple_fault(each) for each in surface.iter("simpleFaultGeometry")]
    if "complexFaultGeometry" in tags:
        panels.append(_complex_fault(surface))
    if tags & {"planarSurface", "kiteSurface"}:
        panels.append(_planes(surface))
    return np.concatenate(panels)


def simple_fault_edges(parent: Element) -> Floats:
    """Return the top and the bottom edge of a simple fault, shape (2, point, 3)."""
    trace = _line(child(parent, "simpleFaultGeometry"), dimensions=2)
    dip = child_number(parent, "dip")
    top_depth = child_number(parent, "upperSeismoDepth")
    bottom_depth = child_number(parent, "lowerSeismoDepth")
    return edges_below(trace, dip, top_depth, bottom_depth)


def complex_fault_edges(fault: Element) -> Floats:
    """Return the edges of a complex fault from the top down, shape (edge, point, 3)."""
    elements = [
        child(fault, "faultTopEdge"),
        *fault.iter("intermediateEdge"),
        child(fault, "faultBottomEdge"),
    ]
    return np.array(_with_matching_points([_line(element, dimensions=3) for element in elements]))


def _with_matching_points(edges: list[Floats]) -> list[Floats]:
    """Resample edges so that all have their points at the same fractions of their lengths."""
    fractions_by_edge = [_fractions_along(edge) for edge in edges]
    common_fractions = np.unique(np.concatenate(fractions_by_edge).round(3))
    resampled = []
    for edge, fractions in zip(edges, fractions_by_edge, strict=True):
        unbroken_lon = wrap_longitude(edge[:, 0], edge[0, 0])  # with no jump at 180°
        lon = wrap_longitude(np.interp(common_fractions, fractions, unbroken_lon))
        lat = np.interp(common_fractions, fractions, edge[:, 1])
        depth = np.interp(common_fractions, fractions, edge[:, 2])
        resampled.append(np.column_stack([lon, lat, depth]))
    return resampled


def _fractions_along(edge: Floats) -> Floats:
    """Return how far along an edge each of its points lies, from 0 to 1."""
    _, horizontal_km = segments(edge)
    distance_km = np.cumsum([0, *np.hypot(horizontal_km, np.diff(edge[:, 2]))])
    if not distance_km[-1] > 0:
        raise InputError("an edge has no length. Give it two different points or more.")
    return distance_km / distance_km[-1]


def _point(parent: Element, tag: str) -> list[float]:
    return attribute_numbers(child(parent, tag), "lon", "lat", "depth")


def _line(parent: Element, dimensions: int) -> Floats:
    """Return the points of a GML line, with the shape (point, dimensions)."""
    values = child_numbers(parent, "posList")
    if len(values) % dimensions or len(values) < 2 * dimensions:
        raise InputError(
            f"{parent.tag} has {len(values)} numbers. Give {dimensions} for each of two points or "
            "more."
        )
    return np.reshape(values, (-1, dimensions))


_PANEL_READERS = {
    "singlePlaneRupture": _planes,
    "multiPlanesRupture": _planes,
    "simpleFaultRupture": _simple_fault,
    "complexFaultRupture": _complex_fault,
}
