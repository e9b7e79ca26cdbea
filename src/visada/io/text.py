"""Text as planners and their tools write it: its encodings, its accents and its paths."""

import codecs
import math
import os
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from charset_normalizer import from_bytes
from charset_normalizer.utils import iana_name

from visada.errors import InputError, some
from visada.io.archives import read_bytes

MAX_TEXT_BYTES = 500_000_000
WINDOWS_1252 = "cp1252"
ANY_BYTES = "latin-1"
"""An encoding that decodes every byte, for files in which only the numbers matter."""

_LONG_PATH_PREFIXES = {"//?/UNC/": "//", "//?/": ""}  # of Windows; their "?" is no wildcard
_DOS_END_OF_FILE = "\x1a"
_BLANKS = ("", "-", "–", "—", "n/a", "null")


class TextFile(NamedTuple):
    text: str
    encoding: str


class Line(NamedTuple):
    source_ref: str
    text: str


def read_text(path: Path, legacy_encoding: str = WINDOWS_1252) -> TextFile:
    """Return a file's text, with its line ends untouched, and its encoding.

    The first of UTF-8, UTF-16 and `legacy_encoding` that can decode the file is taken.
    """
    encodings = ["utf_8", "utf_16", iana_name(legacy_encoding)]
    data = read_bytes(path, MAX_TEXT_BYTES)
    matches = from_bytes(data, cp_isolation=encodings, threshold=math.inf)
    if not matches:
        raise InputError(
            f"{path}: the text is not UTF-8, UTF-16 or {legacy_encoding}. Save it as UTF-8. For "
            'a table, you can instead name its encoding in the project, as in encoding = "cp1251".'
        )
    match = min(matches, key=lambda each: encodings.index(each.encoding))
    encoding = codecs.lookup(match.encoding).name
    has_signature = match.bom and encoding == "utf-8"
    return TextFile(str(match).replace("\0", ""), "utf-8-sig" if has_signature else encoding)


def numbered_lines(path: Path) -> list[Line]:
    """Return the lines that are not blank, without the spaces around them."""
    text = read_text(path, ANY_BYTES).text.replace(_DOS_END_OF_FILE, "")
    return [
        Line(f"{path}, line {number}", line.strip())
        for number, line in enumerate(text.splitlines(), 1)
        if line.strip()
    ]


def fold(text: str) -> str:
    """Return text in lower case, without accents, and with plain minus signs and spaces."""
    if text.isascii():
        return text.strip().lower()
    decomposed = unicodedata.normalize("NFKD", text.strip().lower())
    unaccented = "".join(char for char in decomposed if not unicodedata.combining(char))
    return unaccented.replace("−", "-").replace("–", "-")


def is_blank(cell: str) -> bool:
    """Return whether a cell is empty, or has only a dash or the like."""
    return cell.lower() in _BLANKS


def local_path(folder: Path, name: str) -> Path:
    """Return a path that a user wrote, on any system, from the folder that it is relative to."""
    name = name.replace("\\", "/")
    for prefix, plain in _LONG_PATH_PREFIXES.items():
        if name.startswith(prefix):
            name = plain + name.removeprefix(prefix)
    if name.startswith("/vsi"):  # one of GDAL's virtual paths, which must get no drive letter
        return Path(name)
    return folder / _with_home(name)


def _with_home(name: str) -> str:
    """Expand a leading ~ or ~user. Windows would make up a home for the file "~draft.csv"."""
    first, slash, rest = name.partition("/")
    home = os.path.expanduser(first)  # noqa: PTH111, since Path's raises for an unknown user
    is_home = first == "~" or (home != first and Path(home).is_dir())
    return home + slash + rest if is_home else name


def remark(source_refs: Sequence[str], sentence: str, remedy: str = "") -> list[str]:
    """Return a list of one warning that cites the first source and counts the rest, or []
    if none.
    """
    if not source_refs:
        return []
    first, *others = source_refs
    warning = f"{first}: {sentence}"
    if others:
        places = some(source_ref.rpartition(", ")[2] for source_ref in others)
        warning += f" The same goes for {places} ({len(source_refs):,} in all)."
    return [f"{warning} {remedy}".strip()]
