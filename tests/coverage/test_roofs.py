"""Mounts on the roof of an invented building, 40 m wide and 10 m tall, 300 m north of the mast."""

import numpy as np
import pytest

import visada

from support import (
    GEOD,
    LAT,
    LON,
    landscape,
    moved,
    project,
    read_rows,
    square,
    write_layer,
    write_rows,
)

LOW_MAST = [{"height_m": 12}]


def building(east, north):
    return 10.0 * ((abs(east) < 20) & (abs(north - 300) < 20))


def wall(east, north, east_end_m, height_m):
    return height_m * ((abs(north - 270) < 3) & (east > -60) & (east < east_end_m))


def town(folder, surface, heights=None, **terrain):
    folder.mkdir(exist_ok=True)
    landscape(folder / "dsm.tif", surface, crs="EPSG:32611", cell=1, cells=801)
    write_layer(folder / "roofs.gpkg", [square(0, 300, 40)], name=["Hall"], **heights or {})
    terrain |= {"surface": "dsm.tif", "footprints": "roofs.gpkg"}
    area = {"range_km": 0.39, "resolution_m": 1}
    return project(folder, LOW_MAST, terrain=terrain, area=area)


def roofs(folder):
    result = visada.draw_coverage(folder, maps=["level"], report=False)
    return read_rows(result.folder / "buildings.csv")


def homes_at(folder, *addresses):
    table = write_rows(folder / "homes.csv", addresses)
    result = visada.draw_coverage(folder, subscribers=table, report=False)
    return read_rows(result.folder / "subscribers.csv")


def east_north_m(lat, lon):
    azimuth_deg, _, distance_m = GEOD.inv(LON, LAT, float(lon), float(lat))
    return distance_m * np.sin(np.radians(azimuth_deg)), distance_m * np.cos(
        np.radians(azimuth_deg)
    )


def half_hidden(east, north):
    return building(east, north) + wall(east, north, 8, 40)


def test_the_mount_is_on_the_part_of_the_roof_that_sees_the_mast(tmp_path):
    (roof,) = roofs(town(tmp_path, half_hidden))
    east_m, north_m = east_north_m(roof["lat"], roof["lon"])
    assert 7.5 * north_m / 267 < east_m < 20  # beyond the shadow of the wall's last cell
    assert 280 < north_m < 320
    assert (roof["qualifies"], float(roof["roof_m"])) == ("yes", 10)
    assert float(roof["mast_needed_m"]) < 0.5


def test_a_hidden_roof_has_its_shortest_mast_on_its_highest_part(tmp_path):
    def surface(east, north):
        stairs = 6 * ((abs(east + 12) < 4) & (abs(north - 290) < 4))
        return building(east, north) + stairs + wall(east, north, 60, 20)

    (roof,) = roofs(town(tmp_path, surface))
    east_m, north_m = east_north_m(roof["lat"], roof["lon"])
    assert (east_m, north_m) == pytest.approx((-12, 290), abs=4)
    # The ray from 12 m must pass 0.6 Fresnel radii, 0.28 m, over the wall's near edge at 267 m.
    assert float(roof["mast_needed_m"]) == pytest.approx(12 + 8.28 * north_m / 267 - 16, abs=0.15)
    assert roof["qualifies"] == "no"


def test_no_antenna_stands_on_a_tree_that_overhangs_the_roof(tmp_path):
    def surface(east, north):
        crown = np.random.default_rng(1).uniform(14, 22, east.shape) * (
            np.hypot(east, north - 303) < 6
        )
        return building(east, north) + crown + wall(east, north, 60, 20)

    (roof,) = roofs(town(tmp_path, surface))
    assert (roof["qualifies"], float(roof["roof_m"])) == ("no", 10)


def test_a_stated_height_still_counts(tmp_path):
    (roof,) = roofs(town(tmp_path, half_hidden, {"height_m": [50.0]}))
    assert float(roof["roof_m"]) == 50
    _, north_m = east_north_m(roof["lat"], roof["lon"])
    assert north_m < 283  # from further back, the roof itself would hide the low mast


@pytest.mark.parametrize(("footing", "mast_m"), [("ground", 2), ("roof", 10)])
def test_an_address_moves_to_its_buildings_mount(tmp_path, footing, mast_m):
    town(tmp_path, half_hidden, subscribers_on=footing)
    at_the_door, further, with_a_height = (
        moved(0, 330),
        moved(0, 340),
        moved(0, 330) | {"height_m": 3},
    )
    homes = homes_at(tmp_path, moved(0, 300), at_the_door, further, with_a_height)
    (roof,) = roofs(tmp_path)
    assert [home["qualifies"] for home in homes] == ["yes", "yes", "no", "no"]
    assert [home["building"] for home in homes] == ["1", "1", "", ""]
    for home in homes[:2]:
        assert (home["mount_lat"], home["mount_lon"]) == (roof["lat"], roof["lon"])
        assert float(home["level_dbm"]) == pytest.approx(float(roof["level_dbm"]), abs=0.02)
        assert float(home["mast_m"]) == mast_m


def test_snapping_can_be_turned_off(tmp_path):
    (home,) = homes_at(town(tmp_path, half_hidden, snap_m=0), moved(0, 330))
    assert home["qualifies"] == "no"
