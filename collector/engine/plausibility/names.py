"""Tell what an entry's names say that it is."""

import re

from collector.interface.specs.entity import Entry

_LOSS = re.compile(
    r"\b(loss(es)?|claims?|costs?|expenses?|damages?|liabilities|ibnr|attritional|natcat|sinistres?|sinistri|"
    r"siniestros?|pertes?|frais|schades?|skader?|\w*(schaden|schäden|schaeden|verluste?|kosten|aufwand)|"
    r"schaden\w*)\b|손해|손실|損失|损失"
)
_RESULT = re.compile(
    r"\b(pnl|p l|pl|profits?|gains?|earnings|results?|r[ée]sultats?|resultado|risultato|\w*(ergebnis|gewinn)|guv)\b"
)
_PREMIUM = re.compile(r"\b(premiums?|premi|primes?|primas?|premies?|[gn][we]p|\w*(prämien?|praemien?|beiträge))\b")
_HELD_OR_EARNED = re.compile(
    r"\b(income|revenues?|returns?|yields?|interest|coupons?|dividends?|fees?|commissions?|rents?|ertr\w+|"
    r"assets?|cash|bonds?|equit(y|ies)|stocks?|shares?|estate|invest\w*|funds?|capital|surplus|nav|value|vif|ev|mcev|"
    r"recover\w*|reinsur\w*|ceded|retro\w*|receivables?|salvage|subrogation|relief|absor\w+|savings?|releases?|"
    r"deferred|prepaid|amorti[sz]ed|tax|margin|stop|hedges?|payoffs?|options?|eigenmittel|fonds)\b"
)


def _words(entry: Entry) -> str:
    spelt = " ".join(filter(None, (entry.id, entry.name, entry.column)))
    return re.sub(r"[\W\d_]+", " ", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", spelt)).lower()


def names_a_gain(entry: Entry) -> bool:
    """Tell whether a name speaks of anything whose positive values are good."""
    return any(words.search(_words(entry)) for words in (_RESULT, _PREMIUM, _HELD_OR_EARNED))


def names_a_loss(entry: Entry) -> bool:
    return bool(_LOSS.search(_words(entry))) and not names_a_gain(entry)


def names_a_result(entry: Entry) -> bool:
    """A share in profits that is owed, or a result that is said to be negated, is none."""
    words = _words(entry)
    turned = re.search(r"\b(neg\w*|minus|shar\w+|commissions?|tax|particip\w+)\b", words)
    is_loss = _LOSS.search(re.sub(r"profit (and |or )?loss", "", words))
    return bool(_RESULT.search(words)) and not turned and not is_loss


def names_own_funds(entry: Entry) -> bool:
    """Tell whether an entry carries the opening own funds forward, so that the others are the year's results."""
    words = re.search(r"\b(own funds|eigenmittel|fonds propres|opening (capital|surplus|equity))\b", _words(entry))
    return bool(words) and entry.category in ("asset", "netted")


def names_a_ceded_premium(entry: Entry) -> bool:
    words = _words(entry)
    is_ceded = re.search(r"\b(reinsur\w*|ceded|retro\w*|ri|r[üu]e?ckvers\w*)\b", words)
    return bool(is_ceded or (entry.category == "liability" and _PREMIUM.search(words)))


def names_a_premium(entry: Entry) -> bool:
    words = _words(entry)
    return bool(_PREMIUM.search(words)) and not re.search(r"receivable|share|reinstat|prepaid|due", words)
