"""Every public function explains each of its parameters, and has an example that runs."""

import doctest
import inspect
import re
import shutil
from pathlib import Path

import pytest
from builders import cli

import collector

PUBLIC = {name: getattr(collector, name) for name in collector.__all__}
PUBLIC |= {
    f"{name}.{member}": function
    for name in ("Run", "Projection", "GroupInMemory")
    for member, function in inspect.getmembers(PUBLIC[name], inspect.isfunction)
    if not member.startswith("_")
}


@pytest.mark.parametrize("name", [name for name, each in PUBLIC.items() if inspect.isfunction(each)])
def test_each_parameter_and_the_result_are_explained(name):
    text, signature = inspect.getdoc(PUBLIC[name]), inspect.signature(PUBLIC[name])
    explained = {word for line in re.findall(r"^([\w, ]+)\n    \S", text, re.M) for word in line.split(", ")}
    assert explained == signature.parameters.keys() - {"self"}
    assert signature.return_annotation is None or "Returns\n-------\n" in text


@pytest.fixture(scope="module")
def folder(example, tmp_path_factory):
    """What `make demo` leaves in a checkout, with the projection's scenario set."""
    folder = tmp_path_factory.mktemp("checkout")
    shutil.copytree(example, folder / "demo")
    shutil.copytree(Path(__file__).parents[2] / "examples", folder / "examples")
    assert cli("scenarios", "generate", folder / "examples" / "projection", "--out", folder / "ten_years").code == 0
    return folder


@pytest.fixture(scope="module")
def names(folder):
    projection = collector.open_projection(folder / "examples" / "projection", scenarios=folder / "ten_years")
    return {"collector": collector, "run": collector.open_run(folder / "demo" / "run"), "projection": projection}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, names, folder, monkeypatch):
    monkeypatch.chdir(folder)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), dict(names), name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
