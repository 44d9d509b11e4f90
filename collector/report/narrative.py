"""The sentences that tell a board what a run's numbers mean."""

from collections.abc import Sequence

from collector.analysis.labels import unit_name
from collector.analysis.steering.targets import Steering
from collector.interface.problems import join_first, pluralise
from collector.measures.levels import percent
from collector.measures.tail import RiskMeasure
from collector.views.view import Row, View, amount_decimals, as_text


def _percent(value: float) -> str:
    return as_text(value, "percent")


class _Wording:
    """Sentences about a view, with amounts in its unit and to its decimals."""

    def __init__(self, view: View) -> None:
        self._view, self._rows, self._summary, self._decimals = view, view.rows, view.summary, amount_decimals(view)

    def _amount(self, value: float) -> str:
        return as_text(value, "amount", self._decimals)

    @property
    def _money(self) -> str:
        return unit_name(self._summary["currency"], self._summary["unit"])


class Narrative(_Wording):
    """The paragraphs that open the usual sections, all worded as the view of the risk is."""

    def __init__(self, risk: View, name: str, risk_measure: RiskMeasure) -> None:
        super().__init__(risk)
        self.name, self.risk_measure, self.paths = name, risk_measure, risk.facts["paths"]

    def economic_capital(self) -> list[str]:
        risk = self._summary
        mean, required, ratio = risk["mean"], risk["required_capital"], risk["solvency_ratio"]
        text = (
            f"Amounts are in {self._money}. Over {pluralise(self.paths, 'simulated outcome')}, called paths, the "
            f"economic capital of {self.name} (its assets less its liabilities, at fair value and after tax) averages "
            f"{self._amount(mean)}. "
        )
        if ratio is None:
            text += f"It is no lower {self._where}, so no capital is required and there is no economic coverage."
        else:
            text += (
                f"It falls to {self._amount(mean - required)} {self._where}. "
                f"That fall of {self._amount(required)} is the required capital."
            )
        verdict = ""
        if mean < 0:
            verdict = "On average the liabilities exceed the assets: there is no capital to bear a loss."
        elif ratio is not None:
            gap = "to spare" if ratio >= 1 else "missing"
            verdict = (
                f"Mean capital {'covers' if ratio >= 1 else 'does not cover'} the required capital: "
                f"economic coverage is {_percent(ratio)}, with {self._amount(abs(mean - required))} {gap}."
            )
        return [text, f"{verdict} {self._ruin(risk)}".strip(), *self._restricted(risk), *self._thin_tail(risk)]

    @property
    def _where(self) -> str:
        tail = self.risk_measure.tail
        if self.risk_measure.measure == "tvar":
            return f"on average over the worst {percent(tail)} of the paths"
        return f"at the point where the worst {percent(tail)} of the paths begin (1 in {float(1 / tail):,.6g})"

    def _ruin(self, risk: Row) -> str:
        if not (ruined := round(risk["ruin_probability"] * self.paths)):
            return "No path ends in ruin, that is with capital below zero. Rarer events are not ruled out."
        return (
            f"Ruin, that is capital below zero, occurs on {pluralise(ruined, 'path')} "
            f"({_percent(risk['ruin_probability'])}), with an average deficit of "
            f"{self._amount(risk['average_ruin'])}."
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
            f"On average {self._amount(risk['non_fungible'])} of the capital cannot be handed up within the group. "
            f"Without it economic coverage is {_percent(risk['fungible_solvency_ratio'])}."
        ]

    def entities(self, rows: Sequence[Row]) -> list[str]:
        with_scr, without = [r for r in rows if r["scr"] is not None], [r for r in rows if r["scr"] is None]
        lead = []
        if short := [row["name"] for row in with_scr if row["eligible"] < max(0, row["scr"])]:
            lead.append(f"Eligible own funds do not cover the SCR at: {join_first(short, 8)}.")
        if short := [row["name"] for row in without if row["mean"] < max(0, row["required_capital"])]:
            lead.append(f"Mean capital does not cover the required capital at: {join_first(short, 8)}.")
        needs = " or ".join(["SCR"] * bool(with_scr) + ["required capital"] * bool(without))
        return lead or [f"Every entity covers its own {needs}."]

    def distribution(self) -> list[str]:
        if not self._summary["sd"]:
            return [f"Capital is {self._amount(self._summary['mean'])} on every path, so VaR and TVaR equal the mean."]
        level = percent(self.risk_measure.tail)
        row = next(row for row in self._rows if row["level"] == level)
        return [
            f"The value at risk (VaR {level}) is the capital at which the worst {level} of the paths begin: "
            f"{self._amount(row['var'])}. The tail value at risk (TVaR {level}) is the average capital over those "
            f"paths: {self._amount(row['tvar'])}. Both are capital that is left, so higher is better. "
            f"Amounts are in {self._money}."
        ]

    def diversification(self, view: View) -> list[str]:
        alone, together, by = (view.facts[key] for key in ("standalone", "total", "by"))
        text = (
            f"Measured one {by} at a time, the stand-alone capitals add up to {self._amount(alone)} ({self._money}). "
            f"Together they need {self._amount(together)}"
        )
        if self._amount(alone) == self._amount(together):
            return [f"{text}: there is no diversification."]
        if together > alone:
            return [
                f"{text}, which is {self._amount(together - alone)} more. VaR can behave so: losses that are too rare "
                "to count for each part are frequent enough to count for the whole."
            ]
        share = f" ({(alone - together) / alone:.0%})" if alone > 0 else ""
        return [f"{text}, which is {self._amount(alone - together)} less{share}, because their worst paths differ."]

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
            f"The lowest capital is {self._amount(rows[0]['capital'])} ({self._money}), on path {rows[0]['path']}. "
            "A single path shows how a loss can come about, not how likely it is. Its explanation names the entries "
            "that moved most, and where each value comes from."
        ]


class Lead(_Wording):
    """The paragraphs that open the section of an analysis, from its view. Each method has its analysis's name."""

    def scr(self, unexpected_loss: float, required_capital: float) -> list[str]:
        text = (
            "These are the summary's figures before rounding. The SCR starts from the unexpected loss: how far own "
            "funds fall below their mean in the tail."
        )
        if self._amount(unexpected_loss) != self._amount(required_capital):
            text += (
                " That is not the required capital of the later sections, which is measured on economic capital. The "
                "two differ in what they count, such as dividends, subordinated debt and related undertakings."
            )
        return [text]

    def solvency(self, entity: str, steering: Steering) -> list[str]:
        own = next(row for row in self._rows if row["entity"] == entity)
        side = "less" if own["headroom"] < 0 else "more"
        ratio = "a solvency ratio" if own["requirement"] == "scr" else "an economic coverage"
        text = (
            f"The target is {ratio} of {own['target'] * 100:g}%. {own['name']} has "
            f"{self._amount(abs(own['headroom']))} ({self._money}) {side} capital than that takes."
        )
        if "target" not in steering.spec.solvency.model_fields_set and entity not in steering.spec.solvency.targets:
            text += " This target is a default, not one that the group has set."
        short = [
            row["name"] + ("" if row["status"] == "below target" else f" ({row['status']})")
            for row in self._rows
            if row["status"] != "on target"
        ]
        if not short:
            return [text, "No balance sheet is below target."]
        return [text, f"Below target or an action level: {join_first(short)}."]

    def limits(self) -> list[str]:
        breached, near = ([row["name"] for row in self._rows if row["status"] == each] for each in ("BREACH", "near"))
        text = "A limit caps the capital that an entity or a type of risk may need. "
        text += f"Breached, of {len(self._rows):,} in all: {join_first(breached)}." if breached else "None is breached."
        return [text + (f" Close to the limit: {join_first(near)}." if near else "")]

    def performance(self, steering: Steering) -> list[str]:
        text = (
            "RAROC sets the year's expected result against the capital that its risk ties up. Value is added where it "
            f"exceeds the required return of {self._summary['required_return'] * 100:g}%"
        )
        text += "." if "required_return" in steering.spec.model_fields_set else ", which is a default."
        if self._summary["sva"] is None:
            return [text, "The opening value of some investments is not known, so there is no result for the whole."]
        if not any(row["revenue"] or row["outgo"] for row in self._rows):
            cause = "No entry is new business or moves from a known opening value"
            return [text, f"{cause}, so there is no result to measure."]
        raroc, sva = self._summary["raroc"], self._summary["sva"]
        found = "" if raroc is None else f"RAROC is {_percent(raroc)}. "
        found += f"After the cost of capital, {self._amount(abs(sva))} ({self._money}) is "
        found += "lost." if sva < 0 else "added."
        if self._summary["incomplete"]:
            found += " This leaves out what the entries without an opening value earn or cost."
        return [text, found]

    def allocate(self) -> list[str]:
        text = (
            "There is more than one fair way to share out the same required capital. The rest of this report uses "
            "Euler's. Where the methods disagree, a decision that rests on the share needs care."
        )
        keys = [method.replace("-", "_") for method in self._summary["methods"]]

        def ends(row: Row) -> tuple[float, float]:
            shares = [row[key] for key in keys if row[key] is not None]
            return min(shares, default=0.0), max(shares, default=0.0)

        widest = min(self._rows, key=lambda row: ends(row)[0] - ends(row)[1])
        low, high = map(self._amount, ends(widest))
        if low == high:
            return [text, "Here they agree."]
        return [text, f"They differ most on {widest['name']}: from {low} to {high} ({self._money})."]

    def formula(self) -> list[str]:
        found, amount = self._summary, self._amount
        text = (
            "A standard formula measures each type of risk alone, and joins the results by fixed correlations. "
            f"By {found['formula']} that gives {amount(found['total'])} ({self._money}), against "
            f"{amount(found['simulated'])} in the simulation."
        )
        if found["outside"]:
            outside = amount(found["outside"])
            text += f" Of the former, {outside} is risk that the formula has no place for, added in full."
        if (other := found.get("other_interest_case")) is not None:
            taken, opposite = ("rising", "falling") if found["interest_case"] == "up" else ("falling", "rising")
            text += f" The formula assumes that {taken} interest rates cause the loss. With {opposite} ones it gives "
            text += f"{amount(other)}."
        return [text]

    def decompose(self) -> list[str]:
        text = (
            "The group is run again with each set of factors held still. That shows how much of the variance of "
            "capital each causes. Variance weighs good and bad years alike, so these shares are not those of the tail."
        )
        *factors, left_over = self._rows
        if left_over["share"] is None:
            return [text, "Capital does not vary."]
        largest = max(factors, key=lambda row: row["share"])
        return [text, f"The largest share, {largest['share']:.0%}, is that of: {largest['name']}."]

    def stress(self) -> list[str]:
        lead = ["Each case changes some inputs and runs the group again on the same random numbers."]
        if rated := [row for row in self._rows if row["ratio"] is not None and self._summary["base_ratio"] is not None]:
            worst = min(rated, key=lambda row: row["ratio"])
            lead.append(f'The least favourable is "{worst["name"]}": the solvency ratio is {_percent(worst["ratio"])}.')
        elif measured := [row for row in self._rows if row.get("excess_change") is not None]:
            worst = min(measured, key=lambda row: row["excess_change"])
            change, ratio = worst["excess_change"], worst["solvency_ratio"]
            lead.append(
                f'The least favourable is "{worst["name"]}": capital beyond the requirement '
                f"{'falls' if change < 0 else 'rises'} by {self._amount(abs(change))} ({self._money})"
                + ("." if ratio is None else f", and economic coverage is then {_percent(ratio)}.")
            )
        if names := [row["name"] for row in self._rows if row["not_responding"]]:
            lead.append(f"Incomplete, since some submitted tables could not follow the shock: {join_first(names)}.")
        return lead

    def reverse_stress(self) -> list[str]:
        found, amount = self._summary, self._amount
        text = (
            f"This starts from the outcome and looks for its causes. On the worst {pluralise(found['count'], 'path')}, "
            f"capital is on average {amount(found['shortfall'])} ({self._money}) below its mean."
        )
        if found["shortfall"] > 0:
            first = self._rows[0]
            text += f" The entry that loses most is {first['name']} ({first['key']}), with {amount(first['loss'])}."
        return [text]

    def compare(self) -> list[str]:
        start, end, amount = self._summary["start"], self._summary["end"], self._amount
        if start["ratio"] is not None and end["ratio"] is not None:
            return [
                f"From the other run to this one, the solvency ratio goes from {_percent(start['ratio'])} to "
                f"{_percent(end['ratio'])}, eligible own funds from {amount(start['eligible'])} to "
                f"{amount(end['eligible'])}, and the SCR from {amount(start['scr'])} to {amount(end['scr'])} "
                f"({self._money})."
            ]
        text = (
            f"From the other run to this one, mean capital goes from {amount(start['mean'])} to {amount(end['mean'])}, "
            f"and required capital from {amount(start['required'])} to {amount(end['required'])} ({self._money})."
        )
        if not any(row["required_change"] for row in self._rows):
            return [text]
        largest = max(self._rows, key=lambda row: abs(row["required_change"]))
        step = f"{largest['name']} ({amount(largest['required_change'])})"
        return [text, f"The steps add up to the difference. The largest in required capital is: {step}."]

    def trust(self) -> list[str]:
        """The notes after the first say what the interval leaves out."""
        found, amount = self._summary, self._amount
        text = (
            f"Simulated figures carry chance. The {found['confidence']:.0%} interval for the required capital of "
            f"{amount(found['required_capital'])} runs from {amount(found['low'])} to {amount(found['high'])} "
            f"({self._money}). It allows for scenarios that are used on many paths, but not for error in the models."
        )
        return [text, *self._view.notes[1:]]

    def convergence(self) -> list[str]:
        first, last, amount = self._rows[0], self._rows[-1], self._amount
        text = "Required capital is measured on ever more of the paths. It should settle, and its interval narrow."
        if first is last:
            return [text, "The run has too few paths to be halved."]
        errors = [f"{amount(row['standard_error'])} on {row['paths']:,} paths" for row in (first, last)]
        return [f"{text} The standard error is {errors[0]}, and {errors[1]} ({self._money})."]

    def stability(self) -> list[str]:
        required, amount = [row["required_capital"] for row in self._rows], self._amount
        return [
            f"With the same inputs and {len(required)} sets of random numbers, required capital lies between "
            f"{amount(min(required))} and {amount(max(required))} ({self._money}). "
            "A change of that size between two runs may be chance."
        ]

    def bounds(self) -> list[str]:
        by, measure = self._summary["by"], self._summary["measure"]
        required = {row["key"]: self._amount(row[f"{measure}_capital"] or 0.0) for row in self._rows}
        return [
            f"Required capital is {required['simulated']} ({self._money}). If the parts, taken by {by}, were "
            f"independent it would be {required['independent']}; if they moved in step, {required['comonotonic']}; "
            f"and at the very worst {required['worst']}. The gap shows how much rests on the assumed dependence."
        ]

    def dependence(self) -> list[str]:
        text = "Results on the same scenario always stay on the same path. "
        if not self._rows:
            return [text + "No further correlation was asked for."]
        text += "Copulas set the correlation of the other risks, from -1 (opposed) to 1 (in step)."
        if gaps := [abs(row["achieved"] - row["target"]) for row in self._rows if not row["fixed"]]:
            gap = max(gaps)
            text += f" Among the pairs that they can move, the largest gap between target and achieved is {gap:.3f}."
        return [text]
