"""The largest inputs that are accepted. Each lies well above real use."""

PATHS = 20_000_000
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
