"""Array types, and a division that cannot fail."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]


def ratio(part: Any, whole: Any) -> Floats:
    """0 where the whole is."""
    part, whole = np.broadcast_arrays(np.asarray(part, float), np.asarray(whole, float))
    result: Floats = np.divide(part, whole, out=np.zeros(part.shape), where=whole > 0)
    return result
