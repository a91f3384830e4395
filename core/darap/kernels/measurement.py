"""What one return says about one Gaussian component, under each measurement model.

Both models give (fit, factor, mean, variance): the updated moments, and the likelihood ratio as
L = factor · exp(surprise + fit). The surprise, which can reach 1e18, is the same for all of a
cell's components, so keeping it apart lets them be compared without cancellation.
"""

import math

from numpy.polynomial.hermite_e import hermegauss

from darap.kernels.jit import inline
from darap.kernels.maths import HALF, ONE, exp, f32, larger

Measured = tuple[float, float, float, float]

_nodes, _weights = hermegauss(7)
NODES = tuple(f32(node) for node in _nodes[3:])  # the centre, then one of each mirrored pair
WEIGHTS = tuple(f32(weight) for weight in _weights[3:] / _weights.sum())
# A very bright return puts all weight on the outer node, which would read as certainty.
LEAST_VARIANCE_KEPT = f32(0.25)


@inline
def surprise(value: float, power: bool) -> float:
    """-log of the return's likelihood in an empty cell, less a constant."""
    return value if power else HALF * value * value


@inline
def measure_amplitude(
    value: float, gain: float, mean: float, variance: float, floor: float
) -> Measured:
    """The Kalman update for value = gain · θ + N(0, 1)."""
    per_spread = ONE / (gain * gain * variance + ONE)
    residual = value - gain * mean
    updated = variance * per_spread
    fit = -HALF * residual * (residual * per_spread)
    return fit, f32(math.sqrt(per_spread)), larger(mean + updated * gain * residual, floor), updated


@inline
def _per_power(gain: float, amplitude: float) -> float:
    signal = gain * amplitude
    return ONE / (ONE + signal * signal)


@inline
def _node(
    value: float, gain: float, mean: float, step: float, floor: float, best: float, weight: float
) -> tuple[float, float, float]:
    amplitude = larger(mean + step, floor)
    per_power = _per_power(gain, amplitude)
    mass = weight * per_power * exp(larger(value * (best - per_power), f32(-30)))
    shift = amplitude - mean
    return mass, mass * shift, mass * shift * shift


@inline
def _pair(
    value: float, gain: float, mean: float, step: float, floor: float, best: float, weight: float
) -> tuple[float, float, float]:
    above = _node(value, gain, mean, step, floor, best, weight)
    below = _node(value, gain, mean, -step, floor, best, weight)
    return above[0] + below[0], above[1] + below[1], above[2] + below[2]


@inline
def measure_power(value: float, gain: float, mean: float, variance: float, floor: float) -> Measured:
    """Seven-node Gauss–Hermite quadrature over θ, for an exponential of mean 1 + gain² θ².

    The nodes are written out, because an inner loop would keep the loop over cells scalar.
    """
    std = f32(math.sqrt(variance))
    outer = std * NODES[3]
    best = _per_power(gain, larger(abs(mean + outer), abs(larger(mean - outer, floor))))
    a = _node(value, gain, mean, NODES[0], floor, best, WEIGHTS[0])
    b = _pair(value, gain, mean, std * NODES[1], floor, best, WEIGHTS[1])
    c = _pair(value, gain, mean, std * NODES[2], floor, best, WEIGHTS[2])
    d = _pair(value, gain, mean, outer, floor, best, WEIGHTS[3])
    mass = larger(a[0] + b[0] + c[0] + d[0], f32(1e-30))
    per_mass = ONE / mass
    shift = (a[1] + b[1] + c[1] + d[1]) * per_mass
    spread = (a[2] + b[2] + c[2] + d[2]) * per_mass - shift * shift
    return -value * best, mass, mean + shift, larger(spread, LEAST_VARIANCE_KEPT * variance)
