"""A project that a program gives as a dictionary, made to look like one from a file."""

import csv
import os
import shutil
import tempfile
import weakref
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from visada.errors import InputError

_TABLES = ("sectors", "links")


def as_keys(source: Mapping[str, Any], owner: object) -> dict[str, Any]:
    """Tables become files for as long as `owner` lives, so that one reader checks them all."""
    keys = dict(source)
    for name in _TABLES:
        if not isinstance(keys.get(name), str | os.PathLike | None):
            folder = Path(tempfile.mkdtemp(prefix="visada-"))
            weakref.finalize(owner, shutil.rmtree, folder, ignore_errors=True)
            keys[name] = _write(folder / f"{name}.csv", _rows(name, keys[name]))
    return _plain(keys)


def _rows(name: str, table: Any) -> Sequence[Mapping[str, Any]]:
    if hasattr(table, "to_crs"):
        points = table.geometry.to_crs(4326)
        table = table.drop(columns=points.name).assign(lat=points.y, lon=points.x)
    rows = (
        table.astype(object).where(table.notna(), None).to_dict("records")
        if hasattr(table, "notna")
        else table
    )
    if not (isinstance(rows, Sequence) and all(isinstance(row, Mapping) for row in rows)):
        raise InputError(
            f"{name} is no table. Give a path, a DataFrame, or a list of dictionaries."
        )
    return rows


def _write(path: Path, rows: Sequence[Mapping[str, Any]]) -> Path:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
        writer.writeheader()
        writer.writerows(rows)
    return path


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return (
        os.fspath(value)
        if isinstance(value, os.PathLike)
        else value.tolist()
        if hasattr(value, "tolist")
        else value
    )
