"""Imports run one way: flows, tasks, catalog, engine. Each folder keeps clear of what is not its job."""

import ast
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = ["flows", "tasks", "catalog", "engine"]
ENGINE_LIBRARIES = {"numpy", "scipy", "numba", "llvmlite", "shapely"}
FILE_FORMATS = {
    "zarr",
    "obstore",
    "rasterio",
    "pyogrio",
    "openpyxl",
    "pyarrow",
    "matplotlib",
    "jinja2",
    "tomli_w",
}
FORBIDDEN = {
    "flows": FILE_FORMATS | ENGINE_LIBRARIES | {"pandas", "xarray"},
    "tasks": FILE_FORMATS | {"prefect", "numba"},
    "catalog": {"prefect", "dask", "distributed", "numba"},
}


def imported_by(file):
    """The top-level names that a file imports: our folders, and libraries."""
    package = file.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            yield [*base, *(node.module or node.names[0].name).split(".")][0]


@pytest.mark.parametrize("folder", FOLDERS)
def test_imports_run_one_way(folder):
    above = {"cityplume", *FOLDERS[: FOLDERS.index(folder)]}
    for file in (ROOT / folder).rglob("*.py"):
        names = set(imported_by(file))
        assert not names & (above | FORBIDDEN.get(folder, set())), file
        if folder == "engine":
            assert names - sys.stdlib_module_names <= ENGINE_LIBRARIES | {"engine"}, file


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]["packages"]
    found = {
        ".".join(["cityplume", *file.parent.relative_to(ROOT).parts])
        for folder in FOLDERS
        for file in (ROOT / folder).rglob("*.py")
    }
    assert found == set(listed)


def test_help_loads_nothing_heavy_and_telemetry_is_off():
    script = "import os, sys, cityplume.flows.cli; print(os.environ['PREFECT_SERVER_ANALYTICS_ENABLED'], *sys.modules)"
    analytics, *modules = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    assert analytics == "false"
    assert not {"numpy", "prefect", "pandas", "distributed", "pydantic"} & set(modules)
