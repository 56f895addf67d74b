"""QGIS styles. QGIS applies the .qml file that lies beside a raster when it opens it."""

from collections.abc import Iterable
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from geovuln.common.palette import Scale


def write_style(path: Path, band: int, scale: Scale) -> None:
    """Write a style that colours one band, counted from 1, in the scale's classes."""
    root, renderer = _style("singlebandpseudocolor", band)
    renderer.attrib.update(classificationMin="0", classificationMax=repr(scale.breaks[-1]))
    shader = SubElement(SubElement(renderer, "rastershader"), "colorrampshader")
    shader.attrib.update(colorRampType="DISCRETE", clip="0")
    upper_bounds = [*map(repr, scale.breaks), "inf"]
    for bound, colour, label in zip(upper_bounds, scale.colours, scale.labels(), strict=True):
        SubElement(shader, "item", value=bound, color=colour, label=label, alpha="255")
    _write(root, path)


def write_categories(path: Path, categories: Iterable[tuple[int, str, str]]) -> None:
    """Write a style for a raster of codes. Each category is its code, colour and label."""
    root, renderer = _style("paletted", 1)
    palette = SubElement(renderer, "colorPalette")
    for code, colour, label in categories:
        SubElement(palette, "paletteEntry", value=str(code), color=colour, label=label, alpha="255")
    _write(root, path)


def _style(kind: str, band: int) -> tuple[Element, Element]:
    """Return an empty style, and the element of its renderer."""
    root = Element("qgis", version="3.22.0", styleCategories="Symbology")
    options = {"type": kind, "band": str(band), "opacity": "1", "alphaBand": "-1"}
    return root, SubElement(SubElement(root, "pipe"), "rasterrenderer", options)


def _write(root: Element, path: Path) -> None:
    indent(root)
    ElementTree(root).write(path, encoding="utf-8")
