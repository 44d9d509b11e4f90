"""The paragraphs that open the further sections. Each has its analysis's name, and is in its view's unit."""

from collections.abc import Callable

from collector.analysis.labels import unit_name
from collector.analysis.steering.targets import Steering
from collector.interface.problems import join_first, pluralise
from collector.views.view import Row, View, amount_decimals, as_text


def _amounts(view: View) -> Callable[[float], str]:
    decimals = amount_decimals(view)
    return lambda value: as_text(value, "amount", decimals)


def _money(view: View) -> str:
    return unit_name(view.facts["currency"], view.facts["unit"])


def _percent(value: float) -> str:
    return as_text(value, "percent")


def solvency(view: View, entity: str, steering: Steering) -> list[str]:
    own, amount = next(row for row in view.rows if row["entity"] == entity), _amounts(view)
    text = (
        f"The target is a solvency ratio of {own['target'] * 100:g}%. {own['name']} has {amount(abs(own['headroom']))} "
        f"({_money(view)}) {'less' if own['headroom'] < 0 else 'more'} capital than that takes."
    )
    if "target" not in steering.spec.solvency.model_fields_set and entity not in steering.spec.solvency.targets:
        text += " This target is a default, not one that the group has set."
    short = [
        row["name"] + ("" if row["status"] == "below target" else f" ({row['status']})")
        for row in view.rows
        if row["status"] != "on target"
    ]
    return [
        text,
        f"Below target or an action level: {join_first(short)}." if short else "No balance sheet is below target.",
    ]


def limits(view: View) -> list[str]:
    breached, near = ([row["name"] for row in view.rows if row["status"] == each] for each in ("BREACH", "near"))
    text = "A limit caps the capital that an entity or a type of risk may need. "
    text += f"Breached, of {len(view.rows):,} in all: {join_first(breached)}." if breached else "None is breached."
    return [text + (f" Close to the limit: {join_first(near)}." if near else "")]


def performance(view: View, steering: Steering) -> list[str]:
    text = (
        "RAROC sets the year's expected result against the capital that its risk ties up. Value is added where it "
        f"exceeds the required return of {view.summary['required_return'] * 100:g}%"
    )
    text += "." if "required_return" in steering.spec.model_fields_set else ", which is a default."
    if view.summary["sva"] is None:
        return [text, "The opening value of some investments is not known, so there is no result for the whole."]
    if not any(row["revenue"] or row["outgo"] for row in view.rows):
        return [text, "No entry is new business or moves from a known opening value, so there is no result to measure."]
    raroc, sva = view.summary["raroc"], view.summary["sva"]
    found = "" if raroc is None else f"RAROC is {_percent(raroc)}. "
    found += f"After the cost of capital, {_amounts(view)(abs(sva))} ({_money(view)}) is "
    found += "lost." if sva < 0 else "added."
    if view.summary["incomplete"]:
        found += " This leaves out what the entries without an opening value earn or cost."
    return [text, found]


def allocate(view: View) -> list[str]:
    text = (
        "There is more than one fair way to share out the same required capital. The rest of this report uses Euler's. "
        "Where the methods disagree, a decision that rests on the share needs care."
    )
    keys, amount = [method.replace("-", "_") for method in view.facts["methods"]], _amounts(view)

    def ends(row: Row) -> tuple[float, float]:
        shares = [row[key] for key in keys if row[key] is not None]
        return min(shares, default=0.0), max(shares, default=0.0)

    widest = min(view.rows, key=lambda row: ends(row)[0] - ends(row)[1])
    low, high = map(amount, ends(widest))
    if low == high:
        return [text, "Here they agree."]
    return [text, f"They differ most on {widest['name']}: from {low} to {high} ({_money(view)})."]


def formula(view: View) -> list[str]:
    found, amount = view.summary, _amounts(view)
    text = (
        "A standard formula measures each type of risk alone, and joins the results by fixed correlations. "
        f"By {found['formula']} that gives {amount(found['total'])} ({_money(view)}), against "
        f"{amount(found['simulated'])} in the simulation."
    )
    if found["outside"]:
        text += f" Of the former, {amount(found['outside'])} is risk that the formula has no place for, added in full."
    return [text]


def decompose(view: View) -> list[str]:
    text = (
        "The group is run again with each set of factors held still. That shows how much of the variance of capital "
        "each causes. Variance weighs good and bad years alike, so these shares are not those of the tail."
    )
    *factors, left_over = view.rows
    if left_over["share"] is None:
        return [text, "Capital does not vary."]
    largest = max(factors, key=lambda row: row["share"])
    return [text, f"The largest share, {largest['share']:.0%}, is that of: {largest['name']}."]


def stress(view: View) -> list[str]:
    lead = ["Each case changes some inputs and runs the group again on the same random numbers."]
    if measured := [row for row in view.rows if row.get("excess_change") is not None]:
        worst = min(measured, key=lambda row: row["excess_change"])
        change, ratio = worst["excess_change"], worst["solvency_ratio"]
        lead.append(
            f'The least favourable is "{worst["name"]}": capital beyond the requirement '
            f"{'falls' if change < 0 else 'rises'} by {_amounts(view)(abs(change))} ({_money(view)})"
            + ("." if ratio is None else f", and the solvency ratio is then {_percent(ratio)}.")
        )
    if incomplete := [row["name"] for row in view.rows if row["not_responding"]]:
        lead.append(f"Incomplete, since some submitted tables could not follow the shock: {join_first(incomplete)}.")
    return lead


def reverse_stress(view: View) -> list[str]:
    found, amount = view.summary, _amounts(view)
    text = (
        f"This starts from the outcome and looks for its causes. On the worst {pluralise(found['count'], 'path')}, "
        f"capital is on average {amount(found['shortfall'])} ({_money(view)}) below its mean."
    )
    if found["shortfall"] > 0:
        first = view.rows[0]
        text += f" The entry that loses most is {first['name']} ({first['key']}), with {amount(first['loss'])}."
    return [text]


def compare(view: View) -> list[str]:
    start, end, amount = view.facts["start"], view.facts["end"], _amounts(view)
    text = (
        f"From the other run to this one, mean capital goes from {amount(start['mean'])} to {amount(end['mean'])}, and "
        f"required capital from {amount(start['required'])} to {amount(end['required'])} ({_money(view)})."
    )
    if not any(row["required_change"] for row in view.rows):
        return [text]
    largest = max(view.rows, key=lambda row: abs(row["required_change"]))
    step = f"{largest['name']} ({amount(largest['required_change'])})"
    return [text, f"The steps add up to the difference. The largest in required capital is: {step}."]


def trust(view: View) -> list[str]:
    """The notes after the first say what the interval leaves out."""
    found, amount = view.summary, _amounts(view)
    text = (
        f"Simulated figures carry chance. The {found['confidence']:.0%} interval for the required capital of "
        f"{amount(found['required_capital'])} runs from {amount(found['low'])} to {amount(found['high'])} "
        f"({_money(view)}). It allows for scenarios that are used on many paths, but not for error in the models."
    )
    return [text, *view.notes[1:]]


def convergence(view: View) -> list[str]:
    first, last, amount = view.rows[0], view.rows[-1], _amounts(view)
    text = "Required capital is measured on ever more of the paths. It should settle, and its interval narrow."
    if first is last:
        return [text, "The run has too few paths to be halved."]
    errors = [f"{amount(row['standard_error'])} on {row['paths']:,} paths" for row in (first, last)]
    return [f"{text} The standard error is {errors[0]}, and {errors[1]} ({_money(view)})."]


def stability(view: View) -> list[str]:
    required, amount = [row["required_capital"] for row in view.rows], _amounts(view)
    return [
        f"With the same inputs and {len(required)} sets of random numbers, required capital lies between "
        f"{amount(min(required))} and {amount(max(required))} ({_money(view)}). "
        "A change of that size between two runs may be chance."
    ]


def bounds(view: View) -> list[str]:
    amount = _amounts(view)
    required = {row["key"]: amount(row[f"{view.facts['measure']}_capital"] or 0.0) for row in view.rows}
    return [
        f"Required capital is {required['simulated']} ({_money(view)}). If the parts, taken by {view.facts['by']}, "
        f"were independent it would be {required['independent']}; if they moved in step, {required['comonotonic']}; "
        f"and at the very worst {required['worst']}. The gap shows how much rests on the assumed dependence."
    ]
