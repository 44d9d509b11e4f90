import json
import subprocess
import sys

import numpy as np
import pytest
from builders import cli, column, entity, entry, liability, refusal, table, write_entity, write_group, write_scenarios

import collector
from collector.interface import limits

NOISE = np.random.default_rng(1).normal(100, 10, 2_000)


def warnings_of(tmp_path, *entries, **more):
    group = write_group(tmp_path, entity("a", *entries, **more), paths=2_000)
    found = collector.validate(group).warnings
    assert collector.run(group, tmp_path / "run").warnings == found
    return " ".join(map(str, found))


def test_every_problem_is_reported_at_once(tmp_path):
    write_scenarios(tmp_path / "set", {"path": [1, 2, 3, 4]})
    tables = [
        table("cells", "path", "path,x\n1,5\n2,n/a\n3,\n4,inf\n"),
        table("keys", "path", "path,y\n1,5\n1,6\n3,7\n9,8\n"),
        table("narrow", "path", {"path": [1, 2, 3, 4], "bond": [1.0, 2.0, 3.0, 4.0]}),
    ]
    entries = [column("x", "cells"), column("y", "keys"), column("bonds", "narrow"), column("lost", "cels")]
    entries += [entry("twice", 1), entry("twice", 2), entry("p", "q"), entry("q", "p"), entry("r", "clams")]
    entries += [liability("claims", 1), entry("typo", 1, tax_bse=2)]
    normal = {"family": "normal", "mean": 0, "sd": 1}
    copula = {"id": "c", "family": "gaussian", "members": [*"uvw"], "measure": "spearman", "correlation": -0.9}
    other = entity("b", *(entry(name, normal) for name in "uvw"), copulas=[copula], scenario_set="ye2024")
    group = write_group(
        tmp_path, entity("a", *entries, tables=tables, scenario_set="set"), other, scenarios="set", paths=4
    )
    for outcome in (cli("validate", group), cli("run", group, "--out", tmp_path / "run")):
        assert outcome.code == 2 and not outcome.out and not (tmp_path / "run").exists()
        text = " ".join(outcome.err.split())
        for part in (
            'a/cells.csv, row 3, column "x": "n/a" is not a number',
            "a/cells.csv, row 4",
            "a/cells.csv, row 5",
            'a/keys.csv, row 3, column "path": key 1 is repeated',
            'a/keys.csv, row 5, column "path": key 9 is not among',
            "2 keys (2, 4) are missing",
            'Did you mean "bond"?',
            'no table "cels". Did you mean "cells"?',
            'entry "twice": this is declared twice',
            "a.p -> a.q -> a.p",
            '"clams", which does not exist. Did you mean "claims"?',
            'Did you mean "tax_base"?',
            'run on "ye2024", but the group uses "set"',
            "matrix as stated is impossible",
        ):
            assert part in text, part
    listed = json.loads(cli("validate", group, "--json").out)
    assert not listed["ok"] and {"file", "row", "column", "cause", "remedy"} <= listed["problems"][0].keys()


def test_a_submission_is_checked_alone_or_against_its_group(tmp_path):
    write_scenarios(tmp_path / "set", {"path": [1, 2, 3]})
    spec = entity("a", entry("x", [5, 7]), entry("y", "re.claims"), scenario_set="set")
    folder = write_entity(tmp_path / "a", spec)
    alone = collector.validate(folder)
    assert alone.ok and "re.claims" in " ".join(alone.not_checked)
    assert "key 3 is missing" in str(collector.validate(folder, scenarios=tmp_path / "set").problems[0])


def test_a_pinned_hash_refuses_another_version_of_the_set(tmp_path):
    write_scenarios(tmp_path / "set", {"path": [1], "economic": [1]}, {"economic": [1], "equity": [0.1]})
    pin = cli("scenarios", "check", tmp_path / "set", "--json").json["content_hash"][:12]
    folder = write_entity(tmp_path / "a", entity("a", entry("x", 1), scenario_set="set", scenario_hash=pin))
    assert collector.validate(folder, scenarios=tmp_path / "set").ok
    write_scenarios(tmp_path / "set", {"path": [1], "economic": [1]}, {"economic": [1], "equity": [0.2]})
    assert "another version" in str(collector.validate(folder, scenarios=tmp_path / "set").problems[0])


def test_keys_counted_from_zero_get_a_message_and_a_setting(tmp_path):
    spec = entity("a", column("x", "t"), tables=[table("t", "path", "path,x\n0,5\n1,7\n")])
    assert "set first_key = 0" in refusal(tmp_path, spec, paths=2)
    spec["tables"][0]["first_key"] = 0
    assert collector.run(write_group(tmp_path, spec, paths=2), tmp_path / "run").capital()["a"].tolist() == [5, 7]


@pytest.mark.parametrize(
    ("doubtful", "message"),
    [
        (liability("x", (-NOISE).tolist(), tax_base=-100), "mostly negative"),
        (entry("x", (1_000 * NOISE).tolist(), tax_base=100), "entity's unit"),
        (liability("x", {"family": "lognormal", "mean": 100, "cv": 7}, tax_base=100), "For 7%, write 0.07"),
        (entry("x", 0.1, tax_base=100), "entity's unit"),
        (entry("x", np.sort(NOISE).tolist(), tax_base=100), "as if sorted"),
    ],
)
def test_plausibility_warnings_are_given_and_kept_in_the_run(tmp_path, doubtful, message):
    assert message in warnings_of(tmp_path, doubtful, tax={"rate": 0.3})


def test_too_few_rows_for_the_level(tmp_path):
    assert "needs 2,000 rows" in warnings_of(
        tmp_path, column("x", "t"), tables=[table("t", "none", {"x": NOISE[:500]})]
    )


def test_an_ordinary_submission_has_no_warning(tmp_path):
    assert not warnings_of(tmp_path, liability("x", NOISE.tolist(), tax_base=90), tax={"rate": 0.3})


def test_choices_may_be_in_any_letter_case(tmp_path):
    spec = entity(
        "a", entry("x", {"family": "Student T", "mean": 1, "sd": 1, "dof": 5}, "Asset", business="Not Assigned")
    )
    assert collector.validate(write_entity(tmp_path, spec | {"currency": "eur"})).ok


def test_a_newer_format_is_refused(tmp_path):
    assert "format" in refusal(tmp_path, entity("a", entry("x", 1)) | {"format": 2})


def test_markup_in_names_is_shown_literally(tmp_path):
    name = "[bold red]=1+1[/] :smile:"
    group = write_group(tmp_path, entity("a", entry("x", [1, 2], name="=cmd|x"), name=name))
    assert name in cli("run", group, "--out", tmp_path / "run").out
    assert "'=cmd|x" in cli("allocate", tmp_path / "run", "--csv").out


CAPPED = """
import resource, sys
from collector.cli.main import main
import collector.runs.tail_pass.results
with open("/proc/self/statm") as status:
    used = int(status.read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**31,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
main()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
def test_what_is_past_a_limit_is_refused_under_a_cap_on_memory_and_time(tmp_path):
    normal, many = {"family": "normal", "mean": 0, "sd": 1}, range(limits.MATRIX_SIZE + 1)
    wide = {"id": "c", "family": "comonotone", "members": [f"x{i}" for i in many]}
    claims = {"family": "compound", "frequency": {"family": "poisson", "mean": 1e8}, "severity": normal}
    entities = (
        entity("entries", *(entry(f"x{i}", 1) for i in range(limits.ENTRIES + 1))),
        entity("matrix", entry("x", 1), copulas=[wide]),
        entity("long", entry("x", "1+" * limits.FORMULA_LENGTH + "1"), entry("y", "(" * 999 + "1" + ")" * 999)),
        entity("claims", entry("x", claims)),
        entity("memory", *(entry(f"x{i}", normal) for i in range(100))),
    )
    command = [
        sys.executable,
        "-c",
        CAPPED,
        "run",
        write_group(tmp_path, *entities),
        "--out",
        tmp_path / "run",
        "--paths",
    ]
    done = subprocess.run([*command, "5000000"], capture_output=True, text=True)
    assert done.returncode == 2
    for part in ("20,000", "1,000", "50,000 characters", "60", "single claims", "GB of memory"):
        assert part in " ".join(done.stderr.split()), part
    assert "equal to 20000000" in cli(*command[3:], limits.PATHS + 1).err
