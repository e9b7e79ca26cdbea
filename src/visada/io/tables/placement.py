"""Where a table has each column, in what unit, and what must be asked before it can be read."""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from difflib import get_close_matches

from visada.errors import InputError, some, suggest
from visada.io.coordinates import MAX_DEGREES
from visada.io.tables import vocabulary
from visada.io.tables.column import Answer, Column, MappedHeader, Question, TableKeys
from visada.io.tables.headers import (
    Fit,
    HeaderMatch,
    Recogniser,
    has_clue,
    header_hemisphere,
    header_unit,
    meanings,
    words_of,
)
from visada.io.tables.known import ALTERNATIVES, BANDWIDTH, POSITION_NAMES
from visada.io.tables.rows import Table, is_figure
from visada.io.text import fold, is_blank
from visada.io.values import UNITS, same_unit

_DATUMS = {text: datum for datum, texts in vocabulary.DATUMS.items() for text in texts.split("|")}

_NAMES = ("sector", "server", "site", "candidate", "link", "name")
_PARTS = {part: meanings(words.split()) for part, words in vocabulary.PARTS.items()}
_CHANNEL_WIDTHS_MHZ = {5, 7, 10, 14, 15, 20, 25, 28, 30, 40, 50, 56, 60, 80, 100, 112, 160, 320}
_MISSPELLING_SIMILARITY = 0.75
_SAMPLES_SHOWN = 3
_SIGNIFICANT = (
    "power gain loss eirp erp tilt angle azimuth antenna mbps lat lon minutes seconds hemisphere "
    "datum db dbm dbw dbi dbd mw kw w watts mhz ghz khz"
)


def read_datum(cell: str) -> str | None:
    """Return "ground", "sea" or "roof", if a cell says that a height is above it."""
    return _DATUMS.get(fold(cell).replace(".", "").replace("_", " "))


class Placement:
    """The position, unit and parts of each known column in a table, keyed by the column's name.

    Columns that the project maps are found first, then the others by their headers, and then their
    parts. `names` are those of the project's sectors, which tell a column that names them.

    Attributes
    ----------
    units
        The unit that applies to a whole column, or "".
    parts
        The positions of the columns that give its "unit", "minutes", "seconds", "hemisphere" or,
        for a height, its "datum".
    hemispheres
        The hemisphere that a column's header states.
    fits
        How surely each header that is not mapped was recognised.
    signs
        What the project or a header says of a column's sign.
    left_out
        The positions that are not read, and need no warning.
    """

    def __init__(
        self,
        table: Table,
        columns: Iterable[Column],
        keys: TableKeys,
        subject: str,
        names: Collection[str] = (),
    ) -> None:
        self._table = table
        self._headers = table.headers
        self._keys = keys
        self._names = names
        self._is_of_points = subject == vocabulary.POINTS
        self._recogniser = Recogniser(columns, subject, table.headers)
        self._columns = self._recogniser.columns
        self._stated = {name: keys.mapping[name] for name in self._columns if name in keys.mapping}
        self.mapping: dict[str, MappedHeader] = {}
        self.index: dict[str, int] = {}
        self.units: dict[str, str] = {}
        self.parts: dict[str, dict[str, int]] = defaultdict(dict)
        self.hemispheres: dict[str, str] = {}
        self.fits: dict[str, int] = {}
        self.signs: dict[str, MappedHeader] = {}
        self.left_out: set[int] = set()
        self.problems: list[str] = []
        self.questions: list[Question] = []
        self._place_mapped()
        self._place_recognised()
        self._prefer_mapped()
        for name in list(self.index):
            self._place_parts(self._columns[name])

    @property
    def used(self) -> set[int]:
        """The positions that are read."""
        of_parts = (position for parts in self.parts.values() for position in parts.values())
        return {*self.index.values(), *of_parts}

    def remove(self, name: str) -> None:
        self.left_out.add(self.index.pop(name))
        self.parts.pop(name, None)

    def cells(self, position: int) -> list[str]:
        """Return the distinct cells of a column that are not blank, in order."""
        distinct = dict.fromkeys(row.cells[position] for row in self._table.rows)
        return [cell for cell in distinct if not is_blank(cell)]

    def answer(self, name: str, position: int) -> Answer:
        """Return the line that reads a header as a column, with some of its cells."""
        samples = some(self.cells(position)[:_SAMPLES_SHOWN])
        note = "this column" if self._keys.is_private else f"it has {samples}"
        return Answer(name, MappedHeader(self._headers[position]), note)

    def _place_mapped(self) -> None:
        for name, mapped in list(self._stated.items()):
            if not mapped.header:
                continue
            position = self._position(mapped.header)
            # A layer's points give its positions, and tables of points share one mapping.
            is_replaced = self._table.has_points and name in POSITION_NAMES
            may_lack = self._is_of_points and not self._is_misspelt(mapped.header)
            if position is None and (is_replaced or may_lack):
                del self._stated[name]
                continue
            self.mapping[name] = self.signs[name] = mapped
            self._add(name, self._required(mapped.header), mapped)
            if mapped.unit_column:
                self.parts[name]["unit"] = self._required(mapped.unit_column)

    def _place_recognised(self) -> None:
        rivals: dict[str, dict[int, HeaderMatch]] = defaultdict(dict)
        shared = {fold(header): name for name, header in self._keys.also_known.items()}
        for position in self._free():
            header = self._headers[position]
            matches = self._recogniser.matches(header)
            is_shared = shared.get(fold(header)) in self._columns and words_of(header) != {"name"}
            if is_shared and not matches:
                matches = [HeaderMatch(shared[fold(header)], Fit.PLAIN)]
            if len(matches) > 1:
                matches = [each for each in matches if self._could_be(each.name, position)]
            if len(matches) > 1 and not self._is_of_points:
                answers = tuple(self.answer(each.name, position) for each in matches)
                self.questions.append(Question(f'"{header}" has two meanings.', answers))
            for match in matches[:1]:
                if match.name not in self._stated:
                    rivals[match.name][position] = match
                elif not self._stated[match.name].header:
                    self.left_out.add(position)
        for name, by_position in rivals.items():
            self._choose(self._columns[name], by_position)

    def _could_be(self, name: str, position: int) -> bool:
        """Tell whether a header that has two meanings may have this one."""
        if name != BANDWIDTH.name:
            return name not in self._stated
        cells = self.cells(position)
        return all(not cell.isdecimal() or int(cell) in _CHANNEL_WIDTHS_MHZ for cell in cells)

    def _choose(self, column: Column, rivals: Mapping[int, HeaderMatch]) -> None:
        """Take the header that fits best, and ask if another one says something else."""

        def merit(position: int) -> tuple[bool, int]:
            cells = self.cells(position) if len(rivals) > 1 else []
            if column.term == "server":
                return any(cell.lower() in self._names for cell in cells), rivals[position].fit
            is_filled = any(map(is_figure, cells)) if column.is_numeric else bool(cells)
            return is_filled or rivals[position].fit >= Fit.PLAIN, rivals[position].fit

        merits = {position: merit(position) for position in rivals}
        best = max(merits, key=merits.__getitem__)
        name, fit, is_reversed = rivals[best]
        header = self._headers[best]
        self._add(name, best, MappedHeader(header))
        self.fits[name] = fit
        if is_reversed:
            self.signs[name] = MappedHeader(header, sign="reversed")

        def disputes(other: int) -> bool:
            if fold(self._headers[other]) == fold(header):
                return True
            if column.term in (*_NAMES, "lat_lon") or fit == Fit.EXACT or not merits[other][0]:
                return False  # of two ways to name or to place one thing, either will do
            is_place = column.term in POSITION_NAMES
            differs = any(row.cells[best] != row.cells[other] for row in self._table.rows)
            return differs and not (is_place and rivals[other].fit < fit)

        others = [other for other in rivals if other != best and disputes(other)]
        if fit <= Fit.LIKELY and column.term in vocabulary.ASKED_FOR:
            others += [each for each in self._with_clues(column, column.term) if each not in rivals]
        if others:
            headers = " and ".join(f'"{self._headers[each]}"' for each in sorted([best, *others]))
            answers = tuple(self.answer(name, each) for each in (best, *others))
            self.questions.append(Question(f"{headers} could each give {name}.", answers))

    def _prefer_mapped(self) -> None:
        """Where a row gives one value in two ways, keep the column that the project maps."""
        for name in [name for name in self.index if name not in self.mapping]:
            rivals = [rival for rival in self.mapping if frozenset((name, rival)) in ALTERNATIVES]
            if any(self._are_both_filled(self.index[name], self.index[each]) for each in rivals):
                del self.index[name]

    def _place_parts(self, column: Column) -> None:
        name = column.name
        if column.unit in MAX_DEGREES:
            is_bounding_box = self._find("maximum", column) is not None  # with lat_min, its least
            for part in ("hemisphere", *(() if is_bounding_box else ("minutes", "seconds"))):
                if (position := self._find(part, column)) is not None:
                    self.parts[name][part] = position
        elif column.unit:
            if "unit" not in self.parts[name]:
                self._place_units(column)
            self._place_kind(column)
        if name in self.mapping and "unit" not in self.parts[name]:
            # With no unit anywhere else, the name that the project maps gives it.
            self.units[name] = self.units[name] or column.unit

    def _place_units(self, column: Column) -> None:
        name = column.name
        position = self._find("unit", column)
        if position is None:  # a column that is headed only "Unit", and best the one beside it
            beside = self.index[name] + 1
            bare = [
                each
                for each in sorted(self._free(), key=lambda each: each != beside)
                if words_of(self._headers[each]) & _PARTS["unit"] == words_of(self._headers[each])
                and (each == beside or not self.units[name])
                and set(map(fold, self.cells(each))) & UNITS[column.unit].keys()
            ]
            position = next(iter(bare), None)
        if position is None or not (cells := self.cells(position)):
            return
        self.parts[name]["unit"] = position
        unit = self.units[name]
        is_stated = name in self.mapping and self.mapping[name].unit
        if (
            unit
            and not is_stated
            and not all(same_unit(unit, fold(each), column.unit) for each in cells)
        ):
            header, units_header = self._headers[self.index[name]], self._headers[position]
            self.problems.append(
                f'"{header}" is in {unit}, but "{units_header}" says otherwise. Rename one, or map '
                f'{name} = {{ column = "{header}", unit_column = "{units_header}" }}, or '
                f'with unit = "{unit}".'
            )

    def _place_kind(self, column: Column) -> None:
        """Apply a column that says what a height is above. Ask about any other qualifier."""
        name = column.name
        position = self._find("kind", column)
        if column.term == "height" and position is None:
            says_sea = (each for each in self._free() if "sea" in self._datums(each))
            position = next((each for each in says_sea if None not in self._datums(each)), None)
        if position is None:
            return
        if column.term == "height" and None not in self._datums(position):
            self.parts[name]["datum"] = position
        elif column.term in (*vocabulary.ASKED_FOR, "level") and name not in self.mapping:
            usual = vocabulary.USUAL_KINDS.split("|")
            if odd := [cell for cell in self.cells(position) if fold(cell) not in usual]:
                finding = (
                    f'"{self._headers[position]}" says {some(odd, _SAMPLES_SHOWN)}, which may '
                    f"change the meaning of {name}. If it does, convert the values first."
                )
                self.questions.append(Question(finding, (self.answer(name, self.index[name]),)))

    def _datums(self, position: int) -> set[str | None]:
        return set(map(read_datum, self.cells(position)))

    def _find(self, part: str, column: Column) -> int | None:
        """Return the header that gives a part of a column, as lat_min does for lat.

        It has a word for the part, and names the column or repeats its header. One column of units
        may serve both ends of a link.
        """
        own = words_of(self._headers[self.index[column.name]]) - {*UNITS[column.unit], "d", "g"}
        at_any_end = column if column.unit in MAX_DEGREES else dataclasses.replace(column, end="")
        for position in self._free():
            words = words_of(self._headers[position])
            if part == "hemisphere" and not column.end and words == set(column.unit):  # as N/S
                return position
            for rest in (words - {word} for word in words & _PARTS[part]):
                if rest == own or any(
                    self._recogniser.match(rest, each) for each in (column, at_any_end)
                ):
                    return position
        return None

    def _add(self, name: str, position: int, mapped: MappedHeader) -> None:
        """Note a column's position, and the project's unit for it or else its header's."""
        column = self._columns[name]
        self.index[name] = position
        self.units[name] = fold(mapped.unit)
        if column.unit in MAX_DEGREES and not mapped.sign:
            self.hemispheres[name] = header_hemisphere(mapped.header, column.unit)
        if mapped.unit or mapped.unit_column or not column.is_numeric:
            return
        stated = header_unit(mapped.header, column.unit)
        self.units[name] = stated.unit or (column.unit if fold(mapped.header) == name else "")
        remedy = f"{name} = {MappedHeader(mapped.header, column.unit).as_toml}"
        if stated.misfit and fold(mapped.header) != name:
            cure = f"Convert it, and say so: {remedy}." if column.unit else "Convert and rename it."
            self.problems.append(
                f'"{mapped.header}" is in {stated.misfit}, which cannot be read as {name}. {cure}'
            )
        if stated.unknown and name in self.mapping:
            self.problems.append(
                f'in "{mapped.header}", {stated.unknown} is not a unit of {name}. '
                f"If the cells are in {column.unit}, say so: {remedy}."
            )

    def _position(self, header: str) -> int | None:
        # GDAL spells a KML field with an underscore for each byte that is no letter or digit.
        as_gdal = [re.sub(rb"\W", b"_", each.encode()).decode().lower() for each in self._headers]
        for spellings in (list(map(fold, self._headers)), as_gdal):
            if fold(header) in spellings:
                return spellings.index(fold(header))
        return None

    def _required(self, header: str) -> int:
        position = self._position(header)
        if position is None:
            raise InputError(
                f'{self._table.path}: [{self._keys.section or "columns"}] names "{header}", which '
                f"is not there. {suggest(header, map(fold, self._headers))}"
            )
        return position

    def _is_misspelt(self, header: str) -> bool:
        unknown = [fold(each) for each in self._headers if not self._recogniser.matches(each)]
        return bool(get_close_matches(fold(header), unknown, 1, _MISSPELLING_SIMILARITY))

    def _free(self) -> list[int]:
        """Return the positions that are not read. A unit or a datum may serve several columns."""
        shared = {parts.get(part) for parts in self.parts.values() for part in ("unit", "datum")}
        taken = (self.used - shared) | self.left_out
        return [position for position in range(len(self._headers)) if position not in taken]

    def _are_both_filled(self, first: int, second: int) -> bool:
        return any(
            not is_blank(row.cells[first]) and not is_blank(row.cells[second])
            for row in self._table.rows
        )

    def _with_clues(self, column: Column, clues: str) -> Iterator[int]:
        """Yield the unrecognised columns of figures whose headers hint at a column."""
        for position in sorted(set(self._free()) - self.used):
            header = self._headers[position]
            words = words_of(header)
            is_of_ground = "ground" in words and "above" not in words
            is_misspelt = get_close_matches(fold(header), [column.name, column.stem], 1, 0.85)
            if (
                (is_misspelt or has_clue(header, clues))
                and not (is_of_ground or words & set(vocabulary.OTHER_THINGS.split()))
                and not self._recogniser.matches(header)
                and self._recogniser.may_be_at_end(words, column.end)
                and not header_unit(header, column.unit).misfit
                and any(is_figure(cell) and cell != "0" for cell in self.cells(position))
            ):
                yield position

    def questions_about_gaps(self) -> Iterator[Question]:
        """Yield a question for each quantity that sectors or links lack, but a header hints at."""
        given = {*self.index, *self._keys.defaults}
        has_term = {
            (self._columns[each].term, self._columns[each].end)
            for each in given & self._columns.keys()
        }
        for name, column in self._columns.items():
            if (
                self._is_of_points
                or column.term not in vocabulary.ASKED_FOR
                or name in self._stated
            ):
                continue
            ends = {end for term, end in has_term if term == column.term}
            others = given & {"channel", "primary_mhz"} if column.term == "frequency" else set()
            others |= {each for each in given if frozenset((name, each)) in ALTERNATIVES}
            is_for_both = column.end and self._recogniser.is_shared(column)
            if column.end in ends or (ends and not column.end) or others or is_for_both:
                continue
            if positions := list(self._with_clues(column, vocabulary.CLUES[column.term])):
                headers = " or ".join(f'"{self._headers[each]}"' for each in positions)
                answers = [self.answer(name, each) for each in positions]
                answers.append(Answer(name, MappedHeader(""), "the table does not give it"))
                yield Question(f"There is no column {name}. Is it {headers}?", tuple(answers))

    def unused_warnings(self) -> Iterator[str]:
        """Yield warnings of the unused headers that may have been meant to count.

        Such a header may misspell an absent column, repeat one that is there, or contain a
        significant word.
        """
        absent = [name for name in self._columns if name not in self.index]
        terms = {self._columns[name].term.removesuffix("_amsl") for name in self.index}
        lacking = {self._columns[name].term for name in absent} - terms
        clues = " ".join([_SIGNIFICANT, *(vocabulary.CLUES.get(term, "") for term in lacking)])
        clues += " deg degrees ° % percent" * (not self._is_of_points)
        suspects = []
        for position in sorted(set(self._free()) - self.used):
            header = self._headers[position]
            nearest = get_close_matches(fold(header), absent, 1, _MISSPELLING_SIMILARITY)
            matches = self._recogniser.matches(header)
            is_repeat = any(self._columns[each.name].term not in _NAMES for each in matches)
            if nearest and not matches:
                yield f'"{header}" is not used. Did you mean {nearest[0]}?'
            elif is_repeat or has_clue(header, clues):
                suspects.append(header)
        if suspects:
            remedy = f"name it under [{self._keys.section}]" if self._keys.section else "rename it"
            yield (
                f"not used: {some(suspects, 12)}. If one should count, {remedy}, "
                "or add it to a column that does."
            )
