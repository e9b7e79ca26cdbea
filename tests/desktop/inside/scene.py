"""What the scripts share that run inside the QGIS window (`qgis --code`)."""

import json
import os
import sys
import time
import traceback
from pathlib import Path

import pyplugin_installer
import qgis.utils
from qgis import processing
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsPointXY,
    QgsProcessingException,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize, QTimer
from qgis.PyQt.QtWidgets import QDockWidget

HERE = Path(os.environ["SCENE"])
PROJECT = QgsProject.instance()
FACTS = {}


def wait(until, seconds=300):
    end = time.monotonic() + seconds
    while not until() and time.monotonic() < end:
        QgsApplication.processEvents()
        time.sleep(0.02)


def run(algorithm, output, feedback=None, **parameters):
    """Return the text of the error, if there is one."""
    parameters["OUTPUT"] = str(HERE / output)
    try:
        processing.run(f"visada:{algorithm}", parameters, feedback=feedback)
    except QgsProcessingException as error:
        return str(error)


def describe(layer):
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(layer.crs())
    settings.setExtent(layer.extent())
    settings.setOutputSize(QSize(200, 200))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    picture = job.renderedImage()
    node = PROJECT.layerTreeRoot().findLayer(layer)
    return {
        "valid": layer.isValid() and layer.crs().authid() == "EPSG:32611",
        "group": node.parent().name(),
        "shown": node.isVisible(),
        "renderer": layer.renderer().type(),
        "labelled": isinstance(layer, QgsVectorLayer) and layer.labelsEnabled(),
        "colours": len({picture.pixel(x, y) for x in range(200) for y in range(200)}),
        "source": layer.source(),
    }


def layers():
    return [[layer.name(), describe(layer)] for layer in PROJECT.layerTreeRoot().layerOrder()]


def plugin():
    return qgis.utils.plugins["visada_qgis"]


def on_canvas(lat, lon):
    canvas_crs = qgis.utils.iface.mapCanvas().mapSettings().destinationCrs()
    place = QgsCoordinateTransform(QgsCoordinateReferenceSystem("EPSG:4326"), canvas_crs, PROJECT)
    return place.transform(QgsPointXY(lon, lat))


def click(lat, lon):
    """Click with the profile tool, and return its panel's text."""
    tool = plugin().tool
    tool.canvasClicked.emit(on_canvas(lat, lon), 1)
    wait(lambda: tool.text.toPlainText() != "Tracing…")
    return tool.text.toPlainText()


def children():
    """Return the ids of the processes that QGIS has started, and that are still there."""
    return " ".join(path.read_text() for path in Path("/proc/self/task").glob("*/children")).split()


def play(script):
    """Install the plugin, run a script, write its facts as JSON, and end QGIS abruptly."""

    def guarded():
        # QGIS would show an error in a callback as a dialogue, and wait for ever
        sys.excepthook = lambda *error: FACTS.update(
            traceback="".join(traceback.format_exception(*error))
        )
        try:
            window = qgis.utils.iface.mainWindow()
            window.resize(1500, 980)
            window.findChild(QDockWidget, "Browser").hide()
            pyplugin_installer.instance().installFromZipFile(str(HERE / "visada_qgis.zip"))
            script()
        except Exception:
            FACTS["traceback"] = traceback.format_exc()
        (HERE / "facts.json").write_text(json.dumps(FACTS))
        os._exit(0)

    QTimer.singleShot(500, guarded)
