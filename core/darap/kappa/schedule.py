"""κ for each stage of one scene, under a policy that does not look at the belief."""

import numpy as np

from darap.kappa import library
from darap.kappa.table import KappaTable
from darap.spec import Scene


class Schedule:
    """Looks κ up by stage and budget."""

    def __init__(self, scene: Scene, table: KappaTable | None = None) -> None:
        self._scene, policy = scene, scene.policy
        self._flat_prior = np.ptp(scene.model.prior) == 0
        self.table = (table or library.choose(scene)) if policy.kind == "darap" else None
        self._ending = self.table.ending if self.table and scene.horizon else ()
        self._ends_after = (scene.horizon or 0) - len(self._ending)
        self._budget = scene.stage_budget
        if self.table is not None:
            self._rows = np.array(self.table.kappa)
            self._row = self._interpolated(self.table, self._budget)
        elif policy.kappa is not None:
            self._row = np.atleast_1d(policy.kappa).tolist()
        else:
            self._row = [1.0 if policy.kind == "uniform" else 0.0]

    def _interpolated(self, table: KappaTable, budget: float) -> list[float]:
        snr_db = self._scene.snr_at(budget) + library.snr_shift(table, self._scene)
        place = float(np.interp(snr_db, table.snr_db, range(len(table.snr_db))))
        below = self._rows[int(place)]
        above = self._rows[min(int(place) + 1, len(self._rows) - 1)]
        row: list[float] = (below + (above - below) * (place % 1)).round(6).tolist()
        if not self._flat_prior:  # a map says where to look from the start
            row[0] = row[min(1, len(row) - 1)]
        return row

    def kappa(self, stage: int, budget: float) -> float:
        if self._ending and stage > self._ends_after and (stage > 1 or not self._flat_prior):
            return self._ending[stage - self._ends_after - 1]
        row = self._row
        if budget != self._budget and self.table is not None:
            row = self._interpolated(self.table, budget)
        return row[stage - 1] if stage <= len(row) else row[-1]
