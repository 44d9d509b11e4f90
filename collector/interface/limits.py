"""The largest inputs that are accepted, and the refusal of what is past them. Each lies well above real use."""

from collector.errors import InputError, Problem

PATHS = 20_000_000
PERIODS = 100
ENTITIES = 2_000
ENTRIES = 20_000
"""Per entity."""
FORMULA_LENGTH = 50_000
FORMULA_DEPTH = 60
FORMULA_STEPS = 100_000
"""Operations in one formula once its functions are written out."""
MATRIX_SIZE = 1_000
CLAIMS = 500_000_000
"""Single claims that one compound distribution may draw over all paths."""

TOML_BYTES = 32 * 2**20
TEXT_BYTES = 4 * 2**30
"""A CSV file, both as stored and once decompressed."""
WORKBOOK_BYTES = 2**30
"""A workbook, both as stored and once decompressed."""
WORKBOOK_CELLS = 25_000_000
"""The rectangle around a sheet's filled cells."""
PARQUET_BYTES = 32 * 2**30
"""A Parquet table as stored, and the columns that are read of it once decoded."""
ROWS = 200_000_000
COLUMNS = 50_000
WIDENED_CELLS = 1_000_000_000
"""Keys times entries of a table in long form."""
PROVENANCE_WARNINGS = 100


def check_bytes(size: int, limit: int, file: str, remedy: str, what: str = "the file") -> None:
    if size > limit:
        raise InputError(Problem(f"{what} is larger than the limit of {limit / 2**20:,.0f} MiB.", remedy, file))


def check_shape(rows: int, columns: int, file: str) -> None:
    for count, limit, noun in ((rows, ROWS, "rows"), (columns, COLUMNS, "columns")):
        if count > limit:
            cause = f"the table has {count:,} {noun}; the limit is {limit:,}."
            raise InputError(Problem(cause, "Leave out what is not needed, or split the table.", file))
