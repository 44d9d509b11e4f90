"""Write a submission as one Parquet file that describes itself.

Each table has row groups of its own, in which the other tables' columns are null. The columns are
named `table/header`, and `table/#row` keeps each row's number in the file that was packed.
"""

import posixpath
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from collector.errors import Doubt
from collector.interface.doubts import about, table_subject
from collector.interface.loading.group import Group
from collector.interface.loading.submission import PACK_KEY, PackedTable, PackHeader
from collector.interface.reading import Sheet
from collector.interface.storage.atomic_write import staged
from collector.interface.tables.contradictions import Declared, doubts_about_file
from collector.interface.tables.source import TableSource, rows_of_period

_TYPES = {"key": pa.int64(), "number": pa.float64(), "text": pa.string()}
_ROW = "#row"


def write_pack(alone: Group, checked: Group, out: Path, overwrite: bool = False) -> None:
    """Pack the one submission of `alone`, which has been validated as `checked`."""
    (submission,) = alone.submissions.values()
    folder = posixpath.dirname(submission.file) or "."
    sources = list(alone.tables.values())
    sheets = [source.open(alone.files) for source in sources]
    fields, sections = [], {}
    for number, (source, sheet) in enumerate(zip(sources, sheets, strict=True)):
        table = source.spec.id
        present = source.headers_in(sheet)
        fields += [pa.field(f"{table}/{header}", _TYPES[kind]) for header, kind in {**present, _ROW: "key"}.items()]
        sections[table] = PackedTable(
            label=sheet.label.removeprefix(folder + "/"),
            row_groups=[number],
            columns={header: f"{table}/{header}" for header in present},
            row_number_column=f"{table}/{_ROW}",
            warnings=_warnings(source, sheet, Declared.of(source, checked)),
        )
    header = PackHeader(
        format=1,
        entity=submission.spec.model_dump(mode="json", by_alias=True, exclude_unset=True),
        sections=sections,
        sources={posixpath.relpath(name, folder): alone.files.sha256(name) for name in sorted(alone.files.used)},
    )
    schema = pa.schema(
        fields or [pa.field(_ROW, pa.int64())], metadata={PACK_KEY: header.model_dump_json(exclude_defaults=True)}
    )
    with staged(out, overwrite) as draft:
        # Simulated values hardly compress, and plain pages are the quickest to read.
        plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
        with pq.ParquetWriter(draft, schema, **plain) as writer:
            for source, sheet in zip(sources, sheets, strict=True):
                writer.write_table(_rows(source, sheet, schema), row_group_size=max(1, len(sheet)))
        alone.files.check_unchanged()


def _warnings(source: TableSource, sheet: Sheet, declared: Declared) -> list[Doubt]:
    spec, wide = source.spec, sheet
    if not spec.has_events:
        wide = spec.as_layout().to_wide(rows_of_period(sheet, spec, 1, 1) if spec.period_column else sheet, sheet)
    found = [*wide.warnings, *doubts_about_file(source, sheet, wide, declared)]
    return [replace(about(table_subject(source.key), each), file="") for each in found]


def _rows(source: TableSource, sheet: Sheet, schema: pa.Schema) -> pa.Table:
    present = source.headers_in(sheet)
    # Where a key has several rows, or among opening values, an empty value was valid, and stays empty.
    blank = float("nan") if source.spec.layout_class.splits_keys or source.spec.period_column else None
    cells: dict[str, object] = dict(sheet.numbers([h for h, kind in present.items() if kind == "number"], blank=blank))
    cells |= {header: sheet.keys(header) for header, kind in present.items() if kind == "key"}
    cells |= {header: sheet.text(header) for header, kind in present.items() if kind == "text"}
    own = {f"{source.spec.id}/{header}": values for header, values in {**cells, _ROW: sheet.row_numbers}.items()}
    arrays = [
        pa.array(own[f.name], f.type, from_pandas=True) if f.name in own else pa.nulls(len(sheet), f.type)
        for f in schema
    ]
    return pa.Table.from_arrays(arrays, schema=schema)
