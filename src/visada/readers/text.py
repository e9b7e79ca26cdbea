"""Text files in the encodings that planners' tools write."""

import codecs
import zipfile
from contextlib import suppress
from pathlib import Path

from visada.errors import InputError

LARGEST_TEXT_BYTES = 500_000_000
_LARGEST_ARCHIVE_BYTES = 1_000_000_000
_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> tuple[str, str]:
    """Return a file's text, with its line ends untouched, and its encoding."""
    try:
        if path.stat().st_size > LARGEST_TEXT_BYTES:
            raise InputError(
                f"{path}: the file has {path.stat().st_size / 1e6:,.0f} MB, and the limit is "
                "500 MB. Check that it is the one you meant."
            )
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    marked = [encoding for mark, encoding in _MARKS if data.startswith(mark)]
    head = data[:200]
    if not marked and head.count(0) > len(head) // 3:
        marked = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    for encoding in marked or ["utf-8", "cp1252", "latin-1"]:
        try:
            return data.decode(encoding), encoding
        except UnicodeError:
            continue
    raise InputError(f"{path}: the text is damaged. Save the file again as UTF-8.")


def require_small_archive(path: Path) -> None:
    """Refuse a zip file, such as a workbook or a KMZ, that would swell beyond the limit."""
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        if (
            size := sum(member.file_size for member in archive.infolist())
        ) > _LARGEST_ARCHIVE_BYTES:
            raise InputError(
                f"{path}: it unpacks to {size / 1e9:,.1f} GB, and the limit is "
                f"{_LARGEST_ARCHIVE_BYTES / 1e9:g} GB. Unpack it, or split it."
            )


def numbered_lines(path: Path) -> list[tuple[str, str]]:
    """Return each line that is not blank, after its place for messages."""
    lines = read_text(path)[0].replace("\0", "").replace("\x1a", "").splitlines()
    return [(f"{path}, line {n}", line.strip()) for n, line in enumerate(lines, 1) if line.strip()]


def local_path(folder: Path, name: str) -> Path:
    """Return a path that a user wrote, on any system, from the folder that it is relative to."""
    return folder / Path(name.replace("\\", "/")).expanduser()
