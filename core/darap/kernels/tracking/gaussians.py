"""Gaussians over position and velocity: shares, cuts, Kalman steps and sums."""

import math

from darap.arrays import Doubles
from darap.kernels.jit import inline, loop

FAR = 1e30
_ROOT_HALF, _PEAK = math.sqrt(0.5), 1 / math.sqrt(2 * math.pi)


@inline
def below(z: float) -> float:
    """The standard normal's distribution function."""
    return 0.0 if z < -8 else 1.0 if z > 6 else 0.5 * math.erfc(-z * _ROOT_HALF)


@inline
def density(z: float) -> float:
    return _PEAK * math.exp(-0.5 * z * z) if abs(z) < 8 else 0.0


@inline
def between(low: float, high: float) -> float:
    """Taken in the lower tail, where it does not cancel."""
    return below(-low) - below(-high) if low > 0 else below(high) - below(low)


@loop
def cut_moments(low: float, high: float) -> tuple[float, float]:
    """The mean and variance of a standard normal that lies between these."""
    share = between(low, high)
    if high - low < 0.01 or share < 1e-9:
        width = min(high - low, 0.3)
        return min(max(0.0, low + width / 2), high - width / 2), width * width / 12
    at_low, at_high = density(low) / share, density(high) / share
    mean = at_low - at_high
    return mean, min(max(1 + low * at_low - high * at_high - mean * mean, 1e-6), 1.0)


@inline
def gain_along(direction: Doubles, covariance: Doubles, gain: Doubles) -> float:
    """Write P h, and return h P h."""
    axes, variance = len(gain) // 2, 0.0
    for i in range(2 * axes):
        gain[i] = 0.0
        for j in range(axes):
            gain[i] += covariance[i, j] * direction[j]
    for j in range(axes):
        variance += direction[j] * gain[j]
    return max(variance, 1e-8)


@inline
def kalman_step(
    gain: Doubles, pull: float, shrink: float, mean: Doubles, covariance: Doubles
) -> None:
    for i in range(len(gain)):
        mean[i] += pull * gain[i]
        lost = shrink * gain[i]
        for j in range(len(gain)):
            covariance[i, j] -= lost * gain[j]


@inline
def add_moments(weight: float, mean: Doubles, covariance: Doubles, sums: Doubles) -> None:
    """`sums` has the covariance's lower triangle, then a row for the mean, then the weight."""
    size = len(mean)
    sums[size + 1, 0] += weight
    for i in range(size):
        own = mean[i]
        sums[size, i] += weight * own
        for j in range(i + 1):
            sums[i, j] += weight * (covariance[i, j] + own * mean[j])


@inline
def match_moments(sums: Doubles, mean: Doubles, covariance: Doubles) -> None:
    size = len(mean)
    per_weight = 1 / sums[size + 1, 0]
    for i in range(size):
        mean[i] = sums[size, i] * per_weight
        for j in range(i + 1):
            covariance[i, j] = covariance[j, i] = sums[i, j] * per_weight - mean[i] * mean[j]


@inline
def clear(sums: Doubles) -> None:
    for i in range(sums.shape[0]):
        for j in range(sums.shape[1]):
            sums[i, j] = 0.0
