"""`model.learn`: the noise by region, and the cells that return for longer than a target stays."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from darap.arrays import Doubles, Floats, Integers, Mask
from darap.errors import InputError
from darap.observation import Returns
from darap.sensing.coverage import Coverage
from darap.sensing.regions import KNOWN, Regions
from darap.sensing.statistics import Crowd, level_passed_by, share_over
from darap.spec import Scene
from darap.state import State, require

# Rows of the state's array `clutter`: a fading count of raised returns; the looks since it made the
# cell clutter, or 0; and the recent means of the power over the noise, and of the effort.
COUNT, AGE, EXCESS, EFFORT = range(4)
# The shares of noise that pass the level at which regions count, and that of a raised return.
_COUNTED, _RAISED = 0.22, 0.05
# For so many looks new clutter reads as an empty cell, which ends the track that it had.
_SILENCED = 4
# Clutter's tail is longer than noise's.
_MARGIN, _RATE = 2.0, 0.1
# Ground is wide, so in a loud block a return counts this many times.
_HASTE = 3
# A plot without a power, in thresholds.
_UNSTATED = 5.0


@dataclass(slots=True)
class Background:
    """What the cells return without a target."""

    noise: Floats
    """The best estimate of the noise alone."""
    clutter: Mask
    total: Floats
    """Noise and clutter at this frame's effort, erring on the high side."""
    silenced: Mask
    land: Mask
    """Where clutter is wide."""
    risen: Mask
    """Where this frame has shown that the earlier ones were taken too seriously."""


class Learner:
    """One scene's. It keeps what it learns in the arrays `regions` and `clutter`."""

    def __init__(self, scene: Scene, coverage: Coverage) -> None:
        self._scene, self._coverage, self._regions = scene, coverage, Regions(scene)
        self._crowd, self._power = Crowd(scene), scene.model.measurement == "power"
        self._stated = np.broadcast_to(np.float64(scene.model.noise_variance), scene.grid.cells)
        self._lasting = _lasting(scene)
        self._counted, self._raised = level_passed_by(np.array([_COUNTED, _RAISED]), self._power)
        reach = scene.model.extent - 1 + (1 if scene.filter == "tracks" else scene.grid.reach)
        self._reach = [min(reach, size - 1) for size in scene.grid.shape]

    def of_values(self, returns: Returns, state: State, hidden: Mask | None) -> Background | None:
        """None while the scene's own noise stands."""
        powers = np.where(np.isnan(returns.values), np.nan, returns.values).astype(float)
        powers **= 1 if self._power else 2
        return self._learn(powers, returns, state, hidden)

    def of_plots(
        self, cells: Integers, powers: Doubles, returns: Returns, state: State, hidden: Mask | None
    ) -> Background | None:
        dense, threshold = np.zeros(len(self._stated)), returns.threshold
        dense[cells] = np.where(np.isnan(powers), np.inf, np.maximum(powers, threshold))
        return self._learn(dense, returns, state, hidden)

    def _learn(
        self, powers: Doubles, returns: Returns, state: State, hidden: Mask | None
    ) -> Background | None:
        effort, regions = self._coverage.spread(returns.effort).astype(float), self._regions
        seen = (effort > 0) & ~np.isnan(powers) & (self._coverage.gain > 0)
        seen &= True if hidden is None else ~hidden
        before = state.arrays.get("regions")
        before = (
            regions.blank() if before is None or before.shape != regions.blank().shape else before
        )
        clutter = state.arrays.get("clutter", np.zeros((4, len(powers)), np.float32)).copy()
        ages = np.minimum(clutter[AGE], _SILENCED)
        was_ground = ages > 0

        empty = np.flatnonzero(seen & ~was_ground & ~self._near_tracks(state))
        noise = (regions.levels(before) * self._stated)[empty]
        level = self._counted if returns.plots is None else returns.threshold / noise
        passed = powers[empty] > (level * noise if returns.plots is None else 0)
        chance = share_over(level, self._power)
        slope = (share_over(level * 0.999, self._power) - chance) * 1000
        after = regions.learnt(before, empty, passed, chance, slope)

        cautious = regions.cautious_levels(after, was_ground)
        cells = np.flatnonzero(seen)
        looks = powers[cells], effort[cells], (cautious * self._stated)[cells]
        loud = regions.loud(after)[regions.block]
        haste = np.where(loud[cells], _HASTE, 1)
        clutter[:, cells] = self._after_looks(clutter[:, cells], *looks, haste, returns.threshold)
        # Amid ground, the faint cells are ground too. Else each would have a track in its turn.
        land = regions.covered((clutter[AGE] > 0) & (clutter[COUNT] > self._lasting / 3))[
            regions.block
        ]
        clutter[AGE] = np.where(land, np.maximum(clutter[AGE], ages + seen), clutter[AGE])
        returns.noted["arrays"] |= {"regions": after, "clutter": clutter}
        ground = clutter[AGE] > 0
        if not (after[KNOWN].any() or ground.any()):
            return None
        excess = np.maximum(clutter[EXCESS], 0).astype(float)
        # A loud block is mostly ground, though not every cell has shown it yet.
        excess = np.where(ground, excess, np.minimum(excess, loud * cautious * self._stated / 2))
        # Ground grows with the effort and interference does not. This is enough for either.
        excess *= np.maximum(effort / np.maximum(clutter[EFFORT], 1e-30), 1)
        total = _in_range(cautious * self._stated + _MARGIN * excess)
        risen = (
            cautious > 1.25 * regions.cautious_levels(before, was_ground)
        ) | ground & ~was_ground
        silenced = ground & (clutter[AGE] <= _SILENCED)
        return Background(
            _in_range(regions.levels(after) * self._stated), ground, total, silenced, land, risen
        )

    def _after_looks(
        self,
        rows: Floats,
        power: Doubles,
        effort: Doubles,
        noise: Doubles,
        haste: Any,
        threshold: float,
    ) -> Doubles:
        count, age, excess, usual_effort = rows.astype(float)
        raised = power > self._raised * noise
        unstated = np.isinf(power)
        by_chance = np.exp(-np.maximum(threshold / noise, self._raised * (not unstated.any())))
        by_chance = by_chance if threshold else _RAISED
        # A look too short to show the clutter says little of whether it has gone.
        blind = (age > 0) & ~raised & (excess * effort < self._raised * noise * usual_effort / 2)
        # False plots come and go, so they are remembered for longer. But so does a random walk.
        memory = self._lasting * (5 if threshold and self._scene.filter == "tracks" else 2.5)
        weight = np.where(blind, 0.1, 1.0)
        count += weight * (haste * (raised - by_chance) - count / memory)
        count = np.clip(count, 0, 1.2 * self._lasting)
        lasting = count > np.where(age > 0, self._lasting / 3, self._lasting)
        power = np.where(unstated, _UNSTATED * threshold, np.minimum(power, 1e30))
        rate = _RATE * weight * np.where(raised | (threshold == 0), 1, 0.2)
        excess += rate * (power - noise * (haste == 1) - excess)
        usual_effort += rate * (effort - usual_effort)
        return np.array(
            [count, lasting * np.minimum(age, _SILENCED) + lasting, excess, usual_effort]
        )

    def _near_tracks(self, state: State) -> Mask:
        """Of the likeliest tracks alone, lest a flood of false ones hide the noise that made it."""
        grid = self._scene.grid
        cells = state.tracks["cell"][: int(self._crowd.targets(state.stage))]
        near = np.zeros(grid.cells, bool)
        steps = np.array(list(itertools.product(*(range(-r, r + 1) for r in self._reach)))).T
        cells = cells[: grid.cells // (2 * steps.shape[1]) + 1]
        reached = np.array(np.unravel_index(cells, grid.shape))[:, :, None] + steps[:, None, :]
        modes: Any = ["wrap" if wraps else "clip" for wraps in grid.wrap]
        near[np.ravel_multi_index(tuple(reached), grid.shape, modes)] = True
        return near

    def check(self, state: State) -> None:
        for name, shape in (("regions", (5, -1)), ("clutter", (4, len(self._stated)))):
            if (
                name in state.arrays
                and not np.isfinite(require(state, name, np.float32, *shape)).all()
            ):
                raise InputError(f"its {name} cannot have been learnt")


def _lasting(scene: Scene) -> float:
    """How many raised returns in one cell are more than a target of this scene gives."""
    model = scene.model
    if scene.filter == "tracks" and model.motion is not None:
        crossing = max(scene.grid.cell_sizes()) / (model.motion.speed * scene.sensor.stage_seconds)
        return max(18.0, 8 * crossing * model.extent)
    if model.stay == 1 or not scene.grid.neighbours:
        return math.inf
    return max(14.0, 4 * model.extent / (1 - model.stay))


def _in_range(noise: Doubles) -> Floats:
    return np.clip(noise, 1e-30, 1e36).astype(np.float32)
