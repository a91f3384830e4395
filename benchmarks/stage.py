"""A whole stage in process, beside its NumPy twin and beside a plain copy of the state."""

import itertools

import numpy as np

from benchmarks.common import (
    KAPPA,
    SHAPES,
    SIZES,
    duration,
    judged,
    report,
    scene_spec,
    spread,
    timed,
)
from darap import Planner
from darap.simulation.radar import Radar
from tests.twin import Twin
from tests.twin_tracks import TwinTracker

SETTLING = 8


class TwinPlanner:
    """The twin, carrying its prediction from stage to stage so that nothing is done twice."""

    def __init__(self, scene):
        self.twin, self.tracker = Twin(scene), TwinTracker(scene)
        self.budget, self.stage = scene.stage_budget, 0
        self.belief, self.carried = self.twin.prior(), None
        self.effort = self.twin.plan(self.belief, self.budget, KAPPA)

    def step(self, values):
        twin, spent = self.twin, self.effort.ravel()
        self.stage += 1
        shaped = values.reshape(twin.shape)
        self.belief = twin.posterior(self.stage, self.belief, shaped, self.effort, self.carried)
        self.tracker.follow(
            [part.ravel() for part in self.belief],
            lambda cells: ~np.isnan(values[cells]) & (spent[cells] > 0),
        )
        self.carried = twin.look_ahead(self.belief)
        self.effort = twin.plan(self.carried[1], self.budget, KAPPA)


def closed_loop_frames(planner, stages):
    radar, state, frames = Radar(planner.scene, seed=1), planner.start(), []
    for _ in range(stages):
        radar.advance()
        frames.append(radar.measure(state.plan.effort))
        state = planner.step(state, frames[-1])
    return frames


def stage_times(planner, frames):
    """Replays recorded frames, so that the simulator stays out of the caches."""
    state, times = planner.start(), []
    for values in frames:
        seconds, state = timed(planner.step, state, values)
        times.append(seconds)
    return times[SETTLING:], state


def twin_times(scene, stages):
    radar, recorder, frames = Radar(scene, seed=1), TwinPlanner(scene), []
    for _ in range(stages):
        radar.advance()
        frames.append(radar.measure(recorder.effort.ravel().astype(np.float32)).astype(float))
        recorder.step(frames[-1])
    twin = TwinPlanner(scene)
    return [timed(twin.step, values)[0] for values in frames][SETTLING:]


def against_twin(sizes=SIZES, measurements=("amplitude", "power")):
    rows = []
    for measurement, name, dimensions, cells in itertools.product(
        measurements, ("joint", "cellwise"), SHAPES, sizes
    ):
        spec = scene_spec(
            SHAPES[dimensions][cells], filter=name, model={"measurement": measurement}
        )
        planner = Planner(spec)
        stages = SETTLING + {1000: 1000, 65_536: 200}.get(cells, 100)
        ours, state = stage_times(planner, closed_loop_frames(planner, stages))
        twin = twin_times(planner.scene, SETTLING + {1000: 1000, 65_536: 20}.get(cells, 3))
        copy = np.median([timed(state.cells.copy)[0] for _ in range(30)])
        case = [measurement, name, f"{dimensions}-D", f"{cells:,}"]
        ratio = judged(f"stage, {' '.join(case)}", np.median(twin) / np.median(ours), least=20)
        rows.append([*case, spread(ours), spread(twin), duration(copy), ratio])
    header = ["returns", "filter", "grid", "cells", "stage", "twin", "copy", "twin ÷ stage"]
    report("A stage in process: median / 99th percentile", header, rows)


def scaling():
    rows = []
    shapes = {"1-D": ([400_000], [4_000_000]), "2-D": ([625, 640], [2000, 2000])}
    for name, (grid, pair) in itertools.product(("joint", "cellwise"), shapes.items()):
        per_cell = []
        for shape in pair:
            planner = Planner(scene_spec(shape, filter=name))
            times, _ = stage_times(planner, closed_loop_frames(planner, SETTLING + 20))
            per_cell.append(np.median(times) / np.prod(shape) * 1e9)
        ratio = judged(f"scaling, {name} {grid}", per_cell[1] / per_cell[0], most=1.5, digits=2)
        rows.append([name, grid, *(f"{time:.2f} ns" for time in per_cell), ratio])
    report("Time per cell", ["filter", "grid", "400,000 cells", "4,000,000 cells", "ratio"], rows)
