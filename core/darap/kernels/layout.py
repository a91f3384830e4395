"""The memory that the filter kernels work in, and the numbers that steer them.

A grid is filtered tile by tile so that the work stays in cache. A tile is copied with a halo of
surrounding cells into the rows of one scratch array. There every neighbour is a constant offset
away, whatever the dimension and the wrap, and each step is a plain loop over shifted slices.

Inside a tile, amplitudes are in units of a typical target's and returns in units of the noise.
"""

from typing import Any

import numpy as np

from darap.kernels.maths import f32

Setup = Any  # one SETUP record

SETUP = np.dtype(
    [
        # Per axis, with leading axes of one cell to make three.
        ("shape", "i8", 3),
        ("wrap", "i8", 3),
        ("reach", "i8", 3),
        ("tile", "i8", 3),
        ("halo", "i8", 3),
        # In a scratch row: the unused ends, the tile with its halo, and what one move spoils.
        ("margin", "i8"),
        ("length", "i8"),
        ("trim", "i8"),
        ("diagonal", "i8"),
        ("joint", "i8"),
        ("power", "i8"),
        ("unit", "f4"),
        ("survive", "f4"),
        ("stay", "f4"),
        ("leave", "f4"),
        ("birth", "f4"),
        ("birth_mean", "f4"),
        ("birth_variance", "f4"),
        ("drift_variance", "f4"),
        ("floor", "f4"),
        ("noise", "f4"),
    ],
    align=True,
)

# Rows of a belief, and of a state, which adds the plan. The scratch array starts with a belief too.
PROBABILITY, MEAN, VARIANCE, EFFORT = range(4)
# Rows of the allocator's input: √p, and σ²/v, the effort that what is known is worth.
MERIT, HELD = range(2)
# Further scratch rows, one value per cell.
(
    NEXT_PROBABILITY,
    NEXT_MEAN,
    NEXT_VARIANCE,
    GAIN,  # √effort, in the tile's units
    RETURN,
    INSIDE,  # 1 on the grid, 0 beyond a closed edge
    SHARE,  # the chance of each move from this cell
    STAYING,  # the weight of the component that stays here
    MOVING,  # the weight of each component that leaves here
    BASE,
    TOP,
    REST,
    COMPONENTS,
) = range(3, 16)
# From COMPONENTS on, `joint` has four rows for each component: staying, every move, then birth.
WEIGHT, MESSAGE, UPDATED_MEAN, UPDATED_VARIANCE, ROWS_PER_COMPONENT = range(5)

# p is kept off 0 and 1, where it would stick, and far above the denormals, which are slow.
LEAST_PROBABILITY, MOST_PROBABILITY = f32(1e-12), f32(1 - 1e-6)
LEAST_VARIANCE, MOST_VARIANCE = f32(1e-12), f32(1e12)
MOST_MEAN = f32(1e6)
# Gains and returns saturate 180 dB above the noise, which keeps their squares finite.
MOST_SIGNAL = f32(1e9)
# A log-likelihood ratio beyond these decides nothing more, and would leave float32's range.
LEAST_EVIDENCE, MOST_EVIDENCE = f32(-30), f32(55)
# How far a component's log-likelihood may fall below that of the best one in its cell.
WIDEST_GAP = f32(-35)
