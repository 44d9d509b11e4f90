import numpy as np
import pandas as pd
import pytest
from builders import cli, column, entity, refusal, run_group, table, values, write_scenarios

YELT = {"natcat": [1, 1, 1, 3, 4], "event": [11, 12, 13, 31, 41], "loss": [30, 80, 200, 45, 10]}
LAYER = {"id": "xl", "covers": ["loss"], "basis": "event", "attachment": 20, "limit": 50}


def cat(name, file, layout, **more):
    source = {"id": "t", "file": str(file), "key": "natcat", "layout": layout, **more}
    largest = column("largest", "t", "memo", column="loss", statistic="largest")
    return entity(name, column("loss", "t", "liability"), largest, tables=[source])


def yelt(name="pc", data=YELT, **more):
    return entity(name, column("loss", "t", "liability"), tables=[table("t", "natcat", data, layout="yelt")], **more)


def imported(tmp_path, *options):
    assert cli("scenarios", "import", "--id", "set", "--out", tmp_path / "set", *options).code == 0
    return len(pd.read_parquet(tmp_path / "set" / "paths.parquet"))


@pytest.mark.parametrize(
    ("terms", "recovered", "reinstatement"),
    [
        ({}, [110, 0, 25, 0], None),
        ({"basis": "annual"}, [50, 0, 25, 0], None),
        ({"aggregate_deductible": 30, "aggregate_limit": 70, "share": 0.5}, [35, 0, 0, 0], None),
        ({"reinstatements": []}, [50, 0, 25, 0], None),
        ({"reinstatements": [1.0], "premium": 8}, [100, 0, 25, 0], [8, 0, 4, 0]),
        ({"reinstatements": [1.0, 0.5, 0.5], "premium": 8}, [110, 0, 25, 0], [8 + 4 + 0.8, 0, 4, 0]),
    ],
)
@pytest.mark.parametrize("internal", [False, True])
def test_layers_by_hand(tmp_path, terms, recovered, reinstatement, internal):
    """The events cost 50 xs 20: 10, 50 and 50 in year 1, and 25 in year 3."""
    if internal:
        treaty = LAYER | terms | {"cedant": "pc", "reinsurer": "re"}
        run = run_group(tmp_path, yelt(), entity("re"), paths=4, reinsurance=[treaty])
    else:
        run = run_group(tmp_path, yelt(reinsurance=[LAYER | terms]), paths=4)
    assert values(run, "pc.loss") == [310, 0, 45, 10]
    assert values(run, "pc.xl_recoverable") == pytest.approx(recovered)
    if reinstatement:
        assert values(run, "pc.xl_reinstatement") == pytest.approx(reinstatement)


def test_one_event_in_two_tables_is_one_loss_to_the_layer(tmp_path):
    spec = yelt(reinsurance=[LAYER | {"covers": ["loss", "motor"]}])
    spec["tables"].append(table("m", "natcat", {"natcat": [4, 4], "event": [41, 42], "motor": [15, 15]}, layout="yelt"))
    spec["entries"].append(column("motor", "m", "liability"))
    assert values(run_group(tmp_path, spec, paths=4), "pc.xl_recoverable")[3] == 5


def test_explain_lists_the_years_events_with_their_rows(tmp_path):
    events = run_group(tmp_path, yelt(), paths=4).explain(1).attrs["events"]
    assert [(e["event"], e["loss"], e["row"]) for e in events] == [(11, 30, 1), (12, 80, 2), (13, 200, 3)]


def test_an_event_that_the_shared_year_lacks_is_refused(tmp_path):
    shared = {"natcat": [1, 1, 1, 2, 4], "event": YELT["event"]}
    write_scenarios(tmp_path / "set", {"path": range(1, 5), "natcat": range(1, 5)}, events=shared)
    message = refusal(tmp_path, yelt(scenario_set="set"), scenarios="set", paths=4)
    assert 'row 4, column "event"' in message and "does not occur in this year" in message


@pytest.mark.parametrize(
    ("file", "mean", "sd"),
    [
        ("gul_S1_splt.csv", 232_122.91, 623_738.00),
        ("gul_S1_splt.parquet", 232_122.91, 623_738.00),
        ("ri_S1_splt.csv", 34_670.57, 137_845.09),
    ],
)
def test_piwind_gives_the_oasis_engines_own_curves(tmp_path, shared_data, file, mean, sd):
    folder = shared_data / "oasis-piwind"
    run = run_group(tmp_path, cat("pc", folder / file, "oasis-splt", periods=1_000, samples=10), paths=10_000)
    moments = run.exceedance("pc.loss").attrs
    assert (moments["mean"], moments["sd"]) == pytest.approx((mean, sd), rel=1e-6)
    published = pd.read_csv(folder / f"{file.partition('_')[0]}_S1_ept.csv").query("EPCalc == 2")
    for kind, entry, measure in [
        (1, "largest", "loss"),
        (2, "largest", "tvar"),
        (3, "loss", "loss"),
        (4, "loss", "tvar"),
    ]:
        curve = published[published["EPType"] == kind]
        if measure == "tvar":
            # Where the tail is not a whole number of years, Oasis rounds it up; we weight the boundary year.
            curve = curve[10_000 % curve["ReturnPeriod"] == 0]
        found = run.exceedance(f"pc.{entry}", return_periods=curve["ReturnPeriod"].tolist())[measure]
        assert len(curve) > 10 and found.tolist() == pytest.approx(curve["Loss"].tolist(), rel=1e-6), kind


def test_piwind_on_its_occurrence_file_and_from_its_moments(tmp_path, shared_data):
    folder = shared_data / "oasis-piwind"
    paths = imported(tmp_path, "--oasis", folder / "occurrence_lt.csv", "--periods", 1_000, "--samples", 10)
    entities = (
        cat("sampled", folder / "gul_S1_splt.csv", "oasis-splt", periods=1_000, samples=10),
        cat("means", folder / "gul_S1_mplt.csv", "oasis-mplt", periods=1_000, secondary_uncertainty=False),
        cat("analytic", folder / "gul_S1_mplt.csv", "oasis-mplt", periods=1_000, sample_type=1),
        cat("drawn", folder / "gul_S1_mplt.csv", "oasis-mplt", periods=1_000),
    )
    run = run_group(tmp_path, *(each | {"scenario_set": "set"} for each in entities), scenarios="set", paths=paths)
    losses = -run.capital()
    assert losses[["sampled", "means", "analytic"]].mean().tolist() == pytest.approx([232_122.91] * 2 + [235_819.23])
    noise = losses["drawn"] - losses["means"]
    assert noise.std() > 1e5 and abs(noise.mean()) < 4 * noise.sem()


def test_period_weights(tmp_path, shared_data):
    folder = shared_data / "oasis-period-weights"
    spec = cat("pc", folder / "py_mplt.csv", "oasis-mplt", periods=1_000, secondary_uncertainty=False)
    assert "import them into the scenario set" in refusal(tmp_path, spec, paths=1_000)
    occurrences = pd.read_csv(folder / "py_mplt.csv").query("SampleType == 1")
    occurrences.rename(columns={"EventId": "event_id", "Period": "period_no"})[["event_id", "period_no"]].to_csv(
        tmp_path / "occurrence.csv", index=False
    )
    options = ("--periods", 1_000, "--period-weights", folder / "periods.csv")
    paths = imported(tmp_path, "--oasis", tmp_path / "occurrence.csv", *options)
    run = run_group(tmp_path, spec | {"scenario_set": "set"}, scenarios="set", paths=paths)
    assert -run.capital()["pc"].mean() == pytest.approx(230_614.77, abs=0.01)


def test_a_file_of_several_summaries_needs_a_summary_id(tmp_path):
    (tmp_path / "splt.csv").write_text("Period,EventId,SummaryId,SampleId,Loss\n2,7,1,-1,99\n2,7,1,1,10\n2,7,2,2,20\n")
    terms = {"periods": 2, "samples": 2}
    assert "Set summary_id" in refusal(tmp_path, cat("pc", tmp_path / "splt.csv", "oasis-splt", **terms), paths=4)
    run = run_group(tmp_path, cat("pc", tmp_path / "splt.csv", "oasis-splt", summary_id=2, **terms), paths=4)
    assert values(run, "pc.loss") == [0, 0, 0, 20]


def test_event_loss_tables_are_sampled_on_the_shared_events(tmp_path, shared_data):
    files = [shared_data / "event-loss-tables" / name for name in ("eltA.csv", "eltB.csv")]
    paths = imported(tmp_path, "--catalogue", files[0], "--catalogue", files[1], "--years", 1_000_000)
    entities = [cat(name, file, "rms-elt") | {"scenario_set": "set"} for name, file in zip("ab", files, strict=True)]
    losses = -run_group(tmp_path, *entities, scenarios="set", paths=paths).capital()["group"]
    squares = (losses - losses.mean()) ** 2
    assert abs(losses.mean() - 151.3965) < 2 * losses.sem()
    assert abs(np.sqrt(squares.mean()) - 4_790.77) < 2 * squares.sem() / (2 * 4_790.77)


def test_an_event_that_does_not_fit_below_its_exposure(tmp_path):
    (tmp_path / "elt.csv").write_text("EventId,Loss,StdDevI,StdDevC,ExpValue\n1,40,30,30,100\n")
    years = {"natcat": range(1, 20_001)}
    write_scenarios(tmp_path / "set", {"path": range(1, 20_001), **years}, events={**years, "event": 1})
    kept, capped = (
        cat(name, tmp_path / "elt.csv", "rms-elt", cap_at_exposure=name == "capped") | {"scenario_set": "set"}
        for name in ("kept", "capped")
    )
    run = run_group(tmp_path, kept, capped, scenarios="set", paths=20_000)
    losses = -run.capital()
    assert len(run.warnings) == 2 and set(losses["capped"]) == {0, 100}
    assert losses[["kept", "capped"]].mean().tolist() == pytest.approx([40, 40], abs=4 * 60 / 20_000**0.5)
    assert losses["kept"].std() == pytest.approx(60, rel=0.06)
