"""In QGIS, on tiny projects: tables, open questions, and the options of the forms."""

import importlib

from qgis import processing
from qgis.core import QgsProcessingFeedback, QgsProviderRegistry, QgsRasterLayer

from scene import FACTS, HERE, PROJECT, play, run


class Log(QgsProcessingFeedback):
    text = ""

    def pushInfo(self, info):
        self.text += info


def rows(table):
    names = table.fields().names()
    return [{name: row[name] or None for name in names} for row in table.getFeatures()]


def tables():
    return {
        layer.name(): rows(layer) for layer in PROJECT.mapLayers().values() if not layer.isSpatial()
    }


def drafting():
    log = Log()
    table = str(HERE / "unclear.csv")
    FACTS["question"] = run("init_project", "unclear", log, TABLE=table)
    FACTS["draft log"] = log.text
    FACTS["second draft"] = run("init_project", "unclear", TABLE=table)
    log = Log()
    FACTS["check"] = run("check_project", "", log, PROJECT=str(HERE / "live/project.toml"))
    FACTS["check log"] = log.text


def dialects():
    open_table = importlib.import_module("visada_qgis.tables").open_table
    paths = (HERE / "dialects").glob("*.csv")
    FACTS["dialects"] = {path.stem: rows(open_table(path, path.name)) for path in paths}


def studies():
    live = str(HERE / "live/project.toml")
    FACTS["calibrate"] = [
        run("calibrate_project", "fit", PROJECT=live, ACCEPT=accept) for accept in (False, True)
    ]
    PROJECT.clear()
    FACTS["cell"] = [run("cell_project", "cell", PROJECT=live) for _ in range(2)]
    FACTS["after cell"] = [layer.name() for layer in PROJECT.mapLayers().values()]
    run("cell_project", "cell", PROJECT=live, SECTOR="no such sector")
    FACTS["after a failure"] = [layer.name() for layer in PROJECT.mapLayers().values()]
    PROJECT.clear()
    FACTS["passed on"] = {
        "retune_price": run("tune_project", "refused", PROJECT=live, RETUNE_PRICE=-1),
        "non_dfs_share": run("plan_project", "refused", PROJECT=live, NON_DFS_SHARE=2),
        "widths_mhz": run("assign_project", "refused", PROJECT=live, WIDTHS_MHZ="-20"),
        "budget": run("sites_project", "refused", PROJECT=live, BUDGET=-1),
        "heights_m": run("sites_project", "refused", PROJECT=live, HEIGHTS_M="-20"),
    }


def from_layers():
    form = {"SECTORS": str(HERE / "sectors.gpkg"), "RANGE_KM": 0.3}
    FACTS["no terrain"] = run("coverage_layers", "bare", **form)
    ground = {"DEM": str(HERE / "ground.tif")}
    downloads = {"DEM_DOWNLOAD": 2, "LAND_COVER_DOWNLOAD": 1, "VEGETATION_DOWNLOAD": 1}
    run("coverage_layers", "downloads", **form, **ground, **downloads)
    cover = {"LAND_COVER": str(HERE / "cover.tif"), "LEGEND": 4, "LAND": 1}
    network = {"RADIO": "802.16-ber3", "REGULATION": 1, "CUSTOMERS": str(HERE / "customers.csv")}
    FACTS["form"] = run("assign_layers", "form", **form, **ground, **cover, **network)
    FACTS["tables"] = tables()
    if "pdal" in QgsProviderRegistry.instance().providerList():
        FACTS["lidar"] = run("coverage_layers", "lidar", DEM=str(HERE / "scan.laz"), **form)


def dialog():
    PROJECT.addMapLayer(QgsRasterLayer(str(HERE / "ground.tif"), "Ground"))
    form = processing.createAlgorithmDialog("visada:plan_layers")
    boxes = form.mainWidget().wrappers
    FACTS["preselected"] = [
        name for name in ("LAND_COVER", "SURFACE", "VEGETATION") if boxes[name].parameterValue()
    ]


def main():
    drafting()
    dialects()
    studies()
    from_layers()
    dialog()


play(main)
