"""Matching a user's headers, and the units that they state, to the columns that Visada knows."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from enum import IntEnum
from functools import cache, lru_cache
from itertools import combinations
from typing import NamedTuple

from visada.io.coordinates import HEMISPHERE_WORDS, MAX_DEGREES, hemisphere_sign
from visada.io.tables import vocabulary
from visada.io.tables.column import Column
from visada.io.text import fold
from visada.io.values import UNITS, same_unit

Words = frozenset[str]

_SHAPEFILE_NAME_LENGTH = 10
_MAX_RUN_LETTERS = 50
_MIN_HIDDEN_CLUE_LETTERS = 5
_SMALL_WORDS = {"de", "da", "do", "del", "la", "of", "the", "en", "em", "in"}
_RATE = re.compile(r"([kmg])b(?:it)?[/_ ]s\b")
_BRACKETED = re.compile(r"[(\[{]([^()\[\]{}]+)[)\]}]")
_GLUED_UNIT = re.compile(r"(?i:[kmg]hz|db[mwid]|feet|(?<!kilo)(?<!milli)watts|(?<=[tl])ft)$|Ft$")
_DENSITY = re.compile(r"db\w*\s*/\s*\d*\s*(?:[kmg]?hz|k?m|ft)\b")
_SCALED = re.compile(  # such as (0.1 dBm), (x100 kHz) or (tenths of a degree)
    r"[(\[]\s*(?P<unit>(?:[x×]\s*10+|10+|0[.,]0*1|1/10+|tenths|hundredths)\b[^)\]]*)\s*[)\]]"
)
_INCHES = re.compile(r"[(\[](?:in|\")[)\]]")  # which `header_words` would drop
_DECIBELS = {"db", "dbm", "dbi"}  # people write any of these for another
_UNCONVERTED_UNITS = (
    "inch inches mi mile miles nm nmi fathoms furlongs chains storeys stories floors levels "
    "andares pisos mil mils mrad gon gons grads gradians dbv dbuv dbmv dbu dbf dbc volts hp linear "
    "ratio thz months weeks minutes"
)
_ALL_UNITS = set(_UNCONVERTED_UNITS.split()).union(*UNITS.values())
_QUALIFIERS = "a b 1 2 agl amsl asl msl tx rx max true t mech mechanical total peak"
_MEANINGS = {
    spelling: word for word, others in vocabulary.SPELLINGS.items() for spelling in others.split()
}
_TEXTS = (
    *(vocabulary.SECTORS, vocabulary.LINKS, vocabulary.POINTS, vocabulary.END_WORDS),
    *(*vocabulary.PHRASES.values(), *vocabulary.PARTS.values()),
)
_LEXICON = {
    *re.findall("[a-z]+", " ".join(_TEXTS)),
    *_MEANINGS,
    *_MEANINGS.values(),
    *_SMALL_WORDS,
}.union(*UNITS.values())


def header_words(header: str) -> list[str]:
    """Return a header's words and unit signs, whatever its letter case and its separators."""
    runs = re.findall(r"[a-z]+|\d+|[°%]", _RATE.sub(r" \1bps ", fold(header)))
    if len(header) == _SHAPEFILE_NAME_LENGTH and runs and not _split(runs[-1]):
        runs[-1] = _completed(runs[-1], sorted(_LEXICON))
    return [word for run in runs for word in _split(run) or [run] if word not in _SMALL_WORDS]


@lru_cache(maxsize=8192)
def _split(run: str, is_start: bool = True) -> tuple[str, ...]:
    """Return the fewest known words that make up some letters; () if none do.

    Only the first and the last may be a single letter.
    """
    if run in _LEXICON or len(run) > _MAX_RUN_LETTERS:
        return (run,)
    ways = [
        (run[:length], *rest)
        for length in range(len(run) - 1, 0 if is_start else 1, -1)
        if run[:length] in _LEXICON and (rest := _split(run[length:], is_start=False))
    ]
    return min(ways, key=len, default=())


def _completed(start: str, wholes: Iterable[str]) -> str:
    """Return the word or the name that a Shapefile cut short, if only one is meant."""
    longer = [each for each in wholes if each.startswith(start)]
    return longer[0] if len(meanings(longer)) == 1 else start


def meanings(words: Iterable[str]) -> Words:
    """Return some words in the vocabulary's own spelling."""
    return frozenset(_MEANINGS.get(word, word) for word in words)


@lru_cache(maxsize=8192)
def words_of(text: str) -> Words:
    return meanings(header_words(text))


def has_clue(header: str, clues: str) -> bool:
    """Tell whether a header has one of some words, even run together with unknown ones."""
    wanted = set(clues.split())
    spellings = wanted | {each for each, word in _MEANINGS.items() if word in wanted}
    hidden = (each in fold(header) for each in spellings if len(each) >= _MIN_HIDDEN_CLUE_LETTERS)
    return bool(wanted & words_of(header)) or any(hidden)


class Fit(IntEnum):
    """How surely a header names a column."""

    LAST_RESORT = 1
    LIKELY = 3
    QUALIFIED = 4
    """A plain phrase with optional words. Such words lower the other fits by one too."""
    PLAIN = 5
    EXACT = 6


class _Phrase(NamedTuple):
    words: Words
    fit: int
    is_reversed: bool
    optional: Words | None
    """None if no other word is allowed."""


class HeaderMatch(NamedTuple):
    name: str
    """The name of the column that the header stands for."""
    fit: int
    is_reversed: bool = False


@cache
def _phrases(term: str) -> list[_Phrase]:
    phrases, _, optional = vocabulary.PHRASES.get(term, term).partition(";")
    fits = {"~": Fit.LIKELY, "=": Fit.LIKELY, "?": Fit.LAST_RESORT, "-": Fit.QUALIFIED}
    return [
        _Phrase(
            words=words_of(phrase),
            fit=fits.get(phrase[0], Fit.PLAIN),
            is_reversed=phrase[0] == "-",
            optional=None if phrase[0] == "=" else meanings(optional.split()),
        )
        for phrase in phrases.split("|")
    ]


class Recogniser:
    """Tells which of a table's columns a header names.

    `subject` is one of the vocabulary's. The ends of links are found from `headers`.
    """

    def __init__(
        self, columns: Iterable[Column], subject: str, headers: Sequence[str] = ()
    ) -> None:
        self.columns = {column.name: column for column in columns}
        self._subject = meanings(subject.split())
        self._marks = {"a": {"a", "1"}, "b": {"b", "2"}}
        if any(column.end for column in self.columns.values()) and (ends := find_ends(headers)):
            for marks, own in zip(self._marks.values(), ends, strict=True):
                marks.difference_update(ends)
                marks.add(own)
        self._by_word: dict[str, dict[str, Column]] = defaultdict(dict)
        for column in self.columns.values():
            firsts = {min(phrase.words) for phrase in _phrases(column.term)}
            for word in firsts | self._marks.get(column.end, set()):
                self._by_word[word][column.name] = column

    def matches(self, header: str) -> list[HeaderMatch]:
        """Return the columns that fit a header best. Two or more fit it equally."""
        name = fold(header)
        if len(name) == _SHAPEFILE_NAME_LENGTH and name not in self.columns:
            name = _completed(name, self.columns)
        if name in self.columns:
            return [HeaderMatch(name, Fit.EXACT)]
        words = words_of(header)
        near = {name: each for word in sorted(words) for name, each in self._by_word[word].items()}
        found = [match for column in near.values() if (match := self.match(words, column))]
        best = max((match.fit for match in found), default=0)
        is_short = not set(vocabulary.SHORTHAND.split()).isdisjoint(header_words(header))
        fit = min(best, Fit.QUALIFIED) if is_short else best
        return [match._replace(fit=fit) for match in found if match.fit == best]

    def match(self, words: Words, column: Column) -> HeaderMatch | None:
        """Return how well some words name one column, if they do."""
        subject = self._subject
        units = {*UNITS[column.unit], *(_DECIBELS if column.unit in _DECIBELS else ())}
        if column.end:
            marks = self._marks[column.end]
            if column.unit == "dbm":  # a power is transmitted at both ends
                marks = marks - {"tx", "rx"}
            if words & marks:
                words -= marks | {"end", "side"}
                if column.term == "site" and words <= {"name", "id"}:
                    return HeaderMatch(column.name, Fit.LIKELY)
                subject |= {"site"}
            elif "" not in marks or self.is_shared(column):
                return None
        found = [
            HeaderMatch(column.name, phrase.fit - bool(others), phrase.is_reversed)
            for phrase in _phrases(column.term)
            if phrase.words <= words
            and (others := words - phrase.words - units)
            <= (set() if phrase.optional is None else phrase.optional | subject)
        ]
        return max(found, key=lambda match: match.fit, default=None)

    def is_shared(self, column: Column) -> bool:
        """Tell whether one column can give an end's quantity for both ends of a link."""
        return any(each.term == column.term and not each.end for each in self.columns.values())

    def may_be_at_end(self, words: Words, end: str) -> bool:
        """Tell whether some words lack the mark of the other end of a link."""
        return not (end and words & self._marks["b" if end == "a" else "a"])


def find_ends(headers: Sequence[str]) -> tuple[str, str] | None:
    """Return the words that mark a link's ends a and b. The first may be "", for no word.

    They are those in which two headers of latitude differ, or else two of x or of whole positions.
    """
    taken = meanings(f"{vocabulary.NOT_ENDS} {' '.join(vocabulary.PARTS.values())}".split())
    taken |= {*UNITS["deg"], "dms", "dd", "decimal", "gps", "utm", "wgs", "nad"}
    for column in (Column("lat", unit="ns"), Column("x"), Column("lat_lon")):
        recogniser = Recogniser([column], f"{vocabulary.LINKS} link end side")
        for first, second in combinations(map(words_of, headers), 2):
            own = sorted(first - second) or [""], sorted(second - first) or [""]
            if first == second or max(map(len, own)) > 1 or taken & (first ^ second):
                continue
            if recogniser.match(first & second, column):
                marks = own[0][0], own[1][0]
                has_an_order = max(map(len, marks)) == 1 or "" in marks
                return (min(marks), max(marks)) if has_an_order else marks
    return None


class HeaderUnit(NamedTuple):
    unit: str = ""
    """The unit that the header states, if it is one of the column's."""
    misfit: str = ""
    """A unit that the header states but that cannot be converted."""
    unknown: str = ""
    """Words in brackets that may be a unit."""


def header_unit(header: str, unit: str) -> HeaderUnit:
    """Return what a header states, over a column whose values are wanted in `unit`."""
    header = header.replace("µ", "u").replace("μ", "u")
    if misfit := _compound_unit(fold(header), unit):
        return HeaderUnit(misfit=misfit)
    bracketed = header_words(" ".join(_BRACKETED.findall(header)))
    words = header_words(_GLUED_UNIT.sub(r" \g<0>", header))
    for candidates in (bracketed, words[1:] or words):
        stated = [word for word in candidates if word in UNITS[unit]]
        if stated and all(same_unit(stated[0], other, unit) for other in stated):
            return HeaderUnit(stated[0])
        if stated:
            return HeaderUnit(misfit=" or ".join(stated))
    if unit == "m" and header.rstrip(")] ").endswith("'"):
        return HeaderUnit("ft")
    if not unit or unit in MAX_DEGREES:
        return HeaderUnit()
    is_after_number = len(words) > 1 and words[-2].isdigit()  # as in "Gain at 5 GHz"
    if words and not is_after_number and _is_misfit(words[-1], unit):
        return HeaderUnit(misfit=words[-1])
    return HeaderUnit(
        unknown=" ".join(word for word in bracketed if word not in _QUALIFIERS.split())
    )


def header_hemisphere(header: str, hemispheres: str) -> str:
    """Return the hemisphere of a header such as "Longitude (°W)", if it is south or west."""
    words = header_words(header)
    if words and len(words[0]) == 1:  # as in S_LAT, where S means station
        words = words[1:]
    named = [word for word in words if word in HEMISPHERE_WORDS]
    is_clear = len(named) == 1 and named != ["o"]  # which may be a folded "º"
    return named[0] if is_clear and hemisphere_sign(named[0], hemispheres) == -1 else ""


def _compound_unit(folded: str, unit: str) -> str:
    """Return a unit that the header's words, taken one by one, would misstate."""
    density = _DENSITY.search(folded)
    if density and (unit or density[0] != "db/m"):  # a feeder's loss in dB/m is a bare number
        return density[0]
    scaled = _SCALED.search(folded)
    if scaled and UNITS[unit].keys() & header_words(scaled["unit"]):
        return scaled["unit"]
    return "inches" if _INCHES.search(folded) else ""


def _is_misfit(word: str, unit: str) -> bool:
    is_initial = len(word) == 1 and word.isalpha()  # the M of "Tilt (M)" is for mechanical
    return word in _ALL_UNITS and not is_initial and not {word, unit} <= _DECIBELS
