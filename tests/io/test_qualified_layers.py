"""Rasters and layers whose bands, units or fields change what their values mean."""

import gzip
import json
import subprocess
import sys
import zipfile

import geopandas
import numpy as np
import pytest
import rasterio
import shapely

import visada

from support import LAT, LON, cover, landscape, moved, project, read_rows, square, write_layer

UTM = "EPSG:32611"
HOUSES = [square(40 * n, 300, 12) for n in range(4)]


def roofs_m(folder, name, **keys):
    result = cover(
        folder, maps=["level"], terrain={"footprints": name, **keys}, area={"range_km": 0.4}
    )
    return [float(row["roof_m"]) for row in read_rows(result.folder / "buildings.csv")]


def path_north(folder, **tables):
    place = moved(0, 500)
    return visada.profile(
        project(folder, **tables), to=(place["lat"], place["lon"]), report=False
    ).summary


def with_bands(path, **bands):
    with rasterio.open(landscape(path, lambda east, _: 0 * east, crs=UTM, cell=10)) as file:
        profile = file.profile | {"count": len(bands)}
    with rasterio.open(path, "w", **profile) as file:
        for number, (name, height_m) in enumerate(bands.items(), 1):
            file.write(np.full(file.shape, height_m, np.float32), number)
            file.set_band_description(number, name)


def test_one_of_several_bands_must_be_chosen(tmp_path):
    with_bands(tmp_path / "a.tif", dsm=60, dtm=40)
    with pytest.raises(visada.InputError, match=r'bands \(1 dsm, 2 dtm\).*"a.tif#2"'):
        path_north(tmp_path, terrain={"dem": "a.tif"})
    assert path_north(tmp_path, terrain={"dem": "a.tif#2"})["to"]["ground_amsl_m"] == 40
    with_bands(tmp_path / "a.tif", elevation=60, uncertainty=1)
    assert path_north(tmp_path, terrain={"dem": "a.tif"})["to"]["ground_amsl_m"] == 60


@pytest.mark.parametrize(
    ("name", "unit", "keys", "people"),
    [
        ("a", "persons per square kilometer", {}, 12.5),
        ("a", "inhabitants/ha", {}, 1250),
        ("a", "people km-2", {}, 12.5),
        ("a", "people per pixel", {}, 1250),
        ("pop_density", "", {"demand_per": "km2"}, 12.5),
        ("pop_density", "", {}, None),
        ("a", "people/acre", {}, None),
    ],
)
def test_a_density_is_converted_or_refused(tmp_path, name, unit, keys, people):
    """The raster has 25 cells of a hectare, each of which holds 50."""
    path = landscape(
        tmp_path / f"{name}.tif", lambda east, _: 50 + 0 * east, crs=UTM, cell=100, cells=5
    )
    with rasterio.open(path, "r+") as file:
        file.units = [unit]
    area = {"demand": path, **keys}
    if people is None:
        with pytest.raises(visada.InputError, match="demand_per"):
            cover(tmp_path, maps=["level"], area=area)
    else:
        served = cover(tmp_path, maps=["level"], area=area).summary["sectors"][0]
        assert served["demand"] == pytest.approx(people, rel=0.03)


@pytest.mark.parametrize("elsewhere", [np.nan, 0])
def test_roofs_above_the_sea_are_no_heights_above_ground(tmp_path, elsewhere):
    landscape(tmp_path / "dem.tif", lambda east, _: 85 + 0 * east)
    houses = landscape(
        tmp_path / "roofs.tif",
        lambda east, north: np.where((east % 50 < 20) & (north % 50 < 20), 92, elsewhere),
        crs=UTM,
        cell=5,
    )
    with pytest.raises(visada.InputError, match="name the file as surface"):
        path_north(tmp_path, terrain={"dem": "dem.tif", "clutter": houses})


@pytest.mark.parametrize(
    ("field", "finding"), [("roof_amsl", "above the sea"), ("height", "houses 130 m tall")]
)
def test_footprints_whose_heights_are_above_the_sea_are_refused(tmp_path, field, finding):
    write_layer(tmp_path / "a.gpkg", HOUSES, **{field: [130.0] * 4})
    with pytest.raises(visada.InputError, match=finding):
        roofs_m(tmp_path, "a.gpkg", footprint_height=field)
    assert roofs_m(tmp_path, "a.gpkg", footprint_height=field, trusted=["a.gpkg"]) == [130] * 4


def test_geoparquet_falls_back_on_storeys_row_by_row(tmp_path):
    fields = {
        "names": [{"primary": "Hall"}, None, None, None],
        "height": [9.0, None, 7.0, None],
        "num_floors": [2, 10, None, None],
    }
    geopandas.GeoDataFrame(fields, geometry=HOUSES, crs=4326).to_parquet(tmp_path / "a.parquet")
    assert roofs_m(tmp_path, "a.parquet") == [9, 30, 7, 9]


@pytest.mark.parametrize("name", ["a.geojsonl", "a.ndjson", "part-0.csv.gz"])
def test_lines_of_geojson_are_read_under_any_of_their_names(tmp_path, name):
    features = (
        {
            "type": "Feature",
            "properties": {"height": 5 + n},
            "geometry": shapely.geometry.mapping(house),
        }
        for n, house in enumerate(HOUSES)
    )
    content = "\n".join(map(json.dumps, features)).encode()
    (tmp_path / name).write_bytes(gzip.compress(content) if name.endswith("gz") else content)
    assert roofs_m(tmp_path, name) == [5, 6, 7, 8]


def test_esris_codes_are_not_read_as_corines(tmp_path):
    landscape(tmp_path / "a.tif", lambda east, _: 7 + 0 * east)
    low = {"subscriber": {"height_m": 2}}
    with pytest.raises(visada.InputError, match='legend = "esri"'):
        path_north(tmp_path, land_cover={"map": "a.tif", "legend": "corine"}, **low)
    esri = path_north(tmp_path, land_cover={"map": "a.tif", "legend": "esri"}, **low)
    suburb = path_north(tmp_path, land_cover={"default": "suburban"}, **low)
    assert esri["land_cover_db"] == suburb["land_cover_db"] > 0


def test_radio_mobiles_short_form_starts_at_the_zenith(tmp_path):
    gains_db = [0] * 360 + [-abs(angle - 95) / 2 for angle in range(180)]  # it peaks 5° down
    (tmp_path / "a.ant").write_text("\n".join(map(str, gains_db)))
    project(tmp_path, [{"antenna": "a.ant", "azimuth_deg": 0}])
    budget = visada.profile(tmp_path, to=(LAT + 0.002, LON, 30), report=False).summary["budget"]
    assert {
        "term": "Sector pattern",
        "value": pytest.approx(-2.5, abs=0.01),
        "unit": "dB",
    } in budget


@pytest.mark.parametrize(
    ("name", "content", "finding"),
    [
        ("track.gpx", "<?xml?><gpx/>", "GPX.*CSV or XLSX"),
        ("export.txt", "<!DOCTYPE html><table/>", "XML or HTML"),
        ("plan.mdb", "", "a database"),
        ("outer.zip", None, "only another zip"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, name, content, finding):
    if content is None:
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            archive.writestr("inner.zip", b"")
    else:
        (tmp_path / name).write_text(content)
    with pytest.raises(visada.InputError, match=finding):
        visada.init(tmp_path / "mine", table=tmp_path / name)


def test_geoparquet_is_read_on_the_command_line(tmp_path):
    frame = geopandas.GeoDataFrame({"height": [9.0] * 4}, geometry=HOUSES, crs=4326)
    frame.to_crs(UTM).to_parquet(tmp_path / "a.parquet")
    project(tmp_path, terrain={"footprints": "a.parquet"}, area={"range_km": 0.4})
    command = [sys.executable, "-m", "visada", "coverage", tmp_path, "-o", tmp_path / "out"]
    subprocess.run([*command, "--maps", "level", "--no-report"], check=True)
    assert [row["roof_m"] for row in read_rows(tmp_path / "out/buildings.csv")] == ["9"] * 4
