"""The position of a table's row, and whether its site's name agrees with that position.

In a table of links, `end` is "a" or "b".
"""

import math
from functools import lru_cache
from itertools import product

from pyproj import CRS
from pyproj.exceptions import CRSError

from visada.io.coordinates import parse_lat_lon
from visada.io.project.document import Document
from visada.io.tables.column import Column
from visada.io.tables.headers import Fit
from visada.io.tables.known import HEIGHT, HEIGHT_AMSL, LAT, LAT_LON, LON, X, Y
from visada.io.tables.rows import Row
from visada.io.tables.sheet import Sheet
from visada.terrain.grid import GEOD, ONE_SITE_M, WGS84, AntennaPosition, NamedPosition, transformer

_REMEDY = 'Write it like "EPSG:32611".'
PLACE = (LAT, LON, X, Y, LAT_LON)
TABLE_CRS = Column("crs")
_NOWHERE = (0.0, 0.0)  # a placeholder for a position whose problem has been noted
_MAX_SITE_WIDTH_M = 200  # sectors may stand at the corners of a large roof
_SQUARE_DEG = 0.0002  # about 22 m, so sites on one spot are in one square or in neighbours


@lru_cache(maxsize=16)
def parse_crs(text: str) -> CRS:
    """Return the CRS that a cell names. A bare number is an EPSG code."""
    try:
        return CRS(int(text) if text.isdigit() else text)
    except CRSError:
        raise ValueError(f"That is not a CRS. {_REMEDY}") from None


def area_crs(document: Document) -> CRS | None:
    """Return the CRS of the project's maps, if it names one."""
    return _read_key(document, "area.crs", document.keys.area.crs)


def terrain_crs(document: Document) -> CRS | None:
    """Return the CRS of the rasters that state none, if the project names one."""
    return _read_key(document, "terrain.crs", document.keys.terrain.crs)


def _read_key(document: Document, key: str, text: str | None) -> CRS | None:
    try:
        return CRS(text) if text else None
    except CRSError as error:
        raise document.problem(key, f'is "{text}", which is not a CRS. {_REMEDY}') from error


def require_place(sheet: Sheet, end: str = "") -> None:
    """Note a problem unless the table has x and y, or lat and lon in one or two columns."""
    if not (_has_both(sheet, X, Y, end) or sheet.has(LAT_LON.name_at(end))):
        sheet.require(LAT.name_at(end))
        sheet.require(LON.name_at(end))


def read_lat_lon(sheet: Sheet, row: Row, end: str = "") -> tuple[float, float]:
    """Return a row's latitude and longitude. Columns for those win over x and y."""
    pair = LAT_LON.name_at(end)
    problems_before = sheet.problem_count
    if _has_both(sheet, LAT, LON, end):
        lat = sheet.number(row, LAT.name_at(end))
        lon = sheet.number(row, LON.name_at(end))
    elif _has_both(sheet, X, Y, end):
        return _lat_lon_from_x_y(sheet, row, end)
    else:
        if not sheet.text(row, pair):
            sheet.complain(row, f"{pair} is empty. Fill it in.")
        lat, lon = sheet.parse(row, pair, parse_lat_lon, _NOWHERE)
    if lat == lon == 0 and sheet.problem_count == problems_before:
        sheet.warn_of_row(row, "the position is 0, 0", "That often stands for none. Fill it in.")
    _check_datum(sheet, row, lat, lon)
    return lat, lon


def read_position(
    sheet: Sheet, row: Row, datum: str, height_m: float | None = None, end: str = ""
) -> AntennaPosition:
    """Return where a row's antenna is.

    Its height is above `datum`, unless the row gives one above sea level. The row's own cell wins
    over a default of either kind. `height_m` is for a row that has no height at all.
    """
    lat, lon = read_lat_lon(sheet, row, end)
    height = HEIGHT.name_at(end)
    height_amsl = HEIGHT_AMSL.name_at(end)
    if sheet.cell(row, height):
        above_sea = bool(sheet.cell(row, height_amsl))
        if above_sea:
            sheet.complain(
                row, f"it has both {height} and {height_amsl}. Keep one, or map the one to use."
            )
    else:
        above_sea = bool(sheet.text(row, height_amsl))
    if above_sea:
        height_m = sheet.number(row, height_amsl)
        datum = "sea"
    else:
        height_m = sheet.number(row, height, height_m)
        datum = sheet.datum(row, height) or datum
    return AntennaPosition(lat=lat, lon=lon, height_m=height_m, datum=datum)


def _check_datum(sheet: Sheet, row: Row, lat: float, lon: float) -> None:
    """Refuse lat and lon if the row's CRS would put them noticeably away from WGS84."""
    text = sheet.text(row, "crs")
    crs = _geographic_crs(text) if text else None
    if crs is None or sheet.table.has_points:
        return
    _, _, shift_m = GEOD.inv(lon, lat, *transformer(crs, WGS84).transform(lon, lat))
    if shift_m > ONE_SITE_M:
        sheet.complain_once(
            f'crs is "{text}", which is not WGS84, as lat and lon are. To have them converted, '
            'name them y and x. If they are in WGS84, give crs as "EPSG:4326".'
        )


@lru_cache
def _geographic_crs(text: str) -> CRS | None:
    try:
        crs = parse_crs(text)
    except ValueError:
        return None
    return crs if crs.is_geographic and crs != WGS84 else None


def _has_both(sheet: Sheet, first: Column, second: Column, end: str) -> bool:
    return sheet.has(first.name_at(end)) and sheet.has(second.name_at(end))


def _lat_lon_from_x_y(sheet: Sheet, row: Row, end: str) -> tuple[float, float]:
    x = sheet.number(row, X.name_at(end))
    y = sheet.number(row, Y.name_at(end))
    crs = _crs_of_row(sheet, row, x, y)
    if crs is None:
        sheet.complain_once(
            'x and y need a CRS. Add a column crs, or crs = "EPSG:32611" or the like under '
            "[defaults]."
        )
        return _NOWHERE
    lon, lat = transformer(crs, WGS84).transform(x, y)
    if not _are_degrees(lon, lat):
        sheet.complain(
            row,
            f"{X.name_at(end)} and {Y.name_at(end)} are off the Earth in {crs.name}. "
            "Check the CRS.",
        )
        return _NOWHERE
    return lat, lon


def _crs_of_row(sheet: Sheet, row: Row, x: float, y: float) -> CRS | None:
    """Return the stated CRS; or else WGS84, if x and y can be degrees; or else the project's."""
    stated: CRS | None = sheet.parse(row, "crs", parse_crs, None)
    if stated is not None:
        return stated
    if _are_degrees(x, y):
        return WGS84
    crs = sheet.project_crs
    if crs is not None:
        sheet.assume("crs", crs.name, f"area.crs, for x and y of {sheet.table.path.name}")
    return crs


def _are_degrees(lon: float, lat: float) -> bool:
    return abs(lon) <= 180 and abs(lat) <= 90


def leave_out_scattered_sites(sheet: Sheet) -> None:
    """Leave out a column such as "Tower" if it holds kinds of site, and not their names."""
    if "site" not in sheet.index or sheet.fit("site") >= Fit.QUALIFIED:
        return
    firsts: dict[str, AntennaPosition] = {}
    for row in sheet.table.rows:
        lat, lon = (sheet.readable(row, each.name) or 0.0 for each in (LAT, LON))
        place = AntennaPosition(lat=lat, lon=lon, height_m=0)
        site = sheet.cell(row, "site")
        if site and distance_m(firsts.setdefault(site, place), place) > _MAX_SITE_WIDTH_M:
            sheet.leave_out("site", "rows that are far apart share a name in it")
            return


class SiteNames:
    """Takes a table's sites row by row, and refuses one name in two places."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._by_name: dict[str, NamedPosition] = {}
        self._by_square: dict[tuple[int, int], NamedPosition] = {}

    def add(self, row: Row, name: str, position: AntennaPosition) -> None:
        if name in self._by_name:
            self._check_same_place(row, self._by_name[name], position)
        else:
            self._by_name[name] = NamedPosition(name, position, row.source_ref)
            self._check_own_place(row, self._by_name[name])

    def _check_same_place(self, row: Row, first: NamedPosition, position: AntennaPosition) -> None:
        apart_m = distance_m(first.position, position)
        if apart_m > _MAX_SITE_WIDTH_M:
            self._sheet.complain(
                row,
                f'site "{first.name}" is {apart_m:,.0f} m from its position at {first.source_ref}. '
                f"Correct one, or rename it. {self._sheet.way_to_ignore('site')}",
            )

    def _check_own_place(self, row: Row, site: NamedPosition) -> None:
        position = site.position
        north = round(position.lat / _SQUARE_DEG)
        east = round(position.lon * math.cos(math.radians(round(position.lat))) / _SQUARE_DEG)
        for square in product(range(north - 1, north + 2), range(east - 1, east + 2)):
            other = self._by_square.get(square)
            if other and distance_m(other.position, position) < ONE_SITE_M:
                self._sheet.warn_of_row(
                    row,
                    f'site "{site.name}" is on the same spot as "{other.name}"',
                    "They count as two sites. If they share a mast, give them one name.",
                )
                break
        self._by_square.setdefault((north, east), site)


def distance_m(start: AntennaPosition, end: AntennaPosition) -> float:
    """Return the distance between two positions, along the ellipsoid."""
    _, _, length_m = GEOD.inv(start.lon, start.lat, end.lon, end.lat)
    return length_m
