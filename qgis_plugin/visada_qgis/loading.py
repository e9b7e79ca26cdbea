"""Put a run's results into the open project, grouped, ordered and styled as in network.qgs.

No layer or table is named here: network.qgs lists the layers, and the folder's manifest the tables.
All of this belongs on the main thread.
"""

from __future__ import annotations

import json
from collections.abc import Collection
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingException, QgsProviderRegistry, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt.QtCore import QObject, pyqtSignal, pyqtSlot
from qgis.PyQt.QtXml import QDomDocument

from .tables import open_table

_SCOPE = "visada"
_FOLDER_PROPERTY = "visada/folder"
_MANIFEST = ".visada-results.json"
_QGIS_PROJECT = "network.qgs"


def remember_project(qgis_project: Any, source: str, plan: str) -> None:
    """Note which Visada project was run last, for the profile tool. A blank plan is its own."""
    qgis_project.writeEntry(_SCOPE, "project", source)
    qgis_project.writeEntry(_SCOPE, "table", plan)


def recall_project(qgis_project: Any) -> tuple[str, str]:
    """Return the project and the plan that were remembered, or blanks."""
    source, _ = qgis_project.readEntry(_SCOPE, "project")
    plan, _ = qgis_project.readEntry(_SCOPE, "table")
    return source, plan


def file_of(layer: Any) -> Path:
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    return Path(parts.get("path") or layer.source().partition("|")[0])


def release_results(qgis_project: Any, folder: Path) -> bool:
    """Remove the layers of a folder's results, since Windows cannot replace a file that is open.

    Return whether there were any.
    """
    files = {path.resolve() for path in _result_files(folder, ".tif", ".gpkg")}
    layers = [
        layer
        for layer in qgis_project.mapLayers().values()
        if file_of(layer).resolve() in files
        or layer.customProperty(_FOLDER_PROPERTY) == str(folder)
    ]
    for layer in layers:
        if isinstance(layer, QgsVectorLayer) and layer.isModified():
            raise QgsProcessingException(
                f'The layer "{layer.name()}" has edits that are not saved. Save or discard them.'
            )
    qgis_project.removeMapLayers([layer.id() for layer in layers])
    for group in qgis_project.layerTreeRoot().findGroups(True):
        if group.customProperty(_FOLDER_PROPERTY) == str(folder):
            _dissolve(qgis_project, group, folder)
            break
    return bool(layers)


def load_results(
    qgis_project: Any, folder: Path, *, position: int = 0, without: Collection[str] = ()
) -> None:
    """Add a folder's layers and tables as one group, in place of an earlier run's from there.

    `without` names the groups or layers to leave out. The layers find their styles beside their
    files.
    """
    release_results(qgis_project, folder)
    has_layers = (folder / _QGIS_PROJECT).exists()
    tables = _result_files(folder, ".csv")
    if not (has_layers or tables):
        return
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    results = qgis_project.layerTreeRoot().insertGroup(position, summary.get("name", folder.name))
    results.setCustomProperty(_FOLDER_PROPERTY, str(folder))
    if has_layers:
        _add_layers(qgis_project, results, folder, without)
    if tables:
        _add_tables(qgis_project, results.addGroup("Tables"), folder, tables)
    for band_project in sorted(folder.glob(f"bands/*/{_QGIS_PROJECT}"), reverse=True):
        band = results.insertGroup(1, f"Band {band_project.parent.name}")
        _add_layers(qgis_project, band, band_project.parent, without=("Network", "Background"))
        band.setItemVisibilityChecked(False)
        band.setExpanded(False)
        if not band.children():
            results.removeChildNode(band)


class _Reloader(QObject):
    """Lets a task ask the main thread to bring back the layers that a failed run has released."""

    wanted = pyqtSignal(object, object)

    def __init__(self) -> None:
        super().__init__()
        self.wanted.connect(self._load)

    @pyqtSlot(object, object)
    def _load(self, qgis_project: Any, folder: Path) -> None:
        load_results(qgis_project, folder)


RELOADER = _Reloader()


def _result_files(folder: Path, *suffixes: str) -> list[Path]:
    """Return the files of some kinds that the engine has written, and none of the user's own."""
    try:
        names = json.loads((folder / _MANIFEST).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return []
    return [folder / name for name in names if name.endswith(suffixes)]


def _dissolve(qgis_project: Any, group: Any, folder: Path) -> None:
    """Remove a group of results. Layers that the user has dragged into it take its place."""
    parent = group.parent()
    for node in group.findLayers():
        if node.layer() and folder not in file_of(node.layer()).resolve().parents:
            parent.insertChildNode(parent.children().index(group), node.clone())
        else:
            qgis_project.removeMapLayer(node.layerId())
    parent.removeChildNode(group)


def _add_layers(qgis_project: Any, parent: Any, folder: Path, without: Collection[str]) -> None:
    document = QDomDocument()
    document.setContent((folder / _QGIS_PROJECT).read_text(encoding="utf-8"))
    entries = document.elementsByTagName("layer-tree-layer")
    for index in range(entries.count()):
        entry = entries.at(index).toElement()
        group_name = entry.parentNode().toElement().attribute("name")
        if group_name in without or entry.attribute("name") in without:
            continue
        layer = _open_layer(entry, folder)
        qgis_project.addMapLayer(layer, addToLegend=False)
        group = parent.findGroup(group_name) or parent.addGroup(group_name)
        node = group.addLayer(layer)
        node.setItemVisibilityChecked(entry.attribute("checked") == "Qt::Checked")
        node.setExpanded(True)  # the panel folds a long legend only when this changes
        node.setExpanded(entry.attribute("expanded") == "1")


def _add_tables(qgis_project: Any, group: Any, folder: Path, paths: list[Path]) -> None:
    for path in filter(Path.exists, paths):
        table = open_table(path, path.relative_to(folder).as_posix())
        table.setCustomProperty(_FOLDER_PROPERTY, str(folder))
        qgis_project.addMapLayer(table, addToLegend=False)
        group.addLayer(table)


def _open_layer(entry: Any, folder: Path) -> Any:
    source = str(folder / entry.attribute("source"))
    name = entry.attribute("name")
    if entry.attribute("providerKey") == "ogr":
        return QgsVectorLayer(source, name, "ogr")
    return QgsRasterLayer(source, name)
