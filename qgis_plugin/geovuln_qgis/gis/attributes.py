"""Readable names and numbers in a result layer's table, and its map tip."""

from __future__ import annotations

import html
from typing import Any, Sequence

from qgis.core import QgsEditorWidgetSetup, QgsExpression, QgsVectorLayer

from .styles import is_computed


def describe_fields(layer: QgsVectorLayer, columns: dict[str, Any], tips: Sequence[str]) -> None:
    """Apply the assistant's `columns`. The map tip shows those of the `tips` that the layer has."""
    for name, about in columns.items():
        position = layer.fields().indexOf(name)
        layer.setFieldAlias(position, _title(about))
        if about["decimals"] is not None:
            rounding = {"Precision": about["decimals"], "Style": "SpinBox", "AllowNull": True}
            layer.setEditorWidgetSetup(position, QgsEditorWidgetSetup("Range", rounding))
    rows = "".join(
        _row(layer, name, columns[name]) for name in dict.fromkeys(tips) if name in columns
    )
    heading = ""
    if "zone" in columns:
        layer.setDisplayExpression('"zone"')
        heading = f"<b>[% {_as_text('zone')} %]</b>"
    note = f"[% if({is_computed(layer)}, '', '<br>No data: this run has nothing in it.') %]"
    layer.setMapTipTemplate(f"{heading}{note}<table>{rows}</table>")


def literal(text: str) -> str:
    """Keep QGIS from taking a part of a user's text for an expression."""
    return text.replace("[%", "[\u200b%")


def _title(about: dict[str, Any]) -> str:
    return f"{about['words']} ({about['unit']})" if about["unit"] else str(about["words"])


def _row(layer: QgsVectorLayer, name: str, about: dict[str, Any]) -> str:
    if about["decimals"] is None:
        value = _as_text(name)
    else:
        number = QgsExpression.quotedColumnRef(name) + " * 100" * about["is_share"]
        decimals = f"if({number} = 0, 0, max(0, 1 - floor(log10(abs({number})))))"
        value = f"format_number({number}, {decimals})" + " || '%'" * about["is_share"]
    return (
        f"<tr><td>{literal(html.escape(_title(about)))}</td>"
        f"<td align='right'>[% if({is_computed(layer)}, {value}, '–') %]</td></tr>"
    )


def _as_text(name: str) -> str:
    """Return an expression for a column's text, safe to put in HTML."""
    column = QgsExpression.quotedColumnRef(name)
    return f"replace(replace({column}, '&', '&amp;'), '<', '&lt;')"
