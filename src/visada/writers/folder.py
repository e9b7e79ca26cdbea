"""The output folder. Results appear whole or not at all, and never mix with an earlier run's."""

import json
import math
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from visada.errors import InputError, VisadaError

_SIDECARS = (".aux.xml", ".ovr", "-wal", "-shm")  # what QGIS leaves beside a file that it opened
_KEPT = "plan.csv"  # a plan is the user's to keep, even when it is not written again


@contextmanager
def staged(folder: Path, inputs: Iterable[Path], series: str = "results") -> Iterator[Path]:
    """Yield an empty draft folder. On success, its files replace the last ones of their series."""
    created = not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        work = Path(tempfile.mkdtemp(prefix=".visada-draft-", dir=folder))
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write there ({error.strerror}). Choose another folder."
        ) from error
    try:
        (work / "new").mkdir()
        yield work / "new"
        _swap(work, folder, {path.resolve() for path in inputs}, f".visada-{series}.json")
    except OSError as error:
        raise VisadaError(
            f"{folder}: the results could not be written ({error}). Free some space, or close the "
            "files in other programs. Earlier results are as they were."
        ) from error
    finally:
        shutil.rmtree(work, ignore_errors=True)
        if created:
            with suppress(OSError):
                folder.rmdir()


def refuse_overwrite(path: Path, inputs: Iterable[Path]) -> None:
    if path.resolve() in {source.resolve() for source in inputs}:
        raise InputError(
            f"{path}: a result would overwrite this input. Choose another output folder."
        )


def write_json(path: Path, summary: dict[str, Any]) -> dict[str, Any]:
    """Write a summary, and return it as it will be read back."""
    tidy = _plain(summary)
    path.write_text(json.dumps(tidy, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
    return tidy


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.10g}") + 0.0 if math.isfinite(value) else None
    return value


def _swap(work: Path, folder: Path, inputs: set[Path], manifest: str) -> None:
    new = sorted(
        p.relative_to(work / "new").as_posix() for p in (work / "new").rglob("*") if p.is_file()
    )
    for name in new:
        refuse_overwrite(folder / name, inputs)
    (work / "new" / manifest).write_text(json.dumps(new), encoding="utf-8")
    stale = [name for name in _listed(folder, manifest) if (folder / name).resolve() not in inputs]
    old = {name + end for name in (*new, *stale, manifest) for end in ("", *_SIDECARS)}
    moves = [
        (folder / name, work / "old" / name) for name in sorted(old) if (folder / name).is_file()
    ]
    moves += [(work / "new" / name, folder / name) for name in (manifest, *new)]
    done: list[tuple[Path, Path]] = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            done.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(done):
            if not source.exists():
                target.replace(source)
        raise


def _listed(folder: Path, manifest: str) -> list[str]:
    """Return the files that the last run wrote."""
    try:
        names = [str(name) for name in json.loads((folder / manifest).read_text(encoding="utf-8"))]
    except (OSError, ValueError, TypeError):
        return []
    inside = folder.resolve()
    return [name for name in names if name != _KEPT and inside in (folder / name).resolve().parents]
