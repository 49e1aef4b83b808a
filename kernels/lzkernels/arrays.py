"""Names for the array types that the kernels exchange."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Codes: TypeAlias = NDArray[np.int32]  # positions in a table: half the memory traffic of Ints
Flags: TypeAlias = NDArray[np.bool_]
