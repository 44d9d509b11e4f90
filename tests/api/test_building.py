"""Entities and groups from tables in memory."""

import shutil

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from builders import cli

import collector

TERMS = {"currency": "EUR", "opening": 100}
RESULTS = {"path": [3, 1, 4, 2], "Motor TPL": [30, 10, 40, 20], "Premium": [25.0, 26.0, 27.0, 28.0]}
CAPITAL = [100 + 26 - 10, 100 + 28 - 20, 100 + 25 - 30, 100 + 27 - 40]
FRAME = pd.DataFrame(RESULTS)


def motor(table, **more):
    return collector.entity("pc", table, **TERMS | {"losses": "Motor TPL", "gains": "Premium", "key": "path"} | more)


def capital(*entities, **more):
    return collector.group(entities, paths=4, **more).run().capital()["group"].tolist()


@pytest.mark.parametrize(
    "table",
    [
        RESULTS,
        FRAME,
        FRAME.set_index("path"),
        FRAME.set_index("path", drop=False),
        FRAME.set_index("path").rename_axis("Trial"),
        FRAME.set_index("path").rename_axis(None),
        FRAME.astype("category").set_index("path"),
        FRAME.convert_dtypes(),
        FRAME.convert_dtypes(dtype_backend="pyarrow"),
        FRAME.astype(object),
        FRAME.to_records(index=False),
        FRAME.to_dict("records"),
        {"Motor TPL": FRAME.set_index("path")["Motor TPL"], "Premium": FRAME.set_index("path")["Premium"][::-1]},
        pa.table(RESULTS),
        pl.DataFrame(RESULTS).with_columns(region=pl.lit("north").cast(pl.Categorical), note=pl.lit("x")),
    ],
)
def test_each_kind_of_table_is_matched_by_key(table):
    assert capital(motor(table)) == CAPITAL


@pytest.mark.parametrize("table", [np.array([1, 2, 3, 4]), np.array([[1.0], [2], [3], [4]]), pl.Series([1, 2, 3, 4])])
def test_columns_without_names_are_numbered(table):
    assert sorted(capital(collector.entity("pc", table, losses=0, key="none", **TERMS))) == [96, 97, 98, 99]


def test_row_numbers_are_a_key_only_if_that_is_said():
    frame = FRAME.sort_values("path", ignore_index=True).drop(columns="path")
    with pytest.raises(collector.InputError, match="only counts the rows"):
        motor(frame)
    assert capital(motor(frame, first_key=0)) == capital(motor(frame[::-1], first_key=0)) == CAPITAL


def test_a_row_of_totals_is_no_simulation():
    frame = pd.DataFrame({"claims": np.arange(1.0, 101)})
    frame.loc["Total"] = frame.sum()
    run = collector.group([collector.entity("pc", frame, losses="claims", key="none", **TERMS)], paths=10_100).run()
    assert run.capital()["group"].min() == 0


def test_a_frame_that_changes_afterwards_changes_nothing():
    frame = FRAME.copy()
    entity = motor(frame)
    frame.loc[:, "Premium"] = 0.0
    assert capital(entity) == CAPITAL


def test_tax_falls_on_the_result_alone():
    assert capital(motor(FRAME, tax={"rate": np.float64(0.25)})) == [100 + 0.75 * (each - 100) for each in CAPITAL]


def test_a_whole_balance_sheet_and_a_submission_on_disk(tmp_path):
    entries = [{"id": "premium", "category": "asset"}, {"id": "debt", "category": "liability", "value": 5}]
    sheet = collector.entity("bank", FRAME, currency="EUR", key="path", entries=entries, own_funds={"opening": 20})
    collector.group([sheet], paths=4).write(tmp_path / "group")
    both = capital(motor(FRAME), tmp_path / "group" / "bank", currency="EUR", unit=1)
    assert both == [each + premium - 5 for each, premium in zip(CAPITAL, [26, 28, 25, 27], strict=True)]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: motor(FRAME, key=None), "what a row of the table stands for"),
        (lambda: motor(FRAME, losses=[], gains=[]), "which columns are losses"),
        (lambda: motor(FRAME, opening=None), "opening="),
        (lambda: motor(FRAME, gains=["Premium", "Motor TPL"]), "named twice"),
        (lambda: motor(FRAME, tax={"rate": 35}), "write 35% as 0.35"),
        (lambda: motor(FRAME, key_colum="path"), 'Did you mean "key_column"'),
        (lambda: motor(pl.LazyFrame(RESULTS)), "collect"),
        (lambda: motor({"Premium": [1], "Motor TPL": [1, 2]}), "one length"),
        (lambda: capital(motor(FRAME, losses="Motor TLP")), 'Did you mean "Motor TPL"'),
        (lambda: capital(motor(FRAME.assign(Premium=[1, np.nan, 3, 4]))), 'row 2, column "Premium"'),
        (lambda: capital(motor(FRAME.assign(Premium=[1, 2, "n/a", 4]))), 'row 3, column "Premium"'),
        (lambda: capital(motor(FRAME), motor(FRAME)), "two entities have the id"),
        (lambda: capital(motor(FRAME), collector.entity("re", unit=1000, **TERMS)), "unit does not follow"),
        (lambda: capital(FRAME), "goes into collector.entity"),
        (lambda: collector.run({"a": FRAME}, "out"), "goes into collector.entity"),
    ],
)
def test_what_cannot_be_known_or_used_is_refused(build, message):
    with pytest.raises(collector.InputError, match=message):
        build()


@pytest.mark.parametrize(
    "as_table", [lambda frame: frame, lambda frame: pl.DataFrame(frame.reset_index().to_dict("list"))]
)
def test_a_matrix_is_read_by_its_labels(as_table):
    ids, labels = ["a", "b", "c"], ["c", "a", "b"]
    entities = [collector.entity(id, {"x": np.arange(20_000) / 400}, losses="x", key="none", **TERMS) for id in ids]
    matrix = pd.DataFrame([[1, 0.6, 0], [0.6, 1, 0.3], [0, 0.3, 1]], labels, labels).loc[["b", "c", "a"]]
    copula = {"id": "all", "family": "gaussian", "members": ids, "measure": "spearman", "correlation": as_table(matrix)}
    found = collector.group(entities, paths=20_000, copulas=[copula]).run().capital()[ids].corr()
    assert found.to_numpy() == pytest.approx(matrix.loc[ids, ids].to_numpy(), abs=4 / 20_000**0.5)


def test_the_run_stands_alone_wherever_it_is_moved(tmp_path):
    treaty = {"id": "quota", "cedant": "pc", "reinsurer": "re", "covers": ["motor_tpl"], "share": 0.5, "premium": 12}
    group = collector.group([motor(FRAME), collector.entity("re", **TERMS)], paths=4, reinsurance=[treaty])
    assert collector.run(group, tmp_path / "first").capital()["re"].tolist() == [107, 102, 97, 92]
    moved = shutil.move(tmp_path / "first", tmp_path / "elsewhere")
    group.run().archive(tmp_path / "run.zip")
    (tmp_path / "stress.toml").write_text(
        'format = 1\n[[cases]]\nid = "worse"\nentries = [{ entry = "pc.motor_tpl", scale = 2.0 }]\n'
    )
    for run in (moved, tmp_path / "run.zip"):
        assert cli("verify", run).code == cli("explain", run, "--path", 2).code == 0
        assert collector.open_run(run).stress(tmp_path / "stress.toml")["mean"].tolist() == [201.5, 176.5]
