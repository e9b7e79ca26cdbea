"""The manual, the schema and the docstrings agree with the product."""

import json
import re
import runpy
import shlex
import shutil
import tomllib
from pathlib import Path

import geopandas
import jsonschema
import pytest
from typer.testing import CliRunner

import visada
import visada.propagation
from visada.cli import app
from visada.studies.project_file import ProjectKeys, json_schema
from visada.studies.satellites.model import StudyKeys

from support import KEYS, LAT, LON, ROOT, SECTOR

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize("module", [visada, visada.propagation], ids=lambda module: module.__name__)
def test_every_public_name_has_a_docstring(module):
    assert [name for name in module.__all__ if not getattr(module, name).__doc__] == []


def test_the_json_schema_is_current_and_takes_the_examples():
    assert json.loads((ROOT / "docs/project.schema.json").read_text()) == json.loads(json_schema())
    for path in (ROOT / "examples").glob("*/project.toml"):
        jsonschema.validate(tomllib.loads(path.read_text("utf-8")), json.loads(json_schema()))
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"terrain": {"flat": 0}}, json.loads(json_schema()))


@pytest.mark.parametrize("schema", [ProjectKeys, StudyKeys])
def test_the_manual_names_every_key(schema):
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    whole = schema.model_json_schema()
    keys = {key for part in (whole, *whole["$defs"].values()) for key in part["properties"]}
    assert [key for key in sorted(keys) if not re.search(rf"\b{key}\b", manual)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_in_the_manual_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", path.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_a_project_in_memory(tmp_path):
    row = {key: [value] for key, value in SECTOR.items() if key not in ("lat", "lon")}
    frame = geopandas.GeoDataFrame(
        row | {"sector": ["007"]}, geometry=geopandas.points_from_xy([LON], [LAT]), crs=4326
    )
    result = visada.plan(KEYS | {"sectors": frame.to_crs(3857)}, tmp_path, report=False)
    level, transform, crs = result.map("level")
    assert level.count() * transform.a**2 == pytest.approx(7.07e6, rel=0.01)
    assert (crs.to_epsg(), result.layer("sectors").crs.to_epsg()) == (32611, 32611)
    assert result.table("plan")[["sector", "power_dbm"]].values.tolist() == [["007", 20]]
    with pytest.raises(visada.InputError, match="Did you mean level"):
        result.map("levl")


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [
        page
        for page in PAGES
        if re.search(r"```(sh\n(visada|python ex)|python)", page.read_text("utf-8"))
    ],
    ids=lambda page: page.name,
)
def test_the_manuals_commands_and_snippets_run(page, tmp_path, monkeypatch):
    for folder in ("examples", "dem_samples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    text = page.read_text("utf-8")
    if " demo" in text or '"demo"' in text:
        visada.init("demo")
        visada.assign("demo", "out", seconds=0.5, report=False)
    names = {}  # a page's snippets build on each other
    for path, code in re.findall(r"(?s)added to `(\S+)`:\n\n```toml\n(.*?)```", text):
        text = text.replace(f"added to `{path}`:", f"as `{path}`:").replace(
            code, f"{Path(path).read_text('utf-8')}\n{code}"
        )
    for name, language, code in re.findall(r"(?s)(?:as `(\S+)`:\n\n)?```(\w+)\n(.*?)```", text):
        if name:
            Path(name).write_text(code, "utf-8")
        elif language == "python":
            exec(code, names)
        for line in code.splitlines() if language == "sh" else ():
            if line.startswith("python examples/"):
                runpy.run_path(line.split()[1])
            elif line.startswith("visada ") and "--scheduler" not in line:
                result = CliRunner().invoke(app, shlex.split(line)[1:])
                assert result.exit_code == 0, (line, result.stderr, result.exception)
