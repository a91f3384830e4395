"""The checks that every frame gets before it can touch a belief."""

import numpy as np

from darap.arrays import Floats
from darap.kernels.jit import REAL, entry, reads

_LARGEST = np.finfo(np.float32).max


@entry(reads(), REAL)
def count_numbers(values: Floats, least: float) -> int:
    """How many values are not NaN, or -1 if one is infinite or below `least`."""
    floor, numbers, faults = np.float32(least), np.int32(0), np.int32(0)
    for i in range(len(values)):  # 32-bit counts keep the loop as wide as the values
        numbers = np.int32(numbers + (values[i] == values[i]))
        faults = np.int32(faults + ((values[i] < floor) | (values[i] > _LARGEST)))
    return -1 if faults else int(numbers)
