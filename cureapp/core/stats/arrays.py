"""Names for the types of array that every room passes around, and ranks."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Flags = NDArray[np.bool_]


def relative_ranks(values: Floats) -> Floats:
    """(mid-rank − ½)/N for each value, which lies between 0 and 1. Tied values share their average rank."""
    _, place, counts = np.unique(values, return_inverse=True, return_counts=True)
    below = np.cumsum(counts) - counts
    return ((below + counts / 2) / len(values))[place]
