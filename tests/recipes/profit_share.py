"""A profit share: one entity pays another a part of its capital above a hurdle."""

from collector.interface.expression import Expression, layer
from collector.interface.specs.fields import Share
from collector.interface.specs.functions import Amount, Size
from collector.interface.specs.rules.base import FormulaPayment, Terms


class ProfitShare(FormulaPayment):
    """The payer hands over a share of its capital above a hurdle."""

    kind = "profit_share"

    share: Share
    hurdle: Amount = 0.0
    limit: Size | None = None
    """The most capital above the hurdle that is shared."""

    def due(self, terms: Terms) -> Expression:
        hurdle = terms.amount(self.hurdle, "hurdle", "the hurdle")
        limit = None if self.limit is None else terms.size(self.limit, "limit", "the limit")
        return self.share * layer(terms.capital(self.payer), hurdle, limit)
