"""What ARCHITECTURE.md says of the source, and its three recipes, each tried on a copy of the package."""

import ast
import graphlib
import json
import os
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
from builders import column, entity, entry, table, write_group

ROOT = Path(__file__).parents[1]
SOURCES = sorted((ROOT / "collector").rglob("*.py"))
RECIPES = {
    "shortfall.py": ("analysis/declarations", None, None, None),
    "profit_share.py": (
        "interface/specs/rules",
        "interface/specs/group.py",
        "    management_rules: list[rules.ManagementRule] = []\n",
        "    profit_shares: list[rules.profit_share.ProfitShare] = []\n",
    ),
    "debit_credit.py": (
        "interface/tables/layouts",
        "interface/tables/layouts/__init__.py",
        '    "rms-elt": _load("rms:RmsLayout"),\n',
        '    "debit-credit": _load("debit_credit:DebitCreditLayout"),\n',
    ),
}
"""Each new file with its folder; then the file that gets one more line, the line before, and the new line."""


def test_no_folder_has_more_than_twenty_files():
    assert {folder: count for folder, count in Counter(path.parent for path in SOURCES).items() if count > 20} == {}


def test_no_class_name_is_used_twice():
    nodes = (node for path in SOURCES for node in ast.parse(path.read_bytes()).body)
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_no_modules_import_each_other():
    """Imports within functions and for type checking count too."""
    modules = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path for path in SOURCES
    }
    imports = {module: set() for module in modules}
    for module, path in modules.items():
        for node in ast.walk(ast.parse(path.read_bytes())):
            for name in node.names if isinstance(node, ast.ImportFrom) and node.module in modules else ():
                imports[module].add(whole if (whole := f"{node.module}.{name.name}") in modules else node.module)
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(modules)


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """Run Python with a package that has all three recipes, and return what it prints."""
    site = tmp_path_factory.mktemp("site")
    package = shutil.copytree(ROOT / "collector", site / "collector")
    for name, (folder, edited, before, line) in RECIPES.items():
        shutil.copy(ROOT / "tests" / "recipes" / name, package / folder)
        if edited:
            assert line.strip() in (ROOT / "ARCHITECTURE.md").read_text("utf-8")
            (package / edited).write_text((package / edited).read_text("utf-8").replace(before, before + line), "utf-8")

    def python(*arguments):
        command, settings = [sys.executable, *map(str, arguments)], os.environ | {"PYTHONPATH": str(site)}
        done = subprocess.run(command, capture_output=True, text=True, cwd=site, env=settings)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return python


@pytest.fixture(scope="module")
def run(extended, tmp_path_factory):
    """a has 10, 30, 50 or 70, and pays b half of what is above 30. That leaves it 10, 30, 40 or 50."""
    folder = tmp_path_factory.mktemp("group")
    booked = table("booked", "path", "path,cash,cash credit\n1,15,5\n2,30,0\n3,90,40\n4,71,1\n", layout="debit-credit")
    share = {"id": "bonus", "from": "a", "to": "b", "share": 0.5, "hurdle": 30}
    entities = entity("a", column("cash", "booked"), tables=[booked]), entity("b", entry("cash", 5))
    group = write_group(folder, *entities, paths=4, profit_shares=[share])
    extended("-m", "collector", "pack", folder / "a", "--out", folder / "a.parquet")
    group.write_text(group.read_text().replace('"a",', '"a.parquet",', 1))
    extended("-m", "collector", "run", group, "--out", folder / "run")
    return folder / "run"


def test_a_new_layout_and_a_new_rule_stand_in_the_audit_trail(extended, run):
    rows = json.loads(extended("-m", "collector", "explain", run, "--path", 4, "--entity", "a", "--json"))["rows"]
    found = {row["key"]: (row["value"], row["row"]) for row in rows}
    assert (found["a.cash"], found["a.bonus"]) == ((70, 5), (20, None))
    (rule,) = json.loads(extended("-m", "collector", "rules", run, "--json"))["rows"]
    assert (rule["from"], rule["to"], rule["mean"]) == ("a", "b", 7.5)


def test_a_new_analysis_has_its_command_with_every_output(extended, run, tmp_path):
    files = ("--html", tmp_path / "a.html", "--xlsx", tmp_path / "a.xlsx")
    found = json.loads(extended("-m", "collector", "shortfall", run, "--entity", "a", "--steps", 2, "--json", *files))
    assert found["rows"] == [{"capital": 16.25, "probability": 0.25}, {"capital": 32.5, "probability": 0.5}]
    assert "50.00%" in (tmp_path / "a.html").read_text("utf-8") and (tmp_path / "a.xlsx").is_file()


def test_a_new_analysis_has_its_section_and_its_page(extended, run, tmp_path):
    extended("-m", "collector", "report", run, "--full", "--out", tmp_path / "report.html")
    assert "How often capital falls short" in (tmp_path / "report.html").read_text("utf-8")
    page = (
        "import sys, collector; from collector.server.analyses import ANALYSES; from collector.server.web import app;"
        "page = ANALYSES['shortfall']; question = page.question(entity='a', steps='1');"
        "print(page.answer(question, [collector.open_run(sys.argv[1])], None)[0].rows,"
        "any(route.path.endswith('/shortfall') for route in app.routing.API.routes))"
    )
    assert extended("-c", page, run).strip() == "[{'capital': 32.5, 'probability': 0.5}] True"
