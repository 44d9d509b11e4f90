import math

import numpy as np
import pytest
from scipy import integrate, stats

from collector.scenarios.natcat import MarketLoss

LOSS = {"threshold": 100, "alpha": 1.5, "maximum": 5000}
STORM = {"peril": "storm", "region": "europe", "frequency": 0.8, "dispersion": 2.0, "loss": LOSS}
FLOOD = {"peril": "flood", "region": "europe", "frequency": 0.5, "loss": LOSS}
YEARS = 20_000


def natcat(*perils, years=YEARS):
    return {"years": years, "currency": "EUR", "perils": list(perils)}


def test_counts_are_poisson_or_negative_binomial_and_losses_pareto(build):
    events = build(natcat=natcat(STORM, FLOOD)).events
    counts = {p: np.bincount(events.year[events.peril == p] - 1, minlength=YEARS) for p in ("storm", "flood")}
    for peril, law in (("storm", stats.nbinom(0.8, 0.5)), ("flood", stats.poisson(0.5))):
        expected = np.append(law.pmf(range(4)), law.sf(3)) * YEARS
        assert stats.chisquare(np.bincount(np.minimum(counts[peril], 4)), expected).pvalue > 1e-4
    assert abs(np.corrcoef(*counts.values())[0, 1]) < 4 / math.sqrt(YEARS)
    assert len(set(events.event)) == len(events.event)
    assert (events.loss.min() >= 100, events.loss.max()) == (True, 5000)
    for size in (200, 1000, 4999):
        assert stats.binomtest(int((events.loss > size).sum()), len(events.loss), (100 / size) ** 1.5).pvalue > 1e-4


@pytest.mark.parametrize("alpha", [0.7, 1, 2, 2.5])
@pytest.mark.parametrize("order", [1, 2])
def test_moments_of_the_capped_pareto(alpha, order):
    law = stats.pareto(alpha, scale=100)
    expected = integrate.quad(lambda x: x**order * law.pdf(x), 100, 5000)[0] + 5000**order * law.sf(5000)
    assert MarketLoss(**LOSS | {"alpha": alpha}).moment(order) == pytest.approx(expected)


def test_a_peril_does_not_depend_on_the_others_or_on_the_listing_order(build):
    both = build(natcat=natcat(STORM, FLOOD, years=200))
    assert build(natcat=natcat(FLOOD, STORM, years=200)).content_hash == both.content_hash
    alone = build(natcat=natcat(STORM, years=200)).events
    assert alone.loss.tolist() == both.events.loss[both.events.peril == "storm"].tolist()


def test_a_catalogue_s_events_occur_at_their_rates(build):
    tables = {"a.csv": "EventId,Rate,Loss\n7,0.3,1\n9,0.02,1\n8,0,1\n", "b.csv": "EventId,Rate\n9,0.02\n5,0.1\n"}
    made = build(tables, natcat={"years": YEARS, "catalogues": [{"files": ["a.csv", "b.csv"]}]})
    assert (made.events.loss, made.events.peril, made.warnings) == (None, None, [])
    for event, rate in {5: 0.1, 7: 0.3, 8: 0, 9: 0.02}.items():
        assert abs((made.events.event == event).sum() - rate * YEARS) <= 4 * math.sqrt(rate * YEARS)


def test_a_catalogue_may_give_perils_and_market_losses(build):
    table = "event,rate,Peril,market\n1,0.5,Winter Storm,10\n2,0.5,Flood,20\n"
    catalogue = {"files": ["c.csv"], "loss_column": "market", "region": "de"}
    made = build({"c.csv": table}, natcat={"years": 50, "currency": "EUR", "catalogues": [catalogue]})
    found = set(zip(made.events.event, made.events.peril, made.events.region, made.events.loss, strict=True))
    assert found == {(1, "winter_storm", "de", 10), (2, "flood", "de", 20)}
    assert "only about 50 times" in str(made.warnings[0])


def test_a_set_in_which_nothing_happens(build):
    assert build(natcat=natcat(FLOOD | {"frequency": 1e-9}, years=3)).events.year.size == 0


def test_the_rms_tables_serve_as_a_catalogue(build, shared_data):
    files = [str(shared_data / "event-loss-tables" / name) for name in ("eltA.csv", "eltB.csv")]
    events = build(natcat={"years": 500_000, "catalogues": [{"files": files}]}).events
    loss = {100: 68094, 200: 50713, 300: 3281, 350: 27540, 400: 98367, 500: 19025, 526: 44536, 600: 84287}
    yearly = np.bincount(events.year - 1, [loss[event] for event in events.event], 500_000)
    # 151.3965 is the mean of the combined table, from the data's README.
    assert abs(yearly.mean() - 151.3965) < 4 * yearly.std() / math.sqrt(500_000)


@pytest.mark.parametrize(
    ("second", "catalogues", "message"),
    [
        ("EventId,Rate\n7,0.31\n", [["a.csv", "b.csv"]], "b.csv, row 2: event 7 has the rate 0.31, but 0.3 in"),
        ("EventId,Rate\n7,0.3\n", [["a.csv"], ["b.csv"]], "more than one catalogue"),
        ("EventId,Rate\n8,-1\n", [["b.csv"]], "negative"),
        ("EventId,Rate\n8,0\n", [["b.csv"]], "every rate is zero"),
        ("EventId,Often\n8,1\n", [["b.csv"]], "Name it with rate_column"),
        ("EventId,Rate\n8,1e9\n", [["b.csv"]], "not fit in memory"),
    ],
)
def test_faulty_catalogues(refusal, second, catalogues, message):
    tables = {"a.csv": "EventId,Rate\n7,0.3\n", "b.csv": second}
    assert message in refusal(tables, natcat={"years": 10, "catalogues": [{"files": files} for files in catalogues]})


def test_an_unknown_market_loss_is_never_taken_for_zero(refusal):
    assert "only some events" in refusal(natcat=natcat(STORM, {"peril": "hail", "region": "de", "frequency": 1}))
