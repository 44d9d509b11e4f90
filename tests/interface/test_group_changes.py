"""Each change between two group files is named, and nothing else is."""

import tomllib
from pathlib import Path

import pytest
import tomli_w

from collector.interface.loading.group_changes import GroupFile, group_changes
from collector.interface.storage.files import Files

TREATY = {"id": "qs", "cedant": "a", "reinsurer": "b", "covers": ["claims"], "share": 0.3}
COPULA = {"id": "all", "family": "gaussian", "measure": "spearman", "members": ["a", "b", "c"], "correlation": 0.25}
STAKE = {"parent": "a", "subsidiary": "b", "share": 1.0}
GROUP = {"format": 1, "name": "Test", "currency": "EUR", "paths": 100_000, "seed": 1, "entities": ["a", "b", "c"]}
GROUP |= {"reinsurance": [TREATY], "copulas": [COPULA], "participations": [STAKE]}
MATRIX = ",c,b,a\nc,1,0.25,{0}\nb,0.25,1,0.25\na,{0},0.25,1\n"


def written(folder, content, **side_files):
    folder.mkdir()
    (folder / "group.toml").write_text(tomli_w.dumps(content))
    for name, text in side_files.items():
        (folder / f"{name}.csv").write_text(text)
    return GroupFile(Files(folder), "group.toml")


def texts(before, after):
    return [change.text for change in group_changes(before, after)]


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"reporting": {"level": "5%"}}, ["Level: 99.5% to 5% (1 in 200 to 1 in 20)"]),
        ({"reporting": {"level": 0.99}}, ["Level: 99.5% to 99% (1 in 200 to 1 in 100)"]),
        ({"reporting": {"measure": "tvar"}, "paths": 20}, ["Paths: 100,000 to 20", "Risk measure: VaR to TVaR"]),
        ({"reinsurance": [TREATY | {"share": 0.4}]}, ["Treaty qs: share 30% to 40%"]),
        ({"reinsurance": [TREATY | {"limit": 1500}]}, ["Treaty qs: limit unlimited to 1,500"]),
        ({"reinsurance": []}, ["Treaty qs: removed"]),
        ({"participations": [STAKE | {"share": 0.755}]}, ["Ownership of b by a: share 100% to 75.5%"]),
        ({"entities": ["a", "b", "d"]}, ["Entity c: removed", "Entity d: added"]),
        ({"fx": {"USD": {"opening": 0.9, "closing": 1}}}, ["Exchange rate USD: added, with opening 0.9; closing 1"]),
        (
            {"copulas": [COPULA | {"correlation": [[1], [0.25, 1], [0.25, -0.1, 1]]}]},
            ["Correlation of b with c (copula all): 0.25 to -0.1"],
        ),
        (
            {"copulas": [COPULA | {"family": "t", "dof": 4, "members": ["a", "b"]}]},
            ["Copula all: family gaussian to t; c leaves; degrees of freedom not given to 4"],
        ),
        ({"entities": ["../c.parquet", "b/entity.toml", "A"], "reporting": {"level": "1-in-200"}, "unit": 1}, []),
    ],
)
def test_a_change_is_named(tmp_path, change, expected):
    assert texts(written(tmp_path / "1", GROUP), written(tmp_path / "2", GROUP | change)) == expected


def test_a_matrix_in_a_side_file_is_compared_by_its_pairs(tmp_path):
    filed = GROUP | {"copulas": [COPULA | {"correlation": "matrix.csv"}]}
    first, second = (written(tmp_path / str(value), filed, matrix=MATRIX.format(value)) for value in (0.25, 0.5))
    assert texts(first, second) == ["Correlation of a with c (copula all): 0.25 to 0.5"]
    assert texts(written(tmp_path / "inline", GROUP), first) == []


def test_a_table_of_the_group_is_compared_by_its_content(tmp_path):
    content = GROUP | {"tables": [{"id": "index", "file": "index.csv", "key": "none"}]}
    first, second = (written(tmp_path / text, content, index=f"x\n{text}\n") for text in "12")
    assert texts(first, second) == ["Table index: the file index.csv has changed"]


def test_every_item_of_the_example_group_is_named_when_it_is_added_or_removed(tmp_path):
    example = tomllib.loads((Path(__file__).parents[2] / "entities" / "group.toml").read_text())
    sections = [key for key, value in example.items() if isinstance(value, list) and key != "entities"]
    full = written(tmp_path / "full", example)
    bare = written(tmp_path / "bare", {key: value for key, value in example.items() if key not in sections})
    count = sum(len(example[section]) for section in sections)
    assert len(set(texts(full, bare))) == count
    assert sum(": added, with " in text for text in texts(bare, full)) == count


def test_only_the_changed_parameter_of_a_distribution_is_named(tmp_path):
    def group(mean):
        variable = {"id": "loss", "distribution": {"family": "lognormal", "mean": mean, "cv": 1.8}}
        return written(tmp_path / str(mean), GROUP | {"variables": [variable]})

    assert texts(group(45), group(60)) == ["Variable loss: distribution mean 45 to 60"]
