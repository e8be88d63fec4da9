"""Array types, and the few array routines that several modules share."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

CHUNK = 1 << 16


def chunks(length: int, size: int = CHUNK) -> Iterator[slice]:
    """Slices whose temporaries stay in the cache, and out of the peak memory of a large table."""
    return (slice(start, min(start + size, length)) for start in range(0, length, size))
