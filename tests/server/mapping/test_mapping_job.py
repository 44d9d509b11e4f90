"""What the job behind the mapping page makes of awkward files. It runs in this process."""

import io
import tomllib
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import tomli_w
from server.harness import CLAIMS, PATHS, causes, zipped
from server.mapping.steps import csv, excel

from collector.interface.mapping.inspection import inspect_file
from collector.interface.mapping.matching import match_files
from collector.interface.mapping.model import EntityMapping
from collector.interface.mapping.translation import Destination, EarlierDelivery, FormFields, translate_mapping
from collector.interface.problems import Problems
from collector.server.jobs.queue import JobContext
from collector.server.jobs.submission_check import check_submission
from collector.server.mapping.job import check_files
from collector.server.platform import Limits
from collector.server.store import GROUP_NAME, Store, read_views

KEYS = list(range(1, PATHS + 1))
TABLE = {"Sim": KEYS, "Claims": CLAIMS}
ENTITY = {"currency": "EUR", "unit": "1", "figures": "results", "opening": "1000"}


@dataclass
class Bench:
    store: Store
    group: dict = field(default_factory=dict)
    mapping: EntityMapping = field(default_factory=lambda: EntityMapping(answers=ENTITY))
    files: dict = field(default_factory=dict)

    def check(self, files=None, **answers):
        """A keyword's __ stands for the dot in a field's name."""
        self.files = {name: self.store.add(content) for name, content in files.items()} if files else self.files
        group = {"format": 1, "name": "G", "currency": "EUR", "paths": 100, "seed": 1, "entities": ["pc"]} | self.group
        public = {GROUP_NAME: self.store.add(tomli_w.dumps(group).encode())}
        mapping = self.mapping.answered({key.replace("__", "."): text for key, text in answers.items()})
        context = JobContext(self.store, Limits(), self.store.folder, lambda *_: None)
        check = {"entity": "pc", "public": public, "currencies": ["EUR"], "rules": []}
        found = check_files(
            check_submission,
            context,
            self.files,
            mapping.model_dump(),
            None,
            {"scenario_set": None, "delivered": {}},
            check,
        )
        self.mapping = EntityMapping.model_validate(found["mapping"])
        return found

    def as_losses(self, key="none", **answers):
        for table in self.mapping.used:
            answers |= {f"{table.name}.key": key, f"{table.name}.rest": "loss"}
        return self.check(**answers)

    def capital(self, found):
        assert not found["problems"], causes(found)
        return read_views(self.store, found["preview"])[0].summary["economic_capital"]


@pytest.fixture
def bench(tmp_path):
    return Bench(Store(tmp_path))


def test_a_total_row_is_in_neither_the_statistics_nor_the_capital(bench):
    bench.check({"a.csv": csv({"Sim": [*KEYS, "Total"], "Claims": [*CLAIMS, sum(CLAIMS)]})})
    assert bench.capital(bench.as_losses()) == 1000 - 105
    assert bench.mapping.tables[0].entries[0].facts.mean == 105


def test_the_mapping_follows_a_table_from_excel_to_parquet(bench):
    bench.check({"a.xlsx": excel({"Model": TABLE})})
    bench.as_losses()
    pq.write_table(pa.table({"claims": [-each for each in CLAIMS], "sim": KEYS}), content := io.BytesIO())
    assert bench.capital(bench.check({"b.parquet": content.getvalue()})) == 1000 + 105
    assert any("has changed its sign" in change for change in bench.mapping.tables[0].changes)


def test_answers_do_not_move_to_another_sheet_with_the_same_headers(bench):
    bench.check({"a.xlsx": excel({"Gross": TABLE, "Net": TABLE, "Notes": {"Remarks": ["Draft", "By the model"]}})})
    assert [table.is_used for table in bench.mapping.tables] == [True, True, False]
    assert "same numbers as" in bench.as_losses()["warnings"][0]["cause"]
    assert bench.capital(bench.check(table__gross__use="no")) == 1000 - 105
    found = bench.check({"b.xlsx": excel({"Gross": TABLE, "Ceded": TABLE})})
    assert 'sheet "Net", What takes its place' in causes(found)
    assert [(table.sheet, table.is_answered) for table in bench.mapping.used] == [("Ceded", False)]


def test_a_sheet_that_was_empty_is_asked_about_once_it_has_results(bench):
    bench.check({"a.xlsx": excel({"Model": TABLE, "Cat": {}})})
    assert bench.capital(bench.as_losses()) == 1000 - 105
    found = bench.check({"a.xlsx": excel({"Model": TABLE, "Cat": {"Storm": CLAIMS}})})
    assert 'column "Storm", Meaning' in causes(found)


def test_a_file_that_does_not_count_is_refused(bench):
    bench.check({"a.csv": csv(TABLE)})
    assert "nothing in this file counts" in causes(bench.check(table__a__key="none", table__a__rest="total"))
    for name, content in (("entity.toml", b"format = 1"), ("pc.zip", zipped({"entity.toml": "", "a.csv": ""}))):
        assert "uploaded on the round's page" in causes(bench.check({name: content}))


def test_tables_on_the_same_scenarios_stay_together_or_are_refused(bench):
    hedge = {"Sim": KEYS[::-1], "Hedge": [210 - each for each in CLAIMS[::-1]]}
    bench.check({"a.csv": csv(TABLE), "b.csv": csv(hedge)})
    found = bench.as_losses("entity")
    assert bench.capital(found) == 1000 - 210
    spec = tomllib.loads(bench.store.path(found["folder"]["pc/entity.toml"]).read_text())
    assert spec["copulas"] == [{"id": "same_scenarios", "family": "comonotone", "members": ["a_key", "b_key"]}]
    bench.group = {"paths": 110}
    assert "no multiple of these 20 rows" in causes(bench.check())


def test_a_chart_of_accounts_asks_for_each_line(bench):
    bench.group = {"accounts": [{"line": "E1", "name": "Equity"}, {"line": "L1", "name": "Claims"}]}
    bench.check({"a.csv": csv(TABLE)})
    (table,) = bench.mapping.tables
    line = f"{table.name_of(table.entries[0])}.line"
    assert sorted(each["field"] for each in bench.as_losses()["problems"]) == ["entity.line", line]
    assert bench.capital(bench.check(entity__line="E1", **{line: "L1"})) == 1000 - 105


@pytest.mark.parametrize(("earlier_set", "is_pinned"), [("a" * 64, False), (None, False), ("b" * 64, True)])
@pytest.mark.parametrize("known_by", ["sha256", "fingerprint"])
def test_a_new_sets_hash_is_never_pinned_onto_older_numbers(bench, known_by, earlier_set, is_pinned):
    files = bench.store.files({"a.csv": bench.store.add(csv(TABLE))})
    sheets = match_files(bench.mapping, files, ["a.csv"])
    mapping = bench.mapping.answered({"table.a.key": "natcat", "table.a.rest": "loss", "entity.scenario_set": "b" * 64})
    delivered = {getattr(inspect_file(files, "a.csv")[0], known_by): EarlierDelivery("Q1", earlier_set, False)}
    to = Destination("pc", PATHS, "set", "b" * 64, delivered)
    content = translate_mapping(mapping, sheets, files, "entity.toml", to, FormFields(Problems()))
    assert ("scenario_hash" in content) is is_pinned
    assert "delivered for Q1" in content["provenance"]["warnings"][0]
