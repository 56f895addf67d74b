"""Reading the sources of a source model in NRML 0.4 or 0.5, which is OpenQuake's XML format."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import pairwise
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from geovuln.common.account import note_unused, note_used
from geovuln.common.arrays import Floats
from geovuln.errors import InputError, assume, counted, listing, warn
from geovuln.hazard.sources.building import Label, ModelBuilder
from geovuln.hazard.sources.points import Depth, Plane, Style, require_layer
from geovuln.hazard.sources.scaling import relation_named
from geovuln.io.hazard.nrml_rates import rates_of, rates_of_points
from geovuln.io.hazard.nrml_ruptures import complex_fault_edges, simple_fault_edges, surface_panels
from geovuln.io.hazard.rupture_panels import panels_between
from geovuln.io.xml import attribute_numbers, child, child_number, child_numbers, child_words

# They place the hypocentre and the slip within a rupture, for models of directivity.
_WITHIN_RUPTURE = ("hypoList", "slipList")
_OR_EXPORT = "or sample the model in OpenQuake and give its exported ruptures as events"


def add_sources(builder: ModelBuilder, root: Element, branch: str = "", weight: float = 1) -> None:
    """Add every source of an NRML document, as a part of these branches of a logic tree."""
    model = next(root.iter("sourceModel"), None)
    if model is None:
        contents = listing(element.tag for element in root) or root.tag
        raise InputError(f"it holds {contents}, and no sourceModel. Name a source model.")
    tags: Counter[str] = Counter()
    ids: Counter[str] = Counter()
    for source, region in _sources(model):
        source_id = source.get("id", "").strip() or str(tags.total() + 1)
        # Not `located`, so that a warning comes once for the file, and not for each source.
        try:
            if source.tag not in _READERS:
                raise InputError(
                    f"it is a {source.tag}, which is not read. Replace it with one of "
                    f"{listing(_READERS)}, {_OR_EXPORT}."
                )
            kind, add = _READERS[source.tag]
            name = source.get("name", "").strip()
            add(builder, Label(source_id, name, kind, region, branch, weight), source)
        except InputError as error:
            raise InputError(f"source {source_id}: {error}") from None
        tags[source.tag] += 1
        ids[source_id] += 1

    for tag, count in tags.items():
        note_used(tag, "sources", counted(count, "source"))
    if repeated := [source_id for source_id, count in ids.items() if count > 1]:
        warn(
            f"several sources have the same id ({listing(repeated, 5)}), and each of them counts. "
            "If one is a copy, remove it. Otherwise give it its own id."
        )
    if unused := [tag for tag in _WITHIN_RUPTURE if model.find(f".//{tag}") is not None]:
        note_unused(unused)
        assume(f"{listing(unused)} is not used: each hypocentre is in the middle of its rupture.")


def _sources(model: Element) -> Iterator[tuple[Element, str]]:
    """Yield each source with its tectonic region. NRML 0.5 puts the sources in groups."""
    for element in model:
        is_group = element.tag == "sourceGroup"
        if is_group:
            _require_independent(element)
        for source in element if is_group else [element]:
            region = source.get("tectonicRegion") or element.get("tectonicRegion") or ""
            yield source, region.strip()


def _require_independent(group: Element) -> None:
    """Refuse a group whose earthquakes exclude or trigger each other."""
    usual = {"src_interdep": "indep", "rup_interdep": "indep", "cluster": "false"}
    for name, value in usual.items():
        if group.get(name, value).strip().lower() != value:
            _refuse_group(group, name)
    if "grp_probability" in group.attrib and attribute_numbers(group, "grp_probability") != [1]:
        _refuse_group(group, "grp_probability")


def _refuse_group(group: Element, attribute: str) -> None:
    name = group.get("name") or group.get("id") or group.get("tectonicRegion", "")
    raise InputError(
        f"the sourceGroup '{name}' has {attribute}=\"{group.get(attribute)}\", but only "
        f"independent earthquakes are read. Give its sources their own yearly rates in a plain "
        f"group, {_OR_EXPORT}."
    )


def _point(builder: ModelBuilder, label: Label, source: Element) -> None:
    places = _places(source, "pos", least=1)
    builder.add_points(label, places[:1], _style(source), [rates_of(source)])


def _multi_point(builder: ModelBuilder, label: Label, source: Element) -> None:
    places = _places(source, "posList", least=1)
    builder.add_points(label, places, _style(source), rates_of_points(source, len(places)))


def _area(builder: ModelBuilder, label: Label, source: Element) -> None:
    outline = _places(child(source, "exterior"), "posList", least=3)
    holes = [_places(ring, "posList", least=3) for ring in source.iter("interior")]
    builder.add_area(label, shapely.Polygon(outline, holes), _style(source), rates_of(source))


def _simple_fault(builder: ModelBuilder, label: Label, source: Element) -> None:
    _layer(source)
    _add_fault(builder, label, source, simple_fault_edges(source))


def _complex_fault(builder: ModelBuilder, label: Label, source: Element) -> None:
    edges = complex_fault_edges(source)
    for top, bottom in pairwise(edges):
        panels_between(top, bottom)  # refuses edges that run against each other
    _require_top_first(edges[0], edges[-1])
    _add_fault(builder, label, source, edges)


def _characteristic(builder: ModelBuilder, label: Label, source: Element) -> None:
    panels = surface_panels(child(source, "surface"))
    _require_top_first(panels[:, :2], panels[:, 2:])
    builder.add_characteristic(label, panels, child_number(source, "rake"), rates_of(source))


def _require_top_first(top: Floats, bottom: Floats) -> None:
    if top[..., 2].mean() > bottom[..., 2].mean():
        raise InputError("its top edge is below its bottom edge. Give depths in km, downwards.")


def _add_fault(builder: ModelBuilder, label: Label, source: Element, edges: Floats) -> None:
    rake = child_number(source, "rake")
    builder.add_fault(label, edges, *_scaling(source), rake, rates_of(source))


def _style(source: Element) -> Style:
    planes = tuple(
        Plane(*attribute_numbers(plane, "probability", "strike", "dip", "rake"))
        for plane in child(source, "nodalPlaneDist")
    )
    depths = tuple(
        Depth(*attribute_numbers(depth, "probability", "depth"))
        for depth in child(source, "hypoDepthDist")
    )
    return Style(*_scaling(source), *_layer(source), planes, depths)


def _scaling(source: Element) -> tuple[str, float]:
    relation = relation_named(" ".join(child_words(source, "magScaleRel")))
    return relation, child_number(source, "ruptAspectRatio")


def _layer(source: Element) -> tuple[float, float]:
    depths = child_number(source, "upperSeismoDepth"), child_number(source, "lowerSeismoDepth")
    require_layer(*depths)
    return depths


def _places(parent: Element, tag: str, least: int) -> Floats:
    """Return longitudes and latitudes, shape (point, 2)."""
    values = child_numbers(parent, tag)
    if len(values) % 2 or len(values) < 2 * least:
        raise InputError(
            f"{tag} has {counted(len(values), 'number')}. Give a longitude and a latitude for each "
            f"of {counted(least, 'point')} or more."
        )
    return np.reshape(values, (-1, 2))


_READERS: dict[str, tuple[str, Callable[[ModelBuilder, Label, Element], None]]] = {
    "pointSource": ("point", _point),
    "multiPointSource": ("multi-point", _multi_point),
    "areaSource": ("area", _area),
    "simpleFaultSource": ("simple fault", _simple_fault),
    "complexFaultSource": ("complex fault", _complex_fault),
    "characteristicFaultSource": ("characteristic fault", _characteristic),
}
