"""What a user's own scene gains, and how much energy that saves."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

from darap.allocation import library
from darap.allocation.table import KappaTable
from darap.errors import InputError
from darap.lab.scores import Estimate, Scores
from darap.lab.study.bench import OMNI, SEMI, UNIFORM, Bench, entrant
from darap.lab.study.figures import COST_GAIN, GOSPA, MSE, MSE_GAIN, PD, SWITCHES, Figure, Panel
from darap.lab.track_scores import TrackJudge
from darap.lab.trial import Entrant, Player
from darap.spec import Scene

ENDLESS_STAGES = 100
_STEP_DB, _DEEPEST_DB = 3.0, 45.0
# Matching detections to targets takes time that grows with the square of their number.
_MOST_TRACKED = 1000


@dataclass(frozen=True)
class Saving:
    """The budget at which D-ARAP's MSE equals that of uniform effort at the scene's budget."""

    budget: float
    saved_db: Estimate
    at_least: bool
    """The search stopped at the scene's constraints or its own depth, still ahead of uniform."""

    def as_data(self) -> dict[str, Any]:
        margin = self.saved_db.margin
        return {
            "matching_budget": self.budget,
            "saved_db": self.saved_db.value,
            "ci95": margin if math.isfinite(margin) else None,
            "energy_saved": 1 - 10 ** (-self.saved_db.value / 10),
            "at_least": self.at_least,
        }


class OwnScene:
    """A scene with a horizon is judged on its last stage; an endless one on its later half."""

    def __init__(
        self, scene: Scene, bench: Bench, stages: int | None, table: KappaTable | None
    ) -> None:
        if stages and scene.horizon:
            scene = scene.changed(horizon=stages)
        self._scene, self._bench = scene, bench
        self._stages = scene.horizon or stages or ENDLESS_STAGES
        self._first = self._stages if scene.horizon else self._stages // 2 + 1
        self._darap = (
            scene if scene.policy.kind == "darap" else scene.changed(policy={"kind": "darap"})
        )
        self.table = table or library.choose(self._darap)
        self.warning = library.fit(self.table, self._darap).warning

    def _player(self, budget: float) -> Entrant:
        return partial(Player, self._darap.changed(budget=budget), table=self.table)

    def _judged(self, scores: Scores) -> Scores:
        return scores.over(self._first, self._stages)

    def policies(self) -> list[Figure]:
        scene, stages = self._scene, self._stages
        entrants = {name: entrant(scene, name) for name in (UNIFORM, "myopic")}
        entrants["darap"] = self._player(scene.stage_budget)
        if scene.policy.kind in ("fixed", "online_rollout"):
            entrants[scene.policy.kind] = scene
        entrants |= {name: entrant(scene, name) for name in ("search", SEMI, OMNI)}
        tracked = scene.mean_prior * scene.grid.cells <= _MOST_TRACKED
        results = self._bench.compare(
            scene, [], stages, 1, entrants, judge=TrackJudge if tracked else None
        )
        if not self._judged(results[UNIFORM]).sums["targets"].any():
            raise InputError("no run had a target to judge; raise the prior, the births or --runs")
        span = f"stage {stages}" if scene.horizon else f"stages {self._first} to {stages}"
        measures = [MSE, MSE_GAIN, COST_GAIN, PD, *([GOSPA, SWITCHES] if tracked else [])]
        if scene.model.measurement == "power":  # the cost is a variance only for amplitudes
            measures.remove(COST_GAIN)
        bars = [Panel(span, "policy", y, "bars") for y in measures]
        lines = [Panel("", "stage", y) for y in (MSE, PD, *([GOSPA] if tracked else []))]
        for name, scores in results.items():
            for panel in bars:
                panel.add_scores(name, name, self._judged(scores), self._judged(results[UNIFORM]))
            for panel in lines:
                for stage in range(1, stages + 1):
                    panel.add_scores(name, stage, scores.over(stage), scores)
        caption = (
            f"Every policy uses the {scene.filter} filter, and gains are over uniform effort. The "
            "oracles are told the truth, and the omniscient one ignores constraints."
        )
        return [
            Figure("policies", "The policies on this scene", caption, bars),
            Figure("by-stage", "Stage by stage", "The same runs.", lines),
        ]

    def saving(self) -> tuple[Saving, Figure]:
        scene, full = self._scene, self._scene.stage_budget
        panel = Panel("", "budget (dB against the scene's)", MSE_GAIN)

        def scores_of(player: Entrant) -> Scores:
            return self._judged(self._bench.compare(scene, [], self._stages, 1, {"": player})[""])

        uniform = scores_of(entrant(scene, UNIFORM))

        def gain_at(change_db: float) -> Estimate:
            gain = scores_of(self._player(full * 10 ** (change_db / 10))).gain_db(uniform)
            panel.add("darap", change_db, gain)
            panel.add("bound: uniform at the full budget", change_db, 0.0)
            return gain

        change, gain = 0.0, gain_at(0.0)
        step = -_STEP_DB if gain.value > 0 else _STEP_DB
        saved, bounded = None, False
        while saved is None:
            try:
                further = (
                    gain_at(change + step) if abs(change) < _DEEPEST_DB and gain.value else None
                )
            except InputError:  # min_effort or the quantum allows no smaller budget
                further = None
            if further is None:
                saved, bounded = Estimate(-change + 0.0, math.nan), gain.value > 0
            elif (further.value > 0) != (gain.value > 0):
                slope = (further.value - gain.value) / step
                saved = Estimate(
                    gain.value / slope - change, max(gain.margin, further.margin) / abs(slope)
                )
            else:
                change, gain = change + step, further
        caption = (
            "Where the curve crosses zero, D-ARAP matches uniform effort's MSE with less energy."
        )
        figure = Figure("energy", "The energy saved", caption, [panel], 1)
        return Saving(full * 10 ** (-saved.value / 10), saved, bounded), figure
