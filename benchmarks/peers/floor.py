"""Read the workload's Parquet files with pyarrow, and do nothing else."""

import sys
from pathlib import Path

import pyarrow.parquet as pq

for file in sorted(Path(sys.argv[1]).glob("*/*.parquet")):
    pq.ParquetFile(file).read()
