"""Rows, occurrences and catalogues, and what a table declares against what its file shows."""

import numpy as np
import pandas as pd
import pytest
from builders import cli, column, entity, refusal, run_group, table, values, write_group, write_scenarios

import collector
from collector.analysis.audit.source_row import find_source_rows
from collector.runs.stored import open_stored

XL = {"id": "xl", "covers": ["loss"], "basis": "event", "attachment": 100, "limit": 100}
BY_ACCOUNT = """Account,PeriodId,Weight,EventId,EventDate,Loss
north,1,0.25,71,2020-08-02,60
south,1,0.25,71,2020-08-02,90
north,1,0.25,71,2020-11-05,110
north,3,0.25,72,2020-09-11,20
"""
RMS_PLT = {"key_column": "PeriodId", "event_column": "EventId", "years": 4}


def cat(data, layout="yelt", suffix="csv", name="a", **settings):
    entries = column("loss", "t", "liability"), column("oep", "t", "memo", column="loss", statistic="largest")
    tables = [table("t", "natcat", data, suffix, layout=layout, **settings)]
    return entity(name, *entries, tables=tables, reinsurance=[XL])


def figures(run, path=0):
    return [values(run, f"a.{name}")[path] for name in ("loss", "oep", "xl_recoverable")]


def warnings(run):
    return " ".join(
        str(each) for each in run.warnings if "to be reliable" not in str(each) and each.file != "group.toml"
    )


def imported(tmp_path, *options):
    done = cli("scenarios", "import", "--id", "set", "--out", tmp_path / "set", *options)
    assert done.code == 0, done.err
    return {"scenarios": "set", "paths": len(pd.read_parquet(tmp_path / "set" / "paths.parquet"))}


def on_set(spec):
    return spec | {"scenario_set": "set"}


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize(
    ("more", "settings", "is_one", "warning"),
    [
        ({"region": ["north", "south"]}, {}, True, ""),
        ({"AccountId": [7, 8], "gross": [1.5, 2.5]}, {"unused_columns": ["gross"]}, True, ""),
        ({"gross": ["n/a", "12.5"]}, {}, False, "occur again"),
        ({"Account": ["Total SA", "Shell"]}, {"repeated_rows": "parts"}, True, ""),
        ({"Gebiet": ["Nord", "Süd"]}, {}, True, "were added"),
        ({"Gebiet": ["Nord", "Süd"]}, {"repeated_rows": "parts"}, True, ""),
        ({"EventDate": pd.to_datetime(["2020-01-02"] * 2)}, {}, True, ""),
        ({"EventDate": ["2020-01-02"] * 2, "LossDate": ["2020-01-02", "2020-02-02"]}, {}, True, ""),
        ({"region": ["north", "south"], "EventDate": pd.to_datetime(["2020-01-02", "2020-03-02"]).date}, {}, False, ""),
        ({"Tag": [4, 9]}, {"date_column": "Tag"}, False, ""),
        ({"ModelCode": [21, 11]}, {}, False, ""),
        ({"peril": ["storm", "quake"]}, {}, False, "occur again"),
        ({}, {}, False, "occur again"),
        ({}, {"repeated_rows": "occurrences"}, False, ""),
        ({}, {"repeated_rows": "parts"}, True, ""),
    ],
)
def test_two_rows_of_one_event(tmp_path, suffix, more, settings, is_one, warning):
    run = run_group(tmp_path, cat({"natcat": [1, 1], "event": 7, "loss": [60, 90], **more}, suffix=suffix, **settings))
    assert figures(run) == ([150, 150, 50] if is_one else [150, 90, 0])
    assert warning in warnings(run) and bool(warning) == bool(warnings(run))


@pytest.mark.parametrize("packed", [False, True])
def test_every_row_of_an_occurrence_is_traced(tmp_path, packed):
    group = write_group(tmp_path, cat(BY_ACCOUNT, **RMS_PLT), paths=4)
    if packed:
        assert cli("pack", tmp_path / "a", "--out", tmp_path / "a.parquet").code == 0
        group.write_text(group.read_text().replace('"a",', '"a.parquet",', 1))
    run = collector.run(group, tmp_path / "run")
    assert figures(run) == [260, 150, 60] and not warnings(run)
    assert [(each["row"], each["loss"]) for each in run.explain(1).attrs["events"]] == [(2, 60), (3, 90), (4, 110)]
    rows = find_source_rows(open_stored(tmp_path / "run"), 1, "a.oep").table.rows
    assert [row["Account"] for row in rows.values()] == ["north", "south", "north"]
    assert cli("verify", tmp_path / "run").code == 0


def test_parts_dates_perspectives_and_periods_against_pandas(tmp_path):
    random = np.random.default_rng(1)
    sizes = {"year": 2, "natcat": 20, "event": 3, "day": 2, "account": 4, "Perspective": 2}
    rows = pd.DataFrame({name: random.integers(1, size + 1, 900) for name, size in sizes.items()}).drop_duplicates()
    rows["loss"] = random.uniform(0, 90, len(rows))
    spec = cat(rows.to_dict("list"), period_column="year", where={"Perspective": 2, "account": [1, 2, 4]})
    collector.run(write_group(tmp_path, spec, paths=20, periods=2), tmp_path / "run")
    for period in (1, 2):
        chosen = rows.query(f"year == {period} and Perspective == 2 and account != 3")
        each = chosen.groupby(["natcat", "event", "day"])["loss"].sum()
        out = tmp_path / f"{period}.csv"
        assert cli("export", tmp_path / "run", "--entries", "a.*", "--period", period, "--out", out).code == 0
        found = pd.read_csv(out)
        assert found["a.oep"].tolist() == pytest.approx(each.groupby("natcat").max().tolist())
        assert found["a.xl_recoverable"].tolist() == pytest.approx(
            (each - 100).clip(0, 100).groupby("natcat").sum().tolist()
        )


@pytest.mark.parametrize(
    ("header", "labels", "message"),
    [
        ("PERSPCODE", ["RL", "GR", "GU"], "alternatives"),
        ("type", [1, 2, 2], "alternatives"),
        ("Sicht", ["Netto", "Zession", "Brutto"], "alternatives"),
        ("region", ["north", "south", "All regions"], "count it twice"),
        ("region", ["north", "south", "Europe"], "sum of the event's other rows"),
    ],
)
def test_alternatives_are_never_added(tmp_path, header, labels, message):
    data = {"natcat": 1, "event": np.repeat([7, 8, 9], 3), header: labels * 3, "loss": [60, 90, 150] * 3}
    assert message in refusal(tmp_path, cat(data)) and "where" in refusal(tmp_path, cat(data))
    assert figures(run_group(tmp_path, cat(data, where={header: labels[0]}))) == [180, 60, 0]


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_where_selects_the_rows_of_any_table(tmp_path, suffix):
    data = {"path": [1, 1, 2, 2], "basis": ["Gross", "Net", "Gross", "Net"], "claims": [None, 3, 9, 4]}

    def spec(**where):
        return entity("a", column("claims", "t"), tables=[table("t", "path", data, suffix, where=where)])

    assert 'Did you mean "Net"?' in refusal(tmp_path, spec(basis="nett"), paths=2)
    assert "meets all" in refusal(tmp_path, spec(basis="net", claims=9), paths=2)
    assert values(run_group(tmp_path, spec(basis="net"), paths=2), "a.claims") == [3, 4]
    assert cli("pack", tmp_path / "a", "--out", tmp_path / "a.parquet").code == 0
    assert cli("validate", tmp_path / "a.parquet").code == 0


def two_tables(storm, quake, names=(None, None)):
    tables = [
        table(id, "natcat", {"natcat": years, "event": ids, id: 90}, layout="yelt", **({"catalogue": n} if n else {}))
        for id, (years, ids), n in zip(("storm", "quake"), (storm, quake), names, strict=True)
    ]
    entries = (column(id, id, "liability") for id in ("storm", "quake"))
    return entity("a", *entries, tables=tables, reinsurance=[XL | {"covers": ["storm", "quake"]}])


@pytest.mark.parametrize(
    ("names", "recovered", "warned"), [((None, None), 0, True), (("eu", "eu"), 80, False), (("eu", "us"), 0, False)]
)
def test_equal_ids_in_two_tables(tmp_path, names, recovered, warned):
    run = run_group(tmp_path, two_tables(([1], [1]), ([1], [1]), names))
    assert values(run, "a.xl_recoverable") == [recovered] and ("catalogue" in warnings(run)) == warned


@pytest.mark.parametrize("related", [False, True])
def test_the_years_of_common_ids_show_whether_a_catalogue_is_shared(tmp_path, related):
    random, years = np.random.default_rng(2), np.arange(1, 201)
    storm, quake = (years, random.integers(1, 9, 200)), (years, random.integers(1, 9, 200))
    run = run_group(tmp_path, two_tables(storm, storm if related else quake), paths=200)
    assert set(values(run, "a.xl_recoverable")) == {80 * related} and not warnings(run)


def test_the_scenario_set_says_how_often_an_event_occurs(tmp_path):
    write_scenarios(tmp_path / "set", {"path": [1, 2], "natcat": [1, 2]}, events={"natcat": [1, 1, 2], "event": 7})
    data = {"natcat": [1, 1, 2, 2], "event": 7, "peril": ["wind", "wind", "wind", "surge"], "loss": [60, 90] * 2}
    run = run_group(tmp_path, on_set(cat(data)), scenarios="set", paths=2)
    assert values(run, "a.oep") == [90, 150] and not warnings(run)


def test_the_older_oasis_period_loss_table(tmp_path):
    data = """type,summary_id,period_no,event_id,mean,standard_deviation,exposure_value,occ_year,occ_month,occ_day
1,1,2,5,140,0,900,2,1,1
2,1,2,5,130,20,900,2,1,1
2,2,2,5,40,20,900,2,1,1
"""
    for settings, loss in (
        ({"summary_id": 1}, 130),
        ({"sample_type": 1, "summary_id": 1}, 140),
        ({"repeated_rows": "parts"}, 170),
    ):
        run = run_group(tmp_path, cat(data, "oasis-plt", periods=2, secondary_uncertainty=False, **settings), paths=2)
        assert figures(run, 1) == [loss, loss, loss - 100]


def test_summaries_are_added_by_occurrence(tmp_path):
    data = {"Period": 1, "EventId": 5, "SampleId": 1, "SummaryId": [1, 1, 2, 2], "Loss": [70, 10, 60, 20]}
    run = run_group(tmp_path, cat(data, "oasis-splt", periods=1, samples=1, repeated_rows="parts"))
    assert figures(run) == [160, 130, 30]


def test_one_sample_where_the_set_has_ten(tmp_path):
    periods = np.arange(2, 101, 2)
    pd.DataFrame({"event_id": periods, "period_no": periods}).to_csv(tmp_path / "occurrence.csv", index=False)
    terms = imported(tmp_path, "--oasis", tmp_path / "occurrence.csv", "--periods", 100, "--samples", 10)
    data = {"Period": periods, "EventId": periods, "SampleId": 1, "Loss": 100}
    assert "set samples = 1" in refusal(tmp_path, on_set(cat(data, "oasis-splt", periods=100, samples=10)), **terms)
    run = run_group(tmp_path, on_set(cat(data, "oasis-splt", periods=100, samples=1)), **terms)
    assert np.mean(values(run, "a.loss")) == 50


def test_unequal_weights_are_refused_until_the_set_has_them(tmp_path):
    data = "Account,PeriodId,Weight,EventId,Loss\nn,1,0.4,11,4\ns,1,0.4,11,6\nn,2,0.3,12,20\nn,4,0.01,14,1000\n"
    assert "import them into the scenario set" in refusal(tmp_path, cat(data, **RMS_PLT), paths=4)
    terms = imported(tmp_path, "--oasis", tmp_path / "a" / "t.csv", "--periods", 4)
    run = run_group(tmp_path, on_set(cat(data, **RMS_PLT)), **terms)
    assert np.mean(values(run, "a.loss")) == pytest.approx(0.4 * 10 + 0.3 * 20 + 0.01 * 1000)
    assert values(run, "a.oep") == values(run, "a.loss")


def test_years_are_checked_against_weights_and_against_the_last_year(tmp_path):
    assert "those of 4 periods" in refusal(tmp_path, cat(BY_ACCOUNT, **RMS_PLT | {"years": 8}), paths=8)
    half = {"natcat": range(1, 101), "event": range(1, 101), "loss": 50}
    assert "Check `years`" in warnings(run_group(tmp_path, cat(half, years=200), paths=200))
    assert not warnings(run_group(tmp_path, cat(half | {"weight": 1}, years=100), paths=100))
    wide = cat({"natcat": [1, 2], "weight": [0.9, 0.1], "loss": [1, 2]}, "wide")
    wide |= {"entries": wide["entries"][:1], "reinsurance": []}
    assert "the weight is 0.9" in warnings(run_group(tmp_path, wide, paths=2))


@pytest.mark.parametrize(
    ("data", "settings", "options"),
    [
        ("EventID;Rate;Loss\n1;0.2;10\n2;0.05;100\n", {}, ()),
        ("EVENTID,RATE,PERSPVALUE,STDDEVI,STDDEVC,EXPVALUE\n1,0.2,10,2,1,500\n2,0.05,100,20,10,900\n", {}, ()),
        ("id,rate,mean,sdevi,sdevc,exp\n1,0.2,10,2,1,500\n2,0.05,100,20,10,900\n", {}, ()),
        ("EventId,Rate,Account,Loss,sd\n1,0.2,n,4,1\n1,0.2,s,6,1\n2,0.05,n,100,9\n", {}, ()),
        (
            "Nr,Hz,Sicht,Schaden\n1,0.2,brutto,10\n2,0.05,brutto,100\n2,0.05,netto,50\n",
            {"event_column": "Nr", "rate_column": "Hz", "loss_column": "Schaden", "where": {"Sicht": "brutto"}},
            ("event_column=Nr", "rate_column=Hz", "where.Sicht=brutto", "peril=storm"),
        ),
    ],
)
def test_event_loss_tables_with_means_only_or_other_headers(tmp_path, data, settings, options):
    (tmp_path / "elt.csv").write_text(data)
    terms = imported(
        tmp_path, "--catalogue", tmp_path / "elt.csv", "--years", 20_000, *(f"--read={each}" for each in options)
    )
    spec = on_set(cat(data, "rms-elt", **settings))
    spec["entries"][0] |= {"column": "PERSPVALUE"} if "PERSPVALUE" in data else {}
    run = run_group(tmp_path, spec, **terms)
    losses = pd.Series(values(run, "a.loss"))
    assert abs(losses.mean() - 7) < 3 * losses.sem() and not warnings(run)
    assert (losses.nunique() > 100) == ("sd" in data or "STD" in data)
    assert cli("pack", tmp_path / "a", "--out", tmp_path / "a.parquet").code == 0
    assert cli("validate", tmp_path / "a.parquet").code == 0


def yearly(tmp_path, years=40_000):
    keys = {"natcat": range(1, years + 1)}
    write_scenarios(tmp_path / "set", {"path": keys["natcat"], **keys}, events={**keys, "event": 1})
    return {"scenarios": "set", "paths": years}


def elt(*rows, **more):
    return dict(
        zip(("Loss", "StdDevI", "StdDevC", "ExpValue"), zip(*rows, strict=True), strict=True), EventId=1, **more
    )


@pytest.mark.parametrize("as_accounts", [False, True])
@pytest.mark.parametrize(
    "rows",
    [
        [(100, 60, 10, 900), (80, 10, 50, 900)],
        [(20, 15, 15, 900), (30, 30, 10, 500), (12, 5, 15, 300)],
        [(50, 30, 0, 400), (50, 40, 0, 400)],
    ],
)
def test_rms_tables_together_have_the_sd_of_the_combining_rule(tmp_path, rows, as_accounts):
    tables = [elt(*rows, Account=list("xyz")[: len(rows)])] if as_accounts else [elt(row) for row in rows]
    entities = [on_set(cat(data, "rms-elt", name=name)) for name, data in zip("abc", tables, strict=False)]
    run = run_group(tmp_path, *(each | {"reinsurance": []} for each in entities), **yearly(tmp_path))
    mean, independent, correlated, _ = np.array(rows, dtype=float).T
    losses = -run.capital()
    expected = {"group": (mean.sum(), np.sqrt((independent**2).sum()) + correlated.sum())}
    expected |= {} if as_accounts else {"a": (mean[0], independent[0] + correlated[0])}
    for name, (centre, sd) in expected.items():
        squares = (losses[name] - centre) ** 2
        assert abs(losses[name].mean() - centre) < 4 * losses[name].sem()
        assert abs(squares.mean() - sd**2) < 4 * squares.sem()


def gross_and_net(gross, net, layout, **settings):
    tables = [table(id, "natcat", data, layout=layout, **settings) for id, data in (("gross", gross), ("net", net))]
    return entity("a", column("gross", "gross", "memo"), column("net", "net", "liability"), tables=tables)


def test_net_from_oasis_moments_is_never_above_gross(tmp_path, shared_data):
    folder = shared_data / "oasis-piwind"
    samples = pd.read_csv(folder / "ri_S1_splt.csv").query("SampleId > 0").assign(square=lambda rows: rows["Loss"] ** 2)
    net = samples.groupby(["Period", "EventId"], as_index=False)[["Loss", "square"]].sum()
    net = net.assign(MeanLoss=net["Loss"] / 10, SampleType=2, MaxLoss=841_597.2)
    net["SDLoss"] = np.sqrt((net["square"] / 10 - net["MeanLoss"] ** 2).clip(lower=0))
    gross = pd.read_csv(folder / "gul_S1_mplt.csv")
    run = run_group(tmp_path, gross_and_net(gross, net, "oasis-mplt", periods=1_000, samples=40), paths=40_000)
    gross, net = (pd.Series(values(run, f"a.{name}")) for name in ("gross", "net"))
    assert (net <= gross).all() and "drawn as a part" not in warnings(run)
    assert abs(net.mean() - 34_670.57) < 3 * net.sem() and net.std() == pytest.approx(137_845.09, rel=0.05)


def test_a_shared_draw_keeps_the_mean_where_the_distributions_cross(tmp_path):
    spec = gross_and_net(elt((100, 40, 40, 900)), elt((70, 5, 30, 200)), "rms-elt", draw="property")
    run = run_group(tmp_path, on_set(spec), **yearly(tmp_path))
    gross, net = (pd.Series(values(run, f"a.{name}")) for name in ("gross", "net"))
    assert (net <= gross).all() and abs(net.mean() - 70) < 4 * net.sem() and net.corr(gross, "spearman") > 0.999
