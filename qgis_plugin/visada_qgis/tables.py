"""The engine's CSV files as layers. Each has the delimiter and encoding of the user's own table."""

from __future__ import annotations

import codecs
import re
from pathlib import Path
from urllib.parse import quote, urlencode

from qgis.core import QgsVectorLayer

_DELIMITERS = "\t|;,"  # in a tie, the one that is least likely to be part of a header wins
_QUOTED = re.compile(r'"[^"]*"')


def open_table(path: Path, name: str) -> QgsVectorLayer:
    """Return a read-only layer with no geometry."""
    encoding, text = _decode(path.read_bytes())
    header = _QUOTED.sub("", text.partition("\n")[0])
    delimiter = max(_DELIMITERS, key=header.count)
    options = {
        "type": "csv",
        "geomType": "none",
        "encoding": encoding,
        "delimiter": delimiter.replace("\t", r"\t"),
        "decimalPoint": "," if delimiter == ";" else ".",
        "detectTypes": "no" if _has_leading_zeros(text, delimiter) else "yes",
    }
    source = f"{path.as_uri()}?{urlencode(options, safe=_DELIMITERS, quote_via=quote)}"
    return QgsVectorLayer(source, name, "delimitedtext")


def _decode(content: bytes) -> tuple[str, str]:
    """Return the encoding, by a name that both Qt and Python know, and the text."""
    encoding = "UTF-16" if content.startswith((codecs.BOM_LE, codecs.BOM_BE)) else "UTF-8"
    try:
        return encoding, content.decode(encoding)
    except UnicodeDecodeError:
        return "windows-1252", content.decode("windows-1252", errors="replace")


def _has_leading_zeros(text: str, delimiter: str) -> bool:
    """Return whether a cell is a code such as 007, which QGIS would show as the number 7."""
    edge = rf"[\r\n{delimiter}]"
    return bool(re.search(rf"{edge}0\d+{edge}", text))
