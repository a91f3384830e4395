"""A scene's filter: its tiling, its numbers in the kernels' units, and the call itself."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from darap.arrays import Floats, Integers
from darap.kernels import layout as at
from darap.kernels.filtering import filter_stage
from darap.kernels.jit import load
from darap.kernels.joint import DEPTH
from darap.kernels.lanes import WIDTH
from darap.sharing import share_out
from darap.spec import Scene

NOTHING: Floats = np.empty(0, np.float32)

# A tile's side with its halo, by the number of axes: about what a core's own cache holds.
# `cellwise` needs little halo, and gains from the long rows that the processor prefetches.
_TILE_SIDES = {
    "joint": {1: (2048,), 2: (80, 144), 3: (40, 40, 64)},
    "cellwise": {1: (2048,), 2: (32, 1028), 3: (16, 16, 132)},
}
# Cells × components that take about as long as a thread takes to wake up.
_THREAD_WORK = 30_000
# One scene of this size stays in cache from stage to stage. An ensemble's batches never do.
_CACHED_CELLS = 2**17


def three_axes(values: Sequence[Any], filler: int) -> list[int]:
    return [filler] * (3 - len(values)) + [int(value) for value in values]


class Tiling:
    """How a grid is cut into tiles, and what scratch one tile needs. It allocates nothing."""

    def __init__(self, scene: Scene) -> None:
        grid, joint = scene.grid, scene.filter == "joint"
        self.shape, self.wrap = three_axes(grid.shape, 1), three_axes(grid.wrap, 0)
        self.reach = three_axes([max(steps, default=0) for steps in grid.steps()], 0)
        depth = (DEPTH if joint else 1) + 1  # the update's steps, and the next prediction's
        long_axes = [axis for axis in range(3) if self.shape[axis] > 1] or [2]
        self.tile, self.halo = [1, 1, 1], [0, 0, 0]
        for axis, side in zip(long_axes, _TILE_SIDES[scene.filter][len(long_axes)], strict=True):
            size, halo = self.shape[axis], depth * self.reach[axis]
            count = math.ceil(size / max(side - 2 * halo, 2 * halo))
            if size <= side:
                count = 1
            self.tile[axis] = math.ceil(size / count)
            # Beyond a closed edge nothing happens, so one move's worth of empty cells will do.
            self.halo[axis] = self.reach[axis] if count == 1 and not self.wrap[axis] else halo
        sides = [tile + 2 * halo for tile, halo in zip(self.tile, self.halo, strict=True)]
        self.strides = [sides[1] * sides[2], sides[2], 1]
        self.length = math.prod(sides)
        self.margin = (int(np.dot(self.reach, self.strides)) // WIDTH + 2) * WIDTH
        lead = long_axes[0]
        full_halo = self.halo[lead] == depth * self.reach[lead]
        self.trim = self.reach[lead] * self.strides[lead] if full_halo else 0
        self.rows = at.COMPONENTS + (at.ROWS_PER_COMPONENT * (grid.neighbours + 2) if joint else 0)
        # An odd number of cache lines, so that rows do not compete for the same cache sets.
        self.width = ((self.length + 2 * self.margin) // 16 + 1 | 1) * 16

    @property
    def scratch_bytes(self) -> int:
        return 4 * self.rows * self.width


class Filter:
    """Runs a scene's filter. One instance serves any number of threads."""

    def __init__(self, scene: Scene, *, threaded: bool = False) -> None:
        load(filter_stage)
        grid, model = scene.grid, scene.model
        self._model, self._cells = model, grid.cells
        self._tiling = tiling = Tiling(scene)
        moves = [three_axes(move, 0) for move in [(), *grid.moves()]]
        self._offsets = np.array(moves, np.int64) @ np.array(tiling.strides, np.int64)
        mapped = isinstance(model.noise_variance, np.ndarray)
        self._noise = model.noise_variance if mapped else NOTHING
        unit, stay = model.typical_amplitude, model.stay if grid.neighbours else 1.0
        line = tiling.shape[2] == grid.cells
        numbers = {
            **vars(tiling),
            "diagonal": grid.diagonal,
            "joint": scene.filter == "joint",
            "power": model.measurement == "power",
            "search": scene.policy.kind == "search",
            "prefetch": line and (grid.cells > _CACHED_CELLS or not threaded),
            "unit": unit,
            "survive": 1 - model.death,
            "stay": stay * (1 - model.death),
            "leave": (1 - stay) * (1 - model.death),
            "birth": scene.births / grid.cells,
            "birth_mean": model.amplitude_mean / unit,
            "birth_variance": (model.amplitude_std / unit) ** 2,
            "drift_variance": (model.amplitude_drift / unit) ** 2,
            "floor": model.amplitude_floor / unit or -at.MOST_MEAN,
            "noise": 1.0 if mapped else model.noise_variance,
        }
        self._setup = np.array([tuple(numbers[name] for name in at.SETUP.names or ())], at.SETUP)
        self._idle: list[Floats] = []
        work = grid.cells * (len(moves) if scene.filter == "joint" else 1)
        work *= 2 if model.measurement == "power" else 1
        self._threads = max(work // _THREAD_WORK, 1) if threaded else 1

    def prior(self, runs: int = 1) -> Floats:
        belief = np.empty((3, runs, self._cells), np.float32)
        belief[at.PROBABILITY] = np.clip(
            self._model.prior, at.LEAST_PROBABILITY, at.MOST_PROBABILITY
        )
        belief[at.MEAN] = self._model.amplitude_mean
        belief[at.VARIANCE] = self._model.amplitude_std**2
        return belief.reshape(3, -1)

    def advance(self, stage: int, *arrays: Floats) -> None:
        """Write the belief after `stage` and the prospects of the next.

        The arrays are `filter_stage`'s belief, values, effort, posterior and prospects.
        """
        tally = np.zeros(2, np.int64)
        if self._threads == 1:
            self._take_tiles(stage, arrays, tally, False)
        else:
            share_out(partial(self._take_tiles, stage, arrays, tally), self._threads)

    def _take_tiles(self, stage: int, arrays: Any, tally: Integers, waits: bool) -> bool:
        try:
            work = self._idle.pop()
        except IndexError:
            work = _aligned_zeros(self._tiling.rows, self._tiling.width)
        belief, values, effort, posterior, prospects = arrays
        finished = filter_stage(
            self._setup, self._offsets, self._noise, work, stage,
            belief, values, effort, posterior, prospects, tally, waits,
        )  # fmt: skip
        self._idle.append(work)
        return finished


def _aligned_zeros(rows: int, width: int) -> Floats:
    """Rows that start on a cache line, so that most vector loads touch one line and not two."""
    block = np.zeros(rows * width + 16, np.float32)
    skip = -block.ctypes.data % 64 // 4
    return block[skip : skip + rows * width].reshape(rows, width)
