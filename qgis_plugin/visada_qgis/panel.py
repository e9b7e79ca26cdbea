"""The planning panel: choose a project, edit its sectors, and see what is gained and lost."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsMarkerSymbol,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QDockWidget,
    QGridLayout,
    QPlainTextEdit,
    QProgressBar,
    QPushButton,
    QWidget,
)

from .drag_tool import DragTool
from .live_engine import LiveEngine
from .loading import file_of, load_results, release_results, remember_project
from .tasks import in_background
from .workbench import Update, Workbench

_HANDLE = {"name": "circle", "size": "4", "color": "255,255,255,120", "outline_width": "0.5"}
_UNDER_THE_SECTORS = 1


class PlanningPanel(QDockWidget):
    def __init__(self, iface: Any, engine: LiveEngine) -> None:
        super().__init__("Visada planning", iface.mainWindow())
        self.setObjectName("VisadaPlanning")
        self._iface = iface
        self._engine = engine
        self._workbench: Workbench | None = None
        self._plan_fields: list[str] = []
        self._began_empty = False
        self._feedback = QgsProcessingFeedback()
        self.drag_tool = DragTool(iface.mapCanvas())
        self.project_box = QgsFileWidget()
        self.project_box.setFilter("TOML (*.toml)")
        self.project_box.lineEdit().setPlaceholderText("Choose a project")
        self.drag_button = QPushButton("Drag a site")
        self.table_button = QPushButton("Edit the table")
        self.replan_box = QCheckBox("Choose the channels again")
        self.update_button = QPushButton("Update the maps")
        self.cancel_button = QPushButton("Cancel")
        self.progress = QProgressBar()
        self.text = QPlainTextEdit(readOnly=True)
        self._lay_out()
        self._set_busy(False)

        self.project_box.fileChanged.connect(self._open)
        self.drag_button.clicked.connect(lambda: iface.mapCanvas().setMapTool(self.drag_tool))
        self.table_button.clicked.connect(self._edit_table)
        self.update_button.clicked.connect(lambda: self._update())
        self.cancel_button.clicked.connect(lambda: self._feedback.cancel())

    @property
    def layer(self) -> QgsVectorLayer | None:
        """The editable sectors, unless the user has removed them."""
        return self.drag_tool.layer

    def remove(self) -> None:
        self._feedback.cancel()
        self._iface.mapCanvas().unsetMapTool(self.drag_tool)
        self._iface.removeDockWidget(self)

    def _lay_out(self) -> None:
        body = QWidget()
        grid = QGridLayout(body)
        grid.addWidget(self.project_box, 0, 0, 1, 2)
        grid.addWidget(self.drag_button, 1, 0)
        grid.addWidget(self.table_button, 1, 1)
        grid.addWidget(self.replan_box, 2, 0, 1, 2)
        grid.addWidget(self.update_button, 3, 0, 1, 2)
        grid.addWidget(self.progress, 4, 0)
        grid.addWidget(self.cancel_button, 4, 1)
        grid.addWidget(self.text, 5, 0, 1, 2)
        self.setWidget(body)

    def _set_busy(self, busy: bool) -> None:
        """While the engine reads the sectors, they cannot be edited."""
        self.project_box.setEnabled(not busy)
        for control in (self.drag_button, self.table_button, self.replan_box, self.update_button):
            control.setEnabled(self.layer is not None and not busy)
        self.progress.setVisible(busy)
        self.cancel_button.setVisible(busy)
        if self.layer is not None:
            self.layer.setReadOnly(busy)

    def _tell(self, message: str) -> None:
        self.text.setPlainText(message)
        self._set_busy(False)

    def _open(self, name: str) -> None:
        if not Path(name).is_file():  # it may still be being typed
            return
        workbench = Workbench(Path(name).resolve())
        paths = {"project": str(workbench.project), "layer": str(workbench.sectors)}
        self._workbench = None
        self.drag_tool.layer = None
        self.text.setPlainText("Reading the project…")
        self._set_busy(True)
        in_background(
            "Visada project",
            lambda: self._engine.ask("working_copy", **paths),
            lambda answer: self._show_project(workbench, answer),
            self._tell,
        )

    def _show_project(self, workbench: Workbench, answer: dict[str, Any]) -> None:
        self._workbench = workbench
        self._plan_fields = answer["plan_fields"]
        self._began_empty = not QgsProject.instance().mapLayers()
        layer = _sector_layer(workbench.sectors)
        layer.setDisplayExpression('"{}"'.format(answer["name_field"].replace('"', '""')))
        layer.willBeDeleted.connect(self._forget_layer)
        self.drag_tool.layer = layer
        self.replan_box.setChecked(not answer["has_plan"])
        remember_project(QgsProject.instance(), str(workbench.project), str(workbench.sectors))
        self._tell("\n".join(["Edit the sectors, then update the maps.", *answer["warnings"]]))
        if workbench.latest:
            self._show_maps(workbench.latest)
        else:  # the first maps are what the first edit is compared with
            self._update()

    def _forget_layer(self) -> None:
        if self.sender() is self.layer:
            self.drag_tool.layer = None
            self.project_box.setFilePath("")
            self._tell("")

    def _edit_table(self) -> None:
        self.layer.startEditing()
        self._iface.showAttributeTable(self.layer)

    def _update(self) -> None:
        workbench = self._workbench
        if self.layer.isEditable() and not self.layer.commitChanges():
            self._tell("\n".join(self.layer.commitErrors()))
            return
        try:
            for folder in (workbench.next, workbench.change):
                release_results(QgsProject.instance(), folder)
        except QgsProcessingException as error:
            self._tell(str(error))
            return
        replan = self.replan_box.isChecked()
        feedback = QgsProcessingFeedback()
        feedback.progressChanged.connect(lambda percent: self.progress.setValue(int(percent)))
        self._feedback = feedback
        self.progress.setValue(0)
        self.text.setPlainText("Drawing the maps…")
        self._set_busy(True)
        in_background(
            "Visada maps",
            lambda: workbench.update(replan, feedback),
            lambda update: self._show_update(workbench, update, replan),
            self._tell,
        )

    def _show_update(self, workbench: Workbench, update: Update, replanned: bool) -> None:
        self._tell("\n".join(update.lines()))
        if self.layer is None:
            return
        if replanned:
            self._adopt_plan(update.plan())
        qgis_project = QgsProject.instance()
        remember_project(qgis_project, str(workbench.project), str(workbench.sectors))
        for folder in workbench.maps:
            release_results(qgis_project, folder)
        self._show_maps(update.folder)
        if update.change:
            load_results(
                qgis_project,
                workbench.change,
                position=_UNDER_THE_SECTORS,
                without=("Sites", "Background"),
            )

    def _show_maps(self, folder: Path) -> None:
        load_results(QgsProject.instance(), folder, position=_UNDER_THE_SECTORS)
        if self._began_empty:
            self._began_empty = False
            QTimer.singleShot(0, self._fit_canvas)  # after QGIS has taken the first layer's CRS

    def _fit_canvas(self) -> None:
        """Draw in the maps' own CRS. In the sectors' degrees, a circle would look flattened."""
        qgis_project = QgsProject.instance()
        for layer in qgis_project.mapLayers().values():
            if isinstance(layer, QgsRasterLayer):
                qgis_project.setCrs(layer.crs())
                self._iface.mapCanvas().zoomToFullExtent()
                return

    def _adopt_plan(self, rows: list[dict[str, str]]) -> None:
        """Write the chosen carriers into the sectors, so that the next maps keep them."""
        layer = self.layer
        subset = layer.subsetString()
        layer.setSubsetString("")  # the engine has read every row, whatever the user's filter
        features = [feature for feature in layer.getFeatures() if feature.hasGeometry()]
        if len(features) == len(rows):
            layer.startEditing()
            for number, feature in enumerate(features):
                for field in self._plan_fields:
                    feature[field] = rows[number][field]
                layer.updateFeature(feature)
            self.replan_box.setChecked(not layer.commitChanges())
        layer.setSubsetString(subset)


def _sector_layer(path: Path) -> QgsVectorLayer:
    """Return the layer of a file of sectors. If it is not yet on the map, put it on top."""
    qgis_project = QgsProject.instance()
    for layer in qgis_project.mapLayers().values():
        if file_of(layer) == path:
            return layer
    layer = QgsVectorLayer(f"{path}|layername=sectors", "Sectors to edit", "ogr")
    layer.renderer().setSymbol(QgsMarkerSymbol.createSimple(_HANDLE))
    qgis_project.addMapLayer(layer, addToLegend=False)
    qgis_project.layerTreeRoot().insertLayer(0, layer)
    return layer
