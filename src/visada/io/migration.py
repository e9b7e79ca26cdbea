"""What earlier releases wrote or accepted, turned into today's form.

No other module knows an old spelling. `tests/releases` holds files of each release.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from visada.errors import InputError

_FOLIAGE_KEYS = ("vegetation_db_per_m", "vegetation_max_db")
_PRESET = "modulation_preset"
_PATH_KEYS = (
    "sectors|scans|dem|surface|clutter|vegetation|footprints|boundary|demand|antenna|zones|"
    "calibration|estimate_from|map|subscribers|links|candidates|border|neighbour|project|"
    "radio|regulation|based_on|customers"
)
_PATH_ASSIGNMENT = re.compile(rf"^\s*(?:{_PATH_KEYS})\s*=\s*(?:\[[^\]]*\]|.*)", re.MULTILINE)
_STRING = re.compile(r"'[^'\n]*'|\"[^\"\n]*\"")
_LATER_TERMS = (
    "vertical_beamwidth electrical_tilt front_to_back diameter synchronised downlink_share widths "
    "bandwidth range active noise_figure noise_floor tilt_range min_tilt max_tilt max_turn "
    "max_power_cut primary required max_level feeder_length surface"
)
_LATER_IN_POINTS = "gain beamwidth power loss antenna server level rsrp down up peak peak_up"
_UNITS_OF_UNTAGGED_MAPS = {
    *("modulation row", "sector row", "sites", "brightness"),
    *("dBm", "dB", "Mbit/s", "%", "probability"),
}


def upgrade_keys(
    keys: Mapping[str, Any], source_ref: Callable[..., str]
) -> tuple[dict[str, Any], list[str]]:
    """Return a project's keys as they are spelled today, and a warning for each that is dropped.

    Release 0.2.0 took the keys for foliage under [propagation] too, and had `vegetation_model`.
    """
    upgraded = dict(keys)
    tables = {}
    for name in ("terrain", "propagation"):
        if isinstance(keys.get(name), dict):
            upgraded[name] = tables[name] = dict(keys[name])
    warnings = [
        f"{source_ref(name, 'vegetation_model')}: vegetation_model is not used, since trees take "
        "signal by their depth. Remove it. To make trees solid, name their raster as clutter."
        for name, table in tables.items()
        if str(table.pop("vegetation_model", "")).lower() == "opaque"
    ]
    for key in _FOLIAGE_KEYS:
        if "terrain" in tables and key in tables.get("propagation", ()):
            value = tables["propagation"].pop(key)
            if tables["terrain"].setdefault(key, value) != value:
                place = source_ref("propagation", key)
                raise InputError(
                    f"{place}: propagation.{key} differs from terrain.{key}. Keep one."
                )
    bands = upgraded.get("band")
    if isinstance(bands, dict | list):
        tables_of_bands = [
            dict(each) if isinstance(each, dict) else each
            for each in (bands if isinstance(bands, list) else [bands])
        ]
        upgraded["band"] = tables_of_bands
        for number, band in enumerate(tables_of_bands):
            if isinstance(band, dict):
                warnings += _name_the_radio(band, source_ref("band", number, _PRESET))
    warnings += _name_the_radio(upgraded, source_ref(_PRESET))
    return upgraded, warnings


def _name_the_radio(table: dict[str, Any], source_ref: str) -> list[str]:
    """Rename `modulation_preset` to `radio`. Release 0.2.0 drafted 802.16 for 60 GHz bands too."""
    if _PRESET not in table:
        return []
    name = table.pop(_PRESET)
    if name == "802.16-ber6" and table.get("preset") == "802.11-60ghz":
        return [f"{source_ref}: 802.16 has no 60 GHz channel, so {_PRESET} is not used. Remove it."]
    if table.setdefault("radio", name) != name:
        raise InputError(
            f"{source_ref}: {_PRESET} is another name for radio, and differs. Keep one."
        )
    return []


def is_later_column(term: str, *, is_of_points: bool) -> bool:
    """Tell whether an earlier release carried a column along unread, whatever it held."""
    return term in _LATER_TERMS.split() or (is_of_points and term in _LATER_IN_POINTS.split())


def spellings(key: str) -> tuple[str, ...]:
    """Return the names that a project file may have for a key."""
    return (key, _PRESET) if key == "radio" else (key,)


def with_forward_slashes(project_text: str) -> str:
    """Return a project's text with its Windows paths as they are meant.

    Releases 0.1.0 and 0.2.0 accepted "dem\\tiles", in which TOML would find a tab.
    """
    return _PATH_ASSIGNMENT.sub(lambda line: _STRING.sub(_path_as_meant, line[0]), project_text)


def upgrade_manifest(listed: Any) -> Mapping[str, Mapping[str, Any]]:
    """Return the fields of each file in a folder's manifest. Release 0.1.0 listed only names."""
    return listed if isinstance(listed, dict) else {str(name): {} for name in listed}


def is_untagged_map(descriptions: Sequence[str | None], units: Sequence[str | None]) -> bool:
    """Return whether a raster's bands are those of a map of release 0.1.0, which wrote no tag."""
    return bool(descriptions[0]) and units[0] in _UNITS_OF_UNTAGGED_MAPS


def _path_as_meant(string: re.Match[str]) -> str:
    """Return a quoted path with slashes. A path to a network share starts with two."""
    quote = string.group()[0]
    path = string.group()[1:]
    is_escaped = quote == '"' and "\\" not in path.replace("\\\\", "")
    is_share = path.startswith("\\" * (4 if is_escaped else 2))
    return quote + ("/" if is_share else "") + re.sub(r"\\+", "/", path)
