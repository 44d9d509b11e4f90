"""What an approver compares: a submission's risk by itself, and its effect on the group, each before and after."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace

from collector.analysis.audit.fingerprints import rearrangement
from collector.analysis.audit.profile import PROBABILITIES, DriverResponse, RiskProfile
from collector.analysis.labels import unit_name
from collector.interface.problems import join_first, pluralise
from collector.views.tables import columns, first_rows
from collector.views.view import Chart, Column, Figure, Row, Series, View

_THIS = "this version"
_DRIVERS = 6
_NOTABLE = 0.3
"""A change in a correlation that is put into words."""


def with_moved_values(changes: View, preview: View, before: RiskProfile, after: RiskProfile) -> View:
    """Add the entries whose values have moved or changed without a change in their mean and sd."""
    rows, means = {row["entry"]: row for row in changes.rows}, {row["entry"]: row for row in preview.rows}
    notes = []
    for entry, new in after.columns.items():
        if (old := before.columns.get(entry)) is None or old.in_order == new.in_order:
            continue
        moved, stated = rearrangement(old, new), means.get(entry, {})
        value, sd = stated.get("fair_value"), stated.get("sd")
        level = {"fair_value_before": value, "sd_before": sd, "fair_value_after": value, "sd_after": sd}
        row = rows.get(entry) or {"entry": entry, "what": "", "change": None if value is None else 0.0, **level}
        settings = [word for word in row["what"].split(", ") if word not in ("", "values")]
        rows[entry] = row | {"what": ", ".join([*settings, moved or "values"])}
        notes += [entry] if moved and new.key != "none" else []
    rest = re.sub(r"^(nothing|[\d,]+ entr(y|ies)(, )?)", "", changes.facts["summary"])
    summary = ", ".join(filter(None, [pluralise(len(rows), "entry", "entries") if rows else "", rest])) or "nothing"
    facts = changes.facts | {"summary": summary, "on_other_keys": notes}
    return replace(changes, rows=list(rows.values()), facts=facts)


def profile_view(own: RiskProfile, baselines: Mapping[str, RiskProfile | None]) -> View:
    """`baselines` are by their labels. Their amounts are shown in the unit of `own`."""
    money = unit_name(own.currency, own.unit)
    compared = {label: _in_unit(p, own.unit) for label, p in baselines.items() if p and p.currency == own.currency}
    profiles = {_THIS: own} | compared
    rows = [_profile_row(label, profile, own) for label, profile in profiles.items()]
    table = columns("text", version="version", measure="measured by") + columns(mean="mean capital", sd="sd")
    table += columns(required_capital="required capital") + columns("percent", coverage="economic coverage")
    if compared:
        table += columns(mean_change="change in mean", required_change="change in required")
    notes = ["Required capital is the mean less the measure. This is the entity alone, before the group's rules."]
    notes += [
        f"For {label}, the figures leave out what needs the rest of the group: {join_first(profile.left_out)}."
        for label, profile in profiles.items()
        if profile.left_out
    ]
    notes += [
        f"{label[:1].upper()}{label[1:]} is not shown: " + (f"it is in {p.currency}." if p else "it has no profile.")
        for label, p in baselines.items()
        if label not in compared
    ]
    percents = [100 * float(probability) for probability in PROBABILITIES]
    lines = [Series(label, percents, profile.quantiles, "line") for label, profile in profiles.items()]
    chart = Chart("Distribution of capital", "xy", lines, "Paths with less capital, in %", f"Capital, {money}")
    sensitivity = _sensitivity_view(profiles, money)
    facts = {"currency": own.currency, "unit": own.unit, "alerts": sensitivity.facts["alerts"]}
    subtitle = f"{money}; {own.paths:,} trial paths"
    view = View("The entity's risk by itself", table, rows, subtitle, notes=notes, facts=facts, charts=[chart])
    return replace(view, appendices={"sensitivities": sensitivity})


def _in_unit(profile: RiskProfile, unit: float) -> RiskProfile:
    factor = profile.unit / unit
    responses = {
        name: replace(each, per_sd=factor * each.per_sd, capital=[factor * value for value in each.capital])
        for name, each in profile.responses.items()
    }
    return replace(
        profile,
        unit=unit,
        mean=factor * profile.mean,
        sd=factor * profile.sd,
        required_capital=factor * profile.required_capital,
        quantiles=[factor * value for value in profile.quantiles],
        responses=responses,
    )


def _profile_row(label: str, profile: RiskProfile, own: RiskProfile) -> Row:
    required, is_baseline = profile.required_capital, label != _THIS
    return {
        "version": label,
        "measure": profile.measure,
        "mean": profile.mean,
        "sd": profile.sd,
        "required_capital": required,
        "coverage": profile.mean / required if required > 0 else None,
        "mean_change": own.mean - profile.mean if is_baseline else None,
        "required_change": own.required_capital - required if is_baseline and own.measure == profile.measure else None,
    }


def _sensitivity_view(profiles: Mapping[str, RiskProfile], money: str) -> View:
    own = profiles[_THIS].responses

    def responses(name: str) -> dict[str, DriverResponse]:
        return {label: profile.responses[name] for label, profile in profiles.items() if name in profile.responses}

    def change(name: str) -> float:
        return max(abs(each.correlation - own[name].correlation) for each in responses(name).values())

    names = sorted(own, key=lambda name: -max(abs(each.correlation) for each in responses(name).values()))
    rows = [
        {"variable": name, "version": label, "correlation": each.correlation, "per_sd": each.per_sd}
        for name in names
        for label, each in responses(name).items()
    ]
    table = columns("text", variable="scenario variable", version="version") + columns(
        "ratio", correlation="correlation"
    )
    table += columns(per_sd="capital, for one sd more")
    charts, leading = [], names[:_DRIVERS]
    notable = sorted((name for name in names if change(name) >= _NOTABLE), key=change, reverse=True)
    # Sampling alone gives correlations of about 1 / sqrt(paths), which a chart would stretch to its full width.
    noise = 5 / math.sqrt(min(profile.paths for profile in profiles.values()))
    is_noise = bool(names) and all(abs(each.correlation) < noise for each in responses(names[0]).values())
    notes = ["No correlation is larger than sampling alone would give."] if is_noise else []
    if names and not is_noise:
        series = [
            Series(label, leading, [p.responses[name].correlation if name in p.responses else None for name in leading])
            for label, p in profiles.items()
        ]
        charts.append(Chart("Correlation of capital with the scenarios", "bars", series, "", "Correlation", decimals=2))
        name = (notable or names)[0]
        lines = [Series(label, each.levels, each.capital, "line") for label, each in responses(name).items()]
        charts.append(
            Chart(
                f"Mean capital by {name}",
                "xy",
                lines,
                f"{name}; a point for each tenth of the paths",
                f"Capital, {money}",
            )
        )
    alerts = [_alert(name, responses(name)) for name in notable[:3]]
    view = View(
        "Sensitivity to the scenarios", table, rows, money, notes=notes, facts={"alerts": alerts}, charts=charts
    )
    return first_rows(view, sum(len(responses(name)) for name in leading))


def _alert(name: str, responses: Mapping[str, DriverResponse]) -> str:
    own = responses[_THIS].correlation
    label = max(responses, key=lambda label: abs(responses[label].correlation - own))
    return (
        f"The correlation of capital with {name} is {own:z.2f}. It is {responses[label].correlation:z.2f} in {label}."
    )


def trial_view(entity: str, after: Row, before: Row | None, since: str, signed_off: Row | None) -> View:
    """`after` and `before` are what two trial runs found, and `signed_off` is the headline of the last round's run."""
    results = {"before": before, "after": after}
    has_ratio = all(each["figures"]["group"]["ratio"] is not None for each in results.values() if each)
    ratio, title = ("ratio", "solvency ratio") if has_ratio else ("solvency_ratio", "economic coverage")
    have, need = ("eligible", "scr") if has_ratio else ("mean", "required_capital")
    rows = [
        {"entity": name, "when": when, "version": since if when == "before" else _THIS} | result["figures"][name]
        for name in ("group", entity, *(each for each in after["figures"] if each not in ("group", entity)))
        for when, result in results.items()
        if result
    ]
    table = columns("text", entity="entity", version=f"with {entity}'s")
    table += columns(mean="mean capital", required_capital="required capital")
    table += columns(eligible="eligible own funds", scr="SCR") if has_ratio else []
    table.append(Column(ratio, title, "percent"))
    group = {row["when"]: row for row in rows if row["entity"] == "group"}
    figures = [Figure(f"group_{when}", f"Group's {title} {when}", row[ratio], "percent") for when, row in group.items()]
    if signed_off and signed_off.get(ratio) is not None:
        figures.append(
            Figure("group_signed_off", f"Last signed off ({signed_off['measure']})", signed_off[ratio], "percent")
        )
    names = ["Eligible own funds", "SCR"] if has_ratio else ["Mean capital", "Required capital"]
    series = [Series(row["version"], names, [row[have], row[need]]) for row in reversed(group.values())]
    chart = Chart(f"The group in this round, by the version of {entity}", "bars", series, y_title=after["money"])
    moved = {
        name for name, now in after["figures"].items() if before and _differ(before["figures"][name], now, (have, need))
    }
    shown = [row for row in rows if row["entity"] in {"group", entity, *moved}]
    notes = ["The group's rules are included. Another entity is listed if its figures change."]
    if lacking := [when for when, row in group.items() if row["ratio"] is None]:
        notes.append(f"The group has no SCR {' or '.join(lacking)}, so this is not the Solvency II ratio.")
    subtitle = f"{after['money']}; {after['paths']:,} paths; {after['measure']}"
    return View(
        "Effect on the group", table, rows, subtitle, figures, notes, {"ratio": ratio}, display=shown, charts=[chart]
    )


def _differ(before: Row, after: Row, keys: tuple[str, ...]) -> bool:
    return any(not math.isclose(before[key] or 0, after[key] or 0, rel_tol=1e-4) for key in ("mean", *keys))
