"""A trial finds no fault in a sound group, whichever of its entities have not delivered."""

from dataclasses import replace

import pytest
from builders import write_group, write_scenarios
from validation.random_groups import Shape, random_group

from collector.analysis.audit.conflicts import find_conflicts
from collector.engine.workers import SERIAL
from collector.interface.loading.group import load_group
from collector.interface.problems import Problems
from collector.interface.storage.files import Files


@pytest.mark.parametrize(
    "shape",
    [Shape(0, subsidiaries=2, periods=2), Shape(9, subsidiaries=2, periods=1)],
    ids=lambda shape: f"seed {shape.seed}",
)
def test_no_conflict_is_made_up(tmp_path, shape):
    made = random_group(shape)
    if "scenarios" in made:
        write_scenarios(tmp_path / "set", **made["scenarios"])
    write_group(tmp_path, *made["entities"], **made["settings"])
    group = load_group(Files(tmp_path), "group.toml", Problems())
    everyone = set(group.submissions)
    for absent in (each for entity in everyone for each in ({entity}, everyone - {entity})):
        present = {entity: each for entity, each in group.submissions.items() if entity not in absent}
        assert find_conflicts(replace(group, submissions=present), absent, SERIAL) == []
