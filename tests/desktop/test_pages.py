"""The report and the web map, in a headless browser."""

import json
import os
import shutil

import numpy as np
import pytest
from selenium import webdriver
from selenium.webdriver.common.action_chains import ActionChains
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

import visada

from pencil_network import network
from support import ROOT, Map, landscape, moved, write_rows

pytestmark = pytest.mark.desktop
AWKWARD = '</script><img src=x onerror="document.title=1">'
FLAGS = ("--headless", "--no-sandbox", "--disable-dev-shm-usage", "--disable-background-networking")


@pytest.fixture(scope="module")
def browser():
    if not (shutil.which("chromedriver") or os.environ.get("CI")):
        pytest.skip("needs Chromium and its driver")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in (*FLAGS, "--window-size=1200,800"):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """A mast beside a ridge, on a grid in feet whose north is not the true one."""
    folder = tmp_path_factory.mktemp("pages")
    dem = landscape(folder / "dem.tif", lambda east, north: 100 + 90 * (np.abs(east - 500) < 40))
    sectors = [{"sector": AWKWARD, "site": AWKWARD, "power_dbm": 0}]
    area = {"resolution_m": 30, "crs": "EPSG:2230"}
    tables = {"terrain": {"dem": dem}, "area": area, "report": {"point_columns": ["name"]}}
    return visada.draw_coverage(network(folder, sectors, **tables))


def visit(browser, path):
    """Open a page, and hold that it asks for nothing else and has no error."""
    browser.get("about:blank")  # or else only the address's fragment may change
    browser.get_log("performance")
    browser.get(path.as_uri())
    if path.name == "map.html":
        WebDriverWait(browser, 30).until(
            lambda _: browser.find_elements("css selector", "body.ready")
        )
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    requests = [
        event["params"]["request"]["url"]
        for event in events
        if event["method"] == "Network.requestWillBeSent"
    ]
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    assert browser.get_log("browser") == []
    assert browser.title.endswith("Visada")


def answer(browser, ask):
    """Return the panel's rows, once they have followed an action."""
    browser.execute_script("document.getElementById('answer').replaceChildren()")
    ask()
    WebDriverWait(browser, 30).until(lambda _: browser.find_element("id", "answer").text)
    cells = [cell.text for cell in browser.find_elements("css selector", "#answer td")]
    return dict(zip(cells[::2], cells[1::2], strict=True))


def typed(browser, text):
    box = browser.find_element("id", "position")
    box.clear()
    return answer(browser, lambda: box.send_keys(text, Keys.ENTER))


def clicked(browser, right, down):
    canvas = browser.find_element("id", "map")
    return answer(
        browser,
        ActionChains(browser).move_to_element_with_offset(canvas, right, down).click().perform,
    )


def test_the_report_shows_its_pictures_and_keeps_names_as_text(browser, result):
    visit(browser, result.folder / "report.html")
    widths = browser.execute_script("return [...document.images].map(image => image.naturalWidth)")
    assert len(widths) > 3
    assert min(widths) > 500
    assert AWKWARD in browser.find_element("tag name", "body").text


def test_a_click_gives_the_geotiffs_own_value(browser, result):
    visit(browser, result.folder / "map.html")
    rows = clicked(browser, -150, 90)
    lat, lon = map(float, browser.find_element("css selector", "#answer h2").text[3:].split(","))
    assert rows["Level"] == f"{Map(result, 'level').at(lat, lon):.1f} dBm"
    assert rows["Throughput"] == f"{Map(result, 'throughput').at(lat, lon):.1f} Mbit/s"
    assert rows["Best server"] == AWKWARD


def test_a_typed_position_says_why_it_has_no_service(browser, result):
    visit(browser, result.folder / "map.html")
    behind, beyond = moved(90, 700), moved(45, 1200)
    why = "Why there is no service"
    assert (
        typed(browser, f"{behind['lat']:.5f} N {-behind['lon']:.5f} W")[why] == "no line of sight"
    )
    assert typed(browser, f"{beyond['lat']:.5f}, {beyond['lon']:.5f}")[why] == "out of range"
    assert typed(browser, "0, 0") == {}
    assert "outside" in browser.find_element("id", "answer").text


def test_the_maps_can_be_switched(browser, result):
    visit(browser, result.folder / "map.html")
    Select(browser.find_element("id", "maps")).select_by_visible_text("Modulation")
    WebDriverWait(browser, 30).until(lambda _: "16-QAM" in browser.find_element("id", "key").text)
    assert browser.get_log("browser") == []


def test_an_address_shows_its_own_row(browser, result, tmp_path):
    homes = write_rows(tmp_path / "homes.csv", [moved(270, 400) | {"name": AWKWARD}])
    served = visada.draw_coverage(result.folder.parent, tmp_path / "out", subscribers=homes)
    visit(browser, served.folder / "map.html")
    typed(browser, "{lat:.6f}, {lon:.6f}".format(**moved(270, 400)))  # which centres it
    WebDriverWait(browser, 30).until_not(
        lambda _: browser.find_elements("css selector", ".leaflet-pan-anim")
    )
    assert clicked(browser, 0, 0)["Bearing"] == "90.0° true"
    assert text_of(browser, "#answer h3") == AWKWARD
    assert browser.title.endswith("Visada")
    typed(browser, "{lat:.6f}, {lon:.6f}".format(**moved(0, 400)))
    assert text_of(browser, ".verdict") == "Qualifies"  # so the coverage is under the addresses
    assert typed(browser, "ONERROR=") == {}  # the site, the sector and the address
    assert len(browser.find_elements("css selector", ".match")) == 3


def text_of(browser, selector):
    return browser.find_element("css selector", selector).text


def is_on_screen(browser, name):
    """Return whether the middle of an element can be seen."""
    return browser.execute_script(
        """const shown = document.getElementById(arguments[0]);
        const { x, y, width, height } = shown.getBoundingClientRect();
        return shown.contains(document.elementFromPoint(x + width / 2, y + height / 2))""",
        name,
    )


@pytest.fixture(params=[(1200, 700), (390, 760)], ids=["desktop", "phone"])
def screen(browser, request):
    width, height = request.param
    size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 700}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    yield browser
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


@pytest.fixture(scope="module")
def selling(tmp_path_factory):
    folder = tmp_path_factory.mktemp("selling")
    dem = landscape(folder / "dem.tif", lambda east, north: 200 + 0.05 * east)
    write_rows(folder / "homes.csv", [moved(0, 500)])
    tables = {
        "terrain": {"dem": dem},
        "area": {"resolution_m": 30, "crs": "EPSG:2230", "demand": "homes.csv"},
        "tier": [{"name": "Home 10", "down_mbit_s": 10}],
    }
    return visada.draw_coverage(network(folder, [{"site": "Hill"}], **tables))


def test_the_answer_comes_first_and_aims_as_the_profile_does(screen, selling, tmp_path):
    visit(screen, selling.folder / "map.html")
    home = moved(237, 800)
    rows = typed(screen, "{lat:.6f}, {lon:.6f}".format(**home))
    end = visada.profile(selling.folder.parent, tmp_path, to=(home["lat"], home["lon"])).summary[
        "to"
    ]
    assert text_of(screen, ".verdict") == "Qualifies for Home 10 (10 Mbit/s down)"
    assert list(rows.items())[:2] == [("Site", "Hill (S1)"), ("Distance", "0.80 km")]
    assert float(rows["Bearing"].removesuffix("° true")) == pytest.approx(
        end["azimuth_deg"], abs=0.1
    )
    assert float(rows["Elevation"].rstrip("°")) == pytest.approx(end["elevation_deg"], abs=0.2)
    assert screen.execute_script("return marks.getLayers().length") == 2  # the place and the line
    assert all(is_on_screen(screen, name) for name in ("close", "maps", "key"))
    screen.find_element("id", "close").click()
    assert not screen.find_element("id", "sheet").is_displayed()


def test_a_tap_is_answered_when_the_panel_is_scrolled(screen, selling):
    visit(screen, selling.folder / "map.html")
    screen.execute_script("document.querySelector('aside').scrollTop = 9999")
    assert "Bearing" in clicked(screen, -80, -60)
    assert is_on_screen(screen, "close")


def test_the_page_states_the_service_and_has_legends(browser, selling):
    visit(browser, selling.folder / "map.html")
    assert text_of(browser, "#service").startswith("Service: 10 Mbit/s down, with 50 % confidence.")
    assert "Channel 1, 5500 MHz" in text_of(browser, "#layers")
    Select(browser.find_element("id", "maps")).select_by_visible_text("Why there is no service")
    WebDriverWait(browser, 30).until(lambda _: "out of range" in text_of(browser, "#key"))
    served, beyond, *_ = browser.find_elements("css selector", "#key i")
    assert served.get_attribute("style") != beyond.get_attribute("style")
    assert typed(browser, "s1")["Load"].endswith("% of its airtime")


@pytest.mark.parametrize(
    "text",
    [
        "34°10'12\"N 118°14'24\"W",
        "34° 10′ 12″ N, 118° 14′ 24″ W",
        "34°10'12\" -118°14'24\"",
        "(34.17, -118.24)",
        "34.17,-118.24",
        "34,17; −118,24",
        "N34.17 W118.24",
        "118.24W 34.17N",
        "N 34 10.2 W 118 14.4",
        "34.17, 118.24",
    ],
)
def test_positions_are_read_as_people_type_them(browser, result, text):
    visit(browser, result.folder / "map.html")
    read = "placeOnMap(parsePosition(arguments[0]), L.latLngBounds([34, -118], [34.3, -118.4]))"
    assert (
        browser.execute_script(f"return positionText({read}.place)", text) == "34.17000, -118.24000"
    )


def test_the_view_and_the_point_are_in_the_address(browser, selling):
    visit(browser, selling.folder / "map.html")
    Select(browser.find_element("id", "maps")).select_by_visible_text("Level")
    browser.execute_script("map.setZoom(16, { animate: false })")
    rows = clicked(browser, -250, 200)
    address = browser.current_url
    browser.get("about:blank")
    browser.get(address)
    WebDriverWait(browser, 30).until(lambda _: rows["Bearing"] in text_of(browser, "#answer"))
    assert browser.execute_script("return map.getZoom()") == 16
    assert "dBm" in text_of(browser, "#key")


def test_a_site_is_clickable_after_its_sectors_are_toggled(browser, selling):
    visit(browser, selling.folder / "map.html")
    for _ in range(2):
        browser.find_element("xpath", "//label[contains(., 'Sectors')]/input").click()
    clicked(browser, 0, 0)
    assert text_of(browser, "#answer h3") == "Hill"


def test_the_page_says_why_street_tiles_are_missing(browser, selling):
    visit(browser, selling.folder / "map.html")
    browser.execute_script("ONLINE_BACKGROUNDS.streets[0] = 'data:,'")  # so that no host is called
    Select(browser.find_element("id", "background")).select_by_value("streets")
    WebDriverWait(browser, 30).until(lambda _: "opened from a file" in text_of(browser, "#refused"))


def test_a_link_shows_its_verdict_first_and_its_table_fits_a4(browser, tmp_path):
    links = visada.links(ROOT / "examples/backhaul", tmp_path)
    visit(browser, links.folder / "map.html")
    rows = typed(browser, "Village-Knoll")
    assert text_of(browser, ".verdict") == "Verdict: pass"
    assert rows["Length"] == "4.239 km"
    assert len([name for name in rows if name]) < 10

    visit(browser, links.folder / "report.html")
    target = browser.find_element("link text", "Village-Knoll").get_attribute("hash")
    assert text_of(browser, f"{target} h2") == "Village-Knoll: pass"
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    browser.execute_script("document.body.style.width = '182mm'")  # A4, less its margins
    widths = "return [...document.querySelectorAll('table')].map(each => each.offsetWidth)"
    widest = max(browser.execute_script(widths))
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
    assert widest <= 182 / 25.4 * 96 + 1
