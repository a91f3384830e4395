"""Spread each Gaussian over the looks that may hold it."""

import math

import numpy as np

from darap.arrays import Doubles, Integers, Records
from darap.kernels.jit import allocating, inline, loop
from darap.kernels.tracking.gaussians import FAR, below
from darap.kernels.tracking.records import FOOTPRINT, NONE, PART, Mixture, Record
from darap.kernels.tracking.space import linearise, to_grid, variance_along

SIGMAS, _FEWEST_SIGMAS = 3.0, 1.2
# Along a beam whose cells differ. Where they do not, one slice will do.
_MOST_SLICES = 16
# Columns of a slice: its middle cell, or -1 over the site; its bounds; its share.
_CELL, _LOW, _HIGH, _SHARE = range(4)


@loop
def measure_footprint(rules: Record, mixture: Mixture, c: int, footprint: Record) -> None:
    to_grid(rules, mixture.means[c], footprint.place)
    linearise(rules, mixture.means[c], footprint.jacobian)
    for axis in range(rules.axes):
        variance = variance_along(rules.axes, footprint.jacobian, axis, mixture.covariances[c])
        footprint.sigma[axis] = math.sqrt(variance)
    # The tails of a light one matter less.
    weight = mixture.weights[c // mixture.weights.shape[1], c % mixture.weights.shape[1]]
    footprint.reach = max(SIGMAS + 0.25 * math.log(weight + 1e-30), _FEWEST_SIGMAS)


@inline
def span(rules: Record, axis: int, middle: float, reach: float) -> tuple[int, int]:
    """The first cell within reach, and how many there are. On a ring it may be negative."""
    size = rules.shape[axis]
    reach = min(reach, 4.0 * size + 1e6)
    first, last = math.floor(middle - reach + 0.5), math.floor(middle + reach + 0.5)
    if not rules.wrap[axis]:
        return max(first, 0), max(min(last, size - 1) - max(first, 0) + 1, 0)
    if last - first >= size:
        return math.floor(middle - size / 2 + 1), size
    return first, last - first + 1


@inline
def _slice_count(rules: Record, axis: int, cells: int, smooth: bool) -> int:
    if axis < rules.axes - 1 or not rules.beams:
        return cells
    return min(cells, 1 if smooth else _MOST_SLICES)


@loop
def _most_parts(rules: Record, footprint: Record, smooth: bool) -> int:
    """0 for a Gaussian so wide that it is no track any more."""
    parts = rows = 1
    for axis in range(rules.axes):
        sigma = footprint.sigma[axis]
        angle = axis in (rules.azimuth, rules.elevation)
        if (
            not (sigma < 2 * rules.shape[axis] + 8 or angle)
            or not abs(footprint.place[axis]) < 1e12
        ):
            return 0
        cells = span(rules, axis, footprint.place[axis], footprint.reach * sigma)[1]
        rows *= max(cells, 1) if axis < rules.axes - 1 or not rules.beams else 1
        parts *= _slice_count(rules, axis, cells, smooth) + abs(rules.blind[axis])
    return parts if rows <= rules.most_rows else 0


@loop
def _slice(rules: Record, axis: int, footprint: Record, smooth: bool, out: Doubles) -> int:
    """The outermost slices take the tails, as far as the grid goes. What lies beyond has left."""
    middle, sigma, size = footprint.place[axis], footprint.sigma[axis], rules.shape[axis]
    first, cells = span(rules, axis, middle, footprint.reach * sigma)
    count, per_sigma = _slice_count(rules, axis, cells, smooth), 1 / sigma
    start, end = (-FAR, FAR) if rules.wrap[axis] else (-0.5 - middle, size - 0.5 - middle)
    round_about = rules.wrap[axis] and footprint.reach * sigma > size / 2
    if round_about:
        start, end = first - 0.5 - middle, first + size - 0.5 - middle
    low, under, total = start, below(start * per_sigma), 0.0
    for i in range(count):
        begin, stop = first + i * cells // count, first + (i + 1) * cells // count
        high = end if i == count - 1 else stop - 0.5 - middle
        above = below(high * per_sigma)
        out[i, _CELL] = min(max(math.floor(middle + 0.5), begin), stop - 1) % size
        out[i, _LOW], out[i, _HIGH], out[i, _SHARE] = low, high, above - under
        low, under, total = high, above, total + above - under
    for i in range(count if round_about else 0):  # so a slice says nothing of where it is
        share = out[i, _SHARE] / total if total > 1e-6 else 1 / count
        out[i, _LOW], out[i, _HIGH], out[i, _SHARE] = -FAR, FAR, share
    if rules.blind[axis]:
        low, high = (-FAR, start) if rules.blind[axis] < 0 else (end, FAR)
        share = below(high * per_sigma) - below(low * per_sigma)
        out[count, _CELL], out[count, _LOW], out[count, _HIGH] = -1, low, high
        out[count, _SHARE] = share
        count += share > 1e-3
    return count


@loop
def _cut(
    rules: Record, footprint: Record, smooth: bool, slices: Doubles, parts: Records, first: int
) -> int:
    """Cut the part `first` along each axis in turn. Returns where its pieces end."""
    count = 1
    for axis in range(rules.axes):
        pieces = _slice(rules, axis, footprint, smooth, slices)
        for old in range(count - 1, -1, -1):
            for i in range(pieces - 1, -1, -1):
                parts[first + old * pieces + i] = parts[first + old]
                part, cell = parts[first + old * pieces + i], int(slices[i, _CELL])
                part.weight *= slices[i, _SHARE]
                part.low[axis], part.high[axis] = slices[i, _LOW], slices[i, _HIGH]
                nearest = min(max(0.0, slices[i, _LOW] + 0.3), slices[i, _HIGH] - 0.3)
                part.place[axis] = footprint.place[axis] + nearest
                part.cell = (
                    part.cell * rules.shape[axis] + cell if min(cell, part.cell) >= 0 else -1
                )
        count *= pieces
    along = rules.shape[rules.axes - 1] if rules.beams else 1
    for i in range(first, first + count):
        parts[i].look = parts[i].cell // along
    return first + count


@loop
def _count_parts(rules: Record, mixture: Mixture, smooth: bool, footprints: Records) -> int:
    total = 0
    for c in range(len(footprints)):
        measure_footprint(rules, mixture, c, footprints[c])
        most = _most_parts(rules, footprints[c], smooth)
        if not most:
            footprints[c].sigma[0] = 0.0
        total += most
    return total


@loop
def _fill(
    rules: Record, mixture: Mixture, smooth: bool, slices: Doubles, spread: tuple[Records, ...]
) -> None:
    footprints, parts, starts = spread
    modes, c, count = rules.modes, NONE, NONE
    for t in range(len(mixture.targets)):
        for _ in range(mixture.targets[t].hypotheses * modes):
            if footprints[c].sigma[0]:
                part = parts[count]
                part.component, part.hit, part.cell = c, -1, 0
                part.weight = mixture.weights[c // modes, c % modes]
                count = _cut(rules, footprints[c], smooth, slices, parts, count)
            c += 1
        starts[t + 1, 0], starts[t + 1, 1] = count, c


@allocating
def spread_out(rules: Record, mixture: Mixture, smooth: bool) -> tuple[Records, Records, Integers]:
    """Each Gaussian's footprint, its parts, and where each track's parts and Gaussians start.

    A footprint's first sigma is 0 if it has no parts.
    """
    footprints = np.empty(len(mixture.means), FOOTPRINT)
    parts = np.empty(_count_parts(rules, mixture, smooth, footprints), PART)
    starts = np.zeros((len(mixture.targets) + 1, 2), np.int64)
    slices = np.empty((rules.most_rows + _MOST_SLICES + 1, 4))
    _fill(rules, mixture, smooth, slices, (footprints, parts, starts))
    return footprints, parts, starts
