"""A frame as its scene's filter takes it: per-cell returns and efforts, or hits."""

import math
from dataclasses import dataclass, replace

import numpy as np

from darap.arrays import Floats, Mask, Records
from darap.kernels.tracking.records import HIT, Frame, View
from darap.observation import Returns
from darap.sensing.coverage import Coverage
from darap.sensing.hits import FAINT, STRONG, Hits, Warnings, warn
from darap.spec import Scene
from darap.state import State

_NO_HITS: Records = np.empty(0, HIT)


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
    """One scene's. It notes its warnings and the sensor's threshold in the returns."""

    def __init__(self, scene: Scene, coverage: Coverage) -> None:
        self._scene, self._coverage, self._hits = scene, coverage, Hits(scene, coverage)
        self._plain, self._noise = scene.is_plain, scene.model.noise_variance
        self._mean_noise, self._measurement = scene.mean_noise, scene.model.measurement

    def by_cell(self, returns: Returns, state: State) -> Returns:
        """With a value and an effort for each cell."""
        if returns.plots is None and self._plain:
            return _with_threshold(returns, state) if state.threshold else returns
        hits = None if returns.plots is None else self._of_plots(returns)
        effort = self._coverage.spread(returns.effort) * self._coverage.gain
        if (obscured := self._obscured(returns, state)) is not None:
            effort[obscured] = 0
        values = returns.values if hits is None else self._as_powers(hits, returns, effort)
        return replace(_with_threshold(returns, state), values=values, effort=effort)

    def as_hits(self, returns: Returns, state: State) -> Looked:
        hidden, threshold = self._obscured(returns, state), -FAINT[self._measurement]
        strong = STRONG[self._measurement]
        if returns.plots is not None:
            hits, threshold = self._of_plots(returns), returns.noted["threshold"]
            strong = 0.0
        elif len(returns.values):
            hits, unmeasured = self._hits.of_values(returns.values, returns.effort, self._noise)
            hidden = self._without(unmeasured, hidden, returns)
            hits = self._unjammed(hits, hits["value"] > strong, 0.01, returns)
        else:
            hits, returns.effort = _NO_HITS, np.zeros_like(returns.effort)
        _with_threshold(returns, state)
        view = self._coverage.usual_view if hidden is None else self._coverage.view(hidden, None)
        if view.maps.shape[1]:
            hits = hits[view.maps[0, hits["cell"]] > 0]
        if self._scene.model.extent > 1 and len(hits) > 1:
            hits = self._hits.peaks(hits, strong)
        return Looked(returns.stage, returns.seconds, Frame(returns.effort, hits, threshold), view)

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

    def _of_plots(self, returns: Returns) -> Records:
        """Those in lit cells, with their powers against the noise."""
        assert returns.plots is not None
        warnings: Warnings = returns.noted.setdefault("warnings", [])
        threshold = min(max(returns.threshold / self._mean_noise, 1e-6), 1e9)
        returns.noted["threshold"] = threshold
        hits, planned = self._hits.of_plots(returns.plots, returns.effort, warnings), returns.effort
        hits = self._unjammed(hits, slice(None), math.exp(-threshold), returns)
        if not (lit := self._hits.lit(hits["cell"], planned)).all():
            warn(warnings, "plots-unlit", lit, "lay where no effort was spent")
            hits = hits[lit]
        noise = self._noise
        if np.ndim(noise):
            noise = self._coverage.as_rows(noise).ravel()[hits["cell"]]
        hits["value"] = np.maximum(hits["value"], returns.threshold) / noise
        return hits

    def _unjammed(
        self, hits: Records, counted: Mask | slice, false_alarm: float, returns: Returns
    ) -> Records:
        """Jammed looks count as not taken, so that tracks coast through them."""
        jammed = self._hits.jammed(hits["cell"][counted], false_alarm)
        if jammed is None:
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

    def _as_powers(self, hits: Records, returns: Returns, effort: Floats) -> Floats:
        """Each cell gets the power that says as much of a typical target as its plot, or none."""
        noise = np.broadcast_to(np.float64(self._noise), effort.shape)
        snr = np.clip(effort * self._scene.model.typical_amplitude**2 / noise, 1e-4, 1e12)
        threshold, stretch = np.maximum(returns.threshold / noise, 1e-6), 1 + 1 / snr
        missed = np.expm1(-threshold / (1 + snr)) / np.expm1(-threshold)
        stated = np.full(len(effort), -1.0)
        stated[hits["cell"]] = hits["value"]
        stated = self._coverage.as_cells(stated.reshape(-1, self._coverage.length))
        powers = np.where(stated < 0, np.log(missed * (1 + snr)) * stretch, stated)
        powers = np.where(np.isnan(powers), threshold + np.log1p(snr) * stretch, powers)
        values: Floats = np.clip(powers * noise, 0, 1e38).astype(np.float32)
        return values


def _with_threshold(returns: Returns, state: State) -> Returns:
    """A missing stage does not say that the sensor has stopped sending plots."""
    if returns.noted["missing"]:
        returns.noted["threshold"] = state.threshold
    return returns
