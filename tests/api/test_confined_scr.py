"""A subsidiary's interval counts what its paths share, also where that is another entity's table."""

import numpy as np
from builders import column, entity, run_group, table
from rule_builders import stake, worth

from collector.api.entity_view import confined


def test_the_interval_is_the_groups_and_names_no_other_table(tmp_path):
    losses = table("hidden", "none", {"loss": np.linspace(0, 100, 1000) ** 2 / 100})
    below = entity("below", column("loss", "hidden", "liability"), tables=[losses], own_funds={"opening": 0.0})
    normal = {"family": "normal", "mean": 500, "sd": 1}
    above = worth("above", normal, own_funds={"opening": 500.0})
    more = {"paths": 8000, "participations": [stake("above", "below")], "reporting": {"level": "5%"}}
    run = run_group(tmp_path, above, below, **more)
    own, theirs = confined(run, "above").scr("above").attrs, run.scr("above").attrs
    assert own["scr_low"] == theirs["scr_low"] < own["scr"] == theirs["scr"]
    assert "hidden" not in str(own)
