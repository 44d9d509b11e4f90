import json
import math

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

from collector.cli.scenarios import app
from collector.errors import InputError
from collector.interface.loading.scenario_set import load_scenario_set
from collector.interface.storage.files import Files
from collector.scenarios.check import Sample, check_scenarios, effective_size
from collector.scenarios.generate import generate_scenarios


def command(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def statistic(result, variable, name):
    return next(each for each in result.statistics if (each.variable, each.statistic) == (variable, name))


def test_standard_errors_are_those_of_normal_theory():
    size = 200_000
    x, noise = np.random.default_rng(1).standard_normal((2, size))
    sample, other = Sample(2 * x, size), Sample(0.6 * x + 0.8 * noise, size)
    found = [sample.mean(), sample.sd(), sample.skewness(), sample.correlation(other, size), sample.percentile(0.5)]
    errors = [estimate.standard_error * math.sqrt(size) for estimate in found]
    assert errors[:4] == pytest.approx([2, math.sqrt(2), math.sqrt(6), 1 - 0.36], rel=0.05)
    assert errors[4] == pytest.approx(2 * math.sqrt(math.pi / 2), rel=4 / size**0.25)
    assert sample.skewness().value == pytest.approx(stats.skew(x))


def test_repeats_do_not_count():
    assert effective_size(np.tile(np.arange(50), 100)) == 50
    assert effective_size(np.array([1, 1, 1, 2])) == 1.6


def test_the_example_is_on_target(example):
    folder, made = example
    result = check_scenarios(folder)
    assert (made.size, len(made.spaces["economic"].keys), len(made.spaces["natcat"].keys)) == (20_000, 2000, 20_000)
    assert (result.off_target, result.resampling, result.warnings, made.warnings) == ([], [], [], [])
    assert sum(each.off is False for each in result.statistics) > 400
    mean = statistic(result, "equity", "mean")
    assert mean.standard_error == pytest.approx(made.variables["equity"].std() / math.sqrt(2000), rel=0.05)
    assert -0.45 < statistic(result, "equity", "0.5%").value < -0.3
    assert load_scenario_set(Files(folder), ".").spec.content_hash == made.content_hash


def test_compound_targets_by_hand(build, tmp_path):
    loss = {"threshold": 10, "alpha": 1, "maximum": 10}
    perils = [{"peril": "storm", "region": "de", "frequency": 2, "dispersion": 3, "loss": loss}]
    catalogue = {"files": ["c.csv"], "loss_column": "loss"}
    tables = {"c.csv": "event,rate,loss\n1,0.5,20\n2,0.25,40\n"}
    build(tables, natcat={"years": 5000, "currency": "EUR", "perils": perils, "catalogues": [catalogue]})
    result = check_scenarios(tmp_path / "set")
    assert statistic(result, "natcat.loss", "mean").target == pytest.approx(20 + 10 + 10)
    assert statistic(result, "natcat.loss", "sd").target == pytest.approx(math.sqrt(600 + 200 + 400))
    assert result.off_target == []


def test_stated_targets_are_judged_with_their_tolerance(build, tmp_path):
    x = stats.norm.ppf((np.arange(1000) + 0.5) / 1000)
    table = "Trial,x,y,flat\n" + "".join(f"{trial},{value},{-value},1\n" for trial, value in enumerate(x, 1))
    variables = {"x": {"mean": 0.2, "sd": 1, "percentiles": [[0.25, -0.674]]}, "y": {"mean": 0.2, "tolerance": 0.1}}
    targets = {"variables": variables | {"z": {"mean": 0}}, "correlations": [["y", "x", 0.5]]}
    build({"v.csv": table}, vendor={"file": "v.csv"}, targets=targets)
    result = check_scenarios(tmp_path / "set")
    assert [(each.variable, each.statistic) for each in result.off_target] == [("x", "mean"), ("y", "correlation")]
    assert statistic(result, "x", "25%").off is False
    assert '"z" is not checked' in str(result.warnings[0])
    assert "Off target: 2 of 5" in command("check", tmp_path / "set").stdout


def test_a_later_year_is_compared_with_the_model(build, tmp_path):
    usd = {"currency": "USD", "exchange_rate": {"opening": 1, "volatility": 0.1}}
    build(economic={"scenarios": 500, "years": 4, "economies": {"eur": {"currency": "EUR"}, "usd": usd}})
    spread = statistic(check_scenarios(tmp_path / "set", period=4), "usd", "sd")
    assert (spread.target, spread.off) == (pytest.approx(math.sqrt(math.expm1(0.04)), rel=0.012), False)
    with pytest.raises(InputError, match="has 4 periods"):
        check_scenarios(tmp_path / "set", period=5)


def test_import_and_check_show_the_error_of_resampling(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "o.csv").write_text("event_id,period_no\n1,1\n")
    (tmp_path / "p.csv").write_text("period_no,weighting\n1,0.25\n2,0.75\n")
    (tmp_path / "v.csv").write_text("Trial,Step,TRI\n1,0,1\n1,1,1.1\n2,0,1\n2,1,0.9\n")
    oasis = "--oasis o.csv --periods 2 --period-weights p.csv"
    done = command(*f"import --id x --out set --paths 2 {oasis} --vendor v.csv --variable equity=TRI:index".split())
    assert "25.00% of the probability moves" in done.stderr
    (error,) = json.loads(command("check", "set", "--json").stdout)["resampling"]
    assert (error["key"], error["moved"], error["means"][0]["weighted"]) == ("natcat", 0.25, 0.25)
    assert error["means"][0]["on_paths"] in (0, 0.5)
    assert "equally likely paths" in command("check", "set").stdout


@pytest.mark.parametrize(
    ("options", "message"),
    [("", "Nothing to import"), ("--oasis o.csv", "needs --periods"), ("--years 5 --samples 2", "needs --oasis")],
)
def test_incomplete_options(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        command("import", "--id", "x", "--out", tmp_path / "set", *options.split())


def test_a_set_never_replaces_its_inputs_or_another_set_unasked(build, tmp_path):
    build(natcat={"years": 2})
    with pytest.raises(InputError, match="--overwrite"):
        generate_scenarios(tmp_path, tmp_path / "set")
    (tmp_path / "set" / "v.csv").write_text("Trial,x\n1,1\n")
    with pytest.raises(InputError, match="holds the input"):
        build(vendor={"file": "set/v.csv"})
    assert (tmp_path / "set" / "v.csv").exists()
