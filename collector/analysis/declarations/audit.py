"""How a run came about, and the way from each of its figures down to a submitted row."""

from typing import TYPE_CHECKING, Annotated

from collector.analysis import parameters as p
from collector.analysis.registry import Parameter, WebPage, analysis

if TYPE_CHECKING:
    from collector.runs.stored import StoredRun

PathNumber = Annotated[int, Parameter("The path's number, from 1.")]


@analysis(
    "Audit trail",
    WebPage("Path", "path", "Results", ["entry"], for_subsidiaries=True, in_menu=False, at_once=True),
    WebPage("Entry", "entry", "Results", ["entity", "local"], {"entry": ...}, True, in_menu=False, at_once=True),
)
def explain(
    run: "StoredRun",
    path: PathNumber,
    entity: p.Entity = None,
    *,
    entry: Annotated[str | None, Parameter("Follow one entry, such as pc.claims, down to submitted rows.")] = None,
    local: p.Local = False,
    fungible: p.Fungible = False,
) -> object:
    """Every entry on one path against its mean, and where each number comes from.

    Returns a row for each entry: its fair `value` and `mean`, its `effect` on capital after tax (negative is a loss),
    and its `origin`, with the `file`, `column` and `row`. With `entry`, it has a row for each step by which that one is
    computed. An entry's `value` is then in its entity's currency and unit, and a group rule's step in the group's.

    >>> largest_effect = run.explain(17, "pc").iloc[0]
    """
    from collector.analysis.audit.explain import derive_entry, explain_path

    return derive_entry(run, path, entry) if entry else explain_path(run, run.scope(entity, local, fungible), path)


@analysis(
    "Audit trail", WebPage("Submitted row", topic="Results", for_subsidiaries=True, in_menu=False), has_command=False
)
def source(
    run: "StoredRun",
    path: PathNumber,
    entry: Annotated[str, Parameter("Such as pc.claims.")],
    whole: "StoredRun | None" = None,
) -> object:
    """The row that an entry's value on one path was read from."""
    from collector.analysis.audit.source_row import find_source_rows

    return find_source_rows(run, path, entry, whole)


@analysis("Audit trail", WebPage("Dependence", at_once=True))
def dependence(run: "StoredRun") -> object:
    """Each copula's target beside the correlation achieved.

    Returns a row for each pair, `first` and `second`: `target` and `achieved`, both in the stated `measure` and between
    the values as submitted. `fixed` says that the scenarios tie both members, so that the copula could move neither.
    `on_capital` is the correlation of their effects on capital, where the formulas show which way each acts.

    >>> misses = run.dependence().eval("achieved - target")
    """
    from collector.analysis.audit.run_details import list_dependence

    return list_dependence(run)


@analysis("Audit trail", has_command=False)
def structure(run: "StoredRun") -> object:
    """Who holds whom."""
    from collector.analysis.audit.run_details import compute_structure

    return compute_structure(run)


@analysis("Audit trail", WebPage("Structure and rules", at_once=True))
def rules(run: "StoredRun") -> object:
    """What the group's rules move, and how well reported positions reconcile.

    Returns a row for each amount before tax, `from` who bears it `to` who gains, in the group's currency and unit: the
    `probability` that it is not 0, its `mean`, its mean `in_tail` and its `largest`. `attrs` has the `positions`.

    >>> moved = run.rules()[["rule", "from", "to", "mean"]]
    """
    from collector.analysis.audit.run_details import list_rules

    return list_rules(run)


@analysis("Audit trail", WebPage("Inputs", at_once=True), by_period=False)
def inputs(run: "StoredRun") -> object:
    """A run's settings, its input files with their hashes, and its warnings.

    Returns a row for each file: `name`, `size` in bytes and `sha256`. `attrs` has the `seed`, `versions` and
    `warnings`.

    >>> hashes = run.inputs().set_index("name")["sha256"]
    """
    from collector.analysis.audit.run_details import list_inputs

    return list_inputs(run)
