"""The files of a run, a comparison or a survey's plan, as a group of styled layers."""

from __future__ import annotations

import json
import textwrap
from pathlib import Path
from typing import Any, Iterator

from qgis.core import QgsNullSymbolRenderer, QgsProject, QgsRasterLayer, QgsVectorLayer

from ..core.runs import doubts
from . import styles
from .attributes import describe_fields
from .coast import coast_layer
from .groups import Group
from .scales import share_scale

_NOTE_LETTERS = 250


def add_results(results: dict[str, Any], project: QgsProject) -> Any:
    """Add a run's group, hide the earlier ones, and return the layer to point at for figures."""
    group = Group(project, results["folder"], results["name"], _notes(results))
    group.hide_the_others()
    for layer in _rupture_layers(results):
        group.add(layer)
    if (survey := _vector(results, "survey", "Survey by class")) is not None:
        styles.categorise(survey, "class")
        group.add(survey, is_shown=False)
    if (zones := _vector(results, "zones", "Zones")) is not None:
        styles.draw_as_zones(zones)
        group.add(zones)
    if (cells := _vector(results, "cells", "Figures of each cell")) is not None:
        cells.setRenderer(QgsNullSymbolRenderer())  # a raster has no table and no map tips
        group.add(cells)
    _add_coast(group)

    leading = [name for name, about in results["maps"].items() if about["is_leading"]]
    others = [name for name in results["maps"] if name not in leading]
    for name in leading:
        _add_raster(group, results, name, project)
    layers = [_add_vector(group, results, about, project) for about in results["vector_maps"]]
    for name in others:
        _add_raster(group, results, name, project)
    return next((each for each in (zones, cells, *layers) if each is not None), None)


def add_comparison(comparison: dict[str, Any], project: QgsProject) -> None:
    """Add a comparison's group. It opens on the first map of a change."""
    folder, (first, *later) = comparison["folder"], (run["name"] for run in comparison["runs"])
    changes = [
        f"{key}: {', then '.join(texts)}" for key, texts in comparison["differences"].items()
    ]
    differing = textwrap.shorten(f"The jobs differ in {'; '.join(changes)}", _NOTE_LETTERS)
    notes = [
        *comparison["alerts"],
        *comparison["lines"],
        *[differing] * bool(changes),
        *doubts(comparison),
    ]
    group = Group(project, folder, f"{', '.join(later)} against {first}", notes)
    group.hide_the_others()
    if any(about["layer"] == "zones" for about in comparison["maps"]):
        zones = _layer_of(folder / "comparison.gpkg", "zones", "Zones")
        styles.draw_as_zones(zones)
        group.add(zones)
    _add_coast(group)
    for about in sorted(comparison["maps"], key=lambda about: not about["is_change"]):
        title = about["title"]
        if about["layer"] is None:
            group.add_map(QgsRasterLayer(str(folder / about["file"]), title), _in_unit(about))
            continue
        title = f"{title}, by {about['layer'][:-1]}"
        layer = _layer_of(folder / about["file"], about["layer"], title)
        if layer.isSpatial():
            styles.colour_by(layer, about)
            alike = (each for each in comparison["maps"] if each["layer"] == about["layer"])
            columns = {each["name"]: _as_column(each) for each in alike}
            describe_fields(layer, columns, list(columns))
            group.add_map(layer)


def add_plan(plan: dict[str, Any], project: QgsProject) -> None:
    """Add the places to survey, and their plots of land."""
    notes = ["Visit the places in the order of their numbers, and send a form for every one."]
    group = Group(project, plan["folder"], f"{plan['places']:,} places to survey", notes)
    file = plan["folder"] / "places.gpkg"
    places, plots = _layer_of(file, "places", "Places to visit"), _layer_of(file, "plots", "Plots")
    styles.draw_as_marks(places, "circle", 2.4)
    styles.label_with(places, '"place_id"')
    plots.setRenderer(styles.outlines())
    group.add(places)
    group.add(plots)


def map_name(results: dict[str, Any], name: str, band: int = 1) -> str:
    """Name a raster by what it shows."""
    about = results["maps"][name]
    is_one_of_many = about["bands"] != [name] and about["bands"][band - 1] != "mean"
    return (
        f"{about['title']}: {about['bands'][band - 1]}" if is_one_of_many else str(about["title"])
    )


def _notes(results: dict[str, Any]) -> list[str]:
    figures = [
        f"{each['label']}: {each['number']} {each['unit']}".strip() + f" ({each['detail']})."
        for each in results["key_figures"]
    ]
    notes = [*results["alerts"], " ".join(figures), " ".join(results["reading"])]
    if count := len(doubts(results)):
        notes.append(f"This run has {count} warning{'s' * (count > 1)}: see its report.")
    return notes


def _add_coast(group: Group) -> None:
    if (coast := coast_layer()) is not None:
        group.add(coast)


def _add_raster(group: Group, results: dict[str, Any], name: str, project: QgsProject) -> None:
    about = results["maps"][name]
    layer = QgsRasterLayer(str(results["folder"] / f"{name}.tif"), name)  # styled by its .qml
    band = layer.renderer().usesBands()[0]
    layer.setName(map_name(results, name, band))
    if not about["has_own_colours"]:
        top_break = layer.renderer().classificationMax()
        share_scale(layer, f"{layer.name()} {band}", top_break, project)
    group.add_map(layer, about["caption"])


def _add_vector(
    group: Group, results: dict[str, Any], about: dict[str, Any], project: QgsProject
) -> Any:
    layer = _vector(results, about["layer"], about["title"], about["name"])
    if layer is not None:
        styles.colour_by(layer, about)
        share_scale(layer, about["title"], about["breaks"][-1], project)
        group.add_map(layer)
    return layer


def _vector(results: dict[str, Any], name: str, title: str, column: str = "") -> Any:
    """Open a layer of the run, if it has that with places. Its map tip includes the `column`."""
    if name not in results["layers"]:
        return None
    layer = _layer_of(results["folder"] / "results.gpkg", name, title)
    if name in results["columns"]:
        describe_fields(layer, results["columns"][name], [*results["tips"], column])
    return layer if layer.isSpatial() else None


def _layer_of(file: Path, name: str, title: str) -> QgsVectorLayer:
    return QgsVectorLayer(f"{file}|layername={name}", title, "ogr")


def _in_unit(about: dict[str, Any]) -> str:
    return (
        f"In each cell ({about['unit']})" if about["unit"] not in ("", "ratio") else "In each cell"
    )


def _as_column(about: dict[str, Any]) -> dict[str, Any]:
    is_share = about["unit"] == "ratio"
    unit = "" if is_share else about["unit"]
    return {"words": about["title"], "unit": unit, "decimals": 3, "is_share": is_share}


def _rupture_layers(results: dict[str, Any]) -> Iterator[QgsVectorLayer]:
    """Write the epicentre and the rupture beside the results, so that a project can keep them."""
    if (rupture := results["rupture"]) is None:
        return
    facts = {"magnitude": rupture["magnitude"], "depth_km": rupture["depth"]}
    point = [(facts, "Point", rupture["epicentre"])]
    title = f"Epicentre, magnitude {rupture['magnitude']:g}"
    epicentre = _written(results["folder"] / "epicentre.geojson", point, title)
    styles.draw_as_marks(epicentre, "star", 5)
    yield epicentre

    panels = rupture["panels"]
    shapes = (
        [corners[:2] for corners in panels],
        [[*corners, corners[0]] for corners in panels],
        [rupture["possible"]] if rupture["possible"] else [],
    )
    lines = [
        ({"part": part, **facts}, "MultiLineString", shape)
        for part, shape in zip(styles.RUPTURE_PARTS, shapes)
        if shape
    ]
    if lines:
        title = f"Rupture, {rupture['size']}" if rupture["size"] else "Rupture"
        plane = _written(results["folder"] / "rupture.geojson", lines, title)
        styles.draw_as_rupture(plane)
        yield plane


def _written(path: Path, shapes: list[Any], title: str) -> QgsVectorLayer:
    features = [
        {"type": "Feature", "properties": facts, "geometry": {"type": kind, "coordinates": places}}
        for facts, kind, places in shapes
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), "utf-8")
    return QgsVectorLayer(str(path), title, "ogr")
