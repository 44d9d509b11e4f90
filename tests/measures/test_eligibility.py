"""Tier limits, the MCR corridor and the deductions, against published filings and hand calculations."""

import pandas as pd
import pytest

from collector.measures.eligibility import (
    Tiers,
    eligible_for_mcr,
    eligible_for_scr,
    mcr_in_corridor,
    minority_deduction,
    not_available,
)


def test_every_cap_binds():
    funds = Tiers(400, 150, 100, tier3=120)
    assert eligible_for_scr(funds, 600) == Tiers(400, 100, 150, tier3=90)
    assert eligible_for_mcr(funds, 270) == Tiers(400, 100, 54)


def test_a_deficit_carries_no_restricted_tier_1():
    assert eligible_for_scr(Tiers(-50, 80), 100) == Tiers(-50, 0, 50)


def test_published_filings(shared_data):
    filings = pd.read_csv(shared_data / "filings" / "sfcr_own_funds.csv")
    assert len(filings) >= 4
    for row in filings.itertuples():
        funds = Tiers(row.tier1_unrestricted, row.tier1_restricted, row.tier2_basic, row.tier2_ancillary, row.tier3)
        assert eligible_for_scr(funds, row.scr).total == pytest.approx(row.eligible_scr, abs=1), row.insurer
        assert eligible_for_mcr(funds, row.mcr).total == pytest.approx(row.eligible_mcr, abs=1), row.insurer


def test_the_corridor():
    # The first is from the report of Intesa Sanpaolo Assicurazioni for 2024.
    assert mcr_in_corridor(447_650, 653_028) == pytest.approx(293_863, abs=1)
    assert [mcr_in_corridor(linear, 100) for linear in (10, 30, 60)] == [25, 30, 45]
    assert mcr_in_corridor(60, 100, absolute_floor=50) == 50


def test_restricted_funds_and_minorities_count_up_to_the_contribution():
    withheld = not_available(Tiers(tier2=210, tier3=70), 240)
    assert vars(withheld) == pytest.approx(vars(Tiers(tier2=30, tier3=10)))
    assert minority_deduction(0.25, 500, 240 + withheld.total) == pytest.approx(55)
    assert not_available(Tiers(tier2=100), 240).total == minority_deduction(0.25, 200, 240) == 0
