"""Tables in memory as people have them: each is read as a file would be, or refused."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset
import pytest

import collector

pytestmark = pytest.mark.filterwarnings("ignore::collector.errors.InputWarning")
TERMS = {"currency": "EUR", "opening": 100}
RESULTS = {"path": [3, 1, 4, 2], "Motor TPL": [30, 10, 40, 20], "Premium": [25.125, 26.0, 27.0, 28.0]}
CAPITAL = [100 + 26 - 10, 100 + 28 - 20, 100 + 25.125 - 30, 100 + 27 - 40]
FRAME = pd.DataFrame(RESULTS)
INDEXED = FRAME.set_index("path")
POLARS = pl.DataFrame(RESULTS)
DECIMALS = [Decimal(str(each)) for each in RESULTS["Premium"]]
UNREAD = {
    "text": ["a", None, "Ü", "a"],
    "day": pd.date_range("2026", periods=4, tz="UTC"),
    "quarter": pd.period_range("2026", periods=4, freq="Q"),
    "band": pd.cut([1, 2, 3, 4], 2),
    "anything": [(1, "a"), {}, None, object()],
    "flag": True,
    "gaps": np.nan,
    "complex": 1j,
}
TABLES = {
    "dict": RESULTS,
    "pandas": FRAME,
    "index": INDEXED,
    "index and column": FRAME.set_index("path", drop=False),
    "index of another name": INDEXED.rename_axis("Trial"),
    "index without a name": INDEXED.rename_axis(None),
    "index of text": INDEXED.rename(index=str),
    "index of two levels": FRAME.assign(region="north").set_index(["region", "path"]),
    "categories": FRAME.astype("category").set_index("path"),
    "nullable": FRAME.convert_dtypes(),
    "arrow types": FRAME.convert_dtypes(dtype_backend="pyarrow"),
    "objects": FRAME.astype(object),
    "single precision": FRAME.astype("float32"),
    "sparse": FRAME.astype(pd.SparseDtype(float, 0)),
    "decimals": FRAME.assign(Premium=DECIMALS),
    "mixed": FRAME.assign(Premium=[25.125, "26", Decimal(27), 28]),
    "text": FRAME.assign(Premium=["25.1250", "26", "27.0", "28"]),
    "unread columns": FRAME.assign(**UNREAD),
    "repeated column": pd.concat([FRAME, FRAME[["path", "Premium"]]], axis=1),
    "record array": FRAME.to_records(index=False),
    "records": FRAME.to_dict("records"),
    "series in two orders": {"Motor TPL": INDEXED["Motor TPL"], "Premium": INDEXED["Premium"][::-1]},
    "arrays of each kind": {
        "path": pa.array(RESULTS["path"]),
        "Motor TPL": POLARS["Motor TPL"],
        "Premium": np.array(RESULTS["Premium"]),
    },
    "arrow": pa.table(RESULTS),
    "arrow decimals": pa.table(RESULTS | {"Premium": DECIMALS}),
    "arrow chunks": pa.concat_tables([pa.table(RESULTS)[:1], pa.table(RESULTS)[1:]]),
    "arrow batch": pa.record_batch(RESULTS),
    "arrow dataset": pyarrow.dataset.dataset(pa.table(RESULTS)),
    "polars": POLARS.with_columns(
        region=pl.lit("north").cast(pl.Categorical), note=pl.lit("x"), tags=pl.lit(["a"]), nothing=None
    ),
    "polars decimals": POLARS.with_columns(pl.col("Premium").cast(pl.Decimal(12, 3)), pl.col("path").cast(pl.UInt32)),
    "polars lazy": POLARS.lazy().sort("Premium", descending=True),
}


def motor(table, **more):
    return collector.entity("pc", table, **TERMS | {"losses": "Motor TPL", "gains": "Premium", "key": "path"} | more)


def capital(entity, paths=4):
    return collector.group([entity], paths=paths).run().capital()["group"].tolist()


@pytest.mark.parametrize("name", TABLES)
def test_each_kind_of_table_is_matched_by_key(name):
    assert capital(motor(TABLES[name])) == CAPITAL


@pytest.mark.parametrize(
    "kind", [list, np.array, lambda x: np.array(x)[:, None], pd.Series, pl.Series, pa.array, np.ma.masked_invalid]
)
def test_a_column_without_a_name_is_called_0(kind):
    assert sorted(capital(collector.entity("pc", kind([1, 2, 3, 4]), losses=0, key="none", **TERMS))) == [
        96,
        97,
        98,
        99,
    ]


def test_numbers_and_tuples_name_columns():
    numbered = FRAME.set_axis([2, 0, 1], axis=1)
    assert capital(motor(numbered, losses=0, gains=np.array([1]), key_column=2)) == CAPITAL
    levels = INDEXED.set_axis(pd.MultiIndex.from_tuples([("motor", "loss"), ("motor", "premium")]), axis=1)
    assert capital(motor(levels, losses=("motor", "loss"), gains=[("motor", "premium")])) == CAPITAL
    assert capital(motor(levels.reset_index(), losses=levels.columns[:1], gains=levels.columns[1])) == CAPITAL


def test_a_series_is_keyed_by_its_index():
    assert capital(motor(INDEXED["Motor TPL"], gains=[])) == [90, 80, 70, 60]


def test_row_numbers_are_a_key_only_if_that_is_said():
    frame = INDEXED.sort_index().reset_index(drop=True)
    with pytest.raises(collector.InputError, match="only counts the rows"):
        motor(frame)
    assert capital(motor(frame, first_key=0)) == capital(motor(frame[::-1], first_key=0)) == CAPITAL


def test_of_two_numberings_neither_is_guessed():
    frame = FRAME.rename(columns={"path": "Sim"}).set_axis([1, 2, 3, 4])
    with pytest.raises(collector.InputError, match='key_column="Sim" or key_column="index"'):
        motor(frame)
    assert capital(motor(frame, key_column="Sim")) == CAPITAL
    assert capital(motor(frame, key_column="index")) == [95.125, 116, 87, 108]


def test_other_layouts_are_read_as_from_files():
    long = FRAME.melt("path", var_name="entry")
    assert capital(motor(long, layout="long")) == capital(motor(long.set_index("path"), layout="long")) == CAPITAL
    events = pd.DataFrame({"natcat": [1, 1, 3], "event": [7, 8, 7], "storm": [5.0, 6, 9]})
    terms = {"losses": "storm", "key": "natcat", "layout": "yelt", "years": 4}
    assert capital(collector.entity("pc", events, **terms, **TERMS)) == [89, 100, 91, 100]


@pytest.mark.parametrize("label", ["Total", 100])
def test_a_row_of_totals_is_no_simulation(label):
    frame = pd.DataFrame({"claims": np.random.default_rng(1).gamma(3, 2, 100)})
    frame.loc[label] = frame.sum()
    with pytest.raises(collector.InputError, match=r"row 101.*sum.*position is 100"):
        capital(collector.entity("pc", frame, losses="claims", key="none", **TERMS), 10_100)


def test_a_frame_that_changes_afterwards_changes_nothing():
    frame = FRAME.copy()
    entity = motor(frame)
    assert frame.equals(FRAME)
    frame.loc[:, "Premium"] = 0.0
    assert capital(entity) == CAPITAL


@pytest.mark.parametrize(
    "cells",
    [
        [1, np.nan, 3, 4],
        [1, np.inf, 3, 4],
        [1, "n/a", 3, 4],
        [1, True, 3, 4],
        [1.5, True, 3.5, 4.5],
        pd.array([1, None, 3, 4], "Int64"),
        pd.Categorical([1, None, 3, 4]),
        [Decimal(1), Decimal("NaN"), Decimal(3), Decimal(4)],
        np.ma.masked_equal([1, 2, 3, 4], 2),
    ],
)
def test_a_cell_without_a_number_is_named(cells):
    with pytest.raises(collector.InputError, match=r'pc/table.parquet, row 2, column "Premium".*position is 1'):
        capital(motor(RESULTS | {"Premium": cells}))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (RESULTS | {"Premium": [1]}, "one length"),
        (np.zeros((2, 2, 2)), "not a table"),
        ({1, 2}, "this set is not a table"),
        (FRAME[:0], "no rows"),
        (FRAME.T, 'no column "Premium"'),
        (FRAME.rename(columns={"Premium": "Premum"}), 'Did you mean "Premum"'),
        (FRAME.assign(path=[3, 1, 3, 2]), "repeated"),
        (FRAME.assign(Premium=pd.to_timedelta([1, 2, 3, 4])), "not a number"),
        (FRAME.assign(Premium=[1.125, "2,5", "3,5", "4,5"]), "decimal"),
        (FRAME.set_axis(pd.Index([1, 2, 3, 4], name="path")), "both called"),
        (pd.concat([FRAME, 2 * FRAME["Premium"]], axis=1), "2 columns have this name"),
        ({"path": [1, 2, 3, 4], "Motor TPL": FRAME["Motor TPL"], "Premium": FRAME["Premium"][::-1]}, "indices"),
        ({"Motor TPL": INDEXED["Motor TPL"], "Premium": INDEXED["Premium"][:3]}, "the cell is empty"),
    ],
)
def test_what_is_no_sound_table_is_refused(table, message):
    with pytest.raises(collector.InputError, match=message):
        capital(motor(table))


def doubts(table, losses="loss"):
    entity = collector.entity("pc", table, losses=losses, key="none", **TERMS)
    return " ".join(map(str, collector.group([entity], paths=10_000).run().warnings))


def test_an_index_shows_that_rows_are_not_years():
    events = pd.DataFrame({"year": [1, 1, 4, 5, 10], "loss": [3.0, 5, 2, 7, 4]})
    years = events.groupby("year").sum()
    assert '5 rows have only 4 values of "year"' in doubts(events.set_index("year"))
    assert "spans 10 simulations, but the sample is only the 4" in doubts(years)
    assert '"year"' not in doubts(years.reindex(range(1, 11), fill_value=0))


def test_a_total_beside_its_parts_is_doubted():
    frame = pd.DataFrame(np.random.default_rng(1).gamma(3, 2, (100, 2)), columns=["a", "b"]).eval("all = a + b")
    assert '"all" equals "a" + "b"' in doubts(frame, frame.columns)
