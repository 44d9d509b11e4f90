"""The form for a scenario set. Its answers become the content of a `generator.toml`.

The generators' parameters, and their defaults, are those of the synthetic example set.
"""

import copy
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from collector.errors import InputError, Problem
from collector.example import shipped
from collector.interface.specs.documents import parse_document, parse_settings
from collector.interface.workbook.entities import stated
from collector.interface.workbook.questions import FormQuestion
from collector.scenarios.generate import Definition
from collector.server.db.models import Facts
from collector.server.forms.typed import Questions, Texts, Typed, amount_text, as_written, percent_text

FILES = {
    "economic_file": FormQuestion("File of scenarios", "Excel, CSV or Parquet."),
    "curve_file": FormQuestion("Opening curve", "Optional. EIOPA's workbook, or any table of spot rates by maturity."),
    "natcat_file": FormQuestion(
        "File of events", "An Oasis occurrence file or period loss table; or events with their rates."
    ),
    "weights_file": FormQuestion("Period weights", "Optional. The Oasis periods file."),
    "set_file": FormQuestion("The set's folder as a zip", "As `collector scenarios generate` or `import` wrote it."),
}
VARIABLE_ROWS, PERIL_ROWS = 12, 6
PERIL_COLUMNS = {
    "peril": "Peril",
    "region": "Region",
    "frequency": "Events a year",
    "dispersion": "Variance over mean",
    "threshold": "Least loss",
    "alpha": "Pareto alpha",
    "maximum": "Largest loss",
}
VARIABLE_COLUMNS = {"name": "Variable", "column": "Its header in the file", "kind": "The file holds", "percent": "In"}
_KINDS = {
    "return": "The return over each step",
    "log_return": "The log return over each step",
    "index": "A price or an index",
    "level": "A rate, taken as it stands",
    "change": "A level, of which the change is wanted",
}
_PERCENTAGES = ("mean", "start", "median", "volatility", "spread", "default_rate", "recovery", "shift")
_HOME, _FOREIGN = "eur", "usd"
_READING = "Only if a message asks for it, with ; between settings: sheet=Results; header_row=3"
_ECONOMIC = {"none": "None", "generate": "Generate", "vendor": "Import a vendor's", "history": "Import past returns"}
_NATCAT = {
    "none": "None",
    "generate": "Generate",
    "oasis": "Import Oasis periods",
    "catalogue": "Draw from a catalogue",
}
_QUESTIONS = {
    "id": FormQuestion("Id", "A short name in lower case, such as ye2026. Submissions name it."),
    "name": FormQuestion("Name", "Optional.", optional=True),
    "seed": FormQuestion("Seed", "Any whole number. The same answers and seed give the same set."),
    "paths": FormQuestion("Paths", "Optional. If empty: the fewest that use all scenarios evenly.", optional=True),
    "economic": FormQuestion("Economic scenarios", "", choices=_ECONOMIC),
    "scenarios": FormQuestion("Scenarios", "Each entity runs its model on every one."),
    "years": FormQuestion("Years", "1, unless the group runs several periods."),
    "currency": FormQuestion("Currency", "That of the home economy, such as EUR."),
    "foreign": FormQuestion(
        "Second currency", "Optional, such as USD. It gets rates and an exchange rate.", optional=True
    ),
    "steps_per_year": FormQuestion("Steps a year", "12 for monthly steps. Empty: told from the file.", optional=True),
    "economic_reading": FormQuestion("Reading of the scenarios", _READING, optional=True),
    "curve_currency": FormQuestion("Currency of the curve", "With an opening curve, such as EUR.", optional=True),
    "curve_column": FormQuestion(
        "Column of the curve", "With an opening curve: its header, such as Euro.", optional=True
    ),
    "curve_reading": FormQuestion("Reading of the curve", "Optional: sheet=RFR_spot_with_VA", optional=True),
    "natcat": FormQuestion("Nat-cat years", "", choices=_NATCAT),
    "natcat_years": FormQuestion("Years to draw", "Best a multiple of the number of economic scenarios."),
    "loss_currency": FormQuestion("Currency of the losses", "They are the market's, in single units.", optional=True),
    "periods": FormQuestion("Periods", "The Oasis model's number. The file lacks those without events."),
    "samples": FormQuestion("Samples", "Optional. Loss samples for each period.", optional=True),
    "natcat_reading": FormQuestion("Reading of the events", _READING, optional=True),
}
Route = tuple[str | int, ...]


@dataclass(frozen=True)
class _Parameter:
    route: Route
    """Its place within `[economic]`."""
    heading: str
    question: FormQuestion
    default: float

    @property
    def key(self) -> str:
        return ".".join(map(str, self.route))


@cache
def _example() -> Facts:
    return tomllib.loads(shipped("scenarios/ye2025/generator.toml").read_text(encoding="utf-8"))


def _in_words(*keys: Any) -> str:
    return ", ".join(keys).replace(_FOREIGN, "second currency's").replace("_", " ").capitalize()


def _numbers(part: Facts, route: Route) -> Iterator[_Parameter]:
    heading = _in_words(*route[2:3]) if route[1] == _HOME else "Second currency"
    for key, value in part.items():
        within = (*route[3 if route[1] == _HOME else 2 :], key)
        if key == "curve":
            for i, (years, rate) in enumerate(zip(value["maturities"], value["rates"], strict=True)):
                question = FormQuestion(f"Opening {years}-year spot rate", "", "percent")
                yield _Parameter((*route, key, "rates", i), heading, question, rate)
        elif isinstance(value, dict):
            yield from _numbers(value, (*route, key))
        elif not isinstance(value, str):
            question = FormQuestion(_in_words(*within), "", "percent" if key in _PERCENTAGES else "word")
            yield _Parameter((*route, key), heading, question, value)


@cache
def _parameters() -> list[_Parameter]:
    model = _example()["economic"]
    found = [each for name, economy in model["economies"].items() for each in _numbers(economy, ("economies", name))]
    for i, (one, other, value) in enumerate(model["correlations"]):
        names = (name.replace(_FOREIGN, "exchange rate") if name == _FOREIGN else name for name in (one, other))
        question = FormQuestion(_in_words(" with ".join(names)), "")
        found.append(_Parameter(("correlations", i, 2), "Correlations of the shocks", question, value))
    return found


def parameter_groups() -> dict[str, list[str]]:
    """Return the keys of the economic generator's parameters, by heading."""
    groups: dict[str, list[str]] = {}
    for each in _parameters():
        groups.setdefault(each.heading, []).append(each.key)
    return groups


@cache
def questions() -> Questions:
    asked = _QUESTIONS | {each.key: each.question for each in _parameters()}
    for row in range(PERIL_ROWS):
        for key, title in PERIL_COLUMNS.items():
            shape: Any = "amount" if key in ("threshold", "maximum") else "word"
            asked[f"peril{row}.{key}"] = FormQuestion(
                f"Peril {row + 1}: {title}", "Fill it in, or empty the row.", shape
            )
    for row in range(VARIABLE_ROWS):
        choices = {"kind": _KINDS, "percent": {"no": "Decimals: 0.03", "yes": "Percent: 3"}}
        for key, title in VARIABLE_COLUMNS.items():
            question = FormQuestion(f"Variable {row + 1}: {title}", "Fill it in.", choices=choices.get(key, {}))
            asked[f"variable{row}.{key}"] = question
    return asked


def defaults() -> dict[str, str]:
    example = _example()
    texts = {"seed": "1", "economic": "generate", "natcat": "none", "years": "1", "currency": _HOME.upper()}
    texts |= {"scenarios": str(example["economic"]["scenarios"]), "natcat_years": str(example["natcat"]["years"])}
    for each in _parameters():
        texts[each.key] = (percent_text if each.question.shape == "percent" else amount_text)(each.default)
    for row, peril in enumerate(example["natcat"]["perils"]):
        texts |= {f"peril{row}.{k}": amount_text(v) for k, v in (peril | peril["loss"]).items() if k in PERIL_COLUMNS}
        texts |= {f"peril{row}.{key}": f"{peril['loss'][key]:,.0f}" for key in ("threshold", "maximum")}
    return texts | {"loss_currency": example["natcat"]["currency"]}


def definition(texts: Texts, files: Mapping[str, Facts]) -> Facts:
    """Return the job's order: the `definition`, and its `files` by name. Raises an `InputError` with every problem."""
    form = _Form(Typed.of({**questions(), **FILES}, texts), files)
    typed = form.typed
    content = stated(format=1, id=typed.text("id"), name=typed.text("name", required=False), seed=typed.whole("seed"))
    content |= stated(paths=typed.whole("paths", required=False))
    economic, natcat = typed.choice("economic"), typed.choice("natcat")
    if economic == natcat == "none":
        typed.refuse("economic", "the set would be empty.", "Choose economic scenarios, nat-cat years or both.")
    content |= form.generated_economy() if economic == "generate" else form.imported_economy(economic)
    content |= form.natcat(natcat)
    typed.problems.stop_on_errors()
    if form.synthetic:
        content["name"] = ", ".join(filter(None, [content.get("name"), "with synthetic default parameters"]))
    try:
        parse_document(Definition, content, "")
    except InputError as error:
        raise InputError(map(form.beside_its_field, error.problems)) from None
    return {"definition": content, "files": form.used, "synthetic": form.synthetic}


@dataclass
class _Form:
    typed: Typed
    files: Mapping[str, Facts]
    used: dict[str, str] = field(default_factory=dict)
    synthetic: int = 0
    """How many of the parameters in use have their default."""
    places: dict[str, str] = field(default_factory=dict)
    """The fields, by the place that the definition's model names."""

    def _file(self, key: str) -> str | None:
        if key not in self.files:
            self.typed.refuse(key, "this is not answered.", "Choose the file.")
            return None
        name, sha256 = self.files[key]["name"], self.files[key]["sha256"]
        name = name if self.used.get(name, sha256) == sha256 else f"{key}/{name}"
        self.used[name] = sha256
        return name

    def _source(self, file: str, reading: str, **given: Any) -> Facts:
        settings = re.split(r"(?<!=);", re.sub(r"\s*=\s*", "=", self.typed.text(reading, required=False) or ""))
        try:
            read = parse_settings(filter(None, map(str.strip, settings)), "the setting")
        except InputError as error:
            self.typed.refuse(reading, error.problems[0].cause, error.problems[0].remedy)
            read = {}
        return read | stated(**given, file=self._file(file))

    def generated_economy(self) -> Facts:
        typed, model = self.typed, copy.deepcopy(_example()["economic"])
        home, foreign = typed.text("currency") or "", typed.text("foreign", required=False)
        for key, code in (("currency", home), ("foreign", foreign)):
            if code and not re.fullmatch("[A-Za-z]{3}", code):
                typed.refuse(key, f'"{code}" is not a currency code.', "Use three letters, such as EUR.")
        if foreign and foreign.lower() == home.lower():
            typed.refuse("foreign", "this is the home currency.", "Name another, or none.")
        names = {_HOME: home.lower()} | ({_FOREIGN: foreign.lower()} if foreign else {})
        pairs = model["correlations"]
        for each in _parameters():
            about = pairs[each.route[1]][:2] if each.route[0] == "correlations" else [str(each.route[1])]
            if foreign or not any(name.startswith(_FOREIGN) for name in about):
                self._set(model, each, names)
        model["economies"] = {new: model["economies"][old] | {"currency": new.upper()} for old, new in names.items()}
        model["correlations"] = [
            [*(name.replace(_FOREIGN, names.get(_FOREIGN, "")) for name in pair), value]
            for *pair, value in pairs
            if foreign or not any(name.startswith(_FOREIGN) for name in pair)
        ]
        if "curve_file" in self.files:
            curve = self._source("curve_file", "curve_reading", column=typed.text("curve_column"))
            model["economies"][home.lower()]["rates"]["curve"] = curve
        self.places |= {"economic.scenarios": "scenarios", "economic.years": "years"}
        return {"economic": model | {"scenarios": typed.whole("scenarios"), "years": typed.whole("years")}}

    def _set(self, model: Facts, parameter: _Parameter, names: Mapping[str, str]) -> None:
        *route, last = parameter.route
        if "curve_file" in self.files and route[:4] == ["economies", _HOME, "rates", "curve"]:
            return
        part: Any = model
        for step in route:
            part = part[step]
        part[last] = value = as_written(self.typed.number(parameter.key))
        self.synthetic += value == parameter.default
        if route[0] == "correlations" and abs(value or 0) > 1:
            self.typed.refuse(parameter.key, f"{value:g} lies outside -1 to 1.", "Write 0.25 or 25%.")
        place = ".".join(names.get(str(step), str(step)) for step in route)
        self.places[f"economic.{place}" + (f" item {last + 1}" if isinstance(last, int) else f".{last}")] = (
            parameter.key
        )

    def imported_economy(self, kind: str | None) -> Facts:
        typed, content = self.typed, {}
        if kind in ("vendor", "history"):
            steps = typed.whole("steps_per_year", required=False) if kind == "vendor" else None
            variables = self._variables(kind) or None
            content[kind] = self._source("economic_file", "economic_reading", steps_per_year=steps, variables=variables)
            self.places |= {f"{kind}.steps_per_year": "steps_per_year", kind: "economic_reading"}
        if "curve_file" in self.files and content:
            opening = self._source("curve_file", "curve_reading", column=typed.text("curve_column"))
            currency = typed.text("curve_currency") or ""
            content["curves"] = {currency.lower(): {"currency": currency, "opening": opening}}
            self.places |= {"curves": "curve_currency", f"curves.{currency.lower()}.opening": "curve_reading"}
        return content

    def _rows(self, stem: str, count: int, columns: Mapping[str, str]) -> list[str]:
        """Return the prefix of each row that is not empty."""
        prefixes = (f"{stem}{row}." for row in range(count))
        return [prefix for prefix in prefixes if any(self.typed.has(prefix + key) for key in columns)]

    def _variables(self, kind: str) -> Facts:
        typed, variables = self.typed, {}
        for row in self._rows("variable", VARIABLE_ROWS, VARIABLE_COLUMNS):
            if (name := (typed.text(row + "name") or "").lower()) in variables:
                typed.refuse(row + "name", "this variable is listed twice.", "Give each its own name.")
            column, percent = typed.text(row + "column", required=False), typed.choice(row + "percent")
            variables[name] = stated(column=column, kind=typed.choice(row + "kind"), percent=percent == "yes" or None)
            self.places[f"{kind}.variables.{name}"] = row + "name"
        return variables

    def natcat(self, kind: str | None) -> Facts:
        typed = self.typed
        self.places |= {"natcat.years": "natcat_years", "natcat.currency": "loss_currency", "natcat": "natcat"}
        if kind == "oasis":
            weights = self._file("weights_file") if "weights_file" in self.files else None
            counts = {"periods": typed.whole("periods"), "samples": typed.whole("samples", required=False)}
            self.places |= {"oasis": "natcat_reading", "oasis.periods": "periods", "oasis.samples": "samples"}
            return {"oasis": self._source("natcat_file", "natcat_reading", weights=weights, **counts)}
        if kind not in ("generate", "catalogue"):
            return {}
        model = stated(years=typed.whole("natcat_years"), currency=typed.text("loss_currency", required=False))
        if kind == "generate":
            return {"natcat": model | {"perils": self._perils()}}
        catalogue = self._source("natcat_file", "natcat_reading")
        catalogue["files"] = [catalogue.pop("file", None)]
        self.places["natcat.catalogue"] = "natcat_reading"
        currency = model.get("currency") if "loss_column" in catalogue else None
        return {"natcat": stated(years=model.get("years"), currency=currency, catalogues=[catalogue])}

    def _perils(self) -> list[Facts]:
        typed, perils, usual = self.typed, [], defaults()
        for number, row in enumerate(self._rows("peril", PERIL_ROWS, PERIL_COLUMNS), 1):
            peril: Facts = {key: typed.text(row + key) for key in ("peril", "region")}
            peril |= {
                "frequency": typed.number(row + "frequency"),
                "dispersion": typed.number(row + "dispersion", False),
            }
            keys = ("threshold", "alpha", "maximum")
            if any(typed.has(row + key) for key in keys):
                peril["loss"] = {key: typed.number(row + key) for key in keys}
            perils.append(stated(**peril))
            numbers = [row + key for key in ("frequency", "dispersion", *keys)]
            self.synthetic += sum(typed.cells[key].text == usual.get(key) for key in numbers)
            for key in (*PERIL_COLUMNS, "loss"):
                place = f"natcat.peril {number}, {'loss.' * (key in keys)}{key}"
                self.places[place] = row + (key if key != "loss" else "maximum")
        if not perils:
            typed.refuse("natcat", "there is no peril.", "Fill in a row of the table, or choose None.")
        return perils

    def beside_its_field(self, problem: Problem) -> Problem:
        known = {key: key for key in ("id", "seed", "paths")} | self.places
        place = max((each for each in known if problem.place.startswith(each)), key=len, default=None)
        remedy = problem.remedy.replace("1: write 35% as 0.35", "100%")
        return Problem(problem.cause, remedy, place=known[place] if place else problem.place)
