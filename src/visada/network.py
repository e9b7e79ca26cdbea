"""The network: a project's sectors and links, on their terrain, and the jobs that study it.

A job's own modules are imported when it is first run, so that no job waits for another's.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from visada.errors import InputError, suggest
from visada.files import Scratch
from visada.io.export.summary import Findings
from visada.io.project.document import Document, Source
from visada.io.project.sectors import read_project as read_sector_project
from visada.io.project.sectors import read_sector_table
from visada.io.tables import frames
from visada.io.tables.customers import CustomerTable, read_customers
from visada.io.tables.files import read_table
from visada.result import Result, run_job
from visada.running import Progress, Run
from visada.studies.project_file import open_project
from visada.studies.search import SearchRequest

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

    from visada.io.tables.links import LinkTable
    from visada.io.tables.sectors import SectorTable

TableLike = Any
"""A path, a list of rows, a DataFrame or a GeoDataFrame."""


def read_project(project: Source, *, progress: Progress | None = None) -> "Network":
    """Read and validate a project.

    Parameters
    ----------
    project
        A project file, a folder with `project.toml`, or a dictionary of the same keys. In a
        dictionary, any table may be a DataFrame or a list of rows, any layer a GeoDataFrame, and
        any raster an xarray DataArray with a CRS.
    progress
        Called with the name of a download, and the share of it that is done.

    Raises
    ------
    InputError
        If a file or a key is wrong.
    """
    source = project if isinstance(project, Mapping) else Path(project).absolute()
    return _validated(open_project(source), Run(progress=progress))


class Network:
    """A project's sectors, links and customers, with their terrain and radios. It never changes.

    Get one from `read_project`, from `update`, or from a result's `network`. Each job returns a
    `Result`, and writes nothing that you can see until that is saved. A job raises `InputError` for
    a wrong input, and a search raises `InfeasibleError` if no plan meets its constraints.

    Several jobs take these keywords:

    - `seed`: the same seed gives the same plan, unless `seconds` is given.
    - `seconds`: a wall-clock budget for a search. By default, the network's size sets its effort.
    - `band`: the name of the band to study, if the project has several.
    - `threads`: how many threads to use; by default one for each core.
    - `scheduler`: the address of a Dask scheduler, whose workers then trace and draw.
    - `progress`: called with a stage's name and the share of it that is done, 0 to 1.
    """

    def __init__(self, document: Document) -> None:
        self._document = document

    @property
    def name(self) -> str:
        """The project's name, or else that of its folder."""
        return self._document.name

    @property
    def sectors(self) -> "GeoDataFrame":
        """A copy of the sector table, with the manual's column names and units, as WGS84 points."""
        table = self._sector_table
        return frames.sector_frame(table) if table else frames.empty_frame("sector")

    @property
    def links(self) -> "GeoDataFrame":
        """The same for the table of links, as lines."""
        if table := self._link_table:
            return frames.link_frame(table.sheet, table.links)
        return frames.empty_frame("link")

    @property
    def customers(self) -> "GeoDataFrame":
        """The same for the table of customers, as points."""
        if table := self._customer_table:
            return frames.point_frame(table.sheet)
        return frames.empty_frame("name")

    def update(self, name: str, /, **values: Any) -> "Network":
        """Return a network in which one sector or link has other values. It shares the traces.

        Parameters
        ----------
        name
            The name of the sector or the link.
        **values
            By the manual's column names, in its units, such as `tilt_deg=4`. None clears a cell.
        """
        rows = self._rows()
        if name not in rows:
            raise InputError(f'There is no sector or link "{name}". {suggest(name, rows)}')
        key, sheet, number = rows[name]
        table = frames.edited(sheet, number, values)
        network = _validated(self._document.with_input(key, table), Run())
        edited = network._sector_table if key == "sectors" else network._link_table
        assert edited
        frames.require_applied(edited.sheet, number, values)
        return network

    def coverage(
        self,
        maps: Iterable[str] | None = None,
        *,
        conflicts: bool | None = None,
        threads: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> Result:
        """Map the plan that is in the sector table.

        Parameters
        ----------
        maps
            The names of the maps to draw, such as "level" and "sinr". By default all are drawn.
        conflicts
            Whether to find each sector's worst interferers too; by default, if all maps are drawn.
        """
        from visada.studies.sectors.job import draw_coverage

        conflicts = maps is None if conflicts is None else conflicts
        job = partial(draw_coverage, maps=maps, conflicts=conflicts, scheduler=scheduler)
        return self._run(job, Run(threads, progress), scheduler)

    def serve(
        self,
        addresses: TableLike,
        *,
        threads: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> Result:
        """Say whether each address qualifies. The result has the table "subscribers"."""
        from visada.studies.sectors.job import serve

        job = partial(serve, addresses=addresses, scheduler=scheduler)
        return self._run(job, Run(threads, progress))

    def assign(
        self,
        *,
        seed: int = 0,
        seconds: float | None = None,
        channel_table: bool = False,
        threads: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
        **assignment: Any,
    ) -> Result:
        """Choose a channel and a polarisation for every carrier that is not locked.

        With no sectors, or with `objective="links"`, the links are planned. The result has the
        table "plan", and its `network` has that plan.

        Parameters
        ----------
        channel_table
            Whether to search on every smaller number of channels too.
        **assignment
            Keys that overrule the project's `[assignment]`, such as `objective="service"`.
        """
        from visada.studies.sectors.job import assign

        request = SearchRequest(seed, seconds, assignment, channel_table)
        job = partial(assign, request=request, scheduler=scheduler)
        return self._run(job, Run(threads, progress))

    def plan(
        self,
        maps: Iterable[str] | None = None,
        *,
        seed: int = 0,
        seconds: float | None = None,
        channel_table: bool = False,
        threads: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
        **assignment: Any,
    ) -> Result:
        """Choose a plan as `assign` does, and map it as `coverage` does.

        A network with links and no sectors has no maps, and is studied as `design_links` does.
        """
        from visada.studies.sectors.job import plan

        if self._document.has_only_links:
            return self.design_links(threads=threads, progress=progress)
        request = SearchRequest(seed, seconds, assignment, channel_table)
        job = partial(plan, request=request, maps=maps, scheduler=scheduler)
        return self._run(job, Run(threads, progress), scheduler)

    def tune(
        self,
        *,
        subscribers: TableLike = None,
        max_changes: int | None = None,
        seed: int = 0,
        seconds: float | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
        **assignment: Any,
    ) -> Result:
        """Choose tilts, azimuths, powers, channels and polarisations together, within `[tune]`.

        The result has the tables "plan" and "changes", and its `network` is the tuned one.

        Parameters
        ----------
        subscribers
            A table of existing subscribers, who must keep their service.
        max_changes
            How many sectors may change at most.
        **assignment
            Keys that overrule the project's `[assignment]`, such as the objective.
        """
        from visada.studies.tuning.job import tune

        request = SearchRequest(seed, seconds, assignment, channel_table=False)
        job = partial(tune, subscribers=subscribers, max_changes=max_changes, request=request)
        return self._run(job, Run(threads, progress))

    def profile(
        self,
        to: Sequence[float],
        *,
        sector: str | None = None,
        start: Sequence[float] | None = None,
        band: str | None = None,
    ) -> Result:
        """Examine the path to a point: from a sector, from another point, or from its best server.

        The summary has both ends, the clearance, the budget term by term and, from a sector under
        a plan, the SINR and each interferer. The table "profile" has the samples.

        Parameters
        ----------
        to
            The path's end: latitude, longitude and, if it is not the subscribers' own, a height in
            metres.
        sector
            The name of the sector that the path starts at; by default the end's best server.
        start
            A point to start at in place of a sector, in the form of `to`.
        band
            By default the sector's band, or else the one that serves the end best.
        """
        from visada.studies.profile import study_path

        return self._run(partial(study_path, to=to, sector=sector, start=start, band=band), Run())

    def calibrate(
        self,
        survey: TableLike = None,
        *,
        noise_floor_dbm: float | None = None,
        accept: bool = False,
        progress: Progress | None = None,
    ) -> Result:
        """Fit a few terms to measurements, and name the antennas that seem to point elsewhere.

        Any calibration that the project already names is set aside, and each band is fitted apart.
        The result has the table "residuals", and its `network` is the calibrated one. Saving it
        writes `calibration.toml`, for `calibration` under `[propagation]`.

        Parameters
        ----------
        survey
            A table with `lat`, `lon`, `height_m`, `sector`, and `level_dbm` or `path_loss_db`.
            By default, the levels of the project's customers.
        noise_floor_dbm
            The weakest level that the survey's receiver reports. By default, it is looked for.
        accept
            Keep a fit that looks like a misread survey: one of 27 dB or more, or worse than none.
        """
        from visada.studies.calibration.job import calibrate

        job = partial(calibrate, survey=survey, noise_floor_dbm=noise_floor_dbm, accept=accept)
        return self._run(job, Run(progress=progress))

    def groups(
        self,
        *,
        band: str | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> Result:
        """Give the uplink and downlink margins of the plan that is in the sector table.

        Each sector is a group: a nodal station or a repeater, and its terminals. A margin is how
        far C/(N+I) stands above what the receiver needs, while every other group sends from its
        station and from its most harmful terminal. It is given in clear air and with fading. The
        table "groups" has a row for each group, and the layer "test_points" each terminal.
        """
        from visada.studies.groups.job import study_groups

        return self._run(partial(study_groups, band=band), Run(threads, progress))

    def design_links(
        self, *, threads: int | None = None, progress: Progress | None = None
    ) -> Result:
        """Give each link's clearance, budget, interference, rate, outage and verdict.

        The result has the tables "links", "interference", with routes "routes", and with hubs
        "backhaul". A link that fails or is blocked is a result, and no error.
        """
        from visada.studies.links.job import design_links

        return self._run(design_links, Run(threads, progress))

    def cell(
        self,
        *,
        sector: str | None = None,
        band: str | None = None,
        interference_dbm: float | str | None = None,
    ) -> Result:
        """Give the radius of each modulation, clear and in rain, and the cell's capacity.

        The subscriber is on the sector's boresight and in line of sight. Terrain plays no part. The
        table "sweep" has the radii at other frequencies.

        Parameters
        ----------
        sector
            The name of the sector whose radio to use; by default, the first.
        interference_dbm
            A level at the subscriber, or "most": all that each modulation can bear. By default,
            that of the project's `[cell]` table, or else none.
        """
        from visada.studies.cell.job import study_cell

        job = partial(study_cell, sector=sector, band=band, interference_dbm=interference_dbm)
        return self._run(job, Run())

    def sites(
        self,
        *,
        target: float | None = None,
        count: int | None = None,
        budget: float | None = None,
        candidates: TableLike = None,
        find: bool | None = None,
        heights_m: Sequence[float] | None = None,
        servers: int | None = None,
        band: str | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> Result:
        """Choose the sites that give the service to the most demand, or to enough of it.

        The options overrule the project's `[sites]` table. The summary has a bound on how much
        better a choice could be. The table "build_order" lists the sites, "links" any backhaul, and
        "curve" the share against their number. The table "sectors" builds them, and so does the
        result's `network`. The map "visibility" counts the chosen sites in sight.

        Parameters
        ----------
        target
            The share of the demand to serve, above 0 and up to 1. If it is missed, the
            `InfeasibleError` has the best choice as its `result`.
        count, budget
            In place of a target, the number of sites to build, or the most that they may cost.
        candidates
            A table of new sites. With it or `find`, the sector table's towers stay. Without, they
            are the candidates.
        find
            Whether to find candidates on hilltops and roofs.
        heights_m
            The mast heights to try at each site that is not locked.
        servers
            How many sites must serve each point, from 1 to 4.
        """
        from visada.studies.sites.job import select_sites

        job = partial(
            select_sites,
            target=target,
            count=count,
            budget=budget,
            candidates=candidates,
            find=find,
            heights_m=heights_m,
            servers=servers,
            band=band,
        )
        return self._run(job, Run(threads, progress))

    def coexist(
        self,
        *,
        border: TableLike = None,
        neighbour: TableLike = None,
        trigger_dbw_m2_mhz: float | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> Result:
        """Give the flux at a border and the I/N at a neighbour's receivers, with the remedies.

        The method is that of Andrade 2006, section 4.2.1, in all of the project's bands. The
        options overrule the project's `[coexist]`. With sectors, the result has the table
        "coexistence" and, given a neighbour, "receivers" and "barred". With links, it has
        "receivers", "coordination" and, given a neighbour's links, "own_receivers".

        Parameters
        ----------
        border
            A layer of lines or polygons.
        neighbour
            A table of the neighbour's sectors or links.
        trigger_dbw_m2_mhz
            The flux at the border above which the regulator asks for coordination.
        """
        from visada.studies.coexistence.job import study_coexistence

        job = partial(
            study_coexistence,
            border=border,
            neighbour=neighbour,
            trigger_dbw_m2_mhz=trigger_dbw_m2_mhz,
        )
        return self._run(job, Run(threads, progress))

    def check(self, *, progress: Progress | None = None) -> Result:
        """Refuse what any job that the project mentions would refuse, without tracing.

        The summary says how each file was read, each band's sectors, the terrain's extent and gaps,
        and the time and memory that `coverage` would take.
        """
        from visada.studies.check import check

        return check(self._document.copy(), Run(progress=progress))

    def __repr__(self) -> str:
        counts = ", ".join(f"{label}: {value}" for label, value in self._counts().items())
        return f"<Network {self.name!r}; {counts}>"

    def _repr_html_(self) -> str:
        from visada.io.export.report import Line, Overview

        lines = [Line(label, f"{count:,}") for label, count in self._counts().items()]
        return Overview(f"Network: {self.name}", lines).html()

    def _counts(self) -> dict[str, int]:
        sectors, links = self._sector_table, self._link_table
        by_band = sectors.by_band.values() if sectors else []
        counts = {
            "sectors": len(sectors.names) if sectors else 0,
            "sites": len({sector.site for in_band in by_band for sector in in_band}),
            "bands": len(by_band),
            "links": len(links.links) if links else 0,
            "customers": len(self._customer_table.customers) if self._customer_table else 0,
        }
        return {label: count for label, count in counts.items() if count}

    @cached_property
    def _sector_table(self) -> "SectorTable | None":
        if not self._document.keys.sectors:
            return None
        table, _ = read_sector_table(self._document.copy(), Run(), replanning=True)
        return table

    @cached_property
    def _link_table(self) -> "LinkTable | None":
        from visada.io.tables.links import read_link_table

        if not self._document.keys.links:
            return None
        return read_link_table(self._document.copy(), Run(), replanning=True)

    @cached_property
    def _customer_table(self) -> CustomerTable | None:
        if not self._document.keys.sectors:
            return None
        run = Run()
        return read_customers(read_sector_project(self._document.copy(), run, replanning=True), run)

    def _rows(self) -> Mapping[str, tuple[str, Any, int]]:
        """Return, by the name of each sector and link, its table's key and sheet, and its row."""
        rows: dict[str, tuple[str, Any, int]] = {}
        if links := self._link_table:
            rows |= {link.name: ("links", links.sheet, n) for n, link in enumerate(links.links)}
        if sectors := self._sector_table:
            rows |= {name: ("sectors", sectors.sheet, n) for n, name in enumerate(sectors.names)}
        return rows

    def _run(
        self, job: Callable[[Document, Path, Run], Findings], run: Run, scheduler: str | None = None
    ) -> Result:
        document = self._document.copy()
        return run_job(
            partial(job, document), run, document.inputs, self._after, on_cluster=bool(scheduler)
        )

    def _after(self, findings: Findings, scratch: Scratch) -> "Network":
        """Return the network with the files that a job has written in place of its own."""
        document = self._document
        for key, name in findings.new_inputs.items():
            path = findings.folder / name
            if path.suffix == ".csv":
                table = read_table(path, is_known=bool).renamed(name)
                document = document.with_input(key, table)
            else:
                document = document.with_input(key, path, scratch)
        return _validated(document, Run())


def _validated(document: Document, run: Run) -> Network:
    """Return a network once all that its project names has been read. Its tables stay in memory."""
    network = Network(document.copy())
    if not document.has_only_links:
        project = read_sector_project(network._document, run, replanning=True)
        network._document = network._document.with_input("sectors", project.table.sheet.table)
        network._sector_table = project.table
        network._customer_table = customers = read_customers(project, run)
        if customers and document.keys.customers:
            network._document = network._document.with_input("customers", customers.sheet.table)
    if document.keys.links:
        from visada.studies.links.read import read_links

        links = read_links(network._document, run, replanning=True).table
        network._document = network._document.with_input("links", links.sheet.table)
        network._link_table = links
    return network
