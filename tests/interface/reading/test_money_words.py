"""The currency and the unit that a table's words state."""

import pytest

from collector.interface.reading import column_denomination, open_table, stated_denomination
from collector.interface.storage.files import Files


@pytest.mark.parametrize(
    ("text", "currency", "unit"),
    [
        ("USD thousands", "USD", 1e3),
        ("Simulated losses, USD '000", "USD", 1e3),
        ("EUR m", "EUR", 1e6),
        ("Beträge in TEUR", "EUR", 1e3),
        ("£000", "GBP", 1e3),
        ("Schaden (Mio. €)", "EUR", 1e6),
        ("en milliers d'euros", "EUR", 1e3),
        ("in 1.000 EUR", "EUR", 1e3),
        ("US$ bn", "USD", 1e9),
        ("k$", None, 1e3),
        ("単位:百万円", "JPY", 1e6),
        ("(단위: 억원)", "KRW", 1e8),
        ("All amounts in millions", None, 1e6),
        ("Currency: CHF", "CHF", None),
        ("EUR", "EUR", None),
        ("$", None, None),
        ("10,000 simulations", None, None),
        ("1 million paths", None, None),
        ("Layer EUR 5m xs 2m", None, None),
        ("Retention 500 000 EUR", None, None),
        ("European motor", None, None),
        ("원수보험료", None, None),
        ("EUR m and USD k", None, None),
    ],
)
def test_words(text, currency, unit):
    found = stated_denomination([text])
    assert (found.currency, found.unit) == (currency, unit)


@pytest.mark.parametrize("name", ["USD bonds", "fx_usd", "USD", "m", "eur_mortgages"])
def test_a_currency_in_a_name_need_not_be_that_of_the_amounts(name):
    assert not stated_denomination([], [name]).words


def test_a_column_s_own_words_come_before_the_title(tmp_path):
    (tmp_path / "t.csv").write_text("Losses in EUR m\n\npath,a,b (USD k),c\n,,,£000\n1,2,3,4\n2,5,7,1\n")
    sheet = open_table(Files(tmp_path), "t.csv")
    found = [column_denomination(sheet, name) for name in ["a", "b (USD k)", "c"]]
    assert [(each.currency, each.unit) for each in found] == [("EUR", 1e6), ("USD", 1e3), ("GBP", 1e3)]
