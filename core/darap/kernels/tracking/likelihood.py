"""What a look says of a target of each amplitude level, against an empty cell.

With s the SNR, T the threshold and y the power, all against the noise:

    no hit            (1 − exp(−T / (1 + s))) / (1 − exp(−T))
    a hit of power y  exp(y s / (1 + s)) / (1 + s)
    a hit, no power   exp(T s / (1 + s))
"""

import math
from typing import Any

import numpy as np

from darap.arrays import Floats
from darap.kernels.jit import inline
from darap.kernels.lanes import Lanes, clip, first_lane, get, larger, smaller, spread, sqrt, where
from darap.kernels.measurement import exp
from darap.kernels.tracking.records import GAIN, LEVELS, POWER, Frame, Record, View

# Even the brightest target is sometimes hidden, and one miss must not end its track.
LEAST_MISS = 1e-3
# Past this, noise is ruled out, and only the ratios among targets count.
MOST_EVIDENCE = 45.0
# The relative variance of a signed amplitude about its level's.
LEVEL_SPREAD = 0.01


@inline
def rung(ladder: Floats, row: int) -> Lanes:
    return get(ladder, row * LEVELS, LEVELS)


@inline
def gain_at(view: View, cell: int) -> float:
    row, along = divmod(cell, len(view.along))
    gain = view.row_gain[row] * view.along[along].gain
    return float(gain * view.maps[GAIN, cell] if view.maps.shape[1] else gain)


@inline
def threshold_in(frame: Frame, noise: float) -> float:
    return frame.threshold / noise if frame.threshold > 0 else -frame.threshold


@inline
def _under(z: Lanes) -> Lanes:
    """The normal's distribution function, to 10⁻⁴."""
    return 1 / (1 + exp(clip(z * (-1.5976 - 0.070566 * z * z), -60, 60)))


@inline
def _rise(x: Lanes) -> Lanes:
    """1 − exp(−x)."""
    return where(x < 0.02, x * (1 - 0.5 * x), 1 - exp(0 - smaller(x, 60)))


@inline
def _stays_under(rules: Record, signal: Lanes, threshold: float) -> Lanes:
    return _rise(threshold / (1 + signal)) if rules.power else _under(threshold - sqrt(signal))


@inline
def per_quiet(rules: Record, threshold: float) -> float:
    """One over the chance that an empty cell makes no hit."""
    return float(1 / first_lane(_stays_under(rules, spread(0), threshold)))


@inline
def missed(rules: Record, ladder: Floats, snr: float, threshold: float, usual: Any) -> Lanes:
    """`usual` is the frame's threshold in most cells, and its `per_quiet`."""
    scale = usual[1] if np.float32(threshold) == usual[0] else per_quiet(rules, threshold)
    return larger(_stays_under(rules, rung(ladder, POWER) * snr, threshold) * scale, LEAST_MISS)


@inline
def usual_threshold(rules: Record, frame: Frame) -> tuple[float, float]:
    threshold = float(np.float32(threshold_in(frame, 1.0)))
    return threshold, per_quiet(rules, threshold)


@inline
def found(rules: Record, ladder: Floats, snr: float, threshold: float, value: float) -> Lanes:
    signal, brightest = rung(ladder, POWER) * snr, snr * ladder[POWER, LEVELS - 1]
    if not rules.power:
        value, variance = min(value, math.sqrt(brightest) + 3), 1 + LEVEL_SPREAD * signal
        gap = value - sqrt(signal)
        exponent = min(value * value / 2, MOST_EVIDENCE) - gap * gap / (2 * variance)
        return exp(larger(exponent, -60)) / sqrt(variance)
    if math.isnan(value):
        return exp(larger(min(threshold, MOST_EVIDENCE) - threshold / (1 + signal), -60))
    value, rate = min(value, 20 * (1 + brightest)), 1 / (1 + signal)
    return larger(rate * exp(larger(min(value, MOST_EVIDENCE) - value * rate, -40)), 1e-20)
