"""The product outside its checkout. The packages that it depends on are borrowed from the test environment."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCES = (
    "collector",
    "entities",
    "scenarios",
    "interface_specs",
    "examples",
    "pyproject.toml",
    "README.md",
    ".gitignore",
)
PIP = (sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check")
OFFLINE = ("--no-deps", "--no-build-isolation", "--no-index")


def call(*command, **more):
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True, **more)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def copy_of_sources(folder):
    for name in SOURCES:
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, folder / name)
    return folder


def wheel(folder):
    call(*PIP, "wheel", *OFFLINE, "--wheel-dir", folder / "dist", copy_of_sources(folder))
    return next((folder / "dist").iterdir())


def git_url(folder):
    identity = ("-c", "user.name=Test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false")
    for command in (["init"], ["add", "."], ["commit", "-m", "Test"]):
        call("git", *identity, *command, cwd=copy_of_sources(folder) if command == ["init"] else folder)
    return f"git+{folder.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_package_runs_the_demo(tmp_path, source):
    site, project = tmp_path / "site", tmp_path / "project"
    project.mkdir()
    call(*PIP, "install", *OFFLINE, "--target", site, source(project))
    shutil.rmtree(project)
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert call(sys.executable, "-c", "import collector; print(collector.__file__)", **outside).startswith(str(site))
    assert "solvency ratio" in call(sys.executable, site / "bin" / "collector", "demo", "--paths", 20_000, **outside)
    assert "Wrote" in call(sys.executable, site / "bin" / "collector", "new", "group", **outside)


def imported_by(*arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "collector", *map(str, arguments)], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-2_000:]
    return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


def test_help_loads_no_heavy_library():
    assert not imported_by("--help") & {"numba", "numpy", "pandas", "scipy", "pyarrow", "fastapi"}


def test_a_stored_view_does_not_load_the_engine(example):
    assert not imported_by("allocate", example / "run") & {"numba", "pandas", "scipy"}


def test_a_run_loads_neither_pandas_nor_scipy_stats(example, tmp_path):
    loaded = imported_by("run", example / "entities", "--out", tmp_path / "run", "--paths", 20_000)
    assert "numba" in loaded and not loaded & {"pandas", "scipy.stats"}
