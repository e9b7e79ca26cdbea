"""The table of customers: who is connected, what each was sold, and its busy-hour traffic."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from visada.io.in_memory import Input, path_of
from visada.io.project.sectors import Project
from visada.io.project.table_keys import customer_keys
from visada.io.tables import known, vocabulary
from visada.io.tables.addresses import (
    LEVEL_COLUMNS,
    SERVER,
    SUBSCRIBER_COLUMNS,
    Address,
    AddressTable,
    names_of_sectors,
    read_addresses,
    read_level_dbm,
)
from visada.io.tables.column import Column
from visada.io.tables.headers import Recogniser
from visada.io.tables.sheet import Sheet
from visada.running import Run
from visada.terrain.shapes import Shapes

CUSTOMER_NAME = Column("name")
_UP_SHARE = 0.1  # of the traffic down, where nothing is known of the traffic up


class Customer(NamedTuple):
    address: Address
    name: str
    """Its own name, or else its place in the file."""
    sold_mbit_s: tuple[float, float]
    """Its own rates, down and up, or 0."""
    peak_mbit_s: tuple[float, float]
    level_dbm: float | None


class CustomerTable(NamedTuple):
    source: Input
    sheet: Sheet
    customers: list[Customer]

    @property
    def addresses(self) -> AddressTable:
        return AddressTable(self.sheet, [each.address for each in self.customers])

    def take(self, numbers: Iterable[int]) -> "CustomerTable":
        return self._replace(customers=[self.customers[number] for number in numbers])


def read_customers(project: Project, run: Run) -> CustomerTable | None:
    """Return the project's customers. Points of demand that name their sectors are customers."""
    document = project.document
    scenario = project.scenarios[0]
    if source := document.given_file("customers"):
        return _read(source, project, run)
    demand = scenario.area.demand
    source = document.given_file("area.demand") if isinstance(demand, Shapes) else None
    if source and isinstance(demand, Shapes) and _names_sectors(source, project, run):
        name = source.name if isinstance(source, Path) else "area.demand"
        run.assume("customers", name, "the demand names its sectors")
        table = _read(source, project, Run())  # it was checked as the demand
        counts = (demand.values * scenario.traffic.take_up).tolist()
        weighted = [
            each._replace(peak_mbit_s=(count * each.peak_mbit_s[0], count * each.peak_mbit_s[1]))
            for each, count in zip(table.customers, counts, strict=True)
        ]
        return table._replace(customers=weighted)
    if scenario.traffic.load == "airtime":
        raise document.problem("capacity.load", "needs the customers. Add them, or give a number.")
    return None


def _names_sectors(source: Input, project: Project, run: Run) -> bool:
    """Return whether the demand, which was read already, has a column of the project's sectors."""
    carried = run.files.get(str(path_of(source)), {}).get("carried", [SERVER.name])
    assert isinstance(carried, list)
    if not any(map(Recogniser([SERVER], vocabulary.POINTS).matches, carried)):
        return False
    keys = customer_keys(project.document)
    sheet = Sheet(source, SUBSCRIBER_COLUMNS, Run(), keys._replace(mapping={}))
    named = {sheet.cell(row, SERVER.name).lower() for row in sheet.table.rows} - {""}
    return bool(named) and named <= names_of_sectors(project).keys()


def _read(source: Input, project: Project, run: Run) -> CustomerTable:
    columns = (CUSTOMER_NAME, *known.RATES, *LEVEL_COLUMNS)
    sheet, addresses = read_addresses(source, project, run, columns)
    scenario = project.scenarios[0]
    traffic = scenario.traffic
    by_name = {
        sector.name: (sector, each.band.centre_ghz)
        for each in project.scenarios
        for sector in each.sectors
    }
    by_name[""] = next(iter(by_name.values()))

    def customer(address: Address) -> Customer:
        row = address.row
        down, up, peak, peak_up = (sheet.optional(row, each.name) for each in known.RATES)
        if peak is None:
            peak = (down or traffic.rate_mbit_s) / traffic.contention
            rate = "the sold rate" if down else f"{traffic.rate_mbit_s:g} Mbit/s"
            run.assume("peak_mbit_s", f"{rate} / {traffic.contention:g}", "capacity.contention")
        if peak_up is None:
            up_mbit_s = up or scenario.service.up_mbit_s
            peak_up = up_mbit_s / traffic.contention or _UP_SHARE * peak
            if any(each.has_uplink for each in project.scenarios):
                rule = "the sold rate / contention" if up_mbit_s else "a tenth of peak_mbit_s"
                run.assume("peak_up_mbit_s", rule, "for customers that have none")
        return Customer(
            address=address,
            name=sheet.text(row, "name") or row.source_ref.removeprefix(f"{source}, "),
            sold_mbit_s=(down or 0.0, up or 0.0),
            peak_mbit_s=(peak, peak_up),
            level_dbm=read_level_dbm(sheet, row, *by_name.get(address.sector, by_name[""])),
        )

    customers = list(map(customer, addresses))
    sheet.finish()
    return CustomerTable(source, sheet, customers)
