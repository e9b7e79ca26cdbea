"""A first project: a small example, or a draft for a user's own table with every guess marked."""

import os
import re
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomlkit

from visada.errors import InputError, some
from visada.io.archives import file_on_disk
from visada.io.export.summary import remarks
from visada.io.project.radios import built_in_radio
from visada.io.project.sectors import read_sector_table
from visada.io.tables.column import MappedHeader, Question, QuestionError
from visada.io.tables.link_columns import ENDS
from visada.io.tables.links import read_link_table
from visada.io.tables.positions import read_lat_lon
from visada.io.tables.sector_equipment import read_downlink_share, read_synchronised
from visada.io.tables.sheet import Sheet
from visada.radio.bands import Band
from visada.radio.links import Link
from visada.radio.sectors import Sector
from visada.result import Location, Result
from visada.running import Run
from visada.studies.example.guesses import USUAL_RADIO, BandGuess, guess_bands, guess_regulation
from visada.studies.example.tables import UserTable, find_tables, guess_columns
from visada.studies.preview import preview
from visada.studies.project_file import json_schema, open_project

_USUAL_LINK = {
    "power_dbm": (20, ("power_dbm", "power_a_dbm", "eirp_dbm", "eirp_a_dbm")),
    "gain_dbi": (
        34,
        ("gain_dbi", "gain_a_dbi", "antenna", "antenna_a", "diameter_m", "diameter_a_m"),
    ),
    "bandwidth_mhz": (28, ("bandwidth_mhz",)),
    "threshold_dbm": (-70, ("threshold_dbm",)),
}
"""For each column, a typical value for a small microwave link, and the columns that replace it."""
_MAX_OMNI_DBI = 13
_SCHEMA_FILE = "project.schema.json"
_PROJECT_FILE = "project.toml"
_EXAMPLE_FILES = (_PROJECT_FILE, "sectors.csv", "subscribers.csv")


class TomlDraft:
    """The text of a project file under construction, with a list of the lines that are guesses."""

    def __init__(self) -> None:
        self._lines: list[str] = []
        self._table = ""
        self.guesses: list[str] = []
        self.needs: list[str] = []

    @property
    def text(self) -> str:
        return "\n".join(self._lines) + "\n"

    def comment(self, text: str) -> None:
        self._lines.append(f"# {_on_one_line(text)}")

    def table(self, header: str, label: str = "", *, offered: bool = False) -> None:
        """Start a table, such as "[terrain]". One that is only `offered` is a comment."""
        self._table = f"{header} {label}".rstrip()
        self._lines += ["", f"# {header}" if offered else header]

    def set(self, key: str, value: Any, note: str = "") -> None:
        self._lines.append(_line(key, value, note))

    def guess(self, key: str, value: Any, reason: str) -> None:
        self.set(key, value, f"GUESS: {reason}")
        self.guesses.append(f"{self._table} {_line(key, value)} ({reason})".lstrip())

    def need(self, sentence: str) -> None:
        """Say what the user must add before the project can run."""
        self.comment(f"NEEDED: {sentence}")
        self.needs.append(sentence)

    def offer(self, key: str, value: Any, note: str = "") -> None:
        """Write a key as a comment, for the user to switch on."""
        self._lines.append(f"# {_line(key, value, note)}")


def _line(key: str, value: Any, note: str = "") -> str:
    return f"{key} = {_value(value)}" + (f"  # {_on_one_line(note)}" if note else "")


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_line(key, item) for key, item in value.items())} }}"
    if isinstance(value, MappedHeader):
        return value.as_toml
    if isinstance(value, Path):  # in a path, a backslash is read as a slash, and escapes nothing
        text = value.as_posix()
        return tomlkit.string(
            text, literal='"' in text, multiline={"'", '"'} <= set(text)
        ).as_string()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return tomlkit.string(value).as_string() if isinstance(value, str) else f"{value:.10g}"


def _on_one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f\x85\u2028\u2029]", " ", text)


def draft_project(
    tables: Sequence[UserTable], folder: Path, questions: Sequence[Question]
) -> TomlDraft:
    """Return the project file's text. It refers to the tables where they are, so edits count."""
    first = tables[0]
    draft = TomlDraft()
    draft.comment(
        "Drafted from your table. Check each line marked GUESS before you trust a result."
    )
    draft.set("format", 1)
    draft.set("name", file_on_disk(first.source).stem)
    for table in tables:
        draft.set(table.kind, _path_from(folder, table.source))
    end = "a" if first.kind == "links" else ""
    lat_lons = [read_lat_lon(first.sheet, row, end) for row in first.sheet.table.rows]
    if regulation := guess_regulation(lat_lons):
        draft.guess("regulation", regulation, "by the position")
    else:
        draft.offer(
            "regulation", "rules.toml", 'your country\'s limits; or "FCC", "ETSI" or "none"'
        )
    draft.table("[terrain]")
    draft.set("dem", "copernicus", "downloaded once, at 30 m; or name your own files")
    draft.table("[land_cover]")
    draft.set("map", "worldcover", "trees and houses, downloaded once; about 100 MB")
    for table in tables:
        if table.kind == "sectors":
            _add_sectors(draft, table.sheet)
        elif table.kind == "links":
            _add_links(draft, table)
        _add_columns(draft, table, [each for each in questions if each.section == table.section])
    return draft


def _path_from(folder: Path, path: Path) -> Path:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve()))
    except ValueError:  # they are on two drives
        return path.resolve()


def _add_sectors(draft: TomlDraft, sheet: Sheet) -> None:
    bands = guess_bands(sheet)
    for band in bands:
        _add_band(draft, sheet, band, is_alone=len(bands) == 1)
    if not bands:
        draft.table("[band]", offered=True)
        draft.need("the table has no frequencies. Add [band], with a preset or with centres_mhz.")
        draft.offer("preset", "802.11-5ghz")
    draft.table("[subscriber]")
    draft.guess("height_m", 8, "an antenna on the roof of a house")
    if len(bands) == 1:
        draft.guess("gain_dbi", bands[0].radio.subscriber_gain_dbi, "a usual dish in this band")
    elif not bands:
        draft.guess("gain_dbi", USUAL_RADIO.subscriber_gain_dbi, "a usual dish")
    draft.offer("power_dbm", 20, "adds the uplink")
    draft.table("[service]", offered=True)
    draft.offer("down_mbit_s", 50, "what you sell")
    _add_sector_defaults(draft, sheet, bands)


def _add_band(draft: TomlDraft, sheet: Sheet, band: BandGuess, *, is_alone: bool) -> None:
    draft.table("[band]" if is_alone else "[[band]]", "" if is_alone else band.name)
    if not is_alone:
        draft.set("name", band.name)
    for key, value in band.channels.items():
        draft.guess(key, value, band.reason)
    radio = band.radio
    draft.guess("range_km", radio.range_km, "usual in this band")
    draft.guess("radio", radio.radio, "or a file with your radios' own figures")
    timings = {read_synchronised(sheet, row) for row in band.rows}
    if len(timings) == 1 and (synchronised := timings.pop()) is not None:
        draft.set("synchronised", synchronised, "as in the table")
    elif not (sheet.has("synchronised") or built_in_radio(radio.radio).synchronised):
        draft.offer("synchronised", True, "if your sectors have GPS sync")
    shares = {read_downlink_share(sheet, row) for row in band.rows}
    if len(shares) == 1 and (share := shares.pop()):
        draft.set("downlink_share", share, "as in the table")
    if not is_alone:
        draft.guess(
            "subscriber", {"gain_dbi": radio.subscriber_gain_dbi}, "a usual dish in this band"
        )


def _add_sector_defaults(draft: TomlDraft, sheet: Sheet, bands: Sequence[BandGuess]) -> None:
    radio = bands[0].radio if bands else USUAL_RADIO
    lacks_power = not any(map(sheet.has, ("power_dbm", "eirp_dbm", "erp_dbm")))
    lacks_gain = not any(map(sheet.has, ("gain_dbi", "antenna")))
    lacks_height = not any(map(sheet.has, ("height_m", "height_amsl_m")))
    lacks_height &= not sheet.has_questions
    lacks_beam = not any(map(sheet.has, ("azimuth_deg", "antenna", "antenna_model")))
    if not (lacks_power or lacks_gain or lacks_height or lacks_beam):
        return
    draft.table("[defaults]")
    if lacks_beam and _are_omnis(sheet):
        draft.guess("antenna", "omni", "one low-gain antenna at each place, with no azimuth")
    elif lacks_beam:
        draft.need(
            'the table has no azimuths. Add them, or write antenna = "omni" under [defaults].'
        )
        draft.set("antenna", "sector")
    if lacks_power:
        draft.guess("power_dbm", radio.sector_power_dbm, "the table has no power")
    if lacks_gain:
        draft.guess("gain_dbi", radio.sector_gain_dbi, "the table has no gain")
    if lacks_height:
        draft.need("there is no column height_m, for the antennas' height above the ground.")
        draft.offer("height_m", 30)


def _are_omnis(sheet: Sheet) -> bool:
    rows = sheet.table.rows
    gains_dbi = [sheet.readable(row, "gain_dbi") for row in rows]
    is_low_gain = all(gain_dbi is not None and gain_dbi <= _MAX_OMNI_DBI for gain_dbi in gains_dbi)
    return is_low_gain and len({read_lat_lon(sheet, row) for row in rows}) == len(rows)


def _add_links(draft: TomlDraft, table: UserTable) -> None:
    sheet = table.sheet
    draft.table(f"[{table.section.replace('columns', 'defaults')}]")
    for name, (value, alternatives) in _USUAL_LINK.items():
        if not any(map(sheet.has, alternatives)):
            draft.guess(name, value, "the table has none")
    if not sheet.has("frequency_mhz"):
        draft.offer("frequency_mhz", 18_000, "NEEDED")
    for end in ENDS:
        if not any(map(sheet.has, (f"height_{end}_m", f"height_amsl_{end}_m"))):
            draft.offer(f"height_{end}_m", 30, "NEEDED: the antenna's height above the ground")


def _add_columns(draft: TomlDraft, table: UserTable, questions: Sequence[Question]) -> None:
    sheet = table.sheet
    draft.table(f"[{table.section}]")
    for name, mapped in table.mapping.items():
        if reason := table.guesses.get(name):
            draft.guess(name, mapped, reason)
        else:
            draft.set(name, mapped, "as you answered")
    for question in questions:
        draft.comment(f"QUESTION: {question.finding} Switch on one of these lines.")
        for answer in question.answers:
            draft.offer(answer.name, answer.mapped, answer.note)
    asked = {answer.name for question in questions for answer in question.answers}
    for name in sorted(
        sheet.index.keys() - table.mapping.keys() - asked, key=sheet.index.__getitem__
    ):
        draft.offer(name, sheet.header(name), "known by its header")
    if sheet.unused:
        draft.comment(f"Not used: {some(sheet.unused, 30)}")


def init(
    folder: Location,
    *,
    table: Location | None = None,
    ask: Callable[[str, Sequence[str]], int | None] | None = None,
) -> Result:
    """Draft a project for your own table; with none, write an invented example with its terrain.

    Parameters
    ----------
    folder
        Where to write the project, and its JSON Schema. It is made if it does not exist.
    table
        A table of sectors or of links, in any form that tables may take. It stays where it is. A
        workbook may have a sheet of each, and one of customers.
    ask
        Called with each question about the table, and its possible answers. It returns the index
        of one, or None to leave the question open. A draft with an open question does not run.

    Returns
    -------
    Result
        Its folder is the project's, and its summary lists the files. For a table, it also has the
        `guesses` that the draft marks, what is still `needed`, the open `questions` among that,
        what was `understood`, and the `command` to run next.

    Raises
    ------
    InputError
        If the folder already has one of the files or cannot be written to, or if the table cannot
        be read or gives no positions.
    """
    target = Path(folder)
    sources = {} if table else _example_sources()
    names = [*(sources or [_PROJECT_FILE]), _SCHEMA_FILE]
    clashes = [name for name in names if (target / name).exists()]
    if clashes:
        raise InputError(f"{target}: it already has {some(clashes)}. Choose another folder.")
    if table is None:
        text = sources.pop(_PROJECT_FILE).read_text("utf-8").replace("../../dem_samples", "terrain")
        _write(target, text, sources)
        return Result(folder=target, summary={"files": names} | remarks(Run()))

    tables = find_tables(Path(table))
    while True:
        for each in tables:
            guess_columns(each)
        _write(target, draft_project(tables, target, ()).text, sources)
        trial = _try_the_tables(tables, target)
        if not (ask and _answer_one(trial.questions, tables, ask)):
            break
    draft = draft_project(tables, target, trial.questions)
    _write(target, draft.text, sources)
    summary = {
        "files": names,
        "rows": len(tables[0].sheet.table.rows),
        "tables": {each.kind: len(each.sheet.table.rows) for each in tables},
        "command": "links" if tables[0].kind == "links" else "plan",
        "guesses": draft.guesses,
        "needed": draft.needs + trial.problems,
        "questions": list(map(str, trial.questions)),
        "understood": trial.understood,
        **remarks(trial.run),
    }
    return Result(folder=target, summary=summary)


@dataclass
class _Trial:
    """What came of reading a draft's tables."""

    run: Run = field(default_factory=Run)
    problems: list[str] = field(default_factory=list)
    questions: list[Question] = field(default_factory=list)
    understood: list[str] = field(default_factory=list)

    @contextmanager
    def noting_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.problems += str(error).splitlines()
            self.questions += error.questions if isinstance(error, QuestionError) else ()


def _try_the_tables(tables: Sequence[UserTable], folder: Path) -> _Trial:
    """Read the tables as a run would, but not the terrain."""
    trial = _Trial()
    sectors: Mapping[Band, Sequence[Sector]] = {}
    links: Sequence[Link] = ()
    for table in tables:
        with trial.noting_errors():
            if table.sheet.has_questions:
                table.sheet.finish()
            elif table.kind == "sectors":
                read, _ = read_sector_table(open_project(folder), trial.run, replanning=True)
                sectors = read.by_band
            elif table.kind == "links":
                links = read_link_table(open_project(folder), trial.run, replanning=False).links
    trial.understood = preview(sectors, links)
    return trial


def _answer_one(
    questions: Sequence[Question],
    tables: Sequence[UserTable],
    ask: Callable[[str, Sequence[str]], int | None],
) -> bool:
    """Ask the first question, and tell whether it was answered."""
    for question in questions[:1]:
        choice = ask(question.finding, [f"{each} ({each.note})" for each in question.answers])
        if choice is not None:
            name, mapped, _ = question.answers[choice]
            table = next(each for each in tables if each.section == question.section)
            table.guesses.pop(name, None)
            table.map(name, mapped)
            return True
    return False


def _example_sources() -> dict[str, Path]:
    """Return the files to copy, by their names in the new project."""
    package = Path(__file__).parents[2]
    root = package / "demo"  # in a wheel
    if not root.is_dir():
        root = package.parents[1]  # in a checkout
    sources = {name: root / "examples" / "los-angeles" / name for name in _EXAMPLE_FILES}
    for tile in sorted((root / "dem_samples").iterdir()):
        sources[f"terrain/{tile.name}"] = tile
    return sources


def _write(target: Path, project_text: str, sources: Mapping[str, Path]) -> None:
    """Write the project file and its schema, and copy any files that go with them."""
    try:
        target.mkdir(parents=True, exist_ok=True)
        for name, source in sources.items():
            (target / name).parent.mkdir(exist_ok=True)
            shutil.copyfile(source, target / name)
        (target / _PROJECT_FILE).write_text(f"#:schema {_SCHEMA_FILE}\n{project_text}", "utf-8")
        (target / _SCHEMA_FILE).write_text(json_schema(), encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"{target}: cannot write there ({error.strerror}). Choose another folder."
        ) from error
