"""What a table's file says or holds that its declaration does not."""

import numpy as np
import pandas as pd
import pytest
from builders import column, entity, entry, table, warning_ids, write_entity, write_group

import collector
from collector.engine.simulation import table_pass

random = np.random.default_rng(8)
MOTOR, FIRE, MARINE = random.lognormal(4, 0.3, (3, 2_000)).round(2)
KEYS = np.arange(1, 2_001)


def csv(title="", below="", **columns):
    header, _, rows = pd.DataFrame(columns).to_csv(index=False, lineterminator="\n").partition("\n")
    return "\n".join(filter(None, (title, header, below, rows)))


def company(data, *more, header="motor", settings=(), **money):
    entries = (entry("cash", 300), column("motor", "t", "liability", column=header), *more)
    return entity("a", *entries, tables=[table("t", "none", data, **dict(settings))], **money)


def ids(folder, *entities):
    return warning_ids(folder, *entities, paths=2_000)


@pytest.mark.parametrize(
    ("data", "header", "expected"),
    [
        (csv("CHF millions", motor=MOTOR), "motor", ["currency:a.t:chf", "unit:a.t:1000000"]),
        (csv("Alle Beträge in TEUR", motor=MOTOR), "motor", ["unit:a.t:1000"]),
        (csv(**{"Motor (£)": MOTOR}), "Motor (£)", ["currency:a.t:gbp"]),
        (csv(motor=[f"${each}" for each in MOTOR]), "motor", ["currency:a.t:usd"]),
        (csv(below="-,kEUR", sim=KEYS, motor=MOTOR), "motor", ["unit:a.t:1000", "units-row:a.t:row-2"]),
        ({"motor_eur_m": MOTOR}, "motor_eur_m", ["unit:a.t:1000000"]),
        (csv("Results in EUR", motor=[f"€{each}" for each in MOTOR]), "motor", []),
        (csv("Run of 2,000 simulations", **{"USD bonds": MOTOR}), "USD bonds", []),
    ],
    ids=range(8),
)
def test_the_files_words_against_the_entitys_money(tmp_path, data, header, expected):
    assert ids(tmp_path, company(data, header=header)) == expected


def test_words_that_agree_and_a_memo_that_is_converted(tmp_path):
    data = csv("EUR thousands", motor=MOTOR, **{"Fire (USD m)": FIRE / 1e3})
    converted = column("raw", "t", "memo", column="Fire (USD m)"), entry("fire", "900 * raw", "liability")
    assert ids(tmp_path, company(data, *converted, unit=1e3)) == []
    unconverted = column("fire", "t", "liability", column="Fire (USD m)")
    found = ids(tmp_path, company(data, unconverted, unit=1e3))
    assert found[:2] == ["currency:a.t:usd+fire_usd_m", "unit:a.t:1000000+fire_usd_m"]


@pytest.mark.parametrize(
    ("columns", "settings", "expected"),
    [
        ({"fire": FIRE, "marine": MARINE}, {}, ["unread-column:a.t:fire", "unread-column:a.t:marine"]),
        ({"fire": FIRE, "Marine 2": MARINE}, {"unused_columns": ["marine*"]}, ["unread-column:a.t:fire"]),
        ({"rare": np.r_[np.zeros(1_999), 500]}, {}, ["unread-column:a.t:rare"]),
        ({"weight": FIRE}, {}, ["unread-column:a.t:weight"]),
        ({"Sim No": KEYS, "nth": KEYS, "zero": 0 * FIRE, "weight": 0 * FIRE + 1, "note": ["x"] * 2_000}, {}, []),
        ({"total": MOTOR}, {}, []),
        ({"part_1": MOTOR - FIRE, "part_2": FIRE}, {}, []),
    ],
)
@pytest.mark.parametrize("form", [csv, dict])
def test_columns_that_no_entry_reads(tmp_path, form, columns, settings, expected):
    assert ids(tmp_path, company(form(motor=MOTOR, **columns), settings=settings)) == expected


def test_an_unread_column_with_a_faulty_cell(tmp_path):
    assert ids(tmp_path, company(csv(motor=MOTOR, fire=["n/a", *FIRE[1:]]))) == ["unread-column:a.t:fire"]


def test_many_unread_columns_share_an_id_that_a_further_one_changes(tmp_path):
    def with_lines(count):
        return ids(tmp_path, company({"motor": MOTOR} | {f"l{n}": FIRE + n + 9 for n in range(count)}))

    (eight,), (nine,) = with_lines(8), with_lines(9)
    assert eight != nine


def test_an_unread_entry_of_a_long_table(tmp_path):
    data = {"path": np.tile(KEYS, 2), "entry": np.repeat(["motor", "fire"], 2_000), "value": np.r_[MOTOR, FIRE]}
    assert ids(tmp_path, company(data, settings={"layout": "long"})) == ["unread-column:a.t:fire"]


def test_a_column_that_another_entity_reads(tmp_path):
    first = company({"path": KEYS, "motor": MOTOR, "fire": FIRE + MOTOR / 2})
    first["tables"][0]["key"] = "path"
    shared = {"id": "t", "file": "../a/t.parquet", "key": "path"}
    assert (
        ids(tmp_path, first, entity("b", entry("cash", 300), column("fire", "t", "liability"), tables=[shared])) == []
    )


def test_a_packed_submission_keeps_the_warnings_and_what_acknowledges_them(tmp_path):
    given = [{"id": "unread-column:a.t:fire", "reason": "Sold in March."}]
    folder = write_entity(tmp_path / "a", company(csv("in USD", motor=MOTOR, fire=FIRE), acknowledgements=given))
    collector.pack(folder, tmp_path / "a.parquet")
    found = [(each.id, each.reason) for each in collector.validate(tmp_path / "a.parquet").warnings]
    assert found == [("currency:a.t:usd", ""), ("unread-column:a.t:fire", "Sold in March.")]


def test_the_cache_keeps_the_samples_and_does_not_outlive_the_unit(tmp_path, monkeypatch):
    monkeypatch.setattr(table_pass, "WORTHWHILE_BYTES", 0)

    def warned(unit):
        group = write_group(tmp_path, company(csv("EUR '000", motor=MOTOR * 1e3), unit=unit), paths=2_000)
        return [each.id for each in collector.run(group, tmp_path / "run", overwrite=True).warnings]

    assert warned(1) == warned(1) == ["unit:a.t:1000", "entry-scale:a:motor"]
    assert warned(1e3) == ["entry-scale:a:motor"]
