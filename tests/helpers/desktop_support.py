"""Real QGIS, with the plugin as it is built."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

from buckets import VARIABLES
from support import ROOT

ENGINE = str(Path(sys.executable).with_name("visada"))
INSIDE = ROOT / "tests/desktop/inside"


def build_plugin(folder, *arguments):
    subprocess.run([sys.executable, ROOT / "qgis_plugin/build.py", folder, *arguments], check=True)
    return folder / "visada_qgis.zip"


def find_qgis_process():
    """Return the one beside `qgis`. Debian's wrapper passes an option that the program rejects."""
    programs = Path(shutil.which("qgis")).parent
    return shutil.which("qgis_process.bin", path=programs) or programs / "qgis_process"


def environment(folder, **more):
    """QGIS needs the system's Python. The engine must survive a poisoned PYTHONPATH."""
    (folder / "poison").mkdir(exist_ok=True)
    (folder / "poison" / "typer.py").write_text("raise SystemExit('PYTHONPATH leaked')")
    system = {
        "HOME": str(folder / "home"),
        "PATH": "/usr/bin:/bin",
        "LANG": "C.UTF-8",
        "SCENE": str(folder),
    }
    engine = {"VISADA_CACHE_DIR": str(folder / "cache"), "VISADA_ENGINE": ENGINE}
    engine |= dict.fromkeys(VARIABLES.values(), "nowhere")  # so that no run reaches a real bucket
    return system | engine | {"PYTHONPATH": f"{folder / 'poison'}:{INSIDE}"} | more


def in_window(folder, script, **variables):
    """Run a script of tests/desktop/inside in the QGIS window, and return the facts it found."""
    screen = ["xvfb-run", "-a", "-s", "-screen 0 1600x1000x24"]
    options = ["--nologo", "--noversioncheck", "--profiles-path", folder / "profiles"]
    command = [*screen, shutil.which("qgis"), *options, "--code", INSIDE / script]
    subprocess.run(command, env=environment(folder, **variables), timeout=900, capture_output=True)
    facts = json.loads((folder / "facts.json").read_text())
    assert "traceback" not in facts, facts["traceback"]
    return facts
