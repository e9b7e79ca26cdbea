"""A table of results as a DataFrame, whatever its separator and its decimal mark."""

from pathlib import Path

import pandas as pd

from visada.readers.tables import read_table

_NAMES = ("sector", "site", "link", "route", "server", "name")


def read_frame(path: Path) -> pd.DataFrame:
    columns = {}
    for header, cells in read_table(path, bool).columns:
        texts = pd.Series(cells, dtype=object)
        numbers = pd.to_numeric(texts.str.replace(",", "."), errors="coerce")
        numeric = header not in _NAMES and (numbers.isna() == (texts == "")).all()
        columns[header] = numbers.astype(float) if numeric else texts
    return pd.DataFrame(columns)
