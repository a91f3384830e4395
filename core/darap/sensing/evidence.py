"""A frame as its scene's filter takes it: per-cell returns and efforts, or hits."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from darap.arrays import Floats, Mask, Records
from darap.kernels.tracking.records import HIT, Frame, View
from darap.observation import Returns
from darap.sensing.checks import Checks
from darap.sensing.coverage import Coverage
from darap.sensing.glare import Glare
from darap.sensing.hits import FAINT, STRONG, Hits, Warnings, warn
from darap.sensing.learning import Background, Learner
from darap.sensing.statistics import beam_layout, in_scene_order
from darap.spec import Scene
from darap.state import State

_NO_HITS: Records = np.empty(0, HIT)
# A flood with a peak this far over its median is that peak's sidelobes. A jammer's is level.
_OVER_ITS_LOBES = 300
_TALLIES, _LEARNT = ("tallies", "plot_tallies", "glare"), ("regions", "clutter")


@dataclass(eq=False, kw_only=True)
class Doubting(Returns):
    """What a per-cell filter takes when more noise has been learnt."""

    doubted: Mask
    """The cells whose belief rests on too low a noise."""


@dataclass(slots=True)
class Looked:
    """What the filter `tracks` takes."""

    stage: int
    seconds: float
    frame: Frame
    view: View
    noise: Floats | None = None
    """By cell, if it is not the scene's. The next plan expects it too."""


class Sensing:
    """One scene's. In the returns it notes its warnings, the sensor's threshold and its arrays."""

    def __init__(self, scene: Scene, coverage: Coverage) -> None:
        self._scene, self._coverage, self._hits = scene, coverage, Hits(scene, coverage)
        self._plain, self._noise = scene.is_plain, scene.model.noise_variance
        self._mean_noise, self._measurement = scene.mean_noise, scene.model.measurement
        self._checks, self._glare = Checks(scene, coverage), Glare(scene, coverage)
        self._learner = Learner(scene, coverage) if scene.model.learn else None
        self._layout = beam_layout(scene)

    def by_cell(self, returns: Returns, state: State) -> Returns:
        """With a value and an effort for each cell, as if its noise were the scene's."""
        returns.noted["arrays"] = {}
        obscured = None if self._plain and returns.plots is None else self._obscured(returns, state)
        hits = learnt = None
        if returns.plots is not None:
            hits, learnt = self._of_plots(returns, state, obscured)
            hits = self._unjammed(hits, returns, learnt)
        elif len(returns.values):
            learnt = self._of_values(returns, state, obscured)
        else:
            self._carry_over(returns, state)
        if hits is not None or not self._plain:
            effort = self._coverage.spread(returns.effort.astype(float)) * self._coverage.gain
            effort = np.minimum(effort, 1e38).astype(np.float32)
            if obscured is not None:
                effort[obscured] = 0
            values, noise = returns.values, self._noise if learnt is None else learnt.total
            values = values if hits is None else self._as_powers(hits, returns, effort, noise)
            returns = replace(returns, values=values, effort=effort)
        if learnt is not None:
            louder = learnt.total / np.float64(self._noise)
            returns = self._against(returns, louder, learnt.silenced, learnt.barred)
        if len(returns.values) and (glare := self._glare.on_cells(returns, state)):
            lobes, skirts = glare
            returns = self._against(returns, lobes, skirts, skirts)
        if learnt is not None and learnt.risen.any():
            given = {field.name: getattr(returns, field.name) for field in fields(Returns)}
            return Doubting(**given, doubted=learnt.risen)
        return returns

    def as_hits(self, returns: Returns, state: State) -> Looked:
        returns.noted["arrays"] = {}
        hidden, threshold = self._obscured(returns, state), -FAINT[self._measurement]
        strong, learnt = STRONG[self._measurement], None
        if returns.plots is not None:
            hits, learnt = self._of_plots(returns, state, hidden)
            threshold, strong = returns.noted["threshold"], 0.0
        elif len(returns.values):
            learnt = self._of_values(returns, state, hidden)
            noise = self._noise if learnt is None else learnt.total
            hits, unmeasured = self._hits.of_values(returns.values, returns.effort, noise)
            hidden = self._without(unmeasured, hidden, returns)
        else:
            hits, returns.effort = _NO_HITS, np.zeros_like(returns.effort)
            self._carry_over(returns, state)
        noise = None
        if learnt is not None:
            hits = hits[~learnt.silenced[in_scene_order(hits["cell"], self._layout)]]
            if returns.plots is not None:  # clutter over the threshold would feed any track on it
                cells = in_scene_order(hits["cell"], self._layout)
                usual_there = (learnt.total[cells] > returns.threshold) & ~(
                    hits["value"] > FAINT["power"]
                )
                hits = hits[~usual_there]
            noise = np.where(learnt.barred, learnt.noise, learnt.total)
        usual = hidden is None and noise is None
        view = self._coverage.usual_view if usual else self._coverage.view(hidden, noise)
        if view.maps.shape[1]:
            hits = hits[view.maps[0, hits["cell"]] > 0]
        hits = self._unjammed(hits, returns, learnt)
        hits = self._glare.on_hits(hits, view, returns, state)
        if self._scene.model.extent > 1 and len(hits) > 1:
            hits = self._hits.peaks(hits, strong)
        frame = Frame(returns.effort, hits, threshold)
        return Looked(returns.stage, returns.seconds, frame, view, noise)

    def check(self, state: State) -> None:
        self._checks.check(state)
        self._glare.check(state)
        if self._learner is not None:
            self._learner.check(state)

    def _carry_over(self, returns: Returns, state: State) -> None:
        """A missing stage teaches nothing, nor says that the sensor has stopped sending plots."""
        names = _TALLIES if self._learner is None else _TALLIES + _LEARNT
        returns.noted["arrays"] |= {n: state.arrays[n] for n in names if n in state.arrays}
        returns.noted["threshold"] = state.threshold

    def _of_values(self, returns: Returns, state: State, hidden: Mask | None) -> Background | None:
        learnt = self._learner.of_values(returns, state, hidden) if self._learner else None
        self._checks.of_cells(returns, state, hidden, learnt)
        return learnt

    @np.errstate(invalid="ignore")  # swapped bytes can make a signalling NaN
    def _against(self, returns: Returns, louder: Any, silenced: Mask, barred: Mask) -> Returns:
        """A look in more noise is a shorter one, unless barred. Silenced cells read as empty."""
        power = self._measurement == "power"
        values = returns.values / (louder if power else np.sqrt(louder))
        values = np.where(silenced & ~np.isnan(values), self._noise if power else 0, values)
        effort = np.where(barred, returns.effort, returns.effort / louder)
        values, effort = (np.clip(x, -1e38, 1e38).astype(np.float32) for x in (values, effort))
        return replace(returns, values=values, effort=effort)

    def _obscured(self, returns: Returns, state: State) -> Mask | None:
        """A beam lights its obscured cells too, but what comes back from them means nothing."""
        if "obscured" not in state.arrays or returns.stage != state.stage + 1:
            return None
        return np.unpackbits(state.arrays["obscured"], count=self._scene.grid.cells).view(bool)

    def _without(
        self, unmeasured: Mask | None, hidden: Mask | None, returns: Returns
    ) -> Mask | None:
        if unmeasured is None:
            return hidden
        returns.effort = returns.effort * self._coverage.any_by_look(~unmeasured)
        if not self._coverage.beams:
            return hidden
        return unmeasured if hidden is None else unmeasured | hidden

    def _of_plots(
        self, returns: Returns, state: State, hidden: Mask | None
    ) -> tuple[Records, Background | None]:
        """Those in lit cells, with their powers against the noise."""
        assert returns.plots is not None
        warnings: Warnings = returns.noted.setdefault("warnings", [])
        threshold = min(max(returns.threshold / self._mean_noise, 1e-6), 1e9)
        returns.noted["threshold"] = threshold
        hits = self._hits.of_plots(returns.plots, returns.effort, warnings)
        lit, learnt = self._hits.lit(hits["cell"], returns.effort), None
        seen = hits if np.count_nonzero(lit) == len(lit) else hits[lit]
        if self._learner is not None:
            cells = in_scene_order(seen["cell"], self._layout)
            learnt = self._learner.of_plots(cells, seen["value"], returns, state, hidden)
        self._checks.of_plots(seen, returns, state, hidden, learnt)
        if seen is not hits:
            warn(warnings, "plots-unlit", lit, "lay where no effort was spent")
        hits, noise = seen, self._noise if learnt is None else learnt.total
        if isinstance(noise, np.ndarray):
            noise = noise[in_scene_order(hits["cell"], self._layout)]
        hits["value"] = np.maximum(hits["value"], returns.threshold) / noise
        return hits, learnt

    def _unjammed(self, hits: Records, returns: Returns, learnt: Background | None) -> Records:
        """Jammed looks count as not taken, so that tracks coast through them."""
        counted: Mask | slice = slice(None)
        if returns.plots is None:
            counted, false_alarm = hits["value"] > STRONG[self._measurement], 0.01
        elif learnt is None:
            false_alarm = math.exp(-returns.noted["threshold"])
        else:  # plots are no surprise where the noise has been learnt to reach the threshold
            noise = learnt.total[in_scene_order(hits["cell"], self._layout)]
            counted, false_alarm = returns.threshold > 3 * noise, math.exp(-3)
        jammed = self._hits.jammed(hits["cell"][counted], false_alarm)
        if jammed is None:
            return hits
        flooded = self._hits.lit(hits["cell"], jammed.astype(np.float32))
        levels = np.abs(hits["value"][flooded]) ** (1 if self._measurement == "power" else 2)
        if levels.max() > _OVER_ITS_LOBES * np.median(levels):
            return hits
        what = "beams" if self._coverage.beams else "cells"
        detail = (
            f"{np.count_nonzero(jammed)} of {len(jammed)} {what} held far more strong returns than "
            "noise and targets can give, and count as not measured. The cause may be a jammer, or "
            "more noise than noise_variance says."
        )
        returns.noted.setdefault("warnings", []).append({"code": "jammed", "detail": detail})
        returns.effort = returns.effort * ~jammed
        return hits[self._hits.lit(hits["cell"], (~jammed).astype(np.float32))]

    def _as_powers(self, hits: Records, returns: Returns, effort: Floats, noise: Any) -> Floats:
        """Each cell gets the power that says as much of a typical target as its plot, or none."""
        noise = np.broadcast_to(np.float64(noise), effort.shape)
        snr = np.clip(
            effort.astype(float) * self._scene.model.typical_amplitude**2 / noise, 1e-4, 1e12
        )
        threshold, stretch = np.maximum(returns.threshold / noise, 1e-6), 1 + 1 / snr
        missed = np.expm1(-threshold / (1 + snr)) / np.expm1(-threshold)
        stated = np.full(len(effort), -1.0)
        stated[hits["cell"]] = hits["value"]
        stated = self._coverage.as_cells(stated.reshape(-1, self._coverage.length))
        powers = np.where(stated < 0, np.log(missed * (1 + snr)) * stretch, stated)
        powers = np.where(np.isnan(powers), threshold + np.log1p(snr) * stretch, powers)
        values: Floats = np.clip(powers * noise, 0, 1e38).astype(np.float32)
        return values
