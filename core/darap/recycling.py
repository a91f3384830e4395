"""Memory for a large scene's states, used again once nothing refers to it."""

import weakref
from collections import deque

import numpy as np

from darap.arrays import Floats

# The C allocator keeps smaller blocks by itself. Larger ones go back to the kernel, and clearing
# their pages anew takes a third of a stage.
_WORTH_KEEPING = 2**23


class StateMemory:
    def __init__(self, cells: int) -> None:
        self._shape, self._large = (4, cells), 16 * cells >= _WORTH_KEEPING
        self._spare: deque[Floats] = deque(maxlen=1)

    def take(self) -> Floats:
        """Four rows, with whatever they last held."""
        if not self._large:
            return np.empty(self._shape, np.float32)
        try:
            block = self._spare.pop()
        except IndexError:
            block = np.empty(self._shape, np.float32)
        # Through a memoryview, so that every later view keeps `lent` alive, and not just `block`.
        lent = np.frombuffer(block.data, np.float32)
        weakref.finalize(lent, self._spare.append, block)
        return lent.reshape(self._shape)
