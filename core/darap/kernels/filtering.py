"""One pass over the grid: take in a frame, then look one stage ahead, tile by tile."""

import numpy as np

from darap.arrays import Floats, Integers, Records
from darap.kernels import layout as at
from darap.kernels.cellwise import update_cellwise
from darap.kernels.jit import WHOLE, entry, loop, reads, writes
from darap.kernels.joint import DEPTH, update_joint
from darap.kernels.predict import copy_belief, predict
from darap.kernels.tiles import load_tile, store_tile


@loop
def _filter_tile(
    setup: at.Setup, offsets: Integers, work: Floats, stage: int, measured: bool
) -> None:
    depth = 0
    if stage > 1 and measured and setup.joint:
        update_joint(setup, offsets, work)
        depth = DEPTH
    else:
        if stage > 1:
            predict(setup, offsets, work, depth)
            depth += 1
        else:  # the prior describes stage 1 itself, so nothing has moved yet
            copy_belief(setup, work, np.int64(at.PROBABILITY), np.int64(at.NEXT_PROBABILITY))
        if measured:
            update_cellwise(setup, work, depth)
        elif stage > 1:
            copy_belief(setup, work, np.int64(at.NEXT_PROBABILITY), np.int64(at.PROBABILITY))
    if stage > 0:
        predict(setup, offsets, work, depth)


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
) -> None:
    """Write the belief after `stage`, and the allocator's input for the stage that follows.

    `values` is empty for a missing stage and `noise` for even noise. Stage 0 only reads the prior.
    The arrays may hold several runs of the scene, one after another.
    """
    setup = setups[0]
    shape, tile = setup.shape, setup.tile
    for first in range(0, belief.shape[1], shape[0] * shape[1] * shape[2]):
        for x in range(0, shape[0], tile[0]):
            for y in range(0, shape[1], tile[1]):
                for z in range(0, shape[2], tile[2]):
                    load_tile(setup, (x, y, z, first), belief, values, effort, noise, work)
                    _filter_tile(setup, offsets, work, stage, len(values) > 0)
                    store_tile(setup, (x, y, z, first), work, noise, posterior, prospects)
