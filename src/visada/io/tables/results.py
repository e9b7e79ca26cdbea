"""A table of results as a DataFrame, whatever its separator and its decimal mark."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

import pandas as pd

from visada.io.tables import vocabulary
from visada.io.tables.files import read_table
from visada.io.tables.headers import Recogniser
from visada.io.tables.known import LAT, LON
from visada.io.text import read_text
from visada.io.values import ambiguous_mark, decimal_marks

_NAME_COLUMNS = (
    *("sector", "site", "link", "route", "server", "name", "site_a", "site_b", "receiver"),
    *("interferer", "interferer_site", "worst_interferer", "hub", "path", "bottleneck_hop"),
    *("cut_off_by", "congested_without"),
)


def read_frame(path: Path, carried: Collection[str]) -> pd.DataFrame:
    """Return a table. A column of numbers is of floats, unless it holds names or is `carried`."""
    header, *rows = read_text(path).text.splitlines()
    if not rows:  # as a list of changes may be
        return pd.DataFrame(columns=re.split(r"[,;\t|]", header))
    columns = {}
    table = read_table(path, is_known=bool)
    delimiter = table.dialect.get("delimiter")
    for header, cells in table.columns:
        texts = pd.Series(cells, dtype=object)
        numbers = pd.to_numeric(texts.str.replace(",", "."), errors="coerce")
        all_numbers = (numbers.isna() == (texts == "")).all()
        is_numeric = all_numbers and header not in (*_NAME_COLUMNS, *carried)
        if is_numeric and delimiter != ";" and _may_have_thousands(header, cells):
            is_numeric = False
        columns[header] = numbers.astype(float) if is_numeric else texts
    return pd.DataFrame(columns)


def _may_have_thousands(header: str, cells: Sequence[str]) -> bool:
    """Return whether a column that came from the user's table has a number such as 1,250."""
    if "," not in map(ambiguous_mark, cells) or "," in decimal_marks(cells):
        return False
    return not Recogniser([LAT, LON], vocabulary.SECTORS).matches(header)
