"""Names for the array types that the packages hand each other."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Index: TypeAlias = NDArray[np.int32]
"""Zero-based positions: for each group path, the row that it stands on."""
