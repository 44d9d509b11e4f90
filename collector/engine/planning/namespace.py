"""Give a formula's names their meaning: entries, scenario variables, and the functions of its file."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from collector.engine.keys import ECONOMIC_CAPITAL, SCENARIO, entry_key, qualified, split_entry, step_key
from collector.engine.money import Money, convert, money_of
from collector.engine.planning.graph import Graph
from collector.interface import limits
from collector.interface.expression import (
    Call,
    Constant,
    Expression,
    Name,
    bottom_up,
    call,
    layer,
    positive_part,
    to_formula,
)
from collector.interface.formula_parser import BUILT_IN, parse_formula
from collector.interface.problems import Place, did_you_mean, pluralise
from collector.interface.specs.functions import Curve, Function, Spline
from collector.interface.specs.group import GROUP

_FROM_EXCEL = {"if": "where(condition, a, b)", "ln": "log(x)", "power": "a ** b"}


@dataclass(frozen=True)
class Namespace:
    graph: Graph
    owner: str
    """Whose entries a bare name means."""
    money: Money
    """What every amount that is named is converted into."""
    functions: Mapping[str, Function | Spline]
    dropped: frozenset[str]
    plain_numbers: frozenset[str]
    """The keys of the group's entries that are not amounts."""
    capital: Callable[[str], Expression] | None = None
    """What `pc.economic_capital` means, where it is not the final capital."""
    at_opening: frozenset[str] = frozenset()
    """The currencies that are converted at their opening rate."""

    def key_of(self, name: str) -> str:
        return qualified(name, self.owner)

    def resolve(self, formula: str, place: Place, bound: Mapping[str, Expression] | None = None) -> Expression:
        return _Resolver(self, place).resolve(formula, bound or {}, ())

    def amount(self, given: float | str, key: str, about: str, place: Place) -> Expression:
        """Return a number as it is, and a formula as a node of its own that the audit trail can show."""
        if not isinstance(given, str):
            return Constant(given)
        expression = self.resolve(given, place)
        if isinstance(expression, Name | Constant):
            return expression
        return self.graph.derive(key, expression, about, place, kind="formula", text=given)

    def size(self, given: float | str, key: str, about: str, place: Place) -> Expression:
        """Return an amount that cannot be negative: where a formula falls below 0, it counts as 0."""
        amount = self.amount(given, key, about, place)
        return amount if isinstance(amount, Constant) and amount.value >= 0 else positive_part(amount)

    def check_functions(self, file: str) -> None:
        for function in self.functions.values():
            if isinstance(function, Function):
                with self.graph.problems.gathering():
                    zeros = dict.fromkeys(function.arguments, Constant(0.0))
                    resolver = _Resolver(self, Place(file, f'function "{function.id}"'))
                    resolver.resolve(function.formula, zeros, (function.id,))


def namespaces(graph: Graph) -> dict[str, Namespace]:
    """Return the namespace of each entity's file and of the group's."""
    group = graph.group
    plain = {entry_key(GROUP, variable.id) for variable in group.spec.variables if not variable.monetary}
    for entity, submission in group.submissions.items():
        plain |= {entry_key(entity, entry.id) for entry in submission.spec.entries if not entry.monetary}
    plain_numbers = frozenset(plain)
    found = {}
    for owner in (GROUP, *group.submissions):
        holder = group.submissions.get(owner, group)
        declared: list[Function | Spline] = [*holder.spec.functions, *holder.spec.splines]
        functions = {function.id: function for function in declared}
        found[owner] = Namespace(graph, owner, money_of(group, owner), functions, holder.dropped, plain_numbers)
        found[owner].check_functions(holder.file)
    return found


def spline(curve: Curve, x: Expression) -> Expression:
    if curve.ends == "flat":
        x = call("min", call("max", x, curve.x[0]), curve.x[-1])
    return call("spline", x, *curve.x, *curve.y)


@dataclass
class _Resolver:
    names: Namespace
    place: Place
    steps: int = 0

    def resolve(self, formula: str, bound: Mapping[str, Expression], callers: tuple[str, ...]) -> Expression:
        tree = parse_formula(formula)
        resolved: dict[Expression, Expression] = {}
        for part in bottom_up([tree]):
            self.steps += 1
            if self.steps > limits.FORMULA_STEPS:
                cause = f"with its functions written out, the formula has more than {limits.FORMULA_STEPS:,} steps."
                raise self.place.refuse(cause, "Give repeated parts entries of their own.")
            if isinstance(part, Call) and part.function == "previous":
                self._check_count("previous", len(part.arguments), *BUILT_IN["previous"])
                resolved[part] = self._previous(part.arguments[0], resolved[part.arguments[1]], bound)
            elif isinstance(part, Call):
                resolved[part] = self._call(part.function, [resolved[a] for a in part.arguments], callers)
            elif isinstance(part, Name):
                resolved[part] = bound[part.key] if part.key in bound else self._name(part.key)
            else:
                resolved[part] = part
        return resolved[tree]

    def _previous(self, named: Expression, opening: Expression, bound: Mapping[str, Expression]) -> Expression:
        """Return an entry's final value in the previous period, converted at that period's closing rate."""
        if not isinstance(named, Name) or named.key in bound:
            remedy = "Give what is to be remembered an entry of its own, and write previous(entry, opening value)."
            raise self.place.refuse("the first argument of previous is not the name of an entry.", remedy)
        names, graph = self.names, self.names.graph
        then = replace(self, names=replace(names, capital=None))._name(named.key)
        if not isinstance(then, Name):
            key = step_key(names.owner, f"converted[{to_formula(then)}]")
            then = graph.derive(key, then, "for the next period", self.place)
        carried = graph.previous(then.key)
        if graph.group.period > 1:
            return carried
        # In the first period the carried value is 0.
        graph.openings[opened := opening + carried] = carried
        return opened

    def _name(self, written: str) -> Expression:
        names, group = self.names, self.names.graph.group
        key = names.key_of(written)
        owner, entry = split_entry(key)
        if names.capital and entry == ECONOMIC_CAPITAL and owner in (*group.submissions, GROUP):
            value = names.capital(owner)
        else:
            value = names.graph.mention(key, written, self.place)
        if owner == SCENARIO or key in names.plain_numbers:
            return value
        return convert(value, money_of(group, owner), names.money, group, names.at_opening)

    def _call(self, name: str, arguments: list[Expression], callers: tuple[str, ...]) -> Expression:
        if name in BUILT_IN:
            self._check_count(name, len(arguments), *BUILT_IN[name])
            if name == "period":
                return Constant(float(self.names.graph.group.period))
            return layer(*arguments) if name == "layer" else call(name, *arguments)
        if not name[0].isalpha() or (name, len(arguments)) in (("negate", 1), ("and", 2), ("or", 2)):
            return call(name, *arguments)
        function = self.names.functions.get(name)
        if function is None:
            if name in self.names.dropped:
                return Name(step_key(name, "faulty"))
            remedy = did_you_mean(name, [*BUILT_IN, *self.names.functions], "Declare it under [[functions]].")
            remedy = f"Write {_FROM_EXCEL[name]}." if name in _FROM_EXCEL else remedy
            raise self.place.refuse(f'there is no function "{name}".', remedy)
        if isinstance(function, Spline):
            self._check_count(name, len(arguments), 1, 1)
            return spline(function, arguments[0])
        self._check_count(name, len(arguments), len(function.arguments), len(function.arguments))
        if name in callers or len(callers) >= limits.FORMULA_DEPTH:
            cause = f"the functions call each other without end, or too deeply: {' -> '.join((*callers, name))}."
            raise self.place.refuse(cause, "Write the calculation out.")
        return self.resolve(function.formula, dict(zip(function.arguments, arguments, strict=True)), (*callers, name))

    def _check_count(self, name: str, given: int, least: int, most: float) -> None:
        if not least <= given <= most:
            wanted = pluralise(least, "argument") + ("" if least == most else " or more")
            raise self.place.refuse(f"{name} takes {wanted}, not {given}.", "Check the commas and brackets.")
