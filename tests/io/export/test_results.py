import html
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio

import visada
from visada.coverage.map_specs import MAPS

from support import Map, cover, moved, project, read_rows

NAMES = ["<script>alert(1)</script>", 'a"&b', "=1+1", r"$\frac{$"]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_every_map_is_a_described_cog_with_a_style(tmp_path):
    keys = {"subscriber": {"power_dbm": 10}, "land_cover": {"default": "open"}}
    keys |= {"buildings": {"preset": "urban"}, "tier": [{"name": "Home", "down_mbit_s": 1}]}
    result = cover(tmp_path, climate={"rain_mm_h": 30}, **keys)
    assert {path.stem for path in result.folder.glob("*.tif")} == set(MAPS) - {"band"}
    for name in set(MAPS) - {"band"}:
        with rasterio.open(result.folder / f"{name}.tif") as file:
            assert file.crs == "EPSG:32611"
            assert file.nodata is not None
            assert all(file.units)
            assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        style = ElementTree.parse(result.folder / f"{name}.qml")
        assert style.find("pipe/rasterrenderer") is not None
    level = Map(result, "level")
    centre = level.lat_lon(*np.argwhere(np.isfinite(level.values)).mean(axis=0))
    assert centre == pytest.approx((34.1, -118.3), abs=2e-5)


def test_names_stay_text_everywhere(tmp_path):
    sectors = [moved(90 * n, 500) | {"sector": name, "site": name} for n, name in enumerate(NAMES)]
    folder = visada.plan(project(tmp_path, sectors), kmz=True, seconds=0.1).folder
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert all(name in html.unescape(page) for name in NAMES)
    for name in ("best_server.qml", "network.qgs"):
        entries = ElementTree.parse(folder / name).iter("paletteEntry")
        assert set(NAMES) <= {entry.get("label") for entry in entries}
    kml = ElementTree.fromstring(zipfile.ZipFile(folder / "network.kmz").read("doc.kml"))
    assert set(NAMES) <= {name.text for name in kml.findall(".//{*}Placemark/{*}name")}
    assert all("<script" not in (text.text or "") for text in kml.findall(".//{*}description"))
    assert read_rows(folder / "plan.csv")[2]["sector"] == "'=1+1"
    again = visada.draw_coverage(
        tmp_path, tmp_path / "again", table=folder / "plan.csv", report=False
    )
    assert [sector["sector"] for sector in again.summary["sectors"]] == NAMES


def test_a_new_run_removes_old_results_and_nothing_of_the_users(tmp_path):
    folder = visada.plan(project(tmp_path), seconds=0.01).folder
    (folder / "notes.tif").write_text("mine")
    (folder / "level.tif.aux.xml").write_text("statistics of the old map")
    cover(tmp_path, maps=["level"])
    assert {path.name for path in folder.glob("*.tif*")} == {"level.tif", "notes.tif"}
    assert (folder / "plan.csv").exists()
    assert not (folder / "report.html").exists()
    with pytest.raises(visada.InputError, match="would overwrite this input"):
        visada.plan(tmp_path, table=folder / "plan.csv")


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(PermissionError, visada.VisadaError), (KeyboardInterrupt, KeyboardInterrupt)],
)
def test_a_failure_midway_leaves_the_last_results_whole(tmp_path, monkeypatch, fault, raised):
    folder = cover(tmp_path).folder
    replace = Path.replace
    before = contents(folder)

    def fail_on_one(source, target):
        if source.parts[-2:] == ("new", "sinr.tif"):
            raise fault
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", fail_on_one)
    with pytest.raises(raised):
        cover(tmp_path, [{"power_dbm": 0}])
    assert contents(folder) == before
