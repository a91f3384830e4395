"""One pass over the grid: take in a frame, then look one stage ahead, tile by tile."""

import numpy as np

from darap.arrays import Floats, Integers, Records
from darap.kernels import layout as at
from darap.kernels.cellwise import update_cellwise
from darap.kernels.jit import WHOLE, entry, reads, writes
from darap.kernels.joint import update_joint
from darap.kernels.tiles import load_tile, store_tile


@entry(
    reads(at.SETUP),
    reads(np.int64),
    reads(),
    writes(dimensions=2),
    WHOLE,
    reads(dimensions=2),
    reads(),
    reads(),
    writes(dimensions=2),
    writes(dimensions=2),
    WHOLE,
    WHOLE,
)
def filter_stage(
    setups: Records,
    offsets: Integers,
    noise: Floats,
    work: Floats,
    stage: int,
    belief: Floats,
    values: Floats,
    effort: Floats,
    posterior: Floats,
    prospects: Floats,
    part: int,
    parts: int,
) -> None:
    """Write the belief after `stage`, and the allocator's input for the stage that follows.

    `values` is empty for a missing stage and `noise` for even noise. Stage 0 only reads the prior.
    The arrays may hold several runs of the scene, one after another. Only the tiles of one of
    `parts` equal parts are done, so that threads can share a grid.
    """
    setup = setups[0]
    shape, tile = setup.shape, setup.tile
    moved, measured = stage > 1, len(values) > 0  # the prior describes stage 1 itself
    across, deep = -(-shape[1] // tile[1]), -(-shape[2] // tile[2])
    tiles = -(-shape[0] // tile[0]) * across * deep
    for first in range(0, belief.shape[1], shape[0] * shape[1] * shape[2]):
        for index in range(tiles * part // parts, tiles * (part + 1) // parts):
            x, y, z = index // (across * deep), index // deep % across, index % deep
            corner = x * tile[0], y * tile[1], z * tile[2], first
            load_tile(setup, corner, belief, (values, effort, noise), work)
            if setup.joint and moved and measured:
                update_joint(setup, offsets, work)
            else:
                update_cellwise(setup, offsets, work, moved, measured)
            store_tile(setup, offsets, corner, work, stage > 0, noise, posterior, prospects)
