"""In QGIS, on tiny projects: the installer, layers, reruns, new commands and the panel."""

import os

import qgis.utils
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsProcessingFeedback,
    QgsRasterLayer,
    QgsSettings,
)
from qgis.PyQt.QtCore import QEvent, QPointF, Qt
from qgis.PyQt.QtGui import QMouseEvent
from qgis.PyQt.QtWidgets import QPushButton

from scene import FACTS, HERE, PROJECT, click, layers, on_canvas, play, plugin, run, wait

MAST = (34.1, -118.3)
ON_THE_EAST = (34.1, -118.295)


def installing():
    buttons = qgis.utils.iface.messageBar().findChildren(QPushButton)
    FACTS["offers"] = [button.text() for button in buttons]
    FACTS["bare name"] = run("install_engine", "", SOURCE="visada")
    wheel = str(next(HERE.glob("*.whl")))
    FACTS["install"] = run("install_engine", "", SOURCE=wheel, PYTHON=os.environ["A_PYTHON"])
    FACTS["engine"] = QgsSettings().value("Processing/Configuration/VISADA_ENGINE")
    QgsSettings().setValue("Processing/Configuration/VISADA_ENGINE", os.environ["REAL_ENGINE"])


def from_layers():
    terrain = QgsRasterLayer(str(HERE / "feet.tif"))
    QgsApplication.coordinateReferenceSystemRegistry().addUserCrs(terrain.crs(), "County grid")
    terrain.setCrs(QgsCoordinateReferenceSystem("USER:100000"))
    FACTS["terrain crs"] = terrain.crs().authid()
    form = {"DEM": terrain, "SECTORS": str(HERE / "s.shp"), "RANGE_KM": 0.5}
    form |= {"HEIGHT_M_FIELD": "mast_ft", "MORE_KEYS": "area.range_km = 0.4"}
    FACTS["no unit"] = run("coverage_layers", "layers", **form)
    FACTS["from layers"] = run("coverage_layers", "layers", DEM_UNIT=2, **form)

    # While the same folder is run again, none of its files may be open. This run then fails.
    loaded = len(PROJECT.mapLayers())
    while_running = []
    feedback = QgsProcessingFeedback()
    feedback.progressChanged.connect(lambda _: while_running.append(len(PROJECT.mapLayers())))
    feedback.progressChanged.connect(lambda _: feedback.cancel())
    run("coverage_layers", "layers", feedback, DEM_UNIT=2, **form)
    FACTS["layers in a rerun"] = [loaded, while_running[0], len(PROJECT.mapLayers())]
    PROJECT.clear()


def new_commands():
    bands = str(HERE / "bands/project.toml")
    FACTS["plan"] = run("plan_project", "planned", PROJECT=bands, OBJECTIVE=6, DIRECTION=2)
    FACTS["bands"] = layers()
    FACTS["band"] = run("cell_project", "cell", PROJECT=bands, BAND="60 GHz", INTERFERENCE_DBM=-92)
    PROJECT.clear()
    one = str(HERE / "one/project.toml")
    survey = str(HERE / "one/survey.csv")
    FACTS["calibrate"] = run("calibrate_project", "calibrated", PROJECT=one, SURVEY=survey)
    FACTS["calibrated"] = layers()
    FACTS["tune"] = run("tune_project", "tuned", PROJECT=one, MAX_CHANGES=1)
    FACTS["init"] = run("init_project", "drafted", TABLE=str(HERE / "town/sectors.csv"))
    PROJECT.clear()


def drag(start, end):
    canvas = qgis.utils.iface.mapCanvas()
    left = Qt.MouseButton.LeftButton
    for kind, place in (
        (QEvent.Type.MouseButtonPress, start),
        (QEvent.Type.MouseMove, end),
        (QEvent.Type.MouseButtonRelease, end),
    ):
        canvas.setCenter(on_canvas(*place))
        canvas.zoomScale(100)  # a mouse moves by whole pixels, which are then 3 cm
        pixel = canvas.getCoordinateTransform().transform(on_canvas(*place))
        at = QPointF(pixel.x(), pixel.y())
        event = QMouseEvent(kind, at, left, left, Qt.KeyboardModifier.NoModifier)
        QgsApplication.sendEvent(canvas.viewport(), event)


def planning():
    panel = plugin().panel
    panel.show()
    panel.project_box.setFilePath(str(HERE / "town/project.toml"))
    wait(panel.project_box.isEnabled)
    FACTS["first maps"] = panel.text.toPlainText()
    FACTS["channels"] = [feature["channel"] for feature in panel.layer.getFeatures()]
    wait(lambda: False, 0.3)
    FACTS["canvas crs"] = qgis.utils.iface.mapCanvas().mapSettings().destinationCrs().authid()
    panel.drag_button.click()
    drag(MAST, ON_THE_EAST)
    panel.update_button.click()
    wait(panel.project_box.isEnabled)
    FACTS["after the drag"] = panel.text.toPlainText()
    FACTS["planning"] = layers()
    folders = {
        "BEFORE": str(HERE / "town/planning/maps-b"),
        "AFTER": str(HERE / "town/planning/maps-a"),
    }
    FACTS["compare"] = run("compare_results", "back", **folders)


def clicking():
    engine = plugin().engine
    texts = []
    ids = []
    for kill in (False, True, False):
        texts.append(click(34.104, -118.295))
        ids.append(engine.process.pid)
        if kill:
            engine.process.kill()
    FACTS["clicks"] = texts
    FACTS["engines"] = ids


def main():
    installing()
    from_layers()
    new_commands()
    planning()
    clicking()


play(main)
