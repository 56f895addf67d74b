"""A choice among the project's layers, or of a file."""

from __future__ import annotations

from typing import Any, Callable, NamedTuple

from qgis.core import (
    QgsMapLayerModel,
    QgsProject,
    QgsRasterLayer,
    QgsSingleBandGrayRenderer,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ..core.child import Problem
from ..core.inputs import Unsaved
from ..gis.groups import is_result
from ..gis.sources import as_layer, job_value
from ..gis.styles import caption, outlines
from .fields import Choice, Field, stacked


class _Layer(NamedTuple):
    id: str


def is_raster(layer: Any) -> bool:
    return isinstance(layer, QgsRasterLayer) and layer.providerType() in ("gdal", "virtualraster")


def is_vector(layer: Any) -> bool:
    return isinstance(layer, QgsVectorLayer)


def is_polygons(layer: Any) -> bool:
    return is_vector(layer) and layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry


class Picker(Choice):
    """A job's file joins the project as a layer, where QGIS reads it as geovuln does."""

    def __init__(self, blank: str, files: str, *kinds: Callable[[Any], bool]) -> None:
        super().__init__({None: blank}, files)
        self._blank, self._kinds = blank, kinds
        self._as_written: tuple[Any, Any] = None, None
        project = QgsProject.instance()
        project.layersAdded.connect(self._list_layers)
        project.layersRemoved.connect(self._list_layers)
        project.layerTreeRoot().nameChanged.connect(self._list_layers)
        project.layersWillBeRemoved.connect(self._let_go)
        self._list_layers()

    def release(self) -> None:
        """Stop following the project."""
        project = QgsProject.instance()
        project.layersAdded.disconnect(self._list_layers)
        project.layersRemoved.disconnect(self._list_layers)
        project.layerTreeRoot().nameChanged.disconnect(self._list_layers)
        project.layersWillBeRemoved.disconnect(self._let_go)

    def layer(self) -> Any:
        chosen = self.chosen()
        return QgsProject.instance().mapLayer(chosen.id) if isinstance(chosen, _Layer) else None

    def value(self) -> Any:
        if (layer := self.layer()) is None:
            return self.chosen()
        value = job_value(layer)
        return self._as_written[1] if value == self._as_written[0] else value

    def show_value(self, value: Any) -> None:
        layer = as_layer(value)
        if layer is None or not self._takes(layer):
            super().show_value(value)
            return
        self._as_written = job_value(layer), value
        loaded = QgsProject.instance().mapLayers().values()
        same = (
            e for e in loaded if _Layer(e.id()) in self._values and e.source() == layer.source()
        )
        layer = next(same, None) or _added(layer)
        super().show_value(_Layer(layer.id()))

    def state(self) -> Any:
        chosen = self.chosen()
        return {"layer_id": chosen.id} if isinstance(chosen, _Layer) else chosen

    def restore(self, state: Any) -> None:
        if isinstance(state, dict) and "layer_id" in state:
            self._list_layers()
            layer = _Layer(state["layer_id"])
            state = layer if layer in self._values else None
        self._select(state)

    def _takes(self, layer: Any) -> bool:
        return not is_result(layer) and any(kind(layer) for kind in self._kinds)

    def _list_layers(self, *_: Any) -> None:
        layers = filter(self._takes, QgsProject.instance().mapLayers().values())
        listed = sorted(layers, key=lambda layer: layer.name().casefold())
        self.offer({None: self._blank, **{_Layer(e.id()): e.name() for e in listed}}, self.chosen())
        for position, layer in enumerate(listed, 1):
            self.combo.setItemIcon(position, QgsMapLayerModel.iconForLayer(layer))

    def _let_go(self, leaving: list[str]) -> None:
        """Keep the file of a layer that is removed, so that no other layer slips into its place."""
        if self.layer() is not None and self.layer().id() in leaving:
            try:
                value = self.value()
            except Problem:
                value = None
            file = value["file"] if isinstance(value, dict) else value
            is_kept = value is not None and not isinstance(file, Unsaved)
            was_blocked = self.combo.blockSignals(is_kept)  # the same input is no change
            self._select(value if is_kept else None)
            self.combo.blockSignals(was_blocked)


class Pickers(Field):
    """Any number of layers or files. An empty picker follows the last, for one more."""

    def __init__(self, files: str, *kinds: Callable[[Any], bool]) -> None:
        self._column = stacked()
        super().__init__(self._column)
        self._files, self._kinds = files, kinds
        self.pickers: list[Picker] = []
        self._offer_one_more()

    def show_value(self, value: Any) -> None:
        self._set(value, Picker.show_value)

    def restore(self, state: Any) -> None:
        self._set(state, Picker.restore)

    def value(self) -> Any:
        values = [each.value() for each in self._in_use()]
        return values if len(values) > 1 else next(iter(values), None)

    def state(self) -> Any:
        return [each.state() for each in self._in_use()] or None

    def _in_use(self) -> list[Picker]:
        return [each for each in self.pickers if each.chosen() is not None]

    def _set(self, given: Any, put: Callable[[Picker, Any], None]) -> None:
        for each in self._in_use():
            each.restore(None)
        for each in filter(None, given if isinstance(given, list) else [given]):
            put(self._offer_one_more(), each)

    def _offer_one_more(self) -> Picker:
        """Show the pickers in use and one empty one, which is returned."""
        if len(self._in_use()) == len(self.pickers):
            self.pickers.append(added := Picker("None", self._files, *self._kinds))
            added.changed.connect(self._offer_one_more)
            added.changed.connect(self.changed)
            self._column.layout().addWidget(added)
        empty = [each for each in self.pickers if each.chosen() is None]
        for each in self.pickers:
            each.setVisible(each not in empty[1:])
        return empty[0]


def _added(layer: Any) -> Any:
    """Add a job's input to the project: polygons as outlines, and empty land white, not black."""
    if is_raster(layer) and isinstance(layer.renderer(), QgsSingleBandGrayRenderer):
        layer.renderer().setGradient(QgsSingleBandGrayRenderer.Gradient.WhiteToBlack)
    if is_polygons(layer):
        layer.setRenderer(outlines())
    project = QgsProject.instance()
    project.addMapLayer(layer)
    if is_raster(layer) and (node := project.layerTreeRoot().findLayer(layer)) is not None:
        caption(node, "Its values")
    return layer
