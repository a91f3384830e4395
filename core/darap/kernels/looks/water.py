"""D-ARAP's cost for a look of many cells, as that of a single cell."""

import math

import numpy as np

from darap.arrays import Floats, Records
from darap.kernels.jit import entry, reads, writes
from darap.kernels.layout import HELD, MERIT
from darap.kernels.stakes import STAKE


@entry(reads(STAKE), reads(), writes(dimensions=2), allocates=True)
def as_single_cells(stakes: Records, effort: Floats, prospects: Floats) -> None:
    """The merit² / (held + x) with the slope and the curvature of each look's cost at this effort.

    Water-filling these, and matching them again, is Newton's method.
    """
    sums = np.zeros((len(effort), 2))
    for i in range(len(stakes)):
        stake = stakes[i]
        per_effort = 1 / (np.float64(stake.held) + effort[stake.look])
        at_stake = np.float64(stake.chance) * stake.cells * max(stake.weight, 1e-24) * stake.merit
        sums[stake.look, 0] += at_stake * per_effort**2
        sums[stake.look, 1] += at_stake * per_effort**3
    for look in range(len(effort)):
        whole = sums[look, 0] / sums[look, 1] if sums[look, 1] > 0 else effort[look] + 1.0
        prospects[MERIT, look] = max(math.sqrt(sums[look, 0]) * whole, 1e-30)
        prospects[HELD, look] = min(max(whole - effort[look], 0.0), 1e36)
