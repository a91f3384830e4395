"""One pass over the grid: take in a frame, then look one stage ahead, tile by tile."""

import numpy as np

from darap.arrays import Floats, Integers, Records
from darap.kernels import layout as at
from darap.kernels.cellwise import update_cellwise
from darap.kernels.jit import WHOLE, entry, reads, writes
from darap.kernels.joint import update_joint
from darap.kernels.tally import DONE, TAKEN, add, reaches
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
    writes(np.int64),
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
    tally: Integers,
    waits: bool,
) -> bool:
    """Write the belief after `stage`, and the allocator's input for the stage that follows.

    `values` is empty for a missing stage and `noise` for even noise. Stage 0 only reads the prior.
    The arrays may hold several runs of the scene, one after another. Threads that are given the
    same `tally` share the tiles, and the one that `waits` is told whether all are done.
    """
    setup = setups[0]
    shape, tile = setup.shape, setup.tile
    moved, measured = stage > 1, len(values) > 0  # the prior describes stage 1 itself
    across, deep = -(-shape[1] // tile[1]), -(-shape[2] // tile[2])
    tiles = -(-shape[0] // tile[0]) * across * deep
    cells = shape[0] * shape[1] * shape[2]
    count = tiles * (belief.shape[1] // cells)
    while True:
        taken = add(tally, TAKEN, 1)
        if taken >= count:
            return reaches(tally, count) if waits else False
        run, index = divmod(taken, tiles)
        x, y, z = index // (across * deep), index // deep % across, index % deep
        corner = x * tile[0], y * tile[1], z * tile[2], run * cells
        load_tile(setup, corner, belief, (values, effort, noise), work)
        if setup.joint and moved and measured:
            update_joint(setup, offsets, work)
        else:
            update_cellwise(setup, offsets, work, moved, measured)
        store_tile(setup, offsets, corner, work, stage > 0, noise, posterior, prospects)
        add(tally, DONE, 1)
