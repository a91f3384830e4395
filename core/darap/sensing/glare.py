"""Keep a very strong return's sidelobes and spill from passing for targets of their own."""

from typing import Any

import numpy as np

from darap.arrays import NOTHING, Doubles, Floats, Integers, Mask, Records
from darap.kernels.jit import load
from darap.kernels.sidelobes import LEAST_PEAK, count_peaks, shade_cells
from darap.kernels.tracking.likelihood import MOST_EVIDENCE
from darap.kernels.tracking.records import GAIN, View
from darap.observation import Returns
from darap.sensing.coverage import Coverage
from darap.spec import Scene
from darap.state import State, require

# A peak is this many times the mean return of the brightest target that the scene expects. Since
# such a target fluctuates, a lower bar holds for some stages after one.
_BAR, _LOWER_BAR, _STAGES = 20.0, 1.0, 20
# More than these are a flood, not a few strong targets.
_MOST_PEAKS, _MOST_TRACKS = 1024, 32
_PEAK, _LOBES = range(2)
_NO_PEAKS: Integers = np.empty(0, np.int64)
_NEVER: Integers = np.full(2, -_STAGES, np.int64)


class Glare:
    """One scene's. The state's array `glare` has the last stages with a peak, and with lobes."""

    def __init__(self, scene: Scene, coverage: Coverage) -> None:
        load(count_peaks, shade_cells)
        model, self._coverage = scene.model, coverage
        self._power, self._radius = model.measurement == "power", model.extent // 2
        self._brightest = (abs(model.amplitude_mean) + 2 * model.amplitude_std) ** 2
        self._typical, self._noise = np.float64(model.typical_amplitude**2), model.noise_variance
        mapped = np.ndim(self._noise)
        self._map: Floats = self._noise if mapped else NOTHING
        self._level: float = 1.0 if mapped else self._noise
        shape = coverage.shape if scene.filter == "tracks" else scene.grid.shape
        self._shape = np.array([1] * (3 - len(shape)) + list(shape), np.int64)

    def _bar(self, returns: Returns, state: State) -> float:
        last = state.arrays.get("glare")
        if last is None or returns.stage > last[_PEAK] + _STAGES:
            return _BAR
        returns.noted["arrays"]["glare"] = last
        return _LOWER_BAR

    def _peaks(self, levels: Any, snr: Any, bar: float, returns: Returns) -> Integers:
        """Their places among these levels, the brightest target first."""
        found: Integers = ((levels > LEAST_PEAK + bar * snr) & (snr > 0)).nonzero()[0]
        if not len(found):
            return found
        if (levels[found] > LEAST_PEAK + _BAR * snr[found]).any():
            _note(returns, _PEAK)
        return found[np.argsort(snr[found] / levels[found], kind="stable")[:_MOST_PEAKS]]

    def _shade(self, levels: Floats, effort: Floats, peaks: Integers) -> tuple[Floats, Mask]:
        lobes, skirts = np.zeros(len(levels), np.float32), np.zeros(len(levels), bool)
        shade_cells(levels, effort, self._shape, peaks, self._radius, lobes, skirts)
        return lobes, skirts

    def on_cells(self, returns: Returns, state: State) -> tuple[Floats, Mask] | None:
        """If there is a peak: by cell, how many times the noise is raised, and the skirts."""
        values, effort, bar = returns.values, returns.effort, self._bar(returns, state)
        of_noise, of_effort = LEAST_PEAK * self._level, bar * self._brightest
        if not count_peaks(values, effort, self._map, of_noise, of_effort, self._power):
            return None
        levels = np.nan_to_num(values).astype(float) ** (1 if self._power else 2) / self._noise
        levels = np.minimum(levels, 1e30).astype(np.float32)
        snr = effort.astype(float) * self._brightest / self._noise
        lobes, skirts = self._shade(levels, effort, self._peaks(levels, snr, bar, returns))
        return 1 + lobes, skirts

    def on_hits(self, hits: Records, view: View, returns: Returns, state: State) -> Records:
        """Without those that a peak explains, and with `clutter` for those that it may."""
        bar, levels = self._bar(returns, state), hits["value"]
        levels = levels if self._power else levels**2
        bright, peaks = (levels > LEAST_PEAK).nonzero()[0], _NO_PEAKS
        if len(bright):
            cell = hits["cell"][bright]
            snr = self._gain(cell, view, returns) * self._brightest
            peaks = cell[self._peaks(np.minimum(levels[bright], 1e30), snr, bar, returns)]
        if not len(peaks) and not _had_lobes(returns):
            return hits
        cell, levels = hits["cell"], np.fmin(np.nan_to_num(levels), 1e30)
        kept, feared = np.ones(len(hits), bool), np.zeros(len(hits))
        if len(peaks):
            # Large blocks of zeros cost nothing until they are touched.
            dense = np.zeros(self._shape.prod(), np.float32)
            dense[cell] = levels
            lobes, skirts = self._shade(dense, returns.effort, peaks)
            kept, feared = ~skirts[cell] & (levels > lobes[cell]), lobes[cell].astype(float)
            if np.minimum(levels[~kept], LEAST_PEAK).sum() > 1.5 * LEAST_PEAK:
                _note(returns, _LOBES)
        if _had_lobes(returns):
            gain = self._gain(cell, view, returns)
            feared += gain * self._worst_lobes(cell, levels / np.maximum(gain, 1e-30), state)
        raised, half = 1 + np.minimum(feared, levels), 1 if self._power else 0.5
        evidence = np.minimum(half * levels, MOST_EVIDENCE) - half * levels / raised
        hits["clutter"] *= np.where(feared > 0, np.maximum(np.exp(evidence) / raised**half, 1), 1)
        return hits[kept]

    def _gain(self, cell: Integers, view: View, returns: Returns) -> Doubles:
        """The SNR that the amplitude 1 had in these cells."""
        row, along = np.divmod(cell, self._coverage.length)
        gain: Doubles = returns.effort[row if self._coverage.beams else cell] / self._typical
        gain *= view.row_gain[row] * view.along["gain"][along]
        return gain * view.maps[GAIN, cell] if view.maps.shape[1] else gain

    def _worst_lobes(self, cell: Integers, powers: Doubles, state: State) -> Doubles:
        """An unweighted aperture's, for bright tracks whose own peak this frame did not show.

        A plan often leaves such a track unlit, and lights the looks beside it.
        """
        squares, worst = state.tracks["amplitude"].astype(float) ** 2, np.zeros(len(cell))
        places = np.column_stack(np.unravel_index(cell, self._coverage.shape))
        size = np.array(self._coverage.shape)
        for n in np.flatnonzero(squares > 4 * self._brightest)[:_MOST_TRACKS]:
            apart = np.abs(places - state.tracks["position"][n][self._coverage.order])
            apart = np.minimum(apart, np.abs(size - apart))
            if not (powers[(apart < 1.5).all(axis=1)] > squares[n] / 2).any():
                lobes = squares[n] / (np.maximum(apart - 1, 1) ** 2).prod(axis=1)
                worst += lobes * ((apart > 1.5).any(axis=1) & (powers < squares[n] / 2))
        return worst

    def check(self, state: State) -> None:
        if "glare" in state.arrays:
            require(state, "glare", np.int64, 2)


def _had_lobes(returns: Returns) -> bool:
    return bool(returns.stage <= returns.noted["arrays"].get("glare", _NEVER)[_LOBES] + _STAGES)


def _note(returns: Returns, what: int) -> None:
    arrays = returns.noted["arrays"]
    arrays["glare"] = arrays.get("glare", _NEVER).copy()
    arrays["glare"][what] = returns.stage
