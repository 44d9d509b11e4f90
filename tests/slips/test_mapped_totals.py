"""What the platform's mapping finds about a total reaches every run, once and under its own kind."""

import numpy as np
import pandas as pd
import pytest
import tomli_w

import collector
from collector.interface.mapping.matching import match_files
from collector.interface.mapping.model import EntityMapping
from collector.interface.mapping.translation import Destination, FormFields, translate_mapping
from collector.interface.problems import Problems
from collector.interface.storage.files import Files


@pytest.mark.parametrize(
    ("meanings", "expected"),
    [
        ({"Motor": "loss", "Fire": "loss", "All": "loss"}, ["total-counted:a.all"]),
        ({"Motor": "loss", "Fire": "total", "All": "total"}, ["total-mismatch:a.all", "total-mismatch:a.fire"]),
        ({"Motor": "loss", "Fire": "loss", "All": "total"}, []),
    ],
)
def test_a_mapped_total(tmp_path, meanings, expected):
    frame = pd.DataFrame(np.random.default_rng(1).gamma(3, 20, (2_000, 2)), columns=["Motor", "Fire"])
    frame.eval("All = Motor + Fire").assign(Premium=200).to_csv(tmp_path / "r.csv", index=False)
    mapping, files = EntityMapping(), Files(tmp_path)
    sheets = match_files(mapping, files, ["r.csv"])
    mapping.answers |= {"name": "A", "currency": "EUR", "unit": "1", "figures": "results", "opening": "500"}
    mapping.tables[0].answers["key"] = "none"
    for column in mapping.tables[0].columns:
        column.answers["category"] = meanings.get(column.header, "gain")
    content = translate_mapping(mapping, sheets, files, "entity.toml", Destination("a", 2_000), FormFields(Problems()))
    (tmp_path / "entity.toml").write_text(tomli_w.dumps(content), "utf-8")
    found = collector.validate(tmp_path).warnings
    assert sorted((each.id, each.seriousness) for each in found) == [(id, "high") for id in expected]
