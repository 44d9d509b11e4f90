import subprocess
import sys

import numpy as np
import pytest

from collector.errors import InputError
from collector.interface.loading.scenario_set import load_scenario_set
from collector.interface.storage.files import Files
from collector.interface.storage.table_writer import write_table

HEAD = 'format = 1\nid = "ye"\npaths = "paths.csv"\n'
SPEC = HEAD + 'economic = "economic.csv"\n'
TABLES = {
    "paths.csv": "path,economic,natcat\n3,10,3\n1,20,1\n4,20,4\n2,10,2\n",
    "economic.csv": "economic,Equity (EUR),10y\n20,-0.25,0.02\n10,0.5,0.03\n",
    "events.csv": "natcat,event,order,peril,loss\n4,7,200,storm,5\n2,9,1,flood,6\n4,8,30,flood,7\n",
}
EVENTS = SPEC + 'events = "events.csv"\n'


@pytest.fixture
def load(tmp_path):
    def load(spec=SPEC, **changed):
        for name, text in {**TABLES, **{f"{n}.csv": t for n, t in changed.items()}, "scenarios.toml": spec}.items():
            (tmp_path / name).write_text(text)
        return load_scenario_set(Files(tmp_path), ".")

    return load


def test_rows_are_matched_by_key(load):
    loaded = load()
    space = loaded.spaces["economic"]
    assert (loaded.id, loaded.file, loaded.size, loaded.warnings) == ("ye", "scenarios.toml", 4, [])
    assert loaded.variables["equity_eur"][space.of_path].tolist() == [-0.25, 0.5, 0.5, -0.25]
    assert loaded.variable_columns == {"equity_eur": "Equity (EUR)", "v_10y": "10y"}
    assert (loaded.economic_file, loaded.economic_rows.tolist()) == ("economic.csv", [3, 2])
    assert loaded.spaces["natcat"].keys.tolist() == [1, 2, 3, 4]


def test_a_pairing_alone_is_a_set(load):
    loaded = load(HEAD, paths="path,economic\n1,3\n2,1\n")
    assert loaded.variables == {}
    assert loaded.spaces["economic"].keys.tolist() == [1, 2, 3]
    assert loaded.spaces["natcat"].of_path.tolist() == [0, 1]


def test_events_are_in_order_of_occurrence(load):
    events = load(EVENTS).events
    assert (events.year.tolist(), events.event.tolist()) == ([2, 4, 4], [9, 8, 7])
    assert (events.row_numbers.tolist(), events.loss.tolist()) == ([3, 4, 2], [6, 7, 5])
    assert (events.peril.tolist(), events.region) == (["flood", "flood", "storm"], None)


def test_a_multi_year_set_shows_its_first_year(load):
    loaded = load(economic="economic,period,x\n20,2,4\n10,0,9\n10,2,3\n20,1,2\n10,1,1\n")
    assert loaded.variables["x"].tolist() == [1, 2]
    assert loaded.economic.values["x"].tolist() == [[1, 2], [3, 4]]
    assert loaded.economic_rows.tolist() == [6, 5]


def test_variables_can_be_chosen_and_renamed(load):
    loaded = load(SPEC + 'variables = { stocks = "EQ" }', economic="economic,Label,EQ\n10,up,1\n20,down,2\n")
    assert {name: values.tolist() for name, values in loaded.variables.items()} == {"stocks": [1, 2]}


def test_the_hash_ignores_format_and_order(load, tmp_path):
    expected = load(EVENTS).content_hash
    columns = {"10y": np.array([0.03, 0.02]), "economic": np.array([10, 20]), "equity eur": np.array([0.5, -0.25])}
    write_table(columns, tmp_path / "economic.parquet")
    reversed_rows = {
        name[:-4]: "\n".join([text.splitlines()[0], *text.splitlines()[:0:-1]]) for name, text in TABLES.items()
    }
    assert load(EVENTS.replace("economic.csv", "economic.parquet"), **reversed_rows).content_hash == expected


@pytest.mark.parametrize(
    ("table", "old", "new"),
    [
        ("paths", "3,10,3\n1,20,1", "3,20,3\n1,10,1"),
        ("economic", "0.5", "0.5000000000001"),
        ("economic", "10y", "20y"),
        ("events", "storm", "quake"),
        ("events", "200", "20"),
        ("events", ",5\n", ",50\n"),
    ],
)
def test_the_hash_follows_every_number(load, table, old, new):
    original = load(EVENTS).content_hash
    changed = {table: TABLES[f"{table}.csv"].replace(old, new)}
    assert load(EVENTS, **changed).content_hash != original
    with pytest.raises(InputError, match="changed since the set was published"):
        load(EVENTS + f'content_hash = "{original}"', **changed)


CURVE = SPEC + 'curves.eur = { currency = "EUR", maturities = [10], variables = ["%s"] }'


@pytest.mark.parametrize(
    ("spec", "changed", "message"),
    [
        (SPEC, {"paths": "path,economic,natcat\n1,10,1\n1,20,2\n"}, "row 3.*repeated"),
        (SPEC, {"paths": "path,economic,natcat\n0,10,1\n1,20,2\n"}, "row 2.*Number the paths from 1"),
        (SPEC, {"paths": "path,economic,natcat\n1,10,1\n2,30,2\n"}, "row 3.*key 30 is not among"),
        (SPEC, {"paths": "path,economic,natcat\n1,10,0\n2,20,1\n"}, "row 2.*Number the years from 1"),
        (SPEC, {"paths": "path,economic,nat_cat\n1,10,2\n2,20,1\n"}, 'Did you mean "nat_cat"'),
        (SPEC, {"paths": "path,economic,natcat,weight\n1,10,1,0.9\n2,20,2,0.1\n"}, "cannot be weighted"),
        (SPEC, {"paths": "path,economic,natcat\n"}, "no (data )?rows"),
        (SPEC, {"economic": "economic,x,Weight\n10,1,0.9\n20,2,0.1\n"}, "scenarios' weights"),
        (SPEC, {"economic": "economic,a b,a-b\n10,1,1\n20,2,2\n"}, "both be called a_b"),
        (SPEC, {"economic": "economic,period,x\n10,1,1\n20,1,2\n10,2,3\n"}, "period 2 has no row for scenario 20"),
        (EVENTS, {"events": "natcat,event\n5,1\n"}, "row 2.*Set natcat_years"),
        (EVENTS, {"events": "natcat,event,loss\n1,1,-3\n"}, "negative"),
        (SPEC + "natcat_samples = 3", {}, "do not divide"),
        (CURVE % "v_1y", {}, 'Did you mean "v_10y"'),
        (CURVE % "x", {"economic": "economic,x\n10,2.5\n20,3.1\n"}, "as decimals"),
        (SPEC + 'natcat_weights = "w.csv"', {"w": "natcat,weight\n1,0.7\n2,0.1\n3,0.1\n4,0.1\n"}, "does not follow"),
    ],
)
def test_refusals(load, spec, changed, message):
    with pytest.raises(InputError, match=message):
        load(spec, **changed)


def test_all_problems_come_at_once(load):
    with pytest.raises(InputError) as caught:
        load(
            EVENTS + "sead = 1", paths="path,economic,natcat\n1,x,1\n", economic="economic,x\n10,n/a\n", events="a\n1\n"
        )
    assert {p.file for p in caught.value.problems} == {"scenarios.toml", "paths.csv", "economic.csv", "events.csv"}


def test_years_that_no_path_stands_on_are_pointed_out(load):
    assert "no path stands on 2 of the 6 natcat keys" in str(load(SPEC + "natcat_years = 6").warnings[0])


def test_generating_and_loading_need_no_heavy_library(tmp_path):
    (tmp_path / "generator.toml").write_text('format = 1\nid = "x"\nnatcat.years = 5\n')
    script = (
        "import sys; from pathlib import Path; from collector.scenarios.generate import generate_scenarios;"
        "generate_scenarios(Path('.'), Path('set')); assert not {'pandas', 'scipy', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
