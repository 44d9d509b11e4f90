"""The platform's page for each declared analysis: its question, who may ask it, and where its cells lead."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pkgutil import resolve_name
from typing import Annotated, Any, get_args, get_origin

from pydantic import AfterValidator, Field, create_model

from collector.analysis.arguments import choice
from collector.analysis.audit.source_row import SUBMITTED_KINDS
from collector.analysis.labels import unit_name
from collector.analysis.registry import TOPICS, Analysis, Parameter, Topic, WebPage, analyses
from collector.api.analyses import ask
from collector.api.entity_view import Withheld, confined
from collector.api.hosting import solvency_figures
from collector.api.run import Run
from collector.interface.specs.fields import Model
from collector.interface.storage.files import Files
from collector.server.db.models import Facts
from collector.server.errors import NotFound
from collector.views.view import Row, View

Given = Annotated[str, Field(pattern="^[0-9a-f]{64}$")]
Target = tuple[str, Facts]
"""A page's slug, and the question to put to it."""

_KEY_FIGURES = ("mean", "ruin_probability", "required_capital", "solvency_ratio")
_SCR_FIGURES = ("ratio", "eligible", "scr", "expected_result")
_OWN_COLUMNS = ("number", "path", "economic", "natcat", "capital")


class Question(Model):
    """The fields become the page's form and the route's query. A field `other` names a second run."""


@dataclass(frozen=True)
class AnalysisContext:
    """What a page is computed from. For a subsidiary, `run` holds its own entity and nothing else."""

    run: Run
    whole: Run
    """The unconfined run. A page that uses it must itself remove what a subsidiary may not see."""
    arguments: Facts


@dataclass(frozen=True)
class AnalysisPage:
    analysis: Analysis
    page: WebPage
    slug: str
    topic: Topic

    @cached_property
    def offered(self) -> list[tuple[Any, Parameter]]:
        parameters = self.analysis.parameters
        return [
            (each, said)
            for each, said in parameters
            if said.offered == "everywhere" and each.name not in self.page.without
        ]

    @cached_property
    def question(self) -> type[Question]:
        fields: dict[str, Any] = {"other": (int, Field(title="From run"))} if self.analysis.name == "compare" else {}
        for parameter, said in self.offered:
            default = self.page.defaults.get(
                parameter.name, ... if parameter.default is parameter.empty else parameter.default
            )
            if said.choices or not said.file:
                fields[_field_name(parameter.name, said)] = _field(parameter.annotation.__origin__, said, default)
            if said.file:
                about = Field(
                    title=f"{said.file.capitalize()} file", description="The SHA-256 of a file given for analyses."
                )
                fields[said.file] = (
                    (Annotated[Given, about], ...) if default is ... else (Annotated[Given | None, about], None)
                )
        if self.analysis.by_period:
            fields["period"] = (int | None, Field(None, description="In a run of several periods. Default: the first."))
        return create_model("Question", __base__=Question, **fields)

    def answer(
        self,
        question: Question,
        runs: Sequence[Run],
        confined_to: str | None,
        files: Mapping[str, tuple[Files, str]] = {},
        progress: Callable[[str, int, int], None] | None = None,
    ) -> Sequence[View]:
        """`files` are those that the question names, by kind. Each can reach no other file."""
        asked = question.model_dump()
        whole, *others = (run.in_period(asked.get("period") or 1) for run in runs)
        arguments: Facts = {each.name: progress for each, _ in self.analysis.parameters if each.name == "progress"}
        for parameter, said in self.offered:
            value = (
                files.get(said.file)
                if said.file in files or (said.file and not said.choices)
                else asked[_field_name(parameter.name, said)]
            )
            arguments[parameter.name] = [value] if value is not None and get_origin(said.as_text) is list else value
        if confined_to and "entity" in arguments:
            arguments["entity"] = arguments["entity"] or confined_to
        try:
            context = AnalysisContext(confined(whole, confined_to) if confined_to else whole, whole, arguments)
            if special := _SPECIAL.get(self.slug):
                return special(context)
            return [ask(self.analysis.name, *others, context.run, **arguments)]
        except Withheld:
            raise NotFound from None

    def link(self, row: Row, column: str, asked: Facts) -> Target | None:
        """Return where a cell leads: from an entity down to a path, an entry and the submitted row."""
        match self.slug, column:
            case "headline", "entity":
                return "risk", {"entity": row["entity"]}
            case "crucial-paths", "path":
                return "path", {"path": row["path"], "entity": asked["entity"], "local": asked["local"]}
            case "path", "key" if "source" in row and not row["key"].startswith("group."):
                return "entry", {"path": asked["path"], "entry": row["key"]}
            case "entry", "origin" if ":" not in row["key"] and row.get("source") in SUBMITTED_KINDS:
                return "source", {"path": asked["path"], "entry": row["key"].strip()}
        return None


def _field_name(name: str, said: Parameter) -> str:
    """A choice that a file may stand in for leaves its name to the file, and goes by its label."""
    return said.label.lower() if said.file else said.spelled or name


def _field(kind: Any, said: Parameter, default: object) -> tuple[Any, Any]:
    """A form takes one value where a command takes several."""
    kind = said.as_text or kind
    kind = next(iter(get_args(kind)), kind)
    if said.choices:
        # The check also keeps the name of a published formula from being taken for a file on the server.
        choices = list(dict.fromkeys([*([default] if isinstance(default, str) else []), *resolve_name(said.choices)]))
        kind = Annotated[str, AfterValidator(partial(_chosen, choices)), Field(json_schema_extra={"enum": choices})]
    elif kind is str or said.most:
        kind = Annotated[kind, Field(max_length=1_000) if kind is str else Field(ge=1, le=said.most)]
    about = Field(default, title=said.label or None, description=said.help)
    return (kind | None if default is None else kind), about


def _chosen(choices: list[str], value: str) -> str:
    """Where `all` is a choice, so are several with commas."""
    return ",".join(
        choice(each, choices, "choice here") for each in (value.split(",") if "all" in choices else [value])
    )


def _headline(context: AnalysisContext) -> list[View]:
    asked, insider = context.arguments, context.run is context.whole
    view = ask("risk", context.run, **asked)
    figures = [figure for figure in view.figures if figure.key in _KEY_FIGURES]
    regulatory, notes = solvency_figures(context.run, asked["entity"], asked["local"])
    # The summary below has the group's notes.
    notes = [] if insider and view.facts["entity"] == "group" else notes
    first = View(view.title, [], [], view.subtitle, figures, notes, view.facts, charts=view.charts)
    if regulatory:
        shown = [figure for figure in (*regulatory, *figures) if figure.key in (*_SCR_FIGURES, "ruin_probability")]
        title, facts = f"Key figures:{view.title.partition(':')[2]}", view.facts | {f.key: f.value for f in figures}
        first = replace(first, title=title, figures=shown, facts=facts)
    return [first, ask("summary", context.run)] if insider else [first]


def _crucial_paths(context: AnalysisContext) -> list[View]:
    asked, insider = context.arguments, context.run is context.whole
    chosen = {} if any(asked[key] is not None for key in ("below", "worst", "around")) else {"worst": 10}
    view = ask("crucial-paths", context.whole, **asked | chosen)
    columns = [column for column in view.columns if column.key in _OWN_COLUMNS or insider]
    rows = [{column.key: row[column.key] for column in columns} for row in view.rows]
    shown = rows[: len(view.shown_rows)]
    notes = ["Open a path to see every entry on it." if rows else "There is no such path."]
    notes += [f"The worst {len(shown)} are shown. The CSV file has all."] * (len(shown) < len(rows))
    if insider and asked["local"]:
        group = ask("summary", context.run).facts
        if (money := (group["currency"], group["unit"])) != (view.facts["currency"], view.facts["unit"]):
            notes.append(f"The other entities are in {unit_name(*money)}.")
    figures = view.figures if asked["below"] is not None else ()
    return [View(view.title, columns, rows, view.subtitle, figures, notes, view.facts, display=shown)]


def _path(context: AnalysisContext) -> list[View]:
    note = "The effect is signed and after tax. A formula's inputs are in their own currency and unit."
    return [replace(ask("explain", context.run, **context.arguments), notes=[note])]


_SPECIAL: dict[str, Callable[[AnalysisContext], list[View]]] = {
    "headline": _headline,
    "crucial-paths": _crucial_paths,
    "path": _path,
    "source": lambda context: [ask("source", context.run, **context.arguments, whole=context.whole)],
    "rules": lambda context: [ask("structure", context.run), ask("rules", context.run)],
}
"""The pages that show more or less than the command does."""


def _pages() -> dict[str, AnalysisPage]:
    """A page that stands in another topic than its analysis comes last there."""
    declared = [(analysis, page) for analysis in analyses().values() for page in analysis.pages]
    pages = [AnalysisPage(each, page, page.slug or each.name, page.topic or each.topic) for each, page in declared]
    pages.sort(key=lambda each: (TOPICS.index(each.topic), each.topic != each.analysis.topic))
    return {each.slug: each for each in pages}


ANALYSES = _pages()
FILE_KINDS = tuple(dict.fromkeys(said.file for each in ANALYSES.values() for _, said in each.offered if said.file))
