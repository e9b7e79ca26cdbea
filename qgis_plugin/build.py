"""Build the zip that QGIS installs: `python qgis_plugin/build.py [FOLDER]`."""

import sys
import zipfile
from pathlib import Path

HERE = Path(__file__).resolve().parent


def build(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    sources = [
        path for path in (HERE / "visada_qgis").iterdir() if path.suffix in (".py", ".txt", ".svg")
    ]
    with zipfile.ZipFile(folder / "visada_qgis.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted([*sources, HERE.parent / "LICENSE"]):
            archive.write(path, f"visada_qgis/{path.name}")
    return folder / "visada_qgis.zip"


if __name__ == "__main__":
    print(build(Path(sys.argv[1] if sys.argv[1:] else "dist")))
