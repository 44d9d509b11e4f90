"""Load a group: its own file, its scenario set and every submission."""

import re
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from collector.interface import limits
from collector.interface.acknowledgements import Acknowledged
from collector.interface.doubts import doubt
from collector.interface.loading.matrices import with_matrices
from collector.interface.loading.scenario_set import ScenarioSet, load_scenario_set
from collector.interface.loading.submission import Submission, load_submission, submission_from, translated
from collector.interface.problems import Place, Problems, join_first, pluralise
from collector.interface.reading import read_toml
from collector.interface.specs.documents import salvage_document
from collector.interface.specs.entity import EntitySpec
from collector.interface.specs.group import GROUP, GroupSpec
from collector.interface.storage.files import Files, beside
from collector.interface.tables.keys import KeySpace
from collector.interface.tables.source import TableSource, periods_of, table_sources
from collector.interface.workbook.spelling import names_a_workbook
from collector.measures.levels import percent

GROUP_FILE = "group.toml"
TRIAL_PATHS = 10_000
"""The least number of paths on which a submission is tried out by itself."""
_WIDEST_PLAIN_TAIL, _WIDEST_TAIL = Fraction(1, 40), Fraction(1, 10)
_PER_CENT_TWICE = (Fraction(5, 100_000), Fraction(995, 100_000), Fraction(99, 10_000))


@dataclass(frozen=True)
class Group:
    """A group as declared. Its tables have not been read."""

    spec: GroupSpec
    file: str
    files: Files
    submissions: dict[str, Submission]
    """In the order of their ids, so that no sum depends on how the group lists them."""
    scenarios: ScenarioSet | None
    spaces: dict[str, KeySpace]
    """Empty where the keys cannot be known."""
    dropped: frozenset[str] = frozenset()
    partial: bool = False
    """Some entities are not here, so a name that cannot be found may be one of theirs."""
    alone: bool = False
    """One submission, outside its group."""
    period: int = 1
    """The year whose balance sheet is wanted."""

    def in_period(self, period: int) -> "Group":
        if period == self.period:
            return self
        spaces = self.spaces
        if "natcat" in spaces and all(source.spec.key != "natcat" for source in self.tables.values()):
            # No table reads these years. Stored runs list them as below, and `verify` compares the lists.
            spaces = spaces | {"natcat": spaces["natcat"].shifted(period - self.period)}
        scenarios = self.scenarios and replace(self.scenarios, period=period)
        return replace(self, period=period, spaces=spaces, scenarios=scenarios)

    @property
    def paths(self) -> int:
        return self.spec.paths

    @property
    def draws_new_years(self) -> bool:
        """Whether the paths have other nat-cat years in this period than the pairing gives them."""
        return self.period > 1 and any(source.spec.takes_new_years for source in self.tables.values())

    @cached_property
    def tables(self) -> dict[str, TableSource]:
        """The tables that some entry reads, by `owner/table`."""
        sources = table_sources(GROUP, self.file, self.spec.tables, self.spec.variables)
        for entity, submission in self.submissions.items():
            spec = submission.spec
            sources += table_sources(entity, submission.file, spec.tables, spec.entries, submission.sections)
        return {source.key: source for source in sorted(sources, key=lambda source: source.key)}


def load_group(files: Files, name: str, problems: Problems, paths: int | None = None, seed: int | None = None) -> Group:
    """Read as much of a group as can be understood. `paths` and `seed` replace those in the file."""
    content, within = _read_group(files, name, problems, paths)
    overrides = {key: value for key, value in (("paths", paths), ("seed", seed)) if value is not None}
    salvaged = salvage_document(GroupSpec, content | overrides, name, problems)
    spec = salvaged.model
    _note_files(GROUP, name, spec, problems)
    submissions = _load_submissions(files, name, spec.entities, within, problems)
    for submission in submissions.values():
        _note_submission(submission, problems)
    names = {entity: submission.spec.name for entity, submission in submissions.items()}
    spec = spec.model_copy(update={"copulas": with_matrices(spec.copulas, GROUP, files, name, problems, names)})
    scenarios = _load_scenarios(files, spec.scenarios and beside(name, spec.scenarios), problems)
    known = not spec.scenarios and "scenarios" not in salvaged.dropped
    spaces = scenarios.spaces if scenarios else _counting_spaces(spec.paths) if known else {}
    partial = len(submissions) < len(spec.entities)
    group = Group(spec, name, files, submissions, scenarios, spaces, salvaged.dropped, partial)
    if scenarios and spec.paths % scenarios.size:
        cause = f"{spec.paths:,} paths would use the {scenarios.size:,} scenario paths unequally often."
        remedy = f"Use a multiple, such as {scenarios.size * (spec.paths // scenarios.size + 1)}."
        problems.error(Place(name, "paths").problem(cause, remedy))
    _check_periods(group, problems)
    _warn_of_the_level(content.get("reporting"), group, problems)
    _warn_of_unmatched_years(group, problems)
    if known and spec.paths != content.get("paths", spec.paths):
        _refuse_stretched_years(group, content["paths"], problems)
    return group


def _note_files(owner: str, file: str, spec: GroupSpec | EntitySpec, problems: Problems) -> None:
    """Tell `problems` whose file this is, and what it acknowledges."""
    problems.owners[file] = owner
    entity = "" if owner == GROUP else owner
    problems.acknowledgements += [Acknowledged(each.id, each.reason, file, entity) for each in spec.acknowledgements]


def _note_submission(submission: Submission, problems: Problems) -> None:
    _note_files(submission.spec.id, submission.file, submission.spec, problems)
    problems.owners |= {place.file: submission.spec.id for place in submission.entry_places.values()}


def _read_group(
    files: Files, name: str, problems: Problems, paths: int | None = None
) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """Return the content of a group file, and that of the entities which a workbook holds itself."""
    if not names_a_workbook(name):
        return read_toml(files, name, problems), {}
    translation = translated(files, name, "group", problems, paths)
    return translation.group, translation.entities


def load_alone(
    files: Files, name: str, problems: Problems, scenarios: str | None = None, group: str | None = None
) -> Group:
    """Return a group of one submission, with the scenario set and the chart of accounts of `group` if it is given."""
    submission = load_submission(files, name, problems)
    _note_submission(submission, problems)
    entity, problems.alone = submission.spec, True
    content: dict[str, Any] = {"format": 1, "name": entity.name, "currency": entity.currency, "unit": entity.unit}
    content |= {"paths": TRIAL_PATHS, "seed": 1, "entities": [name]}
    spaces: dict[str, KeySpace] = {}
    rules: frozenset[str] = frozenset()
    if group is not None:
        parent = salvage_document(GroupSpec, _read_group(files, group, problems)[0], group, problems).model
        problems.owners[group] = GROUP
        content |= {key: getattr(parent, key) for key in ("accounts", "reporting", "seed", "periods")}
        scenarios = scenarios or (parent.scenarios and beside(group, parent.scenarios))
        items = (item for _, section in parent if isinstance(section, list) for item in section)
        rules = frozenset(item.id for item in items if hasattr(item, "id"))
        if not scenarios:
            content["paths"], spaces = parent.paths, _counting_spaces(parent.paths)
    if scenario_set := _load_scenarios(files, scenarios, problems):
        spaces = scenario_set.spaces
        content["paths"] = scenario_set.size * -(-TRIAL_PATHS // scenario_set.size)
    spec = GroupSpec.model_validate(content | {"scenarios": scenarios})
    file = group or submission.file
    alone = Group(spec, file, files, {entity.id: submission}, scenario_set, spaces, rules, partial=True, alone=True)
    if group is None:
        alone = replace(alone, spec=spec.model_copy(update={"periods": _periods_delivered(alone, problems)}))
    _check_periods(alone, problems)
    return alone


def _periods_delivered(alone: Group, problems: Problems) -> int:
    last = []
    for source in alone.tables.values():
        if source.spec.period_column is not None:
            with problems.gathering():
                last.append(int(periods_of(source.open(alone.files), source.spec).max(initial=1)))
    return min(*last, _periods_of_scenarios(alone), limits.PERIODS) if last else 1


def _periods_of_scenarios(group: Group) -> int:
    return group.scenarios.economic.periods if group.scenarios and group.scenarios.economic else limits.PERIODS


def _check_periods(group: Group, problems: Problems) -> None:
    if group.spec.periods > (years := _periods_of_scenarios(group)):
        cause = f"the group runs {group.spec.periods} periods, but the scenario set has {pluralise(years, 'year')}."
        problems.error(Place(group.file, "periods").problem(cause, "Use a set with more years, or run fewer periods."))


def _warn_of_the_level(reporting: object, group: Group, problems: Problems) -> None:
    """A bare 0.05 may be meant in per cent, and 0.995% as a decimal. What is spelt out, as 5% or 95% is, is not."""
    given = str(reporting.get("level", "")).strip() if isinstance(reporting, dict) else ""
    tail, is_bare = group.spec.reporting.level, re.fullmatch(r"0?[.,][0-4]\d*|0?[.,]50*", given)
    if tail in _PER_CENT_TWICE:
        meant = percent(100 * tail)
    elif is_bare and tail > _WIDEST_PLAIN_TAIL:
        meant = percent(tail / 100 if tail > _WIDEST_TAIL else Fraction(1, 200))
    elif tail > _WIDEST_TAIL:
        meant = "99.5%"
    else:
        return
    cause = f"the level {given} is read as the worst {percent(tail)} of years, or 1 in {float(1 / tail):,.6g}."
    remedy = f'Did you mean "{meant}"?' + f' If not, write "{percent(1 - tail)}".' * (
        _WIDEST_PLAIN_TAIL < tail <= _WIDEST_TAIL
    )
    problem = Place(group.file, "reporting, level").problem(cause, remedy)
    problems.warn(doubt("level", problem, f"{float(100 * tail):g}", subject=GROUP))


def _warn_of_unmatched_years(group: Group, problems: Problems) -> None:
    tables = {key: source.spec for key, source in group.tables.items() if source.spec.key == "natcat"}
    yearly = [key for key, spec in tables.items() if spec.takes_new_years]
    whole = [key for key in tables if key not in yearly]
    if group.spec.periods > 1 and yearly and whole:
        cause = f"after period 1, the nat-cat tables with periods ({join_first(whole)}) stay on each path's first key, "
        cause += f"and those without ({join_first(yearly)}) take a new year. "
        cause += "Their later losses are independent of each other, so one catastrophe does not hit both."
        remedy = "Give all nat-cat tables a period_column, from the same simulations, or none of them."
        problems.warn(doubt("unmatched-years", Place(group.file, "periods").problem(cause, remedy)))


def _counting_spaces(paths: int) -> dict[str, KeySpace]:
    space = KeySpace.counting("path", paths, "the group")
    return {name: KeySpace(name, space.keys, space.of_path, space.origin) for name in ("path", "economic", "natcat")}


def _load_scenarios(files: Files, name: str | None, problems: Problems) -> ScenarioSet | None:
    if name:
        with problems.gathering():
            scenarios = load_scenario_set(files, name)
            problems.extend([], scenarios.warnings)
            return scenarios
    return None


def _load_submissions(
    files: Files, file: str, names: list[str], within: dict[str, dict[str, Any]], problems: Problems
) -> dict[str, Submission]:
    submissions: dict[str, Submission] = {}
    for name in names:
        with problems.gathering():
            if name in within:
                submission = submission_from(within[name], files, name, problems)
            else:
                submission = load_submission(files, beside(file, name), problems)
            first = submissions.setdefault(submission.spec.id, submission)
            if first is not submission:
                cause = f'{first.file} and {submission.file} both have the id "{first.spec.id}".'
                raise Place(file, "entities").refuse(cause, "List each entity once, with an id of its own.")
    return dict(sorted(submissions.items()))


def _refuse_stretched_years(group: Group, declared: object, problems: Problems) -> None:
    for source in group.tables.values():
        table = source.spec
        if table.is_sparse and table.years is None:
            cause = f"absent keys count as years without loss, so {group.paths:,} paths "
            cause += f"for {declared} would change the risk."
            problems.error(source.place.problem(cause, "Leave out --paths, or give the group a scenario set."))
