from .long_form import widen as widen
from .matrix import read_matrix as read_matrix
from .opening import open_table as open_table
from .opening import sheet_names as sheet_names
from .parquet import open_parquet_section as open_parquet_section
from .parquet import parquet_metadata as parquet_metadata
from .sheet import Sheet as Sheet
from .toml import read_toml as read_toml
