"""Tell the currency and the unit that a table's title, headers or units row state."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from collector.interface.reading.sheet import Sheet

# Codes that are also words or an insurer's abbreviations, such as ALL, TOP, TRY and COP, are left out.
_CODES = (
    "AED ARS AUD BGN BMD BRL CAD CHF CLP CNY CZK DKK EGP EUR GBP HKD HRK HUF IDR ILS INR ISK JPY KES KRW MXN MYR NGN "
    "NOK NZD PHP PLN QAR RON RSD RUB SAR SEK SGD THB TWD UAH USD VND ZAR"
)
_SPELLINGS = {
    "EUR": "€|euros?",
    "GBP": "£|sterling",
    "USD": r"us ?\$|u\.?s\.? dollars?|米ドル|美元",
    "CAD": r"ca?\$",
    "AUD": r"au?\$",
    "HKD": r"hk\$",
    "NZD": r"nz\$",
    "SGD": r"sg?\$",
    "BRL": r"r\$",
    "CHF": "sfr|franken",
    "JPY": "円|yen",
    "KRW": "₩|(?:(?<![가-힣])|(?<=[천만억조]))원(?![가-힣])",
    "CNY": "rmb|yuan|人民币",
    "INR": "₹",
    "PLN": "zł",
    "CZK": "kč",
    "": r"\$|¥|dollars?|元",
}
_CURRENCIES = {code: code for code in _CODES.split()}
_CURRENCIES |= {code: f"{code}|{spelt}" if code else spelt for code, spelt in _SPELLINGS.items()}
_UNITS = {
    1e12: "trillions?|조|兆",
    1e9: r"billions?|bn|bln|mrd|mld|mds?|milliarden?|milliards?|miliardi|miljard|십억|十億|十亿",
    1e8: "억|億|亿",
    1e7: "crores?|천만|千万",
    1e6: r"millions?|millionen|millones|milioni|miljoen|mio|mill|mln|mn|mm|m|['’]?000[,.'’ ]?000s?|백만|百万|百萬",
    1e5: "lakhs?",
    1e4: "만|万|萬",
    1e3: r"thousands?|tausend|tsd|milliers|migliaia|miles|duizend|tys|tis|k|['’]?000['’]?s?|천|千",
}
_CURRENCY = "|".join(_CURRENCIES.values())
_UNIT = "|".join(_UNITS.values())
_START, _END = r"(?<![a-zà-ž])", r"(?![a-zà-ž])"
_NO_AMOUNT = r"(?<![\d.,])(?<!\d )(?<!\d['’])(?<!one )"
_IN = rf"{_START}(?:in|en) "
_OPEN, _CLOSE = r"(?:^|[(\[:]) ?", r"\.? ?(?:$|[)\]])"
_WITH_UNIT = [
    rf"{_START}(?P<currency>{_CURRENCY})[ ,(]*(?:in )?(?P<unit>{_UNIT}){_END}(?![\d&-])",
    rf"{_START}{_NO_AMOUNT}(?P<unit>{_UNIT})\.? ?(?:of |de |di |d['’])?(?P<currency>{_CURRENCY}){_END}",
    rf"{_START}(?P<unit>t)(?P<currency>eur|€|chf|usd|dkk|sek|nok){_END}",
    rf"(?:{_IN}|{_OPEN})(?P<unit>1[,.'’ ]?000) ?(?P<currency>{_CURRENCY}){_END}",
    rf"(?:{_IN}|{_OPEN})(?P<currency>{_CURRENCY}) ?(?P<unit>1[,.'’ ]?000)s?{_CLOSE}",
    rf"{_IN}(?P<unit>{_UNIT})(?<!miles){_END}(?![\d&-]| of )",
    rf"{_OPEN}(?P<unit>{_UNIT})(?<!miles)(?<!^[mk])(?<!^mm){_CLOSE}",
]
_SET_APART = [rf"{_IN}(?P<currency>{_CURRENCY}){_END}", rf"[(\[:] ?(?P<currency>{_CURRENCY}){_CLOSE}"]
_ALONE = [rf"^(?P<currency>{_CURRENCY})$", rf"[,;–-] (?P<currency>{_CURRENCY})$"]


@dataclass(frozen=True)
class Denomination:
    """What amounts are counted in. A part is None if the words leave it open or contradict each other."""

    currency: str | None = None
    unit: float | None = None
    """1000 for thousands. A currency alone states no unit."""
    words: str = ""
    """The texts that say so, to quote in a message."""


def stated_denomination(texts: Iterable[str], names: Iterable[str] = ()) -> Denomination:
    """Read texts such as "USD thousands" or "in TEUR". In columns' `names`, "USD bonds" or "USD" states nothing."""
    currencies, units, words = set(), set(), []
    for text, bare in [*((text, _ALONE) for text in texts), *((name, []) for name in names)]:
        plain = " ".join(unicodedata.normalize("NFKC", text[:300]).replace("_", " ").split())
        patterns = (*_WITH_UNIT, *_SET_APART, *bare)
        found = [match.groupdict() for pattern in patterns for match in re.finditer(pattern, plain, re.IGNORECASE)]
        currencies |= {_currency(parts["currency"]) for parts in found if "currency" in parts}
        units |= {_unit(parts["unit"]) for parts in found if "unit" in parts}
        words += [text] if found else []
    currencies.discard("")
    currency, unit = currencies.pop() if len(currencies) == 1 else None, units.pop() if len(units) == 1 else None
    return Denomination(currency, unit, "; ".join(dict.fromkeys(words)))


def column_denomination(sheet: Sheet, column: str) -> Denomination:
    """Return what a table states for one column. The column's own words come before the titles."""
    name = sheet.find(column) or column
    own, titles = stated_denomination(sheet.captions.get(name, ()), [name]), stated_denomination(sheet.titles)
    if own.currency and own.unit:
        return own
    words = "; ".join(filter(None, (own.words, titles.words)))
    return Denomination(own.currency or titles.currency, own.unit or titles.unit, words)


def _currency(text: str) -> str:
    return next((code for code, spelt in _CURRENCIES.items() if re.fullmatch(spelt, text, re.IGNORECASE)), "")


def _unit(text: str) -> float:
    return next((unit for unit, spelt in _UNITS.items() if re.fullmatch(spelt, text, re.IGNORECASE)), 1e3)
