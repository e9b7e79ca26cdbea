"""The exchange of a folder's results for those of a draft: what stays, moves and goes."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from visada.errors import InputError, VisadaError, some
from visada.running import Run
from visada.runs import earlier
from visada.runs.earlier import EARLIER_MANIFEST, OldFile
from visada.runs.journal import Move
from visada.runs.manifest import Entry, Manifest, read_manifest, with_sidecars, write_manifest
from visada.runs.summary import renew_warnings

_PLAN = "plan.csv"  # a plan is the user's to keep, even when it is not written again
_PLANNERS = ("plan", "assign", "tune")
_SHARING_VIOLATION = 32  # Windows' code for a file that another program holds


def refuse_overwrite(path: Path, inputs: Iterable[Path]) -> None:
    """Raise if a result is to be written where one of the inputs is."""
    if path.resolve() in {source.resolve() for source in inputs}:
        raise InputError(
            f"{path}: a result would overwrite this input. Choose another output folder."
        )


def require_unlocked(folder: Path, inputs: Iterable[Path], command: str) -> None:
    """Raise if another program holds a result that the command would have to move."""
    staying = {path.resolve() for path in inputs}
    if not command.startswith(_PLANNERS):
        staying.add((folder / _PLAN).resolve())
    listed = read_manifest(folder / _manifest_name(command))
    leaving = [name for name in listed if (folder / name).resolve() not in staying]
    if locked := [name for name in leaving if _is_locked(folder / name)]:
        raise VisadaError(
            f"{folder}: another program has {some(locked)} open. Close that, or choose another "
            "folder. Earlier results are as they were."
        )


def _is_locked(path: Path) -> bool:
    """Rename a file to its own name. That changes nothing, but Windows refuses it if it is open."""
    try:
        path.rename(path)
    except OSError as error:
        return getattr(error, "winerror", None) == _SHARING_VIOLATION
    return False


def _manifest_name(command: str) -> str:
    return ".visada-profile.json" if command == "profile" else ".visada-results.json"


class Exchange:
    """A command replaces its own untouched results. All else that must go moves to `earlier/`.

    A profile has a manifest of its own, so it lives beside any other results.
    """

    def __init__(self, draft: Path, inputs: Iterable[Path], command: str) -> None:
        self._draft = draft
        self._work = draft.parent
        self._folder = self._work.parent
        self._inputs = {path.resolve() for path in inputs}
        self._command = command
        self._manifest = _manifest_name(command)
        self._summary = "profile.json" if command == "profile" else "summary.json"
        files = [path for path in draft.rglob("*") if path.is_file()]
        self._new = sorted(path.relative_to(draft).as_posix() for path in files)

    def prepare(self, run: Run) -> list[Move]:
        """Complete the draft with its last warnings and its manifest, and return the moves."""
        folder = self._folder
        for name in self._new:
            if (folder / name).resolve() in self._inputs:
                refuse_overwrite(folder / name, self._inputs)
        listed = read_manifest(folder / self._manifest)
        staying = {name: entry for name, entry in listed.items() if self._stays(name)}
        unlisted = {name: Entry() for name in self._new if (folder / name).is_file()}
        old = unlisted | listed

        def examine(name: str) -> OldFile:
            return OldFile(name, old[name], old[name].is_untouched(folder / name))

        leaving = list(run.map(None, examine, [name for name in old if name not in staying]))
        saved = [file for file in leaving if not self._is_own(file)]
        pushed_out = earlier.surplus(folder, saved, self._inputs)
        place = earlier.next_place(folder)

        for notice in earlier.notices(folder, place, saved, pushed_out):
            run.warn(notice)
        renew_warnings(self._draft / self._summary, run)
        write_manifest(self._draft / self._manifest, staying | self._new_entries(run))

        deleted = [file.name for file in (*leaving, *pushed_out) if file not in saved]
        departures = [*self._saving(saved, place), *self._deleting(deleted)]
        # The summary leaves first and arrives last, so where it is, the results are whole.
        departures.sort(key=lambda move: move.source != self._summary)
        arriving = sorted([self._manifest, *self._new], key=lambda name: name == self._summary)
        return [*departures, *(Move(f"{self._work.name}/new/{name}", name) for name in arriving)]

    def _stays(self, name: str) -> bool:
        is_last_plan = name == _PLAN and name not in self._new
        return is_last_plan or (self._folder / name).resolve() in self._inputs

    def _is_own(self, file: OldFile) -> bool:
        return file.untouched and file.entry.command == self._command

    def _new_entries(self, run: Run) -> Manifest:
        entries = run.map(None, lambda name: Entry.of(self._draft / name, self._command), self._new)
        return dict(zip(self._new, entries, strict=True))

    def _saving(self, files: list[OldFile], place: str) -> Iterator[Move]:
        if not files:
            return
        write_manifest(self._work / EARLIER_MANIFEST, {file.name: file.entry for file in files})
        yield Move(f"{self._work.name}/{EARLIER_MANIFEST}", f"{place}/{EARLIER_MANIFEST}")
        for file in files:
            for name in with_sidecars(self._folder, file.name):
                yield Move(name, f"{place}/{name}")

    def _deleting(self, names: list[str]) -> Iterator[Move]:
        """Yield moves into the work folder. Sidecars with no file would spoil the new one."""
        orphaned = [name for name in self._new if not (self._folder / name).exists()]
        for each in (self._manifest, *names, *orphaned):
            for name in with_sidecars(self._folder, each):
                yield Move(name, f"{self._work.name}/old/{name}")
