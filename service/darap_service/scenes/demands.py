"""What a scene asks of the service, worked out from its spec alone."""

from darap import Scene
from darap.allocation.online import simulated_stages
from darap.beliefs.tiling import Tiling
from darap.kernels.detections import TRACK
from darap.spec.scene import LAST_STAGE, usual_targets

# Cells × moves that take about half a millisecond. For less, a hop to a thread would double it.
HEAVY_WORK = 250_000
_MEAN_EVENT_BYTES = 2**12


class Demands:
    def __init__(self, scene: Scene, history: int) -> None:
        grid, tiling = scene.grid, Tiling(scene)
        self.cells = grid.cells
        self.work = max(grid.cells, tiling.length) * (grid.neighbours + 1)
        """Cells × moves in one pass of the filter."""
        self.rollout_work = simulated_stages(scene) * self.work
        self.scratch_bytes = tiling.scratch_bytes
        self.memory = 64 * grid.cells + 2 * tiling.scratch_bytes
        event_bytes = 768 + TRACK.itemsize * int(4 * usual_targets(scene) + 32)
        ample = min(history, (scene.horizon or LAST_STAGE) + 16) * event_bytes
        self.history_bytes = min(ample, _MEAN_EVENT_BYTES * max(history, 1000))
        """The room for its feed: ample for its usual targets, but far more shorten it."""
