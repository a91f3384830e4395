"""Train a whole table: a row for each SNR."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from darap.allocation.ensemble import Mapper
from darap.allocation.table import KappaTable
from darap.errors import InputError
from darap.lab import trainers
from darap.spec import Scene
from darap.spec.policy import Method
from darap.spec.scene import usual_targets

SNRS_DB = tuple(float(snr) for snr in range(-10, 31, 5))
STAGES = 20
# Beyond this many stages κ has settled, and a row's last value goes on.
_MOST_STAGES = 100
_MOST_CELLS_AT_ONCE = 20_000_000


def default_runs(scene: Scene, targets: int) -> int:
    """Enough runs to see about this many targets at once, as far as memory allows."""
    per_run = max(usual_targets(scene), 1)
    return max(2, min(round(targets / per_run), _MOST_CELLS_AT_ONCE // scene.grid.cells))


def default_snrs_db(scene: Scene) -> list[float]:
    """The usual rows, shifted for the scene's amplitudes, and its own if beyond them."""
    shift = round(20 * math.log10(scene.model.typical_amplitude))
    rows, own = [snr - shift for snr in SNRS_DB], round(scene.snr_at(scene.stage_budget), 1)
    return rows if rows[0] <= own <= rows[-1] else [*rows, own]


@dataclass(frozen=True)
class Recipe:
    """All that decides a table. Constraints play no part, and maps count by their mean."""

    name: str
    scene: Scene
    method: Method
    snrs_db: Sequence[float] = SNRS_DB
    runs: int | None = None
    seed: int = 1
    tolerance: float = trainers.TOLERANCE
    base: Sequence[float] = (0.0,) * 5
    weights: Sequence[float] = (1.0,)

    def blank(self) -> KappaTable:
        """The table without its rows, so that a fault shows before the work starts."""
        fields: dict[str, object] = {}
        if self.method == "myopic+":
            if not self.tolerance > 0:
                raise InputError("must be above 0", "tolerance")
            fields = {"tolerance": self.tolerance}
        elif self.method == "rollout":
            if len(self.base) >= self._stages:
                cause = f"its {len(self.base)} stages leave none of the {self._stages} to train"
                raise InputError(cause, "base")
            if min(self.weights, default=-1) < 0 or not any(self.weights[-len(self.base) - 1 :]):
                raise InputError("must not be negative, nor all zero", "weights")
            fields = {"ending": self.base, "weights": self.weights}
        return KappaTable.trained_on(
            self.scene,
            name=self.name,
            method=self.method,
            seed=self.seed,
            runs=self.runs or default_runs(self.scene, 2500 if self.method == "steady" else 10_000),
            snr_db=sorted(set(self.snrs_db)),
            kappa=[[1.0]] * len(set(self.snrs_db)),
            **fields,
        )

    @property
    def _stages(self) -> int:
        return min(self.scene.horizon or STAGES, _MOST_STAGES)

    def train(self, parallel: Mapper, row_done: Callable[[], None] = lambda: None) -> KappaTable:
        table, rows = self.blank(), []
        for snr_db in table.snr_db:
            scene = Scene(grid=table.grid, model=table.model, filter=table.filter, snr_db=snr_db)
            if self.method == "steady":
                row = trainers.steady(scene, table.runs, self.seed, parallel)
            else:
                population = trainers.Population(scene, table.runs, self.seed, parallel)
                if self.method == "myopic+":
                    row = trainers.myopic_plus(population, self._stages, self.tolerance)
                else:
                    row = trainers.rollout(population, self._stages, self.base, self.weights)
            rows.append(tuple(row))
            row_done()
        return table.model_copy(update={"kappa": tuple(rows)})
