"""`bdc.csv`: the list of locations for the FCC's Broadband Data Collection."""

import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from visada.coverage.scenario import Scenario
from visada.coverage.service import Qualifies
from visada.errors import InputError
from visada.io.export.report import Line
from visada.io.export.tables import write_csv
from visada.io.project.document import Document
from visada.radio.equipment import Service, Tier
from visada.running import Run
from visada.studies.sectors.addresses import ServedTable
from visada.words import counted

_ID_HEADER = re.compile(r"\s*location[\W_]*id\s*", re.IGNORECASE)
_LOCATION_ID = re.compile(r"([1-8]\d{9})(?:\.0)?")  # preliminary ones start with 9
_LOWEST_TRUE_SPEEDS = (25, 3)
_FIXED_SPEEDS = (10, 1)


class _Offer(NamedTuple):
    down_mbit_s: int
    up_mbit_s: int
    technology: int


def require_filing_keys(document: Document, scenario: Scenario) -> None:
    """Refuse [bdc] in a project that lacks a band's technology, or the speeds that it sells."""
    if not document.keys.bdc:
        return
    if None in _technologies(document, scenario).values():
        raise document.problem(
            "bdc",
            "needs a bdc_technology in each band: 70 for unlicensed spectrum, 71 for licensed, or "
            "72 for licensed by rule.",
        )
    offered: list[Service | Tier] = [scenario.service, *scenario.tiers]
    if not all(sold.down_mbit_s and sold.up_mbit_s for sold in offered):
        raise document.problem(
            "bdc",
            "needs the advertised speeds. Give down_mbit_s and up_mbit_s under [service], or in "
            "each [[tier]].",
        )


def write_locations(
    folder: Path, document: Document, scenario: Scenario, table: ServedTable, run: Run
) -> list[Line]:
    """Write the locations that qualify, each once, if the project has [bdc]. Return a summary."""
    keys = document.keys.bdc
    if not keys:
        return []
    cells = next((cells for name, cells in table.inputs if _ID_HEADER.fullmatch(name)), None)
    if cells is None:
        run.warn("There is no bdc.csv, since the table of subscribers has no column location_id.")
        return []
    texts = ["" if cell is None else str(cell).strip() for cell in cells]
    technologies = _technologies(document, scenario)
    tiers = {tier.name: tier for tier in scenario.tiers}
    service = table.service
    offers: dict[str, _Offer] = {}
    qualified = np.flatnonzero(service["qualifies"] == Qualifies.YES.value).tolist()
    for row in (row for row in qualified if texts[row]):
        sold = tiers.get(service["tier"][row], scenario.service) if tiers else scenario.service
        offer = _Offer(*_reported_speeds(sold), technologies[service["server"][row]] or 0)
        location = _location_id(texts[row], row)
        offers[location] = max(offer, offers.get(location, offer))
    if blanks := sum(not texts[row] for row in qualified):
        run.warn(f"bdc.csv leaves out {counted(blanks, 'qualified row')} with no location_id.")
    for name in sorted({"low_latency", "business_residential_code"} - keys.model_fields_set):
        run.assume(f"bdc.{name}", getattr(keys, name), "typical")
    count = len(offers)
    columns: dict[str, list[Any]] = {
        "provider_id": [keys.provider_id] * count,
        "brand_name": [keys.brand_name] * count,
        "location_id": list(offers),
        "technology": [offer.technology for offer in offers.values()],
        "max_advertised_download_speed": [offer.down_mbit_s for offer in offers.values()],
        "max_advertised_upload_speed": [offer.up_mbit_s for offer in offers.values()],
        "low_latency": [int(keys.low_latency)] * count,
        "business_residential_code": [keys.business_residential_code] * count,
    }
    write_csv(folder / "bdc.csv", list(columns.items()))
    return [
        Line("FCC", f"bdc.csv lists {counted(count, 'location')}."),
        Line("", "A filing of polygons needs five supporting files, which Visada does not write."),
    ]


def _technologies(document: Document, scenario: Scenario) -> dict[str, int | None]:
    """Return each sector's technology code, by its name."""
    return {
        sector.name: document.keys.band[part.band.table_number - 1].bdc_technology
        for part in scenario.parts
        for sector in part.sectors
    }


def _reported_speeds(sold: Service | Tier) -> tuple[int, int]:
    """Return whole speeds. The FCC takes a service under 25/3 Mbit/s as 10/1, or else as 0/0."""
    down, up = math.floor(sold.down_mbit_s), math.floor(sold.up_mbit_s)
    if down >= _LOWEST_TRUE_SPEEDS[0] and up >= _LOWEST_TRUE_SPEEDS[1]:
        return down, up
    return _FIXED_SPEEDS if down >= _FIXED_SPEEDS[0] and up >= _FIXED_SPEEDS[1] else (0, 0)


def _location_id(text: str, row: int) -> str:
    if found := _LOCATION_ID.fullmatch(text):
        return found[1]
    raise InputError(
        f'The location_id of address {row + 1:,} is "{text[:40]}". Give the ten digits from the '
        "FCC's Location Fabric, which do not start with 0 or 9."
    )
