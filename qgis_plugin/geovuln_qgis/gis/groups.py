"""The group of layers that a run, a comparison or a survey's plan adds to the project."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Sequence

from qgis.core import QgsLayerTreeGroup, QgsLayerTreeLayer, QgsProject, QgsVectorLayer

from .styles import caption

_MARK = "geovuln/results"
_HEADING, _NOTES = "geovuln/heading", "geovuln/notes"


class Group:
    """A new group at the top of the layers. The `heading` and `notes` are for a print layout."""

    def __init__(
        self, project: QgsProject, folder: Path, heading: str, notes: Sequence[str]
    ) -> None:
        self._project = project
        self._maps: Any = None
        self.node = project.layerTreeRoot().insertGroup(0, f"{folder.name}: {heading}")
        self.node.setCustomProperty(_MARK, True)
        self.node.setCustomProperty(_HEADING, heading)
        self.node.setCustomProperty(_NOTES, "\n".join(notes))

    def hide_the_others(self) -> None:
        for earlier in groups(self._project)[1:]:
            earlier.setItemVisibilityChecked(False)
            earlier.setExpanded(False)

    def add(self, layer: Any, is_shown: bool = True) -> None:
        """Add a layer that is drawn over the maps. Add all of these first."""
        self._put(self.node, layer, is_shown).setExpanded(False)

    def add_map(self, layer: Any, first_line: str = "") -> None:
        """Add one of the maps, of which one shows at a time: at first, the first."""
        is_first = self._maps is None
        if self._maps is None:
            self._maps = self.node.addGroup("Maps: tick one")
        node = self._put(self._maps, layer, is_first)
        if is_first:
            self._maps.setIsMutuallyExclusive(True, 0)
        if first_line:
            caption(node, first_line)
        node.setExpanded(is_first)
        for group in (self._maps, self.node):
            group.setExpanded(True)

    def _put(self, parent: Any, layer: Any, is_shown: bool) -> Any:
        if isinstance(layer, QgsVectorLayer):
            layer.setReadOnly(True)
        self._project.addMapLayer(as_own(layer), False)
        node = QgsLayerTreeLayer(layer)
        node.setItemVisibilityChecked(is_shown)
        parent.addChildNode(node)
        return node


def as_own(layer: Any) -> Any:
    """Mark a layer as the plugin's, so that no picker offers it as an input."""
    layer.setCustomProperty(_MARK, True)
    return layer


def is_result(layer: Any) -> bool:
    return bool(layer.customProperty(_MARK))


def groups(project: QgsProject) -> list[Any]:
    """Return the plugin's groups from the top down, also those that the user moved into others."""
    found, waiting = [], list(project.layerTreeRoot().children())
    while waiting:
        if isinstance(node := waiting.pop(0), QgsLayerTreeGroup):
            if node.customProperty(_MARK):
                found.append(node)
            else:
                waiting[:0] = node.children()
    return found


def run_folders(project: QgsProject) -> dict[str, str]:
    """Return the folder of each run in the project, with its group's name."""
    found = {}
    for group in groups(project):
        for layer in filter(None, (node.layer() for node in group.findLayers())):
            folder = Path(layer.source().partition("|")[0]).parent
            if (folder / "summary.json").is_file():
                found[str(folder)] = group.name()
                break
    return found


def words_of(group: Any) -> tuple[str, list[str]]:
    """Return a group's heading and notes."""
    heading = group.customProperty(_HEADING) or group.name()
    return str(heading), str(group.customProperty(_NOTES) or "").splitlines()


def shown_group(project: QgsProject) -> Any:
    """Return the topmost group that shows a map, or None."""
    ticked = (each for each in groups(project) if each.isVisible() and _shown_map(each) is not None)
    return next(ticked, None)


def _shown_map(group: Any) -> Any:
    """Return the lowest layer that is ticked, which is the group's map; or None."""
    layers = [layer for layer in group.checkedLayers() if layer.isValid()]
    return layers[-1] if layers else None


def framed_layer(group: Any) -> Any:
    """Return the layer to zoom to: the populated cells, as a raster may be mostly empty."""
    layers = (node.layer() for node in group.findLayers())
    cells = (each for each in layers if each is not None and each.source().endswith("=cells"))
    return next(cells, _shown_map(group))


def show_folds(view: Any, project: QgsProject) -> None:
    """Fold and unfold the Layers panel as the groups say. QGIS 3.22 does not follow by itself."""

    def follow(node: Any) -> None:
        view.setExpanded(view.node2index(node), node.isExpanded())
        for child in node.children():
            follow(child)

    for group in groups(project):
        follow(group)


def unfold_if_ticked(view: Any, node: Any) -> None:
    """Show the legend of the map that is ticked, and no other's."""
    is_map = isinstance(node, QgsLayerTreeLayer) and node.layer() and is_result(node.layer())
    if is_map and node.parent() is not None and node.parent().isMutuallyExclusive():
        node.setExpanded(node.itemVisibilityChecked())
        view.setExpanded(view.node2index(node), node.isExpanded())
