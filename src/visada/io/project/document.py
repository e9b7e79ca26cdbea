"""The project file, checked against the schema, with messages that give the line."""

import copy
import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from operator import attrgetter
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar, get_args

from pydantic import ValidationError

from visada.errors import InputError, raise_problems, suggest
from visada.files import Scratch
from visada.io.archives import file_on_disk, split_sheet, without_vsi
from visada.io.in_memory import Input, as_input, as_toml_value, is_raster, path_of, write_raster
from visada.io.migration import spellings, upgrade_keys, with_forward_slashes
from visada.io.project.schema import Keys, SharedKeys
from visada.io.text import local_path, read_text
from visada.running import Memo
from visada.words import printable

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

Source = str | PathLike[str] | Mapping[str, Any]
Value = TypeVar("Value")
Table = TypeVar("Table", bound=Keys)
Schema = TypeVar("Schema", bound=Keys)

_TABLE_KEYS = (
    *("sectors", "links", "scans", "area.demand", "groups.subscribers", "tune.subscribers"),
    *("customers", "sites.candidates", "coexist.neighbour"),
)


def explain_key(problem: "ErrorDetails", schema: type[Keys]) -> str:
    """Return what is wrong with a key of a file, and what to do."""
    location = problem["loc"]
    key = ".".join(part for part in location if isinstance(part, str))
    if problem["type"] == "extra_forbidden":
        return f"unknown key {key}. {_remedy_for_unknown(location, schema)}"
    if problem["type"] == "missing":
        return f"{key} is required. Add it."
    if key == "format":
        return f"format is {problem['input']!r}, and this version reads format 1. Upgrade Visada."
    rule = _broken_rule(problem)
    is_frequency = key in ("band.first_mhz", "band.centres_mhz")
    hint = " Is it in GHz?" if is_frequency and "greater" in rule else ""
    return f"{key} is {problem['input']!r}. {rule}.{hint}"


def explain_option(problem: "ErrorDetails", schema: type[Keys]) -> str:
    """Return what is wrong with an option that overrules a key, and what to do."""
    key = str(problem["loc"][0])
    fields = schema.model_fields
    remedy = f"{_broken_rule(problem)}." if key in fields else suggest(key, fields)
    return f"The option {key} cannot be {problem['input']!r}. {remedy}"


def _broken_rule(problem: "ErrorDetails") -> str:
    rule, _, _ = problem["msg"].partition(" or instance of")  # the rest names a Python class
    return rule.replace("Input should", "It must").removeprefix("Value error, ")


def _remedy_for_unknown(location: Sequence[str | int], schema: type[Keys]) -> str:
    """Return the table in which a key belongs, or else the keys that its own table has."""
    key = str(location[-1])
    tables = {name: _table_schema(field.annotation) for name, field in schema.model_fields.items()}
    if key in tables and tables[key] is None:
        return "It belongs at the top, before any [table]."
    for name, table in tables.items():
        if table and key in table.model_fields:
            return f"It belongs under [{name}]."
    if key in tables:
        return "It belongs at the top, before any [table]."
    written_in = tables.get(str(location[0])) if len(location) > 1 else schema
    return suggest(key, written_in.model_fields if written_in else ())


def _table_schema(annotation: Any) -> type[Keys] | None:
    """Return the table of keys within a type such as `list[ModulationKeys]`, if there is one."""
    if isinstance(annotation, type) and issubclass(annotation, Keys):
        return annotation
    for argument in get_args(annotation):
        if table := _table_schema(argument):
            return table
    return None


class KeyFile(Generic[Schema]):
    """A TOML file's keys, checked against a schema.

    The source is the file, a folder that has it under `usual_name`, or the keys themselves.

    Attributes
    ----------
    path
        The file. The paths in it start at its folder.
    keys
        The checked keys.
    inputs
        The file, every file that it names under any key, and those that options have put in their
        place. No run may replace or move them.
    notes
        Warnings about keys of an earlier release that no longer have an effect.
    memo
        A cache of what has been read from its files. All its copies share it.
    """

    def __init__(self, source: Source, schema: type[Schema], usual_name: str) -> None:
        self.inputs: list[Path] = []
        self.memo = Memo()
        self._given: dict[str, Input] = {}
        self._scratches: tuple[Scratch, ...] = ()
        if isinstance(source, Mapping):
            self.path = Path(usual_name)
            self._text = ""
            unchecked = as_toml_value(self._without_objects(source))
        else:
            self.path = _find_file(Path(source), usual_name)
            self._text = re.sub(r"\r\n?", "\n", read_text(self.path).text)
            self.inputs.append(self.path)
            unchecked = _parse_toml(self.path, self._text)
        unchecked, self.notes = upgrade_keys(unchecked, self.source_ref)
        try:
            self.keys = schema.model_validate(_printable(unchecked))
        except ValidationError as error:
            problems = [
                f"{self.source_ref(*problem['loc'])}: {explain_key(problem, schema)}"
                for problem in error.errors()
            ]
            raise_problems(problems)
        self.inputs += self._named_files(self.keys.model_dump())

    @property
    def name(self) -> str:
        return getattr(self.keys, "name", None) or self.path.resolve().parent.name

    @property
    def has_only_links(self) -> bool:
        return bool(getattr(self.keys, "links", None) and not getattr(self.keys, "sectors", None))

    def copy(self) -> Self:
        """Return the same project, whose inputs a job may add to."""
        other = copy.copy(self)
        other.inputs = list(self.inputs)
        return other

    def with_input(self, key: str, source: object, scratch: Scratch | None = None) -> Self:
        """Return the project with a file or a table in place of the one that a key names.

        With None, it is unchanged. `scratch` is the file's folder, if that is temporary.
        """
        if source is None:
            return self
        other = self.copy()
        other._given = self._given | {key: other.option_file(key, source)}
        other._scratches += (scratch,) if scratch else ()
        return other

    def set_aside(self, table: str, key: str) -> None:
        """Go on as if a key were not set. A file that it names is then no input."""
        keys = getattr(self.keys, table)
        self._given = {name: each for name, each in self._given.items() if name != f"{table}.{key}"}
        for path in self._named_files(getattr(keys, key)):
            self.inputs.remove(path)
        self.keys = self.keys.model_copy(update={table: keys.model_copy(update={key: None})})

    def source_ref(self, *key: str | int) -> str:
        """Return the file and, if it can be found, the line that sets a key.

        Each name in the key is looked for below the one before. A number chooses among the
        repeats of the first name, as in ("modulation", 2, "sinr_db").
        """
        names = [part for part in key if isinstance(part, str)]
        repeat = next((part for part in key if isinstance(part, int)), 0)
        line = 0
        for name in names:
            if matches := self._lines_that_set(name, below=line):
                line = matches[min(repeat, len(matches) - 1)]
            repeat = 0
        return f"{self.path}, line {line}" if line else str(self.path)

    def problem(self, key: str, sentence: str) -> InputError:
        """Return an error whose sentence starts with a key, such as "area.crs"."""
        return InputError(f"{self.source_ref(*key.split('.'))}: {key} {sentence}")

    def required(self, key: str, value: Value | None) -> Value:
        """Return the value of a key that this job cannot do without."""
        if value is not None:
            return value
        message = f"{self.path}: {key} is required for this job. Add it."
        if key == "sectors" and getattr(self.keys, "links", None):
            message += " For links alone, use `visada links`."
        raise InputError(message)

    def table(
        self, name: str, schema: type[Table], options: Mapping[str, Any] | None = None
    ) -> Table:
        """Return one table of keys. Options that are not None overrule the file's own."""
        from_file = getattr(self.keys, name).model_dump(exclude_unset=True)
        overrides = {key: value for key, value in (options or {}).items() if value is not None}
        try:
            return schema.model_validate(from_file | overrides)
        except ValidationError as error:
            raise InputError(explain_option(error.errors()[0], schema)) from error

    def choice(self, key: str, value: str, choices: Iterable[str]) -> str:
        """Return the choice that a key names, in any case."""
        by_lower_case = {choice.lower(): choice for choice in choices}
        if value.lower() not in by_lower_case:
            raise self.problem(key, f'is "{value}". {suggest(value, by_lower_case.values())}')
        return by_lower_case[value.lower()]

    def file(self, key: str, name: str) -> Input:
        """Return the file that a key names, which must exist, or what was given in its place."""
        if key in self._given:
            return self._given[key]
        path = self._path(name)
        if not file_on_disk(path).exists():
            raise self.problem(
                key, f"names {path}, which does not exist. Paths start at the project file."
            )
        self.inputs.append(file_on_disk(path))
        return path

    def given_file(self, key: str, option: object = None) -> Input | None:
        """Return the file or table of an option, or else that of a key, if there is one."""
        if option is not None:
            return self.option_file(key.rpartition(".")[2], option)
        name = attrgetter(key)(self.keys)
        return self.file(key, name) if name or key in self._given else None

    def option_file(self, name: str, option: object) -> Input:
        """Return the file or table of an option. No result may then replace that file."""
        source = as_input(name, option)
        self.inputs += [split_sheet(source)[0]] if isinstance(source, Path) else []
        return source

    def table_file(self, key: str) -> tuple[Input, list[Path]]:
        """Return the table of sectors or of links, and the folders that may hold its antennas."""
        name = self.required(key, getattr(self.keys, key) or (key if key in self._given else None))
        source = self.file(key, name)
        return source, [self.path.parent, self._path(name).parent, path_of(source).parent]

    def _path(self, name: str) -> Path:
        return without_vsi(local_path(self.path.parent, name), self.path.parent)

    def _without_objects(self, keys: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
        """Return the keys with file names in place of objects.

        Tables and layers are kept in memory, and rasters are written to scratch files.
        """

        def named(key: str, value: Any) -> Any:
            if is_raster(value):
                self._scratches += (Scratch(),)
                return write_raster(key, value, self._scratches[-1].path / f"{key}.tif")
            if isinstance(value, Mapping):
                return self._without_objects(value, f"{key}.")
            if hasattr(value, "notna") or (key in _TABLE_KEYS and not _is_name(value)):
                self._given[key] = as_input(key, value)
                return f"<{key}>"
            return (
                [named(key, item) for item in value] if isinstance(value, list | tuple) else value
            )

        return {key: named(prefix + key, value) for key, value in keys.items()}

    def _named_files(self, keys: object) -> list[Path]:
        named = (split_sheet(local_path(self.path.parent, text))[0] for text in _texts(keys))
        return list(filter(os.path.isfile, named))

    def _lines_that_set(self, name: str, below: int) -> list[int]:
        """Return the numbers of the lines that set a key of this name, or start such a table."""
        parent = r"(band\.)?" if below else ""
        names = "|".join(map(re.escape, spellings(name)))
        pattern = re.compile(rf"\s*(\[+\s*{parent})?\"?({names})\"?\s*[=\]]")
        lines = enumerate(self._text.split("\n"), 1)
        return [number for number, line in lines if number > below and pattern.match(line)]


Document = KeyFile[SharedKeys]
"""A project file. A job asks it for its own table by name."""


def _is_name(value: object) -> bool:
    return isinstance(value, str | PathLike | None)


def _printable(value: Any) -> Any:
    """Return keys without the control characters in their text, which XML forbids."""
    if isinstance(value, dict):
        return {key: _printable(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_printable(item) for item in value]
    return printable(value) if isinstance(value, str) else value


def _texts(value: object) -> Iterator[str]:
    """Yield all the text among some keys, at any depth."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


def _find_file(location: Path, usual_name: str) -> Path:
    path = location / usual_name if location.is_dir() else location
    if not path.is_file():
        raise InputError(
            f"{path}: there is no such file. Check the path, or start with: visada init DIR"
        )
    return path


def _parse_toml(path: Path, text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(with_forward_slashes(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: this is not valid TOML: {error}. Put text in straight quotes, and "
            "write numbers bare, with a decimal point."
        ) from error
