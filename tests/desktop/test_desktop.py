"""The plugin in real QGIS."""

import json
import subprocess
import tomllib
import zipfile

import pytest
import shapely

import visada

from clouds import GROUND, scan, write_cloud
from desktop_support import build_plugin, environment, find_qgis_process, in_window
from support import (
    LAT,
    LON,
    ROOT,
    SECTOR,
    landscape,
    moved,
    project,
    read_rows,
    square,
    write_layer,
    write_rows,
)

pytestmark = [pytest.mark.desktop, pytest.mark.slow]


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    folder = tmp_path_factory.mktemp("qgis") / "São João, área 1"
    visada.init(folder / "demo")
    project(folder / "bad", area={"rang_km": 1})
    zipfile.ZipFile(build_plugin(folder)).extractall(folder / "plugins")
    qgis_process(folder, "plugins", "enable", "visada_qgis")
    qgis_process(
        folder,
        "run",
        "visada:plan_project",
        "--",
        f"PROJECT={folder}/demo/project.toml",
        f"OUTPUT={folder}/out",
    )
    (folder / "out").rename(folder / "moved")
    return folder


def qgis_process(folder, *arguments):
    env = environment(
        folder,
        QT_QPA_PLATFORM="offscreen",
        QGIS_PLUGINPATH=str(folder / "plugins"),
        PROJ_LIB="/bogus:/usr/share/proj",
    )
    done = subprocess.run(
        [find_qgis_process(), *arguments], env=env, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def facts(workspace):
    return in_window(workspace, "results.py")


def test_the_zip_installs_and_unloads(facts):
    assert {"plan_project", "coverage_layers", "assign_layers", "profile_project"} <= set(
        facts["algorithms"]
    )
    assert facts["unloaded"]
    assert facts["children after"] == []
    assert facts["imported"] == []


@pytest.mark.parametrize(("how", "folder"), [("opened", "moved"), ("loaded", "loaded")])
def test_every_layer_is_valid_grouped_and_styled(workspace, facts, how, folder):
    layers = dict(facts[how])
    names = list(layers)
    listed = (workspace / folder / "network.qgs").read_text(encoding="utf-8")
    assert len(names) == listed.count("<layer-tree-layer ") >= 20
    assert names[:2] == ["Sites", "Sectors"]
    assert names[-1] == "Hillshade"
    shown = [name for name, layer in layers.items() if layer["shown"]]
    assert shown == ["Sites", "Sectors", "Confidence", "Hillshade"]
    assert layers.pop("Sites")["labelled"]
    assert layers.pop("Hillshade")["colours"] > 50
    for name, layer in layers.items():
        styles = {"Network": ["categorizedSymbol"], "Maps": ["paletted", "singlebandpseudocolor"]}
        assert layer["valid"], name
        assert layer["renderer"] in styles[layer["group"]], name
        assert layer["colours"] > 2, name
        assert layer["source"].startswith(str(workspace / folder))


def test_a_click_shows_the_profile_and_budget(facts):
    assert facts["click"]["plotted"]
    assert facts["click"]["active"]
    assert "SINR" in facts["click"]["text"]


def test_cancel_ends_the_engine(workspace, facts):
    message, seconds = facts["cancel"]
    assert message
    assert seconds < 60
    running, kept_alive = facts["children"]
    assert running == kept_alive
    assert not list((workspace / "failed").rglob("*"))


def test_errors_come_in_the_engines_words(facts):
    assert "unknown key area.rang_km. Did you mean range_km?" in facts["error"]
    assert "pipx install" in facts["missing"]


def test_from_layers(workspace):
    algorithm = "assign_layers"
    points = [shapely.Point(-118.35, 34.1), shapely.Point(-118.34, 34.1)]
    out = workspace / algorithm
    layer = write_layer(
        workspace / "setores.gpkg",
        points,
        nome=["=1+1", "Sé"],
        altura=[25.0, 40.0],
        channel=[1, 2],
    )
    fields = [
        "SECTOR_FIELD=nome",
        "HEIGHT_M_FIELD=altura",
        "POWER_DBM=20",
        "GAIN_DBI=8",
        "RANGE_KM=1",
    ]
    inputs = [
        f"DEM={workspace}/demo/terrain/los-angeles-west.tif",
        f"SECTORS={layer}",
        f"OUTPUT={out}",
    ]
    qgis_process(workspace, "run", f"visada:{algorithm}", "--", *fields, *inputs)
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    assert [sector["sector"] for sector in summary["sectors"]] == ["=1+1", "Sé"]
    assert [float(row["height_m"]) for row in read_rows(out / "inputs/sectors.csv")] == [25, 40]
    assert (out / "plan.csv").exists()


@pytest.mark.parametrize(
    ("algorithm", "example", "options", "result"),
    [
        ("links_project", "curitiba", [], "links.csv"),
        ("groups_project", None, [], "groups.csv"),
        ("sites_project", "los-angeles", ["COUNT=3"], "sectors.csv"),
        ("coexist_project", None, ["BORDER={}/border.gpkg", "TRIGGER=-100"], "coexistence.csv"),
        ("satellites_study", "satellites", [], "receivers.csv"),
    ],
)
def test_each_study_runs_as_an_algorithm(workspace, algorithm, example, options, result):
    folder = (
        ROOT / "examples" / example
        if example
        else project(workspace / algorithm, subscriber={"power_dbm": 10})
    )
    if "BORDER" in "".join(options):
        write_layer(folder / "border.gpkg", [square(0, 0, 9000)], name=["ours"])
    words = [
        f"PROJECT={next(folder.glob('*.toml'))}",
        f"OUTPUT={workspace / algorithm}/out",
        *(o.format(folder) for o in options),
    ]
    qgis_process(workspace, "run", f"visada:{algorithm}", "--", *words)
    assert read_rows(workspace / algorithm / "out" / result)
    assert (workspace / algorithm / "out/report.html").exists()


DIALECTS = {
    "commas": ('name,"a;b;c"\nSé,1.5\n', "utf-8"),
    "semicolons": ('name;"a;b;c"\r\nSé;1,5\r\n', "cp1252"),
    "tabs": ("name\ta;b\nSé\t1.5\n", "utf-16"),
    "bars": ("name|a\nSé|1.5\n", "utf-8-sig"),
}


@pytest.fixture(scope="module")
def forms(tmp_path_factory):
    folder = tmp_path_factory.mktemp("qgis") / "Évora & 50% #1"
    build_plugin(folder)
    (folder / "dialects").mkdir()
    for name, (text, encoding) in DIALECTS.items():
        (folder / f"dialects/{name}.csv").write_bytes(text.encode(encoding))
    (folder / "dialects/codes.csv").write_text("name,a\n007,1.5\n")
    heights = {"Structure Height": 60, "RAD Center": 30, "frequency_mhz": 5800}
    place = {"sector": "S1", "lat": LAT, "lon": LON, "power_dbm": 20, "gain_dbi": 10}
    write_rows(folder / "unclear.csv", [place | heights])

    # These customers report 40 dB less than is predicted.
    customers = [
        moved(30 * step, 150 + 10 * step) | {"level_dbm": -85 - step / 2} for step in range(12)
    ]
    write_rows(folder / "customers.csv", customers)
    live = project(folder / "live", area={"range_km": 0.3}) / "project.toml"
    live.write_text('customers = "../customers.csv"\n' + live.read_text())

    cells = {name: [cell] for name, cell in SECTOR.items() if name not in ("lat", "lon")}
    write_layer(folder / "sectors.gpkg", [shapely.Point(LON, LAT)], sector=["Sé"], **cells)
    landscape(folder / "ground.tif", lambda east, _: 100 + east / 100, cells=61)
    landscape(folder / "cover.tif", lambda east, _: 0 * east + 11, cells=61)  # Esri's rangeland
    points = scan(lambda east, _: (123 + east / 100, GROUND), spacing_m=4, half_m=(400, 400))
    write_cloud(folder / "scan.laz", *points, crs="EPSG:26911+5703")
    return folder


@pytest.fixture(scope="module")
def form_facts(forms):
    return in_window(forms, "options.py")


def written_keys(folder):
    return tomllib.loads((folder / "inputs/project.toml").read_text(encoding="utf-8"))


def test_a_draft_with_an_open_question_shows_it(form_facts):
    assert "The draft was written" in form_facts["question"]
    assert "RAD Center" in form_facts["question"]
    assert "guesses" in form_facts["draft log"]
    assert "already has" in form_facts["second draft"]
    assert "The draft was written" not in form_facts["second draft"]


def test_a_check_says_how_the_files_were_read(form_facts):
    assert form_facts["check"] is None
    assert "sectors.csv" in form_facts["check log"]


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_table_opens_in_each_dialect(form_facts, dialect):
    (row,) = form_facts["dialects"][dialect]
    assert list(row.values()) == ["Sé", 1.5]


def test_a_code_keeps_its_leading_zeros(form_facts):
    assert form_facts["dialects"]["codes"][0]["name"] == "007"


def test_every_table_of_a_run_is_loaded(forms, form_facts):
    tables = form_facts["tables"]
    assert set(tables) == {path.name for path in (forms / "form").glob("*.csv")}
    assert [(row["sector"], row["customers"]) for row in tables["capacity.csv"]] == [("Sé", 12)]


def test_a_study_with_no_layers_loads_its_table_once(form_facts):
    assert form_facts["cell"] == [None, None]
    assert form_facts["after cell"] == form_facts["after a failure"] == ["sweep.csv"]


def test_customers_calibrate_and_an_absurd_fit_must_be_accepted(form_facts):
    refusal, accepted = form_facts["calibrate"]
    assert "--accept" in refusal
    assert accepted is None


def test_options_of_the_search_and_of_sites_reach_the_engine(form_facts):
    for key, refusal in form_facts["passed on"].items():
        assert key in (refusal or "").replace("-", "_"), refusal


def test_the_form_names_the_radio_the_regulation_and_the_land_cover(forms, form_facts):
    assert form_facts["form"] is None
    keys = written_keys(forms / "form")
    assert (keys["radio"], keys["regulation"]) == ("802.16-ber3", "FCC")
    cover = str(forms / "cover.tif")
    assert keys["land_cover"] == {"map": cover, "legend": "esri", "default": "open"}


def test_downloads_come_after_the_users_layers(forms, form_facts):
    keys = written_keys(forms / "downloads")
    assert keys["terrain"]["dem"] == [str(forms / "ground.tif"), "3dep"]
    assert keys["terrain"]["vegetation"] == "meta-canopy"
    assert keys["land_cover"] == {"map": "worldcover"}
    assert "download" in form_facts["no terrain"]


def test_the_dialog_takes_no_raster_for_land_cover_or_obstacles_unasked(form_facts):
    assert form_facts["preselected"] == []


def test_a_point_cloud_is_terrain(forms, form_facts):
    if "lidar" not in form_facts:
        pytest.skip("this QGIS was built without PDAL, so it opens no LAZ file")
    assert form_facts["lidar"] is None
    path = visada.profile(forms / "lidar/inputs", to=list(moved(90, 200).values()), report=False)
    assert path.summary["from"]["ground_amsl_m"] == pytest.approx(123, abs=0.1)
