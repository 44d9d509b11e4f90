"""The sentences that tell a board what a run's numbers mean."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from collector.interface.problems import join_first, pluralise
from collector.measures.levels import percent
from collector.measures.tail import RiskMeasure
from collector.views.view import Row, View, as_text


@dataclass(frozen=True)
class Wording:
    """Each method returns the paragraphs that open one section."""

    name: str
    money: str
    decimals: int
    paths: int
    risk_measure: RiskMeasure

    def amount(self, value: float) -> str:
        return as_text(value, "amount", self.decimals)

    def summary(self, risk: Row, warnings: int) -> list[str]:
        mean, required, ratio = risk["mean"], risk["required_capital"], risk["solvency_ratio"]
        text = (
            f"Amounts are in {self.money}. Over {pluralise(self.paths, 'simulated outcome')}, called paths, the economic "
            f"capital of {self.name} (its assets less its liabilities, at fair value and after tax) averages "
            f"{self.amount(mean)}. "
        )
        if ratio is None:
            text += f"It is no lower {self._where}, so no capital is required and there is no solvency ratio."
        else:
            text += (
                f"It falls to {self.amount(mean - required)} {self._where}. "
                f"That fall of {self.amount(required)} is the required capital."
            )
        if mean < 0:
            verdict = "On average the liabilities exceed the assets: there is no capital to bear a loss."
        elif ratio is not None:
            gap = "to spare" if ratio >= 1 else "missing"
            verdict = (
                f"Mean capital {'covers' if ratio >= 1 else 'does not cover'} the required capital: "
                f"the solvency ratio is {as_text(ratio, 'percent')}, with {self.amount(abs(mean - required))} {gap}."
            )
        else:
            verdict = ""
        warned = [f"The run gave {pluralise(warnings, 'warning')}: see the section Warnings."] * bool(warnings)
        return [text, f"{verdict} {self._ruin(risk)}".strip(), *self._restricted(risk), *self._thin_tail(risk), *warned]

    @property
    def _where(self) -> str:
        tail = self.risk_measure.tail
        if self.risk_measure.measure == "tvar":
            return f"on average over the worst {percent(tail)} of the paths"
        return f"at the point where the worst {percent(tail)} of the paths begin ({_odds(tail)})"

    def _ruin(self, risk: Row) -> str:
        if not (ruined := round(risk["ruin_probability"] * self.paths)):
            return "No path ends in ruin, that is with capital below zero. Rarer events are not ruled out."
        return (
            f"Ruin, that is capital below zero, occurs on {pluralise(ruined, 'path')} "
            f"({as_text(risk['ruin_probability'], 'percent')}), with an average deficit of "
            f"{self.amount(risk['average_ruin'])}."
        )

    def _thin_tail(self, risk: Row) -> list[str]:
        tail = self.risk_measure.tail
        if tail * self.paths >= 10 or not risk["sd"]:
            return []
        return [f"Fewer than 10 paths lie in the worst {percent(tail)}: too few to rely on these figures."]

    def _restricted(self, risk: Row) -> list[str]:
        if not risk.get("non_fungible") or risk["fungible_solvency_ratio"] is None:
            return []
        return [
            f"On average {self.amount(risk['non_fungible'])} of the capital cannot be handed up within the group. "
            f"Without it the solvency ratio is {as_text(risk['fungible_solvency_ratio'], 'percent')}."
        ]

    def entities(self, rows: Sequence[Row]) -> list[str]:
        rated = [row for row in rows if row["solvency_ratio"] is not None]
        short = [row["name"] for row in rows if row["mean"] < max(0, row["required_capital"])]
        if short:
            return [f"Mean capital does not cover the required capital at: {join_first(short, 8)}."]
        if len(rated) < 2:
            return []
        lowest = min(rated, key=lambda row: row["solvency_ratio"])
        ratio = as_text(lowest["solvency_ratio"], "percent")
        return [f"Every entity covers its own required capital. The lowest ratio is {ratio}, at {lowest['name']}."]

    def distribution(self, risk: View) -> list[str]:
        if not risk.summary["sd"]:
            return [f"Capital is {self.amount(risk.summary['mean'])} on every path, so VaR and TVaR equal the mean."]
        level = percent(self.risk_measure.tail)
        row = next(row for row in risk.rows if row["level"] == level)
        return [
            f"The value at risk (VaR {level}) is the capital at which the worst {level} of the paths begin: "
            f"{self.amount(row['var'])}. The tail value at risk (TVaR {level}) is the average capital over those "
            f"paths: {self.amount(row['tvar'])}. Both are capital that is left, so higher is better. "
            f"Amounts are in {self.money}."
        ]

    def diversification(self, view: View) -> list[str]:
        alone, together, by = (view.facts[key] for key in ("standalone", "total", "by"))
        text = (
            f"Measured one {by} at a time, the required capitals add up to {self.amount(alone)} ({self.money}). "
            f"Together they need {self.amount(together)}"
        )
        if self.amount(alone) == self.amount(together):
            return [f"{text}: there is no diversification."]
        if together > alone:
            return [
                f"{text}, which is {self.amount(together - alone)} more. VaR can behave so: losses that are too rare "
                "to count for each part are frequent enough to count for the whole."
            ]
        share = f" ({(alone - together) / alone:.0%})" if alone > 0 else ""
        return [f"{text}, which is {self.amount(alone - together)} less{share}, because their worst paths differ."]

    def allocation(self, views: Sequence[View]) -> list[str]:
        text = (
            "The required capital is shared out by how far each part falls below its own mean on the paths that set "
            "the requirement. The shares add up to the whole. A negative share softens the loss on those paths."
        )
        largest = []
        for view in views:
            if len(view.rows) > 1 and view.summary["total"] > 0:
                row = max(view.rows, key=lambda row: row["capital"])
                largest.append(
                    f"The {view.facts['by']} that contributes most is {row['name']}, "
                    f"with {row['share']:.0%} of the total."
                )
        return [text, " ".join(largest)] if largest else [text]

    def crucial_paths(self, rows: Sequence[Row]) -> list[str]:
        return [
            f"The lowest capital is {self.amount(rows[0]['capital'])} ({self.money}), on path {rows[0]['path']}. "
            "A single path shows how a loss can come about, not how likely it is. Its explanation names the entries "
            "that moved most, and where each value comes from."
        ]


def _odds(tail: Fraction) -> str:
    return f"1 in {float(1 / tail):,.6g}"


def dependence_lead(view: View) -> list[str]:
    text = "Results on the same scenario always stay on the same path. "
    if not view.rows:
        return [text + "No further correlation was asked for."]
    text += "Copulas set the correlation of the other risks, from -1 (opposed) to 1 (in step)."
    if gaps := [abs(row["achieved"] - row["target"]) for row in view.rows if not row["fixed"]]:
        text += f" Among the pairs that they can move, the largest gap between target and achieved is {max(gaps):.3f}."
    return [text]
