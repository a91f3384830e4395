"""From a track's weighted parts to a few hypotheses again."""

import math
from typing import NamedTuple

from darap.arrays import Doubles, Records
from darap.kernels.jit import inline, loop
from darap.kernels.tracking.gaussians import (
    add_moments,
    clear,
    cut_moments,
    gain_along,
    kalman_step,
    match_moments,
)
from darap.kernels.tracking.pairs import gap_along, locate
from darap.kernels.tracking.records import MOST_HYPOTHESES, Mixture, Record
from darap.kernels.tracking.space import offset, shortest

# In cells, squared. Beyond this a part is simply elsewhere.
_FARTHEST = 9.0


class Scratch(NamedTuple):
    parts: Records
    spot: Records
    mean: Doubles
    covariance: Doubles
    gain: Doubles
    sums: Doubles
    """By hypothesis and mode, as `add_moments` has them."""


@loop
def _cluster(rules: Record, footprints: Records, parts: Records) -> int:
    """The heaviest part starts a cluster; then whichever would be the greatest loss, and so on."""
    for axis in range(3):
        start, widths, weight = parts[0].place[axis], 0.0, 0.0
        for part in parts:
            widths += part.weight * footprints[part.component].sigma[axis]
            weight += part.weight
        # A track that is spread wide gains nothing from hypotheses that are a cell apart.
        scale = 1 / max(widths / weight, 1.0)
        for part in parts:
            gap = shortest(part.place[axis] - start, rules.period[axis]) * scale
            part.place[axis], part.distance = gap if axis < rules.axes else 0.0, _FARTHEST
    for cluster in range(MOST_HYPOTHESES):
        seed = 0
        loss = 0.0
        for i in range(len(parts)):
            its = parts[i].weight * min(parts[i].distance, _FARTHEST)
            if its > loss:
                seed, loss = i, its
        if cluster and loss < rules.split:
            return cluster
        x, y, z = parts[seed].place[0], parts[seed].place[1], parts[seed].place[2]
        for part in parts:
            distance = (
                (part.place[0] - x) ** 2 + (part.place[1] - y) ** 2 + (part.place[2] - z) ** 2
            )
            if distance < part.distance or not cluster:
                part.cluster, part.distance = cluster, distance
    return MOST_HYPOTHESES


@inline
def _confine(
    direction: Doubles, low: float, high: float, variance: float, prior: Doubles, work: Scratch
) -> None:
    """Take in that the target lies between two bounds, or was seen at one with this variance."""
    spread, moved = gain_along(direction, work.covariance, work.gain), 0.0
    for i in range(len(prior) // 2):
        moved += direction[i] * (work.mean[i] - prior[i])
    if variance >= 0:
        pull, shrink = (low - moved) / (spread + variance), 1 / (spread + variance)
    else:
        sigma = math.sqrt(spread)
        if low - moved < -4 * sigma and high - moved > 4 * sigma:
            return
        mean, left = cut_moments((low - moved) / sigma, (high - moved) / sigma)
        pull, shrink = mean / sigma, (1 - left) / spread
    kalman_step(work.gain, pull, shrink, work.mean, work.covariance)


@inline
def _posterior(
    rules: Record, old: Mixture, footprints: Records, hits: Records, part: Record, work: Scratch
) -> None:
    prior, size = old.means[part.component], 2 * rules.axes
    for i in range(size):
        work.mean[i] = prior[i]
        for j in range(size):
            work.covariance[i, j] = old.covariances[part.component, i, j]
    frame = footprints[part.component] if part.hit < 0 else work.spot[0]
    for axis in range(rules.axes):
        low, high, variance = float(part.low[axis]), float(part.high[axis]), -1.0
        if part.hit >= 0:
            gap, variance = gap_along(rules, frame, axis, prior), hits[part.hit].variance[axis]
            low, high = gap - 0.5 * (variance < 0), gap + 0.5
        _confine(frame.jacobian[axis], low, high, variance, prior, work)


@loop
def merge(
    rules: Record, old: Mixture, footprints: Records, hits: Records, count: int, work: Scratch
) -> int:
    """Sum the moments of the first `count` parts by cluster and mode. Returns how many clusters.

    Positions count from the first part's Gaussian, so that they neither cancel nor wrap apart.
    """
    parts, modes, located = work.parts[:count], rules.modes, -1
    clusters, anchor = _cluster(rules, footprints, parts), old.means[parts[0].component]
    for c in range(clusters * modes):
        clear(work.sums[c])
    for part in parts:
        if part.hit >= 0 and part.hit != located:
            locate(rules, hits[part.hit], work.spot[0])
            located = part.hit
        _posterior(rules, old, footprints, hits, part, work)
        for i in range(rules.axes):
            work.mean[i] = offset(rules, i, anchor[i], work.mean[i])
        sums = work.sums[part.cluster * modes + part.component % modes]
        add_moments(part.weight, work.mean, work.covariance, sums)
    return clusters


@loop
def write_hypotheses(
    rules: Record,
    anchor: Doubles,
    clusters: int,
    chance: float,
    work: Scratch,
    new: Mixture,
    h: int,
) -> None:
    """From the sums, at the hypothesis `h` on. A mode without weight borrows the heaviest one's."""
    modes, size, scale = rules.modes, 2 * rules.axes, 0.0
    for c in range(clusters * modes):
        scale += work.sums[c, size + 1, 0] / chance
    for cluster in range(clusters):
        first = heaviest = cluster * modes
        for c in range(first, first + modes):
            if work.sums[c, size + 1, 0] > work.sums[heaviest, size + 1, 0]:
                heaviest = c
        for mode in range(modes):
            weight, c = work.sums[first + mode, size + 1, 0], (h + cluster) * modes + mode
            match_moments(
                work.sums[first + mode if weight else heaviest], work.mean, work.covariance
            )
            new.weights[h + cluster, mode] = weight / scale
            for i in range(size):
                new.means[c, i] = work.mean[i] + (anchor[i] if i < rules.axes else 0.0)
                for j in range(size):
                    new.covariances[c, i, j] = work.covariance[i, j]
                # So that rounding to float32 cannot make a variance negative.
                new.covariances[c, i, i] = abs(work.covariance[i, i]) * (1 + 1e-6)
