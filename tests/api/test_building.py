"""Entities and groups from tables in memory."""

import gc
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from builders import cli

import collector

pytestmark = pytest.mark.filterwarnings("ignore::collector.errors.InputWarning")
TERMS = {"currency": "EUR", "opening": 100}
FRAME = pd.DataFrame({"path": [3, 1, 4, 2], "Motor TPL": [30, 10, 40, 20], "Premium": [25.0, 26.0, 27.0, 28.0]})
CAPITAL = [100 + 26 - 10, 100 + 28 - 20, 100 + 25 - 30, 100 + 27 - 40]
ASSET = {"id": "premium", "category": "asset"}
QUOTA = {"id": "quota", "cedant": "pc", "reinsurer": "re", "covers": ["Motor TPL"], "share": 0.5, "premium": 12}


def motor(table=FRAME, id="pc", **more):
    return collector.entity(id, table, **TERMS | {"losses": "Motor TPL", "gains": "Premium", "key": "path"} | more)


def capital(*entities, **more):
    return collector.group(entities, paths=4, **more).run().capital()["group"].tolist()


def test_a_group_agrees_with_numpy():
    rng, n = np.random.default_rng(7), 20_000
    shock = rng.lognormal(0, 0.2, n)
    fire, motors, dollars, returns = shock * rng.gamma(9, 9, n), rng.gamma(50, 4, n), shock * 9e4, rng.normal(9, 20, n)
    keys, rows = np.arange(1, n + 1), rng.permutation(n)
    first = pd.DataFrame({"Fire": fire, "Motor": motors, "Premium": 310}, keys).iloc[rows]
    second = pl.DataFrame({"Sim": keys, "Claims": dollars, "Premium": 1e5})[rows[::-1]].lazy()
    results = {"currency": "EUR", "unit": 1e6, "key": "path", "gains": "Premium"}
    entities = [
        collector.entity("pc", first, opening=300, losses=["Fire", "Motor"], tax={"rate": 0.25}, **results),
        collector.entity(
            "us", second, opening=2e5, losses="Claims", key_column="Sim", **results | {"currency": "USD", "unit": 1e3}
        ),
        collector.entity("re", pa.table({"path": keys, "Premium": returns}), opening=150, **results),
    ]
    treaty = QUOTA | {"covers": "Fire", "attachment": 100, "limit": 80}
    settings = {"currency": "EUR", "unit": 1e6, "fx": {"USD": {"opening": 0.9, "closing": 0.9}}, "reinsurance": treaty}
    run = collector.group(entities, paths=n, **settings).run()

    ceded = 0.5 * np.clip(fire - 100, 0, 80) - 12
    expected = {"pc": 300 + 0.75 * (310 - fire - motors + ceded), "us": 9e-4 * (3e5 - dollars)}
    expected |= {"re": 150 + returns - ceded}
    total, opening = sum(expected.values()), 300 + 180 + 150
    for name, values in (expected | {"group": total}).items():
        np.testing.assert_allclose(run.capital()[name], values, rtol=1e-12)
    summary, scr = run.summary().set_index("entity").loc["group"], opening - np.quantile(total, 0.005)
    assert summary[["tvar", "scr", "ratio"]].tolist() == pytest.approx(
        [np.sort(total)[:100].mean(), scr, opening / scr]
    )


def test_the_same_data_in_files_gives_the_same_paths(tmp_path):
    frames = {
        id: pd.DataFrame({"claims": np.random.default_rng(n).gamma(4, 9, n)}) for id, n in (("a", 500), ("b", 800))
    }
    matrix = pd.DataFrame([[1, 0.4], [0.4, 1]], ["b", "a"], ["b", "a"])
    matrix.to_csv(tmp_path / "matrix.csv")
    for id, frame in frames.items():
        frame.to_csv(tmp_path / f"{id}.csv", index=False)
        (tmp_path / f"{id}.toml").write_text(f"""
            format = 1
            id = "{id}"
            name = "{id}"
            currency = "EUR"
            own_funds.opening = 100
            tables = [{{ id = "table", file = "{id}.csv", key = "none" }}]
            entries = [
                {{ id = "funds", category = "asset", value = 100 }},
                {{ id = "claims", category = "liability", table = "table" }},
            ]""")
    (tmp_path / "group.toml").write_text("""
        format = 1
        name = "Group"
        currency = "EUR"
        paths = 4000
        seed = 1
        entities = ["a.toml", "b.toml"]
        [[copulas]]
        id = "all"
        family = "gaussian"
        members = ["a", "b"]
        measure = "kendall"
        correlation = "matrix.csv"
    """)
    copula = {"id": "all", "family": "gaussian", "members": ["a", "b"], "measure": "kendall", "correlation": matrix}
    entities = [collector.entity(id, frame, losses="claims", key="none", **TERMS) for id, frame in frames.items()]
    found, expected = (
        collector.group(entities, paths=4000, copulas=copula).run(),
        collector.run(tmp_path, tmp_path / "r"),
    )
    assert found.capital().equals(expected.capital()) and found.summary().equals(expected.summary())


def test_a_whole_balance_sheet_and_a_submission_on_disk(tmp_path):
    entries = [ASSET, {"id": "debt", "category": "liability", "value": np.float32(0.1)}]
    sheet = collector.entity("bank", FRAME, currency="EUR", key="path", entries=entries, own_funds={"opening": 20})
    collector.group([sheet], paths=4).write(tmp_path / "group")
    both = collector.group([motor(), tmp_path / "group" / "bank"], paths=4, currency="EUR", unit=1)
    with pytest.raises(collector.InputError, match="the input bank lies in it"):
        both.write(tmp_path / "group", overwrite=True)
    run = both.run()
    shutil.rmtree(tmp_path / "group")
    assert run.capital()["group"].tolist() == pytest.approx(np.add(CAPITAL, [26, 28, 25, 27]) - 0.1, rel=1e-14)
    assert run.verify().identical


def test_a_frame_stands_on_a_scenario_set(example):
    scenarios = example / "scenarios" / "ye2025"
    results = {"economic": np.arange(2_000, 0, -1), "loss": np.arange(2_000, 0, -1) / 10}
    pc = collector.entity("pc", results, losses="loss", key="economic", scenario_set="ye2025", **TERMS)
    run = collector.group([pc], paths=20_000, scenarios=str(scenarios)).run()
    assert run.verify().identical
    assert run.capital()["pc"].tolist() == (100 - run._stored.keys("economic") / 10).tolist()


def test_a_cover_names_its_column_however_that_is_called():
    frame = FRAME.rename(columns={"Motor TPL": 2025, "Premium": "and"})
    pc = motor(frame, losses=2025, gains="and", reinsurance={"id": "quota", "covers": "2025", "share": 0.5})
    assert capital(pc) == [121, 118, 110, 107]


def test_columns_that_are_alike_get_ids_of_their_own():
    names = ["A-B", "a_b", "group", "화재", "자동차"]
    entity = collector.entity("pc", dict.fromkeys(names, (1, 2)), losses=names, key="none", **TERMS)
    assert repr(entity) == "<Entity pc, in EUR: opening_own_funds, a_b_2, a_b, group_2, v_2, v>"


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: motor(key=None), "what a row of the table stands for"),
        (lambda: motor(key="Trial"), '"none"'),
        (lambda: motor(id="P&C"), "lower-case"),
        (lambda: motor(losses=[], gains=[]), "which columns are losses"),
        (lambda: motor(losses=FRAME["Premium"] / 7), "name of a column"),
        (lambda: motor(opening=None), "opening="),
        (lambda: motor(gains=["Premium", "Motor TPL"]), "named twice"),
        (lambda: motor(entries=[ASSET | {"category": "netted"}]), "named twice"),
        (lambda: motor(gains=[], entries=[ASSET]), "closing balance sheet"),
        (lambda: motor(gains=[], losses=[], entries=[ASSET | {"category": "netted"}]), "closing balance sheet"),
        (lambda: motor(entries=FRAME), "to_dict"),
        (lambda: motor(tax={"rate": 35}), "write 35% as 0.35"),
        (lambda: motor(tax=0.35), "Give a dict"),
        (lambda: motor(key_colum="path"), 'Did you mean "key_column"'),
        (lambda: capital(), "no entities"),
        (lambda: capital(motor(), motor()), "two entities have the id"),
        (lambda: capital(motor(), correlation=0.5), "copulas="),
        (lambda: capital(motor(key="none"), motor(id="re", key="none")), "how the free samples of pc, re depend"),
        (lambda: capital(motor(), collector.entity("re", unit=1000, **TERMS)), "unit does not follow"),
        (lambda: capital(motor(), currency="USD"), 'fx={"EUR"'),
        (lambda: capital(FRAME), "goes into collector.entity"),
        (lambda: collector.run({"a": FRAME}, "out"), "goes into collector.entity"),
    ],
)
def test_what_cannot_be_known_or_used_is_refused(build, message):
    with pytest.raises(collector.InputError, match=message):
        build()


IDS, LABELS = ["a", "b", "c"], ["c", "a", "b"]
MATRIX = pd.DataFrame([[1, 0.6, 0], [0.6, 1, 0.3], [0, 0.3, 1]], LABELS, LABELS)


def correlations(matrix):
    entities = [collector.entity(id, np.arange(20_000) / 400, losses=0, key="none", **TERMS) for id in IDS]
    copula = {"id": "all", "family": "gaussian", "members": IDS, "measure": "spearman", "correlation": matrix}
    return collector.group(entities, paths=20_000, copulas=[copula]).run().capital()[IDS].corr().to_numpy()


@pytest.mark.parametrize(
    "matrix",
    [
        MATRIX.loc[["b", "c", "a"]],
        MATRIX.where(np.tri(3, dtype=bool)),
        MATRIX.reset_index(drop=True),
        MATRIX.to_dict(),
        MATRIX.loc[IDS, IDS].to_numpy(),
        pl.DataFrame(MATRIX[::-1].reset_index().to_dict("list")),
        pl.DataFrame(MATRIX.to_dict("list")),
    ],
)
def test_a_matrix_is_read_by_its_labels(matrix):
    assert correlations(matrix) == pytest.approx(MATRIX.loc[IDS, IDS].to_numpy(), abs=4 / 20_000**0.5)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (pd.DataFrame(MATRIX.to_numpy()), "no labels"),
        (MATRIX.loc[["a", "b"], ["a", "b"]], "no label c"),
        (MATRIX.assign(a=[0.5, 1, 0.3]), "not symmetric"),
        (MATRIX.replace(0.3, np.nan), "no value"),
    ],
)
def test_a_faulty_matrix_is_refused(matrix, message):
    with pytest.raises(collector.InputError, match=message):
        correlations(matrix)


def test_the_run_stands_alone_wherever_it_is_moved(tmp_path):
    group = collector.group([motor(), collector.entity("re", **TERMS)], paths=4, reinsurance=[QUOTA])
    assert collector.run(group, tmp_path / "first").capital()["re"].tolist() == [107, 102, 97, 92]
    moved = shutil.move(tmp_path / "first", tmp_path / "elsewhere")
    group.run().archive(tmp_path / "run.zip")
    (tmp_path / "stress.toml").write_text(
        'format = 1\n[[cases]]\nid = "worse"\nentries = [{ id = "pc.motor_tpl", scale = 2.0 }]\n'
    )
    check = f"import collector; assert collector.open_run({str(moved)!r}).verify().identical"
    subprocess.run([sys.executable, "-c", check], check=True, cwd=Path(collector.__file__).parents[1])
    for run in (moved, tmp_path / "run.zip"):
        assert cli("verify", run).code == 0
        assert collector.open_run(run).stress(tmp_path / "stress.toml")["mean"].tolist() == [200 + 26.5 - 2 * 25]
        line = collector.open_run(run).explain(2).set_index("key").loc["pc.motor_tpl"]
        assert FRAME[line["column"]].iloc[int(line["row"]) - 1] == line["value"] == 20


def test_a_temporary_run_lasts_as_long_as_it_is_used():
    run = collector.group([motor()], paths=4, periods=2).run().in_period(2)
    gc.collect()
    assert run.capital()["group"].tolist() == [100 + 2 * (each - 100) for each in CAPITAL]


def test_an_open_run_does_not_show_the_numbers_of_one_that_replaced_it(tmp_path):
    first = collector.group([motor()], paths=4).run(tmp_path / "run")
    assert first.capital()["group"].tolist() == CAPITAL
    collector.group([motor(opening=200)], paths=4).run(tmp_path / "run", overwrite=True)
    with pytest.raises(collector.InputError, match="has changed since the run was written"):
        first.capital()
