"""Tables in the layouts of public registers and tools, with invented values."""

import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import visada
from visada.io.project.sectors import read_sector_table
from visada.io.tables import vocabulary
from visada.io.tables.headers import Recogniser
from visada.io.tables.link_columns import LINK_COLUMNS
from visada.io.tables.links import read_link_table
from visada.io.tables.sectors import SECTOR_COLUMNS
from visada.running import Run
from visada.studies.project_file import open_project

PLACE = "41.5,-93.5"
SECTOR = {"height": 30, "azimuth": 120, "tilt": 3, "eirp": 37, "mhz": 3600}
SECTOR_LAYOUTS = {
    "a CBRS registration": (
        "cbsdId,latitude,longitude,height,heightType,antennaAzimuth,antennaDowntilt,antennaGain,"
        "antennaBeamwidth,maxEirp (dBm),txPower (dBm),centerFrequency (MHz),indoorDeployment",
        f"C7,{PLACE},330,AMSL,120,3,17,65,47,20,3600,false",
        {"height": 330, "datum": "sea"},
    ),
    "a planning tool's transmitters": (
        "Site,Transmitter,Latitude,Longitude,DX (m),Height (m),Azimuth (°),Mechanical Downtilt (°),"
        "Additional Electrical Downtilt (°),Max Power (dBm),Tx Power (dBm),Antenna Gain (dBi),"
        "Transmission Feeder Length (m),Transmission losses (dB),Reception losses (dB),Frequency",
        f"Hill,Hill_2,{PLACE},0,30,120,3,0,43,22,17,35,2,1.5,3600",
        {},
    ),
    "Canada's register": (
        "LICENSEE,TRANSMIT_FREQ,RECEIVE_FREQ,LOCATION,LATITUDE,LONGITUDE,SITE_ELEV,STUCT_HT,"
        "TX_PWR_DBM,TX_ANT_HT,TX_ANT_AZIM,TX_ANT_ELEV_ANGLE,TX_ANT_GAIN,TX_LINE_LOSS,RX_ANT_HT",
        f"Acme,3600,3500,Hill,{PLACE},290,60,21,30,120,-3,17,1,28",
        {},
    ),
    "an access point's export": (
        "Device Name,Tower,GPS Latitude,GPS Longitude,Antenna Height (ft),Heading,Tilt Angle,"
        "Output Power (dBm),Ant Gain (dBi),Operating Frequency (GHz),Noise Floor,Uptime,Clients",
        f"AP 2,Hill,{PLACE},98.425,120,3,20,17,3.6,-92,5d 3h,14",
        {},
    ),
    "Australia's register": (
        "DEVICE_REGISTRATION_IDENTIFIER,SITE_ID,LATITUDE,LONGITUDE,FREQUENCY (Hz),HEIGHT,AZIMUTH,"
        "TILT,TRANSMITTER_POWER,TRANSMITTER_POWER_UNIT,ANTENNA_GAIN,FEEDER_LOSS,POLARISATION",
        f"9001,77,{PLACE},3600000000,30,120,3,0.1,W,17,0,V",
        {},
    ),
    "Spanish": (
        "Nombre,Latitud,Longitud,Altura de la antena (m),Acimut,Inclinación,Potencia Tx (dBm),"
        "Ganancia de la antena (dBi),Frecuencia central (MHz),Altura de la torre (m)",
        f"Cerro,{PLACE},30,120,3,20,17,3600,48",
        {},
    ),
    "a lease schedule": (
        "Site Name,Lat (NAD83),Long (NAD83),Ground Elevation (ft),RAD Center (ft),Azimuth (True),"
        "M-Tilt,EIRP (dBm),Gain (dBi),Tx Freq (MHz),Rx Freq (MHz),Rent",
        f"Hill,{PLACE},950,98.425,ESE,3,37,17,3600,3500,900",
        {"azimuth": 112.5},
    ),
    "a web service's upload": (
        "name,lat,lon,alt,frq,txw,txg,azi,tlt,hbw",
        f"A,{PLACE},30,3600,0.1,17,120,3,90",
        'Is it "alt"',
    ),
    "two heights": (
        "Site,Lat,Lon,Structure Height,RAD Center,Azimuth,Power (dBm),Gain,Frequency",
        f"Hill,{PLACE},60,30,120,20,17,3600",
        r'could each give height_m.*height_m = "RAD Center" \(it has 30\)',
    ),
    "only a tower's height": (
        "Site,Lat,Lon,Tower Height,Azimuth,Power (dBm),Gain,Frequency",
        f"Hill,{PLACE},60,120,20,17,3600",
        'Is it "Tower Height"',
    ),
    "a magnetic azimuth": (
        "Site,Lat,Lon,Height,Azimuth (magnetic),Power (dBm),Gain,Frequency",
        f"Hill,{PLACE},30,120,20,17,3600",
        r'Is it "Azimuth \(magnetic\)"',
    ),
    "a kind of power": (
        "Site,Lat,Lon,Height,Azimuth,Power (dBm),Power Type,Gain,Frequency",
        f"Hill,{PLACE},30,120,37,EIRP,17,3600",
        "says EIRP",
    ),
    "a power that may be in watts": (
        "Site,Lat,Lon,Height,Azimuth,Tx Power,Gain,Frequency",
        f"Hill,{PLACE},30,120,40,17,3600",
        'has no unit.*unit = "W"',
    ),
}
ENDS = "41.5,-93.5,30,41.6,-93.5,25"
LINK_LAYOUTS = [
    "Lat 1,Long 1,Ant Height 1 (m),Lat 2,Long 2,Ant Height 2 (m)",
    "From Latitude,From Longitude,From Height (m),To Latitude,To Longitude,To Height (m)",
    "A End Lat,A End Lon,A End AGL (m),Z End Lat,Z End Lon,Z End AGL (m)",
    "localLat,localLng,localAntennaHeight,remoteLat,remoteLng,remoteAntennaHeight",
    "hub_lat,hub_lon,hub_height_m,spur_lat,spur_lon,spur_height_m",
    "Latitude,Longitude,Height,Far Latitude,Far Longitude,Far Height",
    "Tx Latitude,Tx Longitude,Tx Centerline (m),Rx Latitude,Rx Longitude,Rx Centerline (m)",
    "Master Lat,Master Lon,Master Mount Height,Slave Lat,Slave Lon,Slave Mount Height",
]
FORMS = {
    "as it is": lambda text: text.encode(),
    "upper case, in tabs and UTF-16": lambda text: text.upper().replace(",", "\t").encode("utf-16"),
    "lower case, with a title": lambda text: f"Site list\n\n{text.lower()}".encode("cp1252"),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
}


def drafted(folder, content, **options):
    (folder / "table.csv").write_bytes(content)
    return visada.init(folder, table=folder / "table.csv", **options).summary


def first_sector(folder):
    table, _ = read_sector_table(open_project(folder), Run(), replanning=True)
    ((band, (sector, *_)),) = table.by_band.items()
    return {
        "height": sector.position.height_m,
        "datum": sector.position.datum,
        "azimuth": sector.pointing.azimuth_deg,
        "tilt": sector.pointing.tilt_deg,
        "eirp": sector.eirp_dbm,
        "mhz": band.frequency_mhz(sector.carriers.channels[0]),
    }


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("layout", SECTOR_LAYOUTS)
def test_a_table_of_sectors_is_read_or_asked_about(tmp_path, layout, form):
    headers, cells, expected = SECTOR_LAYOUTS[layout]
    summary = drafted(tmp_path, FORMS[form](f"{headers}\n{cells}\n"))
    if isinstance(expected, str):
        assert summary["questions"]
        with pytest.raises(visada.InputError, match=f"(?is){expected}|band is required"):
            first_sector(tmp_path)
    else:
        assert summary["needed"] == []
        right = SECTOR | {"datum": "ground"} | expected
        assert first_sector(tmp_path) == pytest.approx(right, abs=0.01)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("headers", LINK_LAYOUTS)
def test_a_links_ends_are_the_headers_that_differ_in_one_word(tmp_path, headers, form):
    others = "Freq (GHz),Tx Power (dBm),Rx Power (dBm),Antenna Gain (dBi),Rain Loss (dB),Path Loss"
    summary = drafted(tmp_path, FORMS[form](f"{headers},{others}\n{ENDS},11.2,22,-41,35,14,134\n"))
    assert summary["needed"] == []
    (link,) = read_link_table(open_project(tmp_path), Run(), replanning=False).links
    ends = [(e.position.lat, e.position.height_m, e.power_dbm, e.loss_db) for e in link.ends]
    assert (link.frequency_mhz, ends) == (11_200, [(41.5, 30, 22, 0), (41.6, 25, 22, 0)])


def test_an_answer_settles_a_question_and_is_kept_in_the_draft(tmp_path):
    headers, cells, _ = SECTOR_LAYOUTS["two heights"]
    asked = []

    def choose_the_antenna(question, answers):
        asked.append(answers)
        return 0

    summary = drafted(tmp_path, f"{headers}\n{cells}\n".encode(), ask=choose_the_antenna)
    assert asked == [
        ['height_m = "RAD Center" (it has 30)', 'height_m = "Structure Height" (it has 60)']
    ]
    assert (summary["needed"], first_sector(tmp_path)["height"]) == ([], 30)
    assert (
        tomllib.loads((tmp_path / "project.toml").read_text())["columns"]["height_m"]
        == "RAD Center"
    )
    assert summary["understood"][1].split()[:5] == ["Hill", "41.50000", "-93.50000", "30.0", "120"]


@given(
    st.sampled_from(["Antenna Height", "Feeder Loss", "Tx Power", "Azimuth", "Down Tilt", "Gain"]),
    st.text("qxzjv", min_size=3, max_size=8),
    st.sampled_from([str.upper, str.lower, str.title]),
    st.sampled_from(" _-"),
)
def test_one_unknown_word_makes_a_header_unknown_in_any_spelling(header, word, case, joint):
    recogniser = Recogniser(SECTOR_COLUMNS, vocabulary.SECTORS)
    (match,) = recogniser.matches(header)
    for spelling in (header.replace(" ", joint), header.replace(" ", "")):
        assert [each.name for each in recogniser.matches(case(spelling))] == [match.name]
    assert not recogniser.matches(case(f"{word} {header}".replace(" ", joint)))


@pytest.mark.parametrize(
    "header",
    [
        *("Ground Height", "Base Height", "Tower Height", "Roof Height", "Antenna Width"),
        *("Link Loss", "Total Loss", "Return Loss", "Rx Gain", "System Gain", "Rx Power"),
        *("CPE Height", "Power Consumption", "Tilt Step", "Frequency Offset", "Fresnel Radius"),
    ],
)
def test_a_header_for_something_else_is_not_read(header):
    for columns, subject in (SECTOR_COLUMNS, vocabulary.SECTORS), (LINK_COLUMNS, vocabulary.LINKS):
        assert Recogniser(columns, subject).matches(header) == []
