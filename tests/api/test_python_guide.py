"""The examples of docs/python.md give the output that it shows."""

import doctest
from pathlib import Path

import pytest

GUIDE = Path(__file__).parents[2] / "docs" / "python.md"


@pytest.mark.filterwarnings("error::collector.errors.InputWarning")
def test_the_examples_run_without_a_warning(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testfile(str(GUIDE), module_relative=False, encoding="utf-8")
    assert attempted and not failed
