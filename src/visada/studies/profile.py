"""One path, term by term: its band, its server, its budget, its plot and its report."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np

from visada.coverage.bands import band_ranking_keys
from visada.coverage.deployment import Deployment, PlacedMast
from visada.coverage.downlink import ActivePlan, add_other, interference_from, interferers
from visada.coverage.others import other_signals
from visada.coverage.paths import Paths
from visada.coverage.points import Columns, place_subscribers, serve_points
from visada.coverage.quality import Quality, assess
from visada.coverage.scenario import Scenario, table_plan
from visada.coverage.servers import NOBODY, find_best_server
from visada.coverage.service import service_steps
from visada.coverage.tracers import PointTracer
from visada.errors import InputError
from visada.io.export.assumptions import assumptions, closing
from visada.io.export.charts import fit_fonts
from visada.io.export.report import Line, Overview, Picture, ReportTable, Section, excerpt, jpeg
from visada.io.export.summary import Findings
from visada.io.export.tables import write_csv
from visada.io.project.document import Document
from visada.propagation.checks import Floats
from visada.radio.budget import (
    BudgetTerm,
    LinkBudget,
    link_budget,
    path_lines,
    sector_end,
    subscriber_end,
)
from visada.radio.channels import carrier_names
from visada.radio.frequencies import FrequencyCorrection
from visada.radio.path_loss import Medium, PathLoss, cover_between_db, path_loss, profile_geometry
from visada.radio.receiver import Receivers
from visada.radio.sectors import Carrier, Plan
from visada.radio.terminals import Positions
from visada.records import MERGED, OPTIONAL
from visada.running import Run
from visada.studies.prepared import PreparedProject, prepare
from visada.studies.whole_network import read_network
from visada.terrain.grid import GEOD, AntennaPosition, Origin
from visada.terrain.profile import Profile

_SAMPLED = ("along_m", "ground_m", "surface_m", "bulge_m", "ray_m", "fresnel_m")
_INTERFERER_HEADERS = {
    "sector": "Interferer",
    "carriers": "Carriers",
    "level_dbm": ">Level (dBm)",
    "cir_db": ">C/I (dB)",
}
_SENSITIVITY_LIMITS = "The receiver's sensitivity, and not the SINR, limits the modulation."
_MAX_HEIGHT_M = 100_000  # far above any aircraft


@dataclass(frozen=True, slots=True, kw_only=True)
class ProfileEnd:
    lat: float
    lon: float
    ground_amsl_m: float
    height_m: float
    clear_height_m: float
    """The lowest antenna here that has line of sight, with the other end as it is."""
    azimuth_deg: float
    elevation_deg: float


@dataclass(frozen=True, slots=True, kw_only=True)
class ProfileFigures:
    """The path's geometry and losses, which do not depend on the antennas."""

    from_: ProfileEnd
    to: ProfileEnd
    distance_m: float
    line_of_sight: bool
    least_clearance: float
    """The least clearance along the path, in radii of the first Fresnel zone."""
    least_clearance_at_m: float
    losses_db: Annotated[Mapping[str, float], MERGED]


@dataclass(frozen=True, slots=True, kw_only=True)
class ProfileInterferer:
    """One sector, on the server's carrier that it harms most."""

    sector: str
    carriers: str
    distance_m: float
    level_dbm: float
    cir_db: float


@dataclass(frozen=True, slots=True, kw_only=True)
class UplinkReception:
    """The uplink from the subscriber's antenna to the sector."""

    level_up_dbm: float
    sinr_up_db: float
    modulation_up: str | None
    margin_up_db: float
    sinr_up_rain_db: Annotated[float | None, OPTIONAL]
    limited_up_by: Annotated[str | None, OPTIONAL]


@dataclass(frozen=True, slots=True, kw_only=True)
class SecondChoice:
    """The sector to try if the first one fails on site."""

    sector: str
    qualifies: str
    distance_m: float
    azimuth_deg: float
    elevation_deg: float
    level_dbm: float


@dataclass(frozen=True, slots=True, kw_only=True)
class DownlinkReception:
    """The downlink to an antenna that is aimed at the sector, under the plan."""

    carriers: str
    noise_dbm: float
    sinr_db: float
    modulation: str | None
    margin_db: float
    interferers: Sequence[ProfileInterferer]
    """The strongest first."""
    availability_percent: Annotated[float | None, OPTIONAL]
    sinr_rain_db: Annotated[float | None, OPTIONAL]
    los_probability: Annotated[float | None, OPTIONAL]
    uplink: Annotated[UplinkReception | None, MERGED]
    limited_by: Annotated[str | None, OPTIONAL]
    """Is "sensitivity" if the SINR would allow a faster modulation, but the level does not."""
    second_choice: Annotated[SecondChoice | None, OPTIONAL]


@dataclass(frozen=True, slots=True, kw_only=True)
class ProfileResults:
    sector: str | None
    """None for a path that starts at a point."""
    path: Annotated[ProfileFigures, MERGED]
    budget: Sequence[BudgetTerm]
    level_dbm: Annotated[float | None, OPTIONAL] = None
    reception: Annotated[DownlinkReception | None, MERGED] = None


class TracedPath(NamedTuple):
    profile: Profile
    loss: PathLoss
    figures: ProfileFigures
    cover_class: int
    """The class of land cover at the path's end."""


def choose_sector(
    deployment: Deployment, receiver: Positions, ranking: FrequencyCorrection | None
) -> int:
    """Return the best server; failing one, the strongest sector of the nearest mast."""
    tracer = _tracer(deployment, receiver)
    server = find_best_server(deployment, tracer, receiver, ranking=ranking).server.item()
    if server != NOBODY:
        return server

    def signal_mw(row: int) -> float:
        return find_best_server(deployment, tracer, receiver, only=row).signal_mw.item()

    nearest = min(deployment.masts, key=lambda mast: _distance_m(mast, receiver))
    return max(nearest.sectors, key=signal_mw)


def service_merits(
    deployment: Deployment, on_air: ActivePlan | None, receiver: Positions
) -> tuple[float, ...]:
    """Return what ranks a band at a receiver, as in the maps. With no plan, only its level does."""
    tracer = _tracer(deployment, receiver)
    best = find_best_server(
        deployment, tracer, receiver, ranking=on_air.ranking if on_air else None
    )
    if best.server.item() == NOBODY:
        return -1, 0, deployment.scenario.area.range_m
    if not on_air:
        return 0, 0, 10 * math.log10(best.signal_mw.item())
    quality = assess(deployment, tracer, receiver, best, on_air)
    steps = service_steps(deployment.scenario, best, quality)
    return tuple(merit.item() for merit in band_ranking_keys(steps, quality))


def trace_path(
    deployment: Deployment,
    start: AntennaPosition,
    origin: Origin,
    end: AntennaPosition,
    receiver: Positions,
    medium: Medium,
) -> TracedPath:
    """Return the path between two positions, which `origin` and `receiver` place on the grid."""
    scenario = deployment.scenario
    what = f"{scenario.source_ref}: the path"
    profile = deployment.profile(origin, [values.item() for values in receiver], what)
    geometry = profile_geometry(profile)
    cover_db = cover_between_db(scenario, geometry, origin, receiver)
    loss = path_loss(medium, geometry, profile.diffraction_db, cover_db, profile.foliage_db)
    outward_deg, inward_deg, _ = GEOD.inv(start.lon, start.lat, end.lon, end.lat)
    tx_rise_m, rx_rise_m = profile.rise_to_clear_m(scenario.propagation.clearance)
    tx_height_m = profile.tx_m - profile.ground_m[0]
    rx_height_m = profile.rx_m - profile.ground_m[-1]
    clearances = profile.clearances
    figures = ProfileFigures(
        from_=ProfileEnd(
            lat=start.lat,
            lon=start.lon,
            ground_amsl_m=profile.ground_m[0],
            height_m=tx_height_m,
            clear_height_m=max(tx_height_m + tx_rise_m, 0),
            azimuth_deg=outward_deg % 360,
            elevation_deg=geometry.departure_deg,
        ),
        to=ProfileEnd(
            lat=end.lat,
            lon=end.lon,
            ground_amsl_m=profile.ground_m[-1],
            height_m=rx_height_m,
            clear_height_m=max(rx_height_m + rx_rise_m, 0),
            azimuth_deg=inward_deg % 360,
            elevation_deg=geometry.arrival_deg,
        ),
        distance_m=profile.length_m,
        line_of_sight=bool(clearances.min() >= scenario.propagation.clearance),
        least_clearance=clearances.min(),
        least_clearance_at_m=profile.along_m[np.argmin(clearances)],
        losses_db=loss.terms_db,
    )
    return TracedPath(profile, loss, figures, receiver.cover_class.item())


def downlink_budget(deployment: Deployment, row: int, path: TracedPath) -> LinkBudget:
    """Return the budget from a sector to a subscriber's antenna that is aimed at it."""
    scenario = deployment.scenario
    sector = scenario.sectors[row]
    start = path.figures.from_
    pattern_db, _ = deployment.terminals[row].pattern_db(
        start.azimuth_deg, start.elevation_deg, scenario.band.xpd_db
    )
    return link_budget(
        power_dbm=sector.power_dbm,
        tx=sector_end(sector)._replace(pattern_db=float(pattern_db)),
        rx=subscriber_end(scenario.subscriber, deployment.class_offsets_db[path.cover_class]),
        loss=path.loss,
    )


def receive(
    deployment: Deployment, on_air: ActivePlan, receiver: Positions, row: int
) -> DownlinkReception:
    """Return what an antenna aimed at a sector gets, by the same kernels as the maps."""
    scenario = deployment.scenario
    tracer = _tracer(deployment, receiver)
    best = find_best_server(deployment, tracer, receiver, only=row)
    quality = assess(deployment, tracer, receiver, best, on_air)
    level_dbm = quality.level_dbm.item()

    def names(sector: int) -> str:
        return carrier_names(scenario.band, scenario.sectors[sector], on_air.plan[sector])

    def describe(sender: int, carriers: str, paths: Paths, power_mw: Floats) -> ProfileInterferer:
        interference_dbm = 10 * math.log10(power_mw.max())
        return ProfileInterferer(
            sector=scenario.senders[sender].name,
            carriers=carriers,
            distance_m=paths.distance_m.item(),
            level_dbm=interference_dbm,
            cir_db=level_dbm - interference_dbm,
        )

    rows = []
    negligible_mw = scenario.downlink.negligible_mw(1)
    for interferer in interferers(deployment, tracer, receiver, best, negligible_mw):
        sender, paths, _ = interferer
        if (power_mw := interference_from(interferer, on_air, best)).any():
            rows.append(describe(sender, names(sender), paths, power_mw))
    for signal in other_signals(deployment, tracer, receiver, best.aims):
        power_mw = np.zeros((on_air.spectrum.carriers.shape[1], 1))
        add_other(deployment, signal, on_air, best, power_mw)
        if power_mw.any():
            frequency = f"{signal.channel.centre_mhz:g} MHz"
            rows.append(describe(signal.row, frequency, signal.paths, power_mw))
    modulation_names = [None, *(modulation.name for modulation in scenario.modulations)]
    rain = quality.rain
    return DownlinkReception(
        carriers=names(row),
        noise_dbm=scenario.downlink.noise_dbm[row].item(),
        sinr_db=quality.sinr_db.item(),
        modulation=modulation_names[quality.modulation.item()],
        margin_db=quality.margin_db.item(),
        interferers=sorted(rows, key=lambda interferer: interferer.cir_db),
        availability_percent=rain.availability_percent.item() if rain else None,
        sinr_rain_db=rain.sinr_db.item() if rain else None,
        los_probability=best.unblocked.item() if scenario.building_statistics else None,
        uplink=_uplink(scenario, quality.uplink, row) if quality.uplink else None,
        limited_by=_limit(scenario.downlink, quality, row),
        second_choice=_second_choice(deployment, on_air, receiver, row),
    )


def _limit(receivers: Receivers, quality: Quality, row: int) -> str | None:
    """Return "sensitivity" if the SINR would allow a faster modulation than the level does."""
    bits = receivers.bits_per_hz[:, row]
    allowed = bits[quality.sinr_db.item() >= receivers.sinr_db[:, row]].max(initial=0)
    return "sensitivity" if allowed > np.r_[0, bits][quality.modulation.item()] else None


def _second_choice(
    deployment: Deployment, on_air: ActivePlan, receiver: Positions, row: int
) -> SecondChoice | None:
    """Return the best of the band's other sectors, as a table of subscribers would name it."""

    def served_by(sector: int) -> Columns:
        return serve_points(deployment, on_air, receiver, np.array([sector]))

    if not deployment.is_in_range(receiver.row, receiver.col).item():
        return None
    name = served_by(row)["second_server"].item()
    if not name:
        return None
    second = served_by(deployment.scenario.row_of(name))
    return SecondChoice(
        sector=name,
        qualifies=second["qualifies"].item(),
        distance_m=second["distance_m"].item(),
        azimuth_deg=second["aim_azimuth_deg"].item(),
        elevation_deg=second["aim_elevation_deg"].item(),
        level_dbm=second["level_dbm"].item(),
    )


def _uplink(scenario: Scenario, quality: Quality, sector: int) -> UplinkReception:
    row = quality.modulation.item()
    return UplinkReception(
        level_up_dbm=quality.level_dbm.item(),
        sinr_up_db=quality.sinr_db.item(),
        modulation_up=scenario.modulations[row - 1].name if row else None,
        margin_up_db=quality.margin_db.item(),
        sinr_up_rain_db=quality.rain.sinr_db.item() if quality.rain else None,
        limited_up_by=_limit(scenario.uplink, quality, sector),
    )


def weakest_medium(scenario: Scenario, row: int, distance_m: float) -> Medium:
    """Return the medium of a sector's weakest carrier or, with none, of the band's centre."""
    sector = scenario.sectors[row]
    carriers = tuple(Carrier(channel, "V") for channel in sector.carriers.channels)
    if not carriers:
        return Medium.of_band(scenario, scenario.band)
    correction = FrequencyCorrection.of(scenario, scenario.band, [sector], [carriers])
    slot = np.argmin(correction.gain([0], distance_m))
    return correction.in_slot(slot, 0)


def _tracer(deployment: Deployment, receiver: Positions) -> PointTracer:
    """Return a tracer that reaches the receiver from every mast."""
    return PointTracer(deployment, max(_distance_m(mast, receiver) for mast in deployment.masts))


def _distance_m(mast: PlacedMast, receiver: Positions) -> float:
    return mast.distance_m(receiver.row, receiver.col).item()


def write_profile(
    folder: Path, deployment: Deployment, profile: Profile, results: ProfileResults
) -> Callable[[], list[Section]]:
    """Write `profile.png` and `profile.csv`. Return what gives the report, with the same plot."""
    from visada.io.export.pictures import plot_profile

    scenario = deployment.scenario
    title = path_title(results)
    figure = plot_profile(profile, scenario.propagation.clearance, title)
    fit_fonts(figure, deployment.run)
    figure.savefig(folder / "profile.png")
    columns = [(name, getattr(profile, name).round(3).tolist()) for name in _SAMPLED]
    write_csv(folder / "profile.csv", columns)
    return lambda: [
        _path_section(Picture(title, jpeg(figure)), results),
        *closing(assumptions(deployment), deployment.run),
    ]


def path_title(results: ProfileResults) -> str:
    path = results.path
    start = results.sector or f"{path.from_.lat:.5f}, {path.from_.lon:.5f}"
    end = f"{path.to.lat:.5f}, {path.to.lon:.5f}"
    verdict = "line of sight" if path.line_of_sight else "obstructed"
    return f"{start} to {end}: {path.distance_m / 1000:.2f} km, {verdict}"


def _overview(name: str, results: ProfileResults) -> Overview:
    path = results.path
    start, end = path.from_, path.to
    sight = "Line of sight" if path.line_of_sight else "Obstructed"
    if math.isfinite(path.least_clearance):
        sight += f" ({path.least_clearance:.2f} Fresnel radii at {path.least_clearance_at_m:.0f} m)"
    heights = (
        f"It is clear with this end {end.clear_height_m:.1f} m above ground (now "
        f"{end.height_m:.1f}), or the other {start.clear_height_m:.1f} m (now {start.height_m:.1f})"
    )
    terms = [(line.term, line.value, line.unit) for line in results.budget]
    reception = results.reception
    if reception:
        terms += _reception_terms(reception)
    parts: list[Line | ReportTable] = [
        Line("Path", sight),
        Line("", heights),
        *_installation_lines(results),
        ReportTable(
            ["Term", ">Value", "Unit"],
            [[term, f"{value:z.2f}", unit] for term, value, unit in terms],
        ),
    ]
    if reception:
        parts += _reception_lines(reception)
    return Overview(
        f"{name}: from {results.sector or 'the start'}, {path.distance_m / 1000:.3f} km at "
        f"{start.azimuth_deg:.1f}°",
        parts,
    )


def _installation_lines(results: ProfileResults) -> Iterator[Line]:
    """Yield what an installer needs at the end of the path."""
    end = results.path.to
    aim = f"azimuth {end.azimuth_deg:.1f}°, elevation {end.elevation_deg:+.2f}°"
    yield Line("Aim at", f"{aim}. The azimuth is from true north.")
    yield Line("Mast", f"{end.height_m:.1f} m above ground, at {end.lat:.5f}, {end.lon:.5f}")
    if results.level_dbm is not None:
        yield Line("Expect", f"{results.level_dbm:.1f} dBm")
    if results.reception and (second := results.reception.second_choice):
        yield Line(
            "Second",
            f"{second.sector}, {second.distance_m / 1000:.2f} km away: azimuth "
            f"{second.azimuth_deg:.1f}°, elevation {second.elevation_deg:+.2f}°, "
            f"{second.level_dbm:.1f} dBm; qualifies: {second.qualifies}",
        )


def _reception_terms(reception: DownlinkReception) -> list[tuple[str, float, str]]:
    """Return the rows that continue the budget under a plan."""
    terms = [("Noise", reception.noise_dbm, "dBm")]
    if uplink := reception.uplink:
        terms.append(("Level, uplink", uplink.level_up_dbm, "dBm"))
        terms.append(("Margin, uplink", uplink.margin_up_db, "dB"))
    return terms


def _reception_lines(reception: DownlinkReception) -> Iterator[Line]:
    modulation = reception.modulation or "no service"
    yield Line("SINR", f"on {reception.carriers}: {modulation}", f"{reception.sinr_db:.2f} dB")
    if reception.limited_by:
        yield Line("", _SENSITIVITY_LIMITS)
    if uplink := reception.uplink:
        text = f"with {uplink.modulation_up}" if uplink.modulation_up else "with no service"
        if uplink.sinr_up_rain_db is not None:
            text += f"; {uplink.sinr_up_rain_db:.2f} dB in rain"
        yield Line("SINR, uplink", text, f"{uplink.sinr_up_db:.2f} dB")
        if uplink.limited_up_by:
            yield Line("", _SENSITIVITY_LIMITS)
    if reception.availability_percent is not None:
        yield Line("Availability", f"{reception.availability_percent:.3f} %")
    if reception.los_probability is not None:
        yield Line("Buildings", f"{100 * reception.los_probability:.0f} % chance of a clear path")
    yield Line("Interferers", str(len(reception.interferers)))
    interferers = [
        Line(each.sector, f"{each.level_dbm:.2f} dBm on {each.carriers}, C/I {each.cir_db:.1f} dB")
        for each in reception.interferers
    ]
    yield from excerpt(interferers, "profile.json")


def _path_section(picture: Picture, results: ProfileResults) -> Section:
    interferers = results.reception.interferers if results.reception else ()
    tables = [ReportTable.of(interferers, _INTERFERER_HEADERS)] if interferers else []
    return Section(title="Path", pictures=[picture], grids=tables)


class ExaminedPath(NamedTuple):
    deployment: Deployment
    """The deployment of the path's band."""
    profile: Profile
    results: ProfileResults


def examine(
    network: PreparedProject,
    to: Sequence[float],
    *,
    sector: str | None = None,
    start: Sequence[float] | None = None,
    uplink: bool = True,
) -> ExaminedPath:
    """Trace a path, as `visada.profile` does. The `uplink` takes a pass over the whole map."""
    if start is not None and len(network.bands) > 1:
        raise InputError("A path from a point needs one band. Choose it with --band.")
    prepared = _choose_band(network, sector, to, uplink)
    deployment = prepared.deployment
    scenario = prepared.scenario
    row = None if sector is None else scenario.row_of(sector)
    end = _position(scenario, to, scenario.subscriber.datum, "The end")
    receiver = place_subscribers(deployment, [end], ["The end"], anywhere=True)

    if start is not None:
        position = _position(scenario, start, prepared.project.keys.terrain.masts_on, "The start")
        place_subscribers(deployment, [position], ["The start"], anywhere=True)  # checks it
        origin = deployment.origin_at(position, "The start", scenario.band.centre_ghz)
        path = trace_path(deployment, position, origin, end, receiver, deployment.medium)
        results = ProfileResults(sector=None, path=path.figures, budget=path_lines(path.loss))
    else:
        if row is None:
            in_service = table_plan(scenario)
            ranking = ActivePlan.of(scenario, in_service).ranking if in_service else None
            row = choose_sector(deployment, receiver, ranking)
        distance_m = deployment.mast_of[row].distance_m(receiver.row, receiver.col).item()
        medium = weakest_medium(scenario, row, distance_m)
        antenna = deployment.terminals[row]
        path = trace_path(deployment, antenna.position, antenna.origin, end, receiver, medium)
        results = _from_sector(prepared, row, path, receiver, uplink)
    return ExaminedPath(deployment, path.profile, results)


def _choose_band(
    network: PreparedProject, sector: str | None, to: Sequence[float], uplink: bool
) -> PreparedProject:
    """Return the band of a sector, or else the one that the maps would choose at a point."""
    if len(network.bands) == 1:
        return network
    if sector is not None:
        wanted = network.scenario.band_of(network.scenario.row_of(sector))
        return next(band for band in network.bands if band.scenario.band == wanted)

    def merits(band: PreparedProject) -> tuple[float, ...]:
        end = _position(band.scenario, to, band.scenario.subscriber.datum, "The end")
        receiver = place_subscribers(band.deployment, [end], ["The end"], anywhere=True)
        in_service = table_plan(band.scenario)
        return service_merits(
            band.deployment, _on_air(band, in_service, uplink) if in_service else None, receiver
        )

    return max(network.bands, key=merits)


def _from_sector(
    prepared: PreparedProject, row: int, path: TracedPath, receiver: Positions, uplink: bool
) -> ProfileResults:
    scenario = prepared.scenario
    warn = prepared.run.warn
    if path.figures.distance_m > scenario.range_m(row):
        warn("The point is beyond range_km, so the maps show no service from this sector.")
    elif scenario.propagation.require_los and not path.figures.line_of_sight:
        warn("There is no line of sight, so the maps show no service from this sector.")

    reception = None
    all_have_channels = all(sector.carriers.channels for sector in scenario.sectors)
    if all_have_channels or len(scenario.sectors) == 1:
        on_air = _on_air(prepared, prepared.given_plan(), uplink)
        reception = receive(prepared.deployment, on_air, receiver, row)
    else:
        warn(
            "The table has no complete plan, so there are no interferers. "
            "Give a plan.csv as the table."
        )
    budget = downlink_budget(prepared.deployment, row, path)
    return ProfileResults(
        sector=scenario.sectors[row].name,
        path=path.figures,
        budget=budget.lines,
        level_dbm=budget.level_dbm,
        reception=reception,
    )


def _on_air(prepared: PreparedProject, plan: Plan, uplink: bool) -> ActivePlan:
    return (
        prepared.active_plan_at_points(plan) if uplink else prepared.active_plan(plan, uplink=False)
    )


def is_on_earth(point: Sequence[float]) -> bool:
    return len(point) >= 2 and abs(point[0]) <= 90 and abs(point[1]) <= 180


def _position(scenario: Scenario, point: Sequence[float], datum: str, what: str) -> AntennaPosition:
    """Return a point that the caller gave as a position. `what` names it in the error."""
    values = (*point, scenario.subscriber.height_m) if len(point) == 2 else point
    if len(values) == 3:
        lat, lon, height_m = values
        if is_on_earth(values) and 0 < height_m <= _MAX_HEIGHT_M:
            return AntennaPosition(lat=lat, lon=lon, height_m=height_m, datum=datum)
    raise InputError(
        f"{what} is {tuple(point)}. Give latitude, longitude and perhaps a height above zero, "
        f"of at most {_MAX_HEIGHT_M:,} m."
    )


def study_path(
    document: Document,
    folder: Path,
    run: Run,
    *,
    to: Sequence[float],
    sector: str | None,
    start: Sequence[float] | None,
    band: str | None,
) -> Findings:
    """Examine one path, and write its plot and its samples."""
    if sector is not None and start is not None:
        raise InputError("A path starts at a sector or at a point. Give one of them.")
    ends = [
        (point[1], point[0]) for point in (to, start) if point is not None and is_on_earth(point)
    ]
    prepared = prepare(read_network(document, run, also_at=ends).in_band(band), run)
    found = examine(prepared, to, sector=sector, start=start)
    return Findings(
        folder=folder,
        name=prepared.scenario.name,
        command="profile",
        figures=found.results,
        overview=_overview(prepared.scenario.name, found.results),
        sections=write_profile(folder, found.deployment, found.profile, found.results),
    )
