import pytest
from builders import write_scenarios

CALM = {"equity": 0.05, "property": 0.02, "credit_spread": 0.01, "default_rate": 0.003, "usd": 0.9, "spot": 0.21}


@pytest.fixture(scope="session")
def small_set(tmp_path_factory):
    """Return a writer of sets with one path for each scenario given, and one storm in each year.

    The opening curve is flat at 21%, so that half a year discounts by 1.1.
    """

    def write(*changes, storms=(400.0,)):
        folder, keys = tmp_path_factory.mktemp("set"), list(range(1, max(len(changes), 1) + 1))
        economic = {name: [each.get(name, calm) for each in changes or [{}]] for name, calm in CALM.items()}
        write_scenarios(
            folder,
            {"path": keys, "economic": keys, "natcat": keys},
            {"economic": keys, **economic},
            {"natcat": keys, "event": keys, "peril": "Storm", "region": "europe", "loss": list(storms)},
            event_currency="EUR",
            opening={name: CALM[name] for name in ("credit_spread", "usd")},
            curves={"eur": {"currency": "EUR", "maturities": [1], "variables": ["spot"], "opening": [0.21]}},
        )
        return folder

    return write


@pytest.fixture(scope="session")
def calm_set(small_set):
    return small_set()


@pytest.fixture
def company():
    """A company with an item for every line of the model."""

    def item(kind, ifrs_value, **more):
        return {"kind": kind, "ifrs_value": ifrs_value, **more}

    layer = {"rating": "A", "attachment": 10, "limit": 20}
    plan = {"line": "property", "premium": 200, "base_loss_ratio": 0.5, "expense_ratio": 0.25}
    return {
        "format": 1,
        "id": "co",
        "name": "Co",
        "currency": "EUR",
        "unit": 1,
        "ifrs_equity": 430,
        "tax_rate": 0.25,
        "balance_sheet": [
            item("corporate_bonds", 480, market_value=500, duration=3, rating="BBB"),
            item("equities", 100, tax_base=80),
            item("real_estate", 50, market_value=60),
            item("participations", 20),
            item("external_reinsurance", 50, best_estimate=53.24, line="motor", rating="BB"),
            item("internal_reinsurance", 25, best_estimate=26.62, line="motor"),
            item("cash", 30),
            item("receivables", 40),
            item("other_assets", 10, currency="USD"),
            item("intangibles", 5),
            item("reserves", 260, best_estimate=266.2, line="motor"),
            item("hybrid_capital", 50, duration=2),
            item("other_liabilities", 70),
        ],
        "plan": [plan | {"major_loss_ratio": 0.095, "major_threshold": 1, "largest_loss": 10}],
        "reinsurance": [
            layer | {"kind": "excess_of_loss", "attachment": 5, "limit": 5, "premium": 2},
            layer | {"kind": "catastrophe", "premium": 4, "reinstatements": 1},
            {"kind": "quota_share", "share": 0.25, "commission": 0.2, "rating": "A"},
            layer | {"kind": "stop_loss", "attachment": 100, "limit": 10, "premium": 1},
        ],
        "natcat": [{"peril": "storm", "market_share": 0.1}],
        "overrides": [
            {"parameter": "lines.motor.pattern", "value": [0.5, 0.5], "reason": "Short tail"},
            {"parameter": "lines.property.major_alpha", "value": 2, "reason": "<b>Own</b> data"},
        ],
    }
